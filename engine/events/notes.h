/* Notes: what an Event needs that a subscriber could not work out later, when the space has moved
 * on. They travel in the feed, with a commit or as a post, in UA Binary. They hold handles, which
 * carry.h replaces for another host; so their bytes are part of a format between hosts. */
#ifndef ENGINE_EVENTS_NOTES_H
#define ENGINE_EVENTS_NOTES_H

#include <uaspace/binary.h>
#include <uaspace/feed.h>

#include "engine/store/query.h"

typedef enum note_kind {
    NOTE_GUARD,           /* NodeId, NodeClass, two Attributes: the permissions that a node had */
    NOTE_CHANGES,         /* the Changes of one or more later notes */
    NOTE_GENERAL_CHANGE,  /* see note_event(); for the whole space the feed has the Changes */
    NOTE_BASE_CHANGE,     /* the same */
    NOTE_SEMANTIC_CHANGE, /* the same */
    NOTE_RAISED /* notifiers; at most how many other fields; the base fields; the others */
} note_kind;

typedef struct note {
    note_kind kind;
    uas_decoder body;
} note;

/* The positions of the fields that every Event has. */
enum {
    FIELD_EVENT_ID,
    FIELD_EVENT_TYPE,
    FIELD_SOURCE_NODE,
    FIELD_SOURCE_NAME,
    FIELD_TIME,
    FIELD_RECEIVE_TIME,
    FIELD_MESSAGE,
    FIELD_SEVERITY,
    BASE_FIELDS,
    FIELD_CHANGES = BASE_FIELDS /* of the space's own Events */
};

extern const uas_qualified_name field_names[BASE_FIELDS + 1];

/* Takes the next note from `notes`, or gives false at their end. */
bool note_next(uas_decoder *notes, note *note);

/* Begins a note whose body is written next. Give the result to note_end(). */
size_t note_begin(uas_encoder *out, note_kind kind);
void note_end(uas_encoder *out, size_t begun);

/* Writes a NOTE_GUARD for `node`, if it has permissions of its own. */
void note_guard(uas_encoder *out, const uas_snapshot *snapshot, uas_handle node);

/* Reads its body, and makes a shape that has those permissions. */
uas_status note_read_guard(uas_decoder *body, uas_arena *arena, uas_node_id *id,
                           const shape **permissions);

/* Writes the note of a change Event: its notifier's handle, how far back from the note's body that
 * of its NOTE_CHANGES lies, and the notifier's NodeId and name. `changes` is what note_begin() gave
 * for the NOTE_CHANGES, or 0 for none. */
void note_event(uas_encoder *out, note_kind kind, const uas_snapshot *snapshot, uas_handle notifier,
                size_t changes);

/* The body of the NOTE_CHANGES that lies `distance` before `body`, within `notes`. */
uas_decoder note_changes_at(uas_string notes, const uint8_t *body, uint32_t distance);

/* A change is its node's NodeId, that of the type definition, and the verbs. */
void note_change(uas_encoder *out, const uas_snapshot *snapshot, uas_handle node, uint32_t verbs);

#endif
