// Sampled orbitals on the blocks that a weight reaches, laid out for cuBLAS:  out[0] = phi_i,  out[1] = phi_i w volume.
//
// A thread block is one block of points, and a thread one point. It walks down the orbitals (blockIdx.y, strided).
// The rows are those of gpu_hirsh/backends/operands/sampled.py.
//
// One flop for each three numbers that it moves. Bound by DRAM.

constexpr int BLOCK = 256;

extern "C" __global__ void weighted_samples(const real *__restrict__ orbitals,   // [*, 256]
                                            const int *__restrict__ rows,        // [nblock, norbital]
                                            const real *__restrict__ weights,    // [*, 256]
                                            const int *__restrict__ places,      // [nblock, 2]
                                            const double *__restrict__ volumes,  // [*, 256]
                                            real *__restrict__ out,              // [2, norbital, nblock, 256]
                                            Index nblock, int norbital)
{
    const int *place = places + 2 * blockIdx.x;  // the block's row of the weights, and of the volumes
    const real factor = weights[(Index)place[0] * BLOCK + threadIdx.x] * volumes[(Index)place[1] * BLOCK + threadIdx.x];
    for (int i = blockIdx.y; i < norbital; i += gridDim.y) {
        const real value = orbitals[(Index)rows[(Index)blockIdx.x * norbital + i] * BLOCK + threadIdx.x];
        out[i * nblock * BLOCK + thread_index()] = value;
        out[(norbital + i) * nblock * BLOCK + thread_index()] = value * factor;
    }
}
