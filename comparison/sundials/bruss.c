/* BRUSS with CVODE and its band solver, with the exact Jacobian. */
enum { LENGTH = 1000 };

#include "harness.h"
#include <sunlinsol/sunlinsol_band.h>

static const double COUPLING = 0.02 * 501 * 501, WALL[] = {1, 3};

static void prepare(void) {}

static void initial(double *y) {
  for (int i = 0; i < LENGTH; i++) y[i] = i % 2 ? 3 : 1 + 0.5 * sin(2 * M_PI * (i / 2 + 1) / 501);
}

static int rhs(double t, N_Vector state, N_Vector out, void *unused) {
  const double *y = DATA(state);
  double *restrict f = DATA(out);
  for (int s = 0; s < 2; s++) f[s] = WALL[s] + y[s + 2], f[LENGTH - 2 + s] = y[LENGTH - 4 + s] + WALL[s];
  for (int i = 2; i < LENGTH - 2; i++) f[i] = y[i - 2] + y[i + 2];
  for (int i = 0; i < LENGTH; i += 2) {
    double autocatalysis = y[i] * y[i] * y[i + 1];
    f[i] = COUPLING * (f[i] - 2 * y[i]) + 1 - 4 * y[i] + autocatalysis;
    f[i + 1] = COUPLING * (f[i + 1] - 2 * y[i + 1]) + 3 * y[i] - autocatalysis;
  }
  return 0;
}

static int jacobian(double t, N_Vector state, N_Vector f, SUNMatrix j, void *unused, N_Vector a, N_Vector b, N_Vector c) {
  const double *y = DATA(state);
  for (int i = 0; i < LENGTH; i += 2) {
    SM_ELEMENT_B(j, i, i) = 2 * y[i] * y[i + 1] - 4 - 2 * COUPLING;
    SM_ELEMENT_B(j, i, i + 1) = y[i] * y[i];
    SM_ELEMENT_B(j, i + 1, i) = 3 - 2 * y[i] * y[i + 1];
    SM_ELEMENT_B(j, i + 1, i + 1) = -y[i] * y[i] - 2 * COUPLING;
  }
  for (int i = 2; i < LENGTH; i++) SM_ELEMENT_B(j, i, i - 2) = SM_ELEMENT_B(j, i - 2, i) = COUPLING;
  return 0;
}

static void integrate(N_Vector state) {
  SUNMatrix matrix = SUNBandMatrix(LENGTH, 2, 2, context);
  SUNLinearSolver solver = SUNLinSol_Band(state, matrix, context);
  start_bdf(rhs, state);
  CHECK(CVodeSetLinearSolver(integrator, solver, matrix));
  CHECK(CVodeSetJacFn(integrator, jacobian));
  finish_bdf(10, state);
  SUNLinSolFree(solver);
  SUNMatDestroy(matrix);
}
