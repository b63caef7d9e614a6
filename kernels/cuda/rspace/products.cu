// Products  u_x(g) = left_i(g) right_j(g) factor(g)  on a tile of points, for either half of a fit:
//
//     for its moments:    table[g][x] = u_x(g), and zero beyond the tile's last point
//     for its potential:  out[g] += sum_x u_x(g) table[x][g]
//
// The functions are rows over all points, or else both are sampled, as in gpu_hirsh/backends/operands/sampled.py.
// One thread is one point. It takes FEW products at a time (blockIdx.y, strided): they fill a sector of the table, or
// are summed before they are added in double precision. For a potential there is one block in y.
//
// About 3 flops for each three numbers that it moves. Bound by DRAM.

constexpr int BLOCK = 256;
constexpr int FEW = 8;

extern "C" __global__ void products(const real *__restrict__ samples,   // [*, 256] or empty
                                    const int *__restrict__ rows,       // [*, nsampled] or empty
                                    const double *__restrict__ left,    // [*, total] or empty
                                    const double *__restrict__ right,   // [*, total] or empty
                                    const double *__restrict__ factor,  // [total]
                                    const int *__restrict__ pairs,      // [nproduct, 2]
                                    real *table,                        // [*]
                                    double *out,                        // [total] or empty
                                    Index total, Index first, Index end, Index width, int nproduct, int nsampled,
                                    int for_moments)
{
    const Index column = thread_index();
    const Index point = min(first + column, end - 1);
    if (column >= width) {
        return;
    }
    const real scale = first + column < end ? factor[point] : 0;
    double potential = 0;
    for (int start = FEW * blockIdx.y; start < nproduct; start += FEW * gridDim.y) {
        real sum = 0;
        for (int x = start; x < min(start + FEW, nproduct); x++) {
            const int i = pairs[2 * x];
            const int j = pairs[2 * x + 1];
            real value = scale;
            if (nsampled) {
                const int *row = rows + point / BLOCK * nsampled;
                value *=
                    samples[(Index)row[i] * BLOCK + point % BLOCK] * samples[(Index)row[j] * BLOCK + point % BLOCK];
            } else {
                value *= (real)left[i * total + point] * (real)right[j * total + point];
            }
            if (for_moments) {
                table[column * nproduct + x] = value;
            } else {
                sum += value * table[x * width + column];
            }
        }
        if (!for_moments) {
            potential += sum;
        }
    }
    if (!for_moments && first + column < end) {
        out[point] += potential;
    }
}
