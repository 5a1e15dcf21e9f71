/* Adding nodes and setting their Attributes. The References and values of those that are not plain
 * come later in the pass. */
#include <uaspace/node_ids.h>

#include "engine/store/apply/atoms.h"
#include "engine/store/apply/plain.h"
#include "engine/store/symmetry.h"

enum {
    INDEX_LEAD = 8
};

/* The Attributes that a cell's gate follows from. */
#define SHAPES_VALUES                                                                              \
    (TYPES_VALUES | ATTRIBUTE_BIT(UAS_ATTR_ACCESS_LEVEL) |                                         \
     ATTRIBUTE_BIT(UAS_ATTR_ROLE_PERMISSIONS) | ATTRIBUTE_BIT(UAS_ATTR_ACCESS_RESTRICTIONS) |      \
     ATTRIBUTE_BIT(UAS_ATTR_ACCESS_LEVEL_EX) | ATTRIBUTE_BIT(UAS_ATTR_RETAINED) |                  \
     ATTRIBUTE_BIT(UAS_ATTR_VALUE_SOURCE) | ATTRIBUTE_BIT(UAS_ATTR_BROWSE_NAME))

uas_status resolve_shape(work *work, plan *plan)
{
    if (LIKELY(plan->shape_use != NO_POSITION))
        return UAS_GOOD;
    shm_ref ref;
    TRY(atom_for_shape(&work->after, work->root, plan->template->shape, &ref));
    return use_shape(work, ref, 0, 0, &plan->shape_use);
}

/* The far ends of the links to a node keep a hash of its name. */
static uas_status rehash_links(work *work, uint32_t position, uint32_t old_hash, uint32_t item)
{
    const uas_snapshot *after = &work->after;
    const struct record *record = touched_at(work, position)->record;
    uint32_t slot = touched_at(work, position)->slot;
    uint32_t hash = atom_of(after, record->name)->hash;
    link_cursor cursor;
    for (uint64_t key = link_key(CODE_SUBTYPE, true, 0);
         hash != old_hash && links_from(after, record, key, &cursor); key = after_run(key)) {
        key = cursor.at->high;
        if (!(key & LINK_INVERSE))
            continue;
        FOR_LINKS(cursor, after, record, key, after_run(key)) {
            uint64_t forward = cursor.at->high ^ LINK_INVERSE;
            uint32_t source;
            TRY(touch(work, link_slot(cursor.at), item, &source));
            TRY(queue_edit(work, source, make_link(forward, slot, old_hash), -1));
            TRY(queue_edit(work, source, make_link(forward, slot, hash), 1));
        }
    }
    return UAS_GOOD;
}

HOT uas_status check_name(const work *work, const op *op, uas_qualified_name name)
{
    if (UNLIKELY(name.namespace_index >= work->namespace_count || name.name.length == 0 ||
                 name.name.length > UAS_MAX_IDENTIFIER_SIZE))
        return fail(UAS_BAD_BROWSE_NAME_INVALID,
                    "the BrowseName of %s is empty, too long, or in an unknown namespace (%u)",
                    id_text(&op->id).text, name.namespace_index);
    return UAS_GOOD;
}

HOT uas_status set_name(work *work, const op *op, uint32_t position, uas_qualified_name name)
{
    const uas_snapshot *after = &work->after;
    struct record *record = touched_at(work, position)->record;
    shm_ref old = record->name;
    TRY(atom_for_name(after, work->root, name, &record->name));
    TRY(atom_hold(after, work->root, record->name, 1));
    if (UNLIKELY(record->links))
        TRY(rehash_links(work, position, old ? atom_of(after, old)->hash : GHOST_NAME_HASH,
                         op->item));
    return old ? atom_hold(after, work->root, old, -1) : UAS_GOOD;
}

/* Fills in `type`, for a type or for a node that was a ghost. */
static uas_status begin_type(work *work, const op *op, uint32_t position, uint32_t node_class)
{
    struct record *record = touched_at(work, position)->record;
    if (record->type && node_class != UAS_CLASS_REFERENCE_TYPE)
        return refuse(work, op, UAS_BAD_NODE_CLASS_INVALID,
                      "%s is in use as a ReferenceType, so it must be one", id_text(&op->id).text);
    if (node_class & NON_TYPE_CLASSES) {
        record->type = links_first(&work->after, record, CODE_TYPE_DEFINITION, false);
        return UAS_GOOD;
    }
    if (node_class == UAS_CLASS_REFERENCE_TYPE && !record->type)
        TRY(assign_code(work, position, key_code(op->as.node.order)));
    note_symmetry(&work->after, touched_at(work, position)->record);
    touched_at(work, position)->flags |= IS_NEW_TYPE;
    VECTOR_PUSH(&work->types, position);
    return UAS_GOOD;
}

static uas_status decline_node(work *work, const op *op, uas_status status)
{
    TRY(commit_decline(&work->commit, op->item, status));
    VECTOR_PUSH(&work->added, NO_POSITION);
    return UAS_GOOD;
}

static uas_status add_node(work *work, const op *op, uint32_t hash)
{
    const uas_node_id *id = &op->id;
    if (UNLIKELY(id->namespace_index >= work->namespace_count || id->kind > UAS_KIND_OPAQUE))
        return decline_node(
            work, op,
            fail(UAS_BAD_NODE_ID_REJECTED,
                 "%s is in a namespace that this space lacks; add the namespace first",
                 id_text(id).text));
    uas_status status = check_name(work, op, op->as.node.name);
    if (UNLIKELY(status))
        return decline_node(work, op, status);
    const node_template *template = op->as.node.template;
    plan *plan = plan_for(work, template);
    TRY(resolve_shape(work, plan));
    uint64_t born = op->as.node.version;
    born =
        work->mode == WORK_RESTORING && born - 1 < work->commit.number ? born : work->commit.number;
    uint32_t position, node_class = template->shape->node_class;
    status = touch_ghost(work, id, hash, op->item, born, &position);
    if (UNLIKELY(status))
        return status == UAS_BAD_NODE_ID_EXISTS ? decline_node(work, op, status) : status;
    VECTOR_PUSH(&work->added, position);

    touched *touched = touched_at(work, position);
    struct record *record = touched->record;
    shape_use *use = &work->shape_uses.items[plan->shape_use];
    use->holders++;
    use->users++;
    record->shape = use->ref;
    touched->shape_use = plan->shape_use;
    touched->flags |= NEEDS_RESET | SHAPES_TYPES;
    work->changes.items[position].node = find_slot(&work->after, touched->slot).handle;
    touch_verbs(work, position, UAS_VERB_NODE_ADDED);
    TRY(count_node(work, touched->slot, node_class, 1));
    if ((node_class & VALUE_CLASSES) || !(touched->flags & IS_FRESH))
        TRY(want_cell(work, position, op->as.node.value, op->item));
    if (UNLIKELY(id->namespace_index == 0))
        work->uris_changed |= uas_node_id_is(id, UAS_ID_Server_NamespaceArray) ||
                              uas_node_id_is(id, UAS_ID_Server_ServerArray);
    TRY(set_name(work, op, position, op->as.node.name));
    if (UNLIKELY((node_class & TYPE_CLASSES) || record->links || record->type))
        return begin_type(work, op, position, node_class);
    return UAS_GOOD;
}

HOT void prefetch_entry(const uas_snapshot *view, uint32_t hash)
{
    probe probe = probe_start(view, &view->root->nodes, hash);
    probe_prefetch(&probe);
    __builtin_prefetch(&probe.page->counts); /* for index_add() */
}

/* Index entries are fetched ahead of their use, so nodes are hashed some way ahead of their turn.
 */
typedef struct lookahead {
    const op_pass *pass;
    size_t list;
    size_t index;
    uint32_t hashed;
    uint32_t hashes[2 * INDEX_LEAD];
} lookahead;

HOT void hash_next_node(const work *work, lookahead *ahead)
{
    for (; ahead->list < ahead->pass->list_count; ahead->list++, ahead->index = 0) {
        const op_list *list = &ahead->pass->lists[ahead->list];
        while (ahead->index < list->count) {
            const op *op = &list->ops[ahead->index++];
            if (op->kind != OP_ADD_NODE)
                continue;
            const uint32_t hash = key_hash(&work->after, key_of(&op->id));
            ahead->hashes[ahead->hashed++ % (2 * INDEX_LEAD)] = hash;
            prefetch_entry(&work->after, hash);
            return;
        }
    }
}

uas_status add_nodes(work *work, const op_pass *pass)
{
    const size_t count = pass->counts[OP_ADD_NODE];
    if (count == 0)
        return UAS_GOOD;
    TRY(index_reserve(work->segment, &work->root->nodes, count));
    TRY(vector_reserve(&work->added, count));
    lookahead ahead;
    ahead.pass = pass;
    ahead.list = ahead.index = ahead.hashed = 0;
    for (size_t i = 0; i < INDEX_LEAD && i < count; i++)
        hash_next_node(work, &ahead);
    scout_on(&work->scout, &work->after);

    plain_adder adder;
    plain_begin(&adder, work, count);
    uint64_t order = work->root->next_order;
    for (const op_list *list = pass->lists; list < pass->lists + pass->list_count; list++) {
        for (size_t i = 0; i < list->count; i++) {
            const op *op = &list->ops[i];
            order += op->kind == OP_ADD_REFERENCE;
            if (op->kind != OP_ADD_NODE)
                continue;
            const uint32_t hash = ahead.hashes[work->added.count % (2 * INDEX_LEAD)];
            hash_next_node(work, &ahead);
            const uas_status status =
                work->mode == WORK_RESTORING ? NOT_PLAIN : plain_add(&adder, op, hash, order++);
            if (LIKELY(!status)) {
                work->added.items[work->added.count++] = NO_POSITION;
                work->plain_count++;
            } else {
                TRY(status == NOT_PLAIN ? add_node(work, op, hash) : status);
            }
        }
    }
    return plain_end(&adder);
}

static uas_status touch_named(work *work, const op *op, uint32_t *position)
{
    found node = find_id(&work->after, &op->id);
    if (!node.record || !node.record->shape)
        return fail_unknown_id(&op->id);
    TRY(touch(work, slot_of(node.handle), op->item, position));
    TRY(touch_record(work, *position));
    touched_at(work, *position)->flags |= SHAPES_TYPES;
    node_change *change = &work->changes.items[*position];
    change->is_plain = false;
    if (!(change->verbs & UAS_VERB_NODE_ADDED)) {
        change->attributes |= ATTRIBUTE_BIT(op->as.attribute.attribute);
        change->verbs |= UAS_VERB_ATTRIBUTE_SET;
    }
    return UAS_GOOD;
}

static uas_status reshape(work *work, const op *op, uint32_t position,
                          const uas_attribute_value *change)
{
    touched *touched = touched_at(work, position);
    const shape *old = shape_of(&work->after, touched->record), *made;
    uas_status status = shape_build(&work->arena, old->node_class, old, change, 1, &made);
    if (status)
        return fail(status, "%s: %s", id_text(&op->id).text, uas_last_error());
    TRY(use_shape(work, touched->record->shape, -1, -1, &touched->shape_use));
    TRY(atom_for_shape(&work->after, work->root, made, &touched->record->shape));
    return use_shape(work, touched->record->shape, 1, 1, &touched->shape_use);
}

static uas_status set_attribute(work *work, const op *op)
{
    const uas_attribute_value *change = &op->as.attribute;
    uint32_t position = 0;
    TRY(shape_check_attribute(change->attribute, &change->value));
    TRY(touch_named(work, op, &position));
    if (change->attribute == UAS_ATTR_BROWSE_NAME) {
        uas_qualified_name name;
        uas_decoder in = uas_decoder_of(change->value.as.data, change->value.size);
        uas_decode_qualified_name(&in, &name);
        TRY(check_name(work, op, name));
        TRY(set_name(work, op, position, name));
    } else {
        TRY(reshape(work, op, position, change));
        if (change->attribute == UAS_ATTR_SYMMETRIC)
            note_symmetry(&work->after, touched_at(work, position)->record);
    }
    if ((ATTRIBUTE_BIT(change->attribute) & SHAPES_VALUES) &&
        (class_of(&work->after, touched_at(work, position)->record) & VALUE_CLASSES))
        return want_cell(work, position, NULL, op->item);
    return UAS_GOOD;
}

/* What can be wrong with a setting is found before any of it is made. */
static uas_status judge_setting(work *work, const op *op, uas_status status)
{
    return status ? commit_decline(&work->commit, op->item, status) : UAS_GOOD;
}

uas_status set_attributes(work *work, const op_pass *pass)
{
    FOR_OPS(op, position, pass, OP_SET_ATTRIBUTE) {
        if (op->as.attribute.attribute != UAS_ATTR_MODEL_PARENT)
            TRY(judge_setting(work, op, set_attribute(work, op)));
    }
    return UAS_GOOD;
}

static uas_status set_model_parent(work *work, const op *op)
{
    uas_attribute_value change = op->as.attribute;
    uint32_t position, parent = 0;
    TRY(touch_named(work, op, &position));
    if (change.value.type == UAS_TYPE_NODE_ID) {
        uas_node_id id;
        uas_decoder in = uas_decoder_of(change.value.as.data, change.value.size);
        uas_decode_node_id(&in, &id);
        parent = slot_of(find_id(&work->after, &id).handle);
    }
    touched *touched = touched_at(work, position);
    struct record *record = touched->record;
    if (parent && parent != touched->slot && are_joined(&work->after, parent, touched->slot))
        change.value = uas_null();
    else
        parent = 0;
    if (links_are_inline(record) && parent != record->parent) {
        TRY(spell_out_links(work, position));
        TRY(flush_edits(work));
    }
    record->parent = parent;
    if (change.value.type || shape_has(shape_of(&work->after, record), UAS_ATTR_MODEL_PARENT))
        return reshape(work, op, position, &change);
    return UAS_GOOD;
}

uas_status set_model_parents(work *work, const op_pass *pass)
{
    FOR_OPS(op, position, pass, OP_SET_ATTRIBUTE) {
        if (op->as.attribute.attribute == UAS_ATTR_MODEL_PARENT)
            TRY(judge_setting(work, op, set_model_parent(work, op)));
    }
    return UAS_GOOD;
}
