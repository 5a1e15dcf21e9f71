/* Raising an Event. Its raiser checks it, gives it its EventId and works out who gets it, all from
 * one snapshot, so that every subscriber sees the same Event however late it reads the feed. */
#include <errno.h>
#include <sys/random.h>
#include <xxhash.h>

#include <uaspace/events.h>
#include <uaspace/node_ids.h>

#include "engine/events/notes.h"
#include "engine/model/standard.h"
#include "engine/model/views/reach.h"
#include "engine/store/feed/feed.h"
#include "engine/store/standing.h"
#include "engine/types/options.h"
#include "engine/types/word_map.h"

enum {
    MAX_SEVERITY = 1000,
    FEW_FIELDS = 16 /* which are sooner scanned than looked up */
};

typedef struct raising {
    const uas_snapshot *snapshot;
    uas_arena *arena;
    uas_new_event event;
    uas_handle type;
    uas_handle source;
    uint8_t id[UAS_EVENT_ID_SIZE];
} raising;

static bool has_path(const uas_event_field *field, const uas_qualified_name *path, size_t length)
{
    if (field->path_length != length)
        return false;
    for (size_t i = 0; i < length; i++) {
        if (!names_equal(field->path[i], path[i]))
            return false;
    }
    return true;
}

uas_variant uas_event_get(const uas_event *event, const uas_qualified_name *path,
                          size_t path_length)
{
    for (size_t i = 0; i < event->field_count; i++) {
        if (has_path(&event->fields[i], path, path_length))
            return event->fields[i].value;
    }
    return uas_null();
}

/* The child of that name that `node` declares, or else its type or a supertype. */
static uas_handle declared_child(const uas_snapshot *snapshot, uas_handle node,
                                 uas_qualified_name name)
{
    uas_handle aggregates = uas_standard_node(snapshot, UAS_ID_Aggregates);
    for (unsigned depth = 0; node && depth < UAS_MAX_PATH_STEPS; depth++) {
        uas_handle child = node_child(snapshot, node, aggregates, name);
        if (child)
            return child;
        uas_handle type = node_type_definition(snapshot, node);
        node = type ? type : node_supertype(snapshot, node);
    }
    return 0;
}

/* A subtype may override the start of a path and inherit the rest, so each is tried in turn. */
static uas_handle find_declaration(const raising *raising, const uas_event_field *field)
{
    uas_handle type = raising->type;
    for (unsigned depth = 0; type && depth < UAS_MAX_PATH_STEPS; depth++) {
        uas_handle node = type;
        for (size_t i = 0; node && i < field->path_length; i++)
            node = declared_child(raising->snapshot, node, field->path[i]);
        if (node_class_of(raising->snapshot, node) == UAS_CLASS_VARIABLE)
            return node;
        type = node_supertype(raising->snapshot, type);
    }
    return 0;
}

static uas_status check_value(const raising *raising, const uas_event_field *field)
{
    TRY(uas_variant_validate(&field->value));
    if (field->path_length == 0) {
        if (field->value.type != UAS_TYPE_NODE_ID || field->value.rank > 0)
            return fail(UAS_BAD_TYPE_MISMATCH, "it names a Condition, so it takes a NodeId");
        return UAS_GOOD;
    }
    const shape *declared = node_shape(raising->snapshot, find_declaration(raising, field));
    if (!declared)
        return fail(UAS_BAD_NO_MATCH, "the type declares no such field");
    value_form form = value_form_of(raising->snapshot, declared);
    return value_fits(raising->snapshot, form.data_type, form.rank, &form.dimensions,
                      &field->value);
}

static uint64_t path_key(const uas_event_field *field)
{
    uint64_t key = hash_secret();
    for (size_t i = 0; i < field->path_length; i++) {
        const uas_qualified_name *step = &field->path[i];
        key = XXH3_64bits_withSeed(step->name.data, step->name.length, key + step->namespace_index);
    }
    return key | 1;
}

/* `seen` has the keys of the earlier fields, if there are many in all. */
static uas_status refuse_repetition(const uas_new_event *event, size_t index, word_map *seen)
{
    const uas_event_field *field = &event->fields[index];
    if (event->field_count > FEW_FIELDS) {
        const uint64_t key = path_key(field);
        if (!map_first(seen, key))
            return map_put(seen, key, 0);
    }
    for (size_t i = 0; i < index; i++) {
        if (has_path(&event->fields[i], field->path, field->path_length))
            return fail(UAS_BAD_INVALID_ARGUMENT, "it is given twice");
    }
    return UAS_GOOD;
}

static uas_status check_field(const raising *raising, size_t index, word_map *seen)
{
    const uas_event_field *field = &raising->event.fields[index];
    for (size_t i = 0; i < BASE_FIELDS; i++) {
        if (i != FIELD_SOURCE_NAME && has_path(field, &field_names[i], 1))
            return fail(UAS_BAD_INVALID_ARGUMENT, "every Event has it, so it cannot be added");
    }
    TRY(refuse_repetition(&raising->event, index, seen));
    return check_value(raising, field);
}

static uas_status check_fields(const raising *raising)
{
    const uas_new_event *event = &raising->event;
    if (event->field_count > UAS_MAX_EVENT_FIELDS)
        return fail(UAS_BAD_ENCODING_LIMITS_EXCEEDED, "an Event has %zu fields; the limit is %d",
                    event->field_count, UAS_MAX_EVENT_FIELDS);
    word_map seen = {.arena = raising->arena};
    for (size_t i = 0; i < event->field_count; i++) {
        const uas_event_field *field = &event->fields[i];
        uas_status status = check_field(raising, i, &seen);
        if (status == UAS_GOOD)
            continue;
        uas_qualified_name name =
            field->path_length ? field->path[field->path_length - 1] : uas_name(0, "");
        return fail(status, "field \"%s\" of an Event of type %s: %s", name_label(name).text,
                    label_of(raising->snapshot, raising->type).text, uas_last_error());
    }
    return UAS_GOOD;
}

static uas_status check_event(raising *raising)
{
    uas_new_event *event = &raising->event;
    if (uas_node_id_is_null(&event->type))
        event->type = uas_numeric_id(0, UAS_ID_BaseEventType);
    if (uas_node_id_is_null(&event->source))
        event->source = uas_numeric_id(0, UAS_ID_Server);
    if (uas_find(raising->snapshot, &event->type, &raising->type) != UAS_GOOD ||
        !uas_is_subtype(raising->snapshot, raising->type,
                        uas_standard_node(raising->snapshot, UAS_ID_BaseEventType)))
        return fail(UAS_BAD_TYPE_DEFINITION_INVALID,
                    "%s is not an EventType: it must be BaseEventType or derive from it",
                    id_text(&event->type).text);
    if (uas_find(raising->snapshot, &event->source, &raising->source) != UAS_GOOD)
        return fail(UAS_BAD_SOURCE_NODE_ID_INVALID, "the Event's source, %s, does not exist",
                    id_text(&event->source).text);
    if (event->severity > MAX_SEVERITY)
        return fail(UAS_BAD_OUT_OF_RANGE, "an Event's Severity is %u; it must be from 1 to %d",
                    event->severity, MAX_SEVERITY);
    return check_fields(raising);
}

/* Only the Server object and Views report changes of the model or of meaning (9.32.3, 9.33.3). */
static bool is_a_change(const raising *raising)
{
    const uas_snapshot *snapshot = raising->snapshot;
    return uas_is_subtype(snapshot, raising->type,
                          uas_standard_node(snapshot, UAS_ID_BaseModelChangeEventType)) ||
           uas_is_subtype(snapshot, raising->type,
                          uas_standard_node(snapshot, UAS_ID_SemanticChangeEventType));
}

/* All but the Server object, which gets every Event anyway (7.17). */
static uas_status find_notifiers(const raising *raising, node_set *notifiers)
{
    const uas_snapshot *snapshot = raising->snapshot;
    TRY(node_set_add(notifiers, raising->source));
    TRY(node_set_close(notifiers, 0, snapshot, uas_standard_node(snapshot, UAS_ID_HasEventSource),
                       UAS_INVERSE));
    if (views_exist(snapshot))
        TRY(add_views_that_hold(snapshot, notifiers));
    if (!is_a_change(raising))
        return UAS_GOOD;
    const node_set all = *notifiers;
    *notifiers = (node_set){.arena = raising->arena};
    for (size_t i = 0; i < all.count; i++) {
        if (node_class_of(snapshot, all.nodes[i]) == UAS_CLASS_VIEW)
            TRY(node_set_add(notifiers, all.nodes[i]));
    }
    return UAS_GOOD;
}

static uas_status encode_base_fields(const raising *raising, uas_encoder *out)
{
    const uas_new_event *event = &raising->event;
    uas_date_time now = uas_now();
    uas_variant values[BASE_FIELDS] = {
        [FIELD_EVENT_ID] = uas_bytes(UAS_TYPE_BYTE_STRING,
                                     (uas_string){(const char *)raising->id, sizeof raising->id}),
        [FIELD_SOURCE_NAME] =
            uas_bytes(UAS_TYPE_STRING, node_name(raising->snapshot, raising->source).name),
        [FIELD_TIME] = uas_time(event->time ? event->time : now),
        [FIELD_RECEIVE_TIME] = uas_time(now),
        [FIELD_SEVERITY] = uas_uint16(event->severity ? event->severity : 1),
    };
    uas_arena *arena = raising->arena;
    TRY(uas_variant_make(UAS_TYPE_NODE_ID, &event->type, arena, &values[FIELD_EVENT_TYPE]));
    TRY(uas_variant_make(UAS_TYPE_NODE_ID, &event->source, arena, &values[FIELD_SOURCE_NODE]));
    TRY(uas_variant_make(UAS_TYPE_LOCALIZED_TEXT, &event->message, arena, &values[FIELD_MESSAGE]));
    for (size_t i = 0; i < event->field_count; i++) {
        if (has_path(&event->fields[i], &field_names[FIELD_SOURCE_NAME], 1))
            values[FIELD_SOURCE_NAME] = event->fields[i].value;
    }
    for (size_t i = 0; i < BASE_FIELDS; i++)
        uas_encode_variant(out, &values[i]);
    return UAS_GOOD;
}

static uas_status encode_event(raising *raising, uas_encoder *out)
{
    node_set notifiers = {.arena = raising->arena};
    TRY(check_event(raising));
    TRY(find_notifiers(raising, &notifiers));

    note_guard(out, raising->snapshot, raising->source);
    note_guard(out, raising->snapshot, raising->type);
    size_t begun = note_begin(out, NOTE_RAISED);
    uas_encode_uint32(out, (uint32_t)notifiers.count);
    for (size_t i = 0; i < notifiers.count; i++)
        uas_encode_uint64(out, notifiers.nodes[i]);
    uas_encode_uint32(out, (uint32_t)raising->event.field_count);
    TRY(encode_base_fields(raising, out));
    for (size_t i = 0; i < raising->event.field_count; i++) {
        const uas_event_field *field = &raising->event.fields[i];
        if (has_path(field, &field_names[FIELD_SOURCE_NAME], 1))
            continue;
        uas_encode_uint32(out, (uint32_t)field->path_length);
        for (size_t step = 0; step < field->path_length; step++)
            uas_encode_qualified_name(out, &field->path[step]);
        uas_encode_variant(out, &field->value);
    }
    note_end(out, begun);
    return out->status;
}

uas_status uas_raise_event(uas_space *space, const uas_new_event *event,
                           uint8_t event_id[UAS_EVENT_ID_SIZE])
{
    raising raising = {0};
    TRY(options_load(&raising.event, sizeof raising.event, event));
    if (getrandom(raising.id, sizeof raising.id, 0) != (ssize_t)sizeof raising.id)
        return fail(UAS_BAD_RESOURCE_UNAVAILABLE, "no random bytes for an EventId: %s",
                    strerror(errno));
    uas_snapshot *snapshot = NULL;
    TRY(uas_snapshot_begin(space, &snapshot));

    char buffer[1024];
    uas_arena arena;
    uas_arena_init(&arena, buffer, sizeof buffer);
    uas_encoder out = {0};
    raising.snapshot = snapshot;
    raising.arena = &arena;
    uas_status status = encode_event(&raising, &out);
    bool is_audit =
        status == UAS_GOOD &&
        uas_is_subtype(snapshot, raising.type, uas_standard_node(snapshot, UAS_ID_AuditEventType));
    uas_snapshot_end(snapshot);
    uas_arena_free(&arena);

    if (status == UAS_GOOD && !is_audit && store_role(space) == UAS_REPLICA)
        status = space->hooks->refuse_change(space);
    if (status == UAS_GOOD)
        status = feed_post(space, is_audit ? LANE_AUDIT : LANE_EVENTS, out.data, out.size);
    uas_encoder_free(&out);
    if (status == UAS_GOOD && event_id)
        memcpy(event_id, raising.id, sizeof raising.id);
    return status;
}
