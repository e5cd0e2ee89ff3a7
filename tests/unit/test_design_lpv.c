// SPDX-License-Identifier: MIT
/* H-infinity synthesis on Kasnakoglu's network, and the `lpv` law with its results. */
#include "../../tools/aqm-design/hinf.h"
#include "base/util.h"
#include "bottleneck.h"
#include "design_run.h"

#define PAPER "lpv --flows 150 --capacity 500pps --plant integrator --kw 10 --corner 1 --kd 0.1 "

static const struct network paper = { 150, 500, 0.3, 0.7 };

/* The paper's (3) with a Pade block is (b0 s^2 + b1 s + b2) / (s^4 + a0 s^3 + ... + a3). */
TEST(plant_has_the_papers_coefficients)
{
	for (int w = 0; w < 6; w++) {
		double complex s = I * w, h = 0.5 * s;
		double complex ours = plant_response(&paper, 0.5, 1, s) * (12 - 6 * h + h * h) /
				      (12 + 6 * h + h * h);
		double complex printed = ((833.33 * s - 10000) * s + 40000) /
					 ((((s + 16.4) * s + 105.6) * s + 268.8) * s + 230.4);

		assert_within(cabs(ours / printed - 1), 0, 1e-5);
	}
	assert_share(creal(plant_response(&paper, 0.3, 1, 0)), 37.5, 1e-3);
	assert_share(creal(plant_response(&paper, 0.7, 1, 0)), 476.4, 1e-3);
}

/* That denominator, by way of our plant. */
static double denominator(double per_rtt, double s)
{
	double h = s / per_rtt;

	return per_rtt * per_rtt * (12 + 6 * h + h * h) * 833.3333 /
	       creal(plant_response(&paper, 1 / per_rtt, 1, s));
}

TEST(the_papers_expansion_is_right_but_unstable)
{
	for (int s = 0; s < 4; s++)
		assert_share((denominator(2.001, s) - denominator(1.999, s)) / 0.002,
			     ((9.4 * s + 122.4) * s + 489.6) * s + 576, 1e-5);
	/* At 0.7 s its constant term is negative, so it has a pole in the right half plane. */
	assert_true(denominator(2, 0) + 576 * (1 / 0.7 - 2) < 0);
}

TEST(reference_design_and_its_checks)
{
	const struct hinf_weights weights = { .eps = 1e-3, .kw = 10, .corner = 1, .kd = 0.1 };
	const double rtts_s[] = { 0.3, 0.5, 0.7 }, peaks[] = { 1.7, 2.2, 2.1 };
	struct hinf_design design;

	assert_true(hinf_synthesise(&paper, &weights, &design));
	assert_within(design.least_gamma, 6.361, 0.02);
	assert_within(design.beta, 1.19, 0.01);
	for (size_t i = 0; i < ARRAY_SIZE(peaks); i++) {
		struct hinf_check check = hinf_check(&paper, &weights, &design, rtts_s[i]);

		assert_true(check.stable);
		assert_true(check.norm > 1 && check.norm < design.gamma);
		assert_within(check.margins.peak_sensitivity, peaks[i], 0.1);
	}
	design.vertices[1].c = mat_scale(5, design.vertices[1].c);
	assert_false(hinf_check(&paper, &weights, &design, 0.7).stable);
}

TEST(reference_design_for_large_windows)
{
	struct design_run run = design_run("lpv --json --rtt 150ms..350ms --kw 10 --corner 1 "
					   "--kd 0.1 --eps 1e-4" HOLLOT);

	assert_within(design_number(run, "certificate", "gamma"), 5.51, 0.02);
}

static double final_queue_pkts(const struct config *config, double rtt_s, bool drops)
{
	struct bottleneck net = {
		.link = { 500, 1000, 150, fmax(rtt_s - 0.3, 1e-4), .target_pkts = 150,
			  .limit_pkts = 200, .period_s = 0.01 },
		.seconds = 150,
		.drops = drops,
	};
	const struct queue_config *queue = config->queues;

	return bottleneck_run(&net, controller_new(queue->law, config_manual_gains(queue)))
		.mean_pkts;
}

TEST(the_papers_fifteen_round_trips)
{
	const double unreachable_pkts[] = { 200, 198, 184, 169, 155 };
	struct design_run run = design_run(PAPER "--rtt 300ms..700ms");
	struct config *config = design_config(run);

	assert_says(run.messages, "at least 424.3ms");
	for (size_t i = 0; i < 15; i++) {
		double rtt_s = 0.3 + 0.4 * (double)i / 14;

		assert_share(final_queue_pkts(config, rtt_s, true), 150.0, 0.02);
		assert_share(final_queue_pkts(config, rtt_s, false),
			     i < 5 ? unreachable_pkts[i] : 150, 0.02);
	}
	config_free(config);
}

TEST(one_round_trip_gives_a_fixed_controller)
{
	struct config *config = design_config(design_run(PAPER "--rtt 608ms"));

	assert_share(final_queue_pkts(config, 0.608, false), 150.0, 0.05);
	assert_share(final_queue_pkts(config, 0.55, false), 150.0, 0.05);
	config_free(config);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(plant_has_the_papers_coefficients),
		cmocka_unit_test(the_papers_expansion_is_right_but_unstable),
		cmocka_unit_test(reference_design_and_its_checks),
		cmocka_unit_test(reference_design_for_large_windows),
		cmocka_unit_test(the_papers_fifteen_round_trips),
		cmocka_unit_test(one_round_trip_gives_a_fixed_controller),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
