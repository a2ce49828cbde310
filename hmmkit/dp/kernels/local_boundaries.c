/* Forward scores, and where domains begin and end, for ordinary local tables with many hits allowed.
 *
 * A new domain may then start from the best path so far, so no path that matters ever underflows. */
#include "local.h"

typedef struct {
    Batch batch;
    Course course;
    Twin *cells;              /* (TRACKS, vectors) */
    Edge *forward, *backward; /* each target's rows, and its row 0, end to end */
    bool keeps_edges;         /* if not, those have only one for each target */
    double *totals;
} Survey;

/* Runs the targets whose total is not NaN, two at a time, and leaves their totals. */
INLINE void run_targets(Direction direction, Survey *survey, Edge *edges)
{
    double *totals = survey->totals;
    Course *course = &survey->course;
    Track tracks[TRACKS] = {{.cells = survey->cells}, {.cells = survey->cells + course->vectors}};
    tracks[0].keeps_edges = tracks[1].keeps_edges = survey->keeps_edges;
    const int64_t *lengths = survey->batch.targets.stretches.lengths;
    struct {
        Py_ssize_t index;
        int64_t rows_left;
    } jobs[TRACKS];
    Target target;
    orient(direction, &survey->batch.model, course);
    for (Py_ssize_t next = 0, busy = 0;;) {
        for (; busy < TRACKS && next < survey->batch.count; edges += 1 + survey->keeps_edges * lengths[next++]) {
            if (isnan(totals[next])) continue;
            select_target(&target, &survey->batch.targets, next, SCALED);
            start_track(direction, course, &target, edges, &tracks[busy]);
            jobs[busy].index = next, jobs[busy++].rows_left = target.length;
        }
        if (!busy) return;
        if (busy == TRACKS) {
            int64_t rows = lesser(jobs[0].rows_left, jobs[1].rows_left);
            for (int64_t i = 0; i < rows; i++) advance(direction, TRACKS, course, tracks, NULL);
            jobs[0].rows_left -= rows, jobs[1].rows_left -= rows;
        } else {
            for (; jobs[0].rows_left; jobs[0].rows_left--) advance(direction, 1, course, tracks, NULL);
        }
        const int done = jobs[0].rows_left > 0;
        select_target(&target, &survey->batch.targets, jobs[done].index, SCALED);
        totals[jobs[done].index] = total_bits(&tracks[done], &target);
        Twin *freed = tracks[done].cells;
        tracks[done] = tracks[--busy], jobs[done] = jobs[busy];
        tracks[busy].cells = freed;
    }
}

/* A residue is inside a domain if one more has begun than has ended. */
static void locate(const Edge *forward, const Edge *backward, int64_t length, double total, Boundaries found)
{
    Overlap overlap = start_overlap(total);
    double inside = 0;
    for (int64_t i = 0; i <= length; i++) {
        const Edge *f = &forward[i], *b = &backward[length - i];
        double factor = overlap_at(&overlap, f->scale + b->scale);
        if (i > 0) inside -= found.end[i - 1] = factor * f->end * b->begin;
        if (i < length) found.inside[i] = inside += found.begin[i] = factor * f->begin * b->end;
    }
}

static void boundaries(Survey *survey, const double *floors, Boundaries found)
{
    Batch *batch = &survey->batch;
    Target target;
    stripe(&batch->model, &batch->tables);
    const bool ordinary = tables_are_ordinary(&batch->tables);
    for (Py_ssize_t index = 0; index < batch->count; index++)
        survey->totals[index] = ordinary && target_is_ordinary(&batch->targets, index, true) ? 0 : NAN;
    run_targets(FORWARD, survey, survey->forward);
    for (Py_ssize_t index = 0; index < batch->count; index++) {
        select_target(&target, &batch->targets, index, SCALED);
        found.scores[index] = in_nats(survey->totals[index], &target);
        if (floors && found.scores[index] < floors[index]) survey->totals[index] = NAN;
    }
    if (!found.begin) return;

    run_targets(BACKWARD, survey, survey->backward);
    for (Py_ssize_t index = 0, row = 0; index < batch->count; index++) {
        const int64_t length = batch->targets.stretches.lengths[index];
        if (!isnan(survey->totals[index]))
            locate(survey->forward + row, survey->backward + row, length, survey->totals[index], found);
        else if (!floors || found.scores[index] >= floors[index])
            found.scores[index] = NAN;
        found.begin += length, found.end += length, found.inside += length, row += length + 1;
    }
}

BINDING(boundaries)
{
    Call call = begin_call(args);
    Survey survey = {.batch = take_local_batch(&call)};
    Batch *batch = &survey.batch;
    const double *floors = take_none(&call) ? NULL : take_input(&call, FLOAT64, &batch->count);
    Boundaries found = take_boundaries(&call, batch);
    survey.course = allocate_course(&call, &batch->model);
    survey.cells = scratch(&call, TRACKS * batch->model.vectors * sizeof(Twin));
    survey.keeps_edges = found.begin;
    survey.forward = scratch(&call, (batch->count + survey.keeps_edges * batch->total_length) * sizeof(Edge));
    survey.backward = scratch(&call, survey.keeps_edges * (batch->count + batch->total_length) * sizeof(Edge));
    survey.totals = scratch(&call, batch->count * sizeof(double));
    if (ready(&call)) RUN_KERNEL(boundaries(&survey, floors, found));
    return end_call(&call);
}

MODULE(EXPORT(boundaries))
