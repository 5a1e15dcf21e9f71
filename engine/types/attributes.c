/* The one description of each Attribute: Part 3, Tables 17 and 43, and what a space adds. */
#include <uaspace/attributes.h>

#include "engine/types/lexical.h"

enum {
    ALL = 0xFF,
    VARIABLE = UAS_CLASS_VARIABLE,
    METHOD = UAS_CLASS_METHOD,
    REFERENCE_TYPE = UAS_CLASS_REFERENCE_TYPE,
    VALUED = UAS_CLASS_VARIABLE | UAS_CLASS_VARIABLE_TYPE,
    NOTIFIERS = UAS_CLASS_OBJECT | UAS_CLASS_VIEW,
    TYPES = UAS_CLASS_OBJECT_TYPE | UAS_CLASS_VARIABLE_TYPE | UAS_CLASS_REFERENCE_TYPE |
            UAS_CLASS_DATA_TYPE
};

#define BIT(number) (1U << (number))
#define ROW(ID, text, classes, mask, TYPE, ...)                                                    \
    [UAS_ATTR_##ID] = {.name = (text),                                                             \
                       .id = UAS_ATTR_##ID,                                                        \
                       .node_classes = (classes),                                                  \
                       .write_mask = (mask),                                                       \
                       .type = UAS_TYPE_##TYPE,                                                    \
                       __VA_ARGS__}
#define OPTIONAL .is_optional = true
#define DERIVED  .is_derived = true
#define ARRAY    .is_array = true
#define DEFAULT(ID, text, classes, mask, TYPE, bits)                                               \
    ROW(ID, text, classes, mask, TYPE, .default_value = {UAS_TYPE_##TYPE, .as.uint64 = (bits)})
#define ENCODED(ID, text, classes, mask, TYPE, bytes)                                              \
    ROW(ID, text, classes, mask, TYPE,                                                             \
        .default_value = {UAS_TYPE_##TYPE, .as.data = (bytes), .size = sizeof(bytes) - 1})

static const uas_attribute_info attributes[] = {
    ROW(NODE_ID, "NodeId", ALL, BIT(14), NODE_ID, DERIVED),
    ROW(NODE_CLASS, "NodeClass", ALL, BIT(13), INT32, DERIVED),
    ENCODED(BROWSE_NAME, "BrowseName", ALL, BIT(2), QUALIFIED_NAME, "\0\0\xFF\xFF\xFF\xFF"),
    ENCODED(DISPLAY_NAME, "DisplayName", ALL, BIT(6), LOCALIZED_TEXT, "\0"),
    ROW(DESCRIPTION, "Description", ALL, BIT(5), LOCALIZED_TEXT, OPTIONAL),
    DEFAULT(WRITE_MASK, "WriteMask", ALL, BIT(20), UINT32, 0),
    ROW(USER_WRITE_MASK, "UserWriteMask", ALL, BIT(18), UINT32, DERIVED),
    DEFAULT(IS_ABSTRACT, "IsAbstract", TYPES, BIT(11), BOOLEAN, false),
    DEFAULT(SYMMETRIC, "Symmetric", REFERENCE_TYPE, BIT(15), BOOLEAN, false),
    ROW(INVERSE_NAME, "InverseName", REFERENCE_TYPE, BIT(10), LOCALIZED_TEXT, OPTIONAL),
    DEFAULT(CONTAINS_NO_LOOPS, "ContainsNoLoops", UAS_CLASS_VIEW, BIT(3), BOOLEAN, false),
    DEFAULT(EVENT_NOTIFIER, "EventNotifier", NOTIFIERS, BIT(7), BYTE, 0),
    /* The bit is ValueForVariableType; AccessLevel governs the Value of a Variable. */
    ROW(VALUE, "Value", VALUED, BIT(21), VARIANT, .is_optional = false),
    ENCODED(DATA_TYPE, "DataType", VALUED, BIT(4), NODE_ID, "\0\x18" /* BaseDataType */),
    DEFAULT(VALUE_RANK, "ValueRank", VALUED, BIT(19), INT32, (uint32_t)UAS_RANK_SCALAR),
    ROW(ARRAY_DIMENSIONS, "ArrayDimensions", VALUED, BIT(1), UINT32, ARRAY, OPTIONAL),
    DEFAULT(ACCESS_LEVEL, "AccessLevel", VARIABLE, BIT(0), BYTE,
            UAS_ACCESS_READ | UAS_ACCESS_WRITE),
    ROW(USER_ACCESS_LEVEL, "UserAccessLevel", VARIABLE, BIT(16), BYTE, DERIVED),
    DEFAULT(MINIMUM_SAMPLING_INTERVAL, "MinimumSamplingInterval", VARIABLE, BIT(12), DOUBLE, 0),
    DEFAULT(HISTORIZING, "Historizing", VARIABLE, BIT(9), BOOLEAN, false),
    DEFAULT(EXECUTABLE, "Executable", METHOD, BIT(8), BOOLEAN, true),
    ROW(USER_EXECUTABLE, "UserExecutable", METHOD, BIT(17), BOOLEAN, DERIVED),
    ROW(DATA_TYPE_DEFINITION, "DataTypeDefinition", UAS_CLASS_DATA_TYPE, BIT(22), EXTENSION_OBJECT,
        OPTIONAL),
    ROW(ROLE_PERMISSIONS, "RolePermissions", ALL, BIT(23), EXTENSION_OBJECT, ARRAY, OPTIONAL),
    ROW(USER_ROLE_PERMISSIONS, "UserRolePermissions", ALL, 0, EXTENSION_OBJECT, ARRAY, OPTIONAL,
        DERIVED),
    ROW(ACCESS_RESTRICTIONS, "AccessRestrictions", ALL, BIT(24), UINT16, OPTIONAL),
    DEFAULT(ACCESS_LEVEL_EX, "AccessLevelEx", VARIABLE, BIT(25), UINT32, 0),

    ROW(MODEL_PARENT, "ModelParent", ALL, 0, NODE_ID, OPTIONAL),
    DEFAULT(RETAINED, "Retained", VARIABLE, 0, BOOLEAN, false),
    ROW(SYMBOLIC_NAME, "SymbolicName", ALL, 0, STRING, OPTIONAL),
    ROW(METHOD_DECLARATION, "MethodDeclaration", METHOD, 0, NODE_ID, OPTIONAL),
    ROW(NODESET_DETAILS, "NodeSetDetails", ALL, 0, BYTE_STRING, OPTIONAL),
    ROW(VALUE_SOURCE, "ValueSource", UAS_CLASS_OBJECT | VARIABLE, 0, NODE_ID, OPTIONAL),
    ROW(TAG_LIST, "TagList", UAS_CLASS_OBJECT | VARIABLE, 0, UINT64, OPTIONAL),
};

enum {
    ATTRIBUTE_END = sizeof attributes / sizeof *attributes
};
static_assert(ATTRIBUTE_END <= 64, "a set of Attributes is a 64-bit mask");

const uas_attribute_info *uas_attribute_by_id(uint32_t id)
{
    return id < ATTRIBUTE_END && attributes[id].name ? &attributes[id] : NULL;
}

const uas_attribute_info *uas_attribute_by_name(const char *name)
{
    for (size_t id = 0; id < ATTRIBUTE_END; id++) {
        if (attributes[id].name && string_is_word(uas_str(name), attributes[id].name))
            return &attributes[id];
    }
    return NULL;
}

const char *uas_node_class_name(uint32_t node_class)
{
    static const char *const names[] = {"Object",       "Variable",      "Method",   "ObjectType",
                                        "VariableType", "ReferenceType", "DataType", "View"};
    for (unsigned bit = 0; bit < sizeof names / sizeof *names; bit++) {
        if (node_class == BIT(bit))
            return names[bit];
    }
    return "Unspecified";
}
