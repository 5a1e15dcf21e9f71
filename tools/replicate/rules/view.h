/* What one host knows of its group, and what follows from that: whether it is in touch, and whether
 * it takes over. The log alone decides who may commit, so a wrong guess here costs a needless
 * failover and never a commit. Times are milliseconds of a monotonic clock. */
#ifndef TOOLS_REPLICATE_RULES_VIEW_H
#define TOOLS_REPLICATE_RULES_VIEW_H

#include "tools/replicate/rules/message.h"

enum {
    HEARTBEAT_MS = 100,
    GRACE_MS = 400,     /* in which a living host is surely heard */
    LAPSE_MS = 1500,    /* without a sign that should come often */
    ELECTION_MS = 9000, /* the longest that NATS waits before it elects a leader */
};

typedef struct peer {
    heartbeat last;
    history history;
    uint64_t heard_at;
} peer;

/* A run of signs with no lapse between them. */
typedef struct streak {
    uint64_t since;
    uint64_t last; /* 0 if there is none */
} streak;

typedef struct view {
    /* Fixed. */
    const char *name;
    uint64_t instance;
    uint64_t failover_ms;
    bool is_manual;

    /* Of this host. */
    history history; /* of its space */
    message head;    /* the last of the log that it has read or written; else zero */
    log_fault fault;
    bool is_leading; /* it has written the head's term, and has not given that up */
    bool is_ready;   /* and its space has the role */
    bool is_leaving;
    bool may_resume;      /* its space was the primary, or may have been, when this run began */
    bool is_connected;    /* to a NATS server */
    streak echoes;        /* of its own heartbeats */
    streak log_answers;   /* from the log's leader */
    uint64_t doubt_since; /* when a message was sent that is not yet settled; or 0 */
    uint64_t values_at;   /* when it last had the primary's present values; or 0 */

    /* Of the others. */
    uint64_t newest_number; /* of the log, as far as anyone has said */
    uint64_t newest_commit;
    uint64_t term_read_at;
    uint64_t primary_heard_at; /* 0 if not in this term */
    uint64_t primary_able_at;
    bool has_primary_left;
    uint64_t later_term_at; /* when a primary of a later term was last heard */
    uint64_t namesake_at;   /* when another host of this one's name was */
    peer peers[UAS_MAX_HOSTS - 1];
    uint32_t peer_count;
    uint64_t crowded_at; /* when one was heard for which there is no room */
} view;

/* Whether `at`, which is 0 for never, is less than `span` ago. */
bool is_recent(uint64_t at, uint64_t span, uint64_t now);

/* The log's leader has answered. */
void view_hear_log(view *self, uint64_t now);

/* This host has read or written the log up to `head`. */
void view_advance(view *self, const message *head, uint64_t now);

void view_hear(view *self, const message *from, const heartbeat *beat, uint64_t now);

/* Another host that has found a fault in the log of this one's history; or NULL. It counts until
 * that host says otherwise. */
const peer *view_alarmed_peer(const view *self);
bool view_knows_fault(const view *self);

/* For how much longer this host is in touch; 0 if it is not. */
uint64_t view_touch_ms(const view *self, uint64_t now);

/* The heartbeat to send, but for the host's role, lag and server. */
heartbeat view_heartbeat(const view *self, uint64_t now);

/* Whether a replica that has all of the log begins a term. */
bool view_takes_over(const view *self, bool is_asked_to, uint64_t now);

/* Whether a replica would take over if this host left. */
bool view_has_successor(const view *self, uint64_t now);

/* Fills in `primary`, `others`, and the name and `is_in_touch` of `self`. */
void view_describe(const view *self, uint64_t now, uas_replication *state);

#endif
