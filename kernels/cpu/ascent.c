/* Steepest-ascent paths of the density, each followed until it enters a trapping sphere.
 *
 * The stepping rule is that of gpu_hirsh/backends/ascent.py, which documents it. A thread keeps one
 * path in each lane of a tile, evaluates all their gradients together, and refills a lane as soon
 * as its path ends. labels[g] is the sphere reached, or -1; points[g] becomes the path's end. */
#include "basis.h"

#define MOST_STAGES 8

typedef struct {
    double first_step, longest_step, shortest_step, tolerance, exponent;
    int64_t most_steps, stages, ntrap;
    const double *tableau; /* [stages + 1][stages]: a row for each stage, then the error estimate */
    const double *traps;   /* [trap][x, y, z, radius] */
} Rule;

typedef struct { int64_t index; int steps, stage; double x[3], step, slopes[MOST_STAGES][3]; } Path;

static int trap_of(const Rule *rule, const double *x)
{
    for (int n = 0; n < rule->ntrap; n++) {
        const double *t = rule->traps + 4 * n, dx = x[0] - t[0], dy = x[1] - t[1], dz = x[2] - t[2];
        if (dx * dx + dy * dy + dz * dz < t[3] * t[3]) return n;
    }
    return -1;
}

INLINE double displacement(const Path *path, const Rule *rule, int row, int axis)
{
    double sum = 0;
    for (int k = 0; k < row; k++) sum += rule->tableau[row * rule->stages + k] * path->slopes[k][axis];
    return path->step * sum;
}

/* Take in the unit gradient at the point last asked for. Returns whether the path has moved. */
static int advance(Path *path, const Rule *rule, const double *direction)
{
    memcpy(path->slopes[path->stage], direction, sizeof path->slopes[0]);
    if (++path->stage < rule->stages) return 0;
    double error = 0;
    for (int axis = 0; axis < 3; axis++) error += pow(displacement(path, rule, rule->stages, axis), 2);
    const double excess = sqrt(error) / rule->tolerance + 1e-30;
    if (excess < 1) {
        for (int axis = 0; axis < 3; axis++) path->x[axis] += displacement(path, rule, rule->stages - 1, axis);
        memcpy(path->slopes[0], direction, sizeof path->slopes[0]);
    }
    const double growth = 0.8 * pow(excess, -rule->exponent);
    path->step = MIN(rule->longest_step, path->step * MAX(0.2, MIN(growth, 3)));
    path->steps++, path->stage = 1;
    return excess < 1;
}

EXPORT int ascend(int threads, const Basis *basis, const double *orbitals, int npanel, const Rule *rule, double *points,
                  int64_t npoint, int *labels)
{
    int failed = 0;
    int64_t next = 0;
#pragma omp parallel num_threads(threads)
    {
        Active active = new_active(basis, &failed);
        vec *values = scratch(4 * basis->nao * TILE, &failed);
        Path paths[TILE];
        Block block;
        int64_t claimed = 0, claimed_end = 0; /* neighbouring paths share a thread, and so their shells */
        int running = 0;
#pragma omp barrier
        while (!failed) {
            while (running < TILE) {
                if (claimed == claimed_end) claimed = __atomic_fetch_add(&next, 64, __ATOMIC_RELAXED), claimed_end = claimed + 64;
                if (claimed >= npoint) break;
                const double *x = points + 3 * claimed;
                if ((labels[claimed] = trap_of(rule, x)) < 0)
                    paths[running++] = (Path){claimed, 0, 0, {x[0], x[1], x[2]}, rule->first_step, {{0}}};
                claimed++;
            }
            if (!running) break;
            for (int g = 0; g < TILE; g++) {
                const Path *path = paths + MIN(g, running - 1);
                for (int axis = 0; axis < 3; axis++)
                    block.xyz[axis][g] = path->x[axis] + displacement(path, rule, path->stage, axis);
            }
            vec fields[6][TILE_VECTORS] = {0};
            bound_block(&block, TILE);
            select_shells(&active, basis, &block);
            basis_tile(values, 4, basis, &active, &block, 0);
            for (int n = 0; n < npanel; n++) add_fields(fields, 4, orbitals + n * basis->nao * PANEL, all_terms(&active), active.nao, values);
            EACH_VECTOR(v) {
                vec scale = vrsqrt(fields[1][v] * fields[1][v] + fields[2][v] * fields[2][v] + fields[3][v] * fields[3][v] + 1e-200);
                for (int c = 1; c < 4; c++) fields[c][v] *= scale;
            }
            for (int g = running - 1; g >= 0; g--) {
                Path *path = paths + g;
                const double direction[3] = {((double *)fields[1])[g], ((double *)fields[2])[g], ((double *)fields[3])[g]};
                const int label = advance(path, rule, direction) ? trap_of(rule, path->x) : -1;
                if (label < 0 && path->step >= rule->shortest_step && path->steps < rule->most_steps) continue;
                labels[path->index] = label;
                memcpy(points + 3 * path->index, path->x, sizeof path->x);
                *path = paths[--running];
            }
        }
        free(active.shells), free(values);
    }
    return failed;
}
