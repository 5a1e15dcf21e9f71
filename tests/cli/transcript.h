/* Runs the shell sessions that a Markdown page shows, and compares what they print.
 *
 * In a block that opens with "```console", a line that starts with "$ " is a command, which a
 * backslash, a here-document or lines that start with "> " continue. The other lines are what it
 * prints: they must all appear, in order, where "..." matches anything and runs of blanks are
 * alike. A command must succeed unless one of them starts with "uaspace: Bad". One that ends
 * in "&" is given time to print its first line, and is stopped at the end of the page.
 *
 * A page's commands run in one bash, in an empty folder. A space that it creates or replicates by
 * a plain name gets a unique one throughout the page, and is removed afterwards. */
#ifndef TESTS_CLI_TRANSCRIPT_H
#define TESTS_CLI_TRANSCRIPT_H

#include <stddef.h>

/* NULL if all is as shown, and else what differs, by line. Adds to `*command_count`. */
const char *check_transcripts(const char *name, const char *page, size_t *command_count);

/* `text` with `replacement` for each `word` that is not a part of a longer name. */
const char *replace_word(const char *text, const char *word, const char *replacement);

#endif
