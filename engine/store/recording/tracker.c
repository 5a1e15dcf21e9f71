/* Trackers. Writers mark only the cells that some tracker has looked at, so a tracker learns of new
 * Variables from the feed. It keeps each cell's sequence, and gives only those where that moved. */
#include <stdlib.h>

#include <uaspace/recording.h>

#include "engine/store/cell.h"
#include "engine/store/node.h"
#include "engine/store/recording/by_slot.h"
#include "engine/store/recording/marks.h"
#include "shm/attachment.h"

enum {
    CELL_LEAD = 16
};

struct uas_tracker {
    uas_space *space;
    shm_owner owner;
    marks marks;
    uas_feed *feed;
    bool must_look_at_all;
    word_vector slots;
    by_slot seen; /* a uint64_t: what was given last, or 0 */
    VECTOR(uas_handle) written;
};

static uas_status start(uas_tracker *tracker)
{
    uas_space *space = tracker->space;
    TRY(store_check_writable(space));
    TRY(uas_feed_open(space, UAS_FEED_NOW, &tracker->feed)); /* gives a forked child its slot */
    TRY(marks_begin(space, &tracker->marks));
    tracker->owner = shm_self(&space->segment);
    return UAS_GOOD;
}

uas_status uas_tracker_open(uas_space *space, uas_tracker **tracker)
{
    *tracker = calloc(1, sizeof **tracker);
    if (!*tracker)
        return fail_no_memory();
    **tracker = (uas_tracker){.space = space, .must_look_at_all = true};
    uas_status status = start(*tracker);
    if (status) {
        uas_tracker_close(*tracker);
        *tracker = NULL;
    }
    return status;
}

static bool is_own(const uas_tracker *tracker)
{
    return tracker->owner && tracker->owner == shm_self(&tracker->space->segment);
}

void uas_tracker_close(uas_tracker *tracker)
{
    if (!tracker)
        return;
    if (is_own(tracker))
        marks_end(&tracker->marks);
    uas_feed_close(tracker->feed);
    free(tracker->slots.items);
    by_slot_free(&tracker->seen);
    free(tracker->written.items);
    free(tracker);
}

static uas_status mark_new_nodes(uas_tracker *tracker, const uas_feed_entry *entry)
{
    uas_snapshot *snapshot;
    TRY(uas_snapshot_begin(tracker->space, &snapshot));
    for (size_t i = 0; i < entry->change_count; i++) {
        const uas_change *change = &entry->changes[i];
        uas_handle node =
            change->verbs & UAS_VERB_NODE_ADDED ? find_id(snapshot, &change->node).handle : 0;
        if (node)
            marks_set(&tracker->marks, slot_of(node));
    }
    uas_snapshot_end(snapshot);
    return UAS_GOOD;
}

/* Up to the commit that is the latest now, so that a tireless committer cannot keep us here. */
static uas_status follow_feed(uas_tracker *tracker)
{
    uas_snapshot *snapshot;
    TRY(uas_snapshot_begin(tracker->space, &snapshot));
    const uint64_t latest = snapshot->commit;
    uas_snapshot_end(snapshot);
    for (const uas_feed_entry *entry = NULL; !entry || entry->commit < latest;) {
        uas_status status = uas_feed_next(tracker->feed, 0, &entry);
        if (status)
            return status == UAS_BAD_TIMEOUT || status == UAS_BAD_SHUTDOWN ? UAS_GOOD : status;
        tracker->must_look_at_all |= entry->overrun;
        if (!tracker->must_look_at_all)
            TRY(mark_new_nodes(tracker, entry));
    }
    return UAS_GOOD;
}

/* Sets the cell's flag, so that its next write marks it; or else leaves it marked. A write is
 * complete once its writer is named, but a commit's value is not there until the hold ends. */
static uas_status look_at(uas_tracker *tracker, const uas_snapshot *snapshot, uint32_t slot)
{
    if (!is_slot(snapshot, slot))
        return UAS_GOOD;
    found node = find_slot(snapshot, slot);
    if (!node.record || !(class_of(snapshot, node.record) & VALUE_CLASSES))
        return UAS_GOOD;
    struct cell *cell = &node_at(snapshot, slot)->cell;
    uint64_t control = cell->control;
    if ((control & CELL_WRITER) ||
        (!(control & CELL_TRACKED) &&
         !atomic_compare_exchange_strong(&cell->control, &control, control | CELL_TRACKED)))
        marks_set(&tracker->marks, slot);
    /* The generation tells a new node from the last in its slot. */
    uint64_t seen = sequence_of(control) | (node.handle >> 31 | 1) % CELL_SEQUENCE;
    uint64_t *last = by_slot_make(&tracker->seen, slot, sizeof *last);
    if (!last)
        return fail_no_memory();
    if (*last == seen || ((control & CELL_WRITER) == CELL_COMMIT && *last))
        return UAS_GOOD;
    *last = seen;
    VECTOR_PUSH(&tracker->written, node.handle);
    return UAS_GOOD;
}

static uas_status look(uas_tracker *tracker, const uas_snapshot *snapshot)
{
    word_vector *slots = &tracker->slots;
    slots->count = 0;
    TRY(marks_take(&tracker->marks, snapshot->root->slot_limit, slots));
    if (tracker->must_look_at_all) {
        slots->count = 0;
        FOR_SLOTS(slot, snapshot)
        VECTOR_PUSH(slots, slot);
    }
    for (size_t i = 0; i < slots->count; i++) {
        if (i + CELL_LEAD < slots->count) {
            const struct node *ahead = node_at(snapshot, slots->items[i + CELL_LEAD]);
            __builtin_prefetch(ahead);
            __builtin_prefetch(&ahead->cell, 1);
        }
        TRY(look_at(tracker, snapshot, slots->items[i]));
    }
    return UAS_GOOD;
}

uas_status uas_tracker_take(uas_tracker *tracker, const uas_handle **nodes, size_t *count)
{
    *nodes = NULL;
    *count = tracker->written.count = 0;
    if (!is_own(tracker))
        return fail(UAS_BAD_INVALID_STATE, "this tracker was opened before a fork(); open another");
    uas_snapshot *snapshot = NULL;
    uas_status status = follow_feed(tracker);
    if (!status && !(status = uas_snapshot_begin(tracker->space, &snapshot)))
        status = look(tracker, snapshot);
    uas_snapshot_end(snapshot);
    tracker->must_look_at_all = status != UAS_GOOD;
    if (status) {
        by_slot_free(&tracker->seen); /* what was found is lost, so the next call gives all */
        return status;
    }
    *nodes = tracker->written.items;
    *count = tracker->written.count;
    return UAS_GOOD;
}
