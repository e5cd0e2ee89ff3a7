// SPDX-License-Identifier: MIT
#include "frame.h"

#include <arpa/inet.h>
#include <linux/if_ether.h>

void put16(uint8_t *at, unsigned int value)
{
	at[0] = value >> 8;
	at[1] = value;
}

uint16_t internet_checksum(const uint8_t *data, size_t size)
{
	uint32_t sum = 0;

	for (size_t i = 0; i < size; i += 2)
		sum += data[i] << 8 | data[i + 1];
	while (sum >> 16)
		sum = (sum & 0xffff) + (sum >> 16);
	return ~sum;
}

static size_t put_link(uint8_t *data, const struct frame_spec *spec)
{
	size_t at = ETH_HLEN - 2;

	for (unsigned int tag = 0; tag < spec->tags; tag++, at += 4) {
		put16(data + at, tag + 1 < spec->tags ? ETH_P_8021AD : ETH_P_8021Q);
		put16(data + at + 2, 7 + tag);
	}
	if (!spec->pppoe) {
		put16(data + at, spec->ipv6 ? ETH_P_IPV6 : ETH_P_IP);
		return at + 2;
	}
	put16(data + at, ETH_P_PPP_SES);
	data[at + 2] = 0x11;
	put16(data + at + 6, spec->ip_bytes + 2);
	put16(data + at + 8, spec->ipv6 ? 0x57 : 0x21);
	return at + 10;
}

static size_t put_ipv4(uint8_t *ip, const struct frame_spec *spec)
{
	const size_t size = spec->options ? 28 : 20;

	ip[0] = 0x40 | size / 4;
	ip[1] = spec->tos;
	put16(ip + 2, spec->ip_bytes);
	put16(ip + 4, spec->source_port);
	put16(ip + 6, spec->fragment ? 0x2000 : 0);
	ip[8] = 64;
	ip[9] = spec->protocol;
	inet_pton(AF_INET, spec->src ?: "10.0.0.1", ip + 12);
	inet_pton(AF_INET, spec->dst ?: "10.1.2.3", ip + 16);
	put16(ip + 10, internet_checksum(ip, size));
	return size;
}

static size_t put_ipv6(uint8_t *ip, const struct frame_spec *spec)
{
	uint8_t *next = &ip[6];
	size_t size = 40;

	put16(ip, 0x6000 | spec->tos << 4 | 0xa);
	put16(ip + 4, spec->ip_bytes - 40);
	ip[7] = 64;
	inet_pton(AF_INET6, spec->src ?: "fd00::1", ip + 8);
	inet_pton(AF_INET6, spec->dst ?: "fd01:2:3::4", ip + 24);
	for (int header = 0; header < 3; header++) {
		static const uint8_t kinds[] = { IPPROTO_HOPOPTS, IPPROTO_DSTOPTS,
						 IPPROTO_FRAGMENT };

		if (header < 2 ? !spec->options : !spec->fragment)
			continue;
		*next = kinds[header];
		next = ip + size;
		size += 8;
	}
	*next = spec->protocol;
	return size;
}

struct frame frame_make(struct frame_spec spec)
{
	struct frame frame = { 0 };
	uint8_t *transport;

	spec.protocol = spec.protocol ?: IPPROTO_UDP;
	spec.ip_bytes = spec.ip_bytes ?: 1000;
	frame.l3 = put_link(frame.data, &spec);
	frame.l4 = frame.l3 + (spec.ipv6 ? put_ipv6 : put_ipv4)(frame.data + frame.l3, &spec);
	frame.size = frame.l3 + spec.ip_bytes;
	for (size_t i = frame.l4 + 32; i < frame.size; i++)
		frame.data[i] = i;
	transport = frame.data + frame.l4;
	put16(transport, spec.icmp_type ? spec.icmp_type << 8 : spec.source_port);
	put16(transport + 2, 5201);
	if (spec.protocol == IPPROTO_TCP) {
		transport[12] = 5 << 4;
		transport[13] = 0x10;
	}
	return frame;
}

struct frame frame_of_type(uint16_t ether_type)
{
	struct frame frame = { .size = 64, .l3 = ETH_HLEN };

	put16(frame.data + ETH_HLEN - 2, ether_type);
	return frame;
}
