/* Splits a line into words, so that what works at a shell works in a file. Nothing is expanded, and
 * ';' is an ordinary character, since NodeIds are full of it. */
#include <ctype.h>

#include <uaspace/binary.h>

#include "tools/frame/input.h"

/* All that may end a word, or start a quotation or an escape, within one. */
#define MEANINGFUL_BYTES " \t\f\n\"'\\\xC2\xEF"

static size_t prefix_length(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0 ? strlen(prefix) : 0;
}

/* Besides blanks: the no-break space that is pasted from documents, and a byte-order mark, which
 * joining two files leaves in the middle. */
static size_t blank_length(const char *text)
{
    if (*text == ' ' || *text == '\t' || *text == '\f')
        return 1;
    return prefix_length(text, "\xC2\xA0") + prefix_length(text, "\xEF\xBB\xBF");
}

static bool ends_word(const char *text)
{
    return !*text || *text == '\n' || blank_length(text) > 0;
}

/* The length of a backslash that only blanks follow on its line, with them and the line end. */
static size_t continuation_length(const char *text)
{
    size_t length = *text == '\\' ? 1 + strspn(text + 1, " \t") : 0;
    return length > 0 && text[length] == '\n' ? length + 1 : 0;
}

/* The length of the JSON array or object that `text` starts with, if that is a whole word. */
static size_t json_length(const char *text)
{
    size_t depth = 0;
    bool is_in_string = false;
    for (size_t i = 0;
         (depth > 0 || text[i] == '[' || text[i] == '{') && text[i] && text[i] != '\n'; i++) {
        if (is_in_string && text[i] == '\\' && (text[i + 1] == '"' || text[i + 1] == '\\'))
            i++;
        else if (text[i] == '"')
            is_in_string = !is_in_string;
        else if (!is_in_string && (text[i] == '[' || text[i] == '{'))
            depth++;
        else if (!is_in_string && (text[i] == ']' || text[i] == '}') && --depth == 0)
            return ends_word(text + i + 1) ? i + 1 : 0;
    }
    return 0;
}

/* If a quotation starts at `*text`, moves past its mark and gives the mark that will end it. The
 * curly marks of word processors count only where a word starts. */
static const char *open_quote(const char **text, bool at_start)
{
    static const char *const marks[][2] = {{"\"", "\""},
                                           {"'", "'"},
                                           {"\xE2\x80\x9C", "\xE2\x80\x9D"},
                                           {"\xE2\x80\x98", "\xE2\x80\x99"}};
    for (size_t i = 0; i < (at_start ? 4 : 2); i++) {
        size_t length = prefix_length(*text, marks[i][0]);
        *text += length;
        if (length > 0)
            return marks[i][1];
    }
    return NULL;
}

/* Copies a quotation, and says whether it was closed. */
static bool take_quoted(const char **text, const char *closing, uas_encoder *word)
{
    const char *next = *text;
    for (; *next && *next != '\n' && !prefix_length(next, closing); next++) {
        if (*closing == '"' && *next == '\\' && next[1] && strchr("\"\\$`", next[1]))
            next++;
        uas_encode_byte(word, (uint8_t)*next);
    }
    *text = next + prefix_length(next, closing);
    return *text != next;
}

/* A backslash escapes punctuation and blanks. Before a letter it stays, as in C:\Plant. */
static void take_word(const char **text, uas_encoder *word, cli_words *line)
{
    const char *next = *text;
    size_t json = json_length(next);
    uas_encode_bytes(word, next, json);
    for (next += json; !ends_word(next) && !continuation_length(next);) {
        const char *closing = open_quote(&next, next == *text);
        if (closing) {
            line->has_open_quote = !take_quoted(&next, closing, word);
            continue;
        }
        if (*next == '\\' && (ispunct((unsigned char)next[1]) || next[1] == ' '))
            next++;
        size_t plain = 1 + strcspn(next + 1, MEANINGFUL_BYTES);
        uas_encode_bytes(word, next, plain);
        next += plain;
    }
    uas_encode_byte(word, 0);
    *text = next;
}

cli_words cli_split_line(const char **text, uas_arena *arena)
{
    cli_words line = {.line_count = 1};
    uas_encoder packed = {0};
    const char *next = *text;
    while (*next && *next != '\n') {
        size_t continuation = continuation_length(next);
        size_t skipped = *next == '#' ? strcspn(next, "\n") : blank_length(next) + continuation;
        line.line_count += continuation > 0;
        line.ends_in_word = skipped == 0;
        next += skipped;
        if (skipped == 0) {
            take_word(&next, &packed, &line);
            line.count++;
        }
    }
    *text = next + (*next == '\n');

    /* If the encoder ran out of memory, asking for the impossible reports that. */
    char *word = cli_allocate(arena, packed.status == UAS_GOOD ? packed.size : SIZE_MAX, 1);
    if (packed.size > 0)
        memcpy(word, packed.data, packed.size);
    uas_encoder_free(&packed);
    line.words = cli_allocate(arena, line.count + 1, sizeof *line.words);
    for (size_t i = 0; i < line.count; word += strlen(word) + 1)
        line.words[i++] = word;
    return line;
}
