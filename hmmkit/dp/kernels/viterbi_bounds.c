/* An upper bound on the Viterbi filter's score, in saturating bytes: see viterbi_bounds in dp/filters.py.
 *
 * Each lane holds a target of its own (Rognes 2011), so no delete crosses a lane. Once an alignment is worth more than a
 * restart, all the lane's cells are lowered by the excess, which is the same as raising the entries. */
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
static const double ROOM_TO_RISE = 0.5;      /* nats, above the highest restart */

/* A byte b stands for origin + b / units_per_nat. */
typedef struct {
    double origin, units_per_nat;
    int8_t ceiling; /* past this, a cell may have saturated */
    int8_t fresh;   /* the most that a cell can hold after one residue */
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
    int64_t left;        /* 0 in an idle lane */
    int restart, enough; /* as bytes */
    int risen;           /* how far the cells have been lowered */
} Lane;

typedef struct {
    Bytes best;
    Bytes notable; /* past this, a lane must be lowered or has enough */
    Lane lanes[BYTE_LANES];
    Scale scale;
    int count;
    Node *nodes;
    Cell *cells;
} Bounder;

/* Rounds up, as a bound must. */
INLINE int8_t to_byte(Scale scale, double nats)
{
    double units = nats * scale.units_per_nat;
    return units > INT8_MAX ? INT8_MAX : units > INT8_MIN ? (int8_t)ceil(units) : INT8_MIN;
}

INLINE int32_t fourfold(Scale scale, double nats) { return (int32_t)((uint8_t)to_byte(scale, nats) * 0x01010101u); }

/* Rounds down. It may lie above the bytes. */
INLINE int threshold(Scale scale, double nats)
{
    return (int)fmax(floor(fmin((nats - scale.origin) * scale.units_per_nat, 1e6)), FLOOR);
}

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
    const double lowest = entry - FLOOR_UNDER_ENTRY, top = fmax(ceiling, entry) - arrival;
    const double units_per_nat = INT8_MAX / fmax((top - lowest) / 2, step);
    Scale scale = {lowest - FLOOR / units_per_nat, units_per_nat, 0, 0};
    scale.ceiling = (int8_t)lesser(threshold(scale, ceiling), INT8_MAX - 1);
    scale.fresh = to_byte(scale, entry + step - arrival - scale.origin);
    return scale;
}

static void prepare(const Tables *tables, Scale scale, Node *nodes)
{
    for (int k = 0; k < tables->nodes; k++) {
        const Steps steps = steps_at(tables, k);
        nodes[k] = (Node){
            .entry = fourfold(scale, steps.entry - scale.origin),
            .open_insert = fourfold(scale, steps.open_insert),
            .extend_insert = fourfold(scale, steps.extend_insert),
            .open_delete = fourfold(scale, steps.open_delete),
            .extend_delete = fourfold(scale, steps.extend_delete),
        };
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
            insert = bytes_max(bytes_add(match[row], bytes_spread(node->open_insert)),
                               bytes_add(insert, bytes_spread(node->extend_insert)));
            KEEP_IN_REGISTER(insert);
        }
        cells->any = any, cells->insert = insert;
        for (int row = 0; row < ROWS_AT_ONCE; row++)
            delete[row] = bytes_max(bytes_add(match[row], bytes_spread(node->open_delete)),
                                    bytes_add(delete[row], bytes_spread(node->extend_delete)));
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
        if (!lanes[z].left) continue;
        const int64_t taken = lesser(rows, lanes[z].left);
        const uint8_t *from = lanes[z].codes;
#pragma GCC unroll 8
        for (int64_t i = 0; i < taken; i++) ((uint8_t *)codes)[i * BYTE_LANES + z] = from[i];
        lanes[z].codes += taken, lanes[z].left -= taken;
    }
    return (int)rows;
}

static void watch(Bounder *bounder, int z)
{
    const Lane *lane = &bounder->lanes[z];
    const int64_t notable = lesser(lesser(lane->restart, lane->enough - lane->risen), bounder->scale.ceiling);
    bounder->notable[z] = lane->score ? (int8_t)notable : INT8_MAX;
}

/* An alignment may have begun in the sweep's second row, after one that ended in its first. So the cells that
 * are low enough to be its own are left as they are. */
static void lower_notable_lanes(Bounder *bounder)
{
    const Scale scale = bounder->scale;
    Bytes change = bytes_splat(0);
    for (int z = 0; z < BYTE_LANES; z++) {
        Lane *lane = &bounder->lanes[z];
        const int best = bounder->best[z], excess = best - lane->restart;
        if (best <= bounder->notable[z]) continue;
        if (best + lane->risen > lane->enough || best > scale.ceiling || excess > INT8_MAX || scale.fresh > lane->restart)
            *lane->score = INFINITY, lane->score = NULL, lane->left = 0;
        else
            change[z] = (int8_t)-excess, lane->risen += excess, bounder->best[z] = (int8_t)lane->restart;
        watch(bounder, z);
    }
    if (!bytes_any_greater(bytes_splat(0), change)) return;
    const Bytes fresh = bytes_splat(scale.fresh);
    for (Bytes *v = &bounder->cells->any, *past_last = v + 2 * bounder->count; v < past_last; v++)
        *v = bytes_max(bytes_add(*v, change), bytes_select((Bytes)(*v < fresh), *v, fresh));
}

static void start_lane(Bounder *bounder, int z, Lane lane)
{
    int8_t *column = (int8_t *)bounder->cells + z;
    for (int at = 0; at < 2 * bounder->count; at++) column[at * BYTE_LANES] = FLOOR;
    bounder->lanes[z] = lane, bounder->best[z] = FLOOR;
    watch(bounder, z);
}

static void bounds(Bounder *bounder, const Tables *tables, const Stretches *targets, const double *restarts,
                   const double *enough, double *scores)
{
    double ceiling = -INFINITY;
    for (Py_ssize_t s = 0; s < targets->count; s++) ceiling = fmax(ceiling, fmin(restarts[s], enough[s])), scores[s] = -INFINITY;
    const Scale scale = bounder->scale = choose_scale(tables, ceiling + ROOM_TO_RISE);
    prepare(tables, scale, bounder->nodes);
    memset(bounder->cells, FLOOR, bounder->count * sizeof(Cell));
    Bytes codes[BATCH_ROWS];
    for (Py_ssize_t next = 0;;) {
        for (int z = 0; z < BYTE_LANES; z++) {
            Lane *lane = &bounder->lanes[z];
            if (lane->left) continue;
            if (lane->score) *lane->score = scale.origin + (bounder->best[z] + lane->risen) / scale.units_per_nat;
            lane->score = NULL, bounder->notable[z] = INT8_MAX;
            while (next < targets->count && !targets->lengths[next]) next++;
            if (next == targets->count) continue;
            start_lane(bounder, z, (Lane){&scores[next], targets->codes + targets->starts[next], targets->lengths[next],
                                          threshold(scale, restarts[next]), threshold(scale, enough[next]), 0});
            next++;
        }
        const int rows = take_rows(bounder->lanes, codes);
        if (!rows) return;
        for (int i = 0; i < rows; i += ROWS_AT_ONCE) {
            bounder->best = sweep(bounder->nodes, bounder->count, bounder->cells, codes + i, bounder->best);
            if (bytes_any_greater(bounder->best, bounder->notable)) lower_notable_lanes(bounder);
        }
    }
}

BINDING(bounds)
{
    Call call = begin_call(args);
    Tables tables = take_tables(&call);
    require(&call, tables.symbols <= PADDING, "too many symbols");
    Stretches targets = take_stretches(&call, tables.symbols, 0);
    const double *restarts = take_input(&call, FLOAT64, &targets.count);
    const double *enough = take_input(&call, FLOAT64, &targets.count);
    double *scores = take_output(&call, FLOAT64, &targets.count);
    Bounder bounder = {.count = tables.nodes};
    bounder.nodes = scratch(&call, tables.nodes * sizeof(Node));
    bounder.cells = scratch(&call, tables.nodes * sizeof(Cell));
    if (ready(&call)) WITHOUT_GIL(bounds(&bounder, &tables, &targets, restarts, enough, scores));
    return end_call(&call);
}

MODULE(EXPORT(bounds))
