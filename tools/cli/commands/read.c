/* `read`: the value of a node, one of its Attributes, or all of them. */
#include <inttypes.h>

#include <uaspace/node_ids.h>

#include "tools/cli/change/change.h"
#include "tools/frame/show/show.h"

enum {
    LONGEST_LISTED_VALUE = 200
};

/* The DataType by which an Attribute's value is shown. */
static uas_node_id data_type_of(const uas_node_info *node, uint32_t attribute)
{
    if (attribute == UAS_ATTR_NODE_CLASS)
        return uas_numeric_id(0, UAS_ID_NodeClass);
    return attribute == UAS_ATTR_VALUE ? node->data_type : uas_numeric_id(0, UAS_ID_BaseDataType);
}

static const char *show_attribute(uas_arena *arena, const uas_snapshot *snapshot,
                                  const uas_node_info *node, uint32_t attribute,
                                  const uas_data_value *value)
{
    uas_scalar id;
    if (attribute == UAS_ATTR_NODE_ID)
        return cli_show_id(arena, &node->id);
    if (attribute == UAS_ATTR_NODE_CLASS)
        return uas_node_class_name(node->node_class);
    if (attribute == UAS_ATTR_BROWSE_NAME)
        return cli_show_name(arena, node->browse_name, 0);
    if (attribute != UAS_ATTR_VALUE && uas_variant_get(&value->value, UAS_TYPE_NODE_ID, &id))
        return cli_format(arena, "%s (%s)", cli_show_id(arena, &id.as.node_id),
                          cli_show_node_by_id(arena, snapshot, &id.as.node_id, 0));
    uas_node_id data_type = data_type_of(node, attribute);
    return cli_show_value(arena, snapshot, &data_type, value, LONGEST_LISTED_VALUE);
}

static void add_time_row(cli_table *table, const char *name, uas_date_time time)
{
    if (time != 0)
        CLI_ROW(table, name,
                cli_show_value(&table->arena, NULL, NULL,
                               &(uas_data_value){.value = uas_time(time)}, SIZE_MAX));
}

static int list_attributes(const uas_snapshot *snapshot, uas_handle node, const uas_node_info *info)
{
    cli_table table = {0};
    uas_arena *arena = &table.arena;
    for (uint32_t id = 0; id < CLI_ATTRIBUTE_IDS; id++) {
        uas_data_value value;
        uas_status status = uas_read_attribute(snapshot, node, id, arena, &value);
        if (status == UAS_BAD_ATTRIBUTE_ID_INVALID || id == UAS_ATTR_NODESET_DETAILS)
            continue;
        CLI_ROW(&table, uas_attribute_by_id(id)->name,
                status == UAS_GOOD ? show_attribute(arena, snapshot, info, id, &value)
                                   : cli_format(arena, "(%s)", uas_status_name(status)));
        if (status == UAS_GOOD && id == UAS_ATTR_VALUE) {
            add_time_row(&table, "SourceTimestamp", value.source_time);
            add_time_row(&table, "ServerTimestamp", value.server_time);
        }
    }
    if (info->type_definition)
        CLI_ROW(&table, "TypeDefinition", cli_show_node(arena, snapshot, info->type_definition, 0));
    CLI_ROW(&table, "Version", cli_format(arena, "%" PRIu64, info->version));
    cli_table_print(&table);
    return CLI_OK;
}

static int list_attributes_as_json(cli_args *args, const uas_snapshot *snapshot, uas_handle node,
                                   const uas_node_info *info)
{
    uas_json json = {.snapshot = snapshot};
    uas_json_begin_object(&json);
    for (uint32_t id = 0; id < CLI_ATTRIBUTE_IDS; id++) {
        uas_data_value value;
        if (uas_read_attribute(snapshot, node, id, &args->arena, &value) != UAS_GOOD ||
            id == UAS_ATTR_NODESET_DETAILS)
            continue;
        uas_json_key(&json, uas_attribute_by_id(id)->name);
        if (id == UAS_ATTR_VALUE)
            uas_json_data_value(&json, &value);
        else if (id == UAS_ATTR_NODE_CLASS)
            cli_json_node_class(&json, info->node_class);
        else
            uas_json_value(&json, NULL, &value.value);
    }
    if (info->type_definition)
        cli_json_handle(uas_json_key(&json, "TypeDefinition"), info->type_definition);
    uas_json_uint(uas_json_key(&json, "Version"), info->version);
    uas_json_end_object(&json);
    return cli_json_finish(&json);
}

static int print_bytes(const uas_variant *value)
{
    bool is_bytes = value->type == UAS_TYPE_STRING || value->type == UAS_TYPE_BYTE_STRING ||
                    value->type == UAS_TYPE_XML_ELEMENT;
    if (!is_bytes || value->rank != 0)
        return cli_fail(UAS_BAD_TYPE_MISMATCH, "--raw is for a String, ByteString or XmlElement");
    if (value->size > 0)
        fwrite(value->as.data, 1, value->size, stdout);
    return CLI_OK;
}

static int print_attribute(const cli_args *args, const uas_snapshot *snapshot,
                           const uas_node_info *info, uint32_t attribute,
                           const uas_data_value *value)
{
    if (args->json) {
        uas_json json = {.snapshot = snapshot};
        uas_json_data_value(&json, value);
        return cli_json_finish(&json);
    }
    if (uas_is_bad(value->status))
        return cli_fail(value->status, "the value of %s is bad; --json shows what there is of it",
                        args->operands[1]);
    if (!uas_is_good(value->status))
        cli_warn("the value's status is %s", uas_status_name(value->status));
    if (cli_flag(args, "raw"))
        return print_bytes(&value->value);
    if (attribute == UAS_ATTR_NODE_CLASS) {
        puts(uas_node_class_name(info->node_class));
        return CLI_OK;
    }
    bool is_identity = attribute == UAS_ATTR_NODE_ID || attribute == UAS_ATTR_BROWSE_NAME ||
                       uas_attribute_by_id(attribute)->type == UAS_TYPE_NODE_ID;
    return cli_print_value(is_identity ? NULL : snapshot,
                           attribute == UAS_ATTR_VALUE ? &info->data_type : NULL, &value->value);
}

static int run_read(cli_args *args)
{
    const uas_attribute_info *attribute = NULL;
    uas_snapshot *snapshot = NULL;
    uas_handle node = 0;
    uas_node_info info;
    bool wants_all = cli_flag(args, "all");
    if (wants_all &&
        (cli_flag(args, "attribute") || cli_flag(args, "range") || cli_flag(args, "raw")))
        return cli_usage_error(args, "--all does not go with --attribute, --range or --raw");
    CLI_TRY(cli_find_attribute(cli_text_option(args, "attribute", "Value"), &attribute));
    CLI_TRY(cli_begin_reading(args, &snapshot));
    CLI_TRY(cli_find_node(snapshot, args->operands[1], &node));
    CLI_TRY(cli_check(uas_read_node(snapshot, node, &info)));
    if (wants_all)
        return args->json ? list_attributes_as_json(args, snapshot, node, &info)
                          : list_attributes(snapshot, node, &info);

    uas_data_value value;
    uas_status status = uas_read_attribute(snapshot, node, attribute->id, &args->arena, &value);
    if (status == UAS_BAD_ATTRIBUTE_ID_INVALID)
        return cli_fail(status, "the %s %s has no %s; --all shows the Attributes that it has",
                        uas_node_class_name(info.node_class), args->operands[1], attribute->name);
    CLI_TRY(cli_check(status));
    if (cli_flag(args, "range")) {
        uas_variant whole = value.value;
        CLI_TRY(cli_check(uas_variant_slice(&whole, uas_str(cli_text_option(args, "range", "")),
                                            &args->arena, &value.value)));
    }
    return print_attribute(args, snapshot, &info, attribute->id, &value);
}

CLI_COMMAND(read) = {
    .name = "read",
    .operands = "SPACE NODE",
    .summary = "Print the value of a Variable, or any Attribute",
    .details = "The value is printed bare, as \"write\" takes it, and one whose status is Bad is a "
               "failure. --json prints the DataValue, with its status and timestamps.",
    .examples = "uaspace read plant /Objects/Line1/Speed\n"
                "uaspace read plant i=85 --attribute DisplayName\n"
                "uaspace read plant /Objects/Line1/Manual --raw > manual.pdf",
    .options = CLI_OPTIONS({"attribute", "NAME", "which Attribute (default Value)", CLI_ONCE},
                           {"all", NULL, "list all its Attributes", CLI_ONCE},
                           {"range", "RANGE", "only these elements, such as 2:4 or 0,1:2",
                            CLI_ONCE},
                           {"raw", NULL, "print a String or ByteString byte for byte", CLI_ONCE},
                           CLI_LOCALE_OPTION, CLI_ROLE_OPTION),
    .group = CLI_GROUP_READING,
    .run = run_read,
};
