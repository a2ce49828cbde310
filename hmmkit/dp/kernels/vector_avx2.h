/* AVX2 with FMA; see vector.h. */
enum { VECTOR_BYTES = 32 };
#include "vector_x86.h"

typedef __m256i Raw;
typedef __m256 Floats;

/* Byte shifts stay within 128-bit halves, so each half is first given its neighbour. */
INLINE __m256i middle_halves(__m256i high, __m256i low) { return _mm256_permute2x128_si256(low, high, 0x21); }

INLINE Bytes bytes_splat(int8_t x) { return (Bytes)_mm256_set1_epi8(x); }
INLINE Bytes bytes_add(Bytes a, Bytes b) { return (Bytes)_mm256_adds_epi8((Raw)a, (Raw)b); }
INLINE Bytes bytes_max(Bytes a, Bytes b) { return (Bytes)_mm256_max_epi8((Raw)a, (Raw)b); }
INLINE bool bytes_any_greater(Bytes a, Bytes b) { return _mm256_movemask_epi8(_mm256_cmpgt_epi8((Raw)a, (Raw)b)); }
INLINE int bytes_first_negative(Bytes v) { return __builtin_ctz(_mm256_movemask_epi8((Raw)v)); }

/* On AMD, an insertion is quicker than a permutation. */
INLINE Bytes bytes_shift_in(Bytes v, Bytes below)
{
    return (Bytes)_mm256_alignr_epi8((Raw)v, _mm256_inserti128_si256((Raw)below, _mm256_castsi256_si128((Raw)v), 1), 15);
}

INLINE Bytes bytes_lookup(const void *table, Bytes index)
{
    return (Bytes)_mm256_shuffle_epi8(_mm256_broadcastsi128_si256(_mm_loadu_si128(table)), (Raw)index);
}

INLINE Words words_splat(int16_t x) { return (Words)_mm256_set1_epi16(x); }
INLINE Words words_add(Words a, Words b) { return (Words)_mm256_adds_epi16((Raw)a, (Raw)b); }
INLINE Words words_max(Words a, Words b) { return (Words)_mm256_max_epi16((Raw)a, (Raw)b); }
INLINE bool words_any_greater(Words a, Words b) { return _mm256_movemask_epi8(_mm256_cmpgt_epi16((Raw)a, (Raw)b)); }
INLINE Words words_shift_up(Words v, Words below) { return (Words)_mm256_alignr_epi8((Raw)v, middle_halves((Raw)v, (Raw)below), 14); }

INLINE Floats floats_splat(float x) { return _mm256_set1_ps(x); }
INLINE Floats floats_fma(Floats a, Floats b, Floats c) { return _mm256_fmadd_ps(a, b, c); }
INLINE Floats floats_max(Floats a, Floats b) { return _mm256_max_ps(a, b); } /* b if a is NaN */
INLINE Floats floats_min(Floats a, Floats b) { return _mm256_min_ps(a, b); }

INLINE Floats floats_shift_up(Floats v, Floats below)
{
    return (Floats)_mm256_alignr_epi8((Raw)v, middle_halves((Raw)v, (Raw)below), 12);
}

INLINE Floats floats_shift_down(Floats v, Floats above)
{
    return (Floats)_mm256_alignr_epi8(middle_halves((Raw)above, (Raw)v), (Raw)v, 4);
}

INLINE float floats_sum(Floats v) { return sum_of_four(_mm256_castps256_ps128(v) + _mm256_extractf128_ps(v, 1)); }

INLINE float floats_largest(Floats v)
{
    return largest_of_four(_mm_max_ps(_mm256_castps256_ps128(v), _mm256_extractf128_ps(v, 1)));
}
