/* Replicas: one space on several hosts, as the programs on one of them see it.
 *
 * The hosts form a group. On each, a replicator such as `uaspace replicate` joins the space to the
 * group's log. One space is the primary. The others are replicas, which refuse commits, writes and
 * all Events but audit Events with UAS_BAD_NOT_WRITABLE. While a replica is out of touch, its
 * values outside namespace 0 have the status UAS_UNCERTAIN_NO_COMMUNICATION_LAST_USABLE_VALUE.
 *
 * A commit on the primary is seen only once the log has it, and has two more results:
 *
 *     UAS_BAD_NO_COMMUNICATION  the log cannot be reached, and the commit has not taken effect
 *     UAS_UNCERTAIN             it is not known yet whether the log has the commit; if so, it will
 *                               appear by itself, on every host */
#ifndef UASPACE_REPLICATION_H
#define UASPACE_REPLICATION_H

#include <uaspace/space.h>

UAS_BEGIN_DECLS

/** The most hosts in a group. */
#define UAS_MAX_HOSTS 16

/** The bytes for the name of a group or a host, and for a server's URI or URL, with the zero. */
#define UAS_HOST_NAME_SIZE  64
#define UAS_SERVER_URI_SIZE 256

typedef enum uas_replica_role {
    UAS_UNREPLICATED,
    UAS_PRIMARY,
    UAS_REPLICA
} uas_replica_role;

/** A point in a group's history. */
typedef struct uas_log_place {
    uint64_t commit;
    uint64_t chain; /**< a checksum of that commit and all before it */
} uas_log_place;

/** One host of a group. */
typedef struct uas_host {
    char name[UAS_HOST_NAME_SIZE];
    char server_uri[UAS_SERVER_URI_SIZE]; /**< see uas_announce_server(); or "" */
    char server_url[UAS_SERVER_URI_SIZE];
    uint64_t lag;  /**< how many commits of the log it lacks */
    uint32_t role; /**< a uas_replica_role */

    /** A primary can commit; a replica has the primary's present values. False for a host that
     *  has not been heard from lately. */
    bool is_in_touch;
} uas_host;

typedef struct uas_replication {
    size_t struct_size;
    char group[UAS_HOST_NAME_SIZE];
    char primary[UAS_HOST_NAME_SIZE]; /**< the host that was last known to be it; or "" */
    char concern[512];                /**< what is wrong or at risk, in a sentence or more; or "" */
    uas_log_place place;              /**< of this space */
    uint64_t founded;                 /**< the commit by which the group began */
    uint64_t history;                 /**< random; a group that is founded anew keeps it */
    uint64_t role_changes; /**< of this space; a driver that finds more publishes all anew */
    uint64_t feed_size;    /**< of this space, which a new replica should have too */
    uas_host self;
    uas_host others[UAS_MAX_HOSTS - 1];
    uint32_t other_count;
    bool has_replicator; /**< one lives, though it may be stopped */
} uas_replication;

/** Fills in `state`, whose `struct_size` you have set. For a space that is in no group all else
 *  becomes zero, but for the server in `self`. Never blocks; a read-only attachment will do. */
UAS_API uas_status uas_get_replication(uas_space *space, uas_replication *state);

/** The same role as uas_get_replication() gives, at the cost of one load. */
UAS_API uas_replica_role uas_role_in_group(const uas_space *space);

/** Names this attachment as the host's OPC UA server, until it ends. The other hosts learn of it.
 *  @retval UAS_BAD_ALREADY_EXISTS    another living attachment has done so
 *  @retval UAS_BAD_INVALID_ARGUMENT  a text is too long, or is not UTF-8 */
UAS_API uas_status uas_announce_server(uas_space *space, const char *application_uri,
                                       const char *url);

typedef enum uas_promotion {
    /** The space first catches up with the log, and the last primary becomes a replica. */
    UAS_PROMOTE_SAFELY = 1,

    /** The space, as it is, replaces the log. For when the log has lost commits. */
    UAS_PROMOTE_BY_FORCE,

    /** The space leaves its group, and takes changes by itself. No replicator may be running. */
    UAS_PROMOTE_ALONE
} uas_promotion;

/** Makes this host the primary, and waits for up to `timeout_ms` until it can commit.
 *  @retval UAS_BAD_INVALID_STATE  the space is in no group, or has no replicator to ask
 *  @retval UAS_BAD_TIMEOUT        the message has the replicator's concern */
UAS_API uas_status uas_promote(uas_space *space, uas_promotion how, uint32_t timeout_ms);

UAS_END_DECLS
#endif
