/* The rules for one Reference (clauses 4 to 7), and their table. */
#include <uaspace/binary.h>

#include "engine/model/rules/checker.h"

static uas_status reference_type_is_concrete(checker *check, const subject *it)
{
    if (!node_flag(check->snapshot, it->type, UAS_ATTR_IS_ABSTRACT) ||
        checked_place(check, it->node_class ? it->node : it->target)->is_in_type)
        return UAS_GOOD;
    return broken(check, it->node, UAS_BAD_REFERENCE_TYPE_ID_INVALID,
                  "its Reference to %s is of the abstract %s; use a concrete subtype",
                  LABEL(check, it->target), LABEL(check, it->type));
}

static uas_status no_self_reference(checker *check, const subject *it)
{
    if (it->node != it->target)
        return UAS_GOOD;
    return broken(check, it->node, UAS_BAD_INVALID_SELF_REFERENCE,
                  "a hierarchical Reference cannot lead to its own source");
}

static uas_status symmetric_once(checker *check, const subject *it)
{
    if (it->node == it->target || !node_flag(check->snapshot, it->type, UAS_ATTR_SYMMETRIC))
        return UAS_GOOD;
    /* One end may be a hub with any number of these, so walk both in step. */
    reference_walk back = walk_references(check->snapshot, it->target, it->type, UAS_FORWARD);
    reference_walk here = walk_references(check->snapshot, it->node, it->type, UAS_INVERSE);
    while (walk_next(&back) && walk_next(&here)) {
        if ((back.target == it->node && back.type == it->type) ||
            (here.target == it->target && here.type == it->type))
            return broken(check, it->node, UAS_BAD_DUPLICATE_REFERENCE_NOT_ALLOWED,
                          "the symmetric %s joins it to %s already", LABEL(check, it->type),
                          LABEL(check, it->target));
    }
    return UAS_GOOD;
}

/* Properties */

static bool is_property(const checker *check, uas_handle node)
{
    return uas_is_subtype(check->snapshot, node_type_definition(check->snapshot, node),
                          check->standard->property_type);
}

static uas_status property_is_leaf(checker *check, const subject *it)
{
    if (it->node_class != UAS_CLASS_VARIABLE || !is_property(check, it->node))
        return UAS_GOOD;
    return broken(check, it->node, UAS_BAD_REFERENCE_NOT_ALLOWED,
                  "it is a Property, so it cannot have the child %s", LABEL(check, it->target));
}

static uas_status property_has_property_type(checker *check, const subject *it)
{
    bool is_linked_as_one = it->family & IS_HAS_PROPERTY;
    if (it->target_class != UAS_CLASS_VARIABLE ||
        is_property(check, it->target) == is_linked_as_one ||
        !node_type_definition(check->snapshot, it->target))
        return UAS_GOOD;
    return broken(check, it->target, UAS_BAD_REFERENCE_NOT_ALLOWED,
                  is_linked_as_one ? "it is a Property of %s, so its type must be PropertyType"
                                   : "it is of PropertyType, so it cannot be a component of %s",
                  LABEL(check, it->node));
}

static bool is_on_another_server(const checker *check, uas_handle end)
{
    uas_node_id id = uas_node_id_of(check->snapshot, end);
    if (id.kind != ID_REMOTE)
        return false;
    uas_expanded_node_id remote;
    uas_decoder in = uas_decoder_of(id.as.string.data, id.as.string.length);
    uas_decode_expanded_node_id(&in, &remote);
    return remote.server_index != 0;
}

static uas_status property_is_local(checker *check, const subject *it)
{
    uas_handle far = it->node_class ? it->target : it->node;
    if (!is_on_another_server(check, far))
        return UAS_GOOD;
    return broken(check, it->node_class ? it->node : it->target, UAS_BAD_REFERENCE_NOT_ALLOWED,
                  "a node and its Properties are in one server, and %s is in another",
                  LABEL(check, far));
}

static uas_status declaration_is_local(checker *check, const subject *it)
{
    if (!is_on_another_server(check, it->node) ||
        !node_modelling_rule(check->snapshot, check->standard, it->target))
        return UAS_GOOD;
    return broken(check, it->target, UAS_BAD_REFERENCE_NOT_ALLOWED,
                  "it has a ModellingRule, so its parent %s cannot be in another server",
                  LABEL(check, it->node));
}

/* Another target of `type` from the same source, with the same BrowseName, or 0. */
static uas_handle namesake(const checker *check, const subject *it, uas_handle type)
{
    const namesakes alike =
        children_named(check->snapshot, it->node, type, node_name(check->snapshot, it->target));
    for (const uas_handle *other = alike.nodes; other < alike.nodes + alike.count; other++) {
        if (*other != it->target && node_class_of(check->snapshot, *other) & INSTANCE_CLASSES)
            return *other;
    }
    return 0;
}

static uas_status refuse_namesake(checker *check, const subject *it, uas_handle type,
                                  const char *what)
{
    uas_handle other = namesake(check, it, type);
    if (!other)
        return UAS_GOOD;
    return broken(check, it->node, UAS_BAD_BROWSE_NAME_DUPLICATED,
                  "its %s %s and %s have the same BrowseName", what, LABEL(check, it->target),
                  LABEL(check, other));
}

static uas_status property_name_unique(checker *check, const subject *it)
{
    return refuse_namesake(check, it, check->standard->has_property, "Properties");
}

static uas_status exclusive_properties(checker *check, const subject *it)
{
    static const struct {
        uint32_t node_class;
        const char *clause;
        const char *names[2];
    } pairs[] = {{UAS_CLASS_VARIABLE, "Part 3, 5.6.4", {"MaxStringLength", "MaxCharacters"}},
                 {UAS_CLASS_DATA_TYPE, "Part 3, 5.8.3", {"EnumStrings", "EnumValues"}}};
    uas_qualified_name name = node_name(check->snapshot, it->target);
    for (size_t i = 0; i < 2 * (sizeof pairs / sizeof *pairs); i++) {
        const char *const *names = pairs[i / 2].names;
        if (it->node_class != pairs[i / 2].node_class ||
            !names_equal(name, uas_name(0, names[i % 2])) ||
            !node_child(check->snapshot, it->node, check->standard->has_property,
                        uas_name(0, names[1 - i % 2])))
            continue;
        check->clause = pairs[i / 2].clause;
        return broken(check, it->node, UAS_BAD_REFERENCE_NOT_ALLOWED,
                      "it has both %s and %s; keep one", names[0], names[1]);
    }
    return UAS_GOOD;
}

/* Types */

static uas_status declared_name_unique(checker *check, const subject *it)
{
    if (!(it->target_class & INSTANCE_CLASSES) ||
        !(it->node_class & DEFINITION_CLASSES || checked_place(check, it->node)->is_declaration))
        return UAS_GOOD;
    return refuse_namesake(check, it, check->standard->hierarchical, "children");
}

static uas_status base_type_declares_nothing(checker *check, const subject *it)
{
    if (!is_bare_type(check->standard, it->node) ||
        !(it->family & IS_HAS_INTERFACE ||
          node_modelling_rule(check->snapshot, check->standard, it->target)))
        return UAS_GOOD;
    return broken(check, it->node, UAS_BAD_REFERENCE_NOT_ALLOWED,
                  "%s would bind nearly every node; declare it in a subtype",
                  LABEL(check, it->target));
}

static uas_status encoding_is_unique(checker *check, const subject *it)
{
    for (reference_walk walk = walk_references(check->snapshot, it->target,
                                               check->standard->has_encoding, UAS_INVERSE);
         walk_next(&walk);) {
        if (walk.target != it->node)
            return broken(check, it->node, UAS_BAD_REFERENCE_NOT_ALLOWED,
                          "its encoding %s belongs to %s as well", LABEL(check, it->target),
                          LABEL(check, walk.target));
    }
    if (!it->node_class || !it->target_class)
        return UAS_GOOD;
    return refuse_namesake(check, it, check->standard->has_encoding, "encodings");
}

/* Advice */

static bool can_be_subscribed_to(const checker *check, uas_handle node)
{
    const shape *shape = node_shape(check->snapshot, node);
    return !(shape->node_class & (UAS_CLASS_OBJECT | UAS_CLASS_VIEW)) ||
           shape_get(shape, UAS_ATTR_EVENT_NOTIFIER).as.byte & 1;
}

static uas_status notifier_can_be_subscribed_to(checker *check, const subject *it)
{
    uas_handle lacking = !can_be_subscribed_to(check, it->node) ? it->node
                         : it->family & IS_HAS_NOTIFIER && !can_be_subscribed_to(check, it->target)
                             ? it->target
                             : 0;
    if (!lacking)
        return UAS_GOOD;
    return broken(check, lacking, UAS_BAD_REFERENCE_NOT_ALLOWED,
                  "it passes on the Events of %s, but its EventNotifier lacks SubscribeToEvents",
                  LABEL(check, it->target));
}

static uas_status reference_is_unique(checker *check, const subject *it)
{
    for (uas_handle type = node_supertype(check->snapshot, it->type);
         type && !node_flag(check->snapshot, type, UAS_ATTR_IS_ABSTRACT);
         type = node_supertype(check->snapshot, type)) {
        if (uas_has_reference(check->snapshot, it->node, type, it->target))
            return broken(check, it->node, UAS_BAD_DUPLICATE_REFERENCE_NOT_ALLOWED,
                          "it refers to %s by both %s and its supertype %s",
                          LABEL(check, it->target), LABEL(check, it->type), LABEL(check, type));
    }
    return UAS_GOOD;
}

const rule reference_rules[] = {
    {"reference-type-is-concrete", "Part 3, 5.3.2", reference_type_is_concrete, IS_REFERENCE, 0,
     BY_FORM},
    {"no-self-reference", "Part 3, 7.3", no_self_reference, IS_HIERARCHICAL, 0, BY_FORM},
    {"property-is-leaf", "Part 3, 5.6.3", property_is_leaf, IS_HIERARCHICAL, 0, BY_FORM},
    {"reference-ends", "Part 3, 7", rule_reference_ends, IS_REFERENCE, 0, BY_FORM},
    {"no-loops", "Part 3, 7.5", rule_no_loops, IS_HAS_CHILD | IS_HAS_EVENT_SOURCE, 0, BY_FORM},
    {"symmetric-once", "Part 3, 5.3.2", symmetric_once, IS_REFERENCE, 0, BY_FORM},
    {"property-has-property-type", "Part 3, 5.6.3", property_has_property_type,
     IS_HAS_PROPERTY | IS_HAS_COMPONENT, 0, BY_FORM},
    {"property-name-unique", "Part 3, 5.6.3", property_name_unique, IS_HAS_PROPERTY, 0,
     BY_NAMESAKE},
    {"exclusive-properties", "Part 3, 5.6.4", exclusive_properties, IS_HAS_PROPERTY, 0,
     BY_STANDARD_NAME},
    {"property-suits-data-type", "Part 3, 5.8.3", rule_property_suits_data_type, IS_HAS_PROPERTY, 0,
     BY_FORM},
    {"value-within-limit", "Part 3, 5.6.4", rule_value_within_limit, IS_HAS_PROPERTY, 0,
     BY_STANDARD_NAME},
    {"allow-nulls", "Part 3, 5.6.2", rule_allow_nulls, IS_HAS_PROPERTY, 0, BY_STANDARD_NAME},
    {"enum-values-unique", "Part 3, 8.40", rule_enum_values_unique, IS_HAS_PROPERTY, 0,
     BY_STANDARD_NAME},
    {"encoding-is-unique", "Part 3, 5.8.3", encoding_is_unique, IS_HAS_ENCODING, 0, BY_FORM},

    {"base-type-declares-nothing", "Part 3, 6.5", base_type_declares_nothing,
     IS_HIERARCHICAL | IS_HAS_INTERFACE, 0, BY_FORM},
    {"declared-name-unique", "Part 3, 6.2.5", declared_name_unique, IS_HIERARCHICAL, 0, BY_FORM},
    {"override-narrows", "Part 3, 6.3.3.3", rule_override_narrows, IS_HIERARCHICAL, 0, BY_FORM},
    {"exposes-an-array", "Part 3, 6.4.4.5.4", rule_exposes_an_array, IS_HAS_MODELLING_RULE, 0,
     BY_FORM},
    {"similar-to-declaration", "Part 3, 6.4.1", rule_similar_to_declaration, IS_HIERARCHICAL, 0,
     BY_DECLARATION},
    {"references-join-same-nodes", "Part 3, 6.4.3", rule_references_join_same_nodes,
     IS_HIERARCHICAL, 0, BY_DECLARATION},

    {"notifier-can-be-subscribed-to", "Part 3, 7.17", notifier_can_be_subscribed_to,
     IS_HAS_EVENT_SOURCE, 0, ADVICE},
    {"reference-is-unique", "Part 3, 4.3.4", reference_is_unique, IS_REFERENCE, 0, ADVICE},
    {0}};

const rule far_reference_rules[] = {
    {"reference-type-is-concrete", "Part 3, 5.3.2", reference_type_is_concrete, IS_REFERENCE, 0,
     BY_FORM},
    {"property-is-leaf", "Part 3, 5.6.3", property_is_leaf, IS_HIERARCHICAL, 0, BY_FORM},
    {"reference-ends", "Part 3, 7", rule_reference_ends, IS_REFERENCE, 0, BY_FORM},
    {"property-is-local", "Part 3, 4.4.2", property_is_local, IS_HAS_PROPERTY, 0, BY_FORM},
    {"declaration-is-local", "Part 3, 4.5.4", declaration_is_local, IS_HIERARCHICAL, 0, BY_FORM},
    {"property-has-property-type", "Part 3, 5.6.3", property_has_property_type,
     IS_HAS_PROPERTY | IS_HAS_COMPONENT, 0, BY_FORM},
    {"encoding-is-unique", "Part 3, 5.8.3", encoding_is_unique, IS_HAS_ENCODING, 0, BY_FORM},
    {0}};
