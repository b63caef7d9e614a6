/* Atomic overlaps:  out[A][i][p] += sum_g W_g w_A(g) phi_i(g) chi_p(g).
 *
 * A thread takes a block of points. It sorts the basis functions by their norm on the block, forms
 * the rows W w_A phi_i a panel at a time, and multiplies each panel only with as many functions as
 * keep the product of the two norms above `cut`. Norms of functions are scaled by `leverage`, the
 * factor by which the inverse overlap matrix will later magnify an error. */
#include "basis.h"

typedef struct { double norm; int index; } Ranked;

static int descending(const void *a, const void *b)
{
    double x = ((const Ranked *)a)->norm, y = ((const Ranked *)b)->norm;
    return (x < y) - (x > y);
}

typedef struct {
    vec *values;      /* [tile][function][TILE] */
    vec *phi;         /* [orbital][BLOCK] */
    double *columns;  /* sorted functions, [function tile][point][TILE] */
    double *products; /* [PANEL][function] */
    Ranked *functions, *orbitals;
    int *target;      /* where each sorted function goes in a row of the result */
} Work;

static void evaluate(Work *work, const Basis *basis, const Active *active, const Block *block, const double *orbitals,
                     int npanel, const vec *volume, const double *leverage)
{
    const int nao = active->nao;
    for (int tile = 0; tile < BLOCK / TILE; tile++) {
        vec *values = work->values + tile * nao * TILE_VECTORS, phi[PANEL][TILE_VECTORS];
        basis_tile(values, 1, basis, active, block, tile * TILE);
        for (int n = 0; n < npanel; n++) {
            orbital_tile(phi, orbitals + n * basis->nao * PANEL, active, values);
            EACH_ROW(m) EACH_VECTOR(v) work->phi[(n * PANEL + m) * BLOCK_VECTORS + tile * TILE_VECTORS + v] = phi[m][v];
        }
    }
    for (int p = 0; p < nao; p++) {
        vec sum = splat(0);
        for (int tile = 0; tile < BLOCK / TILE; tile++) EACH_VECTOR(v) {
            vec chi = work->values[(tile * nao + p) * TILE_VECTORS + v];
            sum += chi * chi * vabs(volume[tile * TILE_VECTORS + v]);
        }
        work->functions[p] = (Ranked){sqrt(lane_sum(sum)) * leverage[active->functions[p]], p};
    }
    for (int i = 0; i < npanel * PANEL; i++) {
        vec sum = splat(0), *phi = work->phi + i * BLOCK_VECTORS;
        for (int v = 0; v < BLOCK_VECTORS; v++) sum += phi[v] * phi[v] * vabs(volume[v]);
        work->orbitals[i] = (Ranked){sqrt(lane_sum(sum)), i};
    }
    qsort(work->functions, nao, sizeof(Ranked), descending);
    qsort(work->orbitals, npanel * PANEL, sizeof(Ranked), descending);
    for (int p = 0; p < nao; p++) work->target[p] = active->functions[work->functions[p].index];
    for (int tile = 0; tile < BLOCK / TILE; tile++)
        for (int p = 0; p < nao; p++) {
            const double *from = (double *)(work->values + (tile * nao + work->functions[p].index) * TILE_VECTORS);
            double *to = work->columns + ((p / TILE) * BLOCK + tile * TILE) * TILE + p % TILE;
            UNROLL for (int g = 0; g < TILE; g++) to[g * TILE] = from[g];
        }
}

static void multiply(double *products, int width, const double *rows, const double *columns)
{
    for (int p = 0; p < width; p += TILE) {
        vec sum[PANEL][TILE_VECTORS];
        const vec *column = (const vec *)(columns + p * BLOCK);
        clear_tile(sum);
        _Pragma("GCC unroll 2") for (int g = 0; g < BLOCK; g++) {
            EACH_VECTOR(v) __builtin_prefetch(column + (g + 8) * TILE_VECTORS + v);
            rank_one_update(sum, rows + g, BLOCK, column + g * TILE_VECTORS);
        }
        EACH_ROW(m) EACH_VECTOR(v) ((vec *)(products + m * width + p))[v] = sum[m][v];
    }
}

/* One atom's share of one block; returns the floating-point operations spent. */
static double add_atom(double *out, char *lock, const Work *work, int nactive, int64_t nao, int norbital,
                       const vec *weight, const vec *volume, double cut)
{
    vec top = splat(0), rows[PANEL][BLOCK_VECTORS] ALIGNED;
    for (int v = 0; v < BLOCK_VECTORS; v++) top = vmax(top, weight[v]);
    const double largest = lane_max(top) * work->functions[0].norm;
    double flops = 0;
    for (int next = 0; next < norbital && largest * work->orbitals[next].norm > cut;) {
        int orbital[PANEL], count = 0;
        double norm = 0;
        for (; next < norbital && count < PANEL && largest * work->orbitals[next].norm > cut; next++) {
            const vec *phi = work->phi + work->orbitals[next].index * BLOCK_VECTORS;
            vec sum = splat(0);
            for (int v = 0; v < BLOCK_VECTORS; v++) {
                vec weighted = weight[v] * phi[v];
                rows[count][v] = weighted * volume[v];
                sum += vabs(rows[count][v] * weighted);
            }
            double own = sqrt(lane_sum(sum));
            if (own * work->functions[0].norm > cut) orbital[count++] = work->orbitals[next].index, norm = MAX(norm, own);
        }
        if (!count) break;
        memset(rows + count, 0, (PANEL - count) * sizeof rows[0]);
        int width = 0;
        while (width < nactive && norm * work->functions[width].norm > cut) width += TILE;
        multiply(work->products, width, (const double *)rows, work->columns);
        flops += 2.0 * count * MIN(width, nactive) * BLOCK;
        while (__atomic_test_and_set(lock, __ATOMIC_ACQUIRE)) {}
        for (int m = 0; m < count; m++) {
            double *row = out + orbital[m] * nao;
            const double *product = work->products + m * width;
            for (int p = 0, end = MIN(width, nactive); p < end; p++) row[work->target[p]] += product[p];
        }
        __atomic_clear(lock, __ATOMIC_RELEASE);
    }
    return flops;
}

EXPORT int atomic_overlaps(int threads, const Basis *basis, const double *leverage, const double *orbitals, int norbital,
                           const double *points, const double *volumes, const double *weights, int natom,
                           int64_t npoint, double cut, double *out, double *flops)
{
    int failed = 0;
    const int npanel = (norbital + PANEL - 1) / PANEL;
    const int64_t nao = basis->nao, padded = round_up(nao, TILE);
    char *locks = scratch(8 * natom, &failed); /* a cache line for each atom */
    double spent = 0;
#pragma omp parallel num_threads(threads) reduction(+ : spent)
    {
        Active active = new_active(basis, &failed);
        Work work = {scratch(nao * BLOCK, &failed), scratch(npanel * PANEL * BLOCK, &failed),
                     scratch(padded * BLOCK + 8 * TILE, &failed), scratch(PANEL * padded, &failed),
                     scratch(2 * nao, &failed), scratch(2 * npanel * PANEL, &failed), scratch(nao, &failed)};
        vec volume[BLOCK_VECTORS] ALIGNED, weight[BLOCK_VECTORS] ALIGNED;
        Block block;
#pragma omp barrier
#pragma omp for schedule(dynamic)
        for (int64_t first = 0; first < npoint; first += BLOCK) {
            if (failed) continue;
            load_block(&block, points, first, npoint);
            select_shells(&active, basis, &block);
            if (!active.nao) continue;
            load_row(volume, volumes + first, block.count);
            evaluate(&work, basis, &active, &block, orbitals, npanel, volume, leverage);
            spent += 2.0 * norbital * active.nao * BLOCK;
            for (int n = 0; n < natom; n++) {
                /* Neighbouring blocks start at different atoms, to stay off each other's rows. */
                int64_t atom = (n + first / BLOCK * (natom / 2 + 1)) % natom;
                load_row(weight, weights + atom * npoint + first, block.count);
                spent += add_atom(out + atom * norbital * nao, locks + 64 * atom, &work, active.nao, nao, norbital,
                                  weight, volume, cut);
            }
        }
        free(active.shells), free(work.values), free(work.phi), free(work.columns), free(work.products);
        free(work.functions), free(work.orbitals), free(work.target);
    }
    free(locks);
    *flops += spent;
    return failed;
}
