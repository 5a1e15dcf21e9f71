/* `watch`: follows Events, commits or values. A line is made under a snapshot and written after it
 * has ended, so a reader of the output that stalls holds no memory in the space. */
#include <inttypes.h>
#include <unistd.h>

#include <uaspace/events.h>
#include <uaspace/recording.h>
#include <uaspace/stats.h>

#include "tools/frame/frame.h"
#include "tools/frame/show/show.h"

enum {
    NAP_MS = 200, /* between looks at whether anyone still reads */
    SAMPLE_MS = 100,
    LONGEST_VALUE = 4096,
    BASE_FIELDS = 8,
    MESSAGE_FIELD = 6,
    SEVERITY_FIELD = 7,
    TIME_FIELD = 4
};

typedef struct watching {
    cli_args *args;
    uas_space *space;
    const uas_caller *caller;
    uint64_t left;        /* how many more to print */
    uint64_t deadline_ms; /* UINT64_MAX for none */
    uas_arena arena;      /* for one line */
    cli_node_set values;
} watching;

static bool goes_on(const watching *watch)
{
    (void)uas_set_heap_gauges(watch->space);
    return cli_flush() && watch->left > 0 && !cli_stop_requested() &&
           cli_now_ms() < watch->deadline_ms;
}

static uint64_t nap_ms(const watching *watch, uint64_t longest)
{
    uint64_t now = cli_now_ms();
    uint64_t left = watch->deadline_ms > now ? watch->deadline_ms - now : 0;
    return left < longest ? left : longest;
}

static int begin_line(watching *watch, uas_snapshot **snapshot)
{
    uas_arena_reset(&watch->arena);
    CLI_TRY(cli_check(uas_snapshot_begin(watch->space, snapshot)));
    uas_snapshot_set_caller(*snapshot, watch->caller);
    return CLI_OK;
}

static void say_ready(const watching *watch, const char *what)
{
    if (isatty(STDERR_FILENO) && !watch->args->json)
        fprintf(stderr, "Watching %s. Ctrl-C ends this.\n", what);
}

/* Changes, which Events and commits share */

static void write_changes(uas_json *json, const uas_change *changes, size_t count)
{
    uas_json_begin_array(uas_json_key(json, "Changes"));
    for (size_t i = 0; i < count; i++) {
        uas_json_begin_object(json);
        uas_json_node_id(uas_json_key(json, "Affected"), &changes[i].node);
        uas_json_node_id(uas_json_key(json, "AffectedType"), &changes[i].type_definition);
        if (changes[i].verbs)
            uas_json_uint(uas_json_key(json, "Verb"), changes[i].verbs);
        uas_json_end_object(json);
    }
    uas_json_end_array(json);
}

static void print_changes(uas_arena *arena, const uas_snapshot *snapshot, const uas_change *changes,
                          size_t count)
{
    for (size_t i = 0; i < count; i++) {
        printf("    %s", cli_show_id(arena, &changes[i].node));
        if (!uas_node_id_is_null(&changes[i].type_definition))
            printf(" (%s)", cli_show_node_by_id(arena, snapshot, &changes[i].type_definition, 0));
        printf("%s%s\n", changes[i].verbs ? "  " : "", cli_show_verbs(arena, changes[i].verbs));
    }
}

/* Events */

/* "EnabledState/Id" */
static const char *field_name(uas_arena *arena, const uas_event_field *field)
{
    const char *name = field->path_length ? "" : "ConditionId";
    for (size_t i = 0; i < field->path_length; i++)
        name = cli_format(arena, "%s%s%.*s", name, i ? "/" : "", (int)field->path[i].name.length,
                          field->path[i].name.data);
    return name;
}

static bool is_decoded_changes(const uas_event *event, const char *name)
{
    return event->change_count > 0 && strcmp(name, "Changes") == 0;
}

static int write_event(uas_arena *arena, const uas_snapshot *snapshot, const uas_event *event)
{
    uas_json json = {.snapshot = snapshot};
    uas_json_begin_object(&json);
    for (size_t i = 0; i < event->field_count; i++) {
        const char *name = field_name(arena, &event->fields[i]);
        if (is_decoded_changes(event, name))
            write_changes(&json, event->changes, event->change_count);
        else
            uas_json_value(uas_json_key(&json, name), NULL, &event->fields[i].value);
    }
    uas_json_uint(uas_json_key(&json, "Commit"), event->commit);
    if (event->overrun)
        uas_json_boolean(uas_json_key(&json, "Overrun"), true);
    uas_json_end_object(&json);
    return cli_json_finish(&json);
}

static const char *show_field(uas_arena *arena, const uas_snapshot *snapshot,
                              const uas_event_field *field)
{
    return cli_show_value(arena, snapshot, NULL, &(uas_data_value){.value = field->value},
                          LONGEST_VALUE);
}

static int print_event(uas_arena *arena, const uas_snapshot *snapshot, const uas_event *event)
{
    const uas_event_field *fields = event->fields;
    printf("%s  %s  ", cli_clock_text(fields[TIME_FIELD].value.as.date_time).text,
           cli_show_node_by_id(arena, snapshot, &event->type, 0));
    if (event->overrun)
        printf("this watcher fell behind, and lost Events up to commit %" PRIu64 "\n",
               event->commit);
    else if (event->change_count > 0)
        printf("commit %" PRIu64 "\n", event->commit);
    else
        printf("%s  severity %s  %s\n", cli_show_node_by_id(arena, snapshot, &event->source, 0),
               show_field(arena, snapshot, &fields[SEVERITY_FIELD]),
               show_field(arena, snapshot, &fields[MESSAGE_FIELD]));

    print_changes(arena, snapshot, event->changes, event->change_count);
    for (size_t i = BASE_FIELDS; i < event->field_count; i++) {
        const char *name = field_name(arena, &fields[i]);
        if (!is_decoded_changes(event, name))
            printf("    %s = %s\n", cli_show_text(arena, uas_str(name)),
                   show_field(arena, snapshot, &fields[i]));
    }
    return CLI_OK;
}

static int show_next_event(watching *watch, uas_subscription *subscription)
{
    const uas_event *event = NULL;
    uas_snapshot *snapshot = NULL;
    uas_status status = uas_subscription_next(subscription, (int)nap_ms(watch, NAP_MS), &event);
    if (status != UAS_GOOD)
        return status == UAS_BAD_TIMEOUT ? CLI_OK : cli_check(status);
    CLI_TRY(begin_line(watch, &snapshot));
    int code = (watch->args->json ? write_event : print_event)(&watch->arena, snapshot, event);
    uas_snapshot_end(snapshot);
    watch->left--;
    return code;
}

static int watch_events(watching *watch, uas_node_id notifier)
{
    uas_subscribe_options options = {.struct_size = sizeof options,
                                     .notifier = notifier,
                                     .caller = watch->caller,
                                     .resume = cli_flag(watch->args, "after")};
    uas_subscription *subscription = NULL;
    CLI_TRY(cli_number_option(watch->args, "after", 0, INT64_MAX, &options.after));
    CLI_TRY(cli_check(uas_subscribe(watch->space, &options, &subscription)));
    say_ready(watch, "Events; only nodes with a NodeVersion raise change Events, and --commits "
                     "shows all changes");
    int code = CLI_OK;
    while (code == CLI_OK && goes_on(watch))
        code = show_next_event(watch, subscription);
    uas_unsubscribe(subscription);
    return code;
}

/* Commits */

static int write_commit(uas_arena *arena, const uas_snapshot *snapshot, const uas_feed_entry *entry)
{
    (void)arena;
    uas_json json = {.snapshot = snapshot};
    uas_json_begin_object(&json);
    uas_json_uint(uas_json_key(&json, "Commit"), entry->commit);
    uas_json_date_time(uas_json_key(&json, "Time"), entry->time);
    write_changes(&json, entry->changes, entry->change_count);
    if (entry->overrun)
        uas_json_boolean(uas_json_key(&json, "Overrun"), true);
    uas_json_end_object(&json);
    return cli_json_finish(&json);
}

static int print_commit(uas_arena *arena, const uas_snapshot *snapshot, const uas_feed_entry *entry)
{
    printf("%s  commit %" PRIu64 "%s\n", cli_clock_text(entry->time ? entry->time : uas_now()).text,
           entry->commit,
           entry->overrun ? "  the changes up to here are lost to this watcher" : "");
    print_changes(arena, snapshot, entry->changes, entry->change_count);
    return CLI_OK;
}

static int show_next_commit(watching *watch, uas_feed *feed)
{
    const uas_feed_entry *entry = NULL;
    uas_snapshot *snapshot = NULL;
    uas_status status = uas_feed_next(feed, (int)nap_ms(watch, NAP_MS), &entry);
    if (status != UAS_GOOD)
        return status == UAS_BAD_TIMEOUT ? CLI_OK : cli_check(status);
    CLI_TRY(begin_line(watch, &snapshot));
    int code = (watch->args->json ? write_commit : print_commit)(&watch->arena, snapshot, entry);
    uas_snapshot_end(snapshot);
    watch->left--;
    return code;
}

static int watch_commits(watching *watch)
{
    uint64_t after = UAS_FEED_NOW;
    uas_feed *feed = NULL;
    CLI_TRY(cli_number_option(watch->args, "after", 0, INT64_MAX, &after));
    CLI_TRY(cli_check(uas_feed_open(watch->space, after, &feed)));
    say_ready(watch, "commits");
    int code = CLI_OK;
    while (code == CLI_OK && goes_on(watch))
        code = show_next_commit(watch, feed);
    uas_feed_close(feed);
    return code;
}

/* Values */

typedef struct followed {
    uas_node_id *ids; /* kept, since a deleted node's cannot be read */
    size_t alive;
} followed;

/* The context of `write` is its Variable's place in `all->ids`. */
static int show_value(watching *watch, const uas_snapshot *snapshot, followed *all,
                      const uas_recorded_write *write)
{
    const uas_data_value *value = &write->value;
    uas_node_info info = {0};
    if (uas_read_node(snapshot, write->node, &info) != UAS_GOOD &&
        value->status == UAS_BAD_NODE_ID_UNKNOWN)
        all->alive--;
    watch->left--;
    if (watch->args->json) {
        uas_json json = {.snapshot = snapshot};
        uas_json_begin_object(&json);
        uas_json_node_id(uas_json_key(&json, "NodeId"), write->context);
        uas_json_data_value(uas_json_key(&json, "Value"), value);
        if (write->overrun)
            uas_json_boolean(uas_json_key(&json, "Overrun"), true);
        uas_json_end_object(&json);
        return cli_json_finish(&json);
    }
    uas_arena *arena = &watch->arena;
    uas_arena_reset(arena);
    printf("%s  %s  %s%s\n",
           cli_clock_text(value->source_time ? value->source_time : uas_now()).text,
           cli_show_id(arena, write->context),
           cli_show_value(arena, snapshot, &info.data_type, value, LONGEST_VALUE),
           write->overrun ? "  (this watcher fell behind, and lost earlier writes)" : "");
    return CLI_OK;
}

static int check_anything_is_left(const watching *watch, const followed *all)
{
    if (all->alive == 0)
        return cli_fail(UAS_BAD_NODE_ID_UNKNOWN, "all that was watched has been deleted");
    if (watch->left > 0 && uas_space_is_destroyed(watch->space))
        return cli_fail(UAS_BAD_SHUTDOWN, "the space has been destroyed");
    return CLI_OK;
}

static int show_samples(watching *watch, followed *all, uint64_t *marks, size_t *changed)
{
    uas_snapshot *snapshot = NULL;
    CLI_TRY(begin_line(watch, &snapshot));
    size_t count =
        uas_poll_values(snapshot, watch->values.nodes, watch->values.count, marks, changed);
    int code = CLI_OK;
    for (size_t i = 0; i < count && code == CLI_OK && watch->left > 0; i++) {
        uas_recorded_write sample = {.node = watch->values.nodes[changed[i]],
                                     .context = &all->ids[changed[i]]};
        (void)uas_read_handle(snapshot, sample.node, &sample.value);
        code = show_value(watch, snapshot, all, &sample);
    }
    uas_snapshot_end(snapshot);
    return code;
}

static int sample_values(watching *watch, followed *all, uint64_t interval)
{
    uint64_t *marks = cli_allocate(&watch->args->arena, watch->values.count, sizeof *marks);
    size_t *changed = cli_allocate(&watch->args->arena, watch->values.count, sizeof *changed);
    uint64_t seen = uas_activity(watch->space) - 1;
    do {
        uint64_t activity = uas_activity(watch->space);
        if (activity != seen)
            CLI_TRY(show_samples(watch, all, marks, changed));
        seen = activity;
        CLI_TRY(check_anything_is_left(watch, all));
    } while (goes_on(watch) && cli_sleep(nap_ms(watch, interval)));
    return CLI_OK;
}

static int show_next_writes(watching *watch, followed *all, uas_recorder *recorder)
{
    const uas_recorded_write *writes = NULL;
    size_t count = 0;
    uas_snapshot *snapshot = NULL;
    uas_status status = uas_recorder_next(recorder, (int)nap_ms(watch, NAP_MS), &writes, &count);
    if (status != UAS_GOOD)
        return status == UAS_BAD_TIMEOUT ? CLI_OK : cli_check(status);
    CLI_TRY(begin_line(watch, &snapshot));
    int code = CLI_OK;
    for (size_t i = 0; i < count && code == CLI_OK && watch->left > 0; i++)
        code = show_value(watch, snapshot, all, &writes[i]);
    uas_snapshot_end(snapshot);
    return code != CLI_OK || all->alive > 0 ? code : check_anything_is_left(watch, all);
}

/* A recorder needs an attachment that may write, which takes the place of the command's own. The
 * caller belongs to its attachment, and so is made anew. */
static int change_attachment(watching *watch, uas_space *space)
{
    cli_detach(watch->args);
    watch->space = watch->args->space = space;
    return cli_caller(watch->args, &watch->caller);
}

static uas_status start_recorder(watching *watch, const followed *all, uas_recorder **recorder)
{
    uas_status status = uas_recorder_open(watch->space, recorder);
    if (status != UAS_GOOD)
        return status;
    uas_recorder_set_caller(*recorder, watch->caller);
    for (size_t i = 0; i < watch->values.count && status == UAS_GOOD; i++)
        status = uas_recorder_add(*recorder, watch->values.nodes[i], &all->ids[i]);
    return status;
}

static int record_values(watching *watch, followed *all)
{
    uas_space *space = NULL;
    uas_recorder *recorder = NULL;
    if (uas_attach(watch->args->operands[0],
                   &UAS_INIT(uas_attach_options, .label = "uaspace watch"), &space) == UAS_GOOD)
        CLI_TRY(change_attachment(watch, space));
    if (!space || start_recorder(watch, all, &recorder) != UAS_GOOD) {
        cli_warn("cannot follow every write, and samples every %d ms instead: %s", SAMPLE_MS,
                 uas_last_error());
        uas_recorder_close(recorder);
        return sample_values(watch, all, SAMPLE_MS);
    }
    int code;
    do
        code = show_next_writes(watch, all, recorder);
    while (code == CLI_OK && goes_on(watch));
    uas_recorder_close(recorder);
    return code;
}

static int watch_values(watching *watch, const uas_snapshot *snapshot)
{
    uas_arena *arena = &watch->args->arena;
    size_t count = watch->values.count;
    followed all = {cli_allocate(arena, count, sizeof *all.ids), count};
    for (size_t i = 0; i < count; i++) {
        all.ids[i] = uas_node_id_of(snapshot, watch->values.nodes[i]);
        CLI_TRY(cli_check(uas_arena_keep_node_id(arena, &all.ids[i])));
    }
    cli_end_reading(watch->args);

    uint64_t interval = 0;
    CLI_TRY(cli_duration_option(watch->args, "interval", &interval));
    return interval > 0 ? sample_values(watch, &all, interval) : record_values(watch, &all);
}

/* A Variable stands for itself, and any other node for the Variables below it. */
static int choose_values(watching *watch, const uas_snapshot *snapshot, const char *text)
{
    uas_handle top = 0;
    uas_node_info info;
    CLI_TRY(cli_find_node(snapshot, text, &top));
    CLI_TRY(cli_check(uas_read_node(snapshot, top, &info)));
    if (info.node_class == UAS_CLASS_VARIABLE) {
        uas_data_value value;
        cli_node_set_add(&watch->values, top);
        return cli_check(uas_read_handle(snapshot, top, &value));
    }
    cli_node_set below = {0};
    size_t found = 0;
    cli_node_set_add_subtree(&below, snapshot, top);
    for (size_t i = 0; i < below.count; i++) {
        if (uas_read_node(snapshot, below.nodes[i], &info) == UAS_GOOD &&
            info.node_class == UAS_CLASS_VARIABLE) {
            cli_node_set_add(&watch->values, below.nodes[i]);
            found++;
        }
    }
    cli_node_set_free(&below);
    return found ? CLI_OK : cli_fail(UAS_BAD_NO_DATA, "there is no Variable below %s", text);
}

/* The command */

static int choose_and_watch(watching *watch, const uas_snapshot *snapshot)
{
    cli_args *args = watch->args;
    uas_handle node = 0;
    uas_node_info info = {0};
    if (args->count > 1) {
        CLI_TRY(cli_find_node(snapshot, args->operands[1], &node));
        CLI_TRY(cli_check(uas_read_node(snapshot, node, &info)));
        CLI_TRY(cli_check(uas_arena_keep_node_id(&args->arena, &info.id)));
    }
    bool wants_events = node && info.node_class != UAS_CLASS_VARIABLE;
    if (node && !wants_events)
        CLI_TRY(choose_values(watch, snapshot, args->operands[1]));
    for (size_t i = 0; i < cli_option_count(args, "values"); i++)
        CLI_TRY(choose_values(watch, snapshot, cli_nth_option(args, "values", i)));

    bool wants_values = watch->values.count > 0;
    bool wants_commits = cli_flag(args, "commits");
    if (wants_events + wants_values + wants_commits > 1)
        return cli_usage_error(args, "watch one of these at a time: a notifier, values or commits");
    if ((wants_values && cli_flag(args, "after")) || (wants_commits && watch->caller))
        return cli_usage_error(args, "values have no --after, and commits no --role");
    if (wants_values)
        return watch_values(watch, snapshot);
    cli_end_reading(args);
    return wants_commits ? watch_commits(watch) : watch_events(watch, info.id);
}

static int run_watch(cli_args *args)
{
    watching watch = {.args = args, .left = UINT64_MAX, .deadline_ms = UINT64_MAX};
    uas_snapshot *snapshot = NULL;
    CLI_TRY(cli_number_option(args, "count", 1, INT64_MAX, &watch.left));
    CLI_TRY(cli_duration_option(args, "duration", &watch.deadline_ms));
    if (cli_flag(args, "duration"))
        watch.deadline_ms += cli_now_ms();
    cli_catch_stop_signals();
    CLI_TRY(cli_begin_reading(args, &snapshot));
    CLI_TRY(cli_caller(args, &watch.caller));
    watch.space = uas_snapshot_space(snapshot);

    int code = choose_and_watch(&watch, snapshot);
    cli_node_set_free(&watch.values);
    uas_arena_free(&watch.arena);
    return code;
}

CLI_COMMAND(watch) = {
    .name = "watch",
    .operands = "SPACE [NOTIFIER]",
    .summary = "Follow Events, commits or values as they come",
    .details = "NOTIFIER is an Object or View; the default, the Server object, has all Events. "
               "Only a node with a NodeVersion Property raises change Events (see \"add "
               "--versioned\"). A Variable in its place is followed as with --values.\n"
               "--json prints one object a line. Every write of a value is shown, unless "
               "--interval asks for samples.",
    .examples = "uaspace watch plant --json\n"
                "uaspace watch plant --commits --after 12\n"
                "uaspace watch plant --values /Objects/Line1 --interval 1s",
    .options = CLI_OPTIONS(
        {"values", "NODE", "follow this Variable, or those below this node", CLI_REPEATED},
        {"interval", "DURATION", "show only the latest value, this often", CLI_ONCE},
        {"commits", NULL, "follow every commit, with all nodes that it changes", CLI_ONCE},
        {"after", "COMMIT", "start with what came after this commit", CLI_ONCE},
        {"count", "N", "end after this many", CLI_ONCE},
        {"duration", "DURATION", "end after this long", CLI_ONCE}, CLI_ROLE_OPTION),
    .group = CLI_GROUP_READING,
    .run = run_watch,
};
