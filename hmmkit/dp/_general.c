/* The inner loops of general_sweep.py, which states the recurrence. Everything is a natural logarithm. */
#include "binding.h"

#include <math.h>

/* A term this far below the greatest cannot change a sum of doubles. */
static const double NEGLIGIBLE = -40;

typedef struct {
    const int64_t *offsets; /* node v's incoming edges are offsets[v] to offsets[v + 1] */
    const int64_t *sources;
    const double *weights;
} Edges;

typedef struct {
    Py_ssize_t emitting_count, silent_count;
    const int64_t *emitting, *silent;
    int64_t first, last;
    Edges edges;
    bool maximise;
} Graph;

/* The edge into the node that carries most, the first of equals; -1 if none carries anything. */
static inline int64_t best_edge(Edges edges, int64_t node, const double *row, double *most)
{
    int64_t best = -1;
    *most = -INFINITY;
    for (int64_t edge = edges.offsets[node]; edge < edges.offsets[node + 1]; edge++) {
        double term = row[edges.sources[edge]] + edges.weights[edge];
        if (term > *most) *most = term, best = edge;
    }
    return best;
}

static inline double inflow(const Graph *graph, int64_t node, const double *row)
{
    Edges edges = graph->edges;
    double most, others = 0;
    int64_t best = best_edge(edges, node, row, &most);
    if (graph->maximise || best < 0) return most;
    for (int64_t edge = edges.offsets[node]; edge < edges.offsets[node + 1]; edge++) {
        double below = row[edges.sources[edge]] + edges.weights[edge] - most;
        if (edge != best && below > NEGLIGIBLE) others += exp(below);
    }
    return others > 0 ? most + log(1 + others) : most;
}

/* `previous` is NULL for row 0, where only the first node holds anything of its own. */
static void fill_row(const Graph *graph, const double *emissions, const double *previous, double *row)
{
    for (Py_ssize_t i = 0; i < graph->emitting_count; i++) {
        int64_t node = graph->emitting[i];
        bool possible = previous && emissions[node] > -INFINITY;
        row[node] = possible ? emissions[node] + inflow(graph, node, previous) : -INFINITY;
    }
    for (Py_ssize_t i = 0; i < graph->silent_count; i++) {
        int64_t node = graph->silent[i];
        row[node] = !previous && node == graph->first ? 0 : inflow(graph, node, row);
    }
}

/* Keeps every row in `rows` if `scores` is NULL; otherwise takes turns between two. */
static void sweep(const Graph *graph, const double *emissions, const uint8_t *residues, const int64_t *lengths,
                  Py_ssize_t count, double *rows, double *scores)
{
    Py_ssize_t size = graph->emitting_count + graph->silent_count, filled = 0;
    for (Py_ssize_t sequence = 0; sequence < count; sequence++) {
        const double *previous = NULL;
        for (int64_t position = 0; position <= lengths[sequence]; position++, filled++) {
            double *row = rows + size * (scores ? filled % 2 : filled);
            fill_row(graph, previous ? emissions + size * *residues++ : NULL, previous, row);
            previous = row;
        }
        if (scores) scores[sequence] = previous[graph->last];
    }
}

static bool trace(Edges edges, const uint8_t *emits, Py_ssize_t size, int64_t node, const double *rows,
                  Py_ssize_t position, int64_t *path)
{
    while (position) {
        if (emits[node]) path[--position] = node;
        int64_t edge = best_edge(edges, node, rows + size * position, &(double){0});
        if (edge < 0) return false;
        node = edges.sources[edge];
    }
    return true;
}

static const int64_t *take_indices(Call *call, Py_ssize_t *count, int64_t limit)
{
    const int64_t *indices = take_input(call, INT64, count);
    for (Py_ssize_t i = 0; !call->failed && i < *count; i++)
        require(call, 0 <= indices[i] && indices[i] < limit, "out of range");
    return indices;
}

static Edges take_edges(Call *call, Py_ssize_t size)
{
    Edges edges = {.offsets = take_indices(call, SIZE(size + 1), INT64_MAX)};
    for (Py_ssize_t node = 0; !call->failed && node < size; node++)
        require(call, edges.offsets[node] <= edges.offsets[node + 1], "not ascending");
    Py_ssize_t count = call->failed ? 0 : edges.offsets[size];
    edges.sources = take_indices(call, &count, size);
    edges.weights = take_input(call, FLOAT64, &count);
    return edges;
}

static Graph take_graph(Call *call)
{
    Graph graph = {.emitting_count = ANY_SIZE, .silent_count = ANY_SIZE};
    graph.emitting = take_indices(call, &graph.emitting_count, INT64_MAX);
    graph.silent = take_indices(call, &graph.silent_count, INT64_MAX);
    Py_ssize_t size = graph.emitting_count + graph.silent_count;
    for (Py_ssize_t i = 0; !call->failed && i < size; i++) {
        int64_t node = i < graph.emitting_count ? graph.emitting[i] : graph.silent[i - graph.emitting_count];
        require(call, node < size, "out of range");
    }
    graph.first = take_integer(call, 0, size - 1);
    graph.last = take_integer(call, 0, size - 1);
    graph.edges = take_edges(call, size);
    graph.maximise = take_integer(call, 0, 1);
    return graph;
}

BINDING(sweep)
{
    Call call = begin_call(args);
    Graph graph = take_graph(&call);
    Py_ssize_t size = graph.emitting_count + graph.silent_count;
    Py_ssize_t cells = ANY_SIZE, total = ANY_SIZE, count = ANY_SIZE;
    const double *emissions = take_input(&call, FLOAT64, &cells);
    const uint8_t *residues = take_input(&call, UINT8, &total);
    for (Py_ssize_t i = 0; !call.failed && i < total; i++)
        require(&call, (residues[i] + 1) * size <= cells, "no such symbol");
    const int64_t *lengths = take_indices(&call, &count, total + 1);
    int64_t used = 0;
    for (Py_ssize_t i = 0; !call.failed && i < count; i++) used += lengths[i];
    require(&call, used == total, "the lengths do not add up");
    bool keep = take_integer(&call, 0, 1);
    double *result = take_output(&call, FLOAT64, SIZE(keep ? (total + count) * size : count));
    double *rows = keep ? result : scratch(&call, 2 * size * sizeof *rows);
    if (ready(&call)) WITHOUT_GIL(sweep(&graph, emissions, residues, lengths, count, rows, keep ? NULL : result));
    return end_call(&call);
}

BINDING(trace)
{
    Call call = begin_call(args);
    Py_ssize_t size = ANY_SIZE, length = ANY_SIZE;
    const uint8_t *emits = take_input(&call, UINT8, &size);
    int64_t last = take_integer(&call, 0, size - 1);
    Edges edges = take_edges(&call, size);
    int64_t *path = take_output(&call, INT64, &length);
    const double *rows = take_input(&call, FLOAT64, SIZE((length + 1) * size));
    bool found = true;
    if (ready(&call)) WITHOUT_GIL(found = trace(edges, emits, size, last, rows, length, path));
    require(&call, found, "there is no path");
    return end_call(&call);
}

MODULE(EXPORT(sweep), EXPORT(trace))
