/* SPDX-License-Identifier: MIT */
/* aqmctl controllers: the laws and their parameters, from the tables linked into this program. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "commands.h"
#include "law.h"
#include "output.h"

static json_t *real_or_null(double value)
{
	return isfinite(value) ? json_real(value) : json_null();
}

static const char *source_of(const struct law_param *param)
{
	if (!isnan(param->fallback))
		return "constant";
	return param->designed ? "designed" : "derived";
}

static json_t *param_json(const struct law_param *param)
{
	json_t *choices = param->choices ? json_array() : json_null();
	json_t *fallback = param->choices && !isnan(param->fallback) ?
				   json_string(param->choices[(int)param->fallback]) :
				   real_or_null(param->fallback);

	for (const char *const *word = param->choices; word && *word; word++)
		json_array_append_new(choices, json_string(*word));
	return json_pack("{s:s, s:s, s:o, s:o, s:o, s:s, s:o, s:i, s:s}", "name", param->name,
			 "unit", param->unit ?: "", "min", real_or_null(param->min), "max",
			 real_or_null(param->max), "default", fallback, "source", source_of(param),
			 "choices", choices, "count", param->count ?: 1, "help", param->help);
}

static void print_laws_json(const struct law *only)
{
	json_t *list = json_array();
	json_t *all = json_pack("{s:o}", "controllers", list);

	for (const struct law *const *law = laws; *law; law++) {
		json_t *params;

		if (only && *law != only)
			continue;
		params = json_array();
		for (size_t i = 0; i < (*law)->param_count; i++)
			json_array_append_new(params, param_json(&(*law)->params[i]));
		json_array_append_new(list, json_pack("{s:s, s:s, s:o}", "name", (*law)->name,
						      "help", (*law)->help, "parameters", params));
	}
	print_json(all);
	json_decref(all);
}

static void print_values(const struct law_param *param)
{
	if (param->choices) {
		for (const char *const *word = param->choices; *word; word++)
			printf("%s%s", word == param->choices ? "" : " | ", *word);
		return;
	}
	if (param->count > 1)
		printf("%u numbers, ", param->count);
	if (isfinite(param->min) && isfinite(param->max))
		printf("%g to %g", param->min, param->max);
	else if (isfinite(param->min))
		printf("at least %g", param->min);
	else if (isfinite(param->max))
		printf("at most %g", param->max);
	else
		printf("any value");
	if (param->unit && *param->unit)
		printf(" %s", param->unit);
}

static void print_law(const struct law *law)
{
	printf("%s: %s\n", law->name, law->help);
	for (size_t i = 0; i < law->param_count; i++) {
		const struct law_param *param = &law->params[i];

		printf("\n  %s.%s = ", law->name, param->name);
		print_values(param);
		if (isnan(param->fallback))
			printf("; by default %s for the link", source_of(param));
		else if (param->choices)
			printf("; default %s", param->choices[(int)param->fallback]);
		else
			printf("; default %g", param->fallback);
		printf("\n      %s\n", param->help);
	}
}

static void print_laws(void)
{
	for (const struct law *const *law = laws; *law; law++) {
		printf("%-7s %s\n", (*law)->name, (*law)->help);
		for (size_t i = 0; i < (*law)->param_count; i++)
			printf("%s%s%s", i ? " " : "          parameters: ", (*law)->params[i].name,
			       i + 1 == (*law)->param_count ? "\n" : "");
	}
}

int cmd_controllers(int argc, char **argv)
{
	const struct law *law = argc ? law_find(argv[0]) : NULL;

	if (argc && !law)
		return failure("no controller \"%s\"; aqmctl controllers lists them", argv[0]);
	if (options.json)
		print_laws_json(law);
	else if (law)
		print_law(law);
	else
		print_laws();
	return EXIT_SUCCESS;
}
