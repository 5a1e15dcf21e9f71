/* What a value must keep to besides its type: the limits that a Variable's standard Properties set
 * (5.6.2, 5.6.4). This runs on live writes too, so it takes no lock. */
#include "engine/model/rules/values.h"

#include <uaspace/node_ids.h>
#include <uaspace/variant.h>

#include "engine/layers.h"
#include "engine/model/access/structures.h"
#include "engine/model/rules/checker.h"
#include "engine/types/datatype.h"

typedef struct length_limit {
    const char *property;
    uint8_t type; /* of the values that it is for; UAS_TYPE_NULL for arrays of any */
    bool counts_characters;
} length_limit;

static const length_limit limits[] = {{"MaxStringLength", UAS_TYPE_STRING, false},
                                      {"MaxCharacters", UAS_TYPE_STRING, true},
                                      {"MaxByteStringLength", UAS_TYPE_BYTE_STRING, false},
                                      {"MaxArrayLength", UAS_TYPE_NULL, false}};

enum {
    LIMIT_COUNT = sizeof limits / sizeof *limits
};

static size_t length_of(const uas_variant *value, const length_limit *limit)
{
    if (limit->type == UAS_TYPE_NULL)
        return value->count;
    size_t longest = 0;
    uas_scalar element;
    for (uas_elements all = uas_elements_of(value); uas_elements_next(&all, &element);) {
        size_t length = limit->counts_characters ? count_characters(element.as.string)
                                                 : element.as.string.length;
        longest = length > longest ? length : longest;
    }
    return longest;
}

/* Reads a standard Property of the Variable, if it has it as a scalar of that type. */
static bool read_property(const uas_snapshot *snapshot, uas_handle variable, const char *name,
                          uas_type type, uas_variant *value)
{
    *value = standard_property_value(snapshot, variable, name);
    return value->type == type && value->rank == 0;
}

static bool forbids_null(const uas_snapshot *snapshot, uas_handle variable)
{
    uas_variant allows;
    return !node_is_leaf(snapshot, variable) &&
           read_property(snapshot, variable, "AllowNulls", UAS_TYPE_BOOLEAN, &allows) &&
           !allows.as.boolean;
}

/* A value with a Bad status is none at all, and so no null value either. */
static uas_status check_null(const uas_snapshot *snapshot, uas_handle variable, uas_status status)
{
    if (uas_is_bad(status) || !forbids_null(snapshot, variable))
        return UAS_GOOD;
    return fail(UAS_BAD_TYPE_MISMATCH,
                "%s breaks rule allow-nulls (Part 3, 5.6.2): its AllowNulls is false; write a "
                "value, or a Bad status",
                label_of(snapshot, variable).text);
}

/* Whether `value` is over the limit that the Variable sets, if it does. Zero is no limit. */
static bool exceeds(const uas_snapshot *snapshot, uas_handle variable, const uas_variant *value,
                    const length_limit *limit, uint32_t *most)
{
    if (limit->type == UAS_TYPE_NULL ? value->rank == 0 : value->type != limit->type)
        return false;
    uas_variant set;
    if (!read_property(snapshot, variable, limit->property, UAS_TYPE_UINT32, &set))
        return false;
    *most = set.as.uint32;
    return *most != 0 && length_of(value, limit) > *most;
}

#define TOO_LONG "the value has a length of %zu, and its %s is %u"

uas_status model_check_value(const uas_snapshot *snapshot, uas_handle variable,
                             uas_handle data_type, const uas_data_value *written)
{
    const uas_variant *value = &written->value;
    if (value->type == UAS_TYPE_NULL)
        return check_null(snapshot, variable, written->status);
    uint32_t most;
    for (size_t i = 0; variable && i < LIMIT_COUNT && !node_is_leaf(snapshot, variable); i++) {
        if (exceeds(snapshot, variable, value, &limits[i], &most))
            return fail(UAS_BAD_OUT_OF_RANGE,
                        "%s breaks rule value-within-limit (Part 3, 5.6.4): " TOO_LONG,
                        label_of(snapshot, variable).text, length_of(value, &limits[i]),
                        limits[i].property, most);
    }
    return datatype_check_value(snapshot, data_type, value);
}

/* Values that are stored already */

uas_status stored_value_fits(const uas_snapshot *snapshot, uas_handle variable)
{
    uas_data_value stored;
    TRY(node_value(snapshot, variable, &stored));
    if (stored.value.type == UAS_TYPE_NULL)
        return UAS_GOOD;
    value_form form = value_form_of(snapshot, node_shape(snapshot, variable));
    TRY(value_fits(snapshot, form.data_type, form.rank, &form.dimensions, &stored.value));
    if (uas_variant_is_inline(&stored.value) && stored.value.type != UAS_TYPE_INT32)
        return UAS_GOOD;
    return datatype_check_value(snapshot, form.data_type, &stored.value);
}

/* A declaration has no value of its own to give, and a Variable with a source is its source's
 * concern. */
bool has_forbidden_null(const uas_snapshot *snapshot, uas_handle variable)
{
    const shape *shape = node_shape(snapshot, variable);
    uas_data_value stored;
    return shape && shape->node_class == UAS_CLASS_VARIABLE &&
           !shape_has(shape, UAS_ATTR_VALUE_SOURCE) && forbids_null(snapshot, variable) &&
           !first_reference(snapshot, variable,
                            uas_standard_node(snapshot, UAS_ID_HasModellingRule), UAS_FORWARD) &&
           node_value(snapshot, variable, &stored) == UAS_GOOD &&
           stored.value.type == UAS_TYPE_NULL && !uas_is_bad(stored.status);
}

/* The store checks each value that a commit sets. This is for those that it leaves. */
uas_status rule_value_fits(checker *check, const subject *subject)
{
    if (check->before && !existed(check, subject->node))
        return UAS_GOOD;
    uas_status status = stored_value_fits(check->snapshot, subject->node);
    if (status == UAS_GOOD || status == UAS_BAD_OUT_OF_MEMORY)
        return status;
    return broken(check, subject->node, status, "its value does not fit: %s", uas_last_error());
}

uas_status rule_allow_nulls(checker *check, const subject *subject)
{
    if (!names_equal(node_name(check->snapshot, subject->target), uas_name(0, "AllowNulls")) ||
        !has_forbidden_null(check->snapshot, subject->node))
        return UAS_GOOD;
    return broken(check, subject->node, UAS_BAD_TYPE_MISMATCH,
                  "its AllowNulls is false, but it has neither a value nor a Bad status");
}

/* Companion models fill the EnumValues of a declaration with blank entries, which name nothing. */
uas_status rule_enum_values_unique(checker *check, const subject *subject)
{
    uas_data_value stored;
    if (!names_equal(node_name(check->snapshot, subject->target), uas_name(0, "EnumValues")) ||
        node_value(check->snapshot, subject->target, &stored) != UAS_GOOD)
        return UAS_GOOD;
    table seen = {0};
    uas_decoder body;
    for (uas_decoder array = array_decoder(&stored.value, UAS_TYPE_EXTENSION_OBJECT);
         next_structure(&array, UAS_ID_EnumValueType_Encoding_DefaultBinary, &body);) {
        uas_localized_text name;
        int64_t number = uas_decode_int64(&body);
        uas_decode_localized_text(&body, &name);
        if (body.status == UAS_GOOD && (number || name.text.length) &&
            !table_mark(check->types->memory, &seen, key_of((uint64_t)number, 0)))
            return broken(check, subject->node, UAS_BAD_OUT_OF_RANGE,
                          "its EnumValues have the Value %lld twice", (long long)number);
    }
    return UAS_GOOD;
}

/* For a limit that comes after the value. */
uas_status rule_value_within_limit(checker *check, const subject *subject)
{
    if (subject->node_class != UAS_CLASS_VARIABLE)
        return UAS_GOOD;
    uas_qualified_name name = node_name(check->snapshot, subject->target);
    for (const length_limit *limit = limits; limit < limits + LIMIT_COUNT; limit++) {
        uas_data_value stored;
        uint32_t most;
        if (names_equal(name, uas_name(0, limit->property)) &&
            node_value(check->snapshot, subject->node, &stored) == UAS_GOOD &&
            exceeds(check->snapshot, subject->node, &stored.value, limit, &most))
            return broken(check, subject->node, UAS_BAD_OUT_OF_RANGE, TOO_LONG,
                          length_of(&stored.value, limit), limit->property, most);
    }
    return UAS_GOOD;
}
