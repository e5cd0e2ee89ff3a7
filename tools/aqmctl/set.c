/* SPDX-License-Identifier: MIT */
/* aqmctl set: the daemon checks and applies the settings. */
#include <string.h>

#include "client.h"
#include "commands.h"
#include "config/keys.h"
#include "output.h"

void print_keys(void)
{
	puts("\nKeys, which aqmd.conf(5) explains:");
	for (const struct config_key *key = config_keys; key < config_keys + CONFIG_KEY_COUNT;
	     key++)
		if (key->section == SECTION_QUEUE)
			printf("  %s %-*s %s\n", key->name, 30 - (int)strlen(key->name), key->value,
			       key->help);
	puts("A law's own parameter is LAW.NAME; aqmctl controllers lists them.");
}

int cmd_set(int argc, char **argv)
{
	struct request request = { .command = "set", .queue = argv[0], .settings = argv + 1 };

	if (argc % 2 == 0)
		return usage_error(
			"\"%s\" has no value; give KEY VALUE pairs, and quote a value that has spaces",
			argv[argc - 1]);
	return client_run(&request, NULL);
}
