/* `add`: an Object or Variable with all that its type declares, a child that its parent's type
 * declares, or a Method. */
#include <strings.h>

#include <uaspace/methods.h>
#include <uaspace/model.h>
#include <uaspace/node_ids.h>
#include <uaspace/tags.h>
#include <uaspace/text.h>

#include "tools/cli/change/change.h"
#include "tools/frame/show/show.h"

/* One `add`, as far as it has been understood. */
typedef struct addition {
    cli_args *args;
    cli_change *change;
    cli_scope *scope;
    const cli_node *parent;
    cli_node node;
    cli_shape shape;
    bool has_shape;
    bool is_declared; /* by the parent's type */
    uas_new_instance instance;
    uas_new_child *children;
} addition;

static const cli_node *standard_node(cli_scope *scope, uint32_t number)
{
    return cli_scope_existing(scope, uas_standard_node(scope->snapshot, number));
}

static int refuse_options(const cli_args *args, const char *const *names, const char *reason)
{
    for (; *names; names++)
        if (cli_flag(args, *names))
            return cli_usage_error(args, "--%s %s", *names, reason);
    return CLI_OK;
}

static int choose_rule(addition *add)
{
    static const uint32_t rules[] = {UAS_ID_ModellingRule_Mandatory, UAS_ID_ModellingRule_Optional,
                                     UAS_ID_ModellingRule_MandatoryPlaceholder,
                                     UAS_ID_ModellingRule_OptionalPlaceholder,
                                     UAS_ID_ModellingRule_ExposesItsArray};
    const char *name = cli_text_option(add->args, "rule", NULL);
    for (uint32_t i = 0; name && i < sizeof rules / sizeof *rules; i++) {
        if (strcasecmp(name, uas_modelling_rule_name(UAS_RULE_MANDATORY + i)) == 0) {
            add->instance.modelling_rule = uas_numeric_id(0, rules[i]);
            return CLI_OK;
        }
    }
    if (name && strpbrk(name, "/="))
        return cli_change_find_option(add->args, add->change, "rule", UAS_CLASS_OBJECT,
                                      &add->instance.modelling_rule);
    return name ? cli_usage_error(add->args,
                                  "--rule takes Mandatory, Optional, MandatoryPlaceholder, "
                                  "OptionalPlaceholder, ExposesItsArray, or the NodeId or path of "
                                  "another ModellingRule, not \"%s\"",
                                  name)
                : CLI_OK;
}

/* Methods */

static int parse_arguments(addition *add, const char *option, const uas_argument **arguments,
                           size_t *count)
{
    *count = cli_option_count(add->args, option);
    uas_argument *parsed = cli_allocate(&add->args->arena, *count, sizeof *parsed);
    for (size_t i = 0; i < *count; i++) {
        cli_shape shape;
        CLI_TRY(cli_change_parse_member(
            add->args, add->change, cli_nth_option(add->args, option, i), &parsed[i].name, &shape));
        parsed[i].data_type = shape.data_type;
        parsed[i].value_rank = shape.value_rank;
        parsed[i].array_dimensions = shape.dimensions;
    }
    *arguments = parsed;
    return CLI_OK;
}

static int stage_method(addition *add)
{
    static const char *const for_instances[] = {
        "type",      "data-type", "optional", "placeholder", "child-type",
        "interface", "add-in",    "fills",    "reference",   "versioned",
        "value",     "unit",      "low",      "high",        NULL};
    CLI_TRY(refuse_options(add->args, for_instances, "does not go with --method"));

    uas_new_method method = {.struct_size = sizeof method, .parent = add->parent->id};
    cli_attributes attributes;
    add->node.node_class = UAS_CLASS_METHOD;
    CLI_TRY(parse_arguments(add, "input", &method.inputs, &method.input_count));
    CLI_TRY(parse_arguments(add, "output", &method.outputs, &method.output_count));
    CLI_TRY(cli_change_name_node(add->args, add->change, add->parent, add->args->operands[2],
                                 &add->node));
    CLI_TRY(cli_change_parse_attributes(add->args, add->change, &add->node, NULL, &attributes));

    uas_batch *batch = add->change->batch;
    method.id = add->node.id;
    method.browse_name = add->node.name;
    CLI_TRY(cli_check(uas_batch_add_method(batch, &method)));
    cli_change_added(add->change, &add->node);
    CLI_TRY(cli_change_set_attributes(add->change, &add->node, &attributes));
    if (!cli_flag(add->args, "rule"))
        return CLI_OK;

    /* A declared Method takes its arguments along to each instance (Part 3, 5.7). */
    const uas_node_id has_rule = uas_numeric_id(0, UAS_ID_HasModellingRule);
    const uas_node_id mandatory = uas_numeric_id(0, UAS_ID_ModellingRule_Mandatory);
    const char *const properties[] = {method.input_count ? "InputArguments" : NULL,
                                      method.output_count ? "OutputArguments" : NULL};
    for (size_t i = 0; i < 2; i++) {
        uas_node_id id;
        if (!properties[i])
            continue;
        CLI_TRY(
            cli_check(uas_child_id(&method.id, uas_str(properties[i]), &add->args->arena, &id)));
        CLI_TRY(cli_check(uas_batch_add_reference(batch, &id, &has_rule, &mandatory)));
    }
    return cli_check(
        uas_batch_add_reference(batch, &method.id, &has_rule, &add->instance.modelling_rule));
}

/* What the instance is */

/* Without --type, NAME or the placeholder of --fills is a child that the parent's type declares. */
static int choose_declaration(addition *add)
{
    const char *placeholder = cli_text_option(add->args, "fills", NULL);
    if (cli_flag(add->args, "type") && !placeholder)
        return CLI_OK;
    const char *name = placeholder ? placeholder : add->args->operands[2];
    uas_path_step step = cli_scope_take_step(add->scope, &(const char *){name});
    const cli_node *declared = cli_scope_declared_child(add->scope, add->parent, &step);
    if (!declared && add->scope->is_quiet) {
        add->change->must_wait = true;
        return CLI_FAILED;
    }
    if (!declared && placeholder)
        return cli_fail(UAS_BAD_NO_MATCH, "the type of %s has no placeholder %s",
                        add->args->operands[1], placeholder);
    if (!declared)
        return cli_usage_error(add->args,
                               "--type is missing, and the type of %s declares no child \"%s\"",
                               add->args->operands[1], name);
    add->node = *declared;
    add->is_declared = !placeholder;
    add->instance.placeholder = placeholder;
    if (placeholder)
        add->node.name = (uas_qualified_name){0};
    return CLI_OK;
}

static uint32_t plain_variable_type(const cli_args *args)
{
    if (cli_flag(args, "low"))
        return cli_flag(args, "unit") ? UAS_ID_AnalogUnitRangeType : UAS_ID_AnalogItemType;
    return cli_flag(args, "unit") ? UAS_ID_AnalogUnitType : UAS_ID_BaseDataVariableType;
}

static int choose_type(addition *add)
{
    const char *name = NULL;
    const cli_node *type = NULL;
    if (!cli_flag(add->args, "type"))
        return CLI_OK;
    CLI_TRY(cli_change_split_shape(add->change, cli_text_option(add->args, "type", ""), &name,
                                   &add->shape));
    CLI_TRY(cli_change_find(add->change, name,
                            UAS_CLASS_OBJECT_TYPE | UAS_CLASS_VARIABLE_TYPE | UAS_CLASS_DATA_TYPE,
                            &type));
    if (type->node_class == UAS_CLASS_DATA_TYPE) {
        add->shape.data_type = type->id;
        add->has_shape = true;
        if (add->instance.placeholder)
            return CLI_OK;
        type = standard_node(add->scope, plain_variable_type(add->args));
        if (!type)
            return cli_check(UAS_BAD_NODE_ID_UNKNOWN);
    } else if (add->shape.value_rank != UAS_RANK_SCALAR) {
        return cli_usage_error(add->args, "%s is not a DataType, so it takes no brackets", name);
    }
    bool is_object = type->node_class == UAS_CLASS_OBJECT_TYPE;
    add->node.node_class = is_object ? UAS_CLASS_OBJECT : UAS_CLASS_VARIABLE;
    add->node.type = add->instance.type_definition = type->id;
    if (!add->instance.placeholder) {
        add->node.data_type = type->data_type;
        add->node.value_rank = type->value_rank;
    }
    cli_scope_add_pattern(add->scope, &add->node, type);
    return CLI_OK;
}

static int choose_data_type(addition *add)
{
    const char *text = cli_text_option(add->args, "data-type", NULL);
    if (!text)
        return CLI_OK;
    if (add->node.node_class != UAS_CLASS_VARIABLE || add->has_shape)
        return cli_usage_error(add->args, "--data-type goes with a VariableType as --type");
    add->has_shape = true;
    return cli_change_parse_shape(add->change, text, &add->shape);
}

static int find_types(addition *add, const char *option, const uas_node_id **ids, size_t *count)
{
    *count = cli_option_count(add->args, option);
    uas_node_id *found = cli_allocate(&add->args->arena, *count, sizeof *found);
    for (size_t i = 0; i < *count; i++) {
        const cli_node *type = NULL;
        CLI_TRY(cli_change_find(add->change, cli_nth_option(add->args, option, i),
                                UAS_CLASS_OBJECT_TYPE, &type));
        found[i] = type->id;
        if (ids == &add->instance.interfaces)
            cli_scope_add_pattern(add->scope, &add->node, type);
    }
    *ids = found;
    return CLI_OK;
}

/* Its children */

/* Splits "PATH=REST" at the first '=' that no '&' escapes. */
static int split_assignment(addition *add, const char *option, size_t index, const char **path,
                            const char **rest)
{
    char *text = cli_format(&add->scope->arena, "%s", cli_nth_option(add->args, option, index));
    char *equals = text;
    while (*equals && *equals != '=')
        equals += equals[0] == '&' && equals[1] ? 2 : 1;
    *path = text;
    *rest = equals + (*equals == '=');
    if (equals == text || !**rest)
        return cli_usage_error(add->args, "--%s takes a path, '=' and a name, not \"%s\"", option,
                               text);
    *equals = '\0';
    return CLI_OK;
}

static uas_new_child *append_child(addition *add, const char *path)
{
    uas_new_child *child = &add->children[add->instance.child_count++];
    *child = (uas_new_child){.struct_size = sizeof *child, .path = path};
    return child;
}

/* The path by which a child is known once it is there: a placeholder's has the new name. */
static const char *final_path(addition *add, const uas_new_child *child)
{
    if (!child->browse_name.name.data)
        return child->path;
    const char *last = child->path;
    for (const char *rest = last; *rest; cli_scope_take_step(add->scope, &rest))
        last = rest;
    uas_encoder step = {0};
    uas_print_path_step(&step, &child->browse_name, false);
    const char *path = cli_format(&add->scope->arena, "%.*s%s", (int)(last - child->path),
                                  child->path, uas_encoder_text(&step));
    uas_encoder_free(&step);
    return path;
}

static uas_new_child *child_at(addition *add, const char *path)
{
    for (size_t i = 0; i < add->instance.child_count; i++)
        if (strcmp(final_path(add, &add->children[i]), path) == 0)
            return &add->children[i];
    return append_child(add, path);
}

static int choose_child_type(addition *add, size_t index)
{
    const char *path = NULL;
    const char *name = NULL;
    const cli_node *type = NULL;
    CLI_TRY(split_assignment(add, "child-type", index, &path, &name));
    CLI_TRY(cli_change_find(add->change, name,
                            UAS_CLASS_OBJECT_TYPE | UAS_CLASS_VARIABLE_TYPE | UAS_CLASS_DATA_TYPE,
                            &type));
    uas_new_child *child = child_at(add, path);
    *(type->node_class == UAS_CLASS_DATA_TYPE ? &child->data_type : &child->type_definition) =
        type->id;
    return CLI_OK;
}

static int choose_unit_and_range(addition *add)
{
    cli_args *args = add->args;
    uas_arena *arena = &add->scope->arena;
    if (cli_flag(args, "unit"))
        CLI_TRY(cli_check(uas_parse_unit(uas_str(cli_text_option(args, "unit", "")), arena,
                                         &child_at(add, "EngineeringUnits")->value)));
    if (cli_flag(args, "low") != cli_flag(args, "high"))
        return cli_usage_error(args, "a range needs both --low and --high");
    if (!cli_flag(args, "low"))
        return CLI_OK;
    double limits[2];
    for (size_t i = 0; i < 2; i++) {
        uas_scalar limit;
        CLI_TRY(cli_check(uas_parse_scalar(NULL, UAS_TYPE_DOUBLE,
                                           uas_str(cli_text_option(args, i ? "high" : "low", "")),
                                           arena, &limit)));
        limits[i] = limit.as.float64;
    }
    if (limits[0] > limits[1])
        return cli_usage_error(args, "--low is above --high");
    const uas_extension_object range = {uas_numeric_id(0, UAS_ID_Range_Encoding_DefaultBinary),
                                        UAS_BODY_BINARY,
                                        {(const char *)limits, sizeof limits}};
    return cli_check(uas_variant_make(UAS_TYPE_EXTENSION_OBJECT, &range, arena,
                                      &child_at(add, "EURange")->value));
}

static int choose_children(addition *add)
{
    cli_args *args = add->args;
    add->children = cli_allocate(&args->arena, args->given_count, sizeof *add->children);
    add->instance.children = add->children;
    for (size_t i = 0; i < cli_option_count(args, "optional"); i++)
        append_child(add, cli_nth_option(args, "optional", i));
    for (size_t i = 0; i < cli_option_count(args, "placeholder"); i++) {
        const char *path = NULL;
        const char *name = NULL;
        CLI_TRY(split_assignment(add, "placeholder", i, &path, &name));
        CLI_TRY(cli_check(uas_parse_qualified_name(add->scope->snapshot, uas_str(name),
                                                   add->node.id.namespace_index, &add->scope->arena,
                                                   &append_child(add, path)->browse_name)));
    }
    for (size_t i = 0; i < cli_option_count(args, "child-type"); i++)
        CLI_TRY(choose_child_type(add, i));
    return choose_unit_and_range(add);
}

/* Some clients send a SourceTimestamp with every write. What a type declares keeps the AccessLevel
 * of its declaration. */
static void accept_timestamps(const addition *add, cli_attributes *attributes)
{
    if (add->node.node_class != UAS_CLASS_VARIABLE || add->is_declared || add->instance.placeholder)
        return;
    for (size_t i = 0; i < attributes->count; i++)
        if (attributes->items[i].attribute == UAS_ATTR_ACCESS_LEVEL ||
            attributes->items[i].attribute == UAS_ATTR_ACCESS_LEVEL_EX)
            return;
    cli_attributes_add(attributes, UAS_ATTR_ACCESS_LEVEL,
                       uas_byte(UAS_ACCESS_READ | UAS_ACCESS_WRITE | UAS_ACCESS_TIMESTAMP_WRITE));
}

static int stage_instance(addition *add)
{
    static const char *const for_methods[] = {"input", "output", NULL};
    cli_args *args = add->args;
    uas_new_instance *instance = &add->instance;
    CLI_TRY(refuse_options(args, for_methods, "goes only with --method"));
    CLI_TRY(choose_declaration(add));
    CLI_TRY(choose_type(add));
    CLI_TRY(choose_data_type(add));
    CLI_TRY(cli_change_find_option(args, add->change, "reference", UAS_CLASS_REFERENCE_TYPE,
                                   &instance->reference_type));
    CLI_TRY(find_types(add, "interface", &instance->interfaces, &instance->interface_count));
    CLI_TRY(find_types(add, "add-in", &instance->add_ins, &instance->add_in_count));
    if (!add->is_declared || cli_flag(args, "id"))
        CLI_TRY(
            cli_change_name_node(args, add->change, add->parent, args->operands[2], &add->node));
    CLI_TRY(choose_children(add));

    cli_attributes attributes;
    uas_node_id declared_data_type = add->node.data_type;
    CLI_TRY(cli_change_parse_attributes(args, add->change, &add->node,
                                        add->has_shape ? &add->shape : NULL, &attributes));
    accept_timestamps(add, &attributes);
    if (!uas_node_id_equal(&add->node.data_type, &declared_data_type))
        instance->data_type = add->node.data_type;
    instance->id = add->node.id;
    instance->browse_name = add->node.name;
    instance->parent = add->parent->id;
    instance->value = attributes.value;
    instance->attributes = attributes.items;
    instance->attribute_count = attributes.count;
    instance->versioned = cli_flag(args, "versioned");
    CLI_TRY(cli_check(uas_batch_add_instance(add->change->batch, instance, NULL)));

    const cli_node *added = cli_change_added(add->change, &add->node);
    for (size_t i = 0; i < instance->child_count; i++)
        cli_scope_add_variation(add->scope, added, &add->children[i]);
    return CLI_OK;
}

static int stage_add(cli_args *args, cli_change *change)
{
    addition add = {.args = args,
                    .change = change,
                    .scope = &change->scope,
                    .instance.struct_size = sizeof add.instance};
    CLI_TRY(choose_rule(&add));
    CLI_TRY(cli_change_find(change, args->operands[1], 0, &add.parent));
    return cli_flag(args, "method") ? stage_method(&add) : stage_instance(&add);
}

CLI_COMMAND(add) = {
    .name = "add",
    .operands = "SPACE PARENT NAME",
    .summary = "Add an Object, Variable or Method",
    .details =
        "An Object or Variable gets all the Mandatory children that its TYPE declares. A "
        "DataType, such as Double or Int32[4], makes a plain Variable. Without --type, NAME is "
        "an Optional child that the type of PARENT declares.\n"
        "The new NodeId is printed. Unless --id gives it, it is ns=1;s=NAME or, below a node "
        "with a string id, that id, a dot and NAME. A PATH is names from the new node down, "
        "joined by '/'.\n"
        "If another node has ns=1;s=NAME already, the new one gets its parent's name and a dot "
        "in front. The BrowseName is in the namespace of the NodeId, unless NAME has an index "
        "in front, as in 2:Speed.",
    .examples = "uaspace add plant /Objects Line1 --type FolderType --versioned\n"
                "uaspace add plant /Objects/Line1 Speed --type Double --value 1.5\n"
                "uaspace add plant /Objects/Line1 Flow --type Float --unit m3/h --low 0 --high 80\n"
                "uaspace add plant PumpType Speed --type Double --rule Mandatory\n"
                "uaspace add plant /Objects/Line1 Start --method --input Speed:Double",
    .options = CLI_OPTIONS(
        {"type", "TYPE", "its ObjectType, VariableType or DataType", CLI_ONCE}, CLI_ID_OPTION,
        {"optional", "PATH", "add this Optional child too; * for all, ** for all at every level",
         CLI_REPEATED},
        {"versioned", NULL, "add a NodeVersion Property, so that changes raise Events", CLI_ONCE},
        {"value", "VALUE", "the first value of a Variable", CLI_ONCE},
        {"unit", "UNIT", "its unit, by symbol, name or UNECE code, such as m3/h", CLI_ONCE},
        {"low", "NUMBER", "the low end of its normal range", CLI_ONCE},
        {"high", "NUMBER", "the high end of that", CLI_ONCE},
        {"data-type", "TYPE", "the DataType of a Variable, such as Double or String[]", CLI_ONCE},
        CLI_SET_OPTION,
        {"reference", "TYPE", "the ReferenceType from PARENT (default: the usual one)", CLI_ONCE},
        {"placeholder", "PATH=NAME", "add a child NAME for the placeholder at PATH", CLI_REPEATED},
        {"child-type", "PATH=TYPE", "give a child a subtype of its declared type or DataType",
         CLI_REPEATED},
        {"fills", "PLACEHOLDER", "add the node for this placeholder of PARENT", CLI_ONCE},
        {"interface", "TYPE", "implement this interface", CLI_REPEATED},
        {"add-in", "TYPE", "add an instance of this type as an AddIn", CLI_REPEATED},
        {"rule", "RULE", "make it part of a type, with a ModellingRule such as Mandatory",
         CLI_ONCE},
        {"method", NULL, "add a Method", CLI_ONCE},
        {"input", "NAME:TYPE", "an input argument of the Method", CLI_REPEATED},
        {"output", "NAME:TYPE", "an output argument of the Method", CLI_REPEATED}, CLI_ROLE_OPTION),
    .group = CLI_GROUP_CHANGING,
    .run = cli_run_change,
    .stage = stage_add,
    .adds_nodes = true,
};
