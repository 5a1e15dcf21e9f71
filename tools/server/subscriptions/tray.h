/* The short way from a Variable to a message. Most items watch a small scalar and have at most one
 * value to report. Such an item's last value lies, encoded, in a tray beside those of its
 * neighbours in the sampler, and a bit says whether it is yet to be sent. Sampling and publishing
 * it then allocate nothing, and do not touch the item.
 *
 * While an item is in a tray it has no `last` and an empty queue, and its settings stand still.
 * Whatever needs more calls item_leave_tray() first; the item returns with a later value. */
#ifndef UASPACE_SERVER_TRAY_H
#define UASPACE_SERVER_TRAY_H

#include "tools/server/subscriptions/item.h"

enum {
    TRAY_SIZE = 64
};

/* A DataValue as it goes on the wire, with the timestamps apart since clients differ in those. */
typedef struct packed_value {
    uint64_t head[2]; /* the mask, the Variant and any StatusCode; zeros; and last a byte for their
                         size */
    uas_date_time source_time;
    uas_date_time server_time;
} packed_value;

static inline bool can_be_packed(const uas_data_value *value)
{
    return value->value.type != UAS_TYPE_NULL && uas_variant_is_inline(&value->value) &&
           !uas_is_bad(value->status) && !(value->source_picoseconds | value->server_picoseconds);
}

static inline size_t head_size_of(const packed_value *value)
{
    return value->head[1] >> 56;
}

packed_value with_status(packed_value good, uas_status status);

static inline packed_value pack_value(const uas_data_value *value)
{
    const uint64_t type = value->value.type;
    const unsigned width = 8 * (unsigned)uas_type_size(value->value.type);
    const uint64_t bits = value->value.as.uint64 & UINT64_MAX >> (64 - width) % 64;
    packed_value packed = {
        {HAS_VALUE | type << 8 | bits << 16, bits >> 48 | (uint64_t)(2 + width / 8) << 56},
        value->source_time,
        value->server_time};
    return __builtin_expect(value->status == UAS_GOOD, 1) ? packed
                                                          : with_status(packed, value->status);
}

uas_data_value unpack_value(const packed_value *packed);

/* What is needed of one item. */
typedef struct tray_place {
    packed_value value;
    uint32_t id;
    uint32_t client_handle;
} tray_place;

/* Each mask has a bit for each place. */
struct tray {
    reporter listing; /* while any is held */
    subscription *owner;
    uint64_t present;
    uint64_t held;     /* the value is yet to be sent */
    uint64_t lasting;  /* the queue is longer than one: a held value is neither replaced nor lost */
    uint64_t filtered; /* otherwise than by default */
    uint64_t with_source_time;
    uint64_t with_server_time;
    uint64_t checked; /* as of `commit` the Session may read it, and its meaning is the same */
    uint64_t commit;
    unsigned next_to_send;
    bool has_unsaved; /* it is in its owner's `unsaved_trays` */
    ledger_entry saved;
    LIST_ENTRY(tray) in_unsaved;
    tray_place places[TRAY_SIZE];
};

static inline uint64_t tray_bit(uint32_t position)
{
    return UINT64_C(1) << position % TRAY_SIZE;
}

/* NULL if there is no memory. Only an empty one may be freed. */
tray *tray_new(subscription *owner);
void tray_free(tray *unused);

/* Has the values in those places sent. */
void tray_hold(tray *into, uint64_t places);

/* Makes `value` the item's last and has it sent, or gives false if it must go through the queue. */
bool item_enter_tray(monitored_item *item, const uas_data_value *value);

/* Gives an item that is in a tray its last value back, and queues that if it was held. */
void item_leave_tray(monitored_item *item);

/* The same, but the value is forgotten. */
void item_drop_from_tray(monitored_item *item);

static inline bool item_is_held_in_tray(const monitored_item *item)
{
    return item->tray && item->tray->held & tray_bit(item->position);
}

/* Appends up to `most` MonitoredItemNotifications, and gives their number. They fit in `room`
 * bytes, except that the first is appended regardless if it `must_send`. */
uint32_t tray_send(tray *from, uint32_t most, size_t room, bool must_send, uas_encoder *out);

/* Puts into the ledger the lasting values that are still held, one entry for each tray. */
void trays_save(subscription *owner);
void trays_load(subscription *owner, uas_decoder *in, ledger_entry entry);

#endif
