/* What the files of the program's frame share: the table of commands, parsing and help. Commands
 * need only command.h, unless they run other commands. */
#ifndef UASPACE_FRAME_FRAME_H
#define UASPACE_FRAME_FRAME_H

#include "tools/frame/command.h"

/* The table of commands */

/** All commands, by group and then by name, ended by NULL. */
const cli_command *const *cli_commands(void);

/** The command that `words` begin with, or NULL. `*used` is how many words its name has. */
const cli_command *cli_find_command(const char *const *words, size_t count, size_t *used);

/** The second word of `command`'s name if its first is `family`, else NULL. */
const char *cli_family_member(const cli_command *command, const char *family);

/** Whether `word` begins the name of some two-word command. */
bool cli_is_family(const char *word);

/** Reports that `words` name no command, with a suggestion, and returns CLI_USAGE. */
int cli_unknown_command(const char *const *words, size_t count);

/* Parsing */

struct cli_given_option {
    const cli_option *option;
    const char *value;
    size_t occurrence; /**< how often the option was given before */
};

/** The options that every command has. */
extern const cli_option cli_common_options[];

/** The option of that name among the command's own and the common ones, or NULL. */
const cli_option *cli_find_option(const cli_command *command, uas_string name);

/** Whether `word` is meant as an option. Negative numbers and "-" are not. */
bool cli_looks_like_option(const char *word);

/** Sorts `words` into the operands and options of `args->command`, and checks them against its
 *  declaration. `space`, unless NULL, is put before the operands. The words must outlive `args`. */
int cli_parse(cli_args *args, const char *space, const char *const *words, size_t count);

/** The name of operand number `index` ("NODE"), or the null string if there can be none. */
uas_string cli_operand_name(const cli_command *command, size_t index);

/** As cli_attach(), but reports nothing. */
uas_status cli_try_attach(cli_args *args, cli_access access);

/** Ends the attachment of `args`, with its snapshot and caller. */
void cli_detach(cli_args *args);

/** Frees all that was made for `args`, its attachment included. */
void cli_release(cli_args *args);

/* Suggestions for typing errors */

/** Keeps the candidate that is most like `typed`. Zero it and set `typed`. */
typedef struct cli_suggestion {
    uas_string typed;
    size_t distance;
    char best[128];
    char phrase[160];
} cli_suggestion;

void cli_consider(cli_suggestion *suggestion, uas_string candidate);

/** "; did you mean X?" with `prefix` before X, or "" if no candidate came close. */
const char *cli_did_you_mean(cli_suggestion *suggestion, const char *prefix);

/* Errors and output */

/** Until it is called with NULL, errors begin with "file:line: ". */
void cli_set_place(const char *file, size_t line);

/** Makes errors and warnings JSON objects. */
void cli_report_as_json(bool json);

/** Reports wrong usage that belongs to no one command, and returns CLI_USAGE. */
int cli_program_usage_error(const char *format, ...) CLI_PRINTF(1, 2);

/** Flushes standard output, and reports it if anything but a closed pipe lost some. */
int cli_finish_output(void);

/** The columns of the terminal that `out` is, or 80. */
size_t cli_terminal_width(FILE *out);

/* Help */

/** What the program is, and the notes that hold for all commands, as paragraphs. */
extern const char cli_program_summary[];
extern const char cli_program_notes[];

const char *cli_group_title(cli_group group);

/** "uaspace read SPACE NODE [OPTION...]", without a line end. */
void cli_print_synopsis(FILE *out, const cli_command *command);

/** Lists all commands, or those of one family. */
void cli_print_overview(FILE *out, const char *family);

void cli_print_help(FILE *out, const cli_command *command);

#endif
