/* The transitions of the Viterbi filters, in nats.
 *
 * Each insert and delete cell is kept with its way into the next match state already added, less MM, and MM is
 * added to that state's emissions instead. That leaves four transitions of the seven to add:
 *
 *     M(i,k) = max(X(i-1,k-1), entry(k)) + e(k)         X(i,k) = max(M(i,k), I(i,k), D(i,k))
 *     I(i+1,k) = max(M(i,k) + open_insert, I(i,k) + extend_insert), and D(i,k+1) likewise */
#pragma once

#include <math.h>

#include "targets.h"

typedef struct {
    double arrival; /* what is added to the node's emissions */
    double entry, open_insert, extend_insert, open_delete, extend_delete;
} Steps;

static const double LEAST_INTO_MATCH = -10; /* these are subtracted, so they must stay finite */

static inline double into_next_match(const Tables *tables, int k, int kind)
{
    double score = k < 0 || k + 1 >= tables->nodes ? 0 : tables->transitions[k * TRANSITIONS + kind];
    return score > LEAST_INTO_MATCH ? score : LEAST_INTO_MATCH;
}

static inline double delete_shift(const Tables *tables, int k)
{
    return into_next_match(tables, k, DM) - into_next_match(tables, k, MM);
}

/* Past the last node, nothing is possible. */
static inline Steps steps_at(const Tables *tables, int k)
{
    static const double impossible[TRANSITIONS] = {-INFINITY, -INFINITY, -INFINITY, -INFINITY, -INFINITY, -INFINITY, -INFINITY};
    const double *t = k + 1 < tables->nodes ? tables->transitions + k * TRANSITIONS : impossible;
    const double arrival = into_next_match(tables, k - 1, MM);
    return (Steps){
        .arrival = arrival,
        .entry = k < tables->nodes ? tables->entry[k] - arrival : -INFINITY,
        .open_insert = t[MI] + into_next_match(tables, k, IM) - into_next_match(tables, k, MM),
        .extend_insert = t[II],
        .open_delete = t[MD] + delete_shift(tables, k + 1),
        .extend_delete = t[DD] + delete_shift(tables, k + 1) - delete_shift(tables, k),
    };
}
