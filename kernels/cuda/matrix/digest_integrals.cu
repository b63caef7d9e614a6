// Digests blocks of symmetry-unique integrals for all atoms at once.
//
//     coulomb[i][j][A] += (ij|kl) D[k][l][A]
//     exchange[i][k][A] += (ij|kl) D[j][l][A]        exchange[i][l][A] += (ij|kl) D[j][k][A]
//
// The host contracts both with the densities and adds the transposes. A block of integrals is
// [l][k][j][i], of any size; blocks[n] = (start, four first functions, four sizes). A thread block
// takes one (blockIdx.x) for `width` matrices (blockIdx.y), and stages it through shared memory in
// tiles of 8 x 4 x 8 x 8. A warp is one i. A lane is one matrix, so density loads are coalesced and
// integrals are broadcast; with fewer than 32 matrices the spare lanes split k, and shuffles join them.
// Sums stay in registers for a whole tile: 20 atomic adds for 256 integrals.
//
// For each integral: 8 bytes over PCIe and from DRAM, once for every 32 matrices; for each matrix
// 6 flops, one broadcast from shared memory and 4 bytes of density from L1. The kernel is bound by
// double-precision arithmetic from about 8 matrices on; the stage is bound by the host that feeds it.
//
// About 200 registers allow one block of 8 warps on a multiprocessor. That suffices: a thread has 16 independent sums
// in flight, so 2 warps on each scheduler cover a multiply-add's latency of about 8 cycles. Fewer registers would mean
// smaller tiles and more atomic adds, for a kernel that in any case waits for the host's integrals.

constexpr int TILE_I = 8;
constexpr int TILE_J = 4;
constexpr int TILE_K = 8;
constexpr int TILE_L = 8;
constexpr int THREADS = TILE_I * WARP;

// Adds up the lanes that hold the same matrix; the first of them then has the sum.
__device__ inline double join_slices(double value, int width)
{
    for (int lane = WARP / 2; lane >= width; lane /= 2) {
        value += __shfl_xor_sync(ALL_LANES, value, lane);
    }
    return value;
}

extern "C" __global__ void __launch_bounds__(THREADS)
    digest_integrals(const double *__restrict__ integrals,  // [*]
                     const Index *__restrict__ blocks,      // [*, 9]
                     const double *__restrict__ density,    // [nao, nao, nmatrix]
                     double *coulomb,                       // [nao, nao, nmatrix]
                     double *exchange,                      // [nao, nao, nmatrix]
                     int nao, int nmatrix, int width)
{
    __shared__ double tile[TILE_L][TILE_K][TILE_J][TILE_I];
    const Index *block = blocks + 9 * (Index)blockIdx.x;
    const double *source = integrals + block[0];
    const int ni = block[5];
    const int nj = block[6];
    const int nk = block[7];
    const int nl = block[8];
    const int lane = threadIdx.x % WARP;
    const int i = threadIdx.x / WARP;
    const int slice = lane / width;
    const bool real = (int)blockIdx.y * width + lane % width < nmatrix;
    const int matrix = min((int)blockIdx.y * width + lane % width, nmatrix - 1);
    const Index row = (Index)nao * nmatrix;

    for (int i0 = 0; i0 < ni; i0 += TILE_I) {
        for (int j0 = 0; j0 < nj; j0 += TILE_J) {
            for (int k0 = 0; k0 < nk; k0 += TILE_K) {
                for (int l0 = 0; l0 < nl; l0 += TILE_L) {
                    const int count_j = min(TILE_J, nj - j0);
                    const int count_k = min(TILE_K, nk - k0);
                    const int count_l = min(TILE_L, nl - l0);
                    const int load_i = threadIdx.x % TILE_I;
                    const int load_j = threadIdx.x / TILE_I % TILE_J;
                    const int load_k = threadIdx.x / (TILE_I * TILE_J);
                    __syncthreads();
                    for (int l = 0; l < TILE_L; l++) {
                        const bool inside = i0 + load_i < ni && load_j < count_j && load_k < count_k && l < count_l;
                        const Index at = (((Index)(l0 + l) * nk + k0 + load_k) * nj + j0 + load_j) * ni + i0 + load_i;
                        tile[l][load_k][load_j][load_i] = inside ? source[at] : 0;
                    }
                    __syncthreads();
                    if (i0 + i >= ni) {
                        continue;  // the whole warp
                    }

                    const Index row_i = (block[1] + i0 + i) * row;
                    const Index row_j = (block[2] + j0) * row;
                    const Index row_k = (block[3] + k0) * row;
                    const Index column_j = (block[2] + j0) * nmatrix + matrix;
                    const Index column_k = (block[3] + k0) * nmatrix + matrix;
                    const Index column_l = (block[4] + l0) * nmatrix + matrix;
                    double d_jl[TILE_J][TILE_L];
                    double sum_j[TILE_J] = {};
                    double sum_l[TILE_L] = {};
#pragma unroll
                    for (int j = 0; j < TILE_J; j++)
#pragma unroll
                        for (int l = 0; l < TILE_L; l++) {
                            d_jl[j][l] =
                                j < count_j && l < count_l ? density[row_j + j * row + column_l + l * nmatrix] : 0;
                        }
#pragma unroll 1
                    for (int k = slice; k < count_k; k += WARP / width) {
                        double d_jk[TILE_J];
                        double sum_k[TILE_J] = {};
#pragma unroll
                        for (int j = 0; j < TILE_J; j++) {
                            d_jk[j] = j < count_j ? density[row_j + j * row + column_k + k * nmatrix] : 0;
                        }
#pragma unroll
                        for (int l = 0; l < TILE_L; l++) {
                            const double d_kl = l < count_l ? density[row_k + k * row + column_l + l * nmatrix] : 0;
#pragma unroll
                            for (int j = 0; j < TILE_J; j++) {
                                const double value = tile[l][k][j][i];
                                sum_j[j] += value * d_kl;
                                sum_k[j] += value * d_jl[j][l];
                                sum_l[l] += value * d_jk[j];
                            }
                        }
                        if (real) {
                            atomicAdd(exchange + row_i + column_k + k * nmatrix,
                                      (sum_k[0] + sum_k[1]) + (sum_k[2] + sum_k[3]));
                        }
                    }
#pragma unroll
                    for (int j = 0; j < TILE_J; j++) {
                        if (j >= count_j) {
                            continue;
                        }
                        const double sum = join_slices(sum_j[j], width);
                        if (real && slice == 0) {
                            atomicAdd(coulomb + row_i + column_j + j * nmatrix, sum);
                        }
                    }
#pragma unroll
                    for (int l = 0; l < TILE_L; l++) {
                        if (l >= count_l) {
                            continue;
                        }
                        const double sum = join_slices(sum_l[l], width);
                        if (real && slice == 0) {
                            atomicAdd(exchange + row_i + column_l + l * nmatrix, sum);
                        }
                    }
                }
            }
        }
    }
}
