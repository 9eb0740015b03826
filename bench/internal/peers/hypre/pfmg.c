/* PFMG, alone or as the preconditioner of CG. A setting reads
 * cg=1,relax=1,weight=0.7,rap=0,skip=0,pre=1,post=1,sym=1, where weight=0 leaves
 * Jacobi's weight to hypre and sym=1 stores half the matrix.
 */
#include <HYPRE_struct_ls.h>

#include "peer.h"

typedef struct {
  int cg, relax, rap, skip, pre, post, sym;
  double weight;
} Setting;

typedef struct {
  Setting setting;
  Slab *slab;
  HYPRE_StructGrid grid;
  HYPRE_StructMatrix matrix;
  HYPRE_StructVector rhs, x;
  HYPRE_StructSolver pfmg, cg;
} Solver;

static HYPRE_StructMatrix new_matrix(Slab *s, HYPRE_StructGrid grid, int symmetric) {
  HYPRE_Int offsets[7][3] = {{0, 0, 0}, {0, 0, -1}, {0, -1, 0}, {-1, 0, 0}, {0, 0, 1}, {0, 1, 0}, {1, 0, 0}};
  size_t row = s->upper[0] - s->lower[0] + 1;
  double *values[7] = {s->array[0], s->array[1] - s->plane, s->array[2] - row, s->array[3] - 1,
                       s->array[1], s->array[2],            s->array[3]};
  HYPRE_Int entries = symmetric ? 4 : 7;

  HYPRE_StructStencil stencil;
  HYPRE_StructStencilCreate(3, entries, &stencil);
  for (HYPRE_Int e = 0; e < entries; e++) HYPRE_StructStencilSetElement(stencil, e, offsets[e]);
  HYPRE_StructMatrix matrix;
  HYPRE_StructMatrixCreate(MPI_COMM_WORLD, grid, stencil, &matrix);
  HYPRE_StructMatrixSetSymmetric(matrix, symmetric);
  HYPRE_StructMatrixInitialize(matrix);
  for (HYPRE_Int e = 0; e < entries; e++) HYPRE_StructMatrixSetBoxValues(matrix, s->lower, s->upper, 1, &e, values[e]);
  HYPRE_StructMatrixAssemble(matrix);
  HYPRE_StructStencilDestroy(stencil);
  return matrix;
}

static HYPRE_StructVector new_vector(Slab *s, HYPRE_StructGrid grid, double *values) {
  HYPRE_StructVector v;
  HYPRE_StructVectorCreate(MPI_COMM_WORLD, grid, &v);
  HYPRE_StructVectorInitialize(v);
  if (values) HYPRE_StructVectorSetBoxValues(v, s->lower, s->upper, values);
  HYPRE_StructVectorAssemble(v);
  return v;
}

static void *assemble(Slab *slab, const char *text) {
  Setting o;
  if (sscanf(text, "cg=%d,relax=%d,weight=%lf,rap=%d,skip=%d,pre=%d,post=%d,sym=%d", &o.cg, &o.relax, &o.weight, &o.rap,
             &o.skip, &o.pre, &o.post, &o.sym) != 8)
    return NULL;
  Solver *s = allocate(1, sizeof *s);
  *s = (Solver){.setting = o, .slab = slab};
  HYPRE_StructGridCreate(MPI_COMM_WORLD, 3, &s->grid);
  HYPRE_StructGridSetExtents(s->grid, slab->lower, slab->upper);
  HYPRE_StructGridAssemble(s->grid);
  s->matrix = new_matrix(slab, s->grid, o.sym);
  s->rhs = new_vector(slab, s->grid, slab->array[RHS]);
  s->x = new_vector(slab, s->grid, NULL);
  return s;
}

static void set_up(void *solver, double tolerance) {
  Solver *s = solver;
  Setting o = s->setting;
  HYPRE_StructPFMGCreate(MPI_COMM_WORLD, &s->pfmg);
  HYPRE_StructPFMGSetRelaxType(s->pfmg, o.relax);
  if (o.weight > 0) HYPRE_StructPFMGSetJacobiWeight(s->pfmg, o.weight);
  HYPRE_StructPFMGSetRAPType(s->pfmg, o.rap);
  HYPRE_StructPFMGSetSkipRelax(s->pfmg, o.skip);
  HYPRE_StructPFMGSetNumPreRelax(s->pfmg, o.pre);
  HYPRE_StructPFMGSetNumPostRelax(s->pfmg, o.post);
  HYPRE_StructPFMGSetZeroGuess(s->pfmg);
  HYPRE_StructPFMGSetTol(s->pfmg, o.cg ? 0 : tolerance);
  HYPRE_StructPFMGSetMaxIter(s->pfmg, 1); /* under CG; solve sets its own */
  if (o.cg) {
    HYPRE_StructPCGCreate(MPI_COMM_WORLD, &s->cg);
    HYPRE_StructPCGSetTol(s->cg, tolerance);
    HYPRE_StructPCGSetTwoNorm(s->cg, 1);
    HYPRE_StructPCGSetPrecond(s->cg, HYPRE_StructPFMGSolve, HYPRE_StructPFMGSetup, s->pfmg);
    HYPRE_StructPCGSetup(s->cg, s->matrix, s->rhs, s->x);
  } else {
    HYPRE_StructPFMGSetup(s->pfmg, s->matrix, s->rhs, s->x);
  }
}

static void zero(void *solver) { HYPRE_StructVectorSetConstantValues(((Solver *)solver)->x, 0); }

static int solve(void *solver, int limit) {
  Solver *s = solver;
  HYPRE_Int iterations;
  if (s->setting.cg) {
    HYPRE_StructPCGSetMaxIter(s->cg, limit);
    HYPRE_StructPCGSolve(s->cg, s->matrix, s->rhs, s->x);
    HYPRE_StructPCGGetNumIterations(s->cg, &iterations);
  } else {
    HYPRE_StructPFMGSetMaxIter(s->pfmg, limit);
    HYPRE_StructPFMGSolve(s->pfmg, s->matrix, s->rhs, s->x);
    HYPRE_StructPFMGGetNumIterations(s->pfmg, &iterations);
  }
  return iterations;
}

static void tear_down(void *solver) {
  Solver *s = solver;
  if (s->setting.cg) HYPRE_StructPCGDestroy(s->cg);
  HYPRE_StructPFMGDestroy(s->pfmg);
}

static void residual(void *solver, double *values) {
  Solver *s = solver;
  HYPRE_StructVector r = new_vector(s->slab, s->grid, s->slab->array[RHS]);
  HYPRE_StructMatrixMatvec(-1, s->matrix, s->x, 1, r);
  HYPRE_StructVectorGetBoxValues(r, s->slab->lower, s->slab->upper, values);
  HYPRE_StructVectorDestroy(r);
}

static void solution(void *solver, double *values) {
  Solver *s = solver;
  HYPRE_StructVectorGetBoxValues(s->x, s->slab->lower, s->slab->upper, values);
}

static void destroy(void *solver) {
  Solver *s = solver;
  HYPRE_StructMatrixDestroy(s->matrix);
  HYPRE_StructVectorDestroy(s->rhs);
  HYPRE_StructVectorDestroy(s->x);
  HYPRE_StructGridDestroy(s->grid);
  free(s);
}

const Method pfmg = {assemble, set_up, zero, solve, tear_down, residual, solution, destroy};
