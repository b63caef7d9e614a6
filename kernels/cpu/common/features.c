/* What this build and this processor can do; Python asks the portable build first. */
#include "simd.h"

EXPORT int vector_lanes(void)
{
    return LANES;
}

EXPORT int widest_supported_lanes(void)
{
#if defined(__x86_64__)
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq")) {
        return 8;
    }
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
        return 4;
    }
#endif
    return 2;
}

EXPORT int has_openmp(void)
{
#ifdef _OPENMP
    return 1;
#else
    return 0;
#endif
}
