/* The Plan 7 recurrences, one striped row at a time, in any semiring: the twin of dp/plain_rows.py.
 *
 * Deletes chain along a row. Each lane follows its own chain, and what passes from lane to lane is
 * then added in one exact step, so the time does not depend on the data. A row may be updated in place. */
#pragma once

#include "striped.h"

typedef struct {
    double n, j, c, begin, end;
    double j_looped, c_looped; /* the parts of a forward row's j and c that have just emitted a residue */
    double level;              /* its largest value, when it was last rescaled */
    double scale;              /* in bits: the row's true values are its values times 2^scale */
} Specials;

typedef struct {
    Floats match, insert, delete;
} Cell;

typedef struct {
    Specials specials;
    Floats carry; /* in a forward row, what lower lanes add to each lane's first delete state */
    Cell cells[];
} Row;

enum {
    ROWS_BETWEEN_RESCALING = 4,
    DRIFT_BITS = 20,      /* how far a row's largest cell may stray from 1 */
    FLANK_HEADROOM = 500, /* N, J and C are doubles, and may lie this many bits above the cells */
};

INLINE size_t row_bytes(const Model *model) { return sizeof(Row) + model->vectors * sizeof(Cell); }

INLINE Floats forward_delete(Semiring ring, const Model *model, const Row *row, int q)
{
    return product_plus(ring, row->carry, model->node[q][REACH], row->cells[q].delete);
}

/* What each lane receives, given what each lane gives and one of the model's tables of links. */
INLINE Floats across_lanes(Semiring ring, Floats given, const Floats *links)
{
    float each[FLOAT_LANES];
    floats_store(each, given);
    Floats even = product(ring, floats_splat(each[0]), links[0]), odd = product(ring, floats_splat(each[1]), links[1]);
    for (int z = 2; z < FLOAT_LANES; z += 2) {
        even = product_plus(ring, floats_splat(each[z]), links[z], even);
        odd = product_plus(ring, floats_splat(each[z + 1]), links[z + 1], odd);
    }
    return sum(ring, even, odd);
}

/* Brings the row's largest value back toward 1. */
INLINE void rescale(Semiring ring, const Model *model, Row *row, bool is_forward)
{
    Specials *s = &row->specials;
    Floats top_match = zeros(ring), top_insert = zeros(ring);
    for (int q = 0; q < model->vectors; q++) {
        top_match = floats_max(row->cells[q].match, top_match);
        top_insert = floats_max(row->cells[q].insert, top_insert);
    }
    double flanks = times(ring, larger(s->n, larger(s->j, s->c)), from_bits(ring, -FLANK_HEADROOM));
    double level = larger(floats_largest(floats_max(top_match, top_insert)), larger(is_forward ? s->begin : s->end, flanks));
    s->level = level;
    if (level > from_bits(ring, -DRIFT_BITS) && level < from_bits(ring, DRIFT_BITS)) return;
    double bits = rint(to_bits(ring, level));
    if (!isfinite(bits)) return;
    if (ring == SCALED) bits = fmin(fmax(bits, -120), 120); /* the factor must fit a float; a flank need not */

    double factor = from_bits(ring, -bits);
    Floats factors = floats_splat((float)factor);
    for (int q = 0; q < model->vectors; q++) {
        Cell *cell = &row->cells[q];
        *cell = (Cell){product(ring, cell->match, factors), product(ring, cell->insert, factors),
                       product(ring, cell->delete, factors)};
    }
    row->carry = product(ring, row->carry, factors);
    double *values[] = {&s->n, &s->j, &s->c, &s->begin, &s->end, &s->j_looped, &s->c_looped, &s->level};
    for (size_t i = 0; i < sizeof values / sizeof *values; i++) *values[i] = times(ring, *values[i], factor);
    s->scale += bits;
}

static inline void clear_row(const Model *model, Row *row)
{
    double nothing = zero(model->ring);
    row->specials = (Specials){nothing, nothing, nothing, nothing, nothing, nothing, nothing, .level = one(model->ring)};
    row->carry = zeros(model->ring);
    for (int q = 0; q < model->vectors; q++) row->cells[q] = (Cell){row->carry, row->carry, row->carry};
}

static inline void first_row(const Model *model, const double *flanks, Row *row)
{
    clear_row(model, row);
    row->specials.n = one(model->ring);
    row->specials.begin = flanks[MOVE];
}

static inline void last_row(const Model *model, const double *flanks, Row *row)
{
    clear_row(model, row);
    row->specials.c = flanks[MOVE];
    row->specials.end = times(model->ring, flanks[MOVE], flanks[FINISH]);
    for (int q = 0; q < model->vectors; q++)
        row->cells[q].match = product(model->ring, floats_splat((float)row->specials.end), model->node[q][EXIT]);
}

/* v times MM, MI or MD, which in SCALED tables are 1; see `regauge`. */
INLINE Floats via(Semiring ring, Floats v, const Floats *t, int kind)
{
    if (ring == SCALED) return v;
    return v + t[kind];
}

/* The weight that leaves a cell of a forward row for the next node's match state. */
INLINE Floats onward_from(Semiring ring, const Floats *t, const Cell *cell, Floats carry)
{
    Floats delete = product_plus(ring, carry, t[REACH], cell->delete);
    return product_plus(ring, delete, t[DM], product_plus(ring, cell->insert, t[IM], via(ring, cell->match, t, MM)));
}

/* M(i,k) = e(k) [M(i-1,k-1) MM + I(i-1,k-1) IM + D(i-1,k-1) DM + B(i-1) entry(k)]
 * I(i,k) = e'(k) [M(i-1,k) MI + I(i-1,k) II]
 * D(i,k) = M(i,k-1) MD + D(i,k-1) DD            E(i) = sum of M(i,k) exit(k) */
INLINE void forward_row(Semiring ring, const Model *model, Emissions emissions, const double *flanks, int64_t i,
                        const Row *above, Row *row)
{
    const int vectors = model->vectors;
    Floats(*const node)[NODE_TABLES] = model->node;
    const Specials before = above->specials;
    const Floats begin = floats_splat((float)before.begin), carry = above->carry;
    Floats onward = floats_shift_up(onward_from(ring, node[vectors - 1], &above->cells[vectors - 1], carry), zeros(ring));
    Floats delete = zeros(ring), end = zeros(ring);
#pragma GCC unroll 2
    for (int q = 0; q < vectors; q++) {
        const Floats *t = node[q];
        const Cell old = above->cells[q];
        Floats match = product(ring, product_plus(ring, begin, t[ENTRY], onward), emissions.match[q]);
        Floats insert = product_plus(ring, old.insert, t[II], via(ring, old.match, t, MI));
        if (emissions.insert) insert = product(ring, insert, emissions.insert[q]);
        onward = onward_from(ring, t, &old, carry);
        Floats next_delete = product_plus(ring, delete, t[DD], via(ring, match, t, MD));
        end = product_plus(ring, match, t[EXIT], end);
        row->cells[q].match = match;
        row->cells[q].insert = insert;
        row->cells[q].delete = delete;
        delete = next_delete;
    }
    row->carry = across_lanes(ring, delete, model->to_higher);

    Specials s = {.end = sum_of_lanes(ring, end), .level = before.level, .scale = before.scale};
    s.n = times(ring, before.n, times(ring, flanks[LOOP], emissions.n));
    s.j_looped = times(ring, before.j, times(ring, flanks[LOOP], emissions.j));
    s.c_looped = times(ring, before.c, times(ring, flanks[LOOP], emissions.c));
    s.j = plus(ring, s.j_looped, times(ring, s.end, flanks[AGAIN]));
    s.c = plus(ring, s.c_looped, times(ring, s.end, flanks[FINISH]));
    s.begin = times(ring, plus(ring, s.n, s.j), flanks[MOVE]);
    row->specials = s;
    if (i % ROWS_BETWEEN_RESCALING == 0) rescale(ring, model, row, true);
}

/* The mirror image, from the row below and its emissions. A first pass finds B, and so E, and what the
 * lanes' delete chains hand each other; a second fills the cells. */
INLINE void backward_row(Semiring ring, const Model *model, Emissions emissions, const double *flanks, int64_t i,
                         const Row *below, Row *row)
{
    const int vectors = model->vectors;
    Floats(*const node)[NODE_TABLES] = model->node;
    const Specials after = below->specials;
    const Floats past_last = floats_shift_down(product(ring, below->cells[0].match, emissions.match[0]), zeros(ring));
    Floats onward = past_last, begin = zeros(ring), delete = zeros(ring);
    for (int q = vectors - 1; q >= 0; q--) {
        delete = product_plus(ring, delete, node[q][DD], product(ring, onward, node[q][DM]));
        onward = product(ring, below->cells[q].match, emissions.match[q]);
        begin = product_plus(ring, onward, node[q][ENTRY], begin);
    }
    delete = across_lanes(ring, delete, model->to_lower);

    Specials s = {.begin = sum_of_lanes(ring, begin), .level = after.level, .scale = after.scale};
    double move = times(ring, s.begin, flanks[MOVE]);
    s.n = plus(ring, move, times(ring, after.n, times(ring, flanks[LOOP], emissions.n)));
    s.j = plus(ring, move, times(ring, after.j, times(ring, flanks[LOOP], emissions.j)));
    s.c = times(ring, after.c, times(ring, flanks[LOOP], emissions.c));
    s.end = plus(ring, times(ring, s.j, flanks[AGAIN]), times(ring, s.c, flanks[FINISH]));
    row->specials = s;
    row->carry = zeros(ring);

    const Floats end = floats_splat((float)s.end);
    onward = past_last;
    for (int q = vectors - 1; q >= 0; q--) {
        const Floats *t = node[q];
        Floats into_insert = below->cells[q].insert, into_match = product(ring, below->cells[q].match, emissions.match[q]);
        if (emissions.insert) into_insert = product(ring, into_insert, emissions.insert[q]);
        Floats match = sum(ring, via(ring, onward, t, MM), via(ring, into_insert, t, MI));
        match = sum(ring, via(ring, delete, t, MD), product_plus(ring, end, t[EXIT], match));
        Floats insert = product_plus(ring, onward, t[IM], product(ring, into_insert, t[II]));
        delete = product_plus(ring, delete, t[DD], product(ring, onward, t[DM]));
        row->cells[q].match = match;
        row->cells[q].insert = insert;
        row->cells[q].delete = delete;
        onward = into_match;
    }
    if (i % ROWS_BETWEEN_RESCALING == 0) rescale(ring, model, row, false);
}

/* In bits, from the last forward row. */
INLINE double forward_score(Semiring ring, const double *flanks, const Specials *last)
{
    return to_bits(ring, times(ring, last->c, flanks[MOVE])) + last->scale;
}

/* In bits, from backward row 0. */
INLINE double backward_score(Semiring ring, const Specials *first) { return to_bits(ring, first->n) + first->scale; }

/* What turns a forward value times a backward value into a posterior probability, in bits. */
INLINE double overlap_bits(const Specials *forward, const Specials *backward, double score)
{
    return forward->scale + backward->scale - score;
}

/* A cell that underflowed was 100 bits below the largest in its row. So unless the largest forward and backward
 * cells together would far outweigh the whole score, the paths that were lost at this row were of no account.
 * The overlap itself must fit a float too. */
INLINE bool range_is_safe(Semiring ring, const Specials *forward, const Specials *backward, double overlap)
{
    return ring != SCALED || (forward->level * backward->level * overlap < 0x1p60 && overlap < 0x1p100);
}

/* The score in nats if the two passes agree, and otherwise NaN, which asks for LOG_SUM instead. */
INLINE double checked_score(Semiring ring, double forward, double backward, bool safe)
{
    return ring != SCALED || (safe && fabs(forward - backward) < 0.01) ? forward / LOG2_E : NAN;
}
