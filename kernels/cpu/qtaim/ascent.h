/* Steepest-ascent paths through a table of the log density, each followed until it enters a trapping sphere.
 *
 * gpu_hirsh/backends/plain/ascent.py states the rule, and density_table.py the layout. A thread steps PATHS paths side
 * by side, as one alone would wait for each root and each look-up. A path that ends gives its place to the next. A
 * cell's polynomial is summed over x and y for all eight powers of z at once. Places stay in double precision. */
#include "precision.h"

#define ORDER 8
#define PATHS 8
#define BATCH 64 /* paths that a thread claims at once */
#define DEPTH 30 /* levels of the octree, at most */
#define WIDTH MIN(ORDER, REAL_LANES)
#define ROW (ORDER / WIDTH)
#define EACH_AXIS(a) FOR_UNROLLED(int a = 0; a < 3; a++)
#define EACH_PATH(p) _Pragma("omp simd") for (int p = 0; p < PATHS; p++)

typedef real Powers __attribute__((vector_size(WIDTH * sizeof(real)), aligned(4), may_alias));
typedef double Vectors[3][PATHS];

typedef struct {
    double no_density, softness, first_step, longest_move, at_rest;
    int64_t most_steps;
    const double *root;
    const real *coefficients;
    const double *traps;
    const int *children, *nearest_trap;
} Table;

/* Where each path last was. Outside the table, the cell is -1 and the scale 0. */
typedef struct {
    Vectors centre;
    double scale[PATHS];
    int cell[PATHS];
} Places;

/* The cell's box follows from the way down to it, which is faster than to look it up. */
INLINE void locate(const Table *table, Places *places, const Vectors x, int p)
{
    const double half = table->root[3];
    const double per_bit = half * (2.0 / (1 << DEPTH));
    const double bits_per_bohr = 1 / per_bit;
    int bits[3];
    int node = 0;
    int level = DEPTH;
    places->cell[p] = -1;
    places->scale[p] = 0;
    EACH_AXIS(a) {
        if (!(fabs(x[a][p] - table->root[a]) < half)) {
            return;
        }
        bits[a] = (x[a][p] - table->root[a] + half) * bits_per_bohr;
    }
    while (node >= 0 && level--) {
        node =
            table
                ->children[8 * node + 4 * (bits[0] >> level & 1) + 2 * (bits[1] >> level & 1) + (bits[2] >> level & 1)];
    }
    if ((places->cell[p] = -2 - node) < 0) {
        return;
    }
    places->scale[p] = (1 << (DEPTH - level)) / half;
    EACH_AXIS(a) {
        places->centre[a][p] = table->root[a] - half + per_bit * (bits[a] >> level << level | 1 << (level - 1));
    }
}

INLINE void transpose(real to[ORDER][PATHS], const real from[PATHS][ORDER])
{
#if defined(SINGLE) && LANES >= 4 /* compilers take three times as many shuffles */
    FOR_UNROLLED(int k = 0; k < ORDER; k += 4) {
        __m256 rows[4];
        FOR_UNROLLED(int p = 0; p < 4; p++) {
            rows[p] = _mm256_set_m128(_mm_loadu_ps(from[p + 4] + k), _mm_loadu_ps(from[p] + k));
        }
        const __m256 low[2] = {_mm256_unpacklo_ps(rows[0], rows[1]), _mm256_unpacklo_ps(rows[2], rows[3])};
        const __m256 high[2] = {_mm256_unpackhi_ps(rows[0], rows[1]), _mm256_unpackhi_ps(rows[2], rows[3])};
        _mm256_storeu_ps(to[k], _mm256_shuffle_ps(low[0], low[1], 0x44));
        _mm256_storeu_ps(to[k + 1], _mm256_shuffle_ps(low[0], low[1], 0xee));
        _mm256_storeu_ps(to[k + 2], _mm256_shuffle_ps(high[0], high[1], 0x44));
        _mm256_storeu_ps(to[k + 3], _mm256_shuffle_ps(high[0], high[1], 0xee));
    }
#else
    for (int k = 0; k < ORDER; k++) {
        for (int p = 0; p < PATHS; p++) {
            to[k][p] = from[p][k];
        }
    }
#endif
}

/* For each power of z: the polynomial in x and y, and its derivatives by them. By Horner's rule. */
INLINE void over_plane(real sums[3][PATHS][ORDER], int p, const real *coefficients, real u, real v)
{
    FOR_UNROLLED(int n = 0; n < ROW; n++) {
        Powers value = {0};
        Powers by_x = {0};
        Powers by_y = {0};
        FOR_UNROLLED(int i = ORDER - 1; i >= 0; i--) {
            const Powers *row = (const Powers *)coefficients + i * ORDER * ROW + n;
            Powers slope = row[(ORDER - 1) * ROW];
            Powers sum = slope * v + row[(ORDER - 2) * ROW];
            FOR_UNROLLED(int j = ORDER - 3; j >= 0; j--) {
                slope = slope * v + sum;
                sum = sum * v + row[j * ROW];
            }
            by_x = by_x * u + value;
            value = value * u + sum;
            by_y = by_y * u + slope;
        }
        ((Powers *)sums[0][p])[n] = value;
        ((Powers *)sums[1][p])[n] = by_x;
        ((Powers *)sums[2][p])[n] = by_y;
    }
}

/* The log density and its gradient, for the paths whose bits are `wanted`. The others get some finite number. */
static void evaluate(const Table *table, Places *places, const Vectors x, unsigned wanted, double *logs,
                     Vectors gradient)
{
    real within[3][PATHS], sums[3][PATHS][ORDER], by_power[3][ORDER][PATHS];
    unsigned moved = 0;
    unsigned known = 0;
    EACH_AXIS(a) {
        EACH_PATH(p) {
            within[a][p] = (x[a][p] - places->centre[a][p]) * places->scale[p];
        }
    }
    FOR_UNROLLED(int p = 0; p < PATHS; p++) {
        const real furthest =
            MAX(MAX(within[0][p] * within[0][p], within[1][p] * within[1][p]), within[2][p] * within[2][p]);
        moved |= ((furthest >= 1) | (places->cell[p] < 0)) << p;
    }
    for (moved &= wanted; moved; moved &= moved - 1) {
        locate(table, places, x, __builtin_ctz(moved));
    }
    EACH_AXIS(a) {
        EACH_PATH(p) {
            within[a][p] = (x[a][p] - places->centre[a][p]) * places->scale[p];
        }
    }
    FOR_UNROLLED(int p = 0; p < PATHS; p++) {
        known |= (places->cell[p] >= 0) << p;
    }
    for (unsigned rest = ~(known & wanted) & ((1 << PATHS) - 1); rest; rest &= rest - 1) {
        EACH_AXIS(a) {
            memset(sums[a][__builtin_ctz(rest)], 0, sizeof sums[0][0]);
        }
    }
    for (known &= wanted; known; known &= known - 1) {
        const int p = __builtin_ctz(known);
        over_plane(sums, p, table->coefficients + (int64_t)places->cell[p] * ORDER * ORDER * ORDER, within[0][p],
                   within[1][p]);
    }
    EACH_AXIS(a) {
        transpose(by_power[a], sums[a]);
    }
    EACH_PATH(p) {
        const real w = within[2][p];
        real total = 0;
        real dx = 0;
        real dy = 0;
        real dz = 0;
        FOR_UNROLLED(int k = ORDER - 1; k >= 0; k--) {
            dz = dz * w + total;
            total = total * w + by_power[0][k][p];
            dx = dx * w + by_power[1][k][p];
            dy = dy * w + by_power[2][k][p];
        }
        logs[p] = total;
        gradient[0][p] = dx * places->scale[p];
        gradient[1][p] = dy * places->scale[p];
        gradient[2][p] = dz * places->scale[p];
    }
}

INLINE double squared(const Vectors x, int p)
{
    return x[0][p] * x[0][p] + x[1][p] * x[1][p] + x[2][p] * x[2][p];
}

INLINE void velocity(const Table *table, Places *places, const Vectors x, unsigned wanted, Vectors out)
{
    evaluate(table, places, x, wanted, (double[PATHS]){0}, out);
    EACH_PATH(p) {
        const double scale = 1 / sqrt(squared(out, p) + table->softness * table->softness);
        EACH_AXIS(a) {
            out[a][p] *= scale;
        }
    }
}

typedef struct {
    Places places;
    Vectors x, first;
    double step[PATHS], tolerance[PATHS];
    int64_t point[PATHS], turns[PATHS];
    unsigned running, fresh; /* a fresh path takes a step of no length, which gives it its first velocity */
} Paths;

/* Returns the paths that have ended, and writes their labels. */
INLINE unsigned advance(const Table *table, Paths *paths, int *labels)
{
    Vectors second, third, last, trial, from_trap;
    double radius[PATHS];
    double depth[PATHS];
    double excess[PATHS];
    double speed[PATHS];
    double *step = paths->step;
    EACH_AXIS(a) {
        EACH_PATH(p) {
            trial[a][p] = paths->x[a][p] + step[p] / 2 * paths->first[a][p];
        }
    }
    velocity(table, &paths->places, trial, paths->running & ~paths->fresh, second);
    EACH_AXIS(a) {
        EACH_PATH(p) {
            trial[a][p] = paths->x[a][p] + step[p] * 0.75 * second[a][p];
        }
    }
    velocity(table, &paths->places, trial, paths->running & ~paths->fresh, third);
    EACH_AXIS(a) {
        EACH_PATH(p) {
            trial[a][p] =
                paths->x[a][p] + step[p] * (1.0 / 9) * (2 * paths->first[a][p] + 3 * second[a][p] + 4 * third[a][p]);
        }
    }
    velocity(table, &paths->places, trial, paths->running, last);
    for (int p = 0; p < PATHS; p++) {
        const int cell = paths->places.cell[p];
        const double *trap = table->traps + (cell < 0 ? 0 : 4 * table->nearest_trap[cell]);
        radius[p] = cell < 0 ? -1 : trap[3];
        EACH_AXIS(a) {
            from_trap[a][p] = trial[a][p] - trap[a];
        }
    }
    EACH_AXIS(a) {
        EACH_PATH(p) {
            second[a][p] = -5 * paths->first[a][p] + 6 * second[a][p] + 8 * third[a][p] - 9 * last[a][p];
        }
    }
    for (int v = 0; v < PATHS / LANES; v++) {
#define AT(array) (((vec *)(array))[v])
#define LENGTH(x) vsqrt(AT(x[0]) * AT(x[0]) + AT(x[1]) * AT(x[1]) + AT(x[2]) * AT(x[2]))
        AT(depth) = AT(radius) - LENGTH(from_trap);
        AT(excess) = AT(step) * (1.0 / 72) * LENGTH(second) / vmax(AT(paths->tolerance), AT(depth) * 0.05) + 1e-30;
        const ivec is_taken = AT(excess) < 1;
        EACH_AXIS(a) {
            AT(paths->x[a]) = choose(is_taken, AT(trial[a]), AT(paths->x[a]));
            AT(paths->first[a]) = choose(is_taken, AT(last[a]), AT(paths->first[a]));
        }
        const vec next = AT(step) * vmax(splat(0.2), vmin(0.85 * vrsqrt(vsqrt(AT(excess))), splat(3)));
        AT(speed) = LENGTH(paths->first);
        AT(step) =
            vmin(choose(AT(step) > 0, next, splat(table->first_step)), table->longest_move / (AT(speed) + 1e-30));
    }
    unsigned trapped = 0;
    unsigned stalled = 0;
    FOR_UNROLLED(int p = 0; p < PATHS; p++) {
        trapped |= ((excess[p] < 1) & (depth[p] > 0)) << p;
        stalled |= (!(speed[p] > table->at_rest) | (paths->turns[p]++ == table->most_steps)) << p;
    }
    const unsigned ended = paths->running & (trapped | stalled);
    for (unsigned rest = ended; rest; rest &= rest - 1) {
        const int p = __builtin_ctz(rest);
        labels[paths->point[p]] = trapped >> p & 1 ? table->nearest_trap[paths->places.cell[p]] : -1;
    }
    return ended;
}

/* labels[g] is the trap reached, or -1; points[g] becomes the path's end. */
EXPORT int NAMED(ascend)(int threads, const Table *table, double *points, const double *tolerances, int64_t npoint,
                         int *labels)
{
    int64_t claimed = 0;
#pragma omp parallel num_threads(threads)
    {
        const unsigned mode = flush_denormals();
        Paths paths = {0};
        for (int p = 0; p < PATHS; p++) {
            paths.places.cell[p] = -1;
            paths.tolerance[p] = 1;
        }
        for (int64_t next = 0;;) {
            paths.fresh = 0;
            for (unsigned idle = ~paths.running & ((1 << PATHS) - 1); idle && next < npoint; idle &= idle - 1) {
                if (next % BATCH == 0 && (next = __atomic_fetch_add(&claimed, BATCH, __ATOMIC_RELAXED)) >= npoint) {
                    break;
                }
                const int p = __builtin_ctz(idle);
                EACH_AXIS(a) {
                    paths.x[a][p] = points[3 * next + a];
                }
                paths.step[p] = paths.turns[p] = 0;
                paths.tolerance[p] = tolerances[next];
                paths.point[p] = next++;
                paths.fresh |= 1 << p;
            }
            if (!(paths.running |= paths.fresh)) {
                break;
            }
            for (unsigned ended = advance(table, &paths, labels); ended; ended &= ended - 1) {
                const int p = __builtin_ctz(ended);
                EACH_AXIS(a) {
                    points[3 * paths.point[p] + a] = paths.x[a][p];
                }
                paths.running &= ~(1 << p);
            }
        }
        restore_denormals(mode);
    }
    return 0;
}

EXPORT int NAMED(log_density)(int threads, const Table *table, const double *points, int64_t npoint, double *out)
{
#pragma omp parallel num_threads(threads)
    {
        Places places = {0};
        for (int p = 0; p < PATHS; p++) {
            places.cell[p] = -1;
        }
#pragma omp for schedule(static)
        for (int64_t first = 0; first < npoint; first += PATHS) {
            Vectors x, gradient;
            double logs[PATHS];
            for (int p = 0; p < PATHS; p++) {
                EACH_AXIS(a) {
                    x[a][p] = points[3 * MIN(first + p, npoint - 1) + a];
                }
            }
            evaluate(table, &places, x, (1 << PATHS) - 1, logs, gradient);
            for (int p = 0; p < MIN(PATHS, npoint - first); p++) {
                out[first + p] = places.cell[p] < 0 ? table->no_density : logs[p];
            }
        }
    }
    return 0;
}
