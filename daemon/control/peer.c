// SPDX-License-Identifier: MIT
#include "control/peer.h"

#include <grp.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/util.h"
#include "config/units.h"

int group_resolve(const char *name, gid_t *group, struct error *err)
{
	const struct group *entry = name ? getgrnam(name) : NULL;
	uint32_t id = entry ? entry->gr_gid : NO_GROUP;

	if (name && !entry && parse_integer(name, 0, NO_GROUP - 1, &id, err))
		return fail(err,
			    "group \"%s\" does not exist; make it with `groupadd`, or name another",
			    name);
	*group = id;
	return 0;
}

static bool has_supplementary_group(int fd, gid_t group)
{
	socklen_t size = 0;
	bool found = false;
	gid_t *groups;

	/* This one only asks for the size. */
	getsockopt(fd, SOL_SOCKET, SO_PEERGROUPS, NULL, &size);
	groups = xcalloc(size, 1);
	if (getsockopt(fd, SOL_SOCKET, SO_PEERGROUPS, groups, &size) == 0)
		for (size_t i = 0; i < size / sizeof(*groups); i++)
			found |= groups[i] == group;
	free(groups);
	return found;
}

bool peer_may_change(int fd, gid_t group)
{
	struct ucred peer;
	socklen_t size = sizeof(peer);

	if (getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &size))
		return false;
	if (peer.uid == 0 || peer.uid == geteuid())
		return true;
	return group != NO_GROUP && (peer.gid == group || has_supplementary_group(fd, group));
}
