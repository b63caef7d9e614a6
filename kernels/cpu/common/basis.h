/* Basis functions and orbitals on one tile of points.
 *
 *     chi = P(x, y, z) R(r^2),   R = sum_k c_k exp(-a_k r^2),   P homogeneous of degree l
 *     grad chi = R grad P + 2 R' P r,    lap chi = R lap P + P ((4 l + 6) R' + 4 r^2 R'')
 *
 * P is a list of monomials, so cartesian and spherical functions share the code.
 * Values are [component][active function][REAL_TILE]; components are chi, its gradient, its Laplacian. */
#pragma once
#include "precision.h"

#define MAX_L 7

typedef struct {
    int l, first_primitive, primitives, first_function, functions;
} Shell;

/* Mirrors BasisTable in gpu_hirsh/backends/operands/basis_table.py. */
typedef struct {
    int64_t nshell, nao;
    const Shell *shells;
    const double *centres;    /* [shell][3] */
    const double *primitives; /* [primitive][exponent, coefficient, squared reach], longest reach first */
    const int *first_term;    /* [function + 1] */
    const int *powers;        /* [term][3] */
    const double *factors;    /* [term] */
} Basis;

/* The shells that reach a block, and how many of their primitives do. */
typedef struct {
    int nshell, nao, *shells, *primitives, *functions;
} Active;

static inline Active new_active(const Basis *basis, int *failed)
{
    int *memory = scratch(2 * basis->nao, failed);
    if (!memory) {
        return (Active){0};
    }
    return (Active){0, 0, memory, memory + basis->nao, memory + 2 * basis->nao};
}

static inline void select_shells(Active *active, const Basis *basis, const Block *block)
{
    active->nshell = active->nao = 0;
    for (int s = 0; s < basis->nshell; s++) {
        Shell shell = basis->shells[s];
        double r2 = nearest_squared(block, basis->centres + 3 * s);
        int count = 0;
        while (count < shell.primitives && basis->primitives[3 * (shell.first_primitive + count) + 2] > r2) {
            count++;
        }
        if (!count) {
            continue;
        }
        active->shells[active->nshell] = s;
        active->primitives[active->nshell++] = count;
        for (int f = 0; f < shell.functions; f++) {
            active->functions[active->nao++] = shell.first_function + f;
        }
    }
}

/* components is 1, 4 or 5, and a constant at each call so that the unused work folds away. */
INLINE void basis_tile(rvec *values, const int components, const Basis *basis, const Active *active, const Block *block,
                       int first_point)
{
    const int64_t stride = (int64_t)active->nao * TILE_VECTORS;
    const double up = dither(block->xyz[0][first_point] + block->xyz[1][first_point + 1]);
    const double down = 2 - up;
    for (int n = 0; n < active->nshell; n++) {
        const int s = active->shells[n];
        const Shell shell = basis->shells[s];
        rvec d[3][TILE_VECTORS], r2[TILE_VECTORS], radial[3][TILE_VECTORS];
        rvec power[3][MAX_L + 3][TILE_VECTORS]; /* power[axis][k + 2] = d^k, zero for k < 0 */
        EACH_VECTOR(v) {
            r2[v] = radial[0][v] = radial[1][v] = radial[2][v] = real_splat(0);
        }
        FOR_UNROLLED(int axis = 0; axis < 3; axis++) {
            EACH_VECTOR(v) {
                d[axis][v] =
                    real_offsets(block->xyz[axis] + first_point + v * REAL_LANES, basis->centres[3 * s + axis]);
                r2[v] += d[axis][v] * d[axis][v];
            }
        }
        for (int k = 0; k < active->primitives[n]; k++) {
            const double *primitive = basis->primitives + 3 * (shell.first_primitive + k);
            const real a = primitive[0] * up;
            const real c = primitive[1] * up;
            EACH_VECTOR(v) {
                rvec term = c * real_exp(-a * r2[v]);
                radial[0][v] += term;
                if (components > 1) {
                    radial[1][v] -= 2 * a * term;
                }
                if (components > 4) {
                    radial[2][v] += term * (4 * a * a * r2[v] - (4 * shell.l + 6) * a);
                }
            }
        }
        if (shell.l < 2) { /* one monomial, of degree 0 or 1: most functions are these */
            for (int f = 0; f < shell.functions; f++, values += TILE_VECTORS) {
                const int term = basis->first_term[shell.first_function + f];
                const int *p = basis->powers + 3 * term;
                const real factor = basis->factors[term] * down;
                EACH_VECTOR(v) {
                    rvec poly = real_splat(factor);
                    if (shell.l) {
                        poly *= d[p[1] + 2 * p[2]][v];
                    }
                    values[v] = poly * radial[0][v];
                    if (components > 1) {
                        FOR_UNROLLED(int axis = 0; axis < 3; axis++) {
                            values[(axis + 1) * stride + v] =
                                poly * radial[1][v] * d[axis][v] + factor * p[axis] * radial[0][v];
                        }
                    }
                    if (components > 4) {
                        values[4 * stride + v] = poly * radial[2][v];
                    }
                }
            }
            continue;
        }
        for (int axis = 0; axis < 3; axis++) {
            EACH_VECTOR(v) {
                power[axis][0][v] = power[axis][1][v] = real_splat(0);
                power[axis][2][v] = real_splat(1);
            }
            for (int k = 0; k < shell.l; k++) {
                EACH_VECTOR(v) {
                    power[axis][k + 3][v] = power[axis][k + 2][v] * d[axis][v];
                }
            }
        }
        for (int f = 0; f < shell.functions; f++, values += TILE_VECTORS) {
            const int *terms = basis->first_term + shell.first_function + f;
            rvec poly[5][TILE_VECTORS];
            FOR_UNROLLED(int c = 0; c < 5; c++) {
                EACH_VECTOR(v) {
                    poly[c][v] = real_splat(0);
                }
            }
            for (int term = terms[0]; term < terms[1]; term++) {
                const int i = basis->powers[3 * term];
                const int j = basis->powers[3 * term + 1];
                const int k = basis->powers[3 * term + 2];
                const real c = basis->factors[term];
                EACH_VECTOR(v) {
                    rvec x = power[0][i + 2][v];
                    rvec y = power[1][j + 2][v];
                    rvec z = power[2][k + 2][v];
                    rvec yz = y * z;
                    rvec xz = x * z;
                    rvec xy = x * y;
                    poly[0][v] += c * x * yz;
                    if (components > 1) {
                        poly[1][v] += c * i * power[0][i + 1][v] * yz;
                        poly[2][v] += c * j * power[1][j + 1][v] * xz;
                        poly[3][v] += c * k * power[2][k + 1][v] * xy;
                    }
                    if (components > 4) {
                        poly[4][v] += c * i * (i - 1) * power[0][i][v] * yz + c * j * (j - 1) * power[1][j][v] * xz
                                      + c * k * (k - 1) * power[2][k][v] * xy;
                    }
                }
            }
            EACH_VECTOR(v) {
                values[v] = poly[0][v] * radial[0][v];
                if (components > 1) {
                    FOR_UNROLLED(int axis = 0; axis < 3; axis++) {
                        values[(axis + 1) * stride + v] =
                            poly[0][v] * radial[1][v] * d[axis][v] + poly[axis + 1][v] * radial[0][v];
                    }
                }
                if (components > 4) {
                    values[4 * stride + v] = poly[0][v] * radial[2][v] + poly[4][v] * radial[0][v];
                }
            }
        }
    }
}

/* The functions that a panel of orbitals takes, and their places among the active ones (NULL: all, in order). */
typedef struct {
    int count;
    const int *functions, *places;
} Terms;

INLINE Terms all_terms(const Active *active)
{
    return (Terms){active->nao, active->functions, NULL};
}

/* phi[m][:] = sum_p panel[p][m] values[p][:]. Orbitals come in panels, [panel][nao][PANEL]. */
INLINE void orbital_tile(rvec phi[PANEL][TILE_VECTORS], const real *panel, const Terms terms, const rvec *values)
{
    rvec sum[PANEL][TILE_VECTORS];
    clear_real_tile(sum);
    FOR_UNROLLED_2(int p = 0; p < terms.count; p++) {
        real_update(TILE_VECTORS, sum, panel + terms.functions[p] * PANEL, 1,
                    values + (terms.places ? terms.places[p] : p) * TILE_VECTORS);
    }
    EACH_ROW(m) {
        EACH_VECTOR(v) {
            phi[m][v] = sum[m][v];
        }
    }
}

/* Add one panel to: sum phi^2, its gradient, sum |grad phi|^2 / 2, -sum phi lap(phi) / 2.
 * In single precision, a core's large values would swallow the many small ones of other panels. */
INLINE void add_fields(double fields[6][REAL_TILE], const int components, const real *panel, const Terms terms,
                       int nactive, const rvec *values)
{
    rvec phi[PANEL][TILE_VECTORS];
    rvec other[PANEL][TILE_VECTORS];
    rvec sums[6][TILE_VECTORS] = {0};
    orbital_tile(phi, panel, terms, values);
    EACH_ROW(m) {
        EACH_VECTOR(v) {
            sums[0][v] += phi[m][v] * phi[m][v];
        }
    }
    FOR_UNROLLED(int c = 1; c < components; c++) {
        orbital_tile(other, panel, terms, values + (int64_t)c * nactive * TILE_VECTORS);
        EACH_ROW(m) {
            EACH_VECTOR(v) {
                sums[c < 4 ? c : 5][v] += (c < 4 ? 2 : -0.5f) * phi[m][v] * other[m][v];
                if (c < 4) {
                    sums[4][v] += 0.5f * other[m][v] * other[m][v];
                }
            }
        }
    }
    for (int c = 0; c < (components > 1 ? 6 : 1); c++) {
        for (int g = 0; g < REAL_TILE; g++) {
            fields[c][g] += ((real *)sums[c])[g];
        }
    }
}
