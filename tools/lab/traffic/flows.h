/* SPDX-License-Identifier: MIT */
/*
 * Both ends of every flow, in one thread. Nothing wakes it for each packet of a bulk flow, which
 * keeps it cheap enough for an emulated CPU. Times count from the start of the run.
 */
#ifndef TRAFFIC_FLOWS_H
#define TRAFFIC_FLOWS_H

#include "plan.h"

#define SAMPLE_S 0.1

/* Listens in the receiver's namespace, and then stays in the sender's. */
void flows_open(const struct plan *plan);

/* Starts, stops and sends whatever is due, and returns when something next will be. */
double flows_advance(double now_s);

/* Serves the sockets that become ready within this time; `start_s` is the run's monotonic start. */
void flows_wait(double timeout_s, double start_s);

/* Notes how much each bulk flow has delivered. Call it every SAMPLE_S. */
void flows_sample(void);

/* Resets every connection. */
void flows_close(void);

/* Prints the result as JSON. */
void flows_report(void);

#endif
