/* SPDX-License-Identifier: MIT */
/* Whatever replay reads, it ends with an error in words or with every p within [0, 1]. */
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "base/util.h"
#include "design/designer.h"
#include "replay/run.h"

/* A snapshot of a law that needs synthesis could start aqm-design, so such input names a law. */
static bool names_designed_law(const uint8_t *data, size_t size)
{
	char *letters = xcalloc(size + 1, 1);
	size_t length = 0;
	bool found = false;

	for (size_t i = 0; i < size; i++)
		if (data[i] && data[i] != '"')
			letters[length++] = (char)data[i];
	for (size_t i = 0; laws[i]; i++)
		found |= design_needed(laws[i], NULL) && strcasestr(letters, laws[i]->name);
	free(letters);
	return found;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	char *words[] = { "controller", "pi2" };
	struct replay_settings settings;
	struct replay_streams streams = { 0 };
	struct error err = { "" };
	char *output = NULL;
	size_t output_size;

	if (!size)
		return 0;
	if (replay_settings_parse(&settings, words, names_designed_law(data, size) ? 2 : 0, &err))
		abort();
	streams.in = fmemopen((void *)data, size, "r");
	streams.out = open_memstream(&output, &output_size);
	if (replay_run(&settings, &streams, &err) && strncmp(err.text, "line ", 5) != 0)
		abort();
	fclose(streams.in);
	fclose(streams.out);
	for (char *at = output; *at; at++) {
		double p = strtod(at, &at);

		if (!(p >= 0 && p <= 1) || *at != '\n')
			abort();
	}
	free(output);
	return 0;
}
