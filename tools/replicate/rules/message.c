/* The bytes of the messages. */
#include "tools/replicate/rules/message.h"

#include <uaspace/text.h>

#ifndef XXH_INLINE_ALL
#define XXH_INLINE_ALL
#endif
#include <xxhash.h>

enum {
    MAGIC = 0x72736175, /* "uasr" */
    CHECKSUM_OFFSET = 8,
    CHECKED_OFFSET = 16
};

static bool is_one_line(uas_string text)
{
    for (size_t i = 0; i < text.length; i++)
        if ((unsigned char)text.data[i] < ' ' || text.data[i] == 0x7F)
            return false;
    return uas_is_utf8(text);
}

bool name_is_valid(const char *name)
{
    return name[0] && strlen(name) < UAS_HOST_NAME_SIZE && is_one_line(uas_str(name));
}

history history_of(const uas_replication *state)
{
    return (history){state->history, state->founded};
}

bool history_equal(history a, history b)
{
    return a.group == b.group && a.founded == b.founded;
}

bool term_equal(const log_term *a, const log_term *b)
{
    return history_equal(a->history, b->history) && a->origin == b->origin &&
           a->number == b->number && a->instance == b->instance;
}

bool place_equal(uas_log_place a, uas_log_place b)
{
    return a.commit == b.commit && a.chain == b.chain;
}

static void encode_text(uas_encoder *out, const char *text)
{
    uas_encode_string(out, uas_str(text));
}

static bool decode_text(uas_decoder *in, char *text, size_t size)
{
    const uas_string found = uas_decode_string(in);
    if (!found.data || found.length >= size || memchr(found.data, 0, found.length) ||
        !uas_is_utf8(found))
        return false;
    memcpy(text, found.data, found.length);
    text[found.length] = '\0';
    return true;
}

static void encode_place(uas_encoder *out, uas_log_place place)
{
    uas_encode_uint64(out, place.commit);
    uas_encode_uint64(out, place.chain);
}

static void decode_place(uas_decoder *in, uas_log_place *place)
{
    place->commit = uas_decode_uint64(in);
    place->chain = uas_decode_uint64(in);
}

static uint64_t checksum_of(const uint8_t *bytes, size_t size)
{
    uint64_t start;
    memcpy(&start, bytes, sizeof start);
    return XXH3_64bits_withSeed(bytes + CHECKED_OFFSET, size - CHECKED_OFFSET, start);
}

bool message_encode(message *self, uas_encoder *out)
{
    uas_encoder_rewind(out, 0);
    uas_encode_uint32(out, MAGIC);
    uas_encode_uint16(out, MESSAGE_VERSION);
    uas_encode_byte(out, (uint8_t)self->kind);
    uas_encode_byte(out, (uint8_t)self->flags);
    uas_encode_uint64(out, 0);
    uas_encode_uint64(out, self->number);
    uas_encode_uint64(out, self->previous);
    uas_encode_uint64(out, self->term.history.group);
    uas_encode_uint64(out, self->term.history.founded);
    uas_encode_uint64(out, self->term.origin);
    uas_encode_uint64(out, self->term.number);
    uas_encode_uint64(out, self->term.instance);
    encode_place(out, self->place);
    uas_encode_uint32(out, self->piece);
    encode_text(out, self->host);
    if (self->size)
        uas_encode_bytes(out, self->body, self->size);
    if (uas_is_bad(out->status))
        return false;
    self->checksum = checksum_of(out->data, out->size);
    memcpy(out->data + CHECKSUM_OFFSET, &self->checksum, sizeof self->checksum);
    return true;
}

/* What readers of the log rely on when they step back through it. */
static bool is_consistent(const message *self)
{
    if (self->kind > MESSAGE_BASE)
        return true;
    if (self->kind != MESSAGE_COMMITS && (self->piece || self->flags & MESSAGE_MORE))
        return false;
    return self->term.origin > 0 && self->term.origin <= self->term.number &&
           self->term.number <= self->number && self->number <= INT64_MAX &&
           (self->kind == MESSAGE_TERM ? self->number == self->term.number
                                       : self->number - self->term.number > self->piece);
}

uas_status message_decode(const void *bytes, size_t size, message *self)
{
    uas_decoder in = uas_decoder_of(bytes, size);
    *self = (message){0};
    if (uas_decode_uint32(&in) != MAGIC)
        return UAS_BAD_DECODING_ERROR;
    const unsigned version = uas_decode_uint16(&in);
    if (version > MESSAGE_VERSION)
        return UAS_BAD_PROTOCOL_VERSION_UNSUPPORTED;
    const unsigned kind = uas_decode_byte(&in);
    self->flags = uas_decode_byte(&in);
    self->checksum = uas_decode_uint64(&in);
    self->number = uas_decode_uint64(&in);
    self->previous = uas_decode_uint64(&in);
    self->term.history.group = uas_decode_uint64(&in);
    self->term.history.founded = uas_decode_uint64(&in);
    self->term.origin = uas_decode_uint64(&in);
    self->term.number = uas_decode_uint64(&in);
    self->term.instance = uas_decode_uint64(&in);
    decode_place(&in, &self->place);
    self->piece = uas_decode_uint32(&in);
    if (version == 0 || kind < MESSAGE_TERM || kind > MESSAGE_ASK ||
        !decode_text(&in, self->host, sizeof self->host) || !name_is_valid(self->host) ||
        self->checksum != checksum_of(bytes, size))
        return UAS_BAD_DECODING_ERROR;
    self->kind = (message_kind)kind;
    self->body = in.next;
    self->size = uas_decoder_left(&in);
    return is_consistent(self) ? UAS_GOOD : UAS_BAD_DECODING_ERROR;
}

void base_encode(const base *self, uas_encoder *out)
{
    encode_place(out, self->place);
    uas_encode_uint64(out, self->id);
    uas_encode_uint64(out, self->size);
    uas_encode_uint64(out, self->first_chunk);
    uas_encode_uint64(out, self->last_chunk);
    uas_encode_uint64(out, self->log_from);
    uas_encode_uint64(out, self->max_size);
    uas_encode_uint64(out, self->feed_size);
}

bool base_decode(const message *from, base *self)
{
    uas_decoder in = uas_decoder_of(from->body, from->size);
    decode_place(&in, &self->place);
    self->id = uas_decode_uint64(&in);
    self->size = uas_decode_uint64(&in);
    self->first_chunk = uas_decode_uint64(&in);
    self->last_chunk = uas_decode_uint64(&in);
    self->log_from = uas_decode_uint64(&in);
    self->max_size = uas_decode_uint64(&in);
    self->feed_size = uas_decode_uint64(&in);
    return from->kind == MESSAGE_BASE && in.status == UAS_GOOD && self->first_chunk > 0 &&
           self->first_chunk <= self->last_chunk && self->last_chunk <= INT64_MAX &&
           self->log_from < from->number && self->place.commit <= from->place.commit;
}

void heartbeat_encode(const heartbeat *self, uas_encoder *out)
{
    uas_encode_uint64(out, self->instance);
    uas_encode_uint64(out, self->host.lag);
    uas_encode_byte(out, (uint8_t)self->host.role);
    uas_encode_byte(out, (uint8_t)self->fault);
    uas_encode_boolean(out, self->host.is_in_touch);
    uas_encode_boolean(out, self->is_leading);
    uas_encode_boolean(out, self->is_able);
    uas_encode_boolean(out, self->is_leaving);
    uas_encode_boolean(out, self->hears_primary);
    encode_text(out, self->host.server_uri);
    encode_text(out, self->host.server_url);
}

bool heartbeat_decode(const message *from, heartbeat *self)
{
    uas_decoder in = uas_decoder_of(from->body, from->size);
    *self = (heartbeat){0};
    memcpy(self->host.name, from->host, sizeof self->host.name);
    self->instance = uas_decode_uint64(&in);
    self->host.lag = uas_decode_uint64(&in);
    self->host.role = uas_decode_byte(&in);
    const unsigned fault = uas_decode_byte(&in);
    self->fault = fault < FAULT_COUNT ? (log_fault)fault : FAULT_DAMAGE;
    self->host.is_in_touch = uas_decode_boolean(&in);
    self->is_leading = uas_decode_boolean(&in);
    self->is_able = uas_decode_boolean(&in);
    self->is_leaving = uas_decode_boolean(&in);
    self->hears_primary = uas_decode_boolean(&in);
    return from->kind == MESSAGE_HEARTBEAT &&
           (self->host.role == UAS_PRIMARY || self->host.role == UAS_REPLICA) &&
           decode_text(&in, self->host.server_uri, sizeof self->host.server_uri) &&
           decode_text(&in, self->host.server_url, sizeof self->host.server_url);
}
