// From orbitals and their derivatives, [component][orbital][point], to the fields
//
//     sum phi^2,   2 sum phi grad phi,   1/2 sum |grad phi|^2,   -1/2 sum phi lap phi
//
// One thread is one point, and walks down the orbitals with coalesced loads.
//
// For each orbital and point: 16 flops on 40 bytes (2 on 8 without derivatives). Bound by DRAM.

extern "C" __global__ void density_fields(
    const double *__restrict__ phi,  // [components, norbital, npoint]
    double *__restrict__ fields,     // [*, total]
    Index npoint, Index first, Index total, int norbital, int components)
{
    const Index point = thread_index(), stride = norbital * npoint;
    if (point >= npoint) return;
    double density = 0, gradient[3] = {0, 0, 0}, tau = 0, laplacian = 0;
    for (int i = 0; i < norbital; i++) {
        const double *own = phi + i * npoint + point, value = own[0];
        density += value * value;
        if (components == 1) continue;
#pragma unroll
        for (int axis = 0; axis < 3; axis++) {
            const double slope = own[(axis + 1) * stride];
            gradient[axis] += value * slope;
            tau += slope * slope;
        }
        laplacian += value * own[4 * stride];
    }
    double *out = fields + first + point;
    out[0] = density;
    if (components == 1) return;
#pragma unroll
    for (int axis = 0; axis < 3; axis++) out[(axis + 1) * total] = 2 * gradient[axis];
    out[4 * total] = 0.5 * tau;
    out[5 * total] = -0.5 * laplacian;
}
