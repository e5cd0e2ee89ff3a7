// SPDX-License-Identifier: MIT
#include "margins.h"

#include <math.h>

double sweep_rad_s(double rtt_s, int point)
{
	return pow(10, -8 + 10.0 * point / (SWEEP_POINTS - 1)) / rtt_s;
}

/* The loop and its frequency where a quantity, `from` at point i - 1 and `to` at i, passes zero. */
static double complex between(const struct sweep *sweep, int i, double from, double to, double *w)
{
	double share = from / (from - to), before = sweep_rad_s(sweep->rtt_s, i - 1);

	*w = before * pow(sweep_rad_s(sweep->rtt_s, i) / before, share);
	return sweep->loop[i - 1] * cpow(sweep->loop[i] / sweep->loop[i - 1], share);
}

struct margins sweep_margins(const struct sweep *sweep)
{
	struct margins out = { .gain = INFINITY, .phase_deg = INFINITY, .delay_s = INFINITY };

	for (int i = 1; i < SWEEP_POINTS; i++) {
		double complex from = sweep->loop[i - 1], to = sweep->loop[i];
		double w;

		out.peak_sensitivity = fmax(out.peak_sensitivity, 1 / cabs(1 + to));
		if ((cimag(from) < 0) != (cimag(to) < 0) && creal(to) < 0) {
			double crossing = creal(between(sweep, i, cimag(from), cimag(to), &w));

			if (crossing > -1)
				out.gain = fmin(out.gain, -1 / crossing);
			if (crossing < out.axis_crossing) {
				out.axis_crossing = crossing;
				out.axis_rad_s = w;
			}
		}
		if ((cabs(from) > 1) != (cabs(to) > 1)) {
			double phase = carg(-between(sweep, i, cabs(from) - 1, cabs(to) - 1, &w));

			out.phase_deg = fmin(out.phase_deg, fabs(phase) * 180 / M_PI);
			out.delay_s = fmin(out.delay_s, (phase < 0 ? phase + 2 * M_PI : phase) / w);
			out.crossover_rad_s = w;
		}
	}
	return out;
}

double popov_bound(const struct sweep *sweep, double slope_s)
{
	double leftmost = 0;

	for (int i = 0; i < SWEEP_POINTS; i++)
		leftmost = fmin(leftmost,
				creal(sweep->loop[i]) - slope_s * sweep_rad_s(sweep->rtt_s, i) *
								cimag(sweep->loop[i]));
	return 1 / fabs(leftmost);
}

/* The leftmost point is a minimum of lines in the slope, so the bound has a single peak. */
double popov_best_bound(const struct sweep *sweep, double *slope_s)
{
	double low = log(sweep->rtt_s / 1e3), high = log(sweep->rtt_s * 1e6);

	while (high - low > 1e-4) {
		double third = (high - low) / 3;

		if (popov_bound(sweep, exp(low + third)) < popov_bound(sweep, exp(high - third)))
			low += third;
		else
			high -= third;
	}
	*slope_s = exp(low);
	return popov_bound(sweep, *slope_s);
}
