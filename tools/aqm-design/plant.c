// SPDX-License-Identifier: MIT
#include "plant.h"

#include <math.h>

double network_middle_s(const struct network *network)
{
	return sqrt(network->rtt_min_s * network->rtt_max_s);
}

double network_rtt_s(const struct network *network, int step, int steps)
{
	return network->rtt_min_s + (network->rtt_max_s - network->rtt_min_s) * step / (steps - 1);
}

static struct plant plant_of(const struct network *network, double r1, double r2, double r3)
{
	double n = network->flows, c = network->capacity_pps;

	return (struct plant){
		.a = mat_of(2, 2, (double[]){ -n * r2 / c, -r2 / c, n * r1, -r1 }),
		.ad = mat_of(2, 2, (double[]){ -n * r2 / c, r2 / c, 0, 0 }),
		.b = mat_of(2, 1, (double[]){ -c * c * r3 / (2 * n * n), 0 }),
	};
}

struct plant plant_at(const struct network *network, double rtt_s)
{
	return plant_of(network, 1 / rtt_s, 1 / (rtt_s * rtt_s), rtt_s);
}

int plant_polytope(const struct network *network, struct plant *vertices)
{
	const double ends[] = { network->rtt_min_s, network->rtt_max_s };
	int count = ends[0] < ends[1] ? PLANT_VERTICES : 1;

	for (int i = 0; i < count; i++)
		vertices[i] =
			plant_of(network, 1 / ends[i % 2], pow(ends[i / 2 % 2], -2), ends[i / 4]);
	return count;
}

struct feedback plant_nominal_gain(const struct network *network, double rtt_s)
{
	double n = network->flows, k2 = 2 * n * n / pow(rtt_s * network->capacity_pps, 3);

	return (struct feedback){ -n * k2, k2 };
}

/*
 * The delayed matrix has one row, so det(sI - A - (Ad + B K) e^(-sh)) = d(s) + n(s) e^(-sh), with
 * d = s^2 + d1 s + d0 and n = n1 s + n0. A root crosses at s = jw only where |d| = |n|, which is a
 * quadratic in w^2, and the phase there gives the delay.
 */
double plant_delay_margin_s(struct plant plant, struct feedback gain)
{
	struct mat a = plant.a;
	double m1 = AT(plant.ad, 0, 0) + AT(plant.b, 0, 0) * gain.k1;
	double m2 = AT(plant.ad, 0, 1) + AT(plant.b, 0, 0) * gain.k2;
	double d1 = -mat_trace(a), d0 = AT(a, 0, 0) * AT(a, 1, 1) - AT(a, 0, 1) * AT(a, 1, 0);
	double n1 = -m1, n0 = m1 * AT(a, 1, 1) - m2 * AT(a, 1, 0);
	double half = (d1 * d1 - 2 * d0 - n1 * n1) / 2, constant = d0 * d0 - n0 * n0;
	double far = -half - copysign(sqrt(half * half - constant), half);
	const double squares[] = { far, constant / far };
	double margin_s = INFINITY;

	if (!(d1 + n1 > 0 && d0 + n0 > 0))
		return 0;
	for (int i = 0; i < 2; i++) {
		double w = sqrt(squares[i]);
		double phase = -carg(-(d0 - w * w + I * d1 * w) / (n0 + I * n1 * w));

		if (squares[i] > 0)
			margin_s = fmin(margin_s, (phase < 0 ? phase + 2 * M_PI : phase) / w);
	}
	return margin_s;
}

double polytope_delay_margin_s(const struct network *network, struct feedback gain)
{
	size_t mark = mat_mark();
	struct plant vertices[PLANT_VERTICES];
	int count = plant_polytope(network, vertices);
	double margin_s = INFINITY;

	for (int i = 0; i < count; i++)
		margin_s = fmin(margin_s, plant_delay_margin_s(vertices[i], gain));
	mat_release(mark);
	return margin_s;
}

double complex plant_response(const struct network *network, double rtt_s, double leak,
			      double complex s)
{
	double n = network->flows, c = network->capacity_pps;

	return c * c / (2 * n) / ((s + 2 * n / (c * rtt_s * rtt_s)) * (s + leak / rtt_s));
}
