/* Non-transparent Hot redundancy (Part 4, 6.6.2.4). The servers of a group's hosts are a
 * RedundantServerSet. All of this is worked out from what the replicator reports when a client
 * asks, and none of it is stored in the space, which is the same on every host. */
#ifndef UASPACE_SERVER_REDUNDANCY_H
#define UASPACE_SERVER_REDUNDANCY_H

#include <uaspace/browse.h>
#include <uaspace/replication.h>

#include "tools/server/server.h"

/* The ServiceLevels (Part 4, 6.6.2.4.2). Only a primary that can commit is Healthy, which is from
 * 200 up, so a client that follows the rule ends where it can write. The rest are Degraded. */
enum {
    LEVEL_PRIMARY = 255,
    LEVEL_REPLICA = 150,
    LEVEL_LONE_PRIMARY = 100, /* has live values, but cannot commit */
    LEVEL_LONE_REPLICA = 50   /* has stale values */
};

typedef struct redundant_server {
    uas_string uri;
    uas_string url;
} redundant_server;

typedef struct redundancy {
    uint8_t service_level;                   /* of this server */
    uint32_t count;                          /* 0 for a space that is in no group */
    uint32_t own;                            /* the position of this server */
    redundant_server servers[UAS_MAX_HOSTS]; /* by URI, so in one order on every host */
} redundancy;

static inline bool is_redundant(const server *host)
{
    return uas_role_in_group(host->space) != UAS_UNREPLICATED;
}

/* The set as it is at present. Its texts are in `arena`. */
uas_status redundancy_survey(const server *host, uas_arena *arena, redundancy *set);

/* The References that a member of a set has beyond those of its space. */
typedef struct redundancy_reference {
    uint32_t source, type, target;
} redundancy_reference;

enum {
    REDUNDANCY_REFERENCE_COUNT = 2
};
extern const redundancy_reference redundancy_references[REDUNDANCY_REFERENCE_COUNT];

/* Turns References of `node`, as the space has them, into those of a member of a set. It may drop
 * some. */
void redundancy_retype(const uas_snapshot *snapshot, uas_handle node, uas_reference *references,
                       size_t *count);

/* The supervisor's part. */
typedef struct announcement {
    bool is_made;
    bool has_warned;
} announcement;

/* Makes the server known to the other hosts, once no other server of this host is, and warns if it
 * cannot be told from theirs. Call it now and then. */
void redundancy_announce(const server_config *config, uas_space *space, announcement *state);

#endif
