/* Reads, round after round, the values for which the source has no monitored item. One request is
 * under way at a time, and a round is followed by a rest at least as long as it took.
 *
 * A monitored value that is read after a write is unsettled: if the source then puts the old value
 * back between two samples, its Subscription reports nothing. So it is polled until that does
 * report, or until it is again what that last reported. */
#include "tools/mirror/mirror.h"

enum {
    RETRY_MS = SECOND_MS
};

static uint64_t digest_of(const mirror *self, uas_handle node)
{
    uas_snapshot *snapshot = NULL;
    uas_data_value value = {0};
    uint64_t digest = 0;
    if (uas_snapshot_begin(self->space, &snapshot) == UAS_GOOD &&
        uas_read_handle(snapshot, node, &value) == UAS_GOOD)
        digest = digest_value(value.status, &value.value);
    uas_snapshot_end(snapshot);
    return digest;
}

void poll_take_written(mirror *self, uas_handle node, const uas_data_value *value)
{
    values *all = &self->values;
    const size_t position = cli_node_set_find(&all->nodes, node);
    if (position == SIZE_MAX)
        return;
    item *one = &all->items.items[position];
    if (one->state == ITEM_MONITORED && !one->is_unsettled) {
        one->is_unsettled = true;
        LIST_PUSH(&all->polling.unsettled,
                  (unsettled_item){(uint32_t)position, digest_of(self, node)});
    }
    values_take(self, (uint32_t)position, value);
    values_flush(self);
}

/* An item may be listed twice, and then its later entry counts. */
static void list_unsettled(mirror *self)
{
    polling *poll = &self->values.polling;
    cli_node_set seen = {0};
    size_t kept = poll->unsettled.count;
    for (size_t i = poll->unsettled.count; i-- > 0;) {
        const unsettled_item entry = poll->unsettled.items[i];
        item *one = &self->values.items.items[entry.position];
        if (!cli_node_set_add(&seen, entry.position))
            continue;
        one->is_unsettled &=
            one->state == ITEM_MONITORED && digest_of(self, one->node) != entry.digest;
        if (one->is_unsettled) {
            poll->unsettled.items[--kept] = entry;
            LIST_PUSH(&poll->round, entry.position);
        }
    }
    poll->unsettled.count -= kept;
    for (size_t i = 0; i < poll->unsettled.count; i++)
        poll->unsettled.items[i] = poll->unsettled.items[kept + i];
    cli_node_set_free(&seen);
}

static void begin_round(mirror *self)
{
    polling *poll = &self->values.polling;
    poll->round.count = poll->next = 0;
    poll->began_at = cli_now_ms();
    list_unsettled(self);
    for (size_t i = 0; i < poll->polled.count; i++) {
        if (self->values.items.items[poll->polled.items[i]].state == ITEM_POLLED)
            LIST_PUSH(&poll->round, poll->polled.items[i]);
    }
}

static void end_round(mirror *self)
{
    polling *poll = &self->values.polling;
    const uint64_t twice = 2 * (cli_now_ms() - poll->began_at);
    poll->due_at =
        poll->began_at + (twice > self->config.interval_ms ? twice : self->config.interval_ms);
}

static void on_read(void *context, uas_status result, uas_decoder *body)
{
    polling *poll = context;
    mirror *self = (mirror *)(void *)((char *)poll - offsetof(mirror, values.polling));
    const uint32_t asked = poll->asked;
    poll->asked = 0;
    if (self->source.line.failure)
        return;
    if (is_too_large(result) && asked > 1) {
        self->source.sizes.read = asked / 2;
        return;
    }
    if (result == UAS_GOOD && uas_decode_length(body, 1) != asked)
        result = UAS_BAD_UNKNOWN_RESPONSE;
    for (uint32_t i = 0; i < asked; i++) {
        const uint32_t position = poll->round.items[poll->next++];
        const item *one = &self->values.items.items[position];
        uas_data_value value;
        uas_decode_data_value(body, &value);
        if (result != UAS_GOOD || body->status != UAS_GOOD)
            value = (uas_data_value){.status = result ? result : body->status};
        if (one->state == ITEM_POLLED || (one->is_unsettled && result == UAS_GOOD))
            values_take(self, position, &value);
    }
    values_flush(self);
    if (poll->next == poll->round.count)
        end_round(self);
    if (result != UAS_GOOD)
        poll->due_at = cli_now_ms() + RETRY_MS + self->config.interval_ms;
}

static uas_status post_read(mirror *self)
{
    polling *poll = &self->values.polling;
    const uint32_t count =
        (uint32_t)sooner(poll->round.count - poll->next, self->source.sizes.read);
    uas_snapshot *snapshot = NULL;
    uas_arena arena = {0};
    CHECK(uas_snapshot_begin(self->space, &snapshot));
    ua_read_value_id *wanted = cli_allocate(&arena, count, sizeof *wanted);
    for (uint32_t i = 0; i < count; i++) {
        const uas_handle node = self->values.items.items[poll->round.items[poll->next + i]].node;
        wanted[i].attribute_id = UAS_ATTR_VALUE;
        if (!values_id_of(self, snapshot, node, &arena, &wanted[i].node_id))
            wanted[i].node_id = uas_numeric_id(0, 0);
    }
    uas_snapshot_end(snapshot);
    const ua_read_request body = {0, UA_TIMESTAMPS_TO_RETURN_SOURCE, wanted, count};
    const exchange_request request = {EXCHANGE_OF(read, &body), .answer = on_read, .context = poll};
    const uas_status status = exchange_post(&self->source.line, &request);
    uas_arena_free(&arena);
    poll->asked = count;
    if (status != UAS_GOOD)
        on_read(poll, status, &(uas_decoder){.status = status});
    return status;
}

uint64_t poll_tend(mirror *self)
{
    polling *poll = &self->values.polling;
    if (poll->asked || poll->polled.count + poll->unsettled.count == 0)
        return UINT64_MAX;
    if (cli_now_ms() < poll->due_at)
        return poll->due_at;
    if (poll->next == poll->round.count)
        begin_round(self);
    if (poll->round.count > 0 && post_read(self) == UAS_GOOD)
        return UINT64_MAX;
    end_round(self);
    return poll->due_at;
}
