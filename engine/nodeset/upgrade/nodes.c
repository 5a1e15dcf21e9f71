/* A node that both versions have. Its Attributes follow the file if the file changed them, and its
 * Value only if nobody has written one. */
#include "engine/nodeset/upgrade/difference.h"
#include "engine/store/query.h"

/* What an operator sets for this plant, and no new version of a model may undo. */
#define LOCAL_ATTRIBUTES                                                                           \
    (ATTRIBUTE_BIT(UAS_ATTR_ROLE_PERMISSIONS) | ATTRIBUTE_BIT(UAS_ATTR_ACCESS_RESTRICTIONS) |      \
     ATTRIBUTE_BIT(UAS_ATTR_RETAINED) | ATTRIBUTE_BIT(UAS_ATTR_VALUE_SOURCE))
#define FORM_ATTRIBUTES                                                                            \
    (ATTRIBUTE_BIT(UAS_ATTR_DATA_TYPE) | ATTRIBUTE_BIT(UAS_ATTR_VALUE_RANK) |                      \
     ATTRIBUTE_BIT(UAS_ATTR_ARRAY_DIMENSIONS))

static uas_status set_attribute(difference *work, const op *added, uint32_t attribute,
                                uas_variant value)
{
    op *set = NULL;
    TRY(difference_push(work, OP_SET_ATTRIBUTE, added->item, &added->id, &set));
    set->as.attribute = (uas_attribute_value){attribute, value};
    return UAS_GOOD;
}

static uas_status differ_in_name(difference *work, const op *added, uas_handle node)
{
    const uas_qualified_name had = node_name(work->snapshot, node), name = added->as.node.name;
    if (had.namespace_index == name.namespace_index && uas_string_equal(had.name, name.name))
        return UAS_GOOD;
    uas_variant value;
    TRY(uas_variant_make(UAS_TYPE_QUALIFIED_NAME, &name, &work->job->plan.arena, &value));
    return set_attribute(work, added, UAS_ATTR_BROWSE_NAME, value);
}

static uas_status differ_in_parent(difference *work, const plan_node *planned, const op *added,
                                   uas_handle node)
{
    const uas_node_id parent = map_id(planned->file, &planned->source->parent);
    const uas_handle joined = node_model_parent(work->snapshot, node);
    const uas_variant kept = shape_get(node_shape(work->snapshot, node), UAS_ATTR_MODEL_PARENT);
    uas_scalar had = {UAS_TYPE_NODE_ID, {.node_id = uas_numeric_id(0, 0)}};
    if (joined)
        had.as.node_id = uas_node_id_of(work->snapshot, joined);
    else if (kept.type != UAS_TYPE_NULL)
        uas_variant_get(&kept, UAS_TYPE_NODE_ID, &had);
    if (uas_node_id_equal(&had.as.node_id, &parent))
        return UAS_GOOD;
    uas_variant value = uas_null();
    if (!uas_node_id_is_null(&parent))
        TRY(uas_variant_make(UAS_TYPE_NODE_ID, &parent, &work->job->plan.arena, &value));
    return set_attribute(work, added, UAS_ATTR_MODEL_PARENT, value);
}

/* The Attributes that are to be set, as ATTRIBUTE_BIT()s. */
static uint64_t attributes_to_follow(const shape *held, const shape *given, const node_digest *old,
                                     bool is_untouched)
{
    if (old && old->shape == digest_of_shape(given))
        return 0;
    uint64_t differing = 0;
    uint64_t left = (held->present | given->present) & ~ATTRIBUTE_BIT(UAS_ATTR_MODEL_PARENT);
    if (!is_untouched)
        left &= ~(held->present & LOCAL_ATTRIBUTES);
    for (; left; left &= left - 1) {
        const uint32_t attribute = (uint32_t)__builtin_ctzll(left);
        const uas_variant a = shape_get(held, attribute), b = shape_get(given, attribute);
        differing |= uas_variant_equal(&a, &b) ? 0 : ATTRIBUTE_BIT(attribute);
    }
    return differing;
}

static bool value_follows(const difference *work, uas_handle node, const uas_variant *held,
                          const uas_variant *given, const node_digest *old, bool changes_form)
{
    if (uas_variant_equal(held, given))
        return false;
    if (old)
        return old->value != digest_of_value(given) &&
               (old->value == digest_of_value(held) || node_is_definition(work->snapshot, node));
    return held->type == UAS_TYPE_NULL || ((given->type != UAS_TYPE_NULL || changes_form) &&
                                           node_is_definition(work->snapshot, node));
}

/* Takes from `*attributes` those that must wait until it is known whether the value still fits. */
static uas_status differ_in_value(difference *work, const op *added, uas_handle node,
                                  const node_digest *old, uint64_t *attributes)
{
    const uas_data_value given = added->as.node.value ? *added->as.node.value : (uas_data_value){0};
    const bool changes_form = *attributes & FORM_ATTRIBUTES;
    uas_data_value held = {0};
    node_value(work->snapshot, node, &held);
    if (value_follows(work, node, &held.value, &given.value, old, changes_form)) {
        op *set = NULL;
        TRY(difference_push(work, OP_SET_VALUE, added->item, &added->id, &set));
        set->as.value = given;
        if (!node_is_definition(work->snapshot, node))
            VECTOR_PUSH(&work->job->plan.succession.unwritten,
                        (unwritten_variable){node, digest_of_value(&held.value)});
        return UAS_GOOD;
    }
    if (!uas_variant_equal(&held.value, &given.value))
        VECTOR_PUSH(&work->job->plan.succession.written, added->id);
    if (changes_form && !node_is_definition(work->snapshot, node)) {
        *attributes &= ~FORM_ATTRIBUTES;
        upgrade_at(work, &added->id)->has_changes = true;
        VECTOR_PUSH(&work->job->plan.succession.reformed,
                    (reformed_variable){added->id, added->as.node.template->shape});
    }
    return UAS_GOOD;
}

uas_status differ_in_node(difference *work, const op *added, uas_handle node)
{
    const plan_node *planned = plan_find(work->job, &added->id);
    const node_digest *old = contents_find(&work->old, &added->id);
    const shape *held = node_shape(work->snapshot, node), *given = added->as.node.template->shape;
    const bool is_untouched = old && old->shape == digest_of_shape(held);
    uint64_t attributes = attributes_to_follow(held, given, old, is_untouched);
    if (old && attributes && !is_untouched && !shape_has(held, UAS_ATTR_MODEL_PARENT))
        TRY(load_warn(work->job, planned->file, planned->source->line, UAS_BAD_INVALID_STATE,
                      "%s was changed in the space and in the new version; it gets the new "
                      "version's Attributes, and keeps its own permissions",
                      excerpt(added->as.node.name.name).text));
    TRY(differ_in_name(work, added, node));
    TRY(differ_in_parent(work, planned, added, node));
    if (given->node_class & (UAS_CLASS_VARIABLE | UAS_CLASS_VARIABLE_TYPE))
        TRY(differ_in_value(work, added, node, old, &attributes));
    for (; attributes; attributes &= attributes - 1) {
        const uint32_t attribute = (uint32_t)__builtin_ctzll(attributes);
        TRY(set_attribute(work, added, attribute, setting_of(given, attribute)));
    }
    return UAS_GOOD;
}
