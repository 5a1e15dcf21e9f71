/* Finding or compiling the plan for one request. */
#include "engine/model/types/instantiate.h"

#include "engine/model/types/choices.h"
#include "engine/model/types/plan.h"

/* A request, resolved. */
typedef struct order {
    const uas_new_instance *request;
    uas_handle parent;
    uas_handle type;
    uas_handle reference_type; /* 0 for the member's */
    bool is_nameless;          /* its parent's type declares nothing */
    bool is_in_type;           /* its parent is a type, or a part of one */
    const member *member;      /* what the parent's type declares for the instance, or NULL */
} order;

uas_handle find_again(const uas_snapshot *snapshot, found_id *last, const uas_node_id *id)
{
    if (!last->node || !uas_node_id_equal(last->id, id)) {
        last->id = id;
        uas_find_many(snapshot, id, 1, &last->node);
    }
    return last->node;
}

/* Resolving */

static uas_status find_placeholder(hierarchy *types, level *level, order *order)
{
    path_step step;
    size_t count;
    TRY(path_parse(order->request->placeholder, types->memory->arena, &step, 1, &count));
    TRY(find_member(types, level, &step, &order->member));
    if (order->member && is_placeholder(order->member->rule))
        return UAS_GOOD;
    if (order->member)
        return fail(UAS_BAD_INVALID_ARGUMENT, "%s is not a placeholder; add it by its own name",
                    name_label(step.name).text);
    return fail_undeclared(types, level, label_of(types->snapshot, order->parent).text,
                           step.name.name);
}

static uas_status find_declaration(hierarchy *types, level *level, order *order)
{
    path_step step = {.name = order->request->browse_name};
    if (order->request->placeholder)
        return find_placeholder(types, level, order);
    order->member = level_find(types, level, step.name);
    if (!order->member && !order->type)
        TRY(find_member(types, level, &step, &order->member));
    if (order->member && order->type) {
        /* A node of another class is no instance of the member, and the rules say so. */
        bool is_variable = node_class_of(types->snapshot, order->type) == UAS_CLASS_VARIABLE_TYPE;
        if (order->member->node_class != (is_variable ? UAS_CLASS_VARIABLE : UAS_CLASS_OBJECT))
            order->member = NULL;
    }
    if (order->member || order->type)
        return UAS_GOOD;
    return fail_undeclared(types, level, label_of(types->snapshot, order->parent).text,
                           step.name.name);
}

static uas_handle default_reference_type(hierarchy *types, level *level, const order *order)
{
    const uas_snapshot *snapshot = types->snapshot;
    const standard_nodes *standard = types->standard;
    if (uas_is_subtype(snapshot, order->type, standard->property_type))
        return standard->has_property;
    const member *placeholder = level_find_placeholder(types, level, order->type);
    if (placeholder)
        return placeholder->reference_types.items[0];
    if (node_class_of(snapshot, order->parent) == UAS_CLASS_VIEW ||
        (node_class_of(snapshot, order->type) == UAS_CLASS_OBJECT_TYPE &&
         uas_is_subtype(snapshot, node_type_definition(snapshot, order->parent),
                        standard->folder_type)))
        return standard->organizes;
    return standard->has_component;
}

static uas_status resolve(instantiator *from, order *order)
{
    hierarchy *types = &from->work->types;
    const uas_new_instance *request = order->request;
    if (!uas_node_id_is_null(&request->type_definition)) {
        order->type = find_again(types->snapshot, &from->type, &request->type_definition);
        if (!(node_class_of(types->snapshot, order->type) & DEFINITION_CLASSES))
            return find_type_definition(types, &request->type_definition, &order->type);
    }
    if (uas_node_id_is_null(&request->parent))
        return UAS_GOOD;
    order->parent = find_again(types->snapshot, &from->parent, &request->parent);
    const place above = place_of(types, order->parent);
    level *level = above.level;
    order->is_in_type = above.is_in_type;
    order->is_nameless = level->holders.count == 0;
    TRY(find_declaration(types, level, order));
    if (uas_node_id_is_null(&request->reference_type)) {
        order->reference_type = order->member ? 0 : default_reference_type(types, level, order);
        return UAS_GOOD;
    }
    uas_find_many(types->snapshot, &request->reference_type, 1, &order->reference_type);
    if (node_class_of(types->snapshot, order->reference_type) != UAS_CLASS_REFERENCE_TYPE)
        return fail(UAS_BAD_REFERENCE_TYPE_ID_INVALID, "%s is not a ReferenceType",
                    id_text(&request->reference_type).text);
    return UAS_GOOD;
}

/* Compiling */

static uas_status link_to_id(draft *draft, row *instance, uas_handle type, const uas_node_id *id,
                             uas_handle *node)
{
    if (uas_find(draft->types->snapshot, id, node) != UAS_GOOD)
        return fail(UAS_BAD_TARGET_NODE_ID_INVALID, "there is no node %s for its %s",
                    id_text(id).text, name_label(node_name(draft->types->snapshot, type)).text);
    row *target;
    TRY(draft_existing(draft, *node, &target));
    instance->recheck |= ON_LINKS;
    return draft_link_rows(draft, instance, type, target);
}

static uas_status draft_instance(draft *draft, const order *order, row **instance)
{
    hierarchy *types = draft->types;
    const uas_new_instance *request = order->request;
    const member *member = order->member;
    row *parent = NULL;
    if (member)
        TRY(draft_existing(draft, order->parent, &parent));
    bool is_named = member && !is_placeholder(member->rule);
    TRY(draft_add(draft, parent, member, is_named ? member->name : request->browse_name,
                  order->type, instance));
    if (order->reference_type)
        (*instance)->reference_type = order->reference_type;
    uas_new_child own = choice_of_instance(request);
    (*instance)->choice = scratch_copy(types->memory, &own, sizeof own);

    handle_list interfaces = {0};
    uas_handle node;
    for (size_t i = 0; i < request->interface_count; i++) {
        TRY(link_to_id(draft, *instance, types->standard->has_interface, &request->interfaces[i],
                       &node));
        handles_add(types->memory, &interfaces, node);
    }
    draft_retype(draft, *instance, (*instance)->type_definition, &interfaces);
    if (!draft->declares)
        return UAS_GOOD;
    return link_to_id(draft, *instance, types->standard->has_modelling_rule,
                      &request->modelling_rule, &node);
}

static uas_status compile(model_work *work, const order *order, plan *plan, bool *is_reusable)
{
    hierarchy *types = &work->types;
    const size_t room = work_node_room(work);
    const uas_new_instance *request = order->request;
    draft draft = {.types = types,
                   .row_limit = room < MAX_INSTANCE_NODES ? room : MAX_INSTANCE_NODES,
                   .declares = !uas_node_id_is_null(&request->modelling_rule)};
    draft.keeps_abstract = draft.declares && order->is_in_type;
    uint32_t *chosen = scratch_alloc(types->memory, request->child_count * sizeof *chosen);
    TRY(scratch_status(types->memory));
    row *instance;
    TRY(draft_instance(&draft, order, &instance));
    TRY(draft_choices(&draft, instance, request, chosen));
    TRY(draft_complete(&draft));
    TRY(plan_from_draft(&draft, plan));
    plan->chosen = chosen;
    plan->chosen_count = request->child_count;
    *is_reusable = !order->member && !draft.depends_on_values;
    return UAS_GOOD;
}

/* Keys: all that decides which nodes a plan has. What a request only adjusts is left out. */

static void key_add(instantiator *from, const void *bytes, size_t size)
{
    scratch *memory = &from->work->memory;
    while (!memory->failed && from->key.count + size > from->key.capacity)
        from->key.items = vector_grow(memory, from->key.items, &from->key.capacity, 1);
    if (memory->failed || size == 0)
        return;
    memcpy(from->key.items + from->key.count, bytes, size);
    from->key.count += size;
}

static void key_add_part(instantiator *from, table_key part)
{
    uint64_t numbers[] = {part.first, part.second, part.bytes.length};
    key_add(from, numbers, sizeof numbers);
    key_add(from, part.bytes.data, part.bytes.length);
}

static uas_string key_of_order(instantiator *from, const order *order)
{
    const uas_new_instance *request = order->request;
    uint64_t numbers[] = {order->type,           order->reference_type,
                          order->is_in_type,     request->interface_count,
                          request->add_in_count, request->child_count};
    from->key.count = 0;
    key_add(from, numbers, sizeof numbers);
    key_add_part(from, key_of_id(&request->modelling_rule));
    for (size_t i = 0; i < request->interface_count; i++)
        key_add_part(from, key_of_id(&request->interfaces[i]));
    for (size_t i = 0; i < request->add_in_count; i++)
        key_add_part(from, key_of_id(&request->add_ins[i]));
    for (size_t i = 0; i < request->child_count; i++) {
        const uas_new_child *child = &request->children[i];
        key_add(from, child->path, strlen(child->path) + 1);
        key_add_part(from, key_of_name(NULL, child->browse_name));
        key_add_part(from, key_of_id(&child->type_definition));
    }
    return (uas_string){from->key.items, from->key.count};
}

static uas_status find_plan(instantiator *from, const order *order, plan **found)
{
    model_work *work = from->work;
    table_key key = {.bytes = key_of_order(from, order)};
    TRY(scratch_status(&work->memory));
    *found = order->member ? NULL : table_get(&work->plans, key);
    if (*found)
        return UAS_GOOD;
    *found = scratch_alloc(&work->memory, sizeof **found);
    TRY(scratch_status(&work->memory));

    /* The name of an add-in is a live value, so such a plan is good for one commit only. */
    bool may_last = !order->member && order->request->add_in_count == 0;
    bool is_reusable = true;
    if (may_last && plan_cache_find(work, key.bytes, *found)) {
        TRY(plan_read_values(&work->types, *found));
    } else {
        TRY(compile(work, order, *found, &is_reusable));
        if (may_last && is_reusable)
            plan_cache_add(work, key.bytes, *found);
    }
    if (is_reusable) {
        (*found)->is_reusable = true;
        key.bytes = scratch_string(&work->memory, key.bytes);
        *table_slot(&work->memory, &work->plans, key) = *found;
    }
    return scratch_status(&work->memory);
}

static bool has_no_choices(const uas_new_instance *request)
{
    return !(request->child_count | request->interface_count | request->add_in_count) &&
           !request->placeholder && uas_node_id_is_null(&request->modelling_rule);
}

/* Instances in a row tend to differ only in what emitting adjusts. */
static bool is_like_last(const instantiator *from, const uas_new_instance *request)
{
    const uas_new_instance *last = from->last;
    return last && has_no_choices(request) && uas_node_id_equal(&request->parent, &last->parent) &&
           uas_node_id_equal(&request->type_definition, &last->type_definition) &&
           uas_node_id_equal(&request->reference_type, &last->reference_type);
}

static uas_status prepare(instantiator *from, order *order)
{
    if (is_like_last(from, order->request))
        return UAS_GOOD;
    from->last = NULL;
    TRY(resolve(from, order));
    TRY(find_plan(from, order, &from->last_plan));
    if (order->is_nameless && from->last_plan->is_reusable && has_no_choices(order->request))
        from->last = order->request;
    return UAS_GOOD;
}

uas_status instantiate(instantiator *from, const op *request, op_list *list, bool *is_alone)
{
    order order = {.request = request_of(request)};
    uas_status status = prepare(from, &order);
    const size_t count = list->count;
    if (status == UAS_GOOD)
        status = plan_emit(from->work, from->last_plan, order.request, request->item, list);
    if (status != UAS_GOOD) {
        list->count = count;
        return fail(status, "cannot add %s: %s", name_label(order.request->browse_name).text,
                    uas_last_error());
    }
    *is_alone = order.member || !uas_node_id_is_null(&order.request->modelling_rule);
    return UAS_GOOD;
}
