// SPDX-License-Identifier: MIT
#include "design_run.h"

#include <stdlib.h>

#include "../../tools/aqm-design/command.h"

static char *out_text, *message_text;
static json_t *parsed;

struct design_run design_run(const char *format, ...)
{
	char line[512], *rest = line, *argv[48] = { "aqm-design" };
	size_t out_size, message_size;
	FILE *out, *messages;
	int argc = 1, status;
	va_list args;

	va_start(args, format);
	vsnprintf(line, sizeof(line), format, args);
	va_end(args);
	while ((argv[argc] = strtok_r(rest, " ", &rest)))
		argc++;
	free(out_text);
	free(message_text);
	json_decref(parsed);
	out = open_memstream(&out_text, &out_size);
	messages = open_memstream(&message_text, &message_size);
	status = design_command(argc, argv, out, messages);
	fclose(out);
	fclose(messages);
	parsed = json_loads(out_text, 0, NULL);
	return (struct design_run){ status, out_text, message_text, parsed };
}

double design_number(struct design_run run, const char *section, const char *key)
{
	const json_t *value = json_object_get(json_object_get(run.json, section), key);

	if (!json_is_number(value) && !json_is_null(value))
		fail_msg("no %s.%s in: %s%s", section, key, run.out, run.messages);
	return json_is_null(value) ? INFINITY : json_number_value(value);
}

struct config *design_config(struct design_run run)
{
	struct config *config;
	struct error err;
	char *text;

	if (run.status)
		fail_msg("%s", run.messages);
	assert_true(asprintf(&text, "[queue wan]\ninterface = eth0\n%s", run.out) > 0);
	config = config_parse("fragment", text, strlen(text), &err);
	free(text);
	if (!config)
		fail_msg("%s", err.text);
	return config;
}

void design_expect(const char *what, double value, double expected, double tolerance,
		   const char *file, int line)
{
	if (fabs(value - expected) <= tolerance)
		return;
	print_error("%s is %.8g, not %.8g within %g\n", what, value, expected, tolerance);
	_fail(file, line);
}
