/* A published model's p du/dp with CVODES: exact derivatives, the staggered corrector, and error control on them. The result
   is by output, state and parameter. */
#include <cvodes/cvodes.h>
#include <math.h>
#include MODEL
#define LENGTH (OUTPUTS * STATES * FITTED)
#include "harness.h"
#include "model.h"

static int variations(int count, double t, N_Vector state, N_Vector slope, N_Vector *s, N_Vector *out, void *unused, N_Vector a, N_Vector b) {
  static double entries[ENTRIES], sources[SOURCES];
  jacobian(within(t), DATA(state), parameters, entries), forcing(within(t), DATA(state), parameters, sources);
  for (int k = 0; k < count; k++) {
    double *x = DATA(s[k]), *y = memset(DATA(out[k]), 0, sizeof start);
    for (long column = 0; column < STATES; column++)
      for (long e = starts[column]; e < starts[column + 1]; e++) y[rows[e]] += entries[e] * x[column];
  }
  for (long e = 0; e < SOURCES; e++) DATA(out[source_columns[e]])[source_rows[e]] += sources[e];
  return 0;
}

static void integrate(N_Vector result) {
  N_Vector state = N_VNew_Serial(STATES, context);
  N_VEnableFusedOps_Serial(state, 1);
  memcpy(DATA(state), start, sizeof start);
  Lu lu = start_model(state);
  N_Vector *s = N_VCloneVectorArray(FITTED, state);
  for (int k = 0; k < FITTED; k++) N_VConst(0, s[k]);
  CHECK(CVodeSensInit(integrator, FITTED, CV_STAGGERED, variations, s));
  CHECK(CVodeSensEEtolerances(integrator));
  CHECK(CVodeSetSensErrCon(integrator, 1));
  double t = 0, *out = DATA(result);
  for (int stop = 0, output = 0; output < OUTPUTS; stop++) {
    enter(t, stops[stop]);
    if (stop > 0) CHECK(CVodeReInit(integrator, t, state)), CHECK(CVodeSensReInit(integrator, CV_STAGGERED, s));
    CHECK(CVodeSetStopTime(integrator, stops[stop]));
    while (t < stops[stop]) {
      CHECK(CVode(integrator, fmin(outputs[output], stops[stop]), state, &t, CV_NORMAL));
      CHECK(CVodeGetSens(integrator, &t, s));
      if (t != outputs[output]) continue;
      for (long i = 0; i < STATES; i++)
        for (int k = 0; k < FITTED; k++) *out++ = DATA(s[k])[i];
      output++;
    }
  }
  CVodeFree(&integrator), free_lu(lu), N_VDestroyVectorArray(s, FITTED), N_VDestroy(state);
}
