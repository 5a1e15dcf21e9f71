/* Numbers, truth values and NodeIds as they stand in cells. A number is read by its own marks where
 * those tell, and otherwise by the marks of the other numbers in the file. */
#include <math.h>

#include <uaspace/node_ids.h>

#include "engine/tags/import.h"

enum {
    LONGEST_NUMBER = 400
};

static bool is_one_of(uas_string text, const char *const *words)
{
    while (*words && !string_is_word(text, *words))
        words++;
    return *words != NULL;
}

#define IS_ONE_OF(text, ...) is_one_of(text, (const char *const[]){__VA_ARGS__, NULL})

bool says_none(uas_string cell)
{
    if (!cell.length)
        return true;
    return cell.length <= 4 && !is_digit(cell.data[0]) &&
           IS_ONE_OF(cell, "-", "--", "–", "—", "n/a", "none", "null");
}

bool says_total(uas_string cell)
{
    return IS_ONE_OF(cell, "total", "totals", "sum", "summe", "gesamt", "totale");
}

uas_status read_boolean(uas_string text, bool *value)
{
    *value = IS_ONE_OF(text, "true", "1", "yes", "y", "t", "x", "on", "wahr", "ja", "vrai", "oui",
                       "verdadero", "verdadeiro", "vero", "si", "sí", "sim", "waar", "sant", "sand",
                       "sann", "tosi", "prawda", "pravda", "igaz", "ИСТИНА");
    if (*value || IS_ONE_OF(text, "false", "0", "no", "n", "f", "-", "off", "falsch", "nein",
                            "faux", "non", "falso", "onwaar", "nee", "falskt", "falsk", "usann",
                            "EPÄTOSI", "FAŁSZ", "nepravda", "hamis", "ЛОЖЬ"))
        return UAS_GOOD;
    return fail(UAS_BAD_TYPE_MISMATCH, "\"%s\" is neither true nor false", excerpt(text).text);
}

uas_status read_access(uas_string text, bool *is_writable)
{
    char letters[24];
    uas_string word = {letters, 0};
    for (size_t i = 0; i < text.length && word.length < sizeof letters; i++) {
        if (!strchr(" /-_,|+&", text.data[i]))
            letters[word.length++] = text.data[i];
    }
    *is_writable = IS_ONE_OF(word, "rw", "readwrite", "readandwrite", "w", "write", "writable",
                             "writeable", "3", "lesenschreiben");
    if (*is_writable || IS_ONE_OF(word, "r", "ro", "read", "readonly", "lesen"))
        return UAS_GOOD;

    /* As an AccessLevel 1 is read-only, and as a truth value it is writable. */
    if (!string_is_word(text, "1") && read_boolean(text, is_writable) == UAS_GOOD)
        return UAS_GOOD;
    return fail(UAS_BAD_TYPE_MISMATCH, "\"%s\" is neither R nor RW", excerpt(text).text);
}

/* Numbers */

static size_t count_of(uas_string text, char mark)
{
    size_t count = 0;
    for (size_t i = 0; i < text.length; i++)
        count += text.data[i] == mark;
    return count;
}

static char other_mark(char mark)
{
    return mark == '.' ? ',' : '.';
}

static bool take_sign(uas_string *text)
{
    return !take_prefix(text, "+") &&
           (take_prefix(text, "-") || take_prefix(text, "\u2212") || take_prefix(text, "\u2013"));
}

/* The decimal mark that a number shows: 0 if it has no mark, and '?' for one such as 1,250. */
static char decimal_mark_of(uas_string text)
{
    size_t after = text.length;
    while (after && text.data[after - 1] != '.' && text.data[after - 1] != ',')
        after--;
    if (!after)
        return 0;
    const char mark = text.data[after - 1];
    if (count_of(text, mark) > 1)
        return other_mark(mark);
    take_sign(&text);
    const uas_string whole = take_digits(&text);
    if (whole.length < 1 || whole.length > 3 || whole.data[0] == '0' || text.length != 4 ||
        text.data[0] != mark)
        return mark;
    text = string_from(text, 1);
    return take_digits(&text).length == 3 ? '?' : mark;
}

static bool take_group_mark(uas_string *text, char decimal_mark)
{
    return take_prefix(text, decimal_mark == '.' ? "," : ".") || take_prefix(text, " ") ||
           take_prefix(text, "'") || take_prefix(text, "\u2019") || take_prefix(text, "\u00A0") ||
           take_prefix(text, "\u202F") || take_prefix(text, "\u2009");
}

/* Writes a number with a decimal point and without groups. */
static bool print_plainly(uas_encoder *out, uas_string text, char decimal_mark)
{
    if (take_sign(&text))
        uas_encode_byte(out, '-');
    uas_string digits = take_digits(&text);
    print_string(out, digits);
    bool is_grouped = false;
    while (take_group_mark(&text, decimal_mark)) {
        if (digits.length < 1U + is_grouped || digits.length > 3) /* India has groups of two */
            return false;
        digits = take_digits(&text);
        print_string(out, digits);
        is_grouped = true;
    }
    if (text.length && text.data[0] == decimal_mark) {
        uas_encode_byte(out, '.');
        text = string_from(text, 1);
    }
    print_string(out, text);
    numeral number;
    return (!is_grouped || digits.length == 3) && !out->status &&
           parse_numeral((uas_string){(const char *)out->data, out->size}, &number);
}

/* Two marks that were shown as one: 0 for none, and '?' if they differ. */
static char join_marks(char a, char b)
{
    if (a && b && a != b)
        return '?';
    return (char)(a | b);
}

static char mark_shown_by(const csv_record *record, size_t position)
{
    char buffer[LONGEST_NUMBER];
    uas_encoder out = uas_encoder_over(buffer, sizeof buffer);
    if (position >= record->count)
        return 0;
    const char mark = decimal_mark_of(record->cells[position]);
    if (!mark || mark == '?' || !print_plainly(&out, record->cells[position], mark))
        return 0;
    return mark;
}

static void survey_marks(import *job)
{
    csv_record record;
    for (csv_reader reader = job->body; reader.rest.length && !csv_read(&reader, &record);) {
        job->marks.of_limits = join_marks(
            job->marks.of_limits, join_marks(mark_shown_by(&record, job->positions[COLUMN_LOW]),
                                             mark_shown_by(&record, job->positions[COLUMN_HIGH])));
        job->marks.of_values =
            join_marks(job->marks.of_values, mark_shown_by(&record, job->positions[COLUMN_VALUE]));
    }
    job->marks.are_known = true;
}

/* The decimal mark for a number such as 1,250, or '?'. The numbers of its own kind tell. Failing
 * that, the others and the separator must agree, for a column can be text in a sheet whose numbers
 * are not: spreadsheets save with semicolons where the decimal mark is a comma. The separator alone
 * is not enough to take a mark for one of thousands. */
static char mark_by_context(import *job, uas_string text, bool is_limit)
{
    if (job->options.decimal_mark)
        return job->options.decimal_mark;
    if (!job->marks.are_known)
        survey_marks(job);
    const char *own = is_limit ? &job->marks.of_limits : &job->marks.of_values;
    const char *others = is_limit ? &job->marks.of_values : &job->marks.of_limits;
    if (*own)
        return *own;
    char usual = 0;
    if (job->body.separator == ',' || job->body.separator == ';')
        usual = job->body.separator == ',' ? '.' : ',';
    if (*others)
        return join_marks(*others, usual);
    if (usual && count_of(text, usual))
        return usual;
    return '?';
}

static uas_status choose_decimal_mark(import *job, uas_string text, bool is_limit, char *mark)
{
    *mark = decimal_mark_of(text);
    if (*mark == '?')
        *mark = mark_by_context(job, text, is_limit);
    if (*mark != '?')
        return UAS_GOOD;
    return fail(UAS_BAD_TYPE_MISMATCH,
                "\"%s\" could be thousands or have three decimals, and the other numbers do not "
                "tell; write it otherwise, or give the decimal mark",
                excerpt(text).text);
}

/* 16#FF and 2#1010_0101, of IEC 61131-3. */
static bool print_based(uas_encoder *out, uas_string text)
{
    uint32_t base = 0;
    uint64_t number = 0;
    if (!take_number(&text, 16, &base) || !take_prefix(&text, "#") || !text.length)
        return false;
    for (size_t i = 0; i < text.length; i++) {
        const int digit = hex_value(text.data[i]);
        if (text.data[i] != '_' && (digit < 0 || (uint32_t)digit >= base ||
                                    __builtin_mul_overflow(number, base, &number) ||
                                    __builtin_add_overflow(number, digit, &number)))
            return false;
    }
    print_unsigned(out, number);
    return true;
}

/* Gives `text` as the command line would have it, in `out`. What is no number stays as it is.
 * `type` is NULL for a limit of a range. */
static uas_status normalise_number(import *job, uas_string *text, const tag_type *type,
                                   uas_encoder *out)
{
    const bool is_whole = type && type->builtin < UAS_TYPE_FLOAT;
    char mark = 0;
    TRY(choose_decimal_mark(job, *text, !type, &mark));
    if (!print_based(out, *text) && !print_plainly(out, *text, mark ? mark : '.'))
        return UAS_GOOD;
    *text = (uas_string){(const char *)out->data, out->size};
    size_t end = text->length;
    while (is_whole && end && text->data[end - 1] == '0')
        end--;
    if (is_whole && end && text->data[end - 1] == '.') /* a cell that is formatted as 5.00 */
        text->length = end - 1;
    return UAS_GOOD;
}

/* Most numbers are like -12.5 or 0,25. With at most seven digits, both the digits and the power of
 * ten are exact even in a Float, so that one division rounds rightly. */
static bool read_short_real(uas_string text, uas_type type, uas_variant *value)
{
    const bool is_negative = take_prefix(&text, "-");
    uint32_t digits = 0;
    uint32_t scale = 0; /* 0 before the mark */
    if (!text.length || text.length > 7 || !is_digit(text.data[0]))
        return false;
    for (size_t i = 0; i < text.length; i++) {
        if (is_digit(text.data[i])) {
            digits = 10 * digits + (uint32_t)(text.data[i] - '0');
            scale *= 10;
        } else if (!scale && (text.data[i] == '.' || text.data[i] == ',')) {
            scale = 1;
        } else {
            return false;
        }
    }
    const float top = is_negative ? -(float)digits : (float)digits;
    const float bottom = scale ? (float)scale : 1;
    *value = type == UAS_TYPE_FLOAT ? uas_float(top / bottom) : uas_double((double)top / bottom);
    return scale != 1000; /* that mark may be one of thousands */
}

uas_status read_limit(import *job, uas_string text, double *number)
{
    char buffer[LONGEST_NUMBER];
    uas_encoder out = uas_encoder_over(buffer, sizeof buffer);
    uas_scalar scalar = {.type = UAS_TYPE_DOUBLE};
    uas_variant value;
    if (read_short_real(text, UAS_TYPE_DOUBLE, &value)) {
        *number = value.as.float64;
        return UAS_GOOD;
    }
    TRY(normalise_number(job, &text, NULL, &out));
    TRY(parse_real(text, &scalar));
    *number = scalar.as.float64;
    return UAS_GOOD;
}

/* Takes a number such as 1_000 or 1.5. */
static bool take_amount(uas_string *text, double *amount)
{
    double scale = 0; /* 0 before the point */
    take_prefix(text, "_");
    if (!text->length || !is_digit(text->data[0]))
        return false;
    for (*amount = 0; text->length; *text = string_from(*text, 1)) {
        const char c = text->data[0];
        if (is_digit(c)) {
            *amount = 10 * *amount + (c - '0');
            scale *= 10;
        } else if (c == '.' && scale == 0) {
            scale = 1;
        } else if (c != '_') {
            break;
        }
    }
    *amount /= scale == 0 ? 1 : scale;
    return isfinite(*amount);
}

/* What follows the T# of a duration of IEC 61131-3, such as 1h_30m, in milliseconds. */
static bool parse_duration(uas_string text, double *milliseconds)
{
    static const struct {
        const char *name;
        double nanoseconds;
    } units[] = {{"d", 864e11}, {"h", 36e11}, {"m", 6e10}, {"s", 1e9},
                 {"ms", 1e6},   {"us", 1e3},  {"ns", 1}};
    const size_t count = sizeof units / sizeof *units;
    const double sign = take_sign(&text) ? -1 : 1;
    double sum = 0;
    size_t unit = 0;
    do {
        double amount = 0;
        if (!take_amount(&text, &amount))
            return false;
        uas_string name = {text.data, 0};
        while (name.length < text.length && !is_digit(text.data[name.length]) &&
               text.data[name.length] != '_')
            name.length++;
        while (unit < count && !string_is_word(name, units[unit].name))
            unit++;
        if (unit == count)
            return false;
        sum += amount * units[unit++].nanoseconds;
        text = string_from(text, name.length);
    } while (text.length);
    *milliseconds = sign * sum / 1e6;
    return true;
}

static bool take_duration_mark(uas_string *text)
{
    uas_string rest = *text;
    uas_string mark;
    if (!take_until(&rest, '#', &mark) ||
        !IS_ONE_OF(mark, "t", "time", "lt", "ltime", "s5t", "s5time"))
        return false;
    *text = rest;
    return true;
}

static uas_status read_duration(uas_string text, uas_variant *value)
{
    *value = uas_double(0);
    return parse_duration(text, &value->as.float64)
               ? UAS_GOOD
               : fail(UAS_BAD_TYPE_MISMATCH, "\"T#%s\" is no duration, such as T#1h30m or T#250ms",
                      excerpt(text).text);
}

uas_status read_value(import *job, const tag_type *type, uas_string text, uas_variant *value)
{
    char buffer[LONGEST_NUMBER];
    uas_encoder out = uas_encoder_over(buffer, sizeof buffer);
    const bool is_scalar = type->value_rank == UAS_RANK_SCALAR;
    if (is_scalar && type->builtin == UAS_TYPE_BOOLEAN) {
        *value = uas_boolean(false);
        return read_boolean(text, &value->as.boolean);
    }
    if (is_scalar && (type->builtin == UAS_TYPE_FLOAT || type->builtin == UAS_TYPE_DOUBLE) &&
        read_short_real(text, type->builtin, value))
        return UAS_GOOD;
    if (is_scalar && uas_node_id_is(&type->id, UAS_ID_Duration) && take_duration_mark(&text))
        return read_duration(text, value);
    if (is_scalar && type->is_number)
        TRY(normalise_number(job, &text, type, &out));
    if (is_scalar && type->is_number && uas_node_id_is(&type->id, type->builtin)) {
        uas_scalar scalar;
        TRY(lexical_parse(NULL, type->builtin, text, &job->arena, &scalar));
        return uas_variant_from_scalar(&scalar, &job->arena, value);
    }
    TRY(uas_parse_value(job->snapshot, &type->id, type->value_rank, text, &job->arena, value));
    return value_fits(job->snapshot, type->node, type->value_rank, &type->dimensions, value);
}

/* NodeIds */

uas_status read_node_id(import *job, uas_string text, uas_node_id *id)
{
    uas_expanded_node_id given = {0};
    uas_string rest = text;
    uint32_t number = 0;
    if (take_number(&rest, UINT32_MAX, &number) && !rest.length)
        given.id = uas_numeric_id(1, number);
    else if (!memchr(text.data, '=', text.length))
        given.id = (uas_node_id){1, UAS_KIND_STRING, {text}};
    else
        TRY(uas_parse_expanded_node_id(job->snapshot, text, &job->arena, &given));
    *id = given.id;
    if (given.server_index)
        return fail(UAS_BAD_NODE_ID_INVALID, "%s is on another server", excerpt(text).text);
    if (given.namespace_uri.data)
        return uas_batch_add_namespace(job->batch, given.namespace_uri, &id->namespace_index);
    if (id->namespace_index == 0 && text.data[0] == 'n')
        return fail(UAS_BAD_NODE_ID_REJECTED, "namespace 0 is the standard's own; use ns=1");
    if (id->namespace_index == 0)
        id->namespace_index = 1;
    if (!uas_namespace_uri(job->snapshot, id->namespace_index).data)
        return fail(UAS_BAD_NODE_ID_REJECTED,
                    "the space has no namespace %u; write nsu=URI; in front to add one",
                    id->namespace_index);
    return UAS_GOOD;
}
