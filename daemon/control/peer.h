/* SPDX-License-Identifier: MIT */
/* Who may change things: root, the daemon's own user, and the members of one group. */
#ifndef AQMD_CONTROL_PEER_H
#define AQMD_CONTROL_PEER_H

#include <stdbool.h>
#include <sys/types.h>

#include "base/error.h"

#define NO_GROUP ((gid_t)-1)

/* A group's name or number; NULL gives NO_GROUP. */
int group_resolve(const char *name, gid_t *group, struct error *err);
/* Judged by the credentials that the peer had when it connected. */
bool peer_may_change(int fd, gid_t group);

#endif
