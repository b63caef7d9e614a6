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
#define FMA_INSTRUCTION "vfmadd231ps"
#else
typedef double real;
typedef int64_t real_bits;
#define REAL_LANES LANES
#define NAMED(name) name##_double
#define FMA_INSTRUCTION "vfmadd231pd"
#endif

#define REAL_TILE (REAL_LANES * TILE_VECTORS)
typedef real rvec __attribute__((vector_size(8 * LANES), aligned(4), may_alias));
typedef real_bits rmask __attribute__((vector_size(8 * LANES), aligned(4), may_alias));
typedef uint32_t runsigned __attribute__((vector_size(8 * LANES)));
typedef double wide __attribute__((vector_size(8 * REAL_LANES), aligned(8), may_alias));
typedef real narrowed __attribute__((vector_size(sizeof(real) * LANES), aligned(4), may_alias));
typedef rvec RealTile[PANEL][TILE_VECTORS];

INLINE rvec real_splat(real x) { return x - (rvec){0}; }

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
    const rvec shifted = x * 1.44269504f + 0x1.8p23f, n = shifted - 0x1.8p23f, r = x - n * 0.693359375f + n * 2.12194440e-4f, r2 = r * r;
    const rvec odd = ((r2 * (1.0f / 5040) + 1.0f / 120) * r2 + 1.0f / 6) * r2 + 1.0f, even = (r2 * (1.0f / 720) + 1.0f / 24) * r2 + 0.5f;
    return (rvec)(alive & ((rmask)(1.0f + (odd * r + even * r2)) + (rmask)((runsigned)shifted << 23)));
#else
    return vexp(x);
#endif
}

/* from[:] - origin, rounded only afterwards */
INLINE rvec real_offsets(const double *from, double origin)
{
    return __builtin_convertvector(*(const wide *)from - origin, rvec);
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
    if (count == REAL_TILE) for (int g = 0; g < REAL_TILE; g++) to[g] = ((const real *)tile)[g];
    else for (int g = 0; g < count; g++) to[g] = ((const real *)tile)[g];
}

/* sum[m][:] += left[m * row_step] right[:] */
INLINE void real_update(const int vectors, RealTile sum, const real *left, int64_t row_step, const rvec *right)
{
    rvec column[TILE_VECTORS];
    SOME_VECTORS(v, vectors) column[v] = right[v];
    EACH_ROW(m) {
        const rvec factor = real_splat(left[m * row_step]);
#if LANES == 4 /* as ADD_PRODUCT in simd.h */
        SOME_VECTORS(v, vectors) {
            rvec total = sum[m][v];
            __asm__ volatile(FMA_INSTRUCTION " %2, %1, %0" : "+x"(total) : "x"(factor), "x"(column[v]));
            sum[m][v] = total;
        }
#else
        SOME_VECTORS(v, vectors) sum[m][v] += factor * column[v];
#endif
    }
}

/* sum[m][:] += sum_k left[m * row_step + k * step] right[k][:] */
INLINE void real_product(const int vectors, RealTile sum, const real *left, int64_t row_step, int64_t step,
                         const rvec *right, int count)
{
    _Pragma("GCC unroll 4") for (int k = 0; k < count; k++, left += step, right += TILE_VECTORS) real_update(vectors, sum, left, row_step, right);
}

INLINE void clear_real_tile(RealTile sum) { EACH_ROW(m) EACH_VECTOR(v) sum[m][v] = real_splat(0); }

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
