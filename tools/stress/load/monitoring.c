/* Monitors many values while changing some. The changes are spread over each second and over the
 * ids, and an item's queue holds them all, so exactly as many notifications must come. */
#include <stdlib.h>

#include <uaspace/write.h>

#include "tools/stress/load/load.h"

enum {
    ITEMS_PER_REQUEST = 10000,
    QUEUE_SIZE = 100,
    STRIDE = 1000003, /* a prime, so that the ids take turns unless there are a multiple of it */
    PATIENCE_MS = MINUTE_MS
};

typedef struct watcher {
    load *run;
    uint32_t subscription_id;
    uint32_t unacknowledged; /* a sequence number, or 0 */
    uint64_t received;
    bool *is_awaited; /* for each id: a change of it has yet to arrive */
} watcher;

static uas_status create_items(watcher *self, size_t first, uint32_t count)
{
    client *link = &self->run->link;
    ua_monitored_item_create_request *items = uas_arena_alloc(&link->arena, count * sizeof *items);
    if (!items)
        return UAS_BAD_OUT_OF_MEMORY;
    for (uint32_t i = 0; i < count; i++)
        items[i] = (ua_monitored_item_create_request){
            {.node_id = self->run->ids[first + i], .attribute_id = UAS_ATTR_VALUE},
            UA_MONITORING_MODE_REPORTING,
            {.client_handle = (uint32_t)(first + i),
             .sampling_interval = -1,
             .queue_size = QUEUE_SIZE},
        };
    ua_create_monitored_items_request body = {self->subscription_id, UA_TIMESTAMPS_TO_RETURN_BOTH,
                                              items, count};
    ua_create_monitored_items_response response;
    CHECK(CLIENT_CALL(link, create_monitored_items, &body, &response));
    for (uint32_t i = 0; i < response.results_count; i++)
        CHECK(response.results[i].status_code);
    uas_arena_reset(&link->arena);
    return UAS_GOOD;
}

/* Takes all that one publishing cycle has. */
static uas_status publish(watcher *self)
{
    client *link = &self->run->link;
    ua_publish_response response = {.more_notifications = true};
    while (response.more_notifications) {
        uas_arena_reset(&link->arena);
        ua_subscription_acknowledgement receipt = {self->subscription_id, self->unacknowledged};
        ua_publish_request body = {&receipt, self->unacknowledged != 0};
        CHECK(CLIENT_CALL(link, publish, &body, &response));
        const ua_notification_message *message = &response.notification_message;
        self->unacknowledged = message->notification_data_count ? message->sequence_number : 0;
        for (uint32_t i = 0; i < message->notification_data_count; i++) {
            ua_data_change_notification changes;
            CHECK(codec_unwrap(&message->notification_data[i], &ua_data_change_notification_type,
                               &link->arena, &changes));
            for (uint32_t j = 0; j < changes.monitored_items_count; j++) {
                const ua_monitored_item_notification *change = &changes.monitored_items[j];
                CHECK(change->value.status);
                if (change->client_handle >= self->run->id_count)
                    return UAS_BAD_UNKNOWN_RESPONSE;
                self->is_awaited[change->client_handle] = false;
            }
            self->received += changes.monitored_items_count;
        }
    }
    return UAS_GOOD;
}

static uas_status await_notifications(watcher *self, uint64_t count)
{
    for (uint64_t deadline = cli_now_ms() + PATIENCE_MS; self->received < count;) {
        if (cli_now_ms() > deadline)
            return UAS_BAD_DATA_LOST;
        CHECK(publish(self));
    }
    bool is_exact = self->received == count;
    self->received = 0;
    return is_exact ? UAS_GOOD : UAS_BAD_UNKNOWN_RESPONSE;
}

static uas_status subscribe(watcher *self, uint32_t interval_ms)
{
    ua_create_subscription_request body = {interval_ms, UINT32_MAX, 1, 0, true, 0};
    ua_create_subscription_response response;
    CHECK(CLIENT_CALL(&self->run->link, create_subscription, &body, &response));
    self->subscription_id = response.subscription_id;
    size_t count = self->run->id_count;
    for (size_t first = 0; first < count; first += ITEMS_PER_REQUEST)
        CHECK(create_items(self, first, clamp((double)(count - first), 0, ITEMS_PER_REQUEST)));
    CHECK(await_notifications(self, count));
    /* The server's first rounds look at every item again. */
    for (uint64_t end = cli_now_ms() + 3 * SECOND_MS; cli_now_ms() < end;)
        CHECK(publish(self));
    return UAS_GOOD;
}

static uas_status watch(watcher *self, uas_space *space, uint32_t changes, uint32_t seconds)
{
    load *run = self->run;
    double base = (double)cli_now_ms() * 1e6;
    uint64_t start = cli_now_ms();
    for (uint64_t elapsed = 0; elapsed < (uint64_t)seconds * SECOND_MS;) {
        elapsed = clamp((double)(cli_now_ms() - start), 0, seconds * SECOND_MS);
        for (; run->values < changes * elapsed / SECOND_MS; run->values++) {
            /* No id is written twice before its last change has arrived, as that might be missed.
             */
            const size_t next = run->values * STRIDE % run->id_count;
            if (self->is_awaited[next])
                break;
            self->is_awaited[next] = true;
            CHECK(uas_write(space, &run->ids[next],
                            &(uas_data_value){.value = uas_double(base + (double)run->values)}));
        }
        CHECK(publish(self));
    }
    return await_notifications(self, run->values);
}

static int monitor(watcher *self, uas_space *space, uint32_t changes, uint32_t seconds,
                   uint32_t interval_ms)
{
    uas_status status = self->is_awaited ? subscribe(self, interval_ms) : UAS_BAD_OUT_OF_MEMORY;
    if (status != UAS_GOOD)
        return cli_fail(status, "the items could not be monitored");
    load_begin(self->run);
    status = watch(self, space, changes, seconds);
    load_end(self->run);
    return status == UAS_GOOD ? CLI_OK : cli_fail(status, "not every change was reported once");
}

int load_monitoring(load *run, uas_space *space, uint32_t changes, uint32_t seconds,
                    uint32_t interval_ms)
{
    watcher self = {.run = run, .is_awaited = calloc(run->id_count, sizeof(bool))};
    int code = monitor(&self, space, changes, seconds, interval_ms);
    free(self.is_awaited);
    return code;
}
