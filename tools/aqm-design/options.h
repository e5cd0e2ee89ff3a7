/* SPDX-License-Identifier: MIT */
/* aqm-design's command line. */
#ifndef AQM_DESIGN_OPTIONS_H
#define AQM_DESIGN_OPTIONS_H

#include "job.h"

enum options_result {
	OPTIONS_RUN,
	OPTIONS_HELP,
	OPTIONS_VERSION,
	OPTIONS_WRONG,
};

/* Whatever the result, the caller frees job->given. */
enum options_result options_parse(int argc, char *const *argv, struct job *job, struct error *err);
void options_print_help(FILE *out);

#endif
