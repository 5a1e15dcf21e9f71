/* Choosing nodes by their browse paths, with --include and --exclude. */
#ifndef UASPACE_MIRROR_SELECTION_H
#define UASPACE_MIRROR_SELECTION_H

#include "tools/mirror/basics.h"

typedef struct pattern {
    const char **steps; /* each for fnmatch(), or "**" */
    size_t count;
} pattern;

typedef struct patterns {
    pattern *items;
    size_t count;
} patterns;

typedef struct selection {
    patterns included;
    patterns excluded;
} selection;

/* False if it has no step, or over 63. A backslash takes the next character literally. */
bool pattern_parse(const char *text, uas_arena *arena, pattern *parsed);

typedef enum pattern_fit {
    FITS_NOT,
    FITS_BELOW, /* a longer path may */
    FITS
} pattern_fit;

/* The best fit of any of the patterns to a path of names. */
pattern_fit patterns_fit(const patterns *all, const char *const *path, size_t length);

#endif
