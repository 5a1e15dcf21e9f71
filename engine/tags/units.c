/* Finds a unit of UNECE Recommendation 20, and makes its EUInformation (Part 8, 5.6.4.4). A text
 * that could mean two units is refused. */
#include "engine/tags/units.h"

#include <stdlib.h>

#include <uaspace/node_ids.h>
#include <uaspace/tags.h>

#include "engine/types/lexical.h"

#define UNECE_URI "http://www.opcfoundation.org/UA/units/un/cefact"

enum {
    LONGEST_UNIT = 200,
    KEY_ROOM = 3 * LONGEST_UNIT + 1
};

typedef struct unit {
    char code[4];
    const char *symbol; /* or "" */
    const char *name;
} unit;

typedef struct unit_key {
    const char *key;
    uint16_t unit;
} unit_key;

#include "engine/tags/units.inc"

#define COUNT(array)       (sizeof(array) / sizeof *(array))
#define LOOK_UP(keys, key) look_up(keys, COUNT(keys), key)

static int compare_keys(const void *key, const void *entry)
{
    return strcmp(key, ((const unit_key *)entry)->key);
}

static const unit *look_up(const unit_key *keys, size_t count, const char *key)
{
    const unit_key *found = bsearch(key, keys, count, sizeof *keys, compare_keys);
    return found ? &units[found->unit] : NULL;
}

/* Spells a symbol in ASCII, without what only joins its factors. */
static void fold_symbol(uas_string text, char key[KEY_ROOM])
{
    static const char *const spellings[][2] = {
        {"²", "2"},        {"³", "3"},        {"₂", "2"},     {"\u00B5", "u"}, {"\u03BC", "u"},
        {"°", "deg"},      {"º", "deg"},      {"˚", "deg"},   {"℃", "degC"},   {"℉", "degF"},
        {"\u03A9", "ohm"}, {"\u2126", "ohm"}, {"Ohm", "ohm"}, {"·", ""},       {"⋅", ""},
        {"*", ""},         {"^", ""},         {".", ""},      {" ", ""},       {"\u00A0", ""},
        {"(", ""},         {")", ""},         {"/hr", "/h"},  {"/sec", "/s"},  {"L/", "l/"}};
    char *end = key;
    while (text.length) {
        size_t i = 0;
        while (i < COUNT(spellings) && !take_prefix(&text, spellings[i][0]))
            i++;
        if (i < COUNT(spellings)) {
            end = stpcpy(end, spellings[i][1]);
        } else {
            *end++ = text.data[0];
            text = string_from(text, 1);
        }
    }
    *end = '\0';
    if (end > key && end - key <= 2 && end[-1] == 'L') /* L, mL: the litre has two symbols */
        end[-1] = 'l';
}

/* Spells a name in lower case, in the singular, and as the table does. */
static void fold_name(uas_string text, char key[KEY_ROOM])
{
    size_t size = 0;
    for (size_t i = 0, word = 0; i <= text.length; i++) {
        char c = i < text.length ? text.data[i] : ' ';
        if (c >= 'A' && c <= 'Z')
            c = (char)(c - 'A' + 'a');
        if (is_digit(c) || (c >= 'a' && c <= 'z') || c & 0x80) {
            key[size++] = c;
            if (size - word >= 5 &&
                (!memcmp(key + size - 5, "meter", 5) || !memcmp(key + size - 5, "liter", 5))) {
                key[size - 2] = 'r';
                key[size - 1] = 'e';
            }
        } else {
            size -= size - word > 2 && key[size - 1] == 's';
            word = size;
        }
    }
    key[size] = '\0';
}

static uas_status ambiguous(uas_string text, const char *one, const char *other)
{
    return fail(UAS_BAD_TOO_MANY_MATCHES, "the unit \"%s\" could be %s or %s; write one of those",
                excerpt(text).text, one, other);
}

/* KW and kw are kilowatts, but mw is either mW or MW. */
static uas_status find_in_any_case(uas_string text, const char *key, const unit **found)
{
    *found = NULL;
    for (size_t i = 0; i < COUNT(by_symbol); i++) {
        const unit *next = &units[by_symbol[i].unit];
        if (next == *found || !string_is_word(uas_str(key), by_symbol[i].key))
            continue;
        if (*found)
            return ambiguous(text, (*found)->symbol, next->symbol);
        *found = next;
    }
    return UAS_GOOD;
}

static uas_status find_unit(uas_string text, const unit **found)
{
    char key[KEY_ROOM];
    char name[KEY_ROOM];
    fold_symbol(text, key);
    fold_name(text, name);
    if (strcmp(key, "C") == 0)
        return ambiguous(text, "°C", "coulomb");
    if (strcmp(key, "F") == 0)
        return ambiguous(text, "°F", "farad");
    if ((*found = LOOK_UP(by_symbol, key)))
        return UAS_GOOD;

    /* The codes of the common units have three letters. Any other code gives way to a symbol in
     * capitals: KW is a kilowatt, although it is the code of a kilogram per millimetre. */
    const unit *coded = strlen(key) == text.length ? LOOK_UP(by_code, key) : NULL;
    const uas_status status = find_in_any_case(text, key, found);
    if (coded && *coded->symbol && (coded->code[2] || status))
        *found = coded;
    else
        TRY(status);
    if (*found || (*found = coded) || (*found = LOOK_UP(by_name, name)))
        return UAS_GOOD;
    return fail(UAS_BAD_NOT_FOUND,
                "\"%s\" is no symbol, name or code of a UNECE unit; write {%s} for a unit of your "
                "own",
                excerpt(text).text, excerpt(text).text);
}

static uas_status make_unit(const char *uri, int32_t id, uas_string symbol, uas_string name,
                            uas_arena *arena, uas_variant *value)
{
    char buffer[4 * LONGEST_UNIT];
    uas_encoder out = uas_encoder_over(buffer, sizeof buffer);
    uas_encode_string(&out, uas_str(uri));
    uas_encode_int32(&out, id);
    uas_encode_localized_text(&out, &(uas_localized_text){.text = symbol});
    uas_encode_localized_text(&out, &(uas_localized_text){.text = name});
    TRY(out.status);
    const uas_extension_object object = {
        uas_numeric_id(0, UAS_ID_EUInformation_Encoding_DefaultBinary),
        UAS_BODY_BINARY,
        {buffer, out.size}};
    return uas_variant_make(UAS_TYPE_EXTENSION_OBJECT, &object, arena, value);
}

static int32_t id_of(const unit *known)
{
    int32_t id = 0;
    for (const char *letter = known->code; *letter; letter++)
        id = id << 8 | *letter;
    return id;
}

static uas_status check_text(uas_string text)
{
    return text.length && text.length <= LONGEST_UNIT && uas_is_utf8(text) &&
                   !memchr(text.data, 0, text.length)
               ? UAS_GOOD
               : fail(UAS_BAD_NOT_FOUND, "a unit is a text of 1 to %d bytes", LONGEST_UNIT);
}

uas_status unit_of_own(uas_string symbol, uas_arena *arena, uas_variant *value)
{
    TRY(check_text(symbol));
    return make_unit(NULL, -1, symbol, symbol, arena, value);
}

static bool unwrap(uas_string *text, char opening, char closing)
{
    if (text->length < 2 || text->data[0] != opening || text->data[text->length - 1] != closing)
        return false;
    *text = (uas_string){text->data + 1, text->length - 2};
    return true;
}

uas_status uas_parse_unit(uas_string text, uas_arena *arena, uas_variant *unit_value)
{
    const unit *found = NULL;
    text = string_trim(text);
    if (unwrap(&text, '{', '}'))
        return unit_of_own(text, arena, unit_value);
    unwrap(&text, '[', ']');
    TRY(check_text(text));
    TRY(find_unit(text, &found));
    return make_unit(UNECE_URI, id_of(found), uas_str(*found->symbol ? found->symbol : found->name),
                     uas_str(found->name), arena, unit_value);
}

static bool means(uas_string text, int32_t id)
{
    const unit *found = NULL;
    return !check_text(text) && !find_unit(text, &found) && id_of(found) == id;
}

void unit_print(uas_encoder *out, const uas_variant *value)
{
    uas_scalar object;
    uas_scalar uri;
    uas_scalar symbol;
    if (!uas_variant_get(value, UAS_TYPE_EXTENSION_OBJECT, &object) ||
        !uas_node_id_is(&object.as.extension_object.type_id,
                        UAS_ID_EUInformation_Encoding_DefaultBinary))
        return;
    const uas_string body = object.as.extension_object.body;
    uas_decoder in = uas_decoder_of(body.data, body.length);
    uas_decode_scalar(&in, UAS_TYPE_STRING, &uri);
    const int32_t id = uas_decode_int32(&in);
    uas_decode_scalar(&in, UAS_TYPE_LOCALIZED_TEXT, &symbol);
    const uas_string text = symbol.as.localized_text.text;
    if (uas_string_equal(uri.as.string, uas_str(UNECE_URI))) {
        if (means(text, id)) {
            print_string(out, text);
            return;
        }
        for (const unit *known = units; known < units + COUNT(units); known++) {
            if (id_of(known) == id) {
                print_text(out, means(uas_str(known->name), id) ? known->name : known->code);
                return;
            }
        }
    }
    if (text.length)
        uas_print(out, "{%.*s}", (int)text.length, text.data);
}
