/* Test 3 with CVODE and GMRES. The state carries two rings of zeros, so the stencil has no edge case;
   they are also written out. The Newton matrix freezes grad log u, which is cheaper than the exact
   Jacobian. Methods: cvode-lines (preconditioned by tridiagonal solves along x and y),
   cvode-lines-3 (the same up to order 3, which is more stable in the tails), cvode-plain. */
enum { N = 201, RING = 2, ROW = 208, LENGTH = (N + 2 * RING) * ROW };

#include "harness.h"
#include <sunlinsol/sunlinsol_spgmr.h>

static const double SPACING = 0.1, MU = 0.5, EPSILON = 1e-8;
static _Alignas(64) double speed_x[LENGTH], speed_y[LENGTH];

#define INTERIOR(k) \
  for (int line = RING; line < N + RING; line++) _Pragma("omp simd") for (int k = line * ROW + RING; k < line * ROW + RING + N; k++)
#define SLOPE(u, step) ((8 * (u[k + step] - u[k - step]) - (u[k + 2 * step] - u[k - 2 * step])) * (1 / (12 * SPACING)))
#define BEND(u, step) (16 * (u[k + step] + u[k - step]) - (u[k + 2 * step] + u[k - 2 * step]) - 30 * u[k])
#define DIFFUSION(u) ((BEND(u, 1) + BEND(u, ROW)) * (MU / (12 * SPACING * SPACING)))

static void prepare(void) {}

static void initial(double *u) {
  memset(u, 0, sizeof speed_x);
  for (int i = 0; i < N; i++)
    for (int j = 0; j < N; j++) u[(i + RING) * ROW + j + RING] = exp(-0.5 * (pow(i * SPACING - 10, 2) + pow(j * SPACING - 10, 2)));
}

static void zero_rings(double *u) {
  memset(u, 0, 8 * (RING * ROW + RING));
  for (int line = RING; line < N + RING; line++) memset(u + line * ROW + RING + N, 0, 8 * (ROW - N));
  memset(u + (N + RING) * ROW, 0, 8 * RING * ROW);
}

static int rhs(double t, N_Vector state, N_Vector out, void *unused) {
  const double *u = DATA(state);
  double *f = DATA(out);
  zero_rings(f);
  INTERIOR(k) {
    double x = SLOPE(u, ROW), y = SLOPE(u, 1), factor = MU * u[k] / (u[k] * u[k] + EPSILON * EPSILON);
    speed_x[k] = factor * x - 1, speed_y[k] = factor * y - 1;
    f[k] = speed_x[k] * x + speed_y[k] * y + DIFFUSION(u);
  }
  return 0;
}

static int jacobian_times(N_Vector direction, N_Vector out, double t, N_Vector u, N_Vector f, void *unused, N_Vector spare) {
  const double *w = DATA(direction);
  double *product = DATA(out);
  zero_rings(product);
  INTERIOR(k) product[k] = speed_x[k] * SLOPE(w, ROW) + speed_y[k] * SLOPE(w, 1) + DIFFUSION(w);
  return 0;
}

/* (1 - c dxx)(1 - c dyy), each factor as a sweep there and back with its limiting pivot. Lines along y
   go sixteen at a time, to hide the latency of the recurrence. */
static int lines(double t, N_Vector u, N_Vector f, N_Vector b, N_Vector out, double gamma, double delta, int side, void *unused) {
  double c = gamma * MU / (SPACING * SPACING), r = 2 * c / (1 + 2 * c + sqrt(1 + 4 * c)), gain = pow(1 - r, 4);
  const double *right = DATA(b);
  double *z = DATA(out);
  zero_rings(z);
  INTERIOR(k) z[k] = gain * right[k] + r * z[k - ROW];
  for (int line = N + RING - 1; line >= RING; line--)
    for (int k = line * ROW; k < (line + 1) * ROW; k++) z[k] += r * z[k + ROW];
  for (int first = RING; first < N + RING; first += 16) {
    int last = first + 16 < N + RING ? first + 16 : N + RING;
    for (int j = RING; j < N + RING; j++)
      for (int line = first; line < last; line++) z[line * ROW + j] += r * z[line * ROW + j - 1];
    for (int j = N + RING - 1; j >= RING; j--)
      for (int line = first; line < last; line++) z[line * ROW + j] += r * z[line * ROW + j + 1];
  }
  return 0;
}

static void integrate(N_Vector state) {
  int preconditioned = !strncmp(method, "cvode-lines", 11);
  SUNLinearSolver gmres = SUNLinSol_SPGMR(state, preconditioned ? SUN_PREC_LEFT : SUN_PREC_NONE, 15, context);
  start_bdf(rhs, state);
  CHECK(CVodeSetLinearSolver(integrator, gmres, NULL));
  CHECK(CVodeSetJacTimes(integrator, NULL, jacobian_times));
  if (preconditioned) CHECK(CVodeSetPreconditioner(integrator, NULL, lines));
  if (!strcmp(method, "cvode-lines-3")) CHECK(CVodeSetMaxOrd(integrator, 3));
  finish_bdf(1, state);
  SUNLinSolFree(gmres);
}
