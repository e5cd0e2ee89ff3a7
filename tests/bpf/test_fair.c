// SPDX-License-Identifier: MIT
/*
 * Weights and the sparse lane. Loads do not decay here, so no result depends on the test's speed.
 */
#include <linux/pkt_cls.h>
#include <unistd.h>

#include "fixture.h"

#define BULK 0x10005
#define SPARSE 0x10006
#define FAIR_LOAD_NS (1000 * NS_PER_MS)

static void be_fair(uint32_t flags)
{
	control->flags |= AQM_WATCH | flags;
	control->memory_ticks = INT32_MAX;
	control->share_scale = (1ULL << 48) / FAIR_LOAD_NS;
	control->sparse_load_ns = 5 * NS_PER_MS;
	control->small_load_ns = 50 * NS_PER_MS;
	control->lane_ns = UINT32_MAX;
	control->bulk_class = BULK;
	control->sparse_class = SPARSE;
}

static struct frame of_flow(uint16_t port, uint16_t ip_bytes)
{
	return frame_make((struct frame_spec){ .source_port = port, .ip_bytes = ip_bytes });
}

static uint32_t class_of(struct frame frame)
{
	struct __sk_buff skb = { 0 };

	assert_int_equal(run_program(FILTER_ENFORCE, &frame, &skb), TC_ACT_UNSPEC);
	return skb.priority;
}

static void the_largest_flow_takes_the_drops(void **state)
{
	(void)state;
	be_fair(AQM_WEIGH);
	run_many(of_flow(1, 1000), 1400, NULL);
	run_many(of_flow(2, 1000), 300, NULL);
	control->probability = CERTAIN / 100;
	run_many(of_flow(2, 1000), 100, NULL);
	assert_int_equal(counts().drops, 0);
	run_many(of_flow(1, 1000), 100, NULL);
	assert_int_equal(counts().drops, 100);
}

static void marks_turn_to_drops_only_for_a_flow_that_stays_marked(void **state)
{
	const struct frame capable =
		frame_make((struct frame_spec){ .tos = ECT0, .ip_bytes = 1000 });

	(void)state;
	be_fair(AQM_WEIGH);
	run_many(capable, 1400, NULL);
	control->probability = CERTAIN / 100;
	run_many(capable, 15, NULL);
	assert_int_equal(counts().marks, 15);
	run_many(capable, 100, NULL);
	assert_in_range(counts().drops, 85, 100);
}

static void a_flow_under_its_share_has_more_room_above_the_ceiling(void **state)
{
	(void)state;
	be_fair(AQM_WEIGH);
	run_many(of_flow(13, 1000), 1000, NULL);
	control->ceiling_ns = 1000 * NS_PER_MS;
	set_backlog_ms(1950);
	assert_false(keeps(of_flow(13, 1000)));
	assert_true(keeps(of_flow(14, 1000)));
	set_backlog_ms(4000);
	assert_false(keeps(of_flow(14, 1000)));
}

static void a_flow_leaves_the_lane_as_it_grows(void **state)
{
	(void)state;
	be_fair(AQM_FAIR);
	for (int packet = 0; packet < 10; packet++)
		assert_int_equal(class_of(of_flow(3, 1000)), packet < 5 ? SPARSE : BULK);
	for (int packet = 0; packet < 100; packet++)
		assert_int_equal(class_of(of_flow(4, 100)), SPARSE);
}

static void a_flow_with_packets_in_the_bulk_queue_stays_there(void **state)
{
	(void)state;
	be_fair(AQM_FAIR);
	set_backlog_ms(2000);
	control->lane_ns = 0;
	assert_int_equal(class_of(of_flow(5, 100)), BULK);
	control->lane_ns = UINT32_MAX;
	assert_int_equal(class_of(of_flow(5, 100)), BULK);
	assert_int_equal(class_of(of_flow(6, 100)), SPARSE);
}

static void a_burst_in_the_lane_keeps_a_flow_in_the_bulk_queue_for_longer(void **state)
{
	(void)state;
	be_fair(AQM_FAIR);
	set_backlog_ms(1);
	control->lane_ns = 0;
	assert_int_equal(class_of(of_flow(12, 100)), BULK);
	control->lane_ns = UINT32_MAX;
	datapath->queue[0].lane_free_at_ns = monotonic_ns() + 4 * NS_PER_S;
	usleep(20000);
	assert_int_equal(class_of(of_flow(12, 100)), BULK);
	datapath->queue[0].lane_free_at_ns = 0;
	usleep(20000);
	assert_int_equal(class_of(of_flow(12, 100)), SPARSE);
}

static void the_lane_keeps_half_its_burst_for_small_packets(void **state)
{
	(void)state;
	be_fair(AQM_FAIR);
	control->lane_ns = 4000 * NS_PER_MS;
	datapath->queue[0].lane_free_at_ns = monotonic_ns() + 3900 * NS_PER_MS;
	assert_int_equal(class_of(of_flow(7, 1000)), BULK);
	assert_int_equal(class_of(of_flow(8, 100)), SPARSE);
	datapath->queue[0].lane_free_at_ns += 10 * NS_PER_S;
	assert_int_equal(class_of(of_flow(9, 100)), BULK);
}

static void sparse_flows_get_signals_only_from_a_law_without_weights(void **state)
{
	(void)state;
	be_fair(AQM_FAIR);
	control->probability = CERTAIN;
	control->ceiling_ns = 1;
	set_backlog_ms(1000);
	assert_true(keeps(of_flow(10, 100)));
	control->flags &= ~AQM_WEIGH;
	assert_false(keeps(of_flow(10, 100)));
}

/* In a batch a CPU keeps an old time, so another may have seen the flow later than its "now". */
static void a_flow_seen_in_the_near_future_keeps_its_load(void **state)
{
	(void)state;
	be_fair(AQM_FAIR);
	control->batch_ns = UINT32_MAX;
	run_many(of_flow(11, 1000), 10, NULL);
	for (unsigned int cpu = 0; cpu < datapath->cpus; cpu++)
		datapath->rate[cpu].view_now_ns -= NS_PER_MS;
	assert_int_equal(class_of(of_flow(11, 1000)), BULK);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		BPF_TEST(the_largest_flow_takes_the_drops),
		BPF_TEST(marks_turn_to_drops_only_for_a_flow_that_stays_marked),
		BPF_TEST(a_flow_under_its_share_has_more_room_above_the_ceiling),
		BPF_TEST(a_flow_leaves_the_lane_as_it_grows),
		BPF_TEST(a_flow_seen_in_the_near_future_keeps_its_load),
		BPF_TEST(a_flow_with_packets_in_the_bulk_queue_stays_there),
		BPF_TEST(a_burst_in_the_lane_keeps_a_flow_in_the_bulk_queue_for_longer),
		BPF_TEST(the_lane_keeps_half_its_burst_for_small_packets),
		BPF_TEST(sparse_flows_get_signals_only_from_a_law_without_weights),
	};

	return RUN_BPF_TESTS(tests);
}
