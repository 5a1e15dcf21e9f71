/* Guessing what a mistyped word was meant to be. A guess is only ever shown, never acted on. */
#include <ctype.h>
#include <strings.h>

#include "tools/frame/frame.h"

enum {
    LONGEST = sizeof((cli_suggestion){0}).best - 1
};

static bool same_letter(char a, char b)
{
    return tolower((unsigned char)a) == tolower((unsigned char)b);
}

static size_t smaller(size_t a, size_t b)
{
    return a < b ? a : b;
}

/* How many insertions, deletions, replacements and swaps turn `a` into `b`, ignoring case. */
static size_t edit_distance(uas_string a, uas_string b)
{
    size_t rows[3][LONGEST + 1] = {{0}};
    for (size_t j = 0; j <= b.length; j++)
        rows[0][j] = j;
    for (size_t i = 1; i <= a.length; i++) {
        size_t *row = rows[i % 3];
        const size_t *above = rows[(i + 2) % 3];
        const size_t *two_above = rows[(i + 1) % 3];
        row[0] = i;
        for (size_t j = 1; j <= b.length; j++) {
            size_t replaced = above[j - 1] + (same_letter(a.data[i - 1], b.data[j - 1]) ? 0 : 1);
            row[j] = smaller(replaced, smaller(above[j], row[j - 1]) + 1);
            if (i > 1 && j > 1 && same_letter(a.data[i - 1], b.data[j - 2]) &&
                same_letter(a.data[i - 2], b.data[j - 1]))
                row[j] = smaller(row[j], two_above[j - 2] + 1);
        }
    }
    return rows[a.length % 3][b.length];
}

void cli_consider(cli_suggestion *suggestion, uas_string candidate)
{
    uas_string typed = suggestion->typed;
    if (typed.length == 0 || typed.length > LONGEST || candidate.length == 0 ||
        candidate.length > LONGEST)
        return;

    size_t tolerated = smaller(1 + typed.length / 5, 3);
    size_t distance = edit_distance(typed, candidate);
    bool is_abbreviation = typed.length >= 3 && typed.length < candidate.length &&
                           strncasecmp(typed.data, candidate.data, typed.length) == 0;
    if (distance > tolerated && !is_abbreviation)
        return;
    if (suggestion->best[0] && distance >= suggestion->distance)
        return;
    suggestion->distance = distance;
    memcpy(suggestion->best, candidate.data, candidate.length);
    suggestion->best[candidate.length] = '\0';
}

const char *cli_did_you_mean(cli_suggestion *suggestion, const char *prefix)
{
    if (!suggestion->best[0])
        return "";
    snprintf(suggestion->phrase, sizeof suggestion->phrase, "; did you mean %s%s?", prefix,
             suggestion->best);
    return suggestion->phrase;
}
