// SPDX-License-Identifier: MIT
/*
 * The tc programs: actuator and sensor, with no control law. A packet that we keep gets
 * TC_ACT_UNSPEC, so that the filters after ours see it too.
 */
#include <linux/pkt_cls.h>

#include "classify.h"
#include "ecn.h"
#include "rtt.h"
#include "verdict.h"

/* Flows of smaller packets, such as ACKs and calls, are not what a law means by N. */
#define COUNTED_PACKET_BYTES 256

char LICENSE[] SEC("license") = "Dual MIT/GPL";

/* Returns the segments that the packet will be on the wire, and adds their headers to *bytes. */
static __always_inline __u32 count_segments(struct __sk_buff *skb, const struct packet *packet,
					    __u32 *bytes)
{
	const __u32 size = skb->gso_size;
	__u32 header, segments;

	if (likely(!size))
		return 1;
	header = header_bytes(skb, packet);
	if (*bytes <= header)
		return 1;
	/* Packets from virtual machines come without a count. */
	segments = skb->gso_segs ?: (*bytes - header + size - 1) / size;
	*bytes += (segments - 1) * header;
	return segments;
}

static __always_inline void ring_doorbell(struct aqm_control *ctl, __u32 slot)
{
	ctl->flags &= ~AQM_ASLEEP;
	bpf_ringbuf_output(&doorbell, &slot, sizeof(slot), 0);
}

SEC("tc")
int aqmd_enforce(struct __sk_buff *skb)
{
	const __u32 port_id = skb->tc_classid;
	const struct aqm_port *port = bpf_map_lookup_elem(&ports, &port_id);
	struct arrival arrival = { .weight = WEIGHT_ONE };
	__u32 slot, index, flags, bytes, cost_ns, now_tick, wait_ns;
	enum verdict verdict = PASS;
	struct aqm_control *ctl;
	struct flow_set *set;
	struct packet packet;
	struct aqm_rate *cpu;
	struct aqm_queue *q;
	struct flow *flow;
	__u64 hash;
	bool lane;

	if (!port)
		return TC_ACT_UNSPEC;
	parse(skb, port, &packet);
	slot = classify(skb, &packet, port, port_id);
	index = slot * constants.cpus + bpf_get_smp_processor_id();
	hash = forward_hash(&packet, port_id);
	set = flow_set(hash);
	ctl = bpf_map_lookup_elem(&control, &slot);
	q = bpf_map_lookup_elem(&queue, &slot);
	cpu = bpf_map_lookup_elem(&rate, &index);
	if (!set || !ctl || !q || !cpu)
		return TC_ACT_UNSPEC;

	bytes = skb->len;
	arrival.segments = count_segments(skb, &packet, &bytes);
	arrival.delay_ns = backlog_delay_ns(ctl, q, cpu);
	cost_ns = link_time_ns(ctl, bytes, arrival.segments);
	now_tick = to_ticks(cpu->view_now_ns);
	flags = ctl->flags;
	cpu->packets++;
	cpu->segments += arrival.segments;
	cpu->bytes += bytes;
	cpu->delay_sum_ns += arrival.delay_ns;
	if (unlikely(flags & AQM_ASLEEP) && arrival.delay_ns >= ctl->wake_ns)
		ring_doorbell(ctl, slot);

	flow = flow_claim(set, flow_tag(hash), now_tick);
	if (unlikely(flow->epoch != ctl->epoch) && bytes >= COUNTED_PACKET_BYTES) {
		flow->epoch = ctl->epoch;
		cpu->flow_epochs++;
	}
	if (flags & (AQM_WEIGH | AQM_LANE))
		decay_load(ctl, flow, now_tick);
	flow->seen_tick = now_tick;
	lane = flags & AQM_LANE && take_lane(ctl, q, flow, cpu->view_now_ns, bytes, cost_ns);
	if (flags & AQM_WEIGH) {
		arrival.weight = flow_weight(ctl, flow);
		arrival.reacting = now_tick - flow->signalled_tick < ctl->react_ticks;
	}

	arrival.ecn = flags & AQM_ECN && packet.tos & ECN_MASK;
	if (cpu->view_now_ns < ctl->expires_ns && !packet.link_control &&
	    !(lane && flags & AQM_WEIGH))
		verdict = judge(ctl, cpu, &arrival);
	if (verdict == MARK && !mark(skb, &packet))
		verdict = DROP;
	if (verdict != PASS && !arrival.reacting)
		flow->signalled_tick = now_tick;
	wait_ns = lane || flags & AQM_VIRTUAL ? 0 : arrival.delay_ns;

	if (packet.protocol == IPPROTO_TCP && flow->tag == flow_tag(hash)) {
		const bool new_data = after(packet.seq, flow->highest_seq);

		if (new_data)
			flow->highest_seq = packet.seq;
		if (unlikely(!after(flow->probe_due_tick, now_tick))) {
			const struct probe_facts facts = { .l4 = packet.l4,
							   .wait_ticks = to_ticks(wait_ns),
							   .gap_ticks = ctl->probe_gap_ticks,
							   .may_start =
								   new_data && verdict != DROP };

			probe_forward(skb, flow, cpu, &facts);
		}
	}

	if (verdict == DROP) {
		cpu->drops += arrival.segments;
		cpu->dropped_bytes += bytes;
		/* A part counts against the flow, so that flooding harder earns less. */
		if (flags & AQM_WEIGH)
			flow->load_ns = saturate((__u64)flow->load_ns + cost_ns / 16);
		backlog_add(ctl, q, cpu, cost_ns, 0);
		return TC_ACT_SHOT;
	}
	if (verdict == MARK)
		cpu->marks += arrival.segments;
	if (flags & (AQM_WEIGH | AQM_LANE)) {
		flow->load_ns = saturate((__u64)flow->load_ns + cost_ns);
		cpu->weight_sum += arrival.weight;
		cpu->weighed++;
		note_bulk(flow, cpu->view_now_ns, wait_ns);
	}
	/* What passes after the expiry is no debt of a virtual queue. */
	backlog_add(ctl, q, cpu, cost_ns, cpu->view_now_ns < ctl->expires_ns ? cost_ns : 0);
	if (ctl->bulk_class)
		skb->priority = lane ? ctl->sparse_class : ctl->bulk_class;
	return TC_ACT_UNSPEC;
}

/* Runs against the queue's direction, and only looks. */
SEC("tc")
int aqmd_rtt(struct __sk_buff *skb)
{
	const __u32 port_id = skb->tc_classid;
	const struct aqm_port *port = bpf_map_lookup_elem(&ports, &port_id);
	struct flow_set *set;
	struct packet packet;
	__u64 hash;

	if (!port)
		return TC_ACT_UNSPEC;
	parse(skb, port, &packet);
	if (packet.protocol != IPPROTO_TCP)
		return TC_ACT_UNSPEC;
	hash = reverse_hash(&packet, port_id);
	set = flow_set(hash);
	if (set)
		probe_reverse(skb, &packet, set, flow_tag(hash));
	return TC_ACT_UNSPEC;
}

/* A classifier whose action redirects to the IFB. It stops matching when the daemon is gone. */
SEC("tc")
int aqmd_divert(struct __sk_buff *skb)
{
	const __u32 port_id = skb->tc_classid;
	const struct aqm_port *port = bpf_map_lookup_elem(&ports, &port_id);
	const struct aqm_control *ctl;
	__u32 slot;

	if (!port)
		return 0;
	slot = port->any_slot;
	ctl = bpf_map_lookup_elem(&control, &slot);
	return ctl && bpf_ktime_get_coarse_ns() < ctl->expires_ns ? -1 : 0;
}
