// Put in front of every kernel's source. No system headers: NVRTC has none.
//
// The comment after each array parameter is its shape, which the launcher checks at every launch.

typedef long long Index;  // offsets pass 2^31 in large bases

constexpr int WARP = 32;
constexpr unsigned ALL_LANES = 0xffffffffu;

__device__ inline double warp_sum(double value)
{
    for (int lane = WARP / 2; lane; lane /= 2) value += __shfl_xor_sync(ALL_LANES, value, lane);
    return value;
}

__device__ inline double warp_max(double value)
{
    for (int lane = WARP / 2; lane; lane /= 2) value = fmax(value, __shfl_xor_sync(ALL_LANES, value, lane));
    return value;
}

__device__ inline Index thread_index() { return (Index)blockIdx.x * blockDim.x + threadIdx.x; }
