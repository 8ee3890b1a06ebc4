/* A published model with CVODE and its exact Jacobian, by the method "dense" or "klu". generate.py writes the header
   MODEL. The result is the states at the outputs. */
#include <math.h>
#include <sundials/sundials_types.h>
#include MODEL
#define LENGTH (OUTPUTS * STATES)
#include "harness.h"
#include "model.h"

static void integrate(N_Vector result) {
  N_Vector state = N_VNew_Serial(STATES, context);
  memcpy(DATA(state), start, sizeof start);
  Lu lu = start_model(state);
  double t = 0;
  for (int stop = 0, output = 0; output < OUTPUTS; stop++) {
    enter(t, stops[stop]);
    if (stop > 0) CHECK(CVodeReInit(integrator, t, state));
    CHECK(CVodeSetStopTime(integrator, stops[stop]));
    while (t < stops[stop]) {
      CHECK(CVode(integrator, fmin(outputs[output], stops[stop]), state, &t, CV_NORMAL));
      if (t == outputs[output]) memcpy(DATA(result) + STATES * output++, DATA(state), sizeof start);
    }
  }
  CHECK(CVodeGetNumLinSolvSetups(integrator, &factorisations));
  CVodeFree(&integrator), free_lu(lu), N_VDestroy(state);
}
