/* Paths drawn from the posterior distribution, by stochastic traceback (Durbin et al. 1998, 4.3).
 *
 * All the paths of a target cross one block of its rows before the next is recomputed. Most steps
 * only stay in a flank or on a diagonal, and one draw settles a whole run of them; see ChooseAtRandom. */
#include "traceback.h"

enum { SEGMENT_FIELDS = 6 };

typedef enum { IN_C, IN_J, IN_DOMAIN, FINISHED } Stage;

typedef struct {
    uint64_t generator;
    double mark; /* in (0, 1): it makes the next choice */
    int64_t row; /* the next to be read */
    Stage stage;
    State state;
    Place at;
    int last_node;
    int last_unsummed; /* the nodes from `at` to this node are not yet in the path's sum */
    int64_t last_residue;
} Walker;

/* What the loops need of a row, packed closely. */
typedef struct {
    Floats exits;     /* by lane, once a path has needed them */
    bool has_exits;
    double hazard[2]; /* by IN_C and IN_J: -ln of the chance to stay in the flank from here to the block's start */
    int32_t rows_above_in_scale;
} Summary;

typedef struct {
    Matrix rows;
    Summary *summaries;
    Place *places;          /* for each node */
    int32_t *match_offsets; /* for each node, where its match cell is among a row's floats */
    double *diagonal_steps; /* (nodes, symbols): MM into the node times its emission */
    Py_ssize_t paths, index;
    const int64_t *generators;
    Walker *walkers;
    int64_t *segments, capacity, segment_count;

    /* Compositions are `width` vectors wide. */
    int symbols, width;
    const double *node_odds;
    Floats *odds_before; /* for each node, the sum of node_odds - 1 over those before it */
    Floats *sums;        /* for each path, that sum over its present domain */
    Floats *changes;     /* for each residue, how the sum of the paths' compositions differs from the one before */
    double *composition_odds;
} Sampler;

/* By Knuth's 64-bit congruential generator. */
INLINE void draw(Walker *walker)
{
    walker->generator = walker->generator * 6364136223846793005u + 1442695040888963407u;
    walker->mark = ((int32_t)(walker->generator >> 40) + 0.5) * 0x1p-24;
}

/* The first way keeps the mark, stretched from its share to the whole. Any other draws anew. */
INLINE void after_choosing(Walker *walker, int way, double first, double total)
{
    if (way == 0 && walker->mark * total < first) walker->mark *= total / first;
    else draw(walker);
}

/* The weight that *mark falls in, or if rounding puts it past the end, the last that is not 0. */
INLINE int pick(const float *weights, int count, float *mark)
{
    int chosen = 0;
    for (int i = 0; i < count; i++) {
        if (weights[i] > 0) chosen = i;
        if (*mark < weights[i]) break;
        *mark -= weights[i];
    }
    return chosen;
}

static Place random_exit(const Model *model, const Row *row, Summary *summary, Walker *walker)
{
    if (!summary->has_exits) summary->exits = exits_by_lane(SCALED, model, row), summary->has_exits = true;
    const float *exits = (const float *)&summary->exits;
    float total = floats_sum(summary->exits), mark = (float)walker->mark * total;
    int lane = pick(exits, FLOAT_LANES, &mark), chosen = 0;
    for (int q = 0; q < model->vectors && mark >= 0; q++) {
        float weight = exit_weight(SCALED, model, row, q, lane);
        if (weight > 0) chosen = q;
        mark -= weight;
    }
    const int node = lane * model->vectors + chosen;
    after_choosing(walker, node, exit_weight(SCALED, model, row, 0, 0), total);
    return (Place){node, chosen, lane};
}

/* Notes that each of these nodes emitted so many of the path's residues. */
INLINE void add_nodes(Sampler *sampler, Py_ssize_t path, int first, int last, float times)
{
    const int width = sampler->width;
    const Floats *low = sampler->odds_before + first * width, *high = sampler->odds_before + (last + 1) * width;
    Floats *sums = sampler->sums + path * width;
    for (int v = 0; v < width; v++) sums[v] += (high[v] - low[v]) * times;
}

/* Records the domain that the walker has just left, which follows i residues. */
static void close_domain(Sampler *sampler, Py_ssize_t path, int64_t i)
{
    const Walker *walker = &sampler->walkers[path];
    int64_t segment[] = {sampler->index, path, i + 1, walker->last_residue, walker->at.node + 2, walker->last_node + 1};
    if (sampler->segment_count < sampler->capacity)
        memcpy(sampler->segments + sampler->segment_count * SEGMENT_FIELDS, segment, sizeof segment);
    sampler->segment_count++;

    const int width = sampler->width;
    const Floats share = floats_splat(1.0f / (float)((walker->last_residue - i) * sampler->paths));
    for (int v = 0; v < width; v++) {
        Floats *total = &sampler->sums[path * width + v];
        sampler->changes[(i + 1) * width + v] += *total * share;
        sampler->changes[walker->last_residue * width + v] -= *total * share;
        *total = floats_splat(0);
    }
}

/* Takes a walker in a match state from match to match, while the rows are at hand and in one scale. The chance of
 * each step is M(i-1,k-1) MM e(k) / M(i,k), which needs no other cell. The step that fails is left for `step_in_domain`. */
static __attribute__((noinline)) void follow_diagonal(const Sampler *sampler, Walker *walker)
{
    const Matrix *rows = &sampler->rows;
    if (!rows->target->codes || walker->row >= rows->last) return;
    const int most = (int)lesser(sampler->summaries[walker->row + 1].rows_above_in_scale, walker->at.node);
    const Place *places = sampler->places + walker->at.node;
    const double *steps = sampler->diagonal_steps + walker->at.node * sampler->symbols;
    const uint8_t *codes = rows->target->codes + walker->row;
    const ptrdiff_t row_floats = rows->row_bytes / sizeof(float), symbols = sampler->symbols;
    const int32_t *offsets = sampler->match_offsets + walker->at.node;
    const float *row = (const float *)slot_of(rows, walker->row + 1)->cells;
    double reached = row[offsets[0]], since = 1;
    const double needed = walker->mark * reached;
    ptrdiff_t back = 0;
    for (; back > -most; back--, steps -= symbols) {
        row -= row_floats;
        since *= steps[codes[back]];
        double through = row[offsets[back - 1]] * since;
        if (!(needed < through)) break;
        reached = through;
    }
    if (back) walker->row += back, walker->at = places[back], walker->mark = needed / reached;
}

/* Likewise for a walker in an insert state, but this takes the step back to the match state too. */
static void follow_insert(Sampler *sampler, Py_ssize_t path)
{
    Walker walker = sampler->walkers[path];
    const int q = walker.at.q, lane = walker.at.lane;
    const float extend = sampler->rows.model->node[q][II][lane];
    const int64_t from = walker.row, lowest = greater(sampler->rows.first, 1);
    for (; walker.state == IN_INSERT && walker.row >= lowest; walker.row--) {
        const Cell *cell = &slot_of(&sampler->rows, walker.row)->cells[q];
        const float opened = cell->match[lane], total = opened + cell->insert[lane] * extend;
        if (walker.mark * total < opened || !(total > 0)) walker.state = IN_MATCH;
        after_choosing(&walker, walker.state, opened, total);
    }
    if (walker.row < 1 && !sampler->rows.first && walker.state == IN_INSERT) walker.state = IN_MATCH; /* only if every way has underflowed */
    add_nodes(sampler, path, walker.at.node, walker.at.node, (float)(from - walker.row));
    sampler->walkers[path] = walker;
}

/* From a match state, over any deletes. */
static void step_in_domain(Sampler *sampler, Py_ssize_t path)
{
    Walker *walker = &sampler->walkers[path];
    const Row *row = slot_of(&sampler->rows, walker->row);
    const int node = walker->at.node;
    do {
        float ways[4];
        ways_into(SCALED, sampler->rows.model, row, walker->state, &walker->at, ways);
        float total = (ways[0] + ways[1]) + (ways[2] + ways[3]), mark = (float)walker->mark * total;
        walker->state = total > 0 ? (State)pick(ways, 4, &mark) : IN_BEGIN;
        after_choosing(walker, walker->state, ways[0], total);
    } while (walker->state == IN_DELETE);
    if (walker->state == IN_BEGIN || walker->at.node != node - 1) {
        add_nodes(sampler, path, node, walker->last_unsummed, 1);
        walker->last_unsummed = walker->at.node;
    }
    if (walker->state == IN_BEGIN) {
        const double from_start = row->specials.n / (row->specials.n + row->specials.j);
        close_domain(sampler, path, walker->row);
        walker->stage = walker->mark < from_start || walker->row == 0 ? FINISHED : IN_J;
        draw(walker);
    } else {
        walker->row--;
    }
}

static void follow_flank(Sampler *sampler, Py_ssize_t path)
{
    Walker *walker = &sampler->walkers[path];
    const Summary *summaries = sampler->summaries;
    const int64_t lowest = greater(sampler->rows.first, 1);
    const double least = summaries[walker->row].hazard[walker->stage] + log(walker->mark);
    if (least < 0) { /* it stays to the block's start */
        walker->mark = exp(least), walker->row = lowest - 1;
        if (sampler->rows.first == 0) walker->stage = FINISHED;
        return;
    }
    int64_t row = lowest; /* the first whose hazard is above `least` */
    for (int64_t span = walker->row - lowest + 1; span > 1; span -= span / 2)
        row += summaries[row + span / 2 - 1].hazard[walker->stage] > least ? 0 : span / 2;
    draw(walker);
    walker->at = random_exit(sampler->rows.model, slot_of(&sampler->rows, row), &sampler->summaries[row], walker);
    walker->stage = IN_DOMAIN, walker->state = IN_MATCH;
    walker->last_node = walker->last_unsummed = walker->at.node, walker->last_residue = row, walker->row = row - 1;
}

/* No mark is small enough to stay past a certain exit. */
INLINE double hazard_of(double looped, double all) { return looped > all * 0x1p-30 ? -log(looped / all) : 30; }

static void cross_block(Sampler *sampler)
{
    const Matrix *rows = &sampler->rows;
    Summary above = {.has_exits = false};
    for (int64_t i = rows->first; i <= rows->last; i++) {
        const Specials *s = &slot_of(rows, i)->specials;
        if (i > 0) above.hazard[IN_C] += hazard_of(s->c_looped, s->c), above.hazard[IN_J] += hazard_of(s->j_looped, s->j);
        bool in_scale = i > rows->first && s->scale == slot_of(rows, i - 1)->specials.scale;
        above.rows_above_in_scale = in_scale ? above.rows_above_in_scale + 1 : 0;
        sampler->summaries[i] = above;
    }
    for (Py_ssize_t path = 0; path < sampler->paths; path++)
        for (Walker *walker = &sampler->walkers[path]; walker->stage != FINISHED && walker->row >= rows->first;) {
            if (walker->stage != IN_DOMAIN) {
                follow_flank(sampler, path);
                continue;
            }
            if (walker->state == IN_INSERT) {
                follow_insert(sampler, path);
                continue;
            }
            follow_diagonal(sampler, walker);
            if (walker->row >= rows->first) step_in_domain(sampler, path);
        }
}

static void sample_target(Sampler *sampler, const Target *target)
{
    const int width = sampler->width;
    Matrix *rows = &sampler->rows;
    start_forward(rows, target);
    if (!isfinite(forward_score(SCALED, target->flanks, &row_at(rows, target->length)->specials))) return;
    memset(sampler->sums, 0, sampler->paths * width * sizeof(Floats));
    memset(sampler->changes, 0, (target->length + 1) * width * sizeof(Floats));
    for (Py_ssize_t path = 0; path < sampler->paths; path++) {
        sampler->walkers[path] = (Walker){(uint64_t)sampler->generators[path], .row = target->length, .stage = IN_C};
        draw(&sampler->walkers[path]);
    }
    for (int64_t i = target->length; i >= 0; i = rows->first - 1) {
        row_at(rows, i);
        cross_block(sampler);
    }
    for (int64_t i = 1; i < target->length; i++) {
        Floats *excess = sampler->changes + i * width;
        for (int v = 0; v < width; v++) excess[v] += excess[v - width];
        if (target->codes) sampler->composition_odds[i] += ((float *)excess)[target->codes[i]];
        for (int letter = 0; letter < target->letters; letter++)
            sampler->composition_odds[i] += ((float *)excess)[letter] * target->mixtures[i * target->letters + letter];
    }
}

static void tabulate(const Model *model, Sampler *sampler)
{
    const int columns = sampler->width * FLOAT_LANES, symbols = sampler->symbols;
    float *before = memset(sampler->odds_before, 0, columns * sizeof(float)), into = 0;
    for (int node = 0; node < model->nodes; node++, before += columns) {
        Place at = sampler->places[node] = place_of(model, node);
        sampler->match_offsets[node] = at.q * (int)(sizeof(Cell) / sizeof(float)) + at.lane;
        for (int x = 0; x < symbols; x++)
            sampler->diagonal_steps[node * symbols + x] = into * model->match[x * model->vectors + at.q][at.lane];
        into = model->node[at.q][MM][at.lane];
        for (int x = 0; x < columns; x++)
            before[columns + x] = x < symbols ? before[x] + (float)(sampler->node_odds[node * symbols + x] - 1) : 0;
    }
}

static void sample(Batch *batch, Sampler *sampler)
{
    stripe(&batch->model, &batch->tables);
    tabulate(&batch->model, sampler);
    Target target;
    for (sampler->index = 0; sampler->index < batch->count; sampler->index++) {
        select_target(&target, &batch->targets, sampler->index, SCALED);
        sample_target(sampler, &target);
        sampler->composition_odds += target.length;
    }
}

/* Returns the number of segments, which may be more than there was room for. */
BINDING(sample)
{
    Call call = begin_call(args);
    Batch batch = take_batch(&call, SCALED, SCALED);
    Sampler sampler = {.paths = ANY_SIZE, .symbols = batch.tables.symbols};
    sampler.width = (sampler.symbols - 1) / FLOAT_LANES + 1;
    sampler.generators = take_input(&call, INT64, &sampler.paths);
    sampler.node_odds = take_input(&call, FLOAT64, SIZE(batch.tables.nodes * sampler.symbols));
    Py_ssize_t room = ANY_SIZE;
    sampler.segments = take_output(&call, INT64, &room);
    sampler.capacity = room / SEGMENT_FIELDS;
    sampler.composition_odds = take_output(&call, FLOAT64, &batch.total_length);
    sampler.rows = allocate_matrix(&call, &batch.model, batch.longest, READ_ANY_WAY, forward_step);
    sampler.summaries = scratch(&call, (batch.longest + 1) * sizeof(Summary));
    sampler.places = scratch(&call, batch.tables.nodes * sizeof(Place));
    sampler.match_offsets = scratch(&call, batch.tables.nodes * sizeof(int32_t));
    sampler.diagonal_steps = scratch(&call, batch.tables.nodes * (sampler.symbols * sizeof(double)));
    sampler.walkers = scratch(&call, sampler.paths * sizeof(Walker));
    size_t composition = sampler.width * sizeof(Floats);
    sampler.odds_before = scratch(&call, (batch.tables.nodes + 1) * composition);
    sampler.sums = scratch(&call, sampler.paths * composition);
    sampler.changes = scratch(&call, (batch.longest + 1) * composition);
    if (ready(&call)) RUN_KERNEL(sample(&batch, &sampler));
    return end_call_with_integer(&call, sampler.segment_count);
}

MODULE(EXPORT(sample))
