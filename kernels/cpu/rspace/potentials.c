/* The analytic inner integrals of the r-space route, without storing any of them.
 *
 *     V_ab(r) = int chi_a chi_b / |r - r'| dr'
 *     out[0][g] = sum_ab D_ab V_ab(g)        out[1][g] = sum_ab u_a(g) u_b(g) V_ab(g)
 *
 * McMurchie-Davidson: V_ab = sum_tuv E^ab_tuv R_tuv, over bare cartesian monomials. A thread takes
 * a block of points; for each pair of primitives it lists the non-zero E once, then builds R and
 * contracts it a tile at a time, with the point as the SIMD lane. omega > 0 gives erf(omega r) / r. */
#include "basis.h"

#define MAX_ORDER (2 * MAX_L)
#define HERMITES(order) (((order) + 1) * ((order) + 2) * ((order) + 3) / 6)
#define BOYS_LIMIT 40.0 /* the table, [node][BOYS_ORDERS], ends where the asymptote is exact */
#define BOYS_DENSITY 8
#define BOYS_ORDERS 32

typedef vec Tile[TILE_VECTORS];
typedef struct {
    int axis, below, twice_below;
    double count;
} Step;
typedef struct {
    double factor;
    int hermite;
} Term;

INLINE int hermite_index(int t, int u, int v)
{
    return HERMITES(t + u + v - 1) + (u + v) * (u + v + 1) / 2 + v;
}

/* How R_tuv follows from lower ones: R^n_t+1 = X R^n+1_t + t R^n+1_t-1. */
static void plan_steps(Step *steps)
{
    for (int t = 0; t <= MAX_ORDER; t++) {
        for (int u = 0; t + u <= MAX_ORDER; u++) {
            for (int v = !(t + u); t + u + v <= MAX_ORDER; v++) {
                int k[3] = {t, u, v};
                int axis = t ? 0 : u ? 1 : 2;
                int count = --k[axis];
                int below = hermite_index(k[0], k[1], k[2]);
                if (count) {
                    k[axis]--;
                }
                steps[hermite_index(t, u, v)] = (Step){axis, below, hermite_index(k[0], k[1], k[2]), count};
            }
        }
    }
}

INLINE void boys(Tile *f, int order, const Tile x, const double *table)
{
    vec least = x[0];
    EACH_VECTOR(v) {
        least = vmin(least, x[v]);
    }
    EACH_VECTOR(v) {
        vec root = vrsqrt(vmax(x[v], splat(BOYS_LIMIT)));
        vec inverse = root * root;
        f[0][v] = 0.88622692545275801 * root;
        for (int n = 0; n < order; n++) {
            f[n + 1][v] = f[n][v] * (n + 0.5) * inverse;
        }
    }
    if (-lane_max(-least) >= BOYS_LIMIT) {
        return;
    }
    int64_t row[TILE] ALIGNED;
    Tile offset;
    EACH_VECTOR(v) {
        ivec node;
        vec inside = vmin(x[v], splat(BOYS_LIMIT));
        offset[v] = vround(inside * BOYS_DENSITY, &node) * (1.0 / BOYS_DENSITY) - inside;
        ((ivec *)row)[v] = node * BOYS_ORDERS;
    }
    __asm__("" : "+m"(row)); /* read the rows back from memory: extracting lanes is slower */
    EACH_VECTOR(v) {
        const ivec near = x[v] < BOYS_LIMIT;
        const vec inside = vmin(x[v], splat(BOYS_LIMIT));
        const vec d = offset[v];
        vec series[8];
        gather_four(series, table + order, row + v * LANES);
        gather_four(series + 4, table + order + 4, row + v * LANES);
        vec value = series[7];
        FOR_UNROLLED(int k = 7; k > 0; k--) {
            value = series[k - 1] + value * (d * (1.0 / k));
        }
        f[order][v] = choose(near, value, f[order][v]);
        if (!order) {
            continue;
        }
        vec decay = vexp(-inside);
        for (int n = order - 1; n >= 0; n--) {
            value = (2 * inside * value + decay) * (1.0 / (2 * n + 1));
            f[n][v] = choose(near, value, f[n][v]);
        }
    }
}

/* R_tuv for t + u + v <= order, built in place from the highest auxiliary index down. */
INLINE void hermite_integrals(Tile *r, int order, double exponent, const double *centre, const Block *block, int first,
                              const Step *steps, const double *table)
{
    Tile d[3], x, f[MAX_ORDER + 1];
    EACH_VECTOR(v) {
        FOR_UNROLLED(int axis = 0; axis < 3; axis++) {
            d[axis][v] = centre[axis] - ((const vec *)(block->xyz[axis] + first))[v];
        }
        x[v] = exponent * (d[0][v] * d[0][v] + d[1][v] * d[1][v] + d[2][v] * d[2][v]);
    }
    boys(f, order, x, table);
    double scale[MAX_ORDER + 1] = {1};
    for (int n = 0; n < order; n++) {
        scale[n + 1] = -2 * exponent * scale[n];
    }
    for (int n = order; n >= 0; n--) {
        for (int k = HERMITES(order - n) - 1; k > 0; k--) {
            const Step step = steps[k];
            EACH_VECTOR(v) {
                r[k][v] = d[step.axis][v] * r[step.below][v] + step.count * r[step.twice_below][v];
            }
        }
        EACH_VECTOR(v) {
            r[0][v] = scale[n] * f[n][v];
        }
    }
}

/* Lists the E^ab_tuv of one pair of primitives; ends[ab] closes each pair of monomials. */
static void expand(Term *terms, int *ends, const Basis *basis, Shell a, Shell b, const double *to_a, const double *to_b,
                   double exponent, double factor)
{
    double e[3][MAX_L + 1][MAX_L + 1][MAX_ORDER + 3]; /* the last index is t + 1 */
    for (int axis = 0; axis < 3; axis++) {
        for (int i = 0; i <= a.l; i++) {
            for (int j = 0; j <= b.l; j++) {
                double *out = e[axis][i][j];
                memset(out, 0, sizeof e[0][0][0]);
                if (!i && !j) {
                    out[1] = 1;
                    continue;
                }
                const double *from = j ? e[axis][i][j - 1] : e[axis][i - 1][0];
                const double shift = j ? to_b[axis] : to_a[axis];
                for (int t = 0; t <= i + j; t++) {
                    out[t + 1] = from[t] / (2 * exponent) + shift * from[t + 1] + (t + 1) * from[t + 2];
                }
            }
        }
    }
    int count = 0;
    for (int p = 0; p < a.functions; p++) {
        for (int q = 0; q < b.functions; q++) {
            const int *i = basis->powers + 3 * (a.first_function + p);
            const int *j = basis->powers + 3 * (b.first_function + q);
            for (int t = 0; t <= i[0] + j[0]; t++) {
                for (int u = 0; u <= i[1] + j[1]; u++) {
                    for (int v = 0; v <= i[2] + j[2]; v++) {
                        double value = e[0][i[0]][j[0]][t + 1] * e[1][i[1]][j[1]][u + 1] * e[2][i[2]][j[2]][v + 1];
                        if (value != 0) {
                            terms[count++] = (Term){factor * value, hermite_index(t, u, v)};
                        }
                    }
                }
            }
            *ends++ = count;
        }
    }
}

typedef struct {
    const Basis *basis;
    const double *density, *boys_table;
    double omega, cut;
    Step steps[HERMITES(MAX_ORDER)];
} Problem;

typedef struct {
    vec *u;
    double *largest_u;
    Term *terms;
    int *ends;
    Tile *r;
} Work;

static void shell_pair(vec out[2][BLOCK_VECTORS], const Problem *problem, const Work *work, const Block *block, int sa,
                       int sb)
{
    const Basis *basis = problem->basis;
    const Shell a = basis->shells[sa];
    const Shell b = basis->shells[sb];
    const double *ra = basis->centres + 3 * sa;
    const double *rb = basis->centres + 3 * sb;
    const double *density = problem->density + a.first_function * basis->nao + b.first_function;
    double apart = 0;
    double size = work->largest_u[sa] * work->largest_u[sb];
    for (int axis = 0; axis < 3; axis++) {
        apart += (ra[axis] - rb[axis]) * (ra[axis] - rb[axis]);
    }
    for (int p = 0; p < a.functions; p++) {
        for (int q = 0; q < b.functions; q++) {
            size = MAX(size, fabs(density[p * basis->nao + q]));
        }
    }
    for (int m = 0; m < a.primitives; m++) {
        for (int n = 0; n < (sa == sb ? m + 1 : b.primitives); n++) {
            const double *ga = basis->primitives + 3 * (a.first_primitive + m);
            const double *gb = basis->primitives + 3 * (b.first_primitive + n);
            const double exponent = ga[0] + gb[0];
            const double omega2 = problem->omega * problem->omega;
            const double damping = omega2 ? omega2 / (omega2 + exponent) : 1;
            const double factor = (sa == sb && m == n ? 1 : 2) * ga[1] * gb[1] * 2 * M_PI / exponent * sqrt(damping)
                                  * exp(-ga[0] * gb[0] / exponent * apart);
            const double spread = sqrt((a.l + b.l) / (2 * exponent));
            const double gap = sqrt(apart) / exponent;
            if (fabs(factor) * size * pow(spread + gb[0] * gap, a.l) * pow(spread + ga[0] * gap, b.l) <= problem->cut) {
                continue;
            }
            double centre[3], to_a[3], to_b[3];
            for (int axis = 0; axis < 3; axis++) {
                to_a[axis] = gb[0] / exponent * (rb[axis] - ra[axis]);
                to_b[axis] = ga[0] / exponent * (ra[axis] - rb[axis]);
                centre[axis] = ra[axis] + to_a[axis];
            }
            expand(work->terms, work->ends, basis, a, b, to_a, to_b, exponent, factor);
            for (int first = 0; first < block->count; first += TILE) {
                const vec *u = work->u + first / TILE * basis->nao * TILE_VECTORS;
                Tile coulomb = {0};
                Tile exchange = {0};
                hermite_integrals(work->r, a.l + b.l, exponent * damping, centre, block, first, problem->steps,
                                  problem->boys_table);
                for (int p = 0, k = 0; p < a.functions; p++) {
                    Tile row = {0};
                    for (int q = 0; q < b.functions; q++) {
                        Tile value = {0};
                        for (const int end = work->ends[p * b.functions + q]; k < end; k++) {
                            EACH_VECTOR(v) {
                                value[v] += work->terms[k].factor * work->r[work->terms[k].hermite][v];
                            }
                        }
                        EACH_VECTOR(v) {
                            coulomb[v] += density[p * basis->nao + q] * value[v];
                            row[v] += u[(b.first_function + q) * TILE_VECTORS + v] * value[v];
                        }
                    }
                    EACH_VECTOR(v) {
                        exchange[v] += u[(a.first_function + p) * TILE_VECTORS + v] * row[v];
                    }
                }
                EACH_VECTOR(v) {
                    out[0][first / LANES + v] += coulomb[v];
                    out[1][first / LANES + v] += exchange[v];
                }
            }
        }
    }
}

/* basis holds one monomial for each function; u is [nao][npoint]; out is [2][npoint]. */
EXPORT int potentials(int threads, const Basis *basis, const double *density, const double *u, const double *points,
                      int64_t npoint, const double *boys_table, double omega, double cut, double *out)
{
    int failed = 0;
    int top = 0;
    Problem problem = {.basis = basis, .density = density, .boys_table = boys_table, .omega = omega, .cut = cut};
    plan_steps(problem.steps);
    for (int s = 0; s < basis->nshell; s++) {
        top = MAX(top, basis->shells[s].l);
    }
    const int64_t monomials = (top + 1) * (top + 2) / 2;
    const int64_t pairs = monomials * monomials;
#pragma omp parallel num_threads(threads)
    {
        Work work = {scratch(basis->nao * BLOCK, &failed), scratch(basis->nshell, &failed),
                     scratch(2 * pairs * HERMITES(2 * top), &failed), scratch(pairs, &failed),
                     scratch(HERMITES(2 * top) * TILE, &failed)};
        Block block;
#pragma omp barrier
#pragma omp for schedule(dynamic)
        for (int64_t first = 0; first < npoint; first += BLOCK) {
            if (failed) {
                continue;
            }
            vec sums[2][BLOCK_VECTORS] ALIGNED = {0};
            vec row[BLOCK_VECTORS];
            load_block(&block, points, first, npoint);
            for (int s = 0; s < basis->nshell; s++) {
                vec largest = splat(0);
                for (int f = 0, p = basis->shells[s].first_function; f < basis->shells[s].functions; f++, p++) {
                    load_row(row, u + p * npoint + first, block.count);
                    for (int v = 0; v < BLOCK_VECTORS; v++) {
                        work.u[(v / TILE_VECTORS * basis->nao + p) * TILE_VECTORS + v % TILE_VECTORS] = row[v];
                        largest = vmax(largest, vabs(row[v]));
                    }
                }
                work.largest_u[s] = lane_max(largest);
            }
            for (int sa = 0; sa < basis->nshell; sa++) {
                for (int sb = 0; sb <= sa; sb++) {
                    shell_pair(sums, &problem, &work, &block, sa, sb);
                }
            }
            for (int kind = 0; kind < 2; kind++) {
                memcpy(out + kind * npoint + first, sums[kind], 8 * block.count);
            }
        }
        free(work.u);
        free(work.largest_u);
        free(work.terms);
        free(work.ends);
        free(work.r);
    }
    return failed;
}
