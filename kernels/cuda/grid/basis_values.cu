// Basis functions, and on request their gradients and Laplacians, for the shells that reach a tile.
//
//     chi = P(x, y, z) R(r^2),   R = sum_k c_k exp(-a_k r^2),   P a list of monomials of degree l
//
// values is [component][function][point], so stores are coalesced and cuBLAS can take it as it is.
// One thread is one point of one shell (blockIdx.y, strided). A shell's data is the same for the
// whole block, and is broadcast from cache; a primitive is skipped beyond its own reach. The constants come in copies
// that are rounded differently, so that their errors do not add up over all atoms of an element.
//
// For each value written: about 30 flops for each primitive, shared by the shell, and 2 l
// for each monomial; 5 to 50 in all. Bound by DRAM writes.

// d^n, with its first and second derivative.
struct Power {
    real value, slope, curvature;
};

__device__ inline Power power(real d, int n)
{
    real second = 0;
    real first = 0;
    real value = 1;
    for (int k = 0; k < n; k++) {
        second = first;
        first = value;
        value *= d;
    }
    return {value, n * first, n * (n - 1) * second};
}

extern "C" __global__ void basis_values(const double *__restrict__ points,    // [npoint, 3]
                                        const int *__restrict__ active,       // [nactive, 2]
                                        const int *__restrict__ shells,       // [*, 5]
                                        const double *__restrict__ centres,   // [*, 3]
                                        const real *__restrict__ primitives,  // [copies, nprimitive, 3]
                                        const int *__restrict__ first_term,   // [*]
                                        const int *__restrict__ powers,       // [*, 3]
                                        const real *__restrict__ factors,     // [copies, nterm]
                                        real *__restrict__ values,            // [components, nfunction, npoint]
                                        Index npoint, int nactive, int nfunction, int components, int copies,
                                        int nprimitive, int nterm)
{
    const Index point = thread_index();
    const Index stride = nfunction * npoint;
    if (point >= npoint) {
        return;
    }
    primitives += blockIdx.x % copies * 3 * nprimitive;
    factors += blockIdx.x % copies * nterm;
    for (int n = blockIdx.y; n < nactive; n += gridDim.y) {
        // active[n] is a shell and its first row; a shell is as in gpu_hirsh/backends/operands/basis_table.py.
        const int *shell = shells + 5 * active[2 * n];
        const int l = shell[0];
        const double *centre = centres + 3 * active[2 * n];
        const real x = points[3 * point] - centre[0];
        const real y = points[3 * point + 1] - centre[1];
        const real z = points[3 * point + 2] - centre[2];
        const real r2 = x * x + y * y + z * z;
        real radial = 0;
        real slope = 0;
        real curvature = 0;
        for (int k = shell[1]; k < shell[1] + shell[2] && r2 < primitives[3 * k + 2]; k++) {
            const real a = primitives[3 * k];
            const real term = primitives[3 * k + 1] * exp(-a * r2);
            radial += term;
            slope -= 2 * a * term;
            curvature += term * (4 * a * a * r2 - (4 * l + 6) * a);
        }
        for (int f = 0; f < shell[4]; f++) {
            real poly = 0;
            real along_x = 0;
            real along_y = 0;
            real along_z = 0;
            real laplacian = 0;
            for (int term = first_term[shell[3] + f]; term < first_term[shell[3] + f + 1]; term++) {
                const Power px = power(x, powers[3 * term]);
                const Power py = power(y, powers[3 * term + 1]);
                const Power pz = power(z, powers[3 * term + 2]);
                const real c = factors[term];
                const real yz = c * py.value * pz.value;
                poly += px.value * yz;
                if (components == 1) {
                    continue;
                }
                const real xz = c * px.value * pz.value;
                const real xy = c * px.value * py.value;
                along_x += px.slope * yz;
                along_y += py.slope * xz;
                along_z += pz.slope * xy;
                laplacian += px.curvature * yz + py.curvature * xz + pz.curvature * xy;
            }
            real *out = values + (active[2 * n + 1] + f) * npoint + point;
            out[0] = poly * radial;
            if (components == 1) {
                continue;
            }
            out[stride] = along_x * radial + poly * slope * x;
            out[2 * stride] = along_y * radial + poly * slope * y;
            out[3 * stride] = along_z * radial + poly * slope * z;
            out[4 * stride] = laplacian * radial + poly * curvature;
        }
    }
}
