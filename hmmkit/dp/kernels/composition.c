/* The composition filter: the twin of CompositionFilter's plain scores in dp/filters.py. */
#include <math.h>

#include "targets.h"

typedef struct {
    double plain, biased;
} Pair;

#ifdef __FP_FAST_FMA
#define multiply_add fma
#else
#define multiply_add(a, b, c) ((a) * (b) + (c))
#endif

static const double HUGE_WEIGHT = 0x1p400;

enum { STEPS_BETWEEN_RESCALING = 16 };

/* Emits one residue, whose odds in the biased state are `odds`, and moves on. */
static inline Pair step(Pair pair, double odds, double leave, double stay)
{
    return (Pair){multiply_add(pair.biased, odds * leave, pair.plain), multiply_add(pair.biased, odds * stay, pair.plain)};
}

static inline int rescale(Pair *pair)
{
    if (!(pair->biased > HUGE_WEIGHT)) return 0;
    pair->plain /= HUGE_WEIGHT, pair->biased /= HUGE_WEIGHT;
    return 1;
}

/* ln Forward of the two-state model. Each step waits for the one before, so the two halves of the sequence
 * are taken side by side, from either end. */
static double two_state_score(const double *odds, double stay_biased, double start_biased, const uint8_t *codes, int64_t length)
{
    if (length == 0) return 0;
    /* Every step is divided by stay_plain, and `biased` by the way into it, which leaves two factors of the four.
     * Backward's `biased` is divided by `leave`, which makes its step the same. */
    const double stay_plain = length / (length + 1.0), enter = (1 - stay_plain) / stay_plain;
    const double leave = enter * (1 - stay_biased) / stay_plain, stay = stay_biased / stay_plain;
    Pair front = {1 - start_biased, start_biased / enter}, back = {1, enter / leave};
    const uint8_t *low = codes, *high = codes + length - 1;
    int64_t rescalings = 1;
    while (high - low > 1) {
        for (int64_t steps = lesser((high - low) / 2, STEPS_BETWEEN_RESCALING); steps; steps--) {
            front = step(front, odds[*low++], leave, stay);
            back = step(back, odds[*high--], leave, stay);
        }
        rescalings += rescale(&front) + rescale(&back);
    }
    if (low < high) front = step(front, odds[*low], leave, stay);
    const double plain = front.plain / HUGE_WEIGHT * back.plain, biased = front.biased / HUGE_WEIGHT * back.biased;
    return log(plain + biased * odds[*high] * leave) + rescalings * log(HUGE_WEIGHT) + (length - 1) * log(stay_plain);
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
