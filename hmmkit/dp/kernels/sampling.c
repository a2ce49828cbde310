/* Paths drawn from the posterior distribution, by stochastic traceback (Durbin et al. 1998, 4.3).
 *
 * All the paths of a target go down its rows together, so each row is fetched, or recomputed, only once. */
#include "traceback.h"

enum { SEGMENT_FIELDS = 6, MAX_PATHS = 1 << 16 };

typedef enum { IN_C, IN_J, IN_DOMAIN, FINISHED } Stage;

typedef struct {
    uint64_t generator;
    Stage stage;
    State state;
    Place at;
    int last_node;
    int64_t last_residue;
} Walker;

typedef struct {
    Matrix rows;
    Py_ssize_t paths, index;
    const int64_t *generators;
    Walker *walkers;
    int symbols, odds_vectors;
    const double *node_odds;
    Floats *padded_odds; /* (nodes, odds_vectors) */
    Floats *odds_sums;   /* (paths, odds_vectors), over the domain that each walker is in */
    double *composition_odds;
    int64_t *segments, capacity, segment_count;
} Sampler;

/* In [0, 1), by Knuth's 64-bit congruential generator. */
INLINE float uniform(Walker *walker)
{
    walker->generator = walker->generator * 6364136223846793005u + 1442695040888963407u;
    return (float)(int32_t)(walker->generator >> 40) * 0x1p-24f;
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

static Place random_exit(const Model *model, const Row *row, Walker *walker)
{
    float exits[FLOAT_LANES];
    Floats by_lane = exits_by_lane(SCALED, model, row);
    floats_store(exits, by_lane);
    float mark = uniform(walker) * floats_sum(by_lane), *weights = (float *)model->mixed;
    int lane = pick(exits, FLOAT_LANES, &mark);
    for (int q = 0; q < model->vectors; q++) weights[q] = exit_weight(SCALED, model, row, q, lane);
    return place_of(model, lane * model->vectors + pick(weights, model->vectors, &mark));
}

/* Records the domain that the walker has just left, which follows i residues. */
static void close_domain(Sampler *sampler, Py_ssize_t path, int64_t i)
{
    const Walker *walker = &sampler->walkers[path];
    int64_t segment[] = {sampler->index, path, i + 1, walker->last_residue, walker->at.node + 2, walker->last_node + 1};
    if (sampler->segment_count < sampler->capacity)
        memcpy(sampler->segments + sampler->segment_count * SEGMENT_FIELDS, segment, sizeof segment);
    sampler->segment_count++;

    float excess[MAX_SYMBOLS];
    Floats *sums = sampler->odds_sums + path * sampler->odds_vectors;
    for (int v = 0; v < sampler->odds_vectors; v++) {
        floats_store(excess + v * FLOAT_LANES, (sums[v] / (float)(walker->last_residue - i) - 1) / (float)sampler->paths);
        sums[v] = floats_splat(0);
    }
    const Target *target = sampler->rows.target;
    double *odds = sampler->composition_odds;
    if (target->codes)
        for (int64_t at = i + 1; at < walker->last_residue; at++) odds[at] += excess[target->codes[at]];
    for (int letter = 0; letter < target->letters; letter++)
        for (int64_t at = i + 1; at < walker->last_residue; at++)
            odds[at] += excess[letter] * target->mixtures[at * target->letters + letter];
}

/* Takes a walker through row i, until it reaches the state that emitted residue i. */
INLINE void walk_row(Sampler *sampler, Py_ssize_t path, const Row *row, int64_t i)
{
    const Model *model = sampler->rows.model;
    const Specials *s = &row->specials;
    Walker *walker = &sampler->walkers[path];
    if (walker->stage == IN_DOMAIN) {
        do {
            float ways[4];
            if (walker->state == IN_MATCH) ways_into(SCALED, model, row, IN_MATCH, &walker->at, ways);
            else ways_into(SCALED, model, row, walker->state, &walker->at, ways);
            float total = (ways[0] + ways[1]) + (ways[2] + ways[3]), mark = uniform(walker) * total;
            walker->state = mark < ways[IN_MATCH] ? IN_MATCH : total > 0 ? (State)pick(ways, 4, &mark) : IN_BEGIN;
        } while (walker->state == IN_DELETE);
        if (walker->state == IN_BEGIN) {
            close_domain(sampler, path, i);
            walker->stage = uniform(walker) * (s->n + s->j) < s->n || i == 0 ? FINISHED : IN_J;
        }
    }
    if (walker->stage == FINISHED || i == 0) return;
    if (walker->stage != IN_DOMAIN) {
        if (walker->stage == IN_C ? uniform(walker) * s->c < s->c_looped : uniform(walker) * s->j < s->j_looped) return;
        walker->at = random_exit(model, row, walker);
        walker->stage = IN_DOMAIN, walker->state = IN_MATCH;
        walker->last_node = walker->at.node, walker->last_residue = i;
    }
    Floats *sums = sampler->odds_sums + path * sampler->odds_vectors;
    const Floats *odds = sampler->padded_odds + walker->at.node * sampler->odds_vectors;
    for (int v = 0; v < sampler->odds_vectors; v++) sums[v] += odds[v];
}

static void sample(Batch *batch, Sampler *sampler)
{
    Target target;
    stripe(&batch->model, &batch->tables);
    for (int node = 0; node < batch->model.nodes; node++) {
        float *odds = (float *)(sampler->padded_odds + node * sampler->odds_vectors);
        for (int symbol = 0; symbol < sampler->odds_vectors * FLOAT_LANES; symbol++)
            odds[symbol] = symbol < sampler->symbols ? (float)sampler->node_odds[node * sampler->symbols + symbol] : 0;
    }
    for (sampler->index = 0; sampler->index < batch->count; sampler->index++) {
        select_target(&target, &batch->targets, sampler->index, SCALED);
        start_forward(&sampler->rows, &target);
        memset(sampler->odds_sums, 0, sampler->paths * sampler->odds_vectors * sizeof(Floats));
        for (Py_ssize_t path = 0; path < sampler->paths; path++)
            sampler->walkers[path] = (Walker){.generator = (uint64_t)sampler->generators[path], .stage = IN_C};
        bool has_path = isfinite(forward_score(SCALED, target.flanks, &row_at(&sampler->rows, target.length)->specials));
        for (int64_t i = target.length; has_path && i >= 0; i--) {
            const Row *row = row_at(&sampler->rows, i);
            for (Py_ssize_t path = 0; path < sampler->paths; path++) walk_row(sampler, path, row, i);
        }
        sampler->composition_odds += target.length;
    }
}

/* Returns the number of segments, which may be more than there was room for. */
BINDING(sample)
{
    Call call = begin_call(args);
    Batch batch = take_batch(&call, SCALED, SCALED);
    Sampler sampler = {.paths = ANY_SIZE, .symbols = batch.tables.symbols};
    sampler.odds_vectors = (sampler.symbols - 1) / FLOAT_LANES + 1;
    sampler.generators = take_input(&call, INT64, &sampler.paths);
    require(&call, sampler.paths <= MAX_PATHS, "too many paths");
    sampler.node_odds = take_input(&call, FLOAT64, SIZE(batch.tables.nodes * sampler.symbols));
    Py_ssize_t room = ANY_SIZE;
    sampler.segments = take_output(&call, INT64, &room);
    sampler.capacity = room / SEGMENT_FIELDS;
    sampler.composition_odds = take_output(&call, FLOAT64, &batch.total_length);
    sampler.rows = allocate_matrix(&call, &batch.model, batch.longest, READ_ANY_WAY, forward_step);
    sampler.walkers = scratch(&call, sampler.paths * sizeof(Walker));
    sampler.padded_odds = scratch(&call, (size_t)batch.tables.nodes * sampler.odds_vectors * sizeof(Floats));
    sampler.odds_sums = scratch(&call, sampler.paths * sampler.odds_vectors * sizeof(Floats));
    if (ready(&call)) RUN_KERNEL(sample(&batch, &sampler));
    return end_call_with_integer(&call, sampler.segment_count);
}

MODULE(EXPORT(sample))
