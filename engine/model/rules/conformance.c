/* The rules by which instances keep to their types, and subtypes to their supertypes (clause 6). */
#include <stdio.h>

#include "engine/model/rules/checker.h"

/* How a node asks less than what it derives from. */
typedef struct deviation {
    uas_status status; /* UAS_GOOD if it does not */
    const char *clause;
    char text[640];
} deviation;

#define DEVIATE(found, code, ...)                                                                  \
    (snprintf((found)->text, sizeof(found)->text, __VA_ARGS__), (found)->status = (code), true)

static bool widens_dimensions(const value_form *ours, const value_form *theirs, uint32_t *index)
{
    for (*index = 0; *index < theirs->dimensions.count; (*index)++) {
        uint32_t length = form_dimension(theirs, *index);
        if (length != 0 && form_dimension(ours, *index) != length)
            return true;
    }
    return false;
}

/* 6.2.7 */
static bool widens_form(const checker *check, uas_handle node, uas_handle model, deviation *found)
{
    const shape *our_shape = node_shape(check->snapshot, node);
    const shape *their_shape = node_shape(check->snapshot, model);
    if (our_shape == their_shape)
        return false;
    value_form ours = value_form_of(check->snapshot, our_shape);
    value_form theirs = value_form_of(check->snapshot, their_shape);
    uint32_t index;
    found->clause = "Part 3, 6.2.7";
    if (ours.data_type && theirs.data_type &&
        !uas_is_subtype(check->snapshot, ours.data_type, theirs.data_type))
        return DEVIATE(found, UAS_BAD_TYPE_MISMATCH, "its DataType %s is no subtype of the %s",
                       LABEL(check, ours.data_type), LABEL(check, theirs.data_type));
    if (!rank_is_within(ours.rank, theirs.rank))
        return DEVIATE(found, UAS_BAD_TYPE_MISMATCH, "its ValueRank %d is not within the %d",
                       ours.rank, theirs.rank);
    if (widens_dimensions(&ours, &theirs, &index))
        return DEVIATE(found, UAS_BAD_TYPE_MISMATCH, "its ArrayDimension %u is %u, not the %u",
                       index, form_dimension(&ours, index), form_dimension(&theirs, index));
    return false;
}

/* 6.2.4, for two nodes of one BrowseName. */
static bool is_dissimilar(const checker *check, uas_handle node, uas_handle declaration,
                          deviation *found)
{
    uint32_t node_class = node_class_of(check->snapshot, node);
    uint32_t declared_class = node_class_of(check->snapshot, declaration);
    uas_handle type = node_type_definition(check->snapshot, node);
    uas_handle declared_type = node_type_definition(check->snapshot, declaration);
    found->clause = check->rule->clause;
    if (node_class != declared_class)
        return DEVIATE(found, UAS_BAD_NODE_CLASS_INVALID, "its NodeClass is %s, not the %s",
                       uas_node_class_name(node_class), uas_node_class_name(declared_class));
    if (node_class_of(check->snapshot, type) && node_class_of(check->snapshot, declared_type) &&
        !uas_is_subtype(check->snapshot, type, declared_type))
        return DEVIATE(found, UAS_BAD_TYPE_DEFINITION_INVALID,
                       "its type %s is no subtype of the %s", LABEL(check, type),
                       LABEL(check, declared_type));
    return node_class == UAS_CLASS_VARIABLE && widens_form(check, node, declaration, found);
}

static uas_status report(checker *check, uas_handle node, const deviation *found, uas_handle model)
{
    check->clause = found->clause;
    return broken(check, node, found->status, "%s of %s", found->text, LABEL(check, model));
}

uas_status rule_narrows_type(checker *check, const subject *subject)
{
    uas_handle model = subject->node_class == UAS_CLASS_VARIABLE
                           ? node_type_definition(check->snapshot, subject->node)
                           : node_supertype(check->snapshot, subject->node);
    deviation found;
    if (is_bare_type(check->standard, model) ||
        node_class_of(check->snapshot, model) != UAS_CLASS_VARIABLE_TYPE ||
        !widens_form(check, subject->node, model, &found))
        return UAS_GOOD;
    return report(check, subject->node, &found, model);
}

/* Instances */

/* Whether `parent` has a child for `member`. Children may share a name, and one is enough (6.4.2).
 */
static bool has_child_for(const checker *check, uas_handle parent, const member *member)
{
    const namesakes alike =
        children_named(check->snapshot, parent, check->standard->hierarchical, member->name);
    deviation found;
    for (size_t i = 0; i < alike.count; i++) {
        if (!is_dissimilar(check, alike.nodes[i], member->node, &found))
            return true;
    }
    return false;
}

/* The members that bind `node`: none for a declaration, whose instances get them from its type. */
static const member_list *binding_members(checker *check, uas_handle node)
{
    hierarchy *types = check->types;
    if (checked_place(check, owner_of(types, node))->is_in_type)
        return &types->empty.members;
    return level_members(types, checked_place(check, node)->level);
}

static uas_status report_missing(checker *check, uas_handle node, const member *member)
{
    const uas_snapshot *before = check->before;
    node_label name = name_label(member->name);
    check->cause =
        before ? node_child(before, node, check->standard->hierarchical, member->name) : 0;
    if (check->cause)
        return broken(check, node, UAS_BAD_NO_DELETE_RIGHTS,
                      "its child %s is Mandatory, and can only go with it", name.text);
    if (node_flag(check->snapshot, member->type_definition, UAS_ATTR_IS_ABSTRACT))
        return broken(
            check, node, UAS_BAD_TYPE_DEFINITION_INVALID,
            "it lacks the Mandatory child %s, whose type %s is abstract; choose a subtype",
            name.text, LABEL(check, member->type_definition));
    return broken(check, node, UAS_BAD_TYPE_DEFINITION_INVALID, "it lacks the Mandatory child %s",
                  LABEL(check, member->node));
}

uas_status rule_mandatory_children(checker *check, const subject *subject)
{
    const member_list *members = binding_members(check, subject->node);
    for (size_t i = 0; i < members->count; i++) {
        const member *member = members->items[i];
        if (member->rule != UAS_RULE_MANDATORY)
            continue;
        uas_handle child =
            node_child(check->snapshot, subject->node, check->standard->hierarchical, member->name);
        if (node_class_of(check->snapshot, child) != member->node_class &&
            !has_child_for(check, subject->node, member))
            TRY(report_missing(check, subject->node, member));
    }
    return UAS_GOOD;
}

static bool is_filled(const checker *check, uas_handle node, const member *placeholder)
{
    for (reference_walk walk = walk_references(check->snapshot, node,
                                               placeholder->reference_types.items[0], UAS_FORWARD);
         walk_next(&walk);) {
        if (fills_placeholder(check->types, placeholder,
                              node_class_of(check->snapshot, walk.target),
                              node_type_definition(check->snapshot, walk.target), walk.type))
            return true;
    }
    return false;
}

uas_status rule_mandatory_placeholders(checker *check, const subject *subject)
{
    const member_list *members = binding_members(check, subject->node);
    for (size_t i = 0; i < members->count; i++) {
        const member *member = members->items[i];
        if (member->rule != UAS_RULE_MANDATORY_PLACEHOLDER ||
            is_filled(check, subject->node, member))
            continue;
        TRY(broken(
            check, subject->node, UAS_BAD_TYPE_DEFINITION_INVALID,
            "it needs at least one child for the placeholder %s: a %s Reference to a node of %s",
            name_label(member->name).text,
            name_label(node_name(check->snapshot, member->reference_types.items[0])).text,
            member->type_definition ? LABEL(check, member->type_definition)
                                    : "the NodeClass Method"));
    }
    return UAS_GOOD;
}

/* The member that the target of a hierarchical Reference stands for or belongs to, or NULL. */
static const member *member_at(checker *check, const subject *it, bool within_type)
{
    if (it->family & IS_HAS_SUBTYPE)
        return NULL;
    const place *place = checked_place(check, it->node);
    if (place->level == &check->types->empty ||
        within_type != (place->is_declaration || it->node_class & TYPE_CLASSES))
        return NULL;
    return level_find(check->types, place->level, node_name(check->snapshot, it->target));
}

uas_status rule_similar_to_declaration(checker *check, const subject *subject)
{
    const member *member = member_at(check, subject, false);
    deviation found;
    if (!member || is_placeholder(member->rule) ||
        !is_dissimilar(check, subject->target, member->node, &found) ||
        has_child_for(check, subject->node, member))
        return UAS_GOOD;
    return report(check, subject->target, &found, member->node);
}

uas_status rule_references_join_same_nodes(checker *check, const subject *subject)
{
    const member *member = member_at(check, subject, false);
    if (!member || member->reference_types.count < 2)
        return UAS_GOOD;
    uas_handle first = 0;
    for (size_t i = 0; i < member->reference_types.count; i++) {
        uas_handle type = member->reference_types.items[i];
        uas_handle child = node_child(check->snapshot, subject->node, type, member->name);
        if (first && child && !is_linked_by(check->snapshot, subject->node, type, first))
            return broken(check, subject->node, UAS_BAD_REFERENCE_NOT_ALLOWED,
                          "its type's References to one child lead to two, %s and %s",
                          LABEL(check, first), LABEL(check, child));
        first = first ? first : child;
    }
    return UAS_GOOD;
}

/* Subtypes */

/* Table 20, with what 6.4.4.5.5 and 6.4.4.5.6 say of placeholders. */
static bool may_override(uint32_t rule, uint32_t overridden, bool is_method)
{
    switch (overridden) {
    case UAS_RULE_OPTIONAL:
        return !is_placeholder(rule);
    case UAS_RULE_OPTIONAL_PLACEHOLDER:
        return is_method || rule == overridden || rule == UAS_RULE_MANDATORY_PLACEHOLDER;
    case UAS_RULE_MANDATORY_PLACEHOLDER:
        return rule == overridden || (is_method && rule == UAS_RULE_MANDATORY);
    default:
        return rule == overridden || overridden == UAS_RULE_OTHER;
    }
}

/* A subtype that overrides a Method's placeholder settles its arguments, and so ends the
 * placeholder (6.4.4.5.5, 6.4.4.5.6). One whose name is open, in angle brackets, can stay. */
static bool keeps_method_open(const checker *check, const member *member, uint32_t rule,
                              uas_handle overridden)
{
    if (member->node_class != UAS_CLASS_METHOD || !is_placeholder(rule) ||
        is_placeholder(member->rule))
        return false;
    uas_handle ours = declaring_type(check->types, member->declarations.items[0]);
    uas_handle theirs = declaring_type(check->types, overridden);
    return ours != theirs && uas_is_subtype(check->snapshot, ours, theirs);
}

uas_status rule_override_narrows(checker *check, const subject *subject)
{
    const member *member = member_at(check, subject, true);
    if (!member || member->declarations.count < 2 ||
        member->declarations.items[0] != subject->target)
        return UAS_GOOD;
    uint32_t rule = node_modelling_rule(check->snapshot, check->standard, subject->target);
    for (size_t i = 1; i < member->declarations.count; i++) {
        uas_handle overridden = member->declarations.items[i];
        uint32_t their_rule = node_modelling_rule(check->snapshot, check->standard, overridden);
        deviation found;
        if (is_dissimilar(check, subject->target, overridden, &found))
            return report(check, subject->target, &found, overridden);
        if (is_placeholder(their_rule) && keeps_method_open(check, member, rule, overridden)) {
            check->clause = their_rule == UAS_RULE_MANDATORY_PLACEHOLDER ? "Part 3, 6.4.4.5.6"
                                                                         : "Part 3, 6.4.4.5.5";
            return broken(check, subject->target, UAS_BAD_REFERENCE_NOT_ALLOWED,
                          "it overrides the placeholder %s, and so must be Mandatory%s",
                          LABEL(check, overridden),
                          their_rule == UAS_RULE_MANDATORY_PLACEHOLDER ? "" : " or Optional");
        }
        if (may_override(rule, their_rule, subject->target_class == UAS_CLASS_METHOD))
            continue;
        check->clause = "Part 3, 6.4.4.3";
        return broken(check, subject->target, UAS_BAD_REFERENCE_NOT_ALLOWED,
                      "it is %s, but overrides the %s %s", uas_modelling_rule_name(rule),
                      uas_modelling_rule_name(their_rule), LABEL(check, overridden));
    }
    return UAS_GOOD;
}

uas_status rule_exposes_an_array(checker *check, const subject *subject)
{
    if (subject->target != check->standard->modelling_rules[UAS_RULE_EXPOSES_ITS_ARRAY])
        return UAS_GOOD;
    const shape *whole = node_shape(check->snapshot, home_of(check->types, subject->node));
    if (subject->node_class == UAS_CLASS_VARIABLE && whole && whole->node_class & VALUE_CLASSES &&
        value_form_of(check->snapshot, whole).rank >= UAS_RANK_ONE_OR_MORE)
        return UAS_GOOD;
    return broken(
        check, subject->node, UAS_BAD_REFERENCE_NOT_ALLOWED,
        "ExposesItsArray is for a Variable within a VariableType whose value is an array");
}
