/* The inner loops of io/fasta.py, which defines the results. */
#include "binding.h"
#include "vector.h"

/* What a character table holds beside the codes of residues, which are below 128. */
enum { NOT_RESIDUE = 128, COMMENT = 251, DIGIT = 252, GAP = 253, BLANK = 254 };
enum { NO_FAULT = -1, NO_ROOM = -1 };

typedef struct {
    uint8_t *residues, *headers;
    int64_t *residue_offsets, *header_offsets, *faults;
    int64_t capacity, count, residue_count, header_bytes;
    int64_t lines, text_bytes; /* that have been parsed */
    size_t width;              /* of the last line that did not end its record */
} Records;

typedef struct {
    const uint8_t *codes;   /* of every character */
    uint8_t letters[2][16]; /* of a letter in either case, by its low five bits */
} Table;

typedef struct {
    const uint8_t *start;
    size_t size;
} Piece;

static bool takes_residues(const Records *records)
{
    return records->count && records->faults[records->count - 1] == NO_FAULT;
}

static Table fold_case(const uint8_t *codes)
{
    Table table = {.codes = codes};
    for (int i = 0; i < 32; i++) table.letters[i / 16][i % 16] = codes[64 + i] == codes[96 + i] ? codes[64 + i] : NOT_RESIDUE;
    return table;
}

INLINE Bytes load_bytes(const uint8_t *from)
{
    Bytes v;
    memcpy(&v, from, sizeof v);
    return v;
}

/* The code of each letter, and a negative byte for any other character. */
INLINE Bytes letter_codes(Bytes characters, const Table *table)
{
    const Bytes column = characters & bytes_splat(15), is_second_row = (Bytes)((characters & bytes_splat(16)) > bytes_splat(0));
    const Bytes codes = bytes_select(is_second_row, bytes_lookup(table->letters[1], column), bytes_lookup(table->letters[0], column));
    return codes | (Bytes)(characters < bytes_splat(64));
}

/* Translates up to the first character that is not a residue, and returns how many came before it.
 * The text ends with a newline. Any of the `size` bytes of `out` may be overwritten. */
INLINE size_t translate(const uint8_t *text, size_t size, const Table *table, uint8_t *out)
{
    size_t done = 0;
    for (; done + BYTE_LANES <= size; done += BYTE_LANES) {
        const Bytes codes = letter_codes(load_bytes(text + done), table);
        memcpy(out + done, &codes, sizeof codes);
        if (bytes_any_greater(bytes_splat(0), codes)) {
            done += bytes_first_negative(codes);
            if (text[done] == '\n') return done;
            break;
        }
    }
    while ((out[done] = table->codes[text[done]]) < NOT_RESIDUE) done++;
    return done;
}

/* Takes lines that hold nothing but residues, and returns where the next one starts. */
INLINE const uint8_t *add_plain_lines(Records *records, const uint8_t *at, const uint8_t *end, const Table *table)
{
    uint8_t *out = records->residues + records->residue_count;
    size_t width = records->width, lines = 0;
    for (; at < end && *at != '>'; lines++) {
        const size_t count = translate(at, end - at, table, out);
        if (at[count] != '\n') break;
        /* As a branch, this lets the processor begin the next line before it has found the end of this one. */
        size_t surplus = count - width;
        __asm__("" : "+r"(surplus));
        if (surplus) {
            at += count + 1, out += count;
            if (at < end && *at != '>') width = count;
        } else {
            at += width + 1, out += width;
        }
    }
    records->residue_count = out - records->residues, records->width = width, records->lines += lines;
    return at;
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

/* Takes whole lines. Returns false if there are more records than the arrays can hold. */
static bool parse(const uint8_t *text, size_t size, const uint8_t *table, int stop, Records *records)
{
    const int64_t position = records->text_bytes;
    const Table folded = fold_case(table);
    for (const uint8_t *at = text, *end; at < text + size; at = end + 1, records->lines++) {
        if (takes_residues(records) && (at = add_plain_lines(records, at, text + size, &folded)) == text + size) break;
        end = memchr(at, '\n', text + size - at);
        while (at < end && is_space(*at)) at++;
        if (*at == '>') {
            if (records->count == records->capacity) return false;
            close_record(records, stop);
            open_record(records, at + 1, end, position + (at - text));
        } else if (takes_residues(records) && table[*at] != COMMENT) {
            const uint8_t *stray = add_residues(records, at, end, table);
            if (stray) records->faults[records->count - 1] = position + (stray - text);
        }
    }
    records->text_bytes += size;
    return true;
}

/* The part of a piece from its first newline to its last, less the first; it starts at NULL if there is none. */
static Piece inner_lines(Piece piece)
{
    const uint8_t *first = memchr(piece.start, '\n', piece.size), *last = piece.start + piece.size - 1;
    if (!first) return (Piece){NULL, 0};
    while (*last != '\n') last--;
    return (Piece){first + 1, last - first};
}

static size_t longest_cut_line(const Piece *pieces, Py_ssize_t count)
{
    int64_t longest = 0, held = 0;
    for (const Piece *piece = pieces; piece < pieces + count; piece++) {
        const Piece inner = inner_lines(*piece);
        longest = greater(longest, held += piece->size - inner.size);
        if (inner.start) held = piece->start + piece->size - (inner.start + inner.size);
    }
    return longest;
}

/* Returns the number of lines, or NO_ROOM. A line that lies in several pieces is put together in `line`. */
static int64_t parse_pieces(const Piece *pieces, Py_ssize_t count, uint8_t *line, const uint8_t *table, int stop,
                            Records *records)
{
    size_t held = 0;
    for (const Piece *piece = pieces; piece < pieces + count; piece++) {
        const uint8_t *at = piece->start, *end = at + piece->size;
        const Piece inner = inner_lines(*piece);
        if (inner.start) {
            memcpy(line + held, at, inner.start - at);
            if (!parse(line, held + (inner.start - at), table, stop, records)) return NO_ROOM;
            if (!parse(inner.start, inner.size, table, stop, records)) return NO_ROOM;
            held = 0, at = inner.start + inner.size;
        }
        memcpy(line + held, at, end - at);
        held += end - at;
    }
    close_record(records, stop);
    return records->lines;
}

/* Takes a tuple of bytes objects, none empty, and adds up their sizes. */
static Piece *take_pieces(Call *call, Py_ssize_t *count, Py_ssize_t *size)
{
    PyObject *tuple = take_object(call);
    *count = require(call, tuple && PyTuple_Check(tuple), "wrong type") ? PyTuple_Size(tuple) : 0;
    Piece *pieces = scratch(call, *count * sizeof(Piece));
    for (Py_ssize_t i = 0; i < *count && !call->failed; i++) {
        PyObject *bytes = PyTuple_GetItem(tuple, i);
        if (!require(call, PyBytes_Check(bytes) && PyBytes_Size(bytes), "must hold bytes, and no empty ones")) break;
        pieces[i] = (Piece){(const uint8_t *)PyBytes_AsString(bytes), PyBytes_Size(bytes)};
        *size += pieces[i].size;
        require(call, i + 1 < *count || pieces[i].start[pieces[i].size - 1] == '\n', "must end with a newline");
    }
    return pieces;
}

/* Returns the number of records. */
BINDING(digitise)
{
    Call call = begin_call(args);
    Py_ssize_t count = 0, size = 0, capacity = ANY_SIZE;
    const Piece *pieces = take_pieces(&call, &count, &size);
    const uint8_t *table = take_input(&call, UINT8, SIZE(256));
    require(&call, !table || table['\n'] >= NOT_RESIDUE, "a newline is no residue");
    int stop = take_integer(&call, 0, 255);
    Records records = {0};
    records.faults = take_output(&call, INT64, &capacity);
    records.capacity = capacity;
    records.residues = take_output(&call, UINT8, &size);
    records.residue_offsets = take_output(&call, INT64, SIZE(capacity + 1));
    records.headers = take_output(&call, UINT8, &size);
    records.header_offsets = take_output(&call, INT64, SIZE(capacity + 1));
    int64_t *lines = take_output(&call, INT64, SIZE(1));
    uint8_t *line = call.failed ? NULL : scratch(&call, longest_cut_line(pieces, count));
    if (ready(&call)) WITHOUT_GIL(*lines = parse_pieces(pieces, count, line, table, stop, &records));
    return end_call_with_integer(&call, records.count);
}

MODULE(EXPORT(digitise))
