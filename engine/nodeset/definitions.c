/* Gives each DataType of a load its DataTypeDefinition (Part 3, 5.8.3). A file lists only the
 * fields that a structure adds, and leaves it to the supertypes, wherever they are, to say whether
 * a DataType is a structure at all. */
#include <uaspace/node_ids.h>

#include "engine/nodeset/load.h"

/* Which of the standard's DataTypes a DataType is, or derives from. */
enum lineage {
    OF_BASE_DATA_TYPE = 1,
    OF_STRUCTURE = 2,
    OF_UNION = 4,
    OF_OPTION_SET = 8,
    OF_ENUMERATION = 16
};

static const uint32_t ancestors[] = {UAS_ID_BaseDataType, UAS_ID_Structure, UAS_ID_Union,
                                     UAS_ID_OptionSet, UAS_ID_Enumeration};

enum progress {
    UNTOUCHED,
    BEGUN,
    DEFINED
};

enum {
    MAX_INHERITANCE = 256
};

/* Links between DataTypes, encodings and dictionaries */

static uas_status note_link(load *job, const uas_node_id *source_id, uint32_t type,
                            const uas_node_id *target_id)
{
    plan_node *source = plan_find(job, source_id), *target = plan_find(job, target_id);
    if (!target)
        return UAS_GOOD;
    if (type == UAS_ID_HasSubtype && target->type && uas_node_id_is_null(&target->type->supertype))
        target->type->supertype = *source_id;
    if (type == UAS_ID_HasDescription && source)
        source->entry = target;
    if (type != UAS_ID_HasEncoding)
        return UAS_GOOD;
    if (source && source->type && text_is(target->source->name.name, "Default Binary"))
        source->type->binary_encoding = target;
    target->encodes = uas_arena_copy(&job->plan.arena, source_id, sizeof *source_id);
    return target->encodes ? UAS_GOOD : fail_no_memory();
}

static uas_status note_links(load *job, const plan_node *node)
{
    for (uint32_t i = 0; i < node->source->reference_count; i++) {
        const file_reference *reference = &node->source->references[i];
        const uas_node_id type = map_id(node->file, &reference->type);
        if (!uas_node_id_is(&type, UAS_ID_HasEncoding) &&
            !uas_node_id_is(&type, UAS_ID_HasDescription) &&
            !(uas_node_id_is(&type, UAS_ID_HasSubtype) &&
              node->source->node_class == UAS_CLASS_DATA_TYPE))
            continue;
        const uas_node_id other = map_id(node->file, &reference->other);
        TRY(note_link(job, reference->is_forward ? &node->id : &other, type.as.numeric,
                      reference->is_forward ? &other : &node->id));
    }
    return UAS_GOOD;
}

/* Definitions */

static bool is_structure_kind(const uas_definition *definition)
{
    return definition->kind <= UAS_UNION_WITH_SUBTYPED_VALUES;
}

static uas_field mapped_field(const plan_node *node, const file_field *given, bool is_mapped)
{
    uas_field field = given->field;
    if (!is_mapped)
        field.data_type = map_id(node->file, &field.data_type);
    if (uas_node_id_is_null(&field.data_type))
        field.data_type = uas_numeric_id(0, UAS_ID_BaseDataType);
    return field;
}

/* A field is a scalar, or an array of a known number of dimensions (Part 3, 8.51). Tools that write
 * 0 for an array put its rank, not its length, in ArrayDimensions. */
static uas_status mend_field(load *job, const plan_node *node, uint32_t line, uas_field *field)
{
    if (field->name.length == 0)
        TRY(load_warn(job, node->file, line, UAS_BAD_DECODING_ERROR,
                      "a field of the structure %s has no Name",
                      excerpt(node->source->name.name).text));
    const int32_t given = field->value_rank;
    if (given == UAS_RANK_SCALAR || (given > 0 && given <= UAS_MAX_DIMENSIONS))
        return UAS_GOOD;
    if (field->array_dimensions.count)
        field->value_rank = (int32_t)field->array_dimensions.count;
    else
        field->value_rank = given < 0 ? UAS_RANK_SCALAR : 1;
    field->array_dimensions = uas_null();
    return load_warn(job, node->file, line, UAS_BAD_DECODING_ERROR,
                     "the field %s cannot have the ValueRank %d; it is read as %s",
                     excerpt(field->name).text, given,
                     field->value_rank < 0 ? "a scalar" : "an array of any length");
}

static uas_status define_enumeration(load *job, const plan_node *node, const file_definition *given)
{
    uas_field *fields = arena_array(&job->plan.arena, given->count, sizeof *fields);
    if (!fields)
        return fail_no_memory();
    for (size_t i = 0; i < given->count; i++) {
        const uas_field *field = &given->fields[i].field;
        fields[i] = (uas_field){.name = field->name,
                                .description = field->description,
                                .value = field->value,
                                .display_name = field->display_name};
    }
    node->type->definition =
        (uas_definition){.kind = UAS_ENUMERATION, .fields = fields, .field_count = given->count};
    node->type->has_definition = true;
    return UAS_GOOD;
}

/* Dictionaries, and some files, list the inherited fields again. */
static size_t count_repeated(const uas_definition *inherited, const file_definition *given)
{
    for (size_t i = 0; i < inherited->field_count; i++) {
        if (i == given->count ||
            !uas_string_equal(inherited->fields[i].name, given->fields[i].field.name))
            return 0;
    }
    return inherited->field_count;
}

static uas_status define_structure(load *job, const plan_node *node, const file_definition *given,
                                   bool from_dictionary)
{
    plan_type *type = node->type;
    const uas_definition inherited =
        is_structure_kind(&type->definition) ? type->definition : (uas_definition){0};
    const size_t repeated = count_repeated(&inherited, given);
    const size_t count = inherited.field_count + given->count - repeated;
    if (count > MAX_STRUCTURE_FIELDS)
        return fail(UAS_BAD_ENCODING_LIMITS_EXCEEDED, "%s:%u: a structure has more than %d fields",
                    node->file->name, given->line, MAX_STRUCTURE_FIELDS);
    uas_field *fields = arena_array(&job->plan.arena, count, sizeof *fields);
    if (!fields)
        return fail_no_memory();

    const bool is_union = given->is_union || (type->lineage & OF_UNION) ||
                          inherited.kind == UAS_UNION ||
                          inherited.kind == UAS_UNION_WITH_SUBTYPED_VALUES;
    const bool was_subtyped = inherited.kind >= UAS_STRUCTURE_WITH_SUBTYPED_VALUES;
    bool has_optional = inherited.kind == UAS_STRUCTURE_WITH_OPTIONAL_FIELDS;
    bool has_subtyped = was_subtyped;
    for (size_t i = repeated; i < given->count; i++) {
        has_optional |= given->fields[i].field.is_optional && !is_union;
        has_subtyped |= given->fields[i].allows_subtypes;
    }
    /* A StructureField has one flag for both, and the mask of optional fields matters more. */
    has_subtyped &= !has_optional;

    for (size_t i = 0; i < inherited.field_count; i++) {
        fields[i] = inherited.fields[i];
        fields[i].is_optional &= was_subtyped == has_subtyped;
    }
    for (size_t i = 0, at = inherited.field_count; i < given->count; i++) {
        uas_field field = mapped_field(node, &given->fields[i], from_dictionary);
        if (i < repeated) {
            if (!from_dictionary && !uas_node_id_equal(&field.data_type, &fields[i].data_type))
                TRY(load_warn(job, node->file, given->line, UAS_BAD_TYPE_MISMATCH,
                              "the field %s is inherited, and keeps its supertype's DataType",
                              excerpt(field.name).text));
            continue;
        }
        TRY(mend_field(job, node, given->fields[i].line, &field));
        field.is_optional =
            has_subtyped ? given->fields[i].allows_subtypes : field.is_optional && !is_union;
        fields[at++] = field;
    }

    type->definition = (uas_definition){.base_type = type->supertype, fields, count};
    if (is_union)
        type->definition.kind = has_subtyped ? UAS_UNION_WITH_SUBTYPED_VALUES : UAS_UNION;
    else if (has_optional)
        type->definition.kind = UAS_STRUCTURE_WITH_OPTIONAL_FIELDS;
    else if (has_subtyped)
        type->definition.kind = UAS_STRUCTURE_WITH_SUBTYPED_VALUES;
    type->has_definition = true;
    return UAS_GOOD;
}

static uas_status apply_definition(load *job, const plan_node *node, const file_definition *given,
                                   bool from_dictionary)
{
    const unsigned lineage = node->type->lineage;
    const bool has_values = given->count > 0 && given->fields[0].has_value;
    if ((lineage & OF_ENUMERATION) || given->is_option_set ||
        (has_values && (!(lineage & OF_STRUCTURE) || (lineage & OF_OPTION_SET))))
        return define_enumeration(job, node, given);
    if ((lineage & OF_STRUCTURE) || (given->count > 0 && !(lineage & OF_BASE_DATA_TYPE)))
        return define_structure(job, node, given, from_dictionary);
    if (given->count == 0)
        return UAS_GOOD;
    return load_warn(job, node->file, given->line, UAS_BAD_TYPE_MISMATCH,
                     "%s is neither a structure nor an enumeration, so its fields are ignored",
                     excerpt(node->source->name.name).text);
}

static void inherit_from_space(load *job, plan_type *type)
{
    const uas_snapshot *snapshot = job->plan.snapshot;
    uas_handle supertype = 0;
    if (uas_find_many(snapshot, &type->supertype, 1, &supertype) == 0)
        return;
    for (unsigned i = 0; i < sizeof ancestors / sizeof *ancestors; i++) {
        if (uas_is_subtype(snapshot, supertype, uas_standard_node(snapshot, ancestors[i])))
            type->lineage |= (uint8_t)(1U << i);
    }
    if ((type->lineage & OF_STRUCTURE) &&
        uas_read_definition(snapshot, &type->supertype, &job->plan.arena, &type->definition) !=
            UAS_GOOD)
        type->definition = (uas_definition){0};
}

static uas_status define(load *job, const plan_node *node, unsigned depth)
{
    plan_type *type = node->type;
    /* A loop of supertypes ends here; the rules of the model have a word to say about it. */
    if (type->progress != UNTOUCHED)
        return UAS_GOOD;
    if (depth == MAX_INHERITANCE)
        return fail(UAS_BAD_ENCODING_LIMITS_EXCEEDED,
                    "%s:%u: DataTypes derive from one another more than %d deep", node->file->name,
                    node->source->line, MAX_INHERITANCE);
    type->progress = BEGUN;
    const plan_node *supertype = plan_find(job, &type->supertype);
    if (supertype && supertype->type) {
        TRY(define(job, supertype, depth + 1));
        type->lineage = supertype->type->lineage;
        type->definition = supertype->type->definition;
    } else {
        inherit_from_space(job, type);
    }
    for (unsigned i = 0; i < sizeof ancestors / sizeof *ancestors; i++) {
        if (uas_node_id_is(&node->id, ancestors[i]))
            type->lineage |= (uint8_t)(1U << i);
    }

    const file_extras *extras = node->source->extras;
    if (extras && extras->definition) {
        TRY(apply_definition(job, node, extras->definition, false));
    } else if ((type->lineage & (OF_STRUCTURE | OF_ENUMERATION)) && !job->is_standard) {
        file_definition listed;
        bool found = false;
        TRY(dictionary_definition(job, node, &listed, &found));
        if (found)
            TRY(apply_definition(job, node, &listed, true));
    }
    type->definition.default_encoding =
        type->binary_encoding ? type->binary_encoding->id : uas_numeric_id(0, 0);
    type->progress = DEFINED;
    return UAS_GOOD;
}

/* The DataTypes of the files in front of those of the space */

static uas_status describe(const void *context, const uas_node_id *data_type, uas_arena *arena,
                           type_facts *facts)
{
    const load *job = context;
    const plan_node *node = plan_find(job, data_type);
    if (!node || !node->type) {
        const type_source space = snapshot_types(job->plan.snapshot);
        return space.describe(space.context, data_type, arena, facts);
    }
    facts->supertype = node->type->supertype;
    facts->name = node->source->name.name;
    facts->is_abstract = node->source->is_abstract;
    facts->has_definition = node->type->has_definition;
    if (facts->has_definition)
        facts->definition = node->type->definition;
    facts->definition.default_encoding = node->type->definition.default_encoding;
    return UAS_GOOD;
}

static bool type_of_encoding(const void *context, const uas_node_id *encoding,
                             uas_node_id *data_type)
{
    const load *job = context;
    const plan_node *node = plan_find(job, encoding);
    if (node && node->encodes) {
        *data_type = *node->encodes;
        return true;
    }
    const type_source space = snapshot_types(job->plan.snapshot);
    return space.type_of_encoding(space.context, encoding, data_type);
}

static type_spelling describe_spelling(const void *context, const uas_node_id *data_type)
{
    const load *job = context;
    const plan_node *node = plan_find(job, data_type);
    if (!node)
        return describe_in_space(job->plan.snapshot, data_type);
    type_spelling said = {0};
    for (size_t i = 0; i < node->source->attribute_count; i++) {
        const uas_attribute_value *given = &node->source->attributes[i];
        if (given->attribute == UAS_ATTR_SYMBOLIC_NAME)
            said.symbolic_name = (uas_string){given->value.as.data, given->value.size};
        else if (given->attribute == UAS_ATTR_NODESET_DETAILS)
            said.details = (uas_string){given->value.as.data, given->value.size};
    }
    return said;
}

uas_status plan_definitions(load *job)
{
    job->plan.xml_names = (xml_name_table){describe_spelling, job, .arena = &job->plan.arena};
    layout_resolver_init(&job->plan.layouts, (type_source){describe, type_of_encoding, job},
                         &job->plan.arena);
    plan_each_node(node, job) {
        if (node->source->node_class == UAS_CLASS_DATA_TYPE && !node->is_held &&
            !(node->type = arena_array(&job->plan.arena, 1, sizeof *node->type)))
            return fail_no_memory();
    }
    plan_each_node(node, job)
        TRY(note_links(job, node));
    plan_each_node(node, job) {
        if (node->type)
            TRY(define(job, node, 0));
    }
    return UAS_GOOD;
}
