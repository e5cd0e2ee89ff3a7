/* SPDX-License-Identifier: MIT */
/* aqmctl show: the settings and gains in force, as a configuration file. */
#include "client.h"
#include "commands.h"
#include "output.h"

static void print_config(const json_t *reply)
{
	fputs(string_of(reply, "config"), stdout);
}

int cmd_show(int argc, char **argv)
{
	struct request request = { .command = "show", .queue = argc ? argv[0] : NULL };

	return client_run(&request, print_config);
}
