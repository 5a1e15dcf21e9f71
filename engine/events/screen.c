/* Keeping from a caller the Events and Changes that it may not have. A node must pass twice: with
 * the permissions that it had at the time, which the feed keeps, and with those that it has now, if
 * it still exists. So neither deleting a hidden node nor reusing its NodeId gives it away. */
#include <stdlib.h>

#include <uaspace/access.h>

#include "engine/events/publish.h"
#include "engine/model/access/permissions.h"
#include "engine/types/error.h"

typedef struct guard {
    uas_node_id id;
    const shape *shape;
} guard;

typedef struct screen {
    const uas_snapshot *snapshot;
    uas_snapshot unbound;
    guard *guards; /* by NodeId */
    size_t guard_count;
} screen;

static int compare_guards(const void *a, const void *b)
{
    return uas_node_id_compare(&((const guard *)a)->id, &((const guard *)b)->id);
}

static uas_status read_guards(screen *screen, const feed_record *record, uas_arena *arena)
{
    const uas_decoder all = uas_decoder_of(record->notes.data, record->notes.length);
    size_t count = 0;
    note note;
    for (uas_decoder notes = all; note_next(&notes, &note);)
        count += note.kind == NOTE_GUARD;
    screen->guards = uas_arena_alloc(arena, (count + 1) * sizeof *screen->guards);
    if (!screen->guards)
        return fail_no_memory();
    for (uas_decoder notes = all; note_next(&notes, &note);) {
        if (note.kind != NOTE_GUARD)
            continue;
        guard *guard = &screen->guards[screen->guard_count++];
        TRY(note_read_guard(&note.body, arena, &guard->id, &guard->shape));
    }
    qsort(screen->guards, screen->guard_count, sizeof *screen->guards, compare_guards);
    return UAS_GOOD;
}

/* The caller's permissions by the node's guards, of which a replaced node has two. */
static uint32_t permissions_then(const screen *screen, const uas_node_id *id, bool exists)
{
    const guard key = {*id, NULL};
    const guard *end = screen->guards + screen->guard_count;
    const guard *at =
        bsearch(&key, screen->guards, screen->guard_count, sizeof key, compare_guards);
    if (!at)
        return exists ? UAS_PERMIT_ALL
                      : access_permissions_of(screen->snapshot, id->namespace_index, NULL);
    while (at > screen->guards && compare_guards(at - 1, &key) == 0)
        at--;
    uint32_t permissions = UAS_PERMIT_ALL;
    for (; at < end && compare_guards(at, &key) == 0; at++)
        permissions &= access_permissions_of(screen->snapshot, id->namespace_index, at->shape);
    return permissions;
}

static uas_handle find(const screen *screen, const uas_node_id *id)
{
    uas_handle node = 0;
    uas_find_many(&screen->unbound, id, 1, &node);
    return node;
}

static bool may_see(const screen *screen, const uas_node_id *id)
{
    uas_handle node = find(screen, id);
    return (permissions_then(screen, id, node != 0) & UAS_PERMIT_BROWSE) &&
           (!node || (uas_permissions(screen->snapshot, node) & UAS_PERMIT_BROWSE));
}

/* An Event whose type is gone may have been an audit Event, and goes to no caller. */
static bool may_have(const screen *screen, const uas_event *event)
{
    uas_handle type = find(screen, &event->type);
    uas_handle source = find(screen, &event->source);
    return type && uas_may_receive(screen->snapshot, type, source) &&
           may_see(screen, &event->source) &&
           (permissions_then(screen, &event->type, true) &
            permissions_then(screen, &event->source, source != 0) & UAS_PERMIT_RECEIVE_EVENTS);
}

uas_status draft_screen(draft *draft, const feed_record *record, const uas_snapshot *snapshot,
                        uas_arena *arena, bool *may_receive)
{
    screen screen = {.snapshot = snapshot, .unbound = snapshot_without_caller(snapshot)};
    TRY(read_guards(&screen, record, arena));
    *may_receive = may_have(&screen, &draft->event);
    if (!*may_receive || !draft->changes_field)
        return UAS_GOOD;
    size_t kept = 0;
    for (size_t i = 0; i < draft->event.change_count; i++) {
        uas_change change = draft->changes[i];
        if (!may_see(&screen, &change.node))
            continue;
        if (!uas_node_id_is_null(&change.type_definition) &&
            !may_see(&screen, &change.type_definition))
            change.type_definition = uas_numeric_id(0, 0);
        draft->changes[kept++] = change;
    }
    draft->event.change_count = kept;
    *may_receive = kept > 0;
    return UAS_GOOD;
}
