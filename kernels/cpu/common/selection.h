/* Which basis functions each panel of orbitals needs on a block of points.
 *
 * Leaving c chi out of an orbital phi changes an integral over the block by about  volume |phi| |c chi|.
 * `relevance` is each point's volume over the change that may be ignored, so a term stays if that product
 * exceeds one. Localised orbitals are small on most blocks, and there they need few functions or none. */
#pragma once
#include "basis.h"

#define SAMPLES MAX(16, REAL_TILE)

typedef struct {
    Terms *panels;      /* [panel] */
    int *lists;         /* for each panel [2][nao] */
    double *amplitudes; /* [panel] */
} Selection;

static inline Selection new_selection(const Basis *basis, int npanel, int *failed)
{
    return (Selection){uncleared(npanel * sizeof(Terms) / 8, failed), uncleared((npanel + 1) * basis->nao, failed),
                       uncleared(npanel, failed)};
}

static inline void free_selection(Selection *selection)
{
    free(selection->panels);
    free(selection->lists);
    free(selection->amplitudes);
}

/* A bound on a shell's functions over the block; with `curvature` 1, roughly on their Laplacians too. */
static double shell_size(const Basis *basis, const Active *active, int n, const Block *block, double curvature)
{
    const Shell shell = basis->shells[active->shells[n]];
    const double near = nearest_squared(block, basis->centres + 3 * active->shells[n]);
    double value = 0;
    for (int k = 0; k < active->primitives[n]; k++) {
        const double *primitive = basis->primitives + 3 * (shell.first_primitive + k);
        double r2 = MAX(near, 0.5 * shell.l / primitive[0]);
        double r = sqrt(r2);
        double term = fabs(primitive[1]) * exp(-primitive[0] * r2) * (1 + curvature * primitive[0]);
        for (int l = 0; l < shell.l; l++) {
            term *= r;
        }
        value += term;
    }
    return value;
}

/* peaks[shell][panel] is the largest coefficient. */
static void bound_panels(double *amplitudes, const Basis *basis, const Active *active, const Block *block,
                         const double *peaks, int npanel)
{
    memset(amplitudes, 0, sizeof(double) * npanel);
    for (int n = 0; n < active->nshell; n++) {
        const double size = shell_size(basis, active, n, block, 0);
        const double *shell_peaks = peaks + (int64_t)active->shells[n] * npanel;
        for (int panel = 0; panel < npanel; panel++) {
            amplitudes[panel] += size * shell_peaks[panel];
        }
    }
}

/* Keep the terms that exceed one, times `total` and their panel's amplitude. Shells that no panel needs leave `active`.
 */
static void keep_terms(Selection *selection, Active *active, const Basis *basis, const Block *block,
                       const double *peaks, int npanel, double total)
{
    const double *amplitudes = selection->amplitudes;
    for (int panel = 0; panel < npanel; panel++) {
        int *list = selection->lists + 2 * panel * basis->nao;
        selection->panels[panel] = (Terms){0, list, list + basis->nao};
    }
    int nshell = 0;
    int nao = 0;
    for (int n = 0; n < active->nshell; n++) {
        const int s = active->shells[n];
        const Shell shell = basis->shells[s];
        const double size = total * shell_size(basis, active, n, block, 1);
        int needed = 0;
        for (int panel = 0; panel < npanel; panel++) {
            if (!(size * amplitudes[panel] * peaks[s * npanel + panel] > 1)) {
                continue;
            }
            int *list = selection->lists + 2 * panel * basis->nao + selection->panels[panel].count;
            for (int f = 0; f < shell.functions; f++) {
                list[f] = shell.first_function + f;
                list[basis->nao + f] = nao + f;
            }
            selection->panels[panel].count += shell.functions;
            needed = 1;
        }
        if (!needed) {
            continue;
        }
        active->shells[nshell] = s;
        active->primitives[nshell++] = active->primitives[n];
        for (int f = 0; f < shell.functions; f++) {
            active->functions[nao++] = shell.first_function + f;
        }
    }
    active->nshell = nshell;
    active->nao = nao;
}

/* Keep the terms whose share of the density may come within `cut` of the block's largest. Bounds hold on scattered
 * points too. */
static inline void select_by_bounds(Selection *selection, Active *active, const Basis *basis, const Block *block,
                                    const double *peaks, int npanel, double cut)
{
    double top = 0;
    bound_panels(selection->amplitudes, basis, active, block, peaks, npanel);
    for (int panel = 0; panel < npanel; panel++) {
        top = MAX(top, selection->amplitudes[panel]);
    }
    keep_terms(selection, active, basis, block, peaks, npanel, 1 / MAX(cut * MIN(top * top, 1.0), 1e-280));
}

/* Each panel's largest value on a few of the block's points. A bound would be far too high, as large coefficients
 * cancel, so it only says which panels to sample: those whose amplitude is not zero on entry. */
static void sample_panels(double *amplitudes, rvec *values, const Basis *basis, const Active *active,
                          const Block *block, const real *orbitals, int npanel)
{
    Block sample;
    for (int axis = 0; axis < 3; axis++) {
        for (int g = 0; g < SAMPLES; g++) {
            sample.xyz[axis][g] = block->xyz[axis][(2 * g + 1) * block->count / (2 * SAMPLES)];
        }
    }
    for (int g = 0; g < SAMPLES; g += REAL_TILE) {
        basis_tile(values, 1, basis, active, &sample, g);
        for (int panel = 0; panel < npanel; panel++) {
            rvec phi[PANEL][TILE_VECTORS];
            real top = 0;
            if (!amplitudes[panel]) {
                continue;
            }
            orbital_tile(phi, orbitals + panel * basis->nao * PANEL, all_terms(active), values);
#pragma omp simd reduction(max : top)
            for (int n = 0; n < PANEL * REAL_TILE; n++) {
                top = MAX(top, MAX(((real *)phi)[n], -((real *)phi)[n]));
            }
            amplitudes[panel] = MAX(amplitudes[panel], top);
        }
    }
}

static inline void select_terms(Selection *selection, Active *active, rvec *values, const Basis *basis,
                                const Block *block, const real *orbitals, const double *peaks, int npanel,
                                const double *relevance)
{
    double *amplitudes = selection->amplitudes;
    double total = 0;
    for (int g = 0; g < block->count; g++) {
        total += fabs(relevance[g]);
    }
    bound_panels(amplitudes, basis, active, block, peaks, npanel);
    for (int panel = 0; panel < npanel; panel++) {
        amplitudes[panel] = total * amplitudes[panel] * amplitudes[panel] < 0.01 ? 0 : 1e-100;
    }
    sample_panels(amplitudes, values, basis, active, block, orbitals, npanel);
    for (int panel = 0; panel < npanel; panel++) {
        /* A small orbital may be so by cancellation, as in an ECP's core. Dropping some of its terms would then make it
         * larger, by their square. So it goes whole, or keeps each term whose own square matters. */
        const double whole = total * amplitudes[panel] * amplitudes[panel];
        amplitudes[panel] = whole < 0.01 ? 0 : MAX(amplitudes[panel], 1 / sqrt(total));
    }
    keep_terms(selection, active, basis, block, peaks, npanel, total);
}
