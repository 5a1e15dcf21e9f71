/* Records and cells. What csv_print_cell() writes, csv_read() reads back, but for the blanks around
 * it. */
#include "engine/tags/csv.h"

#include "engine/types/lexical.h"

static bool is_line_end(char c)
{
    return c == '\n' || c == '\r';
}

uas_string csv_take_line(uas_string *text)
{
    uas_string line = {text->data, 0};
    while (line.length < text->length && !is_line_end(text->data[line.length]))
        line.length++;
    *text = string_from(*text, line.length);
    take_prefix(text, "\r");
    take_prefix(text, "\n");
    return line;
}

/* Formulas */

/* Whether `text` is apostrophes, if any, and then what starts a formula. */
static bool starts_formula(uas_string text)
{
    while (take_prefix(&text, "'"))
        continue;
    return text.length && text.data[0] && strchr("=+-@", text.data[0]);
}

/* A spreadsheet that expects another separator starts a cell after these, quotes or not. */
static bool may_start_cell(bool did, char c)
{
    return c == ';' || c == '\t' || is_line_end(c) || (did && (c == ' ' || c == '"'));
}

static bool is_negative_number(uas_string text)
{
    numeral number;
    return text.length && text.data[0] == '-' && parse_numeral(text, &number);
}

void csv_print_cell(uas_encoder *out, uas_string text)
{
    bool needs_quotes = false;
    for (size_t i = 0; i < text.length; i++)
        needs_quotes |= strchr(",;\"\t\r\n", text.data[i]) != NULL;
    if (needs_quotes)
        uas_encode_byte(out, '"');
    bool is_start = !is_negative_number(text);
    for (; text.length; text = string_from(text, 1)) {
        const char c = text.data[0];
        if (is_start && starts_formula(text))
            uas_encode_byte(out, '\'');
        if (c == '"')
            uas_encode_byte(out, '"');
        if (c)
            uas_encode_byte(out, (uint8_t)c);
        is_start = c ? may_start_cell(is_start, c) : is_start;
    }
    if (needs_quotes)
        uas_encode_byte(out, '"');
}

/* Reading */

/* The length of the blank that `text` starts or ends with: those that come with pasted text too. */
static size_t blank_at(uas_string text, bool at_end)
{
    static const char *const blanks[] = {"\u00A0", "\u202F", "\u2009",
                                         "\u3000", "\u200B", "\uFEFF"};
    const char c = text.data[at_end ? text.length - 1 : 0];
    if (!(c & 0x80))
        return is_space(c);
    for (size_t i = 0; i < sizeof blanks / sizeof *blanks; i++) {
        const size_t size = strlen(blanks[i]);
        if (size <= text.length &&
            memcmp(text.data + (at_end ? text.length - size : 0), blanks[i], size) == 0)
            return size;
    }
    return 0;
}

static uas_string trim(uas_string text)
{
    for (size_t size; text.length && (size = blank_at(text, false));)
        text = string_from(text, size);
    for (size_t size; text.length && (size = blank_at(text, true));)
        text.length -= size;
    return text;
}

/* Undoes doubled quotes and guarding apostrophes, and ends lines in one way. */
static uas_status unescape(uas_arena *arena, bool is_quoted, uas_string *cell)
{
    char *plain = uas_arena_alloc(arena, cell->length + 1);
    if (!plain)
        return fail_no_memory();
    size_t size = 0;
    bool is_start = true;
    for (uas_string text = *cell; text.length;) {
        char c = text.data[0];
        const bool is_guard = is_start && c == '\'' && starts_formula(text);
        text = string_from(text, 1);
        if (c == '"' && is_quoted)
            take_prefix(&text, "\"");
        if (c == '\r') {
            take_prefix(&text, "\n");
            c = '\n';
        }
        if (!is_guard)
            plain[size++] = c;
        is_start = may_start_cell(is_start, c);
    }
    *cell = (uas_string){plain, size};

    /* ="007" is how a program keeps a spreadsheet from reading a number. */
    if (size >= 3 && plain[0] == '=' && plain[1] == '"' && plain[size - 1] == '"' &&
        !memchr(plain + 2, '"', size - 3))
        *cell = (uas_string){plain + 2, size - 3};
    return UAS_GOOD;
}

static const char *skip_spaces(const char *at, const char *end)
{
    while (at < end && *at == ' ')
        at++;
    return at;
}

static const char *closing_quote(const char *at, const char *end)
{
    while ((at = memchr(at, '"', (size_t)(end - at))) && at + 1 < end && at[1] == '"')
        at += 2;
    return at;
}

static bool needs_unescaping(char c)
{
    return c == '"' || c == '\'' || c == '\r';
}

/* Leaves the reader at the separator or line end that follows. */
static uas_status read_cell(csv_reader *reader, uas_string *cell)
{
    const char separator = reader->separator;
    const char *const end = reader->rest.data + reader->rest.length;
    const char *const start = skip_spaces(reader->rest.data, end);
    const char *at = start;
    bool is_quoted = false;
    bool is_escaped = false;
    if (at < end && *at == '"') {
        const char *closing = closing_quote(start + 1, end);
        at = closing ? skip_spaces(closing + 1, end) : end;
        is_quoted = closing && (at == end || *at == separator || is_line_end(*at));
        if (is_quoted)
            *cell = (uas_string){start + 1, (size_t)(closing - start - 1)};
        for (const char *inner = start + 1; closing && inner < closing; inner++) {
            is_escaped |= needs_unescaping(*inner);
            if (!is_quoted && (*inner == separator || is_line_end(*inner)))
                closing = NULL;
        }
        if (!closing)
            return fail(UAS_BAD_SYNTAX_ERROR, "the quote that opens this cell is not closed");
    }
    if (!is_quoted) { /* also "DB1".Speed, as one who types it means it */
        for (at = start; at < end && *at != separator && !is_line_end(*at); at++)
            is_escaped |= needs_unescaping(*at);
        *cell = (uas_string){start, (size_t)(at - start)};
    }
    reader->rest = (uas_string){at, (size_t)(end - at)};
    *cell = trim(*cell);
    return is_escaped ? unescape(reader->arena, is_quoted, cell) : UAS_GOOD;
}

uas_status csv_read(csv_reader *reader, csv_record *record)
{
    uas_status status = UAS_GOOD;
    reader->row++;
    record->count = record->filled = 0;
    record->has_bare_comma_in_number = false;
    for (uas_string cell; (status = read_cell(reader, &cell)) == UAS_GOOD;) {
        if (record->count < CSV_MOST_CELLS)
            record->cells[record->count] = cell;
        record->count++;
        if (cell.length)
            record->filled = record->count;
        const uas_string rest = reader->rest;
        if (!rest.length || rest.data[0] != reader->separator)
            break;
        record->has_bare_comma_in_number |= rest.data[0] == ',' && cell.length &&
                                            is_digit(rest.data[-1]) && rest.length > 1 &&
                                            is_digit(rest.data[1]);
        reader->rest = string_from(rest, 1);
    }
    csv_take_line(&reader->rest);
    return status;
}
