// The Coulomb metric between the auxiliary functions of two lists of centres, by the equations of
// kernels/cpu/rspace/metric.c, and from the tables of gpu_hirsh/backends/operands/metric_table.py.
//
// A thread block takes one pair of centres after another. Its threads share out each step: the derivatives of the solid
// harmonics, and then for each two l the Gaussians' G, their mixing in two halves, the angular factors, and the output.
// The steps meet in the block's own row of `scratch`. If the lists are one, a centre's own block is the unit matrix.
//
// About 30 flops for each element written, in double precision. Bound by the barriers between the steps.

constexpr int DEGREES = 8;
constexpr int WIDEST = 2 * DEGREES - 1;
constexpr int BOYS_ORDERS = 32;
constexpr int BOYS_END = 40;

struct Side {
    int l, primitives, radials;
    const double *exponents, *expansion;
    const int *places;
};

// centre: its kind, and its first function.
__device__ inline Side side_of(const int *centre, int l, const int *parts, const double *numbers, const int *places)
{
    const int *part = parts + 4 * (centre[0] * DEGREES + l);
    return {l, part[0], part[1], numbers + part[2], numbers + part[2] + part[0] + part[1], places + part[3]};
}

__device__ inline int monomials(int degree)
{
    return (degree + 1) * (degree + 2) / 2;
}

// Where the derivatives [derivative][m] of order j of the harmonics of l start.
__device__ inline int first_derivative(int l, int j)
{
    int first = (2 * l + 1) * j * (j + 1) * (j + 2) / 6;
    for (int below = 0; below < l; below++) {
        first += (2 * below + 1) * (below + 1) * (below + 2) * (below + 3) / 6;
    }
    return first;
}

__device__ inline double polynomial(const double *terms, int degree, double x, double y, double z)
{
    double sum = 0;
    for (int i = degree; i >= 0; i--) {
        for (int j = degree - i; j >= 0; j--) {
            double term = *terms++;
            for (int n = 0; n < degree; n++) {
                term *= n < i ? x : n < i + j ? y : z;
            }
            sum += term;
        }
    }
    return sum;
}

// G_n of two Gaussians for n from high down to low, `stride` apart.
__device__ inline void radial_orders(double *out, int stride, const double *boys, double p, double squared, int low,
                                     int high)
{
    const double x = p * squared;
    const double decay = exp(-x);
    double scale = 1.1283791670955126 * sqrt(p);
    double f = 0;
    if (x >= BOYS_END) {
        f = 0.8862269254527580 * rsqrt(x);
        for (int n = 0; n <= high; f = ((2 * n++ + 1) * f - decay) / (2 * x), scale *= -2 * p) {
            if (n >= low) {
                out[(high - n) * stride] = scale * f;
            }
        }
        return;
    }
    const int node = (int)(8 * x + 0.5);
    for (int k = 8; k >= 0; k--) {
        f = boys[node * BOYS_ORDERS + high + k] + f * (0.125 * node - x) / (k + 1);
    }
    for (int n = 0; n < high; n++) {
        scale *= -2 * p;
    }
    for (int n = high; n >= low; f = (2 * x * f + decay) / (2 * n-- - 1), scale /= -2 * p) {
        out[(high - n) * stride] = scale * f;
    }
}

extern "C" __global__ void metric(const double *__restrict__ centres,   // [ncentre, 3]
                                  const int *__restrict__ kinds,        // [ncentre, 2]
                                  const int *__restrict__ parts,        // [*, 4]
                                  const double *__restrict__ numbers,   // [*]
                                  const int *__restrict__ places,       // [*]
                                  const double *__restrict__ terms,     // [*]
                                  const int *__restrict__ polynomials,  // [nderivative, 2]
                                  const double *__restrict__ boys,      // [*, 32]
                                  double *scratch,                      // [*, length]
                                  double *__restrict__ out,             // [*, stride]
                                  Index length, Index stride, int ncentre, int nrow, int nderivative, int top,
                                  int step_size)
{
    double *derivatives = scratch + blockIdx.x * length;
    double *angular = derivatives + nderivative;
    double *bare = angular + DEGREES * WIDEST * WIDEST;
    double *half = bare + step_size;
    double *mixed = half + step_size;
    const bool is_one_list = nrow == ncentre;
    const int thread = threadIdx.x;
    const int threads = blockDim.x;
    const int ncolumn = is_one_list ? nrow : ncentre - nrow;
    for (int pair = blockIdx.x; pair < nrow * ncolumn; pair += gridDim.x) {
        const int a = pair / ncolumn;
        const int b = ncentre - ncolumn + pair % ncolumn;
        if (is_one_list && b > a) {
            continue;
        }
        const double x = centres[3 * a] - centres[3 * b];
        const double y = centres[3 * a + 1] - centres[3 * b + 1];
        const double z = centres[3 * a + 2] - centres[3 * b + 2];
        if (a == b) {
            const int end = a + 1 < ncentre ? kinds[2 * a + 3] : (int)stride;
            for (int p = kinds[2 * a + 1] + thread; p < end; p += threads) {
                out[p * stride + p] = 1;
            }
            continue;
        }
        __syncthreads();
        for (int n = thread; n < first_derivative(top + 1, 0); n += threads) {
            derivatives[n] = polynomial(terms + polynomials[2 * n], polynomials[2 * n + 1], x, y, z);
        }
        for (int degrees = 0; degrees < (top + 1) * (top + 1); degrees++) {
            const Side one = side_of(kinds + 2 * a, degrees / (top + 1), parts, numbers, places);
            const Side two = side_of(kinds + 2 * b, degrees % (top + 1), parts, numbers, places);
            const int np = one.primitives;
            const int nq = two.primitives;
            const int nk = one.radials;
            const int nr = two.radials;
            const int orders = min(one.l, two.l) + 1;
            const int high = one.l + two.l;
            const int nm = 2 * one.l + 1;
            const int nn = 2 * two.l + 1;
            if (!nk || !nr) {
                continue;
            }
            for (int n = thread; n < np * nq; n += threads) {
                const double left = one.exponents[n / nq];
                const double right = two.exponents[n % nq];
                radial_orders(bare + n, np * nq, boys, left * right / (left + right), x * x + y * y + z * z,
                              high + 1 - orders, high);
            }
            __syncthreads();
            for (int n = thread; n < orders * nk * nq; n += threads) {
                double sum = 0;
                for (int p = 0; p < np; p++) {
                    sum += one.expansion[n / nq % nk * np + p] * bare[(n / (nk * nq) * np + p) * nq + n % nq];
                }
                half[n] = sum;
            }
            for (int n = thread; n < orders * nm * nn; n += threads) {
                const int j = n / (nm * nn);
                const double *left = derivatives + first_derivative(one.l, j) + n / nn % nm;
                const double *right = derivatives + first_derivative(two.l, j) + n % nn;
                double sum = 0;
                for (int d = 0; d < monomials(j); d++) {
                    sum += left[d * nm] * right[d * nn];
                }
                for (int odd = 3; odd < max(nm, nn); odd += 2) {
                    sum /= (odd < nm ? odd : 1) * (odd < nn ? odd : 1);
                }
                angular[n] = two.l % 2 ? -sum : sum;
            }
            __syncthreads();
            for (int n = thread; n < orders * nk * nr; n += threads) {
                double sum = 0;
                for (int q = 0; q < nq; q++) {
                    sum += half[n / nr * nq + q] * two.expansion[n % nr * nq + q];
                }
                mixed[n] = sum;
            }
            __syncthreads();
            for (int n = thread; n < nk * nm * nr * nn; n += threads) {
                const int k = n / (nm * nr * nn);
                const int m = n / (nr * nn) % nm;
                const int r = n / nn % nr;
                const int other = n % nn;
                const Index p = kinds[2 * a + 1] + one.places[k] + m;
                const Index q = kinds[2 * b + 1] + two.places[r] + other;
                double sum = 0;
                for (int j = 0; j < orders; j++) {
                    sum += mixed[(j * nk + k) * nr + r] * angular[(j * nm + m) * nn + other];
                }
                out[p * stride + q] = sum;
                if (is_one_list) {
                    out[q * stride + p] = sum;
                }
            }
        }
    }
}
