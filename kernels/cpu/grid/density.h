/* A set of orbitals on points: their values, or their density with its gradient and both kinetic energy densities.
 *
 * A thread takes a block of points, finds the shells and the orbitals that matter on it (selection.h), and
 * goes through it a register tile at a time. Without `relevance`, only `cut` decides what matters. */
#include "selection.h"

typedef struct {
    int64_t npanel;
    double cut;
    const real *coefficients; /* [panel][nao][PANEL] */
    const double *peaks;      /* [shell][panel] */
} Orbitals;

#define SCATTERED_BLOCK 32

enum Output { VALUES, DENSITY, DERIVATIVES };

INLINE void one_tile(const enum Output output, double *out, int64_t stride, const int *rows, rvec *values,
                     const Basis *basis, const Orbitals *orbitals, const Active *active, const Selection *selection,
                     const Block *block, int g)
{
    const int components = output == DERIVATIVES ? 5 : 1;
    const int count = MIN(REAL_TILE, block->count - g);
    double fields[6][REAL_TILE] ALIGNED = {0};
    rvec phi[PANEL][TILE_VECTORS];
    basis_tile(values, components, basis, active, block, g);
    for (int n = 0; n < orbitals->npanel; n++) {
        const real *panel = orbitals->coefficients + n * basis->nao * PANEL;
        const Terms terms = selection->panels[n];
        if (!terms.places) {
            __builtin_unreachable();
        }
        if (output == VALUES) {
            const int64_t row = PANEL * (rows ? rows[n] : n);
            if (rows && !terms.count) {
                continue;
            }
            orbital_tile(phi, panel, terms, values);
            EACH_ROW(m) {
                widen(out + (row + m) * stride + g, phi[m], count);
            }
        } else if (terms.count) {
            add_fields(fields, components, panel, terms, active->nao, values);
        }
    }
    if (output != VALUES) {
        for (int c = 0; c < (output == DERIVATIVES ? 6 : 1); c++) {
            memcpy(out + c * stride + g, fields[c], 8 * count);
        }
    }
}

/* out has rows of `stride`: npanel * PANEL of VALUES, one of DENSITY, or the six of add_fields.
 * With `rows`, on one thread: each panel that matters gets the next free place in out, and the others keep their -1. */
EXPORT int NAMED(orbital_fields)(int threads, const Basis *basis, const Orbitals *orbitals, const double *points,
                                 const double *relevance, int64_t npoint, int output, double *out, int64_t stride,
                                 int *rows, double *flops)
{
    int failed = 0;
    int used = 0;
    double work = 0;
    const int npanel = orbitals->npanel;
    /* Exact derivatives are wanted on scattered points, of which a whole block would reach every function. */
    const int step = !relevance && output == DERIVATIVES && orbitals->cut ? SCATTERED_BLOCK : BLOCK;
#pragma omp parallel num_threads(rows ? 1 : threads) reduction(+ : work)
    {
        const unsigned mode = flush_denormals();
        Active active = new_active(basis, &failed);
        Selection selection = new_selection(basis, npanel, &failed);
        rvec *values = uncleared(5 * basis->nao * TILE, &failed);
        Block block;
#pragma omp barrier
#pragma omp for schedule(dynamic)
        for (int64_t first = 0; first < npoint; first += step) {
            if (failed) {
                continue;
            }
            load_block(&block, points, first, MIN(first + step, npoint));
            select_shells(&active, basis, &block);
            if (relevance) {
                select_terms(&selection, &active, values, basis, &block, orbitals->coefficients, orbitals->peaks,
                             npanel, relevance + first);
            } else {
                select_by_bounds(&selection, &active, basis, &block, orbitals->peaks, npanel, orbitals->cut);
            }
            for (int n = 0; n < npanel; n++) {
                work += 2.0 * (output == DERIVATIVES ? 5 : 1) * PANEL * selection.panels[n].count * block.count;
            }
            for (int n = 0; rows && n < npanel; n++) {
                if (rows[n] < 0 && selection.panels[n].count) {
                    memset(out + (rows[n] = used++) * PANEL * stride, 0, 8 * PANEL * stride);
                }
            }
            for (int g = 0; g < block.count; g += REAL_TILE) {
                if (output == VALUES) {
                    one_tile(VALUES, out + first, stride, rows, values, basis, orbitals, &active, &selection, &block,
                             g);
                } else if (output == DENSITY) {
                    one_tile(DENSITY, out + first, stride, rows, values, basis, orbitals, &active, &selection, &block,
                             g);
                } else {
                    one_tile(DERIVATIVES, out + first, stride, rows, values, basis, orbitals, &active, &selection,
                             &block, g);
                }
            }
        }
        free(active.shells);
        free(values);
        free_selection(&selection);
        restore_denormals(mode);
    }
    *flops += work;
    return failed;
}
