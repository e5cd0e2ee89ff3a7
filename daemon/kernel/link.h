/* SPDX-License-Identifier: MIT */
/* Network interfaces, and the IFBs that we make for shaping downloads. */
#ifndef AQMD_KERNEL_LINK_H
#define AQMD_KERNEL_LINK_H

#include <net/if.h>
#include <stdbool.h>

#include "kernel/netlink.h"

struct link {
	int ifindex;
	char name[IF_NAMESIZE];
	char kind[IF_NAMESIZE]; /* veth, bridge...; empty for hardware */
	bool up;
	unsigned int header_bytes; /* Ethernet's, or 0 */
	unsigned int mtu;
	unsigned int tx_queues;
	unsigned int tx_queue_len;
	uint64_t tx_packets, rx_packets;
};

void link_parse(const struct nlmsghdr *message, struct link *link);
/* These return 0 or -errno; -ENODEV if there is no such interface. */
int link_get(struct netlink *nl, const char *name, struct link *link);
int link_each(struct netlink *nl, void (*visit)(const struct link *link, void *arg), void *arg);

/* Makes the IFB of `owner`, or adopts it, and brings it up. */
int ifb_ensure(struct netlink *nl, const struct link *owner, struct link *ifb, struct error *err);
void ifb_remove(struct netlink *nl, int owner_ifindex);
/* The index of the interface that this is our IFB for, or 0. */
int ifb_owner(const struct link *link);

#endif
