/* SSE4.1; see vector.h. */
enum { VECTOR_BYTES = 16 };
#include "vector_x86.h"

typedef __m128i Raw;
typedef __m128 Floats;

INLINE Bytes bytes_splat(int8_t x) { return (Bytes)_mm_set1_epi8(x); }
INLINE Bytes bytes_add(Bytes a, Bytes b) { return (Bytes)_mm_adds_epi8((Raw)a, (Raw)b); }
INLINE Bytes bytes_max(Bytes a, Bytes b) { return (Bytes)_mm_max_epi8((Raw)a, (Raw)b); }
INLINE bool bytes_any_greater(Bytes a, Bytes b) { return _mm_movemask_epi8(_mm_cmpgt_epi8((Raw)a, (Raw)b)); }
INLINE int bytes_first_negative(Bytes v) { return __builtin_ctz(_mm_movemask_epi8((Raw)v)); }
INLINE Bytes bytes_shift_in(Bytes v, Bytes below) { return (Bytes)_mm_alignr_epi8((Raw)v, (Raw)below, 15); }

INLINE Bytes bytes_lookup(const void *table, Bytes index)
{
    return (Bytes)_mm_shuffle_epi8(_mm_loadu_si128(table), (Raw)index);
}

INLINE Words words_splat(int16_t x) { return (Words)_mm_set1_epi16(x); }
INLINE Words words_add(Words a, Words b) { return (Words)_mm_adds_epi16((Raw)a, (Raw)b); }
INLINE Words words_max(Words a, Words b) { return (Words)_mm_max_epi16((Raw)a, (Raw)b); }
INLINE bool words_any_greater(Words a, Words b) { return _mm_movemask_epi8(_mm_cmpgt_epi16((Raw)a, (Raw)b)); }
INLINE Words words_shift_up(Words v, Words below) { return (Words)_mm_alignr_epi8((Raw)v, (Raw)below, 14); }

INLINE Floats floats_splat(float x) { return _mm_set1_ps(x); }
INLINE Floats floats_fma(Floats a, Floats b, Floats c) { return a * b + c; }
INLINE Floats floats_max(Floats a, Floats b) { return _mm_max_ps(a, b); } /* b if a is NaN */
INLINE Floats floats_min(Floats a, Floats b) { return _mm_min_ps(a, b); }
INLINE Floats floats_shift_up(Floats v, Floats below) { return (Floats)_mm_alignr_epi8((Raw)v, (Raw)below, 12); }
INLINE Floats floats_shift_down(Floats v, Floats above) { return (Floats)_mm_alignr_epi8((Raw)above, (Raw)v, 4); }
INLINE float floats_sum(Floats v) { return sum_of_four(v); }
INLINE float floats_largest(Floats v) { return largest_of_four(v); }
