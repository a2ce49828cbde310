/* The twin of Lettering.spell_plainly in io/report_alignments.py. */
#include "binding.h"

enum { AGREEMENT, TARGET, POSTERIORS, RESIDUE_LINES };

typedef struct {
    int64_t nodes, symbols, node_lines;
    const uint8_t *of_node;    /* (node_lines, nodes + 1) */
    const uint8_t *of_residue; /* (2, symbols, nodes + 1) */
} Lettering;

typedef struct {
    Py_ssize_t length;
    int64_t first_node, last_node;
    const uint8_t *residues;
    const int32_t *states;
    const float *posteriors; /* may be NULL */
} Path;

static uint8_t posterior_symbol(double posterior)
{
    const double tenths = (posterior + 0.05) * 10;
    return tenths >= 10 ? '*' : tenths > 0 ? '0' + (int)tenths : '0';
}

/* Fills the (node_lines + RESIDUE_LINES, width) cells. Returns false if the path does not fit them. */
static bool spell(const Lettering *lettering, const Path *path, int64_t width, uint8_t *cells)
{
    const int64_t stride = lettering->nodes + 1;
    int64_t next_node = path->first_node, i = 0;
    for (uint8_t *cell = cells; cell < cells + width; cell++) {
        const bool is_inserted = i < path->length && path->states[i] == 1 - next_node;
        const int64_t node = is_inserted ? 0 : next_node++;
        if (node > path->last_node) return false;
        for (int64_t line = 0; line < lettering->node_lines; line++) cell[line * width] = lettering->of_node[line * stride + node];
        uint8_t *rest = cell + lettering->node_lines * width;
        rest[AGREEMENT * width] = ' ', rest[TARGET * width] = '-', rest[POSTERIORS * width] = '.';
        if (!is_inserted && (i == path->length || path->states[i] != node)) continue;
        if (path->residues[i] >= lettering->symbols) return false;
        const uint8_t *shown = lettering->of_residue + path->residues[i] * stride + node;
        rest[AGREEMENT * width] = shown[0], rest[TARGET * width] = shown[lettering->symbols * stride];
        if (path->posteriors) rest[POSTERIORS * width] = posterior_symbol(path->posteriors[i]);
        i++;
    }
    return i == path->length;
}

/* Returns the lines, end to end. */
BINDING(spell)
{
    Call call = begin_call(args);
    Lettering lettering = {.node_lines = take_integer(&call, 1, 16)};
    lettering.symbols = take_integer(&call, 1, 256);
    lettering.nodes = take_integer(&call, 2, INT32_MAX) - 1;
    lettering.of_node = take_input(&call, UINT8, SIZE(lettering.node_lines * (lettering.nodes + 1)));
    lettering.of_residue = take_input(&call, UINT8, SIZE(2 * lettering.symbols * (lettering.nodes + 1)));
    Path path = {.length = ANY_SIZE, .first_node = take_integer(&call, 1, lettering.nodes)};
    path.last_node = take_integer(&call, path.first_node, lettering.nodes);
    path.residues = take_input(&call, UINT8, &path.length);
    path.states = take_input(&call, INT32, &path.length);
    if (!take_none(&call)) path.posteriors = take_input(&call, FLOAT32, &path.length);
    int64_t width = path.last_node - path.first_node + 1;
    for (Py_ssize_t i = 0; !call.failed && i < path.length; i++) width += path.states[i] <= 0;
    const int64_t size = (lettering.node_lines + RESIDUE_LINES) * width;
    uint8_t *cells = scratch(&call, size);
    const bool fits = ready(&call) && require(&call, spell(&lettering, &path, width, cells), "not a path between its nodes");
    PyObject *lines = fits ? PyBytes_FromStringAndSize((const char *)cells, size) : NULL;
    Py_XDECREF(end_call(&call));
    return lines;
}

MODULE(EXPORT(spell))
