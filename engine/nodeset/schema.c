/* One row for each XML attribute of a node drives both reading and writing it. */
#include "engine/nodeset/schema.h"

#include "engine/nodeset/xml.h"

#define KEY(name, attribute, type, classes, fallback)                                              \
    {                                                                                              \
        LITERAL(name), attribute, UAS_TYPE_##type, classes, classes, fallback, NULL                \
    }

const key_info node_keys[KEY_COUNT] = {
    KEY("NodeId", UAS_ATTR_NODE_ID, NODE_ID, ALL_CLASSES, NULL),
    KEY("BrowseName", UAS_ATTR_BROWSE_NAME, QUALIFIED_NAME, ALL_CLASSES, NULL),
    {LITERAL("ParentNodeId"), UAS_ATTR_MODEL_PARENT, UAS_TYPE_NODE_ID, ALL_CLASSES,
     NON_TYPE_CLASSES, NULL, NULL},
    KEY("DataType", UAS_ATTR_DATA_TYPE, NODE_ID, VALUE_CLASSES, "i=24"),
    KEY("ValueRank", UAS_ATTR_VALUE_RANK, INT32, VALUE_CLASSES, "-1"),
    KEY("ArrayDimensions", UAS_ATTR_ARRAY_DIMENSIONS, UINT32, VALUE_CLASSES, NULL),
    KEY("AccessLevel", UAS_ATTR_ACCESS_LEVEL, UINT32, UAS_CLASS_VARIABLE, "1"),
    KEY("UserAccessLevel", 0, UINT32, UAS_CLASS_VARIABLE, "1"),
    KEY("SymbolicName", UAS_ATTR_SYMBOLIC_NAME, STRING, ALL_CLASSES, NULL),
    KEY("MethodDeclarationId", UAS_ATTR_METHOD_DECLARATION, NODE_ID, UAS_CLASS_METHOD, NULL),
    {LITERAL("ReleaseStatus"), 0, UAS_TYPE_STRING, ALL_CLASSES, ALL_CLASSES, "Released",
     "|Released|Draft|Deprecated|"},
    KEY("AccessRestrictions", UAS_ATTR_ACCESS_RESTRICTIONS, UINT16, ALL_CLASSES, NULL),
    KEY("IsAbstract", UAS_ATTR_IS_ABSTRACT, BOOLEAN, TYPE_CLASSES, "false"),
    KEY("Symmetric", UAS_ATTR_SYMMETRIC, BOOLEAN, UAS_CLASS_REFERENCE_TYPE, "false"),
    KEY("EventNotifier", UAS_ATTR_EVENT_NOTIFIER, BYTE, UAS_CLASS_OBJECT | UAS_CLASS_VIEW, "0"),
    KEY("ContainsNoLoops", UAS_ATTR_CONTAINS_NO_LOOPS, BOOLEAN, UAS_CLASS_VIEW, "false"),
    KEY("MinimumSamplingInterval", UAS_ATTR_MINIMUM_SAMPLING_INTERVAL, DOUBLE, UAS_CLASS_VARIABLE,
        "0"),
    KEY("Historizing", UAS_ATTR_HISTORIZING, BOOLEAN, UAS_CLASS_VARIABLE, "false"),
    KEY("Executable", UAS_ATTR_EXECUTABLE, BOOLEAN, UAS_CLASS_METHOD, "true"),
    KEY("UserExecutable", 0, BOOLEAN, UAS_CLASS_METHOD, "true"),
    KEY("WriteMask", UAS_ATTR_WRITE_MASK, UINT32, ALL_CLASSES, "0"),
    KEY("UserWriteMask", 0, UINT32, ALL_CLASSES, "0"),
    KEY("HasNoPermissions", 0, BOOLEAN, ALL_CLASSES, "false"),
    {LITERAL("Purpose"), 0, UAS_TYPE_STRING, UAS_CLASS_DATA_TYPE, UAS_CLASS_DATA_TYPE, "Normal",
     "|Normal|ServicesOnly|CodeGenerator|"},
    {LITERAL("DesignToolOnly"), 0, UAS_TYPE_BOOLEAN, ALL_CLASSES, 0, "false", NULL},
    {LITERAL("Retained"), UAS_ATTR_RETAINED, UAS_TYPE_BOOLEAN, UAS_CLASS_VARIABLE, 0, "false",
     NULL},
    {LITERAL("ValueSource"), UAS_ATTR_VALUE_SOURCE, UAS_TYPE_NODE_ID, UAS_CLASS_VARIABLE, 0, NULL,
     NULL},
};

node_key node_key_named(uas_string name)
{
    node_key key = 0;
    while (key < KEY_COUNT && !uas_string_equal(node_keys[key].name, name))
        key++;
    return key;
}

uint32_t node_class_of_element(uas_string name)
{
    if (!take_prefix(&name, "UA"))
        return 0;
    for (uint32_t node_class = 1; node_class <= UAS_CLASS_VIEW; node_class <<= 1) {
        if (text_is(name, uas_node_class_name(node_class)))
            return node_class;
    }
    return 0;
}

bool is_symbolic_name(uas_string name)
{
    for (size_t i = 0; i < name.length; i++) {
        const char c = name.data[i];
        const bool is_letter = (c >= 'A' && c <= 'Z') || (c >= 'a' && c <= 'z');
        if (!is_letter && (i == 0 || (c != '_' && (c < '0' || c > '9'))))
            return false;
    }
    return name.length > 0;
}
