/* `fvec`: as many floats as fit one register, which is twice the doubles of a `vec`.
 * `ivec` holds as many 32-bit integers, and a `mask` one truth for each of these lanes.
 * The operators act lane by lane; those of a mask are & | ~. */
#ifndef INTREG_SINGLES_H
#define INTREG_SINGLES_H

#include "simd.h"

#define SINGLES (2 * LANES)
#if LANES == 8
#define INTRINSIC(name) _mm512_##name
#elif LANES == 4
#define INTRINSIC(name) _mm256_##name
#endif

typedef sketch fvec;
typedef float loose_fvec __attribute__((vector_size(4 * SINGLES), aligned(4)));
typedef int ivec __attribute__((vector_size(4 * SINGLES)));

SIMD fvec fsplat(float a) { fvec zero = {0}; return a - zero; }
SIMD ivec isplat(int a) { ivec zero = {0}; return a - zero; }
SIMD fvec fvfma(fvec a, fvec b, fvec c) { return sketch_fma(a, b, c); } /* a * b + c */
SIMD ivec bits_of(fvec a) { return (ivec)a; }
SIMD fvec from_bits(ivec a) { return (fvec)a; }
SIMD fvec fvabs(fvec a) { return (fvec)((ivec)a & 0x7fffffff); }
SIMD fvec fload(const float *p) { return *(const loose_fvec *)p; }
SIMD void fstore(float *p, fvec v) { *(loose_fvec *)p = v; }
SIMD ptrdiff_t whole_vectors(ptrdiff_t count) { return (size_t)(count + SINGLES - 1) / SINGLES; }
/* Round down a positive number to a power of two. */
SIMD fvec fpower_below(fvec a) { return (fvec)((ivec)a & 0x7f800000); }
SIMD ivec single_numbers(void) {
    ivec v = {0};
    for (int k = 0; k < SINGLES; k++) v[k] = k;
    return v;
}

/* fvmax and fvmin return b where either is NaN. `choose` is m ? yes : no,
 * and `only` is m ? a : 0. Bit k of `lanes_of` is lane k. `widened` reads LANES floats. */
#if LANES == 8
typedef __mmask16 mask;
SIMD fvec fvmax(fvec a, fvec b) { return _mm512_max_ps(a, b); }
SIMD fvec fvmin(fvec a, fvec b) { return _mm512_min_ps(a, b); }
SIMD mask greater(fvec a, fvec b) { return _mm512_cmp_ps_mask(a, b, _CMP_GT_OQ); }
SIMD mask same(ivec a, ivec b) { return _mm512_cmpeq_epi32_mask((__m512i)a, (__m512i)b); }
SIMD mask is_negative(ivec a) { return _mm512_movepi32_mask((__m512i)a); }
SIMD fvec choose(mask m, fvec yes, fvec no) { return _mm512_mask_blend_ps(m, no, yes); }
SIMD fvec only(mask m, fvec a) { return _mm512_maskz_mov_ps(m, a); }
SIMD int lanes_of(mask m) { return m; }
SIMD vec widened(const float *p) { return _mm512_cvtps_pd(_mm256_loadu_ps(p)); }
#else
typedef ivec mask;
SIMD fvec only(mask m, fvec a) { return (fvec)(m & (ivec)a); }
#if LANES == 4
/* Where GCC knows how a mask came about, it turns each `only` into a blend, which is slower. */
SIMD mask opaque(mask m) { __asm__("" : "+x"(m)); return m; }
#else
SIMD mask opaque(mask m) { return m; }
#endif
SIMD mask greater(fvec a, fvec b) { return opaque(a > b); }
SIMD mask same(ivec a, ivec b) { return opaque(a == b); }
SIMD mask is_negative(ivec a) { return opaque(a >> 31); }
#if LANES == 4
SIMD fvec fvmax(fvec a, fvec b) { return _mm256_max_ps(a, b); }
SIMD fvec fvmin(fvec a, fvec b) { return _mm256_min_ps(a, b); }
SIMD fvec choose(mask m, fvec yes, fvec no) { /* the intrinsic would test the mask once more */
    fvec v;
    __asm__("vblendvps %3, %2, %1, %0" : "=x"(v) : "x"(no), "xm"(yes), "x"(m));
    return v;
}
SIMD int lanes_of(mask m) { return _mm256_movemask_ps((fvec)m); }
SIMD vec widened(const float *p) { return _mm256_cvtps_pd(_mm_loadu_ps(p)); }
#else
SIMD fvec choose(mask m, fvec yes, fvec no) { return (fvec)((m & (ivec)yes) | (~m & (ivec)no)); }
SIMD fvec fvmax(fvec a, fvec b) { return choose(a > b, a, b); }
SIMD fvec fvmin(fvec a, fvec b) { return choose(b > a, a, b); }
SIMD int lanes_of(mask m) { return (m[0] & 1) | (m[1] & 2) | (m[2] & 4) | (m[3] & 8); }
SIMD vec widened(const float *p) { return (vec){p[0], p[1]}; }
#endif
#endif

SIMD ivec ichoose(mask m, ivec yes, ivec no) { return (ivec)choose(m, (fvec)yes, (fvec)no); }
/* Have the compiler load again what it has loaded before, rather than spill copies of it. */
SIMD void forget_loads(void) { __asm__("" ::: "memory"); }

#define NONE ((mask){0})
#define ALL ((mask)~NONE)
SIMD fvec either(fvec a, fvec b) { return (fvec)((ivec)a | (ivec)b); } /* of which one is 0 */
SIMD fvec negated(mask m, fvec a) { return (fvec)((ivec)a ^ (ivec)only(m, fsplat(-0.0f))); }
/* LANES integers, each in the low bits of a lane of a vec; and a with its sign changed where they
 * have the given bit. */
SIMD vec as_flags(const int *p) {
#if LANES == 8
    return (vec)_mm512_cvtepu32_epi64(_mm256_loadu_si256((const __m256i *)p));
#elif LANES == 4
    return (vec)_mm256_cvtepu32_epi64(_mm_loadu_si128((const __m128i *)p));
#else
    return (vec)(vec_bits){(unsigned)p[0], (unsigned)p[1]};
#endif
}
SIMD vec flipped(vec a, vec flags, int bit) {
    typedef unsigned long long words __attribute__((vector_size(8 * LANES)));
    return (vec)((words)a ^ (words)flags >> bit << 63);
}
SIMD float single_at(const fvec *v, ptrdiff_t lane) { return (*v)[lane]; }
SIMD int integer_at(const ivec *v, ptrdiff_t lane) { return (*v)[lane]; }

/* The maximum of the lanes, in each of them. */
SIMD fvec greatest(fvec a) {
#if LANES == 8
    return fsplat(_mm512_reduce_max_ps(a));
#elif LANES == 4
    a = fvmax(a, _mm256_permute2f128_ps(a, a, 1));
    a = fvmax(a, _mm256_shuffle_ps(a, a, 0x4e));
    return fvmax(a, _mm256_shuffle_ps(a, a, 0xb1));
#else
    a = fvmax(a, (fvec){a[2], a[3], a[0], a[1]});
    return fvmax(a, (fvec){a[1], a[0], a[3], a[2]});
#endif
}

SIMD float fsum(fvec a) { /* of the lanes */
#if LANES == 8
    return _mm512_reduce_add_ps(a);
#elif LANES == 4
    __m128 half = _mm256_castps256_ps128(a) + _mm256_extractf128_ps(a, 1);
    half += _mm_movehl_ps(half, half);
    return half[0] + half[1];
#else
    return (a[0] + a[2]) + (a[1] + a[3]);
#endif
}

/* out[k] = v[k][lane] for four vectors, in one store, which a wide load need not wait long for. */
SIMD void copy_lane(const fvec *v, ptrdiff_t lane, float *out) {
    const float *p = (const float *)v + lane;
    typedef float four __attribute__((vector_size(16), aligned(4)));
    *(four *)out = (four){p[0], p[SINGLES], p[2 * SINGLES], p[3 * SINGLES]};
}

/* `fsum` of four vectors, in less time. */
SIMD void four_sums(const fvec *v, float *out) {
#if LANES == 4
    fvec all = _mm256_hadd_ps(_mm256_hadd_ps(v[0], v[1]), _mm256_hadd_ps(v[2], v[3]));
    _mm_storeu_ps(out, _mm256_castps256_ps128(all) + _mm256_extractf128_ps(all, 1));
#else
    for (int k = 0; k < 4; k++) out[k] = fsum(v[k]);
#endif
}

/* In each lane k, that lane of rows[k][j]. Blends are as fast as the best gather instructions. */
SIMD fvec pick(const fvec **rows, ptrdiff_t j) {
#if LANES == 4
#define PAIR(k) _mm256_blend_ps(rows[k][j], rows[k + 1][j], 0xaa)
    return _mm256_blend_ps(
        _mm256_blend_ps(PAIR(0), PAIR(2), 0xcc), _mm256_blend_ps(PAIR(4), PAIR(6), 0xcc), 0xf0);
#undef PAIR
#else
    fvec v = rows[0][j];
    for (int k = 1; k < SINGLES; k++) v = choose(same(single_numbers(), isplat(k)), rows[k][j], v);
    return v;
#endif
}

/* In each lane k of a vec, rows[k][j]. */
SIMD vec across(const double **rows, ptrdiff_t j) {
    vec v = {0};
    for (int k = 0; k < LANES; k++) v[k] = rows[k][j];
    return v;
}

SIMD void scatter(double **rows, ptrdiff_t j, vec v) {
    for (int k = 0; k < LANES; k++) rows[k][j] = v[k];
}

/* `across` for j and j + 1, in half the loads. */
SIMD void across_two(const double **rows, ptrdiff_t j, vec *out) {
#if LANES == 2
    out[0] = across(rows, j), out[1] = across(rows, j + 1);
#else
#define TWO(k) _mm256_set_m128d(_mm_loadu_pd(rows[k + 2] + j), _mm_loadu_pd(rows[k] + j))
#if LANES == 8
    vec even = _mm512_insertf64x4(_mm512_castpd256_pd512(TWO(0)), TWO(4), 1);
    vec odd = _mm512_insertf64x4(_mm512_castpd256_pd512(TWO(1)), TWO(5), 1);
#else
    vec even = TWO(0), odd = TWO(1);
#endif
#undef TWO
    out[0] = INTRINSIC(unpacklo_pd)(even, odd), out[1] = INTRINSIC(unpackhi_pd)(even, odd);
#endif
}

/* In each lane k, out[j] = rows[k][j] - minus[k][j] for j < count. `minus` may be NULL. */
#if LANES > 2
SIMD __m128 four_singles(const double **rows, const double **minus, int k, ptrdiff_t j) {
    __m256d v = _mm256_loadu_pd(rows[k] + j);
    if (minus) v -= _mm256_loadu_pd(minus[k] + j);
    return _mm256_cvtpd_ps(v);
}
SIMD void transpose_four(const double **rows, const double **minus, ptrdiff_t j, fvec *out) {
    fvec r[4];
    for (int k = 0; k < 4; k++) {
        __m256 low =
            _mm256_set_m128(four_singles(rows, minus, k + 4, j), four_singles(rows, minus, k, j));
#if LANES == 8
        __m256 high = _mm256_set_m128(
            four_singles(rows, minus, k + 12, j), four_singles(rows, minus, k + 8, j));
        r[k] = _mm512_insertf32x8(_mm512_castps256_ps512(low), high, 1);
#else
        r[k] = low;
#endif
    }
    fvec a = INTRINSIC(unpacklo_ps)(r[0], r[1]), b = INTRINSIC(unpacklo_ps)(r[2], r[3]);
    fvec c = INTRINSIC(unpackhi_ps)(r[0], r[1]), d = INTRINSIC(unpackhi_ps)(r[2], r[3]);
    out[j] = INTRINSIC(shuffle_ps)(a, b, 0x44), out[j + 1] = INTRINSIC(shuffle_ps)(a, b, 0xee);
    out[j + 2] = INTRINSIC(shuffle_ps)(c, d, 0x44), out[j + 3] = INTRINSIC(shuffle_ps)(c, d, 0xee);
}
#endif
static __attribute__((noinline)) void transpose(
    const double **rows, const double **minus, ptrdiff_t count, fvec *out
) {
#if LANES > 2
    if (count >= 4) { /* the last four may overlap those before */
        for (ptrdiff_t j = 0; j < count; j += 4)
            transpose_four(rows, minus, j < count - 4 ? j : count - 4, out);
        return;
    }
#endif
    for (ptrdiff_t j = 0; j < count; j++)
        for (int k = 0; k < SINGLES; k++)
            out[j][k] = (float)(minus ? rows[k][j] - minus[k][j] : rows[k][j]);
}

#endif
