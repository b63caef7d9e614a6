/* Exchange through integrals over two functions and two orbitals:
 *
 *     out[A][B] += sum_{p >= q} sum_ij (pq|ij) X[i][p][A] X[j][q][B],  halved where p = q
 *     (pq|ij) = sum_P B[P][pq] O[ij][P]
 *
 * Function pairs come by p, the weightiest first, and make tiles with q as the SIMD lane. Each tile
 * has only the ij that matter to it. A group of tiles shares one walk through O, which is too large
 * for the caches. One thread does it all: the callers are already parallel. */
#include "simd.h"

#define GROUP 8   /* tiles; one bit of a mask for each */
#define DEPTH 192 /* auxiliary functions at a time: a group's B stays in the second-level cache */

/* Mirrors OrbitalPairs and FunctionPairs in gpu_hirsh/backends/operands/fitted.py. */
typedef struct {
    int64_t count, naux, norbital, nao, width; /* width: the atoms, padded to whole vectors */
    double cut;
    const int64_t *i, *j;
    const double *sizes, *factors; /* O, [pair][naux] */
    const double *amplitudes;      /* [function][orbital] */
    const double *parts;           /* X, [orbital][function][width] */
} OrbitalPairs;

typedef struct {
    int64_t count, stride;
    const int64_t *p, *q, *columns;
    const double *bounds, *factors; /* B, [naux][stride] */
} FunctionPairs;

typedef struct {
    int64_t first;
    int count;
} Tile;

typedef struct {
    int ntile, chosen;
    Tile tiles[GROUP];
    uint8_t *masks; /* [pair]: the tiles that need it */
    int *order;     /* [slot]: the chosen pairs, those with one mask together */
    int *slots;     /* [orbital][orbital]: one tile's slots, or -1 */
    double *reach;  /* [orbital] */
    double *packed; /* [tile][DEPTH][TILE] */
    double *mixed;  /* (pq|ij), [tile][slot][TILE] */
    double *summed; /* [orbital, and a spare][width] */
    int64_t room;   /* slots for each tile */
} Group;

/* Marks the pairs that a tile needs, and counts them. */
static int mark(Group *group, int t, const OrbitalPairs *pairs, const FunctionPairs *functions)
{
    const Tile tile = group->tiles[t];
    const double *of_p = pairs->amplitudes + functions->p[tile.first] * pairs->norbital;
    double *restrict reach = memset(group->reach, 0, sizeof(double) * pairs->norbital);
    for (int64_t c = tile.first; c < tile.first + tile.count; c++) {
        const double *other = pairs->amplitudes + functions->q[c] * pairs->norbital;
        const double bound = functions->bounds[c];
        for (int j = 0; j < pairs->norbital; j++) {
            reach[j] += bound * bound * other[j];
        }
    }
    int count = 0;
    for (int64_t n = 0; n < pairs->count; n++) {
        const int64_t i = pairs->i[n];
        const int64_t j = pairs->j[n];
        const int matters =
            (of_p[i] * reach[j] + of_p[j] * reach[i]) * pairs->sizes[n] * pairs->sizes[n] > pairs->cut * pairs->cut;
        group->masks[n] |= matters << t;
        count += matters;
    }
    return count;
}

static void sort_by_mask(Group *group, int64_t count)
{
    int start[(1 << GROUP) + 1] = {0};
    for (int64_t n = 0; n < count; n++) {
        start[group->masks[n] + 1] += group->masks[n] > 0;
    }
    for (int mask = 1; mask <= 1 << GROUP; mask++) {
        start[mask] += start[mask - 1];
    }
    group->chosen = start[1 << GROUP];
    for (int64_t n = 0; n < count; n++) {
        if (group->masks[n]) {
            group->order[start[group->masks[n]]++] = n;
        }
    }
    for (int m = 0; m < 2 * PANEL; m++) {
        group->order[group->chosen + m] = group->order[group->chosen - 1];
    }
}

/* Cache lines of B that the next call of `pack` will read. */
typedef struct {
    const double *row;
    int64_t stride, rows, at;
    int count, lines[GROUP * TILE];
} Upcoming;

static void list_lines(Upcoming *next, const Group *group, const FunctionPairs *functions)
{
    next->count = 0;
    for (int t = 0; t < group->ntile; t++) {
        for (int c = 0; c < group->tiles[t].count; c++) {
            const int line = functions->columns[group->tiles[t].first + c] / 8 * 8;
            int n = next->count;
            for (; n && next->lines[n - 1] > line; n--) {
            }
            if (n && next->lines[n - 1] == line) {
                continue;
            }
            memmove(next->lines + n + 1, next->lines + n, sizeof(int) * (next->count++ - n));
            next->lines[n] = line;
        }
    }
}

static void pack(Group *group, const FunctionPairs *functions, const Upcoming *next, int64_t first, int depth)
{
    for (int k = 0; k < depth; k++) {
        const double *row = functions->factors + (first + k) * functions->stride;
        for (int n = 0; n < next->count; n++) {
            __builtin_prefetch(row + 4 * functions->stride + next->lines[n], 0, 2);
        }
        for (int t = 0; t < group->ntile; t++) {
            const int64_t *columns = functions->columns + group->tiles[t].first;
            double *to = group->packed + (t * DEPTH + k) * TILE;
            if (group->tiles[t].count == TILE) {
                FOR_UNROLLED(int c = 0; c < TILE; c++) {
                    to[c] = row[columns[c]];
                }
            } else {
                for (int c = 0; c < group->tiles[t].count; c++) {
                    to[c] = row[columns[c]];
                }
            }
        }
    }
}

/* mixed[m][:] (+)= sum_k rows[m][k] packed[k][:], while `ahead` is fetched. */
INLINE void multiply(const int vectors, vec *mixed, const double *const *rows, const vec *packed, int depth, int add,
                     const double *ahead)
{
    vec sum[PANEL][TILE_VECTORS];
    clear_tile(sum);
    if (add) {
        EACH_ROW(m) {
            SOME_VECTORS(v, vectors) {
                __builtin_prefetch(mixed + m * TILE_VECTORS + v);
            }
        }
    }
    FOR_UNROLLED_4(int k = 0; k < depth; k++) {
        __builtin_prefetch(ahead + k, 0, 2);
        scattered_update(vectors, sum, rows, k, packed + k * TILE_VECTORS);
    }
    if (add) {
        EACH_ROW(m) {
            SOME_VECTORS(v, vectors) {
                sum[m][v] += mixed[m * TILE_VECTORS + v];
            }
        }
    }
    EACH_ROW(m) {
        SOME_VECTORS(v, vectors) {
            mixed[m * TILE_VECTORS + v] = sum[m][v];
        }
    }
}

static void make_integrals(Group *group, const OrbitalPairs *pairs, const FunctionPairs *functions)
{
    Upcoming next;
    list_lines(&next, group, functions);
    for (int64_t first = 0; first < pairs->naux; first += DEPTH) {
        const int depth = MIN(DEPTH, pairs->naux - first);
        pack(group, functions, &next, first, depth);
        for (int slot = 0; slot < group->chosen; slot += PANEL) {
            const double *rows[2 * PANEL]; /* this panel's and the next one's */
            int mask = 0;
            int fetched = 0;
            for (int m = 0; m < 2 * PANEL; m++) {
                rows[m] = pairs->factors + group->order[slot + m] * pairs->naux + first;
            }
            EACH_ROW(m) {
                mask |= group->masks[group->order[slot + m]];
            }
            for (int t = 0; t < group->ntile; t++) {
                if (!(mask >> t & 1)) {
                    continue;
                }
                WITH_VECTORS((group->tiles[t].count + LANES - 1) / LANES, multiply,
                             (vec *)(group->mixed + (t * group->room + slot) * TILE), rows,
                             (const vec *)(group->packed + t * DEPTH * TILE), depth, first > 0,
                             rows[PANEL + fetched++ % PANEL]);
            }
        }
    }
}

/* targets[m][:] += sum_c rows[m][c] sources[c][:], for the atoms from `first`. */
INLINE void add_sources(const int vectors, double *const *targets, const double *const *rows, const double *parts,
                        const int64_t *q, int count, int64_t width, int first)
{
    vec sum[PANEL][TILE_VECTORS];
    clear_tile(sum);
    for (int c = 0; c < count; c++) {
        scattered_update(vectors, sum, rows, c, (const vec *)(parts + q[c] * width + first));
    }
    EACH_ROW(m) {
        SOME_VECTORS(v, vectors) {
            ((vec *)(targets[m] + first))[v] += sum[m][v];
        }
    }
}

static void digest(double *out, Group *group, int t, const OrbitalPairs *pairs, const FunctionPairs *functions)
{
    const Tile tile = group->tiles[t];
    const int64_t norbital = pairs->norbital;
    const int64_t width = pairs->width;
    const int64_t p = functions->p[tile.first];
    const int64_t *q = functions->q + tile.first;
    double *mixed = group->mixed + t * group->room * TILE;
    int diagonal = -1;
    for (int c = 0; c < tile.count; c++) {
        if (q[c] == p) {
            diagonal = c;
        }
    }
    memset(group->slots, -1, sizeof(int) * norbital * norbital);
    memset(group->summed, 0, sizeof(double) * (norbital + 1) * width);
    for (int slot = 0; slot < group->chosen; slot++) {
        const int n = group->order[slot];
        if (!(group->masks[n] >> t & 1)) {
            continue;
        }
        group->slots[pairs->i[n] * norbital + pairs->j[n]] = group->slots[pairs->j[n] * norbital + pairs->i[n]] = slot;
        if (diagonal >= 0) {
            mixed[slot * TILE + diagonal] /= 2;
        }
    }
    for (int64_t j = 0; j < norbital; j++) {
        for (int i = 0; i < norbital;) {
            const double *rows[PANEL];
            double *targets[PANEL];
            int count = 0;
            for (; i < norbital && count < PANEL; i++) {
                const int64_t slot = group->slots[j * norbital + i];
                if (slot >= 0) {
                    rows[count] = mixed + slot * TILE;
                    targets[count++] = group->summed + i * width;
                }
            }
            if (!count) {
                break;
            }
            for (; count < PANEL; count++) {
                rows[count] = rows[0];
                targets[count] = group->summed + norbital * width;
            }
            for (int first = 0, vectors; first < width; first += vectors * LANES) {
                vectors = even_share((width - first) / LANES);
                WITH_VECTORS(vectors, add_sources, targets, rows, pairs->parts + j * pairs->nao * width, q, tile.count,
                             width, first);
            }
        }
    }
    for (int64_t i = 0; i < norbital; i++) {
        const double *of_p = pairs->parts + (i * pairs->nao + p) * width;
        const vec *summed = (const vec *)(group->summed + i * width);
        for (int a = 0; a < width; a++) {
            for (int v = 0; v < width / LANES; v++) {
                ((vec *)(out + a * width))[v] += of_p[a] * summed[v];
            }
        }
    }
}

/* out is [width][width]; *integrals gains the number of (pq|ij) that were needed. */
EXPORT int mixed_exchange(int threads, const OrbitalPairs *pairs, const FunctionPairs *functions, double *out,
                          double *integrals)
{
    (void)threads;
    int failed = 0;
    const int64_t room = pairs->count + 2 * PANEL;
    const int64_t norbital = pairs->norbital;
    Group group = {.masks = scratch(room, &failed),
                   .order = scratch(room, &failed),
                   .slots = scratch(norbital * norbital, &failed),
                   .reach = scratch(norbital, &failed),
                   .packed = scratch((GROUP * DEPTH + 8) * TILE, &failed),
                   .mixed = uncleared(GROUP * room * TILE, &failed),
                   .summed = scratch((norbital + 1) * pairs->width, &failed),
                   .room = room};
    for (int64_t next = 0; next < functions->count && !failed;) {
        memset(group.masks, 0, pairs->count);
        for (group.ntile = 0; group.ntile < GROUP && next < functions->count;) {
            Tile *tile = group.tiles + group.ntile;
            *tile = (Tile){next, 0};
            for (; tile->count < TILE && next < functions->count && functions->p[next] == functions->p[tile->first];
                 next++) {
                tile->count++;
            }
            const int needed = mark(&group, group.ntile, pairs, functions);
            *integrals += (double)needed * tile->count;
            group.ntile += needed > 0;
        }
        if (!group.ntile) {
            break;
        }
        sort_by_mask(&group, pairs->count);
        make_integrals(&group, pairs, functions);
        for (int t = 0; t < group.ntile; t++) {
            digest(out, &group, t, pairs, functions);
        }
    }
    free(group.masks);
    free(group.order);
    free(group.slots);
    free(group.reach);
    free(group.packed);
    free(group.mixed);
    free(group.summed);
    return failed;
}
