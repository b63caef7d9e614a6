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
INLINE int quartet(const Integrals *in, double *out, int *dims, int i, int j, int k, int l, double *cache)
{
    int shells[4] = {i, j, k, l};
    return in->intor(out, dims, shells, in->atm, in->natm, in->bas, in->nbas, in->env, in->optimizer, cache);
}

INLINE int shell_size(const Integrals *in, int shell) { return in->offsets[shell + 1] - in->offsets[shell]; }

static inline int64_t cache_size(const Integrals *in)
{
    int64_t largest = 0;
    for (int s = 0; s < in->nbas; s++) {
        int64_t size = quartet(in, NULL, NULL, s, s, s, s, NULL);
        largest = MAX(largest, size);
    }
    return largest;
}
