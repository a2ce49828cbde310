/* Paths drawn from the posterior distribution, by stochastic traceback (Durbin et al. 1998, 4.3).
 *
 * All the paths of a target cross one block of its rows before the next is recomputed. Most steps
 * only stay in a flank or on a diagonal, so those have loops of their own. */
#include "traceback.h"

enum { SEGMENT_FIELDS = 6 };

typedef enum { IN_C, IN_J, IN_DOMAIN, FINISHED } Stage;

typedef struct {
    uint64_t generator;
    int64_t row; /* the next to be read */
    Stage stage;
    State state;
    Place at;
    int last_node;
    int64_t last_residue;
} Walker;

/* What the loops need of a row, packed closely. */
typedef struct {
    float stay[2];  /* by IN_C and IN_J: the probability that the flank emitted this row's residue */
    int32_t rows_above_in_scale;
} Summary;

typedef struct {
    Matrix rows;
    Summary *summaries;
    int32_t *match_places;  /* for each node, where its match cell is among a row's floats */
    float *diagonal_steps;  /* (nodes, symbols): MM into the node times its emission */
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

/* In [0, 1), by Knuth's 64-bit congruential generator. */
INLINE uint64_t next_state(uint64_t generator) { return generator * 6364136223846793005u + 1442695040888963407u; }
INLINE float fraction(uint64_t generator) { return (float)(int32_t)(generator >> 40) * 0x1p-24f; }
INLINE float uniform(Walker *walker) { return fraction(walker->generator = next_state(walker->generator)); }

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

static Place random_exit(const Model *model, const Row *row, Walker *walker)
{
    float exits[FLOAT_LANES];
    Floats by_lane = exits_by_lane(SCALED, model, row);
    floats_store(exits, by_lane);
    float mark = uniform(walker) * floats_sum(by_lane);
    int lane = pick(exits, FLOAT_LANES, &mark), chosen = 0;
    for (int q = 0; q < model->vectors && mark >= 0; q++) {
        float weight = exit_weight(SCALED, model, row, q, lane);
        if (weight > 0) chosen = q;
        mark -= weight;
    }
    return (Place){lane * model->vectors + chosen, chosen, lane};
}

/* Notes that each of these nodes emitted one of the path's residues. */
INLINE void add_nodes(Sampler *sampler, Py_ssize_t path, int first, int last)
{
    const int width = sampler->width;
    const Floats *low = sampler->odds_before + first * width, *high = sampler->odds_before + (last + 1) * width;
    for (int v = 0; v < width; v++) sampler->sums[path * width + v] += high[v] - low[v];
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
 * each step is M(i-1,k-1) MM e(k) / M(i,k), which needs no other cell. A draw that fails is left for `step_in_domain`. */
static __attribute__((noinline)) void follow_diagonal(Sampler *sampler, Py_ssize_t path)
{
    const Matrix *rows = &sampler->rows;
    const Model *model = rows->model;
    Walker *walker = &sampler->walkers[path];
    if (!rows->target->codes || walker->row >= rows->last) return;
    const int64_t in_scale = sampler->summaries[walker->row + 1].rows_above_in_scale;
    const int most = in_scale < walker->at.node ? (int)in_scale : walker->at.node;
    const int32_t *places = sampler->match_places + walker->at.node;
    const float *steps = sampler->diagonal_steps + walker->at.node * sampler->symbols;
    const uint8_t *codes = rows->target->codes + walker->row;
    const ptrdiff_t row_floats = rows->row_bytes / sizeof(float), symbols = sampler->symbols;
    const float *row = (const float *)slot_of(rows, walker->row + 1)->cells;
    uint64_t generator = walker->generator;
    float cell = row[places[0]];
    ptrdiff_t back = 0;
    for (; back > -most; back--, steps -= symbols) {
        row -= row_floats;
        float previous = row[places[back - 1]];
        uint64_t drawn = next_state(generator);
        if (!(fraction(drawn) * cell < previous * steps[codes[back]])) break;
        generator = drawn, cell = previous;
    }
    if (!back) return;
    add_nodes(sampler, path, walker->at.node + (int)back, walker->at.node - 1);
    walker->row += back, walker->at = place_of(model, walker->at.node + (int)back), walker->generator = generator;
}

static void step_in_domain(Sampler *sampler, Py_ssize_t path)
{
    Walker *walker = &sampler->walkers[path];
    const Row *row = slot_of(&sampler->rows, walker->row);
    do {
        float ways[4];
        ways_into(SCALED, sampler->rows.model, row, walker->state, &walker->at, ways);
        float total = (ways[0] + ways[1]) + (ways[2] + ways[3]), mark = uniform(walker) * total;
        walker->state = total > 0 ? (State)pick(ways, 4, &mark) : IN_BEGIN;
    } while (walker->state == IN_DELETE);
    if (walker->state == IN_BEGIN) {
        const Specials *s = &row->specials;
        close_domain(sampler, path, walker->row);
        walker->stage = uniform(walker) * (s->n + s->j) < s->n || walker->row == 0 ? FINISHED : IN_J;
    } else {
        add_nodes(sampler, path, walker->at.node, walker->at.node);
        walker->row--;
    }
}

static void follow_flank(Sampler *sampler, Py_ssize_t path)
{
    Walker *walker = &sampler->walkers[path], local = *walker;
    const int64_t lowest = sampler->rows.first ? sampler->rows.first : 1;
    while (local.row >= lowest && uniform(&local) < sampler->summaries[local.row].stay[local.stage]) local.row--;
    *walker = local;
    if (walker->row == 0 && sampler->rows.first == 0) walker->stage = FINISHED;
    if (walker->row < lowest) return;
    walker->at = random_exit(sampler->rows.model, slot_of(&sampler->rows, walker->row), walker);
    walker->stage = IN_DOMAIN, walker->state = IN_MATCH;
    walker->last_node = walker->at.node, walker->last_residue = walker->row--;
    add_nodes(sampler, path, walker->at.node, walker->at.node);
}

static void cross_block(Sampler *sampler)
{
    const Matrix *rows = &sampler->rows;
    for (int64_t i = rows->first; i <= rows->last; i++) {
        const Specials *s = &slot_of(rows, i)->specials;
        bool in_scale = i > rows->first && s->scale == slot_of(rows, i - 1)->specials.scale;
        sampler->summaries[i] = (Summary){{(float)(s->c_looped / s->c), (float)(s->j_looped / s->j)},
                                          in_scale ? sampler->summaries[i - 1].rows_above_in_scale + 1 : 0};
    }
    for (Py_ssize_t path = 0; path < sampler->paths; path++)
        for (Walker *walker = &sampler->walkers[path]; walker->stage != FINISHED && walker->row >= rows->first;) {
            if (walker->stage != IN_DOMAIN) {
                follow_flank(sampler, path);
                continue;
            }
            if (walker->state == IN_MATCH) follow_diagonal(sampler, path);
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
    for (Py_ssize_t path = 0; path < sampler->paths; path++)
        sampler->walkers[path] = (Walker){(uint64_t)sampler->generators[path], target->length, .stage = IN_C};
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
        Place at = place_of(model, node);
        sampler->match_places[node] = at.q * (int)(sizeof(Cell) / sizeof(float)) + at.lane;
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
    sampler.match_places = scratch(&call, batch.tables.nodes * sizeof(int32_t));
    sampler.diagonal_steps = scratch(&call, batch.tables.nodes * (sampler.symbols * sizeof(float)));
    sampler.walkers = scratch(&call, sampler.paths * sizeof(Walker));
    size_t composition = sampler.width * sizeof(Floats);
    sampler.odds_before = scratch(&call, (batch.tables.nodes + 1) * composition);
    sampler.sums = scratch(&call, sampler.paths * composition);
    sampler.changes = scratch(&call, (batch.longest + 1) * composition);
    if (ready(&call)) RUN_KERNEL(sample(&batch, &sampler));
    return end_call_with_integer(&call, sampler.segment_count);
}

MODULE(EXPORT(sample))
