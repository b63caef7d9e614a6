/* One kernel's double sum over grid points, skipping what is negligible between each two blocks of them.
 *
 *     M(g, h) = (sum_i f_ig f_ih)^2 / r_gh
 *     cross[A][B] += sum_{g<h} w_A(g) M(g, h) w_B(h)       totals[g] += sum_{h != g} M(g, h)
 *
 * A thread takes a block G and walks over the later blocks H. For each it packs the orbitals and the atoms that
 * matter to that pair, makes M for a register tile of G against all H, and multiplies it into H's weights. */
#include "sampled.h"

#define SIDE 192 /* points in a block; a multiple of PANEL and of REAL_TILE */

/* Mirrors SparsePairPoints in gpu_hirsh/backends/operands/pair_points.py. */
typedef struct {
    int64_t nblock;
    double cut;
    const double *points;              /* [point][3] */
    const double *centres;             /* [block][3] */
    const Sampled *orbitals, *weights; /* their sizes are the norm, and the largest value */
} SparseGrid;

typedef struct {
    real here_xyz[3][SIDE] ALIGNED, other_xyz[3][SIDE];
    rvec kernel[SIDE][TILE_VECTORS], columns[SIDE];
    real *here, *other, *weights; /* [tile][orbital][REAL_TILE], [orbital][SIDE + 16], [atom][SIDE] */
    int *orbitals, *atoms, norbital, natom, *present, npresent; /* the last: the orbitals on G */
    char *is_reached;                                           /* [atom]: whether its potential is in use */
    double *potentials, *cross, *totals, flops;                 /* the first is [atom][SIDE] */
} Work;

#define OTHER_ROW (SIDE + 16)

INLINE const real *row_of(const Sampled *sampled, int64_t block, int function)
{
    return sampled->values + (int64_t)sampled->rows[block * sampled->count + function] * SIDE;
}

static int select_terms(Work *work, const SparseGrid *grid, int64_t here, int64_t other)
{
    const Sampled *orbitals = grid->orbitals;
    const Sampled *weights = grid->weights;
    const float *one = orbitals->sizes + here * orbitals->count;
    const float *two = orbitals->sizes + other * orbitals->count;
    double bound = 0;
    double squared = 1;
#pragma omp simd reduction(+ : bound)
    for (int n = 0; n < work->npresent; n++) {
        bound += one[work->present[n]] * two[work->present[n]];
    }
    for (int axis = 0; axis < 3; axis++) {
        squared += pow(grid->centres[3 * here + axis] - grid->centres[3 * other + axis], 2);
    }
    const double least = grid->cut * sqrt(squared);
    if (!(bound * bound > least)) {
        return 0;
    }
    work->norbital = work->natom = 0;
    for (int n = 0; n < work->npresent; n++) {
        if (one[work->present[n]] * two[work->present[n]] * bound > least / 8) {
            work->orbitals[work->norbital++] = work->present[n];
        }
    }
    for (int b = 0; b < weights->count; b++) {
        if (!(weights->sizes[other * weights->count + b] * bound * bound > least / 8)) {
            continue;
        }
        work->atoms[work->natom++] = b;
        if (!work->is_reached[b]) {
            work->is_reached[b] = 1;
            memset(work->potentials + b * SIDE, 0, sizeof(double) * SIDE);
        }
    }
    return work->norbital && work->natom;
}

static void local_points(real xyz[3][SIDE], const SparseGrid *grid, int64_t block, const double *origin)
{
    for (int g = 0; g < SIDE; g++) {
        FOR_UNROLLED(int axis = 0; axis < 3; axis++) {
            xyz[axis][g] = grid->points[3 * (block * SIDE + g) + axis] - origin[axis];
        }
    }
}

/* For so few bytes, memcpy takes longer to start than to copy. */
INLINE void copy_row(real *to, const real *from)
{
    for (int v = 0; v < SIDE / REAL_LANES; v++) {
        rvec values = ((const rvec *)from)[v];
        __asm__("" : "+r"(v)); /* or the compiler would call it after all */
        ((rvec *)to)[v] = values;
    }
}

static void pack(Work *work, const SparseGrid *grid, int64_t here, int64_t other)
{
    for (int n = 0; n < work->norbital; n++) {
        const real *from = row_of(grid->orbitals, here, work->orbitals[n]);
        for (int g = 0; g < SIDE; g += REAL_TILE) {
            memcpy(work->here + g * work->norbital + n * REAL_TILE, from + g, sizeof(real) * REAL_TILE);
        }
        copy_row(work->other + n * OTHER_ROW, row_of(grid->orbitals, other, work->orbitals[n]));
    }
    for (int n = 0; n < work->natom; n++) {
        copy_row(work->weights + n * SIDE, row_of(grid->weights, other, work->atoms[n]));
    }
    local_points(work->other_xyz, grid, other, grid->centres + 3 * here);
}

/* M for the tile of G that starts at g. Adds to the column sums, and to the tile's own totals. */
static void make_kernel(Work *work, int g, real scale, double *totals)
{
    for (int h = 0; h < SIDE; h += PANEL) {
        RealTile sum;
        clear_real_tile(sum);
        real_product(TILE_VECTORS, sum, work->other + h, 1, OTHER_ROW, (const rvec *)(work->here + g * work->norbital),
                     work->norbital);
        EACH_ROW(m) {
            EACH_VECTOR(v) {
                work->kernel[h + m][v] = sum[m][v] * sum[m][v];
            }
        }
    }
    rvec rows[TILE_VECTORS] = {0};
    rvec xyz[3][TILE_VECTORS];
    FOR_UNROLLED(int axis = 0; axis < 3; axis++) {
        EACH_VECTOR(v) {
            xyz[axis][v] = ((const rvec *)(work->here_xyz[axis] + g))[v];
        }
    }
    FOR_UNROLLED_2(int h = 0; h < SIDE; h++) {
        rvec column = work->columns[h];
        EACH_VECTOR(v) {
            const rvec x = xyz[0][v] - work->other_xyz[0][h];
            const rvec y = xyz[1][v] - work->other_xyz[1][h];
            const rvec z = xyz[2][v] - work->other_xyz[2][h];
            const rvec squared = x * x + y * y + z * z;
            const rvec value = (rvec)((squared > (real)1e-20) & (rmask)(work->kernel[h][v] * real_rsqrt(squared)));
            work->kernel[h][v] = value;
            rows[v] += value;
            column += value;
        }
        work->columns[h] = column;
    }
    for (int n = 0; n < REAL_TILE; n++) {
        totals[n] += scale * ((real *)rows)[n];
    }
}

static void weigh(Work *work, int g, real scale)
{
    for (int first = 0; first < work->natom; first += PANEL) {
        RealTile sum, kept;
        clear_real_tile(sum);
        if (work->natom - first > 1) {
            real_product(TILE_VECTORS, sum, work->weights + first * SIDE, SIDE, 1, work->kernel[0], SIDE);
        } else { /* as within a basin: the rows take turns at the points */
            for (int h = 0; h < SIDE; h += PANEL) {
                EACH_ROW(m) {
                    EACH_VECTOR(v) {
                        sum[m][v] += work->weights[first * SIDE + h + m] * work->kernel[h + m][v];
                    }
                }
            }
            EACH_ROW(m) {
                EACH_VECTOR(v) {
                    if (m) {
                        sum[0][v] += sum[m][v];
                    }
                }
            }
        }
        EACH_ROW(m) {
            EACH_VECTOR(v) {
                kept[m][v] = scale * sum[m][v];
            }
        }
        for (int m = 0; m < MIN(PANEL, work->natom - first); m++) {
            double *to = work->potentials + work->atoms[first + m] * SIDE + g;
            for (int n = 0; n < REAL_TILE; n++) {
                to[n] += ((real *)kept[m])[n];
            }
        }
    }
}

static void row_block(Work *work, const SparseGrid *grid, int64_t here)
{
    const int64_t natom = grid->weights->count;
    const int64_t norbital = grid->orbitals->count;
    memset(work->is_reached, 0, natom);
    work->npresent = 0;
    for (int i = 0; i < norbital; i++) {
        if (grid->orbitals->rows[here * norbital + i]) {
            work->present[work->npresent++] = i;
        }
    }
    local_points(work->here_xyz, grid, here, grid->centres + 3 * here);
    for (int64_t other = here; other < grid->nblock; other++) {
        if (!select_terms(work, grid, here, other)) {
            continue;
        }
        pack(work, grid, here, other);
        memset(work->columns, 0, sizeof work->columns);
        const real scale = other == here ? 0.5 : 1; /* a block meets each pair of its here points twice */
        for (int g = 0; g < SIDE; g += REAL_TILE) {
            make_kernel(work, g, scale, work->totals + here * SIDE + g);
            weigh(work, g, scale);
        }
        for (int h = 0; h < SIDE; h++) {
            real sum = 0;
            FOR_UNROLLED(int lane = 0; lane < REAL_LANES; lane++) {
                sum += work->columns[h][lane];
            }
            work->totals[other * SIDE + h] += scale * sum;
        }
        work->flops += (2.0 * (work->norbital + work->natom) + 18) * SIDE * SIDE;
    }
    for (int a = 0; a < natom; a++) {
        const real *weight = row_of(grid->weights, here, a);
        for (int b = 0; b < natom && weight != grid->weights->values; b++) {
            if (!work->is_reached[b]) {
                continue;
            }
            double sum = 0;
#pragma omp simd reduction(+ : sum)
            for (int g = 0; g < SIDE; g++) {
                sum += weight[g] * work->potentials[b * SIDE + g];
            }
            work->cross[a * natom + b] += sum;
        }
    }
}

/* The blocks G from `first` to `end`. The caller symmetrises cross. */
EXPORT int NAMED(sparse_pair_sums)(int threads, const SparseGrid *grid, int64_t first, int64_t end, double *cross,
                                   double *totals, double *flops)
{
    int failed = 0;
    const int64_t natom = grid->weights->count;
    const int64_t norbital = grid->orbitals->count;
    const int64_t npoint = grid->nblock * SIDE;
#pragma omp parallel num_threads(threads)
    {
        const unsigned mode = flush_denormals();
        Work work = {.here = uncleared(norbital * SIDE, &failed),
                     .other = uncleared(norbital * OTHER_ROW, &failed),
                     .weights = scratch((natom + PANEL) * SIDE, &failed),
                     .orbitals = uncleared(norbital, &failed),
                     .present = uncleared(norbital, &failed),
                     .is_reached = uncleared(natom, &failed),
                     .atoms = uncleared(natom, &failed),
                     .potentials = uncleared(natom * SIDE, &failed),
                     .cross = scratch(natom * natom, &failed),
                     .totals = scratch(npoint, &failed)};
#pragma omp barrier
#pragma omp for schedule(dynamic) nowait
        for (int64_t here = first; here < end; here++) {
            if (!failed) {
                row_block(&work, grid, here);
            }
        }
        if (!failed) {
#pragma omp critical
            {
                for (int64_t n = 0; n < natom * natom; n++) {
                    cross[n] += work.cross[n];
                }
                for (int64_t n = first * SIDE; n < npoint; n++) {
                    totals[n] += work.totals[n];
                }
                *flops += work.flops;
            }
        }
        free(work.here);
        free(work.other);
        free(work.weights);
        free(work.orbitals);
        free(work.atoms);
        free(work.present);
        free(work.is_reached);
        free(work.potentials);
        free(work.cross);
        free(work.totals);
        restore_denormals(mode);
    }
    return failed;
}
