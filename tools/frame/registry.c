/* The table of commands. It is filled before main() runs and is always sorted, so that help does
 * not depend on the order in which the program was linked. */
#include <assert.h>

#include "tools/frame/frame.h"

enum {
    MAX_COMMANDS = 255
};

static const cli_command *table[MAX_COMMANDS + 1];
static size_t table_size;

static bool comes_before(const cli_command *a, const cli_command *b)
{
    return a->group != b->group ? a->group < b->group : strcmp(a->name, b->name) < 0;
}

void cli_register(const cli_command *command)
{
    assert(table_size < MAX_COMMANDS);
    size_t at = table_size++;
    for (; at > 0 && comes_before(command, table[at - 1]); at--)
        table[at] = table[at - 1];
    table[at] = command;
}

const cli_command *const *cli_commands(void)
{
    return table;
}

const char *cli_family_member(const cli_command *command, const char *family)
{
    size_t length = strlen(family);
    if (strncmp(command->name, family, length) != 0 || command->name[length] != ' ')
        return NULL;
    return command->name + length + 1;
}

bool cli_is_family(const char *word)
{
    for (size_t i = 0; i < table_size; i++)
        if (cli_family_member(table[i], word))
            return true;
    return false;
}

const cli_command *cli_find_command(const char *const *words, size_t count, size_t *used)
{
    const cli_command *found = NULL;
    *used = 1;
    for (size_t i = 0; count > 0 && i < table_size; i++) {
        const char *member = cli_family_member(table[i], words[0]);
        if (member && count > 1 && strcmp(member, words[1]) == 0) {
            *used = 2;
            return table[i];
        }
        if (strcmp(table[i]->name, words[0]) == 0)
            found = table[i];
    }
    return found;
}

static int unknown_member(const char *family, const char *word)
{
    cli_suggestion suggestion = {.typed = uas_str(word)};
    char members[256] = "";
    for (size_t i = 0; i < table_size; i++) {
        const char *member = cli_family_member(table[i], family);
        if (!member)
            continue;
        size_t used = strlen(members);
        snprintf(members + used, sizeof members - used, "%s%s", used ? ", " : "", member);
        cli_consider(&suggestion, uas_str(member));
    }
    return cli_program_usage_error("\"%s\" must be followed by one of: %s%s", family, members,
                                   cli_did_you_mean(&suggestion, ""));
}

/* What people who know other programs type first. */
static const char *const synonyms[][2] = {
    {"get", "read"},        {"cat", "read"},      {"put", "write"},          {"ls", "browse"},
    {"rm", "delete"},       {"remove", "delete"}, {"dump", "export"},        {"init", "create"},
    {"new", "create"},      {"drop", "destroy"},  {"search", "find"},        {"status", "stat"},
    {"subscribe", "watch"}, {"lint", "check"},    {"tree", "browse --tree"},
};

int cli_unknown_command(const char *const *words, size_t count)
{
    if (cli_is_family(words[0]))
        return unknown_member(words[0], count > 1 ? words[1] : "");

    for (size_t i = 0; i < sizeof synonyms / sizeof *synonyms; i++)
        if (strcmp(words[0], synonyms[i][0]) == 0)
            return cli_program_usage_error("there is no command \"%s\"; did you mean %s?", words[0],
                                           synonyms[i][1]);

    cli_suggestion suggestion = {.typed = uas_str(words[0])};
    for (size_t i = 0; i < table_size; i++)
        if (table[i]->group != CLI_GROUP_HIDDEN)
            cli_consider(&suggestion, (uas_string){table[i]->name, strcspn(table[i]->name, " ")});
    return cli_program_usage_error("there is no command \"%s\"%s", words[0],
                                   cli_did_you_mean(&suggestion, ""));
}
