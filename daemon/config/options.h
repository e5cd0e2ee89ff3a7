/* SPDX-License-Identifier: MIT */
/* aqmd's command line. Every [queue] and [daemon] key is also a flag. */
#ifndef AQMD_CONFIG_OPTIONS_H
#define AQMD_CONFIG_OPTIONS_H

#include "config/keys.h"

enum action {
	ACTION_RUN,
	ACTION_CHECK,
	ACTION_CLEAN_UP,
	ACTION_HELP,
	ACTION_VERSION,
};

struct options {
	enum action action;
	const char *path; /* NULL when flags give the one queue */
	const char *values[CONFIG_KEY_COUNT]; /* of the flags that name a key; NULL if absent */
	char **pairs; /* the queue's KEY, VALUE... */
	size_t pair_count;
};

/* Fails on wrong usage. `argv` must outlive the options, which are released either way. */
int options_parse(struct options *options, int argc, char **argv, struct error *err);
void options_release(struct options *options);
void options_print_help(FILE *out);

/* The file's config or the one queue, with the [daemon] flags put over it. */
struct config *options_load(const struct options *options, struct error *err);
/* Only the last step of that. */
int options_override(const struct options *options, struct config *config, struct error *err);

#endif
