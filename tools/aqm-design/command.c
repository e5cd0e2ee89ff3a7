// SPDX-License-Identifier: MIT
#include "command.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "fragment.h"
#include "options.h"

/* The error comes before any warning, since the daemon passes on only the first line. */
static int run(const struct job *job, FILE *out, FILE *messages)
{
	struct report report;
	struct error err;
	bool failed = job_run(job, &report, &err);
	json_t *warning;
	size_t index;

	if (failed)
		fprintf(messages, "aqm-design: %s: %s\n", job->law->name, err.text);
	json_array_foreach(report.warnings, index, warning)
		fprintf(messages, "aqm-design: warning: %s\n", json_string_value(warning));
	if (job->json) {
		json_dumpf(report.root, out, JSON_INDENT(2));
		fputc('\n', out);
	} else if (!failed) {
		fragment_print(out, job, &report);
	}
	json_decref(report.root);
	return failed;
}

int design_command(int argc, char *const *argv, FILE *out, FILE *messages)
{
	struct error err;
	struct job job;
	int status = 0;

	switch (options_parse(argc, argv, &job, &err)) {
	case OPTIONS_RUN:
		status = run(&job, out, messages);
		break;
	case OPTIONS_HELP:
		options_print_help(out);
		break;
	case OPTIONS_VERSION:
		fputs("aqm-design " AQMD_VERSION "\n", out);
		break;
	case OPTIONS_WRONG:
		fprintf(messages, "aqm-design: %s\nTry `aqm-design --help`.\n", err.text);
		status = 2;
		break;
	}
	free(job.given);
	if (fflush(out) || ferror(out)) {
		fprintf(messages, "aqm-design: cannot write the result: %s\n", strerror(errno));
		return 1;
	}
	return status;
}
