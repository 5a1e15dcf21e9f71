/* `--help`, made from the table of commands, and `--version`. */
#include <uaspace/version.h>

#include "tools/frame/frame.h"

enum {
    WIDEST = 100,
    NAME_COLUMN = 20,
    OPTION_COLUMN = 28
};

const char cli_program_summary[] = "an OPC UA address space in shared memory";

const char cli_program_notes[] =
    "A SPACE is a name, or the path of a file if it has a '/' in it.\n"
    "A NODE or TYPE is a NodeId (i=85, 'ns=2;s=Pump', 'nsu=URI;i=5') or a browse path "
    "(/Objects/DeviceSet/Pump1), where a namespace index, as in 2:DeviceSet, is needed only if a "
    "name is ambiguous. A type may also be its bare name.\n"
    "With --json, a command prints values and field names as in OPC UA JSON (verbose). The exit "
    "code is 0 on success, 1 on failure, 2 on wrong usage, and 3 if a replicated change may or may "
    "not take effect. Errors go to standard error, with the name of their StatusCode.";

const char *cli_group_title(cli_group group)
{
    static const char *const titles[] = {
        [CLI_GROUP_SPACES] = "Spaces",         [CLI_GROUP_MODELS] = "Information models",
        [CLI_GROUP_READING] = "Reading",       [CLI_GROUP_CHANGING] = "Changing",
        [CLI_GROUP_ACCESS] = "Access control", [CLI_GROUP_SERVING] = "Serving and monitoring",
        [CLI_GROUP_OTHER] = "Other",           [CLI_GROUP_HIDDEN] = "Internal",
    };
    return titles[group];
}

/* Prints paragraphs from `column` on, with every line indented to `indent`. */
static void print_wrapped(FILE *out, const char *text, size_t column, size_t indent)
{
    size_t width = cli_terminal_width(out);
    width = width < WIDEST ? width : WIDEST;
    if (column > 0 && column + 2 > indent) {
        fputc('\n', out);
        column = 0;
    }
    for (bool at_start = true; *text;) {
        size_t length = strcspn(text, " \n");
        if (!at_start && column + 1 + length >= width) {
            fputc('\n', out);
            column = 0;
            at_start = true;
        }
        int gap = at_start ? (int)(indent - column) : 1;
        fprintf(out, "%*s%.*s", gap, "", (int)length, text);
        column += (size_t)gap + length;
        text += length;
        at_start = *text == '\n' && text[1];
        if (at_start) {
            fputs("\n\n", out);
            column = 0;
        }
        text += strspn(text, " \n");
    }
    fputc('\n', out);
}

void cli_print_synopsis(FILE *out, const cli_command *command)
{
    fprintf(out, "uaspace %s", command->name);
    if (command->operands)
        fprintf(out, " %s", command->operands);
    for (const cli_option *option = command->options; option && option->name; option++)
        if (option->occurs == CLI_REQUIRED)
            fprintf(out, " --%s %s", option->name, option->value);
    fputs(" [OPTION...]", out);
}

void cli_print_overview(FILE *out, const char *family)
{
    if (family)
        fprintf(out, "Usage: uaspace %s COMMAND [ARGUMENT...] [OPTION...]\n", family);
    else
        fprintf(out, "uaspace: %s\n\nUsage: uaspace COMMAND [ARGUMENT...] [OPTION...]\n",
                cli_program_summary);

    cli_group group = CLI_GROUP_HIDDEN;
    for (const cli_command *const *next = cli_commands(); *next; next++) {
        const cli_command *command = *next;
        if (command->group == CLI_GROUP_HIDDEN || (family && !cli_family_member(command, family)))
            continue;
        if (command->group != group)
            fprintf(out, "\n%s:\n", cli_group_title(command->group));
        group = command->group;
        fprintf(out, "  %s", command->name);
        print_wrapped(out, command->summary, 2 + strlen(command->name), NAME_COLUMN);
    }
    fputc('\n', out);
    if (!family) {
        print_wrapped(out, cli_program_notes, 0, 0);
        fputc('\n', out);
    }
    fputs("\"uaspace help COMMAND\" explains one command.\n", out);
}

static void print_options(FILE *out, const cli_option *option, bool show_repetition)
{
    for (; option && option->name; option++) {
        char form[128];
        snprintf(form, sizeof form, "  --%s%s%s%s", option->name, option->value ? " " : "",
                 option->value ? option->value : "",
                 show_repetition && option->occurs == CLI_REPEATED ? " ..." : "");
        fputs(form, out);
        print_wrapped(out, option->help, strlen(form), OPTION_COLUMN);
    }
}

void cli_print_help(FILE *out, const cli_command *command)
{
    fputs("Usage: ", out);
    cli_print_synopsis(out, command);
    fprintf(out, "\n\n%s.\n", command->summary);
    if (command->details) {
        fputc('\n', out);
        print_wrapped(out, command->details, 0, 0);
    }
    fputs("\nOptions:\n", out);
    print_options(out, command->options, true);
    print_options(out, cli_common_options, false);
    if (command->examples)
        fputs("\nExamples:\n", out);
    for (const char *line = command->examples; line && *line;) {
        size_t length = strcspn(line, "\n");
        fprintf(out, "  %.*s\n", (int)length, line);
        line += length + (line[length] == '\n');
    }
}

static int run_help(cli_args *args)
{
    size_t used = 0;
    const cli_command *command = cli_find_command(args->operands, args->count, &used);
    if (command)
        cli_print_help(stdout, command);
    else if (args->count == 0 || (args->count == 1 && cli_is_family(args->operands[0])))
        cli_print_overview(stdout, args->operands[0]);
    else
        return cli_unknown_command(args->operands, args->count);
    return CLI_OK;
}

CLI_COMMAND(help) = {
    .name = "help",
    .operands = "[COMMAND...]",
    .summary = "List the commands, or explain one",
    .group = CLI_GROUP_OTHER,
    .run = run_help,
};

static int run_version(cli_args *args)
{
    puts(args->json ? "{\"Version\":\"" UAS_VERSION "\"}" : "uaspace " UAS_VERSION);
    return CLI_OK;
}

CLI_COMMAND(version) = {
    .name = "version",
    .summary = "Print the program's version",
    .group = CLI_GROUP_OTHER,
    .run = run_version,
};
