/* Comparing, converting and matching values as a ContentFilter does (Part 4, 7.7.3). */
#ifndef UASPACE_SERVER_COMPARE_H
#define UASPACE_SERVER_COMPARE_H

#include <uaspace/variant.h>

typedef enum ordering {
    IS_LESS,
    IS_EQUAL,
    IS_GREATER,
    IS_UNORDERED /* they differ, and have no order or no common type */
} ordering;

static inline bool is_number(unsigned type)
{
    return type >= UAS_TYPE_SBYTE && type <= UAS_TYPE_DOUBLE;
}

/* A number, Boolean, StatusCode or DateTime, exactly; NaN for anything else. */
long double number_of(const uas_scalar *value);

/* Compares after the implicit conversions, whose results go to `arena`. */
ordering compare_values(const uas_variant *a, const uas_variant *b, uas_arena *arena);

/* Converts a scalar to a built-in type, or gives no value if it cannot be. */
uas_variant cast_value(const uas_variant *value, unsigned type, uas_arena *arena);

/* Whether `text` matches a pattern with the wildcards %, _, [a-z] and [^a-z], and \ to escape. */
bool is_like(uas_string text, uas_string pattern);

#endif
