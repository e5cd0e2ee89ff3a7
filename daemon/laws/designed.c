// SPDX-License-Identifier: MIT
#include "laws/designed.h"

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
