/* The text forms of single values, which the command line, JSON and XML share. */
#ifndef ENGINE_TYPES_LEXICAL_H
#define ENGINE_TYPES_LEXICAL_H

#include <uaspace/text.h>

#include "engine/types/builtin.h"
#include "engine/types/error.h"

/* Strings (strings.c) */

/* Text for a message, cut short if it is long: fail(..., "\"%s\"", excerpt(text).text). */
short_text excerpt(uas_string text);

static inline bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

static inline bool is_space(char c)
{
    return c == ' ' || c == '\t' || c == '\n' || c == '\r';
}

/* `text` without its first `count` bytes, which it has. */
static inline uas_string string_from(uas_string text, size_t count)
{
    return count ? (uas_string){text.data + count, text.length - count} : text;
}

static inline void print_text(uas_encoder *out, const char *text)
{
    uas_encode_bytes(out, text, strlen(text));
}

static inline void print_string(uas_encoder *out, uas_string text)
{
    uas_encode_bytes(out, text.data, text.length);
}

/* `text` without the white space around it. */
static inline uas_string string_trim(uas_string text)
{
    while (text.length && is_space(text.data[0]))
        text = string_from(text, 1);
    while (text.length && is_space(text.data[text.length - 1]))
        text.length--;
    return text;
}

/* Whether `text` is `word`, with ASCII letters in any case. */
bool string_is_word(uas_string text, const char *word);

/* Each takes something from the front of `text`, or gives false or nothing and leaves it alone. */
static inline bool take_prefix(uas_string *text, const char *prefix)
{
    size_t length = strlen(prefix);
    if (!text->data || text->length < length || memcmp(text->data, prefix, length) != 0)
        return false;
    *text = string_from(*text, length);
    return true;
}

bool take_until(uas_string *text, char separator, uas_string *before);
uas_string take_digits(uas_string *text);
bool take_number(uas_string *text, uint32_t largest, uint32_t *number);
bool take_fixed_number(uas_string *text, size_t digits, uint32_t largest, uint32_t *number);

/* The value of a hexadecimal digit, or -1. */
int hex_value(char c);

/* Takes the next character of `text`, which is not empty, or one byte if it is not UTF-8 there. */
#define NOT_A_CHARACTER UINT32_MAX
uint32_t take_character(uas_string *text);

/* Whether a character could drive a terminal, break a line or reorder the text around it. */
bool character_is_unsafe(uint32_t character);

/* Parsers and printers. Those that give a bool set no message. */

/* A number in base ten, as it was written: [sign] whole [. fraction] [e exponent]. */
typedef struct numeral {
    uas_string whole;
    uas_string fraction;
    int64_t exponent;
    bool is_negative;
} numeral;

bool parse_numeral(uas_string text, numeral *number);

/* These parse the number that `value->type` says (numbers.c). */
uas_status parse_integer(uas_string text, uas_scalar *value);
uas_status parse_real(uas_string text, uas_scalar *value);
void print_unsigned(uas_encoder *out, uint64_t value);
void print_signed(uas_encoder *out, int64_t value);
void print_real(uas_encoder *out, double value, bool is_float);

/* `month` is from 1 to 12. */
uint32_t days_in_month(int64_t year, uint32_t month);

bool parse_date_time(uas_string text, uas_date_time *time);
void print_date_time(uas_encoder *out, uas_date_time time);

bool parse_guid(uas_string text, uas_guid *guid);
void print_guid(uas_encoder *out, const uas_guid *guid);

/* "0x" and hexadecimal digits, perhaps with spaces. Only such text may be parsed as that. */
bool looks_hexadecimal(uas_string text);
uas_status parse_hexadecimal(uas_string text, uas_arena *arena, uas_string *bytes);

/* Base64, or hexadecimal for the few values whose base64 would be taken for that. */
void print_typed_bytes(uas_encoder *out, uas_string bytes);

/* Skips white space, and does without the padding. UAS_BAD_TYPE_MISMATCH if it is not base64. */
uas_status parse_base64(uas_string text, uas_arena *arena, uas_string *bytes);
void print_base64(uas_encoder *out, uas_string bytes);

/* The StatusCode of a name, in any case and with any underscores (status.c). */
bool status_by_name(uas_string name, uas_status *status);

/* Whether uas_status_name() tells all there is to know about `status`. */
bool status_has_name(uas_status status);

/* uas_parse_scalar() and uas_print_scalar() for the types that JSON is not needed for. */
uas_status lexical_parse(const uas_snapshot *snapshot, unsigned type, uas_string text,
                         uas_arena *arena, uas_scalar *value);
void lexical_print(uas_encoder *out, const uas_snapshot *snapshot, const uas_scalar *value);

#endif
