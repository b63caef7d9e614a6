/* The exchange operator applied to the orbitals, from the fitted potentials of their products x = (i, j):
 *
 *     V_x(g) = sum_P coefficients[x][P] V_P(g)        out_i += phi_j V_x        out_j += phi_i V_x  if i != j
 *
 * A thread takes a block of points. It makes the V_P a chunk at a time, adds each chunk to the V_x of the products that
 * are wanted there, and then applies those. */
#include "auxiliary.h"
#include "products.h"

#define CHUNK 96 /* auxiliary functions; one tile of their points fits the first-level cache */
#define TILES (BLOCK / REAL_TILE)
#define LOCKS 4096

/* Calls from several threads may add to the same rows, so these outlive a call. */
static char row_locks[LOCKS];

typedef struct {
    int first, count;
} Run;

typedef struct {
    real potentials[TILES][CHUNK][REAL_TILE] ALIGNED;
    Run runs[CHUNK]; /* the chunk's functions */
    int nrun, pending, count, *kept;
    int64_t nfunction;
    const real *coefficients;
    real *gathered; /* [product][CHUNK] */
    real *sums;     /* V_x, [product][BLOCK] */
} Applying;

static void add_chunk(Applying *work)
{
    const int padded = round_up(work->count, PANEL);
    for (int n = 0; n < padded; n++) {
        const real *from = work->coefficients + work->kept[MIN(n, work->count - 1)] * work->nfunction;
        real *to = work->gathered + n * CHUNK;
        for (int r = 0; r < work->nrun; to += work->runs[r++].count) {
            memcpy(to, from + work->runs[r].first, sizeof(real) * work->runs[r].count);
        }
    }
    for (int tile = 0; tile < TILES; tile++) {
        for (int n = 0; n < padded; n += PANEL) {
            RealTile sum;
            clear_real_tile(sum);
            real_product(TILE_VECTORS, sum, work->gathered + n * CHUNK, CHUNK, 1, (const rvec *)work->potentials[tile],
                         work->pending);
            EACH_ROW(m) {
                EACH_VECTOR(v) {
                    ((rvec *)(work->sums + (n + m) * BLOCK + tile * REAL_TILE))[v] += sum[m][v];
                }
            }
        }
    }
    work->pending = work->nrun = 0;
}

INLINE void add_to_chunk(Applying *work, int function, const vec *radial, const vec *harmonic)
{
    for (int tile = 0; tile < TILES; tile++) {
        narrowed *row = (narrowed *)work->potentials[tile][work->pending];
        FOR_UNROLLED(int v = 0; v < REAL_TILE / LANES; v++, radial++, harmonic++) {
            row[v] = __builtin_convertvector(*radial * *harmonic, narrowed);
        }
    }
    if (work->nrun && work->runs[work->nrun - 1].first + work->runs[work->nrun - 1].count == function) {
        work->runs[work->nrun - 1].count++;
    } else {
        work->runs[work->nrun++] = (Run){function, 1};
    }
    if (++work->pending == CHUNK) {
        add_chunk(work);
    }
}

/* Makes the V_x on a block. Returns how many auxiliary functions reached it. */
static int sum_potentials(Applying *work, Factors *factors, const Auxiliary *auxiliary, const Block *block)
{
    int reached = 0;
    memset(work->sums, 0, sizeof(real) * BLOCK * round_up(work->count, PANEL));
    for (int index = 0; index < auxiliary->natom; index++) {
        const AuxiliaryAtom *atom = auxiliary->atoms + index;
        const int radials = auxiliary_factors(factors, auxiliary, index, block);
        for (int k = 0, function = atom->first_function; k < radials; k++) {
            const int l = auxiliary->degrees[atom->first_radial + k];
            for (int lm = l * l; lm < (l + 1) * (l + 1); lm++, reached++) {
                add_to_chunk(work, function++, factors->radial[k], factors->harmonics[lm]);
            }
        }
    }
    if (work->pending) {
        add_chunk(work);
    }
    return reached;
}

/* out[to] += values[from] potential, unless either orbital has no row on this block. */
INLINE void apply_to_row(real *out, const real *values, int64_t to, int64_t from, const real *potential)
{
    if (!to || !from) {
        return;
    }
    char *lock = row_locks + to % LOCKS;
    while (__atomic_test_and_set(lock, __ATOMIC_ACQUIRE)) {
    }
    FOR_UNROLLED_4(int v = 0; v < BLOCK / REAL_LANES; v++) {
        ((rvec *)(out + to * BLOCK))[v] += ((const rvec *)(values + from * BLOCK))[v] * ((const rvec *)potential)[v];
    }
    __atomic_clear(lock, __ATOMIC_RELEASE);
}

/* The products are those of sampled orbitals, and `out` has the rows of their values. */
EXPORT int NAMED(applied_potentials)(int threads, const Auxiliary *auxiliary, const Products *products,
                                     const real *coefficients, int64_t nfunction, real *out, double *flops)
{
    int failed = 0;
    double done = 0;
    const Sampled *orbitals = products->sampled;
#pragma omp parallel num_threads(threads) reduction(+ : done)
    {
        const unsigned mode = flush_denormals();
        const int64_t padded = round_up(products->count, PANEL);
        Applying work = {.nfunction = nfunction, .coefficients = coefficients};
        Factors *factors = new_factors(auxiliary, &failed);
        work.kept = uncleared(padded, &failed);
        work.gathered = uncleared(padded * CHUNK, &failed);
        work.sums = uncleared(padded * BLOCK, &failed);
        Block block;
#pragma omp barrier
#pragma omp for schedule(dynamic)
        for (int64_t first = 0; first < products->npoint; first += BLOCK) {
            if (failed || !(work.count = wanted_products(work.kept, products, first / BLOCK))) {
                continue;
            }
            load_block(&block, products->points, first, products->npoint);
            done += 2.0 * BLOCK * work.count * sum_potentials(&work, factors, auxiliary, &block);
            const int *rows = orbitals->rows + first / BLOCK * orbitals->count;
            for (int n = 0; n < work.count; n++) {
                const int *pair = products->pairs + 2 * work.kept[n];
                apply_to_row(out, orbitals->values, rows[pair[0]], rows[pair[1]], work.sums + n * BLOCK);
                if (pair[0] != pair[1]) {
                    apply_to_row(out, orbitals->values, rows[pair[1]], rows[pair[0]], work.sums + n * BLOCK);
                }
            }
        }
        free(factors);
        free(work.kept);
        free(work.gathered);
        free(work.sums);
        restore_denormals(mode);
    }
    *flops += done;
    return failed;
}
