/* Takes a page apart into commands and their expected output, and runs them as one script. */
#include "tests/cli/transcript.h"

#include <ctype.h>

#include "tests/cli/shell.h"

enum {
    MAX_COMMANDS = 256
};

typedef struct command {
    size_t line;
    const char *text;
    const char *expected;
} command;

static bool starts_with(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

static char *take_line(const char **text)
{
    size_t length = strcspn(*text, "\n");
    char *line = test_format("%.*s", (int)length, *text);
    *text += length + ((*text)[length] == '\n');
    return line;
}

static bool is_name_character(char character)
{
    return isalnum((unsigned char)character) || character == '_' || character == '-';
}

const char *replace_word(const char *text, const char *word, const char *replacement)
{
    const char *done = "";
    size_t length = strlen(word);
    for (const char *at = text; (at = strstr(at, word)); at += length) {
        if ((at > text && is_name_character(at[-1])) || is_name_character(at[length]))
            continue;
        done = test_format("%s%.*s%s", done, (int)(at - text), text, replacement);
        text = at + length;
    }
    return test_format("%s%s", done, text);
}

/* Gives unique names to the spaces that follow `create`, the start of a command that makes one. */
static const char *rename_spaces(const char *page, const char *create)
{
    const char *renamed = page;
    for (const char *at = page; (at = strstr(at, create));) {
        at += strlen(create);
        const char *name = test_format("%.*s", (int)strcspn(at, " \n"), at);
        if (isalpha((unsigned char)*name) && !strchr(name, '/'))
            renamed = replace_word(renamed, name, test_space_name());
    }
    return renamed;
}

/* The word that ends the here-document that `line` opens, or NULL. */
static const char *here_document_end(const char *line)
{
    const char *mark = strstr(line, "<<");
    if (!mark || mark[2] == '<')
        return NULL;
    mark += strspn(mark, "<-'\" ");
    return test_format("%.*s", (int)strcspn(mark, "'\" |&"), mark);
}

static size_t find_commands(const char *page, command commands[MAX_COMMANDS])
{
    size_t count = 0;
    bool is_in_block = false;
    bool is_continued = false;
    const char *awaited = NULL;
    command *last = NULL;
    for (size_t number = 1; *page; number++) {
        const char *line = take_line(&page);
        if (starts_with(line, "```")) {
            is_in_block = strcmp(line, "```console") == 0;
            last = NULL;
        } else if (last &&
                   (is_continued || awaited || (starts_with(line, "> ") && !*last->expected))) {
            line += starts_with(line, "> ") ? 2 : 0;
            last->text = test_format("%s\n%s", last->text, line);
            awaited = awaited && strcmp(line, awaited) != 0 ? awaited : NULL;
            is_continued = *line && line[strlen(line) - 1] == '\\';
        } else if (is_in_block && starts_with(line, "$ ")) {
            cr_assert_lt(count, MAX_COMMANDS);
            last = &commands[count++];
            *last = (command){number, line + 2, ""};
            awaited = here_document_end(line);
            is_continued = line[strlen(line) - 1] == '\\';
        } else if (last) {
            last->expected = test_format("%s%s\n", last->expected, line);
        }
    }
    return count;
}

static bool line_matches(const char *pattern, const char *line)
{
    while (*pattern && !starts_with(pattern, "...")) {
        if (*pattern != *line)
            return false;
        bool is_blank = *pattern == ' ';
        pattern += is_blank ? strspn(pattern, " ") : 1;
        line += is_blank ? strspn(line, " ") : 1;
    }
    if (!*pattern)
        return line[strspn(line, " ")] == '\0';
    while (!line_matches(pattern + 3, line))
        if (!*line++)
            return false;
    return true;
}

/* The first expected line that the output lacks, or NULL. */
static const char *first_missing(const char *expected, const char *output)
{
    while (*expected) {
        const char *pattern = take_line(&expected);
        pattern += strspn(pattern, " ");
        bool is_found = !*pattern || strcmp(pattern, "...") == 0;
        while (!is_found && *output) {
            const char *line = take_line(&output);
            is_found = line_matches(pattern, line + strspn(line, " "));
        }
        if (!is_found)
            return pattern;
    }
    return NULL;
}

static const char *judge(const char *name, const command *shown, const char *results)
{
    const char *output = test_read_file(test_format("%s/%zu.out", results, shown->line), NULL);
    const char *code = test_read_file(test_format("%s/%zu.code", results, shown->line), NULL);
    const char *missing = first_missing(shown->expected, output);
    bool has_failed = strcmp(code, "0\n") != 0;
    if (!missing && has_failed == (strstr(shown->expected, "uaspace: Bad") != NULL))
        return "";
    return test_format("%s:%zu: $ %s\n%s%s\nexit code %.3s%s\n", name, shown->line, shown->text,
                       missing ? "did not print: " : "ended otherwise than shown",
                       missing ? missing : "", *code ? code : "?\n", output);
}

/* Shell text that waits until a command that ends in "&" has printed the start of what it shows,
 * or has ended. */
static const char *await_job(const command *shown, const char *output_path)
{
    if (shown->text[strlen(shown->text) - 1] != '&')
        return "";
    const char *expected = shown->expected;
    char *start = take_line(&expected);
    start += starts_with(start, "...") ? 3 : 0;
    char *gap = strstr(start, "...");
    if (gap)
        *gap = '\0';
    return test_format("until grep -qF -e '%s' '%s' || ! kill -0 $! 2>/dev/null ||\n"
                       "((SECONDS > %d)); do\n"
                       "sleep 0.02; done\n",
                       start, output_path, TEST_PATIENCE_SECONDS / 2);
}

/* Bash tells of a job that a page has killed when it next looks, which may be between commands. */
static const char *without_notices_of_jobs(const char *errors)
{
    const char *rest = "";
    while (*errors) {
        const char *line = take_line(&errors);
        if (!line_matches("...: line ... Killed ...", line))
            rest = test_format("%s%s\n", rest, line);
    }
    return rest;
}

const char *check_transcripts(const char *name, const char *page, size_t *command_count)
{
    command commands[MAX_COMMANDS];
    page = rename_spaces(rename_spaces(page, "$ uaspace create "), "$ uaspace replicate ");
    size_t count = find_commands(page, commands);
    *command_count += count;
    if (count == 0)
        return NULL;

    const char *results = test_temp_dir();
    const char *script = "export LC_ALL=C.UTF-8 HOME=$PWD\n"
                         "unset XDG_CONFIG_HOME XDG_DATA_HOME XDG_STATE_HOME\n"
                         "trap 'kill $(jobs -p) 2>/dev/null; wait' EXIT\n";
    for (size_t i = 0; i < count; i++) {
        size_t line = commands[i].line;
        const char *output = test_write_file(results, test_format("%zu.out", line), "");
        const char *code = test_write_file(results, test_format("%zu.code", line), "");
        script = test_format("%s{ %s\n} >'%s' 2>&1; echo $? >'%s'\n%s", script, commands[i].text,
                             output, code, await_job(&commands[i], output));
    }
    /* A page that hangs is ended with all its jobs, which would otherwise keep their ports. */
    const char *faults =
        run_shell(test_format("exec timeout --kill-after=3 %d bash '%s'", TEST_PATIENCE_SECONDS - 5,
                              test_write_file(results, "script", script)))
            .err;
    faults = without_notices_of_jobs(faults);
    for (size_t i = 0; i < count; i++)
        faults = test_format("%s%s", faults, judge(name, &commands[i], results));
    return *faults ? faults : NULL;
}
