/* What the tests of this folder share: a primary and its replica, each with Pump / Speed and Name.
 */
#ifndef TESTS_REPLICA_PAIR_H
#define TESTS_REPLICA_PAIR_H

#include <signal.h>

#include <uaspace/uaspace.h>

#include "tests/support/group.h"
#include "tests/support/named.h"
#include "tests/support/support.h"

#define OBJECTS "i=85"
#define SPEED   "Pump.Speed"
#define NAME    "Pump.Name"
#define STALE   UAS_UNCERTAIN_NO_COMMUNICATION_LAST_USABLE_VALUE

void add_pump(void);
void pair_setup(void);

/* Commits a versioned folder under Objects. */
uas_status try_folder(const char *name);

/* Does that in a child, whose exit status is one of these. */
enum {
    CHILD_GOOD,
    CHILD_IN_DOUBT,
    CHILD_REFUSED
};
pid_t fork_folder(const char *name);

uas_replication state_of(const test_host *host);
uas_data_value read_on(const test_host *host, const char *name);
const char *text_on(const test_host *host, const char *name);
bool is_on(const test_host *host, const char *name);

#endif
