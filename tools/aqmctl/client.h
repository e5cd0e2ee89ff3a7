/* SPDX-License-Identifier: MIT */
/* Requests to the daemon, over the socket that protocol.h describes. */
#ifndef AQMCTL_CLIENT_H
#define AQMCTL_CLIENT_H

#include <jansson.h>
#include <stdbool.h>
#include <stdio.h>

#include "base/error.h"

/* A change to thousands of queues is answered only once it is made. */
#define CLIENT_TIMEOUT_S 60
/* For callers that carry on without the daemon. */
#define CLIENT_SHORT_TIMEOUT_S 2

struct request {
	const char *command;
	const char *queue; /* or NULL */
	char *const *settings; /* KEY, VALUE, KEY, VALUE... NULL; or NULL */
	bool brief;
	int timeout_s; /* or 0 for CLIENT_TIMEOUT_S */
};

/* The reply, which the caller releases; or NULL with err set, also when the daemon refuses. */
json_t *client_ask(const struct request *request, struct error *err);

/* For a request whose reply is followed by a stream: that stream, with no time limit. */
FILE *client_stream(const struct request *request, struct error *err);

/*
 * A whole command: asks, prints the reply with print_text (which may be NULL) or as JSON, or else
 * the error, and returns the exit status.
 */
int client_run(const struct request *request, void (*print_text)(const json_t *reply));

#endif
