// SPDX-License-Identifier: MIT
#include <math.h>
#include <stdlib.h>

#include "base/util.h"
#include "config/params.h"
#include "config/units.h"
#include "expect.h"

typedef int (*parser)(const char *, double *, struct error *);

static struct error err;

TEST(reads_every_spelling)
{
	static const struct {
		parser parse;
		const char *text;
		double value;
	} cases[] = {
		{ parse_rate, "50mbit", 50e6 },	  { parse_rate, "50 Mbit/s", 50e6 },
		{ parse_rate, "50Mbps", 50e6 },	  { parse_rate, "50MBPS", 50e6 },
		{ parse_rate, "50 Mb/s", 50e6 },  { parse_rate, "1.5gbit", 1.5e9 },
		{ parse_rate, "800Kbit", 8e5 },	  { parse_rate, "5e7bit", 5e7 },
		{ parse_time, "0.1ms", 1e-4 },	  { parse_time, "100 \u00b5s", 1e-4 },
		{ parse_time, ".5S", 0.5 },	  { parse_pps, "3750pps", 3750 },
		{ parse_pps, "3.75 kpps", 3750 }, { parse_number, "-1.8e-5", -1.8e-5 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		double value = 0;

		if (cases[i].parse(cases[i].text, &value, &err) || value != cases[i].value)
			fail_msg("%s gave %.17g", cases[i].text, value);
	}
}

TEST(refuses_what_is_ambiguous)
{
	static const struct {
		parser parse;
		const char *text, *says;
	} cases[] = {
		{ parse_rate, "50", "needs a unit" },
		{ parse_rate, "1,500mbit", "ambiguous" },
		{ parse_rate, "1 500mbit", "ambiguous" },
		{ parse_rate, "1.500.000bit", "ambiguous" },
		{ parse_rate, "50MB/s", "bytes" },
		{ parse_rate, "50MBps", "bytes" },
		{ parse_rate, "50m", "unknown unit" },
		{ parse_rate, "50mbit mbps", "unknown unit" },
		{ parse_rate, "0mbit", "above zero" },
		{ parse_rate, "-5mbit", "above zero" },
		{ parse_rate, "1e308gbit", "too large" },
		{ parse_rate, "0x10mbit", "not a number" },
		{ parse_time, "infs", "not a number" },
		{ parse_time, "", "not a number" },
		{ parse_number, "nan", "not a number" },
		{ parse_number, "0,1", "ambiguous" },
		{ parse_number, "10%", "plain number" },
		{ parse_number, "1e999", "too large" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		double value = 0;

		assert_int_equal(cases[i].parse(cases[i].text, &value, &err), -1);
		assert_says(err.text, cases[i].says);
		assert_says(err.text, cases[i].text);
	}
}

TEST(reads_amounts_and_ranges)
{
	struct amount amount;
	double low, high;

	assert_int_equal(parse_amount("64KB", &amount, &err), 0);
	assert_true(amount.unit == AMOUNT_BYTES && amount.value == 65536);
	assert_string_equal(format_amount(amount).text, "64kb");
	assert_int_equal(parse_amount("80 packets", &amount, &err), 0);
	assert_true(amount.unit == AMOUNT_PACKETS && amount.value == 80);
	assert_int_equal(parse_amount("5", &amount, &err), -1);
	assert_string_equal(err.text, "\"5\" needs a unit, such as 5ms, 80p or 64kb");

	assert_int_equal(parse_time_range("10ms .. 0.2s", &low, &high, &err), 0);
	assert_string_equal(format_time_range(low, high).text, "10ms..200ms");
	assert_int_equal(parse_time_range("10..200ms", &low, &high, &err), -1);
	assert_int_equal(parse_time_range("10ms...5s", &low, &high, &err), -1);
	assert_int_equal(parse_time_range("2s..1s", &low, &high, &err), -1);
	assert_says(err.text, "backwards");
}

TEST(prints_what_reads_back)
{
	unsigned short seed[3] = { 1, 2, 3 };

	assert_string_equal(format_rate(1.5e6).text, "1.5mbit");
	assert_string_equal(format_time(0.0161).text, "16.1ms");
	assert_string_equal(format_number(0.1).text, "0.1");
	for (int i = 0; i < 5000; i++) {
		double value = pow(10, 24 * erand48(seed) - 12), again = 0;

		assert_true(!parse_rate(format_rate(value).text, &again, &err) && again == value);
		assert_true(!parse_time(format_time(value).text, &again, &err) && again == value);
		assert_true(!parse_number(format_number(-value).text, &again, &err) &&
			    again == -value);
	}
}

TEST(reads_parameters)
{
	static const char *const forms[] = { "working", "printed", NULL };
	const struct law_param vector = { "k", "", -10, 10, .count = 3 };
	const struct law_param choice = { "form", "", 0, 1, .choices = forms };
	const struct law_param time = { "filter", "s", 0, 1, .count = 0 };
	double values[3];

	assert_int_equal(parse_param(&vector, "[1, -2.5 3]", values, &err), 0);
	assert_int_equal(parse_param(&vector, "4 5", values, &err), -1);
	assert_says(err.text, "has 2 numbers; give 3");
	assert_int_equal(parse_param(&vector, "4 5 11", values, &err), -1);
	assert_says(err.text, "-10 to 10");
	assert_true(values[0] == 1 && values[1] == -2.5 && values[2] == 3);
	assert_true(!parse_param(&vector, "Auto", values, &err) && isnan(values[2]));
	assert_true(!parse_param(&choice, "Printed", values, &err) && values[0] == 1);
	assert_true(!parse_param(&time, "5ms", values, &err) && values[0] == 0.005);
}

TEST(suggests_only_what_is_near)
{
	static const char *const words[] = { "rate", "target", "match_dscp", "rtt", NULL };

	assert_string_equal(nearest_word("traget", words), "target");
	assert_string_equal(nearest_word("RAET", words), "rate");
	assert_string_equal(nearest_word("dscp", words), "match_dscp");
	assert_null(nearest_word("quantum", words));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(reads_every_spelling),
		cmocka_unit_test(refuses_what_is_ambiguous),
		cmocka_unit_test(reads_amounts_and_ranges),
		cmocka_unit_test(prints_what_reads_back),
		cmocka_unit_test(reads_parameters),
		cmocka_unit_test(suggests_only_what_is_near),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
