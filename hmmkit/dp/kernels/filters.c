/* The Viterbi filter: the twin of the plain path of viterbi_filter in dp/filters.py. */
#include "vector.h"
#include "viterbi_steps.h"

/* In saturating words, striped as in striped.h. */
typedef struct {
    Words entry, open_insert, extend_insert, open_delete, extend_delete;
    Words any, insert; /* the row: X(i,k) and I(i+1,k) */
} Node;

typedef struct {
    int vectors;
    Node *nodes;
    Words *match;
    Words *first_entry;  /* `entry`, before any domain has raised it */
    Words *futile_delete; /* a delete cell no higher than this never beats a later node's first_entry */
} Filter;

static const double UNITS_PER_NAT = 500 / 0.6931471805599453;

INLINE int16_t to_word(double nats)
{
    double units = nats * UNITS_PER_NAT;
    return units > INT16_MAX ? INT16_MAX : units > INT16_MIN ? (int16_t)rint(units) : INT16_MIN;
}

INLINE void set_lane(Words *v, int lane, double nats) { ((int16_t *)v)[lane] = to_word(nats); }

static void prepare(Filter *filter, const Tables *tables)
{
    const int nodes = tables->nodes, vectors = filter->vectors;
    double futile = INFINITY, next_entry = INFINITY;
    for (int k = vectors * WORD_LANES - 1; k >= 0; k--) {
        const int q = k % vectors, lane = k / vectors;
        const Steps steps = steps_at(tables, k);
        Node *node = &filter->nodes[q];
        set_lane(&node->open_insert, lane, steps.open_insert);
        set_lane(&node->extend_insert, lane, steps.extend_insert);
        set_lane(&node->open_delete, lane, steps.open_delete);
        set_lane(&node->extend_delete, lane, steps.extend_delete);
        set_lane(&filter->first_entry[q], lane, steps.entry);
        futile = fmin(next_entry, futile - steps.extend_delete);
        set_lane(&filter->futile_delete[q], lane, futile);
        if (k < nodes) next_entry = steps.entry;
        for (int symbol = 0; symbol < tables->symbols; symbol++)
            set_lane(&filter->match[symbol * vectors + q], lane,
                     k < nodes ? tables->match[symbol * nodes + k] + steps.arrival : -INFINITY);
    }
}

static int largest_word(Words v)
{
    int16_t each[WORD_LANES], top = INT16_MIN;
    memcpy(each, &v, sizeof v);
    for (int z = 0; z < WORD_LANES; z++) top = each[z] > top ? each[z] : top;
    return top;
}

/* Follows the deletes that leave each lane into the next, for as long as they can matter. */
INLINE void carry_deletes(const Filter *filter, Words delete, Words rise)
{
    for (int lane = 1; lane < WORD_LANES; lane++) {
        delete = words_shift_up(delete, words_splat(INT16_MIN));
        for (int q = 0; q < filter->vectors; q++) {
            if (!words_any_greater(delete, words_add(filter->futile_delete[q], rise))) return;
            filter->nodes[q].any = words_max(filter->nodes[q].any, delete);
            delete = words_add(delete, filter->nodes[q].extend_delete);
        }
    }
}

/* The best sum of local alignments, each after the first costing `restart`; INT16_MAX once it is past `enough`. */
static int best_alignments(const Filter *filter, const uint8_t *codes, int64_t length, int16_t restart, int16_t enough)
{
    const int vectors = filter->vectors;
    const Words none = words_splat(INT16_MIN);
    Node *const nodes = filter->nodes, *const past_last = nodes + vectors;
    const Words *const all_match = filter->match;
    Words best = none, rise = words_splat(0), notable = words_splat(restart < enough ? restart : enough);
    for (int q = 0; q < vectors; q++) nodes[q].entry = filter->first_entry[q], nodes[q].any = nodes[q].insert = none;
    for (int64_t i = 0; i < length; i++) {
        const Words *emission = all_match + codes[i] * vectors;
        Words diagonal = words_shift_up(past_last[-1].any, none), delete = none;
#pragma GCC unroll 2
        for (Node *node = nodes; node < past_last; node++) {
            Words match = words_add(words_max(diagonal, node->entry), *emission++), insert = node->insert;
            KEEP_IN_REGISTER(insert);
            diagonal = node->any;
            best = words_max(best, match);
            node->any = words_max(words_max(match, insert), delete);
            node->insert = words_max(words_add(match, node->open_insert), words_add(insert, node->extend_insert));
            delete = words_max(words_add(match, node->open_delete), words_add(delete, node->extend_delete));
        }
        if (words_any_greater(best, notable)) {
            int top = largest_word(best);
            if (top > enough || top == INT16_MAX) return INT16_MAX;
            notable = words_splat((int16_t)top);
            rise = words_splat((int16_t)(top - restart));
            for (int q = 0; q < vectors; q++) nodes[q].entry = words_add(filter->first_entry[q], rise);
        }
        carry_deletes(filter, delete, rise);
    }
    return largest_word(best);
}

static void viterbi(Filter *filter, const Tables *tables, const Stretches *targets, const double *restarts,
                    const double *enough, double *scores)
{
    prepare(filter, tables);
    for (Py_ssize_t s = 0; s < targets->count; s++) {
        int16_t restart = to_word(fmax(restarts[s], 0));
        int best = best_alignments(filter, targets->codes + targets->starts[s], targets->lengths[s], restart, to_word(enough[s]));
        scores[s] = best == INT16_MAX ? INFINITY : best / UNITS_PER_NAT;
    }
}

BINDING(viterbi)
{
    Call call = begin_call(args);
    Tables tables = take_tables(&call);
    Stretches targets = take_stretches(&call, tables.symbols, 0);
    const double *restarts = take_input(&call, FLOAT64, &targets.count);
    const double *enough = take_input(&call, FLOAT64, &targets.count);
    double *scores = take_output(&call, FLOAT64, &targets.count);
    Filter filter = {.vectors = (tables.nodes - 1) / WORD_LANES + 1};
    filter.nodes = scratch(&call, filter.vectors * sizeof(Node));
    filter.match = scratch(&call, tables.symbols * (filter.vectors * sizeof(Words)));
    filter.first_entry = scratch(&call, filter.vectors * sizeof(Words));
    filter.futile_delete = scratch(&call, filter.vectors * sizeof(Words));
    if (ready(&call)) WITHOUT_GIL(viterbi(&filter, &tables, &targets, restarts, enough, scores));
    return end_call(&call);
}

MODULE(EXPORT(viterbi))
