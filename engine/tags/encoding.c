/* From the bytes of a saved spreadsheet to UTF-8. Windows-1252 is the one encoding that is assumed,
 * and only for bytes that read as a Western language in it. */
#include <iconv.h>

#include "engine/tags/csv.h"
#include "engine/types/lexical.h"

#define HOW_TO_SAVE                                                                                \
    "open it and use Save As with the type \"CSV UTF-8\", or \"Text CSV\" in LibreOffice"

static bool starts_with(uas_string bytes, const char *mark, size_t size)
{
    return bytes.length >= size && memcmp(bytes.data, mark, size) == 0;
}

static size_t line_at(uas_string text, size_t offset)
{
    size_t line = 1;
    for (size_t i = 0; i < offset; i++)
        line += text.data[i] == '\n';
    return line;
}

/* Without a byte-order mark, the zero half of a first ASCII character tells. */
static const char *marked_encoding(uas_string bytes)
{
    if (starts_with(bytes, "\xFF\xFE\0\0", 4))
        return "UTF-32LE";
    if (starts_with(bytes, "\0\0\xFE\xFF", 4))
        return "UTF-32BE";
    if (starts_with(bytes, "\xFF\xFE", 2) || (bytes.length > 1 && bytes.data[0] && !bytes.data[1]))
        return "UTF-16LE";
    if (starts_with(bytes, "\xFE\xFF", 2) || (bytes.length > 1 && !bytes.data[0] && bytes.data[1]))
        return "UTF-16BE";
    return starts_with(bytes, "\uFEFF", 3) ? "UTF-8" : NULL;
}

static uas_status convert(uas_string bytes, const char *encoding, uas_arena *arena,
                          uas_string *text)
{
    size_t room = 3 * bytes.length;
    char *const converted = uas_arena_alloc(arena, room + 1);
    if (!converted)
        return fail_no_memory();
    iconv_t converter = iconv_open("UTF-8", encoding);
    if (converter == (iconv_t)-1)
        return fail(UAS_BAD_NOT_SUPPORTED, "\"%s\" is no encoding that `iconv --list` knows",
                    encoding);
    char *in = (char *)bytes.data;
    char *out = converted;
    const bool is_whole = iconv(converter, &in, &bytes.length, &out, &room) != (size_t)-1 &&
                          iconv(converter, NULL, NULL, &out, &room) != (size_t)-1;
    iconv_close(converter);
    *text = (uas_string){converted, (size_t)(out - converted)};
    if (is_whole && uas_is_utf8(*text))
        return UAS_GOOD;
    return fail(UAS_BAD_DECODING_ERROR,
                "line %zu is not text in %s; save the file as UTF-8, or give its encoding",
                line_at(*text, text->length), encoding);
}

/* Other scripts come as whole words of bytes past ASCII, and UTF-8 as its own sequences. */
static uas_status check_western(uas_string bytes)
{
    size_t run = 0;
    for (size_t i = 0; i < bytes.length; i++) {
        const uint8_t byte = (uint8_t)bytes.data[i];
        run = byte & 0x80 ? run + 1 : 0;
        uas_string rest = string_from(bytes, i);
        const bool is_utf8 = (byte == 0xC2 || byte == 0xC3 || byte == 0xE2) &&
                             take_character(&rest) != NOT_A_CHARACTER;
        if (is_utf8 || run > 3)
            return fail(UAS_BAD_DECODING_ERROR,
                        "line %zu %s; save the file as UTF-8, or give its encoding",
                        line_at(bytes, i),
                        is_utf8 ? "is in UTF-8, but other parts of the file are not"
                                : "is not text in UTF-8, UTF-16 or Windows-1252");
    }
    return UAS_GOOD;
}

uas_status csv_decode(uas_string bytes, const char *encoding, uas_arena *arena, uas_string *text,
                      bool *is_guess)
{
    if (starts_with(bytes, "PK\3\4", 4) || starts_with(bytes, "\xD0\xCF\x11\xE0", 4))
        return fail(UAS_BAD_DECODING_ERROR, "this is a workbook (.xlsx, .xls, .ods); " HOW_TO_SAVE);
    if (marked_encoding(bytes))
        encoding = marked_encoding(bytes);
    *text = bytes;
    *is_guess = !encoding && !uas_is_utf8(bytes);
    if (*is_guess) {
        TRY(check_western(bytes));
        encoding = "Windows-1252";
    }
    if (encoding && (strcmp(encoding, "UTF-8") != 0 || !uas_is_utf8(bytes)))
        TRY(convert(bytes, encoding, arena, text));

    while (take_prefix(text, "\uFEFF"))
        continue;
    while (text->length && (!text->data[text->length - 1] || text->data[text->length - 1] == 0x1A))
        text->length--;
    const char *zero = text->length ? memchr(text->data, 0, text->length) : NULL;
    return zero ? fail(UAS_BAD_DECODING_ERROR, "line %zu has a zero byte, so this is not text",
                       line_at(*text, (size_t)(zero - text->data)))
                : UAS_GOOD;
}
