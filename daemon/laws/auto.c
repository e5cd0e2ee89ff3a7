// SPDX-License-Identifier: MIT
/*
 * The default law; docs/auto.md has its design and margins. With R the round trip, e the error of
 * the mean delay in round trips, x the admitted rate's excess over the link's, and c the mean's
 * excess over the ceiling, in targets and at most one:
 *
 *	u = u0 + kp e + kd x,	u0' = (ki e + kc c) / R,	p = u^2
 *
 * The target follows the link's pipe and flow count, and stretches while our signals leave the link
 * idle. Per packet, the data path gives no signal below a floor and adds drops above a ceiling.
 */
#include "laws/servo.h"

#define FRAME_BYTES 1514.0
#define PERIOD_S 0.016

/* The target's stretch, in its logarithm: it holds still when this part of the link is idle. */
#define IDLE_GOAL 0.02
#define IDLE_MOST 0.25
#define STRETCH_PER_S 4
#define MOST_STRETCH 3
/* For this many round trips after a signal, an idle link counts as our doing. */
#define BLAME_RTTS 10

#define IDLE_RTTS 1.5
/* The band rises by the idle part of a round trip, within these bounds. */
#define LIFT_FROM_IDLE 0.1
#define MOST_LIFT 0.5

struct gains {
	double kp, ki, kd, kc;
	double floor, ceiling;
};

struct state {
	struct servo servo;
	double idle; /* the part of the link that goes unused */
	double log_stretch;
	double blame_s;
	double loss_ratio;
};

static const struct law_param params[] = {
	{ "kp", "", 0, 100, 0.2, .help = "proportional gain, per round trip of delay" },
	{ "ki", "", 0, 100, 0.025, .help = "gain with which the operating point is learned" },
	{ "kd", "", 0, 100, 0.2, .help = "gain on the excess of the admitted rate" },
	{ "kc", "", 0, 100, 0.01,
	  .help = "further learning gain while the mean is above the ceiling" },
	{ "floor", "", 0, 1, 0.75, .help = "no signal below this part of the target" },
	{ "ceiling", "", 0, 1000, 1.25,
	  .help = "drops rise steeply above this multiple of the target; 0 for never" },
};

/*
 * Enough to keep the link busy when a flow backs off, and a few frames for bursts. A virtual queue
 * delays nothing, so it can afford more.
 */
static double target_pkts(const void *state, const struct law_link *link, bool virtual_queue)
{
	const double frame_pkts = fmax(FRAME_BYTES / link->packet_bytes, 1);
	const double pipe_pkts = link->rtt_s * link->capacity_pps;
	const double least_pkts = 2 * frame_pkts + pipe_pkts / 8 / sqrt(link->flows);
	const struct state *s = state;

	if (virtual_queue)
		return 8 * frame_pkts + pipe_pkts / 2;
	return fmin(least_pkts * exp(s->log_stretch), least_pkts + pipe_pkts / 2);
}

/* The data path handles whatever is faster, so a short path needs no shorter period. */
static double period_s(const struct law_link *link)
{
	(void)link;
	return PERIOD_S;
}

static double loop_rtt_s(const struct law_link *link)
{
	return fmax(law_rtt_s(link), 2 * link->period_s);
}

static double feedback(const void *gains, const struct law_link *link, double error_pkts,
		       double slope_pps)
{
	const struct gains *g = gains;

	return (g->kp * error_pkts / loop_rtt_s(link) + g->kd * slope_pps) / link->capacity_pps;
}

static double idle_of(const struct law_link *link, const struct law_sample *sample)
{
	return clamp(1 - sample->admitted_pps / link->capacity_pps, -1, 1);
}

static void start(void *state, const void *gains, const struct law_link *link,
		  const struct law_sample *sample, double p)
{
	struct state *s = state;

	servo_start(&s->servo, (struct servo_law){ feedback, gains, link, .squared = true },
		    sample->mean_backlog_pkts, 0, p);
	s->idle = idle_of(link, sample);
	s->loss_ratio = sample->loss_ratio;
}

static void learn_target(struct state *s, const struct law_link *link,
			 const struct law_sample *sample)
{
	const double dt_s = law_dt_s(link, sample);

	s->idle = law_smooth(s->idle, idle_of(link, sample), sample->dt_s,
			     IDLE_RTTS * loop_rtt_s(link));
	s->blame_s = sample->loss_ratio > s->loss_ratio ? BLAME_RTTS * loop_rtt_s(link) :
							  fmax(s->blame_s - dt_s, 0);
	s->loss_ratio = sample->loss_ratio;
	s->log_stretch += STRETCH_PER_S * dt_s *
			  ((s->blame_s > 0 ? fmin(s->idle, IDLE_MOST) : 0) - IDLE_GOAL);
	s->log_stretch = clamp(s->log_stretch, 0, log(MOST_STRETCH));
}

static void band(const void *state, const void *gains, const struct law_link *link,
		 struct law_band *band)
{
	const struct gains *g = gains;
	const struct state *s = state;
	/*
	 * On a link that is far from full a queue is only a burst, as in slow start, and will pass.
	 */
	const double lift_pkts =
		clamp(s->idle - LIFT_FROM_IDLE, 0, MOST_LIFT) * link->rtt_s * link->capacity_pps;

	band->floor_pkts = fmax(band->floor_pkts, g->floor * link->target_pkts + lift_pkts);
	if (g->ceiling > 0)
		band->ceiling_pkts =
			fmax(band->floor_pkts, g->ceiling * link->target_pkts + lift_pkts);
}

static double step(void *state, const void *gains, const struct law_link *link,
		   const struct law_sample *sample)
{
	const double rtt_s = loop_rtt_s(link);
	const double error =
		(sample->mean_backlog_pkts - link->target_pkts) / (link->capacity_pps * rtt_s);
	const struct gains *g = gains;
	struct state *s = state;
	struct law_band limits = { 0 };
	double above = 0;

	learn_target(s, link, sample);
	/* The ceiling keeps the error small, and so hides from ki how far off the operating point
	 * is. */
	band(state, gains, link, &limits);
	if (limits.ceiling_pkts > 0)
		above = clamp((sample->mean_backlog_pkts - limits.ceiling_pkts) / link->target_pkts,
			      0, 1);
	return servo_step(&s->servo, (struct servo_law){ feedback, gains, link, .squared = true },
			  sample, sample->mean_backlog_pkts,
			  servo_excess_pps(&s->servo, link, sample, rtt_s / 2),
			  (g->ki * error + g->kc * above) / rtt_s);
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
