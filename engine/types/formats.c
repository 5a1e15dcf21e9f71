#include "engine/types/formats.h"

#include <stdlib.h>
#include <utf8proc.h>

#include <uaspace/node_ids.h>

#include "engine/types/lexical.h"

static bool starts_with_digit(uas_string text)
{
    return text.length && is_digit(text.data[0]);
}

/* ISO 8601 takes a comma or a point. A mark without digits is left, and so ends in a refusal. */
static uas_string take_fraction(uas_string *text)
{
    uas_string rest = *text;
    if (!(take_prefix(&rest, ".") || take_prefix(&rest, ",")) || !starts_with_digit(rest))
        return (uas_string){0};
    *text = rest;
    return take_digits(text);
}

/* 8.43: YYYY-MM-DD or YYYYMMDD; or, less precisely, YYYY-MM, YYYY or a century. */
static bool is_date(uas_string text)
{
    uint32_t year, month, day;
    if (text.length == 2 || text.length == 4)
        return take_fixed_number(&text, text.length, 9999, &year);
    if (!take_fixed_number(&text, 4, 9999, &year))
        return false;
    bool is_extended = take_prefix(&text, "-");
    if (!take_fixed_number(&text, 2, 12, &month) || month == 0)
        return false;
    if (is_extended && !text.length)
        return true;
    return take_prefix(&text, "-") == is_extended &&
           take_fixed_number(&text, 2, days_in_month(year, month), &day) && day > 0 && !text.length;
}

static bool is_zone(uas_string text)
{
    uint32_t number;
    if (!text.length || uas_string_equal(text, uas_str("Z")))
        return true;
    if (!(take_prefix(&text, "+") || take_prefix(&text, "-")) ||
        !take_fixed_number(&text, 2, 23, &number))
        return false;
    if (!text.length)
        return true;
    take_prefix(&text, ":");
    return take_fixed_number(&text, 2, 59, &number) && !text.length;
}

/* 8.47: hh:mm:ss or hhmmss, or fewer parts; then perhaps a fraction and a zone. */
static bool is_time(uas_string text)
{
    static const unsigned most[] = {59, 60};
    uint32_t hour, number;
    take_prefix(&text, "T");
    if (!take_fixed_number(&text, 2, 24, &hour))
        return false;
    bool is_extended = text.length && text.data[0] == ':';
    for (size_t i = 0; i < 2 && (is_extended ? take_prefix(&text, ":") : starts_with_digit(text));
         i++) {
        if (!take_fixed_number(&text, 2, hour == 24 ? 0 : most[i], &number))
            return false;
    }
    uas_string fraction = take_fraction(&text);
    while (hour == 24 && fraction.length) {
        if (!take_prefix(&fraction, "0"))
            return false;
    }
    return is_zone(text);
}

/* Takes numbers that are each followed by a later one of `designators`, and says whether there was
 * any. Only the last number of a duration may have a fraction. */
static bool take_designated(uas_string *text, const char *designators)
{
    bool has_any = false;
    for (; *designators; designators++) {
        uas_string rest = *text;
        if (!take_digits(&rest).length)
            break;
        bool has_fraction = take_fraction(&rest).length > 0;
        if (take_prefix(&rest, (const char[]){*designators, 0}) && !(has_fraction && rest.length)) {
            *text = rest;
            has_any = true;
        }
    }
    return has_any;
}

/* 8.45: PnYnMnDTnHnMnS without the parts that are zero, or PnW. */
static bool is_duration(uas_string text)
{
    take_prefix(&text, "-");
    if (!take_prefix(&text, "P"))
        return false;
    if (take_designated(&text, "W"))
        return !text.length;
    bool has_any = take_designated(&text, "YMD");
    if (take_prefix(&text, "T"))
        has_any = take_designated(&text, "HMS");
    return has_any && !text.length;
}

/* 8.44: the decimal of XML Schema, which has no exponent. */
static bool is_decimal(uas_string text)
{
    if (!take_prefix(&text, "+"))
        take_prefix(&text, "-");
    size_t digits = take_digits(&text).length;
    if (take_prefix(&text, "."))
        digits += take_digits(&text).length;
    return digits > 0 && !text.length;
}

/* 8.4: a language and further codes, in the general form of RFC 5646. */
static bool is_locale(uas_string text)
{
    size_t run = 0;
    bool is_language = true;
    for (size_t i = 0; i < text.length; i++) {
        char letter = (char)(text.data[i] | 0x20);
        if (text.data[i] == '-' && run > 0) {
            run = 0;
            is_language = false;
        } else if (++run > 8 || !((letter >= 'a' && letter <= 'z') ||
                                  (!is_language && is_digit(text.data[i])))) {
            return false;
        }
    }
    return run > 0;
}

/* 8.46: Unicode's Normalization Form C, which ASCII always has. */
static bool is_normalized(uas_string text)
{
    size_t ascii = 0;
    while (ascii < text.length && !(text.data[ascii] & 0x80))
        ascii++;
    if (ascii == text.length)
        return true;
    utf8proc_uint8_t *normal = NULL;
    utf8proc_ssize_t length =
        utf8proc_map((const utf8proc_uint8_t *)text.data, (utf8proc_ssize_t)text.length, &normal,
                     UTF8PROC_STABLE | UTF8PROC_COMPOSE);
    bool is_same =
        length >= 0 && uas_string_equal(text, (uas_string){(char *)normal, (size_t)length});
    free(normal);
    return is_same;
}

typedef struct format {
    uint32_t data_type;
    bool (*holds)(uas_string text);
    const char *form;
} format;

static const format formats[] = {
    {UAS_ID_DateString, is_date, "a date of ISO 8601, such as 1981-04-05"},
    {UAS_ID_TimeString, is_time, "a time of ISO 8601, such as 13:47:30"},
    {UAS_ID_DurationString, is_duration, "a duration of ISO 8601, such as P1DT12H"},
    {UAS_ID_DecimalString, is_decimal, "a decimal number without an exponent, such as -12.50"},
    {UAS_ID_NormalizedString, is_normalized, "in Unicode's Normalization Form C"},
    {UAS_ID_LocaleId, is_locale, "a language with perhaps a region, such as de or en-US"},
};

static const format *format_of(const type_layout *layout)
{
    for (; layout && layout->supertype; layout = layout->supertype) {
        for (size_t i = 0; i < sizeof formats / sizeof *formats; i++) {
            if (uas_node_id_is(&layout->id, formats[i].data_type))
                return &formats[i];
        }
    }
    return NULL;
}

uas_status check_string_format(const type_layout *layout, const uas_variant *value)
{
    const format *format = format_of(layout);
    if (!format)
        return UAS_GOOD;
    uas_scalar each;
    size_t index = 0;
    for (uas_elements all = uas_elements_of(value); uas_elements_next(&all, &each); index++) {
        if (!each.as.string.length || format->holds(each.as.string))
            continue;
        uas_status status =
            fail(UAS_BAD_OUT_OF_RANGE, "\"%s\" is no %s, which is %s", excerpt(each.as.string).text,
                 layout_name(layout).text, format->form);
        return value->rank ? in_element(index, status) : status;
    }
    return UAS_GOOD;
}
