/* The composition filter: the twin of CompositionFilter's plain scores in dp/filters.py. */
#include <math.h>

#include "targets.h"

typedef struct {
    double plain, biased;
} Pair;

/* ln Forward of the two-state model. Each step waits for the one before, so the two halves of the sequence
 * are taken side by side, one forward and one backward. */
static double two_state_score(const double *odds, double stay_biased, double start_biased, const uint8_t *codes, int64_t length)
{
    if (length == 0) return 0;
    /* Every step is divided by stay_plain, and `biased` by the way into it, which leaves two factors of the four. */
    const double stay_plain = length / (length + 1.0), enter = (1 - stay_plain) / stay_plain;
    const double leave = enter * (1 - stay_biased) / stay_plain, stay = stay_biased / stay_plain, huge = 0x1p400;
    Pair front = {1 - start_biased, start_biased * odds[codes[0]] / enter}, back = {1, enter};
    int64_t low = 1, high = length - 1, rescalings = 0;
    for (; low <= high; low++, high--) {
        double first = odds[codes[low]], last = odds[codes[high]];
        front = (Pair){front.plain + front.biased * leave, front.plain * first + front.biased * (first * stay)};
        if (low < high) back = (Pair){back.plain + back.biased * last, back.plain * leave + back.biased * (last * stay)};
        if (low % 16) continue;
        if (front.biased > huge) front = (Pair){front.plain / huge, front.biased / huge}, rescalings++;
        if (back.biased > huge) back = (Pair){back.plain / huge, back.biased / huge}, rescalings++;
    }
    double joined = front.plain / huge * back.plain + front.biased / huge * back.biased;
    return log(joined) + (rescalings + 1) * log(huge) + (length - 1) * log(stay_plain);
}

BINDING(composition)
{
    Call call = begin_call(args);
    Py_ssize_t symbols = ANY_SIZE;
    const double *odds = take_input(&call, FLOAT64, &symbols);
    double stay_biased = take_double(&call), start_biased = take_double(&call);
    Stretches targets = take_stretches(&call, (int)(symbols < MAX_SYMBOLS ? symbols : MAX_SYMBOLS), 0);
    double *scores = take_output(&call, FLOAT64, &targets.count);
    if (ready(&call))
        WITHOUT_GIL(for (Py_ssize_t s = 0; s < targets.count; s++) scores[s] = two_state_score(
                        odds, stay_biased, start_biased, targets.codes + targets.starts[s], targets.lengths[s]));
    return end_call(&call);
}

MODULE(EXPORT(composition))
