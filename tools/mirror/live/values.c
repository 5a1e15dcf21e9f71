/* A value goes from the bytes of a response to the driver's publish, with no copy in between unless
 * it holds namespace indexes. */
#include "tools/mirror/mirror.h"

enum {
    /* Bits of a StatusCode (Part 4, 7.39) */
    MEANING_CHANGED = 0xC000,
    OVERFLOW = 0x80,
    INFO_TYPE = 0x400,
    LIMIT_BITS = 0x300,

    MAX_GONE_ITEMS = 10000 /* beyond as many as there are others */
};

/* Items */

size_t values_count(const values *self, item_state state)
{
    size_t count = 0;
    for (size_t i = 0; i < self->items.count; i++)
        count += self->items.items[i].state == state;
    return count;
}

bool values_id_of(const mirror *self, const uas_snapshot *snapshot, uas_handle node,
                  uas_arena *arena, uas_node_id *id)
{
    *id = uas_node_id_of(snapshot, node);
    return id->namespace_index && map_index_out(&self->namespaces, &id->namespace_index) &&
           uas_arena_keep_node_id(arena, id) == UAS_GOOD;
}

static void stop_awaiting(values *self, item *one)
{
    self->awaited -= one->is_awaited;
    one->is_awaited = false;
}

uas_status values_update(mirror *self)
{
    values *all = &self->values;
    const cli_node_set *owned = &self->place.owned;
    const bool retries = all->retried_after != self->looks.whole_ended_at;
    uas_snapshot *snapshot = NULL;
    size_t gone = 0;
    all->retried_after = self->looks.whole_ended_at;
    for (size_t i = 0; i < all->items.count; i++) {
        item *one = &all->items.items[i];
        if (!set_has(owned, one->node)) {
            one->state = ITEM_GONE;
            stop_awaiting(all, one);
            gone++;
        } else if (retries && one->state == ITEM_REFUSED) {
            one->state = ITEM_NEW;
        }
    }
    all->needs_restart = gone > all->items.count - gone + MAX_GONE_ITEMS;
    CHECK(mirror_check(self, uas_snapshot_begin(self->space, &snapshot)));
    for (size_t i = 0; i < owned->count; i++) {
        const uas_handle node = owned->nodes[i];
        if (set_has(&all->nodes, node) || !place_claims(&self->place, snapshot, node) ||
            info_of(snapshot, node).node_class != UAS_CLASS_VARIABLE)
            continue;
        cli_node_set_add(&all->nodes, node);
        LIST_PUSH(&all->items, (item){.node = node, .is_awaited = true});
        all->awaited++;
    }
    uas_snapshot_end(snapshot);
    return UAS_GOOD;
}

static void doubt(mirror *self, item_state state)
{
    values *all = &self->values;
    for (uint32_t i = 0; i < all->items.count; i++) {
        if (all->items.items[i].state != state)
            continue;
        values_take(self, i, &(uas_data_value){.status = UAS_BAD_WAITING_FOR_INITIAL_DATA});
        all->items.items[i].is_awaited = true;
        all->awaited++;
    }
    values_flush(self);
    all->last_awaited = SIZE_MAX;
}

void values_doubt_polled(mirror *self)
{
    doubt(self, ITEM_POLLED);
}

void values_free(values *self)
{
    LIST_FREE(&self->items);
    LIST_FREE(&self->polling.polled);
    LIST_FREE(&self->polling.unsettled);
    LIST_FREE(&self->polling.round);
    cli_node_set_free(&self->nodes);
    uas_arena_free(&self->arena);
    memset(self, 0, sizeof *self);
}

uas_status values_restart(mirror *self)
{
    exchange_abandon(&self->source.line, &self->values.polling);
    values_free(&self->values);
    CHECK(values_update(self));
    doubt(self, ITEM_NEW);
    return UAS_GOOD;
}

bool values_have_come(mirror *self)
{
    values *all = &self->values;
    if (all->awaited != all->last_awaited)
        all->progress_at = cli_now_ms();
    all->last_awaited = all->awaited;
    return all->awaited == 0 ||
           cli_now_ms() - all->progress_at > self->config.interval_ms + self->config.timeout_ms;
}

/* Publishing */

static id_text text_of_node(const mirror *self, uas_handle node)
{
    uas_snapshot *snapshot = NULL;
    id_text text = {""};
    if (uas_snapshot_begin(self->space, &snapshot) == UAS_GOOD) {
        uas_node_id id = uas_node_id_of(snapshot, node);
        map_index_out(&self->namespaces, &id.namespace_index);
        text = text_of_id(&id);
    }
    uas_snapshot_end(snapshot);
    return text;
}

static void publish_status(mirror *self, uas_handle node, uas_status status)
{
    mirror_warn(self, "a value of the source's %s cannot be taken: %s",
                text_of_node(self, node).text, uas_status_name(status));
    (void)uas_driver_publish(self->place.driver, node, &(uas_data_value){.status = status});
}

static bool is_misfit(uas_status result)
{
    return result == UAS_BAD_TYPE_MISMATCH || result == UAS_BAD_OUT_OF_RANGE ||
           result == UAS_BAD_DECODING_ERROR;
}

/* Servers do send values that their own DataType forbids. A client of the source would see those,
 * so they are shown here too, which takes a lenient commit. */
static uas_status commit_misfits(mirror *self, const uas_status *results)
{
    values *all = &self->values;
    uas_batch *batch = NULL;
    if (!all->snapshot)
        CHECK(uas_snapshot_begin(self->space, &all->snapshot));
    CHECK(uas_batch_new(self->space, &batch));
    uas_batch_set_lenient(batch);
    for (size_t i = 0; i < all->batch_count; i++) {
        if (!is_misfit(results[i]))
            continue;
        const uas_node_id id = uas_node_id_of(all->snapshot, all->handles[i]);
        mirror_warn(self, "the source's %s has a value that its DataType or ValueRank forbids",
                    text_of_node(self, all->handles[i]).text);
        (void)uas_batch_set_value(batch, &id, &all->batch[i]);
    }
    const uas_status status = uas_batch_commit(batch, NULL);
    uas_batch_free(batch);
    return status;
}

void values_flush(mirror *self)
{
    values *all = &self->values;
    uas_status results[VALUES_AT_ONCE];
    if (all->batch_count && uas_driver_publish_many(self->place.driver, all->handles, all->batch,
                                                    all->batch_count, results) != UAS_GOOD) {
        const bool has_misfits_in = commit_misfits(self, results) == UAS_GOOD;
        for (size_t i = 0; i < all->batch_count; i++) {
            if (uas_is_bad(results[i]) && results[i] != UAS_BAD_NODE_ID_UNKNOWN &&
                !(has_misfits_in && is_misfit(results[i])))
                publish_status(self, all->handles[i], results[i]);
        }
    }
    all->batch_count = 0;
    if (all->snapshot) {
        uas_snapshot_end(all->snapshot);
        all->snapshot = NULL;
        uas_arena_reset(&all->arena);
    }
}

/* Bits that concern the mirror's Subscription are not passed on. */
static void take_notice(mirror *self, uas_handle node, uas_data_value *value)
{
    values *all = &self->values;
    uas_node_id id;
    if (value->status & MEANING_CHANGED &&
        values_id_of(self, all->snapshot, node, &all->arena, &id))
        look_at(self, &id, true);
    value->status &= ~(uas_status)(MEANING_CHANGED | OVERFLOW);
    if (!(value->status & LIMIT_BITS))
        value->status &= ~(uas_status)INFO_TYPE;
}

__attribute__((cold)) static void adapt(mirror *self, uas_handle node, uas_data_value *value)
{
    values *all = &self->values;
    uas_status status = all->snapshot ? UAS_GOOD : uas_snapshot_begin(self->space, &all->snapshot);
    if (status == UAS_GOOD) {
        const mapping map = {.tables = &self->namespaces, .snapshot = all->snapshot};
        take_notice(self, node, value);
        status = map_value_in(&map, &value->value, &all->arena);
    }
    if (uas_is_bad(status)) {
        mirror_warn(self, "a value of the source's %s cannot be taken: %s",
                    text_of_node(self, node).text, uas_status_name(status));
        *value = (uas_data_value){.source_time = value->source_time, .status = status};
    }
}

/* For the value in the next place of the batch. Its ServerTimestamp is the time of its arrival. */
static inline void admit(mirror *self, item *one)
{
    values *all = &self->values;
    uas_data_value *value = &all->batch[all->batch_count];
    value->server_time = 0;
    if (needs_mapping(&value->value) || value->status & (MEANING_CHANGED | OVERFLOW))
        adapt(self, one->node, value);
    if (one->is_awaited)
        stop_awaiting(all, one);
    all->handles[all->batch_count] = one->node;
    if (++all->batch_count == VALUES_AT_ONCE)
        values_flush(self);
}

void values_take(mirror *self, uint32_t position, const uas_data_value *value)
{
    self->values.batch[self->values.batch_count] = *value;
    admit(self, &self->values.items.items[position]);
}

/* Nearly every value is a number with a SourceTimestamp and nothing else. */
static inline bool decode_plain(uas_decoder *in, uas_data_value *value)
{
    enum {
        VALUE_AND_SOURCE_TIME = 1 | 4,
        LONGEST = 2 + 8 + 8
    };
    const uint8_t *next = in->next;
    if (uas_decoder_left(in) < LONGEST || next[0] != VALUE_AND_SOURCE_TIME ||
        next[1] < UAS_TYPE_SBYTE || next[1] > UAS_TYPE_DOUBLE)
        return false;
    const size_t size = uas_type_size(next[1]);
    uint64_t bits;
    memcpy(&bits, next + 2, sizeof bits);
    *value = (uas_data_value){
        .value = {.type = next[1], .as.uint64 = bits & UINT64_MAX >> (64 - 8 * size)}};
    memcpy(&value->source_time, next + 2 + size, sizeof value->source_time);
    if (value->source_time <= 0)
        return false;
    in->next = next + 2 + size + sizeof value->source_time;
    return true;
}

uas_status values_take_changes(mirror *self, uas_string body)
{
    values *all = &self->values;
    uas_decoder in = codec_decoder(body);
    for (uint32_t left = uas_decode_length(&in, sizeof(uint32_t) + 1); left > 0; left--) {
        const uint32_t position = uas_decode_uint32(&in) - 1;
        uas_data_value *value = &all->batch[all->batch_count];
        if (!decode_plain(&in, value))
            uas_decode_data_value(&in, value);
        if (in.status != UAS_GOOD)
            break;
        item *one = position < all->items.count ? &all->items.items[position] : NULL;
        if (one && one->state <= ITEM_MONITORED) {
            one->is_unsettled = false;
            admit(self, one);
        }
    }
    values_flush(self);
    return in.status;
}
