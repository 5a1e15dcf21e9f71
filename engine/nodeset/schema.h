/* The vocabulary of UANodeSet.xsd, which loading and export share. */
#ifndef ENGINE_NODESET_SCHEMA_H
#define ENGINE_NODESET_SCHEMA_H

#include "engine/store/classes.h"

#define STANDARD_URI       "http://opcfoundation.org/UA/"
#define NODESET_SCHEMA_URI STANDARD_URI "2011/03/UANodeSet.xsd"
#define TYPES_SCHEMA_URI   STANDARD_URI "2008/02/Types.xsd"

/* A node's Extension of this name and namespace has the attributes that the schema lacks. */
#define OWN_EXTENSION     "NodeAttributes"
#define OWN_EXTENSION_URI "urn:uaspace:nodeset"

/* Initialises a uas_string. */
#define LITERAL(text)                                                                              \
    {                                                                                              \
        text, sizeof(text) - 1                                                                     \
    }

/* The XML attributes of a node, in the order in which they are written. */
typedef enum node_key {
    KEY_NODE_ID,
    KEY_BROWSE_NAME,
    KEY_PARENT_NODE_ID,
    KEY_DATA_TYPE,
    KEY_VALUE_RANK,
    KEY_ARRAY_DIMENSIONS,
    KEY_ACCESS_LEVEL,
    KEY_USER_ACCESS_LEVEL,
    KEY_SYMBOLIC_NAME,
    KEY_METHOD_DECLARATION_ID,
    KEY_RELEASE_STATUS,
    KEY_ACCESS_RESTRICTIONS,
    KEY_IS_ABSTRACT,
    KEY_SYMMETRIC,
    KEY_EVENT_NOTIFIER,
    KEY_CONTAINS_NO_LOOPS,
    KEY_MINIMUM_SAMPLING_INTERVAL,
    KEY_HISTORIZING,
    KEY_EXECUTABLE,
    KEY_USER_EXECUTABLE,
    KEY_WRITE_MASK,
    KEY_USER_WRITE_MASK,
    KEY_HAS_NO_PERMISSIONS,
    KEY_PURPOSE,
    KEY_DESIGN_TOOL_ONLY,
    KEY_RETAINED,
    KEY_VALUE_SOURCE,
    KEY_COUNT
} node_key;

typedef struct key_info {
    uas_string name;
    uint8_t attribute;      /* the Attribute that holds it; 0 if the node's details do */
    uint8_t type;           /* of its text */
    uint8_t node_classes;   /* that can have it */
    uint8_t schema_classes; /* that the schema allows it on; for the rest see OWN_EXTENSION */
    const char *fallback;   /* the schema's default, or NULL */
    const char *choices;    /* the words that it may be, each between two '|', or NULL for any */
} key_info;

extern const key_info node_keys[KEY_COUNT];

/* KEY_COUNT for an unknown name. */
node_key node_key_named(uas_string name);

/* The NodeClass of an element such as UAObject, or 0. */
uint32_t node_class_of_element(uas_string name);

/* Whether `name` has the form that the schema demands of a SymbolicName. */
bool is_symbolic_name(uas_string name);

#endif
