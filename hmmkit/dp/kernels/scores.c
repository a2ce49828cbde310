/* Forward and Viterbi scores, and where domains begin and end: all that needs only one row of cells. */
#include "matrix.h"

INLINE void score_all(Semiring ring, const Batch *batch, Row *row, double *scores)
{
    const Model *model = &batch->model;
    Target target;
    for (Py_ssize_t index = 0; index < batch->count; index++) {
        select_target(&target, &batch->targets, index, ring);
        first_row(model, target.flanks, row);
        for (int64_t i = 1; i <= target.length; i++)
            forward_row(ring, model, emissions_at(ring, model, &target, i), target.flanks, i, row, row);
        scores[index] = forward_score(ring, target.flanks, &row->specials) / LOG2_E;
    }
}

static void scores(Batch *batch, Row *row, double *results)
{
    stripe(&batch->model, &batch->tables);
    switch (batch->model.ring) {
    case SCALED: score_all(SCALED, batch, row, results); break;
    case LOG_SUM: score_all(LOG_SUM, batch, row, results); break;
    case LOG_MAX: score_all(LOG_MAX, batch, row, results); break;
    }
}

BINDING(scores)
{
    Call call = begin_call(args);
    Batch batch = take_batch(&call, SCALED, LOG_MAX);
    double *results = take_output(&call, FLOAT64, &batch.count);
    Row *row = scratch(&call, row_bytes(&batch.model));
    if (ready(&call)) RUN_KERNEL(scores(&batch, row, results));
    return end_call(&call);
}

/* Returns the score. The three arrays are the target's own, or NULL if only the score is wanted. */
INLINE double locate(Semiring ring, const Model *model, const Target *target, Row *row, Specials *forward, double floor,
                     Boundaries found)
{
    first_row(model, target->flanks, row);
    forward[0] = row->specials;
    for (int64_t i = 1; i <= target->length; i++) {
        forward_row(ring, model, emissions_at(ring, model, target, i), target->flanks, i, row, row);
        forward[i] = row->specials;
    }
    double score = forward_score(ring, target->flanks, &row->specials);
    if (score == -INFINITY && ring == SCALED) return NAN;
    if (score / LOG2_E < floor) return score / LOG2_E;
    if (score == -INFINITY) {
        for (int64_t i = 0; found.begin && i < target->length; i++) found.begin[i] = found.end[i] = found.inside[i] = 0;
        return score;
    }

    bool safe = true;
    double overlap = NAN, factor = NAN;
    last_row(model, target->flanks, row);
    for (int64_t i = target->length;; i--) {
        const Specials *f = &forward[i], *b = &row->specials;
        if (overlap != overlap_bits(f, b, score)) factor = from_bits(ring, overlap = overlap_bits(f, b, score));
        safe &= range_is_safe(ring, f, b, factor);
#define POSTERIOR(before, after) to_probability(ring, times(ring, times(ring, before, factor), after))
        if (found.begin && i < target->length) found.begin[i] = POSTERIOR(f->begin, b->begin);
        if (i == 0) return checked_score(ring, score, backward_score(ring, b), safe);
        if (found.begin) {
            found.end[i - 1] = POSTERIOR(f->end, b->end);
            found.inside[i - 1] = 1 - POSTERIOR(f->n, b->n) - POSTERIOR(f->j_looped, b->j) - POSTERIOR(f->c_looped, b->c);
        }
        backward_row(ring, model, emissions_at(ring, model, target, i), target->flanks, i, row, row);
    }
}

static void boundaries(Batch *batch, Row *row, Specials *forward, const double *floors, Boundaries found)
{
    const Model *model = &batch->model;
    Target target;
    stripe(&batch->model, &batch->tables);
    for (Py_ssize_t index = 0; index < batch->count; index++) {
        select_target(&target, &batch->targets, index, model->ring);
        double floor = floors ? floors[index] : -INFINITY;
        found.scores[index] = model->ring == SCALED ? locate(SCALED, model, &target, row, forward, floor, found)
                                                    : locate(LOG_SUM, model, &target, row, forward, floor, found);
        if (found.begin) found.begin += target.length, found.end += target.length, found.inside += target.length;
    }
}

BINDING(boundaries)
{
    Call call = begin_call(args);
    Batch batch = take_batch(&call, SCALED, LOG_SUM);
    const double *floors = take_none(&call) ? NULL : take_input(&call, FLOAT64, &batch.count);
    Boundaries found = take_boundaries(&call, &batch);
    Row *row = scratch(&call, row_bytes(&batch.model));
    Specials *forward = scratch(&call, (batch.longest + 1) * sizeof(Specials));
    if (ready(&call)) RUN_KERNEL(boundaries(&batch, row, forward, floors, found));
    return end_call(&call);
}

MODULE(EXPORT(scores), EXPORT(boundaries))
