// SPDX-License-Identifier: MIT
#include "laws/designed.h"

#define FAST_DRAIN_SHARE 0.5

struct model_point designed_point(const struct law_link *link, double min_window_pkts)
{
	double rtt_s = law_rtt_s(link);

	return model_point(fmin(link->flows, rtt_s * link->capacity_pps / min_window_pkts),
			   link->capacity_pps, rtt_s);
}

double designed_error_pkts(const struct law_link *link, double error_pkts)
{
	return fmin(error_pkts, law_rtt_s(link) * link->capacity_pps);
}

double designed_lasting_error_pkts(const struct law_link *link, const struct law_sample *sample)
{
	double error_pkts = sample->backlog_pkts - link->target_pkts;
	double bounded_pkts = designed_error_pkts(link, error_pkts);
	double drain = (sample->departure_pps - sample->admitted_pps) / link->capacity_pps;

	if (error_pkts <= bounded_pkts)
		return error_pkts;
	return bounded_pkts * clamp(1 - drain / FAST_DRAIN_SHARE, 0, 1);
}
