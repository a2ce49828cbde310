/* Score tables and targets, laid out for the recurrences of rows.h.
 *
 * The layout is Farrar's (2007): with Q vectors, lane z of vector q holds node z Q + q. A node's
 * predecessor is then in the same lane of the vector before, except at q = 0. */
#pragma once

#include "semiring.h"
#include "targets.h"

enum { ENTRY = TRANSITIONS, EXIT, REACH, NODE_TABLES };

typedef struct {
    Semiring ring;
    int nodes, vectors;
    Floats *match, *insert;       /* (symbols, vectors); insert may be NULL */
    Floats (*node)[NODE_TABLES];  /* REACH is the weight of deleting from the lane's first node up to this one */
    Floats *to_higher, *to_lower; /* [z], lane y: the weight of deleting all the lanes between z and y */
    bool mix_scores;              /* if so, match and insert are logarithms in any ring */
    Floats *into_match;           /* the MM that `regauge` has moved into each node's emissions */
    Floats *mixed;                /* room for the match and insert scores of a mixture */
} Model;

typedef struct {
    Stretches stretches;
    const double *flanks, *flank_scores;
    int symbols;
} Targets;

typedef struct {
    int64_t length;
    const uint8_t *codes;
    const float *mixtures;
    int letters;
    double flanks[FLANK_TRANSITIONS];
    bool flanks_emit;
    double flank_emissions[MAX_SYMBOLS];
} Target;

/* What each state scores for one residue. */
typedef struct {
    const Floats *match, *insert;
    double n, j, c;
} Emissions;

static inline Targets take_targets(Call *call, const Tables *tables)
{
    int letters = (int)take_integer(call, 0, tables->symbols);
    Targets targets = {.stretches = take_stretches(call, tables->symbols, letters), .symbols = tables->symbols};
    Py_ssize_t count = targets.stretches.count;
    targets.flanks = take_input(call, FLOAT64, SIZE(count * FLANK_TRANSITIONS));
    if (!take_none(call)) targets.flank_scores = take_input(call, FLOAT64, SIZE(count * tables->symbols));
    require(call, !(letters && targets.flank_scores), "mixtures have no flank scores");
    return targets;
}

static inline Model allocate_model(Call *call, const Tables *tables, Semiring ring)
{
    Model model = {.ring = ring, .nodes = tables->nodes, .vectors = (tables->nodes - 1) / FLOAT_LANES + 1};
    size_t row = model.vectors, emissions = tables->symbols * row;
    size_t vectors = (tables->insert ? 2 : 1) * emissions + (NODE_TABLES + 3) * row + 2 * FLOAT_LANES;
    Floats *memory = scratch(call, vectors * sizeof(Floats));
    if (!memory) return model;
    model.to_higher = memory;
    model.to_lower = model.to_higher + FLOAT_LANES;
    model.into_match = model.to_lower + FLOAT_LANES;
    model.mixed = model.into_match + row;
    model.node = (Floats(*)[NODE_TABLES])(model.mixed + 2 * row);
    model.match = model.mixed + (NODE_TABLES + 2) * row;
    model.insert = tables->insert ? model.match + emissions : NULL;
    return model;
}

/* Vector q, in bits, of `count` natural logarithms that lie `step` apart. */
INLINE Floats striped_bits(const Model *model, const double *scores, int step, int count, int q)
{
    float bits[FLOAT_LANES];
    for (int z = 0, k = q; z < FLOAT_LANES; z++, k += model->vectors)
        bits[z] = k < count ? (float)(scores[k * step] * LOG2_E) : -INFINITY;
    return floats_load(bits);
}

/* A path whose entry and exit both underflowed would be seen by neither Forward nor Backward. So those are
 * raised into range: if the path then has any weight, range_is_safe fails. */
INLINE Floats within_reach(Floats bits)
{
    for (int z = 0; z < FLOAT_LANES; z++)
        if (bits[z] < -95 && bits[z] > -INFINITY) bits[z] = -95;
    return bits;
}

/* `whole_lanes` is the weight of deleting all of each lane's nodes. */
static inline void link_lanes(Semiring ring, Floats whole_lanes, Floats *to_higher, Floats *to_lower)
{
    for (int z = 0; z < FLOAT_LANES; z++) to_higher[z] = to_lower[z] = zeros(ring);
    for (int low = 0; low < FLOAT_LANES; low++) {
        double between = one(ring);
        for (int high = low + 1; high < FLOAT_LANES; high++) {
            to_higher[low][high] = to_lower[high][low] = (float)between;
            between = times(ring, between, whole_lanes[high]);
        }
    }
}

static inline void link_deletes(Model *model)
{
    Floats reach = floats_splat((float)one(model->ring));
    for (int q = 0; q < model->vectors; q++) {
        model->node[q][REACH] = reach;
        reach = product(model->ring, reach, model->node[q][DD]);
    }
    link_lanes(model->ring, reach, model->to_higher, model->to_lower);
}

/* Makes MM, MI and MD 1, and leaves the weight of every path as it was, so that SCALED rows need not load
 * them. MM moves into the next emission; insert and delete cells are kept divided by MI and MD, which they pay on
 * leaving instead. MM and MD are divided by, so dp/striped.py sends tables where they vanish to LOG_SUM. */
static inline void regauge(Model *model)
{
    const Floats ones = floats_splat(1), least = floats_splat(0x1p-40f), *last = model->node[model->vectors - 1];
    Floats into_match = floats_shift_up(floats_max(last[MM], least), ones);
    Floats into_delete = floats_shift_up(floats_max(last[MD], least), ones);
    for (int q = 0; q < model->vectors; q++) {
        Floats *t = model->node[q], to_match = floats_max(t[MM], least), to_delete = floats_max(t[MD], least);
        t[IM] *= t[MI] / to_match;
        t[DM] *= into_delete / to_match;
        t[DD] *= into_delete / to_delete;
        t[ENTRY] /= model->into_match[q] = into_match;
        t[MM] = t[MI] = t[MD] = ones;
        into_match = to_match, into_delete = to_delete;
    }
}

static inline void stripe_transitions(Model *model, const Tables *tables)
{
    const int nodes = tables->nodes;
    for (int q = 0; q < model->vectors; q++) {
        Floats *t = model->node[q];
        for (int kind = 0; kind < TRANSITIONS; kind++)
            t[kind] = striped_bits(model, tables->transitions + kind, TRANSITIONS, nodes - 1, q);
        t[ENTRY] = striped_bits(model, tables->entry, 1, nodes, q);
        t[EXIT] = striped_bits(model, tables->exit, 1, nodes, q);
        for (int kind = 0; kind <= EXIT && model->ring == SCALED; kind++)
            t[kind] = floats_exp2(kind < TRANSITIONS ? t[kind] : within_reach(t[kind]));
    }
    if (model->ring == SCALED) regauge(model);
    link_deletes(model);
}

/* Turns a row of match or insert scores from bits into what the ring's rows multiply by. */
INLINE void finish_emissions(const Model *model, bool is_match, Floats *row)
{
    for (int q = 0; q < model->vectors && model->ring == SCALED; q++)
        row[q] = floats_exp2(row[q]) * (is_match ? model->into_match[q] : floats_splat(1));
}

static inline void stripe_emissions(const Model *model, bool is_match, const double *scores, int symbols)
{
    Floats *row = is_match ? model->match : model->insert;
    for (int symbol = 0; symbol < symbols; symbol++, scores += model->nodes, row += model->vectors) {
        for (int q = 0; q < model->vectors; q++) row[q] = striped_bits(model, scores, 1, model->nodes, q);
        if (!model->mix_scores) finish_emissions(model, is_match, row);
    }
}

static inline void stripe(Model *model, const Tables *tables)
{
    stripe_transitions(model, tables);
    stripe_emissions(model, true, tables->match, tables->symbols);
    if (tables->insert) stripe_emissions(model, false, tables->insert, tables->symbols);
}

static inline void unstripe(const Model *model, const Floats *row, float *by_node)
{
    for (int z = 0, node = 0; z < FLOAT_LANES; z++)
        for (int q = 0; q < model->vectors && node < model->nodes; q++) by_node[node++] = row[q][z];
}

static inline void select_target(Target *target, const Targets *targets, Py_ssize_t index, Semiring ring)
{
    const Stretches *stretches = &targets->stretches;
    int64_t start = stretches->starts[index];
    target->length = stretches->lengths[index];
    target->letters = stretches->letters;
    target->codes = target->letters ? NULL : stretches->codes + start;
    target->mixtures = target->letters ? stretches->mixtures + start * target->letters : NULL;
    for (int kind = 0; kind < FLANK_TRANSITIONS; kind++)
        target->flanks[kind] = from_bits(ring, targets->flanks[index * FLANK_TRANSITIONS + kind] * LOG2_E);
    target->flanks_emit = targets->flank_scores;
    for (int symbol = 0; target->flanks_emit && symbol < targets->symbols; symbol++)
        target->flank_emissions[symbol] =
            from_bits(ring, targets->flank_scores[index * targets->symbols + symbol] * LOG2_E);
}

static const Floats *mix(const Model *model, bool is_match, const float *shares, int letters)
{
    const Floats *table = is_match ? model->match : model->insert;
    Floats *mixed = model->mixed + (is_match ? 0 : model->vectors);
    Semiring ring = model->ring == SCALED || model->mix_scores ? SCALED : LOG_SUM;
    for (int q = 0; q < model->vectors; q++) mixed[q] = zeros(ring);
    for (int letter = 0; letter < letters; letter++, table += model->vectors) {
        if (!(shares[letter] > 0)) continue;
        Floats share = floats_splat(ring == SCALED ? shares[letter] : log2f(shares[letter]));
        for (int q = 0; q < model->vectors; q++) mixed[q] = product_plus(ring, share, table[q], mixed[q]);
    }
    if (model->mix_scores) finish_emissions(model, is_match, mixed);
    return mixed;
}

/* Of the residue at `position`, counted from 1. */
INLINE Emissions emissions_at(Semiring ring, const Model *model, const Target *target, int64_t position)
{
    Emissions emissions = {.n = one(ring), .j = one(ring), .c = one(ring)};
    if (target->letters) {
        const float *shares = target->mixtures + (position - 1) * target->letters;
        emissions.match = mix(model, true, shares, target->letters);
        if (model->insert) emissions.insert = mix(model, false, shares, target->letters);
        return emissions;
    }
    int code = target->codes[position - 1];
    emissions.match = model->match + code * model->vectors;
    if (model->insert) emissions.insert = model->insert + code * model->vectors;
    if (target->flanks_emit) emissions.n = emissions.j = emissions.c = target->flank_emissions[code];
    return emissions;
}
