/* AddNodes (Part 4, 5.8.2). An Object or Variable is instantiated, with all that its type declares
 * as Mandatory. */
#include <stdlib.h>

#include <uaspace/browse.h>
#include <uaspace/model.h>

#include "tools/server/processes/job.h"
#include "tools/server/services/commit.h"
#include "tools/server/services/read.h"
#include "tools/server/services/services.h"
#include "tools/server/sessions/registered.h"

/* The fields of a NodeAttributes structure that follow those which all of them have. */
typedef struct attribute_set {
    uint32_t node_class;
    const codec_type *type;
    uint8_t attributes[8];
} attribute_set;

static const uint8_t common_attributes[] = {UAS_ATTR_DISPLAY_NAME, UAS_ATTR_DESCRIPTION,
                                            UAS_ATTR_WRITE_MASK, UAS_ATTR_USER_WRITE_MASK};

static const attribute_set attribute_sets[] = {
    {UAS_CLASS_OBJECT, &ua_object_attributes_type, {UAS_ATTR_EVENT_NOTIFIER}},
    {UAS_CLASS_VARIABLE,
     &ua_variable_attributes_type,
     {UAS_ATTR_VALUE, UAS_ATTR_DATA_TYPE, UAS_ATTR_VALUE_RANK, UAS_ATTR_ARRAY_DIMENSIONS,
      UAS_ATTR_ACCESS_LEVEL, UAS_ATTR_USER_ACCESS_LEVEL, UAS_ATTR_MINIMUM_SAMPLING_INTERVAL,
      UAS_ATTR_HISTORIZING}},
    {UAS_CLASS_METHOD, &ua_method_attributes_type, {UAS_ATTR_EXECUTABLE, UAS_ATTR_USER_EXECUTABLE}},
    {UAS_CLASS_OBJECT_TYPE, &ua_object_type_attributes_type, {UAS_ATTR_IS_ABSTRACT}},
    {UAS_CLASS_VARIABLE_TYPE,
     &ua_variable_type_attributes_type,
     {UAS_ATTR_VALUE, UAS_ATTR_DATA_TYPE, UAS_ATTR_VALUE_RANK, UAS_ATTR_ARRAY_DIMENSIONS,
      UAS_ATTR_IS_ABSTRACT}},
    {UAS_CLASS_REFERENCE_TYPE,
     &ua_reference_type_attributes_type,
     {UAS_ATTR_IS_ABSTRACT, UAS_ATTR_SYMMETRIC, UAS_ATTR_INVERSE_NAME}},
    {UAS_CLASS_DATA_TYPE, &ua_data_type_attributes_type, {UAS_ATTR_IS_ABSTRACT}},
    {UAS_CLASS_VIEW,
     &ua_view_attributes_type,
     {UAS_ATTR_CONTAINS_NO_LOOPS, UAS_ATTR_EVENT_NOTIFIER}},
};

/* An item, checked and taken apart. */
typedef struct planned_node {
    uas_new_node node;
    uas_attribute_value *attributes; /* room for each of the standard's */
} planned_node;

typedef struct add_state {
    planned_node *plans;
    uas_status *results;
    const uas_new_node **types; /* that the request adds, by NodeId */
    size_t type_count;
} add_state;

static uas_status set_attribute(planned_node *plan, uint32_t attribute, const uas_variant *value)
{
    uas_new_node *node = &plan->node;
    uas_scalar scalar;
    if (!is_standard_attribute(attribute))
        return UAS_BAD_NODE_ATTRIBUTES_INVALID;
    if (attribute == UAS_ATTR_VALUE) {
        node->value = *value;
        return UAS_GOOD;
    }
    if (attribute == UAS_ATTR_DATA_TYPE) {
        bool is_id = uas_variant_get(value, UAS_TYPE_NODE_ID, &scalar);
        node->data_type = scalar.as.node_id;
        return is_id ? UAS_GOOD : UAS_BAD_NODE_ATTRIBUTES_INVALID;
    }
    /* Clients that mark every field as specified leave empty those that they do not mean. */
    bool is_empty = uas_variant_get(value, UAS_TYPE_LOCALIZED_TEXT, &scalar)
                        ? scalar.as.localized_text.text.length == 0
                        : value->rank > 0 && value->count == 0;
    if (is_empty || uas_attribute_by_id(attribute)->is_derived)
        return UAS_GOOD;
    size_t at = 0;
    while (at < node->attribute_count && plan->attributes[at].attribute != attribute)
        at++;
    node->attribute_count += at == node->attribute_count;
    plan->attributes[at] = (uas_attribute_value){attribute, *value};
    return UAS_GOOD;
}

/* The bits of SpecifiedAttributes are those of a WriteMask. */
static uas_status decode_fields(uas_decoder *in, uint32_t specified, const uint8_t *attributes,
                                size_t count, planned_node *plan)
{
    for (size_t i = 0; i < count && attributes[i]; i++) {
        const uas_attribute_info *info = uas_attribute_by_id(attributes[i]);
        uint32_t bit =
            info->id == UAS_ATTR_VALUE ? UA_NODE_ATTRIBUTES_MASK_VALUE : info->write_mask;
        uas_variant value;
        uas_decode_field(in, info->type, info->is_array ? 1 : UAS_RANK_SCALAR, NULL, &value);
        CHECK(in->status);
        if (specified & bit)
            CHECK(set_attribute(plan, info->id, &value));
    }
    return UAS_GOOD;
}

/* A structure that its sender left as it was made has only zeros, and the lengths -1 of nulls. */
static bool is_blank(uas_string body)
{
    static const char null_length[] = {-1, -1, -1, -1};
    size_t nulls = 0;
    for (size_t at = 0; at < body.length; at++) {
        if (body.length - at >= sizeof null_length &&
            memcmp(body.data + at, null_length, sizeof null_length) == 0 && nulls++ == 0)
            at += sizeof null_length - 1;
        else if (body.data[at] != 0)
            return false;
    }
    return true;
}

static uas_status decode_attributes(const uas_extension_object *object, const attribute_set *set,
                                    planned_node *plan)
{
    if (uas_node_id_is_null(&object->type_id))
        return UAS_GOOD;
    bool is_generic = codec_holds(object, &ua_generic_attributes_type);
    if (!is_generic && !codec_holds(object, set->type))
        return UAS_BAD_NODE_ATTRIBUTES_INVALID;
    uas_decoder in = codec_decoder(object->body);
    uint32_t specified = uas_decode_uint32(&in);
    /* Some clients fill in every field and never the mask. */
    if (specified == 0 && !is_generic && !is_blank(object->body))
        specified = UINT32_MAX;
    CHECK(decode_fields(&in, specified, common_attributes, COUNT_OF(common_attributes), plan));
    if (!is_generic)
        return decode_fields(&in, specified, set->attributes, COUNT_OF(set->attributes), plan);
    for (uint32_t left = uas_decode_length(&in, 1); left > 0; left--) {
        ua_generic_attribute_value generic;
        codec_decode(&in, &ua_generic_attribute_value_type, NULL, &generic);
        CHECK(in.status);
        CHECK(set_attribute(plan, generic.attribute_id, &generic.value));
    }
    return in.status;
}

static bool is_instance(const uas_new_node *node)
{
    return node->node_class == UAS_CLASS_OBJECT || node->node_class == UAS_CLASS_VARIABLE;
}

static int compare_names(const uas_new_node *a, const uas_new_node *b)
{
    /* A BrowseName sorts as the NodeId with its namespace and text does. */
    const uas_node_id names[] = {
        {a->browse_name.namespace_index, UAS_KIND_STRING, {.string = a->browse_name.name}},
        {b->browse_name.namespace_index, UAS_KIND_STRING, {.string = b->browse_name.name}}};
    int order = uas_node_id_compare(&names[0], &names[1]);
    order = order ? order : uas_node_id_compare(&a->parent, &b->parent);
    return order ? order : uas_node_id_compare(&a->reference_type, &b->reference_type);
}

static int by_name_then_position(const void *first, const void *second)
{
    const planned_node *a = *(const planned_node *const *)first;
    const planned_node *b = *(const planned_node *const *)second;
    int order = compare_names(&a->node, &b->node);
    return order ? order : (a > b) - (a < b);
}

/* Of the items that give one parent the same child by the same ReferenceType, keeps the first. */
static uas_status refuse_repeated_names(request *asked, uint32_t count)
{
    const add_state *state = asked->state;
    const planned_node **sorted = request_allocate(asked, count, sizeof *sorted);
    size_t size = 0;
    if (!sorted)
        return UAS_BAD_OUT_OF_MEMORY;
    for (uint32_t i = 0; i < count; i++)
        if (state->results[i] == UAS_GOOD)
            sorted[size++] = &state->plans[i];
    qsort(sorted, size, sizeof *sorted, by_name_then_position);
    for (size_t i = 1; i < size; i++)
        if (compare_names(&sorted[i - 1]->node, &sorted[i]->node) == 0)
            state->results[sorted[i] - state->plans] = UAS_BAD_BROWSE_NAME_DUPLICATED;
    return UAS_GOOD;
}

/* Whether the parent has such a child by the same ReferenceType. */
static bool is_name_taken(const request *asked, const uas_new_node *node)
{
    uas_path_step step = {.name = node->browse_name, .exact_type = true};
    uas_handle parent = 0;
    uas_handle child = 0;
    size_t count = 0;
    return uas_find(asked->snapshot, &node->parent, &parent) == UAS_GOOD &&
           uas_find(asked->snapshot, &node->reference_type, &step.reference_type) == UAS_GOOD &&
           uas_translate(asked->snapshot, parent, &step, 1, &child, 1, &count) == UAS_GOOD;
}

static uas_status choose_id(request *asked, uas_expanded_node_id *wanted, uas_new_node *node)
{
    uas_handle existing = 0;
    if (!request_local_id(asked, wanted))
        return UAS_BAD_NODE_ID_REJECTED;
    node->id = wanted->id;
    /* Many clients leave the choice to the server with a zero in the namespace that they want. */
    if (uas_node_id_is_null(&node->id) ||
        (node->id.kind == UAS_KIND_NUMERIC && node->id.as.numeric == 0)) {
        CHECK(uas_child_id(&node->parent, node->browse_name.name, &asked->arena, &node->id));
        if (wanted->id.namespace_index != 0)
            node->id.namespace_index = wanted->id.namespace_index;
        if (uas_find(asked->snapshot, &node->id, &existing) != UAS_GOOD)
            return UAS_GOOD;
        node->id.kind = UAS_KIND_GUID;
        return wire_random(&node->id.as.guid, sizeof node->id.as.guid);
    }
    if (uas_find(asked->snapshot, &node->id, &existing) == UAS_GOOD)
        return UAS_BAD_NODE_ID_EXISTS;
    uint16_t index = node->id.namespace_index;
    return index != 0 && uas_namespace_uri(asked->snapshot, index).data ? UAS_GOOD
                                                                        : UAS_BAD_NODE_ID_REJECTED;
}

static uas_status check_reference_type(const uas_snapshot *snapshot, const uas_node_id *id)
{
    uas_handle type = 0;
    if (uas_find(snapshot, id, &type) != UAS_GOOD ||
        !uas_is_subtype(snapshot, type, uas_standard_node(snapshot, UAS_ID_References)))
        return UAS_BAD_REFERENCE_TYPE_ID_INVALID;
    uas_handle hierarchical = uas_standard_node(snapshot, UAS_ID_HierarchicalReferences);
    return uas_is_subtype(snapshot, type, hierarchical) ? UAS_GOOD : UAS_BAD_REFERENCE_NOT_ALLOWED;
}

static uas_node_id default_type(const uas_snapshot *snapshot, const uas_new_node *node)
{
    uas_handle reference_type = 0;
    if (node->node_class != UAS_CLASS_VARIABLE)
        return uas_numeric_id(0, is_instance(node) ? UAS_ID_BaseObjectType : 0);
    bool is_property =
        uas_find(snapshot, &node->reference_type, &reference_type) == UAS_GOOD &&
        uas_is_subtype(snapshot, reference_type, uas_standard_node(snapshot, UAS_ID_HasProperty));
    return uas_numeric_id(0, is_property ? UAS_ID_PropertyType : UAS_ID_BaseDataVariableType);
}

static uas_status plan_node(request *asked, ua_add_nodes_item *item, uint32_t index)
{
    planned_node *plan = &((add_state *)asked->state)->plans[index];
    const attribute_set *set = NULL;
    for (size_t i = 0; i < COUNT_OF(attribute_sets); i++)
        set = attribute_sets[i].node_class == item->node_class ? &attribute_sets[i] : set;
    if (!set)
        return UAS_BAD_NODE_CLASS_INVALID;
    if (item->browse_name.name.length == 0)
        return UAS_BAD_BROWSE_NAME_INVALID;
    if (!request_local_id(asked, &item->parent_node_id) ||
        uas_node_id_is_null(&item->parent_node_id.id))
        return UAS_BAD_PARENT_NODE_ID_INVALID;
    if (!request_local_id(asked, &item->type_definition))
        return UAS_BAD_TYPE_DEFINITION_INVALID;
    request_expand_alias(asked, &item->reference_type_id);
    CHECK(check_reference_type(asked->snapshot, &item->reference_type_id));
    plan->attributes = request_allocate(asked, UAS_ATTR_ACCESS_LEVEL_EX, sizeof *plan->attributes);
    if (!plan->attributes)
        return UAS_BAD_OUT_OF_MEMORY;

    plan->node = (uas_new_node){.struct_size = sizeof plan->node,
                                .node_class = item->node_class,
                                .browse_name = item->browse_name,
                                .parent = item->parent_node_id.id,
                                .reference_type = item->reference_type_id,
                                .type_definition = item->type_definition.id,
                                .attributes = plan->attributes};
    if (uas_node_id_is_null(&plan->node.type_definition))
        plan->node.type_definition = default_type(asked->snapshot, &plan->node);
    else if (!is_instance(&plan->node))
        return UAS_BAD_TYPE_DEFINITION_INVALID;
    if (decode_attributes(&item->node_attributes, set, plan) != UAS_GOOD)
        return UAS_BAD_NODE_ATTRIBUTES_INVALID;
    CHECK(choose_id(asked, &item->requested_new_node_id, &plan->node));
    return is_name_taken(asked, &plan->node) ? UAS_BAD_BROWSE_NAME_DUPLICATED : UAS_GOOD;
}

static int by_id(const void *first, const void *second)
{
    return uas_node_id_compare(&(*(const uas_new_node *const *)first)->id,
                               &(*(const uas_new_node *const *)second)->id);
}

static uas_status list_new_types(request *asked, uint32_t count)
{
    add_state *state = asked->state;
    state->types = request_allocate(asked, count, sizeof *state->types);
    if (!state->types)
        return UAS_BAD_OUT_OF_MEMORY;
    for (uint32_t i = 0; i < count; i++)
        if (state->results[i] == UAS_GOOD && !is_instance(&state->plans[i].node))
            state->types[state->type_count++] = &state->plans[i].node;
    qsort(state->types, state->type_count, sizeof *state->types, by_id);
    return UAS_GOOD;
}

/* The type decides the NodeClass of an instance, so it must be the one that the client expects. */
static uas_status check_type_definition(const request *asked, const uas_new_node *node)
{
    const add_state *state = asked->state;
    uas_node_info info = {0};
    uas_handle type = 0;
    if (uas_find(asked->snapshot, &node->type_definition, &type) == UAS_GOOD)
        uas_read_node(asked->snapshot, type, &info);
    const uas_new_node *key = &(uas_new_node){.id = node->type_definition};
    const uas_new_node *const *added =
        bsearch(&key, state->types, state->type_count, sizeof *state->types, by_id);
    if (added)
        info.node_class = (*added)->node_class;
    uint32_t wanted =
        node->node_class == UAS_CLASS_OBJECT ? UAS_CLASS_OBJECT_TYPE : UAS_CLASS_VARIABLE_TYPE;
    return info.node_class == wanted ? UAS_GOOD : UAS_BAD_TYPE_DEFINITION_INVALID;
}

static uas_status stage_node(request *asked, uas_batch *batch, uint32_t index)
{
    const uas_new_node *node = &((add_state *)asked->state)->plans[index].node;
    if (!is_instance(node))
        return uas_batch_add_node(batch, node);
    uas_new_instance instance = {.struct_size = sizeof instance,
                                 .id = node->id,
                                 .browse_name = node->browse_name,
                                 .parent = node->parent,
                                 .reference_type = node->reference_type,
                                 .type_definition = node->type_definition,
                                 .data_type = node->data_type,
                                 .value = node->value,
                                 .attributes = node->attributes,
                                 .attribute_count = node->attribute_count};
    return uas_batch_add_instance(batch, &instance, NULL);
}

static void add_nodes(request *asked)
{
    const add_state *state = asked->state;
    const ua_add_nodes_response *response = asked->response;
    commit_items(asked, stage_node, state->results, response->results_count);
    for (uint32_t i = 0; i < response->results_count; i++) {
        uas_status status = state->results[i];
        response->results[i].status_code =
            status == UAS_BAD_TYPE_MISMATCH ? UAS_BAD_NODE_ATTRIBUTES_INVALID : status;
        if (!uas_is_bad(status))
            response->results[i].added_node_id = state->plans[i].node.id;
    }
}

uas_status service_add_nodes(request *asked)
{
    const ua_add_nodes_request *body = asked->body;
    ua_add_nodes_response *response = asked->response;
    uint32_t count = body->nodes_to_add_count;
    add_state *state = asked->state = request_allocate(asked, 1, sizeof *state);
    if (!state || !(state->plans = request_allocate(asked, count, sizeof *state->plans)) ||
        !(state->results = request_allocate(asked, count, sizeof *state->results)))
        return UAS_BAD_OUT_OF_MEMORY;
    ALLOCATE_RESULTS(asked, response->results, count);
    for (uint32_t i = 0; i < count; i++)
        state->results[i] = plan_node(asked, &body->nodes_to_add[i], i);
    CHECK(refuse_repeated_names(asked, count));
    CHECK(list_new_types(asked, count));
    for (uint32_t i = 0; i < count; i++)
        if (state->results[i] == UAS_GOOD && is_instance(&state->plans[i].node))
            state->results[i] = check_type_definition(asked, &state->plans[i].node);
    return job_start(asked, add_nodes, NULL);
}
