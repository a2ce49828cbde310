/* For scripts/test-avx512: the intrinsics that SIMDe 0.7 lacks, from their definitions in Intel's guide. */
#include <Python.h>
#include <string.h>

#define SIMDE_ENABLE_NATIVE_ALIASES
#include <simde/x86/avx512.h>

/* Within each part, `high` is put above `low`, and the pair is shifted down by `bytes`. */
static inline __m512i shifted_pairs(__m512i high, __m512i low, size_t part, size_t bytes)
{
    __m512i result;
    for (size_t at = 0; at < sizeof result; at += part) {
        memcpy((char *)&result + at, (char *)&low + at + bytes, part - bytes);
        memcpy((char *)&result + at + part - bytes, (char *)&high + at, bytes);
    }
    return result;
}

static inline uint32_t greater_words(__m512i a, __m512i b)
{
    int16_t left[32], right[32];
    memcpy(left, &a, sizeof a);
    memcpy(right, &b, sizeof b);
    uint32_t mask = 0;
    for (int lane = 0; lane < 32; lane++)
        mask |= (uint32_t)(left[lane] > right[lane]) << lane;
    return mask;
}

#undef _mm512_cmpgt_epi16_mask
#undef _mm512_alignr_epi8
#undef _mm512_alignr_epi32
#define _mm512_cmpgt_epi16_mask greater_words
#define _mm512_alignr_epi8(high, low, count) shifted_pairs(high, low, 16, count)
#define _mm512_alignr_epi32(high, low, count) shifted_pairs(high, low, 64, 4 * (count))

/* So that the engine is offered. */
#define __builtin_cpu_supports(feature) 1
