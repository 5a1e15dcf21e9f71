/* Monitored items (Part 4, 5.13.1). item.c has their queues, data_item.c and event_item.c what goes
 * into those, and item_services.c the requests that set them up. */
#ifndef UASPACE_SERVER_ITEM_H
#define UASPACE_SERVER_ITEM_H

#include "tools/server/subscriptions/event_filter.h"
#include "tools/server/subscriptions/subscription.h"

/* A copy of a value, or of an Event's selected fields as an array of Variants. It is freed when it
 * is neither in the queue nor the item's last. */
typedef struct sample {
    TAILQ_ENTRY(sample) link;
    uas_data_value value;
    uint32_t size;      /* of the allocation */
    uint16_t info_bits; /* for its StatusCode: Overflow, SemanticsChanged */
    ledger_entry saved;
    bool is_saved; /* or there was no room for it */
    bool is_queued;
    bool gives_way; /* to all others in a full queue, as an audit Event does */
    uint64_t bytes[];
} sample;

typedef struct sample_queue {
    TAILQ_HEAD(sample_list, sample) samples; /* oldest first */
    sample *overflow; /* the EventQueueOverflowEvent that stands for the Events it lost */
    sample *first_to_give_way;
    uint16_t count;
    uint16_t capacity;
    bool discards_oldest;
} sample_queue;

static_assert(MAX_QUEUE_SIZE < UINT16_MAX, "a queue holds one more for a moment");

typedef struct event_item {
    event_filter *filter;
    uas_extension_object encoded_filter;
    uas_arena arena; /* which has that */
    size_t memory;

    /* For event_source.c: the last Event that it was offered, and when it joined. */
    uint64_t serial;
    uint64_t joined_round;
    uint64_t joined_commit;
    uas_date_time joined_time;
} event_item;

struct monitored_item {
    reporter listing;
    subscription *owner;
    uas_handle node; /* 0 for one of diagnostic_nodes.h */
    uint32_t id;
    uint32_t client_handle;
    uint8_t mode;             /* a MonitoringMode */
    uint8_t timestamps;       /* a TimestampsToReturn */
    bool is_listed;           /* in its owner's `reporting` */
    bool has_unsaved : 1;     /* it is in its owner's `unsaved_items` */
    bool has_gap : 1;         /* writes may be missing before its next value */
    bool knows_semantics : 1; /* `semantics` has been worked out, here or in a former worker */
    ledger_entry saved;
    sample_queue queue;

    sampler *sampler; /* NULL while it is disabled */
    uint32_t position;
    uint32_t interval_ms; /* 0 for every write */
    struct recorded_item *recorded;

    /* Of a data item. */
    sample *last;
    tray *tray; /* that has its last value instead, or NULL */
    ua_data_change_filter filter;
    uint64_t semantics;
    uint64_t semantics_commit; /* at which that was last worked out */

    event_item *events;  /* NULL for a data item */
    uint32_t *triggered; /* the ids of the items that it triggers */
    uint32_t triggered_count;
    ua_read_value_id target;
    char bytes[]; /* what `target` points to */
};

/* item.c */

/* Makes a disabled item without a filter. `id` is the one that it had in another worker, or 0. */
uas_status item_create(subscription *owner, const ua_read_value_id *target, uas_handle node,
                       uint32_t id, monitored_item **made);
void item_delete(monitored_item *item);

/* Disabling empties the queue; enabling takes the first sample. */
uas_status item_set_mode(monitored_item *item, const uas_snapshot *snapshot, uint32_t mode);

void item_set_queue(monitored_item *item, uint32_t capacity, bool discards_oldest);
uas_status item_add_trigger(monitored_item *item, uint32_t id);
uas_status item_remove_trigger(monitored_item *item, uint32_t id);

/* Drops its links to items that have been deleted, and gives whether there were any. */
bool item_prune_triggers(monitored_item *item);

/* For an item that has no links yet. The ids need not be aligned, nor their items there. */
uas_status item_set_triggers(monitored_item *item, const void *ids, uint32_t count);

/* Copies a value, if need be in place of the oldest that the item has queued; else gives NULL. */
sample *item_new_sample(monitored_item *item, const uas_data_value *value);

void item_push(monitored_item *item, sample *newest);

/* Queues what was queued in another worker, which triggers nothing. */
void item_requeue(monitored_item *item, sample *newest, bool is_overflow);

/* Drops the oldest Event that gives way, for its memory. False if the item has none. */
bool item_make_way(monitored_item *item);

/* Notes that an Event item has lost Events. */
void item_lose_events(monitored_item *item);

/* The next notification of an item that is listed as reporting, and dropping it. */
const sample *item_peek(const monitored_item *item);
void item_pop(monitored_item *item);

/* Makes `value`, which may be NULL, the one that the next is compared with. */
void item_set_last(monitored_item *item, sample *value);

/* Makes its next value news, whatever that is. */
void item_forget_value(monitored_item *item);

/* data_item.c */

/* Reads the item, and queues the value if it passes the filter. */
void item_sample(monitored_item *item, const uas_snapshot *snapshot);

/* The steps of that. The first gives false, and leaves the matter to item_sample(), if the next
 * notification must have the SemanticsChanged bit. */
bool item_keeps_its_meaning(const monitored_item *item, const uas_snapshot *snapshot);
bool item_finds_news(const monitored_item *item, const uas_snapshot *snapshot,
                     const uas_data_value *last, const uas_data_value *value);
void item_report(monitored_item *item, const uas_data_value *value, uint16_t info_bits);

/* A queued value as the client gets it. */
uas_data_value item_present(const monitored_item *item, const sample *queued);

uas_status item_set_data_filter(monitored_item *item, const uas_snapshot *snapshot,
                                const uas_extension_object *filter);

/* event_item.c */

/* Makes it an Event item. `result`, in `arena`, says what is wrong with the filter, if anything. */
uas_status item_set_event_filter(monitored_item *item, const uas_snapshot *snapshot,
                                 const uas_extension_object *filter, uas_arena *arena,
                                 uas_extension_object *result);

void item_free_events(monitored_item *item);

/* Queues an Event if it passes the filter. */
void item_offer_event(monitored_item *item, const uas_snapshot *snapshot, const uas_event *event,
                      bool gives_way);

/* Queues a RefreshStartEvent and a RefreshEndEvent (Part 9, 4.5) for `only`, or for each Event item
 * of the Subscription if that is NULL. */
uas_status items_refresh(subscription *owner, monitored_item *only);

/* An EventQueueOverflowEvent with the item's selected fields, or NULL. */
sample *item_new_overflow_event(monitored_item *item);

#endif
