/* Sparse sums and products of links between columns and anchors. dp/links.py defines them. */
#include "binding.h"

typedef struct {
    int32_t *anchors, *columns;
    float *weights;
    Py_ssize_t count;
} Links;

static Links take_links(Call *call, Py_ssize_t count, int flags)
{
    Links links = {.count = count};
    links.anchors = take_array(call, INT32, &links.count, flags);
    links.columns = take_array(call, INT32, &links.count, flags);
    links.weights = take_array(call, FLOAT32, &links.count, flags);
    return links;
}

static Py_ssize_t take_width(Call *call, Links links)
{
    Py_ssize_t width = take_integer(call, 1, INT32_MAX);
    bool within = true;
    for (Py_ssize_t i = 0; i < links.count && !call->failed; i++) within &= (uint32_t)links.columns[i] < width;
    require(call, within, "a column is out of range");
    return width;
}

static void multiply(Links first, Links second, Py_ssize_t width, float *support)
{
    Py_ssize_t start = 0;
    for (Py_ssize_t i = 0; i < first.count; i++) {
        const int32_t anchor = first.anchors[i];
        const float weight = first.weights[i];
        float *row = support + first.columns[i] * width;
        while (start < second.count && second.anchors[start] < anchor) start++;
        for (Py_ssize_t j = start; j < second.count && second.anchors[j] == anchor; j++)
            row[second.columns[j]] += weight * second.weights[j];
    }
}

/* (first links, their width, second links, their width, in and out: support) */
BINDING(add_support)
{
    Call call = begin_call(args);
    Links first = take_links(&call, ANY_SIZE, 0);
    Py_ssize_t rows = take_width(&call, first);
    Links second = take_links(&call, ANY_SIZE, 0);
    Py_ssize_t columns = take_width(&call, second);
    float *support = take_output(&call, FLOAT32, SIZE(rows * columns));
    if (ready(&call)) WITHOUT_GIL(multiply(first, second, columns, support));
    return end_call(&call);
}

static int64_t key_at(Links links, Py_ssize_t i)
{
    return i < links.count ? (int64_t)((uint64_t)links.anchors[i] << 32 | (uint32_t)links.columns[i]) : INT64_MAX;
}

static Py_ssize_t add(Links first, Links second, float least, Links sum)
{
    Py_ssize_t i = 0, j = 0, kept = 0;
    while (i < first.count || j < second.count) {
        const int64_t one = key_at(first, i), other = key_at(second, j), key = one < other ? one : other;
        float weight = 0;
        if (one == key && i < first.count) weight += first.weights[i++];
        if (other == key && j < second.count) weight += second.weights[j++];
        sum.anchors[kept] = (int32_t)(key >> 32), sum.columns[kept] = (int32_t)key, sum.weights[kept] = weight;
        kept += weight >= least;
    }
    return kept;
}

/* (first links, second links, least weight, out: links) -> how many links the sum has */
BINDING(add_links)
{
    Call call = begin_call(args);
    Links first = take_links(&call, ANY_SIZE, 0), second = take_links(&call, ANY_SIZE, 0);
    float least = (float)take_double(&call);
    Links sum = take_links(&call, first.count + second.count, PyBUF_WRITABLE);
    Py_ssize_t kept = 0;
    if (ready(&call)) WITHOUT_GIL(kept = add(first, second, least, sum));
    return end_call_with_integer(&call, kept);
}

MODULE(EXPORT(add_support), EXPORT(add_links))
