/* What the profile kernels take and give: the arguments of dp/striped.py and the results of dp/scorer.py. */
#pragma once

#include "striped.h"

/* The first arguments of every kernel that runs these recurrences. */
typedef struct {
    Tables tables;
    Model model;
    Targets targets;
    Py_ssize_t count, longest, total_length;
} Batch;

static inline Batch take_batch(Call *call, Semiring least, Semiring most)
{
    Semiring ring = (Semiring)take_integer(call, least, most);
    Batch batch = {.tables = take_tables(call)};
    batch.model = allocate_model(call, &batch.tables, ring);
    batch.targets = take_targets(call, &batch.tables);
    batch.model.mix_scores = batch.tables.mix_scores && batch.targets.stretches.letters;
    batch.count = batch.targets.stretches.count;
    batch.longest = batch.targets.stretches.longest;
    batch.total_length = batch.targets.stretches.total_length;
    return batch;
}

typedef struct {
    double *scores, *begin, *end, *inside; /* the last three are NULL if only the scores are wanted */
} Boundaries;

static inline Boundaries take_boundaries(Call *call, Batch *batch)
{
    Boundaries found = {.scores = take_output(call, FLOAT64, &batch->count)};
    if (take_none(call)) return found;
    found.begin = take_output(call, FLOAT64, &batch->total_length);
    found.end = take_output(call, FLOAT64, &batch->total_length);
    found.inside = take_output(call, FLOAT64, &batch->total_length);
    return found;
}

typedef struct {
    double *scores;
    int32_t *states;
    uint8_t *begins;
    float *posteriors, *match_usage;
} Decoding;

static inline Decoding take_decoding(Call *call, Batch *batch, bool with_posteriors)
{
    Decoding found = {.scores = take_output(call, FLOAT64, &batch->count)};
    found.states = take_output(call, INT32, &batch->total_length);
    found.begins = take_output(call, UINT8, &batch->total_length);
    if (!with_posteriors) return found;
    found.posteriors = take_output(call, FLOAT32, &batch->total_length);
    found.match_usage = take_output(call, FLOAT32, SIZE(batch->count * batch->model.nodes));
    return found;
}
