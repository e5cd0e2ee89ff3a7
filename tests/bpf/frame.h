/* SPDX-License-Identifier: MIT */
/* Builds frames for BPF_PROG_TEST_RUN. The benchmark uses it too. */
#ifndef AQMD_TESTS_FRAME_H
#define AQMD_TESTS_FRAME_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* All zero is a 1000-byte UDP packet over IPv4, from 10.0.0.1 to 10.1.2.3. */
struct frame_spec {
	bool ipv6;
	uint8_t tos;
	uint8_t protocol;
	uint8_t icmp_type;
	uint16_t ip_bytes;
	uint16_t source_port;
	const char *src, *dst;
	unsigned int tags; /* VLAN 7, inside it VLAN 8 */
	bool pppoe;
	bool options; /* IPv4's, or two IPv6 extension headers */
	bool fragment;
};

struct frame {
	uint8_t data[3000];
	size_t size;
	size_t l3, l4;
};

struct frame frame_make(struct frame_spec spec);
/* A frame that is not IP. */
struct frame frame_of_type(uint16_t ether_type);
/* 0 over a header whose checksum is right. */
uint16_t internet_checksum(const uint8_t *data, size_t size);
void put16(uint8_t *at, unsigned int value);

#endif
