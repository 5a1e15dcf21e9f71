/* The commands that show information models: export, models and namespaces. */
#include "tools/cli/commands/models.h"

#include <uaspace/tags.h>

/* Where the models that the library reports are shown. */
typedef struct listing {
    uas_json json;
    cli_table table;
    const cli_args *args;
} listing;

void cli_json_model(uas_json *json, const uas_nodeset_info *model)
{
    uas_json_text(uas_json_key(json, "ModelUri"), model->uri);
    uas_json_text(uas_json_key(json, "Version"), model->version);
    if (model->publication_date)
        uas_json_date_time(uas_json_key(json, "PublicationDate"), model->publication_date);
    if (*model->name)
        uas_json_text(uas_json_key(json, "Name"), model->name);
    if (*model->file)
        uas_json_text(uas_json_key(json, "File"), model->file);
}

const char *cli_search_path(cli_args *args)
{
    const char *path = NULL;
    const char *folder = NULL;
    for (size_t i = 0; (folder = cli_nth_option(args, "search", i)); i++)
        path = path ? cli_format(&args->arena, "%s:%s", path, folder) : folder;
    return path;
}

const char *cli_action_name(uint32_t action, bool for_json)
{
    static const char *const words[][2] = {[UAS_LOAD_ADD] = {"add", "Add"},
                                           [UAS_LOAD_DELETE] = {"delete", "Delete"},
                                           [UAS_LOAD_CHANGE] = {"change", "Change"},
                                           [UAS_LOAD_REFUSE] = {"refused", "Refuse"}};
    return words[action][for_json];
}

void cli_pass_warning(void *context, const char *text)
{
    (void)context;
    cli_warn("%s", text);
}

/* export */

static uas_status write_to_output(void *context, const char *bytes, size_t size)
{
    (void)context;
    fwrite(bytes, 1, size, stdout);
    return ferror(stdout) ? UAS_BAD_END_OF_STREAM : UAS_GOOD;
}

static uas_status write_to_memory(void *context, const char *bytes, size_t size)
{
    uas_encoder *document = context;
    uas_encode_bytes(document, bytes, size);
    return document->status;
}

static void show_exporting(void *context, uint64_t done, uint64_t total)
{
    (void)context;
    cli_progress("Exporting", done, total);
}

/* Writes the namespace `uri`, or the tag list if that is null. */
static uas_status write_document(cli_args *args, const uas_snapshot *snapshot, uas_string uri,
                                 uas_export_sink *sink, void *context)
{
    const uas_export_options options = {
        .struct_size = sizeof options, .warning = cli_pass_warning, .progress = show_exporting};
    return uri.data ? uas_export(snapshot, uri, &options, sink, context)
                    : uas_export_tags(snapshot, cli_text_option(args, "at", NULL), sink, context);
}

static int export_as_json(cli_args *args, const uas_snapshot *snapshot, uas_string uri)
{
    uas_encoder document = {0};
    int code = cli_check(write_document(args, snapshot, uri, write_to_memory, &document));
    if (code == CLI_OK) {
        uas_json json = {0};
        uas_json_begin_object(&json);
        if (uri.data)
            uas_json_string(uas_json_key(&json, "NamespaceUri"), uri);
        uas_json_text(uas_json_key(&json, uri.data ? "NodeSet" : "Tags"),
                      uas_encoder_text(&document));
        uas_json_end_object(&json);
        code = cli_json_finish(&json);
    }
    uas_encoder_free(&document);
    return code;
}

static int run_export(cli_args *args)
{
    const char *name = cli_text_option(args, "namespace", NULL);
    if (!name == !cli_flag(args, "tags"))
        return cli_usage_error(args, name ? "--namespace does not go with --tags"
                                          : "--namespace is missing, or --tags for a tag list");
    if (name && cli_flag(args, "at"))
        return cli_usage_error(args, "--at goes only with --tags");
    uas_snapshot *snapshot = NULL;
    uint16_t index = 0;
    CLI_TRY(cli_begin_reading(args, &snapshot));
    if (name)
        CLI_TRY(cli_find_namespace(snapshot, name, &index));
    const uas_string uri = name ? uas_namespace_uri(snapshot, index) : uas_str(NULL);
    if (args->json)
        return export_as_json(args, snapshot, uri);
    uas_status status = write_document(args, snapshot, uri, write_to_output, NULL);
    return ferror(stdout) ? CLI_OK : cli_check(status); /* main() judges lost output */
}

CLI_COMMAND(export) = {
    .name = "export",
    .operands = "SPACE",
    .summary = "Write a namespace as NodeSet2 XML, or a tag list as CSV",
    .details = "It goes to standard output. Give either --namespace or --tags.",
    .examples = "uaspace export plant --namespace urn:uaspace:plant > plant.xml\n"
                "uaspace export plant --tags --at /Objects/Line1 > line1.csv",
    .options = CLI_OPTIONS(
        {"namespace", "URI", "which one; its index or its model's name will do", CLI_ONCE},
        {"tags", NULL, "write the imported tags, with their current values", CLI_ONCE},
        {"at", "PATH", "only the tags below this folder (default /Objects)", CLI_ONCE}),
    .group = CLI_GROUP_MODELS,
    .run = run_export,
};

/* models and namespaces */

static void list_model(void *context, const uas_nodeset_info *model)
{
    listing *list = context;
    uas_arena *arena = &list->table.arena;
    if (!list->args->json) {
        CLI_ROW(&list->table, cli_show_text(arena, uas_str(model->name)),
                cli_show_text(arena, uas_str(model->uri)),
                cli_show_text(arena, uas_str(model->version)));
        return;
    }
    uas_json_begin_object(&list->json);
    cli_json_model(&list->json, model);
    uas_json_end_object(&list->json);
}

static int run_models(cli_args *args)
{
    listing list = {.args = args};
    uas_snapshot *snapshot = NULL;
    if (args->count > 0)
        CLI_TRY(cli_begin_reading(args, &snapshot));
    if (args->json)
        uas_json_begin_array(&list.json);
    int code =
        cli_check(snapshot ? uas_loaded_nodesets(snapshot, list_model, &list)
                           : uas_installed_nodesets(cli_search_path(args), list_model, &list));
    cli_table_print(&list.table);
    if (!args->json)
        return code;
    uas_json_end_array(&list.json);
    return cli_json_finish(&list.json) == CLI_OK ? code : CLI_FAILED;
}

CLI_COMMAND(models) = {
    .name = "models",
    .operands = "[SPACE]",
    .summary = "List the models that can be loaded by name, or those that a space has",
    .options = CLI_OPTIONS(CLI_SEARCH_OPTION),
    .group = CLI_GROUP_MODELS,
    .run = run_models,
};

static int run_namespaces(cli_args *args)
{
    uas_snapshot *snapshot = NULL;
    CLI_TRY(cli_begin_reading(args, &snapshot));
    uas_variant uris = uas_namespaces(snapshot);
    if (args->json) {
        uas_json json = {0};
        uas_json_value(&json, NULL, &uris);
        return cli_json_finish(&json);
    }
    cli_table table = {0};
    uas_scalar uri;
    for (uas_elements all = uas_elements_of(&uris); uas_elements_next(&all, &uri);)
        CLI_ROW(&table, cli_format(&table.arena, "%zu", table.row_count),
                cli_show_text(&table.arena, uri.as.string));
    cli_table_print(&table);
    return CLI_OK;
}

CLI_COMMAND(namespaces) = {
    .name = "namespaces",
    .operands = "SPACE",
    .summary = "List the namespaces of a space, with their indexes",
    .group = CLI_GROUP_MODELS,
    .run = run_namespaces,
};
