/* The vector operations that kernels are written in. setup.py defines one TARGET_ for each build.
 *
 * Floats are the compiler's vector type, so + - * / and v[lane] work on them. Bytes and Words are
 * signed, and their sums saturate. "Up" is toward higher lanes. Each target's header defines:
 *
 *     VECTOR_BYTES, Bytes, Words, Floats
 *     bytes_splat  bytes_add  bytes_max  bytes_any_greater  bytes_shift_in  bytes_lookup  bytes_first_negative
 *     words_splat  words_add  words_max  words_any_greater  words_shift_up
 *     floats_splat floats_fma floats_max floats_min         floats_shift_up  floats_shift_down
 *     floats_sum   floats_largest
 *     flush_denormals, restore_denormals
 *
 * X_shift_up(v, below) moves v up one lane and brings in the top lane of `below`;
 * bytes_shift_in is the same, for a `below` that is a splat or a spread;
 * floats_shift_down(v, above) brings in the bottom lane of `above`.
 * bytes_lookup(table, index) reads a table of 16 bytes, and gives 0 for a negative index.
 * bytes_first_negative(v) is the lowest such lane; there must be one. */
#pragma once

#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#define INLINE static inline __attribute__((always_inline))

#if defined(TARGET_AVX512)
#include "vector_avx512.h"
#elif defined(TARGET_AVX2)
#include "vector_avx2.h"
#elif defined(TARGET_SSE)
#include "vector_sse.h"
#elif defined(TARGET_NEON)
#include "vector_neon.h"
#else
#error "no vector target is defined"
#endif

/* Stops the compiler from reordering a loop into one that needs more registers than there are. */
#if defined(EMULATE_INTRINSICS)
#define KEEP_IN_REGISTER(v) (void)(v)
#elif defined(TARGET_NEON)
#define KEEP_IN_REGISTER(v) __asm__ volatile("" : "+w"(v))
#else
#define KEEP_IN_REGISTER(v) __asm__ volatile("" : "+v"(v))
#endif

/* Before a short loop whose count is constant once it is inlined, so that its array can live in registers.
 * Clang needs no telling, and if told would unroll before it knows the count. */
#ifdef __clang__
#define UNROLLED
#else
#define UNROLLED _Pragma("GCC unroll 16")
#endif

enum { BYTE_LANES = VECTOR_BYTES, WORD_LANES = VECTOR_BYTES / 2, FLOAT_LANES = VECTOR_BYTES / 4 };

typedef int32_t Integers __attribute__((vector_size(VECTOR_BYTES)));

/* Four bytes, over and over. A load can do this by itself, but not for one byte. */
INLINE Bytes bytes_spread(int32_t four) { return (Bytes)((Integers){0} + four); }

INLINE Bytes bytes_select(Bytes mask, Bytes if_set, Bytes if_clear) { return (if_set & mask) | (if_clear & ~mask); }

/* All ones in the first `count` lanes. */
INLINE Bytes bytes_first(int64_t count)
{
    Bytes index;
    for (int z = 0; z < BYTE_LANES; z++) index[z] = (int8_t)z;
    return (Bytes)(index < bytes_splat((int8_t)(count < BYTE_LANES ? count : BYTE_LANES)));
}

/* For memory that may not be aligned. */
INLINE Floats floats_load(const float *from)
{
    Floats v;
    memcpy(&v, from, sizeof v);
    return v;
}

INLINE void floats_store(float *to, Floats v) { memcpy(to, &v, sizeof v); }

/* 2^x to a relative error of 2e-7, for x below 128. It is 0 for x below -127, and for NaN. */
INLINE Floats floats_exp2(Floats x)
{
    const Floats rounder = floats_splat(0x1.8p23f + 127); /* leaves round(x) + 127 in the low bits */
    x = floats_max(x, floats_splat(-127));
    Floats shifted = x + rounder, f = x - (shifted - rounder);
    Floats power = floats_splat(1.3218698e-03f); /* a least-squares fit of 2^f on [-1/2, 1/2] */
    power = floats_fma(power, f, floats_splat(9.6717440e-03f));
    power = floats_fma(power, f, floats_splat(5.5508935e-02f));
    power = floats_fma(power, f, floats_splat(2.4022237e-01f));
    power = floats_fma(power, f, floats_splat(6.9314686e-01f));
    power = floats_fma(power, f, floats_splat(1));
    return power * (Floats)((Integers)shifted << 23);
}

/* log2(2^a + 2^b) to 1e-6, where either may be -inf. */
INLINE Floats floats_log_add(Floats a, Floats b)
{
    Floats larger = floats_max(a, b), ratio = floats_exp2(floats_min(a, b) - larger);
    /* log2(1 + r) = 2 atanh(s) / ln 2, with s = r / (2 + r) at most 1/3 */
    Floats s = ratio / (ratio + floats_splat(2)), square = s * s;
    Floats series = floats_splat(0.5032672f); /* a least-squares fit */
    series = floats_fma(series, square, floats_splat(0.5693306f));
    series = floats_fma(series, square, floats_splat(0.9620308f));
    series = floats_fma(series, square, floats_splat(2.8853883f));
    return floats_fma(series, s, larger);
}
