/* A serial N_Vector with aligned data and vectorised operations. Debian builds SUNDIALS without
   optimisation, which makes its own vector five to eleven times slower on the PDEs. */
#include <math.h>
#include <nvector/nvector_serial.h>
#include <stdlib.h>
#include <string.h>

#define DATA NV_DATA_S

/* As wide as the processor's registers: wider vectors would pass through memory. */
#ifdef __AVX512F__
enum { LANES = 8 };
#define COUNT {0, 1, 2, 3, 4, 5, 6, 7}
#else
enum { LANES = 4 };
#define COUNT {0, 1, 2, 3}
#endif
typedef double wide __attribute__((vector_size(8 * LANES), aligned(8), may_alias));

static double *numbers(long count) {
  size_t bytes = (count + 7) / 8 * 64;
  return aligned_alloc(64, bytes);
}

#define ELEMENTWISE(name, parameters, first, second, value)      \
  static void name parameters {                                  \
    const double *x = DATA(first), *y = DATA(second);            \
    double *out = DATA(result);                                  \
    long length = NV_LENGTH_S(result);                           \
    (void)x, (void)y;                                            \
    _Pragma("omp simd") for (long i = 0; i < length; i++) out[i] = value; \
  }
ELEMENTWISE(linear_sum, (double a, N_Vector p, double b, N_Vector q, N_Vector result), p, q, a * x[i] + b * y[i])
ELEMENTWISE(constant, (double c, N_Vector result), result, result, c)
ELEMENTWISE(product, (N_Vector p, N_Vector q, N_Vector result), p, q, x[i] * y[i])
ELEMENTWISE(quotient, (N_Vector p, N_Vector q, N_Vector result), p, q, x[i] / y[i])
ELEMENTWISE(multiple, (double c, N_Vector p, N_Vector result), p, p, c * x[i])
ELEMENTWISE(magnitude, (N_Vector p, N_Vector result), p, p, fabs(x[i]))
ELEMENTWISE(reciprocal, (N_Vector p, N_Vector result), p, p, 1 / x[i])
ELEMENTWISE(shift, (N_Vector p, double c, N_Vector result), p, p, x[i] + c)

static void scale(double c, N_Vector p, N_Vector result) {
  if (c != 1 || p != result) multiple(c, p, result);
}

static inline double sum_of_products(N_Vector p, N_Vector q, int squared) {
  const double *x = DATA(p), *y = DATA(q);
  long length = NV_LENGTH_S(p);
  double sum = 0;
#pragma omp simd reduction(+ : sum) simdlen(32)
  for (long i = 0; i < length; i++) sum += squared ? (x[i] * y[i]) * (x[i] * y[i]) : x[i] * y[i];
  return sum;
}
static double dot(N_Vector p, N_Vector q) { return sum_of_products(p, q, 0); }
static double weighted_norm(N_Vector p, N_Vector w) { return sqrt(sum_of_products(p, w, 1) / NV_LENGTH_S(p)); }

/* One pass over memory, in strips that stay in registers. */
static int combination(int count, double *weights, N_Vector *terms, N_Vector result) {
  long length = NV_LENGTH_S(result), whole = length / 32 * 32;
  for (long i = 0; i < whole; i += 32) {
    wide strip[32 / LANES] = {0};
    for (int k = 0; k < count; k++)
      if (weights[k] != 0)
        for (int part = 0; part < 32 / LANES; part++) strip[part] += weights[k] * ((wide *)(DATA(terms[k]) + i))[part];
    for (int part = 0; part < 32 / LANES; part++) ((wide *)(DATA(result) + i))[part] = strip[part];
  }
  for (long i = whole; i < length; i++) {
    double sum = 0;
    for (int k = 0; k < count; k++) sum += weights[k] * DATA(terms[k])[i];
    DATA(result)[i] = sum;
  }
  return 0;
}

static N_Vector allocate(N_Vector empty) {
  DATA(empty) = numbers(NV_LENGTH_S(empty));
  NV_OWN_DATA_S(empty) = SUNTRUE;
  return empty;
}
static N_Vector duplicate(N_Vector model) { return allocate(N_VCloneEmpty_Serial(model)); }

static N_Vector tuned_vector(long length, SUNContext context) {
  N_Vector vector = allocate(N_VNewEmpty_Serial(length, context));
  N_Vector_Ops table = vector->ops;
  table->nvclone = duplicate;
  table->nvlinearsum = linear_sum;
  table->nvconst = constant;
  table->nvprod = product;
  table->nvdiv = quotient;
  table->nvscale = scale;
  table->nvabs = magnitude;
  table->nvinv = reciprocal;
  table->nvaddconst = shift;
  table->nvdotprod = dot;
  table->nvwrmsnorm = weighted_norm;
  table->nvlinearcombination = combination;
  return vector;
}
