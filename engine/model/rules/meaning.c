/* No commit changes what a stored value means (5.8.4). Values are kept encoded, and clients keep
 * definitions, so a DataType that is in use stays as it is: whether a Variable has it, a structure
 * has it as a field, or a Variable of an abstract DataType happens to hold one of its values.
 *
 * Nothing lists the last kind, so a commit that alters a structure reads every Variable, once. This
 * rule binds a lenient batch too, but for the Variables whose values that sets. */
#include "engine/model/rules/meaning.h"

#include <uaspace/node_ids.h>

#include "engine/layers.h"
#include "engine/model/rules/values.h"
#include "engine/model/work.h"
#include "engine/types/layout.h"

/* What the commit does to a DataType. Its subtypes, and the structures around it, share this. */
typedef struct alteration {
    uas_handle type;
    const char *what; /* completes "it cannot ..." */
    uint32_t item;
    bool is_deleted;
} alteration;

/* Handles are those of `before`, unless a name says otherwise. */
typedef struct survey {
    commit *commit;
    const uas_snapshot *before, *after;
    const standard_nodes *standard;
    scratch *memory;
    handle_list altered;
    table causes;  /* an alteration for each of `altered` */
    table holders; /* for a DataType, a handle_list of the structures that have it as a field */
    bool has_holders;
    const alteration *lost_encoding; /* one that no definition names, but a value may */
    const alteration *new_definition;
    layout_resolver old_layouts;
    redefined_visitor *visit; /* if it is set, it hears of Variables in place of a refusal */
    void *context;
} survey;

static uas_handle find_type(const uas_snapshot *snapshot, const uas_node_id *id)
{
    uas_handle type = 0;
    uas_find_many(snapshot, id, 1, &type);
    return node_class_of(snapshot, type) == UAS_CLASS_DATA_TYPE ? type : 0;
}

static uas_handle successor_of(const survey *survey, uas_handle type)
{
    uas_node_id id = uas_node_id_of(survey->before, type);
    return find_type(survey->after, &id);
}

static bool read_own_definition(const survey *survey, const uas_snapshot *snapshot, uas_handle type,
                                uas_definition *definition)
{
    uas_variant value = shape_get(node_shape(snapshot, type), UAS_ATTR_DATA_TYPE_DEFINITION);
    return value.type != UAS_TYPE_NULL &&
           uas_definition_decode(&value, survey->memory->arena, definition) == UAS_GOOD;
}

static uas_status refuse(const survey *survey, const alteration *cause, const char *user,
                         const char *use)
{
    return commit_blame(survey->commit, cause->item,
                        fail(cause->is_deleted ? UAS_BAD_NO_DELETE_RIGHTS : UAS_BAD_INVALID_STATE,
                             "%s breaks rule used-data-type-stays (Part 3, 5.8.4): it cannot %s "
                             "while %s %s; %s",
                             label_of(survey->before, cause->type).text, cause->what, user, use,
                             cause->is_deleted ? "delete that too" : "define a new DataType"));
}

/* What has changed. Descriptions and DisplayNames mean nothing to a value. */

static bool is_same_field(const uas_field *a, const uas_field *b)
{
    return uas_string_equal(a->name, b->name) && uas_node_id_equal(&a->data_type, &b->data_type) &&
           a->value_rank == b->value_rank && a->is_optional == b->is_optional &&
           a->max_string_length == b->max_string_length &&
           a->array_dimensions.count == b->array_dimensions.count &&
           (!a->array_dimensions.count ||
            uas_variant_equal(&a->array_dimensions, &b->array_dimensions));
}

/* An enumeration may gain values, and an OptionSet bits. */
static bool keeps_names(const survey *survey, const uas_definition *old, const uas_definition *new)
{
    table kept = {0};
    for (const uas_field *field = new->fields; field < new->fields + new->field_count; field++)
        table_mark(survey->memory, &kept, (table_key){(uint64_t)field->value, 0, field->name});
    for (const uas_field *field = old->fields; field < old->fields + old->field_count; field++) {
        if (!table_get(&kept, (table_key){(uint64_t)field->value, 0, field->name}))
            return false;
    }
    return true;
}

static bool means_the_same(const survey *survey, const uas_definition *old,
                           const uas_definition *new)
{
    if (old->kind != new->kind)
        return false;
    if (old->kind == UAS_ENUMERATION)
        return keeps_names(survey, old, new);
    bool is_same = old->field_count == new->field_count &&
                   (uas_node_id_is_null(&old->default_encoding) ||
                    uas_node_id_equal(&old->default_encoding, &new->default_encoding));
    for (size_t i = 0; is_same && i < old->field_count; i++)
        is_same = is_same_field(&old->fields[i], &new->fields[i]);
    return is_same;
}

static bool has_same_supertype(const survey *survey, uas_handle type, uas_handle successor)
{
    uas_node_id old = uas_node_id_of(survey->before, node_supertype(survey->before, type));
    uas_node_id new = uas_node_id_of(survey->after, node_supertype(survey->after, successor));
    return uas_node_id_is_null(&old) || uas_node_id_equal(&old, &new);
}

static bool is_encoding_of(const survey *survey, const uas_node_id *id, uas_handle successor)
{
    uas_handle encoding = 0;
    uas_find_many(survey->after, id, 1, &encoding);
    return is_linked_by(survey->after, successor, survey->standard->has_encoding, encoding);
}

/* The encoding that `type` loses, Default Binary before any other, or 0. */
static uas_handle lost_encoding(const survey *survey, uas_handle type, uas_handle successor,
                                bool *is_binary)
{
    uas_handle lost = 0;
    *is_binary = false;
    for (reference_walk walk =
             walk_references(survey->before, type, survey->standard->has_encoding, UAS_FORWARD);
         !*is_binary && walk_next(&walk);) {
        uas_node_id id = uas_node_id_of(survey->before, walk.target);
        if (!node_class_of(survey->before, walk.target) || is_encoding_of(survey, &id, successor))
            continue;
        lost = walk.target;
        *is_binary = names_equal(node_name(survey->before, lost), uas_name(0, "Default Binary"));
    }
    return lost;
}

static void mark(survey *survey, uas_handle type, const alteration *cause)
{
    void **slot = table_slot(survey->memory, &survey->causes, key_of(type, 0));
    if (*slot || !cause)
        return;
    *slot = scratch_copy(survey->memory, cause, sizeof *cause);
    handles_add(survey->memory, &survey->altered, type);
}

static const alteration *cause_of(const survey *survey, uas_handle type)
{
    return table_get(&survey->causes, key_of(type, 0));
}

/* The structures around a DataType */

static void add_subtypes(survey *survey, uas_handle type, handle_list *list)
{
    for (reference_walk walk =
             walk_references(survey->before, type, survey->standard->has_subtype, UAS_FORWARD);
         walk_next(&walk);) {
        if (node_supertype(survey->before, walk.target) == type)
            handles_add(survey->memory, list, walk.target);
    }
}

static void index_holders(survey *survey)
{
    handle_list structures = {0};
    add_subtypes(survey, survey->standard->structure, &structures);
    for (size_t i = 0; i < structures.count; i++) {
        uas_handle structure = structures.items[i];
        uas_definition definition;
        add_subtypes(survey, structure, &structures);
        if (!read_own_definition(survey, survey->before, structure, &definition))
            continue;
        for (size_t j = 0; j < definition.field_count; j++) {
            uas_handle type = find_type(survey->before, &definition.fields[j].data_type);
            void **slot = table_slot(survey->memory, &survey->holders, key_of(type, 0));
            if (*slot || (*slot = scratch_alloc(survey->memory, sizeof(handle_list))))
                handles_add(survey->memory, *slot, structure);
        }
    }
    survey->has_holders = true;
}

static handle_list holders_of(survey *survey, uas_handle type)
{
    if (!survey->has_holders)
        index_holders(survey);
    const handle_list *holders = table_get(&survey->holders, key_of(type, 0));
    return holders ? *holders : (handle_list){0};
}

static void mark_all(survey *survey, handle_list types, const alteration *cause)
{
    for (size_t i = 0; i < types.count; i++)
        mark(survey, types.items[i], cause);
}

static uas_status check_no_field_dangles(survey *survey, const alteration *deletion)
{
    const uas_node_id id = uas_node_id_of(survey->before, deletion->type);
    const handle_list holders = holders_of(survey, deletion->type);
    for (size_t i = 0; i < holders.count; i++) {
        uas_handle successor = successor_of(survey, holders.items[i]);
        uas_definition definition;
        if (!successor || !read_own_definition(survey, survey->after, successor, &definition))
            continue;
        for (size_t j = 0; j < definition.field_count; j++) {
            if (uas_node_id_equal(&definition.fields[j].data_type, &id))
                return refuse(survey, deletion, label_of(survey->after, successor).text,
                              "has a field of it");
        }
    }
    return UAS_GOOD;
}

static uas_status examine(survey *survey, uas_handle type, uint32_t item)
{
    const uas_handle successor = successor_of(survey, type);
    alteration found = {type, "be deleted", item, .is_deleted = !successor};
    if (!successor) {
        mark(survey, type, &found);
        return survey->visit ? UAS_GOOD : check_no_field_dangles(survey, &found);
    }
    uas_definition old, new;
    bool is_reshaped = node_shape(survey->before, type) != node_shape(survey->after, successor);
    bool had = is_reshaped && read_own_definition(survey, survey->before, type, &old);
    bool has = is_reshaped && read_own_definition(survey, survey->after, successor, &new);
    if (had && !(has && means_the_same(survey, &old, &new))) {
        found.what = "get another DataTypeDefinition";
        mark(survey, type, &found);
    } else if (has && (!had || old.field_count == 0)) {
        found.what = "get that DataTypeDefinition";
        survey->new_definition = scratch_copy(survey->memory, &found, sizeof found);
    }
    if (!has_same_supertype(survey, type, successor)) {
        found.what = "get another supertype";
        mark(survey, type, &found);
    }
    bool is_binary;
    if (lost_encoding(survey, type, successor, &is_binary)) {
        found.what = "lose that encoding";
        if (is_binary)
            mark(survey, type, &found);
        survey->lost_encoding = scratch_copy(survey->memory, &found, sizeof found);
    }
    /* A field of a concrete structure is its bare body, and one of an abstract one is not. */
    if (uas_is_subtype(survey->before, type, survey->standard->structure) &&
        node_flag(survey->before, type, UAS_ATTR_IS_ABSTRACT) !=
            node_flag(survey->after, successor, UAS_ATTR_IS_ABSTRACT)) {
        found.what = "change its IsAbstract";
        mark_all(survey, holders_of(survey, type), &found);
    }
    return UAS_GOOD;
}

static void spread(survey *survey)
{
    for (size_t i = 0; i < survey->altered.count; i++) {
        uas_handle type = survey->altered.items[i];
        handle_list subtypes = {0};
        add_subtypes(survey, type, &subtypes);
        mark_all(survey, subtypes, cause_of(survey, type));
        mark_all(survey, holders_of(survey, type), cause_of(survey, type));
    }
}

/* Values */

static const alteration *cause_in_value(survey *survey, const uas_variant *value, unsigned depth);

/* An Argument names a DataType as a Variable does, but stores no value of it. */
static const alteration *cause_in_argument(const survey *survey, uas_string body)
{
    uas_decoder in = uas_decoder_of(body.data, body.length);
    uas_node_id id;
    (void)uas_decode_string(&in);
    uas_decode_node_id(&in, &id);
    uas_handle type = find_type(survey->before, &id);
    const alteration *cause = cause_of(survey, type);
    return cause && cause->is_deleted && cause->type == type ? cause : NULL;
}

static const alteration *cause_in_object(survey *survey, const uas_extension_object *object,
                                         unsigned depth)
{
    if (uas_node_id_is(&object->type_id, UAS_ID_Argument_Encoding_DefaultBinary))
        return cause_in_argument(survey, object->body);
    const type_layout *layout;
    if (layout_of_encoding(&survey->old_layouts, &object->type_id, &layout) != UAS_GOOD) {
        survey->memory->failed = true;
        return NULL;
    }
    uas_handle type = find_type(survey->before, &layout->id);
    const alteration *cause = cause_of(survey, type);
    if (cause || !type)
        return cause;
    if (survey->lost_encoding && !uas_node_id_equal(&object->type_id, &layout->encoding) &&
        !is_encoding_of(survey, &object->type_id, successor_of(survey, type)))
        return survey->lost_encoding;
    if (layout->kind != LAYOUT_STRUCTURE || object->encoding != UAS_BODY_BINARY)
        return NULL;

    char buffer[512];
    uas_arena arena;
    body_field *fields;
    uas_arena_init(&arena, buffer, sizeof buffer);
    uas_status status = body_decode(layout, object->body, &arena, &fields);
    survey->memory->failed |= status == UAS_BAD_OUT_OF_MEMORY;
    for (size_t i = 0; status == UAS_GOOD && !cause && i < layout->field_count; i++)
        cause = cause_in_value(survey, &fields[i].value, depth + 1);
    uas_arena_free(&arena);
    return cause;
}

static const alteration *cause_in_value(survey *survey, const uas_variant *value, unsigned depth)
{
    if (value->type < UAS_TYPE_EXTENSION_OBJECT || value->type > UAS_TYPE_VARIANT ||
        depth > UAS_MAX_NESTING)
        return NULL;
    const alteration *cause = NULL;
    uas_scalar each;
    for (uas_elements all = uas_elements_of(value); !cause && uas_elements_next(&all, &each);) {
        if (each.type == UAS_TYPE_EXTENSION_OBJECT)
            cause = cause_in_object(survey, &each.as.extension_object, depth);
        else
            cause = cause_in_value(survey,
                                   each.type == UAS_TYPE_VARIANT ? &each.as.variant
                                                                 : &each.as.data_value.value,
                                   depth + 1);
    }
    return cause;
}

static bool is_set(const survey *survey, uas_handle variable)
{
    const node_change *change = commit_change_of(survey->commit, variable);
    return change && change->verbs & UAS_VERB_VALUE_SET;
}

static uas_status report_user(const survey *survey, const alteration *cause, uas_handle variable,
                              const char *use)
{
    if (!survey->visit)
        return refuse(survey, cause, label_of(survey->after, variable).text, use);
    return cause->is_deleted ? UAS_GOOD : survey->visit(survey->context, variable, cause->type);
}

/* A value that the commit sets has been checked against the DataTypes as they will be. */
static uas_status check_kept_value(survey *survey, uas_handle variable)
{
    uas_data_value stored;
    TRY(node_value(survey->after, variable, &stored));
    const alteration *cause = cause_in_value(survey, &stored.value, 0);
    if (!cause && survey->new_definition && stored_value_fits(survey->after, variable) &&
        stored_value_fits(survey->before, variable) == UAS_GOOD)
        cause = survey->new_definition;
    if (!cause || is_set(survey, variable))
        return UAS_GOOD;
    return report_user(survey, cause, variable, "has a value that depends on it");
}

static uas_status check_variables(survey *survey)
{
    const shape *last = NULL;
    const alteration *cause = NULL;
    for (uas_handle node = 0; (node = uas_next_node(survey->after, node));) {
        store_progress(survey->commit->space);
        const shape *shape = node_shape(survey->after, node);
        if (!(shape->node_class & VALUE_CLASSES) || !node_class_of(survey->before, node))
            continue;
        if (shape != last) {
            uas_node_id id = shape_data_type(last = shape);
            cause = cause_of(survey, find_type(survey->before, &id));
        }
        if (!cause)
            TRY(check_kept_value(survey, node));
        else if (cause->is_deleted || !survey->commit->batch->lenient || !is_set(survey, node))
            TRY(report_user(survey, cause, node, "uses it"));
    }
    return UAS_GOOD;
}

uas_status each_redefined_variable(commit *commit, redefined_visitor *visit, void *context)
{
    const model_layer *layer = commit->space->layers[LAYER_MODEL];
    if (!layer || !types_have_changed(commit))
        return UAS_GOOD;
    scratch memory = {.arena = commit->arena};
    survey survey = {
        commit,         commit->before,    commit->after, &layer->standard, .memory = &memory,
        .visit = visit, .context = context};
    for (size_t i = 0; i < commit->change_count; i++) {
        const node_change *change = &commit->changes[i];
        if (change->old_node &&
            node_class_of(commit->before, change->old_node) == UAS_CLASS_DATA_TYPE)
            TRY(examine(&survey, change->old_node, change->item));
    }
    spread(&survey);
    if (survey.altered.count > 0 || survey.lost_encoding || survey.new_definition) {
        layout_resolver_init(&survey.old_layouts, snapshot_types(commit->before), commit->arena);
        TRY(check_variables(&survey));
    }
    return scratch_status(&memory);
}

uas_status model_keep_meanings(commit *commit)
{
    return each_redefined_variable(commit, NULL, NULL);
}
