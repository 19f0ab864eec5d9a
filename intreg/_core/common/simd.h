/* `vec`: as many doubles as fit one register of the instruction set this file is compiled for.
 * The operators + - * / act lane by lane. Needs the vector extensions of GCC or Clang. */
#ifndef INTREG_SIMD_H
#define INTREG_SIMD_H

#include <stddef.h>
#include <string.h>

#if defined(__AVX512F__)
#define LANES 8
#elif defined(__AVX2__)
#define LANES 4
#else
#define LANES 2
#endif
#ifdef __SSE2__
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif
#if LANES > 2 || defined(__aarch64__)
#define HAS_FMA /* vfma rounds once */
#endif

#define SIMD static inline __attribute__((always_inline))

typedef double vec __attribute__((vector_size(8 * LANES)));
typedef long long vec_bits __attribute__((vector_size(8 * LANES)));

SIMD vec splat(double a) { vec zero = {0}; return a - zero; }
/* At any address. Unlike memcpy, a store through it is known to change only doubles. */
typedef double loose_vec __attribute__((vector_size(8 * LANES), aligned(8)));
SIMD vec load(const double *p) { return *(const loose_vec *)p; }
SIMD void store(double *p, vec v) { *(loose_vec *)p = v; }
SIMD vec vabs(vec a) { return (vec)((vec_bits)a & ~(vec_bits)splat(-0.0)); }

/* a > b ? yes : no */
SIMD vec where_greater(vec a, vec b, vec yes, vec no) {
#if LANES == 8
    return _mm512_mask_blend_pd(_mm512_cmp_pd_mask(a, b, _CMP_GT_OQ), no, yes);
#elif LANES == 4
    return _mm256_blendv_pd(no, yes, _mm256_cmp_pd(a, b, _CMP_GT_OQ));
#else
    vec_bits mask = (vec_bits)(a > b);
    return (vec)((mask & (vec_bits)yes) | (~mask & (vec_bits)no));
#endif
}

/* load_part reads `count` < LANES doubles and fills up with zeros. vfma is a * b + c.
 * vmax and vmin return b where either is NaN. */
#if LANES == 8
SIMD vec load_part(const double *p, ptrdiff_t count) {
    return _mm512_maskz_loadu_pd((__mmask8)((1u << count) - 1), p);
}
SIMD vec lane_numbers(void) { vec v = {0, 1, 2, 3, 4, 5, 6, 7}; return v; }
SIMD vec vfma(vec a, vec b, vec c) { return _mm512_fmadd_pd(a, b, c); }
SIMD vec vmax(vec a, vec b) { return _mm512_max_pd(a, b); }
SIMD vec vmin(vec a, vec b) { return _mm512_min_pd(a, b); }
SIMD double lane_sum(vec a) { return _mm512_reduce_add_pd(a); }
SIMD double lane_max(vec a) { return _mm512_reduce_max_pd(a); }
#elif LANES == 4
SIMD vec load_part(const double *p, ptrdiff_t count) {
    vec_bits lanes = {0, 1, 2, 3};
    return _mm256_maskload_pd(p, (__m256i)(lanes < count));
}
SIMD vec lane_numbers(void) { vec v = {0, 1, 2, 3}; return v; }
SIMD vec vfma(vec a, vec b, vec c) { return _mm256_fmadd_pd(a, b, c); }
SIMD vec vmax(vec a, vec b) { return _mm256_max_pd(a, b); }
SIMD vec vmin(vec a, vec b) { return _mm256_min_pd(a, b); }
SIMD double lane_sum(vec a) {
    __m128d half = _mm256_castpd256_pd128(a) + _mm256_extractf128_pd(a, 1);
    return half[0] + half[1];
}
SIMD double lane_max(vec a) {
    __m128d half = _mm_max_pd(_mm256_castpd256_pd128(a), _mm256_extractf128_pd(a, 1));
    return half[0] > half[1] ? half[0] : half[1];
}
#else
SIMD vec load_part(const double *p, ptrdiff_t count) { vec v = {count ? p[0] : 0, 0}; return v; }
SIMD vec lane_numbers(void) { vec v = {0, 1}; return v; }
#ifdef __aarch64__
SIMD vec vfma(vec a, vec b, vec c) {
    return (vec)vfmaq_f64((float64x2_t)c, (float64x2_t)a, (float64x2_t)b);
}
#else
SIMD vec vfma(vec a, vec b, vec c) { return a * b + c; }
#endif
SIMD vec vmax(vec a, vec b) { return where_greater(a, b, a, b); }
SIMD vec vmin(vec a, vec b) { return where_greater(b, a, a, b); }
SIMD double lane_sum(vec a) { return a[0] + a[1]; }
SIMD double lane_max(vec a) { return a[0] > a[1] ? a[0] : a[1]; }
#endif

/* The even and the odd lanes of a and b, and the lanes of their first and second halves in turn. */
#if LANES == 8
#define EVEN 0, 2, 4, 6, 8, 10, 12, 14
#define ODD 1, 3, 5, 7, 9, 11, 13, 15
#define FIRST_HALVES 0, 8, 1, 9, 2, 10, 3, 11
#define SECOND_HALVES 4, 12, 5, 13, 6, 14, 7, 15
#elif LANES == 4
#define EVEN 0, 2, 4, 6
#define ODD 1, 3, 5, 7
#define FIRST_HALVES 0, 4, 1, 5
#define SECOND_HALVES 2, 6, 3, 7
#else
#define EVEN 0, 2
#define ODD 1, 3
#define FIRST_HALVES 0, 2
#define SECOND_HALVES 1, 3
#endif
#ifdef __clang__
#define pick_lanes(a, b, lanes) __builtin_shufflevector(a, b, lanes)
#else
#define pick_lanes(a, b, lanes) __builtin_shuffle(a, b, (vec_bits){lanes})
#endif

/* The sums of LANES vectors, one in each lane: far cheaper than lane_sum of each. */
SIMD vec sum_neighbours(vec a, vec b) { return pick_lanes(a, b, EVEN) + pick_lanes(a, b, ODD); }
SIMD vec lane_sums(const vec *v) {
#if LANES == 8
    return sum_neighbours(
        sum_neighbours(sum_neighbours(v[0], v[1]), sum_neighbours(v[2], v[3])),
        sum_neighbours(sum_neighbours(v[4], v[5]), sum_neighbours(v[6], v[7])));
#elif LANES == 4
    vec low = _mm256_hadd_pd(v[0], v[1]), high = _mm256_hadd_pd(v[2], v[3]);
    return _mm256_permute2f128_pd(low, high, 0x21) + _mm256_blend_pd(low, high, 0xc);
#else
    return sum_neighbours(v[0], v[1]);
#endif
}

/* load and store for the first `count` > 0 lanes, which may be more than there are. */
SIMD vec load_up_to(const double *p, ptrdiff_t count) {
    return count >= LANES ? load(p) : load_part(p, count);
}
SIMD void store_up_to(double *p, vec v, ptrdiff_t count) {
    if (count >= LANES) store(p, v);
#if LANES == 8
    else _mm512_mask_storeu_pd(p, (__mmask8)((1u << count) - 1), v);
#else
    else for (int k = 0; k < count; k++) p[k] = v[k];
#endif
}

/* In each lane k, p[places[k]]. */
SIMD vec gather(const double *p, const int *places) {
    vec v = {0};
    for (int k = 0; k < LANES; k++) v[k] = p[places[k]];
    return v;
}

/* `sketch`: two vecs in single precision, which fit one register. */
typedef float sketch __attribute__((vector_size(8 * LANES)));
typedef float half_sketch __attribute__((vector_size(4 * LANES)));
typedef union { sketch both; half_sketch halves[2]; } sketch_parts;
#if LANES == 8
SIMD sketch sketch_of(vec a, vec b) {
    return _mm512_insertf32x8(_mm512_castps256_ps512(_mm512_cvtpd_ps(a)), _mm512_cvtpd_ps(b), 1);
}
SIMD sketch sketch_fma(sketch a, sketch b, sketch c) { return _mm512_fmadd_ps(a, b, c); }
#elif LANES == 4
SIMD sketch sketch_of(vec a, vec b) {
    return _mm256_set_m128(_mm256_cvtpd_ps(b), _mm256_cvtpd_ps(a));
}
SIMD sketch sketch_fma(sketch a, sketch b, sketch c) { return _mm256_fmadd_ps(a, b, c); }
#else
SIMD sketch sketch_of(vec a, vec b) {
    return (sketch){(float)a[0], (float)a[1], (float)b[0], (float)b[1]};
}
#ifdef __aarch64__
SIMD sketch sketch_fma(sketch a, sketch b, sketch c) {
    return (sketch)vfmaq_f32((float32x4_t)c, (float32x4_t)a, (float32x4_t)b);
}
#else
SIMD sketch sketch_fma(sketch a, sketch b, sketch c) { return a * b + c; }
#endif
#endif
SIMD vec half_of(sketch s, int which) {
    sketch_parts parts = {s};
    return __builtin_convertvector(parts.halves[which], vec);
}

SIMD double lane_min(vec a) { return -lane_max(-a); }

/* The scores, or 0 where less, with index + lane in their low 30 bits: then one maximum finds
 * both the best score, to six digits, and its place. */
#define TAG_BITS 0x3fffffffLL
SIMD vec tagged(vec scores, ptrdiff_t index) {
    vec_bits lanes = (vec_bits)(lane_numbers() + 0x1p52) & TAG_BITS;
    return (vec)(((vec_bits)vmax(scores, splat(0)) & ~TAG_BITS) | (lanes + (long long)index));
}
/* The index of the best score, or -1 if none is positive. */
SIMD ptrdiff_t best_tag(vec best) {
    double top = lane_max(best);
    long long bits;
    memcpy(&bits, &top, sizeof bits);
    return bits > TAG_BITS ? bits & TAG_BITS : -1;
}

SIMD void prefetch(const double *p, ptrdiff_t ahead) {
    __builtin_prefetch((const void *)((size_t)p + sizeof(double) * ahead), 0, 2);
}

#endif
