/* The manual page, made from the table of commands when the program is built. */
#include "tools/frame/frame.h"

/* Prints text for roff, with `line_break` in place of each line end. */
static void print_roff(const char *text, const char *line_break)
{
    fputs("\\&", stdout);
    for (; *text; text++) {
        if (*text == '\n' && text[1])
            printf("\n%s\\&", line_break);
        else if (*text == '\\')
            fputs("\\e", stdout);
        else if (*text == '-')
            fputs("\\-", stdout);
        else if (*text == '\'')
            fputs("\\(aq", stdout);
        else if (*text == '"')
            fputs("\\(dq", stdout);
        else if (*text != '\n')
            putchar(*text);
    }
}

static void print_paragraphs(const char *text)
{
    puts(".PP");
    print_roff(text, ".PP\n");
    putchar('\n');
}

static void print_options(const cli_option *option)
{
    for (; option && option->name; option++) {
        fputs(".TP\n\\fB\\-\\-", stdout);
        print_roff(option->name, "");
        if (option->value) {
            fputs(" \\fI", stdout);
            print_roff(option->value, "");
        }
        puts(option->value && option->occurs == CLI_REPEATED ? "\\fR ..." : "\\fR");
        print_roff(option->help, "");
        putchar('\n');
    }
}

static void print_command(const cli_command *command)
{
    fputs(".SS ", stdout);
    print_roff(command->name, "");
    if (command->operands) {
        putchar(' ');
        print_roff(command->operands, "");
    }
    putchar('\n');
    print_roff(command->summary, "");
    puts(".");
    if (command->details)
        print_paragraphs(command->details);
    print_options(command->options);
    if (command->examples) {
        puts(".PP\n.EX");
        print_roff(command->examples, "");
        puts("\n.EE");
    }
}

static int run_generate_man(cli_args *args)
{
    (void)args;
    printf(".TH UASPACE 1 \"\" uaspace\n.ad l\n.nh\n.SH NAME\nuaspace \\- %s\n",
           cli_program_summary);
    puts(".SH SYNOPSIS\n.B uaspace\n.I COMMAND\n.RI [ ARGUMENT ...]\n.RI [ OPTION ...]");
    puts(".SH DESCRIPTION\nAny number of processes attach to a space, with no daemon. This program"
         " creates spaces, reads and changes them, and serves them to OPC UA clients.");
    print_paragraphs(cli_program_notes);
    puts(".SH OPTIONS\nOptions may come before, between or after the arguments, and"
         " \\fB\\-\\-\\fR ends them. Every command has these:");
    print_options(cli_common_options);

    cli_group group = CLI_GROUP_HIDDEN;
    for (const cli_command *const *next = cli_commands(); *next; next++) {
        if ((*next)->group == CLI_GROUP_HIDDEN)
            continue;
        if ((*next)->group != group)
            printf(".SH \"COMMANDS: %s\"\n", cli_group_title((*next)->group));
        group = (*next)->group;
        print_command(*next);
    }
    return CLI_OK;
}

CLI_COMMAND(generate_man) = {
    .name = "generate man",
    .summary = "Print the manual page",
    .group = CLI_GROUP_HIDDEN,
    .run = run_generate_man,
};
