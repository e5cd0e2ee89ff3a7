/* SPDX-License-Identifier: MIT */
/* aqmctl trace: copies a queue's CSV rows from the daemon to stdout. */
#include <stdlib.h>

#include "client.h"
#include "commands.h"
#include "output.h"

int cmd_trace(int argc, char **argv)
{
	struct request request = { .command = "trace", .queue = argv[0] };
	struct error err;
	FILE *stream = client_stream(&request, &err);
	char *row = NULL;
	size_t size = 0;
	ssize_t length;

	(void)argc;
	if (!stream)
		return failure("%s", err.text);
	/* Only whole rows, each at once, so that the file replays however the trace ends. */
	while ((length = getline(&row, &size, stream)) > 0 && row[length - 1] == '\n')
		if (fputs(row, stdout) == EOF || fflush(stdout))
			break;
	free(row);
	fclose(stream);
	if (ferror(stdout))
		return failure("cannot write the trace: %m");
	return failure("the trace ended: aqmd stopped, %s was removed, or this reader fell behind",
		       argv[0]);
}
