/* Dense blocks of integrals for the GPU, made by all host cores.
 *
 * blocks[n] = (I, J, K, L) names four runs of shells, run I being [runs[I], runs[I + 1]). The block
 * goes to out + starts[n] as [l][k][j][i]. Quartets that fail the screening stay zero. When two
 * runs coincide, only the unique quartets are made, and each is weighted by its symmetry factor. */
#include "libcint.h"

static void fill_block(double *out, const Integrals *integrals, const int *runs, const int *block, const float *sizes,
                       double cut, double *cache)
{
    int first[4], end[4], dims[4];
    for (int n = 0; n < 4; n++) {
        first[n] = runs[block[n]];
        end[n] = runs[block[n] + 1];
        dims[n] = integrals->offsets[end[n]] - integrals->offsets[first[n]];
    }
    memset(out, 0, sizeof(double) * dims[0] * dims[1] * dims[2] * dims[3]);
    const int64_t nbas = integrals->nbas;
    const int64_t si = 1;
    const int64_t sj = dims[0];
    const int64_t sk = sj * dims[1];
    const int64_t sl = sk * dims[2];
    const int mirrored = block[0] == block[2] && block[1] == block[3];
    const int *at = integrals->offsets;
#define SIZE(a, b) ((double)sizes[a * nbas + b])
    for (int i = first[0]; i < end[0]; i++) {
        for (int j = first[1]; j < MIN(end[1], i + 1); j++) {
            for (int k = first[2]; k < end[2]; k++) {
                for (int l = first[3]; l < MIN(end[3], k + 1); l++) {
                    if (mirrored && k * nbas + l > i * nbas + j) {
                        continue;
                    }
                    const double density =
                        2 * SIZE(i, j) * SIZE(k, l) + SIZE(i, k) * SIZE(j, l) + SIZE(i, l) * SIZE(j, k);
                    if (integrals->schwarz[i * nbas + j] * integrals->schwarz[k * nbas + l] * density <= cut) {
                        continue;
                    }
                    double *corner = out + (at[i] - at[first[0]]) * si + (at[j] - at[first[1]]) * sj
                                     + (at[k] - at[first[2]]) * sk + (at[l] - at[first[3]]) * sl;
                    quartet(integrals, corner, dims, i, j, k, l, cache);
                    const double factor = (i == j ? 0.5 : 1) * (k == l ? 0.5 : 1) * (i == k && j == l ? 0.5 : 1);
                    if (factor == 1) {
                        continue;
                    }
                    for (int s = 0; s < shell_size(integrals, l); s++) {
                        for (int r = 0; r < shell_size(integrals, k); r++) {
                            for (int q = 0; q < shell_size(integrals, j); q++) {
                                for (int p = 0; p < shell_size(integrals, i); p++) {
                                    corner[p * si + q * sj + r * sk + s * sl] *= factor;
                                }
                            }
                        }
                    }
                }
            }
        }
    }
}

EXPORT int integral_blocks(int threads, const Integrals *integrals, const int *runs, const int *blocks,
                           const int64_t *starts, int64_t nblock, const float *sizes, double cut, double *out)
{
    int failed = 0;
    const int64_t doubles = cache_size(integrals);
#pragma omp parallel num_threads(threads)
    {
        double *cache = scratch(doubles, &failed);
#pragma omp for schedule(dynamic)
        for (int64_t n = 0; n < nblock; n++) {
            if (cache) {
                fill_block(out + starts[n], integrals, runs, blocks + 4 * n, sizes, cut, cache);
            }
        }
        free(cache);
    }
    return failed;
}
