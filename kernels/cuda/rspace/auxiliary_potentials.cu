// The potentials of an auxiliary basis on a tile of points:  V = R_k(r) Y_lm(direction).
//
// R comes from a table over log r by six-point interpolation, and beyond its reach is a pure multipole, or zero.
// gpu_hirsh/backends/operands/auxiliary_table.py lays the tables out. potentials is [run of points][function][point],
// so stores are coalesced and cuBLAS can take it as it is; the last run repeats the last point. One thread is one point
// of one atom (blockIdx.y, strided); active[n] is the atom, its first row, and how many of its radial functions reach
// the tile.
//
// For each value written: about 3 l flops, and 6 numbers of the table from cache for each 2 l + 1 values.
// Bound by DRAM writes.

constexpr int DEGREES = 8;

extern "C" __global__ void auxiliary_potentials(const double *__restrict__ points,   // [npoint, 3]
                                                const int *__restrict__ active,      // [nactive, 3]
                                                const int *__restrict__ atoms,       // [natom, 6]
                                                const double *__restrict__ centres,  // [natom, 3]
                                                const int *__restrict__ degrees,     // [nradial]
                                                const real *__restrict__ reaches,    // [nradial]
                                                const real *__restrict__ far,        // [nradial]
                                                const real *__restrict__ values,     // [*]
                                                const real *__restrict__ legendre,   // [8, 8, 2]
                                                real *__restrict__ potentials,       // [nrun, nfunction, width]
                                                Index npoint, Index width, int nrun, int nfunction, int nactive,
                                                int natom, int nradial, int nodes, double first_log, double log_step)
{
    const Index slot = thread_index();
    const Index point = min(slot, npoint - 1);
    if (slot >= nrun * width) {
        return;
    }
    const real lowest = first_log;
    const real per_step = 1 / log_step;
    for (int n = blockIdx.y; n < nactive; n += gridDim.y) {
        const int *atom = atoms + 6 * active[3 * n];
        const int first_radial = atom[1];
        const int stride = atom[5];
        const double *centre = centres + 3 * active[3 * n];
        real x = points[3 * point] - centre[0];
        real y = points[3 * point + 1] - centre[1];
        real z = points[3 * point + 2] - centre[2];
        const real squared = x * x + y * y + z * z + (real)1e-30;
        const real inverse = rsqrt(squared);
        x *= inverse;
        y *= inverse;
        z *= inverse;
        const real position = fmin(fmax((log(squared) / 2 - lowest) * per_step, (real)2), (real)(nodes - 4));
        const int node = (int)position;
        const real t = position - node;
        const real low = (t + 2) * (t + 1);
        const real middle = t * (t - 1);
        const real high = (t - 2) * (t - 3);
        const real weights[6] = {middle * high * (t + 1) / -120, middle * high * (t + 2) / 24,
                                 low * high * (t - 1) / -12,     low * high * t / 12,
                                 low * middle * (t - 3) / -24,   low * middle * (t - 2) / 120};
        const real *table = values + atom[4] + (Index)(node - 2) * stride;
        real *out = potentials + (slot / width * nfunction + active[3 * n + 1]) * width + slot % width;
        for (int k = 0; k < active[3 * n + 2]; k++) {
            const int l = degrees[first_radial + k];
            real radial = 0;
            real cosine = 1;
            real sine = 0;
            if (squared
                > fmin(4 * reaches[first_radial + k], (real)1e5)) {  // well beyond its reach, or near the table's end
                radial = far[first_radial + k];
                for (int power = 0; power <= l; power++) {
                    radial *= inverse;
                }
            } else {
#pragma unroll
                for (int row = 0; row < 6; row++) {
                    radial += weights[row] * table[row * stride + k];
                }
            }
            for (int m = 0; m <= l; m++) {
                real before = 0;
                real now = legendre[2 * (DEGREES + 1) * m] * radial;
                for (int degree = m + 1; degree <= l; degree++) {
                    const real *rule = legendre + 2 * (DEGREES * degree + m);
                    const real next = rule[0] * z * now - rule[1] * before;
                    before = now;
                    now = next;
                }
                out[(l + m) * width] = now * cosine;
                if (m) {
                    out[(l - m) * width] = now * sine;
                }
                const real turned = cosine * x - sine * y;
                sine = cosine * y + sine * x;
                cosine = turned;
            }
            out += (2 * l + 1) * width;
        }
    }
}
