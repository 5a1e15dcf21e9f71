/* A group without a log: the test poses as the replicator of the fixture's space, and says what the
 * other hosts do. Nothing here needs Criterion. */
#ifndef TESTS_SUPPORT_POSE_H
#define TESTS_SUPPORT_POSE_H

#include <uaspace/replicator.h>

/* What is reported. Change it, and call pose_as(). */
extern uas_replication posed;

/* Makes the space the primary of the group "plant", in touch, on the host "here". */
void pose_found(void);

/* Adds a host to `posed`, in touch. `uri` and `url` are those of its server. */
uas_host *pose_add_host(const char *name, uas_replica_role role, const char *uri, const char *url);

/* Sets the role, and reports. A replica's primary is "there". */
void pose_as(uas_replica_role role, bool is_in_touch);

/* Reports for the last time, as a replicator that then hangs. */
void pose_lose_touch(void);

/* How the log answers commits from now on; at first with UAS_GOOD. */
void pose_answer(uas_status status);

/* Destroys the space, and makes it anew from a checkpoint as a replica that is in touch. It calls
 * `meanwhile` between the two, unless that is NULL. */
void pose_remake(void (*meanwhile)(void));

/* Closes the replicator, if there is one. It must come before fixture_teardown(). */
void pose_end(void);

#endif
