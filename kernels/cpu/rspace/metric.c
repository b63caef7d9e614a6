/* The Coulomb metric between the auxiliary functions of two lists of centres, out[P][Q].
 *
 * For Gaussians whose potentials end as S_lm(r) / r^(2l + 1), with R = A - B and p = a b / (a + b):
 *
 *     (a l m | b l' m') = (-1)^l' / ((2l - 1)!! (2l' - 1)!!)  sum_j  D^j_lm . D^j_l'm'  G_(l + l' - j)
 *     G_n = (1/R d/dR)^n erf(sqrt(p) R) / R = (-2p)^n 2 sqrt(p / pi) F_n(p R^2)
 *
 * D^j_lm lists the derivatives of order j of the solid harmonic S_lm at R, each over the root of its factorials. The
 * Gaussians are mixed in G, before the angles come in. A thread takes one centre of the first list. */
#include "simd.h"

#define DEGREES 8
#define WIDEST (2 * DEGREES - 1)
#define MOST_MONOMIALS (DEGREES * (DEGREES + 1) / 2)
#define BOYS_ORDERS 32 /* as in the table, whose nodes lie an eighth apart */
#define BOYS_END 40
#define MONOMIALS(degree) (((degree) + 1) * ((degree) + 2) / 2)

/* An element's functions of one l. Mirrors `by_degree` in gpu_hirsh/backends/operands/metric_table.py. */
typedef struct {
    int primitives, radials, first_number, first_place;
} Part;

typedef struct {
    int64_t count;
    const double *centres;
    const int *kinds, *first; /* [centre] */
    const Part *parts;        /* [kind][l] */
    const double *numbers; /* for each part: exponents [primitive], moments [radial], expansion [radial][primitive] */
    const int *places;     /* each radial function's first function within its centre */
} Centres;

typedef double Derivatives[DEGREES][DEGREES][MOST_MONOMIALS][WIDEST]; /* [l][j][derivative][m] */

/* table: for each l and j, [derivative][m][monomial of degree l - j] */
static void differentiate(Derivatives out, const double *table, int top, const double *apart)
{
    double powers[3][DEGREES], monomials[DEGREES][MOST_MONOMIALS];
    for (int axis = 0; axis < 3; axis++) {
        for (int n = 0; n <= top; n++) {
            powers[axis][n] = n ? powers[axis][n - 1] * apart[axis] : 1;
        }
    }
    for (int degree = 0; degree <= top; degree++) {
        for (int x = degree, n = 0; x >= 0; x--) {
            for (int y = degree - x; y >= 0; y--) {
                monomials[degree][n++] = powers[0][x] * powers[1][y] * powers[2][degree - x - y];
            }
        }
    }
    for (int l = 0; l <= top; l++) {
        for (int j = 0; j <= l; j++) {
            for (int d = 0; d < MONOMIALS(j); d++) {
                for (int m = 0; m <= 2 * l; m++) {
                    double sum = 0;
                    for (int n = 0; n < MONOMIALS(l - j); n++) {
                        sum += *table++ * monomials[l - j][n];
                    }
                    out[l][j][d][m] = sum;
                }
            }
        }
    }
}

/* G_n of two Gaussians for n from low to high, `stride` apart. */
INLINE void radial_orders(double *out, int stride, const double *boys, double p, double squared, int low, int high)
{
    const double x = p * squared;
    const double decay = x < 70 && (high > low || x >= BOYS_END) ? exp(-x) : 0;
    double f[WIDEST];
    if (x < BOYS_END) {
        const int node = 8 * x + 0.5;
        const double *row = boys + node * BOYS_ORDERS + high;
        const double step = 0.125 * node - x;
        f[high] = 0;
        FOR_UNROLLED(int k = 8; k >= 0; k--) {
            f[high] = row[k] + f[high] * (step * (1.0 / (k + 1)));
        }
        for (int n = high - 1; n >= low; n--) {
            f[n] = (2 * x * f[n + 1] + decay) / (2 * n + 1);
        }
    } else {
        const double half_inverse = 0.5 / x;
        f[0] = sqrt(M_PI / 2 * half_inverse);
        for (int n = 0; n < high; n++) {
            f[n + 1] = ((2 * n + 1) * f[n] - decay) * half_inverse;
        }
    }
    double scale = M_2_SQRTPI * sqrt(p);
    for (int n = 0; n <= high; n++, scale *= -2 * p) {
        if (n >= low) {
            out[(high - n) * stride] = scale * f[n];
        }
    }
}

typedef struct {
    const Part *part;
    const double *numbers;
    const int *places;
    int l;
} Side;

/* mixed[j][radial][radial']. Beyond `far`, in p R^2, only the multipoles are left. */
static void radial_part(double *mixed, double *work, Side one, Side two, const double *boys, double squared, double far)
{
    const int np = one.part->primitives;
    const int nq = two.part->primitives;
    const int nk = one.part->radials;
    const int nr = two.part->radials;
    const int high = one.l + two.l;
    const int orders = MIN(one.l, two.l) + 1;
    double a = INFINITY;
    double b = INFINITY;
    for (int p = 0; p < np; p++) {
        a = MIN(a, one.numbers[p]);
    }
    for (int q = 0; q < nq; q++) {
        b = MIN(b, two.numbers[q]);
    }
    if (a * b * squared > (far + high) * (a + b)) {
        double g = 1 / sqrt(squared);
        for (int n = 0; n <= high; g *= -(2 * n++ + 1) / squared) {
            for (int k = 0; high - n < orders && k < nk; k++) {
                for (int r = 0; r < nr; r++) {
                    mixed[((high - n) * nk + k) * nr + r] = g * one.numbers[np + k] * two.numbers[nq + r];
                }
            }
        }
        return;
    }
    const double *left = one.numbers + np + nk;
    const double *right = two.numbers + nq + nr;
    double *half = work + orders * np * nq;
    for (int p = 0; p < np; p++) {
        for (int q = 0; q < nq; q++) {
            radial_orders(work + p * nq + q, np * nq, boys,
                          one.numbers[p] * two.numbers[q] / (one.numbers[p] + two.numbers[q]), squared,
                          high + 1 - orders, high);
        }
    }
    for (int j = 0; j < orders; j++) {
        for (int k = 0; k < nk; k++) {
            memset(half, 0, sizeof(double) * nq);
            for (int p = 0; p < np; p++) {
                for (int q = 0; q < nq; q++) {
                    half[q] += left[k * np + p] * work[(j * np + p) * nq + q];
                }
            }
            for (int r = 0; r < nr; r++) {
                double sum = 0;
                for (int q = 0; q < nq; q++) {
                    sum += half[q] * right[r * nq + q];
                }
                mixed[(j * nk + k) * nr + r] = sum;
            }
        }
    }
}

static void write_block(double *out, int64_t stride, const double *mixed, Derivatives derivatives, Side one, Side two)
{
    const int orders = MIN(one.l, two.l) + 1;
    const int nk = one.part->radials;
    const int nr = two.part->radials;
    const int width = 2 * two.l + 1;
    double angular[DEGREES][WIDEST][WIDEST];
    double scale = two.l % 2 ? -1 : 1;
    for (int n = 1; n < 2 * one.l; n += 2) {
        scale /= n;
    }
    for (int n = 1; n < 2 * two.l; n += 2) {
        scale /= n;
    }
    for (int j = 0; j < orders; j++) {
        for (int m = 0; m <= 2 * one.l; m++) {
            for (int n = 0; n < width; n++) {
                double sum = 0;
                for (int d = 0; d < MONOMIALS(j); d++) {
                    sum += derivatives[one.l][j][d][m] * derivatives[two.l][j][d][n];
                }
                angular[j][m][n] = scale * sum;
            }
        }
    }
    for (int k = 0; k < nk; k++) {
        for (int m = 0; m <= 2 * one.l; m++) {
            for (int r = 0; r < nr; r++) {
                double *to = out + (one.places[k] + m) * stride + two.places[r];
                for (int n = 0; n < width; n++) {
                    double sum = 0;
                    for (int j = 0; j < orders; j++) {
                        sum += mixed[(j * nk + k) * nr + r] * angular[j][m][n];
                    }
                    to[n] = sum;
                }
            }
        }
    }
}

INLINE Side side_of(const Centres *centres, int centre, int l)
{
    const Part *part = centres->parts + centres->kinds[centre] * DEGREES + l;
    return (Side){part, centres->numbers + part->first_number, centres->places + part->first_place, l};
}

/* If the two lists are one, only the blocks beneath the diagonal are made, and then mirrored. */
EXPORT int metric(int threads, const Centres *rows, const Centres *columns, int most_primitives, const double *table,
                  const double *boys, double far, double *out)
{
    int failed = 0;
    const int64_t stride = columns->first[columns->count];
    const int64_t size = DEGREES * (most_primitives + 1) * (most_primitives + 1);
#pragma omp parallel num_threads(threads)
    {
        double *mixed = uncleared(2 * size, &failed);
        Derivatives *derivatives = uncleared(sizeof(Derivatives) / 8, &failed);
#pragma omp barrier
#pragma omp for schedule(dynamic)
        for (int a = 0; a < rows->count; a++) {
            for (int b = 0; !failed && b < (rows == columns ? a : columns->count); b++) {
                double apart[3];
                double squared = 0;
                double *block = out + rows->first[a] * stride + columns->first[b];
                int top = 0;
                for (int axis = 0; axis < 3; axis++) {
                    apart[axis] = rows->centres[3 * a + axis] - columns->centres[3 * b + axis];
                    squared += apart[axis] * apart[axis];
                }
                for (int l = 0; l < DEGREES; l++) {
                    if (side_of(rows, a, l).part->radials || side_of(columns, b, l).part->radials) {
                        top = l;
                    }
                }
                differentiate(*derivatives, table, top, apart);
                for (int l = 0; l <= top; l++) {
                    for (int other = 0; other <= top; other++) {
                        const Side one = side_of(rows, a, l);
                        const Side two = side_of(columns, b, other);
                        if (!one.part->radials || !two.part->radials) {
                            continue;
                        }
                        radial_part(mixed, mixed + size, one, two, boys, squared, far);
                        write_block(block, stride, mixed, *derivatives, one, two);
                    }
                }
                for (int64_t q = columns->first[b]; rows == columns && q < columns->first[b + 1]; q++) {
                    for (int64_t p = rows->first[a]; p < rows->first[a + 1]; p++) {
                        out[q * stride + p] = out[p * stride + q];
                    }
                }
            }
        }
        free(mixed);
        free(derivatives);
    }
    return failed;
}
