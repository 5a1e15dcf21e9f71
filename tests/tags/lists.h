/* Importing lists into the fixture's space, and looking at what came of it. */
#ifndef TESTS_TAGS_LISTS_H
#define TESTS_TAGS_LISTS_H

#include <uaspace/tags.h>

#include "tests/support/support.h"

typedef struct outcome {
    uas_status status;
    uas_import_result result;
    const char *steps;    /* a line each: "add Line1/Speed", "3 Unit: ..." */
    const char *warnings; /* likewise */
} outcome;

/* The options' size and callbacks are filled in, and `source` unless it is given. */
outcome import_bytes(uas_string csv, uas_import_options options);

#define try_import(csv, ...) import_bytes(uas_str(csv), (uas_import_options){__VA_ARGS__})
#define import(csv, ...)     accepted(try_import(csv, __VA_ARGS__))
outcome accepted(outcome made);

/* The rows of an export, without the header and with plain line ends. */
const char *exported_rows(const char *at);
const char *exported(const char *at);

uas_handle node_at(const char *path); /* or 0 */
const char *value_at(const char *path);
const char *type_at(const char *path);
uint64_t last_commit(void);

#define assert_equal_text(actual, expected)                                                        \
    do {                                                                                           \
        const char *actual_text = (actual);                                                        \
        cr_assert(strcmp(actual_text, expected) == 0, "got:\n%s\nexpected:\n%s", actual_text,      \
                  expected);                                                                       \
    } while (0)

#endif
