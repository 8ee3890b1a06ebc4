/* A published model with CVODE and its exact Jacobian, by the method "dense" or "klu". generate.py writes the header
   MODEL. The result is the states at the outputs. */
#include <math.h>
#include <sundials/sundials_types.h>
#include MODEL
#define LENGTH (OUTPUTS * STATES)
#include "harness.h"
#include <sunlinsol/sunlinsol_dense.h>
#include <sunlinsol/sunlinsol_klu.h>

/* The model is evaluated between these, so that it does not matter to which side a discontinuity belongs. */
static double earliest, latest;
static double within(double t) { return t < earliest ? earliest : t > latest ? latest : t; }

static void prepare(void) {}
static void initial(double *result) {}

static int rhs(double t, N_Vector state, N_Vector out, void *unused) {
  f(within(t), DATA(state), parameters, DATA(out));
  return 0;
}

static int dense(double t, N_Vector state, N_Vector value, SUNMatrix m, void *unused, N_Vector a, N_Vector b, N_Vector c) {
  static double entries[ENTRIES];
  jacobian(within(t), DATA(state), parameters, entries);
  for (long column = 0; column < STATES; column++)
    for (long k = starts[column]; k < starts[column + 1]; k++) SM_ELEMENT_D(m, rows[k], column) = entries[k];
  return 0;
}

static int sparse(double t, N_Vector state, N_Vector value, SUNMatrix m, void *unused, N_Vector a, N_Vector b, N_Vector c) {
  memcpy(SM_INDEXPTRS_S(m), starts, sizeof starts);
  memcpy(SM_INDEXVALS_S(m), rows, sizeof rows);
  jacobian(within(t), DATA(state), parameters, SM_DATA_S(m));
  return 0;
}

static void integrate(N_Vector result) {
  int is_dense = !strcmp(method, "dense");
  N_Vector state = N_VNew_Serial(STATES, context);
  memcpy(DATA(state), start, sizeof start);
  SUNMatrix matrix = is_dense ? SUNDenseMatrix(STATES, STATES, context) : SUNSparseMatrix(STATES, STATES, ENTRIES, CSC_MAT, context);
  SUNLinearSolver solver = is_dense ? SUNLinSol_Dense(state, matrix, context) : SUNLinSol_KLU(state, matrix, context);
  if (!is_dense) CHECK(SUNLinSol_KLUSetOrdering(solver, 0)); /* AMD */
  start_bdf(rhs, state);
  CHECK(CVodeSetMaxNumSteps(integrator, 100000));
  CHECK(CVodeSetLinearSolver(integrator, solver, matrix));
  CHECK(CVodeSetJacFn(integrator, is_dense ? dense : sparse));
  double t = 0;
  for (int stop = 0, output = 0; output < OUTPUTS; stop++) {
    earliest = nextafter(t, INFINITY), latest = nextafter(stops[stop], 0);
    if (stop > 0) CHECK(CVodeReInit(integrator, t, state));
    CHECK(CVodeSetStopTime(integrator, stops[stop]));
    while (t < stops[stop]) {
      CHECK(CVode(integrator, fmin(outputs[output], stops[stop]), state, &t, CV_NORMAL));
      if (t == outputs[output]) memcpy(DATA(result) + STATES * output++, DATA(state), sizeof start);
    }
  }
  CHECK(CVodeGetNumLinSolvSetups(integrator, &factorisations));
  CVodeFree(&integrator), SUNLinSolFree(solver), SUNMatDestroy(matrix), N_VDestroy(state);
}
