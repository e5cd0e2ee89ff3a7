// SPDX-License-Identifier: MIT
/* aqm-design's command line, and the methods that need no solver. */
#include <stdlib.h>
#include <unistd.h>

#include "../../tools/aqm-design/job.h"
#include "base/util.h"
#include "design_run.h"
#include "laws/model.h"

TEST(toc_gains)
{
	const double rows[][5] = {
		{ 100, 0.08, 1201.923, 1.146984, 670.4188 },
		{ 150, 0.08, 1201.923, 0.704957, 308.0116 },
		{ 60, 0.246, 3750, 61.40593, 1790358 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(rows); i++) {
		const double *row = rows[i];
		struct design_run run =
			design_run("toc --json --flows %g --rtt %gs --capacity %.7gpps", row[0],
				   row[1], row[2]);

		assert_share(design_number(run, "gains", "a0"), row[3], 1e-6);
		assert_share(design_number(run, "gains", "a1"), row[4], 1e-6);
		/* The paper's own networks need p > 1. */
		assert_int_equal(json_array_size(json_object_get(run.json, "warnings")), i < 2);
		assert_int_equal(strstr(run.messages, "> 1 and cannot hold") != NULL, i < 2);
	}
}

TEST(rpi_popov_bound)
{
	const char *line =
		"rpi --json --rtt 246ms --period 6.25ms" HOLLOT "--gain a=%s --gain b=%s %s";
	const struct network net = { 60, 3750, 0.246, 0.246 };
	struct model_point at = model_point(60, 3750, 0.246);
	struct sweep sweep = { .rtt_s = 0.246 };
	struct design_run run;
	double slope_s;

	assert_share(at.gain_pkts, 54517.6, 1e-5);
	assert_share(at.pole_rad_s, 0.528786, 1e-5);
	for (int i = 0; i < SWEEP_POINTS; i++) {
		double complex s = I * sweep_rad_s(0.246, i);

		sweep.loop[i] = 9.64e-6 * (1 / at.pole_rad_s + 1 / s) *
				plant_response(&net, 0.246, 1, s) * cexp(-0.246 * s);
	}
	assert_within(sweep_margins(&sweep).axis_crossing, -0.11392, 5e-5);
	assert_within(sweep_margins(&sweep).axis_rad_s, 3.497, 0.001);
	assert_within(popov_bound(&sweep, 1 / 3.0), 8.63, 0.01);
	assert_within(popov_best_bound(&sweep, &slope_s), 8.78, 0.01);

	run = design_run(line, "1.822e-5", "1.816e-5", "");
	assert_within(1 / design_number(run, "certificate", "gain_margin"), 0.11362, 5e-5);
	assert_within(design_number(run, "certificate", "popov_bound"), 8.80, 0.01);
	assert_within(design_number(run, "gains", "k0"), 7, 0);
	run = design_run(line, "1.822e-6", "1.816e-6", "");
	assert_within(1 / design_number(run, "certificate", "gain_margin"), 0.01136, 5e-5);
	assert_int_equal(design_run(line, "1.822e-5", "1.816e-5", "--gain k0=8").status, 1);
	/* As Table I prints them, a and b give a negative integral gain. */
	assert_int_equal(design_run(line, "1.816e-5", "1.822e-5", "").status, 1);
}

/* With the zero on the slow pole, L = w e^(-sR) sqrt(1 + w^2 R^2) / (s (1 + sR)). */
TEST(pi_margins)
{
	struct design_run run = design_run("pi --json --rtt 246ms" HOLLOT);
	double w = design_number(run, "certificate", "crossover_rad_s");
	double phase = M_PI / 2 - w * 0.246 - atan(w * 0.246);

	assert_within(design_number(run, "certificate", "phase_margin_deg"), phase * 180 / M_PI,
		      0.05);
	assert_share(design_number(run, "certificate", "spare_delay_s"), phase / w, 1e-3);
}

TEST(sliding_mode_mapping_and_times)
{
	struct design_run run = design_run("psmc --json --rtt 246ms --target 175p" HOLLOT);

	assert_share(design_number(run, "gains", "k"), 31.25, 1e-9);
	assert_share(design_number(run, "gains", "omega"), 0.0084606 * 3750, 1e-5);
	assert_share(design_number(run, "certificate", "sliding_time_s"), log(50) * 0.492, 1e-9);

	run = design_run("tsmc --json --flows 50 --capacity 1250pps --rtt 200ms --target 200p "
			 "--gain d1=1 --gain d2=1 --gain d3=1000 --gain kv=5 --gain eps=0.1");
	assert_within(design_number(run, "certificate", "sliding_time_bound_s"), 0.020814, 1e-6);
	assert_within(design_number(run, "certificate", "sliding_time_s"), 0.020728, 1e-6);
	/* The paper's values ignore the delay, and oscillate on TCP. */
	assert_int_equal(run.status, 1);
	assert_null(json_object_get(run.json, "gains"));
}

TEST(every_fragment_loads_with_the_gains_of_the_json)
{
	for (const struct method *method = methods; method->law; method++) {
		const char *line = "%s --flows 16 --capacity 10mbit --rtt 60ms %s";
		struct config *config = design_config(design_run(line, method->law, ""));
		const struct law *law = config->queues->law;
		const double *manual = config_manual_gains(config->queues);
		json_t *gains =
			json_object_get(design_run(line, method->law, "--json").json, "gains");
		const char *key;
		json_t *value;

		assert_string_equal(law->name, method->law);
		assert_true(json_object_size(gains) >= 2);
		json_object_foreach(gains, key, value) {
			json_t *first = json_is_array(value) ? json_array_get(value, 0) : value;

			assert_within(manual[law_param_offset(law, law_find_param(law, key))],
				      json_number_value(first), 0);
		}
		config_free(config);
	}
}

TEST(an_infeasible_request_names_a_range_that_works)
{
	struct design_run run = design_run("lk-iod --rtt 100ms..1s" HOLLOT);

	assert_int_equal(run.status, 1);
	assert_string_equal(run.out, "");
	assert_says(run.messages, "--rtt 100ms..410ms would work");
	assert_int_equal(design_run("lk-iod --rtt 100ms..410ms" HOLLOT).status, 0);

	run = design_run("lk-iod --json --rtt 100ms..1s" HOLLOT);
	assert_says(json_string_value(json_object_get(run.json, "error")), "infeasible");
	assert_int_equal(json_array_size(json_object_get(run.json, "feasible_rtt_s")), 2);

	run = design_run("lk-dd --flows 500 --capacity 1mbit --rtt 1ms");
	assert_says(run.messages, "--rtt 8490ms..8490ms would work");
}

TEST(a_users_gain_is_certified_or_refused)
{
	const char *line = "lk-dd --json --rtt 100ms..450ms" HOLLOT
			   "--gain k1=-0.589e-3 --gain lk-dd.k2=%s --functional %s";
	struct design_run run = design_run(line, "0.0244e-3", "per-vertex");

	assert_int_equal(run.status, 0);
	assert_within(design_number(run, "gains", "k2"), 0.0244e-3, 0);
	assert_within(design_number(run, "certificate", "certified_delay_s"), 1.566, 0.005);
	assert_int_equal(design_run(line, "0.0244e-3", "common").status, 1);
	assert_says(design_run(line, "-1", "common").messages, "no range from there works");
}

TEST(wrong_usage_says_what_to_do)
{
	const char *const rows[][2] = {
		{ "", "name a law" },
		{ "lk-idd", "lk-" },
		{ "pie --rtt 1s" HOLLOT, "no design method" },
		{ "pi toc", "one word too many" },
		{ "pi" HOLLOT, "--rtt is missing" },
		{ "pi" HOLLOT "--rtt", "--rtt needs a value" },
		{ "pi --flow-s 3", "did you mean --flows" },
		{ "pi --rtt 100" HOLLOT, "--rtt \"100\" needs a unit" },
		{ "pi --rtt 2s..1s" HOLLOT, "--rtt \"2s..1s\"" },
		{ "pi --rtt 1s --rtt 2s" HOLLOT, "twice" },
		{ "pi --rtt 1s --flows 0 --capacity 1mbit", "--flows \"0\" must be" },
		{ "pi --rtt 1s --flows nan --capacity 1mbit", "--flows \"nan\"" },
		{ "pi --rtt 1s --flows 1 --capacity 3750", "3750pps or 50mbit" },
		{ "pi --rtt 10ms --target 20ms" HOLLOT, "shorter than --rtt" },
		{ "pi --rtt 1s --kw 3" HOLLOT, "does not apply to pi" },
		{ "pi --rtt 1s --gain a" HOLLOT, "NAME=VALUE" },
		{ "pi --rtt 1s --gain a=x" HOLLOT, "pi.a \"x\"" },
		{ "pi --rtt 1s --gain toc.b=1" HOLLOT, "no part in this design" },
		{ "lk-dd --rtt 1s --gain k1=0" HOLLOT, "give both" },
		{ "lk-dd --rtt 1s --segments 0" HOLLOT, "--segments \"0\"" },
		{ "lk-iod --rtt 1s --maximise delay" HOLLOT, "margin" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(rows); i++) {
		struct design_run run = design_run("%s", rows[i][0]);

		assert_says(run.messages, rows[i][1]);
		assert_int_equal(run.status, 2);
		assert_string_equal(run.out, "");
	}
	assert_says(design_run("--help").out, "--segments R");
	assert_string_equal(design_run("--version").out, "aqm-design " AQMD_VERSION "\n");
}

TEST(the_solver_neither_prints_nor_reads_a_parameter_file)
{
	char dir[] = "/tmp/aqm-design-XXXXXX", *command;
	FILE *output;
	json_t *json;

	assert_non_null(mkdtemp(dir));
	assert_true(
		asprintf(
			&command,
			"cd %s && printf 'axtol=1\\natytol=1\\nobjtol=1\\npinftol=1\\ndinftol=1\\n"
			"maxiter=1\\n' >param.csdp && aqm-design lk-iod --json --rtt 100ms..400ms" HOLLOT
			"; rm -r %s",
			dir, dir) > 0);
	output = popen(command, "r");
	json = json_loadf(output, 0, NULL);
	assert_int_equal(pclose(output), 0);
	assert_share(design_number((struct design_run){ 0, "", "", json }, "gains", "k2"), 5.808e-6,
		     0.01);
	json_decref(json);
	free(command);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(toc_gains),
		cmocka_unit_test(rpi_popov_bound),
		cmocka_unit_test(pi_margins),
		cmocka_unit_test(sliding_mode_mapping_and_times),
		cmocka_unit_test(every_fragment_loads_with_the_gains_of_the_json),
		cmocka_unit_test(an_infeasible_request_names_a_range_that_works),
		cmocka_unit_test(a_users_gain_is_certified_or_refused),
		cmocka_unit_test(wrong_usage_says_what_to_do),
		cmocka_unit_test(the_solver_neither_prints_nor_reads_a_parameter_file),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
