/* out[c][r] = block[r][columns[c]]: chosen columns of a wide matrix, as rows.
 *
 * Eight rows stream side by side, so that each store fills a cache line. One thread does it all:
 * the callers are already parallel. */
#include "simd.h"

#define STRETCH 512

EXPORT int transposed_columns(int threads, const double *block, int64_t nrow, int64_t stride, const int64_t *columns,
                              int64_t ncolumn, double *out)
{
    (void)threads;
    for (int64_t first = 0; first < ncolumn; first += STRETCH) {
        const int64_t end = MIN(first + STRETCH, ncolumn);
        int64_t r = 0;
        for (; r + 8 <= nrow; r += 8)
            for (int64_t c = first; c < end; c++) {
                const double *from = block + r * stride + columns[c];
                if (r + 16 <= nrow) __builtin_prefetch(from + (8 + c % 8) * stride);
                UNROLL for (int k = 0; k < 8; k++) out[c * nrow + r + k] = from[k * stride];
            }
        for (; r < nrow; r++)
            for (int64_t c = first; c < end; c++) out[c * nrow + r] = block[r * stride + columns[c]];
    }
    return 0;
}
