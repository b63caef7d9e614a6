/* Steepest-ascent paths through a table of the log density, each followed until it enters a trapping sphere.
 *
 * gpu_hirsh/backends/plain/ascent.py states the rule, and density_table.py the layout. A thread follows one path at a time.
 * A cell's polynomial is summed over x and y for all eight powers of z at once. */
#include "simd.h"

#define ORDER 8
#define ROW (ORDER / LANES)

typedef struct {
    double no_density, softness, first_step, longest_move, at_rest;
    int64_t most_steps;
    const double *root, *boxes, *coefficients, *traps;
    const int *children, *nearest_trap;
} Table;

/* `cell` is where the path last was. */
INLINE int locate(const Table *table, const double *x, int cell)
{
    const double *box = cell < 0 ? table->root : table->boxes + 4 * cell;
    const int within = fabs(x[0] - box[0]) < box[3] && fabs(x[1] - box[1]) < box[3] && fabs(x[2] - box[2]) < box[3];
    if (within && cell >= 0) return cell;
    double offset[3], half = table->root[3];
    UNROLL for (int axis = 0; axis < 3; axis++)
        if (!(fabs(offset[axis] = x[axis] - table->root[axis]) < half)) return -1;
    int node = 0;
    while (node >= 0) {
        node = table->children[8 * node + 4 * !signbit(offset[0]) + 2 * !signbit(offset[1]) + !signbit(offset[2])];
        half /= 2;
        UNROLL for (int axis = 0; axis < 3; axis++) offset[axis] -= copysign(half, offset[axis]);
    }
    return -2 - node;
}

/* Returns the log density, and writes its gradient. */
INLINE double evaluate(const Table *table, const double *x, int cell, double *gradient)
{
    if (cell < 0) return gradient[0] = gradient[1] = gradient[2] = 0, table->no_density;
    const double *box = table->boxes + 4 * cell, scale = 1 / box[3];
    const vec *c = (const vec *)(table->coefficients + (int64_t)cell * ORDER * ORDER * ORDER);
    const vec u = splat((x[0] - box[0]) * scale), v = splat((x[1] - box[1]) * scale);
    vec value[ROW] = {0}, by_x[ROW] = {0}, by_y[ROW] = {0};
    UNROLL for (int i = ORDER - 1; i >= 0; i--)
        UNROLL for (int n = 0; n < ROW; n++) { /* Horner's rule, with its derivative */
            const vec *row = c + i * ORDER * ROW + n;
            vec slope = row[(ORDER - 1) * ROW], sum = slope * v + row[(ORDER - 2) * ROW];
            UNROLL for (int j = ORDER - 3; j >= 0; j--) slope = slope * v + sum, sum = sum * v + row[j * ROW];
            by_x[n] = by_x[n] * u + value[n], value[n] = value[n] * u + sum, by_y[n] = by_y[n] * u + slope;
        }
    const double w = (x[2] - box[2]) * scale;
    double total = 0, dx = 0, dy = 0, dz = 0;
    UNROLL for (int k = ORDER - 1; k >= 0; k--) {
        dz = dz * w + total, total = total * w + value[k / LANES][k % LANES];
        dx = dx * w + by_x[k / LANES][k % LANES], dy = dy * w + by_y[k / LANES][k % LANES];
    }
    gradient[0] = dx * scale, gradient[1] = dy * scale, gradient[2] = dz * scale;
    return total;
}

INLINE double norm(const double *x) { return sqrt(x[0] * x[0] + x[1] * x[1] + x[2] * x[2]); }

static int velocity(const Table *table, const double *x, int cell, double *out)
{
    evaluate(table, x, cell = locate(table, x, cell), out);
    const double scale = 1 / sqrt(out[0] * out[0] + out[1] * out[1] + out[2] * out[2] + table->softness * table->softness);
    UNROLL for (int axis = 0; axis < 3; axis++) out[axis] *= scale;
    return cell;
}

INLINE double depth_in_trap(const Table *table, const double *x, int cell)
{
    if (cell < 0) return -1;
    const double *trap = table->traps + 4 * table->nearest_trap[cell];
    return trap[3] - norm((double[]){x[0] - trap[0], x[1] - trap[1], x[2] - trap[2]});
}

#define EACH_AXIS UNROLL for (int a = 0; a < 3; a++)

static int follow(const Table *table, double *x, double tolerance)
{
    double step = table->first_step, first[3], second[3], third[3], last[3], trial[3], error[3];
    int cell = velocity(table, x, -1, first);
    if (depth_in_trap(table, x, cell) > 0) return table->nearest_trap[cell];
    for (int turn = 0; turn < table->most_steps && norm(first) > table->at_rest; turn++) {
        step = MIN(step, table->longest_move / norm(first));
        EACH_AXIS trial[a] = x[a] + step / 2 * first[a];
        cell = velocity(table, trial, cell, second);
        EACH_AXIS trial[a] = x[a] + step * 0.75 * second[a];
        cell = velocity(table, trial, cell, third);
        EACH_AXIS trial[a] = x[a] + step / 9 * (2 * first[a] + 3 * second[a] + 4 * third[a]);
        cell = velocity(table, trial, cell, last);
        EACH_AXIS error[a] = step / 72 * (-5 * first[a] + 6 * second[a] + 8 * third[a] - 9 * last[a]);
        const double depth = depth_in_trap(table, trial, cell), excess = norm(error) / MAX(tolerance, depth / 20) + 1e-30;
        if (excess < 1) {
            EACH_AXIS x[a] = trial[a], first[a] = last[a];
            if (depth > 0) return table->nearest_trap[cell];
        }
        const double growth = 0.85 / sqrt(sqrt(excess));
        step *= MAX(0.2, MIN(growth, 3));
    }
    return -1;
}

/* labels[g] is the trap reached, or -1; points[g] becomes the path's end. */
EXPORT int ascend(int threads, const Table *table, double *points, const double *tolerances, int64_t npoint, int *labels)
{
#pragma omp parallel for num_threads(threads) schedule(dynamic, 64)
    for (int64_t g = 0; g < npoint; g++) labels[g] = follow(table, points + 3 * g, tolerances[g]);
    return 0;
}

EXPORT int log_density(int threads, const Table *table, const double *points, int64_t npoint, double *out)
{
#pragma omp parallel for num_threads(threads) schedule(static)
    for (int64_t g = 0; g < npoint; g++)
        out[g] = evaluate(table, points + 3 * g, locate(table, points + 3 * g, -1), (double[3]){0});
    return 0;
}
