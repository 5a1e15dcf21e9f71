/* Subscriptions (Part 4, 5.14). subscription.c has their life, publish.c their messages, and
 * saved.h says how they go from worker to worker. */
#ifndef UASPACE_SERVER_SUBSCRIPTION_H
#define UASPACE_SERVER_SUBSCRIPTION_H

#include "tools/server/sessions/session.h"

typedef struct monitored_item monitored_item;
typedef struct sampler sampler;
typedef struct tray tray;

/* The first member of what can have something to publish: an item, or a tray of them. */
typedef struct reporter {
    TAILQ_ENTRY(reporter) link;
    bool is_tray;
} reporter;

/* A NotificationMessage that has not been acknowledged. */
typedef struct sent_message {
    TAILQ_ENTRY(sent_message) link;
    uint32_t sequence_number;
    ledger_entry saved; /* which has its bytes */
    size_t size;
} sent_message;

struct subscription {
    session *session; /* retained; it may be closed */
    TAILQ_ENTRY(subscription) in_server;
    TAILQ_ENTRY(subscription) in_session;
    TAILQ_ENTRY(subscription) in_sweep;
    uv_timer_t timer;
    uint64_t due_time; /* of the next cycle */
    uint32_t awaited;  /* how many samplers must finish before this one ends */
    uint32_t id;
    uint32_t serial; /* rises from one Subscription to the next */

    uint32_t interval_ms;
    uint32_t lifetime_count;
    uint32_t keep_alive_count;
    uint32_t max_notifications; /* 0 for any number */
    uint8_t priority;
    bool is_enabled;

    uint32_t unserved_cycles; /* in a row without a Publish request */
    uint32_t silent_cycles;   /* since the last message */
    bool is_due;              /* takes the next Publish request */
    uas_status farewell;      /* unless UAS_GOOD, it has ended, and has only that left to say */
    uint32_t next_sequence_number;

    /* For quirks.h. */
    uint64_t pause_end;        /* it sends nothing before then */
    uint32_t number_to_repeat; /* of a sent message, which the next Publish gets; or 0 */

    id_table items;
    uint32_t item_count;
    uint32_t event_item_count;
    uint32_t sampled_count; /* the items that are not disabled */
    size_t memory;          /* its share of the Session's */
    TAILQ_HEAD(, sampler) samplers;
    TAILQ_HEAD(, reporter) reporting; /* those that have something to publish */

    TAILQ_HEAD(, sent_message) sent; /* oldest first */
    uint32_t sent_count;
    size_t sent_size;

    ua_subscription_diagnostics_data_type diagnostics; /* only what is counted nowhere else */

    bool is_named;             /* by the request in hand, which may have changed it */
    uas_encoder unsaved_items; /* the ids of those that have queued since the last commit */
    LIST_HEAD(, tray) unsaved_trays;
    ledger_entry saved_farewell; /* in the Session's ledger */
    ledger ledger;               /* not held once it has only a farewell to say */
};

/* Moves one that is in `reporting` behind all others. */
static inline void subscription_report_last(subscription *owner, reporter *listed)
{
    TAILQ_REMOVE(&owner->reporting, listed, link);
    TAILQ_INSERT_TAIL(&owner->reporting, listed, link);
}

/* Whether anything has been queued that the next commit would keep. */
static inline bool subscription_has_unsaved(const subscription *owner)
{
    return owner->unsaved_items.size > 0 || !LIST_EMPTY(&owner->unsaved_trays);
}

/* A blank one in a Session, without a ledger; or NULL. */
subscription *subscription_new(session *user);

void subscription_revise(subscription *owner, const ua_modify_subscription_request *wanted);

/* The client has named it: its lifetime starts anew, and it is saved before the response. */
void subscription_name(subscription *owner);

/* Finds a Session's Subscription, and names it. */
uas_status subscription_find(session *user, uint32_t id, subscription **found);

/* The same, but it is left to be saved with its next message. NULL if there is none. */
subscription *subscription_of(session *user, uint32_t id);

/* Gives it to another Session of this worker, and tells the one that had it. */
void subscription_move(subscription *owner, session *user);

/* Ends a Subscription, which stays only to tell its Session why (Part 4, 5.14.1.1). */
void subscription_end(subscription *owner, uas_status reason);

/* For a sampler that the publishing cycle awaited, and that has finished. */
void subscription_end_wait(subscription *owner);

/* Reports what has changed in the Server object without waiting for the next cycle. */
void subscriptions_report_server_object(server *host);

void subscription_delete(subscription *owner);
void subscriptions_delete_all(session *user);

/* Makes a Session's items follow the permissions of its new caller. */
void subscriptions_follow_caller(session *user);

/* Gives the ids and client handles of the items, and their number. */
uint32_t subscription_list_items(const subscription *owner, uint32_t *ids, uint32_t *handles);

/* Has the current value queued for each reporting item that has nothing queued, in the Session's
 * turns. */
void subscription_resend(subscription *owner);

/* As session_reserve(), for memory that moves with the Subscription. */
bool subscription_reserve(subscription *owner, size_t size);
void subscription_unreserve(subscription *owner, size_t size);

/* Answers all of a Session's Publish requests with `reason`. */
void publish_refuse_all(session *user, uas_status reason);

/* Holds back each Subscription until Republish has found nothing more in it, or for a while. */
void publish_await_republish(session *user);

/* Answers those whose TimeoutHint has passed. */
void publish_expire_requests(session *user);

void publish_forget_all(subscription *owner);

/* Takes an unacknowledged message back from the ledger. */
uas_status publish_load_message(subscription *owner, uas_decoder *in, ledger_entry saved);

#endif
