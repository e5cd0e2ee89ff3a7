/* SPDX-License-Identifier: MIT */
/* Turns the daemon's probability and limits into what happens to one packet. */
#ifndef AQMD_BPF_VERDICT_H
#define AQMD_BPF_VERDICT_H

#include "packet.h"

#define CERTAIN (1ULL << 32)
/* Marks this frequent are not working. One flow in a queue that is well may get more of them. */
#define OVERLOAD (CERTAIN / 4)
#define FLOW_OVERLOAD (CERTAIN / 2)
#define RETRY_ROOM_NS 25000000

/* Marsaglia's xorshift: a few instructions, where the kernel's generator is a call. */
static __always_inline __u32 roll(struct aqm_rate *cpu)
{
	__u32 dice = cpu->dice;

	if (unlikely(!dice))
		dice = bpf_get_prandom_u32();
	dice ^= dice << 13;
	dice ^= dice >> 17;
	dice ^= dice << 5;
	cpu->dice = dice;
	return dice - 1;
}

/* True for most packets that have no weight, and known without a look at their headers. */
static __always_inline bool surely_passes(const struct work *work, const struct aqm_control *ctl)
{
	return work->dice >= ctl->probability && work->delay_ns <= ctl->ceiling_ns &&
	       work->delay_ns <= ctl->limit_ns && work->segments == 1;
}

/*
 * A flow slows down once for all its losses in a round trip. So what must be shed is taken mostly
 * from flows that have just had a signal, which costs the link nothing more.
 */
static __always_inline __u64 chance_above_ceiling(const struct work *work, __u32 ceiling_ns)
{
	const __u64 excess = ((__u64)(work->delay_ns - ceiling_ns) << 16) / (ceiling_ns | 1);

	return work->reacting ? work->weight * excess * 4 : work->weight * excess;
}

/* Marks give way to drops under overload. With weights, each flow is judged by itself. */
static __always_inline bool may_mark(const struct work *work, const struct aqm_control *ctl)
{
	bool overload;

	if (!(ctl->flags & AQM_ECN) || !(work->packet.tos & ECN_MASK))
		return false;
	overload = work->delay_ns > ctl->target_ns && ctl->probability > OVERLOAD;
	if (ctl->flags & AQM_WEIGH)
		return work->strain <= (overload ? OVERLOAD : FLOW_OVERLOAD);
	return !overload;
}

/*
 * Drops past this delay are blind. There is more room for a flow that answers marks, and for one
 * under 0.84 of the fair load: on a long path it can bear very few. A host's long timeouts fire
 * together, so without room for that burst the same flows would lose every retry.
 */
static __always_inline __u64 longest_delay_ns(const struct work *work, __u64 ceiling_ns,
					      bool markable)
{
	if (unlikely(work->retrying))
		return ceiling_ns * 2 + RETRY_ROOM_NS;
	return markable || work->weight < WEIGHT_ONE / 16 ? ceiling_ns * 2 : ceiling_ns * 3 / 2;
}

static __always_inline enum verdict judge(const struct work *work, const struct aqm_control *ctl)
{
	const __u32 delay_ns = work->delay_ns;
	const bool markable = may_mark(work, ctl);
	__u64 chance;

	if (delay_ns > ctl->limit_ns ||
	    delay_ns > longest_delay_ns(work, ctl->ceiling_ns, markable))
		return DROP;
	if (delay_ns < ctl->floor_ns)
		return PASS;
	chance = (__u64)ctl->probability * work->weight >> AQM_WEIGHT_SHIFT;
	/*
	 * One verdict covers a super-packet. Dropping it at p loses the right fraction of segments;
	 * a mark costs nothing, so it comes as often as it would for the segments one by one.
	 */
	if (markable)
		return work->dice < chance * work->segments ? MARK : PASS;
	if (delay_ns > ctl->ceiling_ns)
		chance += chance_above_ceiling(work, ctl->ceiling_ns);
	return work->dice < chance ? DROP : PASS;
}

#endif
