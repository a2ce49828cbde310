/* The three arithmetics that the profile recurrences run in.
 *
 * SCALED holds probabilities and is the fastest, but one row's cells must lie within a float's range of each
 * other. The other two hold logarithms to base 2, and have no such limit. Functions here are always inlined,
 * so that a constant `ring` leaves no branch behind. */
#pragma once

#include "vector.h"

typedef enum { SCALED, LOG_SUM, LOG_MAX } Semiring;

#define LOG2_E 1.4426950408889634

INLINE double zero(Semiring ring) { return ring == SCALED ? 0 : -INFINITY; }
INLINE double one(Semiring ring) { return ring == SCALED ? 1 : 0; }
INLINE double larger(double a, double b) { return a > b ? a : b; }
INLINE double times(Semiring ring, double a, double b) { return ring == SCALED ? a * b : a + b; }
INLINE double from_bits(Semiring ring, double bits) { return ring == SCALED ? exp2(bits) : bits; }
INLINE double to_bits(Semiring ring, double x) { return ring == SCALED ? log2(x) : x; }
INLINE double to_probability(Semiring ring, double x) { return ring == SCALED ? x : exp2(x); }

INLINE double plus(Semiring ring, double a, double b)
{
    if (ring == SCALED) return a + b;
    if (ring == LOG_MAX || a == -INFINITY || b == -INFINITY) return larger(a, b);
    return larger(a, b) + log2f(1 + exp2f((float)-fabs(a - b)));
}

INLINE Floats zeros(Semiring ring) { return floats_splat((float)zero(ring)); }
INLINE Floats product(Semiring ring, Floats a, Floats b) { return ring == SCALED ? a * b : a + b; }
INLINE Floats probabilities(Semiring ring, Floats v) { return ring == SCALED ? v : floats_exp2(v); }

INLINE Floats sum(Semiring ring, Floats a, Floats b)
{
    if (ring == SCALED) return a + b;
    return ring == LOG_SUM ? floats_log_add(a, b) : floats_max(a, b);
}

/* a b + c */
INLINE Floats product_plus(Semiring ring, Floats a, Floats b, Floats c)
{
    return ring == SCALED ? floats_fma(a, b, c) : sum(ring, a + b, c);
}

INLINE double sum_of_lanes(Semiring ring, Floats v)
{
    if (ring == SCALED) return floats_sum(v);
    float largest = floats_largest(v);
    return ring == LOG_MAX ? largest : largest + log2f(floats_sum(floats_exp2(v - floats_splat(largest))));
}
