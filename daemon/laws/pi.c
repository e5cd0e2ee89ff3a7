/* SPDX-License-Identifier: MIT */
/*
 * Hollot, Misra, Towsley and Gong, "On Designing Improved Controllers for AQM Routers Supporting
 * TCP Flows":
 *
 *	e = q - q0,	p += a e - b e_prev
 */
#include "laws/parts.h"

struct gains {
	double a, b, form;
};

static const struct law_param params[] = {
	{ "a", "1/packet", 0, 1e3, NAN, .help = "weight of this period's error" },
	{ "b", "1/packet", 0, 1e3, NAN, .help = "weight of the last error; a - b integrates" },
	{ "form", "", 0, 1, FORM_WORKING, .choices = law_forms,
	  .help = "printed: a plain clamp on p, and no quick release after a flood" },
};

struct state {
	double u;
	double backlog_pkts;
};

static void derive(void *gains, const struct law_link *link)
{
	struct gains *g = gains;
	struct model_point point = model_for_gains(link);

	law_default_pi(&g->a, &g->b, model_pi(&point), link->period_s);
}

static void start(void *state, const void *gains, const struct law_link *link,
		  const struct law_sample *sample, double p)
{
	(void)gains, (void)link;
	*(struct state *)state = (struct state){ p, sample->backlog_pkts };
}

static double step(void *state, const void *gains, const struct law_link *link,
		   const struct law_sample *sample)
{
	struct state *s = state;
	const struct gains *g = gains;
	double e = sample->backlog_pkts - link->target_pkts;
	double e_prev = s->backlog_pkts - link->target_pkts;
	struct law_move move = {
		.feedback = g->b * e,
		.feedback_before = g->b * e_prev,
		.integral = (g->a - g->b) * e * law_dt_s(link, sample) / link->period_s,
		.usual = model_of_link(link).p0_drop,
	};

	s->backlog_pkts = sample->backlog_pkts;
	if (g->form == FORM_PRINTED)
		s->u = clamp(s->u + g->a * e - g->b * e_prev, 0, 1);
	else
		s->u = law_advance(s->u, move, link, sample);
	return fmax(s->u, 0);
}

const struct law law_pi = {
	.name = "pi",
	.help = "proportional-integral control of the queue length (Hollot et al.)",
	.params = params,
	.param_count = ARRAY_SIZE(params),
	.state_size = sizeof(struct state),
	.keeps_state = true,
	.derive = derive,
	.start = start,
	.step = step,
};
