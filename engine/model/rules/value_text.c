/* ValueAsText follows the value of its Variable (5.6.2). It is worked out at each read, as a view
 * of a text that the model holds already, so it costs a write nothing and is never stale. Where the
 * model has no text for the value, the Property keeps what was written to it. */
#include <uaspace/binary.h>
#include <uaspace/node_ids.h>
#include <uaspace/variant.h>

#include "engine/layers.h"
#include "engine/model/access/structures.h"
#include "engine/model/standard.h"
#include "engine/store/names.h"

/* Gives the LocalizedText that `in` stands at, if it has a text. */
static bool take_text(uas_decoder *in, const uas_string *whole, uas_variant *text)
{
    uas_localized_text decoded;
    const size_t before = uas_decoder_left(in);
    uas_decode_localized_text(in, &decoded);
    *text = uas_bytes(UAS_TYPE_LOCALIZED_TEXT, (uas_string){whole->data + whole->length - before,
                                                            before - uas_decoder_left(in)});
    return in->status == UAS_GOOD && decoded.text.length > 0;
}

static bool find_by_position(uas_variant texts, int64_t number, uas_variant *text)
{
    const uas_string whole = {texts.as.data, texts.size};
    uas_decoder in = array_decoder(&texts, UAS_TYPE_LOCALIZED_TEXT);
    bool has_text = false;
    for (int64_t i = 0; i <= number && number < texts.count; i++)
        has_text = take_text(&in, &whole, text);
    return has_text;
}

static bool find_in_enum_values(uas_variant values, int64_t number, uas_variant *text)
{
    if (values.type != UAS_TYPE_EXTENSION_OBJECT)
        return false;
    uas_scalar each;
    for (uas_elements all = uas_elements_of(&values); uas_elements_next(&all, &each);) {
        const uas_extension_object *entry = &each.as.extension_object;
        uas_decoder in = uas_decoder_of(entry->body.data, entry->body.length);
        if (uas_node_id_is(&entry->type_id, UAS_ID_EnumValueType_Encoding_DefaultBinary) &&
            uas_decode_int64(&in) == number)
            return take_text(&in, &entry->body, text);
    }
    return false;
}

static bool find_in_definition(uas_variant definition, int64_t number, uas_variant *text)
{
    uas_scalar scalar;
    const uas_extension_object *object = &scalar.as.extension_object;
    if (!uas_variant_get(&definition, UAS_TYPE_EXTENSION_OBJECT, &scalar) ||
        !uas_node_id_is(&object->type_id, UAS_ID_EnumDefinition_Encoding_DefaultBinary))
        return false;
    uas_decoder in = uas_decoder_of(object->body.data, object->body.length);
    for (uint32_t left = uas_decode_length(&in, 1); left > 0; left--) {
        uas_localized_text description;
        const bool is_wanted = uas_decode_int64(&in) == number;
        const bool has_text = take_text(&in, &object->body, text);
        if (is_wanted)
            return has_text;
        uas_decode_localized_text(&in, &description);
        (void)uas_decode_string(&in);
    }
    return false;
}

static bool find_in_properties(const uas_snapshot *snapshot, uas_handle node, int64_t number,
                               uas_variant *text)
{
    return find_in_enum_values(standard_property_value(snapshot, node, "EnumValues"), number,
                               text) ||
           find_by_position(standard_property_value(snapshot, node, "EnumStrings"), number, text);
}

static bool whole_number(const uas_variant *value, int64_t *number)
{
    double real;
    if (value->rank || !uas_variant_to_double(value, &real) || !(real > -0x1p63 && real < 0x1p63))
        return false;
    *number = value->type == UAS_TYPE_INT64 || value->type == UAS_TYPE_UINT64 ? value->as.int64
                                                                              : (int64_t)real;
    return (double)*number == real;
}

/* The Variable's own names for its states come before those of its DataType. */
static bool find_text(const uas_snapshot *snapshot, uas_handle variable, const uas_variant *value,
                      uas_variant *text)
{
    if (value->type == UAS_TYPE_BOOLEAN && value->rank == 0) {
        *text = standard_property_value(snapshot, variable,
                                        value->as.boolean ? "TrueState" : "FalseState");
        return text->type == UAS_TYPE_LOCALIZED_TEXT && text->rank == 0;
    }
    int64_t number;
    if (!whole_number(value, &number))
        return false;
    if (find_in_properties(snapshot, variable, number, text))
        return true;
    uas_handle type = value_form_of(snapshot, node_shape(snapshot, variable)).data_type;
    if (!uas_is_subtype(snapshot, type, uas_standard_node(snapshot, UAS_ID_Enumeration)))
        return false;
    for (unsigned steps = 0; type && steps < MAX_TYPE_DEPTH; steps++) {
        if (find_in_properties(snapshot, type, number, text) ||
            find_in_definition(shape_get(node_shape(snapshot, type), UAS_ATTR_DATA_TYPE_DEFINITION),
                               number, text))
            return true;
        type = node_supertype(snapshot, type);
    }
    return false;
}

/* The text has the status and the times of the value, and shows no more than the caller may read.
 */
bool model_intercept_read(const uas_snapshot *snapshot, uas_handle node, uas_data_value *value)
{
    if (!name_is_value_as_text(node_name(snapshot, node)))
        return false;
    const uas_snapshot unbound = snapshot_without_caller(snapshot);
    const uas_handle variable = first_reference(
        &unbound, node, uas_standard_node(&unbound, UAS_ID_HasProperty), UAS_INVERSE);
    if (node_class_of(&unbound, variable) != UAS_CLASS_VARIABLE ||
        name_is_value_as_text(node_name(&unbound, variable)) ||
        !uas_node_id_is((uas_node_id[]){shape_data_type(node_shape(&unbound, node))},
                        UAS_ID_LocalizedText))
        return false;
    uas_data_value current;
    uas_variant text = uas_null();
    const uas_status readable = uas_read_handle(snapshot, variable, &current);
    if (readable != UAS_GOOD)
        current.status = UAS_BAD_USER_ACCESS_DENIED;
    if (!uas_is_bad(current.status) && !find_text(&unbound, variable, &current.value, &text))
        return false;
    *value = current;
    value->value = text;
    return true;
}
