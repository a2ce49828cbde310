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

typedef struct {
    const uint8_t *table;
    const uint16_t *pairs;
    int stop;
} Tables;

static bool takes_residues(const Records *records)
{
    return records->count && records->faults[records->count - 1] == NO_FAULT;
}

static bool is_space(uint8_t character) { return character == ' ' || (character >= '\t' && character <= '\r'); }

/* Translates characters, eight at a time, up to the first that is not a residue. Returns how many that is.
 * `pairs` does for two characters what `table` does for one. The text must end with a newline. */
static size_t translate(const uint8_t *text, size_t size, const Tables *tables, uint8_t *restrict out)
{
    size_t done = 0;
    for (; done + 8 <= size; done += 8) {
        unsigned seen = 0;
        for (size_t i = done; i < done + 8; i += 2) {
            uint16_t characters, codes;
            memcpy(&characters, text + i, 2);
            seen |= codes = tables->pairs[characters];
            memcpy(out + i, &codes, 2);
        }
        if (seen & (NOT_RESIDUE << 8 | NOT_RESIDUE)) break;
    }
    while ((out[done] = tables->table[text[done]]) < NOT_RESIDUE) done++;
    return done;
}

/* Returns the first stray character of the line, or NULL. */
static const uint8_t *add_residues(Records *records, const uint8_t *at, const uint8_t *end, const uint8_t *table)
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

static void add_untidy_line(Records *records, const uint8_t *text, const uint8_t *at, const uint8_t *end,
                            const Tables *tables)
{
    while (at < end && is_space(*at)) at++;
    if (*at == '>' && records->count < records->capacity) {
        close_record(records, tables->stop);
        open_record(records, at + 1, end, at - text);
    } else if (takes_residues(records) && tables->table[*at] != COMMENT) {
        const uint8_t *stray = add_residues(records, at, end, tables->table);
        if (stray) records->faults[records->count - 1] = stray - text;
    }
}

/* Returns the number of lines. */
static int64_t parse(const uint8_t *text, size_t size, const Tables *tables, Records *records)
{
    int64_t lines = 0;
    for (const uint8_t *at = text, *end; at < text + size; at = end + 1, lines++) {
        end = at;
        if (*at != '>' && takes_residues(records))
            end += translate(at, text + size - at, tables, records->residues + records->residue_count);
        if (*end == '\n') {
            records->residue_count += end - at;
        } else {
            end = memchr(end, '\n', text + size - end);
            add_untidy_line(records, text, at, end, tables);
        }
    }
    close_record(records, tables->stop);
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
    require(&call, !text || !size || text[size - 1] == '\n', "must end with a newline");
    Tables tables = {.table = take_input(&call, UINT8, SIZE(256))};
    require(&call, !tables.table || tables.table['\n'] >= NOT_RESIDUE, "a newline is no residue");
    tables.pairs = take_input(&call, INT16, SIZE(256 * 256));
    tables.stop = take_integer(&call, 0, 255);
    Records records = {0};
    records.faults = take_output(&call, INT64, &capacity);
    records.capacity = capacity;
    records.residues = take_output(&call, UINT8, &size);
    records.residue_offsets = take_output(&call, INT64, SIZE(capacity + 1));
    records.headers = take_output(&call, UINT8, &size);
    records.header_offsets = take_output(&call, INT64, SIZE(capacity + 1));
    int64_t lines = 0;
    if (ready(&call)) WITHOUT_GIL(lines = parse(text, size, &tables, &records));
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
