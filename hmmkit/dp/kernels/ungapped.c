/* The ungapped filter, in saturating bytes: the twin of the plain functions in dp/ungapped.py.
 *
 * A byte of FLOOR stands for a score of 0, so saturation does the work of max(0, score). Rows are striped
 * as in striped.h, and a cell is the one before it on its diagonal plus its match score. */
#include "targets.h"
#include "vector.h"

enum { FLOOR = INT8_MIN, MAX_BAND_VECTORS = 12, RUN = 32 };

INLINE Bytes top_four(const Bytes *v)
{
    int32_t four;
    memcpy(&four, (const char *)(v + 1) - sizeof four, sizeof four);
    return bytes_spread(four);
}

/* One band of nodes against one sequence, with the whole row in registers. Returns each lane's best cell.
 * `edge` holds, for each row, the last vector of the band before, and is left holding this band's. */
INLINE Bytes sweep_band(const int vectors, const bool follows, const bool leads, const Bytes *scores,
                        const uint8_t *codes, int64_t length, Bytes *edge)
{
    const Bytes floor = bytes_splat(FLOOR);
    Bytes cells[MAX_BAND_VECTORS], best[2] = {floor, floor};
#pragma GCC unroll 16
    for (int q = 0; q < vectors; q++) cells[q] = floor;
#pragma GCC unroll 2
    for (int64_t i = 0; i < length; i++) {
        const Bytes *row = scores + (size_t)codes[i] * vectors;
        __asm__("" : "+r"(row)); /* one base register: an indexed address costs an extra micro-op on Intel */
        Bytes wrapped = bytes_shift_in(cells[vectors - 1], follows ? top_four(&edge[i]) : floor);
        KEEP_IN_REGISTER(wrapped);
        if (leads) edge[i] = cells[vectors - 1];
        /* Two maxima, of the row above, and then two sums: this order keeps all the processor's ports busy. */
#pragma GCC unroll 16
        for (int top = vectors - 1; top >= 0; top -= 2) {
            for (int q = top; q >= 0 && q > top - 2; q--) {
                best[q % 2] = bytes_max(best[q % 2], cells[q]);
                KEEP_IN_REGISTER(best[q % 2]);
            }
            for (int q = top; q >= 0 && q > top - 2; q--) {
                cells[q] = bytes_add(q ? cells[q - 1] : wrapped, row[q]);
                KEEP_IN_REGISTER(cells[q]);
            }
        }
    }
#pragma GCC unroll 16
    for (int q = 0; q < vectors; q++) best[q % 2] = bytes_max(best[q % 2], cells[q]);
    return bytes_max(best[0], best[1]);
}

/* Only a constant number of vectors can live in registers. */
static __attribute__((noinline)) Bytes sweep(int vectors, bool follows, bool leads, const Bytes *scores,
                                             const uint8_t *codes, int64_t length, Bytes *edge)
{
#define SWEEP(n, follows, leads) sweep_band(n, follows, leads, scores, codes, length, edge)
#define CASE(n)                                                                     \
    case n:                                                                         \
        if (follows) return leads ? SWEEP(n, true, true) : SWEEP(n, true, false);   \
        return leads ? SWEEP(n, false, true) : SWEEP(n, false, false);
    switch (vectors) {
        CASE(1) CASE(2) CASE(3) CASE(4) CASE(5) CASE(6) CASE(7) CASE(8) CASE(9) CASE(10) CASE(11) CASE(12)
    }
    return bytes_splat(FLOOR);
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
    Bytes *scores; /* (bands, symbols, vectors) */
    Py_ssize_t models;
    const int64_t *first_lanes; /* (models + 1) */
} Pack;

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
static void best_diagonals(const Pack *pack, const Stretches *targets, Bytes *edge, Bytes *lanes, uint8_t *best)
{
    const int bands = pack->bands;
    for (Py_ssize_t start = 0; start < targets->count; start += RUN) {
        const Py_ssize_t stop = start + RUN < targets->count ? start + RUN : targets->count;
        for (Py_ssize_t s = start; s < stop; s++)
            for (int band = 0; band < bands; band++)
                lanes[(s - start) * bands + band] =
                    sweep(pack->vectors, band > 0, band + 1 < bands, pack->scores + band * pack->symbols * pack->vectors,
                          targets->codes + targets->starts[s], targets->lengths[s], edge);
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
    pack.models = bounds - 1;
    for (Py_ssize_t i = 0; i < bounds && !call.failed; i++)
        require(&call, 0 <= pack.first_lanes[i] && pack.first_lanes[i] <= pack.bands * BYTE_LANES, "no such lane");
    /* Checking the residues would add a pass over them. Spare rows make any code safe to look up instead. */
    Stretches targets = take_stretches(&call, MAX_SYMBOLS, 0);
    const size_t spare = (size_t)(MAX_SYMBOLS - pack.symbols) * pack.vectors * BYTE_LANES;
    uint8_t *best = take_output(&call, UINT8, SIZE(pack.models * targets.count));
    pack.scores = scratch(&call, bytes + spare);
    Bytes *lanes = scratch(&call, (RUN * pack.bands + 1) * sizeof(Bytes));
    Bytes *edge = pack.bands > 1 ? scratch(&call, targets.longest * sizeof(Bytes)) : NULL;
    if (ready(&call)) {
        memcpy(pack.scores, scores, bytes);
        memset((int8_t *)pack.scores + bytes, FLOOR, spare);
        WITHOUT_GIL(best_diagonals(&pack, &targets, edge, lanes, best));
    }
    return end_call(&call);
}

/* The best sum of diagonals that follow each other in the sequence, each after the first costing `restart`.
 * With a constant number of vectors, and cells of its own, the row stays in registers. */
INLINE uint8_t best_chain(const int vectors, const Bytes *scores, const uint8_t *codes, int64_t length, int64_t restart,
                          Bytes *cells)
{
    const Bytes floor = bytes_splat(FLOOR);
    Bytes best = floor, begin = floor, worth_restarting = bytes_splat((int8_t)(FLOOR + restart));
    for (int q = 0; q < vectors; q++) cells[q] = floor;
    for (int64_t i = 0; i < length; i++) {
        const Bytes *row = scores + (size_t)codes[i] * vectors;
        const Bytes wrapped = bytes_shift_in(cells[vectors - 1], floor);
        Bytes top_of_row = floor;
        for (int q = vectors - 1; q > 0; q--) {
            cells[q] = bytes_add(bytes_max(cells[q - 1], begin), row[q]);
            top_of_row = bytes_max(top_of_row, cells[q]);
        }
        cells[0] = bytes_add(bytes_max(wrapped, begin), row[0]);
        best = bytes_max(best, bytes_max(top_of_row, cells[0]));
        if (bytes_any_greater(best, worth_restarting)) {
            int top = largest_byte(best);
            if (top == INT8_MAX) break;
            worth_restarting = bytes_splat((int8_t)top);
            begin = bytes_splat((int8_t)(top - restart));
        }
    }
    return (uint8_t)(largest_byte(best) - FLOOR);
}

static uint8_t chain(int vectors, const Bytes *scores, const uint8_t *codes, int64_t length, int64_t restart, Bytes *cells)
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
        int64_t restart = restarts[s] < 0 ? 0 : restarts[s] > UINT8_MAX ? UINT8_MAX : restarts[s];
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
