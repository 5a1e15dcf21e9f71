#include "engine/devices/di.h"

#include <uaspace/node_ids.h>

#include "engine/model/work.h"

/* What this thread last found, which holds while no type changes. */
static _Thread_local struct {
    uint64_t seed;
    uint64_t types_version;
    bool is_loaded;
    di_nodes nodes;
} memo;

static uas_handle find_typed(const di_model *di, uint32_t number, uint32_t node_class, bool *all)
{
    uas_handle node = di_node(di, number);
    *all = *all && node_class_of(&di->snapshot, node) == node_class;
    return node;
}

static bool find_nodes(di_model *di)
{
    const uas_snapshot *snapshot = &di->snapshot;
    di_nodes *nodes = &di->nodes;
    uas_variant uris = uas_namespaces(snapshot);
    uas_elements all = uas_elements_of(&uris);
    uas_scalar uri;
    for (nodes->index = 0;; nodes->index++) {
        if (!uas_elements_next(&all, &uri))
            return false;
        if (uas_string_equal(uri.as.string, uas_str(UAS_DI_NAMESPACE_URI)))
            break;
    }
    bool found = true;
    const uint32_t object = UAS_CLASS_OBJECT_TYPE;
    const uint32_t reference = UAS_CLASS_REFERENCE_TYPE;
    nodes->element_type = find_typed(di, UAS_DI_TopologyElementType, object, &found);
    nodes->device_type = find_typed(di, UAS_DI_DeviceType, object, &found);
    nodes->block_type = find_typed(di, UAS_DI_BlockType, object, &found);
    nodes->point_type = find_typed(di, UAS_DI_ConnectionPointType, object, &found);
    nodes->network_type = find_typed(di, UAS_DI_NetworkType, object, &found);
    nodes->protocol_type = find_typed(di, UAS_DI_ProtocolType, object, &found);
    nodes->configurable_type = find_typed(di, UAS_DI_ConfigurableObjectType, object, &found);
    nodes->lock_type = find_typed(di, UAS_DI_LockingServicesType, object, &found);
    nodes->transfer_type = find_typed(di, UAS_DI_TransferServicesType, object, &found);
    nodes->connects_to = find_typed(di, UAS_DI_ConnectsTo, reference, &found);
    nodes->connects_to_parent = find_typed(di, UAS_DI_ConnectsToParent, reference, &found);
    nodes->is_online = find_typed(di, UAS_DI_IsOnline, reference, &found);
    nodes->hierarchical = uas_standard_node(snapshot, UAS_ID_HierarchicalReferences);
    nodes->aggregates = uas_standard_node(snapshot, UAS_ID_Aggregates);
    nodes->has_component = uas_standard_node(snapshot, UAS_ID_HasComponent);
    nodes->has_property = uas_standard_node(snapshot, UAS_ID_HasProperty);
    nodes->organizes = uas_standard_node(snapshot, UAS_ID_Organizes);
    nodes->has_type_definition = uas_standard_node(snapshot, UAS_ID_HasTypeDefinition);
    nodes->has_modelling_rule = uas_standard_node(snapshot, UAS_ID_HasModellingRule);
    nodes->has_subtype = uas_standard_node(snapshot, UAS_ID_HasSubtype);
    nodes->base_object_type = uas_standard_node(snapshot, UAS_ID_BaseObjectType);
    nodes->folder_type = uas_standard_node(snapshot, UAS_ID_FolderType);
    nodes->objects_folder = uas_standard_node(snapshot, UAS_ID_ObjectsFolder);
    return found;
}

bool di_open(const uas_snapshot *snapshot, di_model *di)
{
    uint64_t version = types_version(snapshot);
    bool is_known = version && memo.types_version == version && memo.seed == snapshot->space->seed;
    if (is_known && !memo.is_loaded)
        return false;
    di->snapshot = snapshot_without_caller(snapshot);
    if (is_known && node_class_of(snapshot, memo.nodes.element_type)) {
        di->nodes = memo.nodes;
        return true;
    }
    bool is_loaded = find_nodes(di);
    /* A commit that cannot be seen yet may be undone, and its number used again. */
    if (is_published(uas_snapshot_space(snapshot), version)) {
        memo.seed = snapshot->space->seed;
        memo.types_version = version;
        memo.is_loaded = is_loaded;
        if (is_loaded)
            memo.nodes = di->nodes;
    }
    return is_loaded;
}

uas_status di_begin(uas_space *space, const uas_node_id *id, uas_snapshot **snapshot, di_model *di,
                    uas_handle *node)
{
    *snapshot = NULL;
    TRY(uas_snapshot_begin(space, snapshot));
    if (!di_open(*snapshot, di))
        return fail(UAS_BAD_NOT_FOUND,
                    "the space \"%s\" lacks the device model; load the model named DI first",
                    space->name);
    return id ? uas_find(*snapshot, id, node) : UAS_GOOD;
}

uas_handle di_node(const di_model *di, uint32_t number)
{
    uas_node_id id = uas_numeric_id(di->nodes.index, number);
    uas_handle node = 0;
    uas_find_many(&di->snapshot, &id, 1, &node);
    return node;
}

uas_handle di_child(const di_model *di, uas_handle node, const char *name)
{
    return node_child(&di->snapshot, node, di->nodes.aggregates, uas_name(di->nodes.index, name));
}

uas_handle di_object_type(const di_model *di, uas_handle node)
{
    if (node_class_of(&di->snapshot, node) != UAS_CLASS_OBJECT)
        return 0;
    uas_handle type = node_type_definition(&di->snapshot, node);
    return type == di->nodes.base_object_type || type == di->nodes.folder_type ? 0 : type;
}

di_kind di_kind_of_type(const di_model *di, uas_handle type)
{
    const uas_snapshot *snapshot = &di->snapshot;
    const di_nodes *nodes = &di->nodes;
    if (!type)
        return DI_OTHER;
    if (uas_is_subtype(snapshot, type, nodes->element_type))
        return uas_is_subtype(snapshot, type, nodes->device_type)  ? DI_DEVICE
               : uas_is_subtype(snapshot, type, nodes->block_type) ? DI_BLOCK
               : uas_is_subtype(snapshot, type, nodes->point_type) ? DI_POINT
                                                                   : DI_ELEMENT;
    return uas_is_subtype(snapshot, type, nodes->lock_type)           ? DI_LOCK
           : uas_is_subtype(snapshot, type, nodes->transfer_type)     ? DI_TRANSFER
           : uas_is_subtype(snapshot, type, nodes->configurable_type) ? DI_CONFIGURABLE
           : uas_is_subtype(snapshot, type, nodes->protocol_type)     ? DI_PROTOCOL
           : uas_is_subtype(snapshot, type, nodes->network_type)      ? DI_NETWORK
                                                                      : DI_OTHER;
}

bool di_is_part(const di_model *di, uas_handle source, uas_handle type, uas_handle target)
{
    const uas_snapshot *snapshot = &di->snapshot;
    return uas_is_subtype(snapshot, type, di->nodes.aggregates) ||
           (node_model_parent(snapshot, target) == source &&
            uas_is_subtype(snapshot, type, di->nodes.hierarchical));
}

uas_handle di_whole_of(const di_model *di, uas_handle node)
{
    uas_handle parent = node_model_parent(&di->snapshot, node);
    return parent ? parent
                  : first_reference(&di->snapshot, node, di->nodes.aggregates, UAS_INVERSE);
}

uas_handle di_offline_of(const di_model *di, uas_handle node)
{
    uas_handle offline = first_reference(&di->snapshot, node, di->nodes.is_online, UAS_INVERSE);
    return offline ? offline : node;
}

/* A block's twin is served with its device's, and a module that has a twin has its own driver. */
di_place di_place_of(const di_model *di, uas_handle node)
{
    di_place place = {0};
    bool driven_is_device = false;
    for (unsigned depth = 0; node && node != di->nodes.objects_folder && depth < MAX_PART_DEPTH;
         depth++) {
        uint32_t node_class = node_class_of(&di->snapshot, node);
        if (!(node_class & INSTANCE_CLASSES)) {
            place.is_in_type = (node_class & TYPE_CLASSES) != 0;
            break;
        }
        di_kind kind = node_class == UAS_CLASS_OBJECT ? di_kind_of(di, node) : DI_OTHER;
        if (!place.element &&
            (kind == DI_LOCK || kind == DI_TRANSFER || node_class == UAS_CLASS_METHOD))
            place.is_service = true;
        place.is_configurable |= kind == DI_CONFIGURABLE;
        if (kind >= DI_NETWORK) {
            place.element = place.element ? place.element : node;
            uas_handle offline = di_offline_of(di, node);
            place.is_online |= !place.driven && offline != node;
            node = offline;
            if (!driven_is_device &&
                first_reference(&di->snapshot, node, di->nodes.is_online, UAS_FORWARD)) {
                place.driven = node;
                driven_is_device = kind == DI_DEVICE;
            }
        }
        node = di_whole_of(di, node);
    }
    return place;
}

uas_handle di_value_source(const di_model *di, uas_handle variable)
{
    const shape *shape = node_shape(&di->snapshot, variable);
    uas_variant source = shape ? shape_get(shape, UAS_ATTR_VALUE_SOURCE) : uas_null();
    uas_scalar id;
    uas_handle node = 0;
    if (uas_variant_get(&source, UAS_TYPE_NODE_ID, &id))
        uas_find_many(&di->snapshot, &id.as.node_id, 1, &node);
    return node;
}
