/* Taking slots, digging graves and burying. */
#include "engine/store/apply/graves.h"

#include <stdio.h>

#include "engine/store/apply/atoms.h"
#include "engine/store/apply/tree.h"
#include "engine/store/cell.h"
#include "shm/heap.h"
#include "shm/txn.h"

enum {
    LIST_SLOTS = 512,
    MANY_GRAVES = 4096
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
                         .table = node_in(&space->segment, 0)};
    return snapshot_of_root(&view, block_of(&view, root));
}

static uas_status new_list(const uas_snapshot *view, const uint32_t *slots, size_t count,
                           shm_ref next, shm_ref *ref)
{
    TRY(status_of(shm_txn_alloc(&view->space->segment,
                                sizeof(struct slot_list) + count * sizeof *slots, ref)));
    struct slot_list *list = block_of(view, *ref);
    list->died = view->commit;
    STORE(&list->next, next);
    list->count = (uint32_t)count;
    memcpy(list->slots, slots, count * sizeof *slots);
    return UAS_GOOD;
}

uas_status slot_take(const uas_snapshot *view, struct root *root, uint32_t *slot)
{
    shm *segment = &view->space->segment;
    if (root->free_slots) {
        const struct slot_list *list = block_of(view, root->free_slots);
        *slot = list->slots[root->free_taken++];
        root->free_count--;
        if (root->free_taken == list->count) {
            shm_txn_doom(segment, root->free_slots);
            root->free_slots = LOAD(&list->next);
            root->free_taken = 0;
        }
    } else {
        *slot = root->slot_count + 1;
        if (UNLIKELY(root->slot_count % (SHM_HUGE_PAGE / sizeof(struct node)) == 0))
            TRY(status_of(shm_extend_table(segment, (uint64_t)*slot * sizeof(struct node))));
        root->slot_count++;
    }
    return segment->unlogged ? UAS_GOOD : status_of(shm_txn_note(segment, NOTE_SLOT_TAKEN, *slot));
}

void slot_undo_take(shm *segment, uint32_t slot)
{
    struct node *node = node_in(segment, slot);
    /* Release, as for all that an undo stores: readers see its steps in their order. */
    atomic_store_explicit(&node->cell.gate, 0, memory_order_release);
    atomic_store_explicit(&node->born, NEVER_BORN, memory_order_release);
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

uas_status graves_dig(const uas_snapshot *view, struct root *root, const uint32_t *slots,
                      size_t count)
{
    shm *segment = &view->space->segment;
    for (size_t done = 0; done < count; done += LIST_SLOTS) {
        size_t some = count - done < LIST_SLOTS ? count - done : LIST_SLOTS;
        shm_ref ref;
        TRY(new_list(view, slots + done, some, 0, &ref));
        struct slot_list *last = block_of(view, root->last_grave);
        if (root->last_grave)
            TRY(status_of(shm_txn_set32(segment, &last->next, ref)));
        else
            root->first_grave = ref;
        root->last_grave = ref;
        root->grave_count += some;
        TRY(status_of(shm_txn_note(segment, NOTE_GRAVES, ref)));
        for (size_t i = 0; i < some; i++)
            stamp(node_at(view, slots[done + i]), death_stamp(root->commit));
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
    tree_doom(view, record);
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

static uas_status bury_some(const uas_snapshot *view, struct root *root, size_t *buried)
{
    uint32_t freed[2 * LIST_SLOTS];
    size_t count = 0;
    for (size_t seen = 0; seen < LIST_SLOTS && has_ripe_grave(view);) {
        const struct slot_list *grave = block_of(view, root->first_grave);
        for (uint32_t i = 0; i < grave->count; i++) {
            const struct node *node = node_at(view, grave->slots[i]);
            /* Its NodeId may have come back since, and even have died again. */
            if (LOAD(&node->born) == NEVER_BORN ||
                LOAD(&node->head) >> 32 != death_stamp(grave->died) >> 32)
                continue;
            TRY(bury(view, root, grave->slots[i]));
            freed[count++] = grave->slots[i];
        }
        seen += grave->count;
        *buried += grave->count;
        root->grave_count -= grave->count;
        shm_txn_doom(&view->space->segment, root->first_grave);
        if (!(root->first_grave = LOAD(&grave->next)))
            root->last_grave = 0;
    }
    if (count == 0)
        return UAS_GOOD;
    /* `free_taken` counts in the first list, so what is left of that moves to a list of its own. */
    if (root->free_taken) {
        const struct slot_list *used = block_of(view, root->free_slots);
        shm_txn_doom(&view->space->segment, root->free_slots);
        TRY(new_list(view, used->slots + root->free_taken, used->count - root->free_taken,
                     LOAD(&used->next), &root->free_slots));
        root->free_taken = 0;
    }
    root->free_count += (uint32_t)count;
    return new_list(view, freed, count, root->free_slots, &root->free_slots);
}

bool graves_tend(uas_space *space, size_t most)
{
    shm *segment = &space->segment;
    uas_snapshot view = locked_view(space, shm_root(segment));
    if (LIKELY(!view.root->first_grave))
        return false;
    /* Dead nodes retire little, so their grace period may need a push. */
    if (!has_ripe_grave(&view) && view.root->grave_count >= MANY_GRAVES)
        (void)shm_reclaim(segment);

    size_t buried = 0;
    for (size_t before = 0; buried < most && has_ripe_grave(&view); before = buried) {
        shm_ref ref;
        segment->may_use_reserve = true;
        uas_status status = root_copy(segment, shm_root(segment), &ref);
        if (!status) {
            view = locked_view(space, ref);
            status = bury_some(&view, shm_at(segment, ref), &buried);
        }
        segment->may_use_reserve = false;
        if (status) {
            shm_txn_abort(segment);
            return before > 0;
        }
        shm_txn_publish(segment, ref, view.commit);
        if (!shm_txn_is_clean(segment))
            break;
        (void)shm_reclaim(segment); /* so that the next round has this one's memory */
    }
    return buried > 0;
}

bool store_make_room(uas_space *space)
{
    char message[SHM_MESSAGE_SIZE];
    (void)snprintf(message, sizeof message, "%s", uas_last_error());
    /* First, since what fills the space may be the half batch of a committer that died. */
    bool has_had_lock = store_lock(space) == UAS_GOOD;
    if (has_had_lock)
        store_unlock(space);
    bool made_room = shm_make_room(&space->segment);
    if (has_had_lock && store_lock(space) == UAS_GOOD) {
        bool buried = graves_tend(space, SIZE_MAX);
        store_unlock(space);
        if (buried)
            shm_make_room(&space->segment);
        made_room |= buried;
    }
    error_set("%s", message);
    return made_room;
}
