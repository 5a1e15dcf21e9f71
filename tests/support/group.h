/* A group of two hosts in one process, without a network. The log is a buffer, and a thread takes
 * the primary's commits into it. Nothing here needs Criterion. */
#ifndef TESTS_SUPPORT_GROUP_H
#define TESTS_SUPPORT_GROUP_H

#include <uaspace/binary.h>
#include <uaspace/replicator.h>

#include "tests/support/fixture.h"

typedef struct test_host {
    const char *label;
    const char *name; /* of its space */
    uas_space *space;
    uas_replicator *replicator;
    size_t applied; /* bytes of the log */
} test_host;

/* The first is `fixture`. */
extern test_host primary, replica;

/* Runs the next statement with that host's space as the fixture's. */
#define ON_HOST(host)                                                                              \
    for (uas_space *own_ = fixture.space; own_ && (fixture.space = (host)->space);                 \
         fixture.space = own_, own_ = NULL)

/* Makes `fixture` the primary of the group "plant", and creates its replica with `options`. */
void group_found(const uas_create_options *options);
void group_teardown(void);

/* Opens a host's replicator, and puts it in touch. */
void host_open(test_host *host);
void host_report(const test_host *host, uint32_t valid_ms);
void host_close(test_host *host);

/* Starts and stops the thread that takes the commits of `primary`. */
void group_serve(void);
void group_stop_serving(void);

/* Lets the two change roles and variables, so that `fixture` is the new primary. */
void group_fail_over(void);

/* Puts records into the log, as that thread does. */
void group_append(const uas_records *records);

/* A file with what uas_replicator_save() writes of the primary. */
int group_save(void);

/* Gives a host the commits that it lacks; the primary's next round; and both to the replica. */
uas_status group_apply_log(test_host *host);
void group_gather(bool all, uas_encoder *round);
void group_carry(void);

/* Aborts unless both spaces are sound and hold the same. */
void assert_hosts_equal(void);

#endif
