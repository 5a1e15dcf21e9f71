/* Errors and warnings. Each is one line on standard error, whatever text of users it quotes. */
#include <inttypes.h>
#include <stdarg.h>

#include "tools/frame/frame.h"

enum {
    MESSAGE_SIZE = 4096
};

static const char *place_file;
static size_t place_line;
static bool as_json;

void cli_set_place(const char *file, size_t line)
{
    place_file = file;
    place_line = line;
}

void cli_report_as_json(bool json)
{
    as_json = json;
}

/* A warning has the status UAS_GOOD. */
CLI_PRINTF(2, 0) static void report(uas_status status, const char *format, va_list arguments)
{
    char message[MESSAGE_SIZE] = "";
    if (place_file)
        snprintf(message, sizeof message / 2, "%s:%zu: ", place_file, place_line);
    size_t used = strlen(message);
    vsnprintf(message + used, sizeof message - used, format, arguments);
    used = strlen(message);
    if (status == UAS_UNCERTAIN)
        snprintf(message + used, sizeof message - used, "; look before you repeat the change");

    cli_progress_end();
    cli_flush();
    if (!as_json) {
        fprintf(stderr, "uaspace: %s: ", status == UAS_GOOD ? "warning" : uas_status_name(status));
        cli_print_text(stderr, uas_str(message));
        fputc('\n', stderr);
        return;
    }
    if (status == UAS_GOOD)
        fputs("{\"Warning\":", stderr);
    else
        fprintf(stderr, "{\"Status\":{\"Code\":%" PRIu32 ",\"Symbol\":\"%s\"},\"Message\":", status,
                uas_status_name(status));
    cli_print_json_string(stderr, uas_str(message));
    fputs("}\n", stderr);
}

int cli_fail(uas_status status, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    report(status, format, arguments);
    va_end(arguments);
    return status == UAS_UNCERTAIN ? CLI_IN_DOUBT : CLI_FAILED;
}

int cli_check(uas_status status)
{
    return uas_is_bad(status) || status == UAS_UNCERTAIN ? cli_fail(status, "%s", uas_last_error())
                                                         : CLI_OK;
}

void cli_warn(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    report(UAS_GOOD, format, arguments);
    va_end(arguments);
}

int cli_usage_error(const cli_args *args, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    report(UAS_BAD_INVALID_ARGUMENT, format, arguments);
    va_end(arguments);
    if (!as_json && !place_file) {
        fputs("Usage: ", stderr);
        cli_print_synopsis(stderr, args->command);
        fprintf(stderr, "\nTry \"uaspace %s --help\".\n", args->command->name);
    }
    return CLI_USAGE;
}

int cli_program_usage_error(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    report(UAS_BAD_INVALID_ARGUMENT, format, arguments);
    va_end(arguments);
    if (!as_json && !place_file)
        fputs("Try \"uaspace --help\".\n", stderr);
    return CLI_USAGE;
}
