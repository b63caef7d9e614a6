// The double sum over grid points of the r-space route, for one spin, over the pairs g < h only.
//
//     C(g, h) = q_g q_h / r_gh        X(g, h) = (sum_i f_ig f_ih)^2 / r_gh
//     rows[M][B][g] += sum_h M(g, h) w_B(h)        columns[M][h] += sum_g M(g, h)
//
// One thread is one point g. A block takes THREADS of them (blockIdx.x) and a segment of the later
// points (blockIdx.y), in strips of 32 whose orbitals and weights pass through shared memory. Both
// kernels of a strip stay in 64 registers. A transposing shuffle sums 32 columns in 31 steps.
//
// For each pair: 2 norbital + 4 natom + about 25 flops; one shared-memory broadcast for every one
// or two multiply-adds; (norbital + 2 natom) / 4 bytes through L2. Bound by double-precision arithmetic.
//
// About 170 registers allow three blocks, 12 warps, on a multiprocessor. That suffices: the first loop is 32
// independent multiply-adds on shared memory, and one block computes while another waits for its tile.

constexpr int THREADS = 128;
constexpr int STRIP = WARP;
constexpr int DEPTH = 32;  // orbitals or atoms staged at a time

// Lane h returns the sum over the warp of values[h].
template <int HALF> __device__ inline double column_sums(double (&values)[STRIP])
{
    const bool upper = threadIdx.x & HALF;
#pragma unroll
    for (int h = 0; h < HALF; h++) {
        const double kept = upper ? values[h + HALF] : values[h];
        const double given = upper ? values[h] : values[h + HALF];
        values[h] = kept + __shfl_xor_sync(ALL_LANES, given, HALF);
    }
    if constexpr (HALF > 1) {
        return column_sums<HALF / 2>(values);
    } else {
        return values[0];
    }
}

__device__ inline void stage(double (&tile)[DEPTH][STRIP], const double *source, int count, Index first, Index npoint)
{
    const int h = threadIdx.x % STRIP;
    __syncthreads();
    for (int n = threadIdx.x / STRIP; n < count; n += THREADS / STRIP) {
        tile[n][h] = first + h < npoint ? source[n * npoint + first + h] : 0;
    }
    __syncthreads();
}

extern "C" __global__ void __launch_bounds__(THREADS)
    pair_sums(const double *__restrict__ sources,   // [4, npoint]
              const double *__restrict__ orbitals,  // [norbital, npoint]
              const double *__restrict__ weights,   // [natom, npoint]
              double *rows,                         // [2, natom, nrow]
              double *columns,                      // [2, npoint]
              Index npoint, Index first_row, Index nrow, int segment, int norbital, int natom)
{
    __shared__ double tile[DEPTH][STRIP];
    const bool real = thread_index() < nrow;
    const Index g = first_row + (real ? thread_index() : nrow - 1);
    const Index start = first_row + (Index)blockIdx.x * THREADS + (Index)blockIdx.y * segment;
    // sources holds x, y, z and q.
    const double x = sources[g];
    const double y = sources[npoint + g];
    const double z = sources[2 * npoint + g];
    const double charge = sources[3 * npoint + g];

    for (Index first = start; first < start + segment && first < npoint; first += STRIP) {
        double coulomb[STRIP];
        double exchange[STRIP] = {};
        for (int i0 = 0; i0 < norbital; i0 += DEPTH) {
            const int count = min(DEPTH, norbital - i0);
            stage(tile, orbitals + i0 * npoint, count, first, npoint);
#pragma unroll 1
            for (int i = 0; i < count; i++) {
                const double row_value = orbitals[(i0 + i) * npoint + g];
#pragma unroll
                for (int h = 0; h < STRIP; h++) {
                    exchange[h] += row_value * tile[i][h];
                }
            }
        }
        stage(tile, sources, 4, first, npoint);
        const int skipped = !real || g - first >= STRIP ? STRIP : g < first ? 0 : (int)(g - first) + 1;
#pragma unroll
        for (int h = 0; h < STRIP; h++) {
            const double dx = x - tile[0][h];
            const double dy = y - tile[1][h];
            const double dz = z - tile[2][h];
            const double r2 = dx * dx + dy * dy + dz * dz;
            const double inverse = h >= skipped && r2 > 1e-20 ? rsqrt(r2) : 0;
            coulomb[h] = charge * tile[3][h] * inverse;
            exchange[h] *= exchange[h] * inverse;
        }
        for (int b0 = 0; b0 < natom; b0 += DEPTH) {
            const int count = min(DEPTH, natom - b0);
            stage(tile, weights + b0 * npoint, count, first, npoint);
#pragma unroll 1
            for (int b = 0; b < count; b++) {
                double coulomb_sum = 0;
                double exchange_sum = 0;
#pragma unroll
                for (int h = 0; h < STRIP; h++) {
                    coulomb_sum += coulomb[h] * tile[b][h];
                    exchange_sum += exchange[h] * tile[b][h];
                }
                if (!real) {
                    continue;
                }
                atomicAdd(rows + (b0 + b) * nrow + thread_index(), coulomb_sum);
                atomicAdd(rows + (natom + b0 + b) * nrow + thread_index(), exchange_sum);
            }
        }
        const double coulomb_sum = column_sums<STRIP / 2>(coulomb);
        const double exchange_sum = column_sums<STRIP / 2>(exchange);
        const Index h = first + threadIdx.x % STRIP;
        if (h < npoint) {
            atomicAdd(columns + h, coulomb_sum);
            atomicAdd(columns + npoint + h, exchange_sum);
        }
    }
}
