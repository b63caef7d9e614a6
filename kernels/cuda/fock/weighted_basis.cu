// The two factors of half a potential's matrix,  half_pq = sum_term sum_g left_p right_q,  laid out for cuBLAS:
//
//     term 0:        left = chi          right = v chi / 2 + u . grad chi
//     terms 1 to 3:  left = d chi / dx   right = t (d chi / dx) / 4,  and likewise for y and z
//
// The fields are v; or v and u; or v, u and t. Only the last has the further terms. chi is as basis_values.cu leaves
// it. One thread is one point. It walks down the functions (blockIdx.y, strided), with coalesced loads and stores.
//
// About 2 flops for each three numbers that it moves. Bound by DRAM.

extern "C" __global__ void weighted_basis(const real *__restrict__ chi,       // [*, nfunction, npoint]
                                          const double *__restrict__ fields,  // [nfield, total]
                                          real *__restrict__ left,            // [*, nfunction, nterm, width] or empty
                                          real *__restrict__ right,           // [*, nfunction, nterm, width]
                                          Index npoint, Index total, Index first, Index width, int nfunction,
                                          int nfield, int nterm, int has_left)
{
    const Index point = thread_index();
    const Index stride = nfunction * npoint;
    if (point >= npoint) {
        return;
    }
    real field[5];
#pragma unroll
    for (int n = 0; n < 5; n++) {
        field[n] = n < nfield ? fields[n * total + first + point] : 0;
    }
    for (int function = blockIdx.y; function < nfunction; function += gridDim.y) {
        const real *values = chi + function * npoint + point;
        const Index place = (point / width * nfunction + function) * nterm * width + point % width;
        real sum = field[0] * values[0] / 2;
#pragma unroll
        for (int axis = 1; axis < 4; axis++) {
            if (nfield == 1) {
                continue;
            }
            const real slope = values[axis * stride];
            sum += field[axis] * slope;
            if (nterm > 1) {
                left[place + axis * width] = slope;
                right[place + axis * width] = field[4] * slope / 4;
            }
        }
        right[place] = sum;
        if (has_left) {
            left[place] = values[0];
        }
    }
}
