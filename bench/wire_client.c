/* The functions of wire_client.h. */
#include "bench/wire_client.h"

#include <stdlib.h>

#include "tools/wire/client.h"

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

uas_string wire_client_last_chunk(const client *self)
{
    return codec_bytes(&self->wire);
}
