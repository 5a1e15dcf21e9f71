/* Adding References. Edits are queued at both ends, and merged into each tree at once. A new leaf
 * node keeps its two links in its record, and needs no tree. */
#include <uaspace/node_ids.h>

#include "engine/store/apply/work.h"
#include "engine/store/run_filter.h"

enum {
    INSTANCES_AT_ONCE = 64 * LEAF_LINKS
};

uas_status spell_out_links(work *work, uint32_t position)
{
    struct record *record = touched_at(work, position)->record;
    link_cursor cursor;
    FOR_LINKS(cursor, &work->after, record, 0, LINK_NAME_ENTRY)
        TRY(queue_edit(work, position, *cursor.at, 1));
    record->links = 0;
    return UAS_GOOD;
}

HOT void insert_in_order(struct link *links, size_t count, struct link link)
{
    for (; count > 0 && link_less(&link, &links[count - 1]); count--)
        links[count] = links[count - 1];
    links[count] = link;
}

/* A plain leaf that gets its first children has no tree to merge them into. */
static uas_status plant_tree(work *work, touched *touched)
{
    struct record *record = touched->record;
    struct link links[LEAF_LINKS];
    size_t count = 0;
    if (record->type)
        links[count++] =
            make_link(link_key(CODE_TYPE_DEFINITION, false, record->links & LINK_ORDER_MASK),
                      record->type, 0);
    for (uint32_t i = touched->first_edit; i != NO_POSITION; i = work->edits.items[i].next) {
        if (count == LEAF_LINKS - 1 || work->edits.items[i].change < 0)
            return NOT_PLAIN;
        insert_in_order(links, count++, work->edits.items[i].link);
    }
    insert_in_order(links, count++, make_link(record->links, record->parent, 0));
    touched->first_edit = touched->last_edit = NO_POSITION;
    return tree_plant(&work->after, record, links, count);
}

/* Such links go to the end of their run, so a type can take a million in pieces, at no more cost.
 */
HOT bool adds_an_instance(const edit *edit)
{
    return edit->change > 0 &&
           (edit->link.high & ~LINK_ORDER_MASK) == link_key(CODE_TYPE_DEFINITION, true, 0);
}

static uas_status flush_one(work *work, uint32_t position)
{
    TRY(touch_record(work, position));
    touched *touched = touched_at(work, position);
    struct record *record = touched->record;
    if (links_are_inline(record)) {
        uas_status status =
            work->changes.items[position].is_plain ? plant_tree(work, touched) : NOT_PLAIN;
        if (status != NOT_PLAIN)
            return status;
        TRY(spell_out_links(work, position));
    }
    bool changes_type = false, adds_only_instances = true;
    work->gathered.count = 0;
    for (uint32_t i = touched->first_edit; i != NO_POSITION; i = work->edits.items[i].next) {
        adds_only_instances &= adds_an_instance(&work->edits.items[i]);
        if (UNLIKELY(work->gathered.count == INSTANCES_AT_ONCE) && adds_only_instances) {
            TRY(tree_edit(&work->after, &work->tree, record, &work->gathered));
            work->gathered.count = 0;
        }
        VECTOR_PUSH(&work->gathered, work->edits.items[i]);
        changes_type |= work->edits.items[i].link.high < link_key(CODE_TYPE_DEFINITION, true, 0);
    }
    touched->first_edit = touched->last_edit = NO_POSITION;
    TRY(tree_edit(&work->after, &work->tree, record, &work->gathered));
    if (changes_type && (class_of(&work->after, record) & NON_TYPE_CLASSES))
        record->type = links_first(&work->after, record, CODE_TYPE_DEFINITION, false);
    return UAS_GOOD;
}

uas_status flush_edits(work *work)
{
    for (size_t i = 0; i < work->edited.count; i++) {
        scout_on(&work->scout, &work->after);
        TRY(flush_one(work, work->edited.items[i]));
    }
    work->edited.count = work->edits.count = 0;
    return UAS_GOOD;
}

uas_status note_link_end(work *work, uint32_t position, uint64_t key, bool added)
{
    TRY(touch_record(work, position));
    work->changes.items[position].is_plain = false;
    touch_verbs(work, position, added ? UAS_VERB_REFERENCE_ADDED : UAS_VERB_REFERENCE_DELETED);
    if (!(key & LINK_INVERSE) || key_code(key) == CODE_SUBTYPE)
        touched_at(work, position)->flags |= SHAPES_TYPES;
    if ((key & LINK_INVERSE) && key_code(key) == CODE_SUBTYPE)
        VECTOR_PUSH(&work->types, position);
    if (!added)
        VECTOR_PUSH(&work->loosened, position);
    return UAS_GOOD;
}

uas_status note_reference(work *work, link_change change, uint32_t code)
{
    if (work->mode == WORK_CHECKED) {
        VECTOR_PUSH(&work->links, change);
        work->commit.links = work->links.items;
        work->commit.link_count = work->links.count;
    }
    if (code == work->rule_code)
        work->root->types_version = work->commit.number;
    return count_reference(work, code, change.added ? 1 : -1);
}

bool are_joined(const uas_snapshot *view, uint32_t a, uint32_t b)
{
    const struct record *first = find_slot(view, a).record, *second = find_slot(view, b).record;
    return first && second && (links_find(view, first, 0, b) || links_find(view, second, 0, a));
}

static uas_status make_ghost(work *work, const op *op, const uas_node_id *id, found *ghost,
                             uint32_t *position)
{
    if (id->namespace_index >= work->namespace_count)
        return refuse(work, op, UAS_BAD_NODE_ID_INVALID,
                      "%s is in a namespace that this space lacks", id_text(id).text);
    TRY(touch_ghost(work, id, key_hash(&work->after, key_of(id)), op->item, work->commit.number,
                    position));
    *ghost = find_slot(&work->after, touched_at(work, *position)->slot);
    VECTOR_PUSH(&work->loosened, *position); /* in case it gets no link after all */
    return UAS_GOOD;
}

static uas_status check_remote(work *work, const op *op, const uas_node_id *id)
{
    uas_expanded_node_id remote;
    uas_decoder in = uas_decoder_of(id->as.string.data, id->as.string.length);
    uas_decode_expanded_node_id(&in, &remote);
    if (in.status || remote.server_index >= uas_servers(&work->after).count)
        return decline(work, op, UAS_BAD_SERVER_INDEX_INVALID,
                       "there is no server %u; add it to the server table first",
                       remote.server_index);
    return UAS_GOOD;
}

/* Finds an end of a Reference. If it is no node, that fails with `status`, or makes a ghost. */
static uas_status find_end(work *work, const op *op, const uas_node_id *id, uas_status status,
                           const char *role, found *end)
{
    *end = find_id(&work->after, id);
    if (LIKELY(end->record && end->record->shape))
        return UAS_GOOD;
    if (id->kind == ID_REMOTE)
        TRY(check_remote(work, op, id));
    else if (work->mode == WORK_CHECKED)
        TRY(complain(work, op, status, "the %s, %s, is not a node of this space", role,
                     id_text(id).text));
    uint32_t position;
    return end->record ? UAS_GOOD : make_ghost(work, op, id, end, &position);
}

static uas_status find_type(work *work, const op *op, const uas_node_id *id, uint64_t order,
                            uas_handle *handle, uint32_t *code)
{
    found type = find_id(&work->after, id);
    uint32_t node_class = type.record ? class_of(&work->after, type.record) : 0;
    if (UNLIKELY(node_class != UAS_CLASS_REFERENCE_TYPE)) {
        uas_status status =
            fail(UAS_BAD_REFERENCE_TYPE_ID_INVALID, "%s is not a ReferenceType", id_text(id).text);
        if (node_class || id->kind == ID_REMOTE || uas_node_id_is_null(id))
            return commit_blame(&work->commit, op->item, status);
        TRY(commit_complain(&work->commit, op->item, status));
        uint32_t position = 0;
        if (!type.record || !type.record->type) {
            TRY(make_ghost(work, op, id, &type, &position));
            TRY(assign_code(work, position, key_code(order)));
        }
    }
    *handle = type.handle;
    *code = lineage_of(&work->after, type.record)->code;
    return UAS_GOOD;
}

/* A Reference on its way in. */
typedef struct reference {
    found source;
    found target;
    uas_handle type;
    uint32_t code;
    uint64_t order;
} reference;

static uint64_t pair_of(uint32_t source, uint32_t target)
{
    return (uint64_t)source << 32 | target;
}

/* Edits that wait are not in the trees yet: they are in `new_links`, or in a leaf's record. */
static bool has_link(const work *work, uint32_t source, uint32_t code, uint32_t target)
{
    const struct record *from = find_slot(&work->after, source).record;
    const struct record *to = find_slot(&work->after, target).record;
    if (links_are_inline(to) && code != CODE_TYPE_DEFINITION)
        return (to->parent == source && key_code(to->links) == code) ||
               map_has(&work->new_links, pair_of(source, target), code);
    return map_has(&work->new_links, pair_of(source, target), code) ||
           links_find(&work->after, from, code, target);
}

static uas_status add_link(work *work, const op *op, const reference *reference)
{
    const uas_snapshot *after = &work->after;
    uint32_t source = slot_of(reference->source.handle), target = slot_of(reference->target.handle);
    if (has_link(work, source, reference->code, target) ||
        (work->mode != WORK_RESTORING &&
         is_symmetric(after, any_record_of(after, reference->type)) &&
         has_link(work, target, reference->code, source))) {
        if (work->commit.batch->lenient || work->commit.batch->merges_references)
            return UAS_GOOD;
        uas_node_id from = id_at(after, source), to = id_at(after, target);
        return decline(work, op, UAS_BAD_DUPLICATE_REFERENCE_NOT_ALLOWED,
                       "%s has that Reference to %s already", id_text(&from).text,
                       id_text(&to).text);
    }
    TRY(map_put(&work->new_links, pair_of(source, target), reference->code));

    uint64_t key = link_key(reference->code, false, reference->order);
    uint32_t hash = hash_for_link(after, key, find_slot(after, target).record);
    uint32_t from, to;
    TRY(touch(work, source, op->item, &from));
    TRY(touch(work, target, op->item, &to));
    TRY(queue_edit(work, from, make_link(key, target, hash), 1));
    TRY(queue_edit(work, to, make_link(key | LINK_INVERSE, source, 0), 1));
    TRY(note_link_end(work, from, key, true));
    TRY(note_link_end(work, to, key | LINK_INVERSE, true));
    return note_reference(work,
                          (link_change){reference->source.handle, reference->type,
                                        reference->target.handle, op->item, .added = true},
                          reference->code);
}

/* Counts the operations of a pass that add a node or a Reference, up to a position. */
typedef struct ranking {
    const op_pass *pass;
    size_t list;
    size_t index;
    size_t position;
    size_t rank;
} ranking;

static size_t count_additions(const op_pass *pass)
{
    return pass->counts[OP_ADD_NODE] + pass->counts[OP_ADD_REFERENCE];
}

HOT size_t rank_at(ranking *ranking, size_t position)
{
    if (LIKELY(count_additions(ranking->pass) == ranking->pass->total))
        return position;
    for (; ranking->position < position; ranking->position++) {
        while (ranking->index == ranking->pass->lists[ranking->list].count) {
            ranking->list++;
            ranking->index = 0;
        }
        op_kind kind = ranking->pass->lists[ranking->list].ops[ranking->index++].kind;
        ranking->rank += kind == OP_ADD_NODE || kind == OP_ADD_REFERENCE;
    }
    return ranking->rank;
}

/* The place of a new Reference among those of its type: that of its operation. */
HOT uint64_t order_of(work *work, uint64_t dumped, ranking *ranking, size_t position)
{
    if (work->mode != WORK_RESTORING)
        return work->root->next_order + rank_at(ranking, position);
    uint64_t order = dumped & LINK_ORDER_MASK;
    work->root->next_order = order >= work->root->next_order ? order + 1 : work->root->next_order;
    return order;
}

uas_node_id parent_reference_type(const node_template *template)
{
    if (!uas_node_id_is_null(&template->reference_type))
        return template->reference_type;
    if (template->shape->node_class & TYPE_CLASSES)
        return uas_numeric_id(0, UAS_ID_HasSubtype);
    return uas_numeric_id(0, uas_node_id_is(&template->type_definition, UAS_ID_PropertyType)
                                 ? UAS_ID_HasProperty
                                 : UAS_ID_HasComponent);
}

/* The parent of the last node, which the next one mostly shares. */
typedef struct family {
    const uas_node_id *id;
    found parent;
    uint32_t touch;
} family;

static uas_status resolve_family(work *work, const op *op, plan *plan, family *family)
{
    const node_template *template = op->as.node.template;
    if (!plan->type_definition.record && !uas_node_id_is_null(&template->type_definition)) {
        TRY(find_end(work, op, &template->type_definition, UAS_BAD_TYPE_DEFINITION_INVALID,
                     "type definition", &plan->type_definition));
        TRY(touch(work, slot_of(plan->type_definition.handle), op->item, &plan->type_touch));
        TRY(note_link_end(work, plan->type_touch, link_key(CODE_TYPE_DEFINITION, true, 0), true));
    }
    const uas_node_id *parent = op->as.node.parent;
    if (!parent)
        return UAS_GOOD;
    if (!plan->code) {
        uas_node_id type = parent_reference_type(template);
        TRY(find_type(work, op, &type, op->as.node.order, &plan->reference_type, &plan->code));
    }
    if (parent != family->id && !(family->id && uas_node_id_equal(parent, family->id))) {
        TRY(find_end(work, op, parent, UAS_BAD_PARENT_NODE_ID_INVALID, "parent", &family->parent));
        TRY(touch(work, slot_of(family->parent.handle), op->item, &family->touch));
        TRY(note_link_end(work, family->touch, link_key(CODE_FIRST_FREE, false, 0), true));
    }
    family->id = parent;
    return UAS_GOOD;
}

static uas_status link_leaf(work *work, const op *op, uint32_t position, const plan *plan,
                            const family *family, uas_handle definition_type, uint64_t order)
{
    const touched *touched = touched_at(work, position);
    node_change *change = &work->changes.items[position];
    struct record *record = touched->record;
    uint64_t key = link_key(plan->code, false, order);
    record->links = key | LINK_INVERSE;
    record->type = slot_of(plan->type_definition.handle);
    change->verbs |= UAS_VERB_REFERENCE_ADDED;
    TRY(queue_edit(work, family->touch,
                   make_link(key, touched->slot, atom_of(&work->after, record->name)->hash), 1));
    TRY(note_reference(work,
                       (link_change){family->parent.handle, plan->reference_type, change->node,
                                     op->item, .added = true},
                       plan->code));
    if (!record->type)
        return UAS_GOOD;
    TRY(queue_edit(work, plan->type_touch,
                   make_link(link_key(CODE_TYPE_DEFINITION, true, order), touched->slot, 0), 1));
    return note_reference(work,
                          (link_change){change->node, definition_type, plan->type_definition.handle,
                                        op->item, .added = true},
                          CODE_TYPE_DEFINITION);
}

/* Lets a trial go on after an operation whose nodes could not be found. */
static uas_status pass_over(work *work, const op *op, uas_status status)
{
    return commit_decline(&work->commit, op->item, status);
}

static uas_status link_new_nodes(work *work, const op_pass *pass)
{
    family family = {0};
    ranking ranking = {.pass = pass};
    uas_handle definition_type = 0;
    size_t index = 0;
    FOR_OPS(op, op_position, pass, OP_ADD_NODE) {
        uint32_t position = work->added.items[index++];
        if (UNLIKELY(position == NO_POSITION))
            continue;
        plan *plan = plan_for(work, op->as.node.template);
        uas_status status = resolve_family(work, op, plan, &family);
        if (UNLIKELY(status)) {
            TRY(pass_over(work, op, status));
            family.id = NULL;
            continue;
        }
        if (UNLIKELY(!definition_type && plan->type_definition.record)) {
            uas_node_id id = uas_numeric_id(0, UAS_ID_HasTypeDefinition);
            uint32_t code;
            TRY(find_type(work, op, &id, 0, &definition_type, &code));
        }
        uint64_t order = order_of(work, op->as.node.order, &ranking, op_position);
        const touched *touched = touched_at(work, position);
        struct record *record = touched->record;
        found node = {record, work->changes.items[position].node};
        if (op->as.node.parent) {
            if (UNLIKELY(family.touch == position)) {
                TRY(decline(work, op, UAS_BAD_PARENT_NODE_ID_INVALID, "%s cannot be its own parent",
                            id_text(&op->id).text));
                continue;
            }
            record->parent = slot_of(family.parent.handle);
            if (LIKELY(!record->links && touched->first_edit == NO_POSITION &&
                       plan->code >= CODE_FIRST_FREE &&
                       (op->as.node.template->shape->node_class & NON_TYPE_CLASSES))) {
                TRY(link_leaf(work, op, position, plan, &family, definition_type, order));
                continue;
            }
            TRY(add_link(
                work, op,
                &(reference){family.parent, node, plan->reference_type, plan->code, order}));
        }
        if (plan->type_definition.record)
            TRY(add_link(work, op,
                         &(reference){node, plan->type_definition, definition_type,
                                      CODE_TYPE_DEFINITION, order}));
    }
    return UAS_GOOD;
}

/* `reference` has the type already if that is `*last_type`. */
static uas_status resolve_reference(work *work, const op *op, const uas_node_id **last_type,
                                    reference *reference)
{
    const uas_node_id *type = &op->as.reference.type;
    if (!*last_type || !uas_node_id_equal(type, *last_type))
        TRY(find_type(work, op, type, op->as.reference.order, &reference->type, &reference->code));
    *last_type = any_record_of(&work->after, reference->type)->shape ? type : NULL;
    TRY(find_end(work, op, &op->id, UAS_BAD_SOURCE_NODE_ID_INVALID, "source", &reference->source));
    return find_end(work, op, &op->as.reference.target, UAS_BAD_TARGET_NODE_ID_INVALID, "target",
                    &reference->target);
}

uas_status check_orders(const work *work, const op_pass *pass)
{
    if (UNLIKELY(work->root->next_order + count_additions(pass) > LINK_ORDER_MASK + 1))
        return fail(
            UAS_BAD_RESOURCE_UNAVAILABLE,
            "%s has used up the numbers that order its References; create it again from its "
            "data directory or from an export, which frees them",
            work->commit.space->name);
    return UAS_GOOD;
}

uas_status add_references(work *work, const op_pass *pass)
{
    if (work->plain_count < pass->counts[OP_ADD_NODE])
        TRY(link_new_nodes(work, pass));
    ranking ranking = {.pass = pass};
    reference reference = {0};
    const uas_node_id *last_type = NULL;
    FOR_OPS(op, position, pass, OP_ADD_REFERENCE) {
        uas_status status = resolve_reference(work, op, &last_type, &reference);
        reference.order = order_of(work, op->as.reference.order, &ranking, position);
        TRY(status ? pass_over(work, op, status) : add_link(work, op, &reference));
    }
    if (work->mode != WORK_RESTORING)
        work->root->next_order += count_additions(pass);
    return flush_edits(work);
}
