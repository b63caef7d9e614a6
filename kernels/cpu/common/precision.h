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

/* sum[m][:] += sum_k left[m * row_step + k * step] right[k][:] */
INLINE void real_product(const int vectors, RealTile sum, const real *left, int64_t row_step, int64_t step,
                         const rvec *right, int count)
{
    _Pragma("GCC unroll 4") for (int k = 0; k < count; k++, left += step, right += TILE_VECTORS) {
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
