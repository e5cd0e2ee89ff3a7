/* SPDX-License-Identifier: MIT */
/* Classical margins of a loop L(s), delay included, from a sweep of its frequency response. */
#ifndef AQM_DESIGN_MARGINS_H
#define AQM_DESIGN_MARGINS_H

#include <complex.h>

#define SWEEP_POINTS 2400

/* L(jw) at each sweep_rad_s(rtt_s, i). */
struct sweep {
	double rtt_s;
	double complex loop[SWEEP_POINTS];
};

/* A margin that no crossing limits is INFINITY. */
struct margins {
	double gain; /* the factor that takes the nearest crossing inside -1 out to -1 */
	double phase_deg;
	double delay_s; /* further delay that the loop can take */
	double crossover_rad_s;
	double peak_sensitivity;
	double axis_crossing; /* the leftmost crossing of the negative real axis, or 0 */
	double axis_rad_s;
};

/*
 * From 1e-8 to 100 radians a round trip, which spans the slowest TCP and the delay's first turns.
 */
double sweep_rad_s(double rtt_s, int point);
struct margins sweep_margins(const struct sweep *sweep);

/*
 * Popov's criterion: the greatest k with Re L - slope w Im L > -1/k at every w. The loop is then
 * stable with any static gain in (0, k), linear or not. The second finds the best slope.
 */
double popov_bound(const struct sweep *sweep, double slope_s);
double popov_best_bound(const struct sweep *sweep, double *slope_s);

#endif
