/* Becke's fuzzy cells:  w_A = P_A / sum_B P_B,  P_A = u_A prod_B (1 - u_B + u_B s(mu + a_AB (1 - mu^2))),
 * mu = (r_A - r_B) / R_AB, with s the thrice-iterated step. Topological cells take (mu - a) / (1 - mu a), and
 * iterate four times.
 *
 * u is one, unless the cells are local. Then it falls to zero as an atom lies from `fade` to `reach` further off than
 * the nearest, whose distance is taken as the soft minimum  -log(sum exp(-SHARPNESS r)) / SHARPNESS.
 *
 * A thread takes a tile of points. Each product starts with the atoms nearest the tile and stops
 * once it has vanished, which leaves only nearby cells to be multiplied out in full.
 * With `owners`, out[g] is the weight of each point's own atom; without, out is [natom][npoint]. It starts at zero. */
#include "simd.h"

#define VANISHED 1e-12 /* beside the cells that came before */
#define SHARPNESS 3.0
#define MARGIN 1.0 /* beyond the reach, an atom adds less than 1e-9 to the soft minimum */

typedef struct {
    int64_t natom, topological;
    double fade, reach;
    const double *centres, *inverse_distances, *adjustments;
} Cells;

typedef struct {
    vec radius[TILE_VECTORS], presence[TILE_VECTORS], cell[TILE_VECTORS];
} Neighbour;
typedef struct {
    double radius;
    int atom;
} Ranked;

INLINE vec smoothed(vec mu)
{
    FOR_UNROLLED(int k = 0; k < 3; k++) {
        mu *= 1.5 - 0.5 * mu * mu;
    }
    return mu;
}

static void cell_function(Neighbour *all, int a, const int *order, int count, const Cells *cells, const vec *total)
{
    const double *inverse_distance = cells->inverse_distances + a * cells->natom;
    const double *adjustment = cells->adjustments + a * cells->natom;
    vec product[TILE_VECTORS];
    EACH_VECTOR(v) {
        product[v] = all[a].presence[v];
    }
    for (int n = 0; n < count; n++) {
        const int b = order[n];
        if (b == a) {
            continue;
        }
        vec top = splat(-1);
        EACH_VECTOR(v) {
            vec mu = (all[a].radius[v] - all[b].radius[v]) * inverse_distance[b];
            if (cells->topological) {
                mu = (mu - adjustment[b]) / (1 - mu * adjustment[b]);
                mu *= 1.5 - 0.5 * mu * mu;
            } else {
                mu += adjustment[b] * (1 - mu * mu);
            }
            product[v] *= 1 - all[b].presence[v] * (0.5 + 0.5 * smoothed(mu));
            top = vmax(top, product[v] - VANISHED * total[v]);
        }
        if (n % 2 && lane_max(top) <= 0) {
            EACH_VECTOR(v) {
                product[v] = splat(0);
            }
            break;
        }
    }
    EACH_VECTOR(v) {
        all[a].cell[v] = vmax(product[v], splat(0));
    }
}

/* The atoms that may be present somewhere on the block. */
static int candidates(int *kept, const Cells *cells, const Block *block)
{
    double nearest = INFINITY;
    for (int a = 0; a < cells->natom; a++) {
        nearest = MIN(nearest, furthest_squared(block, cells->centres + 3 * a));
    }
    const double limit = sqrt(nearest) + cells->reach + MARGIN;
    int count = 0;
    for (int a = 0; a < cells->natom; a++) {
        if (nearest_squared(block, cells->centres + 3 * a) < limit * limit) {
            kept[count++] = a;
        }
    }
    return count;
}

/* Of the listed atoms, the places of those within the reach and its margin on the tile. They get their radius. */
static int within_reach(int *places, vec *least, Neighbour *all, const int *listed, int count, const Cells *cells,
                        const Block *block, int start)
{
    vec limit[TILE_VECTORS];
    EACH_VECTOR(v) {
        least[v] = splat(INFINITY);
    }
    for (int n = 0; n < count; n++) {
        EACH_VECTOR(v) {
            const vec squared = distance_squared(block, start / LANES + v, cells->centres + 3 * listed[n]);
            all[listed[n]].radius[v] = squared;
            least[v] = vmin(least[v], squared);
        }
    }
    EACH_VECTOR(v) {
        least[v] = vsqrt(least[v]);
        limit[v] = least[v] + cells->reach + MARGIN;
        limit[v] *= limit[v];
    }
    int near = 0;
    for (int n = 0; n < count; n++) {
        vec room = splat(-INFINITY);
        EACH_VECTOR(v) {
            room = vmax(room, limit[v] - all[listed[n]].radius[v]);
        }
        places[near] = n;
        near += lane_max(room) >= 0;
    }
    for (int n = 0; n < near; n++) {
        EACH_VECTOR(v) {
            all[listed[places[n]]].radius[v] = vsqrt(all[listed[places[n]]].radius[v]);
        }
    }
    return near;
}

/* Sorts the atoms at those places of the list among themselves, by insertion: the last tile's order is nearly right. */
static void nearest_first(int *listed, const int *places, int count, const Neighbour *all, Ranked *ranked)
{
    for (int n = 0; n < count; n++) {
        const Ranked moving = {all[listed[places[n]]].radius[0][0], listed[places[n]]};
        int k = n;
        for (; k && ranked[k - 1].radius > moving.radius; k--) {
            ranked[k] = ranked[k - 1];
        }
        ranked[k] = moving;
    }
    for (int n = 0; n < count; n++) {
        listed[places[n]] = ranked[n].atom;
    }
}

/* Of the listed atoms, those that are present on the tile: the nearest first, and with their u. */
static int neighbours(int *present, Neighbour *all, Ranked *ranked, int *listed, int count, const Cells *cells,
                      const Block *block, int start)
{
    vec least[TILE_VECTORS];
    vec sum[TILE_VECTORS] = {0};
    const int near = within_reach(present, least, all, listed, count, cells, block, start);
    const int is_local = cells->reach < INFINITY;
    nearest_first(listed, present, near, all, ranked);
    int kept = 0;
    for (int n = 0; n < near; n++) {
        const vec *radius = all[ranked[n].atom].radius;
        vec closest = splat(-INFINITY);
        EACH_VECTOR(v) {
            closest = vmax(closest, least[v] - radius[v]);
        }
        if (-lane_max(closest) < cells->reach) {
            present[kept++] = ranked[n].atom;
        }
        if (is_local) {
            EACH_VECTOR(v) {
                sum[v] += vexp(SHARPNESS * (least[v] - radius[v]));
            }
        }
    }
    if (is_local) {
        EACH_VECTOR(v) {
            least[v] -= vlog(sum[v]) * (1 / SHARPNESS);
        }
    }
    for (int n = 0; n < kept; n++) {
        EACH_VECTOR(v) {
            vec mu = splat(-1);
            if (is_local) {
                mu = vmax(
                    mu,
                    vmin((all[present[n]].radius[v] - least[v] - cells->fade) * (2 / (cells->reach - cells->fade)) - 1,
                         -mu));
            }
            FOR_UNROLLED(int k = 0; k < 2; k++) {
                mu *= 1.5 - 0.5 * mu * mu;
            }
            all[present[n]].presence[v] = 0.5 - 0.5 * mu;
        }
    }
    return kept;
}

/* Whether the tile's points have one owner, with no cell there: then the other cells are not needed. */
static int has_vanished(Neighbour *all, const int *owners, int npoint, const int *present, int count,
                        const Cells *cells)
{
    int place = 0;
    for (int g = 1; g < npoint; g++) {
        if (owners[g] != owners[0]) {
            return 0;
        }
    }
    while (place < count && present[place] != owners[0]) {
        place++;
    }
    if (place == count || place < 2) {
        return place == count;
    }
    const vec none[TILE_VECTORS] = {0};
    vec top = splat(0);
    cell_function(all, present[0], present, count, cells, none);
    cell_function(all, owners[0], present, count, cells, all[present[0]].cell);
    EACH_VECTOR(v) {
        top = vmax(top, all[owners[0]].cell[v]);
    }
    return lane_max(top) == 0;
}

EXPORT int becke_cells(int threads, const Cells *cells, const double *points, int64_t npoint, const int *owners,
                       double *out)
{
    int failed = 0;
    const int natom = cells->natom;
#pragma omp parallel num_threads(threads)
    {
        Neighbour *all = uncleared(natom * sizeof(Neighbour) / 8, &failed);
        Ranked *ranked = uncleared(natom * sizeof(Ranked) / 8, &failed);
        int *listed = uncleared(natom, &failed);
        int *present = uncleared(natom, &failed);
        Block block;
#pragma omp barrier
#pragma omp for schedule(dynamic, 4)
        for (int64_t first = 0; first < npoint; first += BLOCK) {
            if (failed) {
                continue;
            }
            load_block(&block, points, first, npoint);
            const int nlisted = candidates(listed, cells, &block);
            for (int start = 0; start < block.count; start += TILE) {
                const int count = neighbours(present, all, ranked, listed, nlisted, cells, &block, start);
                vec total[TILE_VECTORS] = {0};
                const int *tile_owners = owners ? owners + first + start : NULL;
                if (tile_owners
                    && has_vanished(all, tile_owners, MIN(TILE, block.count - start), present, count, cells)) {
                    continue;
                }
                for (int n = 0; n < count; n++) {
                    cell_function(all, present[n], present, count, cells, total);
                    EACH_VECTOR(v) {
                        total[v] += all[present[n]].cell[v];
                    }
                }
                for (int g = 0; g < MIN(TILE, block.count - start); g++) {
                    const int64_t point = first + start + g;
                    const double scale = 1 / MAX(((double *)total)[g], 1e-300);
                    for (int n = 0; n < count; n++) {
                        if (owners && present[n] != owners[point]) {
                            continue;
                        }
                        out[owners ? point : present[n] * npoint + point] = ((double *)all[present[n]].cell)[g] * scale;
                        if (owners) {
                            break;
                        }
                    }
                }
            }
        }
        free(all);
        free(ranked);
        free(listed);
        free(present);
    }
    return failed;
}
