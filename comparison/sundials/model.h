/* A published model's right-hand side and exact Jacobian, for the method "dense" or "klu". */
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

/* The linear solver of a run. */
typedef struct { SUNMatrix matrix; SUNLinearSolver solver; } Lu;

static Lu lu_for(N_Vector state, int layout) {
  int is_dense = !strcmp(method, "dense");
  SUNMatrix matrix = is_dense ? SUNDenseMatrix(STATES, STATES, context) : SUNSparseMatrix(STATES, STATES, ENTRIES, layout, context);
  SUNLinearSolver solver = is_dense ? SUNLinSol_Dense(state, matrix, context) : SUNLinSol_KLU(state, matrix, context);
  if (!is_dense) CHECK(SUNLinSol_KLUSetOrdering(solver, 0)); /* AMD */
  return (Lu){matrix, solver};
}

static void free_lu(Lu lu) { SUNLinSolFree(lu.solver), SUNMatDestroy(lu.matrix); }

static Lu start_model(N_Vector state) {
  Lu lu = lu_for(state, CSC_MAT);
  start_bdf(rhs, state);
  CHECK(CVodeSetMaxNumSteps(integrator, 100000));
  CHECK(CVodeSetLinearSolver(integrator, lu.solver, lu.matrix));
  CHECK(CVodeSetJacFn(integrator, strcmp(method, "dense") ? sparse : dense));
  return lu;
}

static void enter(double from, double to) { earliest = nextafter(from, INFINITY), latest = nextafter(to, 0); }
