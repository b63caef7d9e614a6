/* Sorts rows (x, y, z, volume) in place, so that each aligned run of `leaf` times a power of two is compact.
 * A run is cut across its longest side, and its two parts are tasks for any thread. */
#include "simd.h"

#define WORTH_A_TASK 16384

typedef struct {
    double at[4];
} Row;

/* Hoare's selection: afterwards no row before `middle` lies beyond one after it. */
static void split(Row *rows, int64_t count, int64_t middle, int axis)
{
    for (int64_t low = 0, high = count - 1; low < high;) {
        const double a = rows[low].at[axis];
        const double b = rows[middle].at[axis];
        const double c = rows[high].at[axis];
        const double pivot = MAX(MIN(a, b), MIN(MAX(a, b), c));
        int64_t i = low;
        int64_t j = high;
        while (i <= j) {
            while (rows[i].at[axis] < pivot) {
                i++;
            }
            while (rows[j].at[axis] > pivot) {
                j--;
            }
            if (i > j) {
                break;
            }
            const Row kept = rows[i];
            rows[i++] = rows[j];
            rows[j--] = kept;
        }
        if (j < middle) {
            low = i;
        }
        if (middle < i) {
            high = j;
        }
    }
}

static void sort_run(Row *rows, int64_t count, int64_t leaf)
{
    if (count <= leaf) {
        return;
    }
    int64_t middle = leaf;
    while (2 * middle < count) {
        middle *= 2;
    }
    int axis = 0;
    double longest = -1;
    for (int k = 0; k < 3; k++) {
        double low = INFINITY;
        double high = -INFINITY;
        for (int64_t n = 0; n < count; n += 1 + count / 256) {
            low = MIN(low, rows[n].at[k]);
            high = MAX(high, rows[n].at[k]);
        }
        if (high - low > longest) {
            longest = high - low;
            axis = k;
        }
    }
    split(rows, count, middle, axis);
#pragma omp task if (count > WORTH_A_TASK)
    sort_run(rows, middle, leaf);
    sort_run(rows + middle, count - middle, leaf);
}

EXPORT int sort_points(int threads, double *rows, int64_t count, int64_t leaf)
{
#pragma omp parallel num_threads(threads)
#pragma omp single
    sort_run((Row *)rows, count, leaf);
    return 0;
}
