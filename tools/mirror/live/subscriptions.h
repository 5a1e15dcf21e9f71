/* The mirror's Subscriptions at the source, and their monitored items. */
#ifndef UASPACE_MIRROR_SUBSCRIPTIONS_H
#define UASPACE_MIRROR_SUBSCRIPTIONS_H

#include "tools/mirror/source.h"

enum {
    MAX_SOURCE_SUBSCRIPTIONS = 32
};

typedef struct source_subscription {
    uint32_t id;
    uint32_t expected; /* the next sequence number */
    uint32_t needed;   /* the one that `expected` must reach before nothing is missing */
    uint32_t item_count;
    uint64_t heard_at;
    uint64_t patience_ms;
    bool has_spoken;
    bool is_resumed; /* and has not yet sent all that it held */
    bool is_full;
} source_subscription;

typedef struct subscriptions {
    source_subscription all[MAX_SOURCE_SUBSCRIPTIONS];
    uint32_t count;
    bool is_exhausted; /* the source has no room for another */
    bool is_publishing;
    bool has_gap;
    uas_status lost_for; /* why they must be made anew, or Good */
    uint32_t waiting;    /* Publish requests */
    uint32_t most_waiting;
    unsigned denials;   /* that there is a Subscription, in a row */
    unsigned fruitless; /* starts in a row after which no Publish has been answered */
    uint64_t publish_at;
    uint64_t started_at;
    LIST(ua_subscription_acknowledgement) receipts;
    uas_arena arena; /* for one message */
} subscriptions;

/* Deletes them all, and makes the first anew if the source allows that and publishes. */
uas_status subscriptions_restart(mirror *self);

/* Whether the source makes Subscriptions but lets none publish, so that polling is all it has. */
bool subscriptions_are_futile(const subscriptions *self);

/* Takes them up on a new connection, or clears `can_resume`. */
uas_status subscriptions_resume(mirror *self, continuity kept);

/* Monitors the new items, or leaves them to be polled, and deletes those that are gone. */
uas_status subscriptions_cover(mirror *self);

void subscriptions_free(subscriptions *self);

/* publish.c */

uint64_t subscriptions_tend(mirror *self);

/* Asks for the messages that were missed, in order. If one is no longer there, they are lost. */
uas_status subscriptions_catch_up(mirror *self);

bool subscriptions_are_current(const subscriptions *self);

/* Passes on the values and Events of a message. */
void subscriptions_deliver(mirror *self, const ua_notification_message *message);

#endif
