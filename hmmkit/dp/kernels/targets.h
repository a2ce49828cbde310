/* Score tables and a batch of targets, as dp/tables.py defines them. */
#pragma once

#include "binding.h"

enum { MM, MI, MD, IM, II, DM, DD, TRANSITIONS };
enum { LOOP, MOVE, AGAIN, FINISH, FLANK_TRANSITIONS };
enum { MAX_SYMBOLS = 256, MAX_NODES = 1 << 22, WORTH_RELEASING_THE_GIL = 1 << 20 };

typedef struct {
    int nodes, symbols;
    bool mix_scores;
    const double *match, *insert, *transitions, *entry, *exit;
} Tables;

typedef struct {
    Py_ssize_t count, longest, total_length;
    const int64_t *starts, *lengths;
    const uint8_t *codes;  /* NULL if the residues are mixtures */
    const float *mixtures; /* (residues, letters) */
    int letters;
} Stretches;

static inline Tables take_tables(Call *call)
{
    Tables tables = {.nodes = (int)take_integer(call, 1, MAX_NODES)};
    tables.symbols = (int)take_integer(call, 1, MAX_SYMBOLS);
    tables.mix_scores = take_integer(call, 0, 1);
    tables.match = take_input(call, FLOAT64, SIZE(tables.symbols * tables.nodes));
    if (!take_none(call)) tables.insert = take_input(call, FLOAT64, SIZE(tables.symbols * tables.nodes));
    tables.transitions = take_input(call, FLOAT64, SIZE(tables.nodes * TRANSITIONS));
    tables.entry = take_input(call, FLOAT64, SIZE(tables.nodes));
    tables.exit = take_input(call, FLOAT64, SIZE(tables.nodes));
    return tables;
}

static inline uint8_t largest_code(const uint8_t *codes, int64_t length)
{
    uint8_t largest = 0;
    for (int64_t i = 0; i < length; i++) largest = codes[i] > largest ? codes[i] : largest;
    return largest;
}

static inline bool codes_are_below(const Stretches *stretches, int64_t residues, int symbols)
{
    if (2 * stretches->total_length > residues && largest_code(stretches->codes, residues) < symbols) return true;
    for (Py_ssize_t s = 0; s < stretches->count; s++)
        if (largest_code(stretches->codes + stretches->starts[s], stretches->lengths[s]) >= symbols) return false;
    return true;
}

/* Takes residues, starts and lengths. The residues are codes if `letters` is 0, and otherwise mixtures. */
static inline Stretches take_stretches(Call *call, int symbols, int letters)
{
    Stretches stretches = {.count = ANY_SIZE, .letters = letters};
    Py_ssize_t residues = ANY_SIZE;
    if (letters) {
        stretches.mixtures = take_input(call, FLOAT32, &residues);
        residues /= letters;
    } else {
        stretches.codes = take_input(call, UINT8, &residues);
    }
    stretches.starts = take_input(call, INT64, &stretches.count);
    stretches.lengths = take_input(call, INT64, &stretches.count);
    for (Py_ssize_t s = 0; s < stretches.count && !call->failed; s++) {
        int64_t start = stretches.starts[s], length = stretches.lengths[s];
        if (!require(call, start >= 0 && length >= 0 && length <= residues - start, "lies outside the residues")) break;
        stretches.total_length += length;
        if (length > stretches.longest) stretches.longest = length;
    }
    bool known = call->failed || letters || symbols >= MAX_SYMBOLS;
    if (!known && stretches.total_length < WORTH_RELEASING_THE_GIL) known = codes_are_below(&stretches, residues, symbols);
    else if (!known) WITHOUT_GIL(known = codes_are_below(&stretches, residues, symbols));
    require(call, known, "a residue has no row in the tables");
    return stretches;
}

/* Runs a kernel with the GIL released and denormal floats flushed to zero. */
#define RUN_KERNEL(...) \
    WITHOUT_GIL(uint64_t float_state = flush_denormals(); __VA_ARGS__; restore_denormals(float_state))
