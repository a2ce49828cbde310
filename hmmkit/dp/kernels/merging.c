/* Posterior probabilities that the columns of two alignments pair up, and the best set of pairs.
 * dp/merging.py has the recurrences. Rows are the first side's columns; vectors run along the second's. */
#include "binding.h"
#include "vector.h"

enum { GAP_KINDS = 2, LANES = FLOAT_LANES, WORK_ROWS = 2 + GAP_KINDS };
enum { HEAD, TAIL, BORDERS };

/* A row of `stride` floats has a vector of zeros on each side, so that neighbouring cells can be loaded. */
typedef struct {
    Py_ssize_t rows, columns, letters, width, stride;
    const float *first, *first_borders; /* (rows, letters), (rows, BORDERS) */
    float *second, *second_borders;     /* (letters, stride), (BORDERS, stride) */
    const float *opens, *extends;
    float *odds, *cells, *work; /* (rows, width) twice, (WORK_ROWS, stride) */
    double *log_scales;         /* (rows,) what each row of the forward cells was divided by */
} Grid;

typedef struct {
    int32_t *rows, *columns;
    float *probabilities, least;
    Py_ssize_t count, capacity;
} Pairs;

/* What a sweep carries from row to row. The cells are the true weights times `unit`. */
typedef struct {
    double log_scale, unit, sum, log_sum;
    float rescale;
} Scale;

INLINE float *padded(const Grid *grid, float *rows, Py_ssize_t row) { return rows + row * grid->stride + LANES; }

static void transpose_and_pad(const Grid *grid, const float *from, Py_ssize_t count, float *to)
{
    memset(to, 0, count * grid->stride * sizeof *to);
    for (Py_ssize_t row = 0; row < count; row++)
        for (Py_ssize_t j = 0; j < grid->columns; j++) padded(grid, to, row)[j] = from[j * count + row];
}

/* Several rows at once, to share the loads and hide the latency of the sums. */
static void fill_odds(const Grid grid)
{
    enum { BLOCK = 8 };
    for (Py_ssize_t top = 0; top < grid.rows; top += BLOCK) {
        Py_ssize_t rows[BLOCK];
        for (int r = 0; r < BLOCK; r++) rows[r] = top + r < grid.rows ? top + r : top;
        for (Py_ssize_t j = 0; j < grid.width; j += LANES) {
            Floats sums[BLOCK] = {0};
            for (Py_ssize_t letter = 0; letter < grid.letters; letter++) {
                Floats second = floats_load(padded(&grid, grid.second, letter) + j);
                for (int r = 0; r < BLOCK; r++)
                    sums[r] = floats_fma(floats_splat(grid.first[rows[r] * grid.letters + letter]), second, sums[r]);
            }
            for (int r = 0; r < BLOCK; r++) floats_store(grid.odds + rows[r] * grid.width + j, sums[r]);
        }
    }
}

/* Row i's pairs. Going forward they are stored; going backward the stored ones become posteriors.
 * Returns the weight of the alignments that end in the row. */
INLINE float pair_row(const Grid *grid, int step, Py_ssize_t i, float start, float rescale, float share)
{
    const float *enters = padded(grid, grid->second_borders, step > 0 ? HEAD : TAIL);
    const float *leaves = padded(grid, grid->second_borders, step > 0 ? TAIL : HEAD);
    const float *odds = grid->odds + i * grid->width, *onward = padded(grid, grid->work, 1);
    float *cells = grid->cells + i * grid->width, *match = padded(grid, grid->work, 0);
    Floats ending = {0};
    for (Py_ssize_t j = 0; j < grid->width; j += LANES) {
        Floats diagonal = rescale * floats_load(onward + j - step);
        Floats before = floats_fma(floats_splat(start), floats_load(enters + j), diagonal);
        Floats here = before * floats_load(odds + j);
        floats_store(match + j, here);
        if (step > 0) floats_store(cells + j, here);
        else floats_store(cells + j, floats_load(cells + j) * share * before);
        ending = floats_fma(here, floats_load(leaves + j), ending);
    }
    return floats_sum(ending);
}

/* Adds the gaps to a row's pairs, giving what the next row's pairs build on. Returns the largest cell.
 * A gap along the row is a geometric series: Horner's rule sums its nearest LANES terms, and the rest
 * is the previous vector's sum times extend^LANES. */
INLINE float gap_row(const Grid *grid, int step, float rescale)
{
    const float *match = padded(grid, grid->work, 0);
    float *onward = padded(grid, grid->work, 1);
    Floats largest = {0}, along[GAP_KINDS] = {0}, opens[GAP_KINDS], extends[GAP_KINDS], leaps[GAP_KINDS];
    for (int kind = 0; kind < GAP_KINDS; kind++) {
        opens[kind] = floats_splat(grid->opens[kind]);
        leaps[kind] = extends[kind] = floats_splat(grid->extends[kind]);
        for (int power = 1; power < LANES; power *= 2) leaps[kind] *= leaps[kind];
    }
    for (Py_ssize_t done = 0; done < grid->width; done += LANES) {
        const Py_ssize_t j = step > 0 ? done : grid->width - LANES - done;
        Floats here = floats_load(match + j), all = here, sideways = {0};
        for (int kind = 0; kind < GAP_KINDS; kind++) {
            float *down = padded(grid, grid->work, 2 + kind) + j;
            Floats near = floats_load(match + j - LANES * step), above = rescale * floats_load(down);
            for (int lag = LANES - 1; lag > 0; lag--)
                near = floats_fma(near, extends[kind], floats_load(match + j - lag * step));
            along[kind] = floats_fma(along[kind], leaps[kind], near);
            sideways = floats_fma(along[kind], opens[kind], sideways);
            floats_store(down, floats_fma(above, extends[kind], here * opens[kind]));
            all += above;
        }
        floats_store(onward + j, all + sideways);
        largest = floats_max(largest, all);
    }
    return floats_largest(largest);
}

static void change_scale(Scale *scale)
{
    double log_part = log(scale->sum) + scale->log_scale;
    if (scale->sum > 0) scale->log_sum = fmax(scale->log_sum, log_part) + log1p(exp(-fabs(scale->log_sum - log_part)));
    scale->log_scale -= log(scale->rescale);
    scale->unit = exp(-scale->log_scale);
    scale->sum = 0;
}

/* Forward if step is 1; Backward if it is -1, given Forward's result. Returns ln of the sum over alignments. */
INLINE double sweep(const Grid grid, int step, double log_total)
{
    const double largest_exponent = 80;
    Scale scale = {.unit = 1, .log_sum = -INFINITY, .rescale = 1};
    double exponent = 0;
    float share = 1;
    memset(grid.work, 0, WORK_ROWS * grid.stride * sizeof(float));
    for (Py_ssize_t done = 0; done < grid.rows; done++) {
        const Py_ssize_t i = step > 0 ? done : grid.rows - 1 - done;
        const float *borders = grid.first_borders + i * BORDERS;
        const float start = (float)(scale.unit * borders[step > 0 ? HEAD : TAIL]);
        if (step > 0) {
            grid.log_scales[i] = scale.log_scale;
        } else if (exponent != grid.log_scales[i] + scale.log_scale - log_total) {
            exponent = grid.log_scales[i] + scale.log_scale - log_total;
            share = (float)exp(fmin(exponent, largest_exponent));
        }
        scale.sum += (double)pair_row(&grid, step, i, start, scale.rescale, share) * borders[step > 0 ? TAIL : HEAD];
        const float peak = start + gap_row(&grid, step, scale.rescale);
        scale.rescale = peak > 0x1p20f || (peak < 0x1p-10f && peak > 0) ? 1 / peak : 1;
        if (scale.rescale != 1) change_scale(&scale);
    }
    change_scale(&scale);
    return scale.log_sum;
}

static void collect_pairs(const Grid grid, int64_t first_row, Pairs *pairs)
{
    Pairs found = *pairs;
    for (Py_ssize_t i = 0; i < grid.rows; i++)
        for (Py_ssize_t j = 0; j < grid.width; j += LANES) {
            const float *cells = grid.cells + i * grid.width + j;
            if (!(floats_largest(floats_load(cells)) >= found.least) || found.count + LANES > found.capacity) continue;
            for (int lane = 0; lane < LANES; lane++) {
                found.rows[found.count] = (int32_t)(first_row + i), found.columns[found.count] = (int32_t)(j + lane);
                found.probabilities[found.count] = cells[lane];
                found.count += cells[lane] >= found.least;
            }
        }
    *pairs = found;
}

static void pair_each(Grid all, const int64_t *offsets, Py_ssize_t count, Pairs *pairs, double *totals)
{
    uint64_t state = flush_denormals();
    for (Py_ssize_t k = 0; k < count; k++) {
        Grid grid = all;
        grid.rows = offsets[k + 1] - offsets[k];
        grid.first += offsets[k] * grid.letters, grid.first_borders += offsets[k] * BORDERS;
        fill_odds(grid);
        totals[2 * k] = sweep(grid, 1, 0);
        totals[2 * k + 1] = sweep(grid, -1, totals[2 * k]);
        collect_pairs(grid, offsets[k], pairs);
    }
    restore_denormals(state);
}

/* (letters, columns, offsets of the first sides, their vectors and borders, the second's vectors and borders,
 *  opens, extends, least probability, out: rows, columns and probabilities of the pairs,
 *  out: (sides, 2) the totals of the sweeps, which differ if a float's range was too small) -> pairs found */
BINDING(likely_pairs)
{
    Call call = begin_call(args);
    Grid grid = {.letters = take_integer(&call, 1, 256)};
    grid.columns = take_integer(&call, 1, INT32_MAX);
    grid.width = (grid.columns + LANES - 1) / LANES * LANES, grid.stride = grid.width + 2 * LANES;
    Py_ssize_t count = ANY_SIZE, longest = 0;
    const int64_t *offsets = take_input(&call, INT64, &count);
    if (!require(&call, count-- > 0 && offsets && offsets[0] == 0, "offsets must begin with 0")) return end_call(&call);
    for (Py_ssize_t k = 0; k < count && require(&call, offsets[k] < offsets[k + 1], "offsets must rise"); k++)
        if (offsets[k + 1] - offsets[k] > longest) longest = offsets[k + 1] - offsets[k];
    grid.first = take_input(&call, FLOAT32, SIZE(offsets[count] * grid.letters));
    grid.first_borders = take_input(&call, FLOAT32, SIZE(offsets[count] * BORDERS));
    const float *second = take_input(&call, FLOAT32, SIZE(grid.columns * grid.letters));
    const float *borders = take_input(&call, FLOAT32, SIZE(grid.columns * BORDERS));
    grid.opens = take_input(&call, FLOAT32, SIZE(GAP_KINDS));
    grid.extends = take_input(&call, FLOAT32, SIZE(GAP_KINDS));
    Pairs pairs = {.least = (float)take_double(&call), .capacity = ANY_SIZE};
    pairs.rows = take_output(&call, INT32, &pairs.capacity);
    pairs.columns = take_output(&call, INT32, &pairs.capacity);
    pairs.probabilities = take_output(&call, FLOAT32, &pairs.capacity);
    double *totals = take_output(&call, FLOAT64, SIZE(2 * count));
    grid.second = scratch(&call, grid.letters * grid.stride * sizeof(float));
    grid.second_borders = scratch(&call, BORDERS * grid.stride * sizeof(float));
    grid.odds = scratch(&call, 2 * longest * grid.width * sizeof(float));
    grid.work = scratch(&call, WORK_ROWS * grid.stride * sizeof(float));
    grid.log_scales = scratch(&call, longest * sizeof(double));
    if (ready(&call)) {
        grid.cells = grid.odds + longest * grid.width;
        transpose_and_pad(&grid, second, grid.letters, grid.second);
        transpose_and_pad(&grid, borders, BORDERS, grid.second_borders);
        WITHOUT_GIL(pair_each(grid, offsets, count, &pairs, totals));
    }
    return end_call_with_integer(&call, pairs.count);
}

static void fill_best(const float *restrict gains, Py_ssize_t rows, Py_ssize_t columns, float *restrict best)
{
    memset(best, 0, (columns + 1) * sizeof *best);
    for (Py_ssize_t i = 0; i < rows; i++, gains += columns) {
        const float *above = best + i * (columns + 1);
        float *row = best + (i + 1) * (columns + 1), left = row[0] = 0;
        for (Py_ssize_t j = 0; j < columns; j++) {
            float paired = above[j] + gains[j], better = paired > above[j + 1] ? paired : above[j + 1];
            row[j + 1] = left = better > left ? better : left;
        }
    }
}

static void trace_partners(const float *best, Py_ssize_t rows, Py_ssize_t columns, int64_t *partners)
{
    for (Py_ssize_t i = rows, j = columns; i > 0; i--) {
        const float *row = best + i * (columns + 1), *above = row - (columns + 1);
        while (j > 0 && row[j] == row[j - 1]) j--;
        partners[i - 1] = j > 0 && row[j] != above[j] ? --j : -1;
    }
}

/* (columns, (rows, columns) gains, out: for each row its column, or -1) */
BINDING(best_partners)
{
    Call call = begin_call(args);
    Py_ssize_t columns = take_integer(&call, 1, INT32_MAX), cells = ANY_SIZE;
    const float *gains = take_input(&call, FLOAT32, &cells);
    Py_ssize_t rows = cells / columns;
    int64_t *partners = take_output(&call, INT64, &rows);
    float *best = scratch(&call, (rows + 1) * (columns + 1) * sizeof(float));
    if (ready(&call)) WITHOUT_GIL(fill_best(gains, rows, columns, best); trace_partners(best, rows, columns, partners));
    return end_call(&call);
}

MODULE(EXPORT(likely_pairs), EXPORT(best_partners))
