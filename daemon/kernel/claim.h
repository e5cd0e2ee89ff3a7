/* SPDX-License-Identifier: MIT */
/*
 * One daemon per interface. The claim is a name in the abstract socket space, which belongs to the
 * network namespace as the interface does, and ends with the process however that ends.
 */
#ifndef AQMD_KERNEL_CLAIM_H
#define AQMD_KERNEL_CLAIM_H

#include "base/error.h"

/* Returns a descriptor that holds the claim until it is closed, or -1. */
int claim_interface(const char *name, struct error *err);

#endif
