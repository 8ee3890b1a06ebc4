/* The protocol of compare.py. A program defines LENGTH before this file, and the three functions below. */
#include "vector.h"
#ifndef _CVODES_H
#include <cvode/cvode.h>
#endif
#include <malloc.h>
#include <stdio.h>
#include <time.h>
#include <xmmintrin.h>

#define CHECK(call) ((call) < 0 ? exit(1) : (void)0)

static const char *method;
static double setting, atol_;
static SUNContext context;
static void *integrator;
static double started;
static long factorisations;

static void prepare(void); /* not timed */
static void initial(double *state);
static void integrate(N_Vector state);

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec + 1e-9 * time.tv_nsec;
}

static inline void start_bdf(CVRhsFn f, N_Vector state) {
  integrator = CVodeCreate(CV_BDF, context);
  CHECK(CVodeInit(integrator, f, 0, state));
  CHECK(CVodeSStolerances(integrator, setting, atol_));
  CHECK(CVodeSetMaxNumSteps(integrator, LENGTH > 1000 ? 1000 : 100000));
}

static inline void finish_bdf(double end, N_Vector state) {
  double reached;
  CHECK(CVodeSetStopTime(integrator, end));
  CHECK(CVode(integrator, end, state, &reached, CV_NORMAL));
  CHECK(CVodeGetNumLinSolvSetups(integrator, &factorisations));
  CVodeFree(&integrator);
}

int main(int count, char **arguments) {
  if (count != 7) return fputs("usage: PROBLEM METHOD SETTING ATOL REPEATS FILE\n", stderr), 2;
  method = arguments[2], setting = atof(arguments[3]), atol_ = atof(arguments[4]);
  /* Subnormals are flushed to zero, and repeats reuse their pages. */
  _mm_setcsr(_mm_getcsr() | 0x8040);
  mallopt(M_MMAP_THRESHOLD, 32 << 20);
  mallopt(M_TRIM_THRESHOLD, 1 << 30);
  SUNContext_Create(NULL, &context);
  N_Vector state = tuned_vector(LENGTH, context);
  prepare();
  double best = INFINITY;
  for (int left = atoi(arguments[5]); left > 0; left--) {
    initial(DATA(state));
    started = now();
    integrate(state);
    best = fmin(best, now() - started);
  }
  printf("%e %ld\n", best, factorisations);
  FILE *file = fopen(arguments[6], "wb");
  return !file || fwrite(DATA(state), sizeof(double), LENGTH, file) != LENGTH || fclose(file);
}
