/* Mirrors Sampled in gpu_hirsh/backends/operands/sampled.py: each block of points holds the functions that matter on
 * it. */
#pragma once
#include "precision.h"

typedef struct {
    int64_t count;      /* of functions */
    const real *values; /* [row][point of a block]; the first row is zero */
    const int *rows;    /* [block][function] */
    const float *sizes; /* [block][function] */
} Sampled;
