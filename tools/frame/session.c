/* What a command holds while it runs: memory, an attachment, a caller and a snapshot. All of it is
 * released in one place, so a command may return from anywhere. */
#include <stdarg.h>
#include <stdlib.h>

#include <uaspace/access.h>
#include <uaspace/stats.h>

#include "tools/frame/frame.h"

void *cli_allocate(uas_arena *arena, size_t count, size_t size)
{
    size_t total = 0;
    void *memory = NULL;
    if (!__builtin_mul_overflow(count ? count : 1, size, &total))
        memory = uas_arena_alloc(arena, total);
    if (!memory)
        exit(cli_fail(UAS_BAD_OUT_OF_MEMORY, "the process is out of memory"));
    return memset(memory, 0, total);
}

char *cli_format(uas_arena *arena, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    size_t size = (size_t)vsnprintf(NULL, 0, format, arguments) + 1;
    va_end(arguments);
    char *text = cli_allocate(arena, size, 1);
    va_start(arguments, format);
    vsnprintf(text, size, format, arguments);
    va_end(arguments);
    return text;
}

static void consider_space(void *suggestion, const char *name)
{
    cli_consider(suggestion, uas_str(name));
}

uas_status cli_try_attach(cli_args *args, cli_access access)
{
    char label[64];
    snprintf(label, sizeof label, "uaspace %s", args->command->name);
    uas_attach_options options = {
        .struct_size = sizeof options,
        .label = label,
        .read_only = access == CLI_READ_ONLY,
    };
    uas_status status = UAS_GOOD;
    if (!args->space && access == CLI_DIAGNOSE)
        status = uas_attach_to_diagnose(args->operands[0], options.label, &args->space);
    else if (!args->space)
        status = uas_attach(args->operands[0], &options, &args->space);
    if (status == UAS_GOOD)
        (void)uas_set_heap_gauges(args->space); /* a build with a sanitizer has another heap */
    return status;
}

int cli_attach(cli_args *args, cli_access access, uas_space **space)
{
    uas_status status = cli_try_attach(args, access);
    *space = args->space;
    if (status != UAS_BAD_NOT_FOUND)
        return cli_check(status);

    const char *message = cli_format(&args->arena, "%s", uas_last_error());
    cli_suggestion suggestion = {.typed = uas_str(args->operands[0])};
    uas_list(consider_space, &suggestion);
    return cli_fail(status, "%s%s", message, cli_did_you_mean(&suggestion, ""));
}

static int find_roles(cli_args *args, const uas_snapshot *snapshot, uas_node_id *roles,
                      size_t count)
{
    for (size_t i = 0; i < count; i++) {
        const char *name = cli_nth_option(args, "role", i);
        uas_handle role = 0;
        if (name[0] == '/' || strchr(name, '='))
            CLI_TRY(cli_find_node_of(snapshot, name, UAS_CLASS_OBJECT, &role));
        else
            CLI_TRY(cli_check(uas_find_role(snapshot, uas_str(name), &role)));
        roles[i] = uas_node_id_of(snapshot, role);
        CLI_TRY(cli_check(uas_arena_keep_node_id(&args->arena, &roles[i])));
    }
    return CLI_OK;
}

int cli_caller(cli_args *args, const uas_caller **caller)
{
    size_t count = cli_option_count(args, "role");
    *caller = args->caller;
    if (args->caller || count == 0)
        return CLI_OK;

    uas_node_id *roles = cli_allocate(&args->arena, count, sizeof *roles);
    uas_snapshot *snapshot = NULL;
    CLI_TRY(cli_check(uas_snapshot_begin(args->space, &snapshot)));
    int code = find_roles(args, snapshot, roles, count);
    uas_snapshot_end(snapshot);
    CLI_TRY(code);

    /* Nothing leaves the machine, so the caller meets every AccessRestriction. */
    uas_identity identity = {.struct_size = sizeof identity,
                             .roles = roles,
                             .role_count = count,
                             .security_mode = UAS_MODE_SIGN_AND_ENCRYPT};
    CLI_TRY(cli_check(uas_caller_new(args->space, &identity, &args->caller)));
    *caller = args->caller;
    return CLI_OK;
}

int cli_begin_reading(cli_args *args, uas_snapshot **snapshot)
{
    static char held_output[16 << 20];
    setvbuf(stdout, held_output, _IOFBF, sizeof held_output);

    uas_space *space = NULL;
    const uas_caller *caller = NULL;
    CLI_TRY(cli_attach(args, CLI_READ_ONLY, &space));
    CLI_TRY(cli_caller(args, &caller));
    CLI_TRY(cli_check(uas_snapshot_begin(space, &args->snapshot)));
    uas_snapshot_set_caller(args->snapshot, caller);

    size_t count = cli_option_count(args, "locale");
    uas_string *locales = cli_allocate(&args->arena, count, sizeof *locales);
    for (size_t i = 0; i < count; i++)
        locales[i] = uas_str(cli_nth_option(args, "locale", i));
    uas_snapshot_set_locales(args->snapshot, locales, count);
    *snapshot = args->snapshot;
    return CLI_OK;
}

void cli_end_reading(cli_args *args)
{
    uas_snapshot_end(args->snapshot);
    args->snapshot = NULL;
}

void cli_detach(cli_args *args)
{
    cli_end_reading(args);
    uas_caller_free(args->caller);
    uas_detach(args->space);
    args->caller = NULL;
    args->space = NULL;
}

void cli_release(cli_args *args)
{
    cli_detach(args);
    uas_arena_free(&args->arena);
}
