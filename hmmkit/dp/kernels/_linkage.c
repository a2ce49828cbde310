/* Single-linkage clustering of sampled domains: the twin of _plain_clusters in dp/linkage.py. */
#include "binding.h"

typedef struct {
    int64_t first, last, first_node, last_node;
} Segment;

static bool are_linked(const Segment *a, const Segment *b, double overlap, int64_t drift)
{
    if (llabs((a->first - a->first_node) - (b->first - b->first_node)) > drift &&
        llabs((a->last - a->last_node) - (b->last - b->last_node)) > drift)
        return false;
    double residues = lesser(a->last, b->last) - greater(a->first, b->first) + 1;
    double nodes = lesser(a->last_node, b->last_node) - greater(a->first_node, b->first_node);
    return residues / (lesser(a->last - a->first, b->last - b->first) + 1) >= overlap &&
           nodes / (lesser(a->last_node - a->first_node, b->last_node - b->first_node) + 1) >= overlap;
}

/* Grows each cluster from its first segment. `next` lists the segments that are still in none, in order. */
static void clusters(const Segment *segments, int64_t count, double overlap, int64_t drift, int64_t *labels,
                     int64_t *next, int64_t *waiting)
{
    for (int64_t s = 0; s < count; s++) next[s] = s + 1;
    for (int64_t seed = 0; seed < count; seed = next[seed]) {
        labels[seed] = waiting[0] = seed;
        for (int64_t waiting_count = 1; waiting_count;) {
            const Segment *member = &segments[waiting[--waiting_count]];
            for (int64_t before = seed, s; (s = next[before]) < count && segments[s].first <= member->last;) {
                if (are_linked(member, &segments[s], overlap, drift)) {
                    labels[s] = seed;
                    waiting[waiting_count++] = s;
                    next[before] = next[s];
                } else {
                    before = s;
                }
            }
        }
    }
}

BINDING(clusters)
{
    Call call = begin_call(args);
    Py_ssize_t count = ANY_SIZE;
    int64_t *labels = take_output(&call, INT64, &count);
    const Segment *segments = take_input(&call, INT64, SIZE(4 * count));
    double overlap = take_double(&call);
    int64_t drift = take_integer(&call, 0, INT32_MAX);
    int64_t *next = scratch(&call, count * sizeof *next), *waiting = scratch(&call, count * sizeof *waiting);
    if (ready(&call)) WITHOUT_GIL(clusters(segments, count, overlap, drift, labels, next, waiting));
    return end_call(&call);
}

MODULE(EXPORT(clusters))
