/* Reads the numbers of a HMMER 3 model that is laid out as programs write it.
 * Anything else is left to hmmer3.py, which defines the result and words the errors. */
#include "binding.h"

#include <stddef.h>

enum { TRANSITIONS = 7, MOST_MARKS = 4, WHOLES = 1000, COARSE = 100, FINE = 1000, UNUSUAL = -1 };

/* The text ends with a newline, which stops every scan along a line. */
typedef struct {
    const uint8_t *at, *end;
    int64_t lines;
    /* exp(-w.ccfff) = wholes[w] * coarse[cc] * fine[fff] */
    const double *wholes, *coarse, *fine;
} Reader;

typedef struct {
    int64_t nodes, letters, mark_count;
    double *composition, *match, *insert, *transitions;
    int64_t *columns;
    uint8_t *marks;
} Body;

static inline bool is_blank(uint8_t character) { return character == ' ' || character == '\t'; }
static inline bool ends_word(uint8_t character) { return is_blank(character) || character == '\n'; }
static inline bool is_digit(uint8_t character) { return (unsigned)(character - '0') < 10; }

static inline void skip_blanks(Reader *reader)
{
    while (is_blank(*reader->at)) reader->at++;
}

static inline bool read_integer(Reader *reader, int64_t limit, int64_t *value)
{
    skip_blanks(reader);
    const uint8_t *start = reader->at;
    for (*value = 0; is_digit(*reader->at) && *value < limit; reader->at++) *value = *value * 10 + (*reader->at - '0');
    return reader->at > start && *value < limit;
}

static inline bool read_mark(Reader *reader, uint8_t *mark)
{
    skip_blanks(reader);
    *mark = *reader->at;
    return *mark > ' ' && *mark < 127 && ends_word(*++reader->at);
}

static inline bool read_probability(Reader *reader, double *probability)
{
    int64_t whole;
    if (!read_integer(reader, WHOLES, &whole)) {
        *probability = 0;
        return whole == 0 && *reader->at == '*' && ends_word(*++reader->at);
    }
    const uint8_t *at = reader->at;
    if (reader->end - at < 7 || *at != '.') return false;
    unsigned a = at[1] - '0', b = at[2] - '0', c = at[3] - '0', d = at[4] - '0', e = at[5] - '0';
    if (a > 9 || b > 9 || c > 9 || d > 9 || e > 9 || !ends_word(at[6])) return false;
    *probability = reader->wholes[whole] * reader->coarse[10 * a + b] * reader->fine[100 * c + 10 * d + e];
    reader->at += 6;
    return true;
}

static bool read_probabilities(Reader *shared, int64_t count, double *probabilities)
{
    Reader reader = *shared; /* a copy can stay in registers */
    if (reader.at == reader.end) return false;
    for (int64_t i = 0; i < count; i++)
        if (!read_probability(&reader, probabilities + i)) return false;
    shared->at = reader.at;
    return true;
}

static bool end_line(Reader *reader)
{
    skip_blanks(reader);
    reader->lines++;
    return *reader->at++ == '\n';
}

static bool read_match_line(Reader *reader, const Body *body, int64_t node)
{
    int64_t number, row = node - 1;
    uint8_t dash;
    if (reader->at == reader->end || !read_integer(reader, INT32_MAX, &number) || number != node ||
        !is_blank(*reader->at) || !read_probabilities(reader, body->letters, body->match + row * body->letters))
        return false;
    if (read_integer(reader, INT32_MAX, body->columns + row) ? !is_blank(*reader->at)
                                                             : body->columns[row] || !read_mark(reader, &dash) || dash != '-')
        return false;
    for (int64_t i = 0; i < body->mark_count; i++)
        if (!read_mark(reader, body->marks + i * body->nodes + row)) return false;
    return end_line(reader);
}

static bool read_body(Reader *reader, const Body *body)
{
    skip_blanks(reader);
    if (reader->end - reader->at > 6 && !memcmp(reader->at, "COMPO ", 6)) {
        reader->at += 6;
        if (!read_probabilities(reader, body->letters, body->composition) || !end_line(reader)) return false;
    }
    const uint8_t *previous = NULL;
    ptrdiff_t length = 0;
    for (int64_t node = 0; node <= body->nodes; node++) {
        if (node && !read_match_line(reader, body, node)) return false;
        /* Most insert lines repeat the one before. */
        double *insert = body->insert + node * body->letters;
        if (previous && reader->end - reader->at >= length && !memcmp(reader->at, previous, length)) {
            memcpy(insert, insert - body->letters, body->letters * sizeof *insert);
            reader->at += length;
            reader->lines++;
        } else {
            previous = reader->at;
            if (!read_probabilities(reader, body->letters, insert) || !end_line(reader)) return false;
            length = reader->at - previous;
        }
        if (!read_probabilities(reader, TRANSITIONS, body->transitions + node * TRANSITIONS) || !end_line(reader))
            return false;
    }
    return reader->at == reader->end;
}

/* Returns the number of lines, or UNUSUAL. */
BINDING(parse_body)
{
    Call call = begin_call(args);
    Py_ssize_t size = ANY_SIZE, letters = ANY_SIZE, nodes = ANY_SIZE;
    const uint8_t *text = take_input(&call, UINT8, &size);
    Reader reader = {0};
    reader.wholes = take_input(&call, FLOAT64, SIZE(WHOLES));
    reader.coarse = take_input(&call, FLOAT64, SIZE(COARSE));
    reader.fine = take_input(&call, FLOAT64, SIZE(FINE));
    Body body = {.mark_count = take_integer(&call, 0, MOST_MARKS)};
    body.composition = take_output(&call, FLOAT64, &letters);
    body.columns = take_output(&call, INT64, &nodes);
    body.marks = take_output(&call, UINT8, SIZE(body.mark_count * nodes));
    body.match = take_output(&call, FLOAT64, SIZE(nodes * letters));
    body.insert = take_output(&call, FLOAT64, SIZE((nodes + 1) * letters));
    body.transitions = take_output(&call, FLOAT64, SIZE((nodes + 1) * TRANSITIONS));
    body.nodes = nodes, body.letters = letters;
    bool usual = false;
    if (ready(&call) && size && text[size - 1] == '\n') {
        reader.at = text, reader.end = text + size;
        WITHOUT_GIL(usual = read_body(&reader, &body));
    }
    return end_call_with_integer(&call, usual ? reader.lines : UNUSUAL);
}

MODULE(EXPORT(parse_body))
