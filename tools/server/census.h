/* The whole server as one worker sees it: the Sessions and Subscriptions of all workers, which are
 * ledgers on one board, and the counts that limits and diagnostics go by. */
#ifndef UASPACE_SERVER_CENSUS_H
#define UASPACE_SERVER_CENSUS_H

#include "tools/server/server.h"

typedef enum slot_kind {
    SESSION_SLOT,
    SUBSCRIPTION_SLOT
} slot_kind;

/* What a slot's notes are. They find a ledger, and its head then says if it is the right one. */
enum {
    NOTE_KEY,      /* the start of a Session's token, or a Subscription's id */
    NOTE_ID_START, /* the two halves of the SessionId */
    NOTE_ID_END,
    NOTE_SERIAL, /* rises from one to the next of its kind; 0 until the notes are written */
    NOTE_DETAIL  /* a session_standing, or a publishing interval */
};

/* In the order in which Sessions make way. */
typedef enum session_standing {
    NEVER_ACTIVATED,
    WITHOUT_CONNECTION,
    IN_USE
} session_standing;

/* The gauges of a seat. */
enum {
    GAUGE_CONNECTIONS,
    GAUGE_ITEMS,
    GAUGE_MEMORY
};

/* Adds one to a field of the ServerDiagnosticsSummary, and gives the result. */
#define COUNT_ONE(host, field)                                                                     \
    census_count_one(host, offsetof(ua_server_diagnostics_summary_data_type, field))
uint32_t census_count_one(const server *host, size_t offset);

ua_server_diagnostics_summary_data_type census_summary(const server *host);

/* How many there are in all workers, with those that are being made. */
uint32_t census_count(const server *host, slot_kind kind);

/* Moves `*slot` to the first from there on that has a ledger of that kind, with its notes. */
bool census_seek(const server *host, slot_kind kind, uint32_t *slot);

/* The first such slot from `*slot` on that has that note. */
bool census_find(const server *host, slot_kind kind, unsigned note, uint64_t value, uint32_t *slot);

typedef struct census_entry {
    uint32_t slot;
    uint32_t serial;
} census_entry;

/* All of a kind, or those of the Session `only`, oldest first. NULL if memory is out. */
census_entry *census_list(const server *host, slot_kind kind, const uas_guid *only,
                          uas_arena *arena, uint32_t *count);

/* The SessionId in a slot's notes. */
uas_guid census_session_id(const server *host, uint32_t slot);

static inline uint64_t session_id_half(const uas_guid *id, size_t half)
{
    uint64_t bits = 0;
    memcpy(&bits, (const char *)id + half * sizeof bits, sizeof bits);
    return bits;
}

/* Finds the slot of a Session that is open. */
static inline bool census_find_session(const server *host, const uas_guid *id, uint32_t *slot)
{
    *slot = 0;
    return census_find(host, SESSION_SLOT, NOTE_ID_END, session_id_half(id, 1), slot);
}

/* The Session or Subscription in a slot, if this worker holds it. */
session *census_own_session(const server *host, uint32_t slot);
subscription *census_own_subscription(const server *host, uint32_t slot);

/* Makes those two find a ledger, until it is struck off. */
void census_enter(server *host, ledger *own);
void census_strike(server *host, const ledger *own);

/* Milliseconds until a slot's deadline, at most `longest`; 0 if it has passed. */
uint64_t census_time_left(const server *host, uint32_t slot, uint64_t longest);

/* Whether a ledger has no holder, or one that has long failed to look after it. */
bool census_is_abandoned(const server *host, uint32_t slot, slot_state state);

/* Tells the other workers this one's gauges, and learns theirs. */
void census_exchange(server *host);

#endif
