/* Bytes as text: Guids, hexadecimal and base64. */
#include "engine/types/lexical.h"

bool parse_guid(uas_string text, uas_guid *guid)
{
    static const char pattern[] = "xxxxxxxx-xxxx-xxxx-xxxx-xxxxxxxxxxxx";
    if (text.length > 2 && text.data[0] == '{' && text.data[text.length - 1] == '}')
        text = (uas_string){text.data + 1, text.length - 2};
    if (text.length != sizeof pattern - 1)
        return false;
    uint64_t halves[2] = {0, 0};
    for (size_t i = 0, digits = 0; i < text.length; i++) {
        int digit = hex_value(text.data[i]);
        if (pattern[i] == '-' ? text.data[i] != '-' : digit < 0)
            return false;
        if (digit >= 0) {
            uint64_t *half = &halves[digits++ / 16];
            *half = *half << 4 | (uint64_t)digit;
        }
    }
    *guid = (uas_guid){.data1 = (uint32_t)(halves[0] >> 32),
                       .data2 = (uint16_t)(halves[0] >> 16),
                       .data3 = (uint16_t)halves[0]};
    for (size_t i = 0; i < sizeof guid->data4; i++)
        guid->data4[i] = (uint8_t)(halves[1] >> (56 - 8 * i));
    return true;
}

void print_guid(uas_encoder *out, const uas_guid *guid)
{
    const uint8_t *last = guid->data4;
    uas_print(out, "%08X-%04X-%04X-%02X%02X-%02X%02X%02X%02X%02X%02X", guid->data1, guid->data2,
              guid->data3, last[0], last[1], last[2], last[3], last[4], last[5], last[6], last[7]);
}

bool looks_hexadecimal(uas_string text)
{
    if (!take_prefix(&text, "0x") && !take_prefix(&text, "0X"))
        return false;
    for (size_t i = 0; i < text.length; i++) {
        if (hex_value(text.data[i]) < 0 && !is_space(text.data[i]))
            return false;
    }
    return true;
}

uas_status parse_hexadecimal(uas_string text, uas_arena *arena, uas_string *bytes)
{
    uint8_t *data = uas_arena_alloc(arena, text.length / 2);
    if (!data)
        return fail_no_memory();
    size_t size = 0;
    for (uas_string rest = string_from(text, 2); (rest = string_trim(rest)).length;
         rest = string_from(rest, 2)) {
        if (rest.length < 2 || hex_value(rest.data[1]) < 0)
            return fail(UAS_BAD_TYPE_MISMATCH, "\"%s\" needs two hexadecimal digits for each byte",
                        excerpt(text).text);
        data[size++] = (uint8_t)(hex_value(rest.data[0]) * 16 + hex_value(rest.data[1]));
    }
    *bytes = (uas_string){(const char *)data, size};
    return UAS_GOOD;
}

void print_typed_bytes(uas_encoder *out, uas_string bytes)
{
    const size_t start = out->size;
    print_base64(out, bytes);
    if (out->status != UAS_GOOD || out->size == start ||
        !looks_hexadecimal((uas_string){(const char *)out->data + start, out->size - start}))
        return;
    uas_encoder_rewind(out, start);
    print_text(out, "0x");
    for (size_t i = 0; i < bytes.length; i++)
        uas_print(out, "%02X", (unsigned char)bytes.data[i]);
}

static const char alphabet[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

enum {
    INVALID = 0,
    SKIPPED = 65,
    PADDING = 66
};

uas_status parse_base64(uas_string text, uas_arena *arena, uas_string *bytes)
{
    /* Whole base64 comes in fours, so this was meant as hexadecimal. */
    if (text.length % 4 != 0 && looks_hexadecimal(text))
        return fail(UAS_BAD_TYPE_MISMATCH, "\"%s\" is hexadecimal, but base64 is needed here",
                    excerpt(text).text);
    /* One more than a digit's value. */
    uint8_t meanings[256] = {
        [' '] = SKIPPED, ['\t'] = SKIPPED, ['\n'] = SKIPPED, ['\r'] = SKIPPED, ['='] = PADDING};
    for (uint8_t i = 0; i < 64; i++)
        meanings[(unsigned char)alphabet[i]] = (uint8_t)(i + 1);

    uint8_t *data = uas_arena_alloc(arena, text.length / 4 * 3 + 3);
    if (!data)
        return fail_no_memory();
    size_t size = 0, padding = 0, at = 0;
    uint32_t bits = 0, bit_count = 0;
    for (; at < text.length; at++) {
        unsigned meaning = meanings[(unsigned char)text.data[at]];
        if (meaning >= SKIPPED) {
            padding += meaning == PADDING;
            continue;
        }
        if (meaning == INVALID || padding)
            break;
        bits = bits << 6 | (meaning - 1);
        bit_count += 6;
        if (bit_count >= 8) {
            bit_count -= 8;
            data[size++] = (uint8_t)(bits >> bit_count);
        }
    }
    if (at < text.length || bit_count == 6 || (padding && padding != bit_count / 2))
        return fail(UAS_BAD_TYPE_MISMATCH, "\"%s\" is not base64", excerpt(text).text);
    *bytes = (uas_string){(const char *)data, size};
    return UAS_GOOD;
}

void print_base64(uas_encoder *out, uas_string bytes)
{
    uint8_t *text = bytes.length ? uas_encode_space(out, (bytes.length + 2) / 3 * 4) : NULL;
    for (size_t at = 0; text && at < bytes.length; at += 3) {
        size_t count = bytes.length - at < 3 ? bytes.length - at : 3;
        uint32_t bits = 0;
        for (size_t i = 0; i < count; i++)
            bits |= (uint32_t)(unsigned char)bytes.data[at + i] << (16 - 8 * i);
        for (size_t i = 0; i < 4; i++)
            *text++ = (uint8_t)(i <= count ? alphabet[bits >> (18 - 6 * i) & 63] : '=');
    }
}
