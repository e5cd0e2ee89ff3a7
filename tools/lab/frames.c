// SPDX-License-Identifier: MIT
/*
 * aqm-frames: both directions of some TCP flows, as raw frames on a fixed schedule, for bench.py.
 * Real TCP would react to each queue differently, and its own cost would hide the router's.
 */
#include <arpa/inet.h>
#include <err.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <netinet/ip.h>
#include <netinet/tcp.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "traffic/system.h"

#define FLOWS 32
#define BURST_PACKETS 8 /* as from one poll of a network card */
#define PAYLOAD_BYTES 1448
#define RTT_MS 20
#define NS_PER_S 1000000000

struct datagram {
	struct iphdr ip;
	struct tcphdr tcp;
	uint32_t timestamps[3];
	char payload[PAYLOAD_BYTES];
};

struct side {
	int fd;
	struct sockaddr_ll router;
	struct datagram datagram;
	size_t bytes;
};

static uint16_t checksum(const struct iphdr *ip)
{
	uint16_t words[sizeof(*ip) / 2];
	uint32_t sum = 0;

	memcpy(words, ip, sizeof(words));
	for (size_t i = 0; i < sizeof(words) / 2; i++)
		sum += words[i];
	sum = (sum & 0xffff) + (sum >> 16);
	return ~(sum + (sum >> 16));
}

/* The addresses are those of network.py, but for host 3, which does not exist. */
static void open_side(struct side *side, const char *namespace, int subnet, size_t payload_bytes)
{
	enter_namespace(namespace);
	side->fd = must(socket(AF_PACKET, SOCK_DGRAM, 0), "packet socket");
	side->router = (struct sockaddr_ll){ .sll_family = AF_PACKET,
					     .sll_protocol = htons(ETH_P_IP),
					     .sll_ifindex = (int)if_nametoindex("eth0"),
					     .sll_halen = ETH_ALEN,
					     .sll_addr = { 2, 0, 0, 0, subnet, 1 } };
	side->bytes = offsetof(struct datagram, payload) + payload_bytes;
	side->datagram.ip = (struct iphdr){ .version = 4,
					    .ihl = 5,
					    .tot_len = htons(side->bytes),
					    .frag_off = htons(IP_DF),
					    .ttl = 64,
					    .protocol = IPPROTO_TCP,
					    .saddr = htonl(0x0a000003 | subnet << 8),
					    .daddr = htonl(0x0a000003 | (3 - subnet) << 8) };
	side->datagram.ip.check = checksum(&side->datagram.ip);
	side->datagram.tcp.doff = 8;
	side->datagram.tcp.ack = 1;
	side->datagram.timestamps[0] = htonl(TCPOPT_TSTAMP_HDR);
}

/* Sends data packet `number`, or its acknowledgement. Each flow sends two in its turn. */
static void send_frame(struct side *side, bool data, int64_t number, int64_t per_s)
{
	struct datagram *datagram = &side->datagram;
	uint16_t port = htons(40000 + number / 2 % FLOWS);
	uint32_t sequence = (number / 2 / FLOWS * 2 + number % 2) * PAYLOAD_BYTES;
	uint32_t sent_ms = number * 1000 / per_s;

	datagram->tcp.source = data ? port : htons(5000);
	datagram->tcp.dest = data ? htons(5000) : port;
	datagram->tcp.seq = htonl(data ? sequence : 1);
	datagram->tcp.ack_seq = htonl(data ? 1 : sequence + PAYLOAD_BYTES);
	datagram->timestamps[1] = htonl(sent_ms);
	datagram->timestamps[2] = htonl(data ? sent_ms - RTT_MS : sent_ms);
	must((int)sendto(side->fd, datagram, side->bytes, 0, (struct sockaddr *)&side->router,
			 sizeof(side->router)),
	     "send");
}

int main(int argc, char **argv)
{
	static struct side sender, receiver;
	int64_t per_s = argc == 3 ? strtol(argv[1], NULL, 10) : 0;
	int64_t count = argc == 3 ? strtol(argv[2], NULL, 10) : 0;
	int64_t first;

	if (per_s <= 0 || count <= 0)
		errx(2, "usage: aqm-frames PACKETS_A_SECOND PACKETS");
	open_side(&sender, "sender", 1, PAYLOAD_BYTES);
	open_side(&receiver, "receiver", 2, 0);

	/* Numbers follow the clock, so that a second run carries on the flows of the first. */
	first = (int64_t)(clock_s(CLOCK_MONOTONIC) * (double)per_s);
	for (int64_t number = first; number < first + count; number++) {
		struct timespec due = { number / per_s, number % per_s * NS_PER_S / per_s };
		int64_t acknowledged = number - per_s * RTT_MS / 1000;

		if (number % BURST_PACKETS == 0)
			clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &due, NULL);
		send_frame(&sender, true, number, per_s);
		if (acknowledged % 2)
			send_frame(&receiver, false, acknowledged, per_s);
	}
	return 0;
}
