/* Interpolation to the next finer grid by polynomials through six nodes, as in
 * our own grid sequencing. PETSc's is linear. */
#include <petscdmda.h>

enum { TAPS = 6 };

/* midpoint gives the weights for halfway between the nodes i and i+1 of n, and
 * returns the first node that they apply to. */
static PetscInt midpoint(PetscInt i, PetscInt n, double *weights) {
  const PetscInt first = PetscMax(0, PetscMin(i - TAPS / 2 + 1, n - TAPS));
  for (int a = 0; a < TAPS; a++) {
    weights[a] = 1;
    for (int b = 0; b < TAPS; b++)
      if (b != a) weights[a] *= (i + 0.5 - first - b) / (a - b);
  }
  return first;
}

static double weighted(const double *weights, const double *values) {
  double sum = 0;
  for (int a = 0; a < TAPS; a++) sum += weights[a] * values[a];
  return sum;
}

/* refine_row sets the places from first to end of a fine row, from a coarse one of n. */
static void refine_row(double *restrict fine, const double *restrict coarse, PetscInt n, PetscInt first, PetscInt end) {
  const PetscInt low = PetscMax(first / 2 + 1, TAPS / 2), high = PetscMin(end / 2, n - TAPS / 2);
  double weights[TAPS];
  midpoint(TAPS, 2 * TAPS, weights);
  for (PetscInt k = low; k < high; k++) fine[2 * k] = coarse[k], fine[2 * k + 1] = weighted(weights, coarse + k - TAPS / 2 + 1);
  for (PetscInt i = first; i < end; i++) {
    if (i == 2 * low && low < high) i = 2 * high;
    if (i == end) break;
    const PetscInt from = i % 2 ? midpoint(i / 2, n, weights) : 0;
    fine[i] = i % 2 ? weighted(weights, coarse + from) : coarse[i / 2];
  }
}

/* refine takes coarse on wide, a grid with TAPS ghosts all round, and sets fine on its own. */
PetscErrorCode refine(DM wide, Vec coarse, DM grid, Vec fine) {
  DMDALocalInfo c, f;
  Vec local;
  PetscScalar **from, **to;
  PetscCall(DMDAGetLocalInfo(wide, &c));
  PetscCall(DMDAGetLocalInfo(grid, &f));
  PetscCall(DMGetLocalVector(wide, &local));
  PetscCall(DMGlobalToLocal(wide, coarse, INSERT_VALUES, local));
  PetscCall(DMDAVecGetArrayRead(wide, local, &from));
  PetscCall(DMDAVecGetArray(grid, fine, &to));
  double between[c.mx], weights[TAPS];
  for (PetscInt j = f.ys; j < f.ys + f.ym; j++) {
    const double *row = from[j / 2];
    if (j % 2) {
      PetscScalar **rows = from + midpoint(j / 2, c.my, weights);
      for (PetscInt i = c.gxs; i < c.gxs + c.gxm; i++) {
        double sum = 0;
        for (int a = 0; a < TAPS; a++) sum += weights[a] * rows[a][i];
        between[i] = sum;
      }
      row = between;
    }
    refine_row(to[j], row, c.mx, f.xs, f.xs + f.xm);
  }
  PetscCall(DMDAVecRestoreArray(grid, fine, &to));
  PetscCall(DMDAVecRestoreArrayRead(wide, local, &from));
  return DMRestoreLocalVector(wide, &local);
}
