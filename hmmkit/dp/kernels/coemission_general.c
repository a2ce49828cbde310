/* The co-emission sum of two weighted automata; see ../coemission_general.py.
 * It has no vectors, but is built for each target to get its fused multiply-add. */
#include "binding.h"
#include "wide.h"

enum { AHEAD, EVEN, KINDS };

typedef struct {
    const uint8_t *emits;
    const double *emissions, *weights;
    const int64_t *offsets, *sources, *components, *slots;
    Py_ssize_t states, width, component_count, slot_count;
} Automaton;

typedef struct {
    Automaton first, second;
    Wide *values; /* (slots, states of the second, KINDS) */
    Wide *matrix; /* (unknowns, unknowns + 1), for elimination */
    double tolerance;
    int64_t most_eliminated, most_sweeps;
} Table;

/* A component of the first automaton with one of the second. */
typedef struct {
    int64_t top, left, rows, columns;
} Block;

static inline Wide *value(const Table *table, int kind, int64_t p, int64_t q)
{
    return &table->values[(table->first.slots[p] * table->second.states + q) * KINDS + kind];
}

static inline int64_t place(Block block, int kind, int64_t p, int64_t q)
{
    return ((p - block.top) * block.columns + q - block.left) * KINDS + kind;
}

#define FOR_UNKNOWNS(block)                                           \
    for (int64_t p = block.top; p < block.top + block.rows; p++)      \
        for (int64_t q = block.left; q < block.left + block.columns; q++) \
            for (int kind = AHEAD; kind < KINDS; kind++)

/* The sum of an unknown's terms. Given an equation, those within the block are added to it instead. */
static inline Wide sum_terms(const Table *table, Block block, int kind, int64_t p, int64_t q, Wide *equation)
{
    const Automaton *first = &table->first, *second = &table->second;
    if (!(kind == AHEAD ? first->emits[p] : second->emits[q])) return WIDE_ZERO;
    if (kind == EVEN && p == 0 && q == 0) return wide(1);
    const bool first_steps = second->emits[q] && (kind == AHEAD || !first->emits[p]);
    const bool emitted = kind == EVEN && !first_steps;
    const Automaton *mover = first_steps ? first : second;
    const int64_t state = first_steps ? p : q, other = first_steps ? EVEN : AHEAD;
    const Wide agreement =
        emitted ? wide_dot(first->emissions + p * first->width, second->emissions + q * first->width, first->width)
                : wide(1);
    Wide sum = WIDE_ZERO;
    for (int64_t edge = mover->offsets[state]; edge < mover->offsets[state + 1]; edge++) {
        const int64_t row = first_steps ? mover->sources[edge] : p, column = first_steps ? q : mover->sources[edge];
        const Wide weight = wide(mover->weights[edge]);
        if (equation && row >= block.top && column >= block.left) {
            Wide *entry = &equation[place(block, other, row, column)];
            *entry = wide_add(*entry, wide_multiply(agreement, weight));
        } else {
            sum = wide_add(sum, wide_multiply(weight, *value(table, other, row, column)));
        }
    }
    return emitted ? wide_multiply(agreement, sum) : sum;
}

static bool eliminate(const Table *table, Block block, int64_t size)
{
    const int64_t stride = size + 1;
    for (int64_t i = 0; i < size * stride; i++) table->matrix[i] = WIDE_ZERO;
    FOR_UNKNOWNS(block) {
        Wide *equation = table->matrix + place(block, kind, p, q) * stride;
        equation[size] = sum_terms(table, block, kind, p, q, equation);
    }
    for (int64_t i = 0; i < size; i++) {
        Wide *pivot = table->matrix + i * stride;
        if (pivot[i].high != 0) {
            const Wide leaving = wide_subtract(wide(1), pivot[i]);
            if (!(leaving.high > 0)) return false;
            const Wide laps = wide_reciprocal(leaving);
            for (int64_t j = i + 1; j <= size; j++) pivot[j] = wide_multiply(pivot[j], laps);
        }
        for (Wide *equation = table->matrix; equation < table->matrix + size * stride; equation += stride)
            if (equation != pivot && equation[i].high != 0)
                for (int64_t j = i + 1; j <= size; j++)
                    if (pivot[j].high != 0) equation[j] = wide_add(equation[j], wide_multiply(equation[i], pivot[j]));
    }
    FOR_UNKNOWNS(block) *value(table, kind, p, q) = table->matrix[place(block, kind, p, q) * stride + size];
    return true;
}

static bool iterate(const Table *table, Block block)
{
    FOR_UNKNOWNS(block) *value(table, kind, p, q) = WIDE_ZERO;
    bool settled = false;
    for (int64_t sweep = 0; sweep < table->most_sweeps && !settled; sweep++) {
        settled = true;
        FOR_UNKNOWNS(block) {
            const Wide sum = sum_terms(table, block, kind, p, q, NULL);
            Wide *old = value(table, kind, p, q);
            const Wide change = wide_subtract(sum, *old), allowed = wide_multiply(sum, wide(table->tolerance));
            settled &= wide_subtract(wide_multiply(allowed, allowed), wide_multiply(change, change)).high >= 0;
            *old = sum;
        }
    }
    return settled;
}

static Wide coemission(const Table *table)
{
    const int64_t *tops = table->first.components, *lefts = table->second.components;
    for (int64_t i = 0; i < table->first.component_count; i++)
        for (int64_t j = 0; j < table->second.component_count; j++) {
            const Block block = {tops[i], lefts[j], tops[i + 1] - tops[i], lefts[j + 1] - lefts[j]};
            const int64_t size = block.rows * block.columns * KINDS;
            if (!(size <= table->most_eliminated ? eliminate(table, block, size) : iterate(table, block)))
                return (Wide){NAN, 0, 0};
        }
    return *value(table, EVEN, table->first.states - 1, table->second.states - 1);
}

static bool all_below(const int64_t *values, Py_ssize_t count, int64_t bound)
{
    for (Py_ssize_t i = 0; i < count; i++)
        if (values[i] < 0 || values[i] >= bound) return false;
    return true;
}

/* Whether every index is in range, and no transition comes from a later component. */
static bool is_ordered(const Automaton *a, Py_ssize_t edges)
{
    if (a->component_count < 1 || a->components[0] != 0 || a->components[a->component_count] != a->states ||
        !all_below(a->components, a->component_count, a->states) || !all_below(a->offsets, a->states + 1, edges + 1) ||
        !all_below(a->slots, a->states, a->states))
        return false;
    for (Py_ssize_t i = 0; i < a->component_count; i++) {
        const int64_t start = a->components[i], end = a->components[i + 1];
        if (end <= start) return false;
        for (int64_t state = start; state < end; state++)
            if (!all_below(a->sources + a->offsets[state], a->offsets[state + 1] - a->offsets[state], end)) return false;
    }
    return true;
}

static Automaton take_automaton(Call *call)
{
    Automaton a = {.states = ANY_SIZE, .component_count = ANY_SIZE};
    Py_ssize_t emission_count = ANY_SIZE, edges = ANY_SIZE;
    a.emits = take_input(call, UINT8, &a.states);
    a.emissions = take_input(call, FLOAT64, &emission_count);
    a.offsets = take_input(call, INT64, SIZE(a.states + 1));
    a.sources = take_input(call, INT64, &edges);
    a.weights = take_input(call, FLOAT64, &edges);
    a.components = take_input(call, INT64, &a.component_count);
    a.slots = take_input(call, INT64, &a.states);
    a.component_count--;
    if (require(call, !call->failed && is_ordered(&a, edges), "not an ordered automaton")) {
        a.width = emission_count / a.states;
        for (Py_ssize_t state = 0; state < a.states; state++)
            if (a.slots[state] >= a.slot_count) a.slot_count = a.slots[state] + 1;
    }
    return a;
}

BINDING(coemission)
{
    Call call = begin_call(args);
    Table table = {.first = take_automaton(&call)};
    table.second = take_automaton(&call);
    require(&call, table.first.width == table.second.width, "the emissions differ in width");
    table.tolerance = take_double(&call);
    table.most_eliminated = take_integer(&call, 0, 1 << 12);
    table.most_sweeps = take_integer(&call, 0, INT64_MAX);
    double *parts = take_output(&call, FLOAT64, SIZE(3));
    table.values = scratch(&call, table.first.slot_count * table.second.states * KINDS * sizeof(Wide));
    table.matrix = scratch(&call, table.most_eliminated * (table.most_eliminated + 1) * sizeof(Wide));
    if (ready(&call)) {
        Wide sum;
        WITHOUT_GIL(sum = coemission(&table));
        parts[0] = sum.high, parts[1] = sum.low, parts[2] = sum.high == 0 ? 0 : sum.steps * WIDE_STEP_BITS;
    }
    return end_call(&call);
}

MODULE(EXPORT(coemission))
