/* Notes travel as they are, with zero for each handle, and the NodeIds of those after them. */
#include "engine/events/carry.h"

#include "engine/events/notes.h"
#include "engine/store/finish.h"
#include "engine/types/error.h"

/* A walk over notes that checks them as it goes. */
typedef struct walk {
    const uas_snapshot *snapshots[2]; /* where a node is looked for, in this order */
    uas_arena *arena;
    uas_encoder *ids_out; /* one of these two */
    uas_decoder *ids_in;
} walk;

static uas_status malformed(const char *what)
{
    return fail(UAS_BAD_DECODING_ERROR, "%s", what);
}

/* The notes are a copy, which is why they may be written. */
static void carry_handle(const walk *walk, uas_decoder *body)
{
    uint8_t *at = (uint8_t *)uas_decode_bytes(body, sizeof(uas_handle));
    uas_handle node = 0;
    uas_node_id id = {0};
    if (!at)
        return;
    if (walk->ids_out) {
        memcpy(&node, at, sizeof node);
        for (size_t i = 0; i < 2 && uas_node_id_is_null(&id); i++)
            id = uas_node_id_of(walk->snapshots[i], node);
        uas_encode_node_id(walk->ids_out, &id);
        node = 0;
    } else {
        uas_decode_node_id(walk->ids_in, &id);
        for (size_t i = 0; i < 2 && !node; i++)
            uas_find_many(walk->snapshots[i], &id, 1, &node);
    }
    memcpy(at, &node, sizeof node);
}

static void pass_changes(uas_decoder *body)
{
    uas_node_id id;
    while (uas_decoder_left(body) && !body->status) {
        uas_decode_node_id(body, &id);
        uas_decode_node_id(body, &id);
        (void)uas_decode_byte(body);
    }
}

static uas_status pass_change_event(const walk *walk, uas_string notes, uas_decoder *body)
{
    const uint8_t *start = body->next;
    uas_node_id id;
    carry_handle(walk, body);
    uas_decoder changes = note_changes_at(notes, start, uas_decode_uint32(body));
    uas_decode_node_id(body, &id);
    (void)uas_decode_string(body);
    return changes.status;
}

static uas_status pass_raised(const walk *walk, uas_decoder *body)
{
    static const uint8_t types[BASE_FIELDS] = {
        [FIELD_EVENT_ID] = UAS_TYPE_BYTE_STRING,   [FIELD_EVENT_TYPE] = UAS_TYPE_NODE_ID,
        [FIELD_SOURCE_NODE] = UAS_TYPE_NODE_ID,    [FIELD_TIME] = UAS_TYPE_DATE_TIME,
        [FIELD_RECEIVE_TIME] = UAS_TYPE_DATE_TIME, [FIELD_MESSAGE] = UAS_TYPE_LOCALIZED_TEXT,
        [FIELD_SEVERITY] = UAS_TYPE_UINT16};
    uas_variant value;
    uas_qualified_name step;
    for (uint32_t left = uas_decode_length(body, sizeof(uas_handle)); left > 0; left--)
        carry_handle(walk, body);
    uint32_t others = uas_decode_length(body, 1);
    for (size_t i = 0; i < BASE_FIELDS; i++) {
        uas_decode_variant(body, &value);
        TRY(body->status);
        if (types[i] && (value.type != types[i] || value.rank))
            return malformed("a field that every Event has is of another type");
    }
    for (; others > 0 && uas_decoder_left(body); others--) {
        for (uint32_t left = uas_decode_length(body, 1); left > 0; left--)
            uas_decode_qualified_name(body, &step);
        uas_decode_variant(body, &value);
    }
    return UAS_GOOD;
}

static uas_status pass_note(const walk *walk, uas_string notes, note *note)
{
    uas_node_id id;
    const shape *permissions;
    switch (note->kind) {
    case NOTE_GUARD:
        return walk->arena ? note_read_guard(&note->body, walk->arena, &id, &permissions)
                           : UAS_GOOD;
    case NOTE_CHANGES:
        pass_changes(&note->body);
        return UAS_GOOD;
    case NOTE_GENERAL_CHANGE:
    case NOTE_BASE_CHANGE:
    case NOTE_SEMANTIC_CHANGE:
        return pass_change_event(walk, notes, &note->body);
    case NOTE_RAISED:
        return pass_raised(walk, &note->body);
    }
    return malformed("a note is of no known kind");
}

static uas_status pass_notes(const walk *walk, uas_string notes)
{
    if (!notes.length)
        return UAS_GOOD;
    uas_decoder in = uas_decoder_of(notes.data, notes.length);
    for (note note; note_next(&in, &note);) {
        TRY(pass_note(walk, notes, &note));
        TRY(note.body.status);
    }
    return in.status;
}

static void export_notes(uas_encoder *out, walk walk, uas_string notes)
{
    uas_encoder ids = {0};
    walk.ids_out = &ids;
    uas_encode_uint32(out, (uint32_t)notes.length);
    uas_encode_bytes(out, notes.data, notes.length);
    uas_status status = out->status;
    if (!status)
        status = pass_notes(
            &walk, (uas_string){(const char *)out->data + out->size - notes.length, notes.length});
    uas_encode_bytes(out, ids.data, ids.size);
    if (status || (status = ids.status))
        uas_encoder_fail(out, status, uas_last_error());
    uas_encoder_free(&ids);
}

static uas_status import_notes(uas_decoder *in, walk walk, uas_string *notes)
{
    walk.ids_in = in;
    *notes = uas_decode_string(in);
    TRY(in->status);
    TRY(uas_arena_keep_string(walk.arena, notes));
    TRY(pass_notes(&walk, *notes));
    return in->status;
}

void events_export_commit(uas_encoder *out, const commit *commit)
{
    const size_t count_at = out->size;
    uint32_t count = 0;
    uas_encode_uint32(out, 0);
    for (size_t i = 0; i < commit->change_count; i++) {
        const node_change *change = &commit->changes[i];
        if (!change->is_versioned)
            continue;
        const uas_node_id id = change->node ? uas_node_id_of(commit->after, change->node)
                                            : uas_node_id_of(commit->before, change->old_node);
        uas_encode_node_id(out, &id);
        uas_encode_byte(out, (uint8_t)change->verbs);
        count++;
    }
    uas_encode_uint32_at(out, count_at, count);
    export_notes(out, (walk){.snapshots = {commit->after, commit->before}}, commit_notes(commit));
}

static uas_status import_versioned(uas_decoder *in, commit *commit)
{
    uas_node_id id;
    uas_handle node = 0;
    node_change *change = NULL;
    uas_decode_node_id(in, &id);
    const uint8_t verbs = uas_decode_byte(in);
    TRY(in->status);
    if (uas_find_many(commit->after, &id, 1, &node))
        TRY(commit_enter(commit, node, &change));
    else if (uas_find_many(commit->before, &id, 1, &node))
        change = commit_change_of(commit, node);
    if (!change || verbs >= 2 * UAS_VERB_VALUE_SET)
        return malformed("a change is of an unknown node, or has an unknown verb");
    change->verbs |= verbs;
    change->is_versioned = true;
    return UAS_GOOD;
}

uas_status events_import_commit(uas_decoder *in, commit *commit)
{
    for (uint32_t left = uas_decode_length(in, 1); left > 0; left--)
        TRY(import_versioned(in, commit));
    uas_string notes;
    TRY(import_notes(in, (walk){{commit->after, commit->before}, .arena = commit->arena}, &notes));
    return commit_note(commit, notes.data, notes.length);
}

void events_export_post(uas_encoder *out, const uas_snapshot *snapshot, uas_string notes)
{
    export_notes(out, (walk){.snapshots = {snapshot, snapshot}}, notes);
}

uas_status events_import_post(uas_decoder *in, const uas_snapshot *snapshot, uas_arena *arena,
                              uas_string *notes)
{
    return import_notes(in, (walk){{snapshot, snapshot}, .arena = arena}, notes);
}
