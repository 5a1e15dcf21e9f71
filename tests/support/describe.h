/* A whole space as text, to compare it with another. Nothing here needs Criterion. */
#ifndef TESTS_SUPPORT_DESCRIBE_H
#define TESTS_SUPPORT_DESCRIBE_H

#include <uaspace/space.h>

enum {
    WITH_STANDARD = 1, /* the nodes of namespace 0 too */
    WITH_TIMES = 2
};

/* All that a space holds, as text that does not depend on where its nodes lie. Free it. */
char *describe(uas_space *space, unsigned flags);

/* Fails with the first line that differs, and frees `actual`. */
void assert_described(char *actual, const char *expected);

#endif
