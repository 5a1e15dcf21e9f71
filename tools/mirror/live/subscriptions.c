/* Some servers limit the items of one Subscription and others those of all. So a mirror fills one,
 * tries another, and polls what is left once a new one takes nothing. */
#include "tools/mirror/mirror.h"

enum {
    KEEP_ALIVE_MS = SECOND_MS,
    KEEP_ALIVES_TO_LOSE = 3,
    MAX_FRUITLESS = 2,
    NOTIFICATIONS_PER_MESSAGE = 20000
};

void subscriptions_free(subscriptions *self)
{
    LIST_FREE(&self->receipts);
    uas_arena_free(&self->arena);
}

/* A refusal is no fault of the connection. */
static uas_status unless_broken(mirror *self)
{
    return cli_stop_requested() ? UAS_BAD_SHUTDOWN : self->source.line.failure;
}

static uas_arena *fresh_arena(mirror *self)
{
    uas_arena_reset(&self->source.arena);
    return &self->source.arena;
}

static void show_gauges(mirror *self)
{
    uint64_t items = 0;
    for (uint32_t i = 0; i < self->subscriptions.count; i++)
        items += self->subscriptions.all[i].item_count;
    (void)uas_set_gauge(self->space, UAS_GAUGE_SUBSCRIPTIONS, self->subscriptions.count);
    (void)uas_set_gauge(self->space, UAS_GAUGE_MONITORED_ITEMS, items);
}

/* Subscriptions */

static uas_status add_subscription(mirror *self)
{
    subscriptions *subs = &self->subscriptions;
    const double interval = self->config.interval_ms;
    const uint32_t keep_alive = clamp(KEEP_ALIVE_MS / interval, 1, UINT32_MAX);
    const ua_create_subscription_request body = {
        .requested_publishing_interval = interval,
        .requested_lifetime_count =
            clamp(SESSION_TIMEOUT_MS / interval, 4 * keep_alive, UINT32_MAX),
        .requested_max_keep_alive_count = keep_alive,
        .max_notifications_per_publish = NOTIFICATIONS_PER_MESSAGE,
        .publishing_enabled = true};
    ua_create_subscription_response made;
    subs->is_exhausted = subs->count == MAX_SOURCE_SUBSCRIPTIONS ||
                         uas_is_bad(EXCHANGE_CALL(&self->source.line, create_subscription, &body,
                                                  fresh_arena(self), &made));
    if (subs->is_exhausted)
        return unless_broken(self);
    const double silence =
        made.revised_publishing_interval * (made.revised_max_keep_alive_count + 1.0);
    subs->all[subs->count++] = (source_subscription){
        .id = made.subscription_id,
        .expected = 1,
        .needed = 1,
        .heard_at = cli_now_ms(),
        .patience_ms = KEEP_ALIVES_TO_LOSE * (clamp(silence, KEEP_ALIVE_MS, 48 * HOUR_MS) +
                                              (uint64_t)self->config.timeout_ms)};
    return UAS_GOOD;
}

static uas_status delete_from(mirror *self, uint32_t first)
{
    subscriptions *subs = &self->subscriptions;
    uint32_t ids[MAX_SOURCE_SUBSCRIPTIONS];
    const ua_delete_subscriptions_request body = {ids, subs->count - first};
    ua_delete_subscriptions_response response;
    for (uint32_t i = first; i < subs->count; i++)
        ids[i - first] = subs->all[i].id;
    subs->count = first;
    if (body.subscription_ids_count > 0)
        (void)EXCHANGE_CALL(&self->source.line, delete_subscriptions, &body, fresh_arena(self),
                            &response);
    return unless_broken(self);
}

bool subscriptions_are_futile(const subscriptions *self)
{
    return self->lost_for != UAS_GOOD && self->fruitless >= MAX_FRUITLESS;
}

uas_status subscriptions_restart(mirror *self)
{
    subscriptions *subs = &self->subscriptions;
    const uas_status refusal = subscriptions_are_futile(subs) ? subs->lost_for : UAS_GOOD;
    subs->is_publishing = false;
    CHECK(delete_from(self, 0));
    events_forget(&self->events);
    subs->receipts.count = 0;
    subs->has_gap = false;
    subs->lost_for = UAS_GOOD;
    subs->denials = subs->most_waiting = 0;
    subs->started_at = cli_now_ms();
    if (refusal != UAS_GOOD) {
        mirror_warn(self,
                    "the source does not publish (%s), so its values are polled, and its "
                    "Events do not come",
                    uas_status_name(refusal));
        subs->is_exhausted = true;
        return UAS_GOOD;
    }
    CHECK(add_subscription(self));
    subs->fruitless += subs->count;
    subs->is_publishing = true;
    return UAS_GOOD;
}

static uas_status transfer(mirror *self)
{
    subscriptions *subs = &self->subscriptions;
    uint32_t ids[MAX_SOURCE_SUBSCRIPTIONS];
    const ua_transfer_subscriptions_request body = {ids, subs->count, true};
    ua_transfer_subscriptions_response response;
    for (uint32_t i = 0; i < subs->count; i++)
        ids[i] = subs->all[i].id;
    (void)EXCHANGE_CALL(&self->source.line, transfer_subscriptions, &body, fresh_arena(self),
                        &response);
    uint32_t taken = 0;
    for (uint32_t i = 0; i < subs->count && i < response.results_count; i++) {
        if (!uas_is_bad(response.results[i].status_code))
            subs->all[taken++] = subs->all[i];
    }
    self->can_resume &= taken == subs->count;
    subs->count = taken;
    return unless_broken(self);
}

/* After a restart the numbers of Subscriptions mean nothing, or are another client's. */
uas_status subscriptions_resume(mirror *self, continuity kept)
{
    subscriptions *subs = &self->subscriptions;
    self->can_resume &= kept != SOURCE_IS_NEW && subs->lost_for == UAS_GOOD && subs->count > 0;
    if (kept == SOURCE_IS_NEW)
        subs->count = 0;
    if (kept == SAME_SERVER && subs->count > 0)
        CHECK(transfer(self));
    for (uint32_t i = 0; i < subs->count; i++) {
        subs->all[i].is_resumed = true;
        subs->all[i].heard_at = cli_now_ms();
    }
    subs->has_gap = subs->count > 0;
    subs->publish_at = 0;
    return UAS_GOOD;
}

/* Items */

static void leave_to_polling(mirror *self, uint32_t position)
{
    self->values.items.items[position].state = ITEM_POLLED;
    LIST_PUSH(&self->values.polling.polled, position);
}

static bool is_unreadable(uas_status status)
{
    return status == UAS_BAD_NODE_ID_UNKNOWN || status == UAS_BAD_NODE_ID_INVALID ||
           status == UAS_BAD_NOT_READABLE || status == UAS_BAD_USER_ACCESS_DENIED ||
           status == UAS_BAD_SECURITY_MODE_INSUFFICIENT;
}

static void take_result(mirror *self, uint32_t position, uint32_t subscription,
                        const ua_monitored_item_create_result *result)
{
    source_subscription *sub = &self->subscriptions.all[subscription];
    item *one = &self->values.items.items[position];
    const uas_status status = result->status_code;
    if (!uas_is_bad(status)) {
        one->state = ITEM_MONITORED;
        one->id = result->monitored_item_id;
        one->subscription = (uint8_t)subscription;
        sub->item_count++;
    } else if (status == UAS_BAD_TOO_MANY_MONITORED_ITEMS) {
        sub->is_full = true;
    } else if (is_unreadable(status)) {
        one->state = ITEM_REFUSED;
        values_take(self, position, &(uas_data_value){.status = status});
    } else {
        leave_to_polling(self, position);
    }
}

static uas_status describe_items(mirror *self, const uint32_t *positions, uint32_t count,
                                 ua_monitored_item_create_request *items)
{
    uas_snapshot *snapshot = NULL;
    CHECK(mirror_check(self, uas_snapshot_begin(self->space, &snapshot)));
    for (uint32_t i = 0; i < count; i++) {
        items[i] = (ua_monitored_item_create_request){
            .item_to_monitor.attribute_id = UAS_ATTR_VALUE,
            .monitoring_mode = UA_MONITORING_MODE_REPORTING,
            .requested_parameters = {.client_handle = positions[i] + 1,
                                     .sampling_interval = self->config.interval_ms,
                                     .queue_size = 1,
                                     .discard_oldest = true}};
        uas_node_id *id = &items[i].item_to_monitor.node_id;
        if (!values_id_of(self, snapshot, self->values.items.items[positions[i]].node,
                          &self->source.arena, id))
            *id = uas_numeric_id(0, 0);
    }
    uas_snapshot_end(snapshot);
    return UAS_GOOD;
}

/* Those for which the Subscription has no room stay new. */
static uas_status monitor_some(mirror *self, attempt *try, uint32_t subscription,
                               const uint32_t *positions, uint32_t count)
{
    source_subscription *sub = &self->subscriptions.all[subscription];
    uas_arena *arena = fresh_arena(self);
    ua_monitored_item_create_request *items = cli_allocate(arena, count, sizeof *items);
    const ua_create_monitored_items_request body = {sub->id, UA_TIMESTAMPS_TO_RETURN_SOURCE, items,
                                                    count};
    ua_create_monitored_items_response response;
    CHECK(describe_items(self, positions, count, items));
    const uas_status status = attempt_end(
        self, try, count,
        EXCHANGE_CALL(&self->source.line, create_monitored_items, &body, arena, &response));
    if (status == UAS_BAD_TOO_MANY_MONITORED_ITEMS && count > 1)
        *try->size = count / 2;
    else if (status != UAS_GOOD_CALL_AGAIN &&
             (status != UAS_GOOD || response.results_count != count))
        sub->is_full = true;
    for (uint32_t i = 0; status == UAS_GOOD && response.results_count == count && i < count; i++)
        take_result(self, positions[i], subscription, &response.results[i]);
    values_flush(self);
    return unless_broken(self);
}

/* Gives MAX_SOURCE_SUBSCRIPTIONS if there is none. */
static uas_status find_room(mirror *self, uint32_t *subscription)
{
    subscriptions *subs = &self->subscriptions;
    for (*subscription = 0; *subscription < subs->count; ++*subscription) {
        if (!subs->all[*subscription].is_full)
            return UAS_GOOD;
    }
    if (subs->count > 0 && subs->all[subs->count - 1].item_count == 0) {
        subs->is_exhausted = true;
        CHECK(delete_from(self, subs->count > 1 ? subs->count - 1 : 1));
    }
    if (!subs->is_exhausted)
        CHECK(add_subscription(self));
    *subscription = subs->is_exhausted ? MAX_SOURCE_SUBSCRIPTIONS : subs->count - 1;
    return UAS_GOOD;
}

static uas_status monitor_new(mirror *self, uint32_t *positions, size_t count)
{
    uint32_t size = self->source.sizes.items;
    attempt try = {.size = &size};
    size_t monitored = values_count(&self->values, ITEM_MONITORED), done = 0;
    while (done < count && monitored < self->config.max_items) {
        uint32_t subscription = 0;
        CHECK(find_room(self, &subscription));
        if (subscription == MAX_SOURCE_SUBSCRIPTIONS) {
            if (self->subscriptions.count > 0 || self->subscriptions.fruitless < MAX_FRUITLESS)
                mirror_warn(
                    self,
                    "the source has no room for more monitored items, so the rest are polled");
            break;
        }
        const size_t end =
            done + attempt_begin(&try, sooner(count - done, self->config.max_items - monitored));
        CHECK(monitor_some(self, &try, subscription, positions + done, (uint32_t)(end - done)));
        size_t kept = end;
        for (size_t i = end; i-- > done;) {
            const uint8_t state = self->values.items.items[positions[i]].state;
            monitored += state == ITEM_MONITORED;
            if (state == ITEM_NEW)
                positions[--kept] = positions[i];
        }
        done = kept;
    }
    for (; done < count; done++)
        leave_to_polling(self, positions[done]);
    return UAS_GOOD;
}

static uas_status delete_gone(mirror *self, uint32_t subscription)
{
    source_subscription *sub = &self->subscriptions.all[subscription];
    const uint32_t size = self->source.sizes.items;
    for (size_t next = 0; next < self->values.items.count;) {
        uas_arena *arena = fresh_arena(self);
        ua_delete_monitored_items_request body = {sub->id,
                                                  cli_allocate(arena, size, sizeof(uint32_t)), 0};
        ua_delete_monitored_items_response response;
        for (; next < self->values.items.count && body.monitored_item_ids_count < size; next++) {
            item *one = &self->values.items.items[next];
            if (one->state == ITEM_GONE && one->id && one->subscription == subscription) {
                body.monitored_item_ids[body.monitored_item_ids_count++] = one->id;
                one->id = 0;
            }
        }
        if (body.monitored_item_ids_count == 0)
            break;
        sub->item_count -= body.monitored_item_ids_count;
        sub->is_full = false;
        (void)EXCHANGE_CALL(&self->source.line, delete_monitored_items, &body, arena, &response);
        CHECK(unless_broken(self));
    }
    return UAS_GOOD;
}

/* If the connection fails in between, it is not known which items the source has made. */
uas_status subscriptions_cover(mirror *self)
{
    const bool could_resume = self->can_resume;
    LIST(uint32_t) positions = {0};
    for (uint32_t i = 0; i < self->subscriptions.count; i++)
        CHECK(delete_gone(self, i));
    for (uint32_t i = 0; i < self->values.items.count; i++) {
        if (self->values.items.items[i].state == ITEM_NEW)
            LIST_PUSH(&positions, i);
    }
    self->can_resume = false;
    const uas_status status =
        positions.count ? monitor_new(self, positions.items, positions.count) : UAS_GOOD;
    self->can_resume = could_resume && status == UAS_GOOD;
    LIST_FREE(&positions);
    show_gauges(self);
    return status;
}
