/* The ungapped filter, in saturating bytes: the twin of the plain functions in dp/ungapped.py.
 *
 * A byte of FLOOR stands for a score of 0, so saturation does the work of max(0, score). Rows are striped
 * as in striped.h, and a cell is the one before it on its diagonal plus its match score. */
#include "targets.h"
#include "vector.h"

enum { FLOOR = INT8_MIN, MAX_BAND_VECTORS = 12, RUN = 32 };

/* One symbol's scores in one band. The size is a power of two, so that a shift finds it. */
typedef struct {
    Bytes gain; /* the most that a cell in each lane can rise */
    Bytes scores[15];
} Row;

/* Hidden from the compiler, which would index it at the cost of a micro-op on Intel, and would move the sums of
 * both sides of a branch above it, where the registers cannot hold them. */
INLINE const Row *row_of(const Row *rows, uint8_t code)
{
    const Row *row = rows + code;
    __asm__ volatile("" : "+r"(row));
    return row;
}

INLINE Bytes top_four(const Bytes *v)
{
    int32_t four;
    memcpy(&four, (const char *)(v + 1) - sizeof four, sizeof four);
    return bytes_spread(four);
}

typedef struct {
    int vectors;
    bool follows, leads; /* another band */
    Bytes *edge;         /* for each residue, the last vector of the band before; it is left holding this band's */
} Band;

/* What the first vector continues at residue i. */
INLINE Bytes wrapped(const Band band, const Bytes *cells, int64_t i)
{
    Bytes v = bytes_shift_in(cells[band.vectors - 1], band.follows ? top_four(&band.edge[i]) : bytes_splat(FLOOR));
    KEEP_IN_REGISTER(v);
    return v;
}

INLINE Bytes highest(Bytes top, const Bytes *cells, const int count)
{
    UNROLLED for (int q = count - 1; q >= 0; q--) {
        top = bytes_max(top, cells[q]);
        KEEP_IN_REGISTER(top);
    }
    return top;
}

INLINE void advance(const Band band, Bytes *cells, int64_t i, Bytes first, const Row *row)
{
    if (band.leads) band.edge[i] = cells[band.vectors - 1];
    UNROLLED for (int q = band.vectors - 1; q >= 0; q--) {
        cells[q] = bytes_add(q ? cells[q - 1] : first, row->scores[q]);
        KEEP_IN_REGISTER(cells[q]);
    }
}

/* One band of nodes against one sequence, with all its cells in registers. Raises `best` to each lane's best cell.
 *
 * While no cell is within one residue's gain of `best`, two residues are taken for one round of maxima.
 * Rows are found a turn ahead, since loads that wait for their address crowd out all other work. */
INLINE Bytes sweep_band(const Band band, const Row *rows, const uint8_t *codes, int64_t length, Bytes best)
{
    /* The last vector is seen once it has wrapped, but for its top lane. That is a spacer, unless the band leads. */
    const int watched = band.leads ? band.vectors : band.vectors - 1;
    Bytes cells[MAX_BAND_VECTORS];
    UNROLLED for (int q = 0; q < band.vectors; q++) cells[q] = bytes_splat(FLOOR);
    for (int64_t i = 0; i < length; i++) {
        for (const Row *row = row_of(rows, codes[i]); i + 2 < length; i += 2) {
            const Row *second = row_of(rows, codes[i + 1]), *third = row_of(rows, codes[i + 2]);
            const Bytes first = wrapped(band, cells, i);
            const Bytes reach = bytes_add(highest(first, cells, watched), row->gain);
            if (__builtin_expect(bytes_any_greater(reach, best), false)) break;
            advance(band, cells, i, first, row);
            advance(band, cells, i + 1, wrapped(band, cells, i + 1), second);
            row = third;
        }
        const Bytes first = wrapped(band, cells, i);
        best = highest(bytes_max(best, first), cells, watched);
        advance(band, cells, i, first, row_of(rows, codes[i]));
    }
    return highest(best, cells, band.vectors);
}

/* Only a constant number of vectors can live in registers. */
static __attribute__((noinline)) Bytes sweep(Band band, const Row *rows, const uint8_t *codes, int64_t length, Bytes best)
{
#define SWEEP(n, follows, leads) sweep_band((Band){n, follows, leads, band.edge}, rows, codes, length, best)
#define CASE(n)                                                                             \
    case n:                                                                                 \
        if (band.follows) return band.leads ? SWEEP(n, true, true) : SWEEP(n, true, false); \
        return band.leads ? SWEEP(n, false, true) : SWEEP(n, false, false);
    switch (band.vectors) {
        CASE(1) CASE(2) CASE(3) CASE(4) CASE(5) CASE(6) CASE(7) CASE(8) CASE(9) CASE(10) CASE(11) CASE(12)
    }
    return best;
}

INLINE int largest_byte(Bytes v)
{
    int8_t each[BYTE_LANES], top = FLOOR;
    memcpy(each, &v, sizeof v);
#pragma GCC unroll 1 /* so that it is vectorised instead */
    for (int z = 0; z < BYTE_LANES; z++) top = each[z] > top ? each[z] : top;
    return top;
}

typedef struct {
    int bands, symbols, vectors;
    Py_ssize_t models;
    const int64_t *first_lanes; /* (models + 1) */
    Row *rows;                  /* (bands, symbols) */
    Bytes *bars;                /* (bands) each lane has its model's */
} Pack;

/* Checking the residues would add a pass over them. Spare rows make any code safe to look up instead. */
static size_t rows_with_spares(const Pack *pack) { return (size_t)(pack->bands - 1) * pack->symbols + MAX_SYMBOLS; }

static void lay_out(Pack *pack, const int8_t *scores, const int8_t *model_bars)
{
    const size_t row_bytes = pack->vectors * sizeof(Bytes);
    memset(pack->rows, FLOOR, rows_with_spares(pack) * sizeof(Row));
    for (Row *row = pack->rows; row < pack->rows + pack->bands * pack->symbols; row++, scores += row_bytes) {
        memcpy(row->scores, scores, row_bytes);
        row->gain = highest(bytes_splat(0), row->scores, pack->vectors);
    }
    memset(pack->bars, INT8_MAX, pack->bands * sizeof(Bytes));
    for (Py_ssize_t model = 0; model < pack->models; model++)
        for (int64_t z = pack->first_lanes[model]; z < pack->first_lanes[model + 1]; z++)
            ((int8_t *)pack->bars)[z] = model_bars[model];
}

/* The largest of the lanes from `first` up to `stop`. A vector can be read from any lane. */
INLINE int largest_between(const Bytes *lanes, int64_t first, int64_t stop)
{
    Bytes top = bytes_splat(FLOOR), part;
    for (; first < stop; first += BYTE_LANES) {
        memcpy(&part, (const int8_t *)lanes + first, sizeof part);
        top = bytes_max(top, bytes_select(bytes_first(stop - first), part, bytes_splat(FLOOR)));
    }
    return largest_byte(top);
}

/* Lanes are gathered for a run of sequences before they are read, since a read that straddles fresh writes stalls. */
static void best_diagonals(const Pack *pack, const Stretches *targets, const uint8_t *target_bars, Bytes *edge,
                           Bytes *lanes, uint8_t *best)
{
    const int bands = pack->bands;
    for (Py_ssize_t start = 0; start < targets->count; start += RUN) {
        const Py_ssize_t stop = lesser(start + RUN, targets->count);
        for (Py_ssize_t s = start; s < stop; s++)
            for (int b = 0; b < bands; b++)
                lanes[(s - start) * bands + b] =
                    sweep((Band){pack->vectors, b > 0, b + 1 < bands, edge}, pack->rows + b * pack->symbols,
                          targets->codes + targets->starts[s], targets->lengths[s],
                          bytes_add(pack->bars[b], bytes_splat((int8_t)(FLOOR + target_bars[s]))));
        for (Py_ssize_t model = 0; model < pack->models; model++)
            for (Py_ssize_t s = start; s < stop; s++) {
                int top = largest_between(lanes + (s - start) * bands, pack->first_lanes[model], pack->first_lanes[model + 1]);
                best[model * targets->count + s] = (uint8_t)(top - FLOOR);
            }
    }
}

BINDING(best_diagonals)
{
    Call call = begin_call(args);
    Pack pack = {.bands = (int)take_integer(&call, 1, 1 << 16)};
    pack.symbols = (int)take_integer(&call, 1, MAX_SYMBOLS);
    pack.vectors = (int)take_integer(&call, 1, MAX_BAND_VECTORS);
    Py_ssize_t bytes = (Py_ssize_t)pack.bands * pack.symbols * pack.vectors * BYTE_LANES, bounds = ANY_SIZE;
    const int8_t *scores = take_input(&call, INT8, &bytes);
    pack.first_lanes = take_input(&call, INT64, &bounds);
    require(&call, bounds > 0, "no lanes");
    pack.models = bounds - 1;
    for (Py_ssize_t i = 0; i < bounds && !call.failed; i++)
        require(&call, 0 <= pack.first_lanes[i] && pack.first_lanes[i] <= pack.bands * BYTE_LANES, "no such lane");
    const int8_t *model_bars = take_input(&call, INT8, SIZE(pack.models));
    Stretches targets = take_stretches(&call, MAX_SYMBOLS, 0);
    const uint8_t *target_bars = take_input(&call, UINT8, &targets.count);
    uint8_t *best = take_output(&call, UINT8, SIZE(pack.models * targets.count));
    pack.rows = scratch(&call, rows_with_spares(&pack) * sizeof(Row));
    pack.bars = scratch(&call, pack.bands * sizeof(Bytes));
    Bytes *lanes = scratch(&call, (RUN * pack.bands + 1) * sizeof(Bytes));
    Bytes *edge = pack.bands > 1 ? scratch(&call, targets.longest * sizeof(Bytes)) : NULL;
    if (ready(&call)) WITHOUT_GIL(lay_out(&pack, scores, model_bars); best_diagonals(&pack, &targets, target_bars, edge, lanes, best));
    return end_call(&call);
}

/* The best sum of diagonals that follow each other in the sequence, each after the first costing `restart`.
 *
 * Once a chain is worth more than a restart, all cells are lowered by the excess, so a new diagonal still starts at FLOOR.
 * With a constant number of vectors, and cells of its own, the row stays in registers. */
INLINE uint8_t best_chain(const int vectors, const Bytes *scores, const uint8_t *codes, int64_t length, int restart,
                          Bytes *cells)
{
    const Bytes floor = bytes_splat(FLOOR), worth_restarting = bytes_splat((int8_t)(FLOOR + restart));
    const Bytes *next = scores + (length ? codes[0] : 0) * (size_t)vectors;
    Bytes best = floor;
    int risen = 0;
    for (int q = 0; q < vectors; q++) cells[q] = floor;
    for (int64_t i = 0; i < length; i++) {
        const Bytes *row = next, first = bytes_add(bytes_shift_in(cells[vectors - 1], floor), row[0]);
        next = scores + codes[lesser(i + 1, length - 1)] * (size_t)vectors;
        Bytes top_of_row = first;
        for (int q = vectors - 1; q > 0; q--) top_of_row = bytes_max(top_of_row, cells[q] = bytes_add(cells[q - 1], row[q]));
        cells[0] = first;
        best = bytes_max(best, top_of_row);
        if (bytes_any_greater(best, worth_restarting)) {
            const int excess = largest_byte(best) - FLOOR - restart;
            if (restart + (risen += excess) >= UINT8_MAX) return UINT8_MAX;
            for (int q = 0; q < vectors; q++) cells[q] = bytes_add(cells[q], bytes_splat((int8_t)-excess));
            best = worth_restarting;
        }
    }
    return (uint8_t)(largest_byte(best) - FLOOR + risen);
}

static uint8_t chain(int vectors, const Bytes *scores, const uint8_t *codes, int64_t length, int restart, Bytes *cells)
{
#define SHORT_ROW(n) \
    case n: return best_chain(n, scores, codes, length, restart, (Bytes[n]){0});
    switch (vectors) {
        SHORT_ROW(1) SHORT_ROW(2) SHORT_ROW(3) SHORT_ROW(4) SHORT_ROW(5)
        SHORT_ROW(6) SHORT_ROW(7) SHORT_ROW(8) SHORT_ROW(9) SHORT_ROW(10)
    }
    return best_chain(vectors, scores, codes, length, restart, cells);
}

static void best_chains(const int8_t *scores, int symbols, int nodes, const Stretches *targets,
                        const int64_t *restarts, Bytes *memory, uint8_t *best)
{
    int vectors = (nodes - 1) / BYTE_LANES + 1;
    int8_t *striped = (int8_t *)(memory + vectors);
    for (int symbol = 0; symbol < symbols; symbol++)
        for (int q = 0; q < vectors; q++)
            for (int z = 0, k = q; z < BYTE_LANES; z++, k += vectors) *striped++ = k < nodes ? scores[symbol * nodes + k] : FLOOR;
    for (Py_ssize_t s = 0; s < targets->count; s++) {
        const int restart = (int)lesser(greater(restarts[s], 0), UINT8_MAX);
        best[s] = chain(vectors, memory + vectors, targets->codes + targets->starts[s], targets->lengths[s], restart, memory);
    }
}

BINDING(best_chains)
{
    Call call = begin_call(args);
    int symbols = (int)take_integer(&call, 1, MAX_SYMBOLS), nodes = (int)take_integer(&call, 1, MAX_NODES);
    const int8_t *scores = take_input(&call, INT8, SIZE(symbols * nodes));
    Stretches targets = take_stretches(&call, symbols, 0);
    const int64_t *restarts = take_input(&call, INT64, &targets.count);
    uint8_t *best = take_output(&call, UINT8, &targets.count);
    Bytes *memory = scratch(&call, (symbols + 1) * (size_t)(nodes + BYTE_LANES));
    if (ready(&call)) WITHOUT_GIL(best_chains(scores, symbols, nodes, &targets, restarts, memory, best));
    return end_call(&call);
}

MODULE(EXPORT(best_diagonals), EXPORT(best_chains))
