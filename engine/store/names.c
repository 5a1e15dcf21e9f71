#include "engine/store/names.h"

#include <uaspace/node_ids.h>

#define TEXT(literal)                                                                              \
    {                                                                                              \
        literal, sizeof(literal) - 1                                                               \
    }

const uas_string view_rule_names[VIEW_RULES] = {
    TEXT("ViewReferenceTypes"), TEXT("ViewExcludedNodes"), TEXT("ViewExcludedReferences")};

/* Units, ranges, axes and the names of states (Part 3, 5.6.2 and 5.6.4; Part 8, 5.3). */
static const uas_string semantic_names[] = {
    TEXT("EngineeringUnits"), TEXT("CurrencyUnit"),    TEXT("EURange"),
    TEXT("EUNumberRange"),    TEXT("InstrumentRange"), TEXT("InstrumentNumberRange"),
    TEXT("TrueState"),        TEXT("FalseState"),      TEXT("EnumStrings"),
    TEXT("EnumValues"),       TEXT("OptionSetValues"), TEXT("Title"),
    TEXT("AxisScaleType"),    TEXT("AxisDefinition"),  TEXT("XAxisDefinition"),
    TEXT("YAxisDefinition"),  TEXT("ZAxisDefinition"),
};

static bool is_among(uas_string name, const uas_string *names, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (name.length == names[i].length && memcmp(name.data, names[i].data, name.length) == 0)
            return true;
    }
    return false;
}

bool name_is_a_view_rule(uas_qualified_name name)
{
    return name.namespace_index != 0 && is_among(name.name, view_rule_names, VIEW_RULES);
}

bool name_is_semantic(uas_qualified_name name)
{
    return name.namespace_index == 0 &&
           is_among(name.name, semantic_names, sizeof semantic_names / sizeof *semantic_names);
}

bool name_is_a_limit(uas_qualified_name name)
{
    static const uas_string limits[] = {TEXT("AllowNulls"), TEXT("MaxStringLength"),
                                        TEXT("MaxCharacters"), TEXT("MaxByteStringLength"),
                                        TEXT("MaxArrayLength")};
    return name.namespace_index == 0 && is_among(name.name, limits, sizeof limits / sizeof *limits);
}

bool node_is_semantic(const uas_snapshot *snapshot, uas_handle variable)
{
    const shape *shape = node_shape(snapshot, variable);
    return shape && shape->node_class == UAS_CLASS_VARIABLE &&
           ((shape_get(shape, UAS_ATTR_ACCESS_LEVEL).as.byte & UAS_ACCESS_SEMANTIC_CHANGE) ||
            name_is_semantic(node_name(snapshot, variable)));
}

static uas_handle other_end(const uas_snapshot *snapshot, uas_handle node, uint32_t type,
                            uas_direction direction)
{
    uas_handle found = uas_standard_node(snapshot, type);
    reference_walk walk = walk_references(snapshot, node, found, direction);
    return found && walk_next(&walk) ? walk.target : 0;
}

/* The parts of a type keep the Attributes that their model publishes. */
uint8_t implied_access_level(const uas_snapshot *snapshot, uas_handle variable)
{
    if (!name_is_semantic(node_name(snapshot, variable)) ||
        other_end(snapshot, variable, UAS_ID_HasModellingRule, UAS_FORWARD))
        return 0;
    uas_handle owner = other_end(snapshot, variable, UAS_ID_HasProperty, UAS_INVERSE);
    return node_class_of(snapshot, owner) & (UAS_CLASS_VARIABLE | UAS_CLASS_OBJECT)
               ? UAS_ACCESS_SEMANTIC_CHANGE
               : 0;
}
