/* SPDX-License-Identifier: MIT */
/* All of aqm-design, on streams of the caller's choice. */
#ifndef AQM_DESIGN_COMMAND_H
#define AQM_DESIGN_COMMAND_H

#include <stdio.h>

/* Returns the exit status: 0 done, 1 infeasible or failed, 2 wrong usage. */
int design_command(int argc, char *const *argv, FILE *out, FILE *messages);

#endif
