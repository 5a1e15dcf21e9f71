/* The short way to add an instance below a node that is there already, which is most of what
 * batches do. One step writes its slot, its cell and both its links, where the long way takes a
 * pass over all operations for each. Whatever is out of the ordinary, or would be refused, is left
 * to the long way, so nothing here words a failure. */
#include "engine/store/apply/plain.h"

#include <uaspace/node_ids.h>

#include "engine/store/apply/atoms.h"
#include "engine/store/cell.h"
#include "engine/store/names.h"

enum {
    FEW_NODES = 32 /* do not repay the clearing of `names` */
};

/* No subtype of these can be a Reference that makes a type definition, a rule or an interface. */
static const uint32_t plain_references[PLAIN_REFERENCES] = {
    UAS_ID_HasComponent, UAS_ID_HasProperty, UAS_ID_Organizes, UAS_ID_HasOrderedComponent};

void plain_begin(plain_adder *adder, work *work, size_t count)
{
    adder->work = work;
    adder->parent_id = NULL;
    adder->parent = adder->last_slot = 0;
    adder->definition_type = 0;
    memset(adder->references, 0, sizeof adder->references);
    adder->has_names = count > FEW_NODES;
    if (adder->has_names)
        memset(adder->names, 0, sizeof adder->names);
}

/* Templates */

static const struct lineage *standard_reference(const work *work, uint32_t number, uas_handle *type)
{
    uas_node_id id = uas_numeric_id(0, number);
    found found = find_id(&work->after, &id);
    *type = found.handle;
    return found.record && class_of(&work->after, found.record) == UAS_CLASS_REFERENCE_TYPE
               ? lineage_of(&work->after, found.record)
               : NULL;
}

static bool resolve_references(plain_adder *adder, plan *plan)
{
    const work *work = adder->work;
    const uas_node_id id = parent_reference_type(plan->template);
    uint32_t index = 0;
    while (index < PLAIN_REFERENCES && !uas_node_id_is(&id, plain_references[index]))
        index++;
    const struct lineage *lineage =
        index < PLAIN_REFERENCES ? standard_reference(work, id.as.numeric, &plan->reference_type)
                                 : NULL;
    if (!lineage || lineage->code < CODE_FIRST_FREE)
        return false;
    plan->code = adder->references[index].code = lineage->code;
    plan->plain_reference = (uint8_t)index;
    uas_handle definition_type = adder->definition_type;
    if (!definition_type && !standard_reference(work, UAS_ID_HasTypeDefinition, &definition_type))
        return false;
    adder->definition_type = definition_type;
    return true;
}

/* A DataType's base lasts while anything uses it, so a gate that follows from it is final. */
static uint64_t final_gate(work *work, const shape *shape)
{
    const bool is_small = shape->size <= sizeof work->gated_shape;
    if (is_small && work->shape_gate && bytes_equal(work->gated_shape, shape, shape->size))
        return work->shape_gate;
    const value_rules rules = value_rules_of(&work->after, shape);
    if (!data_type_base(&work->before, rules.data_type) || (rules.gate & GATE_SOURCED))
        return 0;
    const uas_node_id data_type = shape_data_type(shape);
    if (is_small && data_type.namespace_index == 0 && data_type.kind == UAS_KIND_NUMERIC &&
        data_type.as.numeric <= UAS_ID_Enumeration) {
        memcpy(work->gated_shape, shape, shape->size);
        work->shape_gate = rules.gate;
    }
    return rules.gate;
}

static uas_status resolve_plan(plain_adder *adder, plan *plan)
{
    work *work = adder->work;
    const node_template *template = plan->template;
    plan->way = WAY_LONG;
    if (!(template->shape->node_class & NON_TYPE_CLASSES) || !resolve_references(adder, plan))
        return UAS_GOOD;
    if (!uas_node_id_is_null(&template->type_definition)) {
        found type = find_id(&work->after, &template->type_definition);
        if (!type.record || !(class_of(&work->after, type.record) & TYPE_CLASSES))
            return UAS_GOOD;
        plan->plain_type = type.handle;
    }
    TRY(resolve_shape(work, plan));
    if (template->shape->node_class & VALUE_CLASSES)
        plan->gate = final_gate(work, template->shape);
    plan->way = WAY_PLAIN;
    scout_on(&work->scout, &work->after);
    return UAS_GOOD;
}

/* Parents */

HOT bool has_key(const work *work, uint32_t slot, id_key key, uas_handle *node)
{
    const found found = find_slot(&work->after, slot);
    *node = found.handle;
    return found.record && key_matches(&work->after, &node_at(&work->after, slot)->key, key) &&
           found.record->shape;
}

/* Batches list a hierarchy depth first or level by level. Either way the next parent lies next to
 * the last in the cache, where the index would take two misses to find it. */
static uas_handle find_parent(const plain_adder *adder, const uas_node_id *id)
{
    const work *work = adder->work;
    const id_key key = key_of(id);
    uas_handle node;
    if (adder->last_slot) {
        const uint32_t last = slot_of(adder->parent);
        const uint32_t above = find_named(&work->after, last).record->parent;
        if (has_key(work, adder->last_slot, key, &node) || has_key(work, last, key, &node) ||
            (above && has_key(work, above, key, &node)) ||
            (is_slot(&work->after, last + 1) && has_key(work, last + 1, key, &node)))
            return node;
    }
    const found found = find_id(&work->after, id);
    return found.record && found.record->shape ? found.handle : 0;
}

static uas_status touch_parent(plain_adder *adder, uint32_t item)
{
    work *work = adder->work;
    TRY(touch(work, slot_of(adder->parent), item, &adder->parent_touch));
    if (work->changes.items[adder->parent_touch].is_plain)
        return UAS_GOOD;
    return note_link_end(work, adder->parent_touch, link_key(CODE_FIRST_FREE, false, 0), true);
}

static uas_status touch_type(work *work, plan *plan, uint32_t item)
{
    TRY(touch(work, slot_of(plan->plain_type), item, &plan->type_touch));
    return note_link_end(work, plan->type_touch, link_key(CODE_TYPE_DEFINITION, true, 0), true);
}

/* Names */

static uas_status settle_name(work *work, const struct met_name *met)
{
    return met->repeats ? atom_hold(&work->after, work->root, met->atom, met->repeats) : UAS_GOOD;
}

/* The first use of a name is counted at once, so that its atom lasts; the others at the end.
 * `*atom` is the name's already, unless the adder has `names`. */
HOT uas_status hold_name(plain_adder *adder, uas_qualified_name name, shm_ref *atom)
{
    work *work = adder->work;
    if (!adder->has_names)
        return atom_hold(&work->after, work->root, *atom, 1);
    struct met_name *met = &adder->names[name_glance(name.name) >> (64 - PLAIN_NAME_BITS)];
    if (LIKELY(met->atom && atom_is_name(&work->after, met->atom, name))) {
        met->repeats++;
    } else {
        TRY(settle_name(work, met));
        met->repeats = 0;
        TRY(atom_for_name(&work->after, work->root, name, &met->atom));
        TRY(atom_hold(&work->after, work->root, met->atom, 1));
    }
    *atom = met->atom;
    return UAS_GOOD;
}

/* Nodes */

HOT bool is_taken(const work *work, id_key key, uint32_t hash)
{
    probe probe = probe_start(&work->after, &work->root->nodes, hash);
    for (uint32_t slot; UNLIKELY(slot = probe_next(&probe));) {
        if (key_matches(&work->after, &node_at(&work->after, slot)->key, key))
            return true;
    }
    return false;
}

/* Sets a cell whose value needs no check but the gate's. Any other waits for set_values(). */
HOT uas_status fill_cell(work *work, const op *op, const plan *plan, uint32_t position)
{
    const uas_data_value *value = op->as.node.value;
    touched *touched = touched_at(work, position);
    if (UNLIKELY(!plan->gate || (value && !gate_admits(plan->gate, &value->value)) ||
                 name_may_matter(op->as.node.name))) {
        touched->flags |= NEEDS_RESET;
        return want_cell(work, position, value, op->item);
    }
    /* For set_values(), should a later operation change what the value must fit. */
    touched->value = value;
    touched->value_item = op->item;
    cell_value packed = {0};
    if (value)
        packed = pack_value(value, (uint64_t)value->value.type << 16, scalar_payload(&value->value),
                            work->commit.time);
    struct cell *cell = &node_at(&work->after, touched->slot)->cell;
    cell_store(cell, &packed);
    STORE(&cell->control, next_control(LOAD(&cell->control), packed.type));
    /* Release: a reader with a stale index entry that finds the gate open also finds `since`. */
    atomic_store_explicit(&cell->gate, plan->gate | make_handle(0, work->commit.number),
                          memory_order_release);
    return UAS_GOOD;
}

HOT uas_status link_up(plain_adder *adder, const op *op, const plan *plan, uas_handle node,
                       struct link link)
{
    work *work = adder->work;
    const bool is_checked = work->mode == WORK_CHECKED;
    TRY(vector_reserve(&work->links, 2));
    adder->references[plan->plain_reference].count++;
    if (is_checked)
        work->links.items[work->links.count++] =
            (link_change){adder->parent, plan->reference_type, node, op->item, .added = true};
    if (LIKELY(plan->plain_type)) {
        work->root->references++;
        if (is_checked)
            work->links.items[work->links.count++] = (link_change){
                node, adder->definition_type, plan->plain_type, op->item, .added = true};
        const uint64_t key = link_key(CODE_TYPE_DEFINITION, true, link.high & LINK_ORDER_MASK);
        /* First, since its links are in the cache, while the parent's are still on their way. */
        TRY(queue_edit(work, plan->type_touch, make_link(key, slot_of(node), 0), 1));
    }
    return queue_edit(work, adder->parent_touch, link, 1);
}

HOT uas_status add(plain_adder *adder, const op *op, plan *plan, id_key key, uint32_t hash,
                   uint64_t order, bool has_new_parent, shm_ref name)
{
    work *work = adder->work;
    const uint32_t node_class = plan->template->shape->node_class;
    uint32_t position;
    TRY(touch_new_slot(work, key, hash, op->item, work->commit.number, &position));
    if (UNLIKELY(plan->plain_type && plan->type_touch == NO_POSITION)) {
        TRY(touch_type(work, plan, op->item));
        scout_on(&work->scout, &work->after);
    }
    if (has_new_parent)
        TRY(touch_parent(adder, op->item));

    touched *touched = touched_at(work, position);
    const uint32_t slot = adder->last_slot = touched->slot;
    const uas_handle node = make_handle(slot, work->commit.number);
    const uint64_t link = link_key(plan->code, false, order);
    shape_use *use = &work->shape_uses.items[plan->shape_use];
    TRY(hold_name(adder, op->as.node.name, &name));
    *touched->record = (struct record){name, use->ref, slot_of(plan->plain_type),
                                       slot_of(adder->parent), link | LINK_INVERSE};
    touched->shape_use = plan->shape_use;
    touched->flags |= SHAPES_TYPES;
    use->holders++;
    use->users++;
    node_change *change = &work->changes.items[position];
    change->node = node;
    change->verbs = UAS_VERB_NODE_ADDED | UAS_VERB_REFERENCE_ADDED;
    change->is_plain = true;
    TRY(count_node(work, slot, node_class, 1));
    if (node_class & VALUE_CLASSES)
        TRY(fill_cell(work, op, plan, position));
    return link_up(adder, op, plan, node, make_link(link, slot, atom_of(&work->after, name)->hash));
}

uas_status plain_add(plain_adder *adder, const op *op, uint32_t hash, uint64_t order)
{
    work *work = adder->work;
    const uas_qualified_name name = op->as.node.name;
    if (UNLIKELY(!op->as.node.parent || op->id.namespace_index - 1U >= work->namespace_count - 1U ||
                 op->id.kind > UAS_KIND_OPAQUE || name.namespace_index >= work->namespace_count ||
                 name.name.length - 1 >= LONGEST_PLAIN))
        return NOT_PLAIN;
    plan *plan = plan_for(work, op->as.node.template);
    if (UNLIKELY(plan->way == WAY_UNKNOWN))
        TRY(resolve_plan(adder, plan));
    const id_key key = key_of(&op->id);
    if (UNLIKELY(plan->way != WAY_PLAIN || key.length > LONGEST_PLAIN))
        return NOT_PLAIN;
    /* While the parent's record is on its way. The long way would need this atom too. */
    shm_ref atom = 0;
    if (!adder->has_names)
        TRY(atom_for_name(&work->after, work->root, name, &atom));
    if (UNLIKELY(is_taken(work, key, hash)))
        return NOT_PLAIN;
    scout_on(&work->scout, &work->after);
    const bool has_new_parent = op->as.node.parent != adder->parent_id;
    const uas_handle parent =
        has_new_parent ? find_parent(adder, op->as.node.parent) : adder->parent;
    if (UNLIKELY(!parent))
        return NOT_PLAIN;
    adder->parent = parent;
    adder->parent_id = op->as.node.parent;
    return add(adder, op, plan, key, hash, order, has_new_parent, atom);
}

uas_status plain_end(plain_adder *adder)
{
    work *work = adder->work;
    work->commit.links = work->links.items;
    work->commit.link_count = work->links.count;
    for (size_t i = 0; i < PLAIN_REFERENCES; i++) {
        if (adder->references[i].count)
            TRY(count_reference(work, adder->references[i].code, adder->references[i].count));
    }
    for (size_t i = 0; adder->has_names && i < 1U << PLAIN_NAME_BITS; i++)
        TRY(settle_name(work, &adder->names[i]));
    return UAS_GOOD;
}
