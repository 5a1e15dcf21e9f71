/* What goes: the nodes that the new files lack, and the children that stood for them. Nothing goes
 * that was made at run time for its own sake: that is refused, for its maker to move or delete. */
#include "engine/model/types/evolution.h"
#include "engine/nodeset/upgrade/heir.h"

static bool is_doomed(const heir *work, uas_handle node)
{
    return table_get(&work->is_doomed, key_of(node, 0)) != NULL;
}

static void doom(heir *work, uas_handle node)
{
    if (table_mark(work->memory, &work->is_doomed, key_of(node, 0)))
        handles_add(work->memory, &work->doomed, node);
}

/* A subtype's overriding declaration was made for its own sake, unlike the copies that an instance
 * within a type has got. */
static bool is_an_override(heir *work, const inheritance *part)
{
    return place_of(&work->before, part->parent).is_in_type &&
           ((node_class_of(work->commit->before, part->parent) & TYPE_CLASSES) ||
            !comes_with_instance(&work->before, part->parent, part->old));
}

/* Without its ModellingRule a doomed declaration declares nothing, so its instances follow. */
static uas_status withdraw(heir *work, uas_handle node)
{
    const uas_handle link = work->standard->has_modelling_rule;
    const uas_handle rule = first_reference(work->commit->after, node, link, UAS_FORWARD);
    return node_class_of(work->commit->after, rule)
               ? heir_link(work, OP_DELETE_REFERENCE, node, link, rule)
               : UAS_GOOD;
}

/* A child that is at home elsewhere loses only its place here. */
static uas_status lose_child(heir *work, const inheritance *part)
{
    if (part->next || is_doomed(work, part->child) || is_an_override(work, part))
        return UAS_GOOD;
    if (owner_of(&work->before, part->child) == part->parent) {
        doom(work, part->child);
        return withdraw(work, part->child);
    }
    const handle_list *types = &part->old->reference_types;
    for (size_t i = 0; i < types->count; i++) {
        if (are_linked(work, part->parent, types->items[i], part->child))
            TRY(heir_link(work, OP_DELETE_REFERENCE, part->parent, types->items[i], part->child));
    }
    return UAS_GOOD;
}

static bool came_with_its_owner(heir *work, uas_handle node)
{
    const member *declared = old_place_of(work, node).member;
    return (declared &&
            (!is_placeholder(declared->rule) || declared->rule == UAS_RULE_EXPOSES_ITS_ARRAY)) ||
           names_equal(node_name(work->commit->before, node), uas_name(0, "NodeVersion"));
}

static void doom_parts(heir *work, uas_handle node)
{
    const uas_snapshot *after = work->commit->after;
    for (reference_walk walk =
             walk_references(after, node, work->standard->hierarchical, UAS_FORWARD);
         walk_next(&walk);) {
        if ((node_class_of(work->commit->before, walk.target) & INSTANCE_CLASSES) &&
            owner_of(&work->after, walk.target) == node && !is_the_models(work, walk.target) &&
            came_with_its_owner(work, walk.target))
            doom(work, walk.target);
    }
}

/* What a surviving node would lack without `node`, to end "it ... X"; or NULL. */
static const char *dependence(heir *work, uas_handle node, const reference_walk *link)
{
    const uas_snapshot *after = work->commit->after;
    const standard_nodes *standard = work->standard;
    if (!link->is_forward && link->type == standard->has_type_definition)
        return "is an instance of";
    if (is_the_models(work, link->target))
        return NULL;
    if (!link->is_forward)
        return uas_is_subtype(after, link->type, standard->has_interface) ? "has the interface"
                                                                          : NULL;
    if (link->type == standard->has_subtype)
        return "is a subtype of";
    return uas_is_subtype(after, link->type, standard->hierarchical) &&
                   !(node_class_of(after, link->target) & TYPE_CLASSES) &&
                   owner_of(&work->after, link->target) == node
               ? "lies below"
               : NULL;
}

static uas_status refuse_dependents(heir *work, uas_handle node)
{
    const uas_snapshot *after = work->commit->after;
    for (reference_walk walk = walk_references(after, node, 0, UAS_BOTH_DIRECTIONS);
         walk_next(&walk);) {
        const char *how = node_class_of(after, walk.target) && !is_doomed(work, walk.target)
                              ? dependence(work, node, &walk)
                              : NULL;
        if (how)
            TRY(heir_refuse(work, walk.target, "it %s %s, which the new version does not have", how,
                            label_of(after, node).text));
    }
    return UAS_GOOD;
}

/* Nothing lists the Variables of a DataType, so they are sought only if there are some. */
static uas_status refuse_users_of_data_types(heir *work)
{
    const uas_snapshot *after = work->commit->after;
    bool is_used = false;
    for (size_t i = 0; i < work->doomed.count; i++) {
        const uas_node_id id = uas_node_id_of(after, work->doomed.items[i]);
        is_used |= node_class_of(after, work->doomed.items[i]) == UAS_CLASS_DATA_TYPE &&
                   data_type_uses(after, &id);
    }
    for (uas_handle node = 0; is_used && (node = uas_next_node(after, node));) {
        store_progress(work->commit->space);
        const uas_handle type = node_class_of(after, node) & VALUE_CLASSES
                                    ? value_form_of(after, node_shape(after, node)).data_type
                                    : 0;
        if (type && is_doomed(work, type) && !is_doomed(work, node))
            TRY(heir_refuse(work, node,
                            "it has the DataType %s, which the new version does not have",
                            label_of(after, type).text));
    }
    return UAS_GOOD;
}

static uas_status delete_doomed(heir *work, uint32_t node_classes)
{
    for (size_t i = 0; i < work->doomed.count; i++) {
        op *deletion = NULL;
        if (node_class_of(work->commit->after, work->doomed.items[i]) & node_classes)
            TRY(heir_push(work, OP_DELETE_NODE, work->doomed.items[i], &deletion));
    }
    return heir_apply(work);
}

uas_status remove_nodes(heir *work)
{
    TRY(settle_inheritances(work, lose_child));
    for (size_t i = 0; i < work->doomed.count; i++)
        doom_parts(work, work->doomed.items[i]);
    for (size_t i = 0; i < work->doomed.count; i++)
        TRY(refuse_dependents(work, work->doomed.items[i]));
    TRY(delete_doomed(work, NON_TYPE_CLASSES));
    TRY(refuse_users_of_data_types(work));
    /* After a refusal the work goes on only to find the others, and a type may still be in use. */
    if (work->plan->refusal_count)
        return UAS_GOOD;
    TRY(delete_doomed(work, DEFINITION_CLASSES | UAS_CLASS_DATA_TYPE));
    return delete_doomed(work, UAS_CLASS_REFERENCE_TYPE);
}
