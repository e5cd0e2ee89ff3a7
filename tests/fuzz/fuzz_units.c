// SPDX-License-Identifier: MIT
/* Whatever a parser accepts is finite, and prints in a form that reads back to the bit. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/util.h"
#include "config/params.h"
#include "config/units.h"

static void require(bool holds)
{
	if (!holds)
		abort();
}

static void try_scalar(const char *text, int (*parse)(const char *, double *, struct error *),
		       struct unit_text (*format)(double))
{
	double value, again;
	struct error err;

	if (!parse(text, &value, &err))
		require(isfinite(value) && !parse(format(value).text, &again, &err) &&
			again == value);
}

static void try_others(const char *text)
{
	static const struct law_param vector = { "k", "s", -1e9, 1e9, .count = 3 };
	double low, high, again[3];
	struct amount amount, same;
	struct error err;
	uint32_t integer;

	if (!parse_time_range(text, &low, &high, &err))
		require(low > 0 && low <= high &&
			!parse_time_range(format_time_range(low, high).text, &again[0], &again[1],
					  &err) &&
			again[0] == low && again[1] == high);
	if (!parse_amount(text, &amount, &err))
		require(amount.value > 0 &&
			!parse_amount(format_amount(amount).text, &same, &err) &&
			same.unit == amount.unit && same.value == amount.value);
	if (!parse_integer(text, 1, 4094, &integer, &err))
		require(integer >= 1 && integer <= 4094);
	if (!parse_param(&vector, text, again, &err))
		require(isnan(again[2]) || fabs(again[2]) <= vector.max);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	char *text = memcpy(xcalloc(size + 1, 1), data, size);

	try_scalar(text, parse_number, format_number);
	try_scalar(text, parse_rate, format_rate);
	try_scalar(text, parse_pps, format_pps);
	try_scalar(text, parse_time, format_time);
	try_others(text);
	free(text);
	return 0;
}
