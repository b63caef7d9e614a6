// The screened double sum of one kernel over blocks of grid points.
//
//     M(g, h) = (sum_i f_ig f_ih)^2 / r_gh       potentials[B][g] = sum_h M(g, h) w_B(h)       totals[g] = sum_h M(g, h)
//
// A thread block is one block of points (first + blockIdx.x), and a thread one point g. It walks over all blocks H,
// and skips those, and the orbitals and atoms in them, that kernels/cpu/sparse_pair_sums.h would. Those tests are the
// same for every thread, so warps do not diverge. Each pair is met from both sides: twice the arithmetic, but a thread
// writes only its own point, with no atomics, and the sums are the same in every run.
//
// For each pair: 2 flops and one broadcast load for each orbital and atom that matters, and about 20 more. A strip of
// M stays in 32 registers. Bound by those loads from L1.

constexpr int SIDE = 192, STRIP = 16;

extern "C" __global__ void __launch_bounds__(SIDE, 2) sparse_pair_sums(
    const double *__restrict__ points,    // [nblock, 192, 3]
    const double *__restrict__ orbitals,  // [nblock, norbital, 192]
    const double *__restrict__ weights,   // [nblock, natom, 192]
    const double *__restrict__ norms,     // [nblock, norbital]
    const double *__restrict__ peaks,     // [nblock, natom]
    const double *__restrict__ centres,   // [nblock, 3]
    double *__restrict__ potentials,      // [natom, nrow]
    double *__restrict__ totals,          // [nblock, 192]
    Index first, Index nrow, int nblock, int norbital, int natom, double cut)
{
    const Index own = first + blockIdx.x, g = own * SIDE + threadIdx.x;
    const double x = points[3 * g], y = points[3 * g + 1], z = points[3 * g + 2], *one = norms + own * norbital;
    double total = 0;
    for (Index other = 0; other < nblock; other++) {
        const double *two = norms + other * norbital;
        double bound = 0, squared = 1;
        for (int i = 0; i < norbital; i++) bound += one[i] * two[i];
        for (int axis = 0; axis < 3; axis++) {
            const double apart = centres[3 * own + axis] - centres[3 * other + axis];
            squared += apart * apart;
        }
        const double least = cut * sqrt(squared);
        if (!(bound * bound > least)) continue;
#pragma unroll 1
        for (int start = 0; start < SIDE; start += STRIP) {
            double kernel[STRIP] = {};
#pragma unroll 1
            for (int i = 0; i < norbital; i++) {
                if (!(one[i] * two[i] * bound > least / 8)) continue;
                const double value = orbitals[(own * norbital + i) * SIDE + threadIdx.x], *row = orbitals + (other * norbital + i) * SIDE + start;
#pragma unroll
                for (int h = 0; h < STRIP; h++) kernel[h] += value * row[h];
            }
            const double *place = points + 3 * (other * SIDE + start);
#pragma unroll
            for (int h = 0; h < STRIP; h++) {
                const double dx = x - place[3 * h], dy = y - place[3 * h + 1], dz = z - place[3 * h + 2], r2 = dx * dx + dy * dy + dz * dz;
                kernel[h] *= r2 > 1e-20 ? kernel[h] * rsqrt(r2) : 0;
                total += kernel[h];
            }
#pragma unroll 1
            for (int b = 0; b < natom; b++) {
                if (!(peaks[other * natom + b] * bound * bound > least / 8)) continue;
                const double *row = weights + (other * natom + b) * SIDE + start;
                double sum = 0;
#pragma unroll
                for (int h = 0; h < STRIP; h++) sum += kernel[h] * row[h];
                potentials[b * nrow + thread_index()] += sum;
            }
        }
    }
    totals[g] = total;
}
