/* Keeping an array and the Variables for its elements equal. Writing an array costs as much as it
 * has elements; writing an element costs a copy of the array. */
#include "engine/model/types/exposure.h"

#include <inttypes.h>
#include <stdio.h>

#include <uaspace/binary.h>
#include <uaspace/variant.h>

#include "engine/layers.h"
#include "engine/model/types/deletion.h"
#include "engine/model/types/plan.h"
#include "engine/store/trial.h"
#include "engine/types/datatype.h"

/* An array that the commit has written, or some of whose elements it has. */
typedef struct exposed {
    uas_handle node;
    uint32_t item;
    bool is_written;
    VECTOR(struct written_element) written;
} exposed;

typedef struct written_element {
    uas_handle node;
    uint32_t index;
    uint32_t item;
} written_element;

typedef struct follower {
    model_work *work;
    hierarchy *types;
    const uas_snapshot *after;
    table by_node;
    VECTOR(exposed *) arrays;
    op_list *settings;
    op_list *surplus; /* the deletions of elements that their arrays have lost */
    op_list *additions;
} follower;

/* Names */

static uas_status element_name(scratch *memory, const member *member, uint64_t index,
                               uas_qualified_name *name)
{
    const size_t stem = member->name.name.length;
    char *text = scratch_alloc(memory, stem + 24);
    if (!text)
        return fail_no_memory();
    memcpy(text, member->name.name.data, stem);
    *name = member->name;
    name->name = (uas_string){text, stem + (size_t)snprintf(text + stem, 24, "_%" PRIu64, index)};
    return UAS_GOOD;
}

/* Takes "_12" off `*name`, if that is how element_name() would write an index. */
static bool take_index(uas_qualified_name *name, uint32_t *index)
{
    const char *text = name->name.data;
    const size_t end = name->name.length;
    size_t start = end;
    while (start > 0 && end - start < 9 && text[start - 1] >= '0' && text[start - 1] <= '9')
        start--;
    if (start == end || start < 2 || text[start - 1] != '_' ||
        (text[start] == '0' && end - start > 1))
        return false;
    *index = 0;
    for (size_t i = start; i < end; i++)
        *index = *index * 10 + (uint32_t)(text[i] - '0');
    name->name.length = start - 1;
    return true;
}

uas_status draft_element(draft *draft, row *array, const member *member, uint64_t index,
                         row **added)
{
    uas_qualified_name name;
    TRY(element_name(draft->types->memory, member, index, &name));
    TRY(draft_add(draft, array, member, name, 0, added));
    (*added)->is_exposed = true;
    return UAS_GOOD;
}

/* What the commit has written */

static exposed *exposed_array(follower *follow, uas_handle node, uint32_t item)
{
    scratch *memory = follow->types->memory;
    void **slot = table_slot(memory, &follow->by_node, key_of(node, 0));
    exposed *found = *slot;
    if (!found &&
        (*slot = found = scratch_copy(memory, &(exposed){node, .item = item}, sizeof *found)))
        PUSH(memory, &follow->arrays, found);
    return found;
}

/* What is declared below `node`, if that is an array and no part of a type; else NULL. */
static level *level_of_array(follower *follow, uas_handle node)
{
    const shape *shape = node_shape(follow->after, node);
    if (!shape || shape->node_class != UAS_CLASS_VARIABLE ||
        shape_get(shape, UAS_ATTR_VALUE_RANK).as.int32 < UAS_RANK_ONE_OR_MORE)
        return NULL;
    const place place = place_of(follow->types, node);
    return place.is_in_type ? NULL : place.level;
}

static void note_array(follower *follow, uas_handle node, uint32_t item)
{
    level *level = level_of_array(follow, node);
    const member_list *members = level ? level_members(follow->types, level) : NULL;
    for (size_t i = 0; members && i < members->count; i++) {
        exposed *array = members->items[i]->rule == UAS_RULE_EXPOSES_ITS_ARRAY
                             ? exposed_array(follow, node, item)
                             : NULL;
        if (array)
            array->is_written = true;
    }
}

static void note_element(follower *follow, uas_handle node, uint32_t item)
{
    uas_qualified_name name = node_name(follow->after, node);
    uint32_t index;
    if (!take_index(&name, &index))
        return;
    const uas_handle owner = owner_of(follow->types, node);
    level *level = level_of_array(follow, owner);
    const member *member = level ? level_find(follow->types, level, name) : NULL;
    exposed *array = member && member->rule == UAS_RULE_EXPOSES_ITS_ARRAY
                         ? exposed_array(follow, owner, item)
                         : NULL;
    if (array)
        PUSH(follow->types->memory, &array->written, (written_element){node, index, item});
}

static void find_written(follower *follow)
{
    model_work *work = follow->work;
    const commit *commit = work->commit;
    for (size_t i = 0; i < work->exposed_arrays.count; i++)
        note_array(follow, work->exposed_arrays.items[i].node, work->exposed_arrays.items[i].item);
    for (size_t i = 0; i < commit->change_count; i++) {
        const node_change *change = &commit->changes[i];
        if (change->verbs & UAS_VERB_VALUE_SET) {
            note_array(follow, change->node, change->item);
            note_element(follow, change->node, change->item);
        }
    }
    /* A change does not say that the value of a new node was set. */
    for (size_t i = 0; work->planned.count && i < work->items->count; i++) {
        const op *op = &work->items->ops[i];
        uas_handle node = 0;
        if (op->kind == OP_SET_VALUE && uas_find_many(follow->after, &op->id, 1, &node) &&
            work_origin_of(work, node) == NODE_PLANNED) {
            note_array(follow, node, op->item);
            note_element(follow, node, op->item);
        }
    }
}

/* Operations */

static uas_status push(follower *follow, op_list **list, op_kind kind, uas_handle node,
                       uint32_t item, op **pushed)
{
    if ((!*list && !(*list = commit_list(follow->work->commit))) ||
        !(*pushed = op_list_push(*list, kind, item)))
        return fail_no_memory();
    (*pushed)->id = scratch_id(follow->types->memory, uas_node_id_of(follow->after, node));
    return UAS_GOOD;
}

static uas_status set_value(follower *follow, uas_handle node, uas_data_value value, uint32_t item)
{
    op *set;
    TRY(push(follow, &follow->settings, OP_SET_VALUE, node, item, &set));
    set->as.value = value;
    return uas_arena_keep_variant(follow->types->memory->arena, &set->as.value.value);
}

static bool is_retained(const follower *follow, uas_handle node)
{
    return node_flag(follow->after, node, UAS_ATTR_RETAINED);
}

static uas_status retain(follower *follow, uas_handle node, uint32_t item)
{
    if (is_retained(follow, node))
        return UAS_GOOD;
    op *set;
    TRY(push(follow, &follow->settings, OP_SET_ATTRIBUTE, node, item, &set));
    set->as.attribute = (uas_attribute_value){UAS_ATTR_RETAINED, uas_boolean(true)};
    return UAS_GOOD;
}

/* A declaration may have a DataType that shows only a part of an element. Its Variables then come
 * and go with the elements, but have values of their own. */
static bool can_hold(const follower *follow, uas_handle node, const uas_variant *value)
{
    const value_form form = value_form_of(follow->after, node_shape(follow->after, node));
    return value_fits(follow->after, form.data_type, form.rank, &form.dimensions, value) ==
               UAS_GOOD &&
           datatype_check_value(follow->after, form.data_type, value) == UAS_GOOD;
}

/* From the elements to the array */

/* The value of an array, element by element. */
typedef struct contents {
    uas_data_value whole;
    uas_variant *elements;
    bool *is_changed; /* for each; NULL if all are */
    size_t count;
} contents;

static uas_status read_contents(follower *follow, const exposed *array, contents *read)
{
    scratch *memory = follow->types->memory;
    *read = (contents){0};
    TRY(node_value(follow->after, array->node, &read->whole));
    TRY(uas_arena_keep_variant(memory->arena, &read->whole.value));
    const size_t count = read->whole.value.rank ? read->whole.value.count : 0;
    if (count >= MAX_INSTANCE_NODES)
        return fail(UAS_BAD_OUT_OF_RANGE, "%s has a Variable for each element, and so under %d",
                    label_of(follow->after, array->node).text, MAX_INSTANCE_NODES);
    read->elements = scratch_alloc(memory, count * sizeof *read->elements);
    read->is_changed = array->is_written ? NULL : scratch_alloc(memory, count);
    TRY(scratch_status(memory));
    uas_scalar element;
    for (uas_elements all = uas_elements_of(&read->whole.value);
         read->count < count && uas_elements_next(&all, &element);)
        TRY(uas_variant_from_scalar(&element, memory->arena, &read->elements[read->count++]));
    return UAS_GOOD;
}

static uas_status join_elements(scratch *memory, contents *value)
{
    const uas_variant old = value->whole.value;
    uas_encoder out = {0};
    for (size_t i = 0; i < value->count; i++) {
        uas_scalar element = {.type = UAS_TYPE_VARIANT, .as.variant = value->elements[i]};
        if (old.type != UAS_TYPE_VARIANT)
            uas_variant_get(&value->elements[i], old.type, &element);
        uas_encode_scalar(&out, &element);
    }
    uas_variant joined = {old.type, 1, old.count, .size = (uint32_t)out.size};
    joined.as.data = scratch_copy(memory, out.data, out.size);
    uas_status status = out.status ? out.status : scratch_status(memory);
    uas_encoder_free(&out);
    TRY(status);
    value->whole.value = joined;
    if (old.rank == 1)
        return UAS_GOOD;
    uint32_t dimensions[UINT8_MAX];
    for (unsigned i = 0; i < old.rank; i++)
        dimensions[i] = uas_variant_dimension(&old, i);
    return uas_variant_reshape(&joined, dimensions, old.rank, memory->arena, &value->whole.value);
}

static uas_status take_element(follower *follow, const exposed *array,
                               const written_element *element, contents *value, bool *is_taken)
{
    uas_data_value written;
    TRY(node_value(follow->after, element->node, &written));
    if (element->index >= value->count || written.value.type == UAS_TYPE_NULL ||
        !can_hold(follow, element->node, &value->elements[element->index]))
        return UAS_GOOD;
    const uint8_t type = value->whole.value.type;
    if (type != UAS_TYPE_VARIANT && (written.value.type != type || written.value.rank))
        return fail(UAS_BAD_TYPE_MISMATCH, "%s is an element of %s, which is an array of %s",
                    label_of(follow->after, element->node).text,
                    label_of(follow->after, array->node).text, uas_type_name(type));
    TRY(uas_arena_keep_variant(follow->types->memory->arena, &written.value));
    value->elements[element->index] = written.value;
    value->whole.source_time = written.source_time;
    value->whole.server_time = written.server_time;
    if (value->is_changed)
        value->is_changed[element->index] = true;
    *is_taken = true;
    return UAS_GOOD;
}

static uas_status take_elements(follower *follow, const exposed *array, contents *value)
{
    commit *commit = follow->work->commit;
    bool is_taken = false;
    for (size_t i = 0; i < array->written.count; i++) {
        const written_element *element = &array->written.items[i];
        uas_status status = take_element(follow, array, element, value, &is_taken);
        TRY(status ? commit_decline(commit, element->item, status) : UAS_GOOD);
    }
    if (!is_taken)
        return UAS_GOOD;
    TRY(join_elements(follow->types->memory, value));
    if (commit->batch->caller && node_class_of(commit->before, array->node))
        TRY(access_may_write(commit->before, commit->batch->caller, array->node, &value->whole,
                             uas_str(NULL)));
    return set_value(follow, array->node, value->whole, array->item);
}

/* From the array to the elements */

static bool was_written(const follower *follow, uas_handle node)
{
    const node_change *change = commit_change_of(follow->work->commit, node);
    return change && change->verbs & UAS_VERB_VALUE_SET;
}

/* An array without a value keeps its elements, which then have its status and no value. */
static uas_status update_element(follower *follow, const exposed *array, uas_handle node,
                                 const contents *value, uint32_t index)
{
    TRY(retain(follow, node, array->item));
    uas_data_value element = value->whole;
    element.value = index < value->count ? value->elements[index] : uas_null();
    if (element.value.type && !can_hold(follow, node, &element.value))
        return UAS_GOOD;
    /* One that was written too is in the array by now, and has a status of its own. */
    return was_written(follow, node) ? UAS_GOOD : set_value(follow, node, element, array->item);
}

static uas_status add_missing(follower *follow, const exposed *array, const member *member,
                              const contents *value, const bool *is_present)
{
    draft draft = {follow->types, .row_limit = MAX_INSTANCE_NODES};
    row *parent;
    TRY(draft_existing(&draft, array->node, &parent));
    for (size_t i = 0; i < value->count; i++) {
        row *added;
        if (is_present[i])
            continue;
        TRY(draft_element(&draft, parent, member, i, &added));
        added->element = value->elements[i];
    }
    if (draft.rows.count == 0)
        return UAS_GOOD;
    TRY(draft_complete(&draft));
    plan *plan = scratch_alloc(follow->types->memory, sizeof *plan);
    if (!plan || (!follow->additions && !(follow->additions = commit_list(follow->work->commit))))
        return fail_no_memory();
    TRY(plan_from_draft(&draft, plan));
    for (size_t i = 0; i < plan->node_count; i++) {
        plan_node *node = &plan->nodes[i];
        uas_data_value element = value->whole;
        if (!draft.rows.items[i]->element.type || !node->value)
            continue;
        element.value = node->value->value;
        node->value = scratch_copy(follow->types->memory, &element, sizeof element);
    }
    return plan_emit(follow->work, plan, NULL, array->item, follow->additions);
}

/* Whether a NodeSet has given the array elements by other names, which are then not ours to keep.
 */
static bool has_foreign_elements(follower *follow, uas_handle array, level *level,
                                 const member *member)
{
    for (reference_walk walk =
             walk_references(follow->after, array, member->reference_types.items[0], UAS_FORWARD);
         walk_next(&walk);) {
        uas_qualified_name name = node_name(follow->after, walk.target);
        uint32_t index;
        take_index(&name, &index);
        if (fills_placeholder(follow->types, member, node_class_of(follow->after, walk.target),
                              node_type_definition(follow->after, walk.target), walk.type) &&
            !level_find(follow->types, level, name))
            return true;
    }
    return false;
}

static uas_status update_elements(follower *follow, const exposed *array, const member *member,
                                  const contents *value)
{
    bool *is_present = scratch_alloc(follow->types->memory, value->count);
    if (!is_present)
        return fail_no_memory();
    for (reference_walk walk = walk_references(follow->after, array->node,
                                               member->reference_types.items[0], UAS_FORWARD);
         walk_next(&walk);) {
        uas_qualified_name name = node_name(follow->after, walk.target);
        uint32_t index;
        op *deletion;
        if (!take_index(&name, &index) || !names_equal(name, member->name) ||
            node_class_of(follow->after, walk.target) != UAS_CLASS_VARIABLE)
            continue;
        if (index < value->count)
            is_present[index] = true;
        if (index >= value->count && value->whole.value.type)
            TRY(push(follow, &follow->surplus, OP_DELETE_NODE, walk.target, array->item,
                     &deletion));
        else
            TRY(update_element(follow, array, walk.target, value, index));
    }
    return add_missing(follow, array, member, value, is_present);
}

/* Only the elements that were written, as other declarations show them. */
static uas_status update_changed(follower *follow, const exposed *array, const member *member,
                                 const contents *value)
{
    for (size_t i = 0; i < array->written.count; i++) {
        const uint32_t index = array->written.items[i].index;
        uas_qualified_name name;
        if (index >= value->count || !value->is_changed[index])
            continue;
        TRY(element_name(follow->types->memory, member, index, &name));
        uas_handle node =
            node_child(follow->after, array->node, member->reference_types.items[0], name);
        if (node_class_of(follow->after, node) == UAS_CLASS_VARIABLE)
            TRY(update_element(follow, array, node, value, index));
    }
    return UAS_GOOD;
}

static uas_status follow_array(follower *follow, const exposed *array)
{
    contents value;
    TRY(read_contents(follow, array, &value));
    TRY(take_elements(follow, array, &value));
    level *level = level_of_array(follow, array->node);
    const member_list *members = level_members(follow->types, level);
    bool is_followed = false;
    for (size_t i = 0; i < members->count; i++) {
        const member *member = members->items[i];
        if (member->rule != UAS_RULE_EXPOSES_ITS_ARRAY ||
            (!is_retained(follow, array->node) &&
             has_foreign_elements(follow, array->node, level, member)))
            continue;
        is_followed = true;
        TRY(array->is_written ? update_elements(follow, array, member, &value)
                              : update_changed(follow, array, member, &value));
    }
    return is_followed && array->is_written ? retain(follow, array->node, array->item) : UAS_GOOD;
}

static uas_status apply_lists(follower *follow)
{
    model_work *work = follow->work;
    TRY(scratch_status(&work->memory));
    if (follow->settings)
        TRY(store_apply(work->commit, follow->settings, 1));
    if (follow->surplus) {
        op_list *owned = commit_list(work->commit);
        table doomed;
        if (!owned)
            return fail_no_memory();
        const deleter by = {work->commit,  follow->after,        follow->types->standard,
                            &work->memory, 1U << OP_DELETE_NODE, NULL};
        TRY(expand_deletions(&by, follow->surplus, owned, &doomed));
        TRY(store_apply(work->commit, (op_list[]){*follow->surplus, *owned}, 2));
    }
    return follow->additions ? work_apply_planned(work, follow->additions) : UAS_GOOD;
}

uas_status follow_arrays(model_work *work)
{
    work_read_types(work);
    follower follow = {work, &work->types, .after = work->commit->after};
    find_written(&follow);
    for (size_t i = 0; i < follow.arrays.count; i++) {
        uas_status status = follow_array(&follow, follow.arrays.items[i]);
        TRY(status ? commit_decline(work->commit, follow.arrays.items[i]->item, status) : UAS_GOOD);
    }
    TRY(commit_verdict(work->commit));
    return apply_lists(&follow);
}
