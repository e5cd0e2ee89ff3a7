/* SPDX-License-Identifier: MIT */
/* doctor: whether each of the daemon's queues really forms, and is held near its target. */
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/util.h"
#include "client.h"
#include "doctor.h"
#include "output.h"

/* A link that carries this share of its capacity is the bottleneck, however short its queue. */
#define FULL 0.85
/* A mean delay of this many targets is no longer the law's ordinary swing. */
#define FAR_ABOVE_TARGET 4
#define HARMLESS_DELAY_MS 10

struct observation {
	int samples;
	double delay_ms, departure_bps; /* sums */
	bool signalled; /* the law dropped or marked */
};

static json_t *ask_status(void)
{
	struct request request = { .command = "status", .timeout_s = CLIENT_SHORT_TIMEOUT_S };
	struct error err;

	return client_ask(&request, &err);
}

static void judge_traffic(struct check check, const json_t *queue, const struct observation *seen)
{
	double delay_ms = seen->delay_ms / seen->samples, bps = seen->departure_bps / seen->samples;
	double target_ms = number_of(queue, "target_ms"),
	       capacity_bps = number_of(queue, "capacity_bps");
	/* An attached queue's capacity is only measured, so its traffic may seem to fill it. */
	bool has_rate = number_of(queue, "rate_bps") > 0;
	/* That law signals whether or not there is a queue. */
	bool fixed = !strcmp(string_of(queue, "controller"), "fixed");
	const char *name = string_of(queue, "name");

	if (delay_ms > fmax(FAR_ABOVE_TARGET * target_ms, HARMLESS_DELAY_MS))
		find(check, LEVEL_WARNING,
		     "if that lasts, remove gains set by hand, try controller auto, and look for a flood",
		     "%s forms, but its delay of %s is far above the target of %s", name,
		     label_ms(delay_ms).text, label_ms(target_ms).text);
	else if ((seen->signalled && !fixed) || delay_ms > target_ms / 4 ||
		 (has_rate && bps > FULL * capacity_bps))
		find(check, LEVEL_OK, NULL, "%s forms here: delay %s for a target of %s, at %s",
		     name, label_ms(delay_ms).text, label_ms(target_ms).text, label_rate(bps).text);
	else if (!(bps >= WATCH_IDLE_BPS))
		find(check, LEVEL_NOTE, "run doctor again during a large transfer",
		     "%s has too little traffic to tell whether it forms", name);
	else
		find(check, LEVEL_NOTE,
		     "if the link is saturated now, the queue is at a slower hop: set the rate a little below this figure",
		     "%s stays empty at %s", name, label_rate(bps).text);
}

static void judge(json_t *report, const json_t *queue, const struct observation *seen)
{
	struct check check = { report, "queue", string_of(queue, "interface") };
	const char *name = string_of(queue, "name"), *state = string_of(queue, "state");
	const json_t *warnings = json_object_get(queue, "warnings");
	enum level level = strcmp(state, "error") ? LEVEL_WARNING : LEVEL_ERROR;
	json_t *warning;
	size_t i;

	json_array_foreach(warnings, i, warning)
		find(check, level, NULL, "%s: %s", name, json_string_value(warning));
	if (strcmp(state, "active") == 0 && seen->samples)
		judge_traffic(check, queue, seen);
	else if (!json_array_size(warnings))
		find(check, level, "see the daemon's log: journalctl -u aqmd", "%s is in state %s",
		     name, state);
}

void check_queues(json_t *report, const char *interface)
{
	uint64_t end_ns = monotonic_ns() + 1000ULL * WATCH_SAMPLES * WATCH_STEP_US;
	json_t *first = ask_status(), *queues = json_object_get(first, "queues"), *queue;
	struct observation *seen = xcalloc(json_array_size(queues) + 1, sizeof(*seen));
	size_t i;

	do {
		json_t *status = ask_status();

		json_array_foreach(queues, i, queue) {
			const json_t *now = json_array_get(json_object_get(status, "queues"), i);

			/* A reload may have moved it. */
			if (strcmp(string_of(now, "name"), string_of(queue, "name")) != 0)
				continue;
			seen[i].samples++;
			seen[i].signalled |= signals_of(now) > signals_of(queue);
			seen[i].delay_ms += fmax(number_of(now, "delay_ms"), 0);
			seen[i].departure_bps += fmax(number_of(now, "departure_bps"), 0);
		}
		json_decref(status);
		usleep(WATCH_STEP_US);
	} while (monotonic_ns() < end_ns);

	json_array_foreach(queues, i, queue)
		if (!interface || !strcmp(string_of(queue, "interface"), interface))
			judge(report, queue, &seen[i]);
	free(seen);
	json_decref(first);
}
