/* The number type of kernels that are built twice: with SINGLE defined as float, otherwise as double.
 * Either way, whatever is summed over more than one block of points is summed in double precision. */
#pragma once
#include "simd.h"
#ifdef __SSE__
#include <xmmintrin.h>
#endif

#ifdef SINGLE
typedef float real;
typedef int32_t real_bits;
#define REAL_LANES (2 * LANES)
#define NAMED(name) name##_single
#define PACKED "ps"
#define SCALAR "ss"
#else
typedef double real;
typedef int64_t real_bits;
#define REAL_LANES LANES
#define NAMED(name) name##_double
#define PACKED "pd"
#define SCALAR "sd"
#endif

#define REAL_TILE (REAL_LANES * TILE_VECTORS)
typedef real rvec __attribute__((vector_size(8 * LANES), aligned(4), may_alias));
typedef real_bits rmask __attribute__((vector_size(8 * LANES), aligned(4), may_alias));
typedef uint32_t runsigned __attribute__((vector_size(8 * LANES)));
typedef real narrowed __attribute__((vector_size(sizeof(real) * LANES), aligned(4), may_alias));
typedef rvec RealTile[PANEL][TILE_VECTORS];

INLINE rvec real_splat(real x)
{
    return x - (rvec){0};
}

INLINE rvec real_rsqrt(rvec x)
{
#if !defined(SINGLE)
    return (rvec)vrsqrt((vec)x);
#elif LANES == 2
    return 1.0f / (rvec){sqrtf(x[0]), sqrtf(x[1]), sqrtf(x[2]), sqrtf(x[3])};
#else
#if LANES == 8
    const rvec y = _mm512_rsqrt14_ps(x);
#else
    const rvec y = _mm256_rsqrt_ps(x);
#endif
    return y + (0.5f * y) * (1.0f - x * y * y);
#endif
}

/* exp(x) for x <= 0 */
INLINE rvec real_exp(rvec x)
{
#ifdef SINGLE
    const rmask alive = x > -80.0f;
    const rvec shifted = x * 1.44269504f + 0x1.8p23f;
    const rvec n = shifted - 0x1.8p23f;
    const rvec r = x - n * 0.693359375f + n * 2.12194440e-4f;
    const rvec r2 = r * r;
    const rvec odd = ((r2 * (1.0f / 5040) + 1.0f / 120) * r2 + 1.0f / 6) * r2 + 1.0f;
    const rvec even = (r2 * (1.0f / 720) + 1.0f / 24) * r2 + 0.5f;
    return (rvec)(alive & ((rmask)(1.0f + (odd * r + even * r2)) + (rmask)((runsigned)shifted << 23)));
#else
    return vexp(x);
#endif
}

/* from[:] - origin, rounded only afterwards */
INLINE rvec real_offsets(const double *from, double origin)
{
    const vec *halves = (const vec *)from;
#if !defined(SINGLE)
    return halves[0] - origin;
#elif LANES == 8 /* a vector twice as wide as a register would go through the stack, and stall there */
    return _mm512_insertf32x8(_mm512_castps256_ps512(_mm512_cvtpd_ps(halves[0] - origin)),
                              _mm512_cvtpd_ps(halves[1] - origin), 1);
#elif LANES == 4
    return _mm256_set_m128(_mm256_cvtpd_ps(halves[1] - origin), _mm256_cvtpd_ps(halves[0] - origin));
#else
    const vec low = halves[0] - origin;
    const vec high = halves[1] - origin;
    return (rvec){low[0], low[1], high[0], high[1]};
#endif
}

/* A factor within a few roundings of one, that varies at random with `seed`. A constant that is multiplied by it
 * rounds up as often as down. Otherwise all atoms of an element would share its error, which would then add up. */
INLINE double dither(double seed)
{
#ifdef SINGLE
    uint64_t bits;
    memcpy(&bits, &seed, sizeof bits);
    return 1 + (int64_t)(bits * UINT64_C(0x9e3779b97f4a7c15)) * 0x1p-86;
#else
    return (void)seed, 1;
#endif
}

INLINE void widen(double *to, const rvec *tile, int count)
{
    if (count == REAL_TILE) {
        for (int g = 0; g < REAL_TILE; g++) {
            to[g] = ((const real *)tile)[g];
        }
    } else {
        for (int g = 0; g < count; g++) {
            to[g] = ((const real *)tile)[g];
        }
    }
}

/* sum[m][:] += left[m * row_step] right[:] */
INLINE void real_update(const int vectors, RealTile sum, const real *left, int64_t row_step, const rvec *right)
{
#if LANES == 4
    /* A tile takes 15 of AVX2's 16 registers. Unless it is one statement, the compiler spills the sums. */
#define ROW_UPDATE(address, a, b)                                                                                      \
    "vbroadcast" SCALAR " " address ", %%ymm15\n vfmadd231" PACKED " %%ymm13, %%ymm15, %" #a "\n vfmadd231" PACKED     \
    " %%ymm14, %%ymm15, %" #b "\n"
#define ROW_SUMS(m) "+x"(sum[m][0]), "+x"(sum[m][1])
    if (vectors == 2) {
        __asm__("vmovups (%12), %%ymm13\n vmovups 32(%12), %%ymm14\n" ROW_UPDATE("(%13)", 0, 1)
                    ROW_UPDATE("(%13, %15)", 2, 3) ROW_UPDATE("(%13, %15, 2)", 4, 5) ROW_UPDATE("(%14)", 6, 7)
                        ROW_UPDATE("(%14, %15)", 8, 9) ROW_UPDATE("(%14, %15, 2)", 10, 11)
                : ROW_SUMS(0), ROW_SUMS(1), ROW_SUMS(2), ROW_SUMS(3), ROW_SUMS(4), ROW_SUMS(5)
                : "r"(right), "r"(left), "r"(left + 3 * row_step), "r"(row_step * sizeof(real))
                : "xmm13", "xmm14", "xmm15", "memory");
        return;
    }
#endif
    rvec column[TILE_VECTORS];
    SOME_VECTORS(v, vectors) {
        column[v] = right[v];
    }
    EACH_ROW(m) {
        const rvec factor = real_splat(left[m * row_step]);
        SOME_VECTORS(v, vectors) {
            sum[m][v] += factor * column[v];
        }
    }
}

/* sum[m][:] += sum_k left[m * row_step + k * step] right[k][:] */
INLINE void real_product(const int vectors, RealTile sum, const real *left, int64_t row_step, int64_t step,
                         const rvec *right, int count)
{
    FOR_UNROLLED_4(int k = 0; k < count; k++, left += step, right += TILE_VECTORS) {
        real_update(vectors, sum, left, row_step, right);
    }
}

INLINE void clear_real_tile(RealTile sum)
{
    EACH_ROW(m) {
        EACH_VECTOR(v) {
            sum[m][v] = real_splat(0);
        }
    }
}

/* The tails of orbitals underflow in single precision, and x86 is a hundred times slower on denormal numbers. */
INLINE unsigned flush_denormals(void)
{
#ifdef __SSE__
    const unsigned before = _mm_getcsr();
    _mm_setcsr(before | 0x8040);
    return before;
#else
    return 0;
#endif
}

INLINE void restore_denormals(unsigned before)
{
#ifdef __SSE__
    _mm_setcsr(before);
#endif
    (void)before;
}
