/* NodeClasses and their Attributes (Part 3, clause 5 and Table 17). */
#ifndef UASPACE_ATTRIBUTES_H
#define UASPACE_ATTRIBUTES_H

#include <uaspace/types.h>

UAS_BEGIN_DECLS

/** Each is one bit, so that they can be ORed into a mask. */
typedef enum uas_node_class {
    UAS_CLASS_UNSPECIFIED = 0,
    UAS_CLASS_OBJECT = 1,
    UAS_CLASS_VARIABLE = 2,
    UAS_CLASS_METHOD = 4,
    UAS_CLASS_OBJECT_TYPE = 8,
    UAS_CLASS_VARIABLE_TYPE = 16,
    UAS_CLASS_REFERENCE_TYPE = 32,
    UAS_CLASS_DATA_TYPE = 64,
    UAS_CLASS_VIEW = 128
} uas_node_class;

/** The standard's AttributeIds, then what a space keeps about a node besides.
 *
 *  DisplayName, Description and InverseName are set as one LocalizedText, which replaces the text
 *  of its locale, or as an array, which replaces all; they read as the one text that suits the
 *  snapshot's locales. Setting an optional Attribute to no value removes it. */
typedef enum uas_attribute {
    UAS_ATTR_NODE_ID = 1,
    UAS_ATTR_NODE_CLASS = 2,
    UAS_ATTR_BROWSE_NAME = 3,
    UAS_ATTR_DISPLAY_NAME = 4,
    UAS_ATTR_DESCRIPTION = 5,
    UAS_ATTR_WRITE_MASK = 6,
    UAS_ATTR_USER_WRITE_MASK = 7,
    UAS_ATTR_IS_ABSTRACT = 8,
    UAS_ATTR_SYMMETRIC = 9,
    UAS_ATTR_INVERSE_NAME = 10,
    UAS_ATTR_CONTAINS_NO_LOOPS = 11,
    UAS_ATTR_EVENT_NOTIFIER = 12,
    UAS_ATTR_VALUE = 13,
    UAS_ATTR_DATA_TYPE = 14,
    UAS_ATTR_VALUE_RANK = 15,
    UAS_ATTR_ARRAY_DIMENSIONS = 16,
    UAS_ATTR_ACCESS_LEVEL = 17,
    UAS_ATTR_USER_ACCESS_LEVEL = 18,
    UAS_ATTR_MINIMUM_SAMPLING_INTERVAL = 19,
    UAS_ATTR_HISTORIZING = 20,
    UAS_ATTR_EXECUTABLE = 21,
    UAS_ATTR_USER_EXECUTABLE = 22,
    UAS_ATTR_DATA_TYPE_DEFINITION = 23,
    UAS_ATTR_ROLE_PERMISSIONS = 24,
    UAS_ATTR_USER_ROLE_PERMISSIONS = 25,
    UAS_ATTR_ACCESS_RESTRICTIONS = 26,
    UAS_ATTR_ACCESS_LEVEL_EX = 27,

    UAS_ATTR_MODEL_PARENT = 48,       /**< NodeId: the node that owns this one (ParentNodeId) */
    UAS_ATTR_RETAINED = 49,           /**< Boolean: each write of the Variable is a commit */
    UAS_ATTR_SYMBOLIC_NAME = 50,      /**< String */
    UAS_ATTR_METHOD_DECLARATION = 51, /**< NodeId: the Method of the type that this one mirrors */
    UAS_ATTR_NODESET_DETAILS = 52,    /**< ByteString: what else its NodeSet said, for export */
    UAS_ATTR_VALUE_SOURCE = 53,       /**< NodeId: the device or driver that serves the node */
    UAS_ATTR_TAG_LIST = 54            /**< UInt64: stands for the tag list that made the node */
} uas_attribute;

/** The bits of AccessLevel. They bind callers (access.h), not the processes that own the data. */
enum {
    UAS_ACCESS_READ = 1,
    UAS_ACCESS_WRITE = 2,
    UAS_ACCESS_HISTORY_READ = 4,
    UAS_ACCESS_HISTORY_WRITE = 8,
    UAS_ACCESS_SEMANTIC_CHANGE = 16,
    UAS_ACCESS_STATUS_WRITE = 32,
    UAS_ACCESS_TIMESTAMP_WRITE = 64
};

/** The ValueRanks that are not a number of dimensions. */
enum {
    UAS_RANK_SCALAR_OR_ARRAY = -3,
    UAS_RANK_ANY = -2,
    UAS_RANK_SCALAR = -1,
    UAS_RANK_ONE_OR_MORE = 0
};

/** Describes an Attribute. Only the library makes these, so the struct can grow. */
typedef struct uas_attribute_info {
    const char *name;      /**< "BrowseName" */
    uint32_t id;           /**< a uas_attribute */
    uint32_t node_classes; /**< mask of the NodeClasses that can have it */
    uint32_t write_mask;   /**< its bit in a WriteMask, or 0 */
    uint8_t type;          /**< a uas_type; UAS_TYPE_VARIANT for Value */
    bool is_array;
    bool is_optional; /**< a node may lack it; otherwise it has `default_value` */
    bool is_derived;  /**< follows from other things, and cannot be set */
    uas_variant default_value;
} uas_attribute_info;

/** The static description of an Attribute, or NULL. All ids are below 64. */
UAS_API const uas_attribute_info *uas_attribute_by_id(uint32_t id);

/** The static description of the Attribute of that name, in any case, or NULL. */
UAS_API const uas_attribute_info *uas_attribute_by_name(const char *name);

/** "Object", "Variable", ...; "Unspecified" for anything else. The string is static. */
UAS_API const char *uas_node_class_name(uint32_t node_class);

UAS_END_DECLS
#endif
