/* SPDX-License-Identifier: MIT */
/* The CSV that `aqmctl trace` prints and `aqmctl replay` reads: a row per period. */
#ifndef AQMD_LAWS_TRACE_H
#define AQMD_LAWS_TRACE_H

#include "laws/controller.h"

/* The header line, with its newline. */
const char *trace_header(void);

/*
 * All that a replay needs to continue from this controller as it is now, as text for one cell.
 * Taken before the step of a trace's first row, and of the first row after a change from outside.
 * The caller frees it.
 */
char *trace_snapshot(const struct controller *controller);

/* The row of a step just taken, with its newline; snapshot may be NULL. The caller frees it. */
char *trace_row(double time_s, const struct controller *controller,
		const struct controller_input *input, double p, const char *snapshot);

#endif
