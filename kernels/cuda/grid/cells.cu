// Becke's fuzzy cells:  w_A = P_A / sum_B P_B,  P_A = u_A prod_B (1 - u_B + u_B s(mu_AB)),
// as kernels/cpu/grid/cells.c defines them.
//
// One thread is one point. A block first lists the atoms that can take part anywhere on its points. Each product starts
// with the nearest atom's factor and stops once it has vanished, which leaves only nearby cells to be multiplied out.
// With `owners`, owners_weights[g] is the weight of each point's own atom; without, weights is [atom][point] and starts
// at zero.
//
// For each factor: a square root and about 25 other flops; the geometry is broadcast from cache. Bound by arithmetic.

constexpr int MOST_CENTRES = 2048;
constexpr double VANISHED = 1e-14;  // beside the nearest atom's cell
constexpr double SHARPNESS = 3.0;

__device__ inline double distance(const double *x, const double *centre)
{
    const double dx = x[0] - centre[0];
    const double dy = x[1] - centre[1];
    const double dz = x[2] - centre[2];
    return sqrt(dx * dx + dy * dy + dz * dz);
}

__device__ inline double step(double mu, double adjustment, int topological)
{
    mu = topological ? (mu - adjustment) / (1 - mu * adjustment) : mu + adjustment * (1 - mu * mu);
    for (int turn = 0; turn < 3 + topological; turn++) {
        mu *= 1.5 - 0.5 * mu * mu;
    }
    return 0.5 - 0.5 * mu;
}

__device__ inline double presence(double beyond, double fade, double reach)
{
    if (beyond <= fade) {
        return 1;
    }
    double mu = fmin(2 * (beyond - fade) / (reach - fade) - 1, 1.0);
    for (int turn = 0; turn < 2; turn++) {
        mu *= 1.5 - 0.5 * mu * mu;
    }
    return 0.5 - 0.5 * mu;
}

extern "C" __global__ void cells(const double *__restrict__ points,             // [npoint, 3]
                                 const double *__restrict__ centres,            // [natom, 3]
                                 const double *__restrict__ inverse_distances,  // [natom, natom]
                                 const double *__restrict__ adjustments,        // [natom, natom]
                                 const int *__restrict__ owners,                // [npoint] or empty
                                 double *owners_weights,                        // [npoint] or empty
                                 double *weights,                               // [natom, npoint] or empty
                                 Index npoint, int natom, int topological, int has_owners, double fade, double reach)
{
    __shared__ double slots[WARP];
    __shared__ int counts[WARP], listed[MOST_CENTRES];
    const Index point = min(thread_index(), npoint - 1);
    const double x[3] = {points[3 * point], points[3 * point + 1], points[3 * point + 2]};
    const Box box = block_box(x, slots);
    double limit = 1e300;
    for (int atom = threadIdx.x; atom < natom; atom += blockDim.x) {
        limit = fmin(limit, box_distance(box, centres + 3 * atom, true));
    }
    limit = reach - block_max(-limit, slots);
    int count = 0;
    for (int first = 0; first < natom; first += blockDim.x) {
        const int atom = first + threadIdx.x;
        const bool is_near = atom < natom && box_distance(box, centres + 3 * atom, false) < limit + 2;
        const int place = next_place(is_near, count, counts);
        if (is_near) {
            listed[place] = atom;
        }
    }
    __syncthreads();
    if (thread_index() >= npoint) {
        return;
    }

    int nearest = 0;
    double least = 1e300;
    double total = 0;
    double wanted = 0;
    double sum = 0;
    for (int n = 0; n < count; n++) {
        const double r = distance(x, centres + 3 * listed[n]);
        if (r < least) {
            least = r;
            nearest = n;
        }
    }
    for (int n = 0; n < count; n++) {
        sum += exp(SHARPNESS * (least - distance(x, centres + 3 * listed[n])));
    }
    least -= log(sum) / SHARPNESS;
    for (int turn = 0; turn < count; turn++) {
        const int a = listed[turn == 0 ? nearest : turn == nearest ? 0 : turn];
        const double r = distance(x, centres + 3 * a);
        double product = presence(r - least, fade, reach);
        for (int inner = 0; inner < count && product > VANISHED * total; inner++) {
            const int b = listed[inner == 0 ? nearest : inner == nearest ? 0 : inner];
            const Index pair = (Index)a * natom + b;
            const double other = distance(x, centres + 3 * b);
            const double there = b == a ? 0 : presence(other - least, fade, reach);
            if (there > 0) {
                product *=
                    1 - there + there * step((r - other) * inverse_distances[pair], adjustments[pair], topological);
            }
        }
        product = product > VANISHED * total ? product : 0;
        total += product;
        if (!has_owners) {
            weights[a * npoint + point] = product;
        } else if (a == owners[point]) {
            wanted = product;
        }
    }
    total = 1 / fmax(total, 1e-300);
    if (has_owners) {
        owners_weights[point] = wanted * total;
    } else {
        for (int n = 0; n < count; n++) {
            weights[listed[n] * npoint + point] *= total;
        }
    }
}
