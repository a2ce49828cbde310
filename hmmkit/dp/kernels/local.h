/* Forward and Backward for ordinary local tables: no step is forbidden or nearly so, and only match states score
 * residues. Nearly every search has such tables. A target that is not ordinary is given NaN.
 *
 * With the gauge of `regauge`, Backward is Forward over mirrored tables, so one row serves both. It keeps two
 * numbers for each node, where rows.h keeps three:
 *
 *     M(i,k) = e(k) [X(i-1,k-1) + B(i-1) enter(k)]       X(i,k) = M(i,k) + I(i,k) from_insert + D(i,k) from_delete
 *     I(i+1,k) = M(i,k) + I(i,k) extend_insert           D(i,k+1) = M(i,k) + D(i,k) extend_delete
 *     E(i) = sum of M(i,k) leave(k)                      B(i) = B(i-1) LOOP + E(i) AGAIN MOVE */
#pragma once

#include "batch.h"
#include "rows.h"

typedef enum { FORWARD = 1, BACKWARD = -1 } Direction;

typedef struct {
    Floats enter, leave, from_insert, extend_insert, from_delete, extend_delete;
    Floats from_carry; /* from_delete, times the weight of deleting all the lane's nodes before this one */
} Weights;

/* A model, as one direction sees it. */
typedef struct {
    int vectors;
    const Floats *match;
    Weights *weights;
    Floats links[FLOAT_LANES];
} Course;

/* In a track, X(i,k) and I(i+1,k). In a record, M(i,k) and I(i,k); Backward's M is without its emission. */
typedef struct {
    Floats match, insert;
} Twin;

/* The flanks of a row. Their true values are these times 2^scale. */
typedef struct {
    float begin, end;
    int scale;
} Edge;

/* One target on its way through the recurrence. */
typedef struct {
    Floats carry; /* what the deletes of other lanes add to each lane's first delete state */
    Twin *cells;
    const uint8_t *code; /* the next residue */
    Edge *edge;          /* the newest row's */
    bool keeps_edges;    /* if not, each takes the place of the one before */
    double begin, ended, loop, again;
} Track;

enum { RESCALING_BITS = 20, TRACKS = 2 };

static const double LEAST_TRANSITION = -20 / LOG2_E, LEAST_MOVE = -32 / LOG2_E;

static inline Batch take_local_batch(Call *call)
{
    Batch batch = take_batch(call, SCALED, SCALED);
    require(call, !batch.tables.insert && !batch.targets.stretches.letters && !batch.targets.flank_scores,
            "only match states may score, and only plain residues");
    return batch;
}

static inline bool tables_are_ordinary(const Tables *tables)
{
    bool ordinary = true;
    for (int at = 0; at < (tables->nodes - 1) * TRANSITIONS; at++) ordinary &= tables->transitions[at] > LEAST_TRANSITION;
    for (int k = 0; k < tables->nodes; k++) ordinary &= (tables->entry[k] > LEAST_MOVE) & (tables->exit[k] > LEAST_MOVE);
    return ordinary;
}

static inline bool target_is_ordinary(const Targets *targets, Py_ssize_t index, bool multihit)
{
    const double *flanks = targets->flanks + index * FLANK_TRANSITIONS;
    return targets->stretches.lengths[index] > 0 && fmin(flanks[LOOP], fmin(flanks[MOVE], flanks[FINISH])) > LEAST_MOVE &&
           (multihit ? flanks[AGAIN] > LEAST_MOVE : flanks[AGAIN] == -INFINITY);
}

static inline Course allocate_course(Call *call, const Model *model)
{
    return (Course){model->vectors, model->match, .weights = scratch(call, model->vectors * sizeof(Weights))};
}

INLINE int first_vector(Direction direction, int vectors) { return direction == FORWARD ? 0 : vectors - 1; }

INLINE Floats from_lane_before(Direction direction, Floats v)
{
    return direction == FORWARD ? floats_shift_up(v, floats_splat(0)) : floats_shift_down(v, floats_splat(0));
}

INLINE Floats of_node_before(const Model *model, int q, int kind)
{
    return q ? model->node[q - 1][kind] : from_lane_before(FORWARD, model->node[model->vectors - 1][kind]);
}

/* Backward's inserts belong to the node after Forward's. */
static void orient(Direction direction, const Model *model, Course *course)
{
    Floats reach = floats_splat(1), unused[FLOAT_LANES];
    for (int done = 0, q = first_vector(direction, model->vectors); done < model->vectors; done++, q += direction) {
        const Floats *t = model->node[q];
        Weights *w = &course->weights[q];
        if (direction == FORWARD) {
            *w = (Weights){t[ENTRY], t[EXIT], t[IM], t[II], t[DM], t[DD], reach * t[DM]};
        } else {
            const Floats from_delete = floats_max(of_node_before(model, q, DM), floats_splat(0x1p-100f));
            *w = (Weights){t[EXIT], t[ENTRY], of_node_before(model, q, IM), of_node_before(model, q, II),
                           t[DM], of_node_before(model, q, DD) * t[DM] / from_delete, reach * t[DM]};
        }
        reach *= w->extend_delete;
    }
    link_lanes(SCALED, reach, direction == FORWARD ? course->links : unused, direction == FORWARD ? unused : course->links);
}

/* If the track keeps its edges, there is room for every row of the target, and row 0. */
static void start_track(Direction direction, const Course *course, const Target *target, Edge *edges, Track *track)
{
    const double *flanks = target->flanks;
    track->carry = floats_splat(0);
    memset(track->cells, 0, course->vectors * sizeof(Twin));
    track->code = target->codes + (direction == FORWARD ? 0 : target->length - 1);
    track->begin = flanks[MOVE], track->ended = 0, track->loop = flanks[LOOP], track->again = flanks[AGAIN] * flanks[MOVE];
    *(track->edge = edges) = (Edge){.begin = (float)track->begin};
}

static void scale_down(const Course *course, Track *track)
{
    const float factor = 1.0f / (1 << RESCALING_BITS);
    for (int q = 0; q < course->vectors; q++) track->cells[q].match *= factor, track->cells[q].insert *= factor;
    track->carry *= factor, track->begin *= factor, track->ended *= factor;
}

/* One row of each of `count` tracks. Two share their loads of the weights, and fill each other's waits. */
INLINE void advance(Direction direction, const int count, const Course *course, Track *tracks, Twin *record)
{
    const int vectors = course->vectors, first = first_vector(direction, vectors), last = vectors - 1 - first;
    const Weights *weights = course->weights;
    const Floats *emissions[TRACKS];
    Twin *cells[TRACKS];
    Floats begin[TRACKS], carry[TRACKS], diagonal[TRACKS], delete[TRACKS], end[TRACKS];
    for (int t = 0; t < count; t++) {
        emissions[t] = course->match + *tracks[t].code * vectors;
        cells[t] = tracks[t].cells, carry[t] = tracks[t].carry, begin[t] = floats_splat((float)tracks[t].begin);
        diagonal[t] = from_lane_before(direction, floats_fma(carry[t], weights[last].from_carry, cells[t][last].match));
        delete[t] = end[t] = floats_splat(0);
    }
    for (ptrdiff_t q = first; q != last + direction; q += direction) {
        const Weights *w = &weights[q];
        Floats match[TRACKS], insert[TRACKS];
        /* Each weight is loaded once and used at once, so that all else can stay in registers. */
#define WITH(name, ...)                                  \
    {                                                    \
        Floats weight = w->name;                         \
        if (count > 1) KEEP_IN_REGISTER(weight);         \
        for (int t = 0; t < count; t++) { __VA_ARGS__; } \
    }
        WITH(enter, match[t] = floats_fma(begin[t], weight, diagonal[t]))
        if (record && direction == BACKWARD) record[q].match = match[0];
        for (int t = 0; t < count; t++) match[t] *= emissions[t][q], insert[t] = cells[t][q].insert;
        if (record && direction == FORWARD) record[q].match = match[0];
        if (record) record[q].insert = insert[0];
        WITH(from_carry, diagonal[t] = floats_fma(carry[t], weight, cells[t][q].match))
        WITH(leave, end[t] = floats_fma(match[t], weight, end[t]))
        WITH(extend_insert, cells[t][q].insert = floats_fma(insert[t], weight, match[t]))
        WITH(from_insert, insert[t] = floats_fma(insert[t], weight, match[t]))
        WITH(from_delete, cells[t][q].match = floats_fma(delete[t], weight, insert[t]))
        WITH(extend_delete, delete[t] = floats_fma(delete[t], weight, match[t]))
#undef WITH
    }
    for (int t = 0; t < count; t++) {
        Track *track = &tracks[t];
        float ending = floats_sum(end[t]);
        track->carry = across_lanes(SCALED, delete[t], course->links);
        track->begin = track->begin * track->loop + ending * track->again;
        track->ended = track->ended * track->loop + ending;
        track->code += direction;
        int scale = track->edge->scale;
        if (ending > 1 << RESCALING_BITS) scale_down(course, track), ending /= 1 << RESCALING_BITS, scale += RESCALING_BITS;
        *(track->edge += track->keeps_edges) = (Edge){(float)track->begin, ending, scale};
    }
}

/* In bits: the sum over all paths, but for the last step, FINISH. It is NaN if floats did not suffice. */
INLINE double total_bits(const Track *track, const Target *target)
{
    double bits = log2(track->ended * target->flanks[MOVE]) + track->edge->scale;
    return isfinite(bits) ? bits : NAN;
}

/* What turns a forward value times a backward value into a posterior probability. The scales seldom change. */
typedef struct {
    double total_bits, factor;
    int scale;
} Overlap;

INLINE Overlap start_overlap(double total_bits) { return (Overlap){total_bits, exp2(-total_bits), 0}; }

INLINE double overlap_at(Overlap *overlap, int scale)
{
    if (scale != overlap->scale) overlap->factor = exp2((overlap->scale = scale) - overlap->total_bits);
    return overlap->factor;
}

INLINE double in_nats(double total_bits, const Target *target) { return total_bits / LOG2_E + log(target->flanks[FINISH]); }
