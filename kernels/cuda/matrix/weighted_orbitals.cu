// The left factor of the atomic overlaps:  rows[n][g] = W_g w_A(g) phi_i(g)  for the pairs
// pairs[n] = (A, i) that matter on a tile. cuBLAS then multiplies it with the basis functions.
//
// One thread is one point, and takes every gridDim.y-th row.
//
// For each element: 2 flops, 8 bytes written to DRAM, 16 read from L2. Bound by memory; the product
// that follows spends 2 flops on each element for every basis function, and takes most of the time.

extern "C" __global__ void weighted_orbitals(const int *__restrict__ pairs,       // [nrow, 2]
                                             const double *__restrict__ weights,  // [*, npoint]
                                             const double *__restrict__ phi,      // [*, npoint]
                                             const double *__restrict__ volumes,  // [npoint]
                                             double *__restrict__ rows,           // [nrow, npoint]
                                             Index npoint, int nrow)
{
    const Index point = thread_index();
    if (point >= npoint) {
        return;
    }
    const double volume = volumes[point];
    for (int n = blockIdx.y; n < nrow; n += gridDim.y) {
        rows[n * npoint + point] =
            volume * weights[pairs[2 * n] * npoint + point] * phi[pairs[2 * n + 1] * npoint + point];
    }
}
