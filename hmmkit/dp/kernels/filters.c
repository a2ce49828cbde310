/* The filters. */
#include "binding.h"
#include "vector.h"

BINDING(vector_bytes)
{
    Call call = begin_call(args);
    ready(&call);
    return end_call_with_integer(&call, VECTOR_BYTES);
}

MODULE(EXPORT(vector_bytes))
