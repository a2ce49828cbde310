/* The co-emission probability of one profile with another in each lane; see ../coemission.py.
 *
 * Cells are doubles, each with a power of two of its own: along one row of a global alignment they
 * span far more than a double's range. */
#ifndef __clang__ /* which fuses products and sums unasked */
#pragma GCC optimize("fp-contract=fast")
#endif
#include "binding.h"
#include "vector.h"

typedef double Doubles __attribute__((vector_size(VECTOR_BYTES), aligned(8)));
typedef uint64_t Powers __attribute__((vector_size(VECTOR_BYTES), aligned(8))); /* two's complement */

enum { LANES = VECTOR_BYTES / 8, ROWS_AT_ONCE = 4, MANTISSA_BITS = 52, EXPONENT_BIAS = 1023 };
enum { MM, MI, MD, IM, II, DM, DD, TRANSITIONS };

/* One model is about to enter a match state, or is in a delete state; the other is in M, or in I. */
typedef struct {
    Doubles next_m, deleted_m, next_i, deleted_i;
    Powers power;
} Handover;

/* The chance that a state of the first model emits the same letter as the second's M, and as its I. */
typedef struct {
    Doubles m, i;
} Agreement;

typedef struct {
    const Doubles *nodes;
    const int64_t *lengths;
    Py_ssize_t count, fields;
    Handover *down;
    Agreement *of_match, *of_insert; /* (ROWS_AT_ONCE, count) */
    Doubles *transitions;            /* (count, TRANSITIONS), close together */
} Seconds;

INLINE Powers magnitude(Handover h)
{
    return h.power + ((Powers)(h.next_m + h.deleted_m + h.next_i + h.deleted_i) >> MANTISSA_BITS) - EXPONENT_BIAS;
}

INLINE Handover rescaled(Handover h, Powers power)
{
    Doubles factor = (Doubles)((h.power - power + EXPONENT_BIAS) << MANTISSA_BITS);
    return (Handover){h.next_m * factor, h.deleted_m * factor, h.next_i * factor, h.deleted_i * factor, power};
}

/* For one state of each of the first model's next nodes. Several at once, since the bundle outgrows the cache. */
INLINE void agree(const Seconds *seconds, const double *emissions, Py_ssize_t rows, Agreement *agreements)
{
    const Py_ssize_t width = (seconds->fields - TRANSITIONS) / 2, count = seconds->count;
    const double *first[ROWS_AT_ONCE];
    for (int row = 0; row < ROWS_AT_ONCE; row++) first[row] = emissions + (row < rows ? row : 0) * seconds->fields;
    for (Py_ssize_t j = 0; j < count; j++) {
        const Doubles *match = seconds->nodes + j * seconds->fields + TRANSITIONS, *insert = match + width;
        Doubles with_match[ROWS_AT_ONCE] = {0}, with_insert[ROWS_AT_ONCE] = {0};
        for (Py_ssize_t x = 0; x < width; x++)
            for (int row = 0; row < ROWS_AT_ONCE; row++) {
                with_match[row] += first[row][x] * match[x];
                with_insert[row] += first[row][x] * insert[x];
            }
        for (int row = 0; row < ROWS_AT_ONCE; row++)
            agreements[row * count + j] = (Agreement){with_match[row], with_insert[row]};
    }
}

/* A cell takes its power from above, so that the chain along the row stays short. The top row cannot. */
INLINE void fill_row(const Seconds *seconds, const double *node, int row, bool is_top)
{
    const Py_ssize_t count = seconds->count;
    const Agreement *of_match = seconds->of_match + row * count, *of_insert = seconds->of_insert + row * count;
    const Doubles *u = seconds->transitions;
    Handover *down = seconds->down;
    Doubles t[TRANSITIONS];
    for (int kind = 0; kind < TRANSITIONS; kind++) t[kind] = (Doubles){0} + node[kind];
    Handover right = {.next_m = (Doubles){0} + (is_top ? 1.0 : 0.0), .power = down[0].power};
    for (Py_ssize_t j = 0; j < count; j++, u += TRANSITIONS) {
        const Powers power = magnitude(is_top ? right : down[j]);
        const Handover left = rescaled(right, power), up = is_top ? (Handover){0} : rescaled(down[j], power);

        Doubles mm = is_top && j == 0 ? left.next_m : of_match[j].m * left.next_m;
        Doubles im = of_insert[j].m * left.next_i;
        Doubles mi = of_match[j].i * (up.next_m * u[MI] + up.next_i * u[II]);
        Doubles loop_m = t[MI] * mm + t[II] * im;
        Doubles ii = of_insert[j].i / (1 - of_insert[j].i * t[II] * u[II]) * (loop_m * u[MI] + t[MI] * mi * u[II]);
        Doubles loop_i = t[MI] * mi + t[II] * ii;

        right = (Handover){
            up.next_m * u[MM] + up.next_i * u[IM] + left.deleted_m * u[DM], up.next_m * u[MD] + left.deleted_m * u[DD],
            loop_m * u[MM] + left.deleted_i * u[DM] + loop_i * u[IM], loop_m * u[MD] + left.deleted_i * u[DD], power};
        down[j] = (Handover){
            mm * t[MM] + im * t[IM] + up.deleted_m * t[DM], mm * t[MD] + up.deleted_m * t[DD],
            mi * t[MM] + ii * t[IM] + up.deleted_i * t[DM], mi * t[MD] + up.deleted_i * t[DD], power};
    }
}

/* The first model is about to end; the second goes to its own end without emitting. */
static void finish(const Seconds *seconds, double *results)
{
    Handover right = {.power = seconds->down[0].power};
    for (Py_ssize_t j = 0; j < seconds->count; j++) {
        const Doubles *u = seconds->nodes + j * seconds->fields;
        const Powers power = magnitude(seconds->down[j]);
        const Handover left = rescaled(right, power), up = rescaled(seconds->down[j], power);
        right = (Handover){.next_m = up.next_m * u[MM] + up.next_i * u[IM] + left.deleted_m * u[DM],
                           .deleted_m = up.next_m * u[MD] + left.deleted_m * u[DD],
                           .power = power};
        for (int lane = 0; lane < LANES; lane++)
            if (j + 1 == seconds->lengths[lane]) results[lane] = log(right.next_m[lane]) + (int64_t)power[lane] * log(2);
    }
}

static void log_coemissions(const double *first, Py_ssize_t count, const Seconds *seconds, double *results)
{
    const Py_ssize_t fields = seconds->fields, width = (fields - TRANSITIONS) / 2;
    for (Py_ssize_t j = 0; j < seconds->count; j++)
        memcpy(seconds->transitions + j * TRANSITIONS, seconds->nodes + j * fields, TRANSITIONS * sizeof(Doubles));
    seconds->down[0] = (Handover){0};
    for (Py_ssize_t i = 0; i < count; i += ROWS_AT_ONCE) {
        const Py_ssize_t rows = count - i < ROWS_AT_ONCE ? count - i : ROWS_AT_ONCE;
        const double *node = first + i * fields, *insert = node + TRANSITIONS + width;
        bool inserts_differ = i == 0; /* from those of the last rows; in most models, few do */
        for (int row = 0; row < rows && !inserts_differ; row++)
            inserts_differ = memcmp(insert + row * fields, insert + (row - ROWS_AT_ONCE) * fields, width * sizeof *insert);
        agree(seconds, node + TRANSITIONS, rows, seconds->of_match);
        if (inserts_differ) agree(seconds, insert, rows, seconds->of_insert);
        for (int row = 0; row < rows; row++)
            if (i + row == 0) fill_row(seconds, node, 0, true);
            else fill_row(seconds, node + row * fields, row, false);
    }
    finish(seconds, results);
}

BINDING(log_coemissions)
{
    Call call = begin_call(args);
    Py_ssize_t first_size = ANY_SIZE, seconds_size = ANY_SIZE;
    Seconds seconds = {.fields = take_integer(&call, TRANSITIONS + 2, 1 << 16)};
    const double *first = take_input(&call, FLOAT64, &first_size);
    seconds.nodes = take_input(&call, FLOAT64, &seconds_size);
    seconds.lengths = take_input(&call, INT64, SIZE(LANES));
    double *results = take_output(&call, FLOAT64, SIZE(LANES));
    seconds.count = seconds_size / (seconds.fields * LANES);
    require(&call, first_size >= seconds.fields && seconds.count > 0, "a table is empty");
    seconds.down = scratch(&call, seconds.count * sizeof *seconds.down);
    seconds.of_match = scratch(&call, ROWS_AT_ONCE * seconds.count * sizeof(Agreement));
    seconds.of_insert = scratch(&call, ROWS_AT_ONCE * seconds.count * sizeof(Agreement));
    seconds.transitions = scratch(&call, seconds.count * TRANSITIONS * sizeof(Doubles));
    if (ready(&call)) WITHOUT_GIL(log_coemissions(first, first_size / seconds.fields, &seconds, results));
    return end_call(&call);
}

MODULE(EXPORT(log_coemissions))
