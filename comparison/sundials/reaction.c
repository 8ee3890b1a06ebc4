/* Test 1 (-DTEST=1) and Gray-Scott (-DTEST=2), as [species][x][y]. Methods:
   cvode   BDF whose Newton matrix is I - gamma D Laplacian, solved by FFT
   arkode  the additive pair ARK4(3)7L, with the same solve; a setting over 1 counts fixed steps
   rk4     a plain loop, for the reference
   hand    SSP-BDF4 with the paper's split for Gray-Scott, written out and fused */
#include <math.h>
#if TEST == 1
enum { N = 128, RADIUS = 3 };
static const double SPACING = 2 * M_PI / N, END = 2, DIFFUSIVITY[] = {1, 1};
static const double WEIGHT[] = {-490. / 180, 270. / 180, -27. / 180, 2. / 180};
#define GROWTH(t) exp(0.5 * (t))
#define FIRST(a, b) ((4.5 - 2 * growth * a) * a + b - 2 / growth)
#define SECOND(a, b) (3.5 * b)
#else
enum { N = 200, RADIUS = 2 };
static const double SPACING = 0.01, END = 500, DIFFUSIVITY[] = {8e-5, 4e-5};
static const double WEIGHT[] = {-30. / 12, 16. / 12, -1. / 12};
#define GROWTH(t) 1
#define FIRST(a, b) (0.024 * (1 - a) - a * b * b)
#define SECOND(a, b) (a * b * b - 0.084 * b)
#endif
enum { FIELD = N * N, LENGTH = 2 * FIELD, MODES = N * (N / 2 + 1) };

#include "harness.h"
#include <arkode/arkode_arkstep.h>
#include <fftw3.h>

static void initial(double *state) {
  for (int k = 0; k < FIELD; k++) {
    double x = k / N * SPACING, y = k % N * SPACING;
    double spots = fabs(x - 1) < 0.25 && fabs(y - 1) < 0.25 ? pow(sin(4 * M_PI * x) * sin(4 * M_PI * y), 2) / 4 : 0;
    state[k] = TEST == 1 ? 1 + cos(x) : 1 - 2 * spots;
    state[FIELD + k] = TEST == 1 ? cos(2 * x) : spots;
  }
}

typedef long places __attribute__((vector_size(8 * LANES)));

/* One line of both species' diffusion. Every load is aligned; neighbours along it are shuffled in. */
static inline void diffuse(const double *state, int line, double *restrict first, double *restrict second) {
  for (int s = 0; s < 2; s++) {
    const wide *rows[2 * RADIUS + 1];
    for (int r = -RADIUS; r <= RADIUS; r++) rows[RADIUS + r] = (const wide *)(state + s * FIELD + (line + r + N) % N * N);
    const wide *own = rows[RADIUS];
    for (int i = 0; i < N / LANES; i++) {
      wide behind = own[i ? i - 1 : N / LANES - 1], ahead = own[i + 1 == N / LANES ? 0 : i + 1], sum = 2 * WEIGHT[0] * own[i];
#pragma GCC unroll 3
      for (int r = 1; r <= RADIUS; r++) {
        places count = COUNT;
        wide along = __builtin_shuffle(behind, own[i], count + (LANES - r)) + __builtin_shuffle(own[i], ahead, count + r);
        sum += WEIGHT[r] * (along + (rows[RADIUS - r][i] + rows[RADIUS + r][i]));
      }
      ((wide *)(s ? second : first))[i] = DIFFUSIVITY[s] / (SPACING * SPACING) * sum;
    }
  }
}

static inline __attribute__((always_inline)) void terms(int diffusion, int reaction, double t, const double *u, double *restrict f) {
  __attribute__((unused)) double growth = GROWTH(t);
  for (int line = 0; line < N; line++) {
    if (diffusion) diffuse(u, line, f + line * N, f + FIELD + line * N);
    for (int k = line * N; reaction && k < (line + 1) * N; k++) {
      f[k] = (diffusion ? f[k] : 0) + FIRST(u[k], u[FIELD + k]);
      f[FIELD + k] = (diffusion ? f[FIELD + k] : 0) + SECOND(u[k], u[FIELD + k]);
    }
  }
}
static int whole(double t, N_Vector u, N_Vector f, void *unused) { return terms(1, 1, t, DATA(u), DATA(f)), 0; }
static int stiff(double t, N_Vector u, N_Vector f, void *unused) { return terms(1, 0, t, DATA(u), DATA(f)), 0; }
static int mild(double t, N_Vector u, N_Vector f, void *unused) { return terms(0, 1, t, DATA(u), DATA(f)), 0; }

static fftw_plan to_modes, to_nodes;
static _Alignas(64) double modes[2 * MODES], symbol[2 * MODES];

static void prepare(void) {
  double *field = numbers(FIELD), axis[N] = {0};
  const char *wisdom = TEST == 1 ? "wisdom-1" : "wisdom-2";
  fftw_import_wisdom_from_filename(wisdom);
  to_modes = fftw_plan_dft_r2c_2d(N, N, field, (fftw_complex *)modes, FFTW_PATIENT);
  to_nodes = fftw_plan_dft_c2r_2d(N, N, (fftw_complex *)modes, field, FFTW_PATIENT);
  fftw_export_wisdom_to_filename(wisdom);
  for (int k = 0; k < N; k++)
    for (int r = 1; r <= RADIUS; r++) axis[k] -= WEIGHT[r] * pow(2 * sin(M_PI * k * r / N) / SPACING, 2);
  for (int k = 0; k < 2 * MODES; k++) symbol[k] = axis[k / 2 / (N / 2 + 1)] + axis[k / 2 % (N / 2 + 1)];
}

static SUNLinearSolver_Type embedded(SUNLinearSolver solver) { return SUNLINEARSOLVER_MATRIX_EMBEDDED; }

static int fourier_solve(SUNLinearSolver solver, SUNMatrix none, N_Vector x, N_Vector b, double tolerance) {
  double gamma;
  CHECK((*method == 'c' ? CVodeGetCurrentGamma : ARKStepGetCurrentGamma)(integrator, &gamma));
  for (int s = 0; s < 2; s++) {
    fftw_execute_dft_r2c(to_modes, DATA(b) + s * FIELD, (fftw_complex *)modes);
    for (int k = 0; k < 2 * MODES; k++) modes[k] /= FIELD - FIELD * gamma * DIFFUSIVITY[s] * symbol[k];
    fftw_execute_dft_c2r(to_nodes, (fftw_complex *)modes, DATA(x) + s * FIELD);
  }
  return 0;
}

static void arkode(N_Vector state, SUNLinearSolver solver) {
  double reached;
  integrator = ARKStepCreate(mild, stiff, 0, state, context);
  CHECK(ARKStepSetTableNum(integrator, ARKODE_ARK437L2SA_DIRK_7_3_4, ARKODE_ARK437L2SA_ERK_7_3_4));
  CHECK(ARKStepSetLinearSolver(integrator, solver, NULL));
  CHECK(ARKStepSetLinear(integrator, 0));
  CHECK(ARKStepSetDeduceImplicitRhs(integrator, SUNTRUE));
  CHECK(ARKStepSetInterpolantType(integrator, ARK_INTERP_LAGRANGE));
  CHECK(ARKStepSetInterpolantDegree(integrator, 1));
  CHECK(setting > 1 ? ARKStepSetFixedStep(integrator, (1 + 1e-12) * END / setting) : ARKStepSStolerances(integrator, setting, atol_));
  CHECK(ARKStepSetStopTime(integrator, END));
  CHECK(ARKStepEvolve(integrator, END, state, &reached, ARK_NORMAL));
  ARKStepFree(&integrator);
}

static void rk4(double *u, double dt, int steps) {
  static _Alignas(64) double slope[LENGTH], trial[LENGTH], next[LENGTH];
  static const double NODE[] = {0, 0.5, 0.5, 1, 0}, SHARE[] = {1. / 6, 1. / 3, 1. / 3, 1. / 6};
  for (int n = 0; n < steps; n++) {
    for (int stage = 0; stage < 4; stage++) {
      terms(1, 1, (n + NODE[stage]) * dt, stage ? trial : u, slope);
      for (int k = 0; k < LENGTH; k++) {
        next[k] = (stage ? next[k] : u[k]) + SHARE[stage] * dt * slope[k];
        trial[k] = u[k] + NODE[stage + 1] * dt * slope[k];
      }
    }
    memcpy(u, next, sizeof next);
  }
}

/* Times `setting` steps after the first 100. The new level overwrites the known part in place. */
static void by_hand(double *state) {
  static _Alignas(64) double levels[4][LENGTH], slopes[4][LENGTH], predicted[LENGTH], lines[2][N];
  const double dt = 0.005, gamma = 12. / 25 * dt;
  for (int n = 0; n < 4; n++) {
    memcpy(levels[n], state, sizeof predicted);
    terms(1, 1, 0, state, slopes[n]);
    rk4(state, dt, 1);
  }
  int last = 100 + setting;
  for (int n = 3; n < last; n++) {
    if (n == 100) started = now();
    const double *u0 = levels[n % 4], *u1 = levels[(n - 1) % 4], *u2 = levels[(n - 2) % 4];
    const double *f0 = slopes[n % 4], *f3 = slopes[(n + 1) % 4];
    double *v = levels[(n + 1) % 4];
#pragma omp simd
    for (int k = 0; k < LENGTH; k++) {
      predicted[k] = 16. / 27 * u0[k] + 11. / 27 * v[k] + 16. / 9 * dt * f0[k] + 4. / 9 * dt * f3[k];
      v[k] = 48. / 25 * u0[k] - 36. / 25 * u1[k] + 16. / 25 * u2[k] - 3. / 25 * v[k];
    }
    for (int line = 0; line < N; line++) {
      diffuse(predicted, line, lines[0], lines[1]);
#pragma omp simd
      for (int j = 0; j < N; j++) {
        int k = line * N + j;
        double square = predicted[FIELD + k] * predicted[FIELD + k];
        v[k] = (v[k] + gamma * (lines[0][j] + 0.024)) / (1 + gamma * (square + 0.024));
        v[FIELD + k] = (v[FIELD + k] + gamma * (lines[1][j] + square * v[k])) * (1 / (1 + gamma * 0.084));
      }
    }
    terms(1, 1, 0, v, slopes[(n + 1) % 4]);
  }
  memcpy(state, levels[last % 4], sizeof predicted);
}

static void integrate(N_Vector state) {
  SUNLinearSolver solver = SUNLinSolNewEmpty(context);
  solver->ops->gettype = embedded;
  solver->ops->solve = fourier_solve;
  if (!strcmp(method, "cvode")) {
    start_bdf(whole, state);
    CHECK(CVodeSetLinearSolver(integrator, solver, NULL));
    finish_bdf(END, state);
  } else if (!strcmp(method, "arkode")) arkode(state, solver);
  else if (!strcmp(method, "rk4")) rk4(DATA(state), END / setting, setting);
  else by_hand(DATA(state));
  SUNLinSolFreeEmpty(solver);
}
