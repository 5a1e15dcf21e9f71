/* Sorts the words of a command line into operands and options. getopt() will not do: it takes a
 * negative value for an option, and its state is global, while a batch file parses many lines. */
#include <ctype.h>
#include <strings.h>

#include "tools/frame/frame.h"

const cli_option cli_common_options[] = {
    {"json", NULL, "print JSON", CLI_REPEATED},
    {"help", NULL, "show this help", CLI_REPEATED},
    {NULL, NULL, NULL, CLI_ONCE},
};

static const cli_option *find_among(const cli_option *options, uas_string name)
{
    for (; options && options->name; options++)
        if (uas_string_equal(uas_str(options->name), name))
            return options;
    return NULL;
}

const cli_option *cli_find_option(const cli_command *command, uas_string name)
{
    const cli_option *own = find_among(command->options, name);
    return own ? own : find_among(cli_common_options, name);
}

bool cli_looks_like_option(const char *word)
{
    if (word[0] != '-')
        return false;
    if (word[1] == '-')
        return isalpha((unsigned char)word[2]) != 0;
    return isalpha((unsigned char)word[1]) && strcasecmp(word, "-inf") != 0 &&
           strcasecmp(word, "-infinity") != 0 && strcasecmp(word, "-nan") != 0;
}

/* One word of a command's `operands`, such as "[NODE...]". */
typedef struct operand {
    uas_string name;
    bool is_optional;
    bool repeats;
} operand;

static bool next_operand(const char **rest, operand *next)
{
    if (!*rest || !**rest)
        return false;
    const char *word = *rest;
    size_t length = strcspn(word, " ");
    *rest = word + length + (word[length] == ' ');
    next->is_optional = word[0] == '[';
    next->repeats = memmem(word, length, "...", 3) != NULL;
    next->name.data = word + next->is_optional;
    next->name.length = strcspn(next->name.data, " ].");
    return true;
}

uas_string cli_operand_name(const cli_command *command, size_t index)
{
    const char *rest = command->operands;
    operand next;
    for (size_t i = 0; next_operand(&rest, &next); i++)
        if (i == index || next.repeats)
            return next.name;
    return uas_str(NULL);
}

static int check_operands(const cli_args *args)
{
    const char *rest = args->command->operands;
    size_t declared = 0;
    bool is_open_ended = false;
    for (operand next; next_operand(&rest, &next); declared++) {
        if (declared >= args->count && !next.is_optional)
            return cli_usage_error(args, "%.*s is missing", (int)next.name.length, next.name.data);
        is_open_ended |= next.repeats;
    }
    if (args->count > declared && !is_open_ended)
        return cli_usage_error(args, "\"%s\" is one argument too many; quote what has spaces in it",
                               args->operands[declared]);
    return CLI_OK;
}

static int check_required_options(const cli_args *args)
{
    for (const cli_option *option = args->command->options; option && option->name; option++)
        if (option->occurs == CLI_REQUIRED && !cli_flag(args, option->name))
            return cli_usage_error(args, "--%s is missing", option->name);
    return CLI_OK;
}

static int unknown_option(const cli_args *args, const char *word, uas_string name)
{
    cli_suggestion suggestion = {.typed = name};
    for (const cli_option *option = args->command->options; option && option->name; option++)
        cli_consider(&suggestion, uas_str(option->name));
    for (const cli_option *option = cli_common_options; option->name; option++)
        cli_consider(&suggestion, uas_str(option->name));
    const char *hint = cli_did_you_mean(&suggestion, "--");
    return cli_usage_error(args, "%s has no option %.*s%s", args->command->name,
                           (int)strcspn(word, "="), word,
                           *hint ? hint : "; if that is a value, put -- before it");
}

/* Takes the option at `words[*at]`, and moves `*at` on if its value is the next word. */
static int take_option(cli_args *args, const char *const *words, size_t count, size_t *at)
{
    const char *word = strcmp(words[*at], "-h") == 0 ? "--help" : words[*at];
    bool is_long = word[1] == '-';
    uas_string name = {word + 1 + is_long, strcspn(word + 1 + is_long, "=")};
    const cli_option *option = is_long ? cli_find_option(args->command, name) : NULL;
    if (!option)
        return unknown_option(args, word, name);
    if (option->occurs != CLI_REPEATED && cli_flag(args, option->name))
        return cli_usage_error(args, "--%s is given twice", option->name);

    const char *value = name.data[name.length] == '=' ? name.data + name.length + 1 : NULL;
    if (value && !option->value)
        return cli_usage_error(args, "--%s takes no value", option->name);
    if (!value && option->value) {
        const char *next = *at + 1 < count ? words[*at + 1] : NULL;
        if (!next || (cli_looks_like_option(next) && next[1] == '-'))
            return cli_usage_error(args, "--%s must be followed by %s", option->name,
                                   option->value);
        value = words[++*at];
    }
    size_t last = args->given_count;
    while (last > 0 && args->given[last - 1].option != option)
        last--;
    args->given[args->given_count++] = (struct cli_given_option){
        option, value ? value : "", last ? args->given[last - 1].occurrence + 1 : 0};
    return CLI_OK;
}

int cli_parse(cli_args *args, const char *space, const char *const *words, size_t count)
{
    args->operands = cli_allocate(&args->arena, count + 2, sizeof *args->operands);
    args->given = cli_allocate(&args->arena, count, sizeof *args->given);
    args->count = args->given_count = 0;
    if (space)
        args->operands[args->count++] = space;

    bool options_ended = false;
    for (size_t at = 0; at < count; at++) {
        if (!options_ended && strcmp(words[at], "--") == 0)
            options_ended = true;
        else if (!options_ended && cli_looks_like_option(words[at]))
            CLI_TRY(take_option(args, words, count, &at));
        else
            args->operands[args->count++] = words[at];
    }
    args->operands[args->count] = NULL;
    args->json |= cli_flag(args, "json");
    if (cli_flag(args, "help"))
        return CLI_OK;
    CLI_TRY(check_operands(args));
    return check_required_options(args);
}
