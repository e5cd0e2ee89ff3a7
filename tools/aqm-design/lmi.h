/* SPDX-License-Identifier: MIT */
/*
 * Linear matrix inequalities on CSDP. A problem is a function that draws its unknowns and states
 * its constraints as plain arithmetic, affine in the unknowns. It is called once per unknown to
 * find the coefficients, and last with the solution, which it may keep in its context.
 */
#ifndef AQM_DESIGN_LMI_H
#define AQM_DESIGN_LMI_H

#include "matrix.h"

struct lmi;

double lmi_scalar(struct lmi *lmi);
struct mat lmi_matrix(struct lmi *lmi, int rows, int cols);
struct mat lmi_symmetric(struct lmi *lmi, int size);

/* A symmetric matrix is positive semidefinite; a number is at most another. */
void lmi_require(struct lmi *lmi, struct mat matrix);
void lmi_at_most(struct lmi *lmi, double value, double bound);
/* matrix >= t I, or <= -t I. The margin t is maximised, unless lmi_maximise() names another aim. */
void lmi_positive(struct lmi *lmi, struct mat matrix);
void lmi_negative(struct lmi *lmi, struct mat matrix);
void lmi_maximise(struct lmi *lmi, double value);

/*
 * Returns the margin that the solution really has: the least eigenvalue, by LAPACK, over the
 * lmi_positive() and lmi_negative() constraints. The solver's own verdict is never trusted.
 * Matrices of the last call live until the caller releases them.
 */
double lmi_solve(void (*problem)(struct lmi *lmi, void *context), void *context);

#endif
