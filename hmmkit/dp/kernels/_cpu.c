/* What the kernels need from the machine. */
#include "binding.h"

#ifdef __GLIBC__
#include <malloc.h>
#endif

/* The vector targets that this processor and its operating system can run. */
BINDING(supported_targets)
{
    (void)args;
#if defined(__x86_64__)
    __builtin_cpu_init();
    bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    if (avx2 && __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512dq"))
        return PyUnicode_FromString("avx512 avx2 sse");
    return PyUnicode_FromString(avx2 ? "avx2 sse" : __builtin_cpu_supports("sse4.1") ? "sse" : "");
#elif defined(__aarch64__)
    return PyUnicode_FromString("neon");
#else
    return PyUnicode_FromString("");
#endif
}

BINDING(reuse_freed_memory)
{
    (void)args;
#ifdef __GLIBC__
    mallopt(M_MMAP_THRESHOLD, 32 << 20);
    mallopt(M_TRIM_THRESHOLD, 128 << 20);
    mallopt(M_ARENA_MAX, 1); /* or each thread keeps its own; they allocate under the GIL, so they never compete */
#endif
    Py_RETURN_NONE;
}

MODULE(EXPORT(supported_targets), EXPORT(reuse_freed_memory))
