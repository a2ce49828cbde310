/* Local alignment of two profiles, in odds rather than logarithms; see ../pair.py.
 * t is a node of the first model, and u one of the second. */
#include "binding.h"
#include "vector.h"

enum { MM, MI, MD, IM, II, DM, DD, TRANSITIONS };
enum { PAIRED, FIRST_DELETES, SECOND_INSERTS, SECOND_DELETES, FIRST_INSERTS, STATES, BEGINS = 3 };
enum { NODES_AT_ONCE = 4, ROWS_AT_ONCE = 2 };

/* ---- Scores alone, with another second model in each lane. A table's first row is its composition. */

static const float LANE_UNIT = 0x1p-100f; /* what odds of 1 are stored as, to use a float's whole range */

typedef struct {
    Floats onward, first_deletes, second_inserts;
} LaneColumn;

typedef struct {
    const float *first, *seconds;
    Py_ssize_t fields, rows, count, padded_count;
    Floats *letters; /* (padded_count / NODES_AT_ONCE, letters, NODES_AT_ONCE) over the null's frequencies */
    Floats *odds;    /* (ROWS_AT_ONCE, padded_count) */
    LaneColumn *columns;
} Lanes;

INLINE Floats second_field(const Lanes *l, Py_ssize_t row, Py_ssize_t field)
{
    return floats_load(l->seconds + (row * l->fields + field) * FLOAT_LANES);
}

static void divide_by_null(const Lanes *l)
{
    const Py_ssize_t letters = l->fields - TRANSITIONS;
    for (Py_ssize_t x = 0; x < letters; x++) {
        const Floats weight = 2 / (second_field(l, 0, TRANSITIONS + x) + l->first[TRANSITIONS + x]);
        for (Py_ssize_t j = 0; j < l->padded_count; j++)
            l->letters[(j / NODES_AT_ONCE * letters + x) * NODES_AT_ONCE + j % NODES_AT_ONCE] =
                weight * second_field(l, j < l->count ? j + 1 : 0, TRANSITIONS + x);
    }
}

/* A small matrix product, blocked so that each load serves several sums. */
INLINE void fill_odds(const Lanes *l, const float *upper, const float *lower)
{
    const Floats *from = l->letters;
    for (Py_ssize_t j = 0; j < l->padded_count; j += NODES_AT_ONCE) {
        Floats sums[ROWS_AT_ONCE][NODES_AT_ONCE] = {0};
        for (Py_ssize_t x = TRANSITIONS; x < l->fields; x++, from += NODES_AT_ONCE)
            for (int n = 0; n < NODES_AT_ONCE; n++) {
                sums[0][n] = floats_fma(floats_splat(upper[x]), from[n], sums[0][n]);
                sums[1][n] = floats_fma(floats_splat(lower[x]), from[n], sums[1][n]);
            }
        for (int row = 0; row < ROWS_AT_ONCE; row++)
            for (int n = 0; n < NODES_AT_ONCE; n++) l->odds[row * l->padded_count + j + n] = sums[row][n];
    }
}

/* a * b + c, or for the best alignment the greater of the two terms. */
INLINE Floats join(bool maximise, Floats a, Floats b, Floats c)
{
    return maximise ? floats_max(a * b, c) : floats_fma(a, b, c);
}

INLINE Floats either(bool maximise, Floats a, Floats b) { return maximise ? floats_max(a, b) : (Floats)(a + b); }

INLINE Floats lane_row(const Lanes *l, bool maximise, const float *node, const Floats *odds, Floats total)
{
    Floats t[TRANSITIONS], diagonal = floats_splat(0), second_deletes = diagonal, first_inserts = diagonal;
    for (int kind = 0; kind < TRANSITIONS; kind++) t[kind] = floats_splat(node[kind]);
    const Floats unit = floats_splat(LANE_UNIT);
    const float *from = l->seconds + l->fields * FLOAT_LANES;
    const Py_ssize_t count = l->count, stride = l->fields * FLOAT_LANES;
    LaneColumn *columns = l->columns;
    for (Py_ssize_t j = 0; j < count; j++, from += stride) {
        Floats u[TRANSITIONS];
        for (int kind = 0; kind < TRANSITIONS; kind++) u[kind] = floats_load(from + kind * FLOAT_LANES);
        const LaneColumn above = columns[j];
        const Floats paired = odds[j] * either(maximise, diagonal, unit);
        total = either(maximise, paired, total);
        diagonal = above.onward;
        const Floats from_above = join(maximise, above.second_inserts, u[IM], paired * u[MM]);
        const Floats first_matches = join(maximise, second_deletes, u[DM], from_above);
        const Floats first_returns = join(maximise, first_inserts, t[IM], above.first_deletes * t[DM]);
        columns[j] = (LaneColumn){join(maximise, first_matches, t[MM], first_returns * u[MM]),
                                  join(maximise, paired, t[MD], above.first_deletes * t[DD]),
                                  join(maximise, paired, u[MI], above.second_inserts * u[II]) * t[MM]};
        second_deletes = join(maximise, second_deletes, u[DD], paired * u[MD]);
        first_inserts = join(maximise, first_inserts, t[II], paired * t[MI]) * u[MM];
    }
    return total;
}

INLINE Floats lane_totals(const Lanes *l, bool maximise)
{
    Floats total = floats_splat(0);
    for (Py_ssize_t i = 0; i < l->rows; i++) {
        const float *node = l->first + (i + 1) * l->fields;
        if (i % ROWS_AT_ONCE == 0) fill_odds(l, node, i + 1 < l->rows ? node + l->fields : node);
        total = lane_row(l, maximise, node, l->odds + i % ROWS_AT_ONCE * l->padded_count, total);
    }
    return total;
}

static void lane_scores(const Lanes *l, bool maximise, double *results)
{
    const uint64_t state = flush_denormals();
    divide_by_null(l);
    memset(l->columns, 0, l->count * sizeof *l->columns);
    const Floats totals = maximise ? lane_totals(l, true) : lane_totals(l, false);
    restore_denormals(state);
    for (int lane = 0; lane < FLOAT_LANES; lane++) results[lane] = log((double)totals[lane] / LANE_UNIT);
}

BINDING(scores)
{
    Call call = begin_call(args);
    Py_ssize_t first_size = ANY_SIZE, seconds_size = ANY_SIZE;
    Lanes l = {.fields = take_integer(&call, TRANSITIONS + 1, 1 << 16)};
    l.first = take_input(&call, FLOAT32, &first_size);
    l.seconds = take_input(&call, FLOAT32, &seconds_size);
    const bool maximise = take_integer(&call, 0, 1);
    double *results = take_output(&call, FLOAT64, SIZE(FLOAT_LANES));
    l.rows = first_size / l.fields - 1, l.count = seconds_size / (l.fields * FLOAT_LANES) - 1;
    if (!require(&call, l.rows > 0 && l.count > 0, "a table is empty")) return end_call(&call);
    l.padded_count = (l.count + NODES_AT_ONCE - 1) / NODES_AT_ONCE * NODES_AT_ONCE;
    l.letters = scratch(&call, l.padded_count * (l.fields - TRANSITIONS) * sizeof(Floats));
    l.odds = scratch(&call, ROWS_AT_ONCE * l.padded_count * sizeof(Floats));
    l.columns = scratch(&call, l.count * sizeof *l.columns);
    if (ready(&call)) WITHOUT_GIL(lane_scores(&l, maximise, results));
    return end_call(&call);
}

/* ---- One pair in doubles, with pointers. Cells are scaled down as they grow, so that alignments which
 * have yet to begin are lost only beside one that already scores some 1,500 bits. */

static const double FIRST_UNIT = 0x1p-900, LARGEST_CELL = 0x1p900, SCALE_DOWN = 0x1p-200;

typedef struct {
    double onward, first_deletes, second_inserts;
    uint8_t flags;
} Column;

typedef struct {
    const double *first, *second, *odds;
    Py_ssize_t rows, count;
    uint8_t *pointers;
    Column *columns;
    double unit, total;
    int64_t last;
} Pair;

INLINE double plus(bool maximise, double a, double b) { return !maximise ? a + b : a > b ? a : b; }

/* The next cell of a gap state, whose flag is set if extending is the better way. */
INLINE double gap(bool maximise, int state, double opened, double extended, uint8_t *flags)
{
    *flags |= (extended > opened) << (BEGINS + state);
    return plus(maximise, opened, extended);
}

INLINE void fill_row(Pair *p, bool maximise, Py_ssize_t i)
{
    const double *t = p->first + i * TRANSITIONS, unit = p->unit;
    double diagonal = 0, second_deletes = 0, first_inserts = 0, total = p->total;
    uint8_t flags_from_left = 0;
    for (Py_ssize_t j = 0; j < p->count; j++) {
        const double *u = p->second + j * TRANSITIONS;
        const Column above = p->columns[j];
        const double paired = p->odds[i * p->count + j] * plus(maximise, diagonal, unit);
        if (maximise && paired > total) p->last = i * p->count + j;
        total = plus(maximise, total, paired);
        const double ways[STATES] = {paired * t[MM] * u[MM], above.first_deletes * t[DM] * u[MM],
                                     above.second_inserts * t[MM] * u[IM], second_deletes * t[MM] * u[DM],
                                     first_inserts * t[IM] * u[MM]};
        Column below = {.onward = ways[PAIRED]};
        int best = PAIRED;
        for (int state = PAIRED + 1; state < STATES; state++) {
            best = ways[state] > below.onward ? state : best;
            below.onward = plus(maximise, below.onward, ways[state]);
        }
        if (maximise && p->pointers)
            p->pointers[i * p->count + j] = best | (diagonal <= unit) << BEGINS | above.flags | flags_from_left;
        flags_from_left = 0;
        below.first_deletes = gap(maximise, FIRST_DELETES, paired * t[MD], above.first_deletes * t[DD], &below.flags);
        below.second_inserts =
            gap(maximise, SECOND_INSERTS, paired * u[MI], above.second_inserts * u[II], &below.flags) * t[MM];
        second_deletes = gap(maximise, SECOND_DELETES, paired * u[MD], second_deletes * u[DD], &flags_from_left);
        first_inserts = gap(maximise, FIRST_INSERTS, paired * t[MI], first_inserts * t[II], &flags_from_left) * u[MM];
        diagonal = above.onward;
        p->columns[j] = below;
    }
    p->total = total;
}

static double fill_pair(Pair *p, bool maximise)
{
    const uint64_t state = flush_denormals();
    double log_unit = log(FIRST_UNIT);
    memset(p->columns, 0, p->count * sizeof *p->columns);
    for (Py_ssize_t i = 0; i < p->rows; i++) {
        if (maximise) fill_row(p, true, i);
        else fill_row(p, false, i);
        if (p->total <= LARGEST_CELL) continue;
        for (Column *c = p->columns; c < p->columns + p->count; c++)
            c->onward *= SCALE_DOWN, c->first_deletes *= SCALE_DOWN, c->second_inserts *= SCALE_DOWN;
        p->total *= SCALE_DOWN, p->unit *= SCALE_DOWN, log_unit += log(SCALE_DOWN);
    }
    restore_denormals(state);
    return log(p->total) - log_unit;
}

BINDING(fill)
{
    Call call = begin_call(args);
    Py_ssize_t first_size = ANY_SIZE, second_size = ANY_SIZE;
    Pair p = {.first = take_input(&call, FLOAT64, &first_size), .unit = FIRST_UNIT};
    p.second = take_input(&call, FLOAT64, &second_size);
    p.rows = first_size / TRANSITIONS, p.count = second_size / TRANSITIONS;
    p.odds = take_input(&call, FLOAT64, SIZE(p.rows * p.count));
    const bool maximise = take_integer(&call, 0, 1);
    if (!take_none(&call)) p.pointers = take_output(&call, UINT8, SIZE(p.rows * p.count));
    double *score = take_output(&call, FLOAT64, SIZE(1));
    p.columns = scratch(&call, p.count * sizeof *p.columns);
    if (ready(&call)) WITHOUT_GIL(*score = fill_pair(&p, maximise));
    return end_call_with_integer(&call, p.last);
}

MODULE(EXPORT(scores), EXPORT(fill))
