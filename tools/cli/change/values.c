/* Parses what verbs say about DataTypes, values and Attributes. Results are in the scope's arena.
 */
#include <stdlib.h>
#include <strings.h>

#include <uaspace/binary.h>
#include <uaspace/node_ids.h>
#include <uaspace/tags.h>
#include <uaspace/text.h>

#include "tools/cli/change/change.h"
#include "tools/frame/frame.h"
#include "tools/frame/show/show.h"

static bool take_rank_word(char *text, int32_t *value_rank)
{
    static const struct {
        const char *word;
        int32_t value_rank;
    } ranks[] = {{"{Any}", UAS_RANK_ANY},
                 {"{ScalarOrOneDimension}", UAS_RANK_SCALAR_OR_ARRAY},
                 {"{OneOrMoreDimensions}", UAS_RANK_ONE_OR_MORE}};
    char *brace = strrchr(text, '{');
    for (size_t i = 0; brace && i < sizeof ranks / sizeof *ranks; i++) {
        if (strcasecmp(brace, ranks[i].word) == 0) {
            *value_rank = ranks[i].value_rank;
            *brace = '\0';
            return true;
        }
    }
    return false;
}

int cli_change_split_shape(cli_change *change, const char *text, const char **type,
                           cli_shape *shape)
{
    uas_arena *arena = &change->scope.arena;
    char *name = cli_format(arena, "%s", text);
    *type = name;
    *shape = (cli_shape){.value_rank = UAS_RANK_SCALAR};
    char *bracket = strchr(name, '[');
    if (take_rank_word(name, &shape->value_rank) || !bracket || name[strlen(name) - 1] != ']')
        return CLI_OK;

    uint32_t *lengths = cli_allocate(arena, UAS_MAX_DIMENSIONS, sizeof *lengths);
    uint32_t rank = 0;
    bool has_length = false;
    for (const char *next = bracket; *next; rank++) {
        size_t digits = strspn(next + 1, "0123456789");
        if (*next != '[' || next[1 + digits] != ']' || digits > 9 || rank == UAS_MAX_DIMENSIONS)
            return cli_fail(UAS_BAD_SYNTAX_ERROR,
                            "\"%s\" is not a DataType such as Double, Double[] or Double[2][3]",
                            text);
        lengths[rank] = (uint32_t)strtoul(next + 1, NULL, 10);
        has_length |= lengths[rank] > 0;
        next += digits + 2;
    }
    *bracket = '\0';
    shape->value_rank = (int32_t)rank;
    if (has_length)
        shape->dimensions = uas_array(UAS_TYPE_UINT32, lengths, rank);
    return CLI_OK;
}

int cli_change_parse_shape(cli_change *change, const char *text, cli_shape *shape)
{
    const char *name = NULL;
    const cli_node *type = NULL;
    CLI_TRY(cli_change_split_shape(change, text, &name, shape));
    CLI_TRY(cli_change_find(change, name, UAS_CLASS_DATA_TYPE, &type));
    shape->data_type = type->id;
    return CLI_OK;
}

int cli_change_parse_member(cli_args *args, cli_change *change, const char *text, uas_string *name,
                            cli_shape *shape)
{
    const char *colon = strchr(text, ':');
    if (!colon || colon == text)
        return cli_usage_error(args, "\"%s\" is not NAME:DATATYPE, such as Speed:Double", text);
    *name = (uas_string){text, (size_t)(colon - text)};
    return cli_change_parse_shape(change, colon + 1, shape);
}

int cli_compare_field_names(const void *first, const void *second)
{
    const uas_string a = ((const uas_field *)first)->name, b = ((const uas_field *)second)->name;
    if (a.length != b.length)
        return a.length < b.length ? -1 : 1;
    return memcmp(a.data, b.data, a.length);
}

static bool find_enum_field(const cli_node *type, const char *text, uas_variant *value)
{
    const uas_field *found =
        type->enum_field_count
            ? bsearch(&(uas_field){.name = uas_str(text)}, type->enum_fields,
                      type->enum_field_count, sizeof *found, cli_compare_field_names)
            : NULL;
    if (found)
        *value = uas_int32((int32_t)found->value);
    return found;
}

/* The standard allows it, but it is nearly always a slip. */
static void warn_of_inverted_range(cli_scope *scope, const cli_node *node, const uas_variant *value)
{
    uas_scalar scalar;
    const uas_extension_object *object = &scalar.as.extension_object;
    if (!uas_variant_get(value, UAS_TYPE_EXTENSION_OBJECT, &scalar) ||
        !uas_node_id_is(&object->type_id, UAS_ID_Range_Encoding_DefaultBinary))
        return;
    uas_decoder in = uas_decoder_of(object->body.data, object->body.length);
    const double low = uas_decode_double(&in), high = uas_decode_double(&in);
    if (in.status == UAS_GOOD && low > high)
        cli_warn("%s has its Low, %.15g, above its High, %.15g",
                 node->name.name.length ? cli_show_name(&scope->arena, node->name, 0) : "the Range",
                 low, high);
}

/* Any text for an EUInformation but its JSON, which opens with a member's name or is empty. */
static bool is_unit(const cli_node *node, const char *text)
{
    text += strspn(text, " \t\r\n");
    const bool is_object = text[0] == '{' && strchr("\"}", text[1 + strspn(text + 1, " \t\r\n")]);
    return uas_node_id_is(&node->data_type, UAS_ID_EUInformation) &&
           node->value_rank == UAS_RANK_SCALAR && !is_object && strcmp(text, "null") != 0;
}

int cli_change_parse_value(cli_change *change, const cli_node *node, const char *text,
                           uas_variant *value)
{
    cli_scope *scope = &change->scope;
    if (!(node->node_class & (UAS_CLASS_VARIABLE | UAS_CLASS_VARIABLE_TYPE)))
        return cli_fail(UAS_BAD_ATTRIBUTE_ID_INVALID, "%s is of NodeClass %s, which has no Value",
                        cli_show_id(&scope->arena, &node->id),
                        uas_node_class_name(node->node_class));

    if (is_unit(node, text))
        return cli_check(uas_parse_unit(uas_str(text), &scope->arena, value));

    /* The library knows only the snapshot's DataTypes, so a new one is read as its supertype. */
    enum {
        MAX_NEW_SUPERTYPES = 256
    };
    const cli_node *declared = cli_scope_node(scope, &node->data_type);
    const cli_node *type = declared;
    for (size_t i = 0; type && !type->handle && i < MAX_NEW_SUPERTYPES; i++) {
        if (find_enum_field(type, text, value))
            return CLI_OK;
        type = cli_scope_node(scope, &type->type);
    }
    if (type && type != declared &&
        uas_builtin_type_of(scope->snapshot, type->handle) == UAS_TYPE_EXTENSION_OBJECT)
        return cli_fail(UAS_BAD_DATA_TYPE_ID_UNKNOWN,
                        "the structure %s is defined by this batch; give it values in a later one",
                        cli_show_name(&scope->arena, declared->name, 0));

    uas_status status = uas_parse_value(scope->snapshot, type ? &type->id : &node->data_type,
                                        node->value_rank, uas_str(text), &scope->arena, value);
    if (status == UAS_GOOD)
        warn_of_inverted_range(scope, node, value);
    return cli_check(status);
}

int cli_find_attribute(const char *name, const uas_attribute_info **info)
{
    *info = uas_attribute_by_name(name);
    if (*info)
        return CLI_OK;
    cli_suggestion suggestion = {.typed = uas_str(name)};
    for (uint32_t id = 0; id < CLI_ATTRIBUTE_IDS; id++)
        if (uas_attribute_by_id(id))
            cli_consider(&suggestion, uas_str(uas_attribute_by_id(id)->name));
    cli_fail(UAS_BAD_ATTRIBUTE_ID_INVALID, "there is no Attribute \"%s\"%s", name,
             cli_did_you_mean(&suggestion, ""));
    return CLI_FAILED;
}

/* An Attribute that holds a NodeId takes any NODE. */
static int parse_node_attribute(cli_change *change, cli_node *node, uint32_t attribute,
                                const char *text, uas_variant *value)
{
    const cli_node *target = NULL;
    bool is_data_type = attribute == UAS_ATTR_DATA_TYPE;
    CLI_TRY(cli_change_find(change, text, is_data_type ? UAS_CLASS_DATA_TYPE : 0, &target));
    if (is_data_type)
        node->data_type = target->id;
    return cli_check(uas_variant_make(UAS_TYPE_NODE_ID, &target->id, &change->scope.arena, value));
}

/* The standard's DataType of an Attribute, which names the bits of those that are masks. */
static uint32_t data_type_of(const uas_attribute_info *info)
{
    static const uint32_t types[][2] = {
        {UAS_ATTR_ACCESS_LEVEL, UAS_ID_AccessLevelType},
        {UAS_ATTR_ACCESS_LEVEL_EX, UAS_ID_AccessLevelExType},
        {UAS_ATTR_ACCESS_RESTRICTIONS, UAS_ID_AccessRestrictionType},
        {UAS_ATTR_EVENT_NOTIFIER, UAS_ID_EventNotifierType},
        {UAS_ATTR_ROLE_PERMISSIONS, UAS_ID_RolePermissionType},
        {UAS_ATTR_WRITE_MASK, UAS_ID_AttributeWriteMask}};
    for (size_t i = 0; i < sizeof types / sizeof *types; i++) {
        if (types[i][0] == info->id)
            return types[i][1];
    }
    return info->type;
}

int cli_change_parse_attribute(cli_change *change, cli_node *node, const uas_attribute_info *info,
                               const char *text, uas_variant *value)
{
    cli_scope *scope = &change->scope;
    if (info->is_derived)
        return cli_fail(UAS_BAD_NOT_WRITABLE, "the Attribute %s cannot be set", info->name);
    if (info->id == UAS_ATTR_VALUE)
        return cli_change_parse_value(change, node, text, value);
    if (info->type == UAS_TYPE_NODE_ID)
        return parse_node_attribute(change, node, info->id, text, value);
    if (info->id == UAS_ATTR_BROWSE_NAME) {
        uas_qualified_name name;
        CLI_TRY(cli_check(uas_parse_qualified_name(
            scope->snapshot, uas_str(text), node->name.namespace_index, &scope->arena, &name)));
        return cli_check(uas_variant_make(UAS_TYPE_QUALIFIED_NAME, &name, &scope->arena, value));
    }
    uas_node_id type = uas_numeric_id(0, data_type_of(info));
    CLI_TRY(cli_check(uas_parse_value(scope->snapshot, &type, info->is_array ? 1 : UAS_RANK_SCALAR,
                                      uas_str(text), &scope->arena, value)));
    if (info->id == UAS_ATTR_VALUE_RANK)
        node->value_rank = value->as.int32;
    return CLI_OK;
}

void cli_attributes_add(cli_attributes *attributes, uint32_t attribute, uas_variant value)
{
    attributes->items[attributes->count++] = (uas_attribute_value){attribute, value};
}

int cli_change_parse_attributes(cli_args *args, cli_change *change, cli_node *node,
                                const cli_shape *shape, cli_attributes *attributes)
{
    /* Room for the shape, and for what the verb's own flags set. */
    enum {
        SPARE = 8
    };
    size_t count = cli_option_count(args, "set");
    *attributes = (cli_attributes){
        .items = cli_allocate(&args->arena, count + SPARE, sizeof *attributes->items)};
    if (shape) {
        node->data_type = shape->data_type;
        node->value_rank = shape->value_rank;
        cli_attributes_add(attributes, UAS_ATTR_VALUE_RANK, uas_int32(shape->value_rank));
        if (shape->dimensions.type != UAS_TYPE_NULL)
            cli_attributes_add(attributes, UAS_ATTR_ARRAY_DIMENSIONS, shape->dimensions);
    }
    for (size_t i = 0; i < count; i++) {
        char *name = cli_format(&args->arena, "%s", cli_nth_option(args, "set", i));
        char *text = strchr(name, '=');
        if (!text)
            return cli_usage_error(args, "--set takes ATTRIBUTE=VALUE, not \"%s\"", name);
        *text++ = '\0';
        const uas_attribute_info *info = NULL;
        uas_variant value;
        CLI_TRY(cli_find_attribute(name, &info));
        CLI_TRY(cli_change_parse_attribute(change, node, info, text, &value));
        if (info->id == UAS_ATTR_VALUE)
            attributes->value = value;
        else if (info->id != UAS_ATTR_DATA_TYPE)
            cli_attributes_add(attributes, info->id, value);
    }
    const char *text = cli_text_option(args, "value", NULL);
    return text ? cli_change_parse_value(change, node, text, &attributes->value) : CLI_OK;
}

int cli_change_set_attributes(cli_change *change, const cli_node *node,
                              const cli_attributes *attributes)
{
    for (size_t i = 0; i < attributes->count; i++)
        CLI_TRY(cli_check(uas_batch_set_attribute(change->batch, &node->id,
                                                  attributes->items[i].attribute,
                                                  &attributes->items[i].value)));
    return CLI_OK;
}
