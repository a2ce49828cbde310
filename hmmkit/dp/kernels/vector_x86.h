/* What the three x86 targets share. */
#pragma once

#ifdef EMULATE_INTRINSICS /* to test a target that the processor lacks */
#define SIMDE_ENABLE_NATIVE_ALIASES
#include <simde/x86/avx512.h>
#else
#include <immintrin.h>
#endif

/* Typed by their lanes: with the intrinsics' one type for all integers, GCC copies each register in a loop. */
typedef char Bytes __attribute__((vector_size(VECTOR_BYTES), may_alias));
typedef short Words __attribute__((vector_size(VECTOR_BYTES), may_alias));

/* Denormal floats are many times slower, and far too small to matter. Returns the state to restore. */
INLINE uint64_t flush_denormals(void)
{
    const unsigned flush_to_zero = 1 << 15, denormals_are_zero = 1 << 6, state = _mm_getcsr();
    _mm_setcsr(state | flush_to_zero | denormals_are_zero);
    return state;
}

INLINE void restore_denormals(uint64_t state) { _mm_setcsr((unsigned)state); }

INLINE float sum_of_four(__m128 v)
{
    v = _mm_add_ps(v, _mm_movehl_ps(v, v));
    return _mm_cvtss_f32(_mm_add_ss(v, _mm_movehdup_ps(v)));
}

INLINE float largest_of_four(__m128 v)
{
    v = _mm_max_ps(v, _mm_movehl_ps(v, v));
    return _mm_cvtss_f32(_mm_max_ss(v, _mm_movehdup_ps(v)));
}
