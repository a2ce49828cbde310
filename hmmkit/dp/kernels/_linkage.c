/* Single-linkage clustering of sampled domains: the twin of _plain_clusters in dp/linkage.py. */
#include "binding.h"

typedef struct {
    int64_t region, path, first, last, first_node, last_node;
} Segment;

typedef struct {
    int64_t region, first, last, support;
} Cluster;

/* What most pairs are told apart by, packed closely. */
typedef struct {
    int32_t first_diagonal, last_diagonal;
    const Segment *segment;
} Entry;

typedef struct {
    double overlap, least_endpoint_share;
    int64_t drift, least_support;
    Entry *free, *past_free; /* a region's segments that are still in no cluster, by their first residues */
    const Segment **members; /* of one cluster */
    int64_t *counts;         /* by position or by path; all 0 between uses */
    Cluster *found;
} Linker;

static Entry entry_of(const Segment *s)
{
    return (Entry){(int32_t)(s->first - s->first_node), (int32_t)(s->last - s->last_node), s};
}

static bool are_linked(const Linker *linker, Entry one, Entry other)
{
    if ((llabs((int64_t)one.first_diagonal - other.first_diagonal) > linker->drift) &
        (llabs((int64_t)one.last_diagonal - other.last_diagonal) > linker->drift))
        return false;
    const Segment *a = one.segment, *b = other.segment;
    double residues = lesser(a->last, b->last) - greater(a->first, b->first) + 1;
    double nodes = lesser(a->last_node, b->last_node) - greater(a->first_node, b->first_node);
    return residues / (lesser(a->last - a->first, b->last - b->first) + 1) >= linker->overlap &&
           nodes / (lesser(a->last_node - a->first_node, b->last_node - b->first_node) + 1) >= linker->overlap;
}

static void sort_by_first(Linker *linker, const Segment *segments, int64_t count)
{
    int64_t *counts = linker->counts, highest = 0;
    for (int64_t s = 0; s < count; s++) counts[segments[s].first]++, highest = greater(highest, segments[s].first);
    for (int64_t position = 1; position <= highest; position++) counts[position] += counts[position - 1];
    for (int64_t s = 0; s < count; s++) linker->free[--counts[segments[s].first]] = entry_of(&segments[s]);
    linker->past_free = linker->free + count;
    memset(counts, 0, (highest + 1) * sizeof *counts);
}

/* The first free entry that begins after this residue. */
static Entry *first_after(const Linker *linker, int64_t residue)
{
    Entry *low = linker->free;
    for (int64_t span = linker->past_free - low + 1; span > 1; span -= span / 2)
        low += low[span / 2 - 1].segment->first > residue ? 0 : span / 2;
    return low;
}

/* Moves to `members` all that can be reached from the first free entry, and returns their number. */
static int64_t grow(Linker *linker)
{
    const Segment *followed[64] = {NULL};
    int64_t size = 1;
    linker->members[0] = linker->free++->segment;
    for (int64_t m = 0; m < size; m++) {
        /* Many paths have the very same domain, whose links need following only once. */
        const Segment *member = linker->members[m], **alike = &followed[(member->first * 5 + member->last) % 64];
        if (*alike && !memcmp(&(*alike)->first, &member->first, 4 * sizeof(int64_t))) continue;
        *alike = member;
        const Linker rules = *linker;
        const Entry entry = entry_of(member);
        Entry *kept = first_after(linker, member->last);
        for (const Entry *other = kept; other > rules.free;) {
            if (are_linked(&rules, entry, *--other)) rules.members[size++] = other->segment;
            else *--kept = *other;
        }
        linker->free = kept;
    }
    return size;
}

static int64_t count_paths(Linker *linker, int64_t size)
{
    int64_t paths = 0;
    for (int64_t m = 0; m < size; m++) paths += !linker->counts[linker->members[m]->path]++;
    for (int64_t m = 0; m < size; m++) linker->counts[linker->members[m]->path] = 0;
    return paths;
}

/* `outward` is -1 for the members' first residues, and 1 for their last. */
static int64_t outermost(Linker *linker, int64_t size, int outward, int64_t support)
{
    const double share = linker->least_endpoint_share * support;
    const int64_t enough = (int64_t)share + ((int64_t)share < share);
    int64_t chosen = 0, most = 0;
#define ENDPOINT(m) (outward < 0 ? linker->members[m]->first : linker->members[m]->last)
    for (int64_t m = 0; m < size; m++) {
        const int64_t position = ENDPOINT(m), seen = lesser(++linker->counts[position], enough);
        if (seen > most || (seen == most && outward * position > outward * chosen)) chosen = position, most = seen;
    }
    for (int64_t m = 0; m < size; m++) linker->counts[ENDPOINT(m)] = 0;
    return chosen;
}

static void cluster_region(Linker *linker, const Segment *segments, int64_t count)
{
    sort_by_first(linker, segments, count);
    while (linker->free < linker->past_free) {
        const int64_t size = grow(linker), support = count_paths(linker, size);
        if (support < linker->least_support) continue;
        const int64_t first = outermost(linker, size, -1, support), last = outermost(linker, size, 1, support);
        *linker->found++ = (Cluster){segments->region, first, last, support};
    }
}

static void cluster_regions(Linker *linker, const Segment *segments, int64_t count)
{
    for (int64_t start = 0, stop = 0; start < count; start = stop) {
        while (stop < count && segments[stop].region == segments[start].region) stop++;
        cluster_region(linker, segments + start, stop - start);
    }
}

/* Returns the number of clusters. */
BINDING(clusters)
{
    Call call = begin_call(args);
    Py_ssize_t fields = ANY_SIZE;
    const Segment *segments = take_input(&call, INT64, &fields);
    const int64_t count = call.failed ? 0 : fields / (Py_ssize_t)(sizeof(Segment) / sizeof(int64_t));
    int64_t highest = 0, lowest = 0;
    for (const Segment *s = segments; s && s < segments + count; s++) {
        highest = greater(highest, greater(s->path, greater(s->first, s->last)));
        lowest = lesser(lowest, lesser(s->path, lesser(s->first, s->last)));
    }
    require(&call, lowest >= 0 && highest <= INT32_MAX, "no such path or residue");
    Linker linker = {.overlap = take_double(&call)};
    linker.drift = take_integer(&call, 0, INT32_MAX);
    linker.least_support = take_integer(&call, 1, INT32_MAX);
    linker.least_endpoint_share = take_double(&call);
    Cluster *clusters = linker.found = take_output(&call, INT64, SIZE(count / linker.least_support * 4));
    linker.free = scratch(&call, count * sizeof(Entry));
    linker.members = scratch(&call, count * sizeof(Segment *));
    linker.counts = scratch(&call, (highest + 1) * sizeof(int64_t));
    if (ready(&call)) {
        memset(linker.counts, 0, (highest + 1) * sizeof(int64_t));
        WITHOUT_GIL(cluster_regions(&linker, segments, count));
    }
    return end_call_with_integer(&call, linker.found - clusters);
}

MODULE(EXPORT(clusters))
