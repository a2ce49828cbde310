/* An upper bound on the best single local alignment, in saturating bytes: see viterbi_bounds in dp/filters.py.
 *
 * Each lane holds a target of its own (Rognes 2011), so no delete crosses a lane and no branch depends on a score. */
#include "vector.h"
#include "viterbi_steps.h"

enum {
    FLOOR = INT8_MIN,
    TABLE = 16,              /* the most that bytes_lookup reads */
    PADDING = 2 * TABLE - 1, /* a residue that no node emits */
    ROWS_AT_ONCE = 2,        /* they share their loads */
    BATCH_ROWS = 64,
};

static const double FLOOR_UNDER_ENTRY = 0.7; /* nats; a lower entry is raised to the floor */

/* A byte b stands for origin + b / units_per_nat. */
typedef struct {
    double origin, units_per_nat;
} Scale;

/* A transition is held four times over, for bytes_spread. */
typedef struct {
    int8_t match[2][TABLE];
    int32_t entry, open_insert, extend_insert, open_delete, extend_delete;
} Node;

typedef struct {
    Bytes any, insert; /* X(i,k) and I(i+1,k) */
} Cell;

typedef struct {
    double *score;
    const uint8_t *codes;
    int64_t left; /* 0 in an idle lane */
} Lane;

/* Rounds up, as a bound must. */
INLINE int8_t to_byte(Scale scale, double nats)
{
    double units = nats * scale.units_per_nat;
    return units > INT8_MAX ? INT8_MAX : units > INT8_MIN ? (int8_t)ceil(units) : INT8_MIN;
}

INLINE int32_t fourfold(Scale scale, double nats) { return (int32_t)((uint8_t)to_byte(scale, nats) * 0x01010101u); }

/* The finest in which a byte holds every step upward, and every cell until a score passes `ceiling`. */
static Scale choose_scale(const Tables *tables, double ceiling)
{
    double entry = -100, step = 1, arrival = 0;
    for (int k = 0; k < tables->nodes; k++) {
        const Steps steps = steps_at(tables, k);
        entry = fmax(entry, tables->entry[k]), arrival = fmin(arrival, steps.arrival);
        step = fmax(step, fmax(steps.open_insert, fmax(steps.open_delete, steps.extend_delete)));
    }
    for (int at = 0; at < tables->symbols * tables->nodes; at++) step = tables->match[at] > step ? tables->match[at] : step;
    const double floor = entry - FLOOR_UNDER_ENTRY, top = fmax(ceiling, entry) - arrival;
    const double units_per_nat = INT8_MAX / fmax((top - floor) / 2, step);
    return (Scale){floor - FLOOR / units_per_nat, units_per_nat};
}

static void prepare(const Tables *tables, Scale scale, Node *nodes)
{
    for (int k = 0; k < tables->nodes; k++) {
        const Steps steps = steps_at(tables, k);
        nodes[k] = (Node){{{0}}, fourfold(scale, steps.entry - scale.origin), fourfold(scale, steps.open_insert),
                          fourfold(scale, steps.extend_insert), fourfold(scale, steps.open_delete), fourfold(scale, steps.extend_delete)};
        for (int symbol = 0; symbol <= PADDING; symbol++)
            nodes[k].match[symbol / TABLE][symbol % TABLE] =
                symbol < tables->symbols ? to_byte(scale, tables->match[symbol * tables->nodes + k] + steps.arrival) : FLOOR;
    }
}

static Bytes sweep(const Node *nodes, int count, Cell *cells, const Bytes *codes, Bytes best)
{
    Bytes low[ROWS_AT_ONCE], high[ROWS_AT_ONCE], diagonal[ROWS_AT_ONCE], delete[ROWS_AT_ONCE];
    for (int row = 0; row < ROWS_AT_ONCE; row++) {
        high[row] = codes[row] - bytes_splat(TABLE);
        low[row] = codes[row] | (Bytes)(codes[row] >= bytes_splat(TABLE));
        diagonal[row] = delete[row] = bytes_splat(FLOOR);
    }
    for (const Node *node = nodes; node < nodes + count; node++, cells++) {
        Bytes match[ROWS_AT_ONCE], insert = cells->insert, any = cells->any;
        for (int row = 0; row < ROWS_AT_ONCE; row++) {
            Bytes emission = bytes_lookup(node->match[0], low[row]) | bytes_lookup(node->match[1], high[row]);
            match[row] = bytes_add(bytes_max(diagonal[row], bytes_spread(node->entry)), emission);
            KEEP_IN_REGISTER(match[row]);
        }
        for (int row = 0; row < ROWS_AT_ONCE; row++) {
            diagonal[row] = any;
            best = bytes_max(best, match[row]);
            any = bytes_max(bytes_max(match[row], insert), delete[row]);
            insert = bytes_max(bytes_add(match[row], bytes_spread(node->open_insert)), bytes_add(insert, bytes_spread(node->extend_insert)));
            KEEP_IN_REGISTER(insert);
        }
        cells->any = any, cells->insert = insert;
        for (int row = 0; row < ROWS_AT_ONCE; row++)
            delete[row] = bytes_max(bytes_add(match[row], bytes_spread(node->open_delete)), bytes_add(delete[row], bytes_spread(node->extend_delete)));
    }
    return best;
}

/* Takes residues from every lane, until one of them ends. Returns the number of rows, which is 0 if all are idle. */
static int take_rows(Lane *lanes, Bytes *codes)
{
    int64_t rows = INT64_MAX;
    for (int z = 0; z < BYTE_LANES; z++)
        if (lanes[z].left) rows = lesser(rows, lesser(lanes[z].left, BATCH_ROWS));
    if (rows == INT64_MAX) return 0;
    rows += -rows & (ROWS_AT_ONCE - 1);
    memset(codes, PADDING, rows * sizeof(Bytes));
    for (int z = 0; z < BYTE_LANES; z++) {
        const int64_t taken = lesser(rows, lanes[z].left);
        const uint8_t *from = lanes[z].codes;
        for (int64_t i = 0; i < taken; i++) ((uint8_t *)codes)[i * BYTE_LANES + z] = from[i];
        lanes[z].codes += taken, lanes[z].left -= taken;
    }
    return (int)rows;
}

static void clear_lane(Cell *cells, int count, int z)
{
    for (int k = 0; k < count; k++) ((int8_t *)&cells[k].any)[z] = ((int8_t *)&cells[k].insert)[z] = FLOOR;
}

static void bounds(const Tables *tables, const Stretches *targets, double ceiling, Node *nodes, Cell *cells, double *scores)
{
    const Scale scale = choose_scale(tables, ceiling);
    prepare(tables, scale, nodes);
    Lane lanes[BYTE_LANES];
    Bytes codes[BATCH_ROWS], best = bytes_splat(FLOOR);
    for (int z = 0; z < BYTE_LANES; z++) lanes[z] = (Lane){.codes = targets->codes};
    for (int k = 0; k < tables->nodes; k++) cells[k] = (Cell){best, best};
    for (Py_ssize_t next = 0;;) {
        for (int z = 0; z < BYTE_LANES; z++) {
            Lane *lane = &lanes[z];
            if (lane->score && !lane->left) {
                const double bound = scale.origin + best[z] / scale.units_per_nat;
                *lane->score = bound > ceiling ? INFINITY : bound;
                lane->score = NULL, best[z] = FLOOR;
                clear_lane(cells, tables->nodes, z);
            }
            for (; !lane->left && next < targets->count; next++) {
                scores[next] = -INFINITY;
                if (targets->lengths[next]) *lane = (Lane){&scores[next], targets->codes + targets->starts[next], targets->lengths[next]};
            }
        }
        const int rows = take_rows(lanes, codes);
        if (!rows) return;
        for (int i = 0; i < rows; i += ROWS_AT_ONCE) best = sweep(nodes, tables->nodes, cells, codes + i, best);
    }
}

BINDING(bounds)
{
    Call call = begin_call(args);
    Tables tables = take_tables(&call);
    require(&call, tables.symbols <= PADDING, "too many symbols");
    Stretches targets = take_stretches(&call, tables.symbols, 0);
    double ceiling = take_double(&call);
    double *scores = take_output(&call, FLOAT64, &targets.count);
    Node *nodes = scratch(&call, tables.nodes * sizeof(Node));
    Cell *cells = scratch(&call, tables.nodes * sizeof(Cell));
    if (ready(&call)) WITHOUT_GIL(bounds(&tables, &targets, ceiling, nodes, cells, scores));
    return end_call(&call);
}

MODULE(EXPORT(bounds))
