/* `batch`: a file of verbs, one a line, as one commit. The whole file is read before a snapshot is
 * begun, so a slow pipe holds nothing up. */
#include "tools/cli/change/change.h"
#include "tools/frame/frame.h"
#include "tools/frame/input.h"

static int unknown_verb(const char *word, uas_arena *arena)
{
    cli_suggestion suggestion = {.typed = uas_str(word)};
    const char *verbs = "";
    for (const cli_command *const *command = cli_commands(); *command; command++) {
        if (!(*command)->stage)
            continue;
        cli_consider(&suggestion, uas_str((*command)->name));
        verbs = cli_format(arena, "%s%s%s", verbs, *verbs ? ", " : "", (*command)->name);
    }
    const char *hint = cli_did_you_mean(&suggestion, "");
    if (strcmp(word, "uaspace") == 0)
        hint = "; leave out \"uaspace\" and the SPACE";
    return cli_fail(UAS_BAD_SYNTAX_ERROR, "\"%s\" is not a verb of a batch%s", word,
                    *hint ? hint : cli_format(arena, "; those are %s", verbs));
}

static int understand(const cli_words *words, uas_arena *arena, cli_line *line)
{
    size_t used = 0;
    if (words->has_open_quote)
        return cli_fail(UAS_BAD_SYNTAX_ERROR, "a quotation is not closed on its line");
    line->command = cli_find_command(words->words, words->count, &used);
    if (!line->command || !line->command->stage)
        return unknown_verb(words->words[0], arena);
    line->words = words->words + used;
    line->count = words->count - used;
    return CLI_OK;
}

static int run_script(cli_args *args, const char *file, const char *text)
{
    cli_line *lines = NULL;
    cli_line **end = &lines;
    bool is_understood = true;
    for (size_t number = 1; *text;) {
        cli_words words = cli_split_line(&text, &args->arena);
        if (words.count > 0) {
            cli_line *line = cli_allocate(&args->arena, 1, sizeof *line);
            line->number = number;
            cli_set_place(file, number);
            if (understand(&words, &args->arena, line) == CLI_OK) {
                *end = line;
                end = &line->next;
            } else {
                is_understood = false;
            }
            cli_set_place(NULL, 0);
        }
        number += words.line_count;
    }
    return is_understood ? cli_run_lines(args, file, lines) : cli_fault_lines(args, file, lines);
}

static int run_batch(cli_args *args)
{
    uas_space *space = NULL;
    char *text = NULL;
    CLI_TRY(cli_attach(args, CLI_READ_WRITE, &space));
    CLI_TRY(cli_read_text(args->operands[1], &args->arena, &text));
    return run_script(args, cli_file_name(args->operands[1]), text);
}

CLI_COMMAND(batch) = {
    .name = "batch",
    .operands = "SPACE FILE",
    .summary = "Apply a file of changes as one commit, or not at all",
    .details =
        "FILE has one of the changing verbs a line, without SPACE; - is standard input. Quotes, "
        "backslashes and # work as in a shell.\n"
        "A line may name nodes that other lines add, and the children that their types give "
        "them. delete, unlink and require are about the space as it was. If the batch is "
        "refused, each line that is at fault gets an error.\n"
        "Of two writes to one Variable, the later line wins. Nothing is expanded, a backslash "
        "before a letter stays, and neither ; nor JSON needs quotes. FILE may be UTF-8, UTF-16 "
        "or UTF-32.",
    .examples = "uaspace batch plant line2.txt\n"
                "seq -f 'add /Objects/Line1 Level%g --type Double' 1000 | uaspace batch plant -",
    .options = CLI_OPTIONS(CLI_ROLE_OPTION),
    .group = CLI_GROUP_CHANGING,
    .run = run_batch,
};
