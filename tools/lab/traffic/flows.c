// SPDX-License-Identifier: MIT
#include "flows.h"

#include <err.h>
#include <errno.h>
#include <jansson.h>
#include <limits.h>
#include <math.h>
#include <netdb.h>
#include <netinet/ip.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/queue.h>
#include <unistd.h>

#include "system.h"

#define CHUNK_BYTES (64 * 1024)
#define UNSENT_BYTES (128 * 1024)
#define WAKE_READER_BYTES (512 * 1024)
#define RECEIVE_BUFFER_BYTES (8 * 1024 * 1024)
#define START_SPREAD_S 0.1
#define SPARSE_GAP_S 0.02
#define WEB_MIN_BYTES 2e3
#define WEB_MAX_BYTES 2e5

/* A socket in the epoll set. */
struct end {
	int fd;
	void (*on_ready)(struct end *end, double now_s);
	void *owner;
};

struct flow {
	struct end sender, receiver;
	int port;
	double start_s, finish_s;
	int64_t size_bytes, sent_bytes, received_bytes;
	json_t *samples;
	TAILQ_ENTRY(flow) link;
};

/* A group as it runs. It has its own random stream, so that a seed gives the same schedule. */
struct source {
	const struct group *group;
	struct sockaddr_storage address;
	struct end listener;
	TAILQ_HEAD(, flow) flows;
	struct flow *turn;
	int flow_count;
	uint32_t sequence;
	double due_s;
	unsigned short random[3];
};

static struct source sources[MAX_GROUPS];
static int source_count, sample_count, epoll_fd;
static char payload[CHUNK_BYTES];

static bool is_tcp(const struct group *group)
{
	return group->kind == BULK || group->kind == WEB;
}

static void set_option(int fd, int level, int name, int value)
{
	must(setsockopt(fd, level, name, &value, sizeof(value)), "socket option");
}

/* The port is at the same place in an IPv4 and an IPv6 address. */
static in_port_t *port_of(struct sockaddr_storage *address)
{
	return &((struct sockaddr_in *)address)->sin_port;
}

static int open_socket(const struct source *source)
{
	int type = is_tcp(source->group) ? SOCK_STREAM : SOCK_DGRAM;

	return must(socket(source->address.ss_family, type | SOCK_NONBLOCK, 0), "socket");
}

static void watch(struct end *end, uint32_t events)
{
	struct epoll_event event = { .events = events | EPOLLET, .data.ptr = end };

	must(epoll_ctl(epoll_fd, EPOLL_CTL_ADD, end->fd, &event), "epoll");
}

static void close_end(struct end *end)
{
	if (end->fd >= 0)
		close(end->fd);
	end->fd = -1;
}

static void reset_end(struct end *end)
{
	struct linger at_once = { .l_onoff = 1 };

	if (end->fd >= 0)
		setsockopt(end->fd, SOL_SOCKET, SO_LINGER, &at_once, sizeof(at_once));
	close_end(end);
}

static void send_more(struct end *end, double now_s)
{
	struct flow *flow = end->owner;

	(void)now_s;
	while (flow->sent_bytes < flow->size_bytes) {
		int64_t left_bytes = flow->size_bytes - flow->sent_bytes;
		bool last = left_bytes <= CHUNK_BYTES;
		ssize_t sent = send(end->fd, payload, last ? left_bytes : CHUNK_BYTES,
				    MSG_NOSIGNAL | (last ? 0 : MSG_MORE));

		if (sent < 0)
			return;
		flow->sent_bytes += sent;
	}
	close_end(end);
}

static void receive_more(struct end *end, double now_s)
{
	struct flow *flow = end->owner;
	ssize_t received;

	/* On a TCP socket, MSG_TRUNC discards the data without copying it. */
	while ((received = recv(end->fd, NULL, INT_MAX, MSG_TRUNC)) > 0)
		flow->received_bytes += received;
	if (end->fd >= 0 && flow->received_bytes == flow->size_bytes) {
		flow->finish_s = now_s;
		close_end(end);
	}
}

static void accept_flows(struct end *listener, double now_s)
{
	struct source *source = listener->owner;
	struct sockaddr_storage peer;
	socklen_t size = sizeof(peer);
	struct flow *flow;
	int fd;

	(void)now_s;
	*port_of(&peer) = 0;
	while ((fd = accept4(listener->fd, (struct sockaddr *)&peer, &size, SOCK_NONBLOCK)) >= 0) {
		TAILQ_FOREACH(flow, &source->flows, link)
			if (flow->port == *port_of(&peer) && flow->receiver.fd < 0)
				break;
		if (!flow) {
			close(fd);
			continue;
		}
		if (source->group->kind == BULK)
			set_option(fd, SOL_SOCKET, SO_RCVLOWAT, WAKE_READER_BYTES);
		flow->receiver.fd = fd;
		watch(&flow->receiver, EPOLLIN);
	}
}

static void listen_for(struct source *source)
{
	int fd = open_socket(source), buffer_bytes = RECEIVE_BUFFER_BYTES;

	set_option(fd, SOL_SOCKET, SO_REUSEADDR, 1);
	if (bind(fd, (struct sockaddr *)&source->address, sizeof(source->address)))
		err(1, "the receiver cannot listen on port %d of that address",
		    ntohs(*port_of(&source->address)));
	source->listener = (struct end){ fd, accept_flows, source };
	/* A UDP socket is never read: it is there so that no ICMP error goes back. */
	if (!is_tcp(source->group))
		return;
	/* The receive window must not be what limits a flow. Autotuning serves if this fails. */
	setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &buffer_bytes, sizeof(buffer_bytes));
	must(listen(fd, SOMAXCONN), "listen");
	watch(&source->listener, EPOLLIN);
}

void flows_open(const struct plan *plan)
{
	struct addrinfo hints = { .ai_flags = AI_NUMERICHOST }, *found;

	if (getaddrinfo(plan->address, NULL, &hints, &found))
		errx(2, "address \"%s\" should be an IPv4 or IPv6 address", plan->address);
	epoll_fd = must(epoll_create1(0), "epoll");
	enter_namespace(plan->receiver);
	source_count = plan->group_count;
	for (int i = 0; i < source_count; i++) {
		struct source *source = &sources[i];

		*source = (struct source){ .group = &plan->groups[i],
					   .due_s = plan->groups[i].start_s,
					   .random = { plan->seed, plan->seed >> 16, i } };
		TAILQ_INIT(&source->flows);
		memcpy(&source->address, found->ai_addr, found->ai_addrlen);
		*port_of(&source->address) = htons(plan->port + i);
		/* The first draws of neighbouring seeds are alike. */
		for (int draw = 0; draw < 4; draw++)
			erand48(source->random);
		listen_for(source);
	}
	freeaddrinfo(found);
	enter_namespace(plan->sender);
}

static struct flow *start_flow(struct source *source, int64_t size_bytes, double now_s)
{
	const struct group *group = source->group;
	struct flow *flow = resize(NULL, 1, sizeof(*flow));
	struct sockaddr_storage local = { 0 };
	socklen_t size = sizeof(local);
	int fd = open_socket(source);

	if (is_tcp(group)) {
		if (setsockopt(fd, IPPROTO_TCP, TCP_CONGESTION, group->congestion_control,
			       strlen(group->congestion_control)))
			err(1, "congestion control \"%s\"", group->congestion_control);
		set_option(fd, IPPROTO_TCP, TCP_NOTSENT_LOWAT, UNSENT_BYTES);
	} else if (group->ecn && source->address.ss_family == AF_INET) {
		set_option(fd, IPPROTO_IP, IP_TOS, IPTOS_ECN_ECT0);
	} else if (group->ecn) {
		set_option(fd, IPPROTO_IPV6, IPV6_TCLASS, IPTOS_ECN_ECT0);
	}
	if (connect(fd, (struct sockaddr *)&source->address, sizeof(source->address)) &&
	    errno != EINPROGRESS)
		err(1, "the sender cannot reach the receiver");
	must(getsockname(fd, (struct sockaddr *)&local, &size), "getsockname");

	*flow = (struct flow){ .sender = { fd, send_more, flow },
			       .receiver = { -1, receive_more, flow },
			       .port = *port_of(&local),
			       .start_s = now_s,
			       .size_bytes = size_bytes,
			       .samples = json_array() };
	for (int i = 0; group->kind == BULK && i < sample_count; i++)
		json_array_append_new(flow->samples, json_integer(0));
	TAILQ_INSERT_HEAD(&source->flows, flow, link);
	source->flow_count++;
	if (is_tcp(group))
		watch(&flow->sender, EPOLLOUT);
	return flow;
}

/* The flows of a UDP group take turns. Each packet is numbered, so that the taps can match it. */
static void send_datagram(struct source *source, double now_s)
{
	size_t header_bytes = (source->address.ss_family == AF_INET ? 20 : 40) + 8;

	if (source->flow_count < source->group->count)
		source->turn = start_flow(source, 0, now_s);
	else
		source->turn = TAILQ_NEXT(source->turn, link) ?: TAILQ_FIRST(&source->flows);
	source->sequence++;
	memcpy(payload, &source->sequence, sizeof(source->sequence));
	send(source->turn->sender.fd, payload, source->group->packet_bytes - header_bytes, 0);
}

/* Does the group's next act, and returns the gap to the one after. Random gaps avoid phase lock. */
static double act(struct source *source, double now_s)
{
	const struct group *group = source->group;
	double draw = erand48(source->random);

	if (group->kind == BULK) {
		start_flow(source, INT64_MAX, now_s);
		if (source->flow_count == group->count)
			return INFINITY;
		return 2 * draw * START_SPREAD_S / group->count;
	}
	if (group->kind == WEB) {
		/* Poisson arrivals, with sizes uniform in their logarithm. */
		double span = log(WEB_MAX_BYTES / WEB_MIN_BYTES);
		double mean_bytes = (WEB_MAX_BYTES - WEB_MIN_BYTES) / span;

		start_flow(source, llround(WEB_MIN_BYTES * exp(span * draw)), now_s);
		return -log(1 - erand48(source->random)) * 8 * mean_bytes / group->rate_bps;
	}
	send_datagram(source, now_s);
	if (group->kind == SPARSE)
		return (0.5 + draw) * SPARSE_GAP_S / group->count;
	return (0.5 + draw) * 8 * group->packet_bytes / group->rate_bps;
}

double flows_advance(double now_s)
{
	double next_s = INFINITY;
	struct flow *flow;

	for (struct source *source = sources; source < sources + source_count; source++) {
		const struct group *group = source->group;

		if (now_s >= group->stop_s) {
			if (group->kind == BULK)
				TAILQ_FOREACH(flow, &source->flows, link)
					reset_end(&flow->sender);
			continue;
		}
		/* A bounded burst, so that a flood faster than the CPU cannot hold up the run. */
		for (int burst = 0; burst < 64 && source->due_s <= now_s; burst++)
			source->due_s += act(source, now_s);
		next_s = fmin(next_s, fmin(source->due_s, group->stop_s));
	}
	return next_s;
}

void flows_wait(double timeout_s, double start_s)
{
	long timeout_ns = timeout_s > 0 ? (long)ceil(timeout_s * 1e9) : 0;
	struct timespec timeout = { timeout_ns / 1000000000, timeout_ns % 1000000000 };
	struct epoll_event events[64];
	int ready = epoll_pwait2(epoll_fd, events, 64, &timeout, NULL);

	if (ready < 0 && errno != EINTR)
		err(1, "epoll");
	for (int i = 0; i < ready; i++) {
		struct end *end = events[i].data.ptr;

		end->on_ready(end, clock_s(CLOCK_MONOTONIC) - start_s);
	}
}

void flows_sample(void)
{
	struct flow *flow;

	sample_count++;
	for (struct source *source = sources; source < sources + source_count; source++) {
		if (source->group->kind != BULK)
			continue;
		TAILQ_FOREACH(flow, &source->flows, link) {
			receive_more(&flow->receiver, 0);
			json_array_append_new(flow->samples, json_integer(flow->received_bytes));
		}
	}
}

void flows_close(void)
{
	struct flow *flow;

	for (struct source *source = sources; source < sources + source_count; source++)
		TAILQ_FOREACH(flow, &source->flows, link)
			reset_end(&flow->sender);
}

static json_t *describe(const struct flow *flow, enum kind kind)
{
	if (kind == BULK)
		return json_pack("{sf so}", "start_s", flow->start_s, "received_bytes",
				 flow->samples);
	return json_pack("{sf sI so?}", "start_s", flow->start_s, "size_bytes",
			 (json_int_t)flow->size_bytes, "finish_s",
			 flow->finish_s ? json_real(flow->finish_s) : NULL);
}

void flows_report(void)
{
	json_t *groups = json_array(), *report;
	struct flow *flow;

	for (struct source *source = sources; source < sources + source_count; source++) {
		enum kind kind = source->group->kind;
		json_t *flows = json_array();

		if (is_tcp(source->group))
			TAILQ_FOREACH(flow, &source->flows, link)
				json_array_insert_new(flows, 0, describe(flow, kind));
		json_array_append_new(groups,
				      json_pack("{ss sI so}", "kind", kind_names[kind], "datagrams",
						(json_int_t)source->sequence, "flows", flows));
	}
	report = json_pack("{sf so}", "sample_s", SAMPLE_S, "groups", groups);
	if (json_dumpf(report, stdout, JSON_COMPACT | JSON_REAL_PRECISION(9)) || puts("") < 0 ||
	    fflush(stdout))
		err(1, "cannot write the result");
	json_decref(report);
}
