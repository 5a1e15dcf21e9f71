/* What a snapshot knows about DataTypes. A definition is read whoever the snapshot's caller is,
 * since a value means the same to all who may see it. */
#include <uaspace/node_ids.h>

#include "engine/store/query.h"
#include "engine/store/space.h"
#include "engine/types/datatype.h"
#include "engine/types/layout.h"

static uas_status describe(const void *context, const uas_node_id *data_type, uas_arena *arena,
                           type_facts *facts)
{
    const uas_snapshot *snapshot = context;
    uas_handle node = 0;
    if (!uas_find_many(snapshot, data_type, 1, &node) ||
        node_class_of(snapshot, node) != UAS_CLASS_DATA_TYPE)
        return UAS_BAD_DATA_TYPE_ID_UNKNOWN;
    const shape *attributes = node_shape(snapshot, node);
    uas_handle supertype = node_supertype(snapshot, node);
    if (supertype)
        facts->supertype = uas_node_id_of(snapshot, supertype);
    facts->name = node_name(snapshot, node).name;
    facts->is_abstract = shape_get(attributes, UAS_ATTR_IS_ABSTRACT).as.boolean;

    if (shape_has(attributes, UAS_ATTR_DATA_TYPE_DEFINITION)) {
        uas_variant value = shape_get(attributes, UAS_ATTR_DATA_TYPE_DEFINITION);
        uas_status status = uas_definition_decode(&value, arena, &facts->definition);
        if (status == UAS_BAD_OUT_OF_MEMORY)
            return status;
        facts->has_definition = status == UAS_GOOD;
    }
    if (uas_node_id_is_null(&facts->definition.default_encoding)) {
        uas_handle has_encoding = uas_standard_node(snapshot, UAS_ID_HasEncoding);
        uas_handle binary = node_child(snapshot, node, has_encoding, uas_name(0, "Default Binary"));
        if (binary)
            facts->definition.default_encoding = uas_node_id_of(snapshot, binary);
    }
    return UAS_GOOD;
}

static bool type_of_encoding(const void *context, const uas_node_id *encoding,
                             uas_node_id *data_type)
{
    const uas_snapshot *snapshot = context;
    uas_handle node = 0;
    if (!uas_find_many(snapshot, encoding, 1, &node))
        return false;
    uas_handle has_encoding = uas_standard_node(snapshot, UAS_ID_HasEncoding);
    reference_walk walk = walk_references(snapshot, node, has_encoding, UAS_INVERSE);
    if (!has_encoding || !walk_next(&walk))
        return false;
    *data_type = uas_node_id_of(snapshot, walk.target);
    return true;
}

static type_source types_of(const uas_snapshot *snapshot)
{
    return (type_source){describe, type_of_encoding, snapshot};
}

const model_source store_source = {types_of, uas_namespace_index, uas_namespace_uri, uas_servers};

uas_status datatype_check_value(const uas_snapshot *snapshot, uas_handle data_type,
                                const uas_variant *value)
{
    /* The usual write of an enumeration needs no layout. */
    const shape *attributes = node_shape(snapshot, data_type);
    if (attributes && value->type == UAS_TYPE_INT32 && value->rank == 0) {
        uas_variant definition = shape_get(attributes, UAS_ATTR_DATA_TYPE_DEFINITION);
        if (definition_has_value(&definition, value->as.int32))
            return UAS_GOOD;
    }
    uas_node_id id = uas_node_id_of(snapshot, data_type);
    return check_against_definition(snapshot, &id, value);
}
