/* SPDX-License-Identifier: MIT */
/* The service manager's notification protocol, sd_notify(3). Without a manager it does nothing. */
#ifndef AQMD_BASE_NOTIFY_H
#define AQMD_BASE_NOTIFY_H

#include <stdint.h>

/* Sends "READY=1" or the like. Never blocks. */
void notify_send(const char *state);
void notify_reloading(void);
/* How long the manager waits for "WATCHDOG=1" before it ends this process; 0 for ever. */
uint64_t notify_watchdog_us(void);

#endif
