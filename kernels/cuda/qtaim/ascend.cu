// Steepest-ascent paths through a table of the log density, each followed until it enters a trapping sphere.
//
// gpu_hirsh/backends/plain/ascent.py states the rule, and density_table.py the layout. One thread is one whole path.
// ends[g] is where it ended and its trap, or -1; with `only_values`, the first of these is the log density instead.
//
// For each gradient: about 2,300 flops on a cell's 512 numbers, which neighbouring paths share through the caches.
// Paths differ in length, so a warp waits for its longest.

constexpr int ORDER = 8;

struct Vector {
    double x, y, z;
};
struct Table {
    const double *root, *boxes;
    const real *coefficients;
    const int *children;
};

__device__ inline Vector plus(Vector a, double factor, Vector b)
{
    return {a.x + factor * b.x, a.y + factor * b.y, a.z + factor * b.z};
}
__device__ inline double length(Vector a)
{
    return sqrt(a.x * a.x + a.y * a.y + a.z * a.z);
}
__device__ inline Vector from(const double *origin, Vector a)
{
    return {a.x - origin[0], a.y - origin[1], a.z - origin[2]};
}

__device__ inline int locate(const Table &table, Vector at)
{
    Vector offset = from(table.root, at);
    double half = table.root[3];
    if (!(fabs(offset.x) < half && fabs(offset.y) < half && fabs(offset.z) < half)) {
        return -1;
    }
    int node = 0;
    while (node >= 0) {
        node = table.children[8 * node + 4 * (offset.x >= 0) + 2 * (offset.y >= 0) + (offset.z >= 0)];
        half /= 2;
        offset =
            plus(offset, half, {offset.x >= 0 ? -1.0 : 1.0, offset.y >= 0 ? -1.0 : 1.0, offset.z >= 0 ? -1.0 : 1.0});
    }
    return -2 - node;
}

// By Horner's rule along each axis, with its derivative.
__device__ inline double evaluate(const Table &table, Vector at, int cell, Vector &gradient)
{
    gradient = {0, 0, 0};
    if (cell < 0) {
        return 0;
    }
    const real *c = table.coefficients + (Index)cell * ORDER * ORDER * ORDER;
    const double scale = 1 / table.boxes[4 * cell + 3];
    const Vector within = plus({0, 0, 0}, scale, from(table.boxes + 4 * cell, at));
    const real u = within.x;
    const real v = within.y;
    const real w = within.z;
    real value = 0;
    real dx = 0;
    real dy = 0;
    real dz = 0;
#pragma unroll 1
    for (int i = ORDER - 1; i >= 0; i--) {
        real plane = 0;
        real by_y = 0;
        real by_z = 0;
#pragma unroll 2
        for (int j = ORDER - 1; j >= 0; j--) {
            real line = 0;
            real slope = 0;
#pragma unroll
            for (int k = ORDER - 1; k >= 0; k--) {
                slope = slope * w + line;
                line = line * w + c[(i * ORDER + j) * ORDER + k];
            }
            by_y = by_y * v + plane;
            plane = plane * v + line;
            by_z = by_z * v + slope;
        }
        dx = dx * u + value;
        dy = dy * u + by_y;
        dz = dz * u + by_z;
        value = value * u + plane;
    }
    gradient = {dx * scale, dy * scale, dz * scale};
    return value;
}

__device__ inline Vector velocity(const Table &table, Vector at, double softness, int &cell)
{
    Vector g;
    evaluate(table, at, cell = locate(table, at), g);
    return plus({0, 0, 0}, rsqrt(g.x * g.x + g.y * g.y + g.z * g.z + softness * softness), g);
}

extern "C" __global__ void ascend(const double *__restrict__ starts,      // [npoint, 4]
                                  const double *__restrict__ root,        // [4]
                                  const int *__restrict__ children,       // [*, 8]
                                  const double *__restrict__ boxes,       // [ncell, 4]
                                  const real *__restrict__ coefficients,  // [ncell, 8, 8, 8]
                                  const double *__restrict__ traps,       // [*, 4]
                                  const int *__restrict__ nearest_trap,   // [ncell]
                                  double *__restrict__ ends,              // [npoint, 4]
                                  Index npoint, int ncell, int only_values, int most_steps, double no_density,
                                  double softness, double first_step, double longest_move, double at_rest)
{
    const Index g = thread_index();
    if (g >= npoint) {
        return;
    }
    const Table table = {root, boxes, coefficients, children};
    Vector at = {starts[4 * g], starts[4 * g + 1], starts[4 * g + 2]};
    Vector first;
    int cell = locate(table, at);
    if (only_values) {
        ends[4 * g] = cell < 0 ? no_density : evaluate(table, at, cell, first);
        return;
    }
    const auto depth_of = [&](Vector place) {
        return cell < 0 ? -1.0
                        : traps[4 * nearest_trap[cell] + 3] - length(from(traps + 4 * nearest_trap[cell], place));
    };
    first = velocity(table, at, softness, cell);
    int label = depth_of(at) > 0 ? nearest_trap[cell] : -1;
    double step = first_step;
    for (int turn = 0; turn < most_steps && label < 0 && length(first) > at_rest; turn++) {
        step = fmin(step, longest_move / length(first));
        const Vector second = velocity(table, plus(at, step / 2, first), softness, cell);
        const Vector third = velocity(table, plus(at, step * 0.75, second), softness, cell);
        const Vector trial = plus(at, step * 2 / 9, plus(plus(first, 1.5, second), 2, third));
        const Vector last = velocity(table, trial, softness, cell);
        const double error = step / 12 * length(plus(plus(plus(second, -5.0 / 6, first), 4.0 / 3, third), -1.5, last));
        const double depth = depth_of(trial);
        const double excess = error / fmax(starts[4 * g + 3], depth / 20) + 1e-30;
        if (excess < 1) {
            at = trial;
            first = last;
            label = depth > 0 ? nearest_trap[cell] : -1;
        }
        step *= fmax(0.2, fmin(0.85 / sqrt(sqrt(excess)), 3.0));
    }
    ends[4 * g] = at.x;
    ends[4 * g + 1] = at.y;
    ends[4 * g + 2] = at.z;
    ends[4 * g + 3] = label;
}
