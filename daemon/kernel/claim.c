// SPDX-License-Identifier: MIT
#include "kernel/claim.h"

#include <errno.h>
#include <stddef.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

int claim_interface(const char *name, struct error *err)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };
	const int length =
		snprintf(address.sun_path + 1, sizeof(address.sun_path) - 1, "aqmd/%s", name);
	const int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);

	if (fd >= 0 && bind(fd, (struct sockaddr *)&address,
			    offsetof(struct sockaddr_un, sun_path) + 1 + length) == 0)
		return fd;
	if (errno == EADDRINUSE)
		fail(err,
		     "another aqmd already controls %s; stop it, or add the queue to its config (`ss -xap src @aqmd/%s` names the process)",
		     name, name);
	else
		fail(err, "cannot claim %s: %m", name);
	if (fd >= 0)
		close(fd);
	return -1;
}
