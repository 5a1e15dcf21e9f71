/* Showing the heap's audit every block that the store can reach. Nothing is read from a block until
 * the audit has found it to be one, and large enough. */
#include "engine/store/apply/graves.h"
#include "engine/store/cell.h"
#include "engine/store/check.h"
#include "engine/store/feed/record.h"
#include "engine/store/links.h"
#include "shm/audit.h"
#include "shm/heap.h"
#include "shm/txn.h"

enum {
    TALLEST_TREE = 16
};

typedef struct walk {
    shm_audit audit;
    uas_snapshot view;
} walk;

/* A block of at least `size` bytes, which others may hold too. */
static uas_status share(walk *walk, shm_ref ref, size_t size, const char *what)
{
    if (!ref)
        return damaged("%s is missing", what);
    return status_of(shm_audit_reach(&walk->audit, ref, size, true, what));
}

/* A block of at least `size` bytes, which nothing else holds. */
static uas_status reach(walk *walk, shm_ref ref, size_t size, const char *what)
{
    TRY(status_of(shm_audit_reach(&walk->audit, ref, size, false, what)));
    return share(walk, ref, size, what);
}

static uas_status reach_indexed(walk *walk, const struct index *index, uint32_t value,
                                const char *what)
{
    if (index == &walk->view.root->nodes)
        return is_slot(&walk->view, value) ? UAS_GOOD : damaged("%s leads to no slot", what);
    TRY(reach(walk, value, sizeof(struct atom), "an atom"));
    return share(walk, value, sizeof(struct atom) + atom_of(&walk->view, value)->size, "an atom");
}

static uas_status reach_entries(walk *walk, const struct index *index,
                                const struct index_page *page, const char *what)
{
    uint32_t counts = 0;
    for (size_t i = 0; i < PAGE_ENTRIES; i++) {
        uint64_t entry = LOAD(&page->entries[i]);
        counts += (entry != ENTRY_EMPTY ? PAGE_USED : 0U) + (entry > ENTRY_REMOVED);
        if (entry > ENTRY_REMOVED)
            TRY(reach_indexed(walk, index, (uint32_t)entry, what));
    }
    return counts == LOAD(&page->counts) && counts / PAGE_USED < PAGE_ENTRIES
               ? UAS_GOOD
               : damaged("%s has the wrong count", what);
}

static uas_status reach_index(walk *walk, const struct index *index, const char *what)
{
    if (index->bits >= 32)
        return damaged("%s has an impossible size", what);
    if (!index_is_near(&walk->view.space->segment, index))
        TRY(reach(walk, index->directory, sizeof(shm_ref) << index->bits, what));
    const shm_ref *pages = block_of(&walk->view, index->directory);
    uint64_t live = 0;
    for (uint32_t place = 0, places; place < 1U << index->bits; place += places) {
        const struct index_page *page = block_of(&walk->view, pages[place]);
        TRY(reach(walk, pages[place], sizeof *page, what));
        places = page->depth <= index->bits ? 1U << (index->bits - page->depth) : 0;
        if (!places || place % places ||
            memcmp(pages + place, pages + place + 1, (places - 1) * sizeof *pages) != 0)
            return damaged("%s has a page out of place", what);
        TRY(reach_entries(walk, index, page, what));
        live += LOAD(&page->counts) % PAGE_USED;
    }
    return live == index->live ? UAS_GOOD : damaged("%s has the wrong count", what);
}

static uas_status reach_word_list(walk *walk, shm_ref ref, const char *what)
{
    TRY(reach(walk, ref, sizeof(struct word_list), what));
    const struct word_list *list = block_of(&walk->view, ref);
    return share(walk, ref, sizeof *list + list->count * sizeof *list->words, what);
}

static uas_status reach_meta(walk *walk)
{
    TRY(reach_word_list(walk, walk->view.root->meta, "the meta table"));
    const struct word_list *list = block_of(&walk->view, walk->view.root->meta);
    for (uint32_t i = 0; i < list->count; i++) {
        const struct meta_entry *entry = block_of(&walk->view, list->words[i]);
        TRY(reach(walk, list->words[i], sizeof *entry, "a meta entry"));
        TRY(share(walk, list->words[i], sizeof *entry + entry->key_size + entry->value_size,
                  "a meta entry"));
    }
    return UAS_GOOD;
}

/* The chain must hold `expected` slots after its first `taken`. */
static uas_status reach_slot_lists(walk *walk, shm_ref ref, uint32_t taken, uint64_t expected,
                                   bool are_free)
{
    const char *what = are_free ? "the list of free slots" : "the list of deleted nodes";
    for (; ref; taken = 0) {
        const struct slot_list *list = block_of(&walk->view, ref);
        TRY(reach(walk, ref, sizeof *list, what));
        TRY(share(walk, ref, sizeof *list + list->count * sizeof *list->slots, what));
        for (uint32_t i = taken; i < list->count; i++, expected--) {
            if (!is_slot(&walk->view, list->slots[i]) ||
                (are_free && LOAD(&node_at(&walk->view, list->slots[i])->born) != NEVER_BORN))
                return damaged("%s has a slot that does not belong there", what);
        }
        ref = LOAD(&list->next);
    }
    return expected ? damaged("%s has the wrong count", what) : UAS_GOOD;
}

static uas_status reach_gapped(walk *walk, shm_ref ref, const char *what, struct link *last)
{
    TRY(share(walk, ref, sizeof(struct gapped_leaf), what));
    const struct gapped_leaf now = gaps_in(block_of(&walk->view, ref)), *gapped = &now;
    const struct tree *leaf = block_of(&walk->view, gapped->leaf);
    TRY(reach(walk, gapped->leaf, sizeof *leaf, what));
    TRY(share(walk, gapped->leaf, sizeof *leaf + leaf->count * sizeof *leaf->links, what));
    for (uint32_t i = leaf->count; !leaf->height && i-- > 0 && i < 8 * sizeof gapped->gaps;) {
        *last = leaf->links[i];
        if (!is_gap(gapped, i))
            return UAS_GOOD;
    }
    return damaged("%s is empty or out of place", what);
}

/* Gives the last link under `ref`, whose height must be below `limit`. */
static uas_status reach_tree(walk *walk, shm_ref ref, uint32_t limit, struct link *last)
{
    const char *what = "a block of References";
    const struct tree *tree = block_of(&walk->view, ref);
    TRY(reach(walk, ref, sizeof *tree, what));
    if (is_gapped(tree) && !tree->height)
        return reach_gapped(walk, ref, what, last);
    size_t each = sizeof(struct link) + (tree->height ? sizeof(shm_ref) : 0);
    TRY(share(walk, ref, sizeof *tree + tree->count * each, what));
    if (tree->count == 0 || tree->height >= limit)
        return damaged("%s is empty or out of place", what);
    for (uint32_t i = 0; tree->height && i < tree->count; i++) {
        TRY(reach_tree(walk, children_of(tree)[i], tree->height, last));
        if (memcmp(last, &tree->links[i], sizeof *last) != 0)
            return damaged("%s disagrees with the blocks below it", what);
    }
    *last = tree->links[tree->count - 1];
    return UAS_GOOD;
}

/* Writers of values go on meanwhile, and hand a block on from thread to cell to thread. One that is
 * midway has both the new block and the old in its buffer. */
static uas_status reach_value(walk *walk, const struct cell *cell)
{
    uint64_t control, blocks[2];
    do {
        control = cell_control(cell);
        uint64_t writer = control & CELL_WRITER;
        blocks[0] = LOAD(&cell->payload);
        blocks[1] = 0;
        if (writer && writer <= SHM_MAX_THREADS) {
            const struct shm_thread *thread =
                &walk->view.space->segment.control->threads[writer - 1];
            blocks[0] = LOAD(&thread->intent[INTENT_PAYLOAD]);
            blocks[1] = LOAD(&thread->intent[INTENT_OLD_BLOCK]);
        }
    } while (!cell_is_unchanged(cell, control));
    if (blocks[1])
        TRY(share(walk, (shm_ref)blocks[1], 0, "a value"));
    if (!(control & CELL_IN_BLOCK))
        return UAS_GOOD;
    const struct value_block *value = block_of(&walk->view, (shm_ref)blocks[0]);
    TRY(share(walk, (shm_ref)blocks[0], sizeof *value, "a value"));
    return share(walk, (shm_ref)blocks[0], sizeof *value + value->extent, "a value");
}

/* A node that is deleted but not yet buried holds its blocks like any other. */
static uas_status reach_slot(walk *walk, uint32_t slot)
{
    const uas_snapshot *view = &walk->view;
    const struct node *node = node_at(view, slot);
    if (LOAD(&node->born) == NEVER_BORN)
        return UAS_GOOD;
    shm_ref head = (shm_ref)LOAD(&node->head);
    if (head)
        TRY(reach(walk, head, sizeof(struct revision), "a record"));
    const struct record *record = last_record_of(view, slot);
    if (LOAD(&node->born) > view->commit ||
        (head && ((const struct revision *)record)->commit > view->commit))
        return damaged("a record is left of a commit that was never made");
    if (node->key.header >> 24 > KEY_INLINE) {
        struct external_key key = external_key_of(&node->key);
        TRY(reach(walk, key.block, key.length, "a NodeId"));
    }
    if (record->shape) {
        TRY(share(walk, record->shape, sizeof(struct atom) + sizeof(shape), "a set of Attributes"));
        TRY(share(walk, record->name, sizeof(struct atom), "a name"));
    }
    if (lineage_of(view, record))
        TRY(reach(walk, record->type, sizeof(struct lineage), "a list of supertypes"));
    struct link last;
    if (record->links && !links_are_inline(record))
        TRY(reach_tree(walk, (shm_ref)record->links, TALLEST_TREE, &last));
    return reach_value(walk, &node->cell);
}

static uas_status reach_all(walk *walk, uas_space *space)
{
    shm *segment = &space->segment;
    TRY(status_of(shm_audit_begin(&walk->audit, segment)));
    TRY(reach(walk, store_state_of(segment)->ring, sizeof(shm_ring), "the feed"));
    TRY(reach(walk, shm_root(segment), sizeof(struct root), "the root"));
    walk->view = locked_view(space, shm_root(segment));
    const struct root *root = walk->view.root;
    if ((uint64_t)root->slot_limit * sizeof(struct node) > shm_heap_usage(segment).backed)
        return damaged("it has more slots than its table");
    TRY(reach_index(walk, &root->nodes, "the index of NodeIds"));
    TRY(reach_index(walk, &root->atoms, "the index of names"));
    TRY(reach_word_list(walk, root->reference_types, "the table of ReferenceTypes"));
    TRY(reach_meta(walk));
    TRY(reach_slot_lists(walk, root->free_slots, root->free_taken, root->free_count, true));
    TRY(reach_slot_lists(walk, root->first_grave, 0, root->grave_count, false));
    for (uint32_t i = 0; i < root->fresh_count; i++) {
        if (!is_slot(&walk->view, root->fresh_slot + i) ||
            LOAD(&node_at(&walk->view, root->fresh_slot + i)->born) != NEVER_BORN)
            return damaged("a fresh slot is not one");
    }
    for (uint32_t slot = 0; (slot = next_slot(&walk->view, slot));) {
        TRY(reach_slot(walk, slot));
        store_progress(walk->view.space);
    }
    return status_of(shm_audit_leaks(&walk->audit));
}

uas_status check_blocks(uas_space *space)
{
    walk walk = {0};
    uas_status status = reach_all(&walk, space);
    shm_audit_end(&walk.audit);
    return status;
}
