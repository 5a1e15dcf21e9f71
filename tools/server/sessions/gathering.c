/* The joint lookup only warms the cache. Its results are thrown away, so it needs no caller. */
#include "tools/server/sessions/gathering.h"

#include <stdlib.h>

#include "tools/server/services/read.h"
#include "tools/server/sessions/connection.h"
#include "tools/server/sessions/request.h"

enum {
    MOST_READS = 64,
    MOST_NODES = 4 * MOST_READS,
    LARGEST_READ = 512
};

typedef struct gathered_read {
    connection *peer;
    uint32_t request_id;
    uas_string message;
} gathered_read;

typedef struct gathering {
    uv_check_t after_poll;
    size_t count;
    size_t size;
    gathered_read reads[MOST_READS];
    char messages[MOST_READS * LARGEST_READ];
} gathering;

static void after_poll(uv_check_t *handle)
{
    gathering_answer(handle->loop->data);
}

uas_status gathering_start(server *host)
{
    gathering *self = calloc(1, sizeof *self);
    if (!self)
        return UAS_BAD_OUT_OF_MEMORY;
    uv_check_init(&host->loop, &self->after_poll);
    uv_check_start(&self->after_poll, after_poll);
    uv_unref((uv_handle_t *)&self->after_poll);
    host->gathering = self;
    return UAS_GOOD;
}

bool gathering_add(connection *peer, uint32_t request_id, uas_string message)
{
    gathering *self = peer->server->gathering;
    const uint32_t read_type = 1 | UAS_ID_ReadRequest_Encoding_DefaultBinary << 16; /* encoded */
    if (message.length < sizeof read_type || message.length > LARGEST_READ ||
        memcmp(message.data, &read_type, sizeof read_type) != 0 || peer->active_session_count == 0)
        return false;
    if (self->count == MOST_READS)
        gathering_answer(peer->server);
    message.data = memcpy(self->messages + self->size, message.data, message.length);
    self->size += message.length;
    self->reads[self->count++] = (gathered_read){connection_retain(peer), request_id, message};
    peer->is_gathered = true;
    return true;
}

static void look_up_together(const server *host, const gathering *self)
{
    uas_node_id ids[MOST_NODES];
    uas_handle nodes[MOST_NODES];
    size_t count = 0;
    for (size_t i = 0; i < self->count; i++) {
        uas_decoder in = codec_decoder(self->reads[i].message);
        ua_request_header header;
        uas_decode_uint32(&in);
        request_decode_header(&in, &header);
        count += read_peek_ids(&in, ids + count, MOST_NODES - count);
    }
    uas_snapshot *snapshot = NULL;
    if (uas_snapshot_begin(host->space, &snapshot) == UAS_GOOD)
        uas_find_many(snapshot, ids, count, nodes);
    uas_snapshot_end(snapshot);
}

void gathering_answer(server *host)
{
    gathering *self = host->gathering;
    if (self->count > 1)
        look_up_together(host, self);
    for (size_t i = 0; i < self->count; i++) {
        const gathered_read *next = &self->reads[i];
        next->peer->is_gathered = false;
        if (next->peer->state == CONNECTION_OPEN)
            request_receive(next->peer, next->request_id, next->message, UAS_GOOD);
        connection_release(next->peer);
    }
    self->count = self->size = 0;
}
