// SPDX-License-Identifier: MIT
#include "loop/pilot.h"

#include <stdlib.h>
#include <string.h>

#include "base/util.h"

#define STAND_IN_LAW "auto"
#define REQUEST_INTERVAL_NS (100 * NS_PER_MS)

static void set_trouble(struct pilot *pilot, const char *text)
{
	free(pilot->trouble);
	pilot->trouble = text ? xstrdup(text) : NULL;
}

void pilot_want(struct pilot *pilot, const struct law *law, const double *manual)
{
	const size_t size = law_gain_count(law) * sizeof(double);

	if (law == pilot->law && !manual == !pilot->manual &&
	    (!manual || memcmp(manual, pilot->manual, size) == 0))
		return;
	free(pilot->manual);
	if (pilot->wanted)
		controller_free(pilot->wanted);
	pilot->law = law;
	pilot->manual = manual ? memcpy(xcalloc(1, size), manual, size) : NULL;
	pilot->wanted = controller_new(law, manual);
	pilot->needs_design = design_needed(law, manual);
	pilot->next_request_ns = 0;
	set_trouble(pilot, NULL);
}

/* Returns whether the controller got new gains. */
static bool fetch_design(struct pilot *pilot, struct designer *designer,
			 const struct controller_input *input)
{
	struct controller *controller = pilot->wanted ?: pilot->current;
	const struct law_link link = controller_resolve(controller, input);
	enum design_state state;
	struct error err;
	double *gains;

	if (!pilot->wanted && !design_outdated(&pilot->designed_for, &link)) {
		set_trouble(pilot, NULL);
		return false;
	}
	gains = xcalloc(law_gain_count(pilot->law), sizeof(*gains));
	state = designer_get(designer, pilot->law, pilot->manual, &link, gains, &err);
	if (state == DESIGN_READY) {
		controller_set_designed(controller, gains);
		pilot->designed_for = link;
	}
	if (state != DESIGN_PENDING)
		set_trouble(pilot, state == DESIGN_FAILED ? err.text : NULL);
	free(gains);
	return state == DESIGN_READY;
}

bool pilot_prepare(struct pilot *pilot, struct designer *designer,
		   const struct controller_input *input, double p, uint64_t now_ns)
{
	bool changed = false;

	if (pilot->needs_design && now_ns >= pilot->next_request_ns) {
		pilot->next_request_ns = now_ns + REQUEST_INTERVAL_NS;
		changed = fetch_design(pilot, designer, input);
	}
	if (pilot->wanted && controller_ready(pilot->wanted)) {
		if (pilot->current)
			controller_free(pilot->current);
		pilot->current = pilot->wanted;
		pilot->wanted = NULL;
		pilot->restart = true;
	} else if (!pilot->current) {
		pilot->current = controller_new(law_find(STAND_IN_LAW), NULL);
		pilot->restart = true;
	}
	if (!pilot->restart)
		return changed;
	controller_start(pilot->current, input, p);
	pilot->restart = false;
	return true;
}

void pilot_clear(struct pilot *pilot)
{
	if (pilot->current)
		controller_free(pilot->current);
	if (pilot->wanted)
		controller_free(pilot->wanted);
	free(pilot->manual);
	free(pilot->trouble);
	*pilot = (struct pilot){ 0 };
}
