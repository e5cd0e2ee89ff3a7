// SPDX-License-Identifier: MIT
/*
 * The tc programs: actuator and sensor, with no control law. A packet that we keep gets
 * TC_ACT_UNSPEC, so that the filters after ours see it too.
 */
#include <linux/pkt_cls.h>

#include "classify.h"
#include "ecn.h"
#include "fair.h"
#include "rtt.h"
#include "verdict.h"

/* Flows of smaller packets, such as ACKs and calls, are not what a law means by N. */
#define COUNTED_PACKET_BYTES 256

char LICENSE[] SEC("license") = "Dual MIT/GPL";

/* Returns the port, with the packet in hand set up for it. */
static __always_inline const struct aqm_port *enter(struct __sk_buff *skb, struct work *work)
{
	const struct aqm_port *port;

	work->port_id = skb->tc_classid;
	work->parsed = false;
	port = bpf_map_lookup_elem(&ports, &work->port_id);
	if (port)
		work->packet.l3 = port->link_header_bytes;
	return port;
}

static __always_inline void measure(struct __sk_buff *skb, struct work *work,
				    struct aqm_control *ctl, struct aqm_rate *cpu)
{
	work->bytes = skb->len;
	work->segments = 1;
	if (unlikely(skb->gso_size))
		count_segments(skb);
	work->delay_ns = backlog_delay_ns(work, cpu);
	work->cost_ns = link_time_ns(ctl, work);
	cpu->packets++;
	cpu->segments += work->segments;
	cpu->bytes += work->bytes;
	cpu->delay_sum_ns += work->delay_ns;
	if (unlikely(ctl->flags & AQM_ASLEEP) && work->delay_ns >= ctl->wake_ns) {
		ctl->flags &= ~AQM_ASLEEP;
		bpf_ringbuf_output(&doorbell, &work->slot, sizeof(work->slot), 0);
	}
	work->dice = roll(cpu);
	work->lane = false;
	end_of_step();
}

static __always_inline void decide(struct __sk_buff *skb, struct work *work,
				   const struct aqm_control *ctl, struct aqm_rate *cpu)
{
	if (cpu->view_now_ns < ctl->expires_ns && !work->packet.link_control &&
	    !(work->lane && ctl->flags & AQM_WEIGH))
		work->verdict = judge(work, ctl);
	end_of_step();
	if (unlikely(work->verdict == MARK)) {
		if (mark(skb, &work->packet))
			cpu->marks += work->segments;
		else
			work->verdict = DROP;
	}
	end_of_step();
}

static __always_inline struct flow *find_flow(struct work *work, const struct aqm_control *ctl,
					      struct aqm_rate *cpu, struct flow_set *set)
{
	struct flow *flow;

	work->now_tick = to_ticks(cpu->view_now_ns);
	flow = flow_claim(set, work->tag, work->now_tick);
	if (unlikely(flow->epoch != ctl->epoch) && work->bytes >= COUNTED_PACKET_BYTES) {
		flow->epoch = ctl->epoch;
		cpu->flow_epochs++;
	}
	if (ctl->flags & AQM_FAIR)
		weigh(work, ctl, cpu, flow);
	flow->seen_tick = work->now_tick;
	end_of_step();
	return flow;
}

static __always_inline void inspect(struct __sk_buff *skb, struct work *work,
				    const struct aqm_control *ctl, struct aqm_rate *cpu)
{
	struct flow_set *set;
	struct flow *flow;

	if (!work->parsed)
		parse(skb, work);
	work->weight = WEIGHT_ONE;
	work->reacting = work->retrying = false;
	work->verdict = PASS;
	set = flow_set(work, forward_hash(&work->packet, work->port_id));
	if (!set)
		return;
	/*
	 * An unwatched packet gets an entry that it never uses, and not NULL: see flow_candidate().
	 */
	work->watched = ctl->flags & AQM_WATCH;
	flow = work->watched ? find_flow(work, ctl, cpu, set) : set->way;
	decide(skb, work, ctl, cpu);
	if (!work->watched)
		return;
	work->wait_ns = work->lane || ctl->flags & AQM_VIRTUAL ? 0 : work->delay_ns;
	if (ctl->flags & AQM_FAIR)
		charge(work, cpu, flow);
	end_of_step();
	probe_forward(skb, work, ctl, flow);
}

/* Returns long because clang keeps the result on the stack, where Linux 6.1 wants whole words. */
SEC("tc")
long aqmd_enforce(struct __sk_buff *skb)
{
	struct work *work = current_work();
	const struct aqm_port *port = work ? enter(skb, work) : NULL;
	struct aqm_control *ctl;
	struct aqm_rate *cpu;

	if (!port)
		return TC_ACT_UNSPEC;
	work->slot = port->default_slot;
	if (port->shape_count)
		classify(skb, port->shape_count);
	work->rate_index = bpf_get_smp_processor_id();
	work->rate_index += work->slot * constants.cpus;
	ctl = bpf_map_lookup_elem(&control, &work->slot);
	if (!ctl)
		return TC_ACT_UNSPEC;
	cpu = bpf_map_lookup_elem(&rate, &work->rate_index);
	if (!cpu)
		return TC_ACT_UNSPEC;

	measure(skb, work, ctl, cpu);
	if (ctl->flags & AQM_WATCH || !surely_passes(work, ctl)) {
		inspect(skb, work, ctl, cpu);
		end_of_step();
		if (work->verdict == DROP) {
			cpu->drops += work->segments;
			cpu->dropped_bytes += work->bytes;
			backlog_add(work, ctl, cpu, false);
			return TC_ACT_SHOT;
		}
	}
	backlog_add(work, ctl, cpu, true);
	if (ctl->bulk_class)
		skb->priority = work->lane ? READ_ONCE(ctl->sparse_class) : ctl->bulk_class;
	return TC_ACT_UNSPEC;
}

/* Runs against the queue's direction, and only looks. */
SEC("tc")
int aqmd_rtt(struct __sk_buff *skb)
{
	struct work *work = current_work();
	struct flow_set *set;

	if (!work || !enter(skb, work))
		return TC_ACT_UNSPEC;
	parse(skb, work);
	if (work->packet.protocol != IPPROTO_TCP)
		return TC_ACT_UNSPEC;
	set = flow_set(work, reverse_hash(&work->packet, work->port_id));
	if (set)
		probe_reverse(skb, work, set);
	return TC_ACT_UNSPEC;
}

/* A classifier whose action redirects to the IFB. It stops matching when the daemon is gone. */
SEC("tc")
int aqmd_divert(struct __sk_buff *skb)
{
	const __u32 port_id = skb->tc_classid;
	const struct aqm_port *port = bpf_map_lookup_elem(&ports, &port_id);

	return port && bpf_ktime_get_coarse_ns() < port->expires_ns ? -1 : 0;
}
