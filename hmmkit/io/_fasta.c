/* The inner loops of fasta.py and headers.py, which define the results. */
#include "binding.h"

/* What a character table holds beside the codes of residues, which are below 128. */
enum { NOT_RESIDUE = 128, COMMENT = 251, DIGIT = 252, GAP = 253, BLANK = 254 };
enum { NO_FAULT = -1 };

typedef struct {
    uint8_t *residues, *headers;
    int64_t *residue_offsets, *header_offsets, *faults;
    int64_t capacity, count, residue_count, header_bytes;
} Records;

static bool is_space(uint8_t character) { return character == ' ' || (character >= '\t' && character <= '\r'); }

/* Returns false if some character is not a residue. */
static bool translate(const uint8_t *restrict line, size_t length, const uint8_t *restrict table, uint8_t *restrict out)
{
    uint64_t seen = 0;
    size_t i = 0;
    for (; i + 4 <= length; i += 4) {
        uint8_t a = table[line[i]], b = table[line[i + 1]], c = table[line[i + 2]], d = table[line[i + 3]];
        out[i] = a, out[i + 1] = b, out[i + 2] = c, out[i + 3] = d;
        seen |= a | b | c | d;
    }
    for (; i < length; i++) seen |= out[i] = table[line[i]];
    return seen < NOT_RESIDUE;
}

/* A line with more than residues. Returns its first stray character, or NULL. */
static const uint8_t *add_untidy_line(Records *records, const uint8_t *at, const uint8_t *end, const uint8_t *table)
{
    while (at < end && (table[*at] == DIGIT || table[*at] == BLANK)) at++;
    while (at < end && (table[end[-1]] == DIGIT || table[end[-1]] == BLANK)) end--;
    for (; at < end; at++) {
        uint8_t code = table[*at];
        if (code < NOT_RESIDUE) records->residues[records->residue_count++] = code;
        else if (code != GAP && code != BLANK) return at;
    }
    return NULL;
}

static void close_record(Records *records, int stop)
{
    int64_t start = records->count ? records->residue_offsets[records->count - 1] : 0;
    while (records->residue_count > start && records->residues[records->residue_count - 1] == stop)
        records->residue_count--;
    records->residue_offsets[records->count] = records->residue_count;
    records->header_offsets[records->count] = records->header_bytes;
}

static void open_record(Records *records, const uint8_t *header, const uint8_t *end, int64_t position)
{
    while (header < end && is_space(*header)) header++;
    while (header < end && is_space(end[-1])) end--;
    memcpy(records->headers + records->header_bytes, header, end - header);
    records->header_bytes += end - header;
    records->faults[records->count++] = header == end ? position : NO_FAULT;
}

/* Returns the number of lines. */
static int64_t parse(const uint8_t *text, size_t size, const uint8_t *table, int stop, Records *records)
{
    int64_t lines = 0;
    for (const uint8_t *at = text, *end; (end = memchr(at, '\n', text + size - at)); at = end + 1, lines++) {
        while (at < end && is_space(*at)) at++;
        if (*at == '>' && records->count < records->capacity) {
            close_record(records, stop);
            open_record(records, at + 1, end, at - text);
        } else if (!records->count || table[*at] == COMMENT || records->faults[records->count - 1] != NO_FAULT) {
            continue;
        } else if (translate(at, end - at, table, records->residues + records->residue_count)) {
            records->residue_count += end - at;
        } else {
            const uint8_t *stray = add_untidy_line(records, at, end, table);
            if (stray) records->faults[records->count - 1] = stray - text;
        }
    }
    close_record(records, stop);
    return lines;
}

static int64_t count_headers(const uint8_t *text, size_t size)
{
    int64_t count = 0;
    for (const uint8_t *mark = text; (mark = memchr(mark, '>', text + size - mark)); mark++) {
        const uint8_t *before = mark;
        while (before > text && before[-1] != '\n' && is_space(before[-1])) before--;
        count += before == text || before[-1] == '\n';
    }
    return count;
}

/* FNV-1a over each header's first word. */
static void hash_names(const uint8_t *text, const int64_t *offsets, int64_t count, int64_t *hashes)
{
    for (int64_t i = 0; i < count; i++) {
        uint64_t hash = 0xCBF29CE484222325;
        for (int64_t at = offsets[i]; at < offsets[i + 1] && !is_space(text[at]); at++)
            hash = (hash ^ text[at]) * 0x100000001B3;
        hashes[i] = (int64_t)(hash >> 1);
    }
}

BINDING(count_records)
{
    Call call = begin_call(args);
    Py_ssize_t size = ANY_SIZE;
    const uint8_t *text = take_input(&call, UINT8, &size);
    int64_t count = 0;
    if (ready(&call)) count = count_headers(text, size);
    return end_call_with_integer(&call, count);
}

BINDING(digitise)
{
    Call call = begin_call(args);
    Py_ssize_t size = ANY_SIZE, capacity = ANY_SIZE;
    const uint8_t *text = take_input(&call, UINT8, &size);
    const uint8_t *table = take_input(&call, UINT8, SIZE(256));
    int stop = take_integer(&call, 0, 255);
    Records records = {0};
    records.faults = take_output(&call, INT64, &capacity);
    records.capacity = capacity;
    records.residues = take_output(&call, UINT8, &size);
    records.residue_offsets = take_output(&call, INT64, SIZE(capacity + 1));
    records.headers = take_output(&call, UINT8, &size);
    records.header_offsets = take_output(&call, INT64, SIZE(capacity + 1));
    int64_t lines = 0;
    if (ready(&call)) WITHOUT_GIL(lines = parse(text, size, table, stop, &records));
    return end_call_with_integer(&call, lines);
}

BINDING(name_hashes)
{
    Call call = begin_call(args);
    Py_ssize_t size = ANY_SIZE, count = ANY_SIZE;
    const uint8_t *text = take_input(&call, UINT8, &size);
    int64_t *hashes = take_output(&call, INT64, &count);
    const int64_t *offsets = take_input(&call, INT64, SIZE(count + 1));
    for (Py_ssize_t i = 0; !call.failed && i <= count; i++)
        require(&call, 0 <= offsets[i] && offsets[i] <= size, "an offset is outside the text");
    if (ready(&call)) hash_names(text, offsets, count, hashes);
    return end_call(&call);
}

MODULE(EXPORT(count_records), EXPORT(digitise), EXPORT(name_hashes))
