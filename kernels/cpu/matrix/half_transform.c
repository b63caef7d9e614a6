/* Fitted integrals with one index on the occupied orbitals:  out[i][p][P] = sum_q B[P][pq] C[q][i].
 *
 * B is packed, p >= q, and is read once, in order. Each square of it serves both its rows and its
 * columns, with the orbital as the SIMD lane, while the next strip of rows is on its way from memory.
 * One thread does it all: the callers are already parallel. */
#include "simd.h"

#define SIDE 24    /* of a square; a multiple of PANEL and of LANES */
#define TOGETHER 8 /* auxiliary functions that fill one cache line of the result */

typedef struct {
    int64_t nao, norbital, width; /* width: the orbitals, padded to whole vectors */
    const double *orbitals;       /* [function, padded to SIDE][width] */
    const uint8_t *needed;        /* [square][square] */
} Transform;

typedef struct {
    const char *next, *end;
} Stream;

INLINE int64_t packed_row(int64_t p)
{
    return p * (p + 1) / 2;
}

static void load_square(double square[SIDE][SIDE], const double *packed, int64_t nao, int64_t row, int64_t column)
{
    const int rows = MIN(SIDE, nao - row);
    if (rows < SIDE) {
        memset(square, 0, sizeof(double) * SIDE * SIDE);
    }
    for (int r = 0; r < rows; r++) {
        const double *from = packed + packed_row(row + r) + column;
        if (row == column) {
            for (int c = 0; c <= r; c++) {
                square[r][c] = square[c][r] = from[c];
            }
        } else {
            FOR_UNROLLED(int v = 0; v < SIDE / LANES; v++) {
                ((vec *)square[r])[v] = ((const vec *)from)[v];
            }
        }
    }
}

/* out[r][:] += sum_k square[r * across + k * along] orbitals[k][:] */
INLINE void multiply(const int vectors, double *out, const double *square, const int across, const int along,
                     const double *orbitals, int64_t width, Stream *ahead)
{
    for (int r = 0; r < SIDE; r += PANEL) {
        vec sum[PANEL][TILE_VECTORS];
        const char *next = ahead->next;
        const int step = next < ahead->end ? 64 : 0;
        clear_tile(sum);
        const double *left = square + r * across;
        const double *right = orbitals;
        for (int first = 0; first < SIDE; first += 8, left += 8 * along, next += 4 * step) {
            FOR_UNROLLED(int k = 0; k < 8; k++, right += width) {
                if (k % 2) {
                    __builtin_prefetch(next + k / 2 * 64, 0, 2);
                }
                narrow_update(vectors, sum, left + k * along, across, (const vec *)right);
            }
        }
        EACH_ROW(m) {
            SOME_VECTORS(v, vectors) {
                ((vec *)(out + (r + m) * width))[v] += sum[m][v];
            }
        }
        ahead->next = next;
    }
}

INLINE void both_ways(const int vectors, double *half, const double *square, const double *orbitals, int64_t width,
                      int64_t row, int64_t column, Stream *ahead)
{
    multiply(vectors, half + row * width, square, SIDE, 1, orbitals + column * width, width, ahead);
    if (row != column) {
        multiply(vectors, half + column * width, square, 1, SIDE, orbitals + row * width, width, ahead);
    }
}

static void transform_one(double *half, const Transform *transform, const double *packed)
{
    const int64_t nao = transform->nao;
    const int64_t width = transform->width;
    const int64_t squares = round_up(nao, SIDE) / SIDE;
    double square[SIDE][SIDE] ALIGNED;
    for (int64_t row = 0; row < nao; row += SIDE) {
        Stream ahead = {(const char *)(packed + packed_row(MIN(row + SIDE, nao))),
                        (const char *)(packed + packed_row(MIN(row + 2 * SIDE, nao)))};
        memset(half + row * width, 0, sizeof(double) * SIDE * width);
        for (int64_t column = 0; column <= row; column += SIDE) {
            if (!transform->needed[row / SIDE * squares + column / SIDE]) {
                continue;
            }
            load_square(square, packed, nao, row, column);
            for (int first = 0, vectors; first < width; first += vectors * LANES) {
                vectors = even_share((width - first) / LANES);
                WITH_VECTORS(vectors, both_ways, half + first, square[0], transform->orbitals + first, width, row,
                             column, &ahead);
            }
        }
    }
}

/* factors is [naux][stride]; out is [norbital][nao][out_stride]. */
EXPORT int half_transform(int threads, const Transform *transform, const double *factors, int64_t naux, int64_t stride,
                          double *out, int64_t out_stride)
{
    (void)threads;
    int failed = 0;
    const int64_t nao = transform->nao;
    const int64_t norbital = transform->norbital;
    const int64_t width = transform->width;
    const int64_t size = round_up(nao, SIDE) * width + 8; /* 8: off each other's cache sets */
    double *halves = uncleared(TOGETHER * size, &failed);
    for (int64_t first = 0; first < naux && !failed; first += TOGETHER) {
        const int count = MIN(TOGETHER, naux - first);
        for (int k = 0; k < count; k++) {
            transform_one(halves + k * size, transform, factors + (first + k) * stride);
        }
        for (int64_t line = 0; line < norbital; line += 8) {
            for (int64_t p = 0; p < nao; p++) {
                for (int64_t i = line; i < MIN(line + 8, norbital); i++) {
                    const double *from = halves + p * width + i;
                    double *to = out + (i * nao + p) * out_stride + first;
                    __builtin_prefetch(from + i % TOGETHER * size + 4 * width);
                    __builtin_prefetch(to + 4 * out_stride, 1);
                    if (count == TOGETHER) {
                        FOR_UNROLLED(int k = 0; k < TOGETHER; k++) {
                            to[k] = from[k * size];
                        }
                    } else {
                        for (int k = 0; k < count; k++) {
                            to[k] = from[k * size];
                        }
                    }
                }
            }
        }
    }
    free(halves);
    return failed;
}
