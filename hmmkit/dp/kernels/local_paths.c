/* The most accurate path through each target, for ordinary local tables with one hit allowed.
 *
 * Every transition is permitted, so the best way out of a row's deletes is just the largest match cell to the left.
 * Each row of accuracies takes the place of its Backward row, which keeps most domains within the cache. */
#include "local.h"
#include "traceback.h"

enum { LONGEST = 4096 /* accuracies are floats that grow to the target's length */ };

/* A cell that underflowed was below 2^-126, and its partner is below 2^50. Past this, their loss could show. */
static const double LARGEST_OVERLAP = 0x1p40;

/* Of a row of accuracies. */
typedef struct {
    Floats lower;           /* for each lane, the largest match cell of the lanes below */
    float top;              /* the largest of all */
    float n, c;             /* the best sums that end in each flank */
    float n_emits, c_emits; /* the posteriors of the flanks */
} Margin;

typedef struct {
    const Model *model;
    Course onward, back;
    Track track;
    Twin *rows, *forward_row; /* (length + 1, vectors) and (vectors) */
    Edge *forward, *backward;
    Margin *margins;
    Floats *usage;
    int64_t most_rows;
} Aligner;

/* Turns `row` from Backward's values into accuracies, and returns each lane's largest match cell. */
INLINE Floats accuracy_row(const Aligner *aligner, float overlap, const Margin *margin, const Twin *above, Twin *row)
{
    const int vectors = aligner->model->vectors;
    const Twin *forward = aligner->forward_row;
    const Weights *weights = aligner->onward.weights;
    Floats *usage = aligner->usage;
    const Floats none = floats_splat(-INFINITY), past_last = from_lane_before(BACKWARD, row[0].insert);
    Floats left = floats_max(margin->lower, floats_splat(margin->n)), top = none;
    Floats inserted = floats_shift_up(above[vectors - 1].insert, none);
    for (int q = 0; q < vectors; q++) {
        const Twin old = above[q];
        Floats in_match = forward[q].match * overlap * row[q].match;
        Floats to_insert = forward[q].insert * overlap * weights[q].from_insert;
        Floats match = floats_max(left, inserted) + in_match;
        Floats insert = floats_fma(to_insert, q + 1 < vectors ? row[q + 1].insert : past_last, floats_max(old.match, old.insert));
        usage[q] += in_match;
        row[q].match = match, row[q].insert = insert;
        top = floats_max(top, match), left = floats_max(left, old.match), inserted = old.insert;
    }
    return top;
}

/* Returns the total of the Forward pass, or NaN if the range of floats did not suffice. */
static double fill_accuracies(Aligner *aligner, const Target *target, double total)
{
    const Model *model = aligner->model;
    const int64_t length = target->length;
    const Floats none = floats_splat(-INFINITY);
    Overlap overlap = start_overlap(total);
    for (int q = 0; q < model->vectors; q++) aligner->rows[q] = (Twin){none, none}, aligner->usage[q] = floats_splat(0);
    aligner->margins[0] = (Margin){none, .top = -INFINITY, .c = -INFINITY};
    start_track(FORWARD, &aligner->onward, target, aligner->forward, &aligner->track);
    double begun = 0, ended = 0;
    for (int64_t i = 1; i <= length; i++) {
        /* The cells of residue i are in the scales of the edges on either side of it. */
        const Edge *before = &aligner->forward[i - 1], *from = &aligner->backward[length - i + 1], *after = from - 1;
        double at_edge = overlap_at(&overlap, before->scale + from->scale);
        begun += at_edge * before->begin * from->end, ended += at_edge * before->end * from->begin;
        double at_cells = overlap_at(&overlap, before->scale + after->scale);
        if (!(at_cells < LARGEST_OVERLAP)) return NAN;

        advance(FORWARD, 1, &aligner->onward, &aligner->track, aligner->forward_row);
        Margin *margin = &aligner->margins[i];
        Twin *row = aligner->rows + i * model->vectors;
        Floats top = accuracy_row(aligner, (float)at_cells, margin - 1, row - model->vectors, row);
        margin->top = -INFINITY;
        for (int z = 0; z < FLOAT_LANES; z++)
            margin->lower[z] = margin->top, margin->top = top[z] > margin->top ? top[z] : margin->top;
        margin->n_emits = (float)larger(1 - begun, 0), margin->c_emits = (float)ended;
        margin->n = margin[-1].n + margin->n_emits;
        margin->c = (float)larger(margin[-1].c + margin->c_emits, margin->top);
    }
    return total_bits(&aligner->track, target);
}

/* Moves `at` and `state` to the best way into a match state from `row`, and returns its value. */
static float best_way_in(const Model *model, const Twin *row, const Margin *margin, Place *at, State *state)
{
    *state = IN_BEGIN;
    if (at->node == 0) return margin->n;
    *at = place_before(model, *at);
    const float match = row[at->q].match[at->lane], insert = row[at->q].insert[at->lane];
    float best = insert > match ? insert : match, deleted = -INFINITY;
    if (best < margin->top) {
        deleted = margin->lower[at->lane];
        for (int q = 0; q < at->q; q++) deleted = row[q].match[at->lane] > deleted ? row[q].match[at->lane] : deleted;
    }
    if (margin->n > best && margin->n > deleted) return margin->n;
    *state = insert > match && insert >= deleted ? IN_INSERT : IN_MATCH;
    if (best >= deleted) return best;
    while (at->node > 0 && row[at->q].match[at->lane] != deleted) *at = place_before(model, *at);
    return deleted;
}

/* A cell exceeds the best way into it by its posterior. */
static void trace_back(const Aligner *aligner, int64_t length, Decoding found)
{
    const Model *model = aligner->model;
    const Margin *margins = aligner->margins;
    int64_t i = length;
    for (; i > 1 && margins[i - 1].c + margins[i].c_emits >= margins[i].top; i--) found.posteriors[i - 1] = margins[i].c_emits;
    const Twin *row = aligner->rows + i * model->vectors;
    Place at = place_of(model, 0);
    while (at.node + 1 < model->nodes && row[at.q].match[at.lane] != margins[i].top) at = place_after(model, at);
    for (State state = IN_MATCH; state != IN_BEGIN && i > 0; i--) {
        const float reached = (state == IN_MATCH ? row[at.q].match : row[at.q].insert)[at.lane];
        found.states[i - 1] = state == IN_MATCH ? at.node + 1 : -(at.node + 1);
        row -= model->vectors;
        float best;
        if (state == IN_MATCH) {
            best = best_way_in(model, row, &margins[i - 1], &at, &state);
        } else {
            state = row[at.q].insert[at.lane] > row[at.q].match[at.lane] ? IN_INSERT : IN_MATCH;
            best = (state == IN_MATCH ? row[at.q].match : row[at.q].insert)[at.lane];
        }
        found.posteriors[i - 1] = reached - best;
    }
    found.begins[i] = true;
    for (; i > 0; i--) found.posteriors[i - 1] = margins[i].n_emits;
}

/* Returns the score. The arrays of `found` are the target's own. */
static double most_accurate(Aligner *aligner, const Target *target, Decoding found)
{
    const Model *model = aligner->model;
    if (target->length > aligner->most_rows) return NAN;
    start_track(BACKWARD, &aligner->back, target, aligner->backward, &aligner->track);
    for (int64_t i = target->length; i > 0; i--)
        advance(BACKWARD, 1, &aligner->back, &aligner->track, aligner->rows + i * model->vectors);
    const double backward = total_bits(&aligner->track, target), forward = fill_accuracies(aligner, target, backward);
    if (!(fabs(forward - backward) < 0.01)) return NAN;
    trace_back(aligner, target->length, found);
    unstripe(model, aligner->usage, found.match_usage);
    return in_nats(forward, target);
}

static void accurate_paths(Batch *batch, Aligner *aligner, Decoding found)
{
    Target target;
    const bool ordinary = tables_are_ordinary(&batch->tables);
    stripe(&batch->model, &batch->tables);
    orient(FORWARD, &batch->model, &aligner->onward);
    orient(BACKWARD, &batch->model, &aligner->back);
    for (Py_ssize_t index = 0; index < batch->count; index++) {
        select_target(&target, &batch->targets, index, SCALED);
        const bool suits = ordinary && target_is_ordinary(&batch->targets, index, false);
        found.scores[index] = suits ? most_accurate(aligner, &target, found) : NAN;
        found.states += target.length, found.begins += target.length, found.posteriors += target.length;
        found.match_usage += batch->model.nodes;
    }
}

BINDING(accurate_paths)
{
    Call call = begin_call(args);
    Batch batch = take_local_batch(&call);
    Decoding found = take_decoding(&call, &batch, true);
    const size_t vectors = batch.model.vectors;
    const int64_t rows = lesser(lesser(batch.longest, LONGEST), BLOCK_BYTES / (vectors * sizeof(Twin)));
    Aligner aligner = {.model = &batch.model, .track.keeps_edges = true, .most_rows = rows};
    aligner.onward = allocate_course(&call, &batch.model), aligner.back = allocate_course(&call, &batch.model);
    aligner.track.cells = scratch(&call, vectors * sizeof(Twin));
    aligner.forward_row = scratch(&call, vectors * sizeof(Twin));
    aligner.rows = scratch(&call, (rows + 1) * vectors * sizeof(Twin));
    aligner.forward = scratch(&call, (rows + 1) * sizeof(Edge));
    aligner.backward = scratch(&call, (rows + 1) * sizeof(Edge));
    aligner.margins = scratch(&call, (rows + 1) * sizeof(Margin));
    aligner.usage = scratch(&call, vectors * sizeof(Floats));
    if (ready(&call)) RUN_KERNEL(accurate_paths(&batch, &aligner, found));
    return end_call(&call);
}

MODULE(EXPORT(accurate_paths))
