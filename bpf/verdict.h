/* SPDX-License-Identifier: MIT */
/* Turns the daemon's probability and limits into what happens to one packet. */
#ifndef AQMD_BPF_VERDICT_H
#define AQMD_BPF_VERDICT_H

#include "fair.h"

#define CERTAIN (1ULL << 32)

enum verdict {
	PASS,
	MARK,
	DROP,
};

struct arrival {
	__u32 delay_ns; /* that it meets */
	__u32 segments;
	__u32 weight;
	bool reacting; /* its flow had a signal less than a round trip ago */
	bool ecn;
};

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

static __always_inline enum verdict judge(const struct aqm_control *ctl, struct aqm_rate *cpu,
					  const struct arrival *arrival)
{
	const __u32 weight = arrival->reacting ? arrival->weight / 16 : arrival->weight;
	__u64 chance = ctl->probability;
	bool overload;

	if (ctl->flags & AQM_VIRTUAL && arrival->delay_ns > ctl->limit_ns)
		return DROP;
	if (arrival->delay_ns < ctl->floor_ns)
		return PASS;
	chance = chance * weight >> AQM_WEIGHT_SHIFT;
	overload = arrival->delay_ns > ctl->target_ns &&
		   (ctl->probability > CERTAIN / 4 || chance > CERTAIN / 2);
	if (ctl->ceiling_ns && arrival->delay_ns > ctl->ceiling_ns) {
		chance += (__u64)weight << (34 - AQM_WEIGHT_SHIFT);
		if (arrival->delay_ns / 2 > ctl->ceiling_ns)
			chance = CERTAIN;
		overload |= arrival->delay_ns / 4 > ctl->ceiling_ns;
	}
	/*
	 * One verdict covers a super-packet. Dropping it at p loses the right fraction of segments;
	 * a mark costs nothing, so it comes as often as it would for the segments one by one.
	 */
	if (arrival->ecn && !overload)
		return roll(cpu) < chance * arrival->segments ? MARK : PASS;
	return roll(cpu) < chance ? DROP : PASS;
}

#endif
