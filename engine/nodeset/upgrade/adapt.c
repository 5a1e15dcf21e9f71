/* The children that instances keep. One follows its declaration in whatever it still has from it;
 * what was set otherwise at run time stays. It keeps its value, or the upgrade is refused. */
#include <uaspace/text.h>

#include "engine/nodeset/upgrade/heir.h"
#include "engine/types/builtin.h"

static uas_status set_attribute(heir *work, uas_handle node, uint32_t attribute, uas_variant value)
{
    op *set = NULL;
    TRY(heir_push(work, OP_SET_ATTRIBUTE, node, &set));
    set->as.attribute = (uas_attribute_value){attribute, value};
    return uas_arena_keep_variant(work->commit->arena, &set->as.attribute.value);
}

/* Names and types, which decide what the nodes below stand for */

static uas_status rename_child(heir *work, const inheritance *part)
{
    const uas_snapshot *after = work->commit->after;
    const uas_qualified_name name = part->next->name;
    if (names_equal(node_name(after, part->child), name))
        return UAS_GOOD;
    if (node_child(after, part->parent, work->standard->hierarchical, name))
        return heir_refuse(work, part->child, "it is to be called %s, as another child is already",
                           name_label(name).text);
    uas_variant value;
    TRY(uas_variant_make(UAS_TYPE_QUALIFIED_NAME, &name, work->commit->arena, &value));
    return set_attribute(work, part->child, UAS_ATTR_BROWSE_NAME, value);
}

/* A child of a narrower type than is asked for may stay so. */
static uas_status retype_child(heir *work, const inheritance *part)
{
    const uas_snapshot *after = work->commit->after;
    const uas_handle type = node_type_definition(after, part->child);
    const uas_handle wanted = part->next->type_definition;
    if (!type || !node_class_of(after, wanted) || type != part->old->type_definition ||
        type == wanted || node_flag(after, wanted, UAS_ATTR_IS_ABSTRACT) ||
        (uas_is_subtype(after, type, wanted) && !table_get(&work->removed, key_of(type, 0))))
        return UAS_GOOD;
    const uas_handle link = work->standard->has_type_definition;
    TRY(heir_link(work, OP_DELETE_REFERENCE, part->child, link, type));
    return heir_link(work, OP_ADD_REFERENCE, part->child, link, wanted);
}

static uas_status identify_child(heir *work, const inheritance *part)
{
    if (!part->next)
        return UAS_GOOD;
    TRY(rename_child(work, part));
    return retype_child(work, part);
}

/* Values */

/* Whether every value of one numeric type is a value of another. */
static bool is_wider(unsigned from, unsigned to)
{
    const builtin_form source = builtins[from].form, target = builtins[to].form;
    return (source == FORM_SIGNED || source == FORM_UNSIGNED || source == FORM_REAL) &&
           (target == source || target == FORM_REAL ||
            (target == FORM_SIGNED && source == FORM_UNSIGNED)) &&
           uas_type_size(to) > uas_type_size(from);
}

/* By way of their shortest digits, so that the Float 0.1 becomes the Double 0.1. */
static uas_status widen(heir *work, unsigned type, uas_variant *value)
{
    char buffer[64];
    uas_encoder text = uas_encoder_over(buffer, sizeof buffer);
    uint8_t *numbers = scratch_alloc(work->memory, (value->count + 1) * uas_type_size(type));
    if (!numbers)
        return fail_no_memory();
    uas_scalar number;
    uint8_t *end = numbers;
    for (uas_elements all = uas_elements_of(value); uas_elements_next(&all, &number);) {
        uas_encoder_rewind(&text, 0);
        uas_print_scalar(&text, NULL, &number);
        TRY(uas_parse_scalar(NULL, type, (uas_string){buffer, text.size}, NULL, &number));
        end = mempcpy(end, &number.as, uas_type_size(type));
    }
    if (value->rank == 0)
        return uas_variant_make(type, numbers, work->commit->arena, value);
    uint32_t dimensions[UAS_MAX_DIMENSIONS];
    for (unsigned i = 0; i < value->rank; i++)
        dimensions[i] = uas_variant_dimension(value, i);
    const uas_variant array = uas_array(type, numbers, value->count);
    return uas_variant_reshape(&array, dimensions, value->rank, work->commit->arena, value);
}

static const uint32_t form_attributes[] = {UAS_ATTR_DATA_TYPE, UAS_ATTR_VALUE_RANK,
                                           UAS_ATTR_ARRAY_DIMENSIONS};
enum {
    FORM_ATTRIBUTES = sizeof form_attributes / sizeof *form_attributes
};

/* Gives a Variable the DataType and dimensions of `wanted`. `part` is NULL for one of the model. */
static uas_status reform(heir *work, uas_handle node, const shape *wanted, const inheritance *part)
{
    const uas_snapshot *after = work->commit->after;
    const value_form form = value_form_of(after, wanted);
    uas_data_value held = {0};
    TRY(commit_hold_value(work->commit, node));
    node_value(after, node, &held);
    uas_data_value value = held;
    const unsigned type = form.data_type ? uas_builtin_type_of(after, form.data_type) : 0;
    if (is_wider(value.value.type, type))
        TRY(widen(work, type, &value.value));
    if (value.value.type != UAS_TYPE_NULL &&
        value_fits(after, form.data_type, form.rank, &form.dimensions, &value.value) != UAS_GOOD) {
        const uas_variant given =
            part ? value_in(work->commit->before, part->old->node) : uas_null();
        if (!part || !uas_variant_equal(&held.value, &given))
            return heir_refuse(work, node, "its value does not fit the new declaration: %s",
                               uas_last_error());
        value = (uas_data_value){.value = value_in(after, part->next->node)};
    }
    for (size_t i = 0; i < FORM_ATTRIBUTES; i++) {
        const uas_variant had = shape_get(node_shape(after, node), form_attributes[i]);
        const uas_variant next = shape_get(wanted, form_attributes[i]);
        if (!uas_variant_equal(&had, &next))
            TRY(set_attribute(work, node, form_attributes[i], next));
    }
    return uas_variant_equal(&held.value, &value.value) ? UAS_GOOD
                                                        : heir_set_value(work, node, value);
}

/* These values say what a Method or a Variable is, and instances only repeat them. */
static uas_status follow_description(heir *work, const inheritance *part)
{
    static const char *const names[] = {"InputArguments", "OutputArguments", "EnumStrings",
                                        "EnumValues"};
    bool describes = false;
    for (size_t i = 0; i < sizeof names / sizeof *names; i++)
        describes |= names_equal(part->next->name, uas_name(0, names[i]));
    if (!describes)
        return UAS_GOOD;
    const uas_variant had = value_in(work->commit->before, part->old->node);
    const uas_variant next = value_in(work->commit->after, part->next->node);
    if (uas_variant_equal(&had, &next))
        return UAS_GOOD;
    TRY(commit_hold_value(work->commit, part->child));
    const uas_variant own = value_in(work->commit->after, part->child);
    if (!uas_variant_equal(&own, &had))
        return UAS_GOOD;
    return heir_set_value(work, part->child, (uas_data_value){.value = next});
}

/* Attributes and References */

static bool is_inherited(const shape *own, const shape *had, const shape *next, uint32_t attribute)
{
    const uas_variant values[] = {shape_get(own, attribute), shape_get(had, attribute),
                                  shape_get(next, attribute)};
    return uas_variant_equal(&values[0], &values[1]) && !uas_variant_equal(&values[1], &values[2]);
}

static uas_status follow_attributes(heir *work, const inheritance *part)
{
    static const uint32_t followed[] = {
        UAS_ATTR_DISPLAY_NAME,    UAS_ATTR_DESCRIPTION,  UAS_ATTR_WRITE_MASK,
        UAS_ATTR_ACCESS_LEVEL_EX, UAS_ATTR_ACCESS_LEVEL, UAS_ATTR_MINIMUM_SAMPLING_INTERVAL,
        UAS_ATTR_HISTORIZING,     UAS_ATTR_EXECUTABLE,   UAS_ATTR_EVENT_NOTIFIER};
    const shape *own = node_shape(work->commit->after, part->child);
    const shape *had = node_shape(work->commit->before, part->old->node);
    const shape *next = node_shape(work->commit->after, part->next->node);
    if (had == next)
        return UAS_GOOD;
    for (size_t i = 0; i < sizeof followed / sizeof *followed; i++) {
        if ((uas_attribute_by_id(followed[i])->node_classes & own->node_class) &&
            is_inherited(own, had, next, followed[i]))
            TRY(set_attribute(work, part->child, followed[i], setting_of(next, followed[i])));
    }
    uas_attribute_value changes[FORM_ATTRIBUTES];
    size_t count = 0;
    for (size_t i = 0; i < FORM_ATTRIBUTES && own->node_class == UAS_CLASS_VARIABLE; i++) {
        if (is_inherited(own, had, next, form_attributes[i]))
            changes[count++] =
                (uas_attribute_value){form_attributes[i], shape_get(next, form_attributes[i])};
    }
    if (count == 0)
        return UAS_GOOD;
    const shape *wanted = NULL;
    TRY(shape_build(work->commit->arena, own->node_class, own, changes, count, &wanted));
    return reform(work, part->child, wanted, part);
}

static uas_status follow_method(heir *work, const inheritance *part)
{
    const uas_snapshot *after = work->commit->after;
    const uas_variant named =
        shape_get(node_shape(after, part->child), UAS_ATTR_METHOD_DECLARATION);
    const uas_node_id had = uas_node_id_of(work->commit->before, part->old->node);
    const uas_node_id next = uas_node_id_of(after, part->next->node);
    uas_scalar id;
    if (!uas_variant_get(&named, UAS_TYPE_NODE_ID, &id) ||
        !uas_node_id_equal(&id.as.node_id, &had) || uas_node_id_equal(&had, &next))
        return UAS_GOOD;
    uas_variant value;
    TRY(uas_variant_make(UAS_TYPE_NODE_ID, &next, work->commit->arena, &value));
    return set_attribute(work, part->child, UAS_ATTR_METHOD_DECLARATION, value);
}

static uas_status follow_references(heir *work, const inheritance *part)
{
    const handle_list *had = &part->old->reference_types, *next = &part->next->reference_types;
    for (size_t i = 0; i < had->count; i++) {
        if (!handles_contain(next, had->items[i]) &&
            are_linked(work, part->parent, had->items[i], part->child))
            TRY(heir_link(work, OP_DELETE_REFERENCE, part->parent, had->items[i], part->child));
    }
    for (size_t i = 0; i < next->count; i++) {
        if (!handles_contain(had, next->items[i]) &&
            !are_linked(work, part->parent, next->items[i], part->child))
            TRY(heir_link(work, OP_ADD_REFERENCE, part->parent, next->items[i], part->child));
    }
    return UAS_GOOD;
}

static uas_status adapt_child(heir *work, const inheritance *part)
{
    if (!part->next || is_placeholder(part->next->rule))
        return UAS_GOOD;
    TRY(follow_references(work, part));
    if (owner_of(&work->before, part->child) != part->parent)
        return UAS_GOOD; /* it is adapted where it is at home */
    TRY(follow_attributes(work, part));
    if (part->old->node_class == UAS_CLASS_METHOD)
        return follow_method(work, part);
    return part->old->node_class == UAS_CLASS_VARIABLE ? follow_description(work, part) : UAS_GOOD;
}

uas_status adapt_instances(heir *work)
{
    TRY(settle_inheritances(work, identify_child));
    TRY(settle_inheritances(work, adapt_child));
    for (size_t i = 0; i < work->plan->reformed.count; i++) {
        const reformed_variable *variable = &work->plan->reformed.items[i];
        uas_handle node = 0;
        if (uas_find_many(work->commit->after, &variable->id, 1, &node))
            TRY(reform(work, node, variable->shape, NULL));
    }
    return heir_apply(work);
}
