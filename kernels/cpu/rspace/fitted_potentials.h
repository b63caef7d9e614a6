/* Products u_x(g) = left_i(g) right_j(g) factor(g) against the potentials V_P of an auxiliary basis:
 *
 *     auxiliary_moments:  moments[P][x] += sum_g V_P(g) u_x(g)
 *     fitted_potential:   out[g] += sum_x u_x(g) sum_P coefficients[P][x] V_P(g)
 *
 * A thread takes a block of points and packs the products that are wanted on it. It then makes the potentials
 * a panel at a time, in the first-level cache, and multiplies each panel with all those products. */
#include "auxiliary.h"
#include "products.h"

#define ROW (BLOCK + 16) /* a cache line longer, to keep rows off each other's cache sets */

typedef struct {
    real potentials[PANEL][ROW] ALIGNED;
    rvec sums[BLOCK / REAL_LANES]; /* of fitted_potential */
    int64_t functions[PANEL], nproduct;
    int is_shared, pending, count, *kept;
    real *packed, *panel; /* the products; and [PANEL][product], of moments or of coefficients */
    double *moments;
    const real *coefficients;
    char *locks;
} Work;

/* Moments need [product tile][point][REAL_TILE], potentials [point tile][product][REAL_TILE]. */
INLINE void pack_products(const int for_moments, Work *work, const Products *products, int64_t first, int npoint)
{
    const int count = work->count;
    const Sampled *sampled = products->sampled;
    const double *factor = products->factor + first;
    real narrow[BLOCK] ALIGNED;
    for (int g = 0; g < BLOCK; g++) {
        narrow[g] = g < npoint ? factor[g] : 0;
    }
    for (int n = 0; n < (for_moments ? round_up(count, REAL_LANES) : count); n++) {
        const int *pair = products->pairs + 2 * work->kept[MIN(n, count - 1)];
        real row[BLOCK] ALIGNED;
        if (sampled) {
            const int *rows = sampled->rows + first / BLOCK * sampled->count;
            const real *left = sampled->values + (int64_t)rows[pair[0]] * BLOCK;
            const real *right = sampled->values + (int64_t)rows[pair[1]] * BLOCK;
            for (int g = 0; g < BLOCK; g++) {
                row[g] = left[g] * right[g] * narrow[g];
            }
        } else {
            const double *left = products->left + pair[0] * products->npoint + first;
            const double *right = products->right + pair[1] * products->npoint + first;
            for (int g = 0; g < npoint; g++) {
                row[g] = left[g] * right[g] * factor[g];
            }
            for (int g = npoint; g < BLOCK; g++) {
                row[g] = 0;
            }
        }
        if (for_moments) {
            real *to = work->packed + (int64_t)(n / REAL_TILE) * BLOCK * REAL_TILE + n % REAL_TILE;
            FOR_UNROLLED(int g = 0; g < BLOCK; g++) {
                to[g * REAL_TILE] = row[g];
            }
        } else {
            for (int g = 0; g < BLOCK; g += REAL_TILE) {
                memcpy(work->packed + (int64_t)g * count + n * REAL_TILE, row + g, sizeof(real) * REAL_TILE);
            }
        }
    }
}

INLINE void moment_tile(const int vectors, real *out, int64_t stride, const real *potentials, const real *packed)
{
    RealTile sum;
    clear_real_tile(sum);
    real_product(vectors, sum, potentials, ROW, 1, (const rvec *)packed, BLOCK);
    EACH_ROW(m) {
        SOME_VECTORS(v, vectors) {
            ((rvec *)(out + m * stride))[v] = sum[m][v];
        }
    }
}

static void add_moments(Work *work)
{
    const int count = work->count;
    const int *kept = work->kept;
    const int64_t stride = round_up(count, REAL_TILE);
    for (int n = 0; n < count; n += REAL_TILE) {
        for (int m = 0; m < work->pending; m++) { /* the rows to add to arrive while the tile is multiplied */
            for (int k = n; k < MIN(n + REAL_TILE, count); k += 4) {
                __builtin_prefetch(work->moments + work->functions[m] * work->nproduct + kept[k], 1, 2);
            }
        }
        WITH_VECTORS((MIN(REAL_TILE, count - n) + REAL_LANES - 1) / REAL_LANES, moment_tile, work->panel + n, stride,
                     work->potentials[0], work->packed + (int64_t)n * BLOCK);
    }
    for (int m = 0; m < work->pending; m++) {
        double *row = work->moments + work->functions[m] * work->nproduct;
        const real *from = work->panel + m * stride;
        char *lock = work->locks + work->functions[m];
        while (work->is_shared && __atomic_test_and_set(lock, __ATOMIC_ACQUIRE)) {
        }
        FOR_UNROLLED_4(int n = 0; n < count; n++) {
            row[kept[n]] += from[n];
        }
        __atomic_clear(lock, __ATOMIC_RELEASE);
    }
}

static void add_potentials(Work *work)
{
    const int count = work->count;
    const int *kept = work->kept;
    const real *rows[PANEL];
    EACH_ROW(m) {
        rows[m] = work->coefficients + work->functions[MIN(m, work->pending - 1)] * work->nproduct;
    }
    for (int m = work->pending; m < PANEL; m++) {
        memset(work->potentials[m], 0, sizeof work->potentials[m]);
    }
    for (int n = 0; n < count; n++) {
        EACH_ROW(m) {
            work->panel[n * PANEL + m] = rows[m][kept[n]];
        }
    }
    for (int g = 0; g < BLOCK; g += REAL_TILE) {
        RealTile sum;
        clear_real_tile(sum);
        real_product(TILE_VECTORS, sum, work->panel, 1, PANEL, (const rvec *)(work->packed + (int64_t)g * count),
                     count);
        EACH_VECTOR(v) {
            rvec total = real_splat(0);
            EACH_ROW(m) {
                total += sum[m][v] * ((const rvec *)(work->potentials[m] + g))[v];
            }
            work->sums[g / REAL_LANES + v] += total;
        }
    }
}

/* Returns how many auxiliary functions reached the block. */
INLINE int one_block(const int for_moments, Work *work, Factors *factors, const Auxiliary *auxiliary,
                     const Block *block, int turn)
{
    int reached = 0;
    for (int n = 0; n < auxiliary->natom; n++) {
        const int index =
            (n + turn) % auxiliary->natom; /* threads start at different atoms, to stay off each other's rows */
        const AuxiliaryAtom *atom = auxiliary->atoms + index;
        const int radials = auxiliary_factors(factors, auxiliary, index, block);
        for (int k = 0, function = atom->first_function; k < radials; k++) {
            const int l = auxiliary->degrees[atom->first_radial + k];
            for (int lm = l * l; lm < (l + 1) * (l + 1); lm++, reached++) {
                narrowed *row = (narrowed *)work->potentials[work->pending];
                FOR_UNROLLED_4(int v = 0; v < BLOCK_VECTORS; v++) {
                    row[v] = __builtin_convertvector(factors->radial[k][v] * factors->harmonics[lm][v], narrowed);
                }
                work->functions[work->pending++] = function++;
                if (work->pending == PANEL) {
                    (for_moments ? add_moments : add_potentials)(work);
                    work->pending = 0;
                }
            }
        }
    }
    if (work->pending) {
        (for_moments ? add_moments : add_potentials)(work);
        work->pending = 0;
    }
    return reached;
}

INLINE void thread_blocks(const int for_moments, Work *work, const Auxiliary *auxiliary, const Products *products,
                          double *out, double *flops, int *failed)
{
    const unsigned mode = flush_denormals();
    const int64_t padded = round_up(products->count, REAL_TILE);
    Factors *factors = new_factors(auxiliary, failed);
    work->kept = uncleared(padded, failed);
    work->panel = uncleared(PANEL * padded, failed);
    work->packed = uncleared(padded * BLOCK * sizeof(real) / 8, failed);
    Block block;
#pragma omp barrier
#pragma omp for schedule(dynamic)
    for (int64_t first = 0; first < products->npoint; first += BLOCK) {
        if (*failed || !(work->count = wanted_products(work->kept, products, first / BLOCK))) {
            continue;
        }
        load_block(&block, products->points, first, products->npoint);
        pack_products(for_moments, work, products, first, block.count);
        memset(work->sums, 0, sizeof work->sums);
        const int reached = one_block(for_moments, work, factors, auxiliary, &block,
                                      first / BLOCK * (auxiliary->natom / 2 + 1) % auxiliary->natom);
        if (!for_moments) {
            for (int g = 0; g < block.count; g++) {
                out[first + g] += ((real *)work->sums)[g];
            }
        }
#pragma omp atomic
        *flops += 2.0 * reached * work->count * block.count;
    }
    free(factors);
    free(work->kept);
    free(work->panel);
    free(work->packed);
    restore_denormals(mode);
}

EXPORT int NAMED(auxiliary_moments)(int threads, const Auxiliary *auxiliary, const Products *products,
                                    int64_t nfunction, double *moments, double *flops)
{
    int failed = 0;
    char *locks = scratch(nfunction / 8 + 1, &failed);
#pragma omp parallel num_threads(threads)
    {
        Work work = {.nproduct = products->count, .moments = moments, .locks = locks, .is_shared = threads > 1};
        thread_blocks(1, &work, auxiliary, products, NULL, flops, &failed);
    }
    free(locks);
    return failed;
}

EXPORT int NAMED(fitted_potential)(int threads, const Auxiliary *auxiliary, const Products *products,
                                   const real *coefficients, double *out, double *flops)
{
    int failed = 0;
#pragma omp parallel num_threads(threads)
    {
        Work work = {.nproduct = products->count, .coefficients = coefficients};
        thread_blocks(0, &work, auxiliary, products, out, flops, &failed);
    }
    return failed;
}
