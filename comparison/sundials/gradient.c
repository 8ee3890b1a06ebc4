/* A published model's p dG/dp with the adjoint of CVODES and KLU. G is half the sum, over the outputs, of the squares of the states
   in the units that the file "units" holds. The whole run is kept, and the tolerances are in those units. */
#include <cvodes/cvodes.h>
#include <math.h>
#include MODEL
#define LENGTH FITTED
#include "harness.h"
#include "model.h"

enum { STOPS = sizeof stops / sizeof *stops, KEPT = 4000 };
static double units[STATES], entries[ENTRIES], evaluated;

static void linearise(double t, N_Vector state) {
  if (t != evaluated) jacobian(within(t), DATA(state), parameters, entries);
  evaluated = t;
}

static int adjoint(double t, N_Vector state, N_Vector lambda, N_Vector out, void *unused) {
  linearise(t, state);
  for (long column = 0; column < STATES; column++) {
    double sum = 0;
    for (long e = starts[column]; e < starts[column + 1]; e++) sum -= entries[e] * DATA(lambda)[rows[e]];
    DATA(out)[column] = sum;
  }
  return 0;
}

static int transposed(double t, N_Vector state, N_Vector lambda, N_Vector value, SUNMatrix m, void *unused, N_Vector a, N_Vector b, N_Vector c) {
  linearise(t, state);
  memcpy(SM_INDEXPTRS_S(m), starts, sizeof starts), memcpy(SM_INDEXVALS_S(m), rows, sizeof rows);
  for (long e = 0; e < ENTRIES; e++) SM_DATA_S(m)[e] = -entries[e];
  return 0;
}

static int integrand(double t, N_Vector state, N_Vector lambda, N_Vector out, void *unused) {
  static double sources[SOURCES];
  forcing(within(t), DATA(state), parameters, sources);
  N_VConst(0, out);
  for (long e = 0; e < SOURCES; e++) DATA(out)[source_columns[e]] -= sources[e] * DATA(lambda)[source_rows[e]];
  return 0;
}

static void integrate(N_Vector gradient) {
  FILE *file = fopen("units", "rb");
  if (!file || fread(units, sizeof units, 1, file) != 1 || fclose(file)) exit(1);
  N_Vector state = tuned_vector(STATES, context), lambda = N_VClone(state), atol = N_VClone(state);
  memcpy(DATA(state), start, sizeof start);
  /* An adjoint run cannot pass a restart, so each stretch has its own. */
  static double states[OUTPUTS][STATES];
  void *runs[STOPS];
  Lu lus[STOPS];
  double t = 0;
  int output = 0, checkpoints, which;
  for (int stop = 0; stop < STOPS; stop++) {
    enter(t, stops[stop]);
    lus[stop] = start_model(state), runs[stop] = integrator;
    CHECK(CVodeReInit(integrator, t, state)), CHECK(CVodeAdjInit(integrator, KEPT, CV_POLYNOMIAL));
    CHECK(CVodeSetStopTime(integrator, stops[stop]));
    while (t < stops[stop]) {
      CHECK(CVodeF(integrator, fmin(outputs[output], stops[stop]), state, &t, CV_NORMAL, &checkpoints));
      if (t == outputs[output]) memcpy(states[output++], DATA(state), sizeof start);
    }
  }
  N_VConst(0, lambda), N_VConst(0, gradient);
  for (long i = 0; i < STATES; i++) DATA(atol)[i] = setting / units[i];
  for (int stop = STOPS - 1; stop >= 0; stop--) {
    void *run = runs[stop];
    double from = stop ? stops[stop - 1] : 0;
    Lu lu = lu_for(lambda, CSR_MAT);
    enter(from, t), evaluated = NAN;
    CHECK(CVodeCreateB(run, CV_BDF, &which)), CHECK(CVodeInitB(run, which, adjoint, t, lambda));
    CHECK(CVodeSVtolerancesB(run, which, setting, atol)), CHECK(CVodeSetMaxNumStepsB(run, which, 100000));
    CHECK(CVodeSetLinearSolverB(run, which, lu.solver, lu.matrix)), CHECK(CVodeSetJacFnB(run, which, transposed));
    CHECK(CVodeQuadInitB(run, which, integrand, gradient)), CHECK(CVodeQuadSStolerancesB(run, which, setting, setting));
    CHECK(CVodeSetQuadErrConB(run, which, 1));
    while (t > from) {
      if (output > 0 && outputs[output - 1] == t) {
        output--;
        for (long i = 0; i < STATES; i++) DATA(lambda)[i] += states[output][i] / (units[i] * units[i]);
      }
      CHECK(CVodeReInitB(run, which, t, lambda)), CHECK(CVodeQuadReInitB(run, which, gradient));
      double to = output > 0 ? fmax(outputs[output - 1], from) : from;
      CHECK(CVodeB(run, to, CV_NORMAL));
      CHECK(CVodeGetB(run, which, &t, lambda)), CHECK(CVodeGetQuadB(run, which, &t, gradient));
      t = to;
    }
    CVodeFree(&run), free_lu(lu), free_lu(lus[stop]);
  }
  N_VDestroy(state), N_VDestroy(lambda), N_VDestroy(atol);
}
