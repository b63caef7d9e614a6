/* Sums over a grid that have a basis function as one factor:
 *
 *     basis_projections:  out[p][i] += sum_g volume chi_p f_i,  for sampled functions f
 *     basis_matrix:       out[p][q] += sum_g v chi_p chi_q + u . grad(chi_p chi_q) + t grad chi_p . grad chi_q / 2
 *
 * The second takes the fields v, u and t with the volumes in them, or only the first one or four. It adds each pair on
 * one side of the diagonal, and the diagonal halved, so that the caller adds the transpose.
 *
 * A thread takes a block of points, and multiplies as ranked.h describes. A basis function's norm counts `leverage`
 * times, as an error in its sums is later magnified by that. */
#include "ranked.h"
#include "sampled.h"
#include "selection.h"

#define TILES (BLOCK / REAL_TILE)
#define MOST_TERMS 5
#define PADDING 16 /* a cache line, to keep rows off each other's cache sets */

/* Mirrors BasisOnGrid in gpu_hirsh/backends/operands/basis_on_grid.py. */
typedef struct {
    const Basis *basis;
    int64_t npoint; /* in whole blocks */
    double cut;
    const double *leverage;         /* [function] */
    const double *points, *volumes; /* [point][3], [point] */
} BasisOnGrid;

typedef struct {
    real panel[PANEL][MOST_TERMS * BLOCK + PADDING] ALIGNED;
    real fields[MOST_TERMS][BLOCK] ALIGNED;
    real volumes[BLOCK] ALIGNED;
    Block block;
    Active active;
    int components, count, terms, *places;
    Ranked *functions, *others;
    real *values; /* [tile][component][active function][REAL_TILE] */
    real *columns;
    double *out, flops;
    int64_t stride;
    char *locks; /* for each row of out */
} Summing;

INLINE const real *tile_of(const Summing *work, int tile, int component, int function)
{
    return work->values + ((int64_t)(tile * work->components + component) * work->active.nao + function) * REAL_TILE;
}

/* Leave out the shells whose norm on the block is surely below `least`. */
static void prune_shells(Summing *work, const BasisOnGrid *grid, double least)
{
    Active *active = &work->active;
    double volume = 0;
    int nshell = 0;
    for (int g = 0; g < BLOCK; g++) {
        volume += work->volumes[g];
    }
    active->nao = 0;
    for (int n = 0; n < active->nshell; n++) {
        const Shell shell = grid->basis->shells[active->shells[n]];
        double leverage = 0;
        for (int f = 0; f < shell.functions; f++) {
            leverage = MAX(leverage, grid->leverage[shell.first_function + f]);
        }
        if (!(sqrt(volume) * leverage * shell_size(grid->basis, active, n, &work->block, 0) > least)) {
            continue;
        }
        active->shells[nshell] = active->shells[n];
        active->primitives[nshell++] = active->primitives[n];
        for (int f = 0; f < shell.functions; f++) {
            active->functions[active->nao++] = shell.first_function + f;
        }
    }
    active->nshell = nshell;
}

/* Evaluate and rank the basis functions whose norm on the block exceeds `least`. */
static void rank_functions(Summing *work, const BasisOnGrid *grid, int64_t first, double least)
{
    const Active *active = &work->active;
    load_block(&work->block, grid->points, first, grid->npoint);
    select_shells(&work->active, grid->basis, &work->block);
    prune_shells(work, grid, least);
    for (int tile = 0; tile < TILES; tile++) {
        rvec *values = (rvec *)tile_of(work, tile, 0, 0);
        if (work->components == 1) {
            basis_tile(values, 1, grid->basis, active, &work->block, tile * REAL_TILE);
        } else {
            basis_tile(values, 4, grid->basis, active, &work->block, tile * REAL_TILE);
        }
    }
    for (int n = 0; n < active->nao; n++) {
        rvec sum = real_splat(0);
        for (int tile = 0; tile < TILES; tile++) {
            const rvec *chi = (const rvec *)tile_of(work, tile, 0, n);
            EACH_VECTOR(v) {
                sum += chi[v] * chi[v] * ((const rvec *)work->volumes)[tile * TILE_VECTORS + v];
            }
        }
        work->functions[n] = (Ranked){sqrt(real_lane_sum(sum)) * grid->leverage[active->functions[n]], n};
    }
    work->count = keep_ranked(work->functions, active->nao, least);
}

/* One function's factors in each term, [term][BLOCK]. A column's times a row's add up to the integrand. */
INLINE void fill_terms(real *out, const Summing *work, int function, const int is_column)
{
    for (int tile = 0; tile < TILES; tile++, out += REAL_TILE) {
        const real *chi = tile_of(work, tile, 0, function);
        const real *field = work->fields[0] + tile * REAL_TILE;
        if (work->terms == 1) {
            for (int g = 0; g < REAL_TILE; g++) {
                out[g] = is_column ? chi[g] * field[g] : chi[g];
            }
            continue;
        }
        real *weighted = out + (is_column ? 0 : BLOCK);
        memcpy(out + (is_column ? BLOCK : 0), chi, sizeof(real) * REAL_TILE);
        for (int g = 0; g < REAL_TILE; g++) {
            weighted[g] = chi[g] * field[g] / 2;
        }
        for (int axis = 1; axis <= 3; axis++) {
            const real *slope = tile_of(work, tile, axis, function);
            for (int g = 0; g < REAL_TILE; g++) {
                weighted[g] += slope[g] * field[axis * BLOCK + g];
            }
            for (int g = 0; work->terms == MOST_TERMS && g < REAL_TILE; g++) {
                out[(axis + 1) * BLOCK + g] = is_column ? slope[g] * field[4 * BLOCK + g] / 2 : slope[g];
            }
        }
    }
}

/* Add the ranked functions times the packed columns, whose places in a row of out are work->places. */
INLINE void add_products(Summing *work, const Ranked *columns, int width, double cut, const int is_symmetric)
{
    const int depth = work->terms * BLOCK;
    for (int first = 0; first < work->count; first += PANEL) {
        const int height = MIN(PANEL, work->count - first);
        width = partners(columns, width, work->functions[first].norm, cut);
        const int end = is_symmetric ? MIN(width, first + height) : width;
        for (int m = 0; m < height && end; m++) {
            fill_terms(work->panel[m], work, work->functions[first + m].index, 0);
        }
        for (int n = 0; n < end; n += REAL_TILE) {
            RealTile sum;
            WITH_VECTORS((MIN(REAL_TILE, end - n) + REAL_LANES - 1) / REAL_LANES, ranked_tile, sum, work->panel[0],
                         MOST_TERMS * BLOCK + PADDING, work->columns + (int64_t)n * depth, depth);
            for (int m = 0; m < height; m++) {
                const int function = work->active.functions[work->functions[first + m].index];
                double *row = work->out + function * work->stride;
                real *sums = (real *)sum[m];
                int count = MIN(REAL_TILE, end - n);
                if (is_symmetric && first + m - n < count) {
                    count = first + m - n + 1;
                    if (count > 0) {
                        sums[count - 1] /= 2;
                    }
                }
                while (__atomic_test_and_set(work->locks + function, __ATOMIC_ACQUIRE)) {
                }
                FOR_UNROLLED_4(int k = 0; k < count; k++) {
                    row[work->places[n + k]] += sums[k];
                }
                __atomic_clear(work->locks + function, __ATOMIC_RELEASE);
            }
        }
        work->flops += 2.0 * depth * height * end;
    }
}

static void matrix_block(Summing *work, const BasisOnGrid *grid, int64_t first, const double *fields, int nfield,
                         int64_t field_stride)
{
    for (int k = 0; k < nfield; k++) {
        for (int g = 0; g < BLOCK; g++) {
            work->fields[k][g] = fields[k * field_stride + first + g];
        }
    }
    rank_functions(work, grid, first, grid->cut);
    int width = 0;
    for (; width < work->count && work->functions[width].norm * work->functions[width].norm > grid->cut; width++) {
        fill_terms(work->panel[0], work, work->functions[width].index, 1);
        pack_column(work->columns, width, work->terms * BLOCK, work->panel[0]);
        work->places[width] = work->active.functions[work->functions[width].index];
    }
    add_products(work, work->functions, width, grid->cut, 1);
}

static void projections_block(Summing *work, const BasisOnGrid *grid, int64_t first, const Sampled *sampled)
{
    const int *rows = sampled->rows + first / BLOCK * sampled->count;
    int width = 0;
    for (int i = 0; i < sampled->count; i++) {
        if (!rows[i]) {
            continue;
        }
        const rvec *values = (const rvec *)(sampled->values + (int64_t)rows[i] * BLOCK);
        rvec sum = real_splat(0);
        FOR_UNROLLED(int v = 0; v < BLOCK / REAL_LANES; v++) {
            sum += values[v] * values[v] * ((const rvec *)work->volumes)[v];
        }
        work->others[width++] = (Ranked){sqrt(real_lane_sum(sum)), i};
    }
    if (!(width = keep_ranked(work->others, width, 0))) {
        return;
    }
    rank_functions(work, grid, first, grid->cut / work->others[0].norm);
    width = work->count ? partners(work->others, width, work->functions[0].norm, grid->cut) : 0;
    for (int n = 0; n < width; n++) {
        const real *values = sampled->values + (int64_t)rows[work->others[n].index] * BLOCK;
        for (int g = 0; g < BLOCK; g++) {
            work->panel[0][g] = values[g] * (real)grid->volumes[first + g];
        }
        pack_column(work->columns, n, BLOCK, work->panel[0]);
        work->places[n] = work->others[n].index;
    }
    add_products(work, work->others, width, grid->cut, 0);
}

/* With `sampled`, the projections of those; and otherwise the matrix of the fields. */
static int sum_blocks(int threads, const BasisOnGrid *grid, const Sampled *sampled, const double *fields, int nfield,
                      int64_t field_stride, double *out, double *flops)
{
    const int64_t nao = grid->basis->nao;
    const int64_t stride = sampled ? sampled->count : nao;
    const int components = nfield > 1 ? 4 : 1;
    const int terms = nfield == 4 ? 2 : nfield;
    int failed = 0;
    double done = 0;
    char *locks = scratch(nao / 8 + 1, &failed);
#pragma omp parallel num_threads(threads) reduction(+ : done)
    {
        const unsigned mode = flush_denormals();
        Summing work = {.components = components, .terms = terms, .out = out, .stride = stride, .locks = locks};
        work.active = new_active(grid->basis, &failed);
        work.functions = uncleared(2 * nao, &failed);
        work.others = uncleared(2 * stride, &failed);
        work.places = uncleared(stride, &failed);
        work.values = uncleared(components * nao * BLOCK, &failed);
        work.columns = uncleared(round_up(stride, REAL_TILE) * terms * BLOCK, &failed);
#pragma omp barrier
#pragma omp for schedule(dynamic, 2)
        for (int64_t first = 0; first < grid->npoint; first += BLOCK) {
            if (failed) {
                continue;
            }
            for (int g = 0; g < BLOCK; g++) {
                work.volumes[g] = fabs(grid->volumes[first + g]);
            }
            if (sampled) {
                projections_block(&work, grid, first, sampled);
            } else {
                matrix_block(&work, grid, first, fields, nfield, field_stride);
            }
        }
        done += work.flops;
        free(work.active.shells);
        free(work.functions);
        free(work.others);
        free(work.places);
        free(work.values);
        free(work.columns);
        restore_denormals(mode);
    }
    free(locks);
    *flops += done;
    return failed;
}

EXPORT int NAMED(basis_projections)(int threads, const BasisOnGrid *grid, const Sampled *sampled, double *out,
                                    double *flops)
{
    return sum_blocks(threads, grid, sampled, NULL, 1, 0, out, flops);
}

/* fields: [field][field_stride], of which the first points are the grid's. */
EXPORT int NAMED(basis_matrix)(int threads, const BasisOnGrid *grid, const double *fields, int nfield,
                               int64_t field_stride, double *out, double *flops)
{
    return sum_blocks(threads, grid, NULL, fields, nfield, field_stride, out, flops);
}
