/* BoomerAMG as the preconditioner of CG, on the unknowns alone: air has no rows.
 * A setting reads boomeramg,coarsen=10,strong=0.25,aggressive=1,entries=4: the
 * kind of coarsening, the threshold for a strong coupling, the levels that are
 * coarsened aggressively, and the most entries in a row of interpolation. The
 * smoother is hypre's own: Gauss-Seidel, forwards and then backwards.
 */
#include <HYPRE.h>
#include <HYPRE_parcsr_ls.h>

#include "peer.h"

typedef struct {
  int coarsen, aggressive, entries;
  double strong;
  Slab *slab;
  HYPRE_BigInt first, last;
  HYPRE_BigInt *row; /* of each node or -1, with a plane before and after the slab */
  HYPRE_IJMatrix ij_matrix;
  HYPRE_IJVector ij_rhs, ij_x;
  HYPRE_ParCSRMatrix matrix;
  HYPRE_ParVector rhs, x;
  HYPRE_Solver amg, cg;
} Solver;

/* neighbours lists the entries of a node that lead to others, and returns their number. */
static int neighbours(Slab *s, long node, long *others, double *entries) {
  long strides[3] = {s->plane, s->upper[0] - s->lower[0] + 1, 1};
  int count = 0;
  for (int axis = 0; axis < 3; axis++) {
    for (int above = 0; above < 2; above++) {
      others[count] = above ? node + strides[axis] : node - strides[axis];
      entries[count] = s->array[1 + axis][above ? node : others[count]];
      count += entries[count] != 0;
    }
  }
  return count;
}

static void number_rows(Solver *s) {
  Slab *slab = s->slab;
  long others[6], count = 0, before = 0;
  double entries[6];
  s->row = (HYPRE_BigInt *)allocate(slab->count + 2 * slab->plane, sizeof *s->row) + slab->plane;
  for (size_t i = 0; i < slab->count; i++)
    s->row[i] = neighbours(slab, i, others, entries) > 0 || slab->array[RHS][i] != 0 ? count++ : -1;
  MPI_Scan(&count, &before, 1, MPI_LONG, MPI_SUM, MPI_COMM_WORLD);
  s->first = before - count, s->last = before - 1;
  for (size_t i = 0; i < slab->count; i++) s->row[i] += s->row[i] < 0 ? 0 : s->first;

  int below = rank > 0 ? rank - 1 : MPI_PROC_NULL, above = rank + 1 < ranks ? rank + 1 : MPI_PROC_NULL;
  int bytes = slab->plane * sizeof *s->row;
  HYPRE_BigInt *end = s->row + slab->count;
  MPI_Sendrecv(s->row, bytes, MPI_BYTE, below, 0, end, bytes, MPI_BYTE, above, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
  MPI_Sendrecv(end - slab->plane, bytes, MPI_BYTE, above, 0, s->row - slab->plane, bytes, MPI_BYTE, below, 0,
               MPI_COMM_WORLD, MPI_STATUS_IGNORE);
}

static HYPRE_IJVector new_vector(Solver *s, HYPRE_ParVector *object) {
  HYPRE_IJVector v;
  HYPRE_IJVectorCreate(MPI_COMM_WORLD, s->first, s->last, &v);
  HYPRE_IJVectorSetObjectType(v, HYPRE_PARCSR);
  HYPRE_IJVectorInitialize(v);
  for (size_t i = 0; i < s->slab->count; i++)
    if (s->row[i] >= 0) HYPRE_IJVectorSetValues(v, 1, &s->row[i], &s->slab->array[RHS][i]);
  HYPRE_IJVectorAssemble(v);
  HYPRE_IJVectorGetObject(v, (void **)object);
  return v;
}

static void *assemble(Slab *slab, const char *text) {
  Solver o = {.slab = slab};
  if (sscanf(text, "boomeramg,coarsen=%d,strong=%lf,aggressive=%d,entries=%d", &o.coarsen, &o.strong, &o.aggressive,
             &o.entries) != 4)
    return NULL;
  Solver *s = allocate(1, sizeof *s);
  *s = o;
  number_rows(s);
  HYPRE_IJMatrixCreate(MPI_COMM_WORLD, s->first, s->last, s->first, s->last, &s->ij_matrix);
  HYPRE_IJMatrixSetObjectType(s->ij_matrix, HYPRE_PARCSR);
  HYPRE_IJMatrixInitialize(s->ij_matrix);
  for (size_t i = 0; i < slab->count; i++) {
    if (s->row[i] < 0) continue;
    long others[6];
    double entries[7] = {slab->array[0][i]};
    HYPRE_BigInt columns[7] = {s->row[i]};
    HYPRE_Int count = 1 + neighbours(slab, i, others, entries + 1);
    for (int k = 1; k < count; k++) columns[k] = s->row[others[k - 1]];
    HYPRE_IJMatrixSetValues(s->ij_matrix, 1, &count, columns, columns, entries);
  }
  HYPRE_IJMatrixAssemble(s->ij_matrix);
  HYPRE_IJMatrixGetObject(s->ij_matrix, (void **)&s->matrix);
  s->ij_rhs = new_vector(s, &s->rhs);
  s->ij_x = new_vector(s, &s->x);
  return s;
}

static void set_up(void *solver, double tolerance) {
  Solver *s = solver;
  HYPRE_BoomerAMGCreate(&s->amg);
  HYPRE_BoomerAMGSetCoarsenType(s->amg, s->coarsen);
  HYPRE_BoomerAMGSetStrongThreshold(s->amg, s->strong);
  HYPRE_BoomerAMGSetAggNumLevels(s->amg, s->aggressive);
  HYPRE_BoomerAMGSetPMaxElmts(s->amg, s->entries);
  HYPRE_BoomerAMGSetKeepTranspose(s->amg, 1);
  HYPRE_BoomerAMGSetTol(s->amg, 0);
  HYPRE_BoomerAMGSetMaxIter(s->amg, 1);
  HYPRE_ParCSRPCGCreate(MPI_COMM_WORLD, &s->cg);
  HYPRE_ParCSRPCGSetTol(s->cg, tolerance);
  HYPRE_ParCSRPCGSetTwoNorm(s->cg, 1);
  HYPRE_ParCSRPCGSetPrecond(s->cg, HYPRE_BoomerAMGSolve, HYPRE_BoomerAMGSetup, s->amg);
  HYPRE_ParCSRPCGSetup(s->cg, s->matrix, s->rhs, s->x);
}

static void zero(void *solver) { HYPRE_ParVectorSetConstantValues(((Solver *)solver)->x, 0); }

static int solve(void *solver, int limit) {
  Solver *s = solver;
  HYPRE_Int iterations;
  HYPRE_ParCSRPCGSetMaxIter(s->cg, limit);
  HYPRE_ParCSRPCGSolve(s->cg, s->matrix, s->rhs, s->x);
  HYPRE_ParCSRPCGGetNumIterations(s->cg, &iterations);
  return iterations;
}

static void tear_down(void *solver) {
  Solver *s = solver;
  HYPRE_ParCSRPCGDestroy(s->cg);
  HYPRE_BoomerAMGDestroy(s->amg);
}

static void read_vector(Solver *s, HYPRE_IJVector v, double *values) {
  for (size_t i = 0; i < s->slab->count; i++) {
    values[i] = 0;
    if (s->row[i] >= 0) HYPRE_IJVectorGetValues(v, 1, &s->row[i], &values[i]);
  }
}

static void residual(void *solver, double *values) {
  Solver *s = solver;
  HYPRE_ParVector r;
  HYPRE_IJVector ij_r = new_vector(s, &r);
  HYPRE_ParCSRMatrixMatvec(-1, s->matrix, s->x, 1, r);
  read_vector(s, ij_r, values);
  HYPRE_IJVectorDestroy(ij_r);
}

static void solution(void *solver, double *values) { read_vector(solver, ((Solver *)solver)->ij_x, values); }

static void destroy(void *solver) {
  Solver *s = solver;
  HYPRE_IJMatrixDestroy(s->ij_matrix);
  HYPRE_IJVectorDestroy(s->ij_rhs);
  HYPRE_IJVectorDestroy(s->ij_x);
  free(s->row - s->slab->plane);
  free(s);
}

const Method boomeramg = {assemble, set_up, zero, solve, tear_down, residual, solution, destroy};
