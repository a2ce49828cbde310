/* Paths drawn from the posterior distribution, by stochastic traceback (Durbin et al. 1998, 4.3).
 *
 * All the paths of a target cross its rows together, so each row is fetched once. Most steps only stay in a flank or
 * on a diagonal, and need no draw of their own; see ChooseAtRandom in dp/plain_paths.py. */
#include "traceback.h"

enum { SEGMENT_FIELDS = 6, NO_PATH = -1 };

typedef enum { IN_C, IN_J } Flank;

typedef struct {
    uint64_t generator;
    double mark; /* in (0, 1): it makes the next choice */
    int node;
    int last_unsummed;    /* the nodes from its own to this one are not yet in the path's sum */
    int last_node;        /* of its present domain */
    int64_t last_residue; /* likewise */
    int64_t insert_row;   /* where it came to its insert state */
    int32_t next_waiting; /* another path that leaves its flank at the same row */
} Walker;

/* All that a walker in a match state needs in order to step to the one before. */
typedef struct {
    float marks[2];   /* for an even row and for an odd one */
    int32_t diagonal; /* its node, less the row that it reads next */
    int32_t path;
} Runner;

typedef struct {
    double hazard[2];      /* by Flank: -ln of the chance to stay in it from this row to the first */
    int32_t first_waiting; /* a path that leaves its flank here */
} Summary;

typedef struct {
    Matrix rows;
    Summary *summaries;
    Place *places;     /* for each node */
    int32_t *previous; /* for each node, where the one before it is among the floats of `stretches` */
    Floats *stretches; /* for each node, 1 / the chance that its match state led to the next one */
    Py_ssize_t paths, index;
    const int64_t *generators;
    Walker *walkers;
    Runner *runners, *next_runner;       /* those in match states, and where one more goes */
    int32_t *inserting, *next_inserting; /* likewise, the paths in insert states */
    Runner **leaving;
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

/* `by_lane` is the row's exits_by_lane. */
static int random_exit(const Model *model, const Row *row, Floats by_lane, Walker *walker)
{
    float exits[FLOAT_LANES], total = floats_sum(by_lane), mark = (float)walker->mark * total;
    floats_store(exits, by_lane);
    int lane = pick(exits, FLOAT_LANES, &mark), chosen = 0;
    for (int q = 0; q < model->vectors && mark >= 0; q++) {
        float weight = exit_weight(SCALED, model, row, q, lane);
        if (weight > 0) chosen = q;
        mark -= weight;
    }
    const int node = lane * model->vectors + chosen;
    after_choosing(walker, node, exit_weight(SCALED, model, row, 0, 0), total);
    return node;
}

/* Notes that each of these nodes emitted so many of the path's residues. */
INLINE void add_nodes(Sampler *sampler, int32_t path, int first, int last, float times)
{
    const int width = sampler->width;
    const Floats *low = sampler->odds_before + first * width, *high = sampler->odds_before + (last + 1) * width;
    Floats *sums = sampler->sums + path * width;
    for (int v = 0; v < width; v++) sums[v] += (high[v] - low[v]) * times;
}

/* Records the domain that the walker has just left, which follows i residues. */
static void close_domain(Sampler *sampler, int32_t path, int64_t i)
{
    const Walker *walker = &sampler->walkers[path];
    int64_t segment[] = {sampler->index, path, i + 1, walker->last_residue, walker->node + 1, walker->last_node + 1};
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

/* The walker waits at the row where it will leave the flank, unless it stays there to the start. */
static void enter_flank(Sampler *sampler, int32_t path, Flank flank, int64_t i)
{
    Walker *walker = &sampler->walkers[path];
    Summary *summaries = sampler->summaries;
    const double least = summaries[i].hazard[flank] + log(walker->mark);
    if (least < 0) return;
    Summary *row = summaries + 1; /* the first whose hazard is above `least` */
    for (int64_t span = i; span > 1; span -= span / 2) row += row[span / 2 - 1].hazard[flank] > least ? 0 : span / 2;
    walker->next_waiting = row->first_waiting, row->first_waiting = path;
    draw(walker);
}

/* The state emits residue i. */
INLINE void enter_match(Sampler *sampler, int32_t path, int node, int64_t i)
{
    const float mark = (float)sampler->walkers[path].mark;
    *sampler->next_runner++ = (Runner){{mark, mark}, (int32_t)(node - (i - 1)), path};
}

/* From a match state, over any deletes, to a state of row i. */
static void leave_match(Sampler *sampler, Runner runner, const Row *row, int64_t i)
{
    Walker *walker = &sampler->walkers[runner.path];
    const int node = walker->node = (int)(runner.diagonal + i);
    Place at = sampler->places[node];
    State state = IN_MATCH;
    walker->mark = runner.marks[i % 2];
    do {
        float ways[4];
        ways_into(SCALED, sampler->rows.model, row, state, &at, ways);
        float total = (ways[0] + ways[1]) + (ways[2] + ways[3]), mark = (float)walker->mark * total;
        state = total > 0 ? (State)pick(ways, 4, &mark) : IN_BEGIN;
        after_choosing(walker, state, ways[0], total);
    } while (state == IN_DELETE);
    add_nodes(sampler, runner.path, node, walker->last_unsummed, 1);
    walker->last_unsummed = at.node;
    if (state == IN_MATCH) {
        enter_match(sampler, runner.path, at.node, i);
    } else if (state == IN_INSERT) {
        walker->node = at.node, walker->insert_row = i;
        *sampler->next_inserting++ = runner.path;
    } else {
        close_domain(sampler, runner.path, i);
        if (i == 0 || walker->mark * (row->specials.n + row->specials.j) < row->specials.n) return;
        draw(walker);
        enter_flank(sampler, runner.path, IN_J, i);
    }
}

static void find_stretches(const Model *model, const Row *row, Floats *stretches)
{
    const Floats begin = floats_splat((float)row->specials.begin), carry = row->carry;
    Floats next_entry = floats_shift_down(model->node[0][ENTRY], zeros(SCALED));
    for (int q = model->vectors - 1; q >= 0; next_entry = model->node[q--][ENTRY]) {
        const Cell *cell = &row->cells[q];
        stretches[q] = floats_fma(begin, next_entry, onward_from(SCALED, model->node[q], cell, carry)) / cell->match;
    }
}

static void step_runners(Sampler *sampler, const Runner *past_last, const Row *row, int64_t i)
{
    if (sampler->runners == past_last) return;
    find_stretches(sampler->rows.model, row, sampler->stretches);
    const float *stretches = (const float *)sampler->stretches;
    const int32_t *previous = sampler->previous;
    const int now = i % 2;
    Runner **leaving = sampler->leaving;
    for (Runner *runner = sampler->runners; runner < past_last; runner++) { /* no branch, since none could be foreseen */
        const float mark = runner->marks[!now] = runner->marks[now] * stretches[previous[runner->diagonal + i]];
        *leaving = runner, leaving += !(mark < 1);
    }
    while (leaving > sampler->leaving) {
        const Runner runner = **--leaving;
        **leaving = *--sampler->next_runner;
        leave_match(sampler, runner, row, i);
    }
}

static void step_inserts(Sampler *sampler, const Row *row, int64_t i)
{
    const int32_t *const past_last = sampler->next_inserting;
    sampler->next_inserting = sampler->inserting;
    for (const int32_t *path = sampler->inserting; path < past_last; path++) {
        Walker *walker = &sampler->walkers[*path];
        const Place at = sampler->places[walker->node];
        const float opened = row->cells[at.q].match[at.lane];
        const float total = opened + row->cells[at.q].insert[at.lane] * sampler->rows.model->node[at.q][II][at.lane];
        if (total > 0 && !(walker->mark * total < opened)) {
            draw(walker);
            *sampler->next_inserting++ = *path;
            continue;
        }
        after_choosing(walker, IN_MATCH, opened, total);
        add_nodes(sampler, *path, at.node, at.node, (float)(walker->insert_row - i));
        enter_match(sampler, *path, at.node, i);
    }
}

static void leave_flanks(Sampler *sampler, const Row *row, int64_t i)
{
    int32_t path = sampler->summaries[i].first_waiting;
    if (path == NO_PATH) return;
    const Floats exits = exits_by_lane(SCALED, sampler->rows.model, row);
    for (Walker *walker; path != NO_PATH; path = walker->next_waiting) {
        walker = &sampler->walkers[path];
        walker->last_node = walker->last_unsummed = random_exit(sampler->rows.model, row, exits, walker);
        walker->last_residue = i;
        enter_match(sampler, path, walker->last_node, i);
    }
}

/* Takes each path that has accounted for the residues after i to a state that emits residue i. */
static void cross_row(Sampler *sampler, int64_t i)
{
    const Row *row = row_at(&sampler->rows, i);
    const Runner *past_last = sampler->next_runner;
    step_inserts(sampler, row, i);
    step_runners(sampler, past_last, row, i);
    leave_flanks(sampler, row, i);
}

/* No mark is small enough to stay past a certain exit. */
INLINE double hazard_of(double looped, double all) { return looped > all * 0x1p-30 ? -log(looped / all) : 30; }

static void sample_target(Sampler *sampler, const Target *target)
{
    const int width = sampler->width;
    Matrix *rows = &sampler->rows;
    start_forward(rows, target);
    Summary summary = sampler->summaries[0] = (Summary){.first_waiting = NO_PATH};
    for (int64_t i = 1; i <= target->length; i++) {
        const Specials *s = &row_at(rows, i)->specials;
        summary.hazard[IN_C] += hazard_of(s->c_looped, s->c), summary.hazard[IN_J] += hazard_of(s->j_looped, s->j);
        sampler->summaries[i] = summary;
    }
    if (!isfinite(forward_score(SCALED, target->flanks, &row_at(rows, target->length)->specials))) return;
    memset(sampler->sums, 0, sampler->paths * width * sizeof(Floats));
    memset(sampler->changes, 0, (target->length + 1) * width * sizeof(Floats));
    sampler->next_runner = sampler->runners, sampler->next_inserting = sampler->inserting;
    for (int32_t path = 0; path < sampler->paths; path++) {
        sampler->walkers[path] = (Walker){.generator = (uint64_t)sampler->generators[path]};
        draw(&sampler->walkers[path]);
        enter_flank(sampler, path, IN_C, target->length);
    }
    for (int64_t i = target->length; i >= 0; i--) cross_row(sampler, i);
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
    float *before = memset(sampler->odds_before, 0, columns * sizeof(float));
    sampler->stretches[model->vectors] = floats_splat(INFINITY);
    sampler->previous[0] = model->vectors * FLOAT_LANES;
    for (int node = 0; node < model->nodes; node++, before += columns) {
        const Place at = sampler->places[node] = place_of(model, node);
        sampler->previous[node + 1] = at.q * FLOAT_LANES + at.lane;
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
    require(&call, sampler.paths <= INT32_MAX && batch.longest <= INT32_MAX, "too many paths or residues");
    sampler.node_odds = take_input(&call, FLOAT64, SIZE(batch.tables.nodes * sampler.symbols));
    Py_ssize_t room = ANY_SIZE;
    sampler.segments = take_output(&call, INT64, &room);
    sampler.capacity = room / SEGMENT_FIELDS;
    sampler.composition_odds = take_output(&call, FLOAT64, &batch.total_length);
    sampler.rows = allocate_matrix(&call, &batch.model, batch.longest, READ_ANY_WAY, forward_step);
    sampler.summaries = scratch(&call, (batch.longest + 1) * sizeof(Summary));
    sampler.places = scratch(&call, batch.tables.nodes * sizeof(Place));
    sampler.previous = scratch(&call, (batch.tables.nodes + 1) * sizeof(int32_t));
    sampler.stretches = scratch(&call, (batch.model.vectors + 1) * sizeof(Floats));
    sampler.walkers = scratch(&call, sampler.paths * sizeof(Walker));
    sampler.runners = scratch(&call, sampler.paths * sizeof(Runner));
    sampler.leaving = scratch(&call, sampler.paths * sizeof(Runner *));
    sampler.inserting = scratch(&call, sampler.paths * sizeof(int32_t));
    size_t composition = sampler.width * sizeof(Floats);
    sampler.odds_before = scratch(&call, (batch.tables.nodes + 1) * composition);
    sampler.sums = scratch(&call, sampler.paths * composition);
    sampler.changes = scratch(&call, (batch.longest + 1) * composition);
    if (ready(&call)) RUN_KERNEL(sample(&batch, &sampler));
    return end_call_with_integer(&call, sampler.segment_count);
}

MODULE(EXPORT(sample))
