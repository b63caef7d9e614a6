/* The vector type and the few functions that differ between instruction sets.
 * Every kernel is written once against this file and compiled once for each set. */
#pragma once
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#if defined(__AVX512F__)
#include <immintrin.h>
#define LANES 8
#define TILE_VECTORS 4
#elif defined(__AVX2__)
#include <immintrin.h>
#define LANES 4
#define TILE_VECTORS 2
#else
#define LANES 2
#define TILE_VECTORS 2
#endif

#define TILE (LANES * TILE_VECTORS) /* columns of a register tile */
#define PANEL 6                     /* rows of a register tile */
#define BLOCK 256                   /* grid points that are screened together */
#define BLOCK_VECTORS (BLOCK / LANES)

#define INLINE static inline __attribute__((always_inline))
#define EXPORT __attribute__((visibility("default")))
#define FOR_UNROLLED(...) _Pragma("GCC unroll 16") for (__VA_ARGS__)
#define FOR_UNROLLED_2(...) _Pragma("GCC unroll 2") for (__VA_ARGS__)
#define FOR_UNROLLED_4(...) _Pragma("GCC unroll 4") for (__VA_ARGS__)
#define EACH_VECTOR(v) FOR_UNROLLED(int v = 0; v < TILE_VECTORS; v++)
#define SOME_VECTORS(v, count) FOR_UNROLLED(int v = 0; v < (count); v++)
#define EACH_ROW(m) FOR_UNROLLED(int m = 0; m < PANEL; m++)
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))

typedef double vec __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
typedef int64_t ivec __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
#define ALIGNED __attribute__((aligned(64)))

INLINE vec splat(double x)
{
    return x - (vec){0};
}
INLINE vec choose(ivec mask, vec yes, vec no)
{
    return (vec)((mask & (ivec)yes) | (~mask & (ivec)no));
}
INLINE vec vabs(vec x)
{
    return (vec)((ivec)x & INT64_MAX);
}

/* gather_four: out[k][lane] = table[at[lane] + k], by loads and shuffles, as gather instructions are slow. */
#if LANES == 8
INLINE vec vmax(vec a, vec b)
{
    return _mm512_max_pd(a, b);
}
INLINE vec vmin(vec a, vec b)
{
    return _mm512_min_pd(a, b);
}
INLINE void gather_four(vec out[4], const double *table, const int64_t *at)
{
#define TWO(a, b)                                                                                                      \
    _mm512_insertf64x4(_mm512_castpd256_pd512(_mm256_loadu_pd(table + at[a])), _mm256_loadu_pd(table + at[b]), 1)
    const __m512d a = TWO(0, 2);
    const __m512d b = TWO(1, 3);
    const __m512d c = TWO(4, 6);
    const __m512d d = TWO(5, 7);
    const __m512d even[2] = {_mm512_unpacklo_pd(a, b), _mm512_unpacklo_pd(c, d)};
    const __m512d odd[2] = {_mm512_unpackhi_pd(a, b), _mm512_unpackhi_pd(c, d)};
    out[0] = _mm512_shuffle_f64x2(even[0], even[1], 0x88);
    out[1] = _mm512_shuffle_f64x2(odd[0], odd[1], 0x88);
    out[2] = _mm512_shuffle_f64x2(even[0], even[1], 0xdd);
    out[3] = _mm512_shuffle_f64x2(odd[0], odd[1], 0xdd);
}
INLINE vec vrsqrt(vec x)
{
    /* A 14-bit estimate and one fourth-order step: the divider is five times slower. */
    vec y = _mm512_rsqrt14_pd(x);
    vec e = 1.0 - x * y * y;
    return y + y * e * (0.5 + e * (0.375 + e * 0.3125));
}
INLINE vec vsqrt(vec x)
{
    return x * vrsqrt(vmax(x, splat(1e-300)));
}
#elif LANES == 4
INLINE vec vmax(vec a, vec b)
{
    return _mm256_max_pd(a, b);
}
INLINE vec vmin(vec a, vec b)
{
    return _mm256_min_pd(a, b);
}
INLINE void gather_four(vec out[4], const double *table, const int64_t *at)
{
    FOR_UNROLLED(int k = 0; k < 4; k += 2) {
        const __m256d a = _mm256_set_m128d(_mm_loadu_pd(table + at[2] + k), _mm_loadu_pd(table + at[0] + k));
        const __m256d b = _mm256_set_m128d(_mm_loadu_pd(table + at[3] + k), _mm_loadu_pd(table + at[1] + k));
        out[k] = _mm256_unpacklo_pd(a, b);
        out[k + 1] = _mm256_unpackhi_pd(a, b);
    }
}
INLINE vec vsqrt(vec x)
{
    return _mm256_sqrt_pd(x);
}
INLINE vec vrsqrt(vec x)
{
    return 1.0 / vsqrt(x);
}
#else
INLINE vec vmax(vec a, vec b)
{
    return choose(a > b, a, b);
}
INLINE vec vmin(vec a, vec b)
{
    return choose(a < b, a, b);
}
INLINE void gather_four(vec out[4], const double *table, const int64_t *at)
{
    FOR_UNROLLED(int k = 0; k < 4; k++) {
        out[k] = (vec){table[at[0] + k], table[at[1] + k]};
    }
}
INLINE vec vsqrt(vec x)
{
    return (vec){sqrt(x[0]), sqrt(x[1])};
}
INLINE vec vrsqrt(vec x)
{
    return 1.0 / vsqrt(x);
}
#endif

INLINE double lane_sum(vec x)
{
    double sum = 0;
    FOR_UNROLLED(int k = 0; k < LANES; k++) {
        sum += x[k];
    }
    return sum;
}

INLINE double lane_max(vec x)
{
    double top = x[0];
    FOR_UNROLLED(int k = 1; k < LANES; k++) {
        top = MAX(top, x[k]);
    }
    return top;
}

/* Round to the nearest integer, returned both as doubles and as integers. */
INLINE vec vround(vec x, ivec *whole)
{
    const vec magic = splat(0x1.8p52);
    vec shifted = x + magic;
    *whole = (ivec)shifted - (ivec)magic;
    return shifted - magic;
}

/* exp(x) for x <= 700. Zero below exp(-230), so that products never turn denormal and slow. */
INLINE vec vexp(vec x)
{
    ivec power;
    ivec alive = x > -230.0;
    x = vmax(x, splat(-230.0));
    vec n = vround(x * 1.4426950408889634, &power);
    vec r = x - n * 0.6931471803691238 - n * 1.9082149292705877e-10;
    vec r2 = r * r;
    vec odd = splat(1.0 / 39916800);
    vec even = splat(1.0 / 479001600);
    odd = (((((odd * r2 + 1.0 / 362880) * r2 + 1.0 / 5040) * r2 + 1.0 / 120) * r2 + 1.0 / 6) * r2 + 1.0);
    even = (((((even * r2 + 1.0 / 3628800) * r2 + 1.0 / 40320) * r2 + 1.0 / 720) * r2 + 1.0 / 24) * r2 + 0.5);
    return (vec)(alive & ((ivec)(1.0 + (odd * r + even * r2)) + power * (INT64_C(1) << 52)));
}

/* log(x) for 1 <= x < 1e100: a guess from the exponent bits, good to 0.04, then the series of 2 atanh. */
INLINE vec vlog(vec x)
{
    const vec magic = splat(0x1.8p52);
    vec guess = ((vec)(((ivec)x >> 32) + (ivec)magic) - magic - 1072632447.0) * (0.6931471805599453 / 1048576);
    vec power = vexp(guess);
    vec z = (x - power) / (x + power);
    vec z2 = z * z;
    return guess + z * (2 + z2 * (2.0 / 3 + z2 * (2.0 / 5 + z2 * (2.0 / 7))));
}

#if LANES == 4
/* A tile takes 15 of AVX2's 16 registers. Left to choose the form and the order, the compiler spills sums. */
INLINE vec fused(vec sum, vec a, vec b)
{
    __asm__ volatile("vfmadd231pd %2, %1, %0" : "+x"(sum) : "x"(a), "x"(b));
    return sum;
}
#define ADD_PRODUCT(sum, a, b) sum = fused(sum, a, b)
#else
#define ADD_PRODUCT(sum, a, b) sum += (a) * (b)
#endif

/* The register tile of every matrix product: sum[m][:] += rows[m][at] * right[:]. */
INLINE void scattered_update(const int vectors, vec sum[PANEL][TILE_VECTORS], const double *const *rows, int64_t at,
                             const vec *right)
{
    vec column[TILE_VECTORS];
    SOME_VECTORS(v, vectors) {
        column[v] = right[v];
    }
    EACH_ROW(m) {
        vec factor = splat(rows[m][at]);
        SOME_VECTORS(v, vectors) {
            ADD_PRODUCT(sum[m][v], factor, column[v]);
        }
    }
}

/* sum[m][:] += left[m * stride] * right[:] */
INLINE void narrow_update(const int vectors, vec sum[PANEL][TILE_VECTORS], const double *left, int64_t stride,
                          const vec *right)
{
    const double *rows[PANEL];
    EACH_ROW(m) {
        rows[m] = left + m * stride;
    }
    scattered_update(vectors, sum, rows, 0, right);
}

INLINE void rank_one_update(vec sum[PANEL][TILE_VECTORS], const double *left, int64_t stride, const vec *right)
{
    narrow_update(TILE_VECTORS, sum, left, stride, right);
}

/* Call an inline function with its count of vectors as a constant, so that its tile stays in registers. */
#define WITH_VECTORS(count, function, ...)                                                                             \
    switch (count) {                                                                                                   \
    case 1:                                                                                                            \
        function(1, __VA_ARGS__);                                                                                      \
        break;                                                                                                         \
    case 2:                                                                                                            \
        function(2, __VA_ARGS__);                                                                                      \
        break;                                                                                                         \
    case 3:                                                                                                            \
        function(MIN(3, TILE_VECTORS), __VA_ARGS__);                                                                   \
        break;                                                                                                         \
    default:                                                                                                           \
        function(TILE_VECTORS, __VA_ARGS__);                                                                           \
    }

/* How many of the remaining vectors the next tile takes, so that none is left narrow. */
INLINE int even_share(int remaining)
{
    const int tiles = (remaining + TILE_VECTORS - 1) / TILE_VECTORS;
    return (remaining + tiles - 1) / tiles;
}

INLINE void clear_tile(vec sum[PANEL][TILE_VECTORS])
{
    EACH_ROW(m) {
        EACH_VECTOR(v) {
            sum[m][v] = splat(0);
        }
    }
}

INLINE int64_t round_up(int64_t n, int64_t unit)
{
    return (n + unit - 1) / unit * unit;
}

/* Cache-aligned memory. A failure sets *failed, which the kernel returns to Python. */
static inline void *uncleared(int64_t doubles, int *failed)
{
    void *memory = aligned_alloc(64, round_up(8 * doubles + 1, 64));
    if (!memory) {
        __atomic_store_n(failed, 1, __ATOMIC_RELAXED);
    }
    return memory;
}

static inline void *scratch(int64_t doubles, int *failed)
{
    void *memory = uncleared(doubles, failed);
    return memory ? memset(memory, 0, 8 * doubles) : NULL;
}

typedef struct {
    double xyz[3][BLOCK] ALIGNED;
    double low[3], high[3];
    int count;
} Block;

static inline void bound_block(Block *block, int count)
{
    for (int axis = 0; axis < 3; axis++) {
        const vec *x = (const vec *)block->xyz[axis];
        vec low = x[0];
        vec high = x[0];
        for (int v = 1; v < count / LANES; v++) {
            low = vmin(low, x[v]);
            high = vmax(high, x[v]);
        }
        block->low[axis] = -lane_max(-low);
        block->high[axis] = lane_max(high);
    }
}

/* Take points [first, first + BLOCK) from [n][3]; a short block repeats its last point. */
static inline void load_block(Block *block, const double *points, int64_t first, int64_t n)
{
    block->count = MIN(BLOCK, n - first);
    const double *restrict from = points + 3 * first;
    const int count = block->count;
    for (int g = 0; g < count; g++) {
        FOR_UNROLLED(int axis = 0; axis < 3; axis++) {
            block->xyz[axis][g] = from[3 * g + axis];
        }
    }
    for (int g = count; g < BLOCK; g++) {
        FOR_UNROLLED(int axis = 0; axis < 3; axis++) {
            block->xyz[axis][g] = from[3 * (count - 1) + axis];
        }
    }
    bound_block(block, BLOCK);
}

/* Copy a block's values into a full, zero-padded row. */
INLINE void load_row(void *row, const double *values, int count)
{
    memcpy(row, values, 8 * count);
    memset((double *)row + count, 0, 8 * (BLOCK - count));
}

INLINE double nearest_squared(const Block *block, const double *centre)
{
    double sum = 0;
    for (int axis = 0; axis < 3; axis++) {
        double gap = MAX(0, MAX(block->low[axis] - centre[axis], centre[axis] - block->high[axis]));
        sum += gap * gap;
    }
    return sum;
}

INLINE double furthest_squared(const Block *block, const double *centre)
{
    double sum = 0;
    for (int axis = 0; axis < 3; axis++) {
        double gap = MAX(centre[axis] - block->low[axis], block->high[axis] - centre[axis]);
        sum += gap * gap;
    }
    return sum;
}

INLINE vec distance_squared(const Block *block, int v, const double *centre)
{
    vec sum = splat(0);
    FOR_UNROLLED(int axis = 0; axis < 3; axis++) {
        vec d = ((const vec *)block->xyz[axis])[v] - centre[axis];
        sum += d * d;
    }
    return sum;
}
