/* `raise`: an Event of any type. */
#include <uaspace/events.h>
#include <uaspace/model.h>
#include <uaspace/text.h>

#include "tools/frame/show/show.h"

typedef struct field_search {
    uas_arena *arena;
    const char *path;
    uas_event_field *field;
    uas_handle declaration;
} field_search;

static const char *path_text(uas_arena *arena, const uas_declaration *declaration)
{
    const uas_string name = declaration->browse_name.name;
    return cli_format(arena, "%s%s%.*s",
                      declaration->parent ? path_text(arena, declaration->parent) : "",
                      declaration->parent ? "/" : "", (int)name.length, name.data);
}

static uas_status match_field(void *context, const uas_declaration *declaration)
{
    field_search *search = context;
    if (search->declaration || strcmp(path_text(search->arena, declaration), search->path) != 0)
        return UAS_GOOD;
    uas_qualified_name *path = cli_allocate(search->arena, declaration->depth, sizeof *path);
    search->declaration = declaration->node;
    search->field->path = path;
    search->field->path_length = declaration->depth;
    for (const uas_declaration *step = declaration; step; step = step->parent) {
        path[step->depth - 1] = step->browse_name;
        if (uas_arena_keep_string(search->arena, &path[step->depth - 1].name) != UAS_GOOD)
            return UAS_BAD_OUT_OF_MEMORY;
    }
    return UAS_GOOD;
}

static int parse_field(cli_args *args, const uas_snapshot *snapshot, uas_handle type,
                       const char *text, uas_event_field *field)
{
    char *value = cli_format(&args->arena, "%s", text);
    field_search search = {&args->arena, strsep(&value, "="), field, 0};
    if (!value)
        return cli_usage_error(args, "--field takes PATH=VALUE, not \"%s\"", text);
    CLI_TRY(cli_check(uas_describe_type(snapshot, type, match_field, &search)));
    uas_node_info info;
    if (uas_read_node(snapshot, search.declaration, &info) != UAS_GOOD)
        return cli_fail(
            UAS_BAD_NO_MATCH,
            "the EventType has no field \"%s\"; \"uaspace describe\" lists those it has",
            search.path);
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
    for (size_t i = 0; i < event->field_count; i++)
        CLI_TRY(parse_field(args, snapshot, type, cli_nth_option(args, "field", i), &fields[i]));
    return CLI_OK;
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
