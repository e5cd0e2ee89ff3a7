// SPDX-License-Identifier: MIT
#include "privileges.h"

#include <linux/capability.h>
#include <sys/syscall.h>
#include <unistd.h>

struct datapath *load_with_least_privilege(unsigned int slots, struct error *err)
{
	struct __user_cap_header_struct header = { .version = _LINUX_CAPABILITY_VERSION_3 };
	struct __user_cap_data_struct held[2] = { 0 }, least[2];
	struct datapath *datapath;

	syscall(SYS_capget, &header, held);
	least[0] = held[0];
	least[1] = held[1];
	least[0].effective &= 1U << CAP_NET_ADMIN;
	least[1].effective &= 1U << (CAP_BPF - 32);
	if (syscall(SYS_capset, &header, least)) {
		fail(err, "cannot give up capabilities: %m");
		return NULL;
	}
	datapath = datapath_load(slots, err);
	syscall(SYS_capset, &header, held);
	return datapath;
}
