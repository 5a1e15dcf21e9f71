/* `find`: the nodes of one commit that meet all the conditions given. */
#include <fnmatch.h>

#include "tools/frame/show/show.h"

enum {
    ROWS_AT_ONCE = 4096,
    ANY_NAMESPACE = -1
};

typedef struct search {
    const uas_snapshot *snapshot;
    const char *text; /* as typed; NULL for any name */
    const char *glob;
    uas_handle type;
    uint32_t node_classes;
    int namespace_index;
    uint64_t left; /* how many more to show */
    uas_arena scratch;
    cli_table table;
    uas_json *json; /* NULL for text */
} search;

static bool text_matches(search *query, uas_string text)
{
    char *name = cli_allocate(&query->scratch, text.length + 1, 1);
    if (text.length > 0)
        memcpy(name, text.data, text.length);
    return fnmatch(query->glob, name, FNM_CASEFOLD) == 0 || strcmp(name, query->text) == 0;
}

/* A type finds its instances and its subtypes, and a DataType the Variables that have it. */
static bool type_matches(const search *query, uas_handle node, const uas_node_info *info)
{
    uas_handle data_type = 0;
    if (info->node_class == UAS_CLASS_VARIABLE &&
        uas_find(query->snapshot, &info->data_type, &data_type) == UAS_GOOD &&
        uas_is_subtype(query->snapshot, data_type, query->type))
        return true;
    bool wants_types = (query->node_classes & CLI_TYPE_CLASSES) != 0;
    uas_handle type = wants_types && !info->type_definition ? node : info->type_definition;
    return type && uas_is_subtype(query->snapshot, type, query->type);
}

static bool matches(search *query, uas_handle node, const uas_node_info *info)
{
    if (query->node_classes && !(info->node_class & query->node_classes))
        return false;
    if (query->namespace_index != ANY_NAMESPACE &&
        info->id.namespace_index != query->namespace_index)
        return false;
    if (query->type && !type_matches(query, node, info))
        return false;
    return !query->text || text_matches(query, info->browse_name.name) ||
           (!uas_string_equal(info->display_name.text, info->browse_name.name) &&
            text_matches(query, info->display_name.text));
}

static int write_match(search *query, uas_handle node, const uas_node_info *info)
{
    uas_json *json = query->json;
    uas_json_begin_object(json);
    cli_json_node(json, info);
    uas_json_string(uas_json_key(json, "Path"),
                    cli_path_of(&query->scratch, query->snapshot, node));
    uas_json_end_object(json);
    return cli_json_send(json);
}

static int visit(search *query, uas_handle node)
{
    uas_node_info info;
    uas_arena_reset(&query->scratch);
    if (uas_read_node(query->snapshot, node, &info) != UAS_GOOD || !matches(query, node, &info))
        return CLI_OK;
    query->left--;
    if (query->json)
        return write_match(query, node, &info);

    uas_arena *arena = &query->table.arena;
    uas_string path = cli_path_of(&query->scratch, query->snapshot, node);
    CLI_ROW(&query->table, cli_show_id(arena, &info.id), uas_node_class_name(info.node_class),
            path.data ? cli_show_text(arena, path) : cli_show_name(arena, info.browse_name, 0));
    if (query->table.row_count == ROWS_AT_ONCE)
        cli_table_print(&query->table);
    return CLI_OK;
}

static int visit_all(search *query, uas_handle top)
{
    cli_node_set below = {0};
    if (top)
        cli_node_set_add_subtree(&below, query->snapshot, top);
    int code = CLI_OK;
    uas_handle node = 0;
    for (size_t i = 0; code == CLI_OK && query->left > 0 && !ferror(stdout); i++) {
        if (top)
            node = i < below.count ? below.nodes[i] : 0;
        else
            node = uas_next_node(query->snapshot, node);
        if (!node)
            break;
        code = visit(query, node);
    }
    cli_node_set_free(&below);
    return code;
}

static int read_conditions(cli_args *args, search *query, uas_handle *top)
{
    const uas_snapshot *snapshot = query->snapshot;
    query->text = query->glob = args->operands[1];
    if (query->text && !strpbrk(query->text, "*?["))
        query->glob = cli_format(&args->arena, "*%s*", query->text);
    CLI_TRY(cli_class_option(args, &query->node_classes));
    CLI_TRY(cli_number_option(args, "limit", 1, UINT32_MAX, &query->left));
    if (cli_flag(args, "type"))
        CLI_TRY(cli_find_node_of(snapshot, cli_text_option(args, "type", ""), CLI_TYPE_CLASSES,
                                 &query->type));
    if (cli_flag(args, "under"))
        CLI_TRY(cli_find_node(snapshot, cli_text_option(args, "under", ""), top));
    if (cli_flag(args, "namespace")) {
        uint16_t index = 0;
        CLI_TRY(cli_find_namespace(snapshot, cli_text_option(args, "namespace", ""), &index));
        query->namespace_index = index;
    }
    return CLI_OK;
}

static int run_find(cli_args *args)
{
    uas_snapshot *snapshot = NULL;
    uas_handle top = 0;
    CLI_TRY(cli_begin_reading(args, &snapshot));
    search query = {.snapshot = snapshot, .namespace_index = ANY_NAMESPACE, .left = UINT64_MAX};
    CLI_TRY(read_conditions(args, &query, &top));

    uas_json json = {.snapshot = snapshot};
    if (args->json) {
        query.json = &json;
        uas_json_begin_array(&json);
    }
    int code = visit_all(&query, top);
    cli_table_print(&query.table);
    uas_arena_free(&query.scratch);
    if (!args->json)
        return code;
    uas_json_end_array(&json);
    return cli_json_finish(&json) == CLI_OK ? code : CLI_FAILED;
}

CLI_COMMAND(find) = {
    .name = "find",
    .operands = "SPACE [NAME]",
    .summary = "Search for nodes by name, type or namespace",
    .details = "NAME matches any part of a BrowseName or DisplayName, in any case. With *, ? or [ "
               "in it, it is a pattern for the whole name. Each node is printed with its NodeId, "
               "its NodeClass and a path to it. Finding nothing is no failure.",
    .examples = "uaspace find plant pump\n"
                "uaspace find plant 'Temp*' --type Double --under /Objects/Line1\n"
                "uaspace find plant --namespace DI --class ObjectType",
    .options = CLI_OPTIONS(
        {"type", "TYPE",
         "only instances of this type or DataType, or of a subtype; with --class, the subtypes "
         "themselves",
         CLI_ONCE},
        {"namespace", "URI", "only NodeIds in this namespace; an index or a model's name will do",
         CLI_ONCE},
        CLI_CLASS_OPTION, {"under", "NODE", "only this node and those below it", CLI_ONCE},
        {"limit", "N", "stop after this many", CLI_ONCE}, CLI_LOCALE_OPTION, CLI_ROLE_OPTION),
    .group = CLI_GROUP_READING,
    .run = run_find,
};
