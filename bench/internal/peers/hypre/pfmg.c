/* Solves a symmetric 7-point system to a tolerance with hypre's PFMG, alone or
 * as the preconditioner of CG, once per setting, and prints a line of JSON for
 * each.
 *
 *   pfmg SYSTEM SOLUTION TOLERANCE REPEATS SETTING...
 *
 * SYSTEM holds six int64 (lowest index and length of the three axes) and five
 * float64 arrays in C order: the diagonal, the entries that join a node to the
 * next along each axis, and the right-hand side. SOLUTION gets the answer of
 * the fastest setting. A SETTING reads
 * cg=1,relax=1,weight=0.7,rap=0,skip=0,pre=1,post=1,sym=1, where weight=0 leaves
 * Jacobi's weight to hypre and sym=1 stores half the matrix.
 */
#include <HYPRE_struct_ls.h>
#include <math.h>
#include <mpi.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

enum { MAX_ITERATIONS = 1000, MAX_REPEATS = 100, ARRAYS = 5, RHS = 4 };

/* A setting is given up once it would take this many times the best so far,
 * judged by its first iteration, which costs about half as much again as the
 * later ones. */
static const double PATIENCE = 2;

typedef struct {
  int cg, relax, rap, skip, pre, post, sym;
  double weight;
} Setting;

/* One rank's share. hypre's first axis is the contiguous one, so its axes are
 * the file's in reverse. */
typedef struct {
  HYPRE_Int lower[3], upper[3];
  size_t offset, count, plane;
  double *array[ARRAYS]; /* each with one plane before the slab's first */
  HYPRE_StructGrid grid;
} Slab;

typedef struct {
  Setting setting;
  HYPRE_StructMatrix matrix;
  HYPRE_StructVector rhs, x;
  HYPRE_StructSolver pfmg, cg;
} Solver;

static int rank, ranks;

static void require(int ok, const char *what, const char *name) {
  if (ok) return;
  fprintf(stderr, "pfmg: %s %s\n", what, name);
  MPI_Abort(MPI_COMM_WORLD, 1);
}

/* now is the same on all ranks, so they take the same decisions. */
static double now(void) {
  MPI_Barrier(MPI_COMM_WORLD);
  double t = MPI_Wtime();
  MPI_Bcast(&t, 1, MPI_DOUBLE, 0, MPI_COMM_WORLD);
  return t;
}

static Slab read_slab(const char *path) {
  int64_t header[6];
  FILE *file = fopen(path, "rb");
  require(file && fread(header, sizeof header, 1, file) == 1, "cannot read", path);
  const int64_t *lowest = header, *length = header + 3;
  int64_t first = length[0] * rank / ranks, end = length[0] * (rank + 1) / ranks;

  Slab s = {.lower = {lowest[2], lowest[1], lowest[0] + first},
            .upper = {lowest[2] + length[2] - 1, lowest[1] + length[1] - 1, lowest[0] + end - 1},
            .plane = length[1] * length[2]};
  s.offset = first * s.plane;
  s.count = (end - first) * s.plane;
  size_t before = first > 0 ? s.plane : 0;
  for (int a = 0; a < ARRAYS; a++) {
    double *padded = calloc(s.plane + s.count, sizeof(double));
    require(padded != NULL, "out of memory for", path);
    s.array[a] = padded + s.plane;
    fseek(file, sizeof header + (a * length[0] * s.plane + s.offset - before) * sizeof(double), SEEK_SET);
    require(fread(s.array[a] - before, sizeof(double), before + s.count, file) == before + s.count,
            "too few values in", path);
  }
  fclose(file);

  HYPRE_StructGridCreate(MPI_COMM_WORLD, 3, &s.grid);
  HYPRE_StructGridSetExtents(s.grid, s.lower, s.upper);
  HYPRE_StructGridAssemble(s.grid);
  return s;
}

static HYPRE_StructMatrix new_matrix(Slab *s, int symmetric) {
  HYPRE_Int offsets[7][3] = {{0, 0, 0}, {0, 0, -1}, {0, -1, 0}, {-1, 0, 0}, {0, 0, 1}, {0, 1, 0}, {1, 0, 0}};
  size_t row = s->upper[0] - s->lower[0] + 1;
  double *values[7] = {s->array[0], s->array[1] - s->plane, s->array[2] - row, s->array[3] - 1,
                       s->array[1], s->array[2],            s->array[3]};
  HYPRE_Int entries = symmetric ? 4 : 7;

  HYPRE_StructStencil stencil;
  HYPRE_StructStencilCreate(3, entries, &stencil);
  for (HYPRE_Int e = 0; e < entries; e++) HYPRE_StructStencilSetElement(stencil, e, offsets[e]);
  HYPRE_StructMatrix matrix;
  HYPRE_StructMatrixCreate(MPI_COMM_WORLD, s->grid, stencil, &matrix);
  HYPRE_StructMatrixSetSymmetric(matrix, symmetric);
  HYPRE_StructMatrixInitialize(matrix);
  for (HYPRE_Int e = 0; e < entries; e++) HYPRE_StructMatrixSetBoxValues(matrix, s->lower, s->upper, 1, &e, values[e]);
  HYPRE_StructMatrixAssemble(matrix);
  HYPRE_StructStencilDestroy(stencil);
  return matrix;
}

static HYPRE_StructVector new_vector(Slab *s, double *values) {
  HYPRE_StructVector v;
  HYPRE_StructVectorCreate(MPI_COMM_WORLD, s->grid, &v);
  HYPRE_StructVectorInitialize(v);
  if (values) HYPRE_StructVectorSetBoxValues(v, s->lower, s->upper, values);
  HYPRE_StructVectorAssemble(v);
  return v;
}

/* set_up builds the hierarchy and returns the seconds that took. */
static double set_up(Solver *s, double tolerance) {
  Setting o = s->setting;
  double start = now();
  HYPRE_StructPFMGCreate(MPI_COMM_WORLD, &s->pfmg);
  HYPRE_StructPFMGSetRelaxType(s->pfmg, o.relax);
  if (o.weight > 0) HYPRE_StructPFMGSetJacobiWeight(s->pfmg, o.weight);
  HYPRE_StructPFMGSetRAPType(s->pfmg, o.rap);
  HYPRE_StructPFMGSetSkipRelax(s->pfmg, o.skip);
  HYPRE_StructPFMGSetNumPreRelax(s->pfmg, o.pre);
  HYPRE_StructPFMGSetNumPostRelax(s->pfmg, o.post);
  HYPRE_StructPFMGSetZeroGuess(s->pfmg);
  HYPRE_StructPFMGSetTol(s->pfmg, o.cg ? 0 : tolerance);
  HYPRE_StructPFMGSetMaxIter(s->pfmg, o.cg ? 1 : MAX_ITERATIONS);
  if (o.cg) {
    HYPRE_StructPCGCreate(MPI_COMM_WORLD, &s->cg);
    HYPRE_StructPCGSetTol(s->cg, tolerance);
    HYPRE_StructPCGSetTwoNorm(s->cg, 1);
    HYPRE_StructPCGSetMaxIter(s->cg, MAX_ITERATIONS);
    HYPRE_StructPCGSetPrecond(s->cg, HYPRE_StructPFMGSolve, HYPRE_StructPFMGSetup, s->pfmg);
    HYPRE_StructPCGSetup(s->cg, s->matrix, s->rhs, s->x);
  } else {
    HYPRE_StructPFMGSetup(s->pfmg, s->matrix, s->rhs, s->x);
  }
  return now() - start;
}

static void tear_down(Solver *s) {
  if (s->setting.cg) HYPRE_StructPCGDestroy(s->cg);
  HYPRE_StructPFMGDestroy(s->pfmg);
}

/* solve starts from zero and returns the seconds it took. */
static double solve(Solver *s, int limit, HYPRE_Int *iterations) {
  HYPRE_StructVectorSetConstantValues(s->x, 0);
  double start = now();
  if (s->setting.cg) {
    HYPRE_StructPCGSetMaxIter(s->cg, limit);
    HYPRE_StructPCGSolve(s->cg, s->matrix, s->rhs, s->x);
    HYPRE_StructPCGGetNumIterations(s->cg, iterations);
  } else {
    HYPRE_StructPFMGSetMaxIter(s->pfmg, limit);
    HYPRE_StructPFMGSolve(s->pfmg, s->matrix, s->rhs, s->x);
    HYPRE_StructPFMGGetNumIterations(s->pfmg, iterations);
  }
  HYPRE_ClearAllErrors(); /* reaching the limit is reported as one */
  return now() - start;
}

static double true_residual(Slab *slab, Solver *s) {
  HYPRE_StructVector r = new_vector(slab, slab->array[RHS]);
  HYPRE_StructMatrixMatvec(-1, s->matrix, s->x, 1, r);
  double *values = malloc(slab->count * sizeof(double)), sums[2] = {0, 0};
  require(values != NULL, "out of memory for", "the residual");
  HYPRE_StructVectorGetBoxValues(r, slab->lower, slab->upper, values);
  for (size_t i = 0; i < slab->count; i++) {
    sums[0] += values[i] * values[i];
    sums[1] += slab->array[RHS][i] * slab->array[RHS][i];
  }
  MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
  free(values);
  HYPRE_StructVectorDestroy(r);
  return sqrt(sums[0] / sums[1]);
}

static void write_solution(Slab *slab, double *values, const char *path) {
  MPI_File file;
  int status = MPI_File_open(MPI_COMM_WORLD, path, MPI_MODE_CREATE | MPI_MODE_WRONLY, MPI_INFO_NULL, &file);
  require(status == MPI_SUCCESS, "cannot create", path);
  status = MPI_File_write_at(file, slab->offset * sizeof(double), values, slab->count, MPI_DOUBLE, MPI_STATUS_IGNORE);
  require(status == MPI_SUCCESS, "cannot write", path);
  MPI_File_close(&file);
}

static void print_list(const char *name, const double *values, int n) {
  printf(", \"%s\": [", name);
  for (int i = 0; i < n; i++) printf(i ? ", %.6g" : "%.6g", values[i]);
  printf("]");
}

/* The shortest times so far, for a solve alone and with its set-up. */
typedef struct {
  double solve, total, *solution;
} Best;

static void try_setting(Slab *slab, const char *text, double tolerance, int repeats, Best *best) {
  Setting o;
  require(sscanf(text, "cg=%d,relax=%d,weight=%lf,rap=%d,skip=%d,pre=%d,post=%d,sym=%d", &o.cg, &o.relax, &o.weight,
                 &o.rap, &o.skip, &o.pre, &o.post, &o.sym) == 8,
          "cannot parse the setting", text);
  Solver s = {.setting = o,
              .matrix = new_matrix(slab, o.sym),
              .rhs = new_vector(slab, slab->array[RHS]),
              .x = new_vector(slab, NULL)};
  double setups[MAX_REPEATS], solves[MAX_REPEATS];
  HYPRE_Int iterations;
  int done = 0, converged = 1;
  while (converged && done < repeats) {
    setups[done] = set_up(&s, tolerance);
    /* One iteration touches all memory and shows how many can be afforded. */
    double each = solve(&s, 1, &iterations);
    double allowed = PATIENCE * fmax(best->solve, best->total - setups[done]);
    solves[done] = solve(&s, done ? MAX_ITERATIONS : fmin(MAX_ITERATIONS, allowed / each + 2), &iterations);
    tear_down(&s);
    /* CG's own residual may drift a little from the true one. */
    if (done++ == 0) converged = true_residual(slab, &s) <= 1.05 * tolerance;
  }
  for (int i = 0; converged && i < done; i++) {
    if (solves[i] < best->solve) HYPRE_StructVectorGetBoxValues(s.x, slab->lower, slab->upper, best->solution);
    best->solve = fmin(best->solve, solves[i]);
    best->total = fmin(best->total, setups[i] + solves[i]);
  }
  if (rank == 0) {
    printf("{\"setting\": \"%s\", \"converged\": %s, \"iterations\": %d", text, converged ? "true" : "false",
           (int)iterations);
    print_list("setup", setups, done);
    print_list("seconds", solves, done);
    printf("}\n");
    fflush(stdout);
  }
  HYPRE_StructMatrixDestroy(s.matrix);
  HYPRE_StructVectorDestroy(s.rhs);
  HYPRE_StructVectorDestroy(s.x);
}

int main(int argc, char **argv) {
  MPI_Init(&argc, &argv);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &ranks);
  require(argc > 5, "usage:", "pfmg SYSTEM SOLUTION TOLERANCE REPEATS SETTING...");
  int repeats = atoi(argv[4]);
  require(repeats >= 1 && repeats <= MAX_REPEATS, "REPEATS must be from 1 to 100, not", argv[4]);
  HYPRE_Init();

  Slab slab = read_slab(argv[1]);
  Best best = {INFINITY, INFINITY, calloc(slab.count, sizeof(double))};
  require(best.solution != NULL, "out of memory for", "the solution");
  for (int i = 5; i < argc; i++) try_setting(&slab, argv[i], atof(argv[3]), repeats, &best);
  write_solution(&slab, best.solution, argv[2]);

  HYPRE_Finalize();
  MPI_Finalize();
  return 0;
}
