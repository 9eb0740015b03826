/* Solves -D rho'' = 1 on a rod of length 1 with both ends at 0, and checks the
 * result and its gradient against rho = x(1-x) / (2D). */
#include <assert.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "tapegrid.h"

enum { NODES = 11, MIDDLE = 5 };

int main(void) {
  tapegrid_settings settings = {
      .version = TAPEGRID_SETTINGS_VERSION, .axes = 1, .shape = {NODES}, .spacing = {0.1}, .tolerance = 1e-12};
  double diffusion[NODES], q[NODES], rho[NODES], gradient[NODES], probe[NODES] = {[MIDDLE] = 1};
  for (int i = 0; i < NODES; i++) diffusion[i] = 2, q[i] = 1;

  tapegrid_solver solver;
  tapegrid_stats stats;
  if (tapegrid_create(&settings, diffusion, NULL, NULL, NULL, &solver) || tapegrid_solve(solver, q, rho, &stats) ||
      tapegrid_vjp(solver, rho, probe, NULL, gradient, NULL) || tapegrid_free(solver)) {
    fprintf(stderr, "%s\n", tapegrid_last_error());
    return 1;
  }
  double slope = 0;
  for (int i = 0; i < NODES; i++) slope += gradient[i];
  printf("in the middle, rho = %g and drho/dD = %g\n", rho[MIDDLE], slope);
  assert(fabs(rho[MIDDLE] - 1.0 / 16) < 1e-10 && fabs(slope + 1.0 / 32) < 1e-10 && stats.residual <= 1e-12);

  /* Misuse is an error, not a crash. */
  assert(tapegrid_solve(solver, q, rho, NULL) == TAPEGRID_INVALID && strstr(tapegrid_last_error(), "freed"));
  assert(tapegrid_free(solver) == TAPEGRID_INVALID && tapegrid_free(0) == TAPEGRID_OK);
  assert(tapegrid_create(NULL, diffusion, NULL, NULL, NULL, &solver) == TAPEGRID_INVALID);
  assert(tapegrid_create(&settings, NULL, NULL, NULL, NULL, &solver) == TAPEGRID_INVALID && solver == 0);

  settings.faces[0][1] = (tapegrid_boundary){TAPEGRID_ROBIN, 0.5};
  settings.method = TAPEGRID_V_CYCLES, settings.max_iterations = 1, diffusion[3] = 50;
  assert(tapegrid_create(&settings, diffusion, NULL, NULL, NULL, &solver) == TAPEGRID_OK);
  assert(tapegrid_solve(solver, NULL, rho, NULL) == TAPEGRID_INVALID);
  assert(tapegrid_jvp(solver, rho, q, NULL, NULL, NULL) == TAPEGRID_INVALID);
  assert(tapegrid_solve_transpose(solver, q, rho, &stats) == TAPEGRID_NOT_CONVERGED && stats.iterations == 1);
  return tapegrid_free(solver);
}
