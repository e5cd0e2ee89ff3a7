// SPDX-License-Identifier: MIT
#include "lmi.h"

#include <csdp/declarations.h>
#include <math.h>
#include <stdbool.h>
#include <stdlib.h>

#include "base/util.h"

struct constraint {
	struct mat matrix;
	bool strict;
};

/* One call of a problem. Unknown 0 is the margin t. */
struct lmi {
	const double *unknowns; /* NULL for all zero */
	int drawn;
	struct constraint *constraints;
	int count;
	double aim;
};

/* For the next solve. A margin may be tiny; any other aim needs only a few digits. */
static double tolerance;

/* CSDP's documented hook. Its own reads ./param.csdp and prints every iteration. */
void initparams(struct paramstruc *params, int *pprintlevel)
{
	*params = (struct paramstruc){
		.axtol = tolerance,
		.atytol = 1e-8,
		.objtol = tolerance,
		.pinftol = 1e8,
		.dinftol = 1e8,
		.maxiter = 100,
		.minstepfrac = 0.9,
		.maxstepfrac = 0.97,
		.minstepp = 1e-8,
		.minstepd = 1e-8,
		.usexzgap = 1,
		.perturbobj = 1,
	};
	*pprintlevel = 0;
}

double lmi_scalar(struct lmi *lmi)
{
	int index = lmi->drawn++;

	return lmi->unknowns ? lmi->unknowns[index] : 0;
}

struct mat lmi_matrix(struct lmi *lmi, int rows, int cols)
{
	struct mat out = mat_zero(rows, cols);

	for (int i = 0; i < rows * cols; i++)
		out.cells[i] = lmi_scalar(lmi);
	return out;
}

struct mat lmi_symmetric(struct lmi *lmi, int size)
{
	struct mat out = mat_zero(size, size);

	for (int i = 0; i < size; i++)
		for (int j = i; j < size; j++)
			AT(out, i, j) = AT(out, j, i) = lmi_scalar(lmi);
	return out;
}

static void add_constraint(struct lmi *lmi, struct mat matrix, bool strict)
{
	lmi->constraints =
		xreallocarray(lmi->constraints, (size_t)lmi->count + 1, sizeof(*lmi->constraints));
	lmi->constraints[lmi->count++] = (struct constraint){ matrix, strict };
}

void lmi_require(struct lmi *lmi, struct mat matrix)
{
	add_constraint(lmi, matrix, false);
}

void lmi_at_most(struct lmi *lmi, double value, double bound)
{
	lmi_require(lmi, mat_diag(1, bound - value));
}

void lmi_positive(struct lmi *lmi, struct mat matrix)
{
	add_constraint(lmi, matrix, true);
}

void lmi_negative(struct lmi *lmi, struct mat matrix)
{
	lmi_positive(lmi, mat_scale(-1, matrix));
}

void lmi_maximise(struct lmi *lmi, double value)
{
	lmi->aim = value;
}

static struct lmi evaluate(void (*problem)(struct lmi *, void *), void *context,
			   const double *unknowns)
{
	struct lmi lmi = { .unknowns = unknowns };

	lmi.aim = lmi_scalar(&lmi);
	problem(&lmi, context);
	return lmi;
}

/* CSDP counts from 1. It minimises a'y subject to sum(y A) - C >= 0, and frees these itself. */
struct program {
	int size, unknown_count;
	struct blockmatrix c;
	double *a;
	struct constraintmatrix *coefficients;
};

static void set_constants(struct program *program, const struct lmi *base)
{
	program->c.nblocks = base->count;
	program->c.blocks = xcalloc((size_t)base->count + 1, sizeof(struct blockrec));
	for (int b = 0; b < base->count; b++) {
		struct mat m = base->constraints[b].matrix;
		double *cells = xcalloc((size_t)m.rows * (size_t)m.rows, sizeof(*cells));

		for (int i = 0; i < m.rows * m.rows; i++)
			cells[i] = -(m.cells[i] + AT(m, i % m.rows, i / m.rows)) / 2;
		program->c.blocks[b + 1] = (struct blockrec){ .data.mat = cells,
							      .blockcategory = MATRIX,
							      .blocksize = m.rows };
		program->size += m.rows;
	}
}

/* The upper triangle of a matrix; NULL if it is all zero. */
static struct sparseblock *sparse(struct mat m)
{
	struct sparseblock *block;
	size_t room = 1;

	for (int i = 0; i < m.rows; i++)
		for (int j = i; j < m.rows; j++)
			room += AT(m, i, j) != 0;
	if (room == 1)
		return NULL;
	block = xcalloc(1, sizeof(*block));
	block->blocksize = m.rows;
	block->entries = xcalloc(room, sizeof(*block->entries));
	block->iindices = xcalloc(room, sizeof(*block->iindices));
	block->jindices = xcalloc(room, sizeof(*block->jindices));
	for (int i = 0; i < m.rows; i++) {
		for (int j = i; j < m.rows; j++) {
			if (AT(m, i, j) == 0)
				continue;
			block->entries[++block->numentries] = AT(m, i, j);
			block->iindices[block->numentries] = i + 1;
			block->jindices[block->numentries] = j + 1;
		}
	}
	return block;
}

/* Returns CSDP's index for the unknown that `probe` has at 1, or 0 if no constraint holds it. */
static int add_unknown(struct program *program, const struct lmi *base, const struct lmi *probe)
{
	int index = program->unknown_count + 1;

	for (int b = base->count - 1; b >= 0; b--) {
		struct mat change =
			mat_sub(probe->constraints[b].matrix, base->constraints[b].matrix);
		struct sparseblock *block;

		if (base->constraints[b].strict && probe->unknowns[0] != 0)
			change = mat_diag(change.rows, -1);
		block = sparse(change);
		if (!block)
			continue;
		block->blocknum = b + 1;
		block->constraintnum = index;
		block->next = program->coefficients[index].blocks;
		program->coefficients[index].blocks = block;
	}
	if (!program->coefficients[index].blocks)
		return 0;
	program->a[index] = base->aim - probe->aim;
	return ++program->unknown_count;
}

static void run_csdp(struct program *program, const int *indices, double *unknowns, int count)
{
	struct blockmatrix x, z;
	double *y, primal, dual;

	initsoln(program->size, program->unknown_count, program->c, program->a,
		 program->coefficients, &x, &y, &z);
	easy_sdp(program->size, program->unknown_count, program->c, program->a,
		 program->coefficients, 0, &x, &y, &z, &primal, &dual);
	for (int i = 0; i < count; i++)
		unknowns[i] = indices[i] ? y[indices[i]] : 0;
	free_prob(program->size, program->unknown_count, program->c, program->a,
		  program->coefficients, x, y, z);
}

static double true_margin(const struct lmi *solved)
{
	double margin = INFINITY;

	for (int b = 0; b < solved->count && !isnan(margin); b++) {
		double least = mat_least_eigenvalue(solved->constraints[b].matrix);

		if (isnan(least) || (solved->constraints[b].strict && least < margin))
			margin = least;
	}
	return margin;
}

double lmi_solve(void (*problem)(struct lmi *lmi, void *context), void *context)
{
	struct lmi base = evaluate(problem, context, NULL), solved;
	size_t count = (size_t)base.drawn;
	double *unknowns = xcalloc(count, sizeof(*unknowns)), margin;
	int *indices = xcalloc(count, sizeof(*indices));
	struct program program = {
		.a = xcalloc(count + 1, sizeof(*program.a)),
		.coefficients = xcalloc(count + 1, sizeof(*program.coefficients)),
	};

	set_constants(&program, &base);
	for (size_t i = 0; i < count; i++) {
		size_t mark = mat_mark();
		struct lmi probe;

		unknowns[i] = 1;
		probe = evaluate(problem, context, unknowns);
		indices[i] = add_unknown(&program, &base, &probe);
		unknowns[i] = 0;
		free(probe.constraints);
		mat_release(mark);
	}
	tolerance = indices[0] ? 1e-8 : 1e-4;
	run_csdp(&program, indices, unknowns, base.drawn);
	solved = evaluate(problem, context, unknowns);
	margin = true_margin(&solved);
	free(solved.constraints);
	free(base.constraints);
	free(indices);
	free(unknowns);
	return margin;
}
