/* Touching nodes: giving them records of the running commit, making and reviving slots, and keeping
 * the counts. A NodeId has one slot for as long as any snapshot can see it, so one that comes back
 * before its burial revives that slot with a new generation. */
#include "engine/store/apply/atoms.h"
#include "engine/store/apply/graves.h"
#include "engine/store/apply/work.h"
#include "engine/store/cell.h"
#include "engine/store/revision.h"
#include "shm/txn.h"

enum {
    UNMAPPED_SHAPES = 4 /* so many are found sooner without a map */
};

#define VERSIONING_VERBS                                                                           \
    (UAS_VERB_NODE_ADDED | UAS_VERB_REFERENCE_ADDED | UAS_VERB_REFERENCE_DELETED |                 \
     UAS_VERB_DATA_TYPE_CHANGED)

HOT uas_status add_touch(work *work, uint32_t slot, uint32_t item, uas_handle node,
                         uint32_t *position)
{
    *position = (uint32_t)work->touches.count;
    VECTOR_PUSH(&work->changes, (node_change){node, node, .item = item});
    work->commit.changes = work->changes.items;
    VECTOR_PUSH(&work->touches, (touched){.slot = slot,
                                          .shape_use = NO_POSITION,
                                          .first_edit = NO_POSITION,
                                          .last_edit = NO_POSITION});
    work->commit.change_count = work->changes.count;
    return UAS_GOOD;
}

uas_status touch(work *work, uint32_t slot, uint32_t item, uint32_t *position)
{
    if ((*position = touch_find(work, slot)) != NO_POSITION) {
        if (*position < work->first_touch && !(touched_at(work, *position)->flags & IS_REVISITED)) {
            touched_at(work, *position)->flags |= IS_REVISITED;
            VECTOR_PUSH(&work->revisited, *position);
        }
        return UAS_GOOD;
    }
    found found = find_slot(&work->after, slot);
    if (found.record && !links_are_inline(found.record)) /* flush_edits() asks for the rest */
        __builtin_prefetch(block_of(&work->after, (shm_ref)found.record->links));
    TRY(add_touch(work, slot, item, found.record && found.record->shape ? found.handle : 0,
                  position));
    if (work->mode == WORK_RESTORING) {
        touched_at(work, *position)->record = &node_at(&work->after, slot)->first;
        touched_at(work, *position)->flags = IS_FRESH;
    }
    if (LIKELY(slot >= work->touch_by_slot.count))
        return map_put(&work->touch_of_slot, slot, *position);
    work->touch_by_slot.items[slot] = *position + 1;
    return UAS_GOOD;
}

static uas_status install_revision(work *work, touched *touched, struct revision revision)
{
    shm_ref ref;
    TRY(revision_new(work->segment, revision, &ref));
    touched->record = shm_at(work->segment, ref);
    /* A release store: a reader that finds the revision can read its commit, and pass over it. */
    return status_of(
        shm_txn_set64(work->segment, &node_at(&work->after, touched->slot)->head, ref));
}

uas_status touch_record(work *work, uint32_t position)
{
    touched *touched = touched_at(work, position);
    if (touched->record)
        return UAS_GOOD;
    found old = find_named(&work->after, touched->slot);
    shm_ref previous = (shm_ref)LOAD(&node_at(&work->after, touched->slot)->head);
    shm_txn_doom(work->segment, previous);
    return install_revision(work, touched,
                            (struct revision){*old.record, work->commit.number,
                                              version_of(&work->after, touched->slot, old.record),
                                              previous,
                                              .generation = (uint32_t)(old.handle >> 32)});
}

void touch_verbs(work *work, uint32_t position, uint32_t verbs)
{
    const touched *touched = touched_at(work, position);
    work->changes.items[position].verbs |= verbs;
    /* The version of a first record is its birth, which is this commit or was restored. */
    if ((verbs & VERSIONING_VERBS) &&
        touched->record != &node_at(&work->after, touched->slot)->first)
        ((struct revision *)touched->record)->version = work->commit.number;
}

uas_status store_long_key(work *work, struct key *stored, id_key key)
{
    struct external_key external = {0, key.length};
    TRY(status_of(shm_txn_alloc(work->segment, key.length, &external.block)));
    memcpy(shm_at(work->segment, external.block), key.bytes, key.length);
    memcpy(stored->bytes, &external, sizeof external);
    return UAS_GOOD;
}

uas_status touch_new_slot(work *work, id_key key, uint32_t hash, uint32_t item, uint64_t born,
                          uint32_t *position)
{
    uint32_t slot;
    TRY(slot_take(&work->after, work->root, &slot));
    TRY(add_touch(work, slot, item, 0, position));
    struct node *node = node_at(&work->after, slot);
    touched_at(work, *position)->record = &node->first;
    touched_at(work, *position)->flags = IS_FRESH;

    node->first = (struct record){0};
    TRY(store_key(work, &node->key, key));
    /* The sequence goes on from the last node's, so that a stale writer's swap fails. */
    STORE(&node->cell.gate, 0);
    STORE(&node->cell.control, next_control(LOAD(&node->cell.control), 0));
    STORE(&node->cell.since, work->commit.number);
    STORE(&node->cell.older, *position);
    STORE(&node->born, born);
    atomic_store_explicit(&node->head, 0, memory_order_release); /* see find_slot() */
    return index_add(work->segment, &work->root->nodes, hash, slot);
}

static uas_status revive(work *work, uint32_t position)
{
    touched *touched = touched_at(work, position);
    struct node *node = node_at(&work->after, touched->slot);
    uint64_t head = LOAD(&node->head), now = work->commit.number;
    shm_ref shape = last_record_of(&work->after, touched->slot)->shape;
    TRY(release_record(&work->after, work->root, touched->slot));
    uint32_t use;
    if (shape)
        TRY(use_shape(work, shape, -1, 0, &use));

    /* Snapshots from between its death and now must go on finding nothing. */
    uint64_t died = now - ((now - (head >> 33)) & INT32_MAX);
    shm_ref gap;
    TRY(revision_new(work->segment,
                     (struct revision){{.shape = SHAPE_GONE}, died, .previous = (shm_ref)head},
                     &gap));
    shm_txn_doom(work->segment, gap);
    TRY(status_of(
        shm_txn_set64(work->segment, &node->cell.gate, LOAD(&node->cell.gate) & GATE_HAS_FROZEN)));
    touched->flags &= ~(uint32_t)IS_DELETED;
    touched->shape_use = NO_POSITION;
    touched->value = NULL;
    return install_revision(work, touched,
                            (struct revision){{0}, now, now, gap, .generation = (uint32_t)now});
}

uas_status touch_ghost(work *work, const uas_node_id *id, uint32_t hash, uint32_t item,
                       uint64_t born, uint32_t *position)
{
    const uas_snapshot *after = &work->after;
    id_key key = key_of(id);
    probe probe = probe_start(after, &work->root->nodes, hash);
    uint32_t slot;
    while ((slot = probe_next(&probe)) && !key_matches(after, &node_at(after, slot)->key, key))
        continue;
    if (LIKELY(!slot))
        return touch_new_slot(work, key, hash, item, born, position);

    const struct record *record = find_slot(after, slot).record;
    if (record && record->shape)
        return commit_blame(
            &work->commit, item,
            fail(UAS_BAD_NODE_ID_EXISTS, "there is a node %s already", id_text(id).text));
    TRY(touch(work, slot, item, position));
    if (work->mode == WORK_RESTORING)
        STORE(&node_at(after, slot)->born, born);
    return record ? touch_record(work, *position) : revive(work, *position);
}

static uint32_t find_use(const work *work, shm_ref ref)
{
    const size_t count = work->shape_uses.count;
    for (uint32_t i = 0; i < count && i < UNMAPPED_SHAPES; i++) {
        if (work->shape_uses.items[i].ref == ref)
            return i;
    }
    return count > UNMAPPED_SHAPES ? map_get(&work->use_of_shape, ref) : NO_POSITION;
}

uas_status use_shape(work *work, shm_ref ref, int32_t holders, int32_t users, uint32_t *use)
{
    if ((*use = find_use(work, ref)) == NO_POSITION) {
        *use = (uint32_t)work->shape_uses.count;
        VECTOR_PUSH(&work->shape_uses, (shape_use){.ref = ref});
        if (*use >= UNMAPPED_SHAPES)
            TRY(map_put(&work->use_of_shape, ref, *use));
    }
    work->shape_uses.items[*use].holders += holders;
    work->shape_uses.items[*use].users += users;
    return UAS_GOOD;
}

uas_status settle_shapes(work *work)
{
    for (size_t i = 0; i < work->shape_uses.count; i++) {
        const shape_use *use = &work->shape_uses.items[i];
        const shape *used = (const shape *)atom_of(&work->after, use->ref)->bytes;
        /* Gains first, so that no DataType's count passes through zero on its way. */
        if (use->users > 0 && (used->node_class & VALUE_CLASSES)) {
            uas_node_id id = shape_data_type(used);
            shm_ref data_type;
            TRY(atom_for_data_type(&work->after, work->root, &id, &data_type));
            TRY(atom_hold(&work->after, work->root, data_type, use->users));
        }
    }
    for (size_t i = 0; i < work->shape_uses.count; i++) {
        const shape_use *use = &work->shape_uses.items[i];
        const shape *used = (const shape *)atom_of(&work->after, use->ref)->bytes;
        if (use->users < 0 && (used->node_class & VALUE_CLASSES)) {
            uas_node_id id = shape_data_type(used);
            TRY(atom_hold(&work->after, work->root, atom_of_data_type(&work->after, &id),
                          use->users));
        }
        TRY(atom_hold(&work->after, work->root, use->ref, use->holders));
    }
    return UAS_GOOD;
}

static uas_status add_to(work *work, _Atomic uint32_t *counter, int64_t *change)
{
    int64_t sum = LOAD(counter) + *change;
    if (*change == 0)
        return UAS_GOOD;
    *change = 0;
    return status_of(shm_txn_set32(work->segment, counter, (uint32_t)sum));
}

uas_status settle_counts(work *work)
{
    struct store_state *state = store_state_of(work->segment);
    TRY(add_to(work, &state->reference_uses[work->counted_code], &work->counted));
    return add_to(work, &state->namespace_nodes[work->counted_namespace], &work->counted_nodes);
}

uas_status count_reference(work *work, uint32_t code, int32_t change)
{
    work->root->references += (uint64_t)(int64_t)change;
    /* Namespace 0 could not do without these two, so there is no need to know when they are idle.
     */
    if (code < CODE_FIRST_FREE)
        return UAS_GOOD;
    if (code != work->counted_code) {
        TRY(settle_counts(work));
        work->counted_code = code;
    }
    work->counted += change;
    return UAS_GOOD;
}
