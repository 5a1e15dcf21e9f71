/* `view add` and `view set`: defining Views. */
#include <uaspace/views.h>

#include "tools/cli/change/change.h"

static int parse_reference(cli_args *args, cli_change *change, const char *text,
                           uas_view_reference *reference)
{
    uas_node_id *ids[] = {&reference->source, &reference->type, &reference->target};
    char *rest = cli_format(&args->arena, "%s", text);
    for (size_t i = 0; i < 3; i++) {
        const char *part = i < 2 ? strsep(&rest, ",") : rest;
        const cli_node *node = NULL;
        if (!rest)
            return cli_usage_error(args, "\"%s\" is not SOURCE,REFERENCETYPE,TARGET", text);
        CLI_TRY(cli_change_find(change, part, i == 1 ? UAS_CLASS_REFERENCE_TYPE : 0, &node));
        *ids[i] = node->id;
    }
    return CLI_OK;
}

static int parse_rules(cli_args *args, cli_change *change, uas_view_rules *rules)
{
    *rules = (uas_view_rules){.struct_size = sizeof *rules};
    CLI_TRY(cli_change_find_all(args, change, "only", UAS_CLASS_REFERENCE_TYPE,
                                &rules->reference_types, &rules->reference_type_count));
    CLI_TRY(cli_change_find_all(args, change, "exclude", 0, &rules->excluded_nodes,
                                &rules->excluded_node_count));
    size_t count = cli_option_count(args, "exclude-reference");
    uas_view_reference *references = cli_allocate(&args->arena, count, sizeof *references);
    for (size_t i = 0; i < count; i++)
        CLI_TRY(parse_reference(args, change, cli_nth_option(args, "exclude-reference", i),
                                &references[i]));
    rules->excluded_references = references;
    rules->excluded_reference_count = count;
    return CLI_OK;
}

static int stage_view_add(cli_args *args, cli_change *change)
{
    const cli_node *parent = NULL;
    CLI_TRY(cli_change_find(change, cli_text_option(args, "parent", "/Views"), 0, &parent));
    uas_view_rules rules;
    CLI_TRY(parse_rules(args, change, &rules));
    size_t root_count = args->count - 2;
    uas_node_id *roots = cli_allocate(&args->arena, root_count, sizeof *roots);
    for (size_t i = 0; i < root_count; i++) {
        const cli_node *root = NULL;
        CLI_TRY(cli_change_find(change, args->operands[2 + i], 0, &root));
        roots[i] = root->id;
    }

    cli_node node = {.node_class = UAS_CLASS_VIEW};
    CLI_TRY(cli_change_name_node(args, change, parent, args->operands[1], &node));
    uas_new_view view = {sizeof view, node.id, node.name, parent->id, roots, root_count, &rules};
    CLI_TRY(cli_check(uas_batch_add_view(change->batch, &view)));
    cli_change_added(change, &node);
    return CLI_OK;
}

static int stage_view_set(cli_args *args, cli_change *change)
{
    const cli_node *view = NULL;
    uas_view_rules rules;
    CLI_TRY(cli_change_find(change, args->operands[1], UAS_CLASS_VIEW, &view));
    CLI_TRY(parse_rules(args, change, &rules));
    return cli_check(uas_batch_set_view_rules(change->batch, &view->id, &rules));
}

#define RULE_OPTIONS                                                                               \
    {"only", "REFERENCETYPE", "hold only References of this type and its subtypes", CLI_REPEATED}, \
        {"exclude", "NODE", "leave out this node, and what only it leads to", CLI_REPEATED},       \
        {"exclude-reference", "SOURCE,TYPE,TARGET", "leave out this Reference", CLI_REPEATED},     \
        CLI_ROLE_OPTION

CLI_COMMAND(view_add) = {
    .name = "view add",
    .operands = "SPACE NAME [NODE...]",
    .summary = "Add a View that holds some nodes and all below them",
    .details = "Browse it with \"browse --view\", and follow its Events with \"watch\". To add or "
               "remove a top-level node later, link or unlink it with Organizes.",
    .examples = "uaspace view add plant Operations /Objects/Line1 --exclude /Objects/Line1/Service",
    .options = CLI_OPTIONS(CLI_ID_OPTION,
                           {"parent", "NODE", "where to put it (default /Views)", CLI_ONCE},
                           RULE_OPTIONS),
    .group = CLI_GROUP_CHANGING,
    .run = cli_run_change,
    .stage = stage_view_add,
    .adds_nodes = true,
};

CLI_COMMAND(view_set) = {
    .name = "view set",
    .operands = "SPACE VIEW",
    .summary = "Replace the rules for what a View leaves out",
    .examples = "uaspace view set plant /Views/Operations --only Organizes --only HasComponent",
    .options = CLI_OPTIONS(RULE_OPTIONS),
    .group = CLI_GROUP_CHANGING,
    .run = cli_run_change,
    .stage = stage_view_set,
};
