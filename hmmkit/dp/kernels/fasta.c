/* The inner loops of io/fasta.py and io/headers.py, which define the results. */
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
} Records;

typedef struct {
    const uint8_t *start;
    size_t size;
} Piece;

static bool takes_residues(const Records *records)
{
    return records->count && records->faults[records->count - 1] == NO_FAULT;
}

static bool is_space(uint8_t character) { return character == ' ' || (character >= '\t' && character <= '\r'); }

/* Writes and returns table[c] in each lane where c is from 64 to 127, as all letters are, and NOT_RESIDUE or more elsewhere. */
INLINE Bytes translate_vector(const uint8_t *text, const uint8_t *table, uint8_t *out)
{
    Bytes characters;
    memcpy(&characters, text, BYTE_LANES);
    Bytes low = characters & bytes_splat(0x0F), high = characters ^ low;
    Bytes codes = (Bytes)(characters < bytes_splat(64));
    for (int row = 64; row < 128; row += 16) codes |= (Bytes)(high == bytes_splat(row)) & bytes_lookup(table + row, low);
    memcpy(out, &codes, BYTE_LANES);
    return codes;
}

/* The first lane that holds NOT_RESIDUE or more; there must be one. All targets are little-endian. */
INLINE size_t first_marked(const uint8_t *codes)
{
    for (size_t lane = 0;; lane += 8) {
        uint64_t eight;
        memcpy(&eight, codes + lane, 8);
        if ((eight &= 0x8080808080808080)) return lane + __builtin_ctzll(eight) / 8;
    }
}

/* Translates up to the first character that is not a residue, and returns how many came before it.
 * The text ends with a newline. Any of the `size` bytes of `out` may be overwritten. */
INLINE size_t translate(const uint8_t *text, size_t size, const uint8_t *restrict table, uint8_t *restrict out)
{
    size_t done = 0;
    for (; done + BYTE_LANES <= size; done += BYTE_LANES)
        if (bytes_any_greater(bytes_splat(0), translate_vector(text + done, table, out + done))) {
            done += first_marked(out + done);
            break;
        }
    while ((out[done] = table[text[done]]) < NOT_RESIDUE) done++;
    return done;
}

/* Takes lines that hold exactly `width` letters, and returns their number. Where each line starts is known
 * beforehand, so the processor need not wait for one to be translated before it begins the next. */
INLINE int64_t add_full_lines(Records *records, const uint8_t *at, const uint8_t *end, int64_t width,
                              const uint8_t *restrict table)
{
    const int64_t last = (width - 1) / BYTE_LANES * BYTE_LANES;
    const Bytes in_line = bytes_first(width - last);
    uint8_t *restrict out = records->residues + records->residue_count;
    int64_t lines = 0;
    for (; end - at > width + BYTE_LANES && at[width] == '\n'; at += width + 1, out += width, lines++) {
        Bytes marks = bytes_splat(0);
        for (int64_t done = 0; done < last; done += BYTE_LANES) marks |= translate_vector(at + done, table, out + done);
        marks |= translate_vector(at + last, table, out + last) & in_line;
        if (bytes_any_greater(bytes_splat(0), marks)) break;
    }
    records->residue_count += lines * width;
    return lines;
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
    int64_t lines = 0, width = 1;
    for (const uint8_t *at = text, *end; at < text + size; at = end + 1, lines++) {
        end = at;
        if (*at != '>' && takes_residues(records)) {
            const int64_t full = add_full_lines(records, at, text + size, width, table);
            lines += full, end = at += full * (width + 1);
            if (*at != '>') end += translate(at, text + size - at, table, records->residues + records->residue_count);
        }
        if (*end == '\n') {
            records->residue_count += end - at;
            if (end > at && end + 1 < text + size && end[1] != '>') width = end - at;
            continue;
        }
        end = memchr(end, '\n', text + size - end);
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
    records->lines += lines, records->text_bytes += size;
    return true;
}

/* Returns the number of lines, or NO_ROOM. A line that lies in several pieces is put together in `line`. */
static int64_t parse_pieces(const Piece *pieces, Py_ssize_t count, uint8_t *line, const uint8_t *table, int stop,
                            Records *records)
{
    size_t held = 0;
    for (const Piece *piece = pieces; piece < pieces + count; piece++) {
        const uint8_t *at = piece->start, *first_end = memchr(at, '\n', piece->size), *end = at + piece->size;
        if (first_end) {
            const uint8_t *last_end = end;
            while (last_end[-1] != '\n') last_end--;
            memcpy(line + held, at, ++first_end - at);
            if (!parse(line, held + (first_end - at), table, stop, records)) return NO_ROOM;
            if (!parse(first_end, last_end - first_end, table, stop, records)) return NO_ROOM;
            held = 0, at = last_end;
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
    uint8_t *line = malloc(size + 1); /* not `scratch`, whose huge pages would be cleared for a few bytes */
    if (!line && !call.failed) PyErr_NoMemory(), call.failed = true;
    if (ready(&call)) WITHOUT_GIL(*lines = parse_pieces(pieces, count, line, table, stop, &records));
    free(line);
    return end_call_with_integer(&call, records.count);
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
    if (ready(&call)) WITHOUT_GIL(hash_names(text, offsets, count, hashes));
    return end_call(&call);
}

MODULE(EXPORT(digitise), EXPORT(name_hashes))
