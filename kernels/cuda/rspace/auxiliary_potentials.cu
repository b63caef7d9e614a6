// The potentials of an auxiliary basis on a tile of points:  V = R_k(r) Y_lm(direction).
//
// R comes from a table over log r by six-point interpolation, and beyond its reach is a pure multipole, or zero.
// gpu_hirsh/backends/operands/auxiliary_table.py lays the tables out. potentials is [function][point], so stores are coalesced
// and cuBLAS can take it as it is. One thread is one point of one atom (blockIdx.y, strided); active[n] is the atom,
// its first row, and how many of its radial functions reach the tile.
//
// For each value written (8 bytes): about 3 l flops, and 48 bytes of table from cache for each 2 l + 1 values.
// Bound by DRAM writes.

constexpr int DEGREES = 8;

extern "C" __global__ void auxiliary_potentials(
    const double *__restrict__ points,    // [npoint, 3]
    const int *__restrict__ active,       // [nactive, 3]
    const int *__restrict__ atoms,        // [natom, 6]
    const double *__restrict__ centres,   // [natom, 3]
    const int *__restrict__ degrees,      // [nradial]
    const double *__restrict__ reaches,   // [nradial]
    const double *__restrict__ far,       // [nradial]
    const double *__restrict__ values,    // [*]
    const double *__restrict__ legendre,  // [8, 8, 2]
    double *__restrict__ potentials,      // [*, npoint]
    Index npoint, int nactive, int natom, int nradial, int nodes, double first_log, double log_step)
{
    const Index point = thread_index();
    if (point >= npoint) return;
    for (int n = blockIdx.y; n < nactive; n += gridDim.y) {
        const int *atom = atoms + 6 * active[3 * n], first_radial = atom[1], stride = atom[5];
        const double *centre = centres + 3 * active[3 * n];
        double x = points[3 * point] - centre[0], y = points[3 * point + 1] - centre[1], z = points[3 * point + 2] - centre[2];
        const double squared = x * x + y * y + z * z + 1e-60, inverse = rsqrt(squared);
        x *= inverse, y *= inverse, z *= inverse;
        const double position = fmin(fmax((0.5 * log(squared) - first_log) / log_step, 2.0), nodes - 4.0);
        const int node = (int)position;
        const double t = position - node, low = (t + 2) * (t + 1), middle = t * (t - 1), high = (t - 2) * (t - 3);
        const double weights[6] = {middle * high * (t + 1) / -120, middle * high * (t + 2) / 24, low * high * (t - 1) / -12,
                                   low * high * t / 12, low * middle * (t - 3) / -24, low * middle * (t - 2) / 120};
        const double *table = values + atom[4] + (Index)(node - 2) * stride;
        double *out = potentials + active[3 * n + 1] * npoint + point;
        for (int k = 0; k < active[3 * n + 2]; k++) {
            const int l = degrees[first_radial + k];
            double radial = 0, cosine = 1, sine = 0;
            if (squared > fmin(4 * reaches[first_radial + k], 1e5)) {  // well beyond its reach, or near the table's end
                radial = far[first_radial + k];
                for (int power = 0; power <= l; power++) radial *= inverse;
            } else {
#pragma unroll
                for (int row = 0; row < 6; row++) radial += weights[row] * table[row * stride + k];
            }
            for (int m = 0; m <= l; m++) {
                double before = 0, now = legendre[2 * (DEGREES + 1) * m] * radial;
                for (int degree = m + 1; degree <= l; degree++) {
                    const double *rule = legendre + 2 * (DEGREES * degree + m), next = rule[0] * z * now - rule[1] * before;
                    before = now, now = next;
                }
                out[(l + m) * npoint] = now * cosine;
                if (m) out[(l - m) * npoint] = now * sine;
                const double turned = cosine * x - sine * y;
                sine = cosine * y + sine * x, cosine = turned;
            }
            out += (2 * l + 1) * npoint;
        }
    }
}
