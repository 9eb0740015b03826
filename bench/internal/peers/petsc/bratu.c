/* Solves -laplace(u) = s exp(u) on the unit square, with u = 0 on the rim, by
 * PETSc's SNES from u = 0, once per setting, and prints a line of JSON for each.
 *
 *   bratu NODES STRENGTH TOLERANCE REPEATS SOLUTION SETTING...
 *
 * A SETTING is a string of PETSc's options. It must refine a coarse grid of
 * -coarse_nodes a side to NODES, by -da_refine or -snes_grid_sequence. With the
 * first, -extrapolated_sequence begins each grid at the guess that we would make,
 * and solves the coarser ones to -start_tolerance. A solve ends when the residual
 * is TOLERANCE times that of u = 0. SOLUTION gets the answer of the fastest
 * setting, as float64 in C order.
 */
#include <math.h>
#include <petscdmda.h>
#include <petscsnes.h>
#include <string.h>

/* This is in refine.c, and needs that many ghosts. */
PetscErrorCode refine(DM wide, Vec coarse, DM grid, Vec fine);
enum { GHOSTS = 6 };

enum { MAX_REPEATS = 100, MAX_GRIDS = 20, LEAST_IN_SEQUENCE = 33 };

/* A setting is given up once it has taken this many times the best so far. */
static const double PATIENCE = 2;
/* The grids on the way of a sequence only supply a start. */
static const double START_TOLERANCE = 1e-4;
/* Restriction spills residual onto the rim. This weight of its rows keeps that
 * from moving it, which would slow the cycles. */
static const double RIM_WEIGHT = 1e12;

static PetscInt nodes;
static double strength, tolerance, start_tolerance, deadline;

/* now is the same on all ranks, so they take the same decisions. */
static double now(void) {
  double t = MPI_Wtime();
  MPI_Barrier(PETSC_COMM_WORLD);
  MPI_Bcast(&t, 1, MPI_DOUBLE, 0, PETSC_COMM_WORLD);
  return t;
}

/* Rows are multiplied by the area of a cell, as PETSc's restriction expects. */
static double cell_source(const DMDALocalInfo *g) { return strength / (g->mx - 1) / (g->my - 1); }

static int on_rim(const DMDALocalInfo *g, PetscInt i, PetscInt j) {
  return i == 0 || j == 0 || i == g->mx - 1 || j == g->my - 1;
}

static PetscErrorCode residual(DMDALocalInfo *g, PetscScalar **u, PetscScalar **f, void *unused) {
  const double source = cell_source(g);
  const PetscInt first = PetscMax(g->xs, 1), end = PetscMin(g->xs + g->xm, g->mx - 1);
  for (PetscInt j = g->ys; j < g->ys + g->ym; j++) {
    if (on_rim(g, 1, j)) {
      for (PetscInt i = g->xs; i < g->xs + g->xm; i++) f[j][i] = RIM_WEIGHT * u[j][i];
      continue;
    }
    const double *row = u[j], *below = u[j - 1], *above = u[j + 1];
    double *restrict out = f[j];
    for (PetscInt i = first; i < end; i++)
      out[i] = 4 * row[i] - row[i - 1] - row[i + 1] - below[i] - above[i] - source * exp(row[i]);
    if (g->xs == 0) out[0] = RIM_WEIGHT * row[0];
    if (g->xs + g->xm == g->mx) out[end] = RIM_WEIGHT * row[end];
  }
  return 0;
}

/* The rim stays 0, so its columns are left out and the matrix is symmetric. */
static PetscErrorCode jacobian(DMDALocalInfo *g, PetscScalar **u, Mat unused_operator, Mat matrix, void *unused) {
  const double source = cell_source(g);
  for (PetscInt j = g->ys; j < g->ys + g->ym; j++) {
    for (PetscInt i = g->xs; i < g->xs + g->xm; i++) {
      const PetscInt row = (j - g->gys) * g->gxm + i - g->gxs;
      const PetscInt columns[5] = {row - g->gxm, row - 1, row, row + 1, row + g->gxm};
      if (on_rim(g, i, j)) {
        PetscCall(MatSetValuesLocal(matrix, 1, &row, 1, &row, &RIM_WEIGHT, INSERT_VALUES));
        continue;
      }
      const PetscScalar values[5] = {-!on_rim(g, i, j - 1), -!on_rim(g, i - 1, j), 4 - source * exp(u[j][i]),
                                     -!on_rim(g, i + 1, j), -!on_rim(g, i, j + 1)};
      PetscCall(MatSetValuesLocal(matrix, 1, &row, 5, columns, values, INSERT_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  return MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY);
}

/* relax takes a Newton step at every other node of a row. b may be NULL. */
static void relax(const DMDALocalInfo *g, PetscScalar **u, PetscScalar **b, PetscInt j, int colour) {
  const double source = cell_source(g), *below = u[j - 1], *above = u[j + 1];
  const PetscInt low = PetscMax(g->xs, 1), first = low + ((low + j + colour) & 1);
  const PetscInt count = (PetscMin(g->xs + g->xm, g->mx - 1) - first + 1) / 2;
  double *row = u[j], heat[count + 1];
  for (PetscInt k = 0; k < count; k++) heat[k] = source * exp(row[first + 2 * k]);
  for (PetscInt k = 0; k < count; k++) {
    const PetscInt i = first + 2 * k;
    const double f = 4 * row[i] - row[i - 1] - row[i + 1] - below[i] - above[i] - heat[k] - (b ? b[j][i] : 0);
    heat[k] = f / (4 - heat[k]);
  }
  for (PetscInt k = 0; k < count; k++) row[first + 2 * k] -= heat[k];
}

static void clear_rim(const DMDALocalInfo *g, PetscScalar **u) {
  for (PetscInt j = g->ys; j < g->ys + g->ym; j++) {
    if (on_rim(g, 1, j)) memset(&u[j][g->xs], 0, g->xm * sizeof(double));
    if (g->xs == 0) u[j][0] = 0;
    if (g->xs + g->xm == g->mx) u[j][g->mx - 1] = 0;
  }
}

/* smooth is red-black Gauss-Seidel, for FAS. */
static PetscErrorCode smooth(SNES snes, Vec x, Vec rhs, void *unused) {
  DM dm;
  DMDALocalInfo g;
  Vec local;
  PetscInt sweeps;
  PetscScalar **u, **b = NULL;
  PetscCall(SNESGetDM(snes, &dm));
  PetscCall(DMDAGetLocalInfo(dm, &g));
  PetscCall(SNESNGSGetSweeps(snes, &sweeps));
  PetscCall(DMGetLocalVector(dm, &local));
  PetscCall(DMGlobalToLocal(dm, x, INSERT_VALUES, local));
  if (rhs) PetscCall(DMDAVecGetArrayRead(dm, rhs, &b));
  for (PetscInt half = 0; half < 2 * sweeps; half++) {
    if (half > 0) {
      PetscCall(DMLocalToLocalBegin(dm, local, INSERT_VALUES, local));
      PetscCall(DMLocalToLocalEnd(dm, local, INSERT_VALUES, local));
    }
    PetscCall(DMDAVecGetArray(dm, local, &u));
    if (half == 0) clear_rim(&g, u);
    for (PetscInt j = PetscMax(g.ys, 1); j < PetscMin(g.ys + g.ym, g.my - 1); j++) relax(&g, u, b, j, half & 1);
    PetscCall(DMDAVecRestoreArray(dm, local, &u));
  }
  if (rhs) PetscCall(DMDAVecRestoreArrayRead(dm, rhs, &b));
  PetscCall(DMLocalToGlobal(dm, local, INSERT_VALUES, x));
  return DMRestoreLocalVector(dm, &local);
}

static PetscErrorCode judge(SNES snes, PetscInt step, PetscReal unused_x, PetscReal unused_step, PetscReal norm,
                            SNESConvergedReason *reason, void *unused) {
  DM dm;
  DMDALocalInfo g;
  PetscCall(SNESGetDM(snes, &dm));
  PetscCall(DMDAGetLocalInfo(dm, &g));
  const double goal = (g.mx == nodes ? tolerance : start_tolerance) * cell_source(&g) * (g.mx - 2);
  *reason = SNES_CONVERGED_ITERATING;
  if (PetscIsInfOrNanReal(norm) || now() > deadline) *reason = SNES_DIVERGED_MAX_IT;
  else if (norm <= goal) *reason = SNES_CONVERGED_FNORM_ABS;
  return 0;
}

static PetscErrorCode create(SNES *snes) {
  DM dm;
  PetscInt coarse = 3;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-coarse_nodes", &coarse, NULL));
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, coarse, coarse,
                         PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL, NULL, &dm));
  PetscCall(DMSetFromOptions(dm));
  PetscCall(DMSetUp(dm));
  PetscCall(DMDASNESSetFunctionLocal(dm, INSERT_VALUES, (DMDASNESFunction)residual, NULL));
  PetscCall(DMDASNESSetJacobianLocal(dm, (DMDASNESJacobian)jacobian, NULL));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, snes));
  PetscCall(SNESSetDM(*snes, dm));
  PetscCall(SNESSetNGS(*snes, smooth, NULL));
  PetscCall(SNESSetFromOptions(*snes));
  PetscCall(SNESSetConvergenceTest(*snes, judge, NULL, NULL));
  return DMDestroy(&dm);
}

/* A Solver has one grid, or with -extrapolated_sequence all from the coarsest
 * of at least LEAST_IN_SEQUENCE nodes on. */
typedef struct {
  int grids;
  SNES snes[MAX_GRIDS];
  DM dm[MAX_GRIDS], wide[MAX_GRIDS];
  Vec u[MAX_GRIDS], extrapolated[MAX_GRIDS];
} Solver;

static PetscErrorCode add_grid(Solver *s, PetscBool finest) {
  const int k = s->grids++;
  PetscCall(create(&s->snes[k]));
  PetscCall(SNESGetDM(s->snes[k], &s->dm[k]));
  PetscCall(DMCreateGlobalVector(s->dm[k], &s->u[k]));
  if (finest) return 0;
  PetscInt n, across, down;
  const PetscInt *columns, *rows;
  PetscCall(DMDAGetInfo(s->dm[k], NULL, &n, NULL, NULL, &across, &down, NULL, NULL, NULL, NULL, NULL, NULL, NULL));
  PetscCall(DMDAGetOwnershipRanges(s->dm[k], &columns, &rows, NULL));
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_BOX, n, n, across, down, 1,
                         GHOSTS, columns, rows, &s->wide[k]));
  PetscCall(DMSetUp(s->wide[k]));
  return VecDuplicate(s->u[k], &s->extrapolated[k]);
}

static PetscErrorCode create_solver(Solver *s) {
  PetscBool sequence;
  PetscInt coarse = 3, finest = 0;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-extrapolated_sequence", &sequence));
  if (!sequence) return add_grid(s, PETSC_TRUE);
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-coarse_nodes", &coarse, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-da_refine", &finest, NULL));
  for (int level = 1; level <= finest; level++) {
    char text[16];
    if (level < finest && ((coarse - 1) << level) + 1 < LEAST_IN_SEQUENCE) continue;
    snprintf(text, sizeof text, "%d", level);
    PetscCall(PetscOptionsSetValue(NULL, "-da_refine", text));
    PetscCall(add_grid(s, level == finest));
  }
  return 0;
}

static PetscErrorCode destroy_solver(Solver *s) {
  for (int k = 0; k < s->grids; k++) {
    PetscCall(VecDestroy(&s->u[k]));
    PetscCall(VecDestroy(&s->extrapolated[k]));
    PetscCall(DMDestroy(&s->wide[k]));
    PetscCall(SNESDestroy(&s->snes[k]));
  }
  return 0;
}

/* guess sets u on grid k from the roots on the two before it, as we do. */
static PetscErrorCode guess(Solver *s, int k) {
  if (k == 0) return VecZeroEntries(s->u[0]);
  Vec best = s->u[k - 1];
  if (k > 1) {
    best = s->extrapolated[k - 1];
    PetscCall(refine(s->wide[k - 2], s->u[k - 2], s->dm[k - 1], best));
    PetscCall(VecAXPBY(best, 1.25, -0.25, s->u[k - 1]));
  }
  return refine(s->wide[k - 1], best, s->dm[k], s->u[k]);
}

static PetscErrorCode solve(Solver *s, PetscBool *converged) {
  SNESConvergedReason reason = SNES_CONVERGED_FNORM_ABS;
  for (int k = 0; k < s->grids && reason > 0; k++) {
    PetscCall(guess(s, k));
    PetscCall(SNESSolve(s->snes[k], NULL, s->u[k]));
    PetscCall(SNESGetConvergedReason(s->snes[k], &reason));
  }
  *converged = reason > 0;
  return 0;
}

static PetscErrorCode write_solution(SNES snes, const char *path) {
  DM dm;
  Vec u, natural;
  PetscInt first, end;
  const PetscScalar *values;
  MPI_File file;
  PetscCall(SNESGetDM(snes, &dm));
  PetscCall(SNESGetSolution(snes, &u));
  PetscCall(DMDACreateNaturalVector(dm, &natural));
  PetscCall(DMDAGlobalToNaturalBegin(dm, u, INSERT_VALUES, natural));
  PetscCall(DMDAGlobalToNaturalEnd(dm, u, INSERT_VALUES, natural));
  PetscCall(VecGetOwnershipRange(natural, &first, &end));
  PetscCall(VecGetArrayRead(natural, &values));
  PetscCallMPI(MPI_File_open(PETSC_COMM_WORLD, path, MPI_MODE_CREATE | MPI_MODE_WRONLY, MPI_INFO_NULL, &file));
  PetscCallMPI(MPI_File_write_at(file, first * sizeof(double), values, end - first, MPI_DOUBLE, MPI_STATUS_IGNORE));
  PetscCallMPI(MPI_File_close(&file));
  PetscCall(VecRestoreArrayRead(natural, &values));
  return VecDestroy(&natural);
}

static void print_list(const char *name, const double *values, int n) {
  PetscPrintf(PETSC_COMM_WORLD, ", \"%s\": [", name);
  for (int i = 0; i < n; i++) PetscPrintf(PETSC_COMM_WORLD, i ? ", %.6e" : "%.6e", values[i]);
  PetscPrintf(PETSC_COMM_WORLD, "]");
}

/* try_setting solves twice on each new SNES. What the first solve takes longer
 * than the second counts as set-up. PETSc's own sequence cannot be repeated, so
 * all its time counts as the solve. best is the shortest time with set-up. */
static PetscErrorCode try_setting(const char *setting, int repeats, const char *path, double *best) {
  double setups[MAX_REPEATS], solves[MAX_REPEATS];
  PetscBool converged = PETSC_TRUE, sequence;
  PetscInt steps = 0;
  int done = 0;
  PetscCall(PetscOptionsClear(NULL));
  PetscCall(PetscOptionsInsertString(NULL, setting));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-snes_grid_sequence", &sequence));
  start_tolerance = START_TOLERANCE;
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-start_tolerance", &start_tolerance, NULL));
  for (; converged && done < repeats; done++) {
    Solver solver = {0};
    double start = now();
    deadline = done ? 1e300 : start + PATIENCE * *best;
    PetscCall(create_solver(&solver));
    PetscCall(solve(&solver, &converged));
    SNES snes = solver.snes[solver.grids - 1];
    const double total = solves[done] = now() - start;
    PetscCall(SNESGetIterationNumber(snes, &steps));
    if (converged && !sequence) {
      deadline = 1e300, start = now();
      PetscCall(solve(&solver, &converged));
      solves[done] = fmin(total, now() - start);
    }
    setups[done] = total - solves[done];
    if (converged && total < *best) {
      *best = total;
      PetscCall(write_solution(snes, path));
    }
    PetscCall(destroy_solver(&solver));
  }
  PetscPrintf(PETSC_COMM_WORLD, "{\"setting\": \"%s\", \"converged\": %s, \"iterations\": %d", setting,
              converged ? "true" : "false", (int)steps);
  print_list("setup", setups, done);
  print_list("seconds", solves, done);
  return PetscPrintf(PETSC_COMM_WORLD, "}\n");
}

int main(int argc, char **argv) {
  PetscCall(PetscInitializeNoArguments());
  PetscCheck(argc > 6, PETSC_COMM_WORLD, PETSC_ERR_USER, "usage: bratu NODES STRENGTH TOLERANCE REPEATS SOLUTION SETTING...");
  nodes = atoi(argv[1]), strength = atof(argv[2]), tolerance = atof(argv[3]);
  const int repeats = atoi(argv[4]);
  PetscCheck(repeats >= 1 && repeats <= MAX_REPEATS, PETSC_COMM_WORLD, PETSC_ERR_USER, "REPEATS must be from 1 to 100");
  double best = 1e300;
  for (int i = 6; i < argc; i++) PetscCall(try_setting(argv[i], repeats, argv[5], &best));
  return PetscFinalize();
}
