/* Solves a symmetric 7-point system to a tolerance with hypre, once per setting,
 * and prints a line of JSON for each.
 *
 *   hypre SYSTEM SOLUTION TOLERANCE REPEATS SETTING...
 *
 * SYSTEM holds six int64 (lowest index and length of the three axes) and five
 * float64 arrays in C order: the diagonal, the entries that join a node to the
 * next along each axis, and the right-hand side. SOLUTION gets the answer of
 * the fastest setting. pfmg.c and boomeramg.c describe their settings.
 */
#include <math.h>
#include <stdint.h>

#include "peer.h"

enum { MAX_ITERATIONS = 1000, MAX_REPEATS = 100 };

/* A setting is given up once it would take this many times the best so far,
 * judged by its first iteration, which costs about half as much again as the
 * later ones. */
static const double PATIENCE = 2;

int rank, ranks;

static void require(int ok, const char *what, const char *name) {
  if (ok) return;
  fprintf(stderr, "hypre: %s %s\n", what, name);
  MPI_Abort(MPI_COMM_WORLD, 1);
}

void *allocate(size_t count, size_t size) {
  void *memory = calloc(count + 1, size);
  require(memory != NULL, "out of", "memory");
  return memory;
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
    double *padded = allocate(s.plane + s.count, sizeof(double));
    s.array[a] = padded + s.plane;
    fseek(file, sizeof header + (a * length[0] * s.plane + s.offset - before) * sizeof(double), SEEK_SET);
    require(fread(s.array[a] - before, sizeof(double), before + s.count, file) == before + s.count,
            "too few values in", path);
  }
  fclose(file);
  return s;
}

/* solve starts from zero and returns the seconds it took. */
static double solve(const Method *m, void *solver, int limit, int *iterations) {
  m->zero(solver);
  double start = now();
  *iterations = m->solve(solver, limit);
  HYPRE_ClearAllErrors(); /* reaching the limit is reported as one */
  return now() - start;
}

static double true_residual(Slab *slab, const Method *m, void *solver) {
  double *values = allocate(slab->count, sizeof(double)), sums[2] = {0, 0};
  m->residual(solver, values);
  for (size_t i = 0; i < slab->count; i++) {
    sums[0] += values[i] * values[i];
    sums[1] += slab->array[RHS][i] * slab->array[RHS][i];
  }
  MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
  free(values);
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
  const Method *m = &pfmg;
  void *s = m->assemble(slab, text);
  if (!s) s = (m = &boomeramg)->assemble(slab, text);
  require(s != NULL, "cannot parse the setting", text);
  double setups[MAX_REPEATS], solves[MAX_REPEATS];
  int iterations, done = 0, converged = 1;
  while (converged && done < repeats) {
    double start = now();
    m->set_up(s, tolerance);
    setups[done] = now() - start;
    /* One iteration touches all memory and shows how many can be afforded. */
    double each = solve(m, s, 1, &iterations);
    double allowed = PATIENCE * fmax(best->solve, best->total - setups[done]);
    solves[done] = solve(m, s, done ? MAX_ITERATIONS : fmin(MAX_ITERATIONS, allowed / each + 2), &iterations);
    m->tear_down(s);
    /* CG's own residual may drift a little from the true one. */
    if (done++ == 0) converged = true_residual(slab, m, s) <= 1.05 * tolerance;
  }
  for (int i = 0; converged && i < done; i++) {
    if (solves[i] < best->solve) m->solution(s, best->solution);
    best->solve = fmin(best->solve, solves[i]);
    best->total = fmin(best->total, setups[i] + solves[i]);
  }
  if (rank == 0) {
    printf("{\"setting\": \"%s\", \"converged\": %s, \"iterations\": %d", text, converged ? "true" : "false", iterations);
    print_list("setup", setups, done);
    print_list("seconds", solves, done);
    printf("}\n");
    fflush(stdout);
  }
  m->destroy(s);
}

int main(int argc, char **argv) {
  MPI_Init(&argc, &argv);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &ranks);
  require(argc > 5, "usage:", "hypre SYSTEM SOLUTION TOLERANCE REPEATS SETTING...");
  int repeats = atoi(argv[4]);
  require(repeats >= 1 && repeats <= MAX_REPEATS, "REPEATS must be from 1 to 100, not", argv[4]);
  HYPRE_Init();

  Slab slab = read_slab(argv[1]);
  Best best = {INFINITY, INFINITY, allocate(slab.count, sizeof(double))};
  for (int i = 5; i < argc; i++) try_setting(&slab, argv[i], atof(argv[3]), repeats, &best);
  write_solution(&slab, best.solution, argv[2]);

  HYPRE_Finalize();
  MPI_Finalize();
  return 0;
}
