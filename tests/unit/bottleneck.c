/* SPDX-License-Identifier: MIT */
#include "bottleneck.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/util.h"
#include "config/params.h"

#define STEPS_PER_RTT 40
#define HISTORY (1 << 16)
#define MEASURED_SHARE 0.3

struct plant {
	const struct bottleneck *net;
	double flows, rtt_s, limit_pkts, step_s;
	double window, backlog;
	size_t steps;
	uint64_t seed;
	double cuts_per_s[HISTORY]; /* of one flow, by step */
};

double next_random(uint64_t *seed)
{
	*seed = *seed * 6364136223846793005ULL + 1442695040888963407ULL;
	return (double)(*seed >> 11) / (double)(1ULL << 53);
}

/* Advances one step, and adds its packets to the sample's rates, which hold counts for now. */
static void advance(struct plant *s, double p, struct law_sample *sample)
{
	const struct bottleneck *net = s->net;
	double dt = s->step_s;
	double rtt_s = s->rtt_s + s->backlog / net->link.capacity_pps;
	size_t lag = (size_t)fmin(round(rtt_s / dt), HISTORY - 1);
	bool flooded = (double)s->steps * dt < net->flood_until_s;
	double offered = (s->flows * s->window / rtt_s + (flooded ? net->flood_pps : 0)) * dt;
	double admitted, sent, overflow, cuts;

	/* Uniform noise with Poisson's variance; a period sums enough of it to be near normal. */
	if (net->noisy)
		offered += (next_random(&s->seed) - 0.5) * sqrt(12 * offered);
	admitted = net->drops ? offered * (1 - p) : offered;
	sent = fmin(net->link.capacity_pps * dt, s->backlog + admitted);
	overflow = fmax(s->backlog + admitted - sent - s->limit_pkts, 0);
	s->backlog += admitted - sent - overflow;

	p = fmin(p + (overflow > 0 ? overflow / offered : 0), 1);
	cuts = net->realistic ? fmin(p * s->window, 1) : p * s->window;
	s->cuts_per_s[s->steps % HISTORY] = cuts / rtt_s;
	cuts = s->cuts_per_s[(s->steps - lag) % HISTORY];
	s->window = (s->window + dt / rtt_s) / (1 + dt * cuts / 2);
	s->steps++;

	sample->dt_s += dt;
	sample->mean_backlog_pkts += s->backlog * dt;
	sample->arrival_pps += offered;
	sample->admitted_pps += admitted;
	sample->departure_pps += sent;
	sample->loss_ratio += p * dt;
}

static struct law_sample run_period(struct plant *s, const struct controller *controller, double p)
{
	long steps = lround(fmax(controller_link(controller)->period_s / s->step_s, 1));
	struct law_band band = controller_band(controller);
	struct law_sample sample = { 0 };

	while (steps--) {
		double applied = band.ceiling_pkts > 0 && s->backlog > band.ceiling_pkts ? 1 : p;

		advance(s, s->net->realistic && s->backlog < band.floor_pkts ? 0 : applied,
			&sample);
	}
	sample.backlog_pkts = s->backlog;
	sample.mean_backlog_pkts /= sample.dt_s;
	sample.arrival_pps /= sample.dt_s;
	sample.admitted_pps /= sample.dt_s;
	sample.departure_pps /= sample.dt_s;
	sample.loss_ratio /= sample.dt_s;
	return sample;
}

struct outcome bottleneck_run(const struct bottleneck *net, struct controller *controller)
{
	struct plant *s = xcalloc(1, sizeof(*s));
	struct controller_input input = { .link = net->link };
	struct law_link link = controller_resolve(controller, &input);
	struct outcome out = { 0 };
	double p = net->start_p, count = 0, squares = 0;

	s->net = net;
	s->flows = net->true_flows > 0 ? net->true_flows : link.flows;
	s->rtt_s = net->true_rtt_s > 0 ? net->true_rtt_s : link.rtt_s;
	s->step_s = link.period_s / ceil(link.period_s * STEPS_PER_RTT /
					 (s->rtt_s + link.target_pkts / link.capacity_pps));
	s->limit_pkts = link.limit_pkts;
	s->window = 1;
	if (net->start_full) {
		s->backlog = link.limit_pkts;
		s->window = (s->rtt_s * link.capacity_pps + s->backlog) / s->flows;
		input.sample.admitted_pps = input.sample.arrival_pps = link.capacity_pps;
	}
	input.sample.backlog_pkts = input.sample.mean_backlog_pkts = s->backlog;
	controller_start(controller, &input, p);

	while ((double)s->steps * s->step_s < net->seconds) {
		double time_s = (double)s->steps * s->step_s;

		input.sample = run_period(s, controller, p);
		p = controller_step(controller, &input);
		if (fabs(s->backlog - link.target_pkts) > 0.1 * link.target_pkts)
			out.settled_s = time_s;
		if (s->backlog > 1.5 * link.target_pkts + 5)
			out.drained_s = time_s;
		if (time_s < (1 - MEASURED_SHARE) * net->seconds)
			continue;
		count++;
		out.mean_pkts += s->backlog;
		squares += s->backlog * s->backlog;
		out.utilisation += input.sample.departure_pps / link.capacity_pps;
		out.empty_share += s->backlog < 1;
		out.mean_p += p;
	}
	out.mean_pkts /= count;
	out.deviation_pkts = sqrt(fmax(squares / count - out.mean_pkts * out.mean_pkts, 0));
	out.utilisation /= count;
	out.empty_share /= count;
	out.mean_p /= count;
	controller_free(controller);
	free(s);
	return out;
}

struct controller *controller_of(const char *name, const char *gains)
{
	const struct law *law = law_find(name);
	double *manual = params_unset(law);
	char *copy = xstrdup(gains), *rest = copy, *key;
	struct controller *controller;
	struct error err;

	while ((key = strtok_r(rest, " ", &rest))) {
		const struct law_param *param = law_find_param(law, key);

		if (!param || parse_param(param, strtok_r(rest, " ", &rest),
					  manual + law_param_offset(law, param), &err))
			abort();
	}
	controller = controller_new(law, manual);
	free(manual);
	free(copy);
	return controller;
}

double gain_of(const struct controller *controller, const char *name)
{
	const struct law *law = controller_law(controller);

	return controller_gains(controller)[law_param_offset(law, law_find_param(law, name))];
}
