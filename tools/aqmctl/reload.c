/* SPDX-License-Identifier: MIT */
/* aqmctl reload: as SIGHUP, but it waits for the result. */
#include "client.h"
#include "commands.h"

int cmd_reload(int argc, char **argv)
{
	(void)argc;
	(void)argv;
	return client_run(&(struct request){ .command = "reload" }, NULL);
}
