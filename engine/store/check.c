/* Checking the store, in two walks under the commit lock. The first, in check_blocks.c, proves that
 * every offset leads to a block; so this one can follow them, and checks what they mean. */
#include "engine/store/check.h"

#include <inttypes.h>
#include <stdlib.h>

#include <uaspace/check.h>

#include "engine/store/apply/atoms.h"
#include "engine/store/apply/graves.h"
#include "engine/store/apply/tree.h"
#include "engine/store/cell.h"
#include "shm/txn.h"

/* What the walk finds, to compare with what the store has counted. */
typedef struct census {
    const uas_snapshot *view;
    word_map position_of_atom;
    word_vector holders;
    uint64_t references;
    uint32_t slots;
    uint32_t slots_in_use;
    uint32_t nodes_by_class[8];
    uint32_t reference_uses[MAX_REFERENCE_TYPES];
    uint32_t namespace_nodes[MAX_NAMESPACES];
} census;

static uas_status node_damaged(const uas_snapshot *view, uint32_t slot, const char *problem)
{
    uas_node_id id = id_at(view, slot);
    return damaged("%s %s", id_text(&id).text, problem);
}

static uas_status count_holder(census *census, shm_ref atom)
{
    uint32_t position = map_get(&census->position_of_atom, atom);
    if (position != NO_POSITION) {
        census->holders.items[position]++;
        return UAS_GOOD;
    }
    TRY(map_put(&census->position_of_atom, atom, (uint32_t)census->holders.count));
    VECTOR_PUSH(&census->holders, 1);
    return UAS_GOOD;
}

static bool has_entry(const uas_snapshot *view, const struct record *record, struct link link)
{
    link_cursor cursor;
    return links_seek(view, record, link, &cursor) && !link_less(&link, cursor.at);
}

static uas_status check_link(census *census, uint32_t slot, const struct record *record,
                             struct link link)
{
    const uas_snapshot *view = census->view;
    uint32_t code = key_code(link.high), far_slot = link_slot(&link);
    const struct word_list *types = block_of(view, view->root->reference_types);
    if (code >= types->count || !is_slot(view, types->words[code]) ||
        !find_slot(view, types->words[code]).record)
        return node_damaged(view, slot, "has a Reference of no ReferenceType");
    const struct record *far = is_slot(view, far_slot) ? find_slot(view, far_slot).record : NULL;
    uint64_t far_key = link.high ^ LINK_INVERSE;
    if (!far ||
        !has_entry(view, far, make_link(far_key, slot, hash_for_link(view, far_key, record))))
        return node_damaged(view, slot, "has a Reference that its other end lacks");
    if (link_hash(&link) && (record->links & LINKS_NAMED) &&
        !has_entry(view, record, name_entry_of(link)))
        return node_damaged(view, slot, "has a child that cannot be found by name");
    if (!(link.high & LINK_INVERSE)) {
        census->references++;
        census->reference_uses[code] += code >= CODE_FIRST_FREE;
    }
    return UAS_GOOD;
}

static uas_status check_links(census *census, uint32_t slot, const struct record *record)
{
    const uas_snapshot *view = census->view;
    int64_t names_owed = 0;
    bool reaches_parent = !record->parent;
    struct link previous = {0};
    link_cursor cursor;
    for (bool more = links_seek(view, record, previous, &cursor); more;
         more = links_step(view, record, &cursor)) {
        if (!link_less(&previous, cursor.at))
            return node_damaged(view, slot, "has References out of order");
        previous = *cursor.at;
        if (previous.high >= LINK_NAME_ENTRY) {
            names_owed--;
            continue;
        }
        TRY(check_link(census, slot, record, previous));
        names_owed += link_hash(&previous) && (record->links & LINKS_NAMED);
        reaches_parent |= link_slot(&previous) == record->parent;
    }
    if (names_owed)
        return node_damaged(view, slot, "has a name for a child that it lacks");
    if (!reaches_parent)
        return node_damaged(view, slot, "has no Reference to its ModelParent");
    if ((class_of(view, record) & NON_TYPE_CLASSES) &&
        record->type != links_first(view, record, CODE_TYPE_DEFINITION, false))
        return node_damaged(view, slot, "has the wrong type definition");
    return UAS_GOOD;
}

static bool is_indexed(const uas_snapshot *view, uint32_t slot)
{
    id_key key = stored_key(view, &node_at(view, slot)->key);
    probe probe = probe_start(view, &view->root->nodes, key_hash(view, key));
    uint32_t first;
    while ((first = probe_next(&probe)) && !key_matches(view, &node_at(view, first)->key, key))
        continue;
    return first == slot;
}

static uas_status check_node(census *census, found node)
{
    const uas_snapshot *view = census->view;
    uint32_t slot = slot_of(node.handle), node_class = class_of(view, node.record);
    uint16_t namespace_index = (uint16_t)node_at(view, slot)->key.header;
    if (__builtin_popcount(node_class) != 1 || node_class > UAS_CLASS_VIEW ||
        namespace_index >= MAX_NAMESPACES)
        return node_damaged(view, slot, "has an impossible NodeClass or namespace");
    census->nodes_by_class[__builtin_ctz(node_class)]++;
    census->namespace_nodes[namespace_index]++;
    if (!(node_class & VALUE_CLASSES))
        return UAS_GOOD;
    const struct cell *cell = &node_at(view, slot)->cell;
    if ((LOAD(&cell->gate) & (GATE_GENERATION | GATE_HAS_VALUE | GATE_DELETED)) !=
            ((node.handle & GATE_GENERATION) | GATE_HAS_VALUE) ||
        (cell_control(cell) & CELL_WRITER) == CELL_COMMIT || LOAD(&cell->since) > view->commit)
        return node_damaged(view, slot, "has a value that a commit left unfinished");
    uas_node_id data_type = shape_data_type(shape_of(view, node.record));
    return count_holder(census, atom_of_data_type(view, &data_type));
}

static uas_status check_slot(census *census, uint32_t slot)
{
    const uas_snapshot *view = census->view;
    census->slots++;
    if (LOAD(&node_at(view, slot)->born) == NEVER_BORN)
        return UAS_GOOD;
    census->slots_in_use++;
    if (!is_indexed(view, slot))
        return node_damaged(view, slot, "is not in the index, or is there twice");
    const struct record *last = last_record_of(view, slot);
    if (last->shape) {
        TRY(count_holder(census, last->shape));
        TRY(count_holder(census, last->name));
    }
    found node = find_slot(view, slot);
    if (!node.record)
        return UAS_GOOD;
    if (node.record->shape)
        TRY(check_node(census, node));
    return check_links(census, slot, node.record);
}

static uas_status check_holders(const census *census, const struct index_page *page)
{
    for (size_t i = 0; i < PAGE_ENTRIES; i++) {
        uint64_t entry = LOAD(&page->entries[i]);
        if (entry <= ENTRY_REMOVED)
            continue;
        uint32_t position = map_get(&census->position_of_atom, (shm_ref)entry);
        if (position == NO_POSITION || census->holders.items[position] !=
                                           LOAD(&atom_of(census->view, (shm_ref)entry)->holders))
            return damaged("a shared name or set of Attributes has the wrong count of holders");
    }
    return UAS_GOOD;
}

static uas_status check_atoms(const census *census)
{
    const struct index *index = &census->view->root->atoms;
    const shm_ref *pages = block_of(census->view, index->directory);
    for (size_t i = 0; i < (size_t)1 << index->bits; i++) {
        if (i == 0 || pages[i] != pages[i - 1])
            TRY(check_holders(census, block_of(census->view, pages[i])));
    }
    return census->holders.count == index->live
               ? UAS_GOOD
               : damaged("a shared name or set of Attributes is not in its index");
}

static uas_status check_counts(const census *census)
{
    const struct root *root = census->view->root;
    const struct store_state *state = store_state_of(&census->view->space->segment);
    if (census->slots_in_use != root->nodes.live ||
        census->slots_in_use + root->free_count + root->fresh_count != census->slots)
        return damaged("%u slots are in use and %u free, of %u; the index has %u",
                       census->slots_in_use, root->free_count + root->fresh_count, census->slots,
                       root->nodes.live);
    if (census->references != root->references)
        return damaged("it has %" PRIu64 " References, but counts %" PRIu64, census->references,
                       root->references);
    if (memcmp(census->nodes_by_class, root->nodes_by_class, sizeof root->nodes_by_class) != 0)
        return damaged("the count of nodes by NodeClass is wrong");
    for (size_t i = 0; i < MAX_REFERENCE_TYPES; i++) {
        if (census->reference_uses[i] != LOAD(&state->reference_uses[i]))
            return damaged("the count of References by type is wrong");
    }
    for (size_t i = 0; i < MAX_NAMESPACES; i++) {
        if (census->namespace_nodes[i] != LOAD(&state->namespace_nodes[i]))
            return damaged("the count of nodes in namespace %zu is wrong", i);
    }
    return check_atoms(census);
}

static uas_status check_meaning(const uas_snapshot *view)
{
    census *census = calloc(1, sizeof *census);
    if (!census)
        return fail_no_memory();
    census->view = view;
    uas_status status = UAS_GOOD;
    for (uint32_t slot = 0; !status && (slot = next_slot(view, slot));) {
        status = check_slot(census, slot);
        store_progress(view->space);
    }
    if (!status)
        status = check_counts(census);
    map_free(&census->position_of_atom);
    free(census->holders.items);
    free(census);
    return status;
}

uas_status uas_check_store(uas_space *space)
{
    TRY(store_check_writable(space));
    shm_sweep(&space->segment, true);
    TRY(store_lock(space));
    uas_status status = check_blocks(space);
    if (!status) {
        uas_snapshot view = locked_view(space, shm_root(&space->segment));
        status = check_meaning(&view);
    }
    store_unlock(space);
    return status;
}
