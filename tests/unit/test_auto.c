// SPDX-License-Identifier: MIT
/* The default law: the margins that docs/auto.md states, its target and its band. */
#include <math.h>

#include "../../tools/aqm-design/margins.h"
#include "base/util.h"
#include "bottleneck.h"
#include "expect.h"

#define CAPACITY_PPS 4000.0
#define PIPE_PKTS 320.0

static struct controller_input busy_link(void)
{
	return (struct controller_input){ .link = { .capacity_pps = CAPACITY_PPS,
						    .packet_bytes = 1514,
						    .flows = 1,
						    .rtt_s = PIPE_PKTS / CAPACITY_PPS },
					  .sample = { .dt_s = 0.016,
						      .admitted_pps = CAPACITY_PPS } };
}

static struct controller *started(const struct controller_input *input)
{
	struct controller *controller = controller_of("auto", "");

	controller_start(controller, input, 0);
	return controller;
}

static double target_of(struct controller_input input)
{
	struct controller *controller = started(&input);
	const double target_pkts = controller_link(controller)->target_pkts;

	controller_free(controller);
	return target_pkts;
}

/* Time is in round trips. The period is at most half of one, and delays the loop by as much. */
TEST(margins_hold_at_every_window)
{
	const struct controller_input input = busy_link();
	struct controller *controller = started(&input);
	const double kp = gain_of(controller, "kp"), ki = gain_of(controller, "ki");
	const double kd = gain_of(controller, "kd");
	static struct sweep sweep = { .rtt_s = 1 };

	for (int doublings = 1; doublings <= 14; doublings++) {
		const double window_pkts = 1 << doublings;

		for (int i = 0; i < SWEEP_POINTS; i++) {
			const double complex s = I * sweep_rad_s(1, i);

			sweep.loop[i] = sqrt(2) * (kp + ki / s + kd * s / (1 + s / 2)) *
					cexp(-1.5 * s) / ((s + 2 / window_pkts) * (s + 1));
		}
		assert_true(sweep_margins(&sweep).gain > 2.7);
		assert_true(sweep_margins(&sweep).phase_deg > 40);
	}
	controller_free(controller);
}

TEST(the_target_falls_with_flows_but_still_holds_two_frames)
{
	struct controller_input input = busy_link();

	assert_float_equal(target_of(input), 2 + PIPE_PKTS / 8, 1e-3);
	input.link.flows = 64;
	assert_float_equal(target_of(input), 2 + PIPE_PKTS / 64, 1e-3);
	input.link.rtt_s = 1e-4;
	input.link.packet_bytes = 100;
	assert_true(target_of(input) * 100 >= 2 * 1514);
	input.link.target_pkts = 7;
	assert_float_equal(target_of(input), 7, 0);
}

static double target_after(struct controller *controller, double load, bool signals)
{
	struct controller_input input = busy_link();

	input.sample.admitted_pps = load * CAPACITY_PPS;
	for (int period = 0; period < 2000; period++) {
		input.sample.loss_ratio = signals && period % 10 == 0 ? 0.01 : 0;
		controller_step(controller, &input);
	}
	return controller_link(controller)->target_pkts;
}

TEST(the_target_stretches_only_while_our_signals_idle_the_link)
{
	const struct controller_input input = busy_link();
	const double least_pkts = target_of(input);
	struct controller *controller = started(&input);

	assert_float_equal(target_after(controller, 0.5, false), least_pkts, 1e-3);
	assert_float_equal(target_after(controller, 0.85, true), 3 * least_pkts, 1e-3);
	assert_float_equal(target_after(controller, 1, true), least_pkts, 1e-3);
	controller_free(controller);
}

/* Slow start's last round queues half the pipe on a link that was half idle. */
TEST(the_band_rises_while_the_link_is_far_from_full)
{
	const struct controller_input input = busy_link();
	struct controller *controller = started(&input);

	target_after(controller, 1, false);
	assert_true(controller_band(controller).ceiling_pkts < PIPE_PKTS / 4);
	target_after(controller, 0.5, false);
	assert_in_range(controller_band(controller).ceiling_pkts, PIPE_PKTS / 2, PIPE_PKTS);
	controller_free(controller);
}

/* An ECN-capable flood sits at the sure drop, a fraction of a millisecond above the target. */
TEST(a_queue_held_above_the_ceiling_brings_overload_within_seconds)
{
	struct controller_input input = busy_link();
	struct controller *controller;
	double p = 0;

	input.link.rtt_s = 0.005;
	controller = started(&input);
	input.sample.mean_backlog_pkts = 1.5 * controller_band(controller).ceiling_pkts;
	input.sample.backlog_pkts = input.sample.mean_backlog_pkts;
	for (int period = 0; period < 3 / 0.016; period++)
		p = controller_step(controller, &input);
	assert_true(p > 0.25);
	controller_free(controller);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(margins_hold_at_every_window),
		cmocka_unit_test(a_queue_held_above_the_ceiling_brings_overload_within_seconds),
		cmocka_unit_test(the_target_falls_with_flows_but_still_holds_two_frames),
		cmocka_unit_test(the_target_stretches_only_while_our_signals_idle_the_link),
		cmocka_unit_test(the_band_rises_while_the_link_is_far_from_full),
	};

	return cmocka_run_group_tests_name("auto", tests, NULL, NULL);
}
