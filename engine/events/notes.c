#include "engine/events/notes.h"

#include "engine/types/error.h"

#define NAME(text)                                                                                 \
    {                                                                                              \
        0,                                                                                         \
        {                                                                                          \
            text, sizeof(text) - 1                                                                 \
        }                                                                                          \
    }

const uas_qualified_name field_names[BASE_FIELDS + 1] = {
    NAME("EventId"),     NAME("EventType"), NAME("SourceNode"), NAME("SourceName"), NAME("Time"),
    NAME("ReceiveTime"), NAME("Message"),   NAME("Severity"),   NAME("Changes"),
};

enum {
    GUARDED = 2
};

static const uint32_t guarded[GUARDED] = {UAS_ATTR_ROLE_PERMISSIONS, UAS_ATTR_ACCESS_RESTRICTIONS};

bool note_next(uas_decoder *notes, note *note)
{
    if (uas_decoder_left(notes) == 0)
        return false;
    note->kind = uas_decode_byte(notes);
    uas_string body = uas_decode_string(notes);
    note->body = uas_decoder_of(body.data, body.length);
    return notes->status == UAS_GOOD;
}

size_t note_begin(uas_encoder *out, note_kind kind)
{
    uas_encode_byte(out, (uint8_t)kind);
    uas_encode_uint32(out, 0);
    return out->size;
}

void note_end(uas_encoder *out, size_t begun)
{
    uas_encode_uint32_at(out, begun - sizeof(uint32_t), (uint32_t)(out->size - begun));
}

void note_guard(uas_encoder *out, const uas_snapshot *snapshot, uas_handle node)
{
    const shape *shape = node_shape(snapshot, node);
    if (!shape || !(shape_has(shape, UAS_ATTR_ROLE_PERMISSIONS) ||
                    shape_has(shape, UAS_ATTR_ACCESS_RESTRICTIONS)))
        return;
    uas_node_id id = uas_node_id_of(snapshot, node);
    size_t begun = note_begin(out, NOTE_GUARD);
    uas_encode_node_id(out, &id);
    uas_encode_byte(out, (uint8_t)shape->node_class);
    for (size_t i = 0; i < GUARDED; i++) {
        const uas_variant value =
            shape_has(shape, guarded[i]) ? shape_get(shape, guarded[i]) : uas_null();
        uas_encode_variant(out, &value);
    }
    note_end(out, begun);
}

uas_status note_read_guard(uas_decoder *body, uas_arena *arena, uas_node_id *id,
                           const shape **permissions)
{
    uas_attribute_value attributes[GUARDED];
    size_t count = 0;
    uas_decode_node_id(body, id);
    const uint32_t node_class = uas_decode_byte(body);
    for (size_t i = 0; i < GUARDED; i++) {
        attributes[count].attribute = guarded[i];
        uas_decode_variant(body, &attributes[count].value);
        count += attributes[count].value.type != UAS_TYPE_NULL;
    }
    TRY(body->status);
    return shape_build(arena, node_class, NULL, attributes, count, permissions);
}

void note_event(uas_encoder *out, note_kind kind, const uas_snapshot *snapshot, uas_handle notifier,
                size_t changes)
{
    uas_node_id id = uas_node_id_of(snapshot, notifier);
    size_t begun = note_begin(out, kind);
    uas_encode_uint64(out, notifier);
    uas_encode_uint32(out, changes ? (uint32_t)(begun - changes) : 0);
    uas_encode_node_id(out, &id);
    uas_encode_string(out, node_name(snapshot, notifier).name);
    note_end(out, begun);
}

uas_decoder note_changes_at(uas_string notes, const uint8_t *body, uint32_t distance)
{
    size_t back = distance + sizeof(uint32_t); /* to its length */
    if (distance == 0 || back > (size_t)((const char *)body - notes.data))
        return uas_decoder_of(body, 0);
    uas_decoder in = uas_decoder_of(body - back, back);
    uas_string changes = uas_decode_string(&in);
    return uas_decoder_of(changes.data, changes.length);
}

void note_change(uas_encoder *out, const uas_snapshot *snapshot, uas_handle node, uint32_t verbs)
{
    uas_node_id id = uas_node_id_of(snapshot, node);
    uas_node_id type = uas_node_id_of(snapshot, node_type_definition(snapshot, node));
    uas_encode_node_id(out, &id);
    uas_encode_node_id(out, &type);
    uas_encode_byte(out, (uint8_t)verbs);
}
