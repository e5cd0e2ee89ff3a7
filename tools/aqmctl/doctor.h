/* SPDX-License-Identifier: MIT */
/* The checks of `aqmctl doctor`. Each adds its findings to a report, which is a JSON array. */
#ifndef AQMCTL_DOCTOR_H
#define AQMCTL_DOCTOR_H

#include <jansson.h>
#include <stdbool.h>

enum level {
	LEVEL_OK,
	LEVEL_NOTE, /* worth knowing; nothing is wrong */
	LEVEL_WARNING, /* aqmd will run, but may control badly */
	LEVEL_ERROR, /* aqmd cannot do its job */
};

struct check {
	json_t *report;
	const char *name;
	const char *interface; /* or NULL for the host */
};

/* `remedy` is NULL if there is nothing to do, or if the text says what. */
void find(struct check check, enum level level, const char *remedy, const char *format, ...)
	__attribute__((format(printf, 4, 5)));

void check_host(json_t *report);
/* `queues` is the daemon's status, or NULL. */
void check_interface(json_t *report, const char *interface, const json_t *queues);
/* Watches the daemon's queues for a second: those on one interface, or all if that is NULL. */
void check_queues(json_t *report, const char *interface);

/* How the checks that watch traffic sample it. */
#define WATCH_SAMPLES 20
#define WATCH_STEP_US 50000
#define WATCH_IDLE_BPS 1e5

#endif
