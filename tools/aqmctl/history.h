/* SPDX-License-Identifier: MIT */
/* The recent past of each queue, for the graphs of `aqmctl top`. */
#ifndef AQMCTL_HISTORY_H
#define AQMCTL_HISTORY_H

#include <jansson.h>

#define HISTORY_LENGTH 256

enum series {
	SERIES_DELAY_MS,
	SERIES_PROBABILITY,
	SERIES_RATE_BPS,
	SERIES_SIGNALS_PER_S, /* drops and marks */
	SERIES_COUNT,
};

struct history;

struct history *history_new(void);
void history_free(struct history *history);

/* Adds a sample for each queue of a status reply. A queue that is absent gets a gap. */
void history_record(struct history *history, const json_t *queues, double now_s);

/* `age` samples before the newest; NAN where there is none. */
double history_value(const struct history *history, const char *queue, enum series series, int age);
/* The largest of the newest `count` samples, and at least 0. */
double history_peak(const struct history *history, const char *queue, enum series series,
		    int count);
/* The time from the newest sample back to the one of that age, or to the first. */
double history_span_s(const struct history *history, int age);

#endif
