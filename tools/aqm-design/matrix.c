// SPDX-License-Identifier: MIT
#include "matrix.h"

#include <assert.h>
#include <lapacke.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/util.h"

static void **stack;
static size_t stack_depth, stack_room;

static void *push(int count, size_t size)
{
	if (stack_depth == stack_room) {
		stack_room = 2 * stack_room + 256;
		stack = xreallocarray(stack, stack_room, sizeof(*stack));
	}
	stack[stack_depth] = xcalloc((size_t)count, size);
	return stack[stack_depth++];
}

size_t mat_mark(void)
{
	return stack_depth;
}

void mat_release(size_t mark)
{
	while (stack_depth > mark)
		free(stack[--stack_depth]);
}

struct mat mat_zero(int rows, int cols)
{
	return (struct mat){ rows, cols, push(rows * cols, sizeof(double)) };
}

struct mat mat_diag(int size, double value)
{
	struct mat out = mat_zero(size, size);

	for (int i = 0; i < size; i++)
		AT(out, i, i) = value;
	return out;
}

struct mat mat_of(int rows, int cols, const double *cells)
{
	struct mat out = mat_zero(rows, cols);

	memcpy(out.cells, cells, sizeof(*cells) * (size_t)rows * (size_t)cols);
	return out;
}

struct mat mat_t(struct mat a)
{
	struct mat out = mat_zero(a.cols, a.rows);

	for (int i = 0; i < a.rows; i++)
		for (int j = 0; j < a.cols; j++)
			AT(out, j, i) = AT(a, i, j);
	return out;
}

struct mat mat_scale(double factor, struct mat a)
{
	struct mat out = mat_zero(a.rows, a.cols);

	for (int i = 0; i < a.rows * a.cols; i++)
		out.cells[i] = factor * a.cells[i];
	return out;
}

void mat_add_at(struct mat into, int row, int col, struct mat block)
{
	assert(row + block.rows <= into.rows && col + block.cols <= into.cols);
	for (int i = 0; i < block.rows; i++)
		for (int j = 0; j < block.cols; j++)
			AT(into, row + i, col + j) += AT(block, i, j);
}

struct mat mat_add(struct mat a, struct mat b)
{
	struct mat out = mat_of(a.rows, a.cols, a.cells);

	mat_add_at(out, 0, 0, b);
	return out;
}

struct mat mat_sub(struct mat a, struct mat b)
{
	struct mat out = mat_scale(-1, b);

	mat_add_at(out, 0, 0, a);
	return out;
}

struct mat mat_mul(struct mat a, struct mat b)
{
	struct mat out = mat_zero(a.rows, b.cols);

	assert(a.cols == b.rows);
	for (int i = 0; i < a.rows; i++)
		for (int k = 0; k < a.cols; k++)
			for (int j = 0; AT(a, i, k) != 0 && j < b.cols; j++)
				AT(out, i, j) += AT(a, i, k) * AT(b, k, j);
	return out;
}

struct mat mat_sym(struct mat a)
{
	return mat_add(a, mat_t(a));
}

struct mat mat_beside(struct mat a, struct mat b)
{
	struct mat out = mat_zero(a.rows, a.cols + b.cols);

	mat_add_at(out, 0, 0, a);
	mat_add_at(out, 0, a.cols, b);
	return out;
}

struct mat mat_above(struct mat a, struct mat b)
{
	struct mat out = mat_zero(a.rows + b.rows, a.cols);

	mat_add_at(out, 0, 0, a);
	mat_add_at(out, a.rows, 0, b);
	return out;
}

struct mat mat_blocks(struct mat a, struct mat b, struct mat c, struct mat d)
{
	return mat_above(mat_beside(a, b), mat_beside(c, d));
}

double mat_trace(struct mat a)
{
	double sum = 0;

	for (int i = 0; i < a.rows; i++)
		sum += AT(a, i, i);
	return sum;
}

struct mat mat_inverse(struct mat a)
{
	struct mat work = mat_scale(1, a), out = mat_diag(a.rows, 1);
	int n = a.rows, *pivots = push(n, sizeof(*pivots));

	if (LAPACKE_dgesv(LAPACK_ROW_MAJOR, n, n, work.cells, n, pivots, out.cells, n))
		return mat_scale(NAN, out);
	return out;
}

double mat_least_eigenvalue(struct mat a)
{
	struct mat work = mat_scale(1, a), ascending = mat_zero(1, a.rows);

	if (LAPACKE_dsyev(LAPACK_ROW_MAJOR, 'N', 'U', a.rows, work.cells, a.rows, ascending.cells))
		return NAN;
	return ascending.cells[0];
}

double mat_abscissa(struct mat a)
{
	int n = a.rows;
	struct mat work = mat_scale(1, a), real = mat_zero(1, n), imaginary = mat_zero(1, n);
	double greatest = -INFINITY;

	if (LAPACKE_dgeev(LAPACK_ROW_MAJOR, 'N', 'N', n, work.cells, n, real.cells, imaginary.cells,
			  NULL, n, NULL, n))
		return NAN;
	for (int i = 0; i < n; i++)
		greatest = fmax(greatest, real.cells[i]);
	return greatest;
}

void mat_split(struct mat a, struct mat *left, struct mat *right)
{
	int n = a.rows;
	struct mat work = mat_scale(1, a), u = mat_zero(n, n), vt = mat_zero(n, n);
	struct mat singular = mat_zero(1, n), root = mat_zero(n, n);
	int failed = LAPACKE_dgesdd(LAPACK_ROW_MAJOR, 'A', n, n, work.cells, n, singular.cells,
				    u.cells, n, vt.cells, n);

	for (int i = 0; i < n; i++)
		AT(root, i, i) = failed ? NAN : sqrt(singular.cells[i]);
	*left = mat_mul(u, root);
	*right = mat_mul(mat_t(vt), root);
}

void mat_response(struct mat a, struct mat b, struct mat c, double complex s, double complex *out)
{
	size_t mark = mat_mark();
	int n = a.rows, m = b.cols, *pivots = push(n, sizeof(*pivots)), failed;
	double complex *left = push(n * n, sizeof(*left)), *x = push(n * m, sizeof(*x));

	for (int i = 0; i < n * n; i++)
		left[i] = (i / n == i % n ? s : 0) - a.cells[i];
	for (int i = 0; i < n * m; i++)
		x[i] = b.cells[i];
	failed = LAPACKE_zgesv(LAPACK_ROW_MAJOR, n, m, left, n, pivots, x, m);
	for (int i = 0; i < c.rows * m; i++) {
		out[i] = failed ? NAN : 0;
		for (int k = 0; k < n; k++)
			out[i] += AT(c, i / m, k) * x[k * m + i % m];
	}
	mat_release(mark);
}
