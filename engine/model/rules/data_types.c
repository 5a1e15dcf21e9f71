/* The rules for DataTypes (5.8 and clause 8). */
#include <uaspace/node_ids.h>
#include <uaspace/structure.h>

#include "engine/model/rules/checker.h"

static bool read_enumeration(const checker *check, uas_handle type, uas_definition *definition)
{
    uas_node_id id = uas_node_id_of(check->snapshot, type);
    return type != check->standard->enumeration &&
           uas_is_subtype(check->snapshot, type, check->standard->enumeration) &&
           uas_read_definition(check->snapshot, &id, check->types->memory->arena, definition) ==
               UAS_GOOD &&
           definition->field_count > 0;
}

uas_status rule_enumeration_only_restricts(checker *check, const subject *subject)
{
    uas_handle supertype = node_supertype(check->snapshot, subject->node);
    uas_definition ours;
    uas_definition theirs;
    if (!read_enumeration(check, supertype, &theirs) ||
        !read_enumeration(check, subject->node, &ours))
        return UAS_GOOD;
    table inherited = {0};
    for (const uas_field *field = theirs.fields; field < theirs.fields + theirs.field_count;
         field++)
        table_mark(check->types->memory, &inherited,
                   (table_key){(uint64_t)field->value, 0, field->name});
    for (const uas_field *field = ours.fields; field < ours.fields + ours.field_count; field++) {
        if (!table_get(&inherited, (table_key){(uint64_t)field->value, 0, field->name}))
            return broken(check, subject->node, UAS_BAD_NODE_ATTRIBUTES_INVALID,
                          "its supertype %s has no value %lld called \"%s\"",
                          LABEL(check, supertype), (long long)field->value,
                          name_label((uas_qualified_name){0, field->name}).text);
    }
    return UAS_GOOD;
}

uas_status rule_structure_has_encoding(checker *check, const subject *subject)
{
    uas_handle has_encoding = check->standard->has_encoding;
    if (!uas_is_subtype(check->snapshot, subject->node, check->standard->structure) ||
        node_flag(check->snapshot, subject->node, UAS_ATTR_IS_ABSTRACT) ||
        node_child(check->snapshot, subject->node, has_encoding, uas_name(0, "Default Binary")) ||
        node_child(check->snapshot, subject->node, has_encoding, uas_name(0, "Default XML")))
        return UAS_GOOD;
    return broken(
        check, subject->node, UAS_BAD_DATA_ENCODING_INVALID,
        "it has neither a \"Default Binary\" nor a \"Default XML\" encoding in namespace 0");
}

static bool derives_from(const checker *check, uas_handle type, uint32_t standard_type)
{
    return uas_is_subtype(check->snapshot, type, uas_standard_node(check->snapshot, standard_type));
}

uas_status rule_has_definition(checker *check, const subject *subject)
{
    uas_handle type = subject->node;
    if (node_flag(check->snapshot, type, UAS_ATTR_IS_ABSTRACT) ||
        shape_has(node_shape(check->snapshot, type), UAS_ATTR_DATA_TYPE_DEFINITION) ||
        !(derives_from(check, type, UAS_ID_Structure) ||
          derives_from(check, type, UAS_ID_Enumeration)))
        return UAS_GOOD;
    return broken(check, type, UAS_BAD_NODE_ATTRIBUTES_INVALID,
                  "it has no DataTypeDefinition, so clients cannot interpret its values");
}

uas_status rule_union_derives_directly(checker *check, const subject *subject)
{
    uas_handle supertype = node_supertype(check->snapshot, subject->node);
    if (!derives_from(check, node_supertype(check->snapshot, supertype), UAS_ID_Union))
        return UAS_GOOD;
    return broken(check, subject->node, UAS_BAD_PARENT_NODE_ID_INVALID,
                  "it derives from the union %s, and not from Union itself",
                  LABEL(check, supertype));
}

uas_status rule_property_suits_data_type(checker *check, const subject *subject)
{
    if (subject->node_class != UAS_CLASS_DATA_TYPE)
        return UAS_GOOD;
    uas_handle type = subject->node;
    uas_qualified_name name = node_name(check->snapshot, subject->target);
    bool names_values = names_equal(name, uas_name(0, "EnumStrings")) ||
                        names_equal(name, uas_name(0, "EnumValues"));
    if (names_values ? derives_from(check, type, UAS_ID_Enumeration)
                     : !names_equal(name, uas_name(0, "OptionSetValues")) ||
                           derives_from(check, type, UAS_ID_OptionSet) ||
                           derives_from(check, type, UAS_ID_UInteger))
        return UAS_GOOD;
    return broken(check, type, UAS_BAD_REFERENCE_NOT_ALLOWED, "%s is only for %s",
                  name_label(name).text,
                  names_values ? "an enumeration" : "an OptionSet or an unsigned integer");
}
