/* Rows on demand, in bounded memory: a block of rows is recomputed from its first (Grice et al. 1997).
 * The twin of Matrix in dp/plain_rows.py. */
#pragma once

#include "batch.h"
#include "rows.h"

enum { BLOCK_BYTES = 48 << 20 };

typedef struct Matrix Matrix;

/* Computes row i from row i - 1, which may be the same memory. */
typedef void Step(Matrix *matrix, int64_t i, const Row *previous, Row *row);

struct Matrix {
    Step *step;
    const Model *model;
    const Target *target;
    int stride_bits;     /* a checkpoint every 2^stride_bits rows */
    int64_t slot_mask;   /* 0 if only the newest row is kept */
    int64_t first, last; /* the rows now held */
    size_t row_bytes;
    char *block, *checkpoints;
};

typedef enum { READ_ASCENDING, READ_ANY_WAY } Reading;

static inline Matrix allocate_matrix(Call *call, const Model *model, int64_t longest, Reading reading, Step *step)
{
    Matrix matrix = {.step = step, .model = model, .stride_bits = 1, .row_bytes = row_bytes(model)};
    while (matrix.row_bytes << (matrix.stride_bits + 1) <= BLOCK_BYTES || longest >> (2 * matrix.stride_bits))
        matrix.stride_bits++;
    matrix.slot_mask = reading == READ_ASCENDING ? 0 : ((int64_t)1 << matrix.stride_bits) - 1;
    matrix.block = scratch(call, ((longest < matrix.slot_mask ? longest : matrix.slot_mask) + 1) * matrix.row_bytes);
    matrix.checkpoints = scratch(call, ((longest >> matrix.stride_bits) + 1) * matrix.row_bytes);
    return matrix;
}

INLINE Row *slot_of(const Matrix *matrix, int64_t i)
{
    return (Row *)(matrix->block + (i & matrix->slot_mask) * matrix->row_bytes);
}

INLINE Row *checkpoint_of(const Matrix *matrix, int64_t i)
{
    return (Row *)(matrix->checkpoints + (i >> matrix->stride_bits) * matrix->row_bytes);
}

/* Turns to another target. The caller fills the row that is returned, which is row 0. */
static inline Row *restart(Matrix *matrix, const Target *target)
{
    matrix->target = target;
    matrix->first = matrix->last = INT64_MAX;
    return checkpoint_of(matrix, 0);
}

static void compute_up_to(Matrix *matrix, int64_t i)
{
    int64_t within_block = ((int64_t)1 << matrix->stride_bits) - 1;
    if (i < matrix->first) {
        matrix->first = matrix->last = matrix->first == INT64_MAX ? 0 : i & ~within_block;
        memcpy(slot_of(matrix, matrix->first), checkpoint_of(matrix, matrix->first), matrix->row_bytes);
    }
    while (matrix->last < i) {
        int64_t next = ++matrix->last;
        matrix->step(matrix, next, slot_of(matrix, next - 1), slot_of(matrix, next));
        if (!(next & within_block)) memcpy(checkpoint_of(matrix, next), slot_of(matrix, next), matrix->row_bytes);
        if (!(next & matrix->slot_mask)) matrix->first = next;
    }
}

/* Valid until the next call. */
INLINE const Row *row_at(Matrix *matrix, int64_t i)
{
    if (i < matrix->first || i > matrix->last) compute_up_to(matrix, i);
    return slot_of(matrix, i);
}

#define FORWARD_STEP(ring) \
    forward_row(ring, matrix->model, emissions_at(ring, matrix->model, target, i), target->flanks, i, previous, row)

static inline void forward_step(Matrix *matrix, int64_t i, const Row *previous, Row *row)
{
    const Target *target = matrix->target;
    switch (matrix->model->ring) {
    case SCALED: FORWARD_STEP(SCALED); break;
    case LOG_SUM: FORWARD_STEP(LOG_SUM); break;
    case LOG_MAX: FORWARD_STEP(LOG_MAX); break;
    }
}

#define BACKWARD_STEP(ring)                                                                               \
    backward_row(ring, matrix->model, emissions_at(ring, matrix->model, target, target->length - i + 1), \
                 target->flanks, i, previous, row)

/* A backward matrix counts its rows from the target's end; backward_at undoes that. */
static inline void backward_step(Matrix *matrix, int64_t i, const Row *previous, Row *row)
{
    const Target *target = matrix->target;
    if (matrix->model->ring == SCALED) BACKWARD_STEP(SCALED);
    else BACKWARD_STEP(LOG_SUM);
}

INLINE const Row *backward_at(Matrix *matrix, int64_t i) { return row_at(matrix, matrix->target->length - i); }

static inline void start_forward(Matrix *matrix, const Target *target)
{
    first_row(matrix->model, target->flanks, restart(matrix, target));
}

static inline void start_backward(Matrix *matrix, const Target *target)
{
    last_row(matrix->model, target->flanks, restart(matrix, target));
}
