/* SPDX-License-Identifier: MIT */
/* Attach mode: looks at the user's tree for each queue's qdisc or class, its rate and its limit. */
#ifndef AQMD_LOOP_SURVEY_H
#define AQMD_LOOP_SURVEY_H

#include "loop/port.h"

int survey_port(struct port *port, struct error *err);
/* False if the queue names a class that is missing or holds no packets. */
bool survey_usable(const struct queue *queue);

#endif
