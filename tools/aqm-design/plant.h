/* SPDX-License-Identifier: MIT */
/*
 * TCP through a queue, linearised (Hollot, Misra, Towsley and Gong). With x = (dW, dq):
 *
 *     x' = A x + Ad x(t - h) + B dp(t - h)
 *
 * Units are packets and seconds, and a round trip is R0, queueing included.
 */
#ifndef AQM_DESIGN_PLANT_H
#define AQM_DESIGN_PLANT_H

#include "matrix.h"

#define PLANT_VERTICES 8

/* What a design is for. */
struct network {
	double flows;
	double capacity_pps;
	double rtt_min_s, rtt_max_s;
};

struct plant {
	struct mat a, ad, b;
};

/* dp = k1 dW + k2 dq */
struct feedback {
	double k1, k2;
};

/* The geometric middle of the range, and the step'th of `steps` round trips that span it. */
double network_middle_s(const struct network *network);
double network_rtt_s(const struct network *network, int step, int steps);

struct plant plant_at(const struct network *network, double rtt_s);
/*
 * The matrices are affine in 1/R0, 1/R0^2 and R0, so the combinations of their extremes enclose
 * the range. Returns how many there are: 8, or 1 for a single round trip.
 */
int plant_polytope(const struct network *network, struct plant *vertices);
/* The gain that cancels the delayed terms at one round trip: Ad + B K = 0. */
struct feedback plant_nominal_gain(const struct network *network, double rtt_s);

/*
 * The exact delay at which the closed loop loses stability, from its characteristic equation and
 * with no LMI: 0 if it is unstable without delay, INFINITY if no delay upsets it.
 */
double plant_delay_margin_s(struct plant plant, struct feedback gain);
/* The least of those over the polytope. */
double polytope_delay_margin_s(const struct network *network, struct feedback gain);

/* dq/dp without its sign and its delay: (C^2 / 2N) / ((s + 2N / (C R0^2)) (s + leak / R0)). */
double complex plant_response(const struct network *network, double rtt_s, double leak,
			      double complex s);

#endif
