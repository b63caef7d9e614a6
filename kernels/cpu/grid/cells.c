/* Becke's fuzzy cells:  w_A = P_A / sum_B P_B,  P_A = prod_B s(mu + a_AB (1 - mu^2)),
 * mu = (r_A - r_B) / R_AB, with s the thrice-iterated step. Topological cells take (mu - a) / (1 - mu a), and
 * iterate four times.
 *
 * A thread takes a tile of points. Each product starts with the atoms nearest the tile and stops
 * once it has vanished, which leaves only nearby cells to be multiplied out in full.
 * With `owners`, out[g] is the weight of each point's own atom; without, out is [natom][npoint]. */
#include "simd.h"

#define VANISHED 1e-12 /* beside the cells that came before */

static void cell_function(vec *cell, int a, int natom, const int *order, vec (*radius)[TILE_VECTORS],
                          const double *inverse_distance, const double *adjustment, int topological, const vec *total)
{
    vec product[TILE_VECTORS];
    EACH_VECTOR(v) product[v] = splat(1);
    for (int n = 0; n < natom; n++) {
        const int b = order[n];
        if (b == a) continue;
        vec top = splat(-1);
        EACH_VECTOR(v) {
            vec mu = (radius[a][v] - radius[b][v]) * inverse_distance[b];
            if (topological) mu = (mu - adjustment[b]) / (1 - mu * adjustment[b]), mu *= 1.5 - 0.5 * mu * mu;
            else mu += adjustment[b] * (1 - mu * mu);
            UNROLL for (int k = 0; k < 3; k++) mu *= 1.5 - 0.5 * mu * mu;
            product[v] *= 0.5 - 0.5 * mu;
            top = vmax(top, product[v] - VANISHED * total[v]);
        }
        if (n % 2 && lane_max(top) <= 0) {
            EACH_VECTOR(v) product[v] = splat(0);
            break;
        }
    }
    EACH_VECTOR(v) cell[v] = vmax(product[v], splat(0));
}

EXPORT int becke_cells(int threads, int natom, const double *centres, const double *inverse_distances,
                       const double *adjustments, int topological, const double *points, int64_t npoint,
                       const int *owners, double *out)
{
    int failed = 0;
#pragma omp parallel num_threads(threads)
    {
        vec (*radius)[TILE_VECTORS] = scratch(natom * TILE, &failed), (*cell)[TILE_VECTORS] = scratch(natom * TILE, &failed);
        int *order = scratch(natom, &failed);
        Block block;
        for (int a = 0; order && a < natom; a++) order[a] = a;
#pragma omp barrier
#pragma omp for schedule(dynamic, 4)
        for (int64_t first = 0; first < npoint; first += BLOCK) {
            if (failed) continue;
            load_block(&block, points, first, npoint);
            for (int start = 0; start < block.count; start += TILE) {
                for (int a = 0; a < natom; a++)
                    EACH_VECTOR(v) radius[a][v] = vsqrt(distance_squared(&block, start / LANES + v, centres + 3 * a));
                for (int n = 1; n < natom; n++) { /* insertion sort: the last tile's order is nearly right */
                    int moving = order[n], k = n;
                    for (; k && radius[order[k - 1]][0][0] > radius[moving][0][0]; k--) order[k] = order[k - 1];
                    order[k] = moving;
                }
                vec total[TILE_VECTORS] = {0};
                for (int n = 0; n < natom; n++) {
                    const int64_t a = order[n];
                    cell_function(cell[a], a, natom, order, radius, inverse_distances + a * natom, adjustments + a * natom,
                                  topological, total);
                    EACH_VECTOR(v) total[v] += cell[a][v];
                }
                for (int g = 0; g < MIN(TILE, block.count - start); g++) {
                    const int64_t point = first + start + g;
                    const double scale = 1 / MAX(((double *)total)[g], 1e-300);
                    if (owners) out[point] = ((double *)cell[owners[point]])[g] * scale;
                    else for (int a = 0; a < natom; a++) out[a * npoint + point] = ((double *)cell[a])[g] * scale;
                }
            }
        }
        free(radius), free(cell), free(order);
    }
    return failed;
}
