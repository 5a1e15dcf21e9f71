/* Writing a commit's record. The ring's head is in the root, so both appear by the same store. */
#include "engine/store/apply/work.h"
#include "engine/store/feed/feed.h"
#include "engine/store/feed/record.h"

HOT void encode_key(uas_encoder *out, const uas_snapshot *snapshot, uint32_t slot)
{
    static const struct key no_key = {sizeof(uint32_t) << 24, {0}};
    const struct key *stored = slot ? &node_at(snapshot, slot)->key : &no_key;
    id_key key = stored_key(snapshot, stored);
    if (UNLIKELY(key.length > KEY_INLINE)) {
        uas_encode_uint32(out, key.header);
        uas_encode_uint32(out, key.length);
        uas_encode_bytes(out, key.bytes, key.length);
        return;
    }
    uint8_t *room = uas_encode_space(out, sizeof *stored);
    if (room) {
        memcpy(room, stored, sizeof *stored);
        out->size -= KEY_INLINE - key.length;
    }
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
        const uas_snapshot *view = change->node ? &work->after : &work->before;
        const struct record *record =
            record_of(view, change->node ? change->node : change->old_node);
        if (!change->verbs || !record)
            continue;
        uas_encode_byte(out,
                        (uint8_t)(change->verbs | (change->is_versioned ? FEED_VERSIONED : 0)));
        encode_key(out, view, touched_at(work, (uint32_t)i)->slot);
        encode_key(out, view, type_definition_of(view, record));
        header.change_count++;
    }
    if (out->size + work->notes.size > most) {
        header = (struct feed_header){header.commit, header.time, FEED_TOO_LARGE, 0, 0};
        out->size = sizeof header;
    }
    uas_encode_bytes(out, work->notes.data, header.notes_size);
    return append(work->segment, work->root, out, &header);
}
