#include "engine/replica/record.h"

#include <xxhash.h>

#include "engine/types/error.h"

static uint64_t checksum_of(const record_header *header, const uint8_t *body)
{
    return XXH3_64bits_withSeed(body, header->size,
                                XXH3_64bits(header, offsetof(record_header, checksum)));
}

uas_status record_seal(uas_encoder *out, size_t start, record_header *header)
{
    TRY(out->status);
    header->version = RECORD_VERSION;
    header->size = (uint32_t)(out->size - start - sizeof *header);
    header->checksum = checksum_of(header, out->data + start + sizeof *header);
    memcpy(out->data + start, header, sizeof *header);
    return UAS_GOOD;
}

uas_status record_read(uas_decoder *in, carried *record)
{
    record_header *header = &record->header;
    const uint8_t *bytes = uas_decode_bytes(in, sizeof *header);
    if (!bytes)
        return fail(UAS_BAD_DECODING_ERROR, "a record is cut short");
    memcpy(header, bytes, sizeof *header);
    if (header->version != RECORD_VERSION)
        return fail(UAS_BAD_DECODING_ERROR,
                    "a record has version %u, and this host knows only %d; upgrade it",
                    header->version, RECORD_VERSION);
    record->body = uas_decode_bytes(in, header->size);
    if (in->status || header->checksum != checksum_of(header, record->body))
        return fail(UAS_BAD_DECODING_ERROR, "a record is cut short, or fails its checksum");
    if (header->kind < RECORD_OF_COMMIT || header->kind > RECORD_OF_EVENT ||
        header->flags > RECORD_FLAGS)
        return fail(UAS_BAD_DECODING_ERROR, "a record has an unknown kind or flag");
    return UAS_GOOD;
}
