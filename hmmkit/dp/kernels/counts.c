/* The expected uses of every emission and transition: the E step of Baum-Welch. */
#include "matrix.h"

typedef struct {
    double *scores, *match, *insert, *transitions, *entry, *exit, *flanks;
} Counts;

typedef struct {
    Matrix backward;
    Row *above, *here;
    Model uses; /* one target's counts, in the layout of the model */
} Counter;

/* The transitions that lead into row i's states and out of it to E, and its emissions. */
INLINE void count_row(Semiring ring, const Model *model, Counter *counter, const Row *after, Emissions emissions,
                      int code, double score)
{
    const Row *above = counter->above, *here = counter->here;
    const int vectors = model->vectors;
    const Floats crossing = floats_splat((float)from_bits(ring, overlap_bits(&above->specials, &after->specials, score)));
    const Floats within = floats_splat((float)from_bits(ring, overlap_bits(&here->specials, &after->specials, score)));
    const Floats begin = floats_splat((float)above->specials.begin);
    const Floats end = product(ring, floats_splat((float)after->specials.end), within);
    Floats *match_uses = counter->uses.match + code * vectors, *insert_uses = counter->uses.insert + code * vectors;

#define INTO_MATCH(q) product(ring, product(ring, after->cells[q].match, crossing), emissions.match[q])
#define COUNT(kind, from, to) uses[kind] += probabilities(ring, product(ring, product(ring, from, t[kind]), to))
    Floats onward = floats_shift_down(INTO_MATCH(0), zeros(ring));
    Floats into_delete = floats_shift_down(product(ring, after->cells[0].delete, within), zeros(ring));
    for (int q = vectors - 1; q >= 0; q--) {
        const Floats *t = model->node[q];
        const Cell old = above->cells[q], new = here->cells[q], rest = after->cells[q];
        Floats *uses = counter->uses.node[q], into_match = INTO_MATCH(q), into_insert = product(ring, rest.insert, crossing);
        if (emissions.insert) into_insert = product(ring, into_insert, emissions.insert[q]);
        COUNT(MM, old.match, onward);
        COUNT(IM, old.insert, onward);
        COUNT(DM, forward_delete(ring, model, above, q), onward);
        COUNT(MI, old.match, into_insert);
        COUNT(II, old.insert, into_insert);
        COUNT(MD, new.match, into_delete);
        COUNT(DD, forward_delete(ring, model, here, q), into_delete);
        COUNT(ENTRY, begin, into_match);
        COUNT(EXIT, new.match, end);
        match_uses[q] += probabilities(ring, product(ring, new.match, product(ring, rest.match, within)));
        insert_uses[q] += probabilities(ring, product(ring, new.insert, product(ring, rest.insert, within)));
        onward = into_match;
        into_delete = product(ring, rest.delete, within);
    }
}

/* Fills counter->uses and `flank_uses`, and returns the score. */
INLINE double count_target(Semiring ring, const Model *model, Counter *counter, const Target *target, double *flank_uses)
{
    start_backward(&counter->backward, target);
    double score = backward_score(ring, &backward_at(&counter->backward, 0)->specials);
    if (!isfinite(score)) return ring == SCALED ? NAN : -INFINITY;
    bool safe = true;
    first_row(model, target->flanks, counter->here);
    for (int64_t i = 1; i <= target->length && safe; i++) {
        Row *spare = counter->above;
        counter->above = counter->here, counter->here = spare;
        const Row *after = backward_at(&counter->backward, i);
        Emissions emissions = emissions_at(ring, model, target, i);
        forward_row(ring, model, emissions, target->flanks, i, counter->above, counter->here);
        count_row(ring, model, counter, after, emissions, target->codes[i - 1], score);

        const Specials *f = &counter->here->specials, *b = &after->specials;
        double factor = from_bits(ring, overlap_bits(f, b, score));
        const Specials *above = &counter->above->specials;
        safe = range_is_safe(ring, f, b, factor) && range_is_safe(ring, above, b, from_bits(ring, overlap_bits(above, b, score)));
        flank_uses[0] += to_probability(ring, times(ring, times(ring, f->n, factor), b->n));
        flank_uses[1] += to_probability(ring, times(ring, times(ring, f->j_looped, factor), b->j));
        flank_uses[2] += to_probability(ring, times(ring, times(ring, f->c_looped, factor), b->c));
    }
    return checked_score(ring, forward_score(ring, target->flanks, &counter->here->specials), score, safe);
}

/* Adds a striped row, whose vectors lie `from_step` apart, to totals that lie `to_step` apart. */
static void add_unstriped(const Model *model, const Floats *from, int from_step, double weight, double *to, int to_step)
{
    for (int z = 0, node = 0; z < FLOAT_LANES; z++)
        for (int q = 0; q < model->vectors && node < model->nodes; q++, node++)
            to[node * to_step] += weight * from[q * from_step][z];
}

static void add_target(const Model *uses, int symbols, double weight, Counts counts)
{
    for (int symbol = 0; symbol < symbols; symbol++) {
        add_unstriped(uses, uses->match + symbol * uses->vectors, 1, weight, counts.match + symbol * uses->nodes, 1);
        add_unstriped(uses, uses->insert + symbol * uses->vectors, 1, weight, counts.insert + symbol * uses->nodes, 1);
    }
    for (int kind = 0; kind < TRANSITIONS; kind++)
        add_unstriped(uses, (Floats *)uses->node + kind, NODE_TABLES, weight, counts.transitions + kind, TRANSITIONS);
    add_unstriped(uses, (Floats *)uses->node + ENTRY, NODE_TABLES, weight, counts.entry, 1);
    add_unstriped(uses, (Floats *)uses->node + EXIT, NODE_TABLES, weight, counts.exit, 1);
}

static void expected_counts(Batch *batch, Counter *counter, const double *weights, Counts counts)
{
    const Model *model = &batch->model;
    const size_t row = model->vectors * sizeof(Floats);
    Target target;
    stripe(&batch->model, &batch->tables);
    for (Py_ssize_t index = 0; index < batch->count; index++) {
        select_target(&target, &batch->targets, index, model->ring);
        memset(counter->uses.node, 0, NODE_TABLES * row);
        memset(counter->uses.match, 0, batch->tables.symbols * row);
        memset(counter->uses.insert, 0, batch->tables.symbols * row);
        double flank_uses[3] = {0};
        counts.scores[index] = model->ring == SCALED ? count_target(SCALED, model, counter, &target, flank_uses)
                                                     : count_target(LOG_SUM, model, counter, &target, flank_uses);
        if (!isfinite(counts.scores[index])) continue;
        add_target(&counter->uses, batch->tables.symbols, weights[index], counts);
        memcpy(counts.flanks + 3 * index, flank_uses, sizeof flank_uses);
    }
}

BINDING(expected_counts)
{
    Call call = begin_call(args);
    Batch batch = take_batch(&call, SCALED, LOG_SUM);
    require(&call, !batch.targets.stretches.letters, "mixtures cannot be counted");
    const double *weights = take_input(&call, FLOAT64, &batch.count);
    Py_ssize_t nodes = batch.tables.nodes, emissions = batch.tables.symbols * nodes;
    Counts counts;
    counts.scores = take_output(&call, FLOAT64, &batch.count);
    counts.match = take_output(&call, FLOAT64, &emissions);
    counts.insert = take_output(&call, FLOAT64, &emissions);
    counts.transitions = take_output(&call, FLOAT64, SIZE(nodes * TRANSITIONS));
    counts.entry = take_output(&call, FLOAT64, &nodes);
    counts.exit = take_output(&call, FLOAT64, &nodes);
    counts.flanks = take_output(&call, FLOAT64, SIZE(3 * batch.count));
    Tables with_inserts = batch.tables;
    with_inserts.insert = with_inserts.match;
    Counter counter = {.uses = allocate_model(&call, &with_inserts, SCALED)};
    counter.backward = allocate_matrix(&call, &batch.model, batch.longest, READ_ANY_WAY, backward_step);
    counter.above = scratch(&call, row_bytes(&batch.model));
    counter.here = scratch(&call, row_bytes(&batch.model));
    if (ready(&call)) RUN_KERNEL(expected_counts(&batch, &counter, weights, counts));
    return end_call(&call);
}

MODULE(EXPORT(expected_counts))
