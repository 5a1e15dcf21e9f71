/* Reading what users have written: files, and the words of a line. Results are in the arena. */
#ifndef UASPACE_FRAME_INPUT_H
#define UASPACE_FRAME_INPUT_H

#include "tools/frame/command.h"

/** The largest file that is read whole, in bytes. */
#define CLI_MAX_FILE_SIZE (256U << 20)

/** How messages call the file at `path`; "-" is standard input. */
const char *cli_file_name(const char *path);

/** Reads the bytes of a file. */
int cli_read_file(const char *path, uas_arena *arena, uas_string *bytes);

/** Reads a text in UTF-8, UTF-16 or UTF-32, with any kind of line end, as UTF-8 with "\n". */
int cli_read_text(const char *path, uas_arena *arena, char **text);

/** The words of one line, as a shell would pass them. */
typedef struct cli_words {
    const char **words;
    size_t count;
    size_t line_count;   /**< more than one where a backslash continues the line */
    bool has_open_quote; /**< the last word is cut short by the end of the line */
    bool ends_in_word;   /**< nothing follows the last word */
} cli_words;

/** Splits the first line off `*text`. It knows quotes, backslashes and comments, and keeps a word
 *  that is a JSON array or object as it is. */
cli_words cli_split_line(const char **text, uas_arena *arena);

#endif
