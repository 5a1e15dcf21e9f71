/* The short way to restore instances, each as a leaf: nearly all of a large space stay one. Nobody
 * can see the space yet and nothing will be undone, so a leaf needs no entry among the touched: its
 * slot is written once, whole. Anything out of the ordinary is left to the rest of store_apply().
 */
#include <stdlib.h>

#include "engine/store/apply/atoms.h"
#include "engine/store/apply/backlog.h"
#include "engine/store/apply/graves.h"
#include "engine/store/apply/work.h"
#include "engine/store/cell.h"
#include "engine/store/committers.h"
#include "engine/store/names.h"
#include "engine/store/run_filter.h"
#include "engine/types/hash.h"
#include "shm/txn.h"

enum {
    LONGEST_RUN = 128,
    PILE_LINKS = 8 * LONGEST_RUN,
    LEAST_SPLICED = 16,
    SIBLINGS = 128,
    KINDS = 64,
    NAME_BITS = 12
};

/* Orders are given out from the highest that was restored on, and must not run over. */
#define HIGHEST_ORDER (LINK_ORDER_MASK / 2)

/* A template, resolved. */
typedef struct leaf_kind {
    const node_template *template;
    shm_ref shape;
    uint32_t shape_use;
    uint32_t node_class;
    uint32_t code;
    uint32_t type; /* its slot, or 0 */
    uint32_t type_touch;
    uint64_t gate;
} leaf_kind;

/* Leaves that follow each other with one parent, template and namespace. */
typedef struct leaf_run {
    const op *ops;
    uint32_t count;
    uint32_t first_slot;
    uint32_t parent;
    uint32_t parent_touch;
    const leaf_kind *kind;
} leaf_run;

/* New links of one touched node, which mostly go into its tree in one piece. */
typedef struct pile {
    uint32_t touch;
    uint32_t count;
    struct link links[PILE_LINKS];
} pile;

/* The children of one parent are mostly named as those of the last, in the same order. */
typedef struct sibling {
    shm_ref name; /* or 0 */
    uint32_t hash;
    uint32_t holders; /* that its atom has yet to count */
    uint16_t namespace_index;
    uint16_t length;
    char text[24];
} sibling;

typedef struct loader {
    work *work;
    backlog *backlog;
    const uas_node_id *parent_id; /* of the last run */
    leaf_run run;
    leaf_kind kinds[KINDS];
    sibling siblings[SIBLINGS];
    pile *children;  /* of the run's parent */
    pile *instances; /* of its type definition */
} loader;

static uas_status touch_node(loader *loader, const uas_node_id *id, uint32_t *slot,
                             uint32_t *position)
{
    const uas_snapshot *after = &loader->work->after;
    found node = find_id(after, id);
    if (!node.record) {
        TRY(backlog_enter_bin(loader->backlog, after, &loader->work->root->nodes,
                              key_hash(after, key_of(id))));
        node = find_id(after, id);
    }
    if (!node.record || !node.record->shape)
        return NOT_PLAIN;
    *slot = slot_of(node.handle);
    return touch(loader->work, *slot, 0, position);
}

/* Parents mostly come in the order of their slots, and so need no look into the index. */
static uas_status touch_parent(loader *loader, const uas_node_id *id)
{
    const uas_snapshot *after = &loader->work->after;
    leaf_run *run = &loader->run;
    const uint32_t slot = run->parent + 1;
    const struct record *next = is_slot(after, slot) ? find_slot(after, slot).record : NULL;
    if (!next || !next->shape || !key_matches(after, &node_at(after, slot)->key, key_of(id)))
        return touch_node(loader, id, &run->parent, &run->parent_touch);
    __builtin_prefetch(node_at(after, slot + 1));
    tree_prefetch(after, next);
    return touch(loader->work, run->parent = slot, 0, &run->parent_touch);
}

static uas_status resolve_kind(loader *loader, const node_template *template, leaf_kind *kind)
{
    work *work = loader->work;
    const uas_snapshot *after = &work->after;
    const struct lineage *reference_type =
        reference_lineage(after, find_id(after, &template->reference_type).handle);
    const struct word_list *types = block_of(after, work->root->reference_types);
    *kind = (leaf_kind){.node_class = template->shape->node_class};
    if (!(kind->node_class & NON_TYPE_CLASSES) || uas_node_id_is_null(&template->reference_type) ||
        !reference_type || reference_type->code < CODE_FIRST_FREE ||
        !types->words[CODE_TYPE_DEFINITION])
        return NOT_PLAIN;
    kind->code = reference_type->code;
    if (!uas_node_id_is_null(&template->type_definition))
        TRY(touch_node(loader, &template->type_definition, &kind->type, &kind->type_touch));
    TRY(atom_for_shape(after, work->root, template->shape, &kind->shape));
    TRY(use_shape(work, kind->shape, 0, 0, &kind->shape_use));
    if (kind->node_class & VALUE_CLASSES)
        kind->gate = value_rules_of(after, template->shape).gate;
    kind->template = template;
    return UAS_GOOD;
}

static uas_status resolve_run(loader *loader, const op *first)
{
    leaf_run *run = &loader->run;
    if (first->as.node.parent != loader->parent_id)
        TRY(touch_parent(loader, first->as.node.parent));
    loader->parent_id = first->as.node.parent;
    const node_template *template = first->as.node.template;
    static_assert(KINDS == 64, "the shift below");
    leaf_kind *kind = &loader->kinds[spread_word((uintptr_t) template) >> 58];
    run->kind = kind;
    return kind->template == template ? UAS_GOOD : resolve_kind(loader, template, kind);
}

static void measure_run(const work *work, leaf_run *run, const op *first, const op *end)
{
    const op model = *first, *op = first;
    end = end - first > LONGEST_RUN ? first + LONGEST_RUN : end;
    for (; op < end; op++) {
        if (UNLIKELY(op->kind != OP_ADD_NODE || op->as.node.parent != model.as.node.parent ||
                     op->as.node.template != model.as.node.template ||
                     op->id.namespace_index != model.id.namespace_index ||
                     op->id.kind > UAS_KIND_OPAQUE ||
                     op->as.node.name.namespace_index >= work->namespace_count ||
                     op->as.node.name.name.length - 1 >= UAS_MAX_IDENTIFIER_SIZE ||
                     op->as.node.version - 1 >= work->commit.number ||
                     (op->as.node.order & LINK_ORDER_MASK) > HIGHEST_ORDER))
            break;
    }
    run->ops = first;
    run->count = (uint32_t)(op - first);
}

static void count_holders(const work *work, sibling *sibling)
{
    struct atom *atom = block_of(&work->after, sibling->name);
    if (sibling->holders)
        STORE(&atom->holders, LOAD(&atom->holders) + sibling->holders);
    sibling->holders = 0;
}

static uas_status rename_sibling(work *work, uas_qualified_name name, sibling *sibling)
{
    count_holders(work, sibling);
    shm_ref *known = &work->met_names.items[name_glance(name.name) >> (64 - NAME_BITS)];
    if (UNLIKELY(!*known || !atom_is_name(&work->after, *known, name)))
        TRY(atom_for_name(&work->after, work->root, name, known));
    sibling->name = *known;
    sibling->hash = atom_of(&work->after, *known)->hash;
    sibling->namespace_index = name.namespace_index;
    sibling->length = name.name.length <= sizeof sibling->text ? (uint16_t)name.name.length : 0;
    memcpy(sibling->text, name.name.data, sibling->length);
    return UAS_GOOD;
}

/* No name is empty. */
HOT uas_status hold_name(work *work, uas_qualified_name name, sibling *sibling)
{
    if (UNLIKELY(sibling->length != name.name.length ||
                 sibling->namespace_index != name.namespace_index ||
                 !bytes_equal(sibling->text, name.name.data, name.name.length)))
        TRY(rename_sibling(work, name, sibling));
    sibling->holders++;
    return UAS_GOOD;
}

HOT uas_status fill_cell(work *work, const op *op, uint64_t gate, struct node *node, uint32_t slot)
{
    cell_value packed = {0};
    if (LIKELY(gate)) {
        if (LIKELY(op->as.node.value))
            TRY(pack_for_commit(work, op->as.node.value, 0, &packed));
        gate |= make_handle(0, op->as.node.version);
        if (UNLIKELY(name_may_matter(op->as.node.name)))
            gate = gate_by_name(&work->after, slot, &node->first, gate);
    }
    cell_store(&node->cell, &packed);
    STORE(&node->cell.control, next_control(0, packed.type));
    STORE(&node->cell.gate, gate);
    STORE(&node->cell.since, work->commit.number);
    return UAS_GOOD;
}

static uas_status clear_pile(work *work, pile *pile)
{
    const uint32_t count = pile->count;
    pile->count = 0;
    if (count >= LEAST_SPLICED) {
        TRY(touch_record(work, pile->touch));
        uas_status status =
            tree_splice(&work->after, &work->tree, touched_at(work, pile->touch)->record,
                        pile->links, count, &work->gathered);
        if (status != NOT_PLAIN)
            return status;
    }
    for (uint32_t i = 0; i < count; i++)
        TRY(queue_edit(work, pile->touch, pile->links[i], 1));
    return UAS_GOOD;
}

/* Gives room for `count` links of a touched node, for the caller to fill in. */
static uas_status pile_up(work *work, pile *pile, uint32_t touch, uint32_t count,
                          struct link **first)
{
    if (pile->touch != touch || pile->count + count > PILE_LINKS)
        TRY(clear_pile(work, pile));
    pile->touch = touch;
    *first = pile->links + pile->count;
    pile->count += count;
    return UAS_GOOD;
}

static uas_status fill_slots(loader *loader, struct link *to_children, struct link *to_instances)
{
    work *work = loader->work;
    const leaf_run *run = &loader->run;
    const leaf_kind kind = *run->kind;
    const uint32_t first_slot = run->first_slot, parent = run->parent, count = run->count;
    const uint32_t first_child = (uint32_t)(to_children - loader->children->links);
    uint64_t highest_order = 0;
    struct node *node = node_at(&work->after, first_slot);
    for (uint32_t i = 0; i < count; i++, node++) {
        const op *op = &run->ops[i];
        uint32_t slot = first_slot + i;
        sibling *name = &loader->siblings[(first_child + i) % SIBLINGS];
        uint64_t order = op->as.node.order & LINK_ORDER_MASK;
        uint64_t link = link_key(kind.code, false, order);
        highest_order = order > highest_order ? order : highest_order;
        TRY(hold_name(work, op->as.node.name, name));
        STORE(&node->born, op->as.node.version);
        STORE(&node->head, 0);
        node->first =
            (struct record){name->name, kind.shape, kind.type, parent, link | LINK_INVERSE};
        TRY(store_key(work, &node->key, key_of(&op->id)));
        TRY(fill_cell(work, op, kind.gate, node, slot));
        to_children[i] = make_link(link, slot, name->hash);
        if (LIKELY(to_instances))
            to_instances[i] = make_link(link_key(CODE_TYPE_DEFINITION, true, order), slot, 0);
    }
    if (highest_order >= work->root->next_order)
        work->root->next_order = highest_order + 1;
    return UAS_GOOD;
}

/* Shortens the run, if need be, to the slots that lie together. */
static uas_status take_slots(work *work, leaf_run *run)
{
    struct root *root = work->root;
    TRY(slots_refresh(work->segment, root));
    run->count = run->count < root->fresh_count ? run->count : root->fresh_count;
    run->first_slot = root->fresh_slot;
    root->fresh_slot += run->count;
    root->fresh_count -= run->count;
    return UAS_GOOD;
}

/* In loops of their own, since the loads after a store may wait until its address is known. */
static uas_status index_slots(const loader *loader)
{
    const uas_snapshot *after = &loader->work->after;
    const leaf_run run = loader->run;
    uint32_t hashes[LONGEST_RUN];
    for (uint32_t i = 0; i < run.count; i++)
        hashes[i] = key_hash(after, key_of(&run.ops[i].id));
    for (uint32_t i = 0; i < run.count; i++)
        TRY(backlog_add(loader->backlog, after, &loader->work->root->nodes, hashes[i],
                        run.first_slot + i));
    return UAS_GOOD;
}

static uas_status add_run(loader *loader)
{
    work *work = loader->work;
    leaf_run *run = &loader->run;
    const leaf_kind *kind = run->kind;
    struct link *to_children, *to_instances = NULL;
    TRY(take_slots(work, run));
    TRY(pile_up(work, loader->children, run->parent_touch, run->count, &to_children));
    if (kind->type)
        TRY(pile_up(work, loader->instances, kind->type_touch, run->count, &to_instances));
    TRY(fill_slots(loader, to_children, to_instances));
    TRY(index_slots(loader));

    int32_t count = (int32_t)run->count;
    work->shape_uses.items[kind->shape_use].holders += count;
    work->shape_uses.items[kind->shape_use].users += count;
    TRY(count_node(work, run->first_slot, kind->node_class, count));
    TRY(count_reference(work, kind->code, count));
    return kind->type ? count_reference(work, CODE_TYPE_DEFINITION, count) : UAS_GOOD;
}

static bool may_be_leaf(const work *work, const op *op)
{
    return op->kind == OP_ADD_NODE && op->as.node.parent &&
           op->id.namespace_index < work->namespace_count;
}

/* Adds operations from the first on, for as long as they are plain leaves, and counts them. */
static uas_status add_leaves(work *work, const op_list *list, size_t *count)
{
    backlog **backlog = &work->after.space->committers->backlog;
    if (!*backlog && !(*backlog = backlog_new(&work->root->nodes)))
        return fail_no_memory();
    pile children, instances; /* too large to be cleared for each list */
    children.count = children.touch = instances.count = instances.touch = 0;
    loader loader = {work, *backlog, .children = &children, .instances = &instances};
    while (work->met_names.count < 1U << NAME_BITS)
        VECTOR_PUSH(&work->met_names, 0);
    for (; *count < list->count && may_be_leaf(work, &list->ops[*count]);
         *count += loader.run.count) {
        const op *first = &list->ops[*count];
        measure_run(work, &loader.run, first, list->ops + list->count);
        uas_status status = loader.run.count ? resolve_run(&loader, first) : NOT_PLAIN;
        if (status == NOT_PLAIN)
            break;
        TRY(status);
        TRY(add_run(&loader));
    }
    for (size_t i = 0; i < SIBLINGS; i++)
        count_holders(work, &loader.siblings[i]);
    TRY(clear_pile(work, &children));
    TRY(clear_pile(work, &instances));
    /* The long way finds nodes by the index, and an empty list is the last. */
    if (*count < list->count || list->count == 0)
        TRY(backlog_enter_all(*backlog, &work->after, &work->root->nodes));
    if (list->count == 0) {
        free(*backlog);
        *backlog = NULL;
    }
    return flush_edits(work);
}

/* What no dump has, and the rest of the store does not expect while it restores. */
static uas_status check_is_dump(const op *op)
{
    uint64_t order = op->kind == OP_ADD_NODE        ? op->as.node.order
                     : op->kind == OP_ADD_REFERENCE ? op->as.reference.order
                                                    : 0;
    if ((order & LINK_ORDER_MASK) > HIGHEST_ORDER)
        return fail(UAS_BAD_DECODING_ERROR, "a Reference has an impossible position");
    if (op->kind == OP_DELETE_NODE || op->kind == OP_DELETE_REFERENCE || op->kind == OP_SET_VALUE ||
        (op->kind == OP_SET_ATTRIBUTE && op->as.attribute.attribute != UAS_ATTR_MODEL_PARENT))
        return fail(UAS_BAD_DECODING_ERROR, "a checkpoint changes nothing but ModelParents");
    return UAS_GOOD;
}

uas_status restore_leaves(work *work, op_pass *pass, op_list *rest)
{
    const op_list *list = pass->lists;
    size_t count = 0;
    TRY(add_leaves(work, list, &count));
    for (size_t i = count; i < list->count; i++)
        TRY(check_is_dump(&list->ops[i]));
    if (count == 0)
        return UAS_GOOD;
    *rest = (op_list){list->ops + count, list->count - count, 0};
    pass->lists = rest;
    pass->counts[OP_ADD_NODE] -= count;
    pass->total -= count;
    return UAS_GOOD;
}

static uas_status renumber(shm *segment, uint64_t number, uint64_t nodes)
{
    shm_ref ref;
    segment->may_use_reserve = true; /* a space that was full must come back */
    TRY(root_copy(segment, shm_root(segment), &ref));
    struct root *root = shm_at(segment, ref);
    root->commit = number;
    TRY(index_reserve(segment, &root->nodes, nodes));
    shm_txn_publish(segment, ref, number);
    return UAS_GOOD;
}

uas_status store_expect(uas_space *space, uint64_t number, uint64_t nodes)
{
    TRY(store_lock(space));
    uas_status status = renumber(&space->segment, number, nodes);
    if (status)
        shm_txn_abort(&space->segment);
    store_unlock(space);
    return status;
}

static bool has_graves(uas_space *space)
{
    return locked_view(space, shm_root(&space->segment)).root->first_grave != 0;
}

uas_status store_skip_to(uas_space *space, uint64_t number)
{
    /* The stamp of a death has 31 bits, so the dead would rise if the number leapt past them. */
    while (has_graves(space)) {
        if (!store_make_room(space))
            return fail(UAS_BAD_OUT_OF_MEMORY, "%s is too full to clear away its deleted nodes",
                        space->name);
    }
    return store_expect(space, number, 0);
}
