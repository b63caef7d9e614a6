/* The density of a set of orbitals, with its gradient and both kinetic energy densities.
 *
 * out is [1 or 6][stride]: see add_fields. A thread takes a block of points, finds the shells and
 * the panels of orbitals that reach it, and goes through it a register tile at a time. */
#include "basis.h"

/* Keep the panels whose squared amplitude may come within `cut` of the block's largest. */
static int select_panels(int *kept, double *bounds, const Basis *basis, const Active *active, const Block *block,
                         const double *orbitals, int npanel, double cut)
{
    double *size = bounds + npanel, top = 0;
    for (int n = 0, p = 0; n < active->nshell; n++) {
        Shell shell = basis->shells[active->shells[n]];
        double near = nearest_squared(block, basis->centres + 3 * active->shells[n]), value = 0;
        for (int k = 0; k < active->primitives[n]; k++) {
            const double *primitive = basis->primitives + 3 * (shell.first_primitive + k);
            double r2 = MAX(near, 0.5 * shell.l / primitive[0]), r = sqrt(r2);
            double term = fabs(primitive[1]) * exp(-primitive[0] * r2);
            for (int l = 0; l < shell.l; l++) term *= r;
            value += term;
        }
        for (int f = 0; f < shell.functions; f++) size[p++] = value;
    }
    for (int n = 0; n < npanel; n++) {
        double sum[PANEL] = {0};
        for (int p = 0; p < active->nao; p++)
            EACH_ROW(m) sum[m] += size[p] * fabs(orbitals[(n * basis->nao + active->functions[p]) * PANEL + m]);
        bounds[n] = 0;
        EACH_ROW(m) bounds[n] = MAX(bounds[n], sum[m] * sum[m]);
        top = MAX(top, bounds[n]);
    }
    int count = 0;
    for (int n = 0; n < npanel; n++)
        if (bounds[n] > cut * MIN(top, 1.0)) kept[count++] = n;
    return count;
}

EXPORT int density_fields(int threads, const Basis *basis, const double *orbitals, int npanel, const double *points,
                          int64_t npoint, int derivatives, double cut, double *out, int64_t stride, double *flops)
{
    int failed = 0;
    double work = 0;
#pragma omp parallel num_threads(threads) reduction(+ : work)
    {
        Active active = new_active(basis, &failed);
        vec *values = scratch(5 * basis->nao * TILE, &failed);
        double *bounds = scratch(npanel + basis->nao, &failed);
        int *panels = scratch(npanel, &failed);
        Block block;
#pragma omp barrier
#pragma omp for schedule(dynamic)
        for (int64_t first = 0; first < npoint; first += BLOCK) {
            if (failed) continue;
            load_block(&block, points, first, npoint);
            select_shells(&active, basis, &block);
            int count = select_panels(panels, bounds, basis, &active, &block, orbitals, npanel, cut);
            work += 2.0 * (derivatives ? 5 : 1) * count * PANEL * active.nao * block.count;
            for (int g = 0; g < block.count; g += TILE) {
                vec fields[6][TILE_VECTORS] = {0};
                if (derivatives) basis_tile(values, 5, basis, &active, &block, g);
                else basis_tile(values, 1, basis, &active, &block, g);
                for (int n = 0; n < count; n++)
                    add_fields(fields, derivatives ? 5 : 1, orbitals + panels[n] * basis->nao * PANEL, &active, values);
                for (int c = 0; c < (derivatives ? 6 : 1); c++)
                    memcpy(out + c * stride + first + g, fields[c], 8 * MIN(TILE, block.count - g));
            }
        }
        free(active.shells), free(values), free(bounds), free(panels);
    }
    *flops += work;
    return failed;
}

/* The orbitals themselves: out is [npanel * PANEL][npoint]. */
EXPORT int orbital_values(int threads, const Basis *basis, const double *orbitals, int npanel, const double *points,
                          int64_t npoint, double *out)
{
    int failed = 0;
#pragma omp parallel num_threads(threads)
    {
        Active active = new_active(basis, &failed);
        vec *values = scratch(basis->nao * TILE, &failed), phi[PANEL][TILE_VECTORS];
        Block block;
#pragma omp barrier
#pragma omp for schedule(dynamic)
        for (int64_t first = 0; first < npoint; first += BLOCK) {
            if (failed) continue;
            load_block(&block, points, first, npoint);
            select_shells(&active, basis, &block);
            for (int g = 0; g < block.count; g += TILE) {
                basis_tile(values, 1, basis, &active, &block, g);
                for (int n = 0; n < npanel; n++) {
                    orbital_tile(phi, orbitals + n * basis->nao * PANEL, &active, values);
                    EACH_ROW(m) memcpy(out + (n * PANEL + m) * npoint + first + g, phi[m], 8 * MIN(TILE, block.count - g));
                }
            }
        }
        free(active.shells), free(values);
    }
    return failed;
}
