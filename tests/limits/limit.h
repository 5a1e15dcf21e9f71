/* Trying a number that the manual states from both sides. */
#ifndef TESTS_LIMITS_LIMIT_H
#define TESTS_LIMITS_LIMIT_H

#include <uaspace/nodeset.h>

#include "tests/support/named.h"
#include "tests/support/support.h"

/* Does something with so many of a thing, in `fixture.space`. */
typedef uas_status attempt(size_t count);

/* Fails unless one more than `most` is refused, with a message and no commit, and `most` is not. */
#define assert_limit(try, most) check_limit(try, most, #try)
void check_limit(attempt *try, size_t most, const char *name);

/* `text`, so many times. It lives until the test exits, as does the next. */
char *repeated(const char *text, size_t count);

/* The same with the number of each, from 1, in place of each '#'. */
char *numbered(const char *text, size_t count);

void *zeroed(size_t count, size_t size);

/* Zeroed bytes that take no memory until they are written. */
void *unbacked(size_t size);

/* Loads a document whose namespace 1 is "urn:test". */
uas_status load_nodes(const char *nodes);

#endif
