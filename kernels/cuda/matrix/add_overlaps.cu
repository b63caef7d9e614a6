// Adds a tile's compact product to the atomic overlaps:  overlaps[A][i][functions[p]] += product[n][p].
//
// One thread is one function, and takes every gridDim.y-th row. The targets are distinct, so no
// atomics; `functions` ascends in runs of whole shells, so stores are nearly coalesced.
//
// For each element: 1 flop on 24 bytes. Bound by DRAM, and run once for thousands of points.

extern "C" __global__ void add_overlaps(const int *__restrict__ pairs,       // [nrow, 2]
                                        const int *__restrict__ functions,   // [nfunction]
                                        const double *__restrict__ product,  // [nrow, nfunction]
                                        double *__restrict__ overlaps,       // [*, norbital, nao]
                                        int nrow, int nfunction, int norbital, int nao)
{
    const Index p = thread_index();
    if (p >= nfunction) {
        return;
    }
    for (Index n = blockIdx.y; n < nrow; n += gridDim.y) {
        overlaps[((Index)pairs[2 * n] * norbital + pairs[2 * n + 1]) * nao + functions[p]] +=
            product[n * nfunction + p];
    }
}
