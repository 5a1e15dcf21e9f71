/* The verbs that change nodes which are there: delete, link, unlink, set, write and require. */
#include <uaspace/text.h>
#include <uaspace/write.h>

#include "tools/cli/change/change.h"
#include "tools/frame/show/show.h"

/* Deletions and conditions are about the space as it was, so the batch's own nodes do not count. */
static int find_old_node(cli_change *change, const char *text, uint32_t node_classes,
                         uas_node_id *id)
{
    uas_handle node = 0;
    CLI_TRY(cli_scope_find_old(&change->scope, text, node_classes, &node));
    *id = uas_node_id_of(change->scope.snapshot, node);
    return CLI_OK;
}

static int stage_delete(cli_args *args, cli_change *change)
{
    uas_node_id id;
    CLI_TRY(find_old_node(change, args->operands[1], 0, &id));
    return cli_check(uas_batch_delete_node(change->batch, &id));
}

CLI_COMMAND(delete) = {
    .name = "delete",
    .operands = "SPACE NODE",
    .summary = "Delete a node, what it owns, and all their References",
    .details = "A child that another node owns or shares stays.",
    .examples = "uaspace delete plant /Objects/Line1",
    .options = CLI_OPTIONS(CLI_ROLE_OPTION),
    .group = CLI_GROUP_CHANGING,
    .run = cli_run_change,
    .stage = stage_delete,
};

static int stage_require(cli_args *args, cli_change *change)
{
    uas_node_id id;
    uas_scalar version;
    CLI_TRY(find_old_node(change, args->operands[1], 0, &id));
    CLI_TRY(cli_check(uas_parse_scalar(NULL, UAS_TYPE_UINT64, uas_str(args->operands[2]),
                                       &args->arena, &version)));
    return cli_check(uas_batch_require_version(change->batch, &id, version.as.uint64));
}

CLI_COMMAND(require) = {
    .name = "require",
    .operands = "SPACE NODE VERSION",
    .summary = "Let a batch go ahead only if a node is still at a version",
    .details = "A node's version is the last commit that changed its References or its DataType. "
               "\"read --all\" shows it, and so does its NodeVersion Property if it has one.",
    .examples =
        "printf 'require /Objects/Line1 7\\ndelete /Objects/Line1\\n' | uaspace batch plant -",
    .group = CLI_GROUP_CHANGING,
    .run = cli_run_change,
    .stage = stage_require,
};

/* References */

static bool is_remote(const char *text)
{
    return strncmp(text, "svu=", 4) == 0 ||
           (strncmp(text, "svr=", 4) == 0 && strncmp(text, "svr=0;", 6) != 0);
}

static int parse_remote(cli_change *change, const char *text, bool may_add_server,
                        uas_expanded_node_id *id)
{
    cli_scope *scope = &change->scope;
    const char *end = strchr(text, ';');
    uas_status status =
        uas_parse_expanded_node_id(scope->snapshot, uas_str(text), &scope->arena, id);
    if (status == UAS_GOOD || !may_add_server || !end || strncmp(text, "svu=", 4) != 0)
        return cli_check(status);
    CLI_TRY(cli_check(uas_parse_expanded_node_id(NULL, uas_str(end + 1), &scope->arena, id)));
    uas_string uri = {text + 4, (size_t)(end - text) - 4};
    return cli_check(uas_batch_add_server(change->batch, uri, &id->server_index));
}

static int find_end(cli_change *change, const char *text, uint32_t node_classes, bool adds,
                    uas_node_id *id)
{
    const cli_node *node = NULL;
    if (!adds)
        return find_old_node(change, text, node_classes, id);
    CLI_TRY(cli_change_find(change, text, node_classes, &node));
    *id = node->id;
    return CLI_OK;
}

/* A NodeSet may have left a Reference to a node that it never defined; that can be unlinked too. */
static int find_target(cli_change *change, const char *text, bool adds, uas_node_id *id)
{
    cli_scope *scope = &change->scope;
    if (!adds && uas_parse_node_id(scope->snapshot, uas_str(text), &scope->arena, id) == UAS_GOOD)
        return CLI_OK;
    return find_end(change, text, 0, adds, id);
}

static int stage_reference(cli_args *args, cli_change *change, bool adds)
{
    bool is_forward = !is_remote(args->operands[1]);
    const char *far_text = args->operands[is_forward ? 3 : 1];
    uas_node_id near;
    uas_node_id type;
    uas_expanded_node_id far;
    CLI_TRY(find_end(change, args->operands[is_forward ? 1 : 3], 0, adds, &near));
    CLI_TRY(find_end(change, args->operands[2], UAS_CLASS_REFERENCE_TYPE, adds, &type));
    if (is_remote(far_text)) {
        CLI_TRY(parse_remote(change, far_text, adds, &far));
        return cli_check((adds ? uas_batch_add_remote_reference
                               : uas_batch_delete_remote_reference)(change->batch, &near, &type,
                                                                    is_forward, &far));
    }
    CLI_TRY(find_target(change, far_text, adds, &far.id));
    return cli_check((adds ? uas_batch_add_reference
                           : uas_batch_delete_reference)(change->batch, &near, &type, &far.id));
}

static int stage_link(cli_args *args, cli_change *change)
{
    return stage_reference(args, change, true);
}

static int stage_unlink(cli_args *args, cli_change *change)
{
    return stage_reference(args, change, false);
}

CLI_COMMAND(link) = {
    .name = "link",
    .operands = "SPACE SOURCE REFERENCETYPE TARGET",
    .summary = "Add a Reference",
    .details = "One end may be on another server, written as svu=URI;NODEID.",
    .examples = "uaspace link plant /Objects/Spares Organizes /Objects/Line1/Pump1\n"
                "uaspace link plant /Objects/Line1 Organizes 'svu=urn:mes;nsu=urn:orders;i=7'",
    .options = CLI_OPTIONS(CLI_ROLE_OPTION),
    .group = CLI_GROUP_CHANGING,
    .run = cli_run_change,
    .stage = stage_link,
};

CLI_COMMAND(unlink) = {
    .name = "unlink",
    .operands = "SPACE SOURCE REFERENCETYPE TARGET",
    .summary = "Delete a Reference",
    .examples = "uaspace unlink plant /Objects/Spares Organizes /Objects/Line1/Pump1",
    .options = CLI_OPTIONS(CLI_ROLE_OPTION),
    .group = CLI_GROUP_CHANGING,
    .run = cli_run_change,
    .stage = stage_unlink,
};

/* Attributes */

static int put_in_locale(cli_args *args, uas_variant *value)
{
    uas_scalar text;
    if (!cli_flag(args, "locale"))
        return CLI_OK;
    if (!uas_variant_get(value, UAS_TYPE_LOCALIZED_TEXT, &text))
        return cli_usage_error(args, "--locale goes only with a LocalizedText");
    text.as.localized_text.locale = uas_str(cli_text_option(args, "locale", ""));
    return cli_check(uas_variant_from_scalar(&text, &args->arena, value));
}

static int stage_set(cli_args *args, cli_change *change)
{
    const char *text = args->operands[3];
    if (cli_flag(args, "remove") == (text != NULL))
        return cli_usage_error(args, "give either VALUE or --remove");
    const cli_node *found = NULL;
    const uas_attribute_info *info = NULL;
    CLI_TRY(cli_change_find(change, args->operands[1], 0, &found));
    CLI_TRY(cli_find_attribute(args->operands[2], &info));

    cli_node node = *found;
    uas_variant value = uas_null();
    if (text) {
        CLI_TRY(cli_change_parse_attribute(change, &node, info, text, &value));
        CLI_TRY(put_in_locale(args, &value));
    }
    if (info->id == UAS_ATTR_DATA_TYPE || info->id == UAS_ATTR_VALUE_RANK)
        cli_scope_add(&change->scope, &node); /* values on later lines are of the new type */
    return cli_check(uas_batch_set_attribute(change->batch, &node.id, info->id, &value));
}

CLI_COMMAND(set) = {
    .name = "set",
    .operands = "SPACE NODE ATTRIBUTE [VALUE]",
    .summary = "Set an Attribute of a node",
    .details =
        "A Variable's value must fit its new DataType or ValueRank, so change those in a batch, "
        "with a \"write\" after them.\n"
        "An Attribute that is a mask, such as AccessLevel or WriteMask, takes a number or the "
        "standard's names of its bits.",
    .examples = "uaspace set plant /Objects/Line1 Description 'The bottling line'\n"
                "uaspace set plant /Objects/Line1 DisplayName 'Linie 1' --locale de\n"
                "uaspace set plant /Objects/Line1/Speed AccessLevel CurrentRead,CurrentWrite\n"
                "uaspace set plant /Objects/Line1/Speed Retained true",
    .options = CLI_OPTIONS({"locale", "LOCALE", "the locale of a text; others stay", CLI_ONCE},
                           {"remove", NULL, "remove an optional Attribute", CLI_ONCE},
                           CLI_ROLE_OPTION),
    .group = CLI_GROUP_CHANGING,
    .run = cli_run_change,
    .stage = stage_set,
};

/* Values */

static int parse_scalar_option(cli_args *args, const char *name, uas_type type, uas_scalar *value)
{
    const char *text = cli_text_option(args, name, NULL);
    *value = (uas_scalar){0};
    return text ? cli_check(uas_parse_scalar(NULL, type, uas_str(text), &args->arena, value))
                : CLI_OK;
}

static int parse_write(cli_args *args, cli_change *change, const cli_node **node,
                       uas_data_value *value)
{
    uas_scalar status;
    uas_variant time = uas_time(0);
    const uas_node_id time_type = uas_numeric_id(0, UAS_TYPE_DATE_TIME);
    CLI_TRY(parse_scalar_option(args, "status", UAS_TYPE_STATUS_CODE, &status));
    if (cli_flag(args, "time"))
        CLI_TRY(cli_check(uas_parse_value(NULL, &time_type, UAS_RANK_SCALAR,
                                          uas_str(cli_text_option(args, "time", "")), &args->arena,
                                          &time)));
    *value = (uas_data_value){.status = status.as.status_code, .source_time = time.as.date_time};
    CLI_TRY(cli_change_find(change, args->operands[1], 0, node));
    CLI_TRY(cli_change_parse_value(change, *node, args->operands[2], &value->value));
    return put_in_locale(args, &value->value);
}

static int stage_write(cli_args *args, cli_change *change)
{
    const cli_node *node = NULL;
    uas_data_value value;
    if (cli_flag(args, "range"))
        return cli_usage_error(args, "a batch writes whole values, so it takes no --range");
    CLI_TRY(parse_write(args, change, &node, &value));
    return cli_check(uas_batch_set_value(change->batch, &node->id, &value));
}

/* On its own, a write is live: it needs no commit. */
static int write_live(cli_args *args, uas_space *space, const uas_caller *caller,
                      cli_change *change)
{
    uas_snapshot *snapshot = NULL;
    const cli_node *node = NULL;
    uas_data_value value;
    CLI_TRY(cli_check(uas_snapshot_begin(space, &snapshot)));
    uas_snapshot_set_caller(snapshot, caller);
    change->scope.snapshot = snapshot;
    int code = parse_write(args, change, &node, &value);
    uas_snapshot_end(snapshot);
    CLI_TRY(code);

    uas_write_options options = {.struct_size = sizeof options,
                                 .index_range = uas_str(cli_text_option(args, "range", NULL)),
                                 .caller = caller};
    return cli_check(uas_write_with(space, node->handle, &value, &options));
}

static int run_write(cli_args *args)
{
    uas_space *space = NULL;
    const uas_caller *caller = NULL;
    CLI_TRY(cli_attach(args, CLI_READ_WRITE, &space));
    CLI_TRY(cli_caller(args, &caller));
    cli_change change = {0};
    int code = write_live(args, space, caller, &change);
    cli_scope_free(&change.scope);
    if (code == CLI_OK && args->json)
        puts("{\"Status\":{\"Code\":0,\"Symbol\":\"Good\"}}");
    return code;
}

CLI_COMMAND(write) = {
    .name = "write",
    .operands = "SPACE NODE VALUE",
    .summary = "Write the value of a Variable",
    .details = "VALUE is read as the Variable's DataType: a number, true or false, a text, a time "
               "in ISO 8601, an enumeration's name, or JSON for an array or a structure. Where the "
               "DataType is abstract, a prefix such as UInt16:7 chooses one.",
    .examples = "uaspace write plant /Objects/Line1/Speed -1.5\n"
                "uaspace write plant /Objects/Line1/Levels '[7, 8]' --range 2:3\n"
                "uaspace write plant /Objects/Line1/Speed 0 --status UncertainLastUsableValue",
    .options = CLI_OPTIONS(
        {"range", "RANGE", "replace only these elements, such as 2:4 or 0,1:2", CLI_ONCE},
        {"status", "STATUSCODE", "the value's quality (default Good)", CLI_ONCE},
        {"time", "TIME", "its source timestamp: ISO 8601, or now (the default)", CLI_ONCE},
        {"locale", "LOCALE", "the locale of a LocalizedText", CLI_ONCE}, CLI_ROLE_OPTION),
    .group = CLI_GROUP_CHANGING,
    .run = run_write,
    .stage = stage_write,
};
