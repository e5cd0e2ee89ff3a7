/* SPDX-License-Identifier: MIT */
/*
 * Small dense matrices as values, so that an inequality reads as it does on paper. Every function
 * that returns a matrix allocates it on one stack; mat_release() frees all since a mat_mark().
 */
#ifndef AQM_DESIGN_MATRIX_H
#define AQM_DESIGN_MATRIX_H

#include <complex.h>
#include <stddef.h>

struct mat {
	int rows, cols;
	double *cells; /* by rows */
};

#define AT(m, row, col) ((m).cells[(ptrdiff_t)(row) * (m).cols + (col)])

size_t mat_mark(void);
void mat_release(size_t mark);

struct mat mat_zero(int rows, int cols);
/* value times the identity */
struct mat mat_diag(int size, double value);
struct mat mat_of(int rows, int cols, const double *cells);

struct mat mat_t(struct mat a);
struct mat mat_scale(double factor, struct mat a);
struct mat mat_add(struct mat a, struct mat b);
struct mat mat_sub(struct mat a, struct mat b);
struct mat mat_mul(struct mat a, struct mat b);
/* a + a' */
struct mat mat_sym(struct mat a);
/* [a, b], [a; b] and [a, b; c, d] */
struct mat mat_beside(struct mat a, struct mat b);
struct mat mat_above(struct mat a, struct mat b);
struct mat mat_blocks(struct mat a, struct mat b, struct mat c, struct mat d);
/* Adds `block` to `into`, with its first cell at (row, col). */
void mat_add_at(struct mat into, int row, int col, struct mat block);
double mat_trace(struct mat a);

/* These call LAPACK, and give NaN where it fails, so that any check on the result fails too. */
struct mat mat_inverse(struct mat a);
/* The least eigenvalue of a symmetric matrix. */
double mat_least_eigenvalue(struct mat a);
/* The greatest real part among the eigenvalues. */
double mat_abscissa(struct mat a);
/* Splits a square matrix evenly by its singular values: a = left right'. */
void mat_split(struct mat a, struct mat *left, struct mat *right);
/* c (s I - a)^-1 b, by rows. */
void mat_response(struct mat a, struct mat b, struct mat c, double complex s, double complex *out);

#endif
