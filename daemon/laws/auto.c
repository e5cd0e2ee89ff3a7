// SPDX-License-Identifier: MIT
/*
 * The default law; docs/auto.md has its design and margins. With R the round trip, e the error of
 * the mean delay in round trips, and x the admitted rate's excess over the link's:
 *
 *	u = u0 + kp e + kd x,	u0' = ki phi(e) e / R,	p = u^2
 *
 * The data path gives no signal below a floor and a sure one above a ceiling, both set by the target.
 */
#include "laws/parts.h"

#define FRAME_BYTES 1514.0

struct gains {
	double kp, ki, kd;
	double floor, ceiling;
};

struct state {
	double u0;
	double excess;
};

static const struct law_param params[] = {
	{ "kp", "", 0, 100, 0.4, .help = "proportional gain, per round trip of delay" },
	{ "ki", "", 0, 100, 0.1, .help = "rate at which the operating point is learned" },
	{ "kd", "", 0, 100, 0.2, .help = "gain on the excess of the arrival rate" },
	{ "floor", "", 0, 1, 0.7, .help = "no signal below this part of the target" },
	{ "ceiling", "", 0, 1000, 1.6,
	  .help = "a sure signal above this multiple of the target; 0 for never" },
};

/* Enough to keep the link busy when the largest flow backs off, and a few frames for its bursts. */
static double target_pkts(const struct law_link *link, bool virtual_queue)
{
	const double frame_pkts = fmax(FRAME_BYTES / link->packet_bytes, 1);
	const double pipe_pkts = link->rtt_s * link->capacity_pps;

	if (virtual_queue)
		return 8 * frame_pkts + 0.5 * pipe_pkts;
	return 3 * frame_pkts + 0.125 * pipe_pkts / pow(link->flows, 0.75);
}

static double period_s(const struct law_link *link)
{
	(void)link;
	return 0.016;
}

static double loop_rtt_s(const struct law_link *link)
{
	return fmax(law_rtt_s(link), link->period_s);
}

static double error_of(const struct law_link *link, const struct law_sample *sample)
{
	return (sample->mean_backlog_pkts - link->target_pkts) /
	       (link->capacity_pps * loop_rtt_s(link));
}

static double feedback(const struct state *s, const struct gains *g, double error)
{
	return g->kp * error + g->kd * s->excess;
}

static void start(void *state, const void *gains, const struct law_link *link,
		  const struct law_sample *sample, double p)
{
	struct state *s = state;

	s->u0 = sqrt(p) - feedback(s, gains, error_of(link, sample));
}

static double step(void *state, const void *gains, const struct law_link *link,
		   const struct law_sample *sample)
{
	const double rtt_s = loop_rtt_s(link), error = error_of(link, sample);
	const double turns = fmin(sample->dt_s / rtt_s, 1);
	const double excess = clamp(sample->admitted_pps / link->capacity_pps - 1, -1, 1);
	const struct gains *g = gains;
	struct state *s = state;
	double u;

	s->excess += (excess - s->excess) * turns / (turns + 0.5);
	s->u0 = clamp(s->u0 + g->ki * (error + fmin(s->excess, 0)) * turns, 0, 1);
	u = clamp(s->u0 + feedback(s, g, error), 0, 1);
	return u * u;
}

static void band(const void *state, const void *gains, const struct law_link *link,
		 struct law_band *band)
{
	const struct gains *g = gains;

	(void)state;
	band->floor_pkts = fmax(band->floor_pkts, g->floor * link->target_pkts);
	band->ceiling_pkts = g->ceiling * link->target_pkts;
}

const struct law law_auto = {
	.name = "auto",
	.help = "tunes itself and its target from the measured link; the default",
	.params = params,
	.param_count = ARRAY_SIZE(params),
	.state_size = sizeof(struct state),
	.keeps_state = true,
	.target_pkts = target_pkts,
	.period_s = period_s,
	.start = start,
	.step = step,
	.band = band,
};
