// The exchange operator applied to the orbitals, from the fitted potentials V_x of their products x = (i, j) on a tile:
//
//     out_i += phi_j V_x        out_j += phi_i V_x  if i != j
//
// samples and out have the rows of gpu_hirsh/backends/operands/sampled.py. A product is skipped on a block unless its
// bit in `wanted` is set; numbers[x] is the place of that bit. One thread is one point, and walks down the products. So
// no two threads add to one number, and a warp takes every branch together.
//
// 4 flops for each seven numbers that it moves, most of them from cache.

constexpr int BLOCK = 256;

extern "C" __global__ void applied_potentials(const real *__restrict__ samples,     // [nrow, 256]
                                              const int *__restrict__ rows,         // [nblock, nsampled]
                                              const int *__restrict__ wanted,       // [nblock, nword]
                                              const int *__restrict__ numbers,      // [nproduct]
                                              const int *__restrict__ pairs,        // [nproduct, 2]
                                              const real *__restrict__ potentials,  // [nproduct, width]
                                              real *out,                            // [nrow, 256]
                                              Index first, Index width, Index nrow, int nblock, int nsampled, int nword,
                                              int nproduct)
{
    const Index column = thread_index();
    if (column >= width) {
        return;
    }
    const Index block = (first + column) / BLOCK;
    const int place = (first + column) % BLOCK;
    const int *row = rows + block * nsampled;
    const int *bits = wanted + block * nword;
    for (int x = 0; x < nproduct; x++) {
        const Index of_i = row[pairs[2 * x]];
        const Index of_j = row[pairs[2 * x + 1]];
        if (!of_i || !of_j || !((unsigned)bits[numbers[x] / 32] >> numbers[x] % 32 & 1)) {
            continue;
        }
        const real potential = potentials[x * width + column];
        out[of_i * BLOCK + place] += samples[of_j * BLOCK + place] * potential;
        if (of_i != of_j) {
            out[of_j * BLOCK + place] += samples[of_i * BLOCK + place] * potential;
        }
    }
}
