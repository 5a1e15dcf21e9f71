#include "engine/events/publish.h"

#include <xxhash.h>

#include <uaspace/node_ids.h>

#include "engine/events/stage.h"
#include "engine/types/builtin.h"
#include "engine/types/error.h"

/* The smallest that a change takes in a note. */
enum {
    SMALLEST_CHANGE = 5
};

/* Commit numbers are never used twice, and the time tells one space from another. */
static uas_status derive_id(const uas_event *event, uas_date_time time, uas_arena *arena,
                            uas_variant *id)
{
    uint8_t buffer[256];
    uas_encoder out = encoder_scratch(buffer, sizeof buffer);
    uas_encode_int64(&out, time);
    uas_encode_node_id(&out, &event->type);
    uas_encode_node_id(&out, &event->source);
    uas_status status = out.status;
    XXH128_hash_t hash = XXH3_128bits_withSeed(out.data, out.size, event->commit);
    uas_encoder_free(&out);
    TRY(status);
    static_assert(sizeof hash == UAS_EVENT_ID_SIZE, "an EventId is one hash");
    *id = uas_bytes(UAS_TYPE_BYTE_STRING, (uas_string){(const char *)&hash, sizeof hash});
    return uas_arena_keep_variant(arena, id);
}

static uas_status reserve_fields(draft *draft, size_t others, uas_arena *arena)
{
    draft->fields = uas_arena_alloc(arena, (BASE_FIELDS + others) * sizeof *draft->fields);
    if (!draft->fields)
        return fail_no_memory();
    for (size_t i = 0; i < BASE_FIELDS; i++)
        draft->fields[i] = (uas_event_field){&field_names[i], 1, uas_null()};
    draft->event.field_count = BASE_FIELDS;
    return UAS_GOOD;
}

static uas_status reserve_changes(draft *draft, size_t count, uas_arena *arena)
{
    draft->changes = uas_arena_alloc(arena, (count + 1) * sizeof *draft->changes);
    return draft->changes ? UAS_GOOD : fail_no_memory();
}

/* Starts one of the space's own Events, with room for `changes` unless that is 0. */
static uas_status begin_draft(draft *draft, const feed_record *record, const notifier *source,
                              uint32_t type, size_t changes, uas_arena *arena)
{
    const char *text = record->entry.overrun ? "The subscriber fell behind, and Events were lost"
                       : type == UAS_ID_SemanticChangeEventType ? "The meaning of nodes changed"
                                                                : "The model changed";
    uas_localized_text message = {uas_str("en"), uas_str(text)};
    uas_date_time time = record->entry.time ? record->entry.time : uas_now();
    *draft = (struct draft){
        .event = {.type = uas_numeric_id(0, type),
                  .source = source->id,
                  .commit = record->entry.commit,
                  .overrun = record->entry.overrun},
        .is_semantic = type == UAS_ID_SemanticChangeEventType,
    };
    TRY(reserve_fields(draft, 1, arena));
    uas_event_field *fields = draft->fields;
    TRY(derive_id(&draft->event, time, arena, &fields[FIELD_EVENT_ID].value));
    TRY(uas_variant_make(UAS_TYPE_NODE_ID, &draft->event.type, arena,
                         &fields[FIELD_EVENT_TYPE].value));
    TRY(uas_variant_make(UAS_TYPE_NODE_ID, &source->id, arena, &fields[FIELD_SOURCE_NODE].value));
    TRY(uas_variant_make(UAS_TYPE_LOCALIZED_TEXT, &message, arena, &fields[FIELD_MESSAGE].value));
    fields[FIELD_SOURCE_NAME].value = uas_bytes(UAS_TYPE_STRING, source->name);
    fields[FIELD_TIME].value = fields[FIELD_RECEIVE_TIME].value = uas_time(time);
    fields[FIELD_SEVERITY].value = uas_uint16(1);
    if (changes == 0)
        return UAS_GOOD;
    draft->changes_field = &fields[draft->event.field_count++];
    *draft->changes_field = (uas_event_field){&field_names[FIELD_CHANGES], 1, uas_null()};
    return reserve_changes(draft, changes, arena);
}

/* The GeneralModelChangeEvent of the whole space. */
static uas_status draft_from_entry(const feed_record *record, const notifier *server,
                                   uas_arena *arena, draft *draft, size_t *count)
{
    const uas_feed_entry *entry = &record->entry;
    size_t versioned = 0;
    for (size_t i = 0; i < entry->change_count; i++)
        versioned += entry->changes[i].is_versioned;
    if (versioned == 0)
        return UAS_GOOD;
    TRY(begin_draft(draft, record, server, UAS_ID_GeneralModelChangeEventType, versioned, arena));
    for (size_t i = 0; i < entry->change_count; i++) {
        if (!entry->changes[i].is_versioned)
            continue;
        uas_change *change = &draft->changes[draft->event.change_count++];
        *change = entry->changes[i];
        change->verbs &= MODEL_VERBS;
    }
    ++*count;
    return UAS_GOOD;
}

static void decode_change(uas_decoder *in, draft *draft, bool has_verbs)
{
    uas_change *change = &draft->changes[draft->event.change_count++];
    uas_decode_node_id(in, &change->node);
    uas_decode_node_id(in, &change->type_definition);
    change->verbs = has_verbs ? uas_decode_byte(in) : 0;
    change->is_versioned = !draft->is_semantic;
}

static uas_status draft_from_note(const feed_record *record, note *note, const notifier *wanted,
                                  uas_arena *arena, draft *draft, size_t *count)
{
    uas_decoder *in = &note->body;
    const uint8_t *body = in->next;
    notifier source = {.node = uas_decode_uint64(in)};
    if (source.node != wanted->node)
        return UAS_GOOD;
    uas_decoder changes = note_changes_at(record->notes, body, uas_decode_uint32(in));
    uas_decode_node_id(in, &source.id);
    source.name = uas_decode_string(in);
    uint32_t type = note->kind == NOTE_GENERAL_CHANGE ? UAS_ID_GeneralModelChangeEventType
                    : note->kind == NOTE_BASE_CHANGE  ? UAS_ID_BaseModelChangeEventType
                                                      : UAS_ID_SemanticChangeEventType;
    TRY(begin_draft(draft, record, &source, type, uas_decoder_left(&changes) / SMALLEST_CHANGE,
                    arena));
    while (uas_decoder_left(&changes) >= SMALLEST_CHANGE)
        decode_change(&changes, draft, true);
    ++*count;
    return in->status ? in->status : changes.status;
}

/* Anyone may raise a change Event of their own, and its Changes are screened like the space's. */
static uas_status decode_changes_field(draft *draft, uas_event_field *field, uas_arena *arena)
{
    TRY(reserve_changes(draft, field->value.count, arena));
    uas_scalar element;
    for (uas_elements all = uas_elements_of(&field->value); uas_elements_next(&all, &element);) {
        const uas_extension_object *object = &element.as.extension_object;
        draft->is_semantic = uas_node_id_is(
            &object->type_id, UAS_ID_SemanticChangeStructureDataType_Encoding_DefaultBinary);
        if (!draft->is_semantic &&
            !uas_node_id_is(&object->type_id,
                            UAS_ID_ModelChangeStructureDataType_Encoding_DefaultBinary))
            continue;
        uas_decoder in = uas_decoder_of(object->body.data, object->body.length);
        decode_change(&in, draft, !draft->is_semantic);
        draft->event.change_count -= in.status != UAS_GOOD;
    }
    if (draft->event.change_count > 0)
        draft->changes_field = field;
    return UAS_GOOD;
}

static uas_status decode_field(uas_decoder *in, draft *draft, uas_arena *arena)
{
    uas_event_field *field = &draft->fields[draft->event.field_count++];
    field->path_length = uas_decode_length(in, 1);
    uas_qualified_name *path = uas_arena_alloc(arena, (field->path_length + 1) * sizeof *path);
    if (!path)
        return fail_no_memory();
    for (size_t step = 0; step < field->path_length; step++)
        uas_decode_qualified_name(in, &path[step]);
    field->path = path;
    uas_decode_variant(in, &field->value);
    if (field->value.rank == 0)
        return in->status;
    TRY(uas_arena_keep_variant(arena, &field->value)); /* aligns an array of numbers */
    if (field->path_length == 1 && path->namespace_index == 0 &&
        uas_string_equal(path->name, field_names[FIELD_CHANGES].name) &&
        field->value.type == UAS_TYPE_EXTENSION_OBJECT)
        return decode_changes_field(draft, field, arena);
    return UAS_GOOD;
}

static uas_status draft_raised(const feed_record *record, uas_decoder *in, const notifier *wanted,
                               uas_arena *arena, draft *draft, size_t *count)
{
    bool reaches = wanted->is_server;
    for (uint32_t left = uas_decode_length(in, sizeof(uas_handle)); left > 0; left--)
        reaches |= uas_decode_uint64(in) == wanted->node;
    if (!reaches)
        return UAS_GOOD;

    *draft = (struct draft){.event.commit = record->entry.commit};
    size_t others = uas_decode_length(in, 1);
    TRY(reserve_fields(draft, others, arena));
    for (size_t i = 0; i < BASE_FIELDS; i++)
        uas_decode_variant(in, &draft->fields[i].value);
    for (size_t i = 0; i < others && uas_decoder_left(in) > 0; i++)
        TRY(decode_field(in, draft, arena));
    uas_scalar id;
    uas_variant_get(&draft->fields[FIELD_EVENT_TYPE].value, UAS_TYPE_NODE_ID, &id);
    draft->event.type = id.as.node_id;
    uas_variant_get(&draft->fields[FIELD_SOURCE_NODE].value, UAS_TYPE_NODE_ID, &id);
    draft->event.source = id.as.node_id;
    ++*count;
    return in->status;
}

uas_status draft_events(const feed_record *record, const notifier *notifier, uas_arena *arena,
                        draft drafts[MAX_DRAFTS], size_t *count)
{
    *count = 0;
    if (record->entry.overrun) {
        uint32_t type = notifier->is_server || notifier->is_view
                            ? UAS_ID_BaseModelChangeEventType
                            : UAS_ID_EventQueueOverflowEventType;
        TRY(begin_draft(drafts, record, notifier, type, 0, arena));
        *count = 1;
        return UAS_GOOD;
    }
    if (notifier->is_server)
        TRY(draft_from_entry(record, notifier, arena, drafts, count));
    uas_decoder notes = uas_decoder_of(record->notes.data, record->notes.length);
    for (note note; *count < MAX_DRAFTS && note_next(&notes, &note);) {
        if (note.kind == NOTE_RAISED)
            TRY(draft_raised(record, &note.body, notifier, arena, &drafts[*count], count));
        else if (note.kind != NOTE_GUARD && note.kind != NOTE_CHANGES)
            TRY(draft_from_note(record, &note, notifier, arena, &drafts[*count], count));
    }
    return notes.status;
}

uas_status draft_finish(draft *draft, uas_arena *arena)
{
    uas_event *event = &draft->event;
    event->fields = draft->fields;
    if (!draft->changes_field)
        return UAS_GOOD;
    event->changes = draft->changes;

    uas_node_id encoding = uas_numeric_id(
        0, draft->is_semantic ? UAS_ID_SemanticChangeStructureDataType_Encoding_DefaultBinary
                              : UAS_ID_ModelChangeStructureDataType_Encoding_DefaultBinary);
    uint8_t buffer[256];
    uas_encoder out = encoder_scratch(buffer, sizeof buffer);
    for (size_t i = 0; i < event->change_count; i++) {
        size_t begun = uas_encode_body_begin(&out, &encoding);
        uas_encode_node_id(&out, &event->changes[i].node);
        uas_encode_node_id(&out, &event->changes[i].type_definition);
        if (!draft->is_semantic)
            uas_encode_byte(&out, (uint8_t)event->changes[i].verbs);
        uas_encode_body_end(&out, begun);
    }
    uas_variant *value = &draft->changes_field->value;
    *value = uas_bytes(UAS_TYPE_EXTENSION_OBJECT, (uas_string){(const char *)out.data, out.size});
    value->rank = 1;
    value->count = (uint32_t)event->change_count;
    uas_status status = out.status == UAS_GOOD ? uas_arena_keep_variant(arena, value) : out.status;
    uas_encoder_free(&out);
    return status;
}
