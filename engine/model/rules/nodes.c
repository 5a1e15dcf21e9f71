/* The rules for one node (clauses 5 to 8), and their table. */
#include <uaspace/node_ids.h>
#include <uaspace/structure.h>
#include <uaspace/variant.h>

#include "engine/model/access/structures.h"
#include "engine/model/rules/checker.h"

static size_t count_references(const checker *check, uas_handle node, uas_handle type,
                               uas_direction direction)
{
    size_t count = 0;
    for (reference_walk walk = walk_references(check->snapshot, node, type, direction);
         count < 2 && walk_next(&walk);)
        count++;
    return count;
}

static bool is_longer_than(uas_string text, size_t limit)
{
    return text.length > limit && count_characters(text) > limit;
}

/* The length in characters of the longest text of a DisplayName or InverseName. */
static size_t longest_text(const checker *check, uas_handle node, uint32_t attribute)
{
    const shape *shape = node_shape(check->snapshot, node);
    if (!shape_has(shape, attribute))
        return 0;
    uas_variant texts = shape_get(shape, attribute);
    size_t longest = 0;
    uas_scalar text;
    for (uas_elements all = uas_elements_of(&texts); uas_elements_next(&all, &text);) {
        size_t length = count_characters(text.as.localized_text.text);
        longest = length > longest ? length : longest;
    }
    return longest;
}

/* Lengths */

static uas_status identifier_length(checker *check, const subject *it)
{
    uas_node_id id = uas_node_id_of(check->snapshot, it->node);
    if ((id.kind == UAS_KIND_STRING && is_longer_than(id.as.string, MAX_IDENTIFIER_LENGTH)) ||
        (id.kind == UAS_KIND_OPAQUE && id.as.string.length > MAX_IDENTIFIER_LENGTH))
        return broken(check, it->node, UAS_BAD_NODE_ID_REJECTED,
                      "its identifier is longer than %d %s", MAX_IDENTIFIER_LENGTH,
                      id.kind == UAS_KIND_STRING ? "characters" : "bytes");
    return UAS_GOOD;
}

static uas_status browse_name_length(checker *check, const subject *it)
{
    if (is_longer_than(node_name(check->snapshot, it->node).name, MAX_NAME_LENGTH))
        return broken(check, it->node, UAS_BAD_BROWSE_NAME_INVALID,
                      "its BrowseName is longer than %d characters", MAX_NAME_LENGTH);
    return UAS_GOOD;
}

static uas_status display_name_length(checker *check, const subject *it)
{
    if (longest_text(check, it->node, UAS_ATTR_DISPLAY_NAME) > MAX_NAME_LENGTH)
        return broken(check, it->node, UAS_BAD_NODE_ATTRIBUTES_INVALID,
                      "its DisplayName is longer than %d characters", MAX_NAME_LENGTH);
    return UAS_GOOD;
}

/* The bits of a WriteMask that stand for no Attribute of that NodeClass. */
static uint32_t unused_write_bits(uint32_t node_class)
{
    const uint32_t value_for_variable_type = 1U << 21;
    uint32_t used = node_class == UAS_CLASS_VARIABLE_TYPE ? value_for_variable_type : 0;
    for (uint32_t id = 1; id <= UAS_ATTR_ACCESS_LEVEL_EX; id++) {
        const uas_attribute_info *info = uas_attribute_by_id(id);
        if (info && id != UAS_ATTR_VALUE && info->node_classes & node_class)
            used |= info->write_mask;
    }
    return ~used;
}

/* Namespace 0 names more bits of AccessLevelEx than the 2020 edition does, so that is left out. */
static uas_status reserved_bits_are_zero(checker *check, const subject *it)
{
    static const struct {
        uint32_t attribute;
        uint32_t reserved; /* 0 where that depends on the NodeClass */
        const char *clause;
    } masks[] = {{UAS_ATTR_ACCESS_LEVEL, 0x80, "Part 3, 8.57"},
                 {UAS_ATTR_EVENT_NOTIFIER, 0xF2, "Part 3, 8.59"},
                 {UAS_ATTR_WRITE_MASK, 0, "Part 3, 8.60"}};
    const shape *shape = node_shape(check->snapshot, it->node);
    for (size_t i = 0; i < sizeof masks / sizeof *masks; i++) {
        if (!shape_has(shape, masks[i].attribute))
            continue;
        uas_variant value = shape_get(shape, masks[i].attribute);
        uint32_t bits = value.type == UAS_TYPE_BYTE ? value.as.byte : value.as.uint32;
        bits &= masks[i].reserved ? masks[i].reserved : unused_write_bits(it->node_class);
        check->clause = masks[i].clause;
        if (bits)
            TRY(broken(check, it->node, UAS_BAD_NODE_ATTRIBUTES_INVALID,
                       "its %s has the reserved bits 0x%X",
                       uas_attribute_by_id(masks[i].attribute)->name, bits));
    }
    return UAS_GOOD;
}

/* Instances */

static uas_status one_type_definition(checker *check, const subject *it)
{
    uas_handle type = node_type_definition(check->snapshot, it->node);
    size_t count =
        type && node_is_leaf(check->snapshot, it->node)
            ? 1
            : count_references(check, it->node, check->standard->has_type_definition, UAS_FORWARD);
    bool needs_one = it->node_class & (UAS_CLASS_OBJECT | UAS_CLASS_VARIABLE);
    if (count != needs_one)
        return broken(check, it->node, UAS_BAD_TYPE_DEFINITION_INVALID,
                      !needs_one ? "only an Object or Variable has a HasTypeDefinition Reference"
                      : count    ? "it has several HasTypeDefinition References; keep one"
                                 : "it has no HasTypeDefinition Reference; give it a type");
    uint32_t type_class = node_class_of(check->snapshot, type);
    uint32_t wanted =
        it->node_class == UAS_CLASS_OBJECT ? UAS_CLASS_OBJECT_TYPE : UAS_CLASS_VARIABLE_TYPE;
    if (type_class && type_class != wanted)
        return broken(check, it->node, UAS_BAD_TYPE_DEFINITION_INVALID,
                      "its type definition %s is not of the NodeClass %s", LABEL(check, type),
                      uas_node_class_name(wanted));
    return UAS_GOOD;
}

static uas_status type_is_concrete(checker *check, const subject *it)
{
    uas_handle type = node_type_definition(check->snapshot, it->node);
    if (!node_flag(check->snapshot, type, UAS_ATTR_IS_ABSTRACT) ||
        checked_place(check, it->node)->is_in_type)
        return UAS_GOOD;
    return broken(check, it->node, UAS_BAD_TYPE_DEFINITION_INVALID,
                  "its type %s is abstract; use a concrete subtype", LABEL(check, type));
}

static uas_status one_modelling_rule(checker *check, const subject *it)
{
    if (!node_is_leaf(check->snapshot, it->node) &&
        count_references(check, it->node, check->standard->has_modelling_rule, UAS_FORWARD) > 1)
        return broken(check, it->node, UAS_BAD_REFERENCE_NOT_ALLOWED,
                      "it has several ModellingRules; keep one");
    return UAS_GOOD;
}

/* Namespace 0 keeps the standard Properties as nodes of their own, and declares placeholders for
 * nodes that are parts of something else. */
static uas_status is_a_part(checker *check, const subject *it)
{
    if (first_reference(check->snapshot, it->node, check->standard->aggregates, UAS_INVERSE) ||
        uas_node_id_of(check->snapshot, it->node).namespace_index == 0 ||
        is_placeholder(node_modelling_rule(check->snapshot, check->standard, it->node)))
        return UAS_GOOD;
    check->clause = it->node_class == UAS_CLASS_METHOD ? "Part 3, 5.7" : check->clause;
    return broken(check, it->node, UAS_BAD_PARENT_NODE_ID_INVALID,
                  "it is no component or Property of any node");
}

/* Values */

static uas_status dimensions_match_rank(checker *check, const subject *it)
{
    const shape *shape = node_shape(check->snapshot, it->node);
    if (!shape_has(shape, UAS_ATTR_VALUE_RANK) && !shape_has(shape, UAS_ATTR_ARRAY_DIMENSIONS))
        return UAS_GOOD;
    value_form form = value_form_of(check->snapshot, shape);
    if (form.rank < UAS_RANK_SCALAR_OR_ARRAY)
        return broken(check, it->node, UAS_BAD_NODE_ATTRIBUTES_INVALID, "%d is not a ValueRank",
                      form.rank);
    if (form.dimensions.count && (int64_t)form.dimensions.count != form.rank)
        return broken(check, it->node, UAS_BAD_NODE_ATTRIBUTES_INVALID,
                      "it has %u ArrayDimensions, but its ValueRank is %d", form.dimensions.count,
                      form.rank);
    return UAS_GOOD;
}

/* At a commit, the store sees to this. */
static uas_status data_type_exists(checker *check, const subject *it)
{
    const shape *shape = node_shape(check->snapshot, it->node);
    uas_handle data_type = value_form_of(check->snapshot, shape).data_type;
    if (node_class_of(check->snapshot, data_type) == UAS_CLASS_DATA_TYPE)
        return UAS_GOOD;
    uas_node_id id = shape_data_type(shape);
    return broken(check, it->node, UAS_BAD_DATA_TYPE_ID_UNKNOWN, "there is no DataType %s",
                  id_text(&id).text);
}

/* A commit sees to the deletion of a field's DataType, but a structure may come before that. */
static uas_status field_types_exist(checker *check, const subject *it)
{
    uas_variant value =
        shape_get(node_shape(check->snapshot, it->node), UAS_ATTR_DATA_TYPE_DEFINITION);
    uas_definition definition;
    if (value.type == UAS_TYPE_NULL ||
        uas_definition_decode(&value, check->types->memory->arena, &definition) != UAS_GOOD ||
        definition.kind == UAS_ENUMERATION)
        return UAS_GOOD;
    for (const uas_field *field = definition.fields;
         field < definition.fields + definition.field_count; field++) {
        uas_handle type = 0;
        uas_find_many(check->snapshot, &field->data_type, 1, &type);
        if (node_class_of(check->snapshot, type) != UAS_CLASS_DATA_TYPE)
            TRY(broken(check, it->node, UAS_BAD_DATA_TYPE_ID_UNKNOWN,
                       "there is no DataType %s for its field %s", id_text(&field->data_type).text,
                       name_label((uas_qualified_name){0, field->name}).text));
    }
    return UAS_GOOD;
}

/* Access */

/* A Role that is made under that NodeId later would find these Permissions waiting. */
static uas_status permitted_roles_exist(checker *check, const subject *it)
{
    uas_data_value defaults;
    uas_variant list = shape_get(node_shape(check->snapshot, it->node), UAS_ATTR_ROLE_PERMISSIONS);
    if (names_equal(node_name(check->snapshot, it->node), uas_name(0, "DefaultRolePermissions")) &&
        node_value(check->snapshot, it->node, &defaults) == UAS_GOOD)
        list = defaults.value;
    uas_role_permission entry;
    uas_handle role = 0;
    for (uas_decoder array = array_decoder(&list, UAS_TYPE_EXTENSION_OBJECT);
         next_role_permission(&array, &entry);) {
        if (entry.role.namespace_index != 0 &&
            !uas_find_many(check->snapshot, &entry.role, 1, &role))
            TRY(broken(check, it->node, UAS_BAD_NODE_ID_UNKNOWN,
                       "it grants Permissions to %s, which is no Role", id_text(&entry.role).text));
    }
    return UAS_GOOD;
}

/* Types */

static bool is_root_type(const checker *check, uas_handle type)
{
    const standard_nodes *standard = check->standard;
    return type == standard->references || type == standard->base_object_type ||
           type == standard->base_variable_type ||
           type == uas_standard_node(check->snapshot, UAS_ID_BaseDataType);
}

static uas_status one_supertype(checker *check, const subject *it)
{
    size_t count = count_references(check, it->node, check->standard->has_subtype, UAS_INVERSE);
    if (count > 1)
        return broken(check, it->node, UAS_BAD_REFERENCE_NOT_ALLOWED,
                      "it has several supertypes; keep one");
    if (count == 1 || is_root_type(check, it->node))
        return UAS_GOOD;
    uas_handle old = check->before ? node_supertype(check->before, it->node) : 0;
    if (old && !node_class_of(check->snapshot, old))
        return broken(check, it->node, UAS_BAD_NO_DELETE_RIGHTS,
                      "its supertype %s is in use; delete the subtypes too",
                      label_of(check->before, old).text);
    return broken(check, it->node, UAS_BAD_PARENT_NODE_ID_INVALID, "it has no supertype");
}

static uas_status standard_type_is_fixed(checker *check, const subject *it)
{
    uas_node_id id = uas_node_id_of(check->snapshot, it->node);
    if (id.namespace_index != 0 || id.kind != UAS_KIND_NUMERIC || !existed(check, it->node))
        return UAS_GOOD;
    return broken(check, it->node, UAS_BAD_NOT_WRITABLE,
                  "what a type of namespace 0 means cannot be changed; define a subtype");
}

/* ReferenceTypes */

static void index_reference_types(checker *check)
{
    scratch *memory = check->types->memory;
    handle_list all = {0};
    handles_add(memory, &all, check->standard->references);
    for (size_t i = 0; i < all.count; i++) {
        void **slot = table_slot(memory, &check->reference_type_names,
                                 key_of_name(NULL, node_name(check->snapshot, all.items[i])));
        if (!*slot)
            *slot = scratch_alloc(memory, sizeof(handle_list));
        if (*slot)
            handles_add(memory, *slot, all.items[i]);
        for (reference_walk walk = walk_references(check->snapshot, all.items[i],
                                                   check->standard->has_subtype, UAS_FORWARD);
             walk_next(&walk);) {
            if (node_supertype(check->snapshot, walk.target) == all.items[i])
                handles_add(memory, &all, walk.target);
        }
    }
}

static uas_status reference_type_name_unique(checker *check, const subject *it)
{
    if (check->reference_type_names.count == 0)
        index_reference_types(check);
    const handle_list *alike = table_get(&check->reference_type_names,
                                         key_of_name(NULL, node_name(check->snapshot, it->node)));
    for (size_t i = 0; alike && i < alike->count; i++) {
        if (alike->items[i] != it->node)
            return broken(check, it->node, UAS_BAD_BROWSE_NAME_DUPLICATED,
                          "the ReferenceType %s has the same BrowseName",
                          LABEL(check, alike->items[i]));
    }
    return UAS_GOOD;
}

static uas_status reference_type_has_kind(checker *check, const subject *it)
{
    if (node_flag(check->snapshot, it->node, UAS_ATTR_IS_ABSTRACT) ||
        !uas_is_subtype(check->snapshot, it->node, check->standard->references) ||
        uas_is_subtype(check->snapshot, it->node, check->standard->hierarchical) ||
        uas_is_subtype(check->snapshot, it->node, check->standard->non_hierarchical))
        return UAS_GOOD;
    return broken(check, it->node, UAS_BAD_PARENT_NODE_ID_INVALID,
                  "it derives from neither HierarchicalReferences nor NonHierarchicalReferences");
}

static uas_status symmetric_has_no_inverse_name(checker *check, const subject *it)
{
    if (node_flag(check->snapshot, it->node, UAS_ATTR_SYMMETRIC) &&
        longest_text(check, it->node, UAS_ATTR_INVERSE_NAME))
        return broken(check, it->node, UAS_BAD_NODE_ATTRIBUTES_INVALID,
                      "it is symmetric, so it has no InverseName");
    return UAS_GOOD;
}

static uas_status has_inverse_name(checker *check, const subject *it)
{
    if (node_flag(check->snapshot, it->node, UAS_ATTR_SYMMETRIC) ||
        node_flag(check->snapshot, it->node, UAS_ATTR_IS_ABSTRACT) ||
        longest_text(check, it->node, UAS_ATTR_INVERSE_NAME))
        return UAS_GOOD;
    return broken(check, it->node, UAS_BAD_NODE_ATTRIBUTES_INVALID,
                  "it is concrete and not symmetric, so it needs an InverseName");
}

/* The abstract types at the top are marked symmetric, and bind nothing. */
static uas_status symmetry_is_inherited(checker *check, const subject *it)
{
    uas_handle supertype = node_supertype(check->snapshot, it->node);
    bool is_symmetric = node_flag(check->snapshot, it->node, UAS_ATTR_SYMMETRIC);
    if (!supertype || node_flag(check->snapshot, supertype, UAS_ATTR_IS_ABSTRACT) ||
        node_flag(check->snapshot, supertype, UAS_ATTR_SYMMETRIC) == is_symmetric)
        return UAS_GOOD;
    return broken(check, it->node, UAS_BAD_NODE_ATTRIBUTES_INVALID,
                  "it is %ssymmetric, unlike its supertype %s", is_symmetric ? "" : "not ",
                  LABEL(check, supertype));
}

#define ON(attribute) ATTRIBUTE_BIT(UAS_ATTR_##attribute)

enum {
    TYPED_CLASSES = UAS_CLASS_OBJECT | UAS_CLASS_VARIABLE
};

const rule node_rules[] = {
    {"identifier-length", "Part 3, 8.2.4", identifier_length, ALL_CLASSES, ON_NAME, BY_LENGTH},
    {"browse-name-length", "Part 3, 8.3", browse_name_length, ALL_CLASSES, ON_NAME, BY_LENGTH},
    {"display-name-length", "Part 3, 5.2.5", display_name_length, ALL_CLASSES, ON_NAME, BY_FORM},
    {"standard-type-is-fixed", "Part 3, 6.5", standard_type_is_fixed, TYPE_CLASSES,
     ON_SUPERTYPE | ON_VALUE_FORM | ON(IS_ABSTRACT) | ON(SYMMETRIC) | ON(BROWSE_NAME) |
         ON(DATA_TYPE_DEFINITION),
     BY_FORM},

    {"one-type-definition", "Part 3, 7.13", one_type_definition, ALL_CLASSES, ON_TYPE_DEFINITION,
     BY_FORM},
    {"type-is-concrete", "Part 3, 6.2.1", type_is_concrete, TYPED_CLASSES, ON_TYPE_DEFINITION,
     BY_FORM},
    {"one-modelling-rule", "Part 3, 7.12", one_modelling_rule, INSTANCE_CLASSES, ON_MODELLING_RULE,
     BY_FORM},
    {"dimensions-match-rank", "Part 3, 5.6.2", dimensions_match_rank, VALUE_CLASSES, ON_VALUE_FORM,
     BY_FORM},
    {"value-fits", "Part 3, 5.6.2", rule_value_fits, VALUE_CLASSES, ON(DATA_TYPE), BY_FORM},
    {"narrows-its-type", "Part 3, 6.2.7", rule_narrows_type, VALUE_CLASSES,
     ON_VALUE_FORM | ON_TYPE_DEFINITION | ON_SUPERTYPE | ON_INHERITANCE, BY_FORM},
    {"mandatory-children", "Part 3, 6.4.4.5.2", rule_mandatory_children, INSTANCE_CLASSES,
     ON_CHILDREN | ON_TYPE_DEFINITION, BY_CHILDREN},
    {"mandatory-placeholder", "Part 3, 6.4.4.5.6", rule_mandatory_placeholders, INSTANCE_CLASSES,
     ON_CHILDREN | ON_TYPE_DEFINITION, BY_CHILDREN},

    {"one-supertype", "Part 3, 7.10", one_supertype, TYPE_CLASSES, ON_SUPERTYPE, BY_FORM},
    {"enumeration-only-restricts", "Part 3, 8.14", rule_enumeration_only_restricts,
     UAS_CLASS_DATA_TYPE, ON_SUPERTYPE | ON(DATA_TYPE_DEFINITION) | ON_INHERITANCE, BY_FORM},
    {"reference-type-name-unique", "Part 3, 5.3.2", reference_type_name_unique,
     UAS_CLASS_REFERENCE_TYPE, ON(BROWSE_NAME), BY_FORM},
    {"reference-type-has-kind", "Part 3, 7.4", reference_type_has_kind, UAS_CLASS_REFERENCE_TYPE,
     ON_SUPERTYPE | ON(IS_ABSTRACT), BY_FORM},
    {"symmetric-has-no-inverse-name", "Part 3, 5.3.2", symmetric_has_no_inverse_name,
     UAS_CLASS_REFERENCE_TYPE, ON(SYMMETRIC) | ON(INVERSE_NAME), BY_FORM},
    {"symmetry-is-inherited", "Part 3, 5.3.3.3", symmetry_is_inherited, UAS_CLASS_REFERENCE_TYPE,
     ON_SUPERTYPE | ON(SYMMETRIC) | ON_INHERITANCE, BY_FORM},

    {"is-a-part", "Part 3, 5.6.2", is_a_part, UAS_CLASS_VARIABLE | UAS_CLASS_METHOD, 0, ADVICE},
    {"data-type-exists", "Part 3, 5.8.1", data_type_exists, VALUE_CLASSES, 0, ADVICE},
    {"field-types-exist", "Part 3, 8.51", field_types_exist, UAS_CLASS_DATA_TYPE, 0, ADVICE},
    {"permitted-roles-exist", "Part 3, 5.2.9", permitted_roles_exist, ALL_CLASSES, 0, ADVICE},
    {"structure-has-encoding", "Part 3, 5.8.3", rule_structure_has_encoding, UAS_CLASS_DATA_TYPE, 0,
     ADVICE},
    {"has-definition", "Part 3, 5.8.3", rule_has_definition, UAS_CLASS_DATA_TYPE, 0, ADVICE},
    {"union-derives-directly", "Part 3, 8.42", rule_union_derives_directly, UAS_CLASS_DATA_TYPE, 0,
     ADVICE},
    {"reserved-bits", "Part 3, 8.57", reserved_bits_are_zero, ALL_CLASSES, 0, ADVICE},
    {"view-has-no-loops", "Part 3, 5.4", rule_view_has_no_loops, UAS_CLASS_VIEW, 0, ADVICE},
    {"has-inverse-name", "Part 3, 5.3.2", has_inverse_name, UAS_CLASS_REFERENCE_TYPE, 0, ADVICE},
    {0}};
