/* Runs commands of the program in this process, and counts each. guard.py gives it one step a line,
 * with tabs between the fields: a label, the exit code to expect, a file for the output, and the
 * command's words. A step without a label prepares the next, and runs outside callgrind. */
#include <signal.h>
#include <stdlib.h>

#include "tests/growth/count.h"
#include "tests/support/process.h"
#include "tests/support/scratch.h"
#include "tools/frame/frame.h"

enum {
    MOST_FIELDS = 4096
};

static int run_here(const char *label, const char *const *words, size_t count)
{
    size_t used = 0;
    cli_args args = {.command = cli_find_command(words, count, &used)};
    if (!args.command)
        test_abort("there is no command %s", words[0]);
    count_begin();
    int code = cli_parse(&args, NULL, words + used, count - used);
    if (code == CLI_OK)
        code = args.command->run(&args);
    cli_release(&args);
    (void)cli_finish_output();
    count_end(label);
    return code;
}

static void run_step(char *line)
{
    static const char *fields[MOST_FIELDS];
    size_t count = 0;
    while (count < MOST_FIELDS - 1 && (fields[count] = strsep(&line, "\t")))
        count++;
    if (count < 4 || line || !freopen(fields[2], "w", stdout))
        test_abort("a step is malformed");
    const char *label = fields[0], *const *words = fields + 3;
    int code = 0;
    if (strcmp(words[0], "services") == 0) {
        count_services(words[1], (unsigned)strtoul(words[2], NULL, 10));
    } else if (*label) {
        code = run_here(label, words, count - 3);
    } else {
        fields[2] = TEST_PROGRAM;
        test_result result = test_run(NULL, fields + 2);
        (void)fputs(result.err, stderr);
        code = result.status;
    }
    if (code != strtol(fields[1], NULL, 10))
        test_abort("%s (%s) gave the exit code %d", words[0], label, code);
}

int main(int argc, char **argv)
{
    if (argc != 2)
        test_abort("usage: growth_probe STEPS");
    signal(SIGPIPE, SIG_IGN);
    for (char *rest = test_read_file(argv[1], NULL); rest && *rest;)
        run_step(strsep(&rest, "\n"));
    return 0;
}
