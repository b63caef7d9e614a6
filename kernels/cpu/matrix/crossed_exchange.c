/* Exchange through integrals with one index on an atom's part and one on an orbital:
 *
 *     out[A][B] += sum_ij sum_P Y[A][i][j][P] Y[B][j][i][P],   Y[A][i][j][P] = sum_p X[A][i][p] H[j][p][P]
 *
 * Orbitals come in clusters of PANEL, and P is the SIMD lane. For one pair of clusters, both sides' Y
 * stay in the cache. Each atom, cluster of i, and j has its own set of functions p, as a bit mask.
 * One thread does it all: the callers are already parallel. */
#include "simd.h"

#define AHEAD 8 /* functions between fetching one and using it */

typedef struct {
    int64_t cluster, natom, first;
} ClusterAtoms; /* first: in `atoms`, and in `masks` */

typedef struct {
    int64_t natom, norbital, nao, mask_bytes, npair;
    const ClusterAtoms *sides; /* [pair][2] */
    const int64_t *atoms;
    const uint8_t *masks; /* [atom of a side][j in the other cluster][mask_bytes] */
    const double *parts;  /* X, [cluster][atom][function][PANEL] */
} Crossing;

typedef struct {
    const double *half; /* H, [orbital][function][width] */
    int64_t width;
    int bits[256][8], counts[256]; /* the set bits of each byte */
    int *functions;
    double products;
} Work;

static int list_functions(Work *work, const uint8_t *mask, int64_t bytes)
{
    int count = 0;
    int *restrict list = work->functions;
    for (int n = 0; n < bytes; n++) {
        int set_bits[8];
        memcpy(set_bits, work->bits[mask[n]], sizeof set_bits);
        FOR_UNROLLED(int k = 0; k < 8; k++) {
            list[count + k] = 8 * n + set_bits[k];
        }
        count += work->counts[mask[n]];
    }
    return count;
}

INLINE void multiply(const int vectors, double *y, int64_t stride, const double *parts, const double *half,
                     int64_t width, const int *functions, int count)
{
    vec sum[PANEL][TILE_VECTORS];
    clear_tile(sum);
    FOR_UNROLLED_2(int n = 0; n < count; n++) {
        const int64_t p = functions[n];
        const int64_t later = functions[n + AHEAD];
        __builtin_prefetch(parts + later * PANEL);
        SOME_VECTORS(v, vectors) {
            if (v * LANES % 8 == 0) {
                __builtin_prefetch(half + later * width + v * LANES);
            }
        }
        narrow_update(vectors, sum, parts + p * PANEL, 1, (const vec *)(half + p * width));
    }
    EACH_ROW(m) {
        SOME_VECTORS(v, vectors) {
            ((vec *)(y + m * stride))[v] = sum[m][v];
        }
    }
}

INLINE int64_t atom_stride(int64_t width)
{
    return PANEL * PANEL * width + 8;
} /* 8: off each other's cache sets */

/* y[atom][i][j][P], or with i and j exchanged. */
static void make_side(double *y, int exchanged, const Crossing *crossing, Work *work, ClusterAtoms side, int64_t other)
{
    const int64_t width = work->width;
    const int64_t nao = crossing->nao;
    const int64_t along_i = exchanged ? width : PANEL * width;
    const int64_t along_j = exchanged ? PANEL * width : width;
    const int64_t rows = MIN(PANEL, crossing->norbital - side.cluster * PANEL);
    for (int j = 0; j < PANEL; j++) {
        const double *half = work->half + MIN(other * PANEL + j, crossing->norbital - 1) * nao * width;
        for (int64_t a = 0, at = side.first; a < side.natom; a++, at++) {
            const int count =
                list_functions(work, crossing->masks + (at * PANEL + j) * crossing->mask_bytes, crossing->mask_bytes);
            const double *parts =
                crossing->parts + (side.cluster * crossing->natom + crossing->atoms[at]) * nao * PANEL;
            for (int first = 0; first < width; first += TILE) {
                WITH_VECTORS(MIN(TILE, width - first) / LANES, multiply,
                             y + a * atom_stride(width) + j * along_j + first, along_i, parts, half + first, width,
                             work->functions, count);
            }
            work->products += rows * count;
        }
    }
}

/* out[A][B] += factor one[A] . other[B] */
static void add_dots(double *out, double factor, const Crossing *crossing, const ClusterAtoms *sides, const double *one,
                     const double *other, int64_t width)
{
    for (int b = 0; b < sides[1].natom; b += TILE_VECTORS) {
        for (int a = 0; a < sides[0].natom; a += PANEL) {
            const vec *left[PANEL], *right[TILE_VECTORS];
            vec sum[PANEL][TILE_VECTORS];
            EACH_ROW(m) {
                left[m] = (const vec *)(one + MIN(a + m, sides[0].natom - 1) * atom_stride(width));
            }
            EACH_VECTOR(v) {
                right[v] = (const vec *)(other + MIN(b + v, sides[1].natom - 1) * atom_stride(width));
            }
            clear_tile(sum);
            for (int64_t k = 0; k < PANEL * PANEL * width / LANES; k++) {
                vec column[TILE_VECTORS];
                EACH_VECTOR(v) {
                    column[v] = right[v][k];
                }
                EACH_ROW(m) {
                    const vec row = left[m][k];
                    EACH_VECTOR(v) {
                        sum[m][v] += row * column[v];
                    }
                }
            }
            EACH_ROW(m) {
                EACH_VECTOR(v) {
                    if (a + m < sides[0].natom && b + v < sides[1].natom) {
                        out[crossing->atoms[sides[0].first + a + m] * crossing->natom
                            + crossing->atoms[sides[1].first + b + v]] += factor * lane_sum(sum[m][v]);
                    }
                }
            }
        }
    }
}

/* width is a multiple of LANES. The caller symmetrises out. *products gains the multiply-adds for each P. */
EXPORT int crossed_exchange(int threads, const Crossing *crossing, const double *half, int64_t width, double *out,
                            double *products)
{
    (void)threads;
    int failed = 0;
    Work work = {.half = half, .width = width, .functions = scratch(4 * crossing->mask_bytes + AHEAD, &failed)};
    double *one = uncleared(crossing->natom * atom_stride(width), &failed);
    double *other = uncleared(crossing->natom * atom_stride(width), &failed);
    for (int byte = 0; byte < 256; byte++) {
        for (int bit = 0; bit < 8; bit++) {
            if (byte >> bit & 1) {
                work.bits[byte][work.counts[byte]++] = bit;
            }
        }
    }
    for (const ClusterAtoms *sides = crossing->sides; sides < crossing->sides + 2 * crossing->npair && !failed;
         sides += 2) {
        const int64_t first = sides[0].cluster;
        const int64_t second = sides[1].cluster;
        make_side(one, 0, crossing, &work, sides[0], second);
        if (first != second) {
            make_side(other, 1, crossing, &work, sides[1], first);
        } else {
            for (int64_t a = 0; a < sides[0].natom; a++) {
                for (int n = 0; n < PANEL * PANEL; n++) {
                    memcpy(other + a * atom_stride(width) + n * width,
                           one + a * atom_stride(width) + (n % PANEL * PANEL + n / PANEL) * width, 8 * width);
                }
            }
        }
        add_dots(out, first == second ? 1 : 2, crossing, sides, one, other, width);
        work.products += sides[0].natom * sides[1].natom * MIN(PANEL, crossing->norbital - first * PANEL)
                         * MIN(PANEL, crossing->norbital - second * PANEL);
    }
    *products += work.products;
    free(work.functions);
    free(one);
    free(other);
    return failed;
}
