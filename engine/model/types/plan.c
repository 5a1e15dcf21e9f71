/* From a draft to a plan: the Attributes and default value of each new node (6.4.2). */
#include "engine/model/types/plan.h"

#include <stdio.h>

#include <uaspace/variant.h>

#include "engine/types/datatype.h"

enum {
    SUBSCRIBE_TO_EVENTS = 1
};

/* What is true only of the declaration itself. */
#define NOT_INHERITED                                                                              \
    (ATTRIBUTE_BIT(UAS_ATTR_MODEL_PARENT) | ATTRIBUTE_BIT(UAS_ATTR_SYMBOLIC_NAME) |                \
     ATTRIBUTE_BIT(UAS_ATTR_NODESET_DETAILS))

typedef struct attribute_list {
    uas_attribute_value items[128];
    size_t count;
} attribute_list;

static void set(attribute_list *list, uint32_t attribute, uas_variant value)
{
    list->items[list->count++] = (uas_attribute_value){attribute, value};
}

static void inherit(attribute_list *list, const shape *from, uint64_t wanted)
{
    uas_attribute_value all[64];
    for (size_t i = 0, count = shape_list(from, all); i < count; i++) {
        if (wanted & ATTRIBUTE_BIT(all[i].attribute))
            set(list, all[i].attribute, all[i].value);
    }
}

/* A Variable takes each part of its form from its declaration, unless its type is narrower. */
static void inherit_form(const hierarchy *types, attribute_list *list, const shape *declared,
                         const shape *type)
{
    declared = declared ? declared : type;
    type = type ? type : declared;
    value_form ours = value_form_of(types->snapshot, declared);
    value_form theirs = value_form_of(types->snapshot, type);
    bool is_type_narrower =
        !ours.data_type || uas_is_subtype(types->snapshot, theirs.data_type, ours.data_type);
    set(list, UAS_ATTR_DATA_TYPE,
        shape_get(is_type_narrower ? type : declared, UAS_ATTR_DATA_TYPE));
    int32_t rank = rank_is_within(theirs.rank, ours.rank) ? theirs.rank : ours.rank;
    set(list, UAS_ATTR_VALUE_RANK, uas_int32(rank));
    uas_variant dimensions = ours.dimensions.count ? ours.dimensions : theirs.dimensions;
    if (rank > 0 && dimensions.count == (uint32_t)rank)
        set(list, UAS_ATTR_ARRAY_DIMENSIONS, dimensions);
}

static uas_status shape_of_row(draft *draft, const row *row, const shape **result)
{
    hierarchy *types = draft->types;
    const member *member = row->member;
    const shape *declared = member ? node_shape(types->snapshot, member->node) : NULL;
    const shape *type = node_shape(types->snapshot, row->type_definition);
    attribute_list list;
    list.count = 0;
    if (declared)
        inherit(&list, declared,
                ~(NOT_INHERITED | ON_VALUE_FORM | (is_placeholder(member->rule) ? ON_NAME : 0)));
    else if (type)
        inherit(&list, type, ATTRIBUTE_BIT(UAS_ATTR_DESCRIPTION));

    if (row->node_class == UAS_CLASS_VARIABLE && (declared || type))
        inherit_form(types, &list, declared,
                     type && type->node_class == UAS_CLASS_VARIABLE_TYPE ? type : NULL);
    if (row->node_class == UAS_CLASS_VARIABLE && row->is_exposed)
        set(&list, UAS_ATTR_RETAINED, uas_boolean(true));
    if (row->node_class == UAS_CLASS_OBJECT && row->is_notifier) {
        uint8_t bits = declared ? shape_get(declared, UAS_ATTR_EVENT_NOTIFIER).as.byte : 0;
        set(&list, UAS_ATTR_EVENT_NOTIFIER, uas_byte(bits | SUBSCRIBE_TO_EVENTS));
    }
    if (row->node_class == UAS_CLASS_METHOD && declared &&
        !shape_has(declared, UAS_ATTR_METHOD_DECLARATION)) {
        uas_node_id id = uas_node_id_of(types->snapshot, member->node);
        uas_variant value;
        TRY(uas_variant_make(UAS_TYPE_NODE_ID, &id, types->memory->arena, &value));
        set(&list, UAS_ATTR_METHOD_DECLARATION, value);
    }
    return shape_build(types->memory->arena, row->node_class, NULL, list.items, list.count, result);
}

/* Values */

static bool is_node_version(uas_qualified_name name)
{
    return names_equal(name, uas_name(0, "NodeVersion"));
}

static void find_value_sources(const hierarchy *types, const row *row, uas_handle *sources)
{
    size_t count = 0;
    if (row->node_class != UAS_CLASS_VARIABLE || is_node_version(row->name))
        return;
    for (size_t i = 0; i < row->level->sources.count && count < MAX_VALUE_SOURCES; i++) {
        if (node_class_of(types->snapshot, row->level->sources.items[i]) & VALUE_CLASSES)
            sources[count++] = row->level->sources.items[i];
    }
}

/* A default that a Variable of this shape would refuse is left out: NodeSets have such values. */
static bool suits(const hierarchy *types, const shape *shape, const uas_variant *value)
{
    if (value->type == UAS_TYPE_NULL)
        return false;
    value_form form = value_form_of(types->snapshot, shape);
    return value_fits(types->snapshot, form.data_type, form.rank, &form.dimensions, value) ==
               UAS_GOOD &&
           datatype_check_value(types->snapshot, form.data_type, value) == UAS_GOOD;
}

static uas_variant default_value(const hierarchy *types, const shape *shape,
                                 const uas_handle *sources)
{
    for (size_t i = 0; i < MAX_VALUE_SOURCES && sources[i]; i++) {
        uas_data_value found;
        if (node_value(types->snapshot, sources[i], &found) == UAS_GOOD &&
            suits(types, shape, &found.value))
            return found.value;
    }
    return uas_null();
}

static uas_status keep_value(scratch *memory, uas_variant value, const uas_data_value **kept)
{
    *kept = NULL;
    if (value.type == UAS_TYPE_NULL)
        return UAS_GOOD;
    TRY(uas_arena_keep_variant(memory->arena, &value));
    *kept = scratch_copy(memory, &(uas_data_value){.value = value}, sizeof **kept);
    return scratch_status(memory);
}

uas_status plan_read_values(hierarchy *types, plan *plan)
{
    for (size_t i = 0; i < plan->node_count; i++) {
        plan_node *node = &plan->nodes[i];
        const shape *shape = plan->templates[node->template].shape;
        if (!node->value)
            TRY(keep_value(types->memory, default_value(types, shape, node->value_sources),
                           &node->value));
    }
    return UAS_GOOD;
}

uas_status row_array_length(draft *draft, const row *row, uas_variant *value, uint64_t *length)
{
    const uas_new_child *choice = row->choice;
    const shape *shape;
    TRY(shape_of_row(draft, row, &shape));
    if (choice)
        TRY(shape_build(draft->types->memory->arena, row->node_class, shape, choice->attributes,
                        choice->attribute_count, &shape));
    uas_handle sources[MAX_VALUE_SOURCES] = {0};
    find_value_sources(draft->types, row, sources);
    *value =
        choice && choice->value.type ? choice->value : default_value(draft->types, shape, sources);
    value_form form = value_form_of(draft->types->snapshot, shape);
    *length = value->type ? (value->rank ? value->count : 0) : form.dimensions.count != 0;
    for (uint32_t i = 0; !value->type && i < form.dimensions.count; i++) {
        if (*length <= MAX_INSTANCE_NODES)
            *length *= form_dimension(&form, i);
    }
    return UAS_GOOD;
}

/* Flattening */

static uas_node_id id_of(hierarchy *types, uas_handle node)
{
    return node ? scratch_id(types->memory, uas_node_id_of(types->snapshot, node))
                : (uas_node_id){0};
}

static plan_end end_of(hierarchy *types, const row *row)
{
    if (row && !row->existing)
        return (plan_end){.node = row->index};
    return (plan_end){NOT_IN_PLAN, id_of(types, row ? row->existing : 0)};
}

static uas_string id_name_of(scratch *memory, const row *row)
{
    uas_string name = row->name.name;
    char *text = row->shares_name ? scratch_alloc(memory, name.length + 8) : NULL;
    if (!text)
        return name;
    size_t prefix = (size_t)snprintf(text, 8, "%u:", row->name.namespace_index);
    memcpy(text + prefix, name.data, name.length);
    return (uas_string){text, prefix + name.length};
}

/* Rows that are alike share a template, which the store then resolves once. */
static uas_status flatten_row(draft *draft, const row *row, table *templates, plan *plan)
{
    hierarchy *types = draft->types;
    const shape *shape;
    TRY(shape_of_row(draft, row, &shape));
    table_key key = {row->reference_type, row->type_definition, {(const char *)shape, shape->size}};
    void **slot = table_slot(types->memory, templates, key);
    if (!*slot) {
        plan->templates[plan->template_count] = (node_template){
            shape, id_of(types, row->reference_type), id_of(types, row->type_definition)};
        *slot = &plan->templates[plan->template_count++];
    }
    plan_node *node = &plan->nodes[plan->node_count++];
    *node = (plan_node){.parent = end_of(types, row->parent),
                        .name = row->name,
                        .id_name = id_name_of(types->memory, row),
                        .template = (uint32_t)((node_template *)*slot - plan->templates),
                        .recheck = row->recheck};
    find_value_sources(types, row, node->value_sources);
    plan->has_node_version |= node->parent.node == 0 && is_node_version(row->name);
    if (suits(types, shape, &row->element))
        return keep_value(types->memory, row->element, &node->value);
    return UAS_GOOD;
}

/* Parents come first, so every loop has a link that does not lead to a later row. */
static bool is_join(const hierarchy *types, const draft_link *link)
{
    const standard_nodes *standard = types->standard;
    if (link->target->existing)
        return uas_is_subtype(types->snapshot, link->type, standard->hierarchical);
    return !link->source->existing && link->target->index < link->source->index &&
           (uas_is_subtype(types->snapshot, link->type, standard->has_child) ||
            uas_is_subtype(types->snapshot, link->type, standard->has_event_source));
}

uas_status plan_from_draft(draft *draft, plan *plan)
{
    hierarchy *types = draft->types;
    *plan = (struct plan){
        .nodes = scratch_alloc(types->memory, draft->rows.count * sizeof *plan->nodes),
        .links = scratch_alloc(types->memory, draft->links.count * sizeof *plan->links),
        .templates = scratch_alloc(types->memory, draft->rows.count * sizeof *plan->templates)};
    TRY(scratch_status(types->memory));
    table templates = {0};
    for (size_t i = 0; i < draft->rows.count; i++)
        TRY(flatten_row(draft, draft->rows.items[i], &templates, plan));
    for (size_t i = 0; i < draft->links.count; i++) {
        const draft_link *link = draft->links.items[i];
        plan->links[plan->link_count++] =
            (plan_link){end_of(types, link->source), id_of(types, link->type),
                        end_of(types, link->target), is_join(types, link)};
    }
    TRY(scratch_status(types->memory));
    return plan_read_values(types, plan);
}

uas_status plan_copy(scratch *memory, plan *plan)
{
    plan->nodes = scratch_copy(memory, plan->nodes, plan->node_count * sizeof *plan->nodes);
    plan->links = scratch_copy(memory, plan->links, plan->link_count * sizeof *plan->links);
    plan->templates =
        scratch_copy(memory, plan->templates, plan->template_count * sizeof *plan->templates);
    plan->chosen = scratch_copy(memory, plan->chosen, plan->chosen_count * sizeof *plan->chosen);
    TRY(scratch_status(memory));
    for (plan_node *node = plan->nodes; node < plan->nodes + plan->node_count; node++) {
        bool is_named_alike = node->id_name.data == node->name.name.data;
        node->parent.id = scratch_id(memory, node->parent.id);
        node->name.name = scratch_string(memory, node->name.name);
        node->id_name = is_named_alike ? node->name.name : scratch_string(memory, node->id_name);
        node->value = NULL;
        node->adjusted = NULL;
    }
    for (plan_link *link = plan->links; link < plan->links + plan->link_count; link++) {
        link->source.id = scratch_id(memory, link->source.id);
        link->type = scratch_id(memory, link->type);
        link->target.id = scratch_id(memory, link->target.id);
    }
    for (size_t i = 0; i < plan->template_count; i++) {
        node_template *template = &plan->templates[i];
        template->shape = scratch_copy(memory, template->shape, template->shape->size);
        template->reference_type = scratch_id(memory, template->reference_type);
        template->type_definition = scratch_id(memory, template->type_definition);
    }
    return scratch_status(memory);
}
