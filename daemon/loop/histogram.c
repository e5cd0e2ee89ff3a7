// SPDX-License-Identifier: MIT
#include <math.h>

#include "loop/status.h"

static const double bounds_s[HISTOGRAM_BUCKETS] = { 50e-6, 100e-6, 250e-6, 500e-6,  1e-3, 2.5e-3,
						    5e-3,  10e-3,  15e-3,  25e-3,   0.05, 0.1,
						    0.25,  0.5,	   1,	   INFINITY };

double histogram_bound_s(unsigned int bucket)
{
	return bounds_s[bucket];
}

void histogram_add(struct histogram *histogram, double value_s)
{
	unsigned int bucket = 0;

	while (value_s > bounds_s[bucket])
		bucket++;
	histogram->counts[bucket]++;
	histogram->sum_s += value_s;
}

double histogram_quantile_s(const struct histogram *histogram, double quantile)
{
	double rank = 0, low_s = 0;

	for (unsigned int bucket = 0; bucket < HISTOGRAM_BUCKETS; bucket++)
		rank += (double)histogram->counts[bucket] * quantile;
	if (rank == 0)
		return NAN;
	for (unsigned int bucket = 0; bucket + 1 < HISTOGRAM_BUCKETS; bucket++) {
		const double count = (double)histogram->counts[bucket];

		if (rank <= count)
			return low_s + (bounds_s[bucket] - low_s) * rank / count;
		rank -= count;
		low_s = bounds_s[bucket];
	}
	return low_s;
}
