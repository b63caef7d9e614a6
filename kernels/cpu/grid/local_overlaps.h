/* One atom's overlap matrix over the orbitals that reach it:  out[i][j] += sum_g weight(g) phi_i(g) phi_j(g).
 *
 * One thread does it all. On each block it sorts the orbitals by their weighted norm, and takes a panel of them against
 * the larger ones, as far as the product of the two norms stays above `cut`. Each pair is added on one side of the
 * diagonal, and the diagonal halved, so that the caller adds the transpose. */
#include "sampled.h"

#define ROW (BLOCK + 16) /* a cache line longer, to keep rows off each other's cache sets */

typedef struct {
    real norm;
    int index;
} Ranked;

static int descending(const void *a, const void *b)
{
    const real x = ((const Ranked *)a)->norm;
    const real y = ((const Ranked *)b)->norm;
    return (x < y) - (x > y);
}

static int rank_orbitals(Ranked *ranked, const Sampled *orbitals, int64_t block, const real *weight, double cut,
                         double *out)
{
    const int *rows = orbitals->rows + block * orbitals->count;
    rvec sizes[BLOCK / REAL_LANES];
    real top = 0;
    int count = 0;
    int kept = 0;
    for (int g = 0; g < BLOCK; g++) {
        ((real *)sizes)[g] = weight[g] < 0 ? -weight[g] : weight[g];
    }
    for (int i = 0; i < orbitals->count; i++) {
        if (!rows[i]) {
            continue;
        }
        const rvec *phi = (const rvec *)(orbitals->values + (int64_t)rows[i] * BLOCK);
        rvec sums[2] = {0};
        FOR_UNROLLED(int v = 0; v < BLOCK / REAL_LANES; v++) {
            sums[v % 2] += phi[v] * phi[v] * sizes[v];
        }
        real sum = 0;
        sums[0] += sums[1];
        FOR_UNROLLED(int lane = 0; lane < REAL_LANES; lane++) {
            sum += sums[0][lane];
        }
        ranked[count] = (Ranked){sqrt(sum), i};
        top = MAX(top, ranked[count].norm);
        if (!(ranked[count].norm * ranked[count].norm > cut)) {
            out[i * (orbitals->count + 1)] += sum / 2; /* or it would be lost */
        }
        count++;
    }
    for (int n = 0; n < count; n++) {
        if (ranked[n].norm * top > cut) {
            ranked[kept++] = ranked[n];
        }
    }
    qsort(ranked, kept, sizeof(Ranked), descending);
    return kept;
}

/* Only the block's largest orbitals are needed as columns, [tile][point][REAL_TILE]. Returns how many. */
static int pack_columns(real *columns, const Ranked *ranked, int count, const real *values, const int *rows, double cut)
{
    int width = 0;
    while (width < count && ranked[width].norm * ranked[width].norm > cut) {
        width++;
    }
    for (int n = 0; n < width; n++) {
        const real *from = values + (int64_t)rows[ranked[n].index] * BLOCK;
        real *to = columns + (int64_t)(n / REAL_TILE) * BLOCK * REAL_TILE + n % REAL_TILE;
        FOR_UNROLLED(int g = 0; g < BLOCK; g++) {
            to[g * REAL_TILE] = from[g];
        }
    }
    return width;
}

INLINE void overlap_tile(const int vectors, RealTile out, const real *panel, const real *columns)
{
    RealTile sum;
    clear_real_tile(sum);
    real_product(vectors, sum, panel, ROW, 1, (const rvec *)columns, BLOCK);
    EACH_ROW(m) {
        SOME_VECTORS(v, vectors) {
            out[m][v] = sum[m][v];
        }
    }
}

/* weights: [block][point], volumes included. */
EXPORT int NAMED(local_overlaps)(int threads, const Sampled *orbitals, const real *weights, int64_t nblock, double cut,
                                 double *out, double *flops)
{
    int failed = 0;
    const unsigned mode = flush_denormals();
    Ranked *ranked = uncleared(2 * orbitals->count, &failed);
    real *columns = uncleared(round_up(orbitals->count, REAL_TILE) * BLOCK, &failed);
    real panel[PANEL][ROW] ALIGNED = {0};
    for (int64_t block = 0; block < nblock && !failed; block++, weights += BLOCK) {
        const int *rows = orbitals->rows + block * orbitals->count;
        const int count = rank_orbitals(ranked, orbitals, block, weights, cut, out);
        int width = pack_columns(columns, ranked, count, orbitals->values, rows, cut);
        for (int first = 0; first < count; first += PANEL) {
            const int height = MIN(PANEL, count - first);
            while (width && !(ranked[first].norm * ranked[width - 1].norm > cut)) {
                width--;
            }
            for (int m = 0; m < height; m++) {
                const real *phi = orbitals->values + (int64_t)rows[ranked[first + m].index] * BLOCK;
                for (int g = 0; g < BLOCK; g++) {
                    panel[m][g] = phi[g] * weights[g];
                }
            }
            for (int n = 0, end = MIN(width, first + height); n < end; n += REAL_TILE) {
                RealTile sum;
                WITH_VECTORS((MIN(REAL_TILE, end - n) + REAL_LANES - 1) / REAL_LANES, overlap_tile, sum, panel[0],
                             columns + (int64_t)n * BLOCK);
                for (int m = 0; m < height; m++) {
                    double *row = out + ranked[first + m].index * orbitals->count;
                    for (int k = n; k < MIN(MIN(n + REAL_TILE, end), first + m + 1); k++) {
                        row[ranked[k].index] += ((real *)sum[m])[k - n] * (k == first + m ? 0.5 : 1);
                    }
                }
                *flops += 2.0 * BLOCK * height * MIN(REAL_TILE, end - n);
            }
        }
    }
    free(ranked);
    free(columns);
    restore_denormals(mode);
    (void)threads;
    return failed;
}
