/* The potentials of one atom's auxiliary functions on a block of points:  V = R_k(r) Y_lm(direction).
 *
 * R comes from a table over log r, by six-point interpolation. The first radial functions of an atom end as
 * multipoles, far[k] / r^(l + 1); the others vanish beyond their reach, and are sorted by it. */
#pragma once
#include "simd.h"

#define MOST_DEGREE 7
#define STENCIL 6

/* Mirrors AuxiliaryTable in gpu_hirsh/backends/operands/auxiliary_table.py. */
typedef struct {
    int first_function, first_radial, radials, multipoles, first_value, stride;
} AuxiliaryAtom;

typedef struct {
    int64_t natom, most_radials, nodes;
    double first_log, log_step;
    const AuxiliaryAtom *atoms;
    const double *centres;  /* [atom][3] */
    const int *degrees;     /* [radial] */
    const double *reaches;  /* [radial], squared; for a multipole, where it becomes a pure one */
    const double *far;      /* [radial] */
    const double *values;   /* for each element [node][stride] */
    const double *legendre; /* [l][m][2], the recursion of the normalised harmonics */
} Auxiliary;

typedef struct {
    vec harmonics[(MOST_DEGREE + 1) * (MOST_DEGREE + 1)][BLOCK_VECTORS + 8 / LANES]; /* at l (l + 1) + m */
    vec radial[][BLOCK_VECTORS + 8 / LANES];
} Factors;

static inline Factors *new_factors(const Auxiliary *auxiliary, int *failed)
{
    return uncleared(sizeof(Factors) / 8 + round_up(auxiliary->most_radials, 4) * (BLOCK + 8), failed);
}

INLINE void fill_harmonics(const int degree, Factors *out, const double *legendre, vec unit[3][BLOCK_VECTORS])
{
    for (int v = 0; v < BLOCK_VECTORS; v++) {
        const vec x = unit[0][v];
        const vec y = unit[1][v];
        const vec z = unit[2][v];
        vec cosine = splat(1);
        vec sine = splat(0);
        FOR_UNROLLED(int m = 0; m <= degree; m++) {
            vec before = splat(0);
            vec now = splat(legendre[2 * (MOST_DEGREE + 2) * m]);
            FOR_UNROLLED(int l = m; l <= degree; l++) {
                if (l > m) {
                    const double *step = legendre + 2 * ((MOST_DEGREE + 1) * l + m);
                    const vec next = step[0] * z * now - step[1] * before;
                    before = now;
                    now = next;
                }
                out->harmonics[l * (l + 1) + m][v] = now * cosine;
                if (m) {
                    out->harmonics[l * (l + 1) - m][v] = now * sine;
                }
            }
            const vec turned = cosine * x - sine * y;
            sine = cosine * y + sine * x;
            cosine = turned;
        }
    }
}

static void interpolate_radials(Factors *out, const Auxiliary *auxiliary, const AuxiliaryAtom *atom, int count,
                                const vec *radius)
{
    int64_t node[BLOCK] ALIGNED;
    double weights[STENCIL][BLOCK] ALIGNED;
    const double inverse_first = exp(-auxiliary->first_log);
    const double last = auxiliary->nodes - 4;
    for (int v = 0; v < BLOCK_VECTORS; v++) {
        const vec u = vmin(vmax(vlog(vmax(radius[v] * inverse_first, splat(1))) * (1 / auxiliary->log_step), splat(2)),
                           splat(last));
        const vec t = u - vround(vmax(u - 0.5, splat(2)), (ivec *)node + v);
        const vec low = (t + 2) * (t + 1);
        const vec middle = t * (t - 1);
        const vec high = (t - 2) * (t - 3);
        ((vec *)weights[0])[v] = middle * high * (t + 1) * (-1.0 / 120);
        ((vec *)weights[1])[v] = middle * high * (t + 2) * (1.0 / 24);
        ((vec *)weights[2])[v] = low * high * (t - 1) * (-1.0 / 12);
        ((vec *)weights[3])[v] = low * high * t * (1.0 / 12);
        ((vec *)weights[4])[v] = low * middle * (t - 3) * (-1.0 / 24);
        ((vec *)weights[5])[v] = low * middle * (t - 2) * (1.0 / 120);
    }
    /* A node's radial functions lie side by side, so the lanes run over them, and are then turned to run over points.
     */
    const int64_t stride = atom->stride;
    const double *table = auxiliary->values + atom->first_value - 2 * stride;
    for (int k = 0; k < count; k += 4) {
        for (int v = 0; v < BLOCK_VECTORS; v++) {
            typedef double four __attribute__((vector_size(32), aligned(8), may_alias));
            four sums[LANES];
            int64_t places[LANES];
            vec turned[4];
            FOR_UNROLLED(int lane = 0; lane < LANES; lane++) {
                const int g = v * LANES + lane;
                const double *row = table + node[g] * stride + k;
                four sum = weights[0][g] * *(const four *)row;
                FOR_UNROLLED(int n = 1; n < STENCIL; n++) {
                    sum += weights[n][g] * *(const four *)(row + n * stride);
                }
                sums[lane] = sum;
                places[lane] = 4 * lane;
            }
            gather_four(turned, (const double *)sums, places);
            FOR_UNROLLED(int n = 0; n < 4; n++) {
                out->radial[k + n][v] = turned[n];
            }
        }
    }
}

/* Fills the factors of the atom's first radial functions, and returns how many of them reach the block. */
static int auxiliary_factors(Factors *out, const Auxiliary *auxiliary, int index, const Block *block)
{
    const AuxiliaryAtom *atom = auxiliary->atoms + index;
    const double *centre = auxiliary->centres + 3 * index;
    const double *reach = auxiliary->reaches + atom->first_radial;
    const double nearest = nearest_squared(block, centre);
    const int *degrees = auxiliary->degrees + atom->first_radial;
    int count = 0;
    int degree = 0;
    int is_near = 0;
    for (; count < atom->radials && (count < atom->multipoles || reach[count] > nearest); count++) {
        degree = MAX(degree, degrees[count]);
        is_near |= reach[count] > nearest;
    }
    vec unit[3][BLOCK_VECTORS], radius[BLOCK_VECTORS], inverse[BLOCK_VECTORS];
    for (int v = 0; v < BLOCK_VECTORS; v++) {
        const vec squared = distance_squared(block, v, centre) + 1e-60;
        inverse[v] = vrsqrt(squared);
        radius[v] = squared * inverse[v];
        FOR_UNROLLED(int axis = 0; axis < 3; axis++) {
            unit[axis][v] = (((const vec *)block->xyz[axis])[v] - centre[axis]) * inverse[v];
        }
    }
    switch (degree) { /* constants, so that the recursion unrolls */
    case 0:
    case 1:
    case 2:
        fill_harmonics(2, out, auxiliary->legendre, unit);
        break;
    case 3:
        fill_harmonics(3, out, auxiliary->legendre, unit);
        break;
    case 4:
        fill_harmonics(4, out, auxiliary->legendre, unit);
        break;
    case 5:
        fill_harmonics(5, out, auxiliary->legendre, unit);
        break;
    default:
        fill_harmonics(MOST_DEGREE, out, auxiliary->legendre, unit);
    }
    if (is_near) {
        interpolate_radials(out, auxiliary, atom, count, radius);
    } else {
        for (int k = 0; k < count; k++) {
            for (int v = 0; v < BLOCK_VECTORS; v++) {
                out->radial[k][v] = auxiliary->far[atom->first_radial + k] * inverse[v];
            }
            for (int l = 0; l < degrees[k]; l++) {
                for (int v = 0; v < BLOCK_VECTORS; v++) {
                    out->radial[k][v] *= inverse[v];
                }
            }
        }
    }
    return count;
}
