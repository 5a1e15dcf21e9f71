/* `define`: a new ObjectType, VariableType, ReferenceType or DataType. The supertype says which. */
#include <stdlib.h>

#include <uaspace/node_ids.h>
#include <uaspace/text.h>

#include "tools/cli/change/change.h"
#include "tools/frame/show/show.h"

static int check_options_fit(const cli_args *args, uint32_t node_class)
{
    static const struct {
        const char *option;
        uint32_t node_class;
    } only_for[] = {
        {"data-type", UAS_CLASS_VARIABLE_TYPE},
        {"value", UAS_CLASS_VARIABLE_TYPE},
        {"inverse-name", UAS_CLASS_REFERENCE_TYPE},
        {"symmetric", UAS_CLASS_REFERENCE_TYPE},
        {"field", UAS_CLASS_DATA_TYPE},
    };
    for (size_t i = 0; i < sizeof only_for / sizeof *only_for; i++)
        if (cli_flag(args, only_for[i].option) && node_class != only_for[i].node_class)
            return cli_usage_error(args, "--%s is for a %s, and %s is of NodeClass %s",
                                   only_for[i].option, uas_node_class_name(only_for[i].node_class),
                                   args->operands[1], uas_node_class_name(node_class));
    return CLI_OK;
}

/* DataTypes with a definition */

static uint32_t kind_below(const cli_scope *scope, const cli_node *supertype)
{
    if (cli_derives_from(scope->snapshot, supertype->handle, UAS_ID_Enumeration))
        return UAS_ENUMERATION;
    if (cli_derives_from(scope->snapshot, supertype->handle, UAS_ID_OptionSet) ||
        cli_derives_from(scope->snapshot, supertype->handle, UAS_ID_UInteger))
        return UAS_OPTION_SET;
    return cli_derives_from(scope->snapshot, supertype->handle, UAS_ID_Union) ? UAS_UNION
                                                                              : UAS_STRUCTURE;
}

/* "NAME=NUMBER", or "NAME" for the number after the one before. */
static int parse_enum_field(cli_change *change, const char *text, int64_t next, uas_field *field)
{
    const char *equals = strrchr(text, '=');
    field->name = (uas_string){text, equals ? (size_t)(equals - text) : strlen(text)};
    field->value = next;
    if (!equals)
        return CLI_OK;
    uas_scalar number;
    CLI_TRY(cli_check(uas_parse_scalar(NULL, UAS_TYPE_INT32, uas_str(equals + 1),
                                       &change->scope.arena, &number)));
    field->value = number.as.int32;
    return CLI_OK;
}

/* "NAME:TYPE", with a '?' after either if the field is optional. */
static int parse_structure_field(cli_args *args, cli_change *change, const char *text,
                                 uas_field *field)
{
    char *plain = cli_format(&change->scope.arena, "%s", text);
    char *mark = strstr(plain, "?:");
    if (!mark && *plain && plain[strlen(plain) - 1] == '?')
        mark = plain + strlen(plain) - 1;
    if (mark)
        memmove(mark, mark + 1, strlen(mark));
    cli_shape shape;
    CLI_TRY(cli_change_parse_member(args, change, plain, &field->name, &shape));
    field->is_optional = mark != NULL;
    field->data_type = shape.data_type;
    field->value_rank = shape.value_rank;
    field->array_dimensions = shape.dimensions;
    return CLI_OK;
}

static bool has_optional_fields(cli_scope *scope, const cli_node *type)
{
    uas_definition inherited;
    return uas_read_definition(scope->snapshot, &type->id, &scope->arena, &inherited) == UAS_GOOD &&
           inherited.kind == UAS_STRUCTURE_WITH_OPTIONAL_FIELDS;
}

static int parse_definition(cli_args *args, cli_change *change, const cli_node *supertype,
                            uas_new_data_type *type)
{
    cli_scope *scope = &change->scope;
    if (!supertype->handle)
        return cli_fail(UAS_BAD_DATA_TYPE_ID_UNKNOWN,
                        "%s is defined by this batch; give it a subtype with fields in a later one",
                        args->operands[1]);
    uas_field *fields = cli_allocate(&scope->arena, type->field_count, sizeof *fields);
    type->fields = fields;
    type->kind = kind_below(scope, supertype);
    bool is_enumerated = type->kind == UAS_ENUMERATION || type->kind == UAS_OPTION_SET;
    bool has_optional = !is_enumerated && has_optional_fields(scope, supertype);
    for (size_t i = 0; i < type->field_count; i++) {
        const char *text = cli_nth_option(args, "field", i);
        if (is_enumerated)
            CLI_TRY(parse_enum_field(change, text, i ? fields[i - 1].value + 1 : 0, &fields[i]));
        else
            CLI_TRY(parse_structure_field(args, change, text, &fields[i]));
        has_optional |= fields[i].is_optional;
    }
    if (type->kind == UAS_STRUCTURE && has_optional)
        type->kind = UAS_STRUCTURE_WITH_OPTIONAL_FIELDS;
    return CLI_OK;
}

static int stage_data_type(cli_args *args, cli_change *change, const cli_node *supertype,
                           cli_node *node)
{
    uas_new_data_type type = {.struct_size = sizeof type,
                              .id = node->id,
                              .browse_name = node->name,
                              .supertype = supertype->id,
                              .field_count = cli_option_count(args, "field"),
                              .is_abstract = cli_flag(args, "abstract")};
    cli_attributes attributes;
    CLI_TRY(parse_definition(args, change, supertype, &type));
    CLI_TRY(cli_change_parse_attributes(args, change, node, NULL, &attributes));
    CLI_TRY(cli_check(uas_batch_add_data_type(change->batch, &type)));
    if (type.kind == UAS_ENUMERATION) {
        uas_field *sorted = cli_allocate(&change->scope.arena, type.field_count, sizeof *sorted);
        for (size_t i = 0; i < type.field_count; i++)
            sorted[i] = type.fields[i];
        qsort(sorted, type.field_count, sizeof *sorted, cli_compare_field_names);
        node->enum_fields = sorted;
        node->enum_field_count = type.field_count;
    }
    return cli_change_set_attributes(change, node, &attributes);
}

/* All other types */

/* A VariableType starts with the DataType and shape of its supertype. */
static int choose_shape(cli_args *args, cli_change *change, const cli_node *supertype,
                        cli_shape *shape)
{
    if (cli_flag(args, "data-type"))
        return cli_change_parse_shape(change, cli_text_option(args, "data-type", ""), shape);
    *shape = (cli_shape){supertype->data_type, supertype->value_rank, uas_null()};
    uas_data_value dimensions;
    if (uas_read_attribute(change->scope.snapshot, supertype->handle, UAS_ATTR_ARRAY_DIMENSIONS,
                           NULL, &dimensions) == UAS_GOOD)
        shape->dimensions = dimensions.value;
    return CLI_OK;
}

static int add_flags(cli_args *args, const cli_node *node, cli_attributes *attributes)
{
    if (cli_flag(args, "abstract"))
        cli_attributes_add(attributes, UAS_ATTR_IS_ABSTRACT, uas_boolean(true));
    if (cli_flag(args, "symmetric"))
        cli_attributes_add(attributes, UAS_ATTR_SYMMETRIC, uas_boolean(true));
    uas_localized_text inverse = {.text = uas_str(cli_text_option(args, "inverse-name", NULL))};
    if (!inverse.text.data) {
        bool needs_one = node->node_class == UAS_CLASS_REFERENCE_TYPE &&
                         !cli_flag(args, "symmetric") && !cli_flag(args, "abstract") &&
                         !cli_flag(args, "set");
        return needs_one ? cli_usage_error(args, "a ReferenceType needs --inverse-name or "
                                                 "--symmetric (Part 3, 5.3.2)")
                         : CLI_OK;
    }
    uas_variant value;
    CLI_TRY(cli_check(uas_variant_make(UAS_TYPE_LOCALIZED_TEXT, &inverse, &args->arena, &value)));
    cli_attributes_add(attributes, UAS_ATTR_INVERSE_NAME, value);
    return CLI_OK;
}

static int stage_plain_type(cli_args *args, cli_change *change, const cli_node *supertype,
                            cli_node *node)
{
    cli_shape shape;
    cli_attributes attributes;
    bool has_shape = node->node_class == UAS_CLASS_VARIABLE_TYPE;
    if (has_shape)
        CLI_TRY(choose_shape(args, change, supertype, &shape));
    CLI_TRY(
        cli_change_parse_attributes(args, change, node, has_shape ? &shape : NULL, &attributes));
    CLI_TRY(add_flags(args, node, &attributes));
    uas_new_node type = {.struct_size = sizeof type,
                         .id = node->id,
                         .browse_name = node->name,
                         .parent = supertype->id,
                         .data_type = node->data_type,
                         .value = attributes.value,
                         .attributes = attributes.items,
                         .attribute_count = attributes.count,
                         .node_class = node->node_class};
    return cli_check(uas_batch_add_node(change->batch, &type));
}

static int stage_define(cli_args *args, cli_change *change)
{
    const cli_node *supertype = NULL;
    CLI_TRY(cli_change_find(change, args->operands[1], CLI_TYPE_CLASSES, &supertype));
    CLI_TRY(check_options_fit(args, supertype->node_class));
    cli_node node = {.node_class = supertype->node_class, .type = supertype->id};
    CLI_TRY(cli_change_name_node(args, change, supertype, args->operands[2], &node));
    if (cli_flag(args, "field") ||
        cli_derives_from(change->scope.snapshot, supertype->handle, UAS_ID_Structure))
        CLI_TRY(stage_data_type(args, change, supertype, &node));
    else
        CLI_TRY(stage_plain_type(args, change, supertype, &node));
    cli_change_added(change, &node);
    return CLI_OK;
}

CLI_COMMAND(define) = {
    .name = "define",
    .operands = "SPACE SUPERTYPE NAME",
    .summary = "Define an ObjectType, VariableType, ReferenceType or DataType",
    .details =
        "The new type has the NodeClass of SUPERTYPE, and its NodeId is printed. Give an "
        "ObjectType or VariableType its children with \"add --rule\".\n"
        "A FIELD of a Structure or Union is NAME:TYPE, with [] after it for an array and ? if it "
        "is optional. One of an Enumeration is NAME or NAME=NUMBER. Below OptionSet or an "
        "unsigned integer, the number is that of a bit.",
    .examples = "uaspace define plant BaseObjectType PumpType\n"
                "uaspace define plant Enumeration Mode --field Off --field Manual --field Auto=5\n"
                "uaspace define plant Structure Point --field X:Double --field 'Tags:String[]?'\n"
                "uaspace define plant NonHierarchicalReferences Feeds --inverse-name FedBy",
    .options = CLI_OPTIONS(
        CLI_ID_OPTION, {"abstract", NULL, "only its subtypes can have instances", CLI_ONCE},
        {"field", "FIELD", "a field of a DataType", CLI_REPEATED},
        {"data-type", "TYPE", "the DataType of a VariableType, such as Double[]", CLI_ONCE},
        {"value", "VALUE", "the default value of a VariableType", CLI_ONCE},
        {"inverse-name", "NAME", "what a ReferenceType is called from its target", CLI_ONCE},
        {"symmetric", NULL, "a ReferenceType means the same from both ends", CLI_ONCE},
        CLI_SET_OPTION, CLI_ROLE_OPTION),
    .group = CLI_GROUP_CHANGING,
    .run = cli_run_change,
    .stage = stage_define,
    .adds_nodes = true,
};
