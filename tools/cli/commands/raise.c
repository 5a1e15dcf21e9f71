/* `raise`: an Event of any type. */
#include <search.h>

#include <uaspace/events.h>
#include <uaspace/model.h>
#include <uaspace/text.h>

#include "tools/frame/show/show.h"

typedef struct declared_field {
    const char *text;
    const uas_qualified_name *path;
    size_t path_length;
    uas_handle node;
} declared_field;

typedef struct declared_fields {
    uas_arena *arena;
    void *by_text; /* for tsearch() */
} declared_fields;

static int compare_fields(const void *a, const void *b)
{
    return strcmp(((const declared_field *)a)->text, ((const declared_field *)b)->text);
}

static void leave_to_arena(void *field)
{
    (void)field;
}

static const char *path_text(uas_arena *arena, const uas_declaration *declaration)
{
    const uas_string name = declaration->browse_name.name;
    return cli_format(arena, "%s%s%.*s",
                      declaration->parent ? path_text(arena, declaration->parent) : "",
                      declaration->parent ? "/" : "", (int)name.length, name.data);
}

static uas_status note_field(void *context, const uas_declaration *declaration)
{
    declared_fields *all = context;
    declared_field *field = cli_allocate(all->arena, 1, sizeof *field);
    uas_qualified_name *path = cli_allocate(all->arena, declaration->depth, sizeof *path);
    *field = (declared_field){path_text(all->arena, declaration), path, declaration->depth,
                              declaration->node};
    for (const uas_declaration *step = declaration; step; step = step->parent) {
        path[step->depth - 1] = step->browse_name;
        if (uas_arena_keep_string(all->arena, &path[step->depth - 1].name) != UAS_GOOD)
            return UAS_BAD_OUT_OF_MEMORY;
    }
    return tsearch(field, &all->by_text, compare_fields) ? UAS_GOOD : UAS_BAD_OUT_OF_MEMORY;
}

static int parse_field(cli_args *args, const uas_snapshot *snapshot, const declared_fields *all,
                       const char *text, uas_event_field *field)
{
    char *value = cli_format(&args->arena, "%s", text);
    const declared_field wanted = {.text = strsep(&value, "=")};
    if (!value)
        return cli_usage_error(args, "--field takes PATH=VALUE, not \"%s\"", text);
    const declared_field *const *found = tfind(&wanted, &all->by_text, compare_fields);
    uas_node_info info;
    if (!found || uas_read_node(snapshot, (*found)->node, &info) != UAS_GOOD)
        return cli_fail(
            UAS_BAD_NO_MATCH,
            "the EventType has no field \"%s\"; \"uaspace describe\" lists those it has",
            wanted.text);
    field->path = (*found)->path;
    field->path_length = (*found)->path_length;
    return cli_check(uas_parse_value(snapshot, &info.data_type, info.value_rank, uas_str(value),
                                     &args->arena, &field->value));
}

static int parse_event(cli_args *args, const uas_snapshot *snapshot, uas_new_event *event)
{
    uas_handle type = 0;
    uas_handle source = 0;
    CLI_TRY(cli_find_node_of(snapshot, cli_text_option(args, "type", "i=2041"),
                             UAS_CLASS_OBJECT_TYPE, &type));
    if (args->count > 1)
        CLI_TRY(cli_find_node(snapshot, args->operands[1], &source));
    event->type = uas_node_id_of(snapshot, type);
    event->source = uas_node_id_of(snapshot, source);
    CLI_TRY(cli_check(uas_arena_keep_node_id(&args->arena, &event->type)));
    CLI_TRY(cli_check(uas_arena_keep_node_id(&args->arena, &event->source)));

    event->field_count = cli_option_count(args, "field");
    uas_event_field *fields = cli_allocate(&args->arena, event->field_count, sizeof *fields);
    event->fields = fields;
    if (event->field_count == 0)
        return CLI_OK;
    declared_fields all = {.arena = &args->arena};
    int code = cli_check(uas_describe_type(snapshot, type, note_field, &all));
    for (size_t i = 0; i < event->field_count && code == CLI_OK; i++)
        code = parse_field(args, snapshot, &all, cli_nth_option(args, "field", i), &fields[i]);
    tdestroy(all.by_text, leave_to_arena);
    return code;
}

static int run_raise(cli_args *args)
{
    uint64_t severity = 1;
    uas_space *space = NULL;
    uas_snapshot *snapshot = NULL;
    CLI_TRY(cli_number_option(args, "severity", 1, 1000, &severity));
    CLI_TRY(cli_attach(args, CLI_READ_WRITE, &space));
    CLI_TRY(cli_check(uas_snapshot_begin(space, &snapshot)));
    uas_new_event event = {.struct_size = sizeof event,
                           .message.text = uas_str(cli_text_option(args, "message", "")),
                           .severity = (uint16_t)severity};
    int code = parse_event(args, snapshot, &event);
    uas_snapshot_end(snapshot);
    CLI_TRY(code);

    uint8_t id[UAS_EVENT_ID_SIZE];
    CLI_TRY(cli_check(uas_raise_event(space, &event, id)));
    uas_variant shown = uas_bytes(UAS_TYPE_BYTE_STRING, (uas_string){(const char *)id, sizeof id});
    if (!args->json)
        return cli_print_value(NULL, NULL, &shown);
    uas_json json = {0};
    uas_json_begin_object(&json);
    uas_json_value(uas_json_key(&json, "EventId"), NULL, &shown);
    uas_json_end_object(&json);
    return cli_json_finish(&json);
}

CLI_COMMAND(raise) = {
    .name = "raise",
    .operands = "SPACE [SOURCE]",
    .summary = "Raise an Event, and print its EventId",
    .details = "It reaches the subscribers of SOURCE, of the notifiers above it, of the Views that "
               "hold any of those, and of the Server object, which is the default SOURCE.",
    .examples = "uaspace raise plant /Objects/Line1 --message 'Belt torn' --severity 800\n"
                "uaspace raise plant --type ProgressEventType --field Progress=40",
    .options = CLI_OPTIONS({"type", "TYPE", "its EventType (default BaseEventType)", CLI_ONCE},
                           {"message", "TEXT", "its Message", CLI_ONCE},
                           {"severity", "N", "from 1 to 1000 (default 1)", CLI_ONCE},
                           {"field", "PATH=VALUE", "a field that TYPE declares", CLI_REPEATED}),
    .group = CLI_GROUP_CHANGING,
    .run = run_raise,
};
