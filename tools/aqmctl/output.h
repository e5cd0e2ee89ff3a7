/* SPDX-License-Identifier: MIT */
/* How aqmctl prints: errors, JSON, and quantities for people to read. */
#ifndef AQMCTL_OUTPUT_H
#define AQMCTL_OUTPUT_H

#include <jansson.h>

/* These print a line on stderr and return the exit status that goes with it. */
int failure(const char *format, ...) __attribute__((format(printf, 1, 2)));
int usage_error(const char *format, ...) __attribute__((format(printf, 1, 2)));

void print_json(const json_t *value);

/* A field of a reply. One that is null or absent gives NAN, or "". */
double number_of(const json_t *object, const char *key);
const char *string_of(const json_t *object, const char *key);
/* A queue's drops and marks together. */
double signals_of(const json_t *queue);

/* Returned by value, so that several can be arguments of one printf. NAN gives "-". */
struct label {
	char text[32];
};

struct label label_ms(double ms);
struct label label_rate(double bps);
struct label label_percent(double ratio);
struct label label_count(double count);
/* A count in at most five characters, such as 1.25M. */
struct label label_short(double count);

#endif
