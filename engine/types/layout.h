/* How the values of a DataType are encoded, worked out from wherever DataTypes are known: a
 * snapshot, or a NodeSet that is still being read. A resolver asks its source about each DataType
 * once, and its layouts last as long as its arena and what the source gave out. */
#ifndef ENGINE_TYPES_LAYOUT_H
#define ENGINE_TYPES_LAYOUT_H

#include <uaspace/binary.h>
#include <uaspace/structure.h>

#include "engine/types/error.h"
#include "engine/types/id_map.h"

/* The bits of a body's mask. */
enum {
    MAX_OPTIONAL_FIELDS = 32
};

/* The fields of a definition in two orders, so that a large one need not be scanned. Fields that
 * are alike in one of them keep the order of the definition. */
typedef struct field_index {
    const uas_field **by_name;
    const uas_field **by_value;
} field_index;

uas_status field_index_make(const uas_definition *definition, uas_arena *arena, field_index *index);

/* What a source knows about one DataType. It arrives zeroed. */
typedef struct type_facts {
    uas_node_id supertype;     /* null for none */
    uas_string name;           /* of its BrowseName */
    uas_definition definition; /* inherited fields included; set `default_encoding` in any case */
    field_index index;         /* may be left zero */
    bool has_definition;
    bool is_abstract;
} type_facts;

typedef struct type_source {
    /* Fills in `facts`, or gives UAS_BAD_DATA_TYPE_ID_UNKNOWN, for which it needs no message. */
    uas_status (*describe)(const void *context, const uas_node_id *data_type, uas_arena *arena,
                           type_facts *facts);
    /* Finds the DataType that an encoding node, of any kind, belongs to. */
    bool (*type_of_encoding)(const void *context, const uas_node_id *encoding,
                             uas_node_id *data_type);
    const void *context;
} type_source;

/* The DataTypes of a snapshot, which may be NULL. Another source can fall back on this one. */
type_source snapshot_types(const uas_snapshot *snapshot);

typedef enum layout_kind {
    LAYOUT_UNKNOWN,     /* no such DataType, or a concrete structure without a definition */
    LAYOUT_BUILTIN,     /* also the abstract DataTypes without a definition */
    LAYOUT_ENUMERATION, /* an Int32; `definition` may have no fields */
    LAYOUT_STRUCTURE,   /* also unions, and the subtypes of the OptionSet structure */
    LAYOUT_DECIMAL      /* an ExtensionObject, in a field too */
} layout_kind;

typedef struct type_layout type_layout;

typedef struct layout_field {
    const uas_field *field;
    const type_layout *layout; /* of the field's DataType; never NULL */
    uint8_t type;              /* the built-in type of its values; UAS_TYPE_NULL if unknown */
    bool is_embedded;          /* a structure's bare body, rather than an ExtensionObject */
    bool is_optional;          /* has the next bit of the body's mask */
} layout_field;

struct type_layout {
    uas_node_id id;
    uas_string name;
    const type_layout *supertype; /* NULL at the top, and for the built-in types */
    layout_kind kind;
    uint8_t type; /* the built-in type that carries its values, or UAS_TYPE_NULL */
    bool is_abstract;
    bool is_assumed;      /* it has no definition, and is taken to add no field to its supertype */
    bool is_union;        /* the body starts with a UInt32: the field, from 1, or 0 */
    bool has_mask;        /* the body starts with a UInt32 mask of the optional fields */
    uas_node_id encoding; /* Default Binary, or `id` if it has none */
    uas_definition definition; /* its own, or that of the nearest supertype with one */
    field_index index;
    const layout_field *fields;
    size_t field_count;
    type_layout *next_pending; /* the resolver's */
};

typedef struct layout_resolver {
    type_source source;
    uas_arena *arena;
    type_layout *pending;
    id_map layouts;
} layout_resolver;

/* A resolver needs no freeing. */
void layout_resolver_init(layout_resolver *resolver, type_source source, uas_arena *arena);

/* The layout of a DataType, and of all that its fields hold. A NULL or null id is BaseDataType. A
 * DataType that is not known gives LAYOUT_UNKNOWN, and is no failure. */
uas_status layout_of(layout_resolver *resolver, const uas_node_id *data_type,
                     const type_layout **layout);

/* As layout_of(), for the TypeId of an ExtensionObject: an encoding, or the DataType itself. */
uas_status layout_of_encoding(layout_resolver *resolver, const uas_node_id *type_id,
                              const type_layout **layout);

/* Whether `layout` is of the DataType `supertype`, or of one below it. */
bool layout_is_subtype(const type_layout *layout, const type_layout *supertype);

/* Whether a value of a built-in type suits the DataType, which may be abstract, such as Number. */
bool layout_takes_type(const type_layout *layout, unsigned type);

/* A resolver over a snapshot, for the length of one call. Free its arena afterwards. */
typedef struct local_resolver {
    layout_resolver resolver;
    uas_arena arena;
    char buffer[6144];
} local_resolver;

layout_resolver *local_resolver_init(local_resolver *local, const uas_snapshot *snapshot);

/* The name of a DataType for a message, or its NodeId. */
short_text layout_name(const type_layout *layout);

/* The names of a definition's fields, for a message. */
short_text list_field_names(const uas_definition *definition);

/* Each puts the place in front of the message if `status` is a failure, and gives `status` back. */
uas_status in_field(uas_string name, uas_status status);
uas_status in_element(size_t index, uas_status status);

/* The place of a structure's field among `layout->fields`. UAS_BAD_NO_MATCH lists the names. */
uas_status layout_find_field(const type_layout *layout, uas_string name, size_t *index);

/* The field of a structure, enumeration or OptionSet with that name or value, or NULL. */
const uas_field *layout_field_named(const type_layout *layout, uas_string name);
const uas_field *layout_field_valued(const type_layout *layout, int64_t value);

/* Bodies (body.c). An embedded structure is given and taken as an ExtensionObject, so that a format
 * deals with one level at a time, and with nothing but Variants. */

typedef struct body_field {
    uas_variant value; /* no value is encoded as the field's null value */
    bool is_present;
} body_field;

/* Gives `layout->field_count` absent fields. UAS_BAD_DATA_TYPE_ID_UNKNOWN: it is no structure. */
uas_status body_new(const type_layout *layout, uas_arena *arena, body_field **fields);

/* Takes a whole body apart, into `layout->field_count` fields in the arena.
 * UAS_BAD_DATA_TYPE_ID_UNKNOWN: it holds a value whose layout is unknown, or wrongly assumed.
 * UAS_BAD_DECODING_ERROR: it does not fit the layout. */
uas_status body_decode(const type_layout *layout, uas_string body, uas_arena *arena,
                       body_field **fields);

/* Puts a body together, in the arena, from `layout->field_count` fields, or from NULL for the
 * structure's null value. `is_present` matters for optional fields and in unions. */
uas_status body_encode(const type_layout *layout, const body_field *fields, uas_arena *arena,
                       uas_extension_object *object);

/* Whether `value`, a DataTypeDefinition, is an EnumDefinition that has `number` (definition.c). It
 * allocates nothing, since every write of an enumeration asks. */
bool definition_has_value(const uas_variant *value, int64_t number);

/* Writes what an EnumField and an EnumValueType have in common. */
void encode_enum_value(uas_encoder *out, const uas_field *field);

/* datatype_check_value() by NodeId (validate.c). */
uas_status check_against_definition(const uas_snapshot *snapshot, const uas_node_id *data_type,
                                    const uas_variant *value);

/* The same with layouts that last. */
uas_status check_against_layouts(layout_resolver *resolver, const uas_node_id *data_type,
                                 const uas_variant *value);

/* Decimal (decimal.c), as XML and JSON have it: the integer in base ten, and the scale. */
uas_status decimal_encode(uas_string integer, int16_t scale, uas_arena *arena,
                          uas_extension_object *object);
uas_status decimal_decode(uas_string body, uas_arena *arena, uas_string *integer, int16_t *scale);

#endif
