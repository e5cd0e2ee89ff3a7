/* SPDX-License-Identifier: MIT */
/* For tests that run each registered law, including those whose gains come from aqm-design. */
#ifndef AQMD_TESTS_EVERY_LAW_H
#define AQMD_TESTS_EVERY_LAW_H

#include "laws/controller.h"

/* 20 Mbit/s, 40 ms, 12 flows and a 20 ms target, with the queue at that target. */
extern const struct controller_input usual_input;

/* The usual input with another backlog, held for one of the controller's periods. */
struct controller_input usual_input_at(const struct controller *controller, double backlog_pkts);
/* Makes a controller ready. Returns its designed gains, or NULL; the caller frees them. */
double *design_for(struct controller *controller, const struct controller_input *input);
/* Ready to start. Designed gains are for the usual link, and are designed once for each law. */
struct controller *ready_controller(const struct law *law);

#endif
