/* AVX-512 F, BW and DQ; see vector.h. */
enum { VECTOR_BYTES = 64 };
#include "vector_x86.h"

typedef __m512i Raw;
typedef __m512 Floats;

/* Byte shifts stay within 128-bit quarters, so each quarter is first given the one below it. */
INLINE __m512i quarters_below(__m512i v, __m512i below) { return _mm512_alignr_epi32(v, below, 12); }

INLINE Bytes bytes_splat(int8_t x) { return (Bytes)_mm512_set1_epi8(x); }
INLINE Bytes bytes_add(Bytes a, Bytes b) { return (Bytes)_mm512_adds_epi8((Raw)a, (Raw)b); }
INLINE Bytes bytes_max(Bytes a, Bytes b) { return (Bytes)_mm512_max_epi8((Raw)a, (Raw)b); }
INLINE bool bytes_any_greater(Bytes a, Bytes b) { return _mm512_cmpgt_epi8_mask((Raw)a, (Raw)b); }
INLINE int bytes_first_negative(Bytes v) { return __builtin_ctzll(_mm512_movepi8_mask((Raw)v)); }
INLINE Bytes bytes_shift_in(Bytes v, Bytes below) { return (Bytes)_mm512_alignr_epi8((Raw)v, quarters_below((Raw)v, (Raw)below), 15); }

INLINE Bytes bytes_lookup(const void *table, Bytes index)
{
    return (Bytes)_mm512_shuffle_epi8(_mm512_broadcast_i32x4(_mm_loadu_si128(table)), (Raw)index);
}

INLINE Words words_splat(int16_t x) { return (Words)_mm512_set1_epi16(x); }
INLINE Words words_add(Words a, Words b) { return (Words)_mm512_adds_epi16((Raw)a, (Raw)b); }
INLINE Words words_max(Words a, Words b) { return (Words)_mm512_max_epi16((Raw)a, (Raw)b); }
INLINE bool words_any_greater(Words a, Words b) { return _mm512_cmpgt_epi16_mask((Raw)a, (Raw)b); }
INLINE Words words_shift_up(Words v, Words below) { return (Words)_mm512_alignr_epi8((Raw)v, quarters_below((Raw)v, (Raw)below), 14); }

INLINE Floats floats_splat(float x) { return _mm512_set1_ps(x); }
INLINE Floats floats_fma(Floats a, Floats b, Floats c) { return _mm512_fmadd_ps(a, b, c); }
INLINE Floats floats_max(Floats a, Floats b) { return _mm512_max_ps(a, b); } /* b if a is NaN */
INLINE Floats floats_min(Floats a, Floats b) { return _mm512_min_ps(a, b); }
INLINE Floats floats_shift_up(Floats v, Floats below) { return (Floats)_mm512_alignr_epi32((Raw)v, (Raw)below, 15); }
INLINE Floats floats_shift_down(Floats v, Floats above) { return (Floats)_mm512_alignr_epi32((Raw)above, (Raw)v, 1); }

#define QUARTER(v, index) _mm512_extractf32x4_ps(v, index)

INLINE float floats_sum(Floats v)
{
    return sum_of_four((QUARTER(v, 0) + QUARTER(v, 1)) + (QUARTER(v, 2) + QUARTER(v, 3)));
}

INLINE float floats_largest(Floats v)
{
    return largest_of_four(
        _mm_max_ps(_mm_max_ps(QUARTER(v, 0), QUARTER(v, 1)), _mm_max_ps(QUARTER(v, 2), QUARTER(v, 3))));
}
