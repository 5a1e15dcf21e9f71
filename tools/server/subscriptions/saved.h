/* How a Subscription outlives its worker. Its ledger has its items, its queues, its place among the
 * Events and its unacknowledged messages, and a message leaves only once it is committed there.
 *
 * A value that an item with a queue of one holds is not saved, unless it has the SemanticsChanged
 * bit, for the next worker samples it anew. So the usual notification costs nothing but its bytes
 * in a message. */
#ifndef UASPACE_SERVER_SAVED_H
#define UASPACE_SERVER_SAVED_H

#include "tools/server/subscriptions/item.h"

/* The kinds of entries in a Subscription's ledger, in the order in which they are loaded. */
enum {
    SAVED_ITEM = 1,
    SAVED_SAMPLE,
    SAVED_OVERFLOW,
    SAVED_EVENT_SOURCE,
    SAVED_MESSAGE,
    SAVED_TRAY
};

/* saved.c */

/* Commits the Subscription as it is. False if another worker has it. */
bool subscription_save(subscription *owner);

/* Another worker's Subscription, as far as is needed to decide whether to take it. */
typedef struct subscription_head {
    ledger_view view;
    ua_subscription_diagnostics_data_type known;
    uas_identity user;
    uint32_t serial;
    uint32_t event_item_count;
    uint64_t memory;
} subscription_head;

uas_status subscription_peek(const server *host, uint32_t slot, uas_arena *arena,
                             subscription_head *head);

/* Takes it over for `user`. Fails as ledger_take() does. */
uas_status subscription_take(const subscription_head *head, session *user, subscription **taken);

/* Takes over all that belong to a Session which this worker has just taken. */
void subscriptions_take_all(session *user);

/* Of a Session with none in this worker: whether some have yet to follow it, for want of room. */
bool subscriptions_are_left_behind(const session *user);

/* Takes on an abandoned one, unless its Session is another worker's: UAS_BAD_NOTHING_TO_DO. */
uas_status subscription_adopt(server *host, uint32_t slot);

/* Leaves all of a Session's to other workers. */
void subscriptions_let_go(session *user);

/* Saves what has gathered since the last message, and gives up those that others have taken. */
void subscriptions_sweep(server *host);

/* That a Subscription has ended is kept in the ledger of the Session that has yet to be told. */
void subscription_save_farewell(subscription *owner);
void subscription_load_farewell(session *user, uas_decoder *in, ledger_entry entry);

/* saved_items.c */

/* Puts the item's settings into the ledger. If it has never been there, this may fail. */
uas_status item_save(monitored_item *item);

/* Puts in what has been queued since the last time. */
void items_save_queues(subscription *owner);

uas_status item_load(subscription *owner, const uas_snapshot *snapshot, uas_decoder *in,
                     ledger_entry entry);
void item_load_sample(subscription *owner, uas_decoder *in, uint8_t kind, ledger_entry entry);

/* For ledger_shrink(): the items and their queues. */
void items_carry(subscription *owner, const ledger *former);

/* Once all entries are loaded. */
void items_resume(subscription *owner);

#endif
