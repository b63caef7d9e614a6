/* Steepest-ascent paths of the density, each followed until it enters a trapping sphere.
 *
 * The stepping rule is that of gpu_hirsh/backends/ascent.py, which documents it. A thread keeps one
 * path in each lane of a tile, evaluates all their gradients together, and refills a lane as soon
 * as its path ends. labels[g] is the sphere reached, or -1; points[g] becomes the path's end. */
#include "basis.h"

typedef struct {
    double first_step, longest_step, shortest_step, turn;
    int64_t most_steps, ntrap;
    const double *traps; /* [trap][x, y, z, radius] */
} Rule;

typedef struct { int64_t index; int steps, at_midpoint; double x[3], heading[3], step; } Path;

static int trap_of(const Rule *rule, const double *x)
{
    for (int n = 0; n < rule->ntrap; n++) {
        const double *t = rule->traps + 4 * n, dx = x[0] - t[0], dy = x[1] - t[1], dz = x[2] - t[2];
        if (dx * dx + dy * dy + dz * dz < t[3] * t[3]) return n;
    }
    return -1;
}

/* Take in the unit gradient at the point last asked for. Returns whether the path has moved. */
static int advance(Path *path, const Rule *rule, const double *direction)
{
    path->steps++;
    if (!path->at_midpoint) {
        memcpy(path->heading, direction, sizeof path->heading);
        path->at_midpoint = 1;
        return 0;
    }
    double bend = 0;
    for (int axis = 0; axis < 3; axis++) bend += (direction[axis] - path->heading[axis]) * (direction[axis] - path->heading[axis]);
    bend = sqrt(bend);
    const int accepted = bend < 2 * rule->turn;
    if (accepted) {
        for (int axis = 0; axis < 3; axis++) path->x[axis] += path->step * direction[axis];
        path->at_midpoint = 0;
    }
    const double growth = rule->turn / MAX(bend, 0.5 * rule->turn);
    path->step = MIN(rule->longest_step, path->step * MAX(growth, 0.25));
    return accepted;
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
                    paths[running++] = (Path){claimed, 0, 0, {x[0], x[1], x[2]}, {0}, rule->first_step};
                claimed++;
            }
            if (!running) break;
            for (int g = 0; g < TILE; g++) {
                const Path *path = paths + MIN(g, running - 1);
                for (int axis = 0; axis < 3; axis++)
                    block.xyz[axis][g] = path->x[axis] + 0.5 * path->at_midpoint * path->step * path->heading[axis];
            }
            vec fields[6][TILE_VECTORS] = {0};
            bound_block(&block, TILE);
            select_shells(&active, basis, &block);
            basis_tile(values, 4, basis, &active, &block, 0);
            for (int n = 0; n < npanel; n++) add_fields(fields, 4, orbitals + n * basis->nao * PANEL, &active, values);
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
