/* SPDX-License-Identifier: MIT */
#include "every_law.h"

#include <stdio.h>
#include <stdlib.h>

#include "config/params.h"
#include "design/designer.h"

#define MAX_LAWS 64

const struct controller_input usual_input = {
	.link = { .capacity_pps = 1650,
		  .packet_bytes = 1514,
		  .flows = 12,
		  .rtt_s = 0.04,
		  .rtt_min_s = 0.04,
		  .rtt_max_s = 0.04,
		  .target_pkts = 33,
		  .limit_pkts = 1000 },
	.sample = { .backlog_pkts = 33,
		    .mean_backlog_pkts = 33,
		    .arrival_pps = 1650,
		    .admitted_pps = 1650,
		    .departure_pps = 1650 },
};

struct controller_input usual_input_at(const struct controller *controller, double backlog_pkts)
{
	struct controller_input input = usual_input;

	input.sample.dt_s = controller_resolve(controller, &input).period_s;
	input.sample.backlog_pkts = input.sample.mean_backlog_pkts = backlog_pkts;
	return input;
}

double *design_for(struct controller *controller, const struct controller_input *input)
{
	const struct law *law = controller_law(controller);
	struct law_link link = controller_resolve(controller, input);
	struct error err;
	double *gains;

	if (controller_ready(controller))
		return NULL;
	gains = params_unset(law);
	if (design_now(law, NULL, &link, gains, &err)) {
		fprintf(stderr, "%s: %s\n", law->name, err.text);
		abort();
	}
	controller_set_designed(controller, gains);
	return gains;
}

struct controller *ready_controller(const struct law *law)
{
	static double *designed[MAX_LAWS];
	struct controller *controller = controller_new(law, NULL);
	size_t index = 0;

	while (laws[index] != law)
		index++;
	if (designed[index])
		controller_set_designed(controller, designed[index]);
	else
		designed[index] = design_for(controller, &usual_input);
	return controller;
}
