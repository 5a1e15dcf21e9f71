/* Finding what a slot holds as of a snapshot. A slot stays a slot under the pin of whoever found
 * it in an index, or asked is_slot(), so even a stale one can be followed safely; but its key and
 * record may be read only once its stamps show that it belongs to the snapshot, whose pin then
 * keeps it from being reused. */
#ifndef ENGINE_STORE_NODE_H
#define ENGINE_STORE_NODE_H

#include "engine/store/classes.h"
#include "engine/store/index.h"
#include "engine/store/key.h"
#include "shm/table.h"

/* A node or ghost as of a snapshot; `record` is NULL if there is neither. */
typedef struct found {
    const struct record *record;
    uas_handle handle;
} found;

HOT uint32_t slot_of(uas_handle handle)
{
    return (uint32_t)handle;
}

HOT uas_handle make_handle(uint32_t slot, uint64_t generation)
{
    return generation << 32 | slot;
}

/* The top half of `head` for a node deleted by `commit`. Thirty-one bits are enough to compare: a
 * pin keeps every root since from being freed, and no segment holds 2^30 of those. */
HOT uint64_t death_stamp(uint64_t commit)
{
    return (commit << 1 | 1) << 32;
}

HOT bool is_dead_by(uint64_t head, uint64_t commit)
{
    return head >> 32 && (int64_t)(death_stamp(commit) - (head & ~(uint64_t)UINT32_MAX)) >= 0;
}

found find_revision(const uas_snapshot *snapshot, uint32_t slot, uint64_t head, uint64_t born);

HOT found find_slot(const uas_snapshot *snapshot, uint32_t slot)
{
    const struct node *node = node_at(snapshot, slot);
    /* In this order, both acquire: reuse stamps `born` before it clears `head`, so a cleared head
     * is never taken for that of the node which was here before. */
    uint64_t head = atomic_load_explicit(&node->head, memory_order_acquire);
    uint64_t born = atomic_load_explicit(&node->born, memory_order_acquire);
    if (UNLIKELY(born > snapshot->commit))
        return (found){0};
    if (UNLIKELY(head))
        return find_revision(snapshot, slot, head, born);
    return (found){&node->first, make_handle(slot, born)};
}

/* As find_slot(), for a slot that a record of the same snapshot names, and which so is not empty.
 */
HOT found find_named(const uas_snapshot *snapshot, uint32_t slot)
{
    found found = find_slot(snapshot, slot);
    if (!found.record)
        __builtin_trap(); /* the store is damaged */
    return found;
}

/* `limit` is the root's, for a loop that keeps it at hand. */
HOT bool is_slot_below(const uas_snapshot *snapshot, uint32_t slot, uint32_t limit)
{
    return slot < limit && shm_piece_is_open(snapshot->open_pieces, slot / PIECE_SLOTS);
}

HOT bool is_slot(const uas_snapshot *snapshot, uint32_t slot)
{
    return is_slot_below(snapshot, slot, snapshot->root->slot_limit);
}

/* The lowest slot above `slot`, which may be any number; or 0. */
HOT uint32_t next_slot(const uas_snapshot *snapshot, uint32_t slot)
{
    if (LIKELY(is_slot(snapshot, slot + 1)))
        return slot + 1;
    uint32_t limit = snapshot->root->slot_limit / PIECE_SLOTS;
    uint32_t piece = shm_next_open_piece(snapshot->open_pieces, slot / PIECE_SLOTS + 1, limit);
    return piece < limit ? piece * PIECE_SLOTS : 0;
}

#define FOR_SLOTS(slot, snapshot) for (uint32_t(slot) = 0; ((slot) = next_slot(snapshot, slot));)

/* For a prefetch, which never faults and so needs no check of the handle. */
HOT const void *cell_address(const uas_snapshot *snapshot, uas_handle node)
{
    return (const void *)((uintptr_t)snapshot->base + offsetof(struct node, cell) +
                          slot_of(node) * sizeof(struct node));
}

/* For a loop over cells that lie anywhere. These go to the second cache only, since a processor can
 * wait for more lines at once there than in the first. */
HOT void prefetch_cell(const uas_snapshot *snapshot, uas_handle node)
{
    __builtin_prefetch(cell_address(snapshot, node), 0, 2);
}

HOT void prefetch_for_write(const uas_snapshot *snapshot, uas_handle node)
{
    __builtin_prefetch(cell_address(snapshot, node), 1, 2);
}

/* The record of a node or ghost, or NULL. */
HOT const struct record *any_record_of(const uas_snapshot *snapshot, uas_handle handle)
{
    if (!is_slot(snapshot, slot_of(handle)))
        return NULL;
    found found = find_slot(snapshot, slot_of(handle));
    return found.handle == handle ? found.record : NULL;
}

/* The record of a node, or NULL. */
HOT const struct record *record_of(const uas_snapshot *snapshot, uas_handle handle)
{
    const struct record *record = any_record_of(snapshot, handle);
    return record && record->shape ? record : NULL;
}

/* The node or ghost with `key`, from candidate `slot` of the probe on. */
HOT found find_probed(const uas_snapshot *snapshot, id_key key, probe *probe, uint32_t slot)
{
    for (; slot; slot = probe_next(probe)) {
        found found = find_slot(snapshot, slot);
        if (LIKELY(found.record && key_matches(snapshot, &node_at(snapshot, slot)->key, key)))
            return found;
    }
    return (found){0};
}

found find_id(const uas_snapshot *snapshot, const uas_node_id *id);

HOT const struct atom *atom_of(const uas_snapshot *snapshot, shm_ref ref)
{
    return block_of(snapshot, ref);
}

HOT const shape *shape_of(const uas_snapshot *snapshot, const struct record *record)
{
    return (const shape *)atom_of(snapshot, record->shape)->bytes;
}

HOT uint32_t class_of(const uas_snapshot *snapshot, const struct record *record)
{
    return record->shape ? shape_of(snapshot, record)->node_class : UAS_CLASS_UNSPECIFIED;
}

/* A name's atom is its UA Binary form as a QualifiedName, and then as a LocalizedText. */
enum {
    QUALIFIED_NAME_PREFIX = 6,
    LOCALIZED_TEXT_PREFIX = 5
};

HOT uas_qualified_name name_of(const uas_snapshot *snapshot, const struct record *record)
{
    const unsigned char *bytes = atom_of(snapshot, record->name)->bytes;
    uint16_t namespace_index;
    uint32_t length;
    memcpy(&namespace_index, bytes, sizeof namespace_index);
    memcpy(&length, bytes + sizeof namespace_index, sizeof length);
    return (uas_qualified_name){namespace_index,
                                {(const char *)bytes + QUALIFIED_NAME_PREFIX, length}};
}

/* The lineage of a type, or of a ghost that is used as a ReferenceType; else NULL. */
HOT const struct lineage *lineage_of(const uas_snapshot *snapshot, const struct record *record)
{
    if (!record || !record->type || (class_of(snapshot, record) & NON_TYPE_CLASSES))
        return NULL;
    return block_of(snapshot, record->type);
}

HOT bool descends_from(const struct lineage *type, const struct lineage *ancestor)
{
    return type->depth >= ancestor->depth &&
           type->ancestors[ancestor->depth] == ancestor->ancestors[ancestor->depth];
}

/* The slot of a record's type definition, or 0. */
HOT uint32_t type_definition_of(const uas_snapshot *snapshot, const struct record *record)
{
    return class_of(snapshot, record) & NON_TYPE_CLASSES ? record->type : 0;
}

/* The ReferenceType with a code that some link of the snapshot has. */
HOT found find_code(const uas_snapshot *snapshot, uint32_t code)
{
    const struct word_list *types = block_of(snapshot, snapshot->root->reference_types);
    return find_named(snapshot, types->words[code]);
}

/* The version of a record of `slot`. Relaxed: `born` stands still while a snapshot has the node. */
static inline uint64_t version_of(const uas_snapshot *snapshot, uint32_t slot,
                                  const struct record *record)
{
    const struct node *node = node_at(snapshot, slot);
    return record == &node->first ? atomic_load_explicit(&node->born, memory_order_relaxed)
                                  : ((const struct revision *)record)->version;
}

/* The DisplayName in the snapshot's locales. */
uas_localized_text display_name_of(const uas_snapshot *snapshot, const struct record *record);

HOT bool is_visible(const uas_snapshot *snapshot, uas_handle node)
{
    return LIKELY(!snapshot->caller) || snapshot->space->hooks->may_see(snapshot, node);
}

/* As record_of(), but also NULL for a node that is hidden from the snapshot's caller. */
HOT const struct record *visible_record_of(const uas_snapshot *snapshot, uas_handle handle)
{
    const struct record *record = record_of(snapshot, handle);
    return record && is_visible(snapshot, handle) ? record : NULL;
}

/* Each sets the message and gives UAS_BAD_NODE_ID_UNKNOWN. */
#define fail_unknown_id(id) fail(UAS_BAD_NODE_ID_UNKNOWN, "there is no node %s", id_text(id).text)
#define fail_unknown_handle()                                                                      \
    fail(UAS_BAD_NODE_ID_UNKNOWN, "the handle names no node; the node may have been deleted")

#define fail_not_a_variable(id)                                                                    \
    fail(UAS_BAD_ATTRIBUTE_ID_INVALID, "%s is not a Variable, so it has no Value", id_text(id).text)

#endif
