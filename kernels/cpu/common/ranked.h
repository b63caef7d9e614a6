/* Matrix products over a block of points, between functions that are sorted by their norms on it.
 * A panel of rows then meets only the first columns: those whose norm, times the panel's, is above a cut. */
#pragma once
#include "precision.h"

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

/* Sorts the functions whose norm exceeds `least`, and returns how many they are. */
static inline int keep_ranked(Ranked *ranked, int count, double least)
{
    int kept = 0;
    for (int n = 0; n < count; n++) {
        if (ranked[n].norm > least) {
            ranked[kept++] = ranked[n];
        }
    }
    qsort(ranked, kept, sizeof(Ranked), descending);
    return kept;
}

/* Returns how many of the first `count` matter beside a function of this norm. */
INLINE int partners(const Ranked *ranked, int count, real norm, double cut)
{
    while (count && !(norm * ranked[count - 1].norm > cut)) {
        count--;
    }
    return count;
}

/* Columns lie as [tile][depth][REAL_TILE]. */
INLINE void pack_column(real *columns, int column, int depth, const real *from)
{
    real *to = columns + (int64_t)(column / REAL_TILE) * depth * REAL_TILE + column % REAL_TILE;
    FOR_UNROLLED(int g = 0; g < depth; g++) {
        to[g * REAL_TILE] = from[g];
    }
}

INLINE void ranked_tile(const int vectors, RealTile out, const real *panel, int64_t stride, const real *columns,
                        int depth)
{
    RealTile sum;
    clear_real_tile(sum);
    real_product(vectors, sum, panel, stride, 1, (const rvec *)columns, depth);
    EACH_ROW(m) {
        SOME_VECTORS(v, vectors) {
            out[m][v] = sum[m][v];
        }
    }
}

INLINE real real_lane_sum(rvec x)
{
    real sum = 0;
    FOR_UNROLLED(int lane = 0; lane < REAL_LANES; lane++) {
        sum += x[lane];
    }
    return sum;
}
