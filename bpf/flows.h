/* SPDX-License-Identifier: MIT */
/*
 * The flow table: a fixed array of two-entry sets under a seeded hash. A flow that finds both
 * entries in use shares one. Nothing is locked, since a flow keeps to one CPU as a rule and a lost
 * update only blurs an estimate.
 */
#ifndef AQMD_BPF_FLOWS_H
#define AQMD_BPF_FLOWS_H

#include "packet.h"

#define FLOW_IDLE_TICKS (2000000000U >> AQM_TICK_SHIFT)

/* The least of the last few samples: of this block of them, and of the one before. */
struct recent_min {
	__u32 current, previous; /* 0 for none */
};

struct flow {
	__u32 tag;
	__u32 seen_tick;
	__u32 epoch;
	__u32 load_ns;
	__u32 bulk_until_tick; /* it may have packets in the bulk queue until then */
	__u32 signalled_tick;
	__u32 strain; /* the part of its recent packets that had a signal, of 2^32 */

	__u32 highest_seq;
	__u32 probe_due_tick; /* when the forward path next looks at the probe */
	__u32 probe_tick;
	__u32 probe_value;
	__u16 probe_stage;
	__u16 probes;
	struct recent_min down_ticks, up_ticks;
} __attribute__((aligned(8)));

struct flow_set {
	struct flow way[2];
};

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(map_flags, BPF_F_MMAPABLE); /* for its page alignment: a flow is one cache line */
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct flow_set);
} flows SEC(".maps");

static __always_inline __u64 flow_hash(__u32 src, __u32 dst, __u32 ports_word, __u32 context)
{
	__u64 hash = (src | (__u64)dst << 32) * constants.seed[0];

	hash ^= hash >> 32 ^ (ports_word | (__u64)context << 32);
	hash *= constants.seed[1];
	hash ^= hash >> 32;
	return hash * constants.seed[0];
}

static __always_inline __u64 forward_hash(const struct packet *packet, __u32 port_id)
{
	return flow_hash(packet->src, packet->dst, packet->ports, port_id << 8 | packet->protocol);
}

/* The hash of the flow that this packet answers. */
static __always_inline __u64 reverse_hash(const struct packet *packet, __u32 port_id)
{
	return flow_hash(packet->dst, packet->src, packet->ports << 16 | packet->ports >> 16,
			 port_id << 8 | packet->protocol);
}

/* Also sets work->tag. */
static __always_inline struct flow_set *flow_set(struct work *work, __u64 hash)
{
	work->set_index = (hash >> 40) & constants.flow_mask;
	work->tag = hash >> 8;
	return bpf_map_lookup_elem(&flows, &work->set_index);
}

/*
 * The only entry that can be this flow's; the tag tells whether it is. Never NULL: without
 * CAP_PERFMON, older verifiers follow a mispredicted test of a known NULL and refuse the access.
 */
static __always_inline struct flow *flow_candidate(struct flow_set *set, __u32 tag)
{
	struct flow *flow = &set->way[0];

	if (flow->tag != tag) {
		flow++;
		barrier_var(flow); /* or clang computes an index, which needs CAP_PERFMON */
	}
	return flow;
}

/* CPUs' clocks differ by up to a batch, so a flow may have been seen in the near future. */
static __always_inline bool flow_idle(const struct flow *flow, __u32 now_tick)
{
	return now_tick - flow->seen_tick + FLOW_IDLE_TICKS > 2 * FLOW_IDLE_TICKS;
}

static __always_inline void flow_reset(struct flow *flow, __u32 tag, __u32 now_tick)
{
	const bool known = flow->tag == tag;
	const __u32 epoch = known ? flow->epoch : 0;

	__builtin_memset(flow, 0, sizeof(*flow));
	flow->tag = tag;
	flow->epoch = epoch;
	/* A flow that comes back must still show that it was silent. */
	flow->seen_tick = known ? now_tick - FLOW_IDLE_TICKS / 2 : now_tick;
	flow->probe_due_tick = now_tick;
	flow->bulk_until_tick = flow->signalled_tick = now_tick - FLOW_IDLE_TICKS;
}

/* The flow's own entry, a fresh one, or another's to share; the tag tells which. */
static __always_inline struct flow *flow_claim(struct flow_set *set, __u32 tag, __u32 now_tick)
{
	struct flow *flow = &set->way[0];

	if (unlikely(flow->tag != tag) && (set->way[1].tag == tag || !flow_idle(flow, now_tick)))
		flow = &set->way[1];
	if (unlikely(flow_idle(flow, now_tick)))
		flow_reset(flow, tag, now_tick);
	return flow;
}

#endif
