/* One atom's overlap matrix over the orbitals that reach it:  out[i][j] += sum_g weight(g) phi_i(g) phi_j(g).
 *
 * One thread does it all. On each block it sorts the orbitals by their weighted norm, and takes a panel of them against
 * the larger ones, as far as the product of the two norms stays above `cut`. Each pair is added on one side of the
 * diagonal, and the diagonal halved, so that the caller adds the transpose. */
#include "ranked.h"
#include "sampled.h"

#define ROW (BLOCK + 16) /* a cache line longer, to keep rows off each other's cache sets */

static int rank_orbitals(Ranked *ranked, const Sampled *orbitals, int64_t block, const real *weight, double cut,
                         double *out)
{
    const int *rows = orbitals->rows + block * orbitals->count;
    rvec sizes[BLOCK / REAL_LANES];
    real top = 0;
    int count = 0;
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
        const real sum = real_lane_sum(sums[0] + sums[1]);
        ranked[count] = (Ranked){sqrt(sum), i};
        top = MAX(top, ranked[count].norm);
        if (!(ranked[count].norm * ranked[count].norm > cut)) {
            out[i * (orbitals->count + 1)] += sum / 2; /* or it would be lost */
        }
        count++;
    }
    return top > 0 ? keep_ranked(ranked, count, cut / top) : 0;
}

/* Only the block's largest orbitals are needed as columns, [tile][point][REAL_TILE]. Returns how many. */
static int pack_columns(real *columns, const Ranked *ranked, int count, const real *values, const int *rows, double cut)
{
    int width = 0;
    while (width < count && ranked[width].norm * ranked[width].norm > cut) {
        width++;
    }
    for (int n = 0; n < width; n++) {
        pack_column(columns, n, BLOCK, values + (int64_t)rows[ranked[n].index] * BLOCK);
    }
    return width;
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
            width = partners(ranked, width, ranked[first].norm, cut);
            for (int m = 0; m < height; m++) {
                const real *phi = orbitals->values + (int64_t)rows[ranked[first + m].index] * BLOCK;
                for (int g = 0; g < BLOCK; g++) {
                    panel[m][g] = phi[g] * weights[g];
                }
            }
            for (int n = 0, end = MIN(width, first + height); n < end; n += REAL_TILE) {
                RealTile sum;
                WITH_VECTORS((MIN(REAL_TILE, end - n) + REAL_LANES - 1) / REAL_LANES, ranked_tile, sum, panel[0], ROW,
                             columns + (int64_t)n * BLOCK, BLOCK);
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
