// Stockholder weights  w_A = p_A / sum_B p_B  from radial tables, and their moments, in one launch.
//
// tables[A][k] = log p_A at r = (k * step)^2, read by cubic interpolation; sums are relative to the
// largest logarithm. One thread is one point. A block first bounds its points, then tests the atoms
// THREADS at a time, and its threads visit only those whose weight there can exceed exp(log_cut).
// rows[A] is the row of an atom's weights, or -1. Moments are summed by warp shuffles and shared memory:
// one atomic add for each block and atom.
//
// For each point and nearby atom: two passes of two square roots, an exponential and about 35 other
// flops, some 250 in all; 64 bytes of table from L1 or L2, and 8 bytes to DRAM if weights are kept.
// Bound by double-precision arithmetic.

constexpr int THREADS = 128;
constexpr int WARPS = THREADS / WARP;

__device__ inline double interpolate(const double *__restrict__ table, int nodes, double position)
{
    position = fmin(position, nodes - 2.0);
    const int node = max(1, min((int)position, nodes - 3));
    const double t = position - node;
    return t * (t - 1) * (1.0 / 6) * ((t + 1) * table[node + 2] - (t - 2) * table[node - 1])
           + (t + 1) * (t - 2) * 0.5 * ((t - 1) * table[node] - t * table[node + 1]);
}

extern "C" __global__ void __launch_bounds__(THREADS, 4)
    stockholder(const double *__restrict__ points,    // [npoint, 3]
                const double *__restrict__ centres,   // [natom, 3]
                const double *__restrict__ tables,    // [natom, nodes]
                const double *__restrict__ ceilings,  // [natom, nodes]
                const double *__restrict__ floors,    // [natom, nodes]
                const double *__restrict__ charges,   // [npoint] or empty
                double *moments,                      // [2, natom] or empty
                const int *__restrict__ rows,         // [natom] or empty
                double *weights,                      // [*, npoint] or empty
                double *log_total,                    // [npoint] or empty
                Index npoint, int natom, int nodes, double inverse_step, double log_cut, int want_moments,
                int want_weights, int want_total)
{
    __shared__ double slots[WARPS], sums[2][WARPS][THREADS];
    __shared__ bool reaches[THREADS];
    const bool is_point = thread_index() < npoint;
    const Index point = is_point ? thread_index() : npoint - 1;
    const int thread = threadIdx.x;

    const double x[3] = {points[3 * point], points[3 * point + 1], points[3 * point + 2]};
    const Box box = block_box(x, slots);
    double least = -1e300;
    for (int atom = thread; atom < natom; atom += THREADS) {
        const double node = fmin(sqrt(box_distance(box, centres + 3 * atom, true)) * inverse_step + 2, nodes - 1.0);
        least = fmax(least, floors[(Index)atom * nodes + (int)node]);
    }
    least = block_max(least, slots) + log_cut;

    const double charge = want_moments && is_point ? charges[point] : 0;
    double top = -1e300;
    double total = 0;
    for (int pass = 0; pass < (want_moments || want_weights ? 2 : 1); pass++) {
        for (int first = 0; first < natom; first += THREADS) {
            const int tested = first + thread;
            const int count = min(THREADS, natom - first);
            __syncthreads();
            if (tested < natom) {
                const double node =
                    fmin(sqrt(box_distance(box, centres + 3 * tested, false)) * inverse_step - 1, nodes - 4.0);
                reaches[thread] = ceilings[(Index)tested * nodes + max(0, (int)node)] >= least;
            }
            __syncthreads();
            for (int n = 0; n < count; n++) {
                if (!reaches[n]) {
                    continue;
                }
                const Index atom = first + n;
                const double dx = x[0] - centres[3 * atom];
                const double dy = x[1] - centres[3 * atom + 1];
                const double dz = x[2] - centres[3 * atom + 2];
                const double r = sqrt(dx * dx + dy * dy + dz * dz);
                const double value = interpolate(tables + atom * nodes, nodes, sqrt(r) * inverse_step);
                const double ratio = exp(-fabs(value - top));
                if (pass == 0) {
                    total = value > top ? total * ratio + 1 : total + ratio;
                    top = fmax(top, value);
                    continue;
                }
                const double weight = ratio * total;
                if (want_weights && is_point && rows[atom] >= 0) {
                    weights[rows[atom] * npoint + point] = weight;
                }
                if (want_moments) {
                    const double population = warp_sum(weight * charge);
                    const double extent = warp_sum(weight * charge * r);
                    if (thread % WARP == 0) {
                        sums[0][thread / WARP][n] = population;
                        sums[1][thread / WARP][n] = extent;
                    }
                }
            }
            if (pass == 0 || !want_moments) {
                continue;
            }
            __syncthreads();
            if (tested < natom && reaches[thread]) {
                for (int moment = 0; moment < 2; moment++) {
                    double sum = 0;
                    for (int warp = 0; warp < WARPS; warp++) {
                        sum += sums[moment][warp][thread];
                    }
                    atomicAdd(moments + moment * natom + tested, sum);
                }
            }
        }
        if (pass == 0 && want_total && is_point) {
            log_total[point] = top + log(total);
        }
        total = 1 / total;
    }
}
