/* A deleted node takes what it owns with it, and spares what is shared. First all that it owns,
 * directly or not, is condemned. Then each condemned node that a surviving one holds is spared,
 * with all that it holds in turn. So nodes that only hold each other go together. */
#include "engine/model/types/deletion.h"

#include <uaspace/node_ids.h>
#include <uaspace/variant.h>

#include "engine/store/trial.h"

typedef struct verdict {
    uas_handle node;
    uint32_t item;
    bool is_named; /* by the batch itself */
    bool is_spared;
    uas_node_id keeper; /* of a spared node */
} verdict;

typedef VECTOR(verdict *) verdict_list;

/* Unless the batch can name it, a leaf shares its owner's fate and needs no verdict. */
typedef struct owned_leaf {
    uas_handle node;
    const verdict *owner;
} owned_leaf;

typedef struct ruling {
    const deleter *by;
    const uas_snapshot *before;
    const op_list *items;
    const standard_nodes *standard;
    table verdicts;
    verdict_list condemned;
    verdict_list spared;
    VECTOR(owned_leaf) leaves;
    table cut; /* the References that the batch deletes, by source and target */
} ruling;

static verdict *verdict_of(const ruling *ruling, uas_handle node)
{
    return table_get(&ruling->verdicts, key_of(node, 0));
}

static uas_handle find_in(const uas_snapshot *snapshot, const uas_node_id *id)
{
    uas_handle node = 0;
    if (id->kind != ID_REMOTE)
        uas_find_many(snapshot, id, 1, &node);
    return node;
}

/* `id` is one of the batch's own. */
static uas_handle find(const ruling *ruling, const uas_node_id *id)
{
    const uas_handle node = find_in(ruling->before, id);
    if (ruling->by->grounds)
        PUSH(ruling->by->memory, &ruling->by->grounds->ids, (struct sought_id){id, node});
    return node;
}

static void rely_on(const ruling *ruling, uas_handle node)
{
    if (ruling->by->grounds)
        PUSH(ruling->by->memory, &ruling->by->grounds->nodes, node);
}

bool grounds_stand(const grounds *grounds, uint64_t commit, const uas_snapshot *snapshot)
{
    if (types_version(snapshot) > commit)
        return false;
    for (size_t i = 0; i < grounds->ids.count; i++) {
        const struct sought_id *was = &grounds->ids.items[i];
        if (was->node ? !node_class_of(snapshot, was->node) : find_in(snapshot, was->id) != 0)
            return false;
    }
    for (size_t i = 0; i < grounds->nodes.count; i++) {
        if (!node_is_unchanged_since(snapshot, grounds->nodes.items[i], commit))
            return false;
    }
    return true;
}

/* The rules and the store rely on these. */
static bool is_foundation(const ruling *ruling, uas_handle node)
{
    uas_node_id id = uas_node_id_of(ruling->before, node);
    if (id.namespace_index != 0 || id.kind != UAS_KIND_NUMERIC)
        return false;
    return node_class_of(ruling->before, node) & TYPE_CLASSES ||
           node_type_definition(ruling->before, node) == ruling->standard->modelling_rule_type ||
           id.as.numeric == UAS_ID_Server ||
           (id.as.numeric >= UAS_ID_RootFolder && id.as.numeric <= UAS_ID_ReferenceTypesFolder);
}

static uas_status check_deletable(const ruling *ruling, uas_handle node, uint32_t item)
{
    if (!is_foundation(ruling, node))
        return UAS_GOOD;
    return commit_decline(ruling->by->commit, item,
                          fail(UAS_BAD_NO_DELETE_RIGHTS,
                               "%s is a standard node that every space has; it cannot be deleted",
                               label_of(ruling->before, node).text));
}

static uas_status condemn(ruling *ruling, uas_handle node, uint32_t item, bool is_named)
{
    scratch *memory = ruling->by->memory;
    TRY(check_deletable(ruling, node, item));
    void **slot = table_slot(memory, &ruling->verdicts, key_of(node, 0));
    if (*slot)
        return UAS_GOOD;
    verdict *made = scratch_copy(
        memory, &(verdict){.node = node, .item = item, .is_named = is_named}, sizeof *made);
    *slot = made;
    if (is_named)
        rely_on(ruling, node);
    if (made)
        PUSH(memory, &ruling->condemned, made);
    return scratch_status(memory);
}

static bool is_cut(const ruling *ruling, uas_handle source, uas_handle type, uas_handle target)
{
    return ruling->cut.count &&
           table_get(&ruling->cut, (table_key){source, target, {(const char *)&type, sizeof type}});
}

static bool makes_part(const ruling *ruling, uas_handle type)
{
    return uas_is_subtype(ruling->before, type, ruling->standard->aggregates) ||
           type == ruling->standard->has_encoding;
}

/* A node without a ModelParent belongs to those that it is a part of. A type is never owned: it is
 * deleted by name, when nothing uses it. */
static bool owns(const ruling *ruling, uas_handle source, uas_handle type, uas_handle target)
{
    uas_handle owner = node_model_parent(ruling->before, target);
    return (owner ? owner == source : makes_part(ruling, type)) &&
           node_class_of(ruling->before, target) & NON_TYPE_CLASSES &&
           !is_cut(ruling, source, type, target);
}

/* Whether such a Reference from a survivor keeps `target`. A part stays only as a part of something
 * else; a node that is merely filed in a folder stays if it is filed in another. */
static bool holds(const ruling *ruling, uas_handle source, uas_handle type, uas_handle target)
{
    if (makes_part(ruling, type) || (source && node_model_parent(ruling->before, target) == source))
        return true;
    return uas_is_subtype(ruling->before, type, ruling->standard->organizes) &&
           node_class_of(ruling->before, source) != UAS_CLASS_VIEW &&
           !first_reference(ruling->before, target, ruling->standard->aggregates, UAS_INVERSE);
}

static void spare(ruling *ruling, verdict *verdict, uas_node_id keeper)
{
    if (!verdict || verdict->is_named || verdict->is_spared)
        return;
    verdict->is_spared = true;
    verdict->keeper = keeper;
    PUSH(ruling->by->memory, &ruling->spared, verdict);
}

static uas_status read_batch(ruling *ruling)
{
    scratch *memory = ruling->by->memory;
    const op_list *items = ruling->items;
    for (const op *op = items->ops; op < items->ops + items->count; op++) {
        if (op->kind != OP_DELETE_NODE && op->kind != OP_DELETE_REFERENCE)
            continue;
        uas_handle node = find(ruling, &op->id);
        if (op->kind == OP_DELETE_NODE) {
            TRY(node ? condemn(ruling, node, op->item, true) : UAS_GOOD);
            continue;
        }
        uas_handle type = find(ruling, &op->as.reference.type);
        table_key key = {node,
                         find(ruling, &op->as.reference.target),
                         {scratch_copy(memory, &type, sizeof type), sizeof type}};
        TRY(scratch_status(memory));
        table_mark(memory, &ruling->cut, key);
    }
    return UAS_GOOD;
}

static uas_status condemn_owned(ruling *ruling)
{
    const bool names_leaves = ruling->by->kinds & (1U << OP_ADD_REFERENCE | 1U << OP_MODEL);
    for (size_t i = 0; i < ruling->condemned.count; i++) {
        const verdict *owner = ruling->condemned.items[i];
        if (node_is_leaf(ruling->before, owner->node))
            continue;
        store_progress(uas_snapshot_space(ruling->before));
        for (reference_walk walk = walk_references(ruling->before, owner->node, 0, UAS_FORWARD);
             walk_next(&walk);) {
            if (walk.type == ruling->standard->has_type_definition)
                continue;
            rely_on(ruling, walk.target);
            if (!names_leaves && node_is_leaf(ruling->before, walk.target)) {
                if (is_cut(ruling, owner->node, walk.type, walk.target))
                    continue;
                TRY(check_deletable(ruling, walk.target, owner->item));
                PUSH(ruling->by->memory, &ruling->leaves, (owned_leaf){walk.target, owner});
            } else if (owns(ruling, owner->node, walk.type, walk.target)) {
                TRY(condemn(ruling, walk.target, owner->item, false));
            }
        }
    }
    return UAS_GOOD;
}

static void spare_if_held(ruling *ruling, verdict *verdict)
{
    if (verdict->is_named || node_is_leaf(ruling->before, verdict->node))
        return;
    for (reference_walk walk = walk_references(ruling->before, verdict->node, 0, UAS_INVERSE);
         walk_next(&walk);) {
        if (!node_class_of(ruling->before, walk.target))
            rely_on(ruling, walk.target); /* it may yet become a node */
        else if (!verdict->is_spared && !verdict_of(ruling, walk.target) &&
                 holds(ruling, walk.target, walk.type, verdict->node) &&
                 !is_cut(ruling, walk.target, walk.type, verdict->node))
            spare(ruling, verdict, uas_node_id_of(ruling->before, walk.target));
    }
}

/* The batch may also move a node out of what it deletes. */
static void spare_moved(ruling *ruling)
{
    const op_list *items = ruling->items;
    for (const op *op = items->ops; op < items->ops + items->count; op++) {
        if (op->kind != OP_ADD_REFERENCE || op->id.kind == ID_REMOTE)
            continue;
        uas_handle target = find(ruling, &op->as.reference.target);
        verdict *moved = verdict_of(ruling, target);
        uas_handle source = moved ? find(ruling, &op->id) : 0;
        if (moved && !verdict_of(ruling, source) &&
            holds(ruling, source, find(ruling, &op->as.reference.type), target))
            spare(ruling, moved, op->id);
    }
}

static void spare_what_the_spared_hold(ruling *ruling)
{
    for (size_t i = 0; i < ruling->spared.count; i++) {
        uas_handle keeper = ruling->spared.items[i]->node;
        for (reference_walk walk = walk_references(ruling->before, keeper, 0, UAS_FORWARD);
             walk_next(&walk);) {
            verdict *held = verdict_of(ruling, walk.target);
            if (held && holds(ruling, keeper, walk.type, walk.target) &&
                !is_cut(ruling, keeper, walk.type, walk.target))
                spare(ruling, held, uas_node_id_of(ruling->before, keeper));
        }
    }
}

static uas_status carry_out(ruling *ruling, const verdict *verdict, op_list *list)
{
    scratch *memory = ruling->by->memory;
    if (verdict->is_spared) {
        const struct verdict *owner =
            verdict_of(ruling, node_model_parent(ruling->before, verdict->node));
        if (!owner || owner->is_spared)
            return UAS_GOOD;
    }
    op *added =
        op_list_push(list, verdict->is_spared ? OP_SET_ATTRIBUTE : OP_DELETE_NODE, verdict->item);
    if (!added)
        return fail_no_memory();
    added->id = scratch_id(memory, uas_node_id_of(ruling->before, verdict->node));
    if (!verdict->is_spared) {
        added->as.deleted = verdict->node;
        return UAS_GOOD;
    }
    added->as.attribute.attribute = UAS_ATTR_MODEL_PARENT;
    return uas_variant_make(UAS_TYPE_NODE_ID, &verdict->keeper, memory->arena,
                            &added->as.attribute.value);
}

uas_status expand_deletions(const deleter *by, const op_list *items, op_list *list, table *doomed)
{
    ruling ruling = {by, by->snapshot, items, .standard = by->standard};
    TRY(read_batch(&ruling));
    TRY(commit_verdict(by->commit));
    size_t named = ruling.condemned.count;
    TRY(condemn_owned(&ruling));
    TRY(commit_verdict(by->commit));
    if (ruling.condemned.count > named) {
        for (size_t i = named; i < ruling.condemned.count; i++)
            spare_if_held(&ruling, ruling.condemned.items[i]);
        spare_moved(&ruling);
        spare_what_the_spared_hold(&ruling);
    }
    for (size_t i = named; i < ruling.condemned.count; i++)
        TRY(carry_out(&ruling, ruling.condemned.items[i], list));
    for (size_t i = 0; i < ruling.leaves.count; i++) {
        const owned_leaf *leaf = &ruling.leaves.items[i];
        if (!leaf->owner->is_spared)
            TRY(carry_out(&ruling, &(verdict){.node = leaf->node, .item = leaf->owner->item},
                          list));
    }
    for (size_t i = 0; i < ruling.spared.count; i++)
        *table_slot(by->memory, &ruling.verdicts, key_of(ruling.spared.items[i]->node, 0)) = NULL;
    *doomed = ruling.verdicts;
    return scratch_status(by->memory);
}
