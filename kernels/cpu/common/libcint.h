/* Two-electron integrals come from the libcint that PySCF has loaded, through a function pointer. */
#pragma once
#include "simd.h"

typedef int (*Intor)(double *out, int *dims, int *shells, const int *atm, int natm, const int *bas, int nbas,
                     const double *env, void *optimizer, double *cache);

/* Built in gpu_hirsh/backends/cpu/integrals.py. */
typedef struct {
    Intor intor;
    void *optimizer;
    int64_t natm, nbas;
    const int *atm, *bas;
    const double *env;
    const int *offsets;    /* first function of each shell, [nbas + 1] */
    const double *schwarz; /* sqrt(max (ij|ij)), [nbas][nbas] */
} Integrals;

/* Writes (ij|kl) with i fastest, and returns zero if all of it vanishes. */
INLINE int quartet(const Integrals *integrals, double *out, int *dims, int i, int j, int k, int l, double *cache)
{
    int shells[4] = {i, j, k, l};
    return integrals->intor(out, dims, shells, integrals->atm, integrals->natm, integrals->bas, integrals->nbas,
                            integrals->env, integrals->optimizer, cache);
}

INLINE int shell_size(const Integrals *integrals, int shell)
{
    return integrals->offsets[shell + 1] - integrals->offsets[shell];
}

static inline int64_t cache_size(const Integrals *integrals)
{
    int64_t largest = 0;
    for (int s = 0; s < integrals->nbas; s++) {
        int64_t size = quartet(integrals, NULL, NULL, s, s, s, s, NULL);
        largest = MAX(largest, size);
    }
    return largest;
}
