/* Scanning counted strings, UTF-8, and printing users' text safely. Nothing here asks the locale.
 */
#include <stdio.h>

#include "engine/types/lexical.h"

static bool is_continuation(char c)
{
    return ((unsigned char)c & 0xC0) == 0x80;
}

short_text excerpt(uas_string text)
{
    static const char more[] = "...";
    short_text result = {""};
    size_t length = text.length;
    if (length >= sizeof result.text) {
        length = sizeof result.text - sizeof more;
        while (length > 0 && is_continuation(text.data[length]))
            length--;
        memcpy(result.text + length, more, sizeof more);
    }
    if (length)
        memcpy(result.text, text.data, length);
    return result;
}

static int lower(char c)
{
    return c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c;
}

bool string_is_word(uas_string text, const char *word)
{
    for (size_t i = 0; i < text.length; i++) {
        if (!word[i] || lower(text.data[i]) != lower(word[i]))
            return false;
    }
    return !word[text.length];
}

bool take_until(uas_string *text, char separator, uas_string *before)
{
    const char *found = text->length ? memchr(text->data, separator, text->length) : NULL;
    if (!found)
        return false;
    *before = (uas_string){text->data, (size_t)(found - text->data)};
    *text = string_from(*text, before->length + 1);
    return true;
}

uas_string take_digits(uas_string *text)
{
    uas_string digits = {text->data, 0};
    while (digits.length < text->length && is_digit(text->data[digits.length]))
        digits.length++;
    *text = string_from(*text, digits.length);
    return digits;
}

bool take_number(uas_string *text, uint32_t largest, uint32_t *number)
{
    uint64_t value = 0;
    size_t length = 0;
    for (; length < text->length && is_digit(text->data[length]) && value <= largest; length++)
        value = value * 10 + (uint64_t)(text->data[length] - '0');
    if (length == 0 || value > largest)
        return false;
    *number = (uint32_t)value;
    *text = string_from(*text, length);
    return true;
}

bool take_fixed_number(uas_string *text, size_t digits, uint32_t largest, uint32_t *number)
{
    uas_string field = {text->data, digits};
    if (text->length < digits || !take_number(&field, largest, number) || field.length)
        return false;
    *text = string_from(*text, digits);
    return true;
}

int hex_value(char c)
{
    if (is_digit(c))
        return c - '0';
    return lower(c) >= 'a' && lower(c) <= 'f' ? lower(c) - 'a' + 10 : -1;
}

uint32_t take_character(uas_string *text)
{
    static const uint32_t smallest[] = {0, 0x80, 0x800, 0x10000};
    uint32_t lead = (unsigned char)text->data[0];
    *text = string_from(*text, 1);
    if (lead < 0x80)
        return lead;
    size_t more = lead >= 0xF0 ? 3 : (lead >= 0xE0 ? 2 : 1);
    if (lead < 0xC0 || lead > 0xF7 || text->length < more)
        return NOT_A_CHARACTER;
    uint32_t character = lead & (0x3FU >> more);
    for (size_t i = 0; i < more; i++) {
        if (!is_continuation(text->data[i]))
            return NOT_A_CHARACTER;
        character = character << 6 | ((unsigned char)text->data[i] & 0x3FU);
    }
    bool is_surrogate = character >= 0xD800 && character <= 0xDFFF;
    if (character < smallest[more] || character > 0x10FFFF || is_surrogate)
        return NOT_A_CHARACTER;
    *text = string_from(*text, more);
    return character;
}

bool uas_is_utf8(uas_string text)
{
    while (text.length) {
        size_t ascii = 0;
        while (ascii < text.length && (unsigned char)text.data[ascii] < 0x80)
            ascii++;
        text = string_from(text, ascii);
        if (text.length && take_character(&text) == NOT_A_CHARACTER)
            return false;
    }
    return true;
}

bool character_is_unsafe(uint32_t character)
{
    return character < 0x20 || (character >= 0x7F && character <= 0x9F) || /* controls */
           (character >= 0x2028 && character <= 0x202E) || /* separators, bidirectional overrides */
           (character >= 0x2066 && character <= 0x2069);   /* bidirectional isolates */
}

void uas_print_escaped(uas_encoder *out, uas_string text)
{
    while (text.length) {
        const char *start = text.data;
        uint32_t character = take_character(&text);
        if (character != NOT_A_CHARACTER && !character_is_unsafe(character))
            uas_encode_bytes(out, start, (size_t)(text.data - start));
        else if (character == '\n' || character == '\r' || character == '\t')
            uas_print(out, "\\%c", character == '\n' ? 'n' : (character == '\r' ? 'r' : 't'));
        else if (character < 0x80 || character == NOT_A_CHARACTER)
            uas_print(out, "\\x%02X", (unsigned char)*start);
        else
            uas_print(out, "\\u%04X", character);
    }
}

void uas_print(uas_encoder *out, const char *format, ...)
{
    char buffer[256];
    va_list arguments;
    va_start(arguments, format);
    int length = vsnprintf(buffer, sizeof buffer, format, arguments);
    va_end(arguments);
    if (length < 0) {
        uas_encoder_fail(out, UAS_BAD_ENCODING_ERROR, "text cannot be formatted");
    } else if ((size_t)length < sizeof buffer) {
        uas_encode_bytes(out, buffer, (size_t)length);
    } else {
        char *space = (char *)uas_encode_space(out, (size_t)length + 1);
        if (!space)
            return;
        va_start(arguments, format);
        (void)vsnprintf(space, (size_t)length + 1, format, arguments);
        va_end(arguments);
        out->size--;
    }
}
