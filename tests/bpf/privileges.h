/* SPDX-License-Identifier: MIT */
#ifndef AQMD_TESTS_PRIVILEGES_H
#define AQMD_TESTS_PRIVILEGES_H

#include "kernel/datapath.h"

/*
 * As datapath_load(), with only CAP_BPF and CAP_NET_ADMIN: the verifier is then at its strictest.
 */
struct datapath *load_with_least_privilege(unsigned int slots, struct error *err);

#endif
