/* The short way to restore instances, each as a leaf: nearly all of a large space stay one. Nobody
 * can see the space yet and nothing will be undone, so a leaf needs no entry among the touched: its
 * slot is written once, whole. Anything out of the ordinary is left to the rest of store_apply().
 */
#include "engine/store/apply/atoms.h"
#include "engine/store/apply/graves.h"
#include "engine/store/apply/work.h"
#include "engine/store/cell.h"
#include "engine/store/names.h"
#include "engine/store/run_filter.h"
#include "engine/types/hash.h"
#include "shm/txn.h"

enum {
    LONGEST_RUN = 128,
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

typedef struct loader {
    work *work;
    const uas_node_id *parent_id; /* of the last run */
    leaf_run run;
    leaf_kind kinds[KINDS];

    /* Index entries wait here while their places are fetched. */
    uint32_t waiting_count;
    uint64_t waiting[2 * LONGEST_RUN];
} loader;

static uas_status index_waiting(loader *loader)
{
    const uas_snapshot *after = &loader->work->after;
    struct index *index = &loader->work->root->nodes;
    for (uint32_t i = 0; i < loader->waiting_count; i++) {
        uint64_t entry = loader->waiting[i];
        probe probe = probe_start(after, index, (uint32_t)(entry >> 32));
        for (uint32_t other; UNLIKELY(other = probe_next(&probe));) {
            uas_node_id id = id_at(after, (uint32_t)entry);
            if (key_matches(after, &node_at(after, other)->key, key_of(&id)))
                return fail(UAS_BAD_NODE_ID_EXISTS, "%s is there twice", id_text(&id).text);
        }
        TRY(index_add(loader->work->segment, index, probe.hash, (uint32_t)entry));
    }
    loader->waiting_count = 0;
    return UAS_GOOD;
}

static uas_status touch_node(loader *loader, const uas_node_id *id, uint32_t *slot,
                             uint32_t *position)
{
    found node = find_id(&loader->work->after, id);
    if (!node.record) {
        TRY(index_waiting(loader));
        node = find_id(&loader->work->after, id);
    }
    if (!node.record || !node.record->shape)
        return NOT_PLAIN;
    *slot = slot_of(node.handle);
    return touch(loader->work, *slot, 0, position);
}

static uas_status resolve_kind(loader *loader, const node_template *template, leaf_kind *kind)
{
    work *work = loader->work;
    const uas_snapshot *after = &work->after;
    const struct lineage *reference_type =
        reference_lineage(after, find_id(after, &template->reference_type).handle);
    const struct word_list *types = block_of(after, work->root->reference_types);
    *kind = (leaf_kind){.node_class = template->shape->node_class};
    if (!(kind->node_class & INSTANCE_CLASSES) || uas_node_id_is_null(&template->reference_type) ||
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
        TRY(touch_node(loader, first->as.node.parent, &run->parent, &run->parent_touch));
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

HOT uas_status hold_name(work *work, uas_qualified_name name, shm_ref *ref, uint32_t *hash)
{
    shm_ref *known = &work->met_names.items[name_glance(name.name) >> (64 - NAME_BITS)];
    if (UNLIKELY(!*known || !atom_is_name(&work->after, *known, name)))
        TRY(atom_for_name(&work->after, work->root, name, known));
    struct atom *atom = block_of(&work->after, *ref = *known);
    STORE(&atom->holders, LOAD(&atom->holders) + 1);
    *hash = atom->hash;
    return UAS_GOOD;
}

HOT uas_status pack_restored(work *work, const uas_data_value *value, cell_value *packed)
{
    if (LIKELY(uas_variant_is_inline(&value->value))) {
        *packed =
            pack_value(value, (uint64_t)value->value.type << 16, scalar_payload(&value->value), 0);
        return UAS_GOOD;
    }
    shm_ref ref;
    TRY(status_of(shm_txn_alloc(work->segment, value_block_size(&value->value), &ref)));
    value_block_fill(shm_at(work->segment, ref), &value->value);
    *packed = pack_value(value, CELL_IN_BLOCK, ref, 0);
    return UAS_GOOD;
}

HOT uas_status fill_cell(work *work, const op *op, uint64_t gate, struct node *node, uint32_t slot)
{
    cell_value packed = {0};
    if (LIKELY(gate)) {
        if (LIKELY(op->as.node.value))
            TRY(pack_restored(work, op->as.node.value, &packed));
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

/* Appends `count` edits to those of a touched node, for the caller to fill in. */
static uas_status queue_blanks(work *work, uint32_t position, uint32_t count, edit **first)
{
    TRY(queue_edit(work, position, (struct link){0}, 1));
    *first = &work->edits.items[work->edits.count - 1];
    work->edits.count += count - 1;
    touched_at(work, position)->last_edit += count - 1;
    return UAS_GOOD;
}

static uas_status fill_slots(loader *loader, edit *to_children, edit *to_instances)
{
    work *work = loader->work;
    const leaf_run *run = &loader->run;
    const leaf_kind kind = *run->kind;
    const uint32_t first_slot = run->first_slot, parent = run->parent, count = run->count;
    const uint32_t first_child = (uint32_t)(to_children - work->edits.items);
    uint64_t highest_order = 0, *waiting = loader->waiting + loader->waiting_count;
    loader->waiting_count += count;
    struct node *node = node_at(&work->after, first_slot);
    for (uint32_t i = 0; i < count; i++, node++) {
        const op *op = &run->ops[i];
        id_key key = key_of(&op->id);
        uint32_t slot = first_slot + i, hash = key_hash(&work->after, key), name_hash;
        probe ahead = probe_start(&work->after, &work->root->nodes, hash);
        probe_prefetch(&ahead);
        waiting[i] = (uint64_t)hash << 32 | slot;

        shm_ref name;
        uint64_t order = op->as.node.order & LINK_ORDER_MASK;
        uint64_t link = link_key(kind.code, false, order);
        highest_order = order > highest_order ? order : highest_order;
        TRY(hold_name(work, op->as.node.name, &name, &name_hash));
        STORE(&node->born, op->as.node.version);
        STORE(&node->head, 0);
        node->first = (struct record){name, kind.shape, kind.type, parent, link | LINK_INVERSE};
        TRY(store_key(work, &node->key, key));
        TRY(fill_cell(work, op, kind.gate, node, slot));
        to_children[i] = (edit){make_link(link, slot, name_hash), 1, first_child + i + 1};
        if (LIKELY(to_instances))
            to_instances[i] =
                (edit){make_link(link_key(CODE_TYPE_DEFINITION, true, order), slot, 0), 1,
                       first_child + count + i + 1};
    }
    to_children[count - 1].next = NO_POSITION;
    if (to_instances)
        to_instances[count - 1].next = NO_POSITION;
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

static uas_status add_run(loader *loader)
{
    work *work = loader->work;
    leaf_run *run = &loader->run;
    const leaf_kind *kind = run->kind;
    edit *to_children, *to_instances = NULL;
    TRY(take_slots(work, run));
    TRY(vector_reserve(&work->edits, 2 * (size_t)run->count));
    TRY(queue_blanks(work, run->parent_touch, run->count, &to_children));
    if (kind->type)
        TRY(queue_blanks(work, kind->type_touch, run->count, &to_instances));
    TRY(fill_slots(loader, to_children, to_instances));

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
    loader loader = {.work = work};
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
        if (loader.waiting_count >= LONGEST_RUN)
            TRY(index_waiting(&loader));
    }
    TRY(index_waiting(&loader));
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
