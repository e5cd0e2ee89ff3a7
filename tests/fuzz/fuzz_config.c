// SPDX-License-Identifier: MIT
/* A file either gives a printable error that names it, or a config that prints and loads again. */
#include <stdlib.h>
#include <string.h>

#include "../unit/round_trip.h"
#include "base/text.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct error err;
	struct config *config = config_parse("file", (const char *)data, size, &err);

	if (config ? !config_round_trips(config) :
		     strncmp(err.text, "file:", 5) != 0 || !text_is_printable(err.text))
		abort();
	config_free(config);
	return 0;
}
