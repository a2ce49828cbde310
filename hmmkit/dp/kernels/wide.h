/* Numbers of about 30 digits and any range: a pair of doubles (Dekker 1971) times a power of two. */
#pragma once

#include <math.h>
#include <stdint.h>

enum { WIDE_STEP_BITS = 400, WIDE_ZERO_STEPS = INT32_MIN };

/* (high + low) * 2^(400 * steps), where |high| is 0 or lies between 2^-200 and 2^200. */
typedef struct {
    double high, low;
    int64_t steps;
} Wide;

static const Wide WIDE_ZERO = {0, 0, WIDE_ZERO_STEPS};

static inline Wide wide_from(double high, double low, int64_t steps)
{
    Wide x = {high + low, low - (high + low - high), steps};
    if (x.high == 0) return WIDE_ZERO;
    while (fabs(x.high) < 0x1p-200) x = (Wide){x.high * 0x1p400, x.low * 0x1p400, x.steps - 1};
    if (fabs(x.high) > 0x1p200) x = (Wide){x.high * 0x1p-400, x.low * 0x1p-400, x.steps + 1};
    return x;
}

static inline Wide wide(double x) { return wide_from(x, 0, 0); }

/* What rounding took from sum = a + b (Knuth's two-sum). */
static inline double rounding_of_sum(double a, double b, double sum)
{
    double part = sum - a;
    return (a - (sum - part)) + (b - part);
}

static inline Wide wide_add(Wide a, Wide b)
{
    Wide large = a.steps < b.steps ? b : a, small = a.steps < b.steps ? a : b;
    if (large.steps - small.steps > 1) return large;
    double scale = large.steps == small.steps ? 1 : 0x1p-400, addend = small.high * scale, sum = large.high + addend;
    return wide_from(sum, rounding_of_sum(large.high, addend, sum) + large.low + small.low * scale, large.steps);
}

static inline Wide wide_subtract(Wide a, Wide b) { return wide_add(a, (Wide){-b.high, -b.low, b.steps}); }

static inline Wide wide_multiply(Wide a, Wide b)
{
    double product = a.high * b.high;
    return wide_from(product, fma(a.high, b.high, -product) + a.high * b.low + a.low * b.high, a.steps + b.steps);
}

static inline Wide wide_reciprocal(Wide x)
{
    double guess = 1 / x.high;
    return wide_from(guess, guess * (fma(-guess, x.high, 1) - guess * x.low), -x.steps);
}

/* The compensated dot product of Ogita, Rump and Oishi (2005). */
static inline Wide wide_dot(const double *a, const double *b, int64_t count)
{
    double sum = 0, lost = 0;
    for (int64_t i = 0; i < count; i++) {
        double product = a[i] * b[i], next = sum + product;
        lost += fma(a[i], b[i], -product) + rounding_of_sum(sum, product, next);
        sum = next;
    }
    return wide_from(sum, lost, 0);
}
