/* SPDX-License-Identifier: MIT */
/* Turns the daemon's probability and limits into what happens to one packet. */
#ifndef AQMD_BPF_VERDICT_H
#define AQMD_BPF_VERDICT_H

#include "packet.h"

#define CERTAIN (1ULL << 32)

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

/* Whether marks must give way to drops. */
static __always_inline bool overloaded(const struct work *work, const struct aqm_control *ctl,
				       __u64 chance)
{
	if (work->delay_ns / 4 > ctl->ceiling_ns)
		return true;
	return work->delay_ns > ctl->target_ns &&
	       (ctl->probability > CERTAIN / 4 || chance > CERTAIN / 2);
}

static __always_inline enum verdict judge(const struct work *work, const struct aqm_control *ctl)
{
	const __u32 weight = work->reacting ? work->weight / 16 : work->weight;
	const __u32 delay_ns = work->delay_ns;
	__u64 chance;
	bool marks;

	if (delay_ns > ctl->limit_ns)
		return DROP;
	if (delay_ns < ctl->floor_ns)
		return PASS;
	chance = (__u64)ctl->probability * weight >> AQM_WEIGHT_SHIFT;
	marks = ctl->flags & AQM_ECN && work->packet.tos & ECN_MASK &&
		!overloaded(work, ctl, chance);
	if (delay_ns > ctl->ceiling_ns) {
		chance += (__u64)weight << (34 - AQM_WEIGHT_SHIFT);
		if (delay_ns / 2 > ctl->ceiling_ns)
			chance = CERTAIN;
	}
	/*
	 * One verdict covers a super-packet. Dropping it at p loses the right fraction of segments;
	 * a mark costs nothing, so it comes as often as it would for the segments one by one.
	 */
	if (marks)
		return work->dice < chance * work->segments ? MARK : PASS;
	return work->dice < chance ? DROP : PASS;
}

#endif
