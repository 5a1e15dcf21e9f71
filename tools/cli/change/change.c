/* Builds one batch from one verb or from the lines of a file, commits it, and says what it did. A
 * refusal names every line that is at fault. */
#include "tools/cli/change/change.h"

#include <inttypes.h>

#include <uaspace/model.h>
#include <uaspace/text.h>

#include "tools/cli/dictionary/dictionary.h"
#include "tools/frame/frame.h"
#include "tools/frame/show/show.h"

/* How often a batch is built again because another commit took the namespace index it counted on.
 */
enum {
    MAX_ATTEMPTS = 20
};

typedef struct job {
    cli_args *args;
    const char *file; /* NULL if the one line is the command itself */
    cli_line *lines;
    size_t line_count;
    size_t staged_count;
    bool has_failed; /* some line could not be staged, and has said why */
    cli_change change;
} job;

int cli_change_find(cli_change *change, const char *text, uint32_t node_classes,
                    const cli_node **node)
{
    uas_status status = cli_scope_resolve(&change->scope, text, node_classes, node);
    if (status == UAS_GOOD)
        return CLI_OK;
    change->must_wait = change->scope.is_quiet;
    if (!change->must_wait)
        cli_fail(status, "%s", change->scope.error);
    return CLI_FAILED;
}

int cli_change_find_option(cli_args *args, cli_change *change, const char *name,
                           uint32_t node_classes, uas_node_id *id)
{
    const cli_node *node = NULL;
    if (!cli_flag(args, name))
        return CLI_OK;
    CLI_TRY(cli_change_find(change, cli_text_option(args, name, ""), node_classes, &node));
    *id = node->id;
    return CLI_OK;
}

int cli_change_find_all(cli_args *args, cli_change *change, const char *option,
                        uint32_t node_classes, const uas_node_id **ids, size_t *count)
{
    *count = cli_option_count(args, option);
    uas_node_id *found = cli_allocate(&args->arena, *count, sizeof *found);
    for (size_t i = 0; i < *count; i++) {
        const cli_node *node = NULL;
        CLI_TRY(cli_change_find(change, cli_nth_option(args, option, i), node_classes, &node));
        found[i] = node->id;
    }
    *ids = found;
    return CLI_OK;
}

static int parse_new_id(cli_change *change, const char *text, uas_node_id *id)
{
    cli_scope *scope = &change->scope;
    uas_expanded_node_id parsed;
    CLI_TRY(cli_check(
        uas_parse_expanded_node_id(scope->snapshot, uas_str(text), &scope->arena, &parsed)));
    *id = parsed.id;
    if (parsed.server_index != 0 || (!parsed.namespace_uri.data && uas_node_id_is_null(id)))
        return cli_fail(UAS_BAD_NODE_ID_INVALID, "%s cannot be the id of a new node", text);
    if (!parsed.namespace_uri.data ||
        cli_scope_namespace(scope, parsed.namespace_uri, &id->namespace_index))
        return CLI_OK;
    CLI_TRY(cli_check(
        uas_batch_add_namespace(change->batch, parsed.namespace_uri, &id->namespace_index)));
    cli_scope_add_namespace(scope, parsed.namespace_uri, id->namespace_index);
    return CLI_OK;
}

/* Below a string id, the parent's and a dot come before the name. Anywhere else the node is most
 * likely the top of something of the user's, and does not belong in its parent's namespace. */
static int choose_id(cli_scope *scope, const cli_node *parent, cli_node *node)
{
    uas_node_id stem = parent->id;
    if (stem.kind != UAS_KIND_STRING || (node->node_class & CLI_TYPE_CLASSES)) {
        uint16_t home = node->name.namespace_index;
        if (!(node->node_class & CLI_TYPE_CLASSES) || home == 0)
            home = 1;
        node->id = (uas_node_id){home, UAS_KIND_STRING, {node->name.name}};
        const cli_node *holder = cli_scope_node(scope, &node->id);
        if (!holder || uas_node_id_equal(&holder->parent, &parent->id) ||
            (holder->node_class & node->node_class & CLI_TYPE_CLASSES))
            return CLI_OK;
        stem = (uas_node_id){home, UAS_KIND_STRING, {parent->name.name}};
    }
    return cli_check(uas_child_id(&stem, node->name.name, &scope->arena, &node->id));
}

int cli_change_name_node(cli_args *args, cli_change *change, const cli_node *parent,
                         const char *name, cli_node *node)
{
    cli_scope *scope = &change->scope;
    const char *id = cli_text_option(args, "id", NULL);
    uint16_t home = 1;
    if (id) {
        CLI_TRY(parse_new_id(change, id, &node->id));
        home = node->id.namespace_index;
    } else if (parent->id.kind == UAS_KIND_STRING && !(node->node_class & CLI_TYPE_CLASSES)) {
        home = parent->id.namespace_index;
    }
    node->parent = parent->id;
    if (!node->name.name.data)
        CLI_TRY(cli_check(uas_parse_qualified_name(scope->snapshot, uas_str(name), home,
                                                   &scope->arena, &node->name)));
    if (node->name.name.length == 0)
        return cli_fail(UAS_BAD_BROWSE_NAME_INVALID, "a node needs a name");
    return id ? CLI_OK : choose_id(scope, parent, node);
}

const cli_node *cli_change_added(cli_change *change, const cli_node *node)
{
    change->added = node->id;
    return cli_scope_add(&change->scope, node);
}

static int stage_words(job *work, const cli_line *line)
{
    if (!work->file)
        return line->command->stage(work->args, &work->change);

    char memory[1024];
    cli_args args = {.command = line->command};
    uas_arena_init(&args.arena, memory, sizeof memory);
    int code = cli_parse(&args, work->args->operands[0], line->words, line->count);
    if (code == CLI_OK && (cli_flag(&args, "role") || cli_flag(&args, "help")))
        code = cli_usage_error(&args, "--role and --help go on the batch command, not on a line");
    if (code == CLI_OK)
        code = line->command->stage(&args, &work->change);
    uas_arena_free(&args.arena);
    return code == CLI_OK ? CLI_OK : CLI_FAILED; /* the command itself was used correctly */
}

static int stage_line(job *work, cli_line *line)
{
    cli_change *change = &work->change;
    cli_set_place(work->file, line->number);
    change->must_wait = false;
    change->added = (uas_node_id){0};
    line->first_item = uas_batch_size(change->batch);
    int code = stage_words(work, line);
    line->end_item = uas_batch_size(change->batch);
    line->added = change->added;
    if (code == CLI_OK)
        code = cli_check(uas_arena_keep_node_id(&work->args->arena, &line->added));
    if (code == CLI_OK && ++work->staged_count % 1024 == 0)
        cli_progress("Preparing", work->staged_count, work->line_count);
    line->state = code == CLI_OK      ? CLI_LINE_STAGED
                  : change->must_wait ? CLI_LINE_WAITING
                                      : CLI_LINE_FAILED;
    work->has_failed |= line->state == CLI_LINE_FAILED;
    cli_set_place(NULL, 0);
    return code;
}

/* Stages the lines of a list. Those that must wait become the list, in reverse, so that a file
 * which is upside down takes two passes rather than one for each level. */
static void stage_pass(job *work, cli_line **list)
{
    cli_line *waiting = NULL;
    for (cli_line *line = *list, *next = NULL; line; line = next) {
        next = line->next_waiting;
        stage_line(work, line);
        if (line->state != CLI_LINE_WAITING)
            continue;
        line->next_waiting = waiting;
        waiting = line;
    }
    *list = waiting;
}

static void stage_additions(job *work)
{
    cli_line *waiting = NULL;
    cli_line **end = &waiting;
    for (cli_line *line = work->lines; line; line = line->next) {
        line->next_waiting = NULL;
        if (line->command->adds_nodes) {
            *end = line;
            end = &line->next_waiting;
        }
    }
    work->change.scope.is_quiet = true;
    for (size_t before = SIZE_MAX; waiting && work->staged_count != before;) {
        before = work->staged_count;
        stage_pass(work, &waiting);
        cli_scope_retry_variations(&work->change.scope);
    }
    work->change.scope.is_quiet = false;
}

static int stage_all(job *work)
{
    work->staged_count = 0;
    if (!work->file)
        return stage_line(work, work->lines);
    stage_additions(work);

    /* An addition that still waits can never be staged. It is tried once more, to say why. */
    for (cli_line *line = work->lines; line; line = line->next)
        if (!line->command->adds_nodes || line->state == CLI_LINE_WAITING)
            stage_line(work, line);
    return work->has_failed ? CLI_FAILED : CLI_OK;
}

static int build(job *work, uas_space *space, const uas_caller *caller)
{
    uas_snapshot *snapshot = NULL;
    CLI_TRY(cli_check(uas_snapshot_begin(space, &snapshot)));
    uas_snapshot_set_caller(snapshot, caller);
    uas_batch_clear(work->change.batch);
    uas_batch_set_caller(work->change.batch, caller);
    work->change.scope.snapshot = snapshot;
    int code = stage_all(work);
    cli_scope_free(&work->change.scope);
    uas_snapshot_end(snapshot);
    return code;
}

/* The lines of a file, by the items that they staged. */
typedef struct culprits {
    uas_arena *arena;
    cli_line **line_of_item;
    size_t count;
} culprits;

static void note_failure(void *context, const uas_batch_failure *failure)
{
    culprits *found = context;
    cli_line *line = failure->item == SIZE_MAX ? NULL : found->line_of_item[failure->item];
    if (!line || line->state != CLI_LINE_STAGED)
        return;
    line->state = CLI_LINE_REFUSED;
    line->status = failure->status;
    line->message = cli_format(found->arena, "%s", failure->message);
    found->count++;
}

/* Reports each staged line that the space would refuse. Returns how many. */
static size_t report_refused_lines(const job *work)
{
    uas_arena *arena = &work->args->arena;
    const size_t size = uas_batch_size(work->change.batch);
    culprits found = {arena, cli_allocate(arena, size, sizeof(cli_line *)), 0};
    for (cli_line *line = work->lines; line; line = line->next)
        for (size_t item = line->first_item; item < line->end_item; item++)
            found.line_of_item[item] = line;
    (void)uas_batch_check(work->change.batch, note_failure, &found);
    for (const cli_line *line = work->lines; line; line = line->next) {
        if (line->state != CLI_LINE_REFUSED)
            continue;
        cli_set_place(work->file, line->number);
        cli_fail(line->status, "%s", line->message);
    }
    cli_set_place(NULL, 0);
    return found.count;
}

static int report_refusal(const job *work, uas_status status)
{
    const char *message = cli_format(&work->args->arena, "%s", uas_last_error());
    const size_t item = uas_batch_failed_item(work->change.batch);
    if (work->line_count > 1 && item != SIZE_MAX && report_refused_lines(work) > 0)
        return CLI_FAILED;
    for (const cli_line *line = work->lines; line; line = line->next)
        if (item >= line->first_item && item < line->end_item)
            cli_set_place(work->file, line->number);
    const int code = cli_fail(status, "%s", message);
    cli_set_place(NULL, 0);
    return code;
}

static int build_and_commit(job *work, uas_space *space, uint64_t *commit)
{
    const uas_caller *caller = NULL;
    CLI_TRY(cli_caller(work->args, &caller));
    uas_status status = UAS_BAD_REQUEST_INTERRUPTED;
    for (int i = 0; i < MAX_ATTEMPTS && status == UAS_BAD_REQUEST_INTERRUPTED; i++) {
        int code = build(work, space, caller);
        if (code != CLI_OK && work->has_failed && work->staged_count > 0)
            report_refused_lines(work);
        CLI_TRY(code);
        status = uas_batch_commit(work->change.batch, commit);
    }
    cli_progress_end();
    return status != UAS_GOOD ? report_refusal(work, status) : CLI_OK;
}

static int print_json_result(const job *work, uas_space *space, uint64_t commit)
{
    uas_snapshot *snapshot = NULL;
    uas_snapshot_begin(space, &snapshot); /* without one, namespaces are shown by index */
    uas_json json = {.snapshot = snapshot};
    uas_json_begin_object(&json);
    uas_json_uint(uas_json_key(&json, "Commit"), commit);
    if (work->file) {
        uas_json_begin_array(uas_json_key(&json, "Added"));
        for (const cli_line *line = work->lines; line; line = line->next)
            if (!uas_node_id_is_null(&line->added))
                uas_json_node_id(&json, &line->added);
        uas_json_end_array(&json);
    } else if (!uas_node_id_is_null(&work->lines->added)) {
        uas_json_node_id(uas_json_key(&json, "NodeId"), &work->lines->added);
    }
    uas_json_end_object(&json);
    uas_snapshot_end(snapshot);
    return cli_json_finish(&json);
}

static int run_job(job *work, uas_space **space, uint64_t *commit)
{
    for (const cli_line *line = work->lines; line; line = line->next)
        work->line_count++;
    CLI_TRY(cli_attach(work->args, CLI_READ_WRITE, space));
    CLI_TRY(cli_check(uas_batch_new(*space, &work->change.batch)));
    const int code = build_and_commit(work, *space, commit);
    uas_batch_free(work->change.batch);
    return code;
}

int cli_fault_lines(cli_args *args, const char *file, cli_line *lines)
{
    job work = {.args = args, .file = file, .lines = lines, .has_failed = true};
    uas_space *space = NULL;
    return run_job(&work, &space, NULL);
}

int cli_run_lines(cli_args *args, const char *file, cli_line *lines)
{
    job work = {.args = args, .file = file, .lines = lines};
    uas_space *space = NULL;
    uint64_t commit = 0;
    CLI_TRY(run_job(&work, &space, &commit));
    cli_dictionaries_follow(space, lines);

    if (args->json)
        return print_json_result(&work, space, commit);
    if (!lines)
        puts("There is nothing to change.");
    else if (file)
        printf("Applied %s change%s as commit %" PRIu64 ".\n", cli_count_text(work.line_count).text,
               work.line_count == 1 ? "" : "s", commit);
    else if (!uas_node_id_is_null(&lines->added))
        puts(cli_show_id(&args->arena, &lines->added));
    return CLI_OK;
}

int cli_run_change(cli_args *args)
{
    cli_line line = {.command = args->command};
    return cli_run_lines(args, NULL, &line);
}
