/* The inner loop of annotation.py's checksum. */
#include "binding.h"

static uint32_t mix(const uint8_t *codes, Py_ssize_t count)
{
    uint32_t state = 0;
    for (Py_ssize_t i = 0; i < count; i++) {
        state += codes[i];
        state += state << 10;
        state ^= state >> 6;
    }
    return state;
}

BINDING(mix)
{
    Call call = begin_call(args);
    Py_ssize_t count = ANY_SIZE;
    const uint8_t *codes = take_input(&call, UINT8, &count);
    uint32_t state = 0;
    if (ready(&call)) WITHOUT_GIL(state = mix(codes, count));
    return end_call_with_integer(&call, state);
}

MODULE(EXPORT(mix))
