/* The number of the fixture's latest commit. */
#ifndef TESTS_SUPPORT_COMMIT_H
#define TESTS_SUPPORT_COMMIT_H

#include <uaspace/snapshot.h>

#include "tests/support/fixture.h"

static inline uint64_t latest_commit(void)
{
    uas_snapshot *snapshot = NULL;
    must(uas_snapshot_begin(fixture.space, &snapshot));
    const uint64_t commit = uas_snapshot_commit(snapshot);
    uas_snapshot_end(snapshot);
    return commit;
}

#endif
