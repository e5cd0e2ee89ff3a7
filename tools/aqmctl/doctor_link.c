/* SPDX-License-Identifier: MIT */
/* doctor: one interface as the kernel shows it, with or without a daemon. */
#include <errno.h>
#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <math.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include "doctor.h"
#include "kernel/filter.h"
#include "kernel/shaper.h"
#include "kernel/tc.h"
#include "output.h"

struct subject {
	json_t *report;
	struct netlink *nl;
	struct link link;
	struct tc_node root;
	bool managed; /* the daemon has a queue here, and judges the root qdisc itself */
};

static struct check about(const struct subject *subject, const char *name)
{
	return (struct check){ subject->report, name, subject->link.name };
}

/* 0 if the driver does not say. */
static uint32_t ethtool_value(const struct link *link, uint32_t command)
{
	struct ethtool_value value = { .cmd = command };
	struct ifreq request = { .ifr_data = (void *)&value };
	int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);

	if (fd < 0)
		return 0;
	memcpy(request.ifr_name, link->name, IF_NAMESIZE);
	if (ioctl(fd, SIOCETHTOOL, &request))
		value.data = 0;
	close(fd);
	return value.data;
}

static void check_offloads(struct check check, const struct link *link)
{
	bool gso = ethtool_value(link, ETHTOOL_GGSO), tso = ethtool_value(link, ETHTOOL_GTSO);
	bool gro = ethtool_value(link, ETHTOOL_GGRO);
	char remedy[160];

	if (ethtool_value(link, ETHTOOL_GFLAGS) & ETH_FLAG_LRO) {
		snprintf(remedy, sizeof(remedy), "ethtool -K %s lro off", link->name);
		find(check, LEVEL_WARNING, remedy,
		     "LRO merges packets in a way that can hide their number and their ECN bits");
	} else if (gso || tso || gro) {
		snprintf(
			remedy, sizeof(remedy),
			"only if delay is jumpy on a slow link: ethtool -K %s gso off tso off gro off",
			link->name);
		find(check, LEVEL_NOTE, remedy,
		     "on:%s%s%s; aqmd counts the segments of a super-packet, but drops it whole",
		     gso ? " GSO" : "", tso ? " TSO" : "", gro ? " GRO" : "");
	} else {
		find(check, LEVEL_OK, NULL, "GSO, TSO and GRO are off");
	}
}

static void check_root(const struct subject *subject)
{
	struct check check = about(subject, "qdisc");
	const struct tc_node *root = &subject->root;

	if (root->handle == SHAPER_HANDLE && subject->managed)
		find(check, LEVEL_OK, NULL, "the root qdisc is aqmd's shaper");
	else if (root->handle == SHAPER_HANDLE)
		find(check, LEVEL_WARNING, "start aqmd, or remove it with aqmd --clean-up",
		     "aqmd's shaper is here, but this daemon has no queue on it");
	else if (!root->handle)
		find(check, LEVEL_OK, NULL, "the root qdisc is the kernel's default, %s",
		     *root->kind ? root->kind : "none");
	else if (subject->managed)
		find(check, LEVEL_OK, NULL, "the root qdisc is %s %x:, which someone configured",
		     root->kind, root->handle >> 16);
	else
		find(check, LEVEL_WARNING,
		     "keep it with mode = attach, or let aqmd shape with replace_root = on",
		     "the root qdisc is %s %x:, which someone configured", root->kind,
		     root->handle >> 16);
}

struct filter_tally {
	unsigned int ours, ahead, behind;
	struct filter_info first; /* of the others */
};

/* Filters are listed in the order that they run. */
static void tally_filter(const struct filter_info *info, void *arg)
{
	struct filter_tally *tally = arg;

	if (info->ours) {
		tally->ours++;
		return;
	}
	if (!tally->ahead && !tally->behind)
		tally->first = *info;
	if (tally->ours)
		tally->behind++;
	else
		tally->ahead++;
}

/* Returns whether anyone else uses the hook. */
static bool check_hook(const struct subject *subject, enum hook hook)
{
	const char *direction = hook == HOOK_EGRESS ? "egress" : "ingress";
	unsigned int tcx = filter_tcx_count(subject->link.ifindex, hook);
	struct check check = about(subject, "filters");
	struct filter_tally tally = { 0 };
	char remedy[160];

	if (tcx)
		find(check, LEVEL_WARNING,
		     "list them with bpftool net; each must return TCX_NEXT for aqmd to see a packet",
		     "tcx programs run ahead of every filter on %s (%u)", direction, tcx);
	filter_each(subject->nl, subject->link.ifindex, hook, tally_filter, &tally);
	if (!tally.ahead && !tally.behind)
		return tcx;
	snprintf(remedy, sizeof(remedy),
		 "see tc filter show dev %s %s; one that runs first must let packets continue",
		 subject->link.name, direction);
	find(check, tally.ours && tally.ahead ? LEVEL_WARNING : LEVEL_NOTE, remedy,
	     "another tool has filters on %s%s; the first is %s at priority %u", direction,
	     !tally.ours ? "" :
	     tally.ahead ? ", ahead of aqmd's" :
			   ", behind aqmd's",
	     tally.first.kind, tally.first.priority);
	return true;
}

static void check_filters(const struct subject *subject)
{
	struct error err;
	bool shared;

	if (filter_check_hooks(subject->nl, &subject->link, &err)) {
		find(about(subject, "filters"), LEVEL_ERROR, NULL, "%s", err.text);
		return;
	}
	shared = check_hook(subject, HOOK_EGRESS);
	if (!check_hook(subject, HOOK_INGRESS) && !shared)
		find(about(subject, "filters"), LEVEL_OK, NULL,
		     "no other tool has a filter or program here");
}

/* For an interface that has no queue of ours yet: whether attach mode would find one. */
static void check_backlog(const struct subject *subject)
{
	static const char give_rate[] =
		"give aqmd a rate a little below the slowest hop's, so that the queue forms here";
	struct check check = about(subject, "queue");
	struct tc_node first, now;
	double peak_bytes = 0, sent_bps;
	int backlogged = 0;

	if (!*subject->root.kind || !strcmp(subject->root.kind, "noqueue")) {
		find(check, LEVEL_NOTE, give_rate, "the device has no queue of its own");
		return;
	}
	first = now = subject->root;
	for (int i = 0; i < WATCH_SAMPLES; i++) {
		usleep(WATCH_STEP_US);
		if (tc_get_qdisc(subject->nl, subject->link.ifindex, TC_H_ROOT, &now))
			return;
		backlogged += now.counters.backlog_packets > 1;
		peak_bytes = fmax(peak_bytes, now.counters.backlog_bytes);
	}
	sent_bps = 8e6 * ((double)now.counters.sent_bytes - first.counters.sent_bytes) /
		   (WATCH_SAMPLES * WATCH_STEP_US);
	if (backlogged >= WATCH_SAMPLES / 4)
		find(check, LEVEL_OK, NULL, "a queue forms here: up to %.0f bytes at about %s",
		     peak_bytes, label_rate(sent_bps).text);
	else if (sent_bps < WATCH_IDLE_BPS)
		find(check, LEVEL_NOTE, "run doctor again during a large upload",
		     "too little traffic to tell whether a queue forms");
	else
		find(check, LEVEL_NOTE, give_rate, "no queue forms here at about %s",
		     label_rate(sent_bps).text);
}

static void check_present(struct subject *subject)
{
	if (!subject->link.up) {
		find(about(subject, "interface"), LEVEL_WARNING, "bring it up; aqmd waits for that",
		     "it is down");
		return;
	}
	find(about(subject, "interface"), LEVEL_OK, NULL, "up, %s, MTU %u",
	     *subject->link.kind ? subject->link.kind : "a plain device", subject->link.mtu);
	tc_get_qdisc(subject->nl, subject->link.ifindex, TC_H_ROOT, &subject->root);
	check_offloads(about(subject, "offloads"), &subject->link);
	check_root(subject);
	check_filters(subject);
	if (!subject->managed)
		check_backlog(subject);
}

void check_interface(json_t *report, const char *interface, const json_t *queues)
{
	struct check check = { report, "interface", interface };
	struct subject subject = { .report = report };
	struct error err;
	json_t *queue;
	int result;
	size_t i;

	json_array_foreach(queues, i, queue)
		subject.managed |= !strcmp(string_of(queue, "interface"), interface);
	subject.nl = netlink_open(&err);
	if (!subject.nl) {
		find(check, LEVEL_ERROR, NULL, "%s", err.text);
		return;
	}
	result = strlen(interface) < IF_NAMESIZE ? link_get(subject.nl, interface, &subject.link) :
						   -ENODEV;
	if (result)
		find(check, LEVEL_ERROR, "ip link lists the interfaces of this network namespace",
		     "%s", result == -ENODEV ? "no such interface" : strerror(-result));
	else
		check_present(&subject);
	netlink_close(subject.nl);
}
