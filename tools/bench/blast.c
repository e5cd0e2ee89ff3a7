// SPDX-License-Identifier: MIT
/*
 * aqm-bench-blast INTERFACE SECONDS PACKETS_A_SECOND DESTINATIONS
 * Sends UDP frames to 10.1.0.0 and up in turn, at that rate or with 0 as fast as it can, and prints
 * how many. Over veth the router forwards each on this CPU before the next is sent.
 */
#include <arpa/inet.h>
#include <err.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "../../tests/bpf/frame.h"
#include "base/util.h"

#define BATCH 32
#define IP_BYTES 500

static const uint8_t router_mac[ETH_ALEN] = { 2, 0, 0, 0, 0, 1 };

static void address_frame(struct frame *frame, unsigned int destination)
{
	uint8_t *ip = frame->data + frame->l3;

	put16(ip + 18, destination);
	put16(ip + 10, 0);
	put16(ip + 10, internet_checksum(ip, frame->l4 - frame->l3));
}

static int open_socket(const char *interface)
{
	const struct sockaddr_ll address = { .sll_family = AF_PACKET,
					     .sll_ifindex = (int)if_nametoindex(interface) };
	const int fd = socket(AF_PACKET, SOCK_RAW, 0), room = 1 << 30;

	/* Packets that wait in the router's queues still count against this socket. */
	if (fd < 0 || bind(fd, (const struct sockaddr *)&address, sizeof(address)) ||
	    setsockopt(fd, SOL_SOCKET, SO_SNDBUFFORCE, &room, sizeof(room)))
		err(1, "cannot send on %s", interface);
	return fd;
}

int main(int argc, char **argv)
{
	static struct frame frames[BATCH];
	struct mmsghdr messages[BATCH];
	struct iovec vectors[BATCH];
	double seconds, per_s;
	unsigned long destinations, sent = 0;
	uint64_t start_ns;
	int fd;

	destinations = argc == 5 ? strtoul(argv[4], NULL, 10) : 0;
	if (!destinations)
		errx(2, "usage: aqm-bench-blast INTERFACE SECONDS PACKETS_A_SECOND DESTINATIONS");
	seconds = strtod(argv[2], NULL);
	per_s = strtod(argv[3], NULL);
	fd = open_socket(argv[1]);
	for (int i = 0; i < BATCH; i++) {
		frames[i] = frame_make((struct frame_spec){
			.dst = "10.1.0.0", .ip_bytes = IP_BYTES, .source_port = getpid() });
		memcpy(frames[i].data, router_mac, ETH_ALEN);
		frames[i].data[ETH_ALEN] = 2;
		vectors[i] = (struct iovec){ frames[i].data, frames[i].size };
		messages[i] =
			(struct mmsghdr){ .msg_hdr = { .msg_iov = &vectors[i], .msg_iovlen = 1 } };
	}
	for (start_ns = monotonic_ns();;) {
		const double elapsed_s = (double)(monotonic_ns() - start_ns) * 1e-9;
		int count;

		if (elapsed_s >= seconds)
			break;

		if (per_s > 0 && (double)sent > per_s * elapsed_s) {
			usleep(500);
			continue;
		}
		for (int i = 0; destinations > 1 && i < BATCH; i++)
			address_frame(&frames[i], (sent + i) % destinations);
		count = sendmmsg(fd, messages, BATCH, 0);
		if (count < 0)
			err(1, "cannot send");
		sent += count;
	}
	printf("%lu\n", sent);
	return 0;
}
