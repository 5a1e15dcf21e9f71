/* `call`: calls a Method, whichever process handles it, and prints its outputs. */
#include <uaspace/methods.h>
#include <uaspace/node_ids.h>
#include <uaspace/text.h>

#include "tools/frame/nodes/scope.h"
#include "tools/frame/show/show.h"

/* "Speed:Double, Name:String" */
static const char *show_signature(uas_arena *arena, const uas_snapshot *snapshot,
                                  const uas_argument *arguments, size_t count)
{
    const char *text = count ? "" : "no arguments";
    for (size_t i = 0; i < count; i++)
        text = cli_format(
            arena, "%s%s%s:%s", text, i ? ", " : "", cli_show_text(arena, arguments[i].name),
            cli_show_data_type(arena, snapshot, &arguments[i].data_type, arguments[i].value_rank,
                               &arguments[i].array_dimensions, 0));
    return text;
}

static int no_such_method(cli_args *args, const uas_snapshot *snapshot, uas_handle object)
{
    enum {
        MOST_LISTED = 20
    };
    uas_browse_options options = cli_references(snapshot, UAS_ID_HasComponent, UAS_FORWARD);
    options.node_classes = UAS_CLASS_METHOD;
    cli_browser methods;
    cli_browser_start(&methods, snapshot, object, options);
    const char *list = "";
    const uas_reference *method = NULL;
    for (size_t i = 0; i < MOST_LISTED && (method = cli_browser_next(&methods)); i++)
        list = cli_format(&args->arena, "%s%s%s", list, i ? ", " : "; it has ",
                          cli_show_text(&args->arena, method->browse_name.name));
    return cli_fail(UAS_BAD_METHOD_INVALID, "%s has no Method \"%s\"%s", args->operands[1],
                    args->operands[2], list);
}

/* METHOD is a NODE, or the name of a Method of the Object, of its type or of a supertype. */
static int find_method(cli_args *args, const uas_snapshot *snapshot, uas_handle object,
                       uas_handle *method)
{
    const char *text = args->operands[2];
    if (strpbrk(text, "/="))
        return cli_find_node(snapshot, text, method);

    cli_scope scope = {.snapshot = snapshot};
    uas_path_step step = cli_scope_take_step(&scope, &text);
    const cli_node *owner = cli_scope_existing(&scope, object);
    const cli_node *found = NULL;
    for (size_t i = 0; owner && !found && i < UAS_MAX_PATH_STEPS; i++) {
        found = cli_scope_child(&scope, owner, &step);
        owner = cli_scope_node(&scope, &owner->type);
    }
    *method = found ? found->handle : 0;
    cli_scope_free(&scope);
    if (found == &cli_ambiguous)
        return cli_fail(UAS_BAD_TOO_MANY_MATCHES, "%s has several children \"%s\"; use a NodeId",
                        args->operands[1], args->operands[2]);
    return *method ? CLI_OK : no_such_method(args, snapshot, object);
}

static int parse_inputs(cli_args *args, const uas_snapshot *snapshot, uas_handle method,
                        uas_call_request *request)
{
    uas_arena *arena = &args->arena;
    uas_argument *declared = NULL;
    size_t count = 0;
    CLI_TRY(cli_check(uas_read_arguments(snapshot, method, false, arena, &declared, &count)));
    size_t given = args->count - 3;
    if (given != count)
        return cli_fail(given < count ? UAS_BAD_ARGUMENTS_MISSING : UAS_BAD_TOO_MANY_ARGUMENTS,
                        "%s takes %s", args->operands[2],
                        show_signature(arena, snapshot, declared, count));

    uas_variant *inputs = cli_allocate(arena, count, sizeof *inputs);
    for (size_t i = 0; i < count; i++) {
        uas_status status =
            uas_parse_value(snapshot, &declared[i].data_type, declared[i].value_rank,
                            uas_str(args->operands[3 + i]), arena, &inputs[i]);
        if (status != UAS_GOOD)
            return cli_fail(status, "argument %.*s: %s", (int)declared[i].name.length,
                            declared[i].name.data, uas_last_error());
    }
    request->inputs = inputs;
    request->input_count = count;
    return CLI_OK;
}

static int prepare(cli_args *args, uas_call_request *request, uas_handle *method)
{
    uas_snapshot *snapshot = NULL;
    uas_handle object = 0;
    CLI_TRY(cli_begin_reading(args, &snapshot));
    CLI_TRY(cli_find_node(snapshot, args->operands[1], &object));
    CLI_TRY(find_method(args, snapshot, object, method));
    CLI_TRY(parse_inputs(args, snapshot, *method, request));
    request->object = uas_node_id_of(snapshot, object);
    request->method = uas_node_id_of(snapshot, *method);
    CLI_TRY(cli_check(uas_arena_keep_node_id(&args->arena, &request->object)));
    CLI_TRY(cli_check(uas_arena_keep_node_id(&args->arena, &request->method)));
    cli_end_reading(args);
    return CLI_OK;
}

static int print_result(cli_args *args, uas_handle method, const uas_call_result *result)
{
    uas_snapshot *snapshot = NULL;
    CLI_TRY(cli_begin_reading(args, &snapshot));
    if (args->json) {
        uas_json json = {.snapshot = snapshot};
        uas_json_begin_object(&json);
        uas_json_status(uas_json_key(&json, "StatusCode"), result->status);
        uas_json_begin_array(uas_json_key(&json, "OutputArguments"));
        for (size_t i = 0; i < result->output_count; i++)
            uas_json_variant(&json, &result->outputs[i]);
        uas_json_end_array(&json);
        uas_json_end_object(&json);
        return cli_json_finish(&json);
    }
    uas_argument *declared = NULL;
    size_t count = 0;
    if (uas_read_arguments(snapshot, method, true, &args->arena, &declared, &count) != UAS_GOOD)
        count = 0; /* the call may have deleted its own Method */
    if (result->status != UAS_GOOD)
        cli_warn("the Method returned %s", uas_status_name(result->status));
    for (size_t i = 0; i < result->output_count; i++)
        CLI_TRY(cli_print_value(snapshot, i < count ? &declared[i].data_type : NULL,
                                &result->outputs[i]));
    return CLI_OK;
}

static int run_call(cli_args *args)
{
    uas_call_request request = {.struct_size = sizeof request};
    uas_call_result result;
    uas_space *space = NULL;
    uas_handle method = 0;
    uint64_t timeout = 0;
    CLI_TRY(cli_duration_option(args, "timeout", &timeout));
    request.timeout_ms = timeout < UINT32_MAX ? (uint32_t)timeout : UINT32_MAX;
    CLI_TRY(cli_attach(args, CLI_READ_WRITE, &space));
    CLI_TRY(cli_caller(args, &request.caller));
    CLI_TRY(prepare(args, &request, &method));
    uas_status status = uas_call(space, &request, &args->arena, &result);
    return uas_is_bad(status) ? cli_check(status) : print_result(args, method, &result);
}

CLI_COMMAND(call) = {
    .name = "call",
    .operands = "SPACE OBJECT METHOD [ARGUMENT...]",
    .summary = "Call a Method, and print its outputs",
    .details = "METHOD is its name or a NODE. Each ARGUMENT is written as for \"write\", and each "
               "output is printed on a line of its own. The process that registered the Method's "
               "handler runs it.",
    .examples = "uaspace call plant /Objects/Line1 Start 1.5",
    .options = CLI_OPTIONS({"timeout", "DURATION", "how long to wait (default 10s)", CLI_ONCE},
                           CLI_ROLE_OPTION),
    .group = CLI_GROUP_CHANGING,
    .run = run_call,
};
