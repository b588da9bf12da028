/* Vectors of floats, as wide as the instruction set that this library is being built for.
 *
 * They are the vector types of GCC and Clang, so the same source also compiles for a processor
 * with no vector instructions at all. build.py makes one library for each instruction set.
 */
#ifndef SPEAKADAPT_VECTORS_H
#define SPEAKADAPT_VECTORS_H

#include <stdint.h>
#include <string.h>

#if defined(__AVX512F__)
#include <immintrin.h>
#define WIDTH 16
#elif defined(__AVX2__)
#include <immintrin.h>
#define WIDTH 8
#else
#define WIDTH 4
#endif

/* A multiple of every WIDTH. Python pads the rows of outputs to a multiple of this many floats. */
#define LANES 16

typedef float Floats __attribute__((vector_size(4 * WIDTH)));
typedef int32_t Integers __attribute__((vector_size(4 * WIDTH)));

static inline Floats splat(float value) { return value - (Floats){0}; }

static inline Floats load(const float *from) {
  Floats values;
  memcpy(&values, from, sizeof values);
  return values;
}

static inline void store(float *to, Floats values) { memcpy(to, &values, sizeof values); }

/* The next WIDTH floats of a row that has `left` more. Those beyond its end are zero. */
static inline Floats load_row(const float *from, int64_t left) {
  if (left >= WIDTH) return load(from);
#if defined(__AVX512F__)
  return _mm512_maskz_loadu_ps((__mmask16)((1u << left) - 1), from);
#elif defined(__AVX2__)
  return _mm256_maskload_ps(from, (__m256i)((Integers){0, 1, 2, 3, 4, 5, 6, 7} < (int32_t)left));
#else
  return (Floats){from[0], left > 1 ? from[1] : 0, left > 2 ? from[2] : 0, 0};
#endif
}

/* WIDTH signed bytes, as floats. */
static inline Floats load_bytes(const int8_t *from) {
#if defined(__AVX512F__)
  return _mm512_cvtepi32_ps(_mm512_cvtepi8_epi32(_mm_loadu_si128((const void *)from)));
#elif defined(__AVX2__)
  return _mm256_cvtepi32_ps(_mm256_cvtepi8_epi32(_mm_loadl_epi64((const void *)from)));
#else
  return (Floats){from[0], from[1], from[2], from[3]};
#endif
}

static inline Floats maximum(Floats a, Floats b) {
  Integers a_is_greater = a > b;
  return (Floats)((a_is_greater & (Integers)a) | (~a_is_greater & (Integers)b));
}

static inline float sum_of_lanes(Floats values) {
  float lanes[WIDTH];
  store(lanes, values);
  for (int half = WIDTH / 2; half > 0; half /= 2)
    for (int lane = 0; lane < half; lane++) lanes[lane] += lanes[lane + half];
  return lanes[0];
}

static inline Floats power_of_two(Integers exponents) { return (Floats)((exponents + 127) << 23); }

/* exp(x) for x <= 0, by Taylor's series. It stops falling at -50, which keeps clear of denormals.
 */
static inline Floats exp_of_negative(Floats x) {
  x = maximum(x, splat(-50));
  Integers twos = __builtin_convertvector(x * 1.442695041f - 0.5f, Integers);
  Floats rest = x - __builtin_convertvector(twos, Floats) * 0.6931471806f;
  Floats series = rest * (1.0f / 720) + 1.0f / 120;
  series = series * rest + 1.0f / 24;
  series = series * rest + 1.0f / 6;
  series = series * rest + 0.5f;
  series = series * rest + 1;
  return (series * rest + 1) * power_of_two(twos);
}

/* log(x) for x >= 1, by the series of the inverse hyperbolic tangent. */
static inline Floats log_of_large(Floats x) {
  Integers twos = (((Integers)(x * 1.414213562f) >> 23) & 255) - 127;
  Floats z = (x - power_of_two(twos)) / (x + power_of_two(twos)), square = z * z;
  Floats series = square * (2.0f / 9) + 2.0f / 7;
  series = series * square + 2.0f / 5;
  series = series * square + 2.0f / 3;
  series = series * square + 2;
  return __builtin_convertvector(twos, Floats) * 0.6931471806f + series * z;
}

#endif
