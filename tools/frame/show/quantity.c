/* Units, ranges and Roles for people: "21.5 °C (-20 to 80)", where a program gets structures. */
#include <uaspace/node_ids.h>
#include <uaspace/text.h>

#include "tools/frame/show/show.h"

static bool open_structure(const uas_variant *value, uint32_t encoding, uas_decoder *in)
{
    uas_scalar scalar;
    const uas_extension_object *object = &scalar.as.extension_object;
    if (!uas_variant_get(value, UAS_TYPE_EXTENSION_OBJECT, &scalar) ||
        !uas_node_id_is(&object->type_id, encoding))
        return false;
    *in = uas_decoder_of(object->body.data, object->body.length);
    return true;
}

static bool print_unit(uas_encoder *out, const uas_variant *value, bool with_name)
{
    uas_decoder in;
    uas_scalar uri, symbol, name;
    if (!open_structure(value, UAS_ID_EUInformation_Encoding_DefaultBinary, &in))
        return false;
    uas_decode_scalar(&in, UAS_TYPE_STRING, &uri);
    uas_decode_int32(&in);
    uas_decode_scalar(&in, UAS_TYPE_LOCALIZED_TEXT, &symbol);
    uas_decode_scalar(&in, UAS_TYPE_LOCALIZED_TEXT, &name);
    const uas_string brief = symbol.as.localized_text.text;
    const uas_string full = name.as.localized_text.text;
    if (in.status || !brief.length)
        return false;
    uas_encode_bytes(out, brief.data, brief.length);
    if (with_name && full.length && !uas_string_equal(brief, full))
        uas_print(out, " (%.*s)", (int)full.length, full.data);
    return true;
}

static bool print_range(uas_encoder *out, const uas_variant *value)
{
    uas_decoder in;
    if (!open_structure(value, UAS_ID_Range_Encoding_DefaultBinary, &in) ||
        uas_decoder_left(&in) != 2 * sizeof(double))
        return false;
    for (int i = 0; i < 2; i++) {
        uas_print(out, "%s", i ? " to " : "");
        uas_print_scalar(out, NULL,
                         &(uas_scalar){UAS_TYPE_DOUBLE, {.float64 = uas_decode_double(&in)}});
    }
    return true;
}

const char *cli_show_role(uas_arena *arena, const uas_snapshot *snapshot, const uas_node_id *role)
{
    return cli_show_node_by_id(arena, snapshot, role, role->namespace_index);
}

static bool print_grant(uas_encoder *out, const uas_snapshot *snapshot, const uas_scalar *element)
{
    const uas_extension_object *object = &element->as.extension_object;
    if (!uas_node_id_is(&object->type_id, UAS_ID_RolePermissionType_Encoding_DefaultBinary))
        return false;
    uas_decoder in = uas_decoder_of(object->body.data, object->body.length);
    uas_scalar role;
    uas_arena arena = {0};
    uas_decode_scalar(&in, UAS_TYPE_NODE_ID, &role);
    const uas_variant permissions = uas_uint32(uas_decode_uint32(&in));
    const uas_node_id type = uas_numeric_id(0, UAS_ID_PermissionType);
    uas_print(out, "%s: ", cli_show_role(&arena, snapshot, &role.as.node_id));
    uas_print_value(out, snapshot, &type, &permissions);
    uas_arena_free(&arena);
    return in.status == UAS_GOOD;
}

bool cli_print_in_words(uas_encoder *out, const uas_snapshot *snapshot, const uas_variant *value)
{
    if (value->type != UAS_TYPE_EXTENSION_OBJECT)
        return false;
    if (value->rank == 0)
        return print_unit(out, value, true) || print_range(out, value);
    const size_t start = out->size;
    uas_scalar element;
    for (uas_elements all = uas_elements_of(value); uas_elements_next(&all, &element);) {
        uas_print(out, "%s", out->size > start ? "; " : "");
        if (!print_grant(out, snapshot, &element)) {
            uas_encoder_rewind(out, start);
            return false;
        }
    }
    return out->size > start;
}

static uas_variant property_of(const uas_snapshot *snapshot, uas_handle node, const char *name)
{
    uas_data_value value;
    const uas_handle property = uas_child(snapshot, node, uas_name(0, name));
    return property && !uas_read_handle(snapshot, property, &value) ? value.value : uas_null();
}

cli_scale cli_scale_of(uas_arena *arena, const uas_snapshot *snapshot, uas_handle variable)
{
    const uas_variant unit = property_of(snapshot, variable, "EngineeringUnits");
    const uas_variant range = property_of(snapshot, variable, "EURange");
    cli_scale scale = {"", ""};
    uas_encoder out = {0};
    if (print_unit(&out, &unit, false))
        scale.unit = cli_show_text(arena, (uas_string){(const char *)out.data, out.size});
    uas_encoder_rewind(&out, 0);
    if (print_range(&out, &range))
        scale.range = cli_format(arena, "%s", uas_encoder_text(&out));
    uas_encoder_free(&out);
    return scale;
}

const char *cli_show_reading(uas_arena *arena, const uas_snapshot *snapshot, uas_handle variable,
                             size_t longest)
{
    uas_node_info info = {0};
    uas_data_value value;
    uas_read_node(snapshot, variable, &info);
    uas_read_handle(snapshot, variable, &value);
    const cli_scale scale = cli_scale_of(arena, snapshot, variable);
    uas_encoder out = {0};
    const char *text = cli_print_in_words(&out, snapshot, &value.value)
                           ? cli_show_text(arena, (uas_string){(const char *)out.data, out.size})
                           : cli_show_value(arena, snapshot, &info.data_type,
                                            &(uas_data_value){.value = value.value}, longest);
    uas_encoder_free(&out);
    if (*scale.unit)
        text = cli_format(arena, "%s %s", text, scale.unit);
    if (*scale.range)
        text = cli_format(arena, "%s (%s)", text, scale.range);
    return value.status ? cli_format(arena, "%s (%s)", text, uas_status_name(value.status)) : text;
}
