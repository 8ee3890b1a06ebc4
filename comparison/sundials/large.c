/* The systems of src/large.rs with CVODE. The sparse ones have their exact Jacobians and KLU. The
   dense one has CVODE's differences, or with the method `exact` its Jacobian, and LAPACK's LU. */
#if defined GRID
enum { LENGTH = 2 * GRID * GRID };
#elif defined COAGULATION
enum { LENGTH = 500 };
#else
enum { LENGTH = 1000 };
#endif

#include "harness.h"
#include <sunlinsol/sunlinsol_dense.h>
#include <sunlinsol/sunlinsol_klu.h>

/* The terms of a sparse Jacobian always come in the same order, so each one's place is found once. */
enum { MOST = 24 * LENGTH };
static struct term { long row, column, index; } terms[MOST];
static long count, places[MOST], starts[LENGTH + 1], rows[MOST];
static double *entries;

static inline void add(long row, long column, double value) {
  if (entries) entries[places[count++]] += value;
  else terms[count] = (struct term){row, column, count}, count++;
}

#if defined GRID
static const double END = 11.5, COUPLING = 0.1 * GRID * GRID;

static void initial(double *y) {
  for (int k = 0; k < LENGTH; k++) {
    double x = (double)(k % 2 ? k / 2 % GRID : k / 2 / GRID) / GRID;
    y[k] = (k % 2 ? 27 : 22) * x * pow(1 - x, 1.5);
  }
}

static void evaluate(const double *y, double *restrict f) {
  for (int i = 0; i < GRID; i++) {
    const double *row = y + 2 * GRID * i, *above = y + 2 * GRID * ((i + GRID - 1) % GRID), *below = y + 2 * GRID * ((i + 1) % GRID);
    double *out = f + 2 * GRID * i;
    for (int s = 0; s < 2; s++) out[s] = row[2 * GRID - 2 + s] + row[2 + s], out[2 * GRID - 2 + s] = row[2 * GRID - 4 + s] + row[s];
    for (int j = 2; j < 2 * GRID - 2; j++) out[j] = row[j - 2] + row[j + 2];
    for (int j = 0; j < 2 * GRID; j += 2) {
      double a = row[j], b = row[j + 1];
      out[j] = COUPLING * (out[j] + above[j] + below[j] - 4 * a) + 1 + a * a * b - 4.4 * a;
      out[j + 1] = COUPLING * (out[j + 1] + above[j + 1] + below[j + 1] - 4 * b) + 3.4 * a - a * a * b;
    }
  }
}

static void differentiate(const double *y) {
  for (int k = 0; k < LENGTH; k += 2) {
    int i = k / 2 / GRID, j = k / 2 % GRID, near[][2] = {{i + 1, j}, {i + GRID - 1, j}, {i, j + 1}, {i, j + GRID - 1}};
    double a = y[k], b = y[k + 1];
    add(k, k, 2 * a * b - 4.4 - 4 * COUPLING), add(k, k + 1, a * a);
    add(k + 1, k, 3.4 - 2 * a * b), add(k + 1, k + 1, -a * a - 4 * COUPLING);
    for (int m = 0; m < 8; m++) add(k + m % 2, 2 * (near[m / 2][0] % GRID * GRID + near[m / 2][1] % GRID) + m % 2, COUPLING);
  }
}
#elif defined COAGULATION
static const double END = 1e4;
static double kernel[LENGTH][LENGTH];

static void initial(double *y) {
  for (int i = 0; i < LENGTH; i++) {
    y[i] = i == 0;
    for (int j = 0; j < LENGTH; j++) kernel[i][j] = 2 + cbrt((i + 1.0) / (j + 1)) + cbrt((j + 1.0) / (i + 1));
  }
}

static void evaluate(const double *c, double *restrict f) {
  for (int i = 0; i < LENGTH; i++) f[i] = -2e-4 * c[i];
  for (int i = 0; i < LENGTH - 1; i++) {
    double loss = 0;
#pragma omp simd reduction(+ : loss)
    for (int j = 0; j < LENGTH - 1 - i; j++) {
      double flow = kernel[i][j] * (c[i] * c[j] - 1e-3 * c[i + j + 1]);
      f[i + j + 1] += 0.5 * flow, loss += flow;
    }
    f[i] -= loss;
  }
}

static int dense_jacobian(double t, N_Vector state, N_Vector f, SUNMatrix m, void *unused, N_Vector a, N_Vector b, N_Vector d) {
  const double *c = DATA(state);
  for (int i = 0; i < LENGTH; i++) SM_ELEMENT_D(m, i, i) = -2e-4;
  for (int i = 0; i < LENGTH - 1; i++)
    for (int j = 0; j < LENGTH - 1 - i; j++) {
      int sum = i + j + 1, by[] = {i, j, sum};
      double slopes[] = {kernel[i][j] * c[j], kernel[i][j] * c[i], -1e-3 * kernel[i][j]};
      for (int k = 0; k < 3; k++) SM_ELEMENT_D(m, sum, by[k]) += 0.5 * slopes[k], SM_ELEMENT_D(m, i, by[k]) -= slopes[k];
    }
  return 0;
}

static void differentiate(const double *y) {}
#else
static const double END = 100;
static struct { int a, b, c, d; double rate; } reactions[3 * LENGTH];
static long seed;

static double uniform(void) { return (seed = seed * 48271 % 2147483647) / 2147483647.0; }

static void initial(double *y) {
  seed = 1;
  for (int i = 0; i < LENGTH; i++) y[i] = uniform();
  for (int k = 0; k < 3 * LENGTH; k++) {
    int reach = uniform() < 0.02 ? LENGTH : 40, s[4] = {k % LENGTH}, turn = 2 * (k % 2);
    for (int m = 1; m < 4; m++) s[m] = (k + 1 + (int)(reach * uniform())) % LENGTH;
    reactions[k] = (typeof(*reactions)){s[turn], s[turn + 1], s[2 - turn], s[3 - turn], pow(10, 10 * uniform() - 4)};
  }
}

static void evaluate(const double *y, double *restrict f) {
  memset(f, 0, LENGTH * sizeof *f);
  for (typeof(*reactions) *r = reactions; r < reactions + 2 * LENGTH; r++) {
    double flow = r->rate * y[r->a] * y[r->b];
    f[r->a] -= flow, f[r->b] -= flow, f[r->c] += flow, f[r->d] += flow;
  }
  for (typeof(*reactions) *r = reactions + 2 * LENGTH; r < reactions + 3 * LENGTH; r++)
    f[r->a] -= r->rate * y[r->a], f[r->c] += r->rate * y[r->a];
}

static void differentiate(const double *y) {
  for (typeof(*reactions) *r = reactions; r < reactions + 2 * LENGTH; r++)
    for (int k = 0; k < 2; k++) {
      int by = k ? r->a : r->b;
      double slope = r->rate * y[k ? r->b : r->a];
      add(r->a, by, -slope), add(r->b, by, -slope), add(r->c, by, slope), add(r->d, by, slope);
    }
  for (typeof(*reactions) *r = reactions + 2 * LENGTH; r < reactions + 3 * LENGTH; r++)
    add(r->a, r->a, -r->rate), add(r->c, r->a, r->rate);
  for (int i = 0; i < LENGTH; i++) add(i, i, 0);
}
#endif

static int by_columns(const void *first, const void *second) {
  const struct term *a = first, *b = second;
  return a->column != b->column ? a->column - b->column : a->row - b->row;
}

static void prepare(void) {
  static double y[LENGTH];
  initial(y);
  differentiate(y);
  qsort(terms, count, sizeof *terms, by_columns);
  for (long k = 0, place = -1; k < count; k++) {
    place += k == 0 || by_columns(terms + k - 1, terms + k) != 0;
    places[terms[k].index] = place, rows[place] = terms[k].row, starts[terms[k].column + 1] = place + 1;
  }
}

static int rhs(double t, N_Vector state, N_Vector out, void *unused) { return evaluate(DATA(state), DATA(out)), 0; }

/* Debian's matrix operations are not optimised either. */
static long stored(SUNMatrix m) { return SUNMatGetID(m) == SUNMATRIX_DENSE ? SM_LDATA_D(m) : starts[LENGTH]; }
static double *values(SUNMatrix m) { return SUNMatGetID(m) == SUNMATRIX_DENSE ? SM_DATA_D(m) : SM_DATA_S(m); }
static int zero(SUNMatrix m) { return memset(values(m), 0, stored(m) * sizeof(double)), 0; }
static int copy(SUNMatrix from, SUNMatrix to) {
  to->ops->copy = copy;
  return memcpy(values(to), values(from), stored(from) * sizeof(double)), 0;
}

static int add_identity(double c, SUNMatrix m) {
  double *a = values(m);
  for (long k = 0, length = stored(m); k < length; k++) a[k] *= c;
#if defined COAGULATION
  for (long j = 0; j < LENGTH; j++) a[j * (LENGTH + 1)] += 1;
#else
  for (long j = 0; j < LENGTH; j++)
    for (long k = starts[j]; k < starts[j + 1]; k++) a[k] += rows[k] == j;
#endif
  return 0;
}

#if defined COAGULATION
void dgetrf_(const int *, const int *, double *, const int *, int *, int *);
void dgetrs_(const char *, const int *, const int *, const double *, const int *, const int *, double *, const int *, int *);
static const int SIZE = LENGTH, ONE = 1;
static int pivots[LENGTH], status;

static int factorise(SUNLinearSolver solver, SUNMatrix m) { return dgetrf_(&SIZE, &SIZE, values(m), &SIZE, pivots, &status), status; }

static int solve(SUNLinearSolver solver, SUNMatrix m, N_Vector x, N_Vector b, double unused) {
  N_VScale(1, b, x);
  return dgetrs_("N", &SIZE, &ONE, values(m), &SIZE, pivots, DATA(x), &SIZE, &status), status;
}
#else
static int sparse_jacobian(double t, N_Vector state, N_Vector f, SUNMatrix m, void *unused, N_Vector a, N_Vector b, N_Vector c) {
  return entries = values(m), count = 0, differentiate(DATA(state)), 0;
}
#endif

static void integrate(N_Vector state) {
#if defined COAGULATION
  SUNMatrix matrix = SUNDenseMatrix(LENGTH, LENGTH, context);
  SUNLinearSolver solver = SUNLinSol_Dense(state, matrix, context);
  solver->ops->setup = factorise, solver->ops->solve = solve;
  CVLsJacFn jacobian = strcmp(method, "exact") == 0 ? dense_jacobian : NULL;
#else
  SUNMatrix matrix = SUNSparseMatrix(LENGTH, LENGTH, starts[LENGTH], CSC_MAT, context);
  for (long j = 0; j <= LENGTH; j++) SM_INDEXPTRS_S(matrix)[j] = starts[j];
  for (long k = 0; k < starts[LENGTH]; k++) SM_INDEXVALS_S(matrix)[k] = rows[k];
  SUNLinearSolver solver = SUNLinSol_KLU(state, matrix, context);
  CHECK(SUNLinSol_KLUSetOrdering(solver, 0)); /* AMD, which fills far less than the default */
  CVLsJacFn jacobian = sparse_jacobian;
#endif
  matrix->ops->zero = zero, matrix->ops->copy = copy, matrix->ops->scaleaddi = add_identity;
  start_bdf(rhs, state);
  CHECK(CVodeSetMaxNumSteps(integrator, 100000));
  CHECK(CVodeSetLinearSolver(integrator, solver, matrix));
  CHECK(CVodeSetJacFn(integrator, jacobian));
  finish_bdf(END, state);
  SUNLinSolFree(solver);
  SUNMatDestroy(matrix);
}
