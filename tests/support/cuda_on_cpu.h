// Runs CUDA source on the CPU, a block at a time. Every CUDA thread is a fibre, which is quick, or
// with -DREAL_THREADS an OS thread, which the sanitizers can follow.
#pragma once
#include <algorithm>
#include <atomic>
#include <barrier>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <deque>
#include <functional>
#include <thread>
#include <utility>
#include <vector>

#define __global__
#define __device__
#define __shared__ static
#define __launch_bounds__(...)

#define __popc __builtin_popcount

using std::max, std::min, std::exp, std::log, std::sqrt, std::fmin, std::fmax;

struct Dim { unsigned x = 0, y = 0; };
static Dim blockDim, gridDim;

#ifdef REAL_THREADS
static thread_local Dim threadIdx, blockIdx;

struct Barrier : std::barrier<> {
    Barrier(unsigned count, unsigned) : std::barrier<>(count) {}
    void meet() { arrive_and_wait(); }
};

static void run_threads(const std::function<void()> &body)
{
    std::vector<std::jthread> threads;
    for (unsigned n = 0; n < blockDim.x; n++) threads.emplace_back([&, n] { threadIdx.x = n; body(); });
}

inline double atomicAdd(double *target, double value) { return std::atomic_ref(*target).fetch_add(value, std::memory_order_relaxed); }
#else
#include <setjmp.h>
#include <ucontext.h>

static Dim threadIdx, blockIdx;
struct Fibre { jmp_buf place; ucontext_t start; bool started; };
static std::vector<Fibre> fibres;
static jmp_buf caller;
static const std::function<void()> *fibre_body;

[[noreturn]] static void enter(unsigned thread)
{
    threadIdx.x = thread;
    if (std::exchange(fibres[thread].started, true)) _longjmp(fibres[thread].place, 1);
    setcontext(&fibres[thread].start);
    std::abort();
}

struct Barrier {
    unsigned count, first, arrived = 0, generation = 0;
    Barrier(unsigned count, unsigned first) : count(count), first(first) {}
    __attribute__((noinline)) void pass_on()
    {
        const Dim block = blockIdx;
        if (!_setjmp(fibres[threadIdx.x].place)) enter(first + (threadIdx.x - first + 1) % count);
        blockIdx = block;
    }
    void meet()
    {
        const unsigned mine = generation;
        if (++arrived == count) arrived = 0, generation++;
        for (int turns = 0; generation == mine; turns++) {
            if (turns > 1000000) std::fputs("a barrier that not all threads reach\n", stderr), std::abort();
            pass_on();
        }
    }
};

static void run_threads(const std::function<void()> &body)
{
    constexpr size_t STACK = 1 << 16;
    static std::vector<char> stacks(1024 * STACK);
    fibres.resize(blockDim.x);
    fibre_body = &body;
    for (unsigned n = 0; n < blockDim.x; n++) {
        Fibre &fibre = fibres[n];
        fibre.started = false;
        getcontext(&fibre.start);
        fibre.start.uc_stack = {.ss_sp = &stacks[n * STACK], .ss_flags = 0, .ss_size = STACK};
        // The body ends at a barrier, so all work is done once any fibre is through it.
        makecontext(&fibre.start, +[] { (*fibre_body)(); _longjmp(caller, 1); }, 0);
    }
    if (!_setjmp(caller)) enter(0);
}

inline double atomicAdd(double *target, double value) { return std::exchange(*target, *target + value); }
#endif

static std::deque<Barrier> barriers;  // the block's, then each warp's
static double shuffled[2][1024];
static unsigned shuffles[1024];

inline void __syncthreads() { barriers[0].meet(); }
inline double rsqrt(double x) { return 1 / std::sqrt(x); }

inline float rsqrt(float x) { return 1 / std::sqrt(x); }

inline unsigned __ballot_sync(unsigned, bool vote)
{
    double *slots = shuffled[shuffles[threadIdx.x]++ % 2];
    slots[threadIdx.x] = vote;
    barriers[1 + threadIdx.x / 32].meet();
    unsigned votes = 0;
    for (unsigned lane = 0; lane < 32; lane++) votes |= unsigned(slots[threadIdx.x / 32 * 32 + lane] != 0) << lane;
    return votes;
}

inline double __shfl_xor_sync(unsigned, double value, int lanes)
{
    double *slots = shuffled[shuffles[threadIdx.x]++ % 2];
    slots[threadIdx.x] = value;
    barriers[1 + threadIdx.x / 32].meet();
    return slots[threadIdx.x ^ lanes];
}

// As in the driver's API, arguments[n] points at the bytes of the n-th argument.
template <class... Parameters> void emulate(void (*kernel)(Parameters...), const unsigned *shape, void **arguments)
{
    gridDim = {shape[0], shape[1]}, blockDim = {shape[2], 1};
    barriers.clear();
    barriers.emplace_back(blockDim.x, 0);
    for (unsigned first = 0; first < blockDim.x; first += 32) barriers.emplace_back(32, first);
    std::fill_n(shuffles, 1024, 0);
    run_threads([&] {
        for (unsigned y = 0; y < gridDim.y; y++)
            for (unsigned x = 0; x < gridDim.x; x++) {
                blockIdx = {x, y};
                [&]<size_t... n>(std::index_sequence<n...>) {
                    kernel(*static_cast<Parameters *>(arguments[n])...);
                }(std::index_sequence_for<Parameters...>{});
                __syncthreads();
            }
    });
}

// One letter for each parameter, as the compiler sees it, to hold the Python side's packing against.
template <class... Parameters> const char *signature(void (*)(Parameters...))
{
    constexpr auto letter = []<class T>(T *) {
        using Value = std::remove_cv_t<std::remove_pointer_t<T>>;
        const char code = std::is_same_v<Value, double> ? 'd' : sizeof(Value) == 8 ? 'l' : 'i';
        return std::is_pointer_v<T> ? char(code - 'a' + 'A') : code;
    };
    static const char letters[] = {letter((Parameters *)nullptr)..., 0};
    return letters;
}

// For a sanitizer: one launch from standard input, each array in an allocation of its exact size,
// and the arrays back on standard output.
template <class... Parameters> int replay(void (*kernel)(Parameters...))
{
    auto read = [](void *to, size_t bytes) { if (bytes && std::fread(to, bytes, 1, stdin) != 1) std::exit(2); };
    unsigned shape[3];
    read(shape, sizeof shape);
    std::vector<std::vector<char>> data(sizeof...(Parameters));
    void *pointers[sizeof...(Parameters)], *arguments[sizeof...(Parameters)];
    for (size_t n = 0; n < data.size(); n++) {
        size_t bytes;
        read(&bytes, sizeof bytes);
        const char letter = signature(kernel)[n];
        if (letter >= 'a' && bytes != (letter == 'i' ? 4u : 8u)) std::fputs("a number of the wrong size\n", stderr), std::exit(2);
        data[n] = std::vector<char>(bytes);
        read(pointers[n] = data[n].data(), bytes);
        arguments[n] = signature(kernel)[n] < 'a' ? &pointers[n] : pointers[n];
    }
    emulate(kernel, shape, arguments);
    for (auto &bytes : data)
        if (!bytes.empty()) std::fwrite(bytes.data(), bytes.size(), 1, stdout);
    return 0;
}
