/* Mirrors Products in gpu_hirsh/backends/operands/products.py:  u_x(g) = left_i(g) right_j(g) factor(g). */
#pragma once
#include "sampled.h"

typedef struct {
    int64_t npoint, count;
    const double *points, *left, *right, *factor; /* [point][3], [i][point], [j][point], [point] */
    const int *pairs;                             /* [product][i, j] */
    const char *wanted;                           /* [block][product] */
    const Sampled *sampled;                       /* if not NULL, it stands for both left and right */
} Products;

/* Lists the products that are wanted on a block, and returns how many they are. */
INLINE int wanted_products(int *kept, const Products *products, int64_t block)
{
    const char *wanted = products->wanted + block * products->count;
    int count = 0;
    for (int x = 0; x < products->count; x++) {
        if (wanted[x]) {
            kept[count++] = x;
        }
    }
    return count;
}
