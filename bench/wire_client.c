/* The functions of wire_client.h. */
#include "bench/wire_client.h"

#include <stdlib.h>

#include "tools/wire/client.h"

enum {
    ITEMS_PER_REQUEST = 1000
};

client *wire_client_open(const char *url)
{
    client *self = malloc(sizeof *self);
    if (self && client_start(self, url, NULL) != UAS_GOOD) {
        wire_client_close(self);
        return NULL;
    }
    return self;
}

void wire_client_close(client *self)
{
    client_close(self);
    free(self);
}

uas_status wire_client_end_session(client *self)
{
    return CLIENT_CALL(self, close_session, &(ua_close_session_request){true},
                       &(ua_close_session_response){0});
}

uas_status wire_client_redirect(client *self, const char *url)
{
    const client_limits granted = self->granted;
    self->url = url;
    CHECK(client_reconnect(self));
    self->granted = granted;
    return UAS_GOOD;
}

uas_status wire_client_ask(client *self, const uas_node_id *ids, uint32_t count)
{
    uas_encoder *out = client_begin(self, &ua_read_request_type);
    uas_encode_double(out, 0);
    uas_encode_uint32(out, UA_TIMESTAMPS_TO_RETURN_BOTH);
    uas_encode_uint32(out, count);
    for (uint32_t i = 0; i < count; i++)
        codec_encode(out, &ua_read_value_id_type,
                     &(ua_read_value_id){.node_id = ids[i], .attribute_id = UAS_ATTR_VALUE});
    return client_send(self);
}

uas_status wire_client_take(client *self, uas_data_value *values, uint32_t count)
{
    uas_decoder in;
    CHECK(client_receive(self, &in));
    if (uas_decode_uint32(&in) != count)
        return UAS_BAD_UNKNOWN_RESPONSE;
    for (uint32_t i = 0; i < count; i++)
        uas_decode_data_value(&in, &values[i]);
    return in.status;
}

uas_status wire_client_subscribe(client *self, const uas_node_id *ids, uint32_t count,
                                 uint32_t interval_ms, uint32_t queue_size)
{
    const ua_create_subscription_request wanted = {interval_ms, UINT32_MAX, 100, 0, true, 0};
    ua_create_subscription_response made;
    CHECK(CLIENT_CALL(self, create_subscription, &wanted, &made));
    for (uint32_t first = 0; first < count; first += ITEMS_PER_REQUEST) {
        ua_monitored_item_create_request items[ITEMS_PER_REQUEST];
        const ua_create_monitored_items_request body = {made.subscription_id,
                                                        UA_TIMESTAMPS_TO_RETURN_BOTH, items,
                                                        clamp(count - first, 0, ITEMS_PER_REQUEST)};
        ua_create_monitored_items_response response;
        for (uint32_t i = 0; i < body.items_to_create_count; i++)
            items[i] = (ua_monitored_item_create_request){
                {.node_id = ids[first + i], .attribute_id = UAS_ATTR_VALUE},
                UA_MONITORING_MODE_REPORTING,
                {.client_handle = first + i, .sampling_interval = -1, .queue_size = queue_size}};
        CHECK(CLIENT_CALL(self, create_monitored_items, &body, &response));
        for (uint32_t i = 0; i < response.results_count; i++)
            CHECK(response.results[i].status_code);
        uas_arena_free(&self->arena);
    }
    return UAS_GOOD;
}

uas_status wire_client_publish(client *self)
{
    return client_post(self, &ua_publish_request_type, &(ua_publish_request){0});
}

uas_status wire_client_take_changes(client *self, uas_decoder *changes, uint32_t *count)
{
    uas_decoder in;
    ua_publish_response response;
    uas_arena_reset(&self->arena);
    CHECK(client_receive(self, &in));
    codec_decode(&in, &ua_publish_response_type, &self->arena, &response);
    CHECK(in.status);
    const ua_notification_message *message = &response.notification_message;
    *count = 0;
    if (message->notification_data_count == 0)
        return wire_client_publish(self);
    if (!codec_holds(message->notification_data, &ua_data_change_notification_type))
        return UAS_BAD_UNKNOWN_RESPONSE;
    *changes = codec_decoder(message->notification_data->body);
    *count = uas_decode_uint32(changes);
    ua_subscription_acknowledgement receipt = {response.subscription_id, message->sequence_number};
    return client_post(self, &ua_publish_request_type, &(ua_publish_request){&receipt, 1});
}

int wire_client_socket(const client *self)
{
    return self->socket;
}

uas_string wire_client_last_chunk(const client *self)
{
    return codec_bytes(&self->wire);
}
