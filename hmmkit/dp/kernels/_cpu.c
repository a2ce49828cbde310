/* Which vector targets this processor and its operating system can run. */
#include "binding.h"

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

MODULE(EXPORT(supported_targets))
