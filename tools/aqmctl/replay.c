/* SPDX-License-Identifier: MIT */
/* aqmctl replay: runs a law over samples on stdin, with no daemon. */
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "commands.h"
#include "output.h"
#include "replay/run.h"

void print_replay_help(void)
{
	puts("\nKeys, which override the samples' columns:\n"
	     "  controller LAW           the trace's own, or else auto\n"
	     "  rate 50mbit              or, in packets: capacity 3750pps\n"
	     "  packet 1500b             the size of a packet\n"
	     "  rtt, flows, target, limit, period, mode, LAW.PARAM    as in aqmd.conf(5)\n"
	     "  p 0.01                   the probability to start from\n\n"
	     "The samples need one column: backlog_pkts, backlog_bytes or delay_ms. Any other\n"
	     "column of `aqmctl trace` is used if it is there.\n\n"
	     "Examples: aqmctl replay < trace.csv\n"
	     "          seq 0 10 200 | aqmctl replay controller pi2 rate 50mbit rtt 20ms flows 8");
}

int cmd_replay(int argc, char **argv)
{
	struct replay_streams streams = { .in = stdin, .out = stdout, .notes = stderr };
	struct replay_settings settings;
	struct error err;
	struct stat input;

	if (replay_settings_parse(&settings, argv, (size_t)argc, &err))
		return usage_error("%s", err.text);
	if (isatty(STDIN_FILENO))
		fputs("Type a backlog in packets on each line; Ctrl-D ends.\n", stderr);
	streams.flush = fstat(STDIN_FILENO, &input) || !S_ISREG(input.st_mode);
	if (!replay_run(&settings, &streams, &err))
		return EXIT_SUCCESS;
	fflush(stdout);
	return failure("%s", err.text);
}
