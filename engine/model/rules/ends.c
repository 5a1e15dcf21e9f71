/* Which nodes each standard ReferenceType may join. Subtypes inherit this (5.3.3.3). Where the
 * official NodeSets show that a later edition allows more, the table does. */
#include <uaspace/node_ids.h>

#include "engine/model/rules/checker.h"

enum {
    OBJECT = UAS_CLASS_OBJECT,
    VARIABLE = UAS_CLASS_VARIABLE,
    METHOD = UAS_CLASS_METHOD,
    OBJECT_TYPE = UAS_CLASS_OBJECT_TYPE,
    VARIABLE_TYPE = UAS_CLASS_VARIABLE_TYPE,
    DATA_TYPE = UAS_CLASS_DATA_TYPE,
    REFERENCE_TYPE = UAS_CLASS_REFERENCE_TYPE,
    VIEW = UAS_CLASS_VIEW
};

typedef struct pairing {
    uint32_t sources;
    uint32_t targets;
} pairing;

typedef struct allowed_ends {
    uint32_t family;
    uint32_t except; /* subtypes that have a row of their own instead */
    const char *clause;
    pairing pairings[4];
} allowed_ends;

static const allowed_ends allowed[] = {
    {IS_HAS_COMPONENT,
     IS_ARGUMENT_DESCRIPTION,
     "Part 3, 7.7",
     {{OBJECT | OBJECT_TYPE, INSTANCE_CLASSES}, {VARIABLE | VARIABLE_TYPE, VARIABLE}}},
    {IS_HAS_PROPERTY, 0, "Part 3, 7.8", {{ALL_CLASSES, VARIABLE}}},
    {IS_HAS_SUBTYPE,
     0,
     "Part 3, 7.10",
     {{OBJECT_TYPE, OBJECT_TYPE},
      {VARIABLE_TYPE, VARIABLE_TYPE},
      {DATA_TYPE, DATA_TYPE},
      {REFERENCE_TYPE, REFERENCE_TYPE}}},
    {IS_ORGANIZES, 0, "Part 3, 7.11", {{OBJECT | OBJECT_TYPE | VIEW, ALL_CLASSES}}},
    {IS_HAS_MODELLING_RULE, 0, "Part 3, 7.12", {{INSTANCE_CLASSES, OBJECT}}},
    {IS_HAS_TYPE_DEFINITION, 0, "Part 3, 7.13", {{OBJECT, OBJECT_TYPE}, {VARIABLE, VARIABLE_TYPE}}},
    {IS_HAS_ENCODING, 0, "Part 3, 7.14", {{DATA_TYPE, OBJECT}}},
    {IS_GENERATES_EVENT, 0, "Part 3, 7.15", {{DEFINITION_CLASSES | METHOD, OBJECT_TYPE}}},
    {IS_ALWAYS_GENERATES_EVENT, 0, "Part 3, 7.16", {{METHOD, OBJECT_TYPE}}},
    {IS_HAS_EVENT_SOURCE, 0, "Part 3, 7.17", {{OBJECT | OBJECT_TYPE | VIEW, ALL_CLASSES}}},
    {IS_HAS_NOTIFIER, 0, "Part 3, 7.18", {{OBJECT | OBJECT_TYPE | VIEW, OBJECT}}},
    {IS_HAS_INTERFACE, 0, "Part 3 1.05, HasInterface", {{OBJECT | OBJECT_TYPE, OBJECT_TYPE}}},
    {IS_HAS_ADD_IN, 0, "Part 3 1.05, HasAddIn", {{OBJECT | OBJECT_TYPE, OBJECT}}},
    {IS_ARGUMENT_DESCRIPTION, 0, "Part 3 1.05, HasArgumentDescription", {{METHOD, VARIABLE}}},
    {IS_STRUCTURED_COMPONENT,
     0,
     "Part 3 1.05, HasStructuredComponent",
     {{VARIABLE | VARIABLE_TYPE, VARIABLE}}},
    {IS_HAS_DESCRIPTION, 0, "Part 3 2010, HasDescription", {{OBJECT, VARIABLE}}},
};

/* A far end may be of any NodeClass. */
static bool is_among(uint32_t node_class, uint32_t classes)
{
    return node_class ? node_class & classes : classes;
}

static const char *class_name(uint32_t node_class)
{
    return node_class ? uas_node_class_name(node_class) : "node";
}

static bool is_allowed(const allowed_ends *row, const subject *it)
{
    for (size_t i = 0; i < sizeof row->pairings / sizeof *row->pairings; i++) {
        if (is_among(it->node_class, row->pairings[i].sources) &&
            is_among(it->target_class, row->pairings[i].targets))
            return true;
    }
    return false;
}

static uas_status refuse(checker *check, const subject *it, const char *clause, const char *why)
{
    check->clause = clause;
    return broken(check, it->node, UAS_BAD_REFERENCE_NOT_ALLOWED,
                  "%s cannot lead from this %s to the %s %s%s",
                  name_label(node_name(check->snapshot, it->type)).text, class_name(it->node_class),
                  class_name(it->target_class), LABEL(check, it->target), why);
}

/* Some ReferenceTypes ask for a type at one end, besides a NodeClass. */
static uas_status check_end_types(checker *check, const subject *it)
{
    const uas_snapshot *snapshot = check->snapshot;
    const standard_nodes *standard = check->standard;
    if (it->family & IS_HAS_ENCODING && it->node_class &&
        !uas_is_subtype(snapshot, it->node, standard->structure))
        return refuse(check, it, "Part 3, 7.14", ": only a structure has encodings");
    if (!it->target_class)
        return UAS_GOOD;
    uas_handle target_type = node_type_definition(snapshot, it->target);
    if (it->family & IS_HAS_MODELLING_RULE &&
        !uas_is_subtype(snapshot, target_type, standard->modelling_rule_type))
        return refuse(check, it, "Part 3, 7.12", ", which is not of ModellingRuleType");
    if (it->family & IS_HAS_ENCODING &&
        !uas_is_subtype(snapshot, target_type, standard->encoding_type))
        return refuse(check, it, "Part 3, 7.14", ", which is not of DataTypeEncodingType");
    if (it->family & IS_GENERATES_EVENT &&
        !uas_is_subtype(snapshot, it->target, standard->base_event_type))
        return refuse(check, it, "Part 3, 7.15", ", which is not an EventType");
    if (it->family & IS_HAS_INTERFACE &&
        !uas_is_subtype(snapshot, it->target, standard->base_interface_type))
        return refuse(check, it, "Part 3 1.05, HasInterface", ", which is not an interface");
    return UAS_GOOD;
}

/* Later editions let a DataType be deprecated, and name dictionary entries. */
static bool may_leave_data_type(const checker *check, const subject *it)
{
    return it->family & (IS_HAS_SUBTYPE | IS_HAS_PROPERTY | IS_HAS_ENCODING | IS_DEPRECATION) ||
           uas_is_subtype(check->snapshot, it->type,
                          uas_standard_node(check->snapshot, UAS_ID_HasDictionaryEntry));
}

uas_status rule_reference_ends(checker *check, const subject *subject)
{
    for (const allowed_ends *row = allowed; row < allowed + sizeof allowed / sizeof *row; row++) {
        if (subject->family & row->family && !(subject->family & row->except) &&
            !is_allowed(row, subject))
            return refuse(check, subject, row->clause, "");
    }
    if (subject->node_class == REFERENCE_TYPE &&
        !(subject->family & (IS_HAS_SUBTYPE | IS_HAS_PROPERTY | IS_DEPRECATION)))
        return refuse(check, subject, "Part 3, 5.3.3.1",
                      ": a ReferenceType has only subtypes and Properties");
    if (subject->node_class == DATA_TYPE && !may_leave_data_type(check, subject))
        return refuse(check, subject, "Part 3, 5.8.3",
                      ": a DataType has only subtypes, Properties and encodings");
    if (subject->family & IS_HIERARCHICAL)
        return UAS_GOOD;
    if (subject->node_class == VIEW)
        return refuse(check, subject, "Part 3, 5.4", ": a View has only hierarchical References");
    return check_end_types(check, subject);
}
