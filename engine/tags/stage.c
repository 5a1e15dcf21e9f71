/* Makes the batch. New nodes are the store's own operations on shared templates, which is the fast
 * way to add them; these point into the job, which outlives the commit. A tag that stays is changed
 * in place, so that its handle and its live value go on. */
#include <uaspace/node_ids.h>

#include "engine/store/commit.h"
#include "engine/tags/import.h"

enum {
    WRITABLE = UAS_ACCESS_WRITE | UAS_ACCESS_TIMESTAMP_WRITE, /* some clients always send a time */
    MOST_ATTRIBUTES = 8
};

/* The two Properties of an analog item (Part 8, 5.3.2). */
typedef struct property {
    const char *name;
    uint32_t data_type;
    const char *label;
} property;

static const property unit_property = {"EngineeringUnits", UAS_ID_EUInformation, "Unit"};
static const property range_property = {"EURange", UAS_ID_Range, "Range"};

/* A DataItemType without its Optional Properties would say no more than a plain Variable does. */
static uint32_t type_for(bool has_unit, bool has_range)
{
    if (has_range)
        return has_unit ? UAS_ID_AnalogUnitRangeType : UAS_ID_AnalogItemType;
    return has_unit ? UAS_ID_AnalogUnitType : UAS_ID_BaseDataVariableType;
}

static uas_status note(import *job, change step)
{
    VECTOR_PUSH(&job->changes, step);
    return UAS_GOOD;
}

/* Adding */

static uas_status make_template(import *job, uint32_t node_class, uint32_t type,
                                const uas_attribute_value *attributes, size_t count, void **made)
{
    node_template template = {.type_definition = uas_numeric_id(0, type)};
    if (node_class == UAS_CLASS_OBJECT)
        template.reference_type = uas_numeric_id(0, UAS_ID_Organizes);
    TRY(shape_build(&job->arena, node_class, NULL, attributes, count, &template.shape));
    *made = scratch_copy(&job->memory, &template, sizeof template);
    return scratch_status(&job->memory);
}

static uas_status push_node(import *job, const uas_node_id *parent, const uas_node_id *id,
                            uas_qualified_name name, const node_template *template,
                            const uas_data_value *value)
{
    op *add = NULL;
    batch_begin_item(job->batch);
    TRY(batch_push(job->batch, OP_ADD_NODE, NULL, &add));
    add->id = *id;
    add->as.node.name = name;
    add->as.node.template = template;
    add->as.node.parent = parent;
    add->as.node.value = value;
    return UAS_GOOD;
}

static uas_status add_folder(import *job, const folder *made)
{
    /* Those on the way to the top belong to no list. */
    const bool is_listed = made->row != 0;
    const uas_attribute_value list = {UAS_ATTR_TAG_LIST, uas_uint64(job->list)};
    void **template = table_slot(&job->memory, &job->templates, key_of(0, is_listed));
    if (!*template)
        TRY(make_template(job, UAS_CLASS_OBJECT, UAS_ID_FolderType, &list, is_listed, template));
    TRY(note(job, (change){made->parent, &made->name, &made->id, "", job->batch->item_count,
                           made->row, UAS_LOAD_ADD, true}));
    job->result.folders_added++;
    return push_node(job, &made->parent->id, &made->id,
                     (uas_qualified_name){made->id.namespace_index, made->name}, *template, NULL);
}

static uas_status add_property(import *job, const tag *row, const property *which,
                               const uas_data_value *value)
{
    void **template = table_slot(&job->memory, &job->templates, key_of((uintptr_t)which, 0));
    if (!*template) {
        const uas_node_id type = uas_numeric_id(0, which->data_type);
        uas_attribute_value attributes[] = {{UAS_ATTR_DATA_TYPE, {0}},
                                            {UAS_ATTR_ACCESS_LEVEL, uas_byte(UAS_ACCESS_READ)}};
        TRY(uas_variant_make(UAS_TYPE_NODE_ID, &type, &job->arena, &attributes[0].value));
        TRY(make_template(job, UAS_CLASS_VARIABLE, UAS_ID_PropertyType, attributes, 2, template));
    }
    const uas_qualified_name name = uas_name(0, which->name);
    uas_node_id id;
    TRY(child_node_id(&job->arena, &row->id, name.name, &id));
    return push_node(job, &row->id, &id, name, *template, value);
}

/* The Attributes that a row decides, but for its Description. */
static uas_status list_attributes(import *job, const tag *row, uas_attribute_value *list,
                                  size_t *count)
{
    const uint8_t access = UAS_ACCESS_READ | (row->is_writable ? WRITABLE : 0);
    *count = 0;
    list[(*count)++].attribute = UAS_ATTR_DATA_TYPE;
    list[(*count)++] = (uas_attribute_value){UAS_ATTR_VALUE_RANK, uas_int32(row->type->value_rank)};
    list[(*count)++] = (uas_attribute_value){UAS_ATTR_ARRAY_DIMENSIONS, row->type->dimensions};
    list[(*count)++] = (uas_attribute_value){UAS_ATTR_ACCESS_LEVEL, uas_byte(access)};
    list[(*count)++] = (uas_attribute_value){UAS_ATTR_RETAINED, uas_boolean(row->is_retained)};
    list[(*count)++] = (uas_attribute_value){UAS_ATTR_TAG_LIST, uas_uint64(job->list)};
    return uas_variant_make(UAS_TYPE_NODE_ID, &row->type->id, &job->arena, &list[0].value);
}

/* It replaces the texts of all locales. */
static uas_status description_of(import *job, const tag *row, uas_variant *texts)
{
    const uas_localized_text text = {.text = row->description};
    *texts = uas_null();
    return row->description.length
               ? uas_variant_make_array(UAS_TYPE_LOCALIZED_TEXT, &text, 1, &job->arena, texts)
               : UAS_GOOD;
}

static uas_status template_of(import *job, const tag *row, const node_template **found)
{
    const uint32_t type = type_for(row->unit, row->range);
    const uint64_t traits = type << 2 | (unsigned)row->is_writable << 1 | row->is_retained;
    void **template =
        table_slot(&job->memory, &job->templates, key_of((uintptr_t)row->type, traits));
    if (!*template) {
        uas_attribute_value attributes[MOST_ATTRIBUTES];
        size_t count = 0;
        TRY(list_attributes(job, row, attributes, &count));
        TRY(make_template(job, UAS_CLASS_VARIABLE, type, attributes, count, template));
    }
    *found = *template;
    if (!row->description.length)
        return UAS_GOOD;
    node_template own = **found;
    uas_attribute_value description = {.attribute = UAS_ATTR_DESCRIPTION};
    TRY(description_of(job, row, &description.value));
    TRY(shape_build(&job->arena, UAS_CLASS_VARIABLE, own.shape, &description, 1, &own.shape));
    *found = scratch_copy(&job->memory, &own, sizeof own);
    return scratch_status(&job->memory);
}

static uas_status add_tag(import *job, const tag *row)
{
    const node_template *template = NULL;
    TRY(note(job, (change){row->folder, &row->name, &row->id, "", job->batch->item_count, row->row,
                           UAS_LOAD_ADD, false}));
    job->result.added++;
    TRY(template_of(job, row, &template));
    TRY(push_node(job, &row->folder->id, &row->id,
                  (uas_qualified_name){row->id.namespace_index, row->name}, template, row->value));
    if (row->range)
        TRY(add_property(job, row, &range_property, row->range));
    return row->unit ? add_property(job, row, &unit_property, row->unit) : UAS_GOOD;
}

/* Changing */

/* One tag that stays, and the columns in which it differs. */
typedef struct tag_edit {
    import *job;
    const tag *row;
    const shape *old;
    uas_encoder labels;
} tag_edit;

static void differs_in(tag_edit *edit, const char *label)
{
    uas_print(&edit->labels, "%s%s", edit->labels.size ? ", " : "", label);
}

static uas_status set(tag_edit *edit, uint32_t attribute, uas_variant value, const char *label)
{
    const uas_variant old = shape_get(edit->old, attribute);
    if (uas_variant_equal(&old, &value))
        return UAS_GOOD;
    if (label)
        differs_in(edit, label);
    return uas_batch_set_attribute(edit->job->batch, &edit->row->id, attribute, &value);
}

/* Only a row that gives the NodeId can find its tag in another place. */
static uas_status revise_place(tag_edit *edit)
{
    import *job = edit->job;
    const tag *row = edit->row;
    const uas_snapshot *snapshot = job->snapshot;
    uas_qualified_name name = node_name(snapshot, row->node);
    uas_variant value;
    if (!row->folder->node || uas_child(snapshot, row->folder->node, name) != row->node) {
        const uas_handle owner = node_model_parent(snapshot, row->node);
        const uas_node_id from = uas_node_id_of(snapshot, owner);
        const uas_node_id component = uas_numeric_id(0, UAS_ID_HasComponent);
        differs_in(edit, "Folder");
        if (uas_has_reference(snapshot, owner, uas_standard_node(snapshot, UAS_ID_HasComponent),
                              row->node))
            TRY(uas_batch_delete_reference(job->batch, &from, &component, &row->id));
        TRY(uas_batch_add_reference(job->batch, &row->folder->id, &component, &row->id));
        TRY(uas_variant_make(UAS_TYPE_NODE_ID, &row->folder->id, &job->arena, &value));
        TRY(uas_batch_set_attribute(job->batch, &row->id, UAS_ATTR_MODEL_PARENT, &value));
    }
    if (uas_string_equal(name.name, row->name))
        return UAS_GOOD;
    differs_in(edit, "Name");
    name.name = row->name;
    TRY(uas_variant_make(UAS_TYPE_QUALIFIED_NAME, &name, &job->arena, &value));
    return uas_batch_set_attribute(job->batch, &row->id, UAS_ATTR_BROWSE_NAME, &value);
}

/* The live value goes on if the new type can hold it; otherwise the tag starts afresh. */
static uas_status carry_value(tag_edit *edit)
{
    import *job = edit->job;
    const tag_type *type = edit->row->type;
    uas_data_value live;
    TRY(node_value(job->snapshot, edit->row->node, &live));
    if (live.value.type &&
        !value_fits(job->snapshot, type->node, type->value_rank, &type->dimensions, &live.value))
        return UAS_GOOD;
    uas_encoder text = {0};
    uas_print_value(&text, job->snapshot, NULL, &live.value);
    const bool is_carried =
        live.value.type &&
        !uas_parse_value(job->snapshot, &type->id, type->value_rank,
                         uas_str(uas_encoder_text(&text)), &job->arena, &live.value) &&
        !value_fits(job->snapshot, type->node, type->value_rank, &type->dimensions, &live.value);
    uas_encoder_free(&text);
    if (!is_carried) {
        differs_in(edit, "Value");
        live = edit->row->value ? *edit->row->value
                                : (uas_data_value){.status = UAS_BAD_WAITING_FOR_INITIAL_DATA};
    }
    return uas_batch_set_value(job->batch, &edit->row->id, &live);
}

static uas_status revise_data_type(tag_edit *edit)
{
    import *job = edit->job;
    const tag *row = edit->row;
    const uas_node_id old = shape_data_type(edit->old);
    const size_t items = uas_batch_size(job->batch);
    uas_variant id;
    if (!uas_node_id_equal(&old, &row->type->id)) {
        TRY(uas_variant_make(UAS_TYPE_NODE_ID, &row->type->id, &job->arena, &id));
        TRY(set(edit, UAS_ATTR_DATA_TYPE, id, NULL));
    }
    TRY(set(edit, UAS_ATTR_VALUE_RANK, uas_int32(row->type->value_rank), NULL));
    TRY(set(edit, UAS_ATTR_ARRAY_DIMENSIONS, row->type->dimensions, NULL));
    if (uas_batch_size(job->batch) == items)
        return UAS_GOOD;
    differs_in(edit, "DataType");
    return carry_value(edit);
}

/* A column that the file lacks leaves its Property alone. */
static uas_status revise_property(tag_edit *edit, const property *which, bool has_say,
                                  const uas_data_value *wanted, bool *will_have)
{
    import *job = edit->job;
    const uas_handle node = uas_child(job->snapshot, edit->row->node, uas_name(0, which->name));
    const uas_node_id id = uas_node_id_of(job->snapshot, node);
    uas_data_value old = {0};
    *will_have = has_say || !edit->row->type->is_number ? wanted != NULL : node != 0;
    if (node)
        TRY(node_value(job->snapshot, node, &old));
    if (wanted ? uas_variant_equal(&old.value, &wanted->value) : *will_have || !node)
        return UAS_GOOD;
    differs_in(edit, which->label);
    if (!node)
        return add_property(job, edit->row, which, wanted);
    return wanted ? uas_batch_set_value(job->batch, &id, wanted)
                  : uas_batch_delete_node(job->batch, &id);
}

static uas_status revise_scale(tag_edit *edit)
{
    import *job = edit->job;
    const tag *row = edit->row;
    const size_t items = uas_batch_size(job->batch);
    bool has_unit = false;
    bool has_range = false;
    TRY(revise_property(edit, &unit_property, has_column(job, COLUMN_UNIT), row->unit, &has_unit));
    TRY(revise_property(edit, &range_property,
                        has_column(job, COLUMN_LOW) || has_column(job, COLUMN_HIGH), row->range,
                        &has_range));
    const uas_node_id reference = uas_numeric_id(0, UAS_ID_HasTypeDefinition);
    const uas_node_id wanted = uas_numeric_id(0, type_for(has_unit, has_range));
    const uas_node_id old =
        uas_node_id_of(job->snapshot, node_type_definition(job->snapshot, row->node));
    if (uas_batch_size(job->batch) == items || uas_node_id_equal(&old, &wanted))
        return UAS_GOOD;
    TRY(uas_batch_delete_reference(job->batch, &row->id, &reference, &old));
    return uas_batch_add_reference(job->batch, &row->id, &reference, &wanted);
}

static uas_status revise_description(tag_edit *edit)
{
    const uas_variant old = shape_get(edit->old, UAS_ATTR_DESCRIPTION);
    uas_elements texts = uas_elements_of(&old);
    for (uas_scalar text; uas_elements_next(&texts, &text);) {
        if (uas_string_equal(text.as.localized_text.text, edit->row->description))
            return UAS_GOOD;
    }
    uas_variant wanted;
    TRY(description_of(edit->job, edit->row, &wanted));
    return set(edit, UAS_ATTR_DESCRIPTION, wanted, "Description");
}

static uas_status revise(tag_edit *edit)
{
    const import *job = edit->job;
    const tag *row = edit->row;
    const bool is_listed = shape_has(edit->old, UAS_ATTR_TAG_LIST);
    const uint8_t access = shape_get(edit->old, UAS_ATTR_ACCESS_LEVEL).as.byte;
    if (row->has_own_id)
        TRY(revise_place(edit));
    TRY(revise_data_type(edit));
    TRY(revise_scale(edit));
    if (has_column(job, COLUMN_DESCRIPTION))
        TRY(revise_description(edit));
    if ((is_listed || has_column(job, COLUMN_ACCESS)) &&
        row->is_writable != ((access & UAS_ACCESS_WRITE) != 0))
        TRY(set(edit, UAS_ATTR_ACCESS_LEVEL,
                uas_byte((uint8_t)(row->is_writable ? access | WRITABLE : access & ~WRITABLE)),
                "Access"));
    if (has_column(job, COLUMN_RETAINED))
        TRY(set(edit, UAS_ATTR_RETAINED, uas_boolean(row->is_retained), "Retained"));
    return is_listed && takes_over_tags(job)
               ? set(edit, UAS_ATTR_TAG_LIST, uas_uint64(job->list), "from another list")
               : UAS_GOOD;
}

static uas_status change_tag(import *job, const tag *row)
{
    char buffer[256];
    tag_edit edit = {job, row, node_shape(job->snapshot, row->node),
                     uas_encoder_over(buffer, sizeof buffer)};
    const uint32_t first_item = job->batch->item_count;
    TRY(revise(&edit));
    if (!edit.labels.size) {
        job->result.unchanged++;
        return UAS_GOOD;
    }
    job->result.changed++;
    const char *detail = uas_arena_copy(&job->arena, buffer, edit.labels.size);
    return detail ? note(job, (change){row->folder, &row->name, &row->id, detail, first_item,
                                       row->row, UAS_LOAD_CHANGE, false})
                  : fail_no_memory();
}

/* Deleting */

static uas_status delete_leaver(import *job, const leaver *gone)
{
    const bool is_folder = node_class_of(job->snapshot, gone->node) == UAS_CLASS_OBJECT;
    const uas_node_id kept = scratch_id(&job->memory, uas_node_id_of(job->snapshot, gone->node));
    const uas_node_id *id = scratch_copy(&job->memory, &kept, sizeof kept);
    TRY(scratch_status(&job->memory));
    TRY(note(job, (change){NULL, &gone->path, id, "", job->batch->item_count, 0, UAS_LOAD_DELETE,
                           is_folder}));
    ++*(is_folder ? &job->result.folders_deleted : &job->result.deleted);

    /* What is put into a folder from now on must not go with it. */
    if (is_folder)
        TRY(uas_batch_require_version(job->batch, id, node_version(job->snapshot, gone->node)));
    return uas_batch_delete_node(job->batch, id);
}

/* Racing */

/* A place was free in the snapshot, but the store lets a folder have two children of one name. So
 * the commit looks again if another came between. A new folder is guarded by its NodeId. */
static uas_status check_places_again(commit *commit, const op *guard)
{
    const import *job = guard->as.custom.argument;
    for (size_t i = 0; commit->number != job->seen + 1 && i < job->changes.count; i++) {
        const change *step = &job->changes.items[i];
        if (!step->parent || !step->parent->node)
            continue;
        const uas_path_step path = {.name.name = *step->name, .any_namespace = true};
        uas_handle parent = 0;
        uas_handle found[2];
        size_t count = 0;
        if (uas_find_many(commit->after, &step->parent->id, 1, &parent) &&
            !uas_translate(commit->after, parent, &path, 1, found, 2, &count) && count > 1)
            return fail(UAS_BAD_BROWSE_NAME_DUPLICATED,
                        "%s has been given another \"%s\" meanwhile",
                        id_text(&step->parent->id).text, excerpt(*step->name).text);
    }
    return UAS_GOOD;
}

/* For the additions, at once: growing by steps would copy a long list several times. */
static uas_status make_room(import *job)
{
    op_list *list = &job->batch->list;
    size_t steps = job->new_folders.count;
    size_t nodes = steps + 1; /* and the guard */
    for (size_t i = 0; i < job->tags.count; i++) {
        const tag *row = &job->tags.items[i];
        steps += !row->node;
        nodes += row->node ? 0 : 1U + (row->unit != NULL) + (row->range != NULL);
    }
    if (list->count + nodes > list->capacity)
        TRY(vector_widen(&list->ops, &list->capacity, list->count + nodes, sizeof *list->ops));
    return vector_reserve(&job->changes, steps);
}

uas_status stage_changes(import *job)
{
    TRY(make_room(job));
    for (size_t i = 0; i < job->new_folders.count; i++)
        TRY(add_folder(job, job->new_folders.items[i]));
    for (size_t i = 0; i < job->tags.count; i++) {
        const tag *row = &job->tags.items[i];
        const uas_status status = row->node ? change_tag(job, row) : add_tag(job, row);
        if (status == UAS_BAD_OUT_OF_MEMORY)
            return status;
        import_accepts(job, row->row, NO_COLUMN, status);
    }
    if (job->changes.count) /* a batch that only deletes may use the reserve of a full space */
        TRY(batch_defer(job->batch, check_places_again, job));
    if (!job->options.prune)
        return UAS_GOOD;
    job->result.left_over = 0;
    for (size_t i = 0; i < job->leavers.count; i++)
        TRY(delete_leaver(job, &job->leavers.items[i]));
    return UAS_GOOD;
}
