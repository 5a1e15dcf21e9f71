/* `load`: NodeSets into a space, for the first time or as an upgrade. */
#include "tools/cli/commands/models.h"
#include "tools/cli/dictionary/dictionary.h"
#include "tools/frame/input.h"

typedef struct loading {
    cli_args *args;
    uas_json json; /* the array of Models is open, and then that of Steps */
    bool has_steps;
    bool is_dry;
    bool is_upgrade;
    bool has_upgraded;
    uint64_t counts[2][UAS_LOAD_REFUSE + 1]; /* of other nodes and the model's, by action */
} loading;

static void print_version(const char *before, const char *version)
{
    fputs(*version ? before : "", stdout);
    cli_print_text(stdout, uas_str(version));
}

static void print_model(const loading *work, const uas_nodeset_info *model)
{
    if (model->was_upgraded)
        fputs(work->is_dry ? "Would upgrade " : "Upgraded ", stdout);
    else if (!model->was_present)
        fputs(work->is_dry ? "Would load " : "Loaded ", stdout);
    cli_print_text(stdout, uas_str(*model->uri ? model->uri : model->file));
    if (model->was_present) {
        print_version(" ", model->old_version);
        fputs(" is already loaded; nothing changed", stdout);
        if (model->is_newer && !work->is_upgrade && strcmp(model->name, "UA") != 0) {
            fputs(". Use --upgrade to change over to ", stdout);
            const bool has_own_version = strcmp(model->version, model->old_version) != 0;
            cli_print_text(stdout, uas_str(has_own_version ? model->version : "the later edition"));
        }
        putchar('\n');
        return;
    }
    print_version(" from ", model->was_upgraded ? model->old_version : "");
    print_version(model->was_upgraded ? " to " : " ", model->version);
    printf(": %s node%s%s\n", cli_count_text(model->nodes).text, model->nodes == 1 ? "" : "s",
           model->is_required ? " (required)" : "");
}

static void report_model(void *context, const uas_nodeset_info *model)
{
    loading *work = context;
    uas_json *json = &work->json;
    work->has_upgraded |= model->was_upgraded;
    cli_progress_end();
    if (!work->args->json) {
        print_model(work, model);
        return;
    }
    uas_json_begin_object(json);
    cli_json_model(json, model);
    uas_json_uint(uas_json_key(json, "Nodes"), model->nodes);
    uas_json_boolean(uas_json_key(json, "AlreadyLoaded"), model->was_present);
    uas_json_boolean(uas_json_key(json, "Required"), model->is_required);
    if (model->was_present || model->was_upgraded) {
        uas_json_text(uas_json_key(json, "OldVersion"), model->old_version);
        uas_json_boolean(uas_json_key(json, "Newer"), model->is_newer);
        uas_json_boolean(uas_json_key(json, "Upgraded"), model->was_upgraded);
    }
    uas_json_end_object(json);
}

static void print_step(FILE *out, const char *action, const uas_load_step *step)
{
    uas_arena arena = {0};
    fprintf(out, "%-7s ", action);
    if (*step->path) {
        cli_print_text(out, uas_str(step->path));
        fprintf(out, " (%s)%s", cli_show_id(&arena, &step->node_id), *step->detail ? ": " : "");
    }
    cli_print_text(out, uas_str(step->detail));
    fputc('\n', out);
    uas_arena_free(&arena);
}

static void begin_steps(loading *work)
{
    if (work->has_steps)
        return;
    work->has_steps = true;
    uas_json_end_array(&work->json);
    uas_json_begin_array(uas_json_key(&work->json, "Steps"));
}

static void report_step(void *context, const uas_load_step *step)
{
    loading *work = context;
    uas_json *json = &work->json;
    work->counts[step->is_in_model][step->action]++;
    cli_progress_end();
    if (!work->args->json) {
        if (work->is_dry || step->action == UAS_LOAD_REFUSE)
            print_step(step->action == UAS_LOAD_REFUSE ? stderr : stdout,
                       cli_action_name(step->action, false), step);
        return;
    }
    begin_steps(work);
    uas_json_begin_object(json);
    uas_json_text(uas_json_key(json, "Action"), cli_action_name(step->action, true));
    if (*step->path) {
        uas_json_node_id(uas_json_key(json, "NodeId"), &step->node_id);
        uas_json_text(uas_json_key(json, "Path"), step->path);
    }
    if (*step->detail)
        uas_json_text(uas_json_key(json, "Detail"), step->detail);
    uas_json_boolean(uas_json_key(json, "InModel"), step->is_in_model);
    uas_json_end_object(json);
}

static void print_counts(const char *where, const uint64_t *counts)
{
    printf("%s: %s added, %s deleted, %s change%s\n", where,
           cli_count_text(counts[UAS_LOAD_ADD]).text, cli_count_text(counts[UAS_LOAD_DELETE]).text,
           cli_count_text(counts[UAS_LOAD_CHANGE]).text, counts[UAS_LOAD_CHANGE] == 1 ? "" : "s");
}

static void show_loading(void *context, uint64_t done, uint64_t total)
{
    (void)context;
    cli_progress("Loading", done, total);
}

static int load_sources(cli_args *args, uas_space *space, const uas_load_options *options,
                        uint64_t *commit)
{
    const char *const *sources = args->operands + 1;
    size_t count = args->count - 1;
    if (count > 1 || strcmp(sources[0], "-") != 0)
        return cli_check(uas_load(space, sources, count, options, commit));
    uas_string xml;
    CLI_TRY(cli_read_file("-", &args->arena, &xml));
    return cli_check(uas_load_xml(space, cli_file_name("-"), xml, options, commit));
}

static int conclude(loading *work, int code, uint64_t commit)
{
    const bool is_refused = work->counts[0][UAS_LOAD_REFUSE] > 0;
    if (work->args->json && (code == CLI_OK || is_refused)) {
        if (work->is_dry || cli_flag(work->args, "upgrade"))
            begin_steps(work);
        uas_json_end_array(&work->json);
        if (commit)
            uas_json_uint(uas_json_key(&work->json, "Commit"), commit);
        uas_json_end_object(&work->json);
        return cli_json_finish(&work->json) == CLI_OK ? code : CLI_FAILED;
    }
    uas_encoder_free(&work->json.out);
    if (code == CLI_OK && work->has_upgraded) {
        print_counts("Nodes of the models", work->counts[true]);
        print_counts("Other nodes", work->counts[false]);
    }
    if (code == CLI_OK && work->is_dry)
        puts("This was a dry run; nothing changed");
    return code;
}

static int run_load(cli_args *args)
{
    loading work = {
        .args = args, .is_dry = cli_flag(args, "dry-run"), .is_upgrade = cli_flag(args, "upgrade")};
    uas_load_options options = {.struct_size = sizeof options,
                                .context = &work,
                                .warning = cli_pass_warning,
                                .model = report_model,
                                .progress = show_loading,
                                .search_path = cli_search_path(args),
                                .strict = cli_flag(args, "strict"),
                                .step = report_step,
                                .upgrade = cli_flag(args, "upgrade"),
                                .dry_run = work.is_dry};
    uas_space *space = NULL;
    uint64_t commit = 0;
    CLI_TRY(cli_attach(args, CLI_READ_WRITE, &space));
    CLI_TRY(cli_caller(args, &options.caller));

    uas_json_begin_object(&work.json);
    uas_json_begin_array(uas_json_key(&work.json, "Models"));
    const int code = load_sources(args, space, &options, &commit);
    if (code == CLI_OK && work.is_upgrade && commit)
        cli_dictionaries_renew(space);
    return conclude(&work, code, commit);
}

CLI_COMMAND(load) = {
    .name = "load",
    .operands = "SPACE FILE|MODEL...",
    .summary = "Load or upgrade NodeSet2 files or installed models, as one commit",
    .details = "A MODEL is a name or URI that \"uaspace models\" lists, and a lone - is standard "
               "input. Required models are found among the files given, beside them, and then "
               "among the installed ones. A model that the space has already is left alone, unless "
               "--upgrade is given. Then it becomes as the files say, and the instances of its "
               "types gain and lose what the types did, and keep their values and NodeIds.",
    .examples = "uaspace load plant DI Machinery\n"
                "uaspace load plant pumps.xml --strict\n"
                "uaspace load plant pumps-1.1.xml --upgrade --dry-run",
    .options = CLI_OPTIONS(
        {"upgrade", NULL, "change a model that the space has to this version", CLI_ONCE},
        {"dry-run", NULL, "list what would be added, deleted and changed, and do none of it",
         CLI_ONCE},
        {"strict", NULL, "fail on what would be a warning", CLI_ONCE}, CLI_SEARCH_OPTION,
        CLI_ROLE_OPTION),
    .group = CLI_GROUP_MODELS,
    .run = run_load,
};
