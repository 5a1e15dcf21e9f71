/* The demo sets its plant up with the commands that a user would type, and shows them. */
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "tools/cli/demo/demo.h"

enum {
    MAX_WORDS = 8
};

bool demo_goes_on(void)
{
    return cli_flush() && !cli_stop_requested();
}

static const char *read_to_end(uas_arena *arena, int file)
{
    const char *text = "";
    char block[1 << 14];
    for (ssize_t size; (size = read(file, block, sizeof block)) > 0;)
        text = cli_format(arena, "%s%.*s", text, (int)size, block);
    close(file);
    return text;
}

int demo_run(demo *show, const char *input, const char *const *words)
{
    uas_arena *arena = &show->args->arena;
    const char *argv[MAX_WORDS + 2] = {"uaspace"};
    const char *line = "uaspace";
    for (size_t i = 0; words[i]; i++) {
        argv[i + 1] = words[i];
        line = cli_format(arena, "%s %s", line, words[i]);
    }
    if (!demo_goes_on())
        return CLI_OK;
    demo_say(&show->display, "$ %s%s", line, input ? " < plant.txt" : "");

    int output = -1;
    pid_t child = demo_spawn(demo_own_path(arena), argv, input, &output);
    if (child < 0)
        return CLI_FAILED;
    const char *text = read_to_end(arena, output);
    int code = demo_reap(child, cli_stop_requested() ? SIGTERM : 0);
    if (cli_stop_requested())
        return CLI_OK;
    if (code != CLI_OK) {
        fputs(text, stderr);
        return cli_fail(UAS_BAD_UNEXPECTED_ERROR, "the demo cannot go on without \"%s\"", line);
    }
    for (size_t length = 0; *text; text += length + (text[length] == '\n')) {
        length = strcspn(text, "\n");
        if (strncmp(text, "uaspace: warning", strlen("uaspace: warning")) != 0)
            demo_say(&show->display, "%.*s", (int)length, text);
    }
    return CLI_OK;
}

int demo_build_plant(demo *show)
{
    const char *space = show->space;
    CLI_TRY(DEMO_RUN(show, NULL, "load", space, "DI", "Machinery"));
    char *script = demo_plant_script();
    if (!script)
        return cli_fail(UAS_BAD_OUT_OF_MEMORY, "the process is out of memory");
    int code = DEMO_RUN(show, script, "batch", space, "-");
    free(script);
    CLI_TRY(code);
    return DEMO_RUN(show, NULL, "browse", space, "/Objects/Machines/Line1/Pump1", "--tree");
}
