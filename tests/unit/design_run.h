/* SPDX-License-Identifier: MIT */
/* Runs aqm-design's command line inside the test, under the sanitizers. */
#ifndef AQMD_TESTS_DESIGN_RUN_H
#define AQMD_TESTS_DESIGN_RUN_H

#include <jansson.h>
#include <math.h>

#include "config/config.h"
#include "expect.h"

/* Hollot's network, less its round trip. */
#define HOLLOT " --flows 60 --capacity 3750pps "

/* The texts and the JSON last until the next run. */
struct design_run {
	int status;
	const char *out, *messages;
	const json_t *json; /* NULL unless `out` is JSON */
};

/* The arguments, with spaces between them. */
struct design_run design_run(const char *format, ...) __attribute__((format(printf, 1, 2)));
/* A number in a section of the JSON; null gives INFINITY. */
double design_number(struct design_run run, const char *section, const char *key);
/* The fragment, loaded as the end of a [queue] section. The caller frees it. */
struct config *design_config(struct design_run run);

#define assert_within(value, expected, tolerance) \
	design_expect(#value, value, expected, tolerance, __FILE__, __LINE__)
#define assert_share(value, expected, share) \
	assert_within(value, expected, fabs(expected) * (share))
void design_expect(const char *what, double value, double expected, double tolerance,
		   const char *file, int line);

#endif
