/* Basis functions and orbitals on one tile of points.
 *
 *     chi = P(x, y, z) R(r^2),   R = sum_k c_k exp(-a_k r^2),   P homogeneous of degree l
 *     grad chi = R grad P + 2 R' P r,    lap chi = R lap P + P ((4 l + 6) R' + 4 r^2 R'')
 *
 * P is a list of monomials, so cartesian and spherical functions share the code.
 * Values are [component][active function][TILE]; components are chi, its gradient, its Laplacian. */
#pragma once
#include "simd.h"

#define MAX_L 7

typedef struct { int l, first_primitive, primitives, first_function, functions; } Shell;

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
typedef struct { int nshell, nao, *shells, *primitives, *functions; } Active;

static inline Active new_active(const Basis *basis, int *failed)
{
    int *memory = scratch(2 * basis->nao, failed);
    if (!memory) return (Active){0};
    return (Active){0, 0, memory, memory + basis->nao, memory + 2 * basis->nao};
}

static inline void select_shells(Active *active, const Basis *basis, const Block *block)
{
    active->nshell = active->nao = 0;
    for (int s = 0; s < basis->nshell; s++) {
        Shell shell = basis->shells[s];
        double r2 = nearest_squared(block, basis->centres + 3 * s);
        int count = 0;
        while (count < shell.primitives && basis->primitives[3 * (shell.first_primitive + count) + 2] > r2) count++;
        if (!count) continue;
        active->shells[active->nshell] = s;
        active->primitives[active->nshell++] = count;
        for (int f = 0; f < shell.functions; f++) active->functions[active->nao++] = shell.first_function + f;
    }
}

/* components is 1, 4 or 5, and a constant at each call so that the unused work folds away. */
INLINE void basis_tile(vec *values, const int components, const Basis *basis, const Active *active,
                       const Block *block, int first_point)
{
    const int64_t stride = (int64_t)active->nao * TILE_VECTORS;
    for (int n = 0; n < active->nshell; n++) {
        const int s = active->shells[n];
        const Shell shell = basis->shells[s];
        vec d[3][TILE_VECTORS], r2[TILE_VECTORS], radial[3][TILE_VECTORS];
        vec power[3][MAX_L + 3][TILE_VECTORS]; /* power[axis][k + 2] = d^k, zero for k < 0 */
        EACH_VECTOR(v) r2[v] = radial[0][v] = radial[1][v] = radial[2][v] = splat(0);
        UNROLL for (int axis = 0; axis < 3; axis++) EACH_VECTOR(v) {
            d[axis][v] = ((const vec *)(block->xyz[axis] + first_point))[v] - basis->centres[3 * s + axis];
            r2[v] += d[axis][v] * d[axis][v];
        }
        for (int k = 0; k < active->primitives[n]; k++) {
            const double *primitive = basis->primitives + 3 * (shell.first_primitive + k), a = primitive[0];
            EACH_VECTOR(v) {
                vec term = primitive[1] * vexp(-a * r2[v]);
                radial[0][v] += term;
                if (components > 1) radial[1][v] -= 2 * a * term;
                if (components > 4) radial[2][v] += term * (4 * a * a * r2[v] - (4 * shell.l + 6) * a);
            }
        }
        if (shell.l < 2) { /* one monomial, of degree 0 or 1: most functions are these */
            for (int f = 0; f < shell.functions; f++, values += TILE_VECTORS) {
                const int term = basis->first_term[shell.first_function + f], *p = basis->powers + 3 * term;
                const double factor = basis->factors[term];
                EACH_VECTOR(v) {
                    vec poly = splat(factor);
                    if (shell.l) poly *= d[p[1] + 2 * p[2]][v];
                    values[v] = poly * radial[0][v];
                    if (components > 1) UNROLL for (int axis = 0; axis < 3; axis++)
                        values[(axis + 1) * stride + v] = poly * radial[1][v] * d[axis][v] + factor * p[axis] * radial[0][v];
                    if (components > 4) values[4 * stride + v] = poly * radial[2][v];
                }
            }
            continue;
        }
        for (int axis = 0; axis < 3; axis++) {
            EACH_VECTOR(v) power[axis][0][v] = power[axis][1][v] = splat(0), power[axis][2][v] = splat(1);
            for (int k = 0; k < shell.l; k++) EACH_VECTOR(v) power[axis][k + 3][v] = power[axis][k + 2][v] * d[axis][v];
        }
        for (int f = 0; f < shell.functions; f++, values += TILE_VECTORS) {
            const int *terms = basis->first_term + shell.first_function + f;
            vec poly[5][TILE_VECTORS];
            UNROLL for (int c = 0; c < 5; c++) EACH_VECTOR(v) poly[c][v] = splat(0);
            for (int term = terms[0]; term < terms[1]; term++) {
                const int i = basis->powers[3 * term], j = basis->powers[3 * term + 1], k = basis->powers[3 * term + 2];
                const double c = basis->factors[term];
                EACH_VECTOR(v) {
                    vec x = power[0][i + 2][v], y = power[1][j + 2][v], z = power[2][k + 2][v];
                    vec yz = y * z, xz = x * z, xy = x * y;
                    poly[0][v] += c * x * yz;
                    if (components > 1) {
                        poly[1][v] += c * i * power[0][i + 1][v] * yz;
                        poly[2][v] += c * j * power[1][j + 1][v] * xz;
                        poly[3][v] += c * k * power[2][k + 1][v] * xy;
                    }
                    if (components > 4)
                        poly[4][v] += c * i * (i - 1) * power[0][i][v] * yz + c * j * (j - 1) * power[1][j][v] * xz
                                      + c * k * (k - 1) * power[2][k][v] * xy;
                }
            }
            EACH_VECTOR(v) {
                values[v] = poly[0][v] * radial[0][v];
                if (components > 1) UNROLL for (int axis = 0; axis < 3; axis++)
                    values[(axis + 1) * stride + v] = poly[0][v] * radial[1][v] * d[axis][v] + poly[axis + 1][v] * radial[0][v];
                if (components > 4) values[4 * stride + v] = poly[0][v] * radial[2][v] + poly[4][v] * radial[0][v];
            }
        }
    }
}

/* The functions that a panel of orbitals takes, and their places among the active ones (NULL: all, in order). */
typedef struct { int count; const int *functions, *places; } Terms;

INLINE Terms all_terms(const Active *active) { return (Terms){active->nao, active->functions, NULL}; }

/* phi[m][:] = sum_p panel[p][m] values[p][:]. Orbitals come in panels, [panel][nao][PANEL]. */
INLINE void orbital_tile(vec phi[PANEL][TILE_VECTORS], const double *panel, const Terms terms, const vec *values)
{
    vec sum[PANEL][TILE_VECTORS];
    clear_tile(sum);
    _Pragma("GCC unroll 2") for (int p = 0; p < terms.count; p++)
        rank_one_update(sum, panel + terms.functions[p] * PANEL, 1, values + (terms.places ? terms.places[p] : p) * TILE_VECTORS);
    EACH_ROW(m) EACH_VECTOR(v) phi[m][v] = sum[m][v];
}

/* Add one panel to: sum phi^2, its gradient, sum |grad phi|^2 / 2, -sum phi lap(phi) / 2. */
INLINE void add_fields(vec fields[6][TILE_VECTORS], const int components, const double *panel, const Terms terms,
                       int nactive, const vec *values)
{
    vec phi[PANEL][TILE_VECTORS], other[PANEL][TILE_VECTORS];
    orbital_tile(phi, panel, terms, values);
    EACH_ROW(m) EACH_VECTOR(v) fields[0][v] += phi[m][v] * phi[m][v];
    for (int c = 1; c < components; c++) {
        orbital_tile(other, panel, terms, values + (int64_t)c * nactive * TILE_VECTORS);
        EACH_ROW(m) EACH_VECTOR(v) {
            if (c < 4) {
                fields[c][v] += 2 * phi[m][v] * other[m][v];
                fields[4][v] += 0.5 * other[m][v] * other[m][v];
            } else {
                fields[5][v] -= 0.5 * phi[m][v] * other[m][v];
            }
        }
    }
}
