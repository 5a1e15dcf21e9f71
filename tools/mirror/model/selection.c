/* A pattern is matched with the set of the steps that it may have reached, so that no path, however
 * it is made, takes more than its length times the pattern's. */
#include "tools/mirror/model/selection.h"

#include <fnmatch.h>

enum {
    MAX_STEPS = 63
};

bool pattern_parse(const char *text, uas_arena *arena, pattern *parsed)
{
    *parsed = (pattern){cli_allocate(arena, MAX_STEPS, sizeof *parsed->steps), 0};
    for (const char *next = text; *next; next += *next == '/') {
        const char *start = next;
        for (; *next && *next != '/'; next++)
            next += *next == '\\' && next[1];
        if (next > start && parsed->count == MAX_STEPS)
            return false;
        if (next > start)
            parsed->steps[parsed->count++] = cli_format(arena, "%.*s", (int)(next - start), start);
    }
    return parsed->count > 0;
}

static bool spans_steps(const pattern *wanted, size_t step)
{
    return strcmp(wanted->steps[step], "**") == 0;
}

/* A "**" may stand for no step at all. */
static uint64_t with_skips(const pattern *wanted, uint64_t reached)
{
    for (size_t step = 0; step < wanted->count; step++) {
        if (reached >> step & 1 && spans_steps(wanted, step))
            reached |= UINT64_C(2) << step;
    }
    return reached;
}

static pattern_fit fit_of(const pattern *wanted, const char *const *path, size_t length)
{
    uint64_t reached = with_skips(wanted, 1);
    for (size_t i = 0; i < length && reached; i++) {
        uint64_t next = 0;
        for (size_t step = 0; step < wanted->count; step++) {
            if (reached >> step & 1 && spans_steps(wanted, step))
                next |= UINT64_C(1) << step;
            else if (reached >> step & 1 && fnmatch(wanted->steps[step], path[i], 0) == 0)
                next |= UINT64_C(2) << step;
        }
        reached = with_skips(wanted, next);
    }
    return reached >> wanted->count & 1 ? FITS : reached ? FITS_BELOW : FITS_NOT;
}

pattern_fit patterns_fit(const patterns *all, const char *const *path, size_t length)
{
    pattern_fit best = FITS_NOT;
    for (size_t i = 0; i < all->count && best != FITS; i++) {
        const pattern_fit fit = fit_of(&all->items[i], path, length);
        best = fit > best ? fit : best;
    }
    return best;
}
