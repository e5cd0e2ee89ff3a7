// SPDX-License-Identifier: MIT
/* Synthesis and checks for `lpv`. */
#include <math.h>

#include "job.h"

/* Each step is a full synthesis. */
#define RANGE_STEPS 3
/* The solver meets its inequalities only to a tolerance. */
#define NORM_TOLERANCE 1.02

struct result {
	struct hinf_design design;
	struct hinf_check checks[CHECKED_RTTS];
	double vertex_norm;
	bool proven;
};

/* The LMIs speak only for the two ends, since the window's pole is not affine in 1 / rtt. */
static struct result solve(const struct job *job)
{
	struct result out = { 0 };

	out.proven = hinf_synthesise(&job->network, &job->weights, &out.design);
	for (int i = 0; out.proven && i < CHECKED_RTTS; i++) {
		out.checks[i] = hinf_check(&job->network, &job->weights, &out.design,
					   network_rtt_s(&job->network, i, CHECKED_RTTS));
		out.proven = out.checks[i].stable;
	}
	out.vertex_norm = fmax(out.checks[0].norm, out.checks[CHECKED_RTTS - 1].norm);
	out.proven = out.proven && out.vertex_norm <= NORM_TOLERANCE * out.design.gamma;
	return out;
}

static bool works(const struct job *job)
{
	return solve(job).proven;
}

int design_lpv(const struct job *job, struct report *report, struct error *err)
{
	const struct network *net = &job->network;
	struct result result = solve(job);
	const struct hinf_system *ends = result.design.vertices;
	double abscissa_per_s = -INFINITY;

	if (!result.proven)
		return fail_with_range(job, report, "infeasible: no controller passes the checks",
				       works, RANGE_STEPS, err);
	report_matrix(report->gains, "rtt_range",
		      mat_of(1, 2, (double[]){ net->rtt_min_s, net->rtt_max_s }));
	report_matrix(report->gains, "a_short", ends[0].a);
	report_matrix(report->gains, "b_short", ends[0].b);
	report_matrix(report->gains, "c_short", ends[0].c);
	report_matrix(report->gains, "a_long", ends[1].a);
	report_matrix(report->gains, "b_long", ends[1].b);
	report_matrix(report->gains, "c_long", ends[1].c);
	report_all_flows(job, report);

	report_number(report->certificate, "gamma", result.design.least_gamma);
	report_number(report->certificate, "gamma_used", result.design.gamma);
	report_number(report->certificate, "beta", result.design.beta);
	report_number(report->certificate, "closed_loop_norm", result.vertex_norm);
	for (int i = 0; i < CHECKED_RTTS; i++) {
		abscissa_per_s = fmax(abscissa_per_s, result.checks[i].abscissa_per_s);
		report_margins(report, &result.checks[i].margins);
	}
	report_number(report->certificate, "slowest_pole_per_s", abscissa_per_s);
	return 0;
}
