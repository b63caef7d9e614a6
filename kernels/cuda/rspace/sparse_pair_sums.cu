// The screened double sum of one kernel over blocks of grid points, with each pair once.
//
//     M(g, h) = (sum_i f_ig f_ih)^2 / r_gh
//     potentials[B][g] += sum_{h > g} M(g, h) w_B(h)        totals[g] += sum_{h != g} M(g, h)
//
// A thread block is one block of points (first + blockIdx.x), and a thread one point g. bounds holds the products of
// the blocks' norms. The threads list together the later blocks H that matter, and for each of those the orbitals and
// atoms, by the rules of kernels/cpu/rspace/sparse_pair_sums.h. The sums over one H gather in shared memory, in the
// working precision. Only then are they added in double precision, which is slow on many cards.
//
// For each pair: 2 flops for each orbital and atom that matters, and about 22 more. A strip of M stays in registers,
// and one broadcast load feeds four products. Bound by those loads.

constexpr int SIDE = 192;
constexpr int STRIP = 128 / sizeof(real);
constexpr int HELD = 160 / sizeof(real);  // atoms whose sums fit in shared memory; any further ones are added at once

struct alignas(16) Four {
    real value[4];
};

// Sums a strip's columns over a warp, each step halving those that a lane holds. Returns column lane % STRIP.
__device__ inline real column_sum(real (&strip)[STRIP])
{
#pragma unroll
    for (int half = STRIP / 2; half; half /= 2) {
        const bool is_upper = threadIdx.x & half;
#pragma unroll
        for (int h = 0; h < STRIP / 2; h++) {
            if (h < half) {
                const real kept = is_upper ? strip[h + half] : strip[h];
                const real given = is_upper ? strip[h] : strip[h + half];
                strip[h] = kept + __shfl_xor_sync(ALL_LANES, given, half);
            }
        }
    }
    return STRIP < WARP ? strip[0] + __shfl_xor_sync(ALL_LANES, strip[0], WARP / 2) : strip[0];
}

__device__ inline float least_between(const double *centres, Index row_block, Index other, double cut)
{
    double squared = 1;
    for (int axis = 0; axis < 3; axis++) {
        const double apart = centres[3 * row_block + axis] - centres[3 * other + axis];
        squared += apart * apart;
    }
    return (float)cut * sqrt((float)squared);
}

extern "C" __global__ void __launch_bounds__(SIDE, 2)
    sparse_pair_sums(const double *__restrict__ points,     // [nblock, 192, 3]
                     const double *__restrict__ centres,    // [nblock, 3]
                     const real *__restrict__ orbitals,     // [*, 192]
                     const int *__restrict__ orbital_rows,  // [nblock, norbital]
                     const float *__restrict__ norms,       // [nblock, norbital]
                     const real *__restrict__ weights,      // [*, 192]
                     const int *__restrict__ weight_rows,   // [nblock, natom]
                     const float *__restrict__ peaks,       // [nblock, natom]
                     const float *__restrict__ bounds,      // [nrow, nblock]
                     int *lists,                            // [nrow, length]
                     double *potentials,                    // [natom, nrow, 192]
                     double *totals,                        // [nblock, 192]
                     Index first, Index nrow, Index length, int nblock, int norbital, int natom, double cut)
{
    __shared__ int counts[WARP];
    __shared__ real place[3][SIDE];
    __shared__ real held[HELD][SIDE];
    __shared__ real columns[SIDE / WARP][SIDE];
    const Index row_block = first + blockIdx.x;
    const int thread = threadIdx.x;
    const double *origin = centres + 3 * row_block;
    const double *point = points + 3 * (row_block * SIDE + thread);
    const real x = point[0] - origin[0];
    const real y = point[1] - origin[1];
    const real z = point[2] - origin[2];
    const float *bound_with = bounds + (Index)blockIdx.x * nblock;
    int *others = lists + blockIdx.x * length;
    int *chosen = others + nblock;
    int *atoms = chosen + 2 * norbital;
    int nother = 0;
    double own_total = 0;
    for (int start = row_block; start < nblock; start += SIDE) {
        const int other = start + thread;
        const bool matters =
            other < nblock && bound_with[other] * bound_with[other] > least_between(centres, row_block, other, cut);
        const int at = next_place(matters, nother, counts);
        if (matters) {
            others[at] = other;
        }
    }
    __syncthreads();
    for (int turn = 0; turn < nother; turn++) {
        const Index other = others[turn];
        const float bound = bound_with[other];
        const float least = least_between(centres, row_block, other, cut) / 8;
        int nchosen = 0;
        int nreached = 0;
        for (int start = 0; start < norbital; start += SIDE) {
            const int i = start + thread;
            const bool matters =
                i < norbital && norms[row_block * norbital + i] * norms[other * norbital + i] * bound > least;
            const int at = next_place(matters, nchosen, counts);
            if (matters) {
                chosen[2 * at] = orbital_rows[row_block * norbital + i];
                chosen[2 * at + 1] = orbital_rows[other * norbital + i];
            }
        }
        for (int start = 0; start < natom; start += SIDE) {
            const int b = start + thread;
            const bool matters = b < natom && peaks[other * natom + b] * bound * bound > least;
            const int at = next_place(matters, nreached, counts);
            if (matters) {
                atoms[at] = b;
            }
        }
        for (int axis = 0; axis < 3; axis++) {
            place[axis][thread] = points[3 * (other * SIDE + thread) + axis] - origin[axis];
        }
        __syncthreads();
        if (!nchosen || !nreached) {
            continue;
        }
        const real share = other == row_block ? 0.5 : 1;  // a block meets each pair of its own points twice
        real total = 0;
#pragma unroll 1
        for (int start = 0; start < SIDE; start += STRIP) {
            real kernel[STRIP] = {};
#pragma unroll 1
            for (int n = 0; n < nchosen; n++) {
                const real value = orbitals[(Index)chosen[2 * n] * SIDE + thread];
                const Four *row = (const Four *)(orbitals + (Index)chosen[2 * n + 1] * SIDE + start);
#pragma unroll
                for (int h = 0; h < STRIP; h += 4) {
                    const Four four = row[h / 4];
#pragma unroll
                    for (int k = 0; k < 4; k++) {
                        kernel[h + k] += value * four.value[k];
                    }
                }
            }
#pragma unroll
            for (int h = 0; h < STRIP; h++) {
                const real dx = x - place[0][start + h];
                const real dy = y - place[1][start + h];
                const real dz = z - place[2][start + h];
                const real squared = dx * dx + dy * dy + dz * dz;
                kernel[h] *= squared > (real)1e-20 ? share * kernel[h] * rsqrt(squared) : 0;
                total += kernel[h];
            }
#pragma unroll 1
            for (int n = 0; n < nreached; n++) {
                const Four *row = (const Four *)(weights + (Index)weight_rows[other * natom + atoms[n]] * SIDE + start);
                real sum = 0;
#pragma unroll
                for (int h = 0; h < STRIP; h += 4) {
                    const Four four = row[h / 4];
#pragma unroll
                    for (int k = 0; k < 4; k++) {
                        sum += kernel[h + k] * four.value[k];
                    }
                }
                if (n < HELD) {
                    held[n][thread] = start ? held[n][thread] + sum : sum;
                } else {
                    potentials[atoms[n] * nrow * SIDE + thread_index()] += sum;
                }
            }
            const real column = column_sum(kernel);
            if (thread % WARP < STRIP) {
                columns[thread / WARP][start + thread % WARP] = column;
            }
        }
        for (int n = 0; n < min(nreached, HELD); n++) {
            potentials[atoms[n] * nrow * SIDE + thread_index()] += held[n][thread];
        }
        own_total += total;
        __syncthreads();
        real column = 0;
        for (int warp = 0; warp < SIDE / WARP; warp++) {
            column += columns[warp][thread];
        }
        atomicAdd(totals + other * SIDE + thread, (double)column);
    }
    atomicAdd(totals + row_block * SIDE + thread, own_total);
}
