/* DataTypes defined at run time: structures, unions, enumerations, OptionSets and Decimal (Part 3,
 * 5.8.3 and 8.48 to 8.54; Part 6, 5.2.6 to 5.2.8).
 *
 * A structure's value is an ExtensionObject with a binary body, which the DataTypeDefinition
 * Attribute of its DataType describes. Results are in the arena, or are views into the arguments
 * and the snapshot. Nothing here blocks. */
#ifndef UASPACE_STRUCTURE_H
#define UASPACE_STRUCTURE_H

#include <uaspace/batch.h>
#include <uaspace/variant.h>

UAS_BEGIN_DECLS

/* Definitions */

/** The first five are the standard's StructureTypes. */
typedef enum uas_definition_kind {
    UAS_STRUCTURE = 0,
    UAS_STRUCTURE_WITH_OPTIONAL_FIELDS = 1,
    UAS_UNION = 2,
    UAS_STRUCTURE_WITH_SUBTYPED_VALUES = 3,
    UAS_UNION_WITH_SUBTYPED_VALUES = 4,
    UAS_ENUMERATION = 16, /**< an EnumDefinition, as which an OptionSet's is decoded too */
    UAS_OPTION_SET = 17   /**< an EnumDefinition whose values are the numbers of bits */
} uas_definition_kind;

/** A StructureField or an EnumField. */
typedef struct uas_field {
    uas_string name;
    uas_localized_text description;

    uas_node_id data_type;      /**< null for BaseDataType */
    int32_t value_rank;         /**< 1 or more for an array or matrix; anything less is a scalar */
    uint32_t max_string_length; /**< in bytes; 0 for no limit */
    uas_variant array_dimensions; /**< an array of UInt32, the most elements of each; or no value */
    bool is_optional;             /**< with subtyped values: the field may hold a subtype */

    int64_t value;                   /**< of an EnumField */
    uas_localized_text display_name; /**< of an EnumField; null for its name */
} uas_field;

/** A StructureDefinition or an EnumDefinition. */
typedef struct uas_definition {
    uint32_t kind;                /**< a uas_definition_kind */
    uas_node_id default_encoding; /**< of a structure: its Default Binary node */
    uas_node_id base_type;        /**< of a structure: its supertype */
    const uas_field *fields;      /**< inherited ones first */
    size_t field_count;
} uas_definition;

/** Decodes the value of a DataTypeDefinition Attribute.
 *  @retval UAS_BAD_TYPE_MISMATCH, UAS_BAD_DECODING_ERROR  it is no well-formed definition */
UAS_API uas_status uas_definition_decode(const uas_variant *value, uas_arena *arena,
                                         uas_definition *definition);

/** Makes the value of a DataTypeDefinition Attribute. */
UAS_API uas_status uas_definition_encode(const uas_definition *definition, uas_arena *arena,
                                         uas_variant *value);

/** Reads the definition of a DataType, or of the nearest supertype that has one.
 *  @retval UAS_BAD_DATA_TYPE_ID_UNKNOWN  there is no such DataType, or it has no definition */
UAS_API uas_status uas_read_definition(const uas_snapshot *snapshot, const uas_node_id *data_type,
                                       uas_arena *arena, uas_definition *definition);

/** A DataType to add. */
typedef struct uas_new_data_type {
    size_t struct_size;
    uas_node_id id;
    uas_qualified_name browse_name;
    uas_node_id supertype;   /**< null for Structure, Union, Enumeration or UInt32, by `kind` */
    const uas_field *fields; /**< of a structure, only those that it adds to its supertype's */
    size_t field_count;
    uas_node_id binary_encoding; /**< null for a string NodeId made from `id`, as the next two */
    uas_node_id xml_encoding;
    uas_node_id json_encoding;
    uint32_t kind; /**< a uas_definition_kind */
    bool is_abstract;
} uas_new_data_type;

/** Adds a DataType with its DataTypeDefinition, and with its three encodings or its EnumStrings,
 *  EnumValues or OptionSetValues Property. The supertype must be committed already; the
 *  DataTypes of fields may come with the same batch.
 *  @retval UAS_BAD_INVALID_ARGUMENT      the definition breaks a rule; the message names it
 *  @retval UAS_BAD_DATA_TYPE_ID_UNKNOWN  there is no such supertype */
UAS_API uas_status uas_batch_add_data_type(uas_batch *batch, const uas_new_data_type *type);

/* Structures and unions. A field of an enumeration is an Int32, one of a structure is an
 * ExtensionObject, and one of BaseDataType is whatever it holds. */

typedef struct uas_field_value {
    uas_string name;
    uas_variant value;
} uas_field_value;

/** Builds a structure from fields in any order. A field that is not given is absent if it is
 *  optional, and else has its null value. A union takes one field at most.
 *  @retval UAS_BAD_DATA_TYPE_ID_UNKNOWN  the snapshot does not define such a structure
 *  @retval UAS_BAD_NO_MATCH              it has no field of that name
 *  @retval UAS_BAD_TYPE_MISMATCH         a value is not of its field's type or rank
 *  @retval UAS_BAD_OUT_OF_RANGE          a value is too long, or not of its enumeration */
UAS_API uas_status uas_structure_build(const uas_snapshot *snapshot, const uas_node_id *data_type,
                                       const uas_field_value *fields, size_t count,
                                       uas_arena *arena, uas_variant *value);

/** Gives the fields that are present in a scalar structure, in order.
 *  @retval UAS_BAD_TYPE_MISMATCH         the value is not a structure with a binary body
 *  @retval UAS_BAD_DATA_TYPE_ID_UNKNOWN  the snapshot does not define it
 *  @retval UAS_BAD_DECODING_ERROR        the body does not fit the definition */
UAS_API uas_status uas_structure_fields(const uas_snapshot *snapshot, const uas_variant *value,
                                        uas_arena *arena, const uas_field_value **fields,
                                        size_t *count);

/** Gives one field. Fails as uas_structure_fields() does, or with
 *  @retval UAS_BAD_NO_MATCH  the structure has no field of that name
 *  @retval UAS_BAD_NO_DATA   the field is absent from this value */
UAS_API uas_status uas_structure_get(const uas_snapshot *snapshot, const uas_variant *value,
                                     const char *name, uas_arena *arena, uas_variant *field);

/** Gives `value` with one field replaced, or with a union switched to it. A NULL `field` removes an
 *  optional one. Fails as uas_structure_fields() and uas_structure_build() do. */
UAS_API uas_status uas_structure_set(const uas_snapshot *snapshot, const uas_variant *value,
                                     const char *name, const uas_variant *field, uas_arena *arena,
                                     uas_variant *result);

/** Checks, as a write does, that each structure in `value` is of `data_type` or a subtype and fits
 *  its definition, and that each value of an enumeration is defined. What the snapshot has no
 *  definition for passes.
 *  @retval UAS_BAD_TYPE_MISMATCH, UAS_BAD_OUT_OF_RANGE  the message names the field */
UAS_API uas_status uas_structure_validate(const uas_snapshot *snapshot,
                                          const uas_node_id *data_type, const uas_variant *value);

/* Values of other servers */

typedef struct uas_remap_options {
    size_t struct_size;
    /** Changes a NodeId, ExpandedNodeId or QualifiedName in place. A Bad result ends the call. */
    uas_status (*map)(void *context, uas_scalar *id);
    void *context;
    bool is_outgoing; /**< the value has the space's indexes before the call, not after it */
} uas_remap_options;

/** Gives `value` with other namespace and server indexes, inside structures too. Of a structure
 *  that the snapshot does not define, only the TypeId changes.
 *  @retval UAS_BAD_DECODING_ERROR  a body does not fit its definition */
UAS_API uas_status uas_variant_remap(const uas_snapshot *snapshot, const uas_variant *value,
                                     const uas_remap_options *options, uas_arena *arena,
                                     uas_variant *result);

/* Decimal: an integer of any size and a power of ten, in an ExtensionObject. */

/** The most digits of a Decimal that is converted to or from text. */
#define UAS_MAX_DECIMAL_DIGITS 4096

/** Parses `-12.50` or `1.25e3`, keeping the digits as they are written.
 *  @retval UAS_BAD_TYPE_MISMATCH, UAS_BAD_OUT_OF_RANGE */
UAS_API uas_status uas_decimal_parse(uas_string text, uas_arena *arena, uas_variant *value);

/** Gives what uas_decimal_parse() reads, as a C string.
 *  @retval UAS_BAD_TYPE_MISMATCH, UAS_BAD_OUT_OF_RANGE */
UAS_API uas_status uas_decimal_text(const uas_variant *value, uas_arena *arena, const char **text);

UAS_END_DECLS
#endif
