// SPDX-License-Identifier: MIT
#include "loop/actuate.h"

#include <math.h>

#include "base/util.h"

/* From this rate a CPU works in batches, each too short to matter to any target. */
#define BATCH_FROM_BPS 1e9
#define BATCH_NS 50000
#define LONGEST_S 2.1 /* the program's delays stop just above */
/* No sparse flow has more of the link than this. */
#define SPARSE_SHARE (1.0 / 16)
/* The least load that share_scale can express. */
#define LEAST_FAIR_LOAD_S 70e-6

static uint32_t to_ns(double time_s)
{
	return (uint32_t)(clamp(time_s, 0, LONGEST_S) * 1e9);
}

static uint32_t to_ticks(double time_s)
{
	return to_ns(time_s) >> AQM_TICK_SHIFT;
}

/*
 * A flow's load covers a few round trips, to see past its bursts, and enough of its packets that
 * one more does not change its weight much.
 */
static void set_fairness(struct aqm_control *control, const struct actuation *actuation,
			 const struct law_link *link)
{
	const double share = actuation->estimate->fair_share;
	const double round_trip_s = link->rtt_s + link->target_pkts / link->capacity_pps;
	const double frame_s = 8.0 * actuation->shape->mtu / actuation->wire_bps;
	const double memory_s = clamp(
		fmax(4 * round_trip_s, fmax(12 * frame_s, 2 * LEAST_FAIR_LOAD_S) * link->flows),
		0.05, 1.5);

	control->memory_ticks = to_ticks(memory_s);
	control->decay = UINT32_MAX / control->memory_ticks;
	control->share_scale =
		(uint32_t)(0x1p48 / (1e9 * fmax(share * memory_s, LEAST_FAIR_LOAD_S)));
	control->sparse_load_ns = to_ns(memory_s * fmin(share / 8, SPARSE_SHARE));
	control->small_load_ns = to_ns(memory_s * SPARSE_SHARE);
	control->lane_ns = to_ns(AQM_LANE_PARTS * fmax(4.5 * frame_s, 2e-3));
	control->react_ticks = to_ticks(3 * round_trip_s);
}

static uint32_t flags_of(const struct actuation *actuation)
{
	const struct queue_config *config = actuation->config;
	const bool weigh = config->fair && !controller_law(actuation->controller)->unguarded;

	return (config->ecn ? AQM_ECN : 0) | (weigh ? AQM_WEIGH : 0) |
	       (actuation->shape->lane ? AQM_LANE : 0) |
	       (config->mode == MODE_VIRTUAL ? AQM_VIRTUAL : 0) |
	       (actuation->shape->wire.atm ? AQM_ATM : 0) | (actuation->asleep ? AQM_ASLEEP : 0) |
	       (actuation->estimate->watching || config->fair ? AQM_WATCH : 0);
}

struct aqm_control actuate(const struct actuation *actuation)
{
	const struct law_link *link = controller_link(actuation->controller);
	const struct law_band band = controller_band(actuation->controller);
	const struct queue_config *config = actuation->config;
	const double packet_s = 1 / link->capacity_pps;
	struct aqm_control control = {
		.expires_ns = actuation->now_ns + EXPIRY_NS,
		.probability = (uint32_t)fmin(actuation->probability * 0x1p32, UINT32_MAX),
		.flags = flags_of(actuation),
		.byte_time = (uint64_t)(8e9 / actuation->wire_bps * (1 << AQM_BYTE_TIME_SHIFT)),
		.floor_ns = to_ns(band.floor_pkts * packet_s),
		.target_ns = to_ns(link->target_pkts * packet_s),
		.ceiling_ns = AQM_NEVER_NS,
		.limit_ns = AQM_NEVER_NS,
		.burst_ns = to_ns(shaper_burst_s(actuation->wire_bps)),
		.batch_ns = actuation->wire_bps >= BATCH_FROM_BPS ? BATCH_NS : 0,
		.overhead_bytes = actuation->shape->wire.overhead_bytes,
		.mpu_bytes = actuation->shape->wire.mpu_bytes,
		.epoch = actuation->estimate->epoch,
		.probe_gap_ticks = to_ticks(clamp(2e-3 * link->flows, 0.05, 0.5)),
		/* Another's qdisc may be slower than we think, so there any packet wakes us. */
		.wake_ns = config->mode == MODE_ATTACH ? 0 : 1,
	};

	if (band.ceiling_pkts > 0)
		control.ceiling_ns = to_ns(band.ceiling_pkts * packet_s);
	if (config->mode == MODE_VIRTUAL)
		control.limit_ns = to_ns(link->limit_pkts * packet_s);
	if (config->mode == MODE_SHAPE) {
		control.bulk_class = shaper_class(actuation->shape->index, SHAPER_BULK);
		control.sparse_class = shaper_class(actuation->shape->index, SHAPER_SPARSE);
	}
	if (config->fair)
		set_fairness(&control, actuation, link);
	return control;
}
