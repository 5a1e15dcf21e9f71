/* The values that follow from those of a batch. They are part of the commit, and so are journalled
 * as they came out. */
#include <uaspace/node_ids.h>

#include "engine/layers.h"
#include "engine/model/rules/values.h"
#include "engine/model/work.h"
#include "engine/types/datatype.h"

typedef struct settler {
    commit *commit;
    model_work *work;
    op_list *list; /* NULL while it is empty */
} settler;

static uas_status set(settler *settler, uas_handle variable, uas_data_value value, uint32_t item)
{
    commit *commit = settler->commit;
    if (!settler->list)
        settler->list = commit_list(commit);
    op *op = settler->list ? op_list_push(settler->list, OP_SET_VALUE, item) : NULL;
    if (!op)
        return fail_no_memory();
    op->id = uas_node_id_of(commit->after, variable);
    op->as.value = value;
    return uas_arena_keep_node_id(commit->arena, &op->id);
}

/* 8.41. Several items may each set some bits of one Variable. */
static uas_status merge_option_sets(settler *settler)
{
    const commit *commit = settler->commit;
    const op_list *items = &commit->batch->list;
    table latest = {0};
    for (size_t i = 0; i < items->count; i++) {
        const op *op = &items->ops[i];
        uas_handle variable = 0;
        uas_data_value old;
        if (op->kind != OP_SET_VALUE ||
            (op->as.value.value.type != UAS_TYPE_EXTENSION_OBJECT && !latest.count) ||
            !uas_find_many(commit->after, &op->id, 1, &variable) ||
            node_value(commit->before, variable, &old) != UAS_GOOD ||
            !uas_is_subtype(
                commit->after,
                value_form_of(commit->after, node_shape(commit->after, variable)).data_type,
                uas_standard_node(commit->after, UAS_ID_OptionSet)))
            continue;
        void **slot = table_slot(&settler->work->memory, &latest, key_of(variable, 0));
        uas_data_value merged = op->as.value;
        TRY(option_sets_merge(*slot ? *slot : &old.value, &op->as.value.value, commit->arena,
                              &merged.value));
        *slot = scratch_copy(&settler->work->memory, &merged.value, sizeof merged.value);
        TRY(set(settler, variable, merged, op->item));
    }
    return UAS_GOOD;
}

static bool is_allow_nulls(const uas_snapshot *snapshot, uas_handle node)
{
    return names_equal(node_name(snapshot, node), uas_name(0, "AllowNulls"));
}

/* 5.6.2: a Variable that may not be null and has no value yet says so by its status. */
static uas_status await_first_value(settler *settler, uas_handle variable, uint32_t item)
{
    if (!has_forbidden_null(settler->commit->after, variable))
        return UAS_GOOD;
    TRY(commit_hold_value(settler->commit, variable));
    if (!has_forbidden_null(settler->commit->after, variable))
        return UAS_GOOD; /* the first value has just come */
    return set(settler, variable, (uas_data_value){.status = UAS_BAD_WAITING_FOR_INITIAL_DATA},
               item);
}

static uas_status follow_allow_nulls(settler *settler)
{
    const commit *commit = settler->commit;
    const standard_nodes *standard = &settler->work->layer->standard;
    for (size_t i = 0; i < commit->link_count; i++) {
        const link_change *link = &commit->links[i];
        if (link->is_inner || link->type == standard->has_component ||
            link->type == standard->has_type_definition)
            continue;
        if (link->added && is_allow_nulls(commit->after, link->target))
            TRY(await_first_value(settler, link->source, link->item));
        else if (!link->added && link->type == standard->has_modelling_rule)
            TRY(await_first_value(settler, link->source, link->item));
    }
    if (settler->work->kinds == 1U << OP_ADD_NODE)
        return UAS_GOOD;
    const uint64_t deciding = ATTRIBUTE_BIT(UAS_ATTR_VALUE) | ATTRIBUTE_BIT(UAS_ATTR_BROWSE_NAME);
    for (size_t i = 0; i < commit->change_count; i++) {
        const node_change *change = &commit->changes[i];
        if (change->attributes & ATTRIBUTE_BIT(UAS_ATTR_VALUE_SOURCE))
            TRY(await_first_value(settler, change->node, change->item));
        if (!(change->attributes & deciding) || !is_allow_nulls(commit->after, change->node))
            continue;
        for (reference_walk owners =
                 walk_references(commit->after, change->node, standard->has_property, UAS_INVERSE);
             walk_next(&owners);)
            TRY(await_first_value(settler, owners.target, change->item));
    }
    return UAS_GOOD;
}

uas_status model_settle_values(commit *commit)
{
    const model_layer *layer = commit->space->layers[LAYER_MODEL];
    if (!layer)
        return UAS_GOOD; /* this commit brings namespace 0 */
    settler settler = {commit, layer->work, NULL};
    if (layer->work->kinds & 1U << OP_SET_VALUE && !commit->batch->lenient)
        TRY(merge_option_sets(&settler));
    TRY(follow_allow_nulls(&settler));
    return settler.list ? store_apply(commit, settler.list, 1) : UAS_GOOD;
}
