/* Atomic overlaps:  out[A][i][p] += sum_g W_g w_A(g) phi_i(g) chi_p(g).
 *
 * A thread takes a block of points. It sorts the basis functions by their norm on the block, forms
 * the rows W w_A phi_i a batch at a time, and multiplies each panel of them only with as many functions
 * as keep the product of the two norms above `cut`. Norms of functions are scaled by `leverage`, the
 * factor by which the inverse overlap matrix will later magnify an error. */
#include "basis.h"

#define BATCH 48                        /* rows that share one walk through the functions; a multiple of PANEL */
#define ROW (BLOCK_VECTORS + 8 / LANES) /* a cache line longer, to keep rows off each other's cache sets */

typedef struct {
    double norm;
    int index;
} Ranked;

static int descending(const void *a, const void *b)
{
    double x = ((const Ranked *)a)->norm;
    double y = ((const Ranked *)b)->norm;
    return (x < y) - (x > y);
}

typedef struct {
    double *out;
    char *locks;
    int64_t nao, norbital;
    double cut;
} Result;

typedef struct {
    vec *values;      /* [tile][function][TILE] */
    vec *phi;         /* [orbital][BLOCK] */
    double *columns;  /* sorted functions, [function tile][point][TILE] */
    vec *rows;        /* [BATCH][ROW] */
    double *products; /* [BATCH][function] */
    Ranked *functions, *orbitals;
    int *target; /* where each sorted function goes in a row of the result */
    int nactive, pending;
    Ranked norms[BATCH];       /* of the pending rows */
    int64_t result_row[BATCH]; /* atom * norbital + orbital */
    double flops;
} Work;

static void rank_orbitals(Work *work, int count, const vec *volume)
{
    for (int i = 0; i < count; i++) {
        vec sum = splat(0);
        vec *phi = work->phi + i * BLOCK_VECTORS;
        for (int v = 0; v < BLOCK_VECTORS; v++) {
            sum += phi[v] * phi[v] * vabs(volume[v]);
        }
        work->orbitals[i] = (Ranked){sqrt(lane_sum(sum)), i};
    }
    qsort(work->orbitals, count, sizeof(Ranked), descending);
}

static void evaluate(Work *work, const Basis *basis, const Active *active, const Block *block, const double *orbitals,
                     int npanel, const vec *volume, const double *leverage)
{
    const int nao = work->nactive = active->nao;
    for (int tile = 0; tile < BLOCK / TILE; tile++) {
        vec *values = work->values + tile * nao * TILE_VECTORS;
        vec phi[PANEL][TILE_VECTORS];
        basis_tile(values, 1, basis, active, block, tile * TILE);
        for (int n = 0; n < npanel; n++) {
            orbital_tile(phi, orbitals + n * basis->nao * PANEL, all_terms(active), values);
            EACH_ROW(m) {
                EACH_VECTOR(v) {
                    work->phi[(n * PANEL + m) * BLOCK_VECTORS + tile * TILE_VECTORS + v] = phi[m][v];
                }
            }
        }
    }
    for (int p = 0; p < nao; p++) {
        vec sum = splat(0);
        for (int tile = 0; tile < BLOCK / TILE; tile++) {
            EACH_VECTOR(v) {
                vec chi = work->values[(tile * nao + p) * TILE_VECTORS + v];
                sum += chi * chi * vabs(volume[tile * TILE_VECTORS + v]);
            }
        }
        work->functions[p] = (Ranked){sqrt(lane_sum(sum)) * leverage[active->functions[p]], p};
    }
    rank_orbitals(work, npanel * PANEL, volume);
    qsort(work->functions, nao, sizeof(Ranked), descending);
    for (int p = 0; p < nao; p++) {
        work->target[p] = active->functions[work->functions[p].index];
    }
    for (int tile = 0; tile < BLOCK / TILE; tile++) {
        for (int p = 0; p < nao; p++) {
            const double *from = (double *)(work->values + (tile * nao + work->functions[p].index) * TILE_VECTORS);
            double *to = work->columns + ((p / TILE) * BLOCK + tile * TILE) * TILE + p % TILE;
            FOR_UNROLLED(int g = 0; g < TILE; g++) {
                to[g * TILE] = from[g];
            }
        }
    }
}

INLINE void multiply(const int vectors, double *products, int64_t stride, const double *const *rows, const vec *column,
                     const double *ahead)
{
    vec sum[PANEL][TILE_VECTORS];
    clear_tile(sum);
    FOR_UNROLLED_4(int g = 0; g < BLOCK; g++) {
        __builtin_prefetch(ahead + g * LANES, 0, 2);
        scattered_update(vectors, sum, rows, g, column + g * TILE_VECTORS);
    }
    EACH_ROW(m) {
        SOME_VECTORS(v, vectors) {
            ((vec *)(products + m * stride))[v] = sum[m][v];
        }
    }
}

/* Multiplies the pending rows, the largest first, and adds them to the result. */
static void flush(Work *work, const Result *result)
{
    const int count = work->pending;
    const int npanel = (count + PANEL - 1) / PANEL;
    const int64_t stride = round_up(work->nactive, TILE) + LANES;
    const double *rows[BATCH];
    int widths[BATCH / PANEL + 1] = {0};
    for (int n = 0; n < npanel * PANEL; n++) {
        rows[n] = (double *)(work->rows + work->norms[MIN(n, count - 1)].index * ROW);
    }
    for (int n = 0; n < npanel; n++) {
        while (widths[n] < work->nactive
               && work->norms[n * PANEL].norm * work->functions[widths[n]].norm > result->cut) {
            widths[n] += LANES;
        }
        widths[n] = MIN(widths[n], work->nactive);
    }
    for (int p = 0; p < widths[0]; p += TILE) {
        const double *columns = work->columns + p * BLOCK;
        const double *next = p + TILE < widths[0] ? columns + TILE * BLOCK : work->columns;
        for (int n = 0; p < widths[n]; n++) {
            WITH_VECTORS((MIN(TILE, widths[n] - p) + LANES - 1) / LANES, multiply,
                         work->products + n * PANEL * stride + p, stride, rows + n * PANEL, (const vec *)columns,
                         next + n % TILE_VECTORS * LANES * BLOCK);
        }
    }
    for (int n = 0; n < count; n++) {
        const int64_t place = work->result_row[work->norms[n].index];
        const int width = widths[n / PANEL];
        const int *target = work->target;
        const double *product = work->products + n * stride;
        const double *next = result->out + work->result_row[work->norms[MIN(n + 1, count - 1)].index] * result->nao;
        double *row = result->out + place * result->nao;
        char *lock = result->locks + place;
        while (__atomic_test_and_set(lock, __ATOMIC_ACQUIRE)) {
        }
        FOR_UNROLLED_4(int p = 0; p < width; p++) {
            __builtin_prefetch(next + target[p], 1);
            row[target[p]] += product[p];
        }
        __atomic_clear(lock, __ATOMIC_RELEASE);
        work->flops += 2.0 * width * BLOCK;
    }
    work->pending = 0;
}

/* Queues one atom's rows for one block. */
static void add_atom(Work *work, const Result *result, int64_t atom, const vec *weight, const vec *volume)
{
    vec top = splat(0);
    for (int v = 0; v < BLOCK_VECTORS; v++) {
        top = vmax(top, weight[v]);
    }
    const double largest = lane_max(top) * work->functions[0].norm;
    for (int next = 0; next < result->norbital && largest * work->orbitals[next].norm > result->cut; next++) {
        const vec *phi = work->phi + work->orbitals[next].index * BLOCK_VECTORS;
        vec sums[TILE_VECTORS] = {0};
        vec *row = work->rows + work->pending * ROW;
        for (int first = 0; first < BLOCK_VECTORS; first += TILE_VECTORS) {
            EACH_VECTOR(v) {
                vec weighted = weight[first + v] * phi[first + v];
                row[first + v] = weighted * volume[first + v];
                sums[v] += vabs(row[first + v] * weighted);
            }
        }
        for (int v = 1; v < TILE_VECTORS; v++) {
            sums[0] += sums[v];
        }
        const double norm = sqrt(lane_sum(sums[0]));
        if (!(norm * work->functions[0].norm > result->cut)) {
            continue;
        }
        int n = work->pending;
        for (; n && work->norms[n - 1].norm < norm; n--) {
            work->norms[n] = work->norms[n - 1];
        }
        work->norms[n] = (Ranked){norm, work->pending};
        work->result_row[work->pending++] = atom * result->norbital + work->orbitals[next].index;
        if (work->pending == BATCH) {
            flush(work, result);
        }
    }
}

EXPORT int atomic_overlaps(int threads, const Basis *basis, const double *leverage, const double *orbitals,
                           int norbital, const double *points, const double *volumes, const double *weights, int natom,
                           int64_t npoint, double cut, double *out, double *flops)
{
    int failed = 0;
    const int npanel = (norbital + PANEL - 1) / PANEL;
    const int64_t nao = basis->nao;
    const int64_t padded = round_up(nao, TILE);
    const Result result = {out, scratch(natom * norbital, &failed), nao, norbital, cut};
    double spent = 0;
#pragma omp parallel num_threads(threads) reduction(+ : spent)
    {
        Active active = new_active(basis, &failed);
        Work work = {.values = uncleared(nao * BLOCK, &failed),
                     .phi = uncleared(npanel * PANEL * BLOCK, &failed),
                     .columns = scratch(padded * BLOCK, &failed),
                     .rows = uncleared(BATCH * ROW * LANES, &failed),
                     .products = uncleared(BATCH * (padded + LANES), &failed),
                     .functions = scratch(2 * nao, &failed),
                     .orbitals = scratch(2 * npanel * PANEL, &failed),
                     .target = scratch(nao, &failed)};
        vec volume[BLOCK_VECTORS] ALIGNED, weight[BLOCK_VECTORS] ALIGNED;
        Block block;
#pragma omp barrier
#pragma omp for schedule(dynamic)
        for (int64_t first = 0; first < npoint; first += BLOCK) {
            if (failed) {
                continue;
            }
            block.count = MIN(BLOCK, npoint - first);
            load_row(volume, volumes + first, block.count);
            load_block(&block, points, first, npoint);
            select_shells(&active, basis, &block);
            evaluate(&work, basis, &active, &block, orbitals, npanel, volume, leverage);
            if (!work.nactive) {
                continue;
            }
            for (int n = 0; n < natom; n++) {
                /* Neighbouring blocks start at different atoms, to stay off each other's rows. */
                int64_t atom = (n + first / BLOCK % 8 * (natom / 2 + 1)) % natom;
                load_row(weight, weights + atom * npoint + first, block.count);
                add_atom(&work, &result, atom, weight, volume);
            }
            flush(&work, &result);
            work.flops += 2.0 * norbital * active.nao * BLOCK;
        }
        spent += work.flops;
        free(active.shells);
        free(work.values);
        free(work.phi);
        free(work.columns);
        free(work.rows);
        free(work.products);
        free(work.functions);
        free(work.orbitals);
        free(work.target);
    }
    free(result.locks);
    *flops += spent;
    return failed;
}
