/* Coulomb and exchange energies between all pairs of density matrices, in one pass of integrals.
 *
 *     J_AB = sum (pq|rs) D^A_pq D^B_rs        K_AB = sum (pq|rs) D^A_pr D^B_qs
 *
 * Densities are [nao][nao][matrix], the matrix being the SIMD lane. A thread takes a bra shell pair
 * (ij), makes each unique (ij|kl) that passes the screening, and spends three multiply-adds on each
 * integral, into J[ij], K[ik] and K[il]. It then contracts those few rows with the densities, so no
 * whole J or K matrix ever exists. The caller adds the transposes. */
#include <time.h>

#include "libcint.h"

#define MOST_ROWS (LANES == 8 ? 7 : 5) /* two accumulators for each must fit in the registers */

typedef struct {
    int64_t nao, groups; /* a group is one vector of matrices */
    int di, dj, dk, dl;
} Shape;

/* Rows [0, rows) of shell i, for one group. All pointers are already offset to their blocks. */
INLINE void digest_rows(const int rows, const Shape s, const double *integrals, const vec *d_kl, const vec *d_jk,
                        const vec *d_jl, vec *j_ij, vec *k_ik, vec *k_il)
{
    for (int k = 0; k < s.dk; k++) {
        vec sum_k[MOST_ROWS];
        FOR_UNROLLED(int i = 0; i < rows; i++) {
            sum_k[i] = splat(0);
        }
        for (int l = 0; l < s.dl; l++) {
            const double *g = integrals + (l * s.dk + k) * s.dj * s.di;
            const vec kl = d_kl[(k * s.nao + l) * s.groups];
            vec sum_l[MOST_ROWS];
            FOR_UNROLLED(int i = 0; i < rows; i++) {
                sum_l[i] = k_il[l * s.di + i];
            }
            for (int j = 0; j < s.dj; j++, g += s.di) {
                const vec jk = d_jk[k * s.dj + j];
                const vec jl = d_jl[l * s.dj + j];
                FOR_UNROLLED(int i = 0; i < rows; i++) {
                    vec value = splat(g[i]);
                    j_ij[j * s.di + i] += value * kl;
                    sum_k[i] += value * jl;
                    sum_l[i] += value * jk;
                }
            }
            FOR_UNROLLED(int i = 0; i < rows; i++) {
                k_il[l * s.di + i] = sum_l[i];
            }
        }
        FOR_UNROLLED(int i = 0; i < rows; i++) {
            k_ik[k * s.di + i] += sum_k[i];
        }
    }
}

INLINE void digest(const Shape s, const double *g, const vec *d_kl, const vec *d_jk, const vec *d_jl, vec *j_ij,
                   vec *k_ik, vec *k_il)
{
#define ROWS(n)                                                                                                        \
    case n:                                                                                                            \
        digest_rows(n, s, g + i, d_kl, d_jk, d_jl, j_ij + i, k_ik + i, k_il + i);                                      \
        break
    for (int i = 0, rows; i < s.di; i += rows) {
        rows = s.di - i <= MOST_ROWS ? s.di - i : 5;
        switch (rows) {
            ROWS(1);
            ROWS(2);
            ROWS(3);
            ROWS(4);
            ROWS(5);
#if MOST_ROWS == 7
            ROWS(6);
            ROWS(7);
#endif
        }
    }
}

/* energy[A][B] += factor * sum_{i,q} density[i][q][A] potential[B's group][q][i][B's lane] */
static void contract(vec *energy, double factor, const Shape s, const vec *density, const vec *potential,
                     int64_t group_stride, int columns)
{
    for (int64_t a = 0; a < s.groups; a++) {
        for (int64_t b = 0; b < s.groups; b++) {
            vec sum[LANES] = {0};
            for (int i = 0; i < s.di; i++) {
                for (int q = 0; q < columns; q++) {
                    const double *d = (const double *)(density + (i * s.nao + q) * s.groups + a);
                    vec v = potential[b * group_stride + q * s.di + i];
                    FOR_UNROLLED(int lane = 0; lane < LANES; lane++) {
                        sum[lane] += d[lane] * v;
                    }
                }
            }
            for (int lane = 0; lane < LANES; lane++) {
                energy[(a * LANES + lane) * s.groups + b] += factor * sum[lane];
            }
        }
    }
}

typedef struct {
    double *integrals, *cache;
    vec *d_j, *j_ij, *k_i, *coulomb, *exchange;
} Work;

/* sizes is [nbas][nbas][groups + 1]: each group's largest block norm, then the largest of those. */
static void bra_pair(const Work *work, const Integrals *integrals, const int *pairs, int64_t bra, const vec *density,
                     int groups, const float *sizes, double cut)
{
    const int i = pairs[2 * bra];
    const int j = pairs[2 * bra + 1];
    const int *at = integrals->offsets;
    const int columns = at[MAX(i, j) + 1];
    Shape s = {at[integrals->nbas], groups, shell_size(integrals, i), shell_size(integrals, j), 0, 0};
    const int64_t stride = groups + 1;
    const int64_t nbas = integrals->nbas;
    const float *size_i = sizes + i * nbas * stride;
    const float *size_j = sizes + j * nbas * stride;
    memset(work->j_ij, 0, sizeof(vec) * groups * s.di * s.dj);
    memset(work->k_i, 0, sizeof(vec) * groups * s.di * columns);
    for (int q = 0; q < columns; q++) {
        for (int n = 0; n < s.dj; n++) {
            for (int g = 0; g < groups; g++) {
                work->d_j[((int64_t)g * columns + q) * s.dj + n] = density[((at[j] + n) * s.nao + q) * groups + g];
            }
        }
    }

    for (int64_t ket = 0; ket <= bra; ket++) {
        const int k = pairs[2 * ket];
        const int l = pairs[2 * ket + 1];
        const double bound = integrals->schwarz[i * nbas + j] * integrals->schwarz[k * nbas + l];
        const double ij = bound * size_i[j * stride + groups];
        const double ik = bound * size_i[k * stride + groups];
        const double il = bound * size_i[l * stride + groups];
        const float *kl = sizes + (k * nbas + l) * stride;
        const float *jl = size_j + l * stride;
        const float *jk = size_j + k * stride;
#define MATTERS(g) (2 * ij * kl[g] + ik * jl[g] + il * jk[g] > cut)
        if (!MATTERS(groups) || !quartet(integrals, work->integrals, NULL, i, j, k, l, work->cache)) {
            continue;
        }
        s.dk = shell_size(integrals, k);
        s.dl = shell_size(integrals, l);
        if (k == l || ket == bra) {
            const double factor = (k == l ? 0.5 : 1) * (ket == bra ? 0.5 : 1);
            for (int n = 0; n < s.di * s.dj * s.dk * s.dl; n++) {
                work->integrals[n] *= factor;
            }
        }
        for (int64_t g = 0; g < groups; g++) {
            if (!MATTERS(g)) {
                continue;
            }
            const vec *d_j = work->d_j + g * columns * s.dj;
            vec *k_i = work->k_i + g * columns * s.di;
            digest(s, work->integrals, density + (at[k] * s.nao + at[l]) * groups + g, d_j + at[k] * s.dj,
                   d_j + at[l] * s.dj, work->j_ij + g * s.di * s.dj, k_i + at[k] * s.di, k_i + at[l] * s.di);
        }
    }
    const double factor = i == j ? 0.5 : 1;
    const vec *d_i = density + at[i] * s.nao * groups;
    contract(work->coulomb, 4 * factor, s, d_i + at[j] * groups, work->j_ij, s.di * s.dj, s.dj);
    contract(work->exchange, 2 * factor, s, d_i, work->k_i, (int64_t)s.di * columns, columns);
}

static double now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + 1e-9 * time.tv_nsec;
}

/* Works from bra pair *next for about `seconds` and advances it, so that Python can see Ctrl-C.
 * pairs is [npair][2], ordered by the higher shell of each. */
EXPORT int exact_pairs(int threads, const Integrals *integrals, const int *pairs, int64_t npair, const vec *density,
                       int groups, const float *sizes, double cut, int64_t *next, double seconds, double *coulomb,
                       double *exchange)
{
    int failed = 0;
    int64_t widest = 0;
    for (int s = 0; s < integrals->nbas; s++) {
        widest = MAX(widest, shell_size(integrals, s));
    }
    const int64_t lanes = groups * LANES;
    const int64_t rows = widest * integrals->offsets[integrals->nbas] * lanes;
    const int64_t cache = cache_size(integrals);
    const double deadline = now() + seconds;
#pragma omp parallel num_threads(threads)
    {
        Work work = {scratch(widest * widest * widest * widest, &failed),
                     scratch(cache, &failed),
                     scratch(rows, &failed),
                     scratch(widest * widest * lanes, &failed),
                     scratch(rows, &failed),
                     scratch(lanes * lanes, &failed),
                     scratch(lanes * lanes, &failed)};
#pragma omp barrier
        if (!failed) {
            do {
                int64_t bra = __atomic_fetch_add(next, 1, __ATOMIC_RELAXED);
                if (bra >= npair) {
                    break;
                }
                bra_pair(&work, integrals, pairs, bra, density, groups, sizes, cut);
            } while (now() < deadline);
#pragma omp critical
            for (int64_t n = 0; n < lanes * lanes; n++) {
                coulomb[n] += ((double *)work.coulomb)[n];
                exchange[n] += ((double *)work.exchange)[n];
            }
        }
        free(work.integrals);
        free(work.cache);
        free(work.d_j);
        free(work.j_ij);
        free(work.k_i);
        free(work.coulomb);
        free(work.exchange);
    }
    return failed;
}
