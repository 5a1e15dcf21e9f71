/* What a snapshot knows about DataTypes. A definition is read whoever the snapshot's caller is,
 * since a value means the same to all who may see it. */
#include <stdlib.h>

#include <uaspace/node_ids.h>

#include "engine/store/layout.h"
#include "engine/store/query.h"
#include "engine/store/space.h"
#include "engine/types/datatype.h"
#include "engine/types/layout.h"

/* Decoding a definition costs as much as it has fields, and each value that is checked, parsed or
 * printed needs it. So an attachment keeps the large ones, decoded and indexed. An entry never
 * changes and lasts until the attachment ends, so threads share it without a lock. */

enum {
    LARGE_DEFINITION = 1024, /* bytes */
    KEPT_DEFINITIONS = 4096,
    PLACES_TRIED = 16
};

/* A shape that is freed may be followed by another at its address, which its hash tells apart. */
typedef struct kept_definition {
    uas_handle data_type;
    const shape *shape;
    uint32_t hash;
    uas_definition definition;
    field_index index;
    uas_arena arena;
} kept_definition;

struct kept_definitions {
    _Atomic(kept_definition *) entries[KEPT_DEFINITIONS];
};

static void free_kept(kept_definition *kept)
{
    if (kept)
        uas_arena_free(&kept->arena);
    free(kept);
}

void data_types_detach(uas_space *space)
{
    struct kept_definitions *all = atomic_exchange(&space->definitions, NULL);
    for (size_t i = 0; all && i < KEPT_DEFINITIONS; i++)
        free_kept(atomic_load(&all->entries[i]));
    free(all);
}

static struct kept_definitions *kept_definitions_of(uas_space *space)
{
    struct kept_definitions *all = atomic_load(&space->definitions);
    if (all)
        return all;
    struct kept_definitions *made = calloc(1, sizeof *made);
    if (!made || atomic_compare_exchange_strong(&space->definitions, &all, made))
        return made;
    free(made);
    return all;
}

static kept_definition *make_kept(const kept_definition *key, uas_variant value)
{
    kept_definition *made = malloc(sizeof *made);
    if (!made)
        return NULL;
    *made = *key;
    if (uas_arena_keep_variant(&made->arena, &value) == UAS_GOOD &&
        uas_definition_decode(&value, &made->arena, &made->definition) == UAS_GOOD &&
        field_index_make(&made->definition, &made->arena, &made->index) == UAS_GOOD)
        return made;
    free_kept(made);
    return NULL;
}

/* NULL if it cannot be kept. */
static const kept_definition *keep(uas_space *space, uas_handle data_type, const shape *shape,
                                   uas_variant value)
{
    const struct atom *atom = (const void *)((const char *)shape - offsetof(struct atom, bytes));
    const kept_definition key = {data_type, shape, .hash = atom->hash};
    struct kept_definitions *all = kept_definitions_of(space);
    for (uint32_t i = 0; all && i < PLACES_TRIED; i++) {
        _Atomic(kept_definition *) *place =
            &all->entries[(key.hash + (uint32_t)data_type + i) % KEPT_DEFINITIONS];
        kept_definition *kept = atomic_load(place);
        if (!kept) {
            kept_definition *made = make_kept(&key, value);
            if (!made || atomic_compare_exchange_strong(place, &kept, made))
                return made;
            free_kept(made);
        }
        if (kept->data_type == data_type && kept->shape == shape && kept->hash == key.hash)
            return kept;
    }
    return NULL;
}

static uas_status read_definition(const uas_snapshot *snapshot, uas_handle data_type,
                                  const shape *shape, uas_arena *arena, type_facts *facts)
{
    const uas_variant value = shape_get(shape, UAS_ATTR_DATA_TYPE_DEFINITION);
    const kept_definition *kept =
        value.size >= LARGE_DEFINITION ? keep(snapshot->space, data_type, shape, value) : NULL;
    if (!kept)
        return uas_definition_decode(&value, arena, &facts->definition);
    facts->definition = kept->definition;
    facts->index = kept->index;
    return UAS_GOOD;
}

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
        uas_status status = read_definition(snapshot, node, attributes, arena, facts);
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
        if (definition.size < LARGE_DEFINITION &&
            definition_has_value(&definition, value->as.int32))
            return UAS_GOOD;
    }
    uas_node_id id = uas_node_id_of(snapshot, data_type);
    return snapshot->layouts ? check_against_layouts(snapshot->layouts, &id, value)
                             : check_against_definition(snapshot, &id, value);
}
