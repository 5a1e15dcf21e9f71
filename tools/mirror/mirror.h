/* A mirror keeps a copy of one other server, its source, in a space.
 *
 *   run.c       connects, looks, follows, and starts again after a fault
 *   standby.c   on a replica, waits for the host to become the primary
 *   source.c    the Session, and requests of a size and at a pace that the source bears
 *   place.c     the folder, the mirror's own nodes, and its claim on them
 *   model/      a look: what the source has, what of that to copy, and the commit of the difference
 *   live/       between looks and during them: values, Events, writes and calls
 *
 * It stores nothing but the copy: its nodes are those of its own namespaces. One thread does all
 * the work; writes and calls come in on the library's threads, which only wait for it.
 *
 * All of the source's DataTypes and EventTypes are copied. A definition comes from the
 * DataTypeDefinition, or else from a type dictionary, which is itself not copied. While one
 * changes, the Variables that use it are Bad for a moment. NodeIds inside values and arguments
 * are translated both ways. References to types and to other servers are kept. The space counts
 * its own NodeVersions. Read-only Properties that describe a value, such as EURange, are read
 * with each look, and stay readable while the source is away. If the source is the space itself,
 * or mirrors it in turn, a mirror leaves out its own copies and their Events.
 *
 * A mirror keeps to the source's operation limits, halves a request that is refused as too
 * large, and waits longer each time that the source is busy. An unanswered call counts as under
 * way for 10 minutes. */
#ifndef UASPACE_MIRROR_MIRROR_H
#define UASPACE_MIRROR_MIRROR_H

#include "tools/mirror/live/events.h"
#include "tools/mirror/live/forward.h"
#include "tools/mirror/live/subscriptions.h"
#include "tools/mirror/live/values.h"
#include "tools/mirror/model/look.h"
#include "tools/mirror/model/namespaces.h"
#include "tools/mirror/place.h"
#include "tools/mirror/source.h"

enum {
    DEFAULT_INTERVAL_MS = 250,
    DEFAULT_RESCAN_MS = MINUTE_MS,
    DEFAULT_TIMEOUT_MS = 10 * SECOND_MS,
    DEFAULT_MAX_NODES = 2000000,
    DEFAULT_MAX_RESPONSE_SIZE = 16 * MIB
};

typedef struct mirror_config {
    const char *url;
    const char *at;
    const char *from; /* or NULL */
    const char *name;
    selection chosen;
    uint32_t interval_ms;
    uint32_t rescan_ms; /* 0 for never */
    uint32_t timeout_ms;
    uint32_t max_nodes;
    uint32_t max_items;
    uint32_t max_message_size;
    bool is_rescan_given; /* so it is not stretched for a large source */
    bool is_read_only;
    bool json;
} mirror_config;

typedef enum mirror_phase {
    PHASE_AWAY,        /* the values are Bad */
    PHASE_CATCHING_UP, /* they still are, until the resumed Subscriptions have spoken */
    PHASE_LIVE
} mirror_phase;

struct mirror {
    mirror_config config;
    uas_space *space;
    source source;
    place place;
    namespaces namespaces;
    looks looks;
    values values;
    subscriptions subscriptions;
    events events;
    forwarding forwarding;

    mirror_phase phase;
    uint64_t role_changes; /* of the space, when the term began */
    bool has_been_live;
    bool is_announced;
    bool has_commit_in_doubt; /* so what it knows of its copy may be wrong */
    bool can_resume;          /* the Subscriptions of the last connection are still of use */
    char reason[1200];        /* for the failure that is being returned; or empty */
    cli_node_set warnings;    /* digests of those that have been printed */
    unsigned recent_warnings;
    uint64_t warnings_since;
};

/* Makes the folder and claims the mirror's nodes; `config`, `space` and the source's endpoint are
 * set. Reset or close the mirror whatever the result, of which `reason` has the cause. */
uas_status mirror_open(mirror *self);

/* Runs until a stop is asked for, its term ends, or the first connection needs the user to act. */
int mirror_run(mirror *self);

/* Gives up the claim and the connection, and leaves the mirror as it was before it was opened. */
void mirror_reset(mirror *self);

/* Frees the endpoint as well. */
void mirror_close(mirror *self);

/* Opens, runs and resets the mirror that is `context`, each time that its host is the primary. */
cli_attendant standby_attend;

/* Whether the mirror must be reset: its host is a replica, or its space is not as it believes. */
bool standby_ends_term(const mirror *self);

/* As cli_sleep(), but it also returns false when the term ends. */
bool standby_sleep(const mirror *self, uint64_t milliseconds);

/* Notes why `status` is returned. */
uas_status mirror_fail(mirror *self, uas_status status, const char *format, ...) CLI_PRINTF(3, 4);

/* The same for the result of a call of the library. A commit in doubt counts as a failure. */
uas_status mirror_check(mirror *self, uas_status status);

/* Prints a warning, unless it has been printed before or a source is causing too many. */
void mirror_warn(mirror *self, const char *format, ...) CLI_PRINTF(2, 3);

/* Lines on standard output, for a mirror that is up and for a change of its model. */
void mirror_announce(const mirror *self);
void mirror_announce_change(const mirror *self, const model_change *change);

/* A NodeId as text, for a message. */
typedef struct id_text {
    char text[160];
} id_text;
id_text text_of_id(const uas_node_id *id);

#endif
