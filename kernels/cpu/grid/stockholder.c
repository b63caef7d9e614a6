/* Stockholder weights  w_A = p_A / sum_B p_B  from radial tables, and their moments.
 *
 * tables[A][k] = log p_A at r = (k * step)^2, read by cubic interpolation. Sums are taken relative
 * to the largest logarithm, so the weights stay defined where every density underflows.
 * A thread takes a block of points and only the atoms whose weight on it can exceed `cut`. */
#include "simd.h"

typedef struct {
    int64_t natom, nodes;
    double step;
    const double *centres, *tables;
    const double *ceilings, *floors; /* each table's maximum outwards and minimum inwards of a node */
    const double *highest;           /* [node], of all ceilings */
} ProAtoms;

/* The squared radius from which every table lies below `level`. */
static double beyond_all(const ProAtoms *atoms, double level)
{
    int64_t low = 0;
    int64_t high = atoms->nodes - 4;
    if (atoms->highest[high] >= level) {
        return INFINITY;
    }
    while (low < high) {
        const int64_t middle = (low + high) / 2;
        if (atoms->highest[middle] >= level) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return pow((high + 2) * atoms->step, 4);
}

/* Reading a table misses the cache, so distance alone rules out most atoms of a large molecule. */
static int select_atoms(int *kept, const ProAtoms *atoms, const Block *block, double log_cut)
{
    double least_total = -INFINITY;
    double limit = INFINITY;
    for (int a = 0; a < atoms->natom; a++) {
        const double far = furthest_squared(block, atoms->centres + 3 * a);
        if (far > limit) {
            continue;
        }
        const int64_t node = MIN(sqrt(sqrt(far)) / atoms->step + 2, atoms->nodes - 1);
        const double least = atoms->floors[a * atoms->nodes + node];
        if (least > least_total) {
            least_total = least;
            limit = beyond_all(atoms, least);
        }
    }
    limit = beyond_all(atoms, least_total + log_cut);
    int count = 0;
    for (int a = 0; a < atoms->natom; a++) {
        const double near = nearest_squared(block, atoms->centres + 3 * a);
        if (near > limit) {
            continue;
        }
        const int64_t node = MAX(0, MIN(sqrt(sqrt(near)) / atoms->step - 1, atoms->nodes - 4));
        if (atoms->ceilings[a * atoms->nodes + node] >= least_total + log_cut) {
            kept[count++] = a;
        }
    }
    return count;
}

/* Table positions in, values out. Short loops with independent iterations: fused, they wait on one long chain. */
INLINE void interpolate(vec *values, const double *table, int64_t nodes)
{
    int64_t node[BLOCK] ALIGNED;
    for (int v = 0; v < BLOCK_VECTORS; v++) {
        vec u = vmin(values[v], splat(nodes - 2));
        values[v] = u - vround(vmin(vmax(u - 0.5, splat(1)), splat(nodes - 3)), (ivec *)node + v);
    }
    for (int v = 0; v < BLOCK_VECTORS; v++) {
        vec y[4];
        vec t = values[v];
        gather_four(y, table - 1, node + v * LANES);
        values[v] = t * (t - 1) * (1.0 / 6) * ((t + 1) * y[3] - (t - 2) * y[0])
                    + (t + 1) * (t - 2) * 0.5 * ((t - 1) * y[1] - t * y[2]);
    }
}

/* Any output may be NULL. weights is [natom][npoint] and starts at zero; log_total is [npoint];
 * With `rows`, on one thread: each atom that matters gets the next free row of weights, and the others keep their -1.
 * moments is [2][natom] and gains  sum_g charge w_A  and  sum_g charge w_A r_A. */
EXPORT int stockholder(int threads, const ProAtoms *atoms, const double *points, int64_t npoint, double cut,
                       const double *charges, double *moments, double *weights, double *log_total, int *rows)
{
    int failed = 0;
    int used = 0;
    const int64_t natom = atoms->natom;
    const double inverse_step = 1 / atoms->step;
#pragma omp parallel num_threads(rows ? 1 : threads)
    {
        vec(*share)[BLOCK_VECTORS] = uncleared(natom * BLOCK, &failed);
        vec(*radius)[BLOCK_VECTORS] = uncleared(natom * BLOCK, &failed);
        double *sums = scratch(2 * natom, &failed);
        int *kept = scratch(natom, &failed);
        vec top[BLOCK_VECTORS], total[BLOCK_VECTORS], scale[BLOCK_VECTORS];
        Block block;
#pragma omp barrier
#pragma omp for schedule(dynamic, 4)
        for (int64_t first = 0; first < npoint; first += BLOCK) {
            if (failed) {
                continue;
            }
            load_block(&block, points, first, npoint);
            const int count = select_atoms(kept, atoms, &block, log(cut));
            for (int v = 0; v < BLOCK_VECTORS; v++) {
                top[v] = splat(-INFINITY);
                total[v] = splat(0);
            }
            for (int n = 0; n < count; n++) {
                const double *table = atoms->tables + kept[n] * atoms->nodes;
                for (int v = 0; v < BLOCK_VECTORS; v++) {
                    radius[n][v] = vsqrt(distance_squared(&block, v, atoms->centres + 3 * kept[n]));
                }
                for (int v = 0; v < BLOCK_VECTORS; v++) {
                    share[n][v] = vsqrt(radius[n][v]) * inverse_step;
                }
                interpolate(share[n], table, atoms->nodes);
                for (int v = 0; v < BLOCK_VECTORS; v++) {
                    top[v] = vmax(top[v], share[n][v]);
                }
            }
            for (int n = 0; n < count; n++) {
                for (int v = 0; v < BLOCK_VECTORS; v++) {
                    total[v] += share[n][v] = vexp(share[n][v] - top[v]);
                }
            }
            if (log_total) {
                for (int v = 0; v < BLOCK_VECTORS; v++) {
                    scale[v] = top[v] + vlog(total[v]);
                }
                memcpy(log_total + first, scale, 8 * block.count);
            }
            if (moments) {
                load_row(scale, charges + first, block.count);
                for (int v = 0; v < BLOCK_VECTORS; v++) {
                    scale[v] /= total[v];
                }
                for (int n = 0; n < count; n++) {
                    vec population = splat(0);
                    vec extent = splat(0);
                    for (int v = 0; v < BLOCK_VECTORS; v++) {
                        population += share[n][v] * scale[v];
                        extent += share[n][v] * scale[v] * radius[n][v];
                    }
                    sums[kept[n]] += lane_sum(population);
                    sums[natom + kept[n]] += lane_sum(extent);
                }
            }
            if (weights) {
                for (int v = 0; v < BLOCK_VECTORS; v++) {
                    scale[v] = 1.0 / total[v];
                }
                for (int n = 0; n < count; n++) {
                    for (int v = 0; v < BLOCK_VECTORS; v++) {
                        share[n][v] *= scale[v];
                    }
                    if (rows && rows[kept[n]] < 0) {
                        memset(weights + (rows[kept[n]] = used++) * npoint, 0, 8 * npoint);
                    }
                    memcpy(weights + (rows ? rows[kept[n]] : kept[n]) * npoint + first, share[n], 8 * block.count);
                }
            }
        }
        if (moments && !failed) {
#pragma omp critical
            for (int k = 0; k < 2 * natom; k++) {
                moments[k] += sums[k];
            }
        }
        free(share);
        free(radius);
        free(sums);
        free(kept);
    }
    return failed;
}
