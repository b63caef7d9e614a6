// Put in front of every kernel's source. No system headers: NVRTC has none.
//
// The comment after each array parameter is its shape, which the launcher checks at every launch.
// A kernel that names the type `real` is built twice, for float and for double.

typedef long long Index;  // offsets pass 2^31 in large bases

constexpr int WARP = 32;
constexpr unsigned ALL_LANES = 0xffffffffu;

__device__ inline double warp_sum(double value)
{
    for (int lane = WARP / 2; lane; lane /= 2) {
        value += __shfl_xor_sync(ALL_LANES, value, lane);
    }
    return value;
}

__device__ inline double warp_max(double value)
{
    for (int lane = WARP / 2; lane; lane /= 2) {
        value = fmax(value, __shfl_xor_sync(ALL_LANES, value, lane));
    }
    return value;
}

__device__ inline Index thread_index()
{
    return (Index)blockIdx.x * blockDim.x + threadIdx.x;
}

// slots: shared, one for each warp. All threads of the block must call these.
__device__ inline double block_max(double value, double *slots)
{
    value = warp_max(value);
    __syncthreads();
    if (threadIdx.x % WARP == 0) {
        slots[threadIdx.x / WARP] = value;
    }
    __syncthreads();
    for (int warp = 0; warp < blockDim.x / WARP; warp++) {
        value = fmax(value, slots[warp]);
    }
    return value;
}

// The threads that keep something get the next places of a list, in their order, and `count` grows by as many.
__device__ inline int next_place(bool keeps, int &count, int *slots)
{
    const unsigned votes = __ballot_sync(ALL_LANES, keeps);
    const unsigned lane = threadIdx.x % WARP;
    const unsigned my_warp = threadIdx.x / WARP;
    __syncthreads();
    if (lane == 0) {
        slots[my_warp] = __popc(votes);
    }
    __syncthreads();
    int place = count + __popc(votes & ((1u << lane) - 1));
    for (int warp = 0; warp < blockDim.x / WARP; warp++) {
        place += warp < my_warp ? slots[warp] : 0;
        count += slots[warp];
    }
    return place;
}

struct Box {
    double low[3], high[3];
};

// Around one point of each thread.
__device__ inline Box block_box(const double *x, double *slots)
{
    Box box;
#pragma unroll
    for (int axis = 0; axis < 3; axis++) {
        box.low[axis] = -block_max(-x[axis], slots);
        box.high[axis] = block_max(x[axis], slots);
    }
    return box;
}

// To the box's nearest or farthest point.
__device__ inline double box_distance(const Box &box, const double *centre, bool farthest)
{
    double squared = 0;
#pragma unroll
    for (int axis = 0; axis < 3; axis++) {
        const double below = box.low[axis] - centre[axis];
        const double above = centre[axis] - box.high[axis];
        const double gap = farthest ? -fmin(below, above) : fmax(0.0, fmax(below, above));
        squared += gap * gap;
    }
    return sqrt(squared);
}
