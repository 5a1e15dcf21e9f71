/* What the elements of a structure's value are called (Part 6, 5.1.13 and 5.3.6). A DataType and a
 * field go by their SymbolicName if they have one, and else by their name, made fit for XML. */
#ifndef ENGINE_NODESET_XML_NAMES_H
#define ENGINE_NODESET_XML_NAMES_H

#include "engine/types/id_map.h"
#include "engine/types/layout.h"

typedef struct xml_field_name {
    uas_string usual;         /* what other tools write */
    uas_string distinct;      /* the same, or with escapes if two fields would be called alike */
    uint16_t namespace_index; /* of the DataType that added the field */
} xml_field_name;

typedef struct xml_type_names {
    uas_node_id id;
    uas_string name;
    const xml_field_name *fields; /* one for each of its layout's */
} xml_type_names;

/* What a NodeSet said of a DataType beyond its layout. Either may be null. */
typedef struct type_spelling {
    uas_string symbolic_name;
    uas_string details;
} type_spelling;

/* Works out the names of each DataType once. Set the first three members, and zero the rest. */
typedef struct xml_name_table {
    type_spelling (*describe)(const void *context, const uas_node_id *data_type);
    const void *context;
    uas_arena *arena;
    id_map types;
} xml_name_table;

/* A `describe` whose context is a snapshot. */
type_spelling describe_in_space(const void *snapshot, const uas_node_id *data_type);

uas_status xml_names_of(xml_name_table *table, const type_layout *layout,
                        const xml_type_names **names);

void xml_name_table_free(xml_name_table *table);

/* Whether `spelled` is `name`, in which what XML does not allow may have become '_', and any
 * character an escape such as _x0020_. */
bool xml_spells_name(uas_string spelled, uas_string name);

#endif
