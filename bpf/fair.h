/* SPDX-License-Identifier: MIT */
/* Flow fairness over one FIFO: a flow's load, its weight, and the lane for sparse flows. */
#ifndef AQMD_BPF_FAIR_H
#define AQMD_BPF_FAIR_H

#include "backlog.h"
#include "flows.h"

#define MAX_SHARE (WEIGHT_ONE * 3 / 2) /* a weight of 657 */
#define SMALL_PACKET_BYTES 320
#define STRAIN_PACKETS 32
#define RETRY_TICKS (400000000U >> AQM_TICK_SHIFT)
/* Allows for a late shaper when we judge that a flow's bulk packets have left. */
#define ORDER_MARGIN_NS 2000000

static __always_inline void decay_load(const struct aqm_control *ctl, struct flow *flow,
				       __u32 now_tick)
{
	const __s32 elapsed = (__s32)(now_tick - flow->seen_tick);

	if (elapsed >= (__s32)ctl->memory_ticks)
		flow->load_ns = 0;
	else if (elapsed > 0)
		flow->load_ns -= (__u64)flow->load_ns * ((__u32)elapsed * ctl->decay) >> 32;
}

/* A high power, so that signals go to the largest flows and a flood takes its own drops. */
static __always_inline __u32 flow_weight(const struct aqm_control *ctl, const struct flow *flow)
{
	__u64 weight = (__u64)flow->load_ns * ctl->share_scale >> 32;

	if (weight > MAX_SHARE)
		weight = MAX_SHARE;
#pragma unroll
	for (int power = 1; power < AQM_WEIGHT_POWER; power *= 2)
		weight = weight * weight >> AQM_WEIGHT_SHIFT;
	return weight;
}

static __always_inline bool is_small(const struct work *work)
{
	return work->bytes <= SMALL_PACKET_BYTES;
}

/*
 * The lane is served first, so a flow may leave it at any time, but may enter only when none of its
 * packets is still in the bulk queue. Its budget keeps it from starving that queue, and half of its
 * burst is kept for small packets.
 */
static __always_inline bool take_lane(const struct work *work, const struct aqm_control *ctl,
				      const struct aqm_rate *cpu, const struct flow *flow)
{
	__u64 now_ns, free_at;
	struct aqm_queue *q;

	if (likely(flow->load_ns >
		   (is_small(work) ? READ_ONCE(ctl->small_load_ns) : ctl->sparse_load_ns)))
		return false;
	q = bpf_map_lookup_elem(&queue, &work->slot);
	if (!q)
		return false;
	now_ns = cpu->view_now_ns;
	free_at = q->lane_free_at_ns > now_ns ? q->lane_free_at_ns : now_ns;
	/* What the lane has spent ahead of its budget held the bulk queue up further. */
	if (after(flow->bulk_until_tick + to_ticks(free_at - now_ns) / (AQM_LANE_PARTS - 1),
		  work->now_tick))
		return false;
	free_at += (__u64)work->cost_ns * AQM_LANE_PARTS;
	if (free_at - now_ns > (is_small(work) ? ctl->lane_ns : ctl->lane_ns / 2))
		return false;
	q->lane_free_at_ns = free_at;
	return true;
}

/* Before the verdict. */
static __always_inline void weigh(struct work *work, const struct aqm_control *ctl,
				  const struct aqm_rate *cpu, struct flow *flow)
{
	decay_load(ctl, flow, work->now_tick);
	if (ctl->flags & AQM_LANE)
		work->lane = take_lane(work, ctl, cpu, flow);
	if (ctl->flags & AQM_WEIGH) {
		work->weight = flow_weight(ctl, flow);
		work->strain = flow->strain;
		work->retrying = after(work->now_tick, flow->seen_tick + RETRY_TICKS) &&
				 work->packet.protocol == IPPROTO_TCP;
		work->reacting = work->now_tick - flow->signalled_tick < ctl->react_ticks;
	}
}

/*
 * A weight can mark every packet of a TCP flow for the round trip that it needs to answer. Only a
 * flow that stays marked is not answering. A super-packet's mark was meant for one of its segments.
 */
static __always_inline void note_strain(const struct work *work, struct flow *flow)
{
	const __u32 step = 0xffffffffU / STRAIN_PACKETS;

	flow->strain -= flow->strain / STRAIN_PACKETS;
	if (work->verdict != PASS)
		flow->strain += work->verdict == MARK ? step / work->segments : step;
}

/* After the verdict. */
static __always_inline void charge(const struct work *work, struct aqm_rate *cpu, struct flow *flow)
{
	if (work->verdict != PASS && !work->reacting)
		flow->signalled_tick = work->now_tick;
	if (work->packet.tos & ECN_MASK)
		note_strain(work, flow);
	if (work->verdict == DROP) {
		/* A part counts against the flow, so that flooding harder earns less. */
		flow->load_ns = saturate((__u64)flow->load_ns + work->cost_ns / 16);
		return;
	}
	flow->load_ns = saturate((__u64)flow->load_ns + work->cost_ns);
	cpu->weight_sum += work->weight;
	cpu->weighed++;
	/*
	 * Within its budget the lane can stretch the wait by a third. The margin counts from when
	 * the model emptied, even if that is past, so only a link that is really idle needs none.
	 */
	if (!work->lane)
		flow->bulk_until_tick = to_ticks(cpu->view_empty_at_ns + cpu->view_admitted_ns +
						 work->wait_ns / 2 + ORDER_MARGIN_NS);
}

#endif
