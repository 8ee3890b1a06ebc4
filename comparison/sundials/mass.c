/* The problems of src/mass.rs with IDA and exact Jacobians: dense for the small ones, and KLU for the
   elements. Its starts are consistent, slopes included, and are not timed. */
#if defined AMPLIFIER
enum { LENGTH = 8 };
#elif defined ROBERTSON
enum { LENGTH = 3 };
#else
enum { SIDE = 101, LENGTH = SIDE * SIDE };
#endif

#include "harness.h"
#include <ida/ida.h>
#include <sunlinsol/sunlinsol_dense.h>
#include <sunlinsol/sunlinsol_klu.h>

#define RESIDUAL static int residual(double t, N_Vector state, N_Vector slope, N_Vector out, void *unused)
#define JACOBIAN                                                                                      \
  static int jacobian(double t, double shift, N_Vector state, N_Vector slope, N_Vector r, SUNMatrix m, \
                      void *unused, N_Vector spare, N_Vector second, N_Vector third)
#define J(i, j) SM_ELEMENT_D(m, i, j)

static double first_slope[LENGTH];

#if defined AMPLIFIER
static const double END = 0.2, G = 1 / 9e3, C[] = {1e-6, 2e-6, 3e-6, 4e-6, 5e-6};

static void initial(double *y) { memcpy(y, (double[]){0, 3, 3, 6, 3, 3, 6, 0}, sizeof first_slope); }

/* The test set's. */
static void prepare(void) {
  memcpy(first_slope, (double[]){51.338775, 51.338775, -3 * G / C[1], -24.9757667, -24.9757667, -3 * G / C[3], -10.00564453, -10.00564453},
         sizeof first_slope);
}

RESIDUAL {
  const double *y = DATA(state), *s = DATA(slope);
  double *f = DATA(out);
  f[0] = (y[0] - 0.1 * sin(200 * M_PI * t)) * 1e-3, f[7] = y[7] * G;
  for (int k = 1; k < 5; k += 3) {
    double current = 1e-6 * exp((y[k] - y[k + 1]) / 0.026) - 1e-6;
    f[k] = (2 * y[k] - 6) * G + 0.01 * current;
    f[k + 1] = y[k + 1] * G - current + C[(2 * k + 1) / 3] * s[k + 1];
    f[k + 2] = (y[k + 2] - 6) * G + 0.99 * current;
  }
  for (int k = 0; k < 7; k += 3) {
    double current = C[2 * k / 3] * (s[k] - s[k + 1]);
    f[k] += current, f[k + 1] -= current;
  }
  return 0;
}

JACOBIAN {
  const double *y = DATA(state);
  J(0, 0) = 1e-3, J(7, 7) = G;
  for (int k = 1; k < 5; k += 3) {
    double gain = 1e-6 / 0.026 * exp((y[k] - y[k + 1]) / 0.026), shares[] = {0.01, -1, 0.99};
    for (int i = 0; i < 3; i++) J(k + i, k) = shares[i] * gain, J(k + i, k + 1) = -shares[i] * gain, J(k + i, k + i) += i ? G : 2 * G;
    J(k + 1, k + 1) += shift * C[(2 * k + 1) / 3];
  }
  for (int k = 0; k < 7; k += 3)
    for (int i = 0; i < 4; i++) J(k + i / 2, k + i % 2) += (i % 3 ? -shift : shift) * C[2 * k / 3];
  return 0;
}
#elif defined ROBERTSON
static const double END = 1e5;

static void initial(double *y) { y[0] = 1, y[1] = y[2] = 0; }
static void prepare(void) { first_slope[0] = -0.04, first_slope[1] = 0.04; }

RESIDUAL {
  const double *y = DATA(state), *s = DATA(slope), slow = 0.04 * y[0] - 1e4 * y[1] * y[2];
  double *f = DATA(out);
  f[0] = -slow - s[0], f[1] = slow - 3e7 * y[1] * y[1] - s[1], f[2] = y[0] + y[1] + y[2] - 1;
  return 0;
}

JACOBIAN {
  const double *y = DATA(state);
  J(0, 0) = -0.04 - shift, J(0, 1) = 1e4 * y[2], J(0, 2) = 1e4 * y[1];
  J(1, 0) = 0.04, J(1, 1) = -1e4 * y[2] - 6e7 * y[1] - shift, J(1, 2) = -1e4 * y[1];
  J(2, 0) = J(2, 1) = J(2, 2) = 1;
  return 0;
}
#else
static const double END = 2;
static double nodes[LENGTH][2], masses[9 * LENGTH], stiffnesses[9 * LENGTH], gap[LENGTH];
static int starts[LENGTH + 1], columns[9 * LENGTH];

static void initial(double *y) {
  for (int k = 0; k < LENGTH; k++) y[k] = 0.5 * sin(9 * nodes[k][0] + 4 * nodes[k][1] * nodes[k][1]) * cos(7 * nodes[k][1]);
}

static double place(int k, int phase) { return (k + (k % (SIDE - 1) ? 0.2 * sin(phase) : 0)) / (SIDE - 1); }

RESIDUAL {
  const double *y = DATA(state), *s = DATA(slope);
  for (int i = 0; i < LENGTH; i++) gap[i] = 4 * y[i] * (1 - y[i] * y[i]) - s[i];
  for (int i = 0; i < LENGTH; i++) {
    double sum = 0;
    for (int k = starts[i]; k < starts[i + 1]; k++) sum += masses[k] * gap[columns[k]] + stiffnesses[k] * y[columns[k]];
    DATA(out)[i] = sum;
  }
  return 0;
}

/* Both matrices are symmetric, so their rows serve as columns. */
JACOBIAN {
  const double *y = DATA(state);
  for (int j = 0; j <= LENGTH; j++) SM_INDEXPTRS_S(m)[j] = starts[j];
  for (int j = 0; j < LENGTH; j++)
    for (int k = starts[j]; k < starts[j + 1]; k++)
      SM_INDEXVALS_S(m)[k] = columns[k], SM_DATA_S(m)[k] = stiffnesses[k] + masses[k] * (4 - 12 * y[j] * y[j] - shift);
  return 0;
}

static void prepare(void) {
  /* Each row has room for the 3 × 3 nodes around its own, and is then closed up. */
  for (int k = 0; k < LENGTH; k++) nodes[k][0] = place(k / SIDE, 7 * k), nodes[k][1] = place(k % SIDE, 11 * k);
  for (int k = 0; k < LENGTH - SIDE; k++)
    for (int half = 0; half < 4 && k % SIDE != SIDE - 1; half += 2) {
      int square[] = {k, k + 1, k + SIDE + 1, k + SIDE}, c[3];
      double s[3][2];
      for (int i = 0; i < 3; i++) c[i] = square[(half + i + (sin(3.0 * k) > 0)) % 4];
      for (int i = 0; i < 6; i++) s[i / 2][i % 2] = nodes[c[(i / 2 + 2) % 3]][i % 2] - nodes[c[(i / 2 + 1) % 3]][i % 2];
      double area = 0.5 * fabs(s[0][0] * s[1][1] - s[0][1] * s[1][0]);
      for (int i = 0; i < 3; i++)
        for (int j = 0; j < 3; j++) {
          int at = 9 * c[i] + 4 + 3 * (c[j] / SIDE - c[i] / SIDE) + c[j] % SIDE - c[i] % SIDE;
          columns[at] = c[j], masses[at] += area / (i == j ? 6 : 12);
          stiffnesses[at] -= 0.01 * (s[i][0] * s[j][0] + s[i][1] * s[j][1]) / (4 * area);
        }
    }
  for (int k = 0, kept = 0; k < 9 * LENGTH; starts[k++ / 9 + 1] = kept)
    if (masses[k] != 0) columns[kept] = columns[k], masses[kept] = masses[k], stiffnesses[kept++] = stiffnesses[k];

  /* The slope, by Richardson's iteration with the lumped masses. */
  N_Vector y = tuned_vector(LENGTH, context), slope = N_VClone(y), r = N_VClone(y);
  initial(DATA(y)), N_VConst(0, slope);
  for (int round = 0; round < 150; round++) {
    residual(0, y, slope, r, NULL);
    for (int i = 0; i < LENGTH; i++) {
      double lumped = 0;
      for (int k = starts[i]; k < starts[i + 1]; k++) lumped += masses[k];
      first_slope[i] = DATA(slope)[i] += DATA(r)[i] / lumped;
    }
  }
}
#endif

static void integrate(N_Vector state) {
  N_Vector slope = N_VClone(state);
  memcpy(DATA(slope), first_slope, sizeof first_slope);
#if defined AMPLIFIER || defined ROBERTSON
  SUNMatrix matrix = SUNDenseMatrix(LENGTH, LENGTH, context);
  SUNLinearSolver solver = SUNLinSol_Dense(state, matrix, context);
#else
  SUNMatrix matrix = SUNSparseMatrix(LENGTH, LENGTH, starts[LENGTH], CSC_MAT, context);
  SUNLinearSolver solver = SUNLinSol_KLU(state, matrix, context);
  CHECK(SUNLinSol_KLUSetOrdering(solver, 0));
#endif
  double reached;
  integrator = IDACreate(context);
  CHECK(IDAInit(integrator, residual, 0, state, slope));
  CHECK(IDASStolerances(integrator, setting, atol_));
  CHECK(IDASetMaxNumSteps(integrator, 1000000));
  CHECK(IDASetLinearSolver(integrator, solver, matrix));
  CHECK(IDASetJacFn(integrator, jacobian));
  CHECK(IDASetStopTime(integrator, END));
  CHECK(IDASolve(integrator, END, &reached, state, slope, IDA_NORMAL));
  CHECK(IDAGetNumLinSolvSetups(integrator, &factorisations));
  IDAFree(&integrator);
  SUNLinSolFree(solver), SUNMatDestroy(matrix), N_VDestroy(slope);
}
