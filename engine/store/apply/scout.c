/* The scout's steps. Each reads what the last has asked for, and asks for the next. */
#include "engine/store/apply/scout.h"

#include "engine/store/apply/atoms.h"
#include "engine/store/apply/tree.h"

enum {
    FEW_OPERATIONS = 16
};

enum step {
    TO_SLOT = 1,
    TO_RECORD,
    TO_LINKS,
    TO_ALL_LINKS,
    TO_LINKS_ABOVE,
    TO_LAST_LINK_ABOVE
};

void scout_begin(scout *scout, const uas_snapshot *view, const op_list *items)
{
    scout->step = 0;
    if (items->count - 1 >= FEW_OPERATIONS || items->ops->kind != OP_ADD_NODE ||
        !items->ops->as.node.parent || !view->root->nodes.directory)
        return;
    scout->hash = key_hash(view, key_of(items->ops->as.node.parent));
    const probe probe = probe_start(view, &view->root->nodes, scout->hash);
    probe_prefetch(&probe);
    scout->name = name_hash(view, items->ops->as.node.name.name);
    atom_prefetch(view, scout->name);
    scout->step = TO_SLOT;
}

HOT void fetch_slot(scout *scout, const uas_snapshot *view, uint32_t slot)
{
    scout->slot = slot;
    __builtin_prefetch(node_at(view, slot));
    if (!slot)
        scout->step = 0;
}

HOT void fetch_record(const scout *scout, const uas_snapshot *view)
{
    const char *revision =
        block_of(view, (shm_ref)atomic_load_explicit(&node_at(view, scout->slot)->head,
                                                     memory_order_relaxed));
    __builtin_prefetch(revision);
    __builtin_prefetch(revision + sizeof(struct revision) - 1);
}

/* The top block of the links of `record`, or NULL. */
HOT const struct tree *top_of(const uas_snapshot *view, const struct record *record)
{
    return record && record->links && !links_are_inline(record)
               ? block_of(view, (shm_ref)record->links)
               : NULL;
}

void scout_step(scout *scout, const uas_snapshot *view)
{
    const struct tree *top;
    switch (scout->step++) {
    case TO_SLOT: {
        probe probe = probe_start(view, &view->root->nodes, scout->hash);
        fetch_slot(scout, view, probe_next(&probe));
        __builtin_prefetch(&node_at(view, scout->slot)->cell);
        break;
    }
    case TO_RECORD:
        fetch_record(scout, view);
        break;
    case TO_LINKS:
        scout->record = find_slot(view, scout->slot).record;
        __builtin_prefetch(top = top_of(view, scout->record));
        if (top && (scout->record->links & LINKS_NAMED))
            tree_prefetch_name(view, top, scout->name);
        fetch_slot(scout, view, scout->record ? scout->record->parent : 0);
        break;
    case TO_ALL_LINKS:
        tree_prefetch(view, scout->record);
        fetch_record(scout, view);
        break;
    case TO_LINKS_ABOVE:
        scout->record = find_slot(view, scout->slot).record;
        __builtin_prefetch(top_of(view, scout->record));
        break;
    default:
        if ((top = top_of(view, scout->record)) && !is_gapped(top))
            __builtin_prefetch(&top->links[top->count - 1]);
        scout->step = 0;
    }
}
