/* Digging graves, burying, and making room. */
#include "engine/store/apply/graves.h"

#include <stdio.h>

#include "engine/store/apply/atoms.h"
#include "engine/store/apply/gaps.h"
#include "engine/store/apply/tree.h"
#include "engine/store/cell.h"
#include "shm/heap.h"
#include "shm/txn.h"

enum {
    ENTRY_BYTES = 11, /* of an index, when it is at its fullest */
    MANY_GRAVES = 4096,
    BURIED_PER_LOCK = 16384,
    MUCH_BURIED = 1 << 20 /* bytes */
};

uas_status root_copy(shm *segment, shm_ref old, shm_ref *ref)
{
    TRY(status_of(shm_txn_alloc(segment, sizeof(struct root), ref)));
    *(struct root *)shm_at(segment, *ref) =
        old ? *(struct root *)shm_at(segment, old) : (struct root){0};
    shm_txn_doom(segment, old);
    return UAS_GOOD;
}

uas_snapshot locked_view(uas_space *space, shm_ref root)
{
    uas_snapshot view = {.source = &store_source,
                         .space = space,
                         .base = space->segment.base,
                         .open_pieces = space->segment.open_pieces};
    return snapshot_of_root(&view, block_of(&view, root));
}

/* Only committers write these two words, so neither needs a read-modify-write. Release: a reader
 * that takes `head` from this store, and not from the one that set it, must still see its revision.
 */
static void stamp(struct node *node, uint64_t death)
{
    uint64_t gate = LOAD(&node->cell.gate) & ~GATE_DELETED;
    atomic_store_explicit(&node->cell.gate, death ? gate | GATE_DELETED : gate,
                          memory_order_release);
    atomic_store_explicit(&node->head, death | (shm_ref)LOAD(&node->head), memory_order_release);
}

/* About how much the burial of a slot will free. */
static uint64_t bytes_held_by(const uas_snapshot *view, uint32_t slot)
{
    const shm *segment = &view->space->segment;
    const struct node *node = node_at(view, slot);
    const struct record *record = last_record_of(view, slot);
    uint64_t bytes = sizeof *node + ENTRY_BYTES + tree_size(view, record);
    if (record != &node->first)
        bytes += sizeof(struct revision);
    if (record->name && LOAD(&atom_of(view, record->name)->holders) == 1)
        bytes += ENTRY_BYTES + sizeof(struct shm_block) + shm_block_size(segment, record->name);
    if (UNLIKELY(node->key.header >> 24 > KEY_INLINE))
        bytes += external_key_of(&node->key).length;
    uint64_t control = cell_control(&node->cell), payload = LOAD(&node->cell.payload);
    /* A value that a writer is at is left out. The committer's pin keeps the block of any other. */
    if ((control & (CELL_IN_BLOCK | CELL_WRITER)) == CELL_IN_BLOCK &&
        cell_is_unchanged(&node->cell, control))
        bytes += shm_block_size(segment, (shm_ref)payload);
    return bytes;
}

uas_status graves_dig(const uas_snapshot *view, struct root *root, const uint32_t *slots,
                      size_t count)
{
    shm *segment = &view->space->segment;
    for (size_t done = 0; done < count; done += LIST_SLOTS) {
        size_t some = count - done < LIST_SLOTS ? count - done : LIST_SLOTS;
        shm_ref ref;
        TRY(slot_list_new(view, slots + done, some, 0, &ref));
        struct slot_list *last = block_of(view, root->last_grave);
        if (root->last_grave)
            TRY(status_of(shm_txn_set32(segment, &last->next, ref)));
        else
            root->first_grave = ref;
        root->last_grave = ref;
        root->grave_count += some;
        TRY(status_of(shm_txn_note(segment, NOTE_GRAVES, ref)));
        struct slot_list *grave = block_of(view, ref);
        for (size_t i = 0; i < some; i++) {
            grave->bytes += bytes_held_by(view, grave->slots[i]);
            stamp(node_at(view, grave->slots[i]), death_stamp(root->commit));
        }
        root->grave_bytes += grave->bytes;
    }
    return UAS_GOOD;
}

void graves_undo_dig(shm *segment, shm_ref grave)
{
    const struct slot_list *list = shm_at(segment, grave);
    for (uint32_t i = 0; i < list->count; i++)
        stamp(node_in(segment, list->slots[i]), 0);
}

const struct record *last_record_of(const uas_snapshot *view, uint32_t slot)
{
    const struct node *node = node_at(view, slot);
    shm_ref revision = (shm_ref)LOAD(&node->head);
    return revision ? block_of(view, revision) : &node->first;
}

uas_status release_record(const uas_snapshot *view, struct root *root, uint32_t slot)
{
    shm *segment = &view->space->segment;
    const struct record *record = last_record_of(view, slot);
    TRY(tree_drop(view, record));
    if (lineage_of(view, record))
        shm_txn_doom(segment, record->type);
    shm_txn_doom(segment, (shm_ref)LOAD(&node_at(view, slot)->head));
    return record->name ? atom_hold(view, root, record->name, -1) : UAS_GOOD;
}

static uas_status bury(const uas_snapshot *view, struct root *root, uint32_t slot)
{
    shm *segment = &view->space->segment;
    struct node *node = node_at(view, slot);
    shm_ref shape = last_record_of(view, slot)->shape;
    TRY(release_record(view, root, slot));
    if (shape)
        TRY(atom_hold(view, root, shape, -1));
    if (LOAD(&node->cell.control) & CELL_IN_BLOCK)
        shm_txn_doom(segment, (shm_ref)LOAD(&node->cell.payload));
    id_key key = stored_key(view, &node->key);
    if (key.length > KEY_INLINE)
        shm_txn_doom(segment, external_key_of(&node->key).block);
    TRY(index_remove(segment, &root->nodes, key_hash(view, key), slot));
    /* `head` stays as it is: a reader must not take the first record for a living one. */
    return status_of(shm_txn_set64(segment, &node->born, NEVER_BORN));
}

static bool has_ripe_grave(const uas_snapshot *view)
{
    const struct slot_list *grave = block_of(view, view->root->first_grave);
    return view->root->first_grave && grave->died <= shm_safe_mark(&view->space->segment);
}

static uas_status bury_some(const uas_snapshot *view, struct root *root)
{
    uint32_t freed[2 * LIST_SLOTS];
    size_t count = 0;
    for (size_t seen = 0; seen < LIST_SLOTS && has_ripe_grave(view);) {
        const struct slot_list *grave = block_of(view, root->first_grave);
        for (uint32_t i = 0; i < grave->count; i++) {
            const struct node *node = node_at(view, grave->slots[i]);
            /* Its NodeId may have come back since, and even have died again. If that was in one
             * commit, the slot is in two graves, and may be heap by the time of the second. */
            if (!is_slot(view, grave->slots[i]) || LOAD(&node->born) == NEVER_BORN ||
                LOAD(&node->head) >> 32 != death_stamp(grave->died) >> 32)
                continue;
            TRY(bury(view, root, grave->slots[i]));
            freed[count++] = grave->slots[i];
        }
        seen += grave->count;
        root->grave_count -= grave->count;
        root->grave_bytes -= grave->bytes;
        shm_txn_doom(&view->space->segment, root->first_grave);
        if (!(root->first_grave = LOAD(&grave->next)))
            root->last_grave = 0;
    }
    return slots_free(view, root, freed, count);
}

static uas_snapshot latest_view(uas_space *space)
{
    return locked_view(space, shm_root(&space->segment));
}

/* Runs a transaction that is no commit, and that frees more than it takes. Says whether the next
 * may begin, after one that took effect. */
static bool clear_away(uas_space *space, uas_status (*work)(const uas_snapshot *, struct root *))
{
    shm *segment = &space->segment;
    shm_ref ref;
    uint64_t commit = latest_view(space).commit;
    segment->may_use_reserve = true;
    uas_status status = root_copy(segment, shm_root(segment), &ref);
    if (!status) {
        uas_snapshot view = locked_view(space, ref);
        status = work(&view, shm_at(segment, ref));
    }
    segment->may_use_reserve = false;
    if (status)
        shm_txn_abort(segment);
    else
        shm_txn_publish(segment, ref, commit);
    if (status || !shm_txn_is_clean(segment))
        return false;
    (void)shm_reclaim_some(segment); /* so that the next has this one's memory */
    return true;
}

bool graves_tend(uas_space *space, size_t most)
{
    uas_snapshot view = latest_view(space);
    if (LIKELY(!view.root->first_grave))
        return false;
    /* Dead nodes retire little, so their grace period may need a push. */
    uint64_t before = view.root->grave_count;
    if (!has_ripe_grave(&view) && (before >= MANY_GRAVES || view.root->grave_bytes >= MUCH_BURIED))
        (void)shm_reclaim_some(&space->segment);
    for (bool goes_on = true;
         goes_on && before - view.root->grave_count < most && has_ripe_grave(&view);) {
        goes_on = clear_away(space, bury_some);
        view = latest_view(space);
    }
    return view.root->grave_count != before;
}

static bool bury_a_share(uas_space *space)
{
    return graves_tend(space, BURIED_PER_LOCK);
}

static bool close_some_gaps(uas_space *space)
{
    uas_snapshot view = latest_view(space);
    return gaps_want_sweep(&view) && clear_away(space, gaps_sweep);
}

static bool trim_table(uas_space *space)
{
    return slots_want_trim(latest_view(space).root) && clear_away(space, slots_trim);
}

static bool give_back_pieces(uas_space *space)
{
    return shm_txn_is_clean(&space->segment) && shm_table_give_back(&space->segment);
}

static bool with_lock(uas_space *space, bool (*work)(uas_space *space))
{
    if (store_lock(space))
        return false;
    bool result = work(space);
    store_unlock(space);
    return result;
}

/* Buries all that it can, and closes empty pieces and gaps. Other writers come in between. */
static bool clear_table(uas_space *space, bool (*reclaim)(shm *segment))
{
    /* Bounded, since those others may go on deleting. */
    uint64_t slots = shm_heap_usage(&space->segment).open / sizeof(struct node), buried = 0;
    while (buried < slots && with_lock(space, bury_a_share))
        buried += BURIED_PER_LOCK;
    bool has_cleared = with_lock(space, trim_table) || buried > 0;
    for (uint64_t most = slots; most > 0 && with_lock(space, close_some_gaps); most--) {
        (void)reclaim(&space->segment);
        has_cleared = true;
    }
    return has_cleared;
}

static bool reclaim_at_once(shm *segment)
{
    return shm_reclaim(segment) == SHM_OK;
}

static bool make_room(uas_space *space, bool (*reclaim)(shm *segment))
{
    const saved_error error = error_save();
    /* First, since what fills the space may be the half batch of a committer that died. */
    bool has_had_lock = store_lock(space) == UAS_GOOD;
    if (has_had_lock)
        store_unlock(space);
    bool made_room = reclaim(&space->segment);
    if (has_had_lock && clear_table(space, reclaim)) {
        /* This begins the grace period of the closed pieces, and the next waits for it. */
        (void)with_lock(space, give_back_pieces);
        (void)reclaim(&space->segment);
        made_room = true;
    }
    shm_usage usage = shm_heap_usage(&space->segment);
    if (has_had_lock && usage.table > usage.open)
        made_room |= with_lock(space, give_back_pieces);
    error_restore(&error);
    return made_room;
}

bool store_make_room(uas_space *space)
{
    return make_room(space, shm_make_room);
}

void store_tidy_if_full(uas_space *space)
{
    if (shm_is_nearly_full(&space->segment))
        (void)make_room(space, reclaim_at_once);
}
