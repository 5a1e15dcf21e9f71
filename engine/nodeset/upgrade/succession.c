/* The cost is that of the instances of the types that changed. A commit may run this more than
 * once, so each run starts from what was known before the commit. */
#include <stdarg.h>
#include <stdio.h>

#include <uaspace/node_ids.h>

#include "engine/model/access/caller.h"
#include "engine/model/types/evolution.h"
#include "engine/nodeset/models.h"
#include "engine/nodeset/upgrade/heir.h"

/* Operations */

bool is_the_models(const heir *work, uas_handle node)
{
    const uas_snapshot *before = work->commit->before;
    const uas_node_id id =
        uas_node_id_of(node_class_of(before, node) ? before : work->commit->after, node);
    return table_get(&work->removed, key_of(node, 0)) ||
           work->plan->is_in_files(work->plan->context, &id);
}

uas_status heir_refuse(heir *work, uas_handle node, const char *format, ...)
{
    if (!table_mark(work->memory, &work->refused, key_of(node, 0)))
        return UAS_GOOD;
    char reason[SHM_MESSAGE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(reason, sizeof reason, format, arguments);
    va_end(arguments);
    const commit *commit = work->commit;
    const uas_snapshot *holder =
        node_class_of(commit->before, node) ? commit->before : commit->after;
    const uas_snapshot bound = snapshot_with_caller(holder, commit->batch->caller);
    return succession_refuse(work->plan, &bound, node, "%s", reason);
}

uas_status heir_push(heir *work, op_kind kind, uas_handle node, op **pushed)
{
    if (!work->list)
        work->list = commit_list(work->commit);
    if (!work->list || !(*pushed = op_list_push(work->list, kind, work->plan->item)))
        return fail_no_memory();
    (*pushed)->id = heir_id(work, work->commit->after, node);
    return UAS_GOOD;
}

uas_status heir_link(heir *work, op_kind kind, uas_handle source, uas_handle type,
                     uas_handle target)
{
    op *link = NULL;
    TRY(heir_push(work, kind, source, &link));
    link->as.reference.type = heir_id(work, work->commit->after, type);
    link->as.reference.target = heir_id(work, work->commit->after, target);
    return UAS_GOOD;
}

uas_status heir_set_value(heir *work, uas_handle node, uas_data_value value)
{
    op *set = NULL;
    TRY(heir_push(work, OP_SET_VALUE, node, &set));
    set->as.value = value;
    return uas_arena_keep_variant(work->commit->arena, &set->as.value.value);
}

uas_status heir_apply(heir *work)
{
    TRY(scratch_status(work->memory));
    if (!work->list)
        return UAS_GOOD;
    TRY(store_apply(work->commit, work->list, 1));
    work->list = NULL;
    work->after = hierarchy_of(work->commit->after, work->standard, work->memory);
    return UAS_GOOD;
}

bool are_linked(const heir *work, uas_handle source, uas_handle type, uas_handle target)
{
    if (!node_class_of(work->commit->after, type))
        return false;
    for (reference_walk walk = walk_references(work->commit->after, target, type, UAS_INVERSE);
         walk_next(&walk);) {
        if (walk.target == source && walk.type == type)
            return true;
    }
    return false;
}

/* What the commit reaches */

static void reach(heir *work, table *seen, uas_handle node)
{
    if (node_class_of(work->commit->before, node) &&
        table_mark(work->memory, seen, key_of(node, 0)))
        handles_add(work->memory, &work->reached, node);
}

static void reach_all(heir *work, table *seen, uas_handle node, uas_handle type,
                      uas_direction direction)
{
    for (reference_walk walk = walk_references(work->commit->before, node, type, direction);
         walk_next(&walk);)
        reach(work, seen, walk.target);
}

static void reach_from(heir *work, table *seen, uas_handle node)
{
    const standard_nodes *standard = work->standard;
    const uas_snapshot *before = work->commit->before;
    if (node_class_of(before, node) & DEFINITION_CLASSES) {
        reach_all(work, seen, node, standard->has_subtype, UAS_FORWARD);
        reach_all(work, seen, node, standard->has_interface, UAS_INVERSE);
        reach_all(work, seen, node, standard->has_type_definition, UAS_INVERSE);
    }
    if (node_is_leaf(before, node))
        return;
    for (reference_walk walk = walk_references(before, node, standard->hierarchical, UAS_FORWARD);
         walk_next(&walk);) {
        if (!(node_class_of(before, walk.target) & INSTANCE_CLASSES))
            continue;
        const place place = place_of(&work->before, walk.target);
        if (place.member || place.is_declaration)
            reach(work, seen, walk.target);
    }
}

/* The type of which `node` is a part, or `node` if it is one; or 0. */
static uas_handle type_above(heir *work, uas_handle node)
{
    for (int depth = 0; node && depth <= 2 * MAX_PATH_DEPTH; depth++) {
        if (node_class_of(work->commit->before, node) & TYPE_CLASSES)
            return node;
        node = owner_of(&work->before, node);
    }
    return 0;
}

static void find_reached(heir *work)
{
    const commit *commit = work->commit;
    table seen = {0};
    for (size_t i = 0; i < commit->change_count; i++) {
        const uas_handle node = commit->changes[i].old_node;
        if (node_class_of(commit->before, node) && is_the_models(work, node))
            reach(work, &seen, type_above(work, node));
    }
    for (size_t i = 0; i < work->doomed.count; i++)
        reach(work, &seen, type_above(work, work->doomed.items[i]));
    for (size_t i = 0; i < work->reached.count; i++)
        reach_from(work, &seen, work->reached.items[i]);
}

/* Whether a NodeSet has brought nodes to the namespace of `node`. */
static bool is_loaded(heir *work, uas_handle node)
{
    const uas_snapshot *before = work->commit->before;
    const uint16_t index = uas_node_id_of(before, node).namespace_index;
    void **known = table_slot(work->memory, &work->loaded_namespaces, key_of(index, 0));
    if (!*known) {
        model_record record;
        const bool found =
            model_record_find(before, uas_namespace_uri(before, index), NULL, &record) &&
            record.node_count;
        *known = scratch_copy(work->memory, &found, sizeof found);
    }
    return !*known || *(const bool *)*known;
}

/* The types of another NodeSet are as its files say, until that is upgraded too. */
static place place_in(heir *work, hierarchy *types, uas_handle node)
{
    const place own = place_of(types, node);
    if (!own.is_in_type)
        return own;
    const bool follows =
        (own.is_declaration || (node_class_of(types->snapshot, node) & DEFINITION_CLASSES)) &&
        !is_loaded(work, node);
    return follows ? inherited_place_of(types, node) : (place){&types->empty, .is_in_type = true};
}

place old_place_of(heir *work, uas_handle node)
{
    return place_in(work, &work->before, node);
}

place next_place_of(heir *work, uas_handle node)
{
    return place_in(work, &work->after, node);
}

/* A declaration that keeps its NodeId is the same one, whatever it is called. */
static const member *successor_of(heir *work, level *old, level *next, const member *was)
{
    const member *found = level_find(&work->after, next, was->name);
    if (!found && node_class_of(work->commit->after, was->node)) {
        const uas_qualified_name name = node_name(work->commit->after, was->node);
        found = level_find(&work->after, next, name);
        if (found && (found->node != was->node || level_find(&work->before, old, name)))
            return NULL;
    }
    return found && found->node_class == was->node_class ? found : NULL;
}

static uas_status visit_children(heir *work, uas_handle node,
                                 uas_status (*visit)(heir *, const inheritance *))
{
    const place old = old_place_of(work, node);
    const member_list *members = level_members(&work->before, old.level);
    level *next = members->count ? next_place_of(work, node).level : NULL;
    for (size_t i = 0; i < members->count; i++) {
        const member *was = members->items[i];
        if (is_placeholder(was->rule))
            continue;
        const namesakes children =
            children_named(work->commit->before, node, work->standard->hierarchical, was->name);
        for (size_t j = 0; j < children.count; j++) {
            const uas_handle child = children.nodes[j];
            if (node_class_of(work->commit->after, child) == was->node_class &&
                !is_the_models(work, child))
                TRY(visit(work, &(inheritance){node, child, was,
                                               successor_of(work, old.level, next, was)}));
        }
    }
    return UAS_GOOD;
}

static uas_status each_inheritance(heir *work, uas_status (*visit)(heir *, const inheritance *))
{
    for (size_t i = 0; i < work->reached.count; i++) {
        const uas_handle node = work->reached.items[i];
        if (node_class_of(work->commit->after, node) && !node_is_leaf(work->commit->before, node))
            TRY(visit_children(work, node, visit));
    }
    return scratch_status(work->memory);
}

uas_status settle_inheritances(heir *work, uas_status (*visit)(heir *, const inheritance *))
{
    for (int round = 0; round <= 2 * MAX_PATH_DEPTH; round++) {
        TRY(each_inheritance(work, visit));
        if (!work->list)
            break;
        TRY(heir_apply(work));
    }
    return UAS_GOOD;
}

/* The whole */

static void note_removed(heir *work)
{
    const succession *plan = work->plan;
    for (size_t i = 0; i < plan->removed.count; i++) {
        uas_handle node = 0;
        if (uas_find_many(work->commit->before, &plan->removed.items[i], 1, &node) &&
            table_mark(work->memory, &work->is_doomed, key_of(node, 0))) {
            table_mark(work->memory, &work->removed, key_of(node, 0));
            handles_add(work->memory, &work->doomed, node);
        }
    }
}

static uas_status follow(heir *work, model_work *model)
{
    note_removed(work);
    find_reached(work);
    TRY(adapt_instances(work));
    TRY(remove_nodes(work));
    TRY(carry_redefined_values(work));
    TRY(refuse_clashes(work));
    work_read_types(model);
    TRY(carry_type_changes(model));
    work->after = hierarchy_of(work->commit->after, work->standard, work->memory);
    return judge_reached(work);
}

uas_status succession_run(commit *commit, succession *plan)
{
    const model_layer *layer = commit->space->layers[LAYER_MODEL];
    scratch *memory = &layer->work->memory;
    heir work = {commit,
                 plan,
                 memory,
                 &layer->standard,
                 .before = hierarchy_of(commit->before, &layer->standard, memory),
                 .after = hierarchy_of(commit->after, &layer->standard, memory)};
    plan->steps.count = plan->refusal_count = plan->earlier_count;
    if (plan->is_upgrade)
        TRY(follow(&work, layer->work));
    TRY(succession_verdict(plan));
    return plan->lists_steps ? list_steps(&work) : UAS_GOOD;
}

bool node_is_definition(const uas_snapshot *snapshot, uas_handle node)
{
    const uas_handle hierarchical = uas_standard_node(snapshot, UAS_ID_HierarchicalReferences);
    const uas_handle metadata = uas_standard_node(snapshot, UAS_ID_NamespaceMetadataType);
    const uas_handle types = uas_standard_node(snapshot, UAS_ID_TypesFolder);
    for (int depth = 0; node && depth <= 2 * MAX_PATH_DEPTH; depth++) {
        if (node == types || (node_class_of(snapshot, node) & (TYPE_CLASSES | UAS_CLASS_METHOD)) ||
            node_type_definition(snapshot, node) == metadata)
            return true;
        uas_handle owner = node_model_parent(snapshot, node);
        if (!owner)
            owner = first_reference(snapshot, node, hierarchical, UAS_INVERSE);
        node = owner
                   ? owner
                   : first_reference(snapshot, node,
                                     uas_standard_node(snapshot, UAS_ID_HasEncoding), UAS_INVERSE);
    }
    return false;
}
