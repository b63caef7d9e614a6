// From orbitals and their derivatives, [component][orbital][point], to the fields
//
//     sum phi^2,   2 sum phi grad phi,   1/2 sum |grad phi|^2,   -1/2 sum phi lap phi
//
// One thread is one point, and walks down the orbitals with coalesced loads. It sums a few of them at a time
// before it adds to its sums in double precision.
//
// For each orbital and point: 16 flops on 5 numbers (2 on 1 without derivatives). Bound by DRAM.

constexpr int FEW = 8;

extern "C" __global__ void density_fields(const real *__restrict__ phi,  // [components, norbital, npoint]
                                          double *__restrict__ fields,   // [*, total]
                                          Index npoint, Index first, Index total, int norbital, int components)
{
    const Index point = thread_index();
    const Index stride = norbital * npoint;
    if (point >= npoint) {
        return;
    }
    double totals[6] = {};
    for (int start = 0; start < norbital; start += FEW) {
        real sums[6] = {};
        for (int i = start; i < min(start + FEW, norbital); i++) {
            const real *orbital = phi + i * npoint + point;
            const real value = orbital[0];
            sums[0] += value * value;
            if (components == 1) {
                continue;
            }
#pragma unroll
            for (int axis = 1; axis < 4; axis++) {
                const real slope = orbital[axis * stride];
                sums[axis] += 2 * value * slope;
                sums[4] += slope * slope / 2;
            }
            sums[5] -= value * orbital[4 * stride] / 2;
        }
#pragma unroll
        for (int field = 0; field < 6; field++) {
            if (field == 0 || components > 1) {
                totals[field] += sums[field];
            }
        }
    }
#pragma unroll
    for (int field = 0; field < 6; field++) {
        if (field == 0 || components > 1) {
            fields[field * total + first + point] = totals[field];
        }
    }
}
