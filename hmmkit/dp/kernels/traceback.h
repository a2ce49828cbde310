/* The ways into each state of a forward row, for walking a path backward: the twin of dp/plain_paths.py. */
#pragma once

#include "matrix.h"

typedef enum { IN_MATCH, IN_INSERT, IN_DELETE, IN_BEGIN } State;

/* A node, counted from 0, and its place in a striped row. */
typedef struct {
    int node, q, lane;
} Place;

INLINE Place place_of(const Model *model, int node)
{
    return (Place){node, node % model->vectors, node / model->vectors};
}

INLINE Place place_before(const Model *model, Place at)
{
    return at.q ? (Place){at.node - 1, at.q - 1, at.lane} : (Place){at.node - 1, model->vectors - 1, at.lane - 1};
}

INLINE Place place_after(const Model *model, Place at)
{
    return at.q + 1 < model->vectors ? (Place){at.node + 1, at.q + 1, at.lane} : (Place){at.node + 1, 0, at.lane + 1};
}

/* Moves `at` to the node that `state` is reached from, and fills `ways`, by State, with the weight of coming
 * from each state of `row`. That is the row above for an emitting state, and its own for a delete state. */
INLINE void ways_into(Semiring ring, const Model *model, const Row *row, State state, Place *at, float ways[4])
{
    ways[IN_MATCH] = ways[IN_INSERT] = ways[IN_DELETE] = ways[IN_BEGIN] = (float)zero(ring);
    if (state == IN_MATCH) ways[IN_BEGIN] = (float)times(ring, row->specials.begin, model->node[at->q][ENTRY][at->lane]);
    if (state != IN_INSERT) *at = place_before(model, *at);
    if (at->node < 0) return;

    const Floats *t = model->node[at->q];
    const Cell *cell = &row->cells[at->q];
    int lane = at->lane, from_match = state == IN_MATCH ? MM : state == IN_INSERT ? MI : MD;
    ways[IN_MATCH] = (float)times(ring, cell->match[lane], t[from_match][lane]);
    if (state != IN_DELETE) ways[IN_INSERT] = (float)times(ring, cell->insert[lane], t[state == IN_MATCH ? IM : II][lane]);
    if (state != IN_INSERT) {
        double delete = plus(ring, cell->delete[lane], times(ring, row->carry[lane], t[REACH][lane]));
        ways[IN_DELETE] = (float)times(ring, delete, t[state == IN_MATCH ? DM : DD][lane]);
    }
}

/* For each lane, the weight of leaving its match states for E. */
INLINE Floats exits_by_lane(Semiring ring, const Model *model, const Row *row)
{
    Floats exits = zeros(ring);
    for (int q = 0; q < model->vectors; q++) exits = product_plus(ring, row->cells[q].match, model->node[q][EXIT], exits);
    return exits;
}

INLINE float exit_weight(Semiring ring, const Model *model, const Row *row, int q, int lane)
{
    return (float)times(ring, row->cells[q].match[lane], model->node[q][EXIT][lane]);
}
