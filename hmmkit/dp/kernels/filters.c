/* The Viterbi filter: the twin of the plain path of viterbi_filter in dp/filters.py.
 *
 * It works in saturating words, striped as in striped.h. Each insert and delete cell is kept with its way into the
 * next match state already added, less MM, and MM is added to that state's emissions instead. That leaves four
 * transitions of the seven to add:
 *
 *     M(i,k) = max(X(i-1,k-1), entry(k)) + e(k)         X(i,k) = max(M(i,k), I(i,k), D(i,k))
 *     I(i+1,k) = max(M(i,k) + open_insert, I(i,k) + extend_insert), and D(i,k+1) likewise
 *
 * Cells are relative to B, so they are all lowered when a domain raises it. Loads limit the speed, so two targets
 * go side by side and share those of the transitions. */
#include "targets.h"
#include "vector.h"

enum { SIDES = 2 };

typedef struct {
    Words entry, open_insert, extend_insert, open_delete, extend_delete;
    struct {
        Words any, insert; /* X(i,k) and I(i+1,k) */
    } row[SIDES];
} Node;

typedef struct {
    int vectors;
    Node *nodes;
    Words *match;
    Words *futile_delete; /* a delete cell no higher than this never beats a later node's entry */
} Filter;

/* A target under way. */
typedef struct {
    Py_ssize_t index;
    const uint8_t *next, *end;
    Words best, notable; /* `best` needs attention once it is past `notable` */
    int restart;         /* what each domain after the first costs */
    double raised;       /* how far B has risen */
    double enough;
} Side;

static const double UNITS_PER_NAT = 500 / 0.6931471805599453;
static const double LEAST_INTO_MATCH = -10; /* nats; these are subtracted, so they must stay finite */

INLINE int16_t to_word(double nats)
{
    double units = nats * UNITS_PER_NAT;
    return units > INT16_MAX ? INT16_MAX : units > INT16_MIN ? (int16_t)rint(units) : INT16_MIN;
}

INLINE void set_lane(Words *v, int lane, double nats) { ((int16_t *)v)[lane] = to_word(nats); }

INLINE double into_next_match(const Tables *tables, int k, int kind)
{
    double score = k < 0 || k + 1 >= tables->nodes ? 0 : tables->transitions[k * TRANSITIONS + kind];
    return score > LEAST_INTO_MATCH ? score : LEAST_INTO_MATCH;
}

INLINE double delete_shift(const Tables *tables, int k) { return into_next_match(tables, k, DM) - into_next_match(tables, k, MM); }

static void prepare(Filter *filter, const Tables *tables)
{
    static const double impossible[TRANSITIONS] = {-INFINITY, -INFINITY, -INFINITY, -INFINITY, -INFINITY, -INFINITY, -INFINITY};
    const int nodes = tables->nodes, vectors = filter->vectors;
    double futile = INFINITY, next_entry = INFINITY;
    for (int k = vectors * WORD_LANES - 1; k >= 0; k--) {
        int q = k % vectors, lane = k / vectors;
        const double *t = k + 1 < nodes ? tables->transitions + k * TRANSITIONS : impossible;
        double arrival = into_next_match(tables, k - 1, MM), entry = k < nodes ? tables->entry[k] - arrival : -INFINITY;
        double extend_delete = t[DD] + delete_shift(tables, k + 1) - delete_shift(tables, k);
        Node *node = &filter->nodes[q];
        set_lane(&node->open_insert, lane, t[MI] + into_next_match(tables, k, IM) - into_next_match(tables, k, MM));
        set_lane(&node->extend_insert, lane, t[II]);
        set_lane(&node->open_delete, lane, t[MD] + delete_shift(tables, k + 1));
        set_lane(&node->extend_delete, lane, extend_delete);
        set_lane(&node->entry, lane, entry);
        futile = fmin(next_entry, futile - extend_delete);
        set_lane(&filter->futile_delete[q], lane, futile);
        if (k < nodes) next_entry = entry;
        for (int symbol = 0; symbol < tables->symbols; symbol++)
            set_lane(&filter->match[symbol * vectors + q], lane, k < nodes ? tables->match[symbol * nodes + k] + arrival : -INFINITY);
    }
}

INLINE int largest_word(Words v)
{
    int16_t each[WORD_LANES], top = INT16_MIN;
    memcpy(each, &v, sizeof v);
#pragma GCC unroll 1 /* so that it is vectorised instead */
    for (int z = 0; z < WORD_LANES; z++) top = each[z] > top ? each[z] : top;
    return top;
}

/* Follows the deletes that leave each lane into the next, for as long as they can matter. */
INLINE void carry_deletes(const Filter *filter, int side, Words delete)
{
    for (int lane = 1; lane < WORD_LANES; lane++, delete = words_shift_up(delete, words_splat(INT16_MIN)))
        for (int q = 0; q < filter->vectors; q++) {
            if (!words_any_greater(delete, filter->futile_delete[q])) return;
            Node *node = &filter->nodes[q];
            node->row[side].any = words_max(node->row[side].any, delete);
            delete = words_add(delete, node->extend_delete);
        }
}

/* Ends the target if it has scored enough. Otherwise its best alignment is now a better way into B. */
static void attend(const Filter *filter, Side *sides, int side)
{
    Side *target = &sides[side];
    int top = largest_word(target->best), rise = top - target->restart;
    if (target->raised + top > target->enough) {
        target->raised = INFINITY;
        target->next = target->end;
    } else if (rise > 0) {
        Words lower = words_splat((int16_t)-rise);
        for (Node *node = filter->nodes; node < filter->nodes + filter->vectors; node++) {
            node->row[side].any = words_add(node->row[side].any, lower);
            node->row[side].insert = words_add(node->row[side].insert, lower);
        }
        target->best = words_add(target->best, lower);
        target->raised += rise;
    }
}

/* Takes the sides from `first` to `last` through their rows, until one of them ends. */
INLINE void advance(const Filter *filter, Side *sides, const int first, const int last)
{
#define EACH_SIDE _Pragma("GCC unroll 2") for (int s = first; s <= last; s++)
    const Words none = words_splat(INT16_MIN);
    const size_t vectors = filter->vectors;
    Node *const nodes = filter->nodes, *const past_last = nodes + vectors;
    while (sides[first].next < sides[first].end && sides[last].next < sides[last].end) {
        const Words *emissions[SIDES];
        Words diagonal[SIDES], delete[SIDES], best[SIDES];
        EACH_SIDE {
            emissions[s] = filter->match + *sides[s].next++ * vectors;
            diagonal[s] = words_shift_up(past_last[-1].row[s].any, none), delete[s] = none, best[s] = sides[s].best;
        }
        size_t q = 0;
        for (Node *node = nodes; node < past_last; node++, q++) {
            Words entry = node->entry, open_insert = node->open_insert, extend_insert = node->extend_insert;
            Words open_delete = node->open_delete, extend_delete = node->extend_delete;
            KEEP_IN_REGISTER(entry); KEEP_IN_REGISTER(open_insert); KEEP_IN_REGISTER(extend_insert);
            KEEP_IN_REGISTER(open_delete); KEEP_IN_REGISTER(extend_delete);
            EACH_SIDE {
                Words match = words_add(words_max(diagonal[s], entry), emissions[s][q]), insert = node->row[s].insert;
                KEEP_IN_REGISTER(insert);
                diagonal[s] = node->row[s].any;
                best[s] = words_max(best[s], match);
                node->row[s].any = words_max(words_max(match, insert), delete[s]);
                node->row[s].insert = words_max(words_add(match, open_insert), words_add(insert, extend_insert));
                delete[s] = words_max(words_add(match, open_delete), words_add(delete[s], extend_delete));
            }
        }
        EACH_SIDE {
            sides[s].best = best[s];
            carry_deletes(filter, s, words_shift_up(delete[s], none));
            if (words_any_greater(best[s], sides[s].notable)) attend(filter, sides, s);
        }
    }
}

static void begin_target(const Filter *filter, Side *sides, int side, const Stretches *targets, Py_ssize_t index,
                         double restart, double enough)
{
    const Words none = words_splat(INT16_MIN);
    const uint8_t *codes = targets->codes + targets->starts[index];
    sides[side] = (Side){index, codes, codes + targets->lengths[index], none,
                         .notable = words_splat(to_word(fmin(restart, enough))),
                         .restart = to_word(restart), .enough = enough * UNITS_PER_NAT};
    for (int q = 0; q < filter->vectors; q++) filter->nodes[q].row[side].any = filter->nodes[q].row[side].insert = none;
}

/* For each target, the best sum of local alignments; inf once it is past `enough`. */
static void viterbi(Filter *filter, const Tables *tables, const Stretches *targets, const double *restarts,
                    const double *enough, double *scores)
{
    prepare(filter, tables);
    Side sides[SIDES] = {{.index = -1}, {.index = -1}};
    for (Py_ssize_t next = 0; next < targets->count || sides[0].index >= 0 || sides[1].index >= 0;) {
        for (int s = 0; s < SIDES && next < targets->count; s++)
            if (sides[s].index < 0) {
                begin_target(filter, sides, s, targets, next, fmax(restarts[next], 0), enough[next]);
                next++;
            }
        if (sides[0].index < 0) advance(filter, sides, 1, 1);
        else if (sides[1].index < 0) advance(filter, sides, 0, 0);
        else advance(filter, sides, 0, 1);
        for (Side *side = sides; side < sides + SIDES; side++)
            if (side->index >= 0 && side->next == side->end) {
                scores[side->index] = (side->raised + largest_word(side->best)) / UNITS_PER_NAT;
                side->index = -1;
            }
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
    filter.futile_delete = scratch(&call, filter.vectors * sizeof(Words));
    if (ready(&call)) WITHOUT_GIL(viterbi(&filter, &tables, &targets, restarts, enough, scores));
    return end_call(&call);
}

MODULE(EXPORT(viterbi))
