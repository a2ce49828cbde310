/* The inner loops of io/duplicates.py. */
#include "binding.h"

enum { PREFETCHED = 16 };

/* The finaliser of SplitMix64 (Steele, Lea and Flood 2014), with Stafford's constants. */
static uint64_t scrambled(uint64_t x)
{
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9;
    x = (x ^ x >> 27) * 0x94D049BB133111EB;
    return x ^ x >> 31;
}

static bool has_space_or_control(uint64_t eight)
{
    const uint64_t ones = UINT64_MAX / 255;
    return (eight - ones * (' ' + 1)) & ~eight & ones * 0x80;
}

/* Of the first word: eight bytes at a time, and then the rest as in FNV-1a. */
static int64_t name_hash(const uint8_t *at, const uint8_t *end)
{
    uint64_t hash = 0xCBF29CE484222325, eight;
    for (; end - at >= 8; at += 8) {
        memcpy(&eight, at, 8);
        if (has_space_or_control(eight)) break;
        hash = scrambled(hash ^ eight);
    }
    for (; at < end && !is_space(*at); at++) hash = (hash ^ *at) * 0x100000001B3;
    return greater((int64_t)(scrambled(hash) >> 1), 1);
}

static void name_hashes(const uint8_t *text, const int64_t *offsets, Py_ssize_t count, int64_t *hashes)
{
    for (Py_ssize_t i = 0; i < count; i++) {
        __builtin_prefetch(text + offsets[lesser(i + PREFETCHED, count)]);
        hashes[i] = name_hash(text + offsets[i], text + offsets[i + 1]);
    }
}

static Py_ssize_t probe(int64_t *slots, Py_ssize_t size, const int64_t *hashes, Py_ssize_t count, bool adds)
{
    const int64_t mask = size - 1;
    for (Py_ssize_t i = 0; i < count; i++) {
        __builtin_prefetch(&slots[hashes[lesser(i + PREFETCHED, count - 1)] & mask]);
        if (!hashes[i]) continue;
        int64_t slot = hashes[i] & mask;
        for (Py_ssize_t left = size; left && slots[slot] && slots[slot] != hashes[i]; left--) slot = (slot + 1) & mask;
        if (slots[slot]) return i;
        if (adds) slots[slot] = hashes[i];
    }
    return count;
}

BINDING(name_hashes)
{
    Call call = begin_call(args);
    Py_ssize_t size = ANY_SIZE, count = ANY_SIZE;
    const uint8_t *text = take_input(&call, UINT8, &size);
    int64_t *hashes = take_output(&call, INT64, &count);
    const int64_t *offsets = take_input(&call, INT64, SIZE(count + 1));
    for (Py_ssize_t i = 0; !call.failed && i <= count; i++)
        require(&call, 0 <= offsets[i] && offsets[i] <= size, "an offset is outside the text");
    if (ready(&call)) WITHOUT_GIL(name_hashes(text, offsets, count, hashes));
    return end_call(&call);
}

BINDING(probe)
{
    Call call = begin_call(args);
    Py_ssize_t size = ANY_SIZE, count = ANY_SIZE, stop = 0;
    int64_t *slots = take_output(&call, INT64, &size);
    require(&call, size && !(size & (size - 1)), "must be a power of two in size");
    const int64_t *hashes = take_input(&call, INT64, &count);
    const bool adds = take_integer(&call, 0, 1);
    if (ready(&call)) WITHOUT_GIL(stop = probe(slots, size, hashes, count, adds));
    return end_call_with_integer(&call, stop);
}

MODULE(EXPORT(name_hashes), EXPORT(probe))
