/* Writing a commit's record. The ring's head is in the root, so both appear by the same store. */
#include "engine/store/apply/work.h"
#include "engine/store/feed/feed.h"
#include "engine/store/feed/record.h"

/* `room` is for a whole key, and gets as much of it as is used. */
HOT uint8_t *put_short_key(uint8_t *room, const struct key *key)
{
    memcpy(room, key, sizeof *key);
    return room + sizeof key->header + (key->header >> 24);
}

static void encode_key(uas_encoder *out, const uas_snapshot *snapshot, const struct key *stored)
{
    id_key key = stored_key(snapshot, stored);
    uas_encode_uint32(out, key.header);
    if (key.length > KEY_INLINE)
        uas_encode_uint32(out, key.length);
    uas_encode_bytes(out, key.bytes, key.length);
}

HOT void encode_change(uas_encoder *out, const uas_snapshot *snapshot, uint8_t verbs, uint32_t slot,
                       uint32_t type)
{
    static const struct key no_key = {sizeof(uint32_t) << 24, {0}};
    const struct key *own = &node_at(snapshot, slot)->key;
    const struct key *types = type ? &node_at(snapshot, type)->key : &no_key;
    if (UNLIKELY(own->header >> 24 > KEY_INLINE || types->header >> 24 > KEY_INLINE)) {
        uas_encode_byte(out, verbs);
        encode_key(out, snapshot, own);
        encode_key(out, snapshot, types);
        return;
    }
    uint8_t *room = uas_encode_space(out, sizeof verbs + 2 * sizeof(struct key));
    if (!room)
        return;
    *room = verbs;
    out->size = (size_t)(put_short_key(put_short_key(room + 1, own), types) - out->data);
}

/* The last record of a node that has changed, or NULL if the change is not one of a node. */
HOT const struct record *last_record(const work *work, const node_change *change,
                                     const touched *touched)
{
    if (LIKELY(change->node && touched->record))
        return touched->record;
    return change->node ? record_of(&work->after, change->node)
                        : record_of(&work->before, change->old_node);
}

static uas_status append(shm *segment, struct root *root, uas_encoder *record,
                         const struct feed_header *header)
{
    size_t size = record->size;
    uas_encode_uint64(record, 0); /* the ring takes whole words */
    TRY(record->status);
    memcpy(record->data, header, sizeof *header);
    root->feed_head = shm_ring_append(ring_of(segment), root->feed_head, record->data, size);
    return UAS_GOOD;
}

uas_status feed_write_commit(work *work)
{
    uas_encoder *out = &work->feed_record;
    uint64_t most = ring_of(work->segment)->size / 2;
    struct feed_header header = {work->commit.number, work->commit.time, FEED_COMMIT, 0,
                                 work->notes.size};
    uas_encoder_rewind(out, 0);
    uas_encode_space(out, sizeof header);
    for (size_t i = 0; i < work->changes.count && out->size <= most; i++) {
        const node_change *change = &work->changes.items[i];
        const touched *touched = touched_at(work, (uint32_t)i);
        const struct record *record = last_record(work, change, touched);
        if (!change->verbs || !record || !record->shape)
            continue;
        encode_change(out, &work->after,
                      (uint8_t)(change->verbs | (change->is_versioned ? FEED_VERSIONED : 0)),
                      touched->slot, type_definition_of(&work->after, record));
        header.change_count++;
    }
    if (out->size + work->notes.size > most) {
        header = (struct feed_header){header.commit, header.time, FEED_TOO_LARGE, 0, 0};
        out->size = sizeof header;
    }
    uas_encode_bytes(out, work->notes.data, header.notes_size);
    return append(work->segment, work->root, out, &header);
}
