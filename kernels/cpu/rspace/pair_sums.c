/* The double sum over grid points of the r-space route, over the pairs g < h only.
 *
 *     C(g, h) = q_g q_h / r_gh        X(g, h) = sum_spin (sum_i f_ig f_ih)^2 / r_gh
 *     cross[M][A][B] += sum_{g<h} w_A(g) M(g, h) w_B(h)       totals[M][g] += sum_{h != g} M(g, h)
 *
 * Points are padded to a multiple of ROWS with zero charge. A thread takes ROWS points g, held as
 * SIMD tiles, and walks over the later points h in strips of STRIP: it makes the tile's C and X for
 * a strip in the first-level cache, then multiplies both into the weights. */
#include "simd.h"

#define STRIP 48 /* a multiple of PANEL */
#define ROWS 192 /* a multiple of STRIP and of TILE */
#define ROW_TILES (ROWS / TILE)

typedef struct {
    int64_t npoint, norbital, first_beta, natom;
    const double *points;   /* [point][3] */
    const double *charges;  /* [point] */
    const double *orbitals; /* [point / PANEL][orbital][PANEL] */
    const double *weights;  /* [point][natom] */
} PairGrid;

typedef struct {
    vec xyz[3][TILE_VECTORS], charge[TILE_VECTORS], index[TILE_VECTORS];
} RowTile;
typedef vec Strip[STRIP][TILE_VECTORS];

INLINE void exchange_numerators(Strip out, const PairGrid *grid, const vec *row_orbitals, int64_t first)
{
    for (int h = 0; h < STRIP; h += PANEL) {
        const double *other = grid->orbitals + (first + h) * grid->norbital;
        vec sum[PANEL][TILE_VECTORS];
        clear_tile(sum);
        for (int i = 0; i < grid->first_beta; i++) {
            rank_one_update(sum, other + i * PANEL, 1, row_orbitals + i * TILE_VECTORS);
        }
        EACH_ROW(m) {
            EACH_VECTOR(v) {
                out[h + m][v] = sum[m][v] * sum[m][v];
            }
        }
        if (grid->first_beta == grid->norbital) {
            continue;
        }
        clear_tile(sum);
        for (int i = grid->first_beta; i < grid->norbital; i++) {
            rank_one_update(sum, other + i * PANEL, 1, row_orbitals + i * TILE_VECTORS);
        }
        EACH_ROW(m) {
            EACH_VECTOR(v) {
                out[h + m][v] += sum[m][v] * sum[m][v];
            }
        }
    }
}

/* Leaves q_h / r in coulomb (q_g comes later) and X in exchange, and adds to the column sums. */
INLINE void divide_by_distance(Strip coulomb, Strip exchange, vec columns[2][STRIP], const RowTile *tile,
                               const PairGrid *grid, int64_t first, const int on_diagonal)
{
    for (int h = 0; h < STRIP; h++) {
        const double *point = grid->points + 3 * (first + h);
        const double charge = grid->charges[first + h];
        vec coulomb_sum = columns[0][h];
        vec exchange_sum = columns[1][h];
        EACH_VECTOR(v) {
            vec x = tile->xyz[0][v] - point[0];
            vec y = tile->xyz[1][v] - point[1];
            vec z = tile->xyz[2][v] - point[2];
            vec r2 = x * x + y * y + z * z;
            ivec keep = r2 > 1e-20;
            if (on_diagonal) {
                keep &= tile->index[v] < (double)(first + h);
            }
            vec inverse = (vec)(keep & (ivec)vrsqrt(r2));
            coulomb_sum += tile->charge[v] * (coulomb[h][v] = inverse * charge);
            exchange_sum += exchange[h][v] *= inverse;
        }
        columns[0][h] = coulomb_sum;
        columns[1][h] = exchange_sum;
    }
}

INLINE void weigh_rows(const int rows, vec *out, Strip kernel, const double *weights, int64_t natom)
{
    vec sum[PANEL][TILE_VECTORS];
    FOR_UNROLLED(int m = 0; m < rows; m++) {
        EACH_VECTOR(v) {
            sum[m][v] = out[m * TILE_VECTORS + v];
        }
    }
    for (int h = 0; h < STRIP; h++) {
        FOR_UNROLLED(int m = 0; m < rows; m++) {
            EACH_VECTOR(v) {
                sum[m][v] += weights[h * natom + m] * kernel[h][v];
            }
        }
    }
    FOR_UNROLLED(int m = 0; m < rows; m++) {
        EACH_VECTOR(v) {
            out[m * TILE_VECTORS + v] = sum[m][v];
        }
    }
}

/* out[B][:] += sum_h weights[h][B] kernel[h][:] */
static void weigh(vec *out, Strip kernel, const double *weights, int64_t natom)
{
#define ATOMS(n)                                                                                                       \
    case n:                                                                                                            \
        weigh_rows(n, out + b * TILE_VECTORS, kernel, weights + b, natom);                                             \
        break
    for (int b = 0, rows; b < natom; b += rows) {
        rows = natom - b <= PANEL ? natom - b : natom - b < 2 * PANEL ? (natom - b + 1) / 2 : PANEL;
        switch (rows) {
            ATOMS(1);
            ATOMS(2);
            ATOMS(3);
            ATOMS(4);
            ATOMS(5);
            ATOMS(6);
        }
    }
}

static void row_block(const PairGrid *grid, int64_t start, vec *row_orbitals, vec *potentials, double *cross,
                      double *totals)
{
    const int64_t natom = grid->natom;
    const int64_t norbital = grid->norbital;
    const int64_t npoint = grid->npoint;
    RowTile tiles[ROW_TILES] ALIGNED;
    Strip coulomb ALIGNED, exchange ALIGNED;
    for (int n = 0; n < ROWS; n++) {
        const int64_t g = start + n;
        RowTile *tile = tiles + n / TILE;
        for (int axis = 0; axis < 3; axis++) {
            ((double *)tile->xyz[axis])[n % TILE] = grid->points[3 * g + axis];
        }
        ((double *)tile->charge)[n % TILE] = grid->charges[g];
        ((double *)tile->index)[n % TILE] = g;
        for (int i = 0; i < norbital; i++) {
            ((double *)row_orbitals)[(n / TILE * norbital + i) * TILE + n % TILE] =
                grid->orbitals[(g / PANEL * norbital + i) * PANEL + g % PANEL];
        }
    }
    memset(potentials, 0, sizeof(double) * 2 * ROWS * natom);
    for (int64_t first = start; first < npoint; first += STRIP) {
        vec columns[2][STRIP] ALIGNED = {0};
        for (int t = 0; t < ROW_TILES; t++) {
            exchange_numerators(exchange, grid, row_orbitals + t * norbital * TILE_VECTORS, first);
            if (first < start + ROWS) {
                divide_by_distance(coulomb, exchange, columns, tiles + t, grid, first, 1);
            } else {
                divide_by_distance(coulomb, exchange, columns, tiles + t, grid, first, 0);
            }
            weigh(potentials + (2 * t) * natom * TILE_VECTORS, coulomb, grid->weights + first * natom, natom);
            weigh(potentials + (2 * t + 1) * natom * TILE_VECTORS, exchange, grid->weights + first * natom, natom);
        }
        for (int kind = 0; kind < 2; kind++) {
            for (int h = 0; h < STRIP; h++) {
                totals[kind * npoint + first + h] += lane_sum(columns[kind][h]);
            }
        }
    }
    for (int kind = 0; kind < 2; kind++) {
        for (int n = 0; n < ROWS; n++) {
            for (int b = 0; b < natom; b++) {
                const int64_t g = start + n;
                double value = ((double *)potentials)[((2 * (n / TILE) + kind) * natom + b) * TILE + n % TILE];
                if (kind == 0) {
                    value *= grid->charges[g];
                }
                totals[kind * npoint + g] += value; /* the weights add up to one */
                for (int a = 0; a < natom; a++) {
                    cross[(kind * natom + b) * natom + a] += value * grid->weights[g * natom + a];
                }
            }
        }
    }
}

/* Rows [first, end), both multiples of ROWS. The caller symmetrises cross. */
EXPORT int pair_sums(int threads, const PairGrid *grid, int64_t first, int64_t end, double *cross, double *totals)
{
    int failed = 0;
    const int64_t pairs = 2 * grid->natom * grid->natom;
#pragma omp parallel num_threads(threads)
    {
        vec *row_orbitals = scratch(ROWS * grid->norbital, &failed);
        vec *potentials = scratch(2 * ROWS * grid->natom, &failed);
        double *thread_cross = scratch(pairs, &failed);
        double *thread_totals = scratch(2 * grid->npoint, &failed);
#pragma omp barrier
#pragma omp for schedule(dynamic) nowait
        for (int64_t start = first; start < end; start += ROWS) {
            if (!failed) {
                row_block(grid, start, row_orbitals, potentials, thread_cross, thread_totals);
            }
        }
        if (!failed) {
#pragma omp critical
            {
                for (int64_t n = 0; n < pairs; n++) {
                    cross[n] += thread_cross[n];
                }
                for (int64_t n = 0; n < 2 * grid->npoint; n++) {
                    totals[n] += thread_totals[n];
                }
            }
        }
        free(row_orbitals);
        free(potentials);
        free(thread_cross);
        free(thread_totals);
    }
    return failed;
}
