/* `import`: a tag list into a space. */
#include <inttypes.h>
#include <stdlib.h>
#include <sys/stat.h>

#include <uaspace/tags.h>

#include "tools/cli/commands/models.h"
#include "tools/frame/input.h"

typedef struct importing {
    cli_args *args;
    const char *at;
    uas_json json; /* the array of Steps is open */
    uint64_t refusals;
} importing;

static void print_refusal(const importing *work, const uas_tag_step *step)
{
    cli_print_text(stderr, uas_str(cli_file_name(work->args->operands[1])));
    if (step->row)
        fprintf(stderr, ": row %" PRIu64, step->row);
    fputs(*step->column ? ", column " : "", stderr);
    cli_print_text(stderr, uas_str(step->column));
    fputs(": ", stderr);
    cli_print_text(stderr, uas_str(step->detail));
    fputc('\n', stderr);
}

static void print_change(const importing *work, const char *action, const uas_tag_step *step)
{
    uas_arena arena = {0};
    printf("%-7s %s%s (%s)%s%s\n", action,
           cli_show_text(&arena, uas_str(*step->path ? step->path : work->at)),
           step->is_folder ? "/" : "", cli_show_id(&arena, &step->node_id),
           *step->detail ? ": " : "", step->detail);
    uas_arena_free(&arena);
}

static void write_step(uas_json *json, const char *action, const uas_tag_step *step)
{
    uas_json_begin_object(json);
    uas_json_text(uas_json_key(json, "Action"), action);
    if (step->row)
        uas_json_uint(uas_json_key(json, "Row"), step->row);
    if (*step->column)
        uas_json_text(uas_json_key(json, "Column"), step->column);
    if (step->action != UAS_LOAD_REFUSE) {
        uas_json_node_id(uas_json_key(json, "NodeId"), &step->node_id);
        uas_json_text(uas_json_key(json, "Path"), step->path);
        uas_json_boolean(uas_json_key(json, "Folder"), step->is_folder);
    }
    if (*step->detail)
        uas_json_text(uas_json_key(json, "Detail"), step->detail);
    uas_json_end_object(json);
    cli_json_send(json);
}

static void report_step(void *context, const uas_tag_step *step)
{
    importing *work = context;
    work->refusals += step->action == UAS_LOAD_REFUSE;
    if (work->args->json)
        write_step(&work->json, cli_action_name(step->action, true), step);
    else if (step->action == UAS_LOAD_REFUSE)
        print_refusal(work, step);
    else
        print_change(work, cli_action_name(step->action, false), step);
}

static void print_result(const uas_import_result *result, bool is_dry)
{
    printf("Tags: %s added, %s changed, %s deleted, %s unchanged\n",
           cli_count_text(result->added).text, cli_count_text(result->changed).text,
           cli_count_text(result->deleted).text, cli_count_text(result->unchanged).text);
    if (result->folders_added || result->folders_deleted)
        printf("Folders: %s added, %s deleted\n", cli_count_text(result->folders_added).text,
               cli_count_text(result->folders_deleted).text);
    if (result->left_over)
        printf("No longer in the list: %s; --prune deletes them\n",
               cli_count_text(result->left_over).text);
    if (is_dry)
        puts("This was a dry run; nothing changed");
}

static int finish_json(uas_json *json, const uas_import_result *result)
{
    uas_json_end_array(json);
    uas_json_uint(uas_json_key(json, "Added"), result->added);
    uas_json_uint(uas_json_key(json, "Changed"), result->changed);
    uas_json_uint(uas_json_key(json, "Deleted"), result->deleted);
    uas_json_uint(uas_json_key(json, "Unchanged"), result->unchanged);
    uas_json_uint(uas_json_key(json, "LeftOver"), result->left_over);
    uas_json_uint(uas_json_key(json, "FoldersAdded"), result->folders_added);
    uas_json_uint(uas_json_key(json, "FoldersDeleted"), result->folders_deleted);
    if (result->commit)
        uas_json_uint(uas_json_key(json, "Commit"), result->commit);
    uas_json_end_object(json);
    return cli_json_finish(json);
}

/* The full path of a file. A pipe has none that would tell one list from another. */
static const char *source_of(cli_args *args, const char *path)
{
    struct stat file;
    char *full = strcmp(path, "-") != 0 && stat(path, &file) == 0 && S_ISREG(file.st_mode)
                     ? realpath(path, NULL)
                     : NULL;
    const char *kept = full ? cli_format(&args->arena, "%s", full) : NULL;
    free(full);
    return kept;
}

static int choose_options(cli_args *args, uas_import_options *options)
{
    unsigned mark = 2;
    CLI_TRY(cli_choice_option(args, "decimal", &mark));
    options->decimal_mark = ".,"[mark];
    options->column_count = cli_option_count(args, "column");
    const char **columns = cli_allocate(&args->arena, options->column_count, sizeof *columns);
    for (size_t i = 0; i < options->column_count; i++)
        columns[i] = cli_nth_option(args, "column", i);
    options->columns = columns;
    options->source = source_of(args, args->operands[1]);
    options->list = cli_text_option(args, "list", NULL);
    options->encoding = cli_text_option(args, "encoding", NULL);
    options->prune = cli_flag(args, "prune");
    options->dry_run = cli_flag(args, "dry-run");
    options->own_units = cli_flag(args, "own-units");
    options->step = report_step;
    options->only_refusals = !options->dry_run && !args->json;
    return CLI_OK;
}

static int run_import(cli_args *args)
{
    importing work = {.args = args, .at = cli_text_option(args, "at", "/Objects")};
    uas_import_options options = {.struct_size = sizeof options,
                                  .context = &work,
                                  .warning = cli_pass_warning,
                                  .at = work.at};
    uas_import_result result = {.struct_size = sizeof result};
    uas_space *space = NULL;
    uas_string csv;
    CLI_TRY(choose_options(args, &options));
    CLI_TRY(cli_attach(args, CLI_READ_WRITE, &space));
    CLI_TRY(cli_caller(args, &options.caller));
    CLI_TRY(cli_read_file(args->operands[1], &args->arena, &csv));

    uas_json_begin_object(&work.json);
    uas_json_begin_array(uas_json_key(&work.json, "Steps"));
    const uas_status status = uas_import_tags(space, csv, &options, &result);
    int code = CLI_OK;
    if (work.refusals)
        code = cli_fail(status, "%s fault%s, so nothing was imported",
                        cli_count_text(work.refusals).text, work.refusals == 1 ? "" : "s");
    else if (status)
        code = cli_fail(status, "%s: %s", cli_file_name(args->operands[1]), uas_last_error());
    if (args->json && (!status || work.refusals))
        return finish_json(&work.json, &result) == CLI_OK ? code : CLI_FAILED;
    uas_encoder_free(&work.json.out);
    if (!status)
        print_result(&result, options.dry_run);
    return code;
}

CLI_COMMAND(import) = {
    .name = "import",
    .operands = "SPACE FILE",
    .summary = "Make or update Variables from a tag list in CSV, as one commit",
    .details =
        "The columns are Name and DataType, and any of Folder, Unit, Low, High, Description, "
        "NodeId, Access, Value and Retained. The file may be as Excel or LibreOffice saved "
        "it; - is standard input. Tags are read-only to clients unless Access is RW.\n"
        "Importing again applies the differences, and keeps NodeIds and live values. If any "
        "row is wrong, all such rows are listed and nothing changes. \"uaspace export "
        "--tags\" writes the list back.",
    .examples = "uaspace import plant tags.csv\n"
                "uaspace import plant tags.csv --prune --dry-run\n"
                "uaspace import plant plc2.csv --at /Objects/Line2 --column Name=Kennung",
    .options = CLI_OPTIONS(
        {"at", "PATH", "the folder for the list, made if it is missing (default /Objects)",
         CLI_ONCE},
        {"prune", NULL, "delete the tags that came from this list and have left it", CLI_ONCE},
        {"dry-run", NULL, "list what would be added, deleted and changed, and do none of it",
         CLI_ONCE},
        {"column", "COLUMN=HEADING", "read this column from under another heading", CLI_REPEATED},
        {"decimal", "point|comma", "the decimal mark, where numbers leave it open", CLI_ONCE},
        {"encoding", "NAME", "of a file that is not Unicode or Windows-1252, such as CP1250",
         CLI_ONCE},
        {"own-units", NULL, "keep units that are not in the UNECE table, as text", CLI_ONCE},
        {"list", "NAME", "which list this is (default: known by its file, or by its tags)",
         CLI_ONCE},
        CLI_ROLE_OPTION),
    .group = CLI_GROUP_MODELS,
    .run = run_import,
};
