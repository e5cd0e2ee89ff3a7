/* SPDX-License-Identifier: MIT */
/* Finds a packet's queue: one hash lookup per shape of selector, however many queues there are. */
#ifndef AQMD_BPF_CLASSIFY_H
#define AQMD_BPF_CLASSIFY_H

#include "packet.h"

#define VLAN_ID_MASK 0xfff

static __always_inline bool read_prefix(struct __sk_buff *skb, const struct packet *packet,
					struct aqm_selector *key)
{
	const bool source =
		key->shape.field == AQM_FIELD_SRC4 || key->shape.field == AQM_FIELD_SRC6;
	__s32 bits = key->shape.prefix_len;

	if (key->shape.field == AQM_FIELD_SRC4 || key->shape.field == AQM_FIELD_DST4) {
		if (packet->version != 4)
			return false;
		key->value[0] = (source ? READ_ONCE(packet->src) : packet->dst) &
				bpf_htonl((__u32)(0xffffffff00000000ULL >> (bits & 63)));
		return true;
	}
	if (packet->version != 6 ||
	    bpf_skb_load_bytes(skb, packet->l3 + (source ? 8 : 24), key->value, sizeof(key->value)))
		return false;
#pragma unroll
	for (int word = 0; word < 4; word++, bits -= 32) {
		if (bits <= 0)
			key->value[word] = 0;
		else if (bits < 32)
			key->value[word] &= bpf_htonl(~0U << (32 - bits));
	}
	return true;
}

/* The outer tag, which is in the metadata if any is. */
static __always_inline bool read_vlan(struct __sk_buff *skb, __u32 *id)
{
	__be16 tag[2] = {};

	if (skb->vlan_present) {
		*id = skb->vlan_tci & VLAN_ID_MASK;
		return true;
	}
	if (skb->protocol != bpf_htons(ETH_P_8021Q) && skb->protocol != bpf_htons(ETH_P_8021AD))
		return false;
	if (bpf_skb_load_bytes(skb, ETH_HLEN - 2, tag, sizeof(tag)))
		return false;
	*id = bpf_ntohs(tag[1]) & VLAN_ID_MASK;
	return true;
}

/* The slot that the packet selects by the port's nth shape. */
__noinline __u32 select_slot(struct __sk_buff *skb, __u32 nth)
{
	struct work *work = current_work();
	const struct aqm_port *port = work ? bpf_map_lookup_elem(&ports, &work->port_id) : NULL;
	const struct packet *packet;
	struct aqm_selector *key;
	const __u32 *slot;

	if (!port || nth >= AQM_MAX_SHAPES)
		return AQM_NO_SLOT;
	packet = &work->packet;
	key = &work->selector;
	*key = (struct aqm_selector){ .port = work->port_id };
	key->shape = port->shapes[nth];
	if (key->shape.field == AQM_FIELD_MARK) {
		key->value[0] = skb->mark;
	} else if (key->shape.field == AQM_FIELD_DSCP) {
		if (!packet->version)
			return AQM_NO_SLOT;
		key->value[0] = packet->tos >> 2;
	} else if (key->shape.field == AQM_FIELD_VLAN) {
		if (!read_vlan(skb, key->value))
			return AQM_NO_SLOT;
	} else if (!read_prefix(skb, packet, key)) {
		return AQM_NO_SLOT;
	}
	slot = bpf_map_lookup_elem(&selectors, key);
	return slot ? *slot : AQM_NO_SLOT;
}

/* Changes work->slot if one of the port's selectors fits. */
__noinline int classify(struct __sk_buff *skb, __u32 shape_count)
{
	struct work *work = current_work();

	if (!work)
		return 0;
	parse(skb, work);
	/* Without CAP_PERFMON the verifier follows mispredicted branches, and no loop would end. */
#pragma unroll
	for (__u32 nth = 0; nth < AQM_MAX_SHAPES; nth++) {
		const __u32 slot = select_slot(skb, nth);

		if (slot != AQM_NO_SLOT) {
			work->slot = slot;
			break;
		}
		if (nth + 1 == shape_count)
			break;
	}
	return 0;
}

#endif
