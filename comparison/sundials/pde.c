/* The PDEs of src/pde.rs with CVODE. The methods are `klu`, with the exact Jacobian of the diffusion, and
   GMRES preconditioned by `jacobi` or by `cosines`, which are FFTW's. Cahn-Hilliard has its potential eliminated. */
enum { LENGTH = AXES == 2 ? SIDE * SIDE : SIDE * SIDE * SIDE };

#include "harness.h"
#include <fftw3.h>
#include <sunlinsol/sunlinsol_klu.h>
#include <sunlinsol/sunlinsol_spgmr.h>

static const int STRIDES[] = {1, SIDE, SIDE * SIDE};
static const double SCALE = SIDE * SIDE;
static double *potential, *symbol, *work, *factors, *spectrum;
static fftw_plan forward, backward;

static double place(int node, int axis) { return (node / STRIDES[axis] % SIDE + 0.5) / SIDE; }

/* The mean of the coefficient between two states. */
#ifdef SEPARATION
#define MEAN(a, b) (1 - 0.8 / 3 * (a * a + a * b + b * b))
#else
#define MEAN(a, b) (0.1 + 1.0 / 3 * (a * a + a * b + b * b))
#endif

/* Sets f to the divergence of the coefficient at d, or of a constant, times the gradient of y. */
static inline void spread(const double *d, double constant, const double *y, double *restrict f) {
#define FLOW(k, m) (d ? MEAN(d[k], d[m]) : constant) * SCALE * (y[m] - y[k])
  for (int first = 0; first < LENGTH; first += SIDE) {
    int last = first + SIDE - 1;
    f[first] = FLOW(first, first + 1), f[last] = FLOW(last, last - 1);
    for (int k = first + 1; k < last; k++) f[k] = FLOW(k, k - 1) + FLOW(k, k + 1);
    for (int axis = 1; axis < AXES; axis++) {
      int i = first / STRIDES[axis] % SIDE, before = i > 0 ? STRIDES[axis] : 0, after = i < SIDE - 1 ? STRIDES[axis] : 0;
      for (int k = first; k <= last; k++) f[k] += FLOW(k, k - before) + FLOW(k, k + after);
    }
  }
}

#ifdef SEPARATION
static const double END = 0.01;

static void initial(double *y) {
  for (int k = 0; k < LENGTH; k++) {
    double a = M_PI * place(k, 1), b = M_PI * place(k, 0);
    y[k] = 0.1 + 0.2 * cos(6 * a) * cos(8 * b) + 0.1 * cos(3 * a) * cos(5 * b);
  }
}

static int rhs(double t, N_Vector state, N_Vector out, void *unused) {
  const double *c = DATA(state);
  spread(NULL, -4e-4, c, potential);
  for (int k = 0; k < LENGTH; k++) potential[k] += c[k] * c[k] * c[k] - c[k];
  return spread(c, 0, potential, DATA(out)), 0;
}

static int set_up(double t, N_Vector state, N_Vector f, int old, int *fresh, double gamma, void *unused) {
  double mobility = 0, curvature = 0;
  for (int k = 0; k < LENGTH; k++) {
    double square = DATA(state)[k] * DATA(state)[k];
    mobility += (1 - 0.8 * square) / LENGTH, curvature += (3 * square - 1) / LENGTH, factors[k] = 1;
  }
  for (int k = 0; k < LENGTH; k++) spectrum[k] = 1 / (4 * SCALE * (1 + gamma * mobility * symbol[k] * (fmax(curvature, 0) + 4e-4 * symbol[k])));
  return *fresh = 1, 0;
}
#else
static const double END = 0.02;

static void initial(double *y) {
  for (int k = 0; k < LENGTH; k++) {
    double first = 0, second = 0;
    for (int axis = 0; axis < AXES; axis++) first += pow(place(k, axis) - 0.3, 2), second += pow(place(k, axis) - 0.75, 2);
    y[k] = 2 * exp(-60 * first) + exp(-60 * second);
#ifdef CURVATURE
    y[k] *= 0.25;
#endif
  }
}

#ifdef CURVATURE
/* Writes a line with a node extrapolated beyond either end. Those beyond the first and the last line are too. */
static inline void pad(const double *u, int i, double *restrict out) {
  const double *own = u + (i < 0 ? 0 : i < SIDE ? i : SIDE - 1) * SIDE, *next = own + (i < 0 ? SIDE : i < SIDE ? 0 : -SIDE);
  for (int k = 0; k < SIDE; k++) out[k + 1] = 2 * own[k] - next[k];
  out[0] = 2 * out[1] - out[2], out[SIDE + 1] = 2 * out[SIDE] - out[SIDE - 1];
}

#define STRETCH(p, q) sqrt(1 + SCALE * ((p) * (p) + (q) * (q)))

/* Each face is evaluated once, a line at a time. */
static int rhs(double t, N_Vector state, N_Vector out, void *unused) {
  double lines[3][SIDE + 2], across[SIDE] = {0}, along[SIDE + 1] = {0};
  pad(DATA(state), -1, lines[0]), pad(DATA(state), 0, lines[1]);
  for (int i = 0; i < SIDE; i++) {
    pad(DATA(state), i + 1, lines[(i + 2) % 3]);
    const double *a = lines[i % 3] + 1, *b = lines[(i + 1) % 3] + 1, *c = lines[(i + 2) % 3] + 1, open = i + 1 < SIDE;
    double *restrict f = DATA(out) + i * SIDE;
#pragma omp simd
    for (int k = 1; k < SIDE; k++) along[k] = (b[k] - b[k - 1]) / STRETCH(b[k] - b[k - 1], 0.25 * (c[k] + c[k - 1] - a[k] - a[k - 1]));
#pragma omp simd
    for (int k = 0; k < SIDE; k++) {
      double after = open * (c[k] - b[k]) / STRETCH(c[k] - b[k], 0.25 * (c[k + 1] + b[k + 1] - c[k - 1] - b[k - 1]));
      f[k] = SCALE * (after - across[k] + along[k + 1] - along[k]) * STRETCH(0.5 * (c[k] - a[k]), 0.5 * (b[k + 1] - b[k - 1]));
      across[k] = after;
    }
  }
  return 0;
}

/* The matrix is nearly I - γΔ, less along the slope. The cosines solve with the mean of that over places and directions. */
static int set_up(double t, N_Vector state, N_Vector f, int old, int *fresh, double gamma, void *unused) {
  const double *u = DATA(state);
  double mean = 0;
  for (int k = 0; k < LENGTH; k++) {
    double p = (k + 1) % SIDE ? u[k + 1] - u[k] : 0, q = k + SIDE < LENGTH ? u[k + SIDE] - u[k] : 0;
    double share = 0.5 + 0.5 / (1 + SCALE * (p * p + q * q));
    mean += share / LENGTH, factors[k] = method[0] == 'j' ? 1 / (1 + 4 * SCALE * gamma * share) : 1;
  }
  for (int k = 0; k < LENGTH; k++) spectrum[k] = 1 / (4 * SCALE * (1 + gamma * mean * symbol[k]));
  return *fresh = 1, 0;
}
#else
static int rhs(double t, N_Vector state, N_Vector out, void *unused) {
  const double *u = DATA(state);
  return spread(u, 0, u, DATA(out)), 0;
}

/* The matrix is nearly (1/D - γΔ) D, and the cosines solve with the mean of 1/D. */
static int set_up(double t, N_Vector state, N_Vector f, int old, int *fresh, double gamma, void *unused) {
  double mean = 0, size = LENGTH << AXES;
  for (int k = 0; k < LENGTH; k++) factors[k] = 1 / (0.1 + DATA(state)[k] * DATA(state)[k]), mean += factors[k] / LENGTH;
  if (method[0] == 'j') for (int k = 0; k < LENGTH; k++) factors[k] /= factors[k] + 2 * AXES * SCALE * gamma;
  else for (int k = 0; k < LENGTH; k++) spectrum[k] = 1 / (size * (mean + gamma * symbol[k]));
  return *fresh = 1, 0;
}
#endif
#endif

static int precondition(double t, N_Vector state, N_Vector f, N_Vector r, N_Vector z, double gamma, double delta, int side, void *unused) {
  const double *solved = DATA(r);
  if (method[0] == 'c') {
    fftw_execute_r2r(forward, DATA(r), work);
    for (int k = 0; k < LENGTH; k++) work[k] *= spectrum[k];
    fftw_execute(backward), solved = work;
  }
  for (int k = 0; k < LENGTH; k++) DATA(z)[k] = factors[k] * solved[k];
  return 0;
}

static int jacobian(double t, N_Vector state, N_Vector f, SUNMatrix m, void *unused, N_Vector a, N_Vector b, N_Vector c) {
  const double *u = DATA(state);
  int count = 0;
  for (int k = 0; k < LENGTH; SM_INDEXPTRS_S(m)[++k] = count) {
    int own = 0, near[] = {k >= SIDE ? k - SIDE : -1, k % SIDE ? k - 1 : -1, k, (k + 1) % SIDE ? k + 1 : -1, k + SIDE < LENGTH ? k + SIDE : -1};
    double sum = 0;
    for (int *i = near; i < near + 5; i++) {
      if (*i < 0) continue;
      double entry = *i == k ? 0 : SCALE * (0.1 + u[k] * u[k]);
      own = *i == k ? count : own, sum += entry, SM_INDEXVALS_S(m)[count] = *i, SM_DATA_S(m)[count++] = entry;
    }
    SM_DATA_S(m)[own] = -sum;
  }
  return 0;
}

static void prepare(void) {
  double **all[] = {&potential, &symbol, &work, &factors, &spectrum};
  for (int k = 0; k < 5; k++) *all[k] = numbers(LENGTH);
  int sizes[] = {SIDE, SIDE, SIDE};
  fftw_r2r_kind there[] = {FFTW_REDFT10, FFTW_REDFT10, FFTW_REDFT10}, back[] = {FFTW_REDFT01, FFTW_REDFT01, FFTW_REDFT01};
  if (method[0] == 'c') {
    forward = fftw_plan_r2r(AXES, sizes, potential, work, there, FFTW_MEASURE);
    backward = fftw_plan_r2r(AXES, sizes, work, work, back, FFTW_MEASURE);
  }
  for (int k = 0; k < LENGTH; k++) {
    symbol[k] = 0;
    for (int axis = 0; axis < AXES; axis++) symbol[k] += 4 * SCALE * pow(sin(M_PI_2 * (place(k, axis) - 0.5 / SIDE)), 2);
  }
}

static void integrate(N_Vector state) {
  SUNMatrix matrix = method[0] == 'k' ? SUNSparseMatrix(LENGTH, LENGTH, 5 * LENGTH, CSC_MAT, context) : NULL;
  SUNLinearSolver solver = matrix ? SUNLinSol_KLU(state, matrix, context) : SUNLinSol_SPGMR(state, SUN_PREC_LEFT, 20, context);
  start_bdf(rhs, state);
  CHECK(CVodeSetMaxNumSteps(integrator, 100000));
  CHECK(CVodeSetLinearSolver(integrator, solver, matrix));
  if (matrix) CHECK(SUNLinSol_KLUSetOrdering(solver, 0)), CHECK(CVodeSetJacFn(integrator, jacobian));
  else CHECK(CVodeSetPreconditioner(integrator, set_up, precondition));
  finish_bdf(END, state);
  SUNLinSolFree(solver), SUNMatDestroy(matrix);
}
