/* What the driver and hypre's two solvers share. */
#include <HYPRE_utilities.h>
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>

enum { ARRAYS = 5, RHS = 4 };

/* One rank's share. hypre's first axis is the contiguous one, so its axes are
 * the file's in reverse. */
typedef struct {
  HYPRE_Int lower[3], upper[3];
  size_t offset, count, plane;
  double *array[ARRAYS]; /* each with one plane before the slab's first */
} Slab;

/* A Method works on what its assemble returns, which is NULL if the setting is
 * not one of its own. The driver times set_up and solve. */
typedef struct {
  void *(*assemble)(Slab *, const char *setting);
  void (*set_up)(void *, double tolerance);
  void (*zero)(void *);
  int (*solve)(void *, int limit); /* returns the iterations */
  void (*tear_down)(void *);
  /* These write a value for each node of the slab. */
  void (*residual)(void *, double *values);
  void (*solution)(void *, double *values);
  void (*destroy)(void *);
} Method;

extern const Method pfmg, boomeramg;
extern int rank, ranks;

/* allocate returns zeros, or ends the program. */
void *allocate(size_t count, size_t size);
