/* Arbitrary bytes as the messages between a group's hosts, each after two bytes of length. The
 * checksums are mended first, so that what lies behind them is reached. */
#include <stdlib.h>

#ifndef XXH_INLINE_ALL
#define XXH_INLINE_ALL
#endif
#include <xxhash.h>

#include "tools/replicate/rules/order.h"
#include "tools/replicate/rules/view.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

typedef struct host {
    log_reader reader;
    live_order live;
    view known;
    uint64_t now;
} host;

static void mend_checksum(uint8_t *bytes, size_t size)
{
    uint64_t word;
    if (size < 2 * sizeof word)
        return;
    memcpy(&word, bytes, sizeof word);
    word = XXH3_64bits_withSeed(bytes + 2 * sizeof word, size - 2 * sizeof word, word);
    memcpy(bytes + sizeof word, &word, sizeof word);
}

static void check_encodes_alike(message got, const uint8_t *bytes, size_t size)
{
    uas_encoder again = {0};
    if (!message_encode(&got, &again) || again.size != size || memcmp(again.data, bytes, size) != 0)
        abort();
    uas_encoder_free(&again);
}

static void read_log(host *self, message *got)
{
    log_reader *reader = &self->reader;
    const uint64_t commit = reader->head.place.commit;
    if (!reader->head.number) {
        log_reader_start(reader, got);
        self->live.term = got->term;
        self->known.history = got->term.history;
    }
    got->previous = got->previous & 1 ? got->previous : reader->head.checksum;
    if (log_reader_take(reader, got) == LOG_TAKEN && reader->head.place.commit < commit)
        abort();
    if (reader->whole_size > reader->records.size)
        abort();
    log_reader_drop_whole(reader);
    view_advance(&self->known, &reader->head, self->now);
}

static void receive(host *self, const uint8_t *bytes, size_t size)
{
    message got;
    heartbeat beat;
    base found;
    uas_replication state = {0};
    if (message_decode(bytes, size, &got) != UAS_GOOD)
        return;
    check_encodes_alike(got, bytes, size);
    self->now += HEARTBEAT_MS;
    if (base_decode(&got, &found) && found.first_chunk > found.last_chunk)
        abort();
    if (heartbeat_decode(&got, &beat))
        view_hear(&self->known, &got, &beat, self->now);
    if (got.kind <= MESSAGE_BASE)
        read_log(self, &got);
    (void)live_order_judge(&self->live, &got);
    view_describe(&self->known, self->now, &state);
    if (view_knows_fault(&self->known) && view_takes_over(&self->known, true, self->now))
        abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    host self = {.known = {.name = "b", .instance = 2, .failover_ms = 1000}, .now = 1};
    uas_decoder in = uas_decoder_of(data, size);
    while (uas_decoder_left(&in) > sizeof(uint16_t)) {
        size_t length = uas_decode_uint16(&in);
        length = length < uas_decoder_left(&in) ? length : uas_decoder_left(&in);
        uint8_t *bytes = malloc(length + !length);
        if (!bytes)
            abort();
        memcpy(bytes, uas_decode_bytes(&in, length), length);
        mend_checksum(bytes, length);
        receive(&self, bytes, length);
        free(bytes);
    }
    uas_encoder_free(&self.reader.records);
    return 0;
}
