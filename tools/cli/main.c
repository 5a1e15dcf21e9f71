/* The `uaspace` program: finds the command that the first words name, and runs it. */
#include <fcntl.h>
#include <locale.h>
#include <signal.h>
#include <unistd.h>

#include "tools/frame/frame.h"

static bool is_word(const char *word, const char *one, const char *other)
{
    return strcmp(word, one) == 0 || strcmp(word, other) == 0;
}

/* Errors in the arguments themselves must be JSON too, so this is known before they are parsed. */
static bool asks_for_json(const char *const *words, size_t count)
{
    for (size_t i = 0; i < count && strcmp(words[i], "--") != 0; i++)
        if (strcmp(words[i], "--json") == 0)
            return true;
    return false;
}

static int run_command(cli_args *args, const char *const *words, size_t count)
{
    CLI_TRY(cli_parse(args, NULL, words, count));
    if (cli_flag(args, "help")) {
        cli_print_help(stdout, args->command);
        return CLI_OK;
    }
    return args->command->run(args);
}

static int run_program(const char **words, size_t count)
{
    cli_args args = {.json = asks_for_json(words, count)};
    cli_report_as_json(args.json);
    for (; count > 0 && strcmp(words[0], "--json") == 0; count--)
        words++;
    if (count == 0) {
        cli_print_overview(stderr, NULL);
        return CLI_USAGE;
    }
    if (is_word(words[0], "--help", "-h"))
        words[0] = "help";
    if (is_word(words[0], "--version", "-V"))
        words[0] = "version";

    size_t used = 0;
    args.command = cli_find_command(words, count, &used);
    if (!args.command && count == 2 && is_word(words[1], "--help", "-h") &&
        cli_is_family(words[0])) {
        cli_print_overview(stdout, words[0]);
        return CLI_OK;
    }
    if (!args.command)
        return cli_unknown_command(words, count);

    int code = run_command(&args, words + used, count - used);
    cli_progress_end();
    cli_release(&args);
    return code;
}

/* No socket or key file may become descriptor 0, 1 or 2, and get the program's messages. Reading or
 * writing a stand-in fails, as on a closed descriptor. */
static void plug_standard_descriptors(void)
{
    int plug;
    do
        plug = open("/", O_PATH | O_CLOEXEC);
    while (plug >= 0 && plug <= STDERR_FILENO);
    close(plug);
}

int main(int argc, char **argv)
{
    plug_standard_descriptors();
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN); /* a limit on file size is then an error like a full disk */
    setlocale(LC_CTYPE, "");  /* only this category: numbers read and print alike everywhere */
    setvbuf(stderr, NULL, _IOLBF, BUFSIZ); /* lines of several processes then stay whole */

    int code = run_program((const char **)argv + 1, argc > 0 ? (size_t)argc - 1 : 0);
    int output_code = cli_finish_output();
    return code != CLI_OK ? code : output_code;
}
