/* Finding nodes, and what their records say. */
#include "engine/store/node.h"

#include <uaspace/node_ids.h>

#include "engine/store/links.h"
#include "engine/store/lookup.h"
#include "engine/store/query.h"
#include "engine/store/snapshot.h"
#include "engine/types/error.h"

static found find_in_index(const uas_snapshot *snapshot, const uas_node_id *id)
{
    id_key key = key_of(id);
    probe probe = probe_start(snapshot, &snapshot->root->nodes, key_hash(snapshot, key));
    return find_probed(snapshot, key, &probe, probe_next(&probe));
}

HOT bool has_number(const struct key *key, uint32_t number)
{
    return key->header == sizeof number << 24 && memcmp(key->bytes, &number, sizeof number) == 0;
}

static found find_standard(const uas_snapshot *snapshot, uint32_t number)
{
    uint32_t *hint = &snapshot->reader->standard_slots[number % STANDARD_HINTS];
    found found = is_slot(snapshot, *hint) ? find_slot(snapshot, *hint) : (struct found){0};
    if (LIKELY(found.record && has_number(&node_at(snapshot, *hint)->key, number)))
        return found;
    uas_node_id id = uas_numeric_id(0, number);
    found = find_in_index(snapshot, &id);
    *hint = slot_of(found.handle);
    return found;
}

found find_id(const uas_snapshot *snapshot, const uas_node_id *id)
{
    if (id->namespace_index == 0 && id->kind == UAS_KIND_NUMERIC && snapshot->reader)
        return find_standard(snapshot, id->as.numeric);
    return find_in_index(snapshot, id);
}

HOT uas_handle if_node(const uas_snapshot *snapshot, found found)
{
    return found.record && found.record->shape && is_visible(snapshot, found.handle) ? found.handle
                                                                                     : 0;
}

uas_status uas_find(const uas_snapshot *snapshot, const uas_node_id *id, uas_handle *node)
{
    *node = if_node(snapshot, find_id(snapshot, id));
    return *node ? UAS_GOOD : fail_unknown_id(id);
}

size_t uas_find_many(const uas_snapshot *snapshot, const uas_node_id *ids, size_t count,
                     uas_handle *nodes)
{
    size_t known = 0;
    lookup lookup;
    lookup_start(&lookup, snapshot, ids, count);
    for (size_t i = 0; i < count; i++) {
        uint32_t slot = lookup_next(&lookup, i);
        found found = slot ? find_slot(snapshot, slot) : (struct found){0};
        if (UNLIKELY(slot && !(found.record && key_matches(snapshot, &node_at(snapshot, slot)->key,
                                                           key_of(&ids[i])))))
            found = find_id(snapshot, &ids[i]);
        nodes[i] = if_node(snapshot, found);
        known += nodes[i] != 0;
    }
    return known;
}

uas_handle uas_standard_node(const uas_snapshot *snapshot, uint32_t number)
{
    uas_node_id id = uas_numeric_id(0, number);
    found found = find_id(snapshot, &id);
    return found.record && found.record->shape ? found.handle : 0;
}

uas_handle uas_next_node(const uas_snapshot *snapshot, uas_handle previous)
{
    for (uint32_t slot = slot_of(previous); (slot = next_slot(snapshot, slot));) {
        uas_handle node = if_node(snapshot, find_slot(snapshot, slot));
        if (node)
            return node;
    }
    return 0;
}

uas_node_id uas_node_id_of(const uas_snapshot *snapshot, uas_handle node)
{
    return any_record_of(snapshot, node) ? id_at(snapshot, slot_of(node)) : (uas_node_id){0};
}

bool uas_is_subtype(const uas_snapshot *snapshot, uas_handle type, uas_handle supertype)
{
    const struct lineage *below = lineage_of(snapshot, any_record_of(snapshot, type));
    const struct lineage *above = lineage_of(snapshot, any_record_of(snapshot, supertype));
    return below && above && descends_from(below, above);
}

uas_type uas_builtin_type_of(const uas_snapshot *snapshot, uas_handle data_type)
{
    const struct lineage *lineage = lineage_of(snapshot, record_of(snapshot, data_type));
    if (!lineage)
        return UAS_TYPE_NULL;
    if (lineage->base == UAS_ID_Enumeration)
        return UAS_TYPE_INT32;
    return lineage->base > UAS_TYPE_DIAGNOSTIC_INFO ? UAS_TYPE_VARIANT : (uas_type)lineage->base;
}

const shape *node_shape(const uas_snapshot *snapshot, uas_handle node)
{
    const struct record *record = record_of(snapshot, node);
    return record ? shape_of(snapshot, record) : NULL;
}

uint32_t node_class_of(const uas_snapshot *snapshot, uas_handle node)
{
    const struct record *record = any_record_of(snapshot, node);
    return record ? class_of(snapshot, record) : UAS_CLASS_UNSPECIFIED;
}

uas_qualified_name node_name(const uas_snapshot *snapshot, uas_handle node)
{
    const struct record *record = record_of(snapshot, node);
    return record ? name_of(snapshot, record) : (uas_qualified_name){0};
}

uas_handle node_type_definition(const uas_snapshot *snapshot, uas_handle node)
{
    const struct record *record = record_of(snapshot, node);
    uint32_t slot = record ? type_definition_of(snapshot, record) : 0;
    return slot ? find_slot(snapshot, slot).handle : 0;
}

uas_handle node_supertype(const uas_snapshot *snapshot, uas_handle node)
{
    const struct lineage *lineage = lineage_of(snapshot, record_of(snapshot, node));
    if (!lineage || lineage->depth == 0)
        return 0;
    return find_slot(snapshot, lineage->ancestors[lineage->depth - 1]).handle;
}

uint64_t node_version(const uas_snapshot *snapshot, uas_handle node)
{
    const struct record *record = record_of(snapshot, node);
    return record ? version_of(snapshot, slot_of(node), record) : 0;
}

uas_handle node_model_parent(const uas_snapshot *snapshot, uas_handle node)
{
    const struct record *record = record_of(snapshot, node);
    if (!record || !record->parent)
        return 0;
    found parent = find_named(snapshot, record->parent);
    return parent.record->shape ? parent.handle : 0;
}

bool node_is_leaf(const uas_snapshot *snapshot, uas_handle node)
{
    const struct record *record = record_of(snapshot, node);
    return record && links_are_inline(record);
}

static uas_handle if_visible(const uas_snapshot *snapshot, uas_handle node)
{
    return is_visible(snapshot, node) || !record_of(snapshot, node) ? node : 0;
}

uas_status uas_read_node(const uas_snapshot *snapshot, uas_handle node, uas_node_info *info)
{
    const struct record *record = visible_record_of(snapshot, node);
    if (!record) {
        *info = (uas_node_info){0};
        return fail_unknown_handle();
    }
    const shape *shape = shape_of(snapshot, record);
    *info = (uas_node_info){.id = id_at(snapshot, slot_of(node)),
                            .browse_name = name_of(snapshot, record),
                            .display_name = display_name_of(snapshot, record),
                            .type_definition =
                                if_visible(snapshot, node_type_definition(snapshot, node)),
                            .supertype = if_visible(snapshot, node_supertype(snapshot, node)),
                            .model_parent = if_visible(snapshot, node_model_parent(snapshot, node)),
                            .version = version_of(snapshot, slot_of(node), record),
                            .node_class = shape->node_class};
    if (shape->node_class & VALUE_CLASSES) {
        info->data_type = shape_data_type(shape);
        info->value_rank = shape_get(shape, UAS_ATTR_VALUE_RANK).as.int32;
    }
    return UAS_GOOD;
}
