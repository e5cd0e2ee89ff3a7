/* SPDX-License-Identifier: MIT */
/* A report as lines for a [queue] section. All but the settings and the gains are comments. */
#ifndef AQM_DESIGN_FRAGMENT_H
#define AQM_DESIGN_FRAGMENT_H

#include "job.h"

void fragment_print(FILE *out, const struct job *job, const struct report *report);

#endif
