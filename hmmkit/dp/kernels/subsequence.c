/* Lengths of longest common subsequences, by bit vectors. dp/subsequence.py has the recurrence.
 * Each lane holds one pattern, and all lanes read the same text. */
#include "binding.h"
#include "vector.h"

typedef uint64_t Bits __attribute__((vector_size(VECTOR_BYTES)));

enum { LANES = VECTOR_BYTES / 8, WORD_BITS = 63, SYMBOLS = 256 }; /* a word's top bit takes the carry */
static const uint64_t FULL_WORD = (UINT64_C(1) << WORD_BITS) - 1;

typedef struct {
    const uint8_t *residues;
    const int64_t *starts, *lengths;
    Py_ssize_t count;
} Stretches;

static int64_t words_for(int64_t length) { return length / WORD_BITS + 1; }

static Stretches take_stretches(Call *call, const uint8_t *residues, Py_ssize_t total, int64_t *longest)
{
    Stretches taken = {.residues = residues, .count = ANY_SIZE};
    taken.starts = take_input(call, INT64, &taken.count);
    taken.lengths = take_input(call, INT64, &taken.count);
    for (Py_ssize_t i = 0; i < taken.count && !call->failed; i++) {
        int64_t start = taken.starts[i], length = taken.lengths[i];
        require(call, start >= 0 && length >= 0 && length <= total - start, "a stretch is out of range");
        if (length > *longest) *longest = length;
    }
    return taken;
}

/* Fills masks[symbol][word] with where each of the patterns has the symbol. Returns the number of words. */
static int64_t mark_patterns(Stretches patterns, Py_ssize_t first, int lanes, Bits *masks)
{
    int64_t words = 1;
    for (int lane = 0; lane < lanes; lane++)
        if (words_for(patterns.lengths[first + lane]) > words) words = words_for(patterns.lengths[first + lane]);
    memset(masks, 0, SYMBOLS * words * sizeof *masks);
    for (int lane = 0; lane < lanes; lane++) {
        const uint8_t *pattern = patterns.residues + patterns.starts[first + lane];
        for (int64_t i = 0; i < patterns.lengths[first + lane]; i++)
            masks[pattern[i] * words + i / WORD_BITS][lane] |= UINT64_C(1) << i % WORD_BITS;
    }
    return words;
}

static void read_text(const uint8_t *text, int64_t length, const Bits *masks, int64_t words, Bits *restrict unused)
{
    for (int64_t w = 0; w < words; w++) unused[w] = (Bits){0} + FULL_WORD;
    for (int64_t i = 0; i < length; i++) {
        const Bits *mask = masks + text[i] * words;
        Bits carry = {0};
        for (int64_t w = 0; w < words; w++) {
            Bits matched = unused[w] & mask[w], sum = unused[w] + matched + carry;
            carry = sum >> WORD_BITS;
            unused[w] = (sum & FULL_WORD) | (unused[w] ^ matched);
        }
    }
}

static void compare_all(Stretches patterns, Stretches texts, Bits *masks, Bits *unused, int32_t *common)
{
    for (Py_ssize_t first = 0; first < patterns.count; first += LANES) {
        int lanes = patterns.count - first < LANES ? (int)(patterns.count - first) : LANES;
        int64_t words = mark_patterns(patterns, first, lanes, masks);
        for (Py_ssize_t t = 0; t < texts.count; t++) {
            read_text(texts.residues + texts.starts[t], texts.lengths[t], masks, words, unused);
            for (int lane = 0; lane < lanes; lane++) {
                int32_t used = 0;
                for (int64_t w = 0; w < words; w++) used += WORD_BITS - __builtin_popcountll(unused[w][lane]);
                common[(first + lane) * texts.count + t] = used;
            }
        }
    }
}

/* (residues, pattern starts, pattern lengths, text starts, text lengths, out: (patterns, texts) lengths) */
BINDING(common_lengths)
{
    Call call = begin_call(args);
    Py_ssize_t total = ANY_SIZE;
    int64_t longest = 0;
    const uint8_t *residues = take_input(&call, UINT8, &total);
    Stretches patterns = take_stretches(&call, residues, total, &longest);
    Stretches texts = take_stretches(&call, residues, total, &longest);
    int32_t *common = take_output(&call, INT32, SIZE(patterns.count * texts.count));
    Bits *masks = scratch(&call, SYMBOLS * words_for(longest) * sizeof(Bits));
    Bits *unused = scratch(&call, words_for(longest) * sizeof(Bits));
    if (ready(&call)) WITHOUT_GIL(compare_all(patterns, texts, masks, unused, common));
    return end_call(&call);
}

MODULE(EXPORT(common_lengths))
