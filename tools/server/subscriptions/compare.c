/* The standard converts the operand of lower precedence to the other's type. Here all numbers meet
 * as long doubles, which hold each of them exactly, and so give the same answers. */
#include "tools/server/subscriptions/compare.h"

#include <math.h>

#include <uaspace/text.h>

#include "tools/wire/codec.h"

long double number_of(const uas_scalar *value)
{
    uas_variant small = {.type = (uint8_t)value->type};
    double number = NAN;
    if (value->type == UAS_TYPE_INT64 || value->type == UAS_TYPE_DATE_TIME)
        return (long double)value->as.int64;
    if (value->type == UAS_TYPE_UINT64)
        return (long double)value->as.uint64;
    if (value->type == UAS_TYPE_STATUS_CODE)
        return value->as.status_code;
    if (uas_type_is_inline(value->type))
        memcpy(&small.as, &value->as, uas_type_size(value->type));
    return uas_type_is_inline(value->type) && uas_variant_to_double(&small, &number) ? number : NAN;
}

static bool counts_as_number(unsigned type)
{
    return is_number(type) || type == UAS_TYPE_BOOLEAN || type == UAS_TYPE_STATUS_CODE;
}

/* A scalar, or the element of an array of one. */
static bool get_scalar(const uas_variant *value, uas_scalar *scalar)
{
    uas_elements all = uas_elements_of(value);
    return (value->rank == 0 || value->count == 1) && uas_elements_next(&all, scalar);
}

/* Makes a String of a name or text, and a NodeId of a local ExpandedNodeId. */
static uas_scalar simplified(uas_scalar value)
{
    const uas_expanded_node_id *expanded = &value.as.expanded_node_id;
    if (value.type == UAS_TYPE_LOCALIZED_TEXT)
        return (uas_scalar){UAS_TYPE_STRING, {.string = value.as.localized_text.text}};
    if (value.type == UAS_TYPE_QUALIFIED_NAME)
        return (uas_scalar){UAS_TYPE_STRING, {.string = value.as.qualified_name.name}};
    if (value.type == UAS_TYPE_EXPANDED_NODE_ID && expanded->server_index == 0 &&
        expanded->namespace_uri.length == 0)
        return (uas_scalar){UAS_TYPE_NODE_ID, {.node_id = expanded->id}};
    return value;
}

/* If `text` is a String that converts implicitly to `type`, converts it. */
static void adapt_string(uas_scalar *text, unsigned type, uas_arena *arena)
{
    uas_scalar parsed;
    bool converts = is_number(type) || type == UAS_TYPE_BOOLEAN || type == UAS_TYPE_GUID ||
                    type == UAS_TYPE_NODE_ID;
    if (text->type == UAS_TYPE_STRING && converts &&
        uas_parse_scalar(NULL, type, text->as.string, arena, &parsed) == UAS_GOOD)
        *text = parsed;
}

static ordering compare_numbers(long double a, long double b)
{
    return a < b ? IS_LESS : a > b ? IS_GREATER : a == b ? IS_EQUAL : IS_UNORDERED;
}

static ordering compare_strings(uas_string a, uas_string b)
{
    size_t common = a.length < b.length ? a.length : b.length;
    int order = common ? memcmp(a.data, b.data, common) : 0;
    return order ? compare_numbers(order, 0) : compare_numbers(a.length, b.length);
}

ordering compare_values(const uas_variant *a, const uas_variant *b, uas_arena *arena)
{
    uas_scalar left;
    uas_scalar right;
    if (!get_scalar(a, &left) || !get_scalar(b, &right))
        return uas_variant_equal(a, b) ? IS_EQUAL : IS_UNORDERED;
    if (left.type != right.type) {
        left = simplified(left);
        right = simplified(right);
        adapt_string(&left, right.type, arena);
        adapt_string(&right, left.type, arena);
    }
    if ((counts_as_number(left.type) && counts_as_number(right.type)) ||
        (left.type == UAS_TYPE_DATE_TIME && right.type == UAS_TYPE_DATE_TIME))
        return compare_numbers(number_of(&left), number_of(&right));
    if (left.type == UAS_TYPE_STRING && right.type == UAS_TYPE_STRING)
        return compare_strings(left.as.string, right.as.string);
    return left.type == right.type && uas_scalar_equal(&left, &right) ? IS_EQUAL : IS_UNORDERED;
}

/* A cast goes by way of text, whose parser knows the range of each type. */
uas_variant cast_value(const uas_variant *value, unsigned type, uas_arena *arena)
{
    uas_scalar scalar;
    uas_variant result = uas_null();
    if (value->type == type)
        return *value;
    if (!get_scalar(value, &scalar) || scalar.type >= UAS_TYPE_EXTENSION_OBJECT ||
        type == UAS_TYPE_NULL || type >= UAS_TYPE_EXTENSION_OBJECT)
        return result;
    if (counts_as_number(scalar.type) && type == UAS_TYPE_BOOLEAN)
        return uas_boolean(number_of(&scalar) != 0);

    uas_encoder out = {0};
    if (!counts_as_number(scalar.type) || !counts_as_number(type))
        uas_print_scalar(&out, NULL, &scalar);
    else if (type == UAS_TYPE_FLOAT || type == UAS_TYPE_DOUBLE)
        uas_print(&out, "%.21Lg", number_of(&scalar));
    else
        uas_print(&out, "%.0Lf", roundl(number_of(&scalar)) + 0.0L);
    if (out.status != UAS_GOOD ||
        uas_parse_scalar(NULL, type, codec_bytes(&out), arena, &scalar) != UAS_GOOD ||
        uas_variant_from_scalar(&scalar, arena, &result) != UAS_GOOD)
        result = uas_null();
    uas_encoder_free(&out);
    return result;
}

/* Like */

/* Takes one character, as a number that keeps the order of UTF-8. */
static uint32_t take_character(uas_string *text)
{
    uint32_t character = 0;
    size_t length = 0;
    do
        character = character << 8 | (uint8_t)text->data[length++];
    while (length < text->length && length < 4 && (text->data[length] & 0xC0) == 0x80);
    *text = (uas_string){text->data + length, text->length - length};
    return character;
}

static bool take_if(uas_string *text, char wanted)
{
    if (text->length == 0 || text->data[0] != wanted)
        return false;
    *text = (uas_string){text->data + 1, text->length - 1};
    return true;
}

static uint32_t take_literal(uas_string *pattern)
{
    if (pattern->length > 1)
        take_if(pattern, '\\');
    return take_character(pattern);
}

/* Takes the part of a pattern that stands for one character, and says whether it is this one. */
static bool take_match(uas_string *pattern, uint32_t character)
{
    if (take_if(pattern, '_'))
        return true;
    if (!take_if(pattern, '['))
        return take_literal(pattern) == character;
    bool is_negated = take_if(pattern, '^');
    bool is_listed = false;
    while (pattern->length > 0 && !take_if(pattern, ']')) {
        uint32_t low = take_literal(pattern);
        bool is_range = pattern->length > 1 && pattern->data[1] != ']' && take_if(pattern, '-');
        uint32_t high = is_range ? take_literal(pattern) : low;
        is_listed |= low <= character && character <= high;
    }
    return is_listed != is_negated;
}

/* Only the latest % ever needs to take more, so this is at worst text times pattern. */
bool is_like(uas_string text, uas_string pattern)
{
    uas_string retry_text = {0};
    uas_string retry_pattern = {0};
    while (text.length > 0) {
        if (take_if(&pattern, '%')) {
            retry_text = text;
            retry_pattern = pattern;
        } else if (pattern.length == 0 || !take_match(&pattern, take_character(&text))) {
            if (!retry_text.data)
                return false;
            take_character(&retry_text);
            text = retry_text;
            pattern = retry_pattern;
        }
    }
    while (take_if(&pattern, '%'))
        continue;
    return pattern.length == 0;
}
