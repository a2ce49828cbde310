/* 64-bit ARM's NEON; see vector.h. */
#include <arm_neon.h>

enum { VECTOR_BYTES = 16 };
typedef int8x16_t Bytes;
typedef int16x8_t Words;
typedef float32x4_t Floats;

INLINE Bytes bytes_splat(int8_t x) { return vdupq_n_s8(x); }
INLINE Bytes bytes_add(Bytes a, Bytes b) { return vqaddq_s8(a, b); }
INLINE Bytes bytes_max(Bytes a, Bytes b) { return vmaxq_s8(a, b); }
INLINE bool bytes_any_greater(Bytes a, Bytes b) { return vmaxvq_u8(vcgtq_s8(a, b)); }
INLINE Bytes bytes_shift_in(Bytes v, Bytes below) { return vextq_s8(below, v, 15); }

/* The narrowing shift leaves four bits of each lane's mask. */
INLINE int bytes_first_negative(Bytes v)
{
    const uint8x8_t nibbles = vshrn_n_u16(vreinterpretq_u16_u8(vcltzq_s8(v)), 4);
    return __builtin_ctzll(vget_lane_u64(vreinterpret_u64_u8(nibbles), 0)) / 4;
}

INLINE Bytes bytes_lookup(const void *table, Bytes index)
{
    return (Bytes)vqtbl1q_s8(vld1q_s8(table), (uint8x16_t)index);
}

INLINE Words words_splat(int16_t x) { return vdupq_n_s16(x); }
INLINE Words words_add(Words a, Words b) { return vqaddq_s16(a, b); }
INLINE Words words_max(Words a, Words b) { return vmaxq_s16(a, b); }
INLINE bool words_any_greater(Words a, Words b) { return vmaxvq_u16(vcgtq_s16(a, b)); }
INLINE Words words_shift_up(Words v, Words below) { return vextq_s16(below, v, 7); }

INLINE Floats floats_splat(float x) { return vdupq_n_f32(x); }
INLINE Floats floats_fma(Floats a, Floats b, Floats c) { return vfmaq_f32(c, a, b); }
INLINE Floats floats_max(Floats a, Floats b) { return vmaxnmq_f32(a, b); } /* b if a is NaN */
INLINE Floats floats_min(Floats a, Floats b) { return vminq_f32(a, b); }
INLINE Floats floats_shift_up(Floats v, Floats below) { return vextq_f32(below, v, 3); }
INLINE Floats floats_shift_down(Floats v, Floats above) { return vextq_f32(v, above, 1); }
INLINE float floats_sum(Floats v) { return vaddvq_f32(v); }
INLINE float floats_largest(Floats v) { return vmaxvq_f32(v); }

/* Denormal floats cost ARM processors no extra time. */
INLINE uint64_t flush_denormals(void) { return 0; }
INLINE void restore_denormals(uint64_t state) { (void)state; }
