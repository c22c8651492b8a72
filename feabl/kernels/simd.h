// Vectors as wide as the processor's, in the vector extension that GCC and Clang share.
// SINGLE is 1 for floats and 0 for doubles. WIDTH, in bytes, may be given to try another processor's.
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#ifndef WIDTH
#if defined(__AVX512F__)
#define WIDTH 64
#elif defined(__AVX__)
#define WIDTH 32
#else
#define WIDTH 16
#endif
#endif

#if SINGLE
typedef float real;
typedef int32_t bits;
#define LANES (WIDTH / 4)
#else
typedef double real;
typedef int64_t bits;
#define LANES (WIDTH / 8)
#endif
typedef real vector __attribute__((vector_size(WIDTH), may_alias));
typedef bits mask __attribute__((vector_size(WIDTH), may_alias));

#define INLINE static inline __attribute__((always_inline))
#define APART static __attribute__((noinline, unused))
// For thousands of statements in a row, whose order keeps few values alive and must stay as it is.
#if defined(__clang__)
#define STRAIGHT APART
#else
#define STRAIGHT APART __attribute__((optimize("no-tree-ter", "no-tree-reassoc", "no-tree-vectorize", "no-schedule-insns2")))
#endif
#define PADDED(count) (((count) + LANES - 1) / LANES * LANES)
#define UNROLL _Pragma("GCC unroll 32")

// Numbers too small for their type are slow on x86, and single precision meets many.
#if defined(__SSE__)
INLINE unsigned flush_tiny(void)
{
  const unsigned before = __builtin_ia32_stmxcsr();
  __builtin_ia32_ldmxcsr(before | 0x8040);
  return before;
}
INLINE void restore_tiny(unsigned before) { __builtin_ia32_ldmxcsr(before); }
#else
INLINE unsigned flush_tiny(void) { return 0; }
INLINE void restore_tiny(unsigned before) { (void)before; }
#endif

#define splat(number) ((real)(number) - (vector){0})
#define choose(test, if_true, if_false) ((vector)(((test) & (mask)(if_true)) | (~(test) & (mask)(if_false))))

APART vector each1(double (*function)(double), vector x)
{
  for (int lane = 0; lane < LANES; ++lane)
    x[lane] = function(x[lane]);
  return x;
}

APART vector each2(double (*function)(double, double), vector x, vector y)
{
  for (int lane = 0; lane < LANES; ++lane)
    x[lane] = function(x[lane], y[lane]);
  return x;
}

APART vector vector_sqrt(vector x)
{
  real in[LANES], out[LANES];
  memcpy(in, &x, WIDTH);
  for (int lane = 0; lane < LANES; ++lane)
    out[lane] = SINGLE ? sqrtf(in[lane]) : sqrt(in[lane]);
  memcpy(&x, out, WIDTH);
  return x;
}

enum { FRACTION = SINGLE ? 23 : 52, BIAS = SINGLE ? 127 : 1023 };
// Adding this rounds to a whole number, which then stands in the lowest bits.
#define ROUNDER splat(1.5 * ((bits)1 << FRACTION))
// ln 2 in two parts, the first so short that its multiples are exact.
#define LN2_HIGH splat(0.693359375)
#define LN2_LOW splat(-2.1219444005469058277e-4)

// exp(x) = 2^n exp(r) with |r| <= ln(2)/2, by Taylor's series.
APART vector vector_exp(vector x)
{
  const vector limit = splat(SINGLE ? 87 : 708), shifted = x * splat(1.4426950408889634) + ROUNDER;
  const vector n = shifted - ROUNDER, r = x - n * LN2_HIGH - n * LN2_LOW;
  vector sum = splat(1);
  UNROLL for (int term = SINGLE ? 7 : 13; term > 0; --term)
    sum = 1 + sum * (r * splat(1.0 / term));
  sum *= (vector)(((mask)shifted - (mask)ROUNDER + BIAS) << FRACTION);
  return choose((mask)(x > limit), splat(INFINITY), choose((mask)(x < -limit), splat(0), sum));
}

// log(2^n m) = n ln 2 + 2 artanh((m - 1)/(m + 1)), with m within a factor sqrt(2) of 1.
APART vector vector_log(vector x)
{
  const mask exponent = ((mask)x - (mask)splat(0.7071067811865476)) >> FRACTION;
  const vector m = (vector)((mask)x - (exponent << FRACTION)), s = (m - 1) / (m + 1);
  const vector n = (vector)(exponent + (mask)ROUNDER) - ROUNDER;
  vector sum = splat(0);
  UNROLL for (int power = SINGLE ? 9 : 21; power > 0; power -= 2)
    sum = sum * (s * s) + splat(2.0 / power);
  sum = n * LN2_HIGH + (n * LN2_LOW + sum * s);
  const vector odd = choose((mask)(x == 0), splat(-INFINITY), choose((mask)(x > 0), x, splat(NAN)));
  return choose((mask)(x > 0) & (mask)(x < splat(INFINITY)), sum, odd);
}

// The lanes of two vectors in turn, from lane `from` on.
#define PAIRS_2(from) (from), (from) + LANES
#define PAIRS_4(from) PAIRS_2(from), PAIRS_2((from) + 1)
#define PAIRS_8(from) PAIRS_4(from), PAIRS_4((from) + 2)
#define PAIRS_16(from) PAIRS_8(from), PAIRS_8((from) + 4)
#if LANES == 2
#define PAIRS PAIRS_2
#elif LANES == 4
#define PAIRS PAIRS_4
#elif LANES == 8
#define PAIRS PAIRS_8
#else
#define PAIRS PAIRS_16
#endif
#if defined(__clang__)
#define ZIP(a, b, from) __builtin_shufflevector(a, b, PAIRS(from))
#else
#define ZIP(a, b, from) __builtin_shuffle(a, b, (mask){PAIRS(from)})
#endif

// Turns a square of LANES vectors, so that each holds one lane's numbers.
INLINE void transpose(const vector *in, vector *out, int out_stride)
{
  vector rows[LANES], next[LANES];
  UNROLL for (int i = 0; i < LANES; ++i)
    rows[i] = in[i];
  UNROLL for (int round = 1; round < LANES; round *= 2)
  {
    UNROLL for (int i = 0; i < LANES / 2; ++i)
    {
      next[2 * i] = ZIP(rows[i], rows[i + LANES / 2], 0);
      next[2 * i + 1] = ZIP(rows[i], rows[i + LANES / 2], LANES / 2);
    }
    UNROLL for (int i = 0; i < LANES; ++i)
      rows[i] = next[i];
  }
  UNROLL for (int i = 0; i < LANES; ++i)
    out[i * out_stride] = rows[i];
}
