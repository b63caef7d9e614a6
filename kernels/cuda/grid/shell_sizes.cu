// A bound on the norm of each shell on each block of points:  sizes = table[shell][distance / step] sqrt(volume).
//
// A block is its box, as the lowest and the highest corner, and then its volume. The size is zero beyond the shell's
// reach. One thread is one shell, on the blocks of one unit (blockIdx.y, strided), so stores are coalesced.
//
// About 20 flops for each number written. Bound by DRAM writes.

extern "C" __global__ void shell_sizes(const double *__restrict__ blocks,   // [nunit, nblock, 7]
                                       const double *__restrict__ centres,  // [nshell, 3]
                                       const double *__restrict__ reaches,  // [nshell]
                                       const float *__restrict__ table,     // [nshell, nstep]
                                       float *__restrict__ sizes,           // [nunit, nblock, nshell]
                                       Index nunit, int nblock, int nshell, int nstep, double step)
{
    const Index shell = thread_index();
    if (shell >= nshell) {
        return;
    }
    const float per_step = 1 / step;
    const float reach = reaches[shell];
    for (Index unit = blockIdx.y; unit < nunit; unit += gridDim.y) {
        for (Index block = unit * nblock; block < (unit + 1) * nblock; block++) {
            const double *box = blocks + 7 * block;
            float squared = 0;
#pragma unroll
            for (int axis = 0; axis < 3; axis++) {
                const float below = box[axis] - centres[3 * shell + axis];
                const float above = centres[3 * shell + axis] - box[3 + axis];
                const float gap = fmax(0.0f, fmax(below, above));
                squared += gap * gap;
            }
            const float distance = sqrt(squared);
            const int node = (int)fmin(distance * per_step, nstep - 1.0f);
            sizes[block * nshell + shell] = distance < reach ? table[shell * nstep + node] * sqrt((float)box[6]) : 0;
        }
    }
}
