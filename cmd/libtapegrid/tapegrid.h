/* Tapegrid's solver of  -div(D grad rho) + lambda rho = q  on a regular grid.
 *
 * A field is one double for each node, with the last axis contiguous. The
 * library keeps no pointer that it is given, and any number of threads may call
 * it at once, on one solver too. It does not work in the child of a fork(), and
 * must not be unloaded.
 */
#ifndef TAPEGRID_H
#define TAPEGRID_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define TAPEGRID_SETTINGS_VERSION 1

/* What the functions return. After an error, their outputs are of no use. */
enum {
  TAPEGRID_OK = 0,
  TAPEGRID_INVALID = 1,       /* bad input, or too little memory for it */
  TAPEGRID_NOT_CONVERGED = 2, /* the residual or the accuracy was not reached, or divergence */
  TAPEGRID_INTERNAL = 3       /* a bug in the library */
};

enum {
  TAPEGRID_DEFAULT = 0, /* on a face, the settings' boundary; there, Dirichlet */
  TAPEGRID_DIRICHLET = 1,
  TAPEGRID_NEUMANN = 2,
  TAPEGRID_ROBIN = 3,         /* the parameter is beta in D drho/dn + beta rho = 0 */
  TAPEGRID_TISSUE_SURFACE = 4 /* the parameter is the refractive index */
};

enum { TAPEGRID_CONJUGATE_GRADIENTS = 0, TAPEGRID_V_CYCLES = 1 };

typedef struct {
  int64_t kind;
  double parameter;
} tapegrid_boundary;

/* Members after the spacing may be left zero. With neither cycles nor a tolerance
 * on the residual, a solve is right to 1e-6 in the relative 2-norm, or is an error. */
typedef struct {
  int64_t version;               /* TAPEGRID_SETTINGS_VERSION */
  int64_t axes;                  /* 1 to 3 */
  int64_t shape[3];              /* nodes along each axis, at least 3 */
  double spacing[3];             /* along each axis */
  int64_t anisotropic;           /* if not 0, D is one field for each axis, end to end */
  tapegrid_boundary boundary;    /* of the faces and of the mask's surface */
  tapegrid_boundary faces[3][2]; /* exceptions, by axis and then low or high end */
  int64_t cycles;                /* a fixed number of V-cycles, or */
  double tolerance;              /* the relative residual to reach, in the 2-norm */
  int64_t method;                /* how to reach it */
  int64_t max_iterations;        /* and within how many; 200 by default */
} tapegrid_settings;

typedef struct {
  int64_t iterations;
  double residual; /* relative, in the 2-norm */
} tapegrid_stats;

/* A number that names a solver. It is never 0, and never used again. */
typedef uint64_t tapegrid_solver;

/* Checks a medium and builds its solver. These may be NULL: absorption
 * (lambda), mask (not 0 inside the body), values (rho on Dirichlet faces). */
int tapegrid_create(const tapegrid_settings *settings, const double *diffusion, const double *absorption,
                    const double *mask, const double *values, tapegrid_solver *solver);

/* Computes rho, which may be q. stats may be NULL; it is set after
 * TAPEGRID_NOT_CONVERGED too. */
int tapegrid_solve(tapegrid_solver solver, const double *q, double *rho, tapegrid_stats *stats);

/* Applies the transpose of the map from q to rho, in which Dirichlet values
 * play no part. It is otherwise like tapegrid_solve. */
int tapegrid_solve_transpose(tapegrid_solver solver, const double *field, double *result, tapegrid_stats *stats);

/* Computes the change of the solution rho that follows from changes of q, D and
 * lambda, by one solve. A change that is NULL is zero. rho may be NULL if only
 * q changes. */
int tapegrid_jvp(tapegrid_solver solver, const double *rho, const double *q_change, const double *diffusion_change,
                 const double *absorption_change, double *rho_change);

/* Computes the gradients of the inner product of cotangent and the solution
 * rho, by one solve. A gradient that is NULL is left out. */
int tapegrid_vjp(tapegrid_solver solver, const double *rho, const double *cotangent, double *q_gradient,
                 double *diffusion_gradient, double *absorption_gradient);

/* Frees a solver once the calls that use it have returned. Freeing 0 does
 * nothing. */
int tapegrid_free(tapegrid_solver solver);

/* Returns the UTF-8 message of this thread's latest error, or "". It is valid
 * until the thread's next error. */
const char *tapegrid_last_error(void);

#ifdef __cplusplus
}
#endif

#endif
