/* Forward and Viterbi over the labellings of an alignment's columns; see ../track_scorer.py.
 * Scores are in bits. Lanes run along the nodes, and index 0 is a node that is never used. */
#include "binding.h"
#include "vector.h"

enum { MM, MI, MD, IM, II, DM, DD, PRIOR, TRANSITIONS };
enum { STAY, LEAVE, DELETE, RETURN, STEPS };
enum { INTO_MATCH, INTO_INSERT, LINK_KINDS };
enum { MATCH, INSERT, DELETED, STATES };
enum { BEGIN, END, SPECIALS };
enum { LOOP, MOVE, AGAIN, FINISH, FLANKS };

typedef struct {
    const float *ends, *transitions, *emissions;
    const double *steps, *link_counts, *flanks;
    const int64_t *link_offsets, *link_sources;
    Py_ssize_t width, start, rows;
    float *cells;
    double *specials;
    float *onward; /* (FLOAT_LANES + width) what leaves each node for the next, after lanes of -inf */
    float *runs;   /* (FLOAT_LANES + 1, width) at [n][k]: the cost of n deletes that end in node k */
} Fill;

INLINE Floats plus(bool maximise, Floats a, Floats b) { return maximise ? floats_max(a, b) : floats_log_add(a, b); }

INLINE float *cells(const Fill *f, Py_ssize_t row, int state) { return f->cells + (row * STATES + state) * f->width; }

/* total = from + counts . transitions for every node, or if not the first term, that plus total. */
INLINE void add_term(const Fill *f, bool maximise, bool is_first, float *total, const float *from, const double *counts)
{
    Floats uses[TRANSITIONS];
    for (int kind = 0; kind < TRANSITIONS; kind++) uses[kind] = floats_splat((float)counts[kind]);
    for (Py_ssize_t k = 0; k < f->width; k += FLOAT_LANES) {
        Floats cost = floats_splat(0);
        for (int kind = 0; kind < TRANSITIONS; kind++)
            cost = floats_fma(uses[kind], floats_load(f->transitions + kind * f->width + k), cost);
        Floats term = floats_load(from + k) + cost;
        floats_store(total + k, is_first ? term : plus(maximise, floats_load(total + k), term));
    }
}

INLINE void add_links(const Fill *f, bool maximise, float *total, Py_ssize_t column, int into)
{
    const int64_t *bounds = f->link_offsets + column * LINK_KINDS + into;
    for (int64_t link = bounds[0]; link < bounds[1]; link++)
        if (f->link_sources[link] >= f->start)
            add_term(f, maximise, false, total, cells(f, f->link_sources[link] + 1 - f->start, MATCH),
                     f->link_counts + link * TRANSITIONS);
}

/* Extends the deletes in `onward` by a prefix scan: runs of 1, 2, 4, ... nodes, and last whole vectors. */
INLINE void extend_deletes(const Fill *f, bool maximise, float *onward)
{
    for (int run = 1; run <= FLOAT_LANES; run *= 2)
        for (Py_ssize_t done = 0; done < f->width; done += FLOAT_LANES) {
            const Py_ssize_t k = run < FLOAT_LANES ? f->width - FLOAT_LANES - done : done;
            Floats extended = floats_load(onward + k - run) + floats_load(f->runs + run * f->width + k);
            floats_store(onward + k, plus(maximise, floats_load(onward + k), extended));
        }
}

INLINE double total_of(bool maximise, Floats parts)
{
    const float largest = floats_largest(parts);
    return maximise || isinf(largest) ? largest : largest + log2(floats_sum(floats_exp2(parts - largest)));
}

INLINE double fill_row(const Fill *f, bool maximise, Py_ssize_t row)
{
    const Py_ssize_t column = f->start + row - 1;
    const double *steps = f->steps + column * STEPS * TRANSITIONS;
    float *match = cells(f, row, MATCH), *insert = cells(f, row, INSERT), *onward = f->onward + FLOAT_LANES;

    add_term(f, maximise, true, insert, cells(f, row - 1, INSERT), steps + STAY * TRANSITIONS);
    add_links(f, maximise, insert, column, INTO_INSERT);

    add_term(f, maximise, true, onward, cells(f, row - 1, INSERT), steps + LEAVE * TRANSITIONS);
    add_term(f, maximise, false, onward, cells(f, row - 1, DELETED), steps + RETURN * TRANSITIONS);
    add_links(f, maximise, onward, column, INTO_MATCH);
    const float begin = (float)f->specials[(row - 1) * SPECIALS + BEGIN];
    Floats end = floats_splat(-INFINITY);
    for (Py_ssize_t k = 0; k < f->width; k += FLOAT_LANES) {
        Floats cell = plus(maximise, floats_load(onward + k - 1), floats_load(f->ends + k) + begin) +
                      floats_load(f->emissions + column * f->width + k);
        floats_store(match + k, cell);
        end = plus(maximise, end, cell + floats_load(f->ends + f->width + k));
    }

    add_term(f, maximise, true, onward, match, steps + DELETE * TRANSITIONS);
    extend_deletes(f, maximise, onward);
    memcpy(cells(f, row, DELETED), onward - 1, f->width * sizeof *onward);
    return total_of(maximise, end);
}

INLINE void fill_rows(const Fill *f, bool maximise)
{
    double between = 0; /* N and J together */
    for (Py_ssize_t row = 0; row < f->rows; row++) {
        const double end = row ? fill_row(f, maximise, row) : -INFINITY;
        const double again = end + f->flanks[AGAIN], waited = row ? between + f->flanks[LOOP] : 0;
        between = fmax(again, waited) + (maximise ? 0 : log2(1 + exp2(-fabs(again - waited))));
        f->specials[row * SPECIALS + BEGIN] = between + f->flanks[MOVE];
        f->specials[row * SPECIALS + END] = end;
    }
}

static void fill(const Fill *f, bool maximise)
{
    for (Py_ssize_t k = 0; k < STATES * f->width; k++) f->cells[k] = -INFINITY;
    for (int lane = 0; lane < FLOAT_LANES; lane++) f->onward[lane] = -INFINITY;
    memset(f->runs, 0, f->width * sizeof *f->runs);
    for (int run = 1; run <= FLOAT_LANES; run++)
        for (Py_ssize_t k = 0; k < f->width; k++)
            f->runs[run * f->width + k] =
                k ? f->runs[(run - 1) * f->width + k - 1] + f->transitions[DD * f->width + k] : -INFINITY;
    const uint64_t state = flush_denormals();
    if (maximise) fill_rows(f, true);
    else fill_rows(f, false);
    restore_denormals(state);
}

static bool links_lead_forward(const Fill *f, Py_ssize_t links)
{
    for (Py_ssize_t place = f->start * LINK_KINDS; place < (f->start + f->rows - 1) * LINK_KINDS; place++)
        for (int64_t link = f->link_offsets[place]; link < f->link_offsets[place + 1]; link++)
            if (link < 0 || link >= links || f->link_sources[link] >= place / LINK_KINDS) return false;
    return true;
}

BINDING(fill)
{
    Call call = begin_call(args);
    Py_ssize_t end_count = ANY_SIZE, emission_count = ANY_SIZE, links = ANY_SIZE;
    Fill f = {.ends = take_input(&call, FLOAT32, &end_count)};
    f.width = end_count / SPECIALS;
    if (!require(&call, f.width > 0 && f.width % FLOAT_LANES == 0, "not whole vectors")) return end_call(&call);
    f.transitions = take_input(&call, FLOAT32, SIZE(TRANSITIONS * f.width));
    f.emissions = take_input(&call, FLOAT32, &emission_count);
    const Py_ssize_t columns = emission_count / f.width;
    f.steps = take_input(&call, FLOAT64, SIZE(columns * STEPS * TRANSITIONS));
    f.link_offsets = take_input(&call, INT64, SIZE(columns * LINK_KINDS + 1));
    f.link_sources = take_input(&call, INT64, &links);
    f.link_counts = take_input(&call, FLOAT64, SIZE(links * TRANSITIONS));
    f.start = take_integer(&call, 0, columns);
    f.rows = take_integer(&call, 0, columns - f.start) + 1;
    f.flanks = take_input(&call, FLOAT64, SIZE(FLANKS));
    const bool maximise = take_integer(&call, 0, 1);
    f.cells = take_output(&call, FLOAT32, SIZE(f.rows * STATES * f.width));
    f.specials = take_output(&call, FLOAT64, SIZE(f.rows * SPECIALS));
    f.onward = scratch(&call, (FLOAT_LANES + f.width) * sizeof(float));
    f.runs = scratch(&call, (FLOAT_LANES + 1) * f.width * sizeof(float));
    if (ready(&call) && require(&call, links_lead_forward(&f, links), "a link leads back")) WITHOUT_GIL(fill(&f, maximise));
    return end_call(&call);
}

MODULE(EXPORT(fill))
