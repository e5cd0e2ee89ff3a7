// SPDX-License-Identifier: MIT
/* Labit, Ariba and Gouaisbaut's model, tables and design methods, on Hollot's network. */
#include <stdlib.h>

#include "../../tools/aqm-design/krasovskii.h"
#include "base/util.h"
#include "bottleneck.h"
#include "design_run.h"

static struct network hollot(double rtt_min_s, double rtt_max_s)
{
	return (struct network){ 60, 3750, rtt_min_s, rtt_max_s };
}

TEST(linear_model_and_nominal_gain)
{
	const double a[] = { -0.264393, -0.00440655, 243.9024, -4.06504 };
	struct network net = hollot(0.246, 0.246);
	struct plant plant = plant_at(&net, 0.246);
	struct feedback nominal = plant_nominal_gain(&net, 0.246);

	for (int i = 0; i < 4; i++)
		assert_share(plant.a.cells[i], a[i], 1e-5);
	assert_share(plant.b.cells[0], -480.469, 1e-5);
	assert_share(nominal.k1, -5.50281e-4, 1e-5);
	assert_share(nominal.k2, 9.17135e-6, 1e-5);
	assert_within(plant.ad.cells[0] + plant.b.cells[0] * nominal.k1, 0, 1e-12);
	assert_within(plant.ad.cells[1] + plant.b.cells[0] * nominal.k2, 0, 1e-12);
	assert_true(iod_margin(&net, (struct feedback){ 0, 0 }) > LK_MIN_MARGIN);
}

TEST(table_1)
{
	const struct {
		double min_s, max_s, widest_s;
		struct feedback published, ours;
		double published_t, our_t;
	} rows[] = {
		{ 0.1,
		  0.4,
		  0.411,
		  { -3.709e-4, 6.2e-6 },
		  { -3.485e-4, 5.808e-6 },
		  9.63e-3,
		  9.83e-3 },
		{ 0.15,
		  0.83,
		  0.830,
		  { -4.729e-5, 7.9e-7 },
		  { -4.679e-5, 7.798e-7 },
		  5.66e-5,
		  9.32e-5 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(rows); i++) {
		struct network net = hollot(rows[i].min_s, rows[i].max_s);
		struct design_run run = design_run("lk-iod --json" HOLLOT "--rtt %gs..%gs",
						   rows[i].min_s, rows[i].max_s);
		struct feedback gain;

		assert_share(design_number(run, "gains", "k1"), rows[i].ours.k1, 0.01);
		assert_share(design_number(run, "gains", "k2"), rows[i].ours.k2, 0.01);
		assert_share(design_number(run, "certificate", "lmi_margin"), rows[i].our_t, 0.01);
		assert_share(iod_margin(&net, rows[i].published), rows[i].published_t, 0.01);
		assert_true(isinf(polytope_delay_margin_s(&net, rows[i].published)));

		net.rtt_max_s = rows[i].widest_s - 0.002;
		assert_true(iod_synthesise(&net, &gain) > LK_MIN_MARGIN);
		net.rtt_max_s = rows[i].widest_s + 0.002;
		assert_false(iod_synthesise(&net, &gain) > LK_MIN_MARGIN);
	}
}

/* Two solves pin the longest delay down, where a search would take fourteen. */
static void assert_longest_delay(const struct network *net, struct functional functional,
				 struct feedback gain, double delay_s)
{
	assert_true(dd_margin(net, functional, gain, delay_s - 0.005) > LK_MIN_MARGIN);
	assert_false(dd_margin(net, functional, gain, delay_s + 0.005) > LK_MIN_MARGIN);
}

TEST(table_2_holds_only_with_a_functional_per_vertex)
{
	const struct {
		int segments;
		double max_s;
		struct feedback gain;
		double common_s, per_vertex_s, exact_s;
	} rows[] = {
		{ 1, 0.45, { -0.589e-3, 0.0244e-3 }, 0.324, 1.566, 1.6761 },
		{ 1, 0.5, { -0.321e-3, 0.0204e-3 }, 0.301, 1.358, 1.4437 },
		{ 2, 0.45, { -0.575e-3, 0.0240e-3 }, 0.339, 1.683, 1.7113 },
		{ 2, 0.5, { -0.272e-3, 0.0193e-3 }, 0.326, 1.486, 1.5106 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(rows); i++) {
		struct network net = hollot(0.1, rows[i].max_s);
		struct feedback gain = rows[i].gain;

		assert_longest_delay(&net, (struct functional){ rows[i].segments, true }, gain,
				     rows[i].common_s);
		assert_longest_delay(&net, (struct functional){ rows[i].segments, false }, gain,
				     rows[i].per_vertex_s);
		assert_within(polytope_delay_margin_s(&net, gain), rows[i].exact_s, 1e-4);
		assert_true(isinf(plant_delay_margin_s(plant_at(&net, 0.1), gain)));
		assert_true(isinf(plant_delay_margin_s(plant_at(&net, 0.246), gain)));
	}
}

TEST(more_segments_come_closer_to_the_exact_margin)
{
	struct network net = hollot(0.246, 0.246);
	struct feedback gain = { 0, 1e-4 };
	double five_s = dd_longest_delay_s(&net, (struct functional){ 5, true }, gain);

	assert_within(polytope_delay_margin_s(&net, gain), 0.4977, 1e-4);
	assert_within(dd_longest_delay_s(&net, (struct functional){ 1, true }, gain), 0.465, 0.002);
	assert_within(dd_longest_delay_s(&net, (struct functional){ 2, true }, gain), 0.489, 0.002);
	assert_within(five_s, 0.496, 0.002);
	assert_false(dd_margin(&net, (struct functional){ 5, true }, gain, 0.499) > LK_MIN_MARGIN);
	assert_within(polytope_delay_margin_s(&net, (struct feedback){ 0, -1e-4 }), 0, 0);
}

TEST(alternation_beats_the_paper)
{
	struct network first = hollot(0.1, 0.45), second = hollot(0.1, 0.5);
	const struct functional one = { 1, true }, two = { 2, true };
	struct feedback gain;

	assert_within(dd_alternate(&first, one, &gain), 0.665, 0.01);
	assert_true(polytope_delay_margin_s(&first, gain) > 0.665);
	assert_within(dd_alternate(&second, two, &gain), 0.701, 0.01);
	assert_true(polytope_delay_margin_s(&second, gain) > 0.701);
	/* Doing nothing is almost as good, which is why the default aim is the gain. */
	assert_within(dd_longest_delay_s(&first, one, (struct feedback){ 0, 0 }), 0.64, 0.01);
}

TEST(the_strongest_gains_keep_their_margins)
{
	struct network net = hollot(0.1, 0.45);
	const struct functional each = { 1, false };
	struct design_run run = design_run("lk-dd --json --rtt 100ms..450ms" HOLLOT);
	struct feedback gain = { 4 * design_number(run, "gains", "k1"),
				 4 * design_number(run, "gains", "k2") };

	assert_within(polytope_delay_margin_s(&net, gain), 0.5, 0.05);
	assert_true(dd_margin(&net, each, (struct feedback){ -0.589e-3, 5.0e-5 }, 0.45) >
		    LK_MIN_MARGIN);
	assert_false(dd_margin(&net, each, (struct feedback){ -0.589e-3, 5.3e-5 }, 0.45) >
		     LK_MIN_MARGIN);

	run = design_run("lk-iod --json --maximise gain --rtt 200ms..300ms" HOLLOT);
	assert_true(design_number(run, "gains", "k2") >
		    -1.5 * design_number(run, "gains", "k1") / 60);
	assert_true(isinf(design_number(run, "certificate", "exact_delay_margin_s")));
}

static double final_queue_pkts(const char *gains, double flows, double rtt_s)
{
	struct bottleneck net = {
		.link = { 3750, 500, 60, 0.2, .target_pkts = 175, .limit_pkts = 800,
			  .period_s = 1 / 160.0 },
		.true_flows = flows,
		.true_rtt_s = rtt_s,
		.seconds = 120,
	};

	return bottleneck_run(&net, controller_of("lk-dd", gains)).mean_pkts;
}

TEST(only_the_working_form_holds_its_target_on_another_network)
{
	const struct {
		const char *gains;
		double designed_pkts, longer_pkts, busier_pkts;
	} rows[] = {
		{ "k1 -0.589e-3 k2 0.0244e-3 form printed", 175, 134, 339 },
		{ "k1 -3.709e-4 k2 6.2e-6 form printed", 175, 100, 483 },
		{ "k1 -0.589e-3 k2 0.0244e-3", 175, 175, 175 },
		{ "k1 -3.709e-4 k2 6.2e-6", 175, 175, 175 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(rows); i++) {
		assert_share(final_queue_pkts(rows[i].gains, 60, 0.2), rows[i].designed_pkts, 0.05);
		assert_share(final_queue_pkts(rows[i].gains, 60, 0.22), rows[i].longer_pkts, 0.05);
		assert_share(final_queue_pkts(rows[i].gains, 80, 0.2), rows[i].busier_pkts, 0.05);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(linear_model_and_nominal_gain),
		cmocka_unit_test(table_1),
		cmocka_unit_test(table_2_holds_only_with_a_functional_per_vertex),
		cmocka_unit_test(more_segments_come_closer_to_the_exact_margin),
		cmocka_unit_test(alternation_beats_the_paper),
		cmocka_unit_test(the_strongest_gains_keep_their_margins),
		cmocka_unit_test(only_the_working_form_holds_its_target_on_another_network),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
