/* A segment with no store in it, and a region for the test's own words. */
#ifndef TESTS_SHM_BARE_H
#define TESTS_SHM_BARE_H

#include "shm/heap.h"
#include "tests/support/support.h"

enum {
    BARE_OWNERS = 64
};

extern shm bare;
extern shm_region bare_region; /* BARE_OWNERS refs, and 4 KiB */

/* Each aborts unless it holds, so children can use them. */
#define ok(call)           bare_require((call) == SHM_OK, #call, __FILE__, __LINE__)
#define require(condition) bare_require(condition, #condition, __FILE__, __LINE__)
void bare_require(bool holds, const char *text, const char *file, int line);

void bare_setup(void);
void bare_teardown(void);

/* Audits the heap, in which the region's blocks and these `count` others must be all that is used.
 */
shm_result bare_audit(const shm_ref *others, size_t count);

#endif
