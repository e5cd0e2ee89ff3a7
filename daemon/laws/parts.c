/* SPDX-License-Identifier: MIT */
#include "laws/parts.h"

#define MAX_PERIODS_PER_STEP 4
#define STARVED_PKTS 3.0
#define STARVED_DECAY_RTTS 4

const char *const law_forms[] = { "working", "printed", NULL };

void law_default(double *gain, double value)
{
	if (isnan(*gain))
		*gain = value;
}

void law_default_pi(double *a, double *b, struct model_pi pi, double period_s)
{
	double derived_a = model_pi_a(pi, period_s);
	/* Under a period of several round trips b would turn negative. */
	double ratio = fmax(model_pi_b(pi, period_s) / derived_a, 0.1);

	law_default(a, isnan(*b) ? derived_a : *b / ratio);
	law_default(b, *a * ratio);
}

double law_rtt_s(const struct law_link *link)
{
	return link->rtt_s + link->target_pkts / link->capacity_pps;
}

double law_dt_s(const struct law_link *link, const struct law_sample *sample)
{
	return fmin(sample->dt_s, MAX_PERIODS_PER_STEP * link->period_s);
}

double law_smooth(double value, double input, double dt_s, double time_constant_s)
{
	return value + dt_s / (dt_s + time_constant_s) * (input - value);
}

double law_advance(double u, struct law_move move, const struct law_link *link,
		   const struct law_sample *sample)
{
	double excess;

	u += move.feedback - move.feedback_before + move.integral;

	/*
	 * The error cannot fall below minus the target, so after a flood an integral sized for TCP
	 * would take minutes to come down. An empty queue says that it is far too high.
	 */
	excess = u - fmax(move.feedback, 0) - 2 * move.usual;
	if (excess > 0 && sample->backlog_pkts < fmin(STARVED_PKTS, link->target_pkts / 2))
		u -= law_smooth(0, excess, sample->dt_s, STARVED_DECAY_RTTS * law_rtt_s(link));

	/*
	 * Below zero only the feedback is remembered, so nothing winds up. Cutting u off at zero
	 * instead would signal on every rise of a queue that is still under its target.
	 */
	return clamp(u, fmin(move.feedback, 0), 1);
}
