/* The best path and the most accurate path through each target. */
#include "traceback.h"

static Place best_exit(const Model *model, const Row *row)
{
    Floats exits = exits_by_lane(LOG_MAX, model, row);
    int lane = 0, best = 0;
    for (int z = 1; z < FLOAT_LANES; z++)
        if (exits[z] > exits[lane]) lane = z;
    for (int q = 1; q < model->vectors; q++)
        if (exit_weight(LOG_MAX, model, row, q, lane) > exit_weight(LOG_MAX, model, row, best, lane)) best = q;
    return place_of(model, lane * model->vectors + best);
}

/* Marks the states of the domain that ends at residue i. Returns how many residues precede it. */
static int64_t trace_domain(Matrix *rows, int64_t i, int32_t *states)
{
    const Model *model = rows->model;
    Place at = best_exit(model, row_at(rows, i));
    for (State state = IN_MATCH; state != IN_BEGIN && i > 0 && at.node >= 0;) {
        if (state != IN_DELETE) states[--i] = state == IN_MATCH ? at.node + 1 : -(at.node + 1);
        float ways[4];
        ways_into(LOG_MAX, model, row_at(rows, i), state, &at, ways);
        state = IN_MATCH;
        for (State way = IN_INSERT; way <= IN_BEGIN; way++)
            if (ways[way] > ways[state]) state = way;
    }
    return i;
}

static void trace_back(Matrix *rows, const double *flanks, int32_t *states, uint8_t *begins)
{
    bool in_last_flank = true;
    for (int64_t i = rows->target->length; i > 0;) {
        const Specials *s = &row_at(rows, i)->specials;
        if (in_last_flank ? s->c_looped >= s->end + flanks[FINISH] : s->j_looped >= s->end + flanks[AGAIN]) {
            i--;
            continue;
        }
        i = trace_domain(rows, i, states);
        begins[i] = true;
        s = &row_at(rows, i)->specials;
        if (s->n >= s->j) return;
        in_last_flank = false;
    }
}

static void best_paths(Batch *batch, Matrix *rows, Decoding found)
{
    Target target;
    stripe(&batch->model, &batch->tables);
    for (Py_ssize_t index = 0; index < batch->count; index++) {
        select_target(&target, &batch->targets, index, LOG_MAX);
        start_forward(rows, &target);
        found.scores[index] = forward_score(LOG_MAX, target.flanks, &row_at(rows, target.length)->specials) / LOG2_E;
        if (isfinite(found.scores[index])) trace_back(rows, target.flanks, found.states, found.begins);
        found.states += target.length, found.begins += target.length;
    }
}

BINDING(best_paths)
{
    Call call = begin_call(args);
    Batch batch = take_batch(&call, LOG_MAX, LOG_MAX);
    Decoding found = take_decoding(&call, &batch, false);
    Matrix rows = allocate_matrix(&call, &batch.model, batch.longest, READ_ANY_WAY, forward_step);
    if (ready(&call)) RUN_KERNEL(best_paths(&batch, &rows, found));
    return end_call(&call);
}

/* Optimal accuracy is Viterbi, where emitting a residue scores its posterior and transitions only permit or forbid. */
typedef struct {
    Matrix rows; /* first, so that accuracy_step can find the rest */
    Matrix forward, backward;
    Model permitted;
    double flanks[FLANK_TRANSITIONS];
    double score; /* bits */
    bool safe;
    Floats *posteriors; /* one row: match states, then insert states */
    Floats *usage;
    double (*flank_posteriors)[3]; /* for each residue */
    int64_t counted;               /* rows that are in usage; later passes must not add them again */
} Accuracy;

INLINE Emissions posteriors_in(Semiring ring, Accuracy *accuracy, int64_t i)
{
    const Row *before = row_at(&accuracy->forward, i), *after = backward_at(&accuracy->backward, i);
    const Specials *f = &before->specials, *b = &after->specials;
    const int vectors = accuracy->permitted.vectors;
    double factor = from_bits(ring, overlap_bits(f, b, accuracy->score));
    accuracy->safe &= range_is_safe(ring, f, b, factor);
    Floats factors = floats_splat((float)factor), *match = accuracy->posteriors, *insert = match + vectors;
    for (int q = 0; q < vectors; q++) {
        match[q] = probabilities(ring, product(ring, product(ring, before->cells[q].match, factors), after->cells[q].match));
        insert[q] = probabilities(ring, product(ring, product(ring, before->cells[q].insert, factors), after->cells[q].insert));
    }
    return (Emissions){match, insert, to_probability(ring, times(ring, times(ring, f->n, factor), b->n)),
                       to_probability(ring, times(ring, times(ring, f->j_looped, factor), b->j)),
                       to_probability(ring, times(ring, times(ring, f->c_looped, factor), b->c))};
}

static void accuracy_step(Matrix *rows, int64_t i, const Row *previous, Row *row)
{
    Accuracy *accuracy = (Accuracy *)rows;
    Emissions posteriors =
        accuracy->forward.model->ring == SCALED ? posteriors_in(SCALED, accuracy, i) : posteriors_in(LOG_SUM, accuracy, i);
    if (i > accuracy->counted) {
        accuracy->counted = i;
        for (int q = 0; q < rows->model->vectors; q++) accuracy->usage[q] += posteriors.match[q];
        memcpy(accuracy->flank_posteriors[i - 1], (double[]){posteriors.n, posteriors.j, posteriors.c}, 3 * sizeof(double));
    }
    forward_row(LOG_MAX, rows->model, posteriors, accuracy->flanks, i, previous, row);
}

static void permit(Model *permitted, const Tables *tables)
{
    stripe_transitions(permitted, tables);
    for (int q = 0; q < permitted->vectors; q++)
        for (int kind = 0; kind <= EXIT; kind++)
            for (int z = 0; z < FLOAT_LANES; z++)
                if (permitted->node[q][kind][z] > -INFINITY) permitted->node[q][kind][z] = 0;
    link_deletes(permitted);
}

/* A cell of the accuracy matrix exceeds the best way into it by its posterior, so that need not be stored. */
static float posterior_of(Matrix *rows, int64_t i, int32_t code)
{
    Place at = place_of(rows->model, abs(code) - 1);
    const Row *row = row_at(rows, i);
    double reached = row->specials.scale + (code > 0 ? row->cells[at.q].match : row->cells[at.q].insert)[at.lane];
    float ways[4];
    row = row_at(rows, i - 1);
    ways_into(LOG_MAX, rows->model, row, code > 0 ? IN_MATCH : IN_INSERT, &at, ways);
    return (float)larger(0, reached - row->specials.scale - larger(larger(ways[0], ways[1]), larger(ways[2], ways[3])));
}

static void read_posteriors(Accuracy *accuracy, Decoding found)
{
    int64_t length = accuracy->rows.target->length, first = 0;
    while (first < length && !found.begins[first]) first++;
    bool in_last_flank = true;
    for (int64_t i = length - 1; i >= 0; i--) {
        in_last_flank &= !found.states[i];
        found.posteriors[i] = found.states[i] ? posterior_of(&accuracy->rows, i + 1, found.states[i])
                                              : (float)accuracy->flank_posteriors[i][in_last_flank ? 2 : i > first];
    }
    unstripe(&accuracy->permitted, accuracy->usage, found.match_usage);
}

/* Returns the score. The arrays of `found` are the target's own. */
static double most_accurate(Accuracy *accuracy, const Target *target, Decoding found)
{
    Semiring ring = accuracy->forward.model->ring;
    start_backward(&accuracy->backward, target);
    accuracy->score = backward_score(ring, &backward_at(&accuracy->backward, 0)->specials);
    if (!isfinite(accuracy->score)) return ring == SCALED ? NAN : -INFINITY;

    for (int kind = 0; kind < FLANK_TRANSITIONS; kind++)
        accuracy->flanks[kind] = target->flanks[kind] > zero(ring) ? 0 : -INFINITY;
    accuracy->safe = true;
    accuracy->counted = 0;
    memset(accuracy->usage, 0, accuracy->permitted.vectors * sizeof(Floats));
    start_forward(&accuracy->forward, target);
    first_row(&accuracy->permitted, accuracy->flanks, restart(&accuracy->rows, target));
    row_at(&accuracy->rows, target->length);
    double forward = forward_score(ring, target->flanks, &row_at(&accuracy->forward, target->length)->specials);
    double score = checked_score(ring, forward, accuracy->score, accuracy->safe);
    if (isfinite(score)) {
        trace_back(&accuracy->rows, accuracy->flanks, found.states, found.begins);
        read_posteriors(accuracy, found);
    }
    return score;
}

static void accurate_paths(Batch *batch, Accuracy *accuracy, Decoding found)
{
    Target target;
    stripe(&batch->model, &batch->tables);
    permit(&accuracy->permitted, &batch->tables);
    for (Py_ssize_t index = 0; index < batch->count; index++) {
        select_target(&target, &batch->targets, index, batch->model.ring);
        found.scores[index] = most_accurate(accuracy, &target, found);
        found.states += target.length, found.begins += target.length, found.posteriors += target.length;
        found.match_usage += batch->model.nodes;
    }
}

BINDING(accurate_paths)
{
    Call call = begin_call(args);
    Batch batch = take_batch(&call, SCALED, LOG_SUM);
    Decoding found = take_decoding(&call, &batch, true);
    Accuracy accuracy = {.permitted = allocate_model(&call, &batch.tables, LOG_MAX)};
    accuracy.rows = allocate_matrix(&call, &accuracy.permitted, batch.longest, READ_ANY_WAY, accuracy_step);
    accuracy.forward = allocate_matrix(&call, &batch.model, batch.longest, READ_ASCENDING, forward_step);
    accuracy.backward = allocate_matrix(&call, &batch.model, batch.longest, READ_ANY_WAY, backward_step);
    accuracy.posteriors = scratch(&call, 2 * batch.model.vectors * sizeof(Floats));
    accuracy.usage = scratch(&call, batch.model.vectors * sizeof(Floats));
    accuracy.flank_posteriors = scratch(&call, batch.longest * sizeof *accuracy.flank_posteriors);
    if (ready(&call)) RUN_KERNEL(accurate_paths(&batch, &accuracy, found));
    return end_call(&call);
}

MODULE(EXPORT(best_paths), EXPORT(accurate_paths))
