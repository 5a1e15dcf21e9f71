/* The types of the DI model, and where a node stands among their instances. Nothing here blocks or
 * allocates. */
#ifndef ENGINE_DEVICES_DI_H
#define ENGINE_DEVICES_DI_H

#include <uaspace/di_ids.h>
#include <uaspace/variant.h>

#include "engine/model/standard.h"
#include "engine/store/space.h"
#include "engine/types/error.h"

/* How deep parts may lie in one another. */
enum {
    MAX_PART_DEPTH = 256
};

typedef struct di_nodes {
    uint16_t index; /* of the namespace */
    uas_handle element_type, device_type, block_type, point_type, network_type, protocol_type;
    uas_handle configurable_type, lock_type, transfer_type;
    uas_handle connects_to, connects_to_parent, is_online;
    uas_handle hierarchical, aggregates, has_component, has_property, organizes;
    uas_handle has_type_definition, has_modelling_rule, has_subtype, base_object_type;
    uas_handle folder_type, objects_folder;
} di_nodes;

/* DI as one snapshot has it. Look through it without a caller, or nodes may seem to be missing. */
typedef struct di_model {
    uas_snapshot snapshot;
    di_nodes nodes;
} di_model;

/* False if the snapshot does not have the DI model. */
bool di_open(const uas_snapshot *snapshot, di_model *di);

/* Begins a snapshot, which must have the DI model, and finds a node in it. The snapshot is to be
 * ended even after a failure. */
uas_status di_begin(uas_space *space, const uas_node_id *id, uas_snapshot **snapshot, di_model *di,
                    uas_handle *node);

/* The node `i=number` of the DI namespace, or 0. */
uas_handle di_node(const di_model *di, uint32_t number);

/* The Property or component of `node` that has this name in the DI namespace, or 0. */
uas_handle di_child(const di_model *di, uas_handle node, const char *name);

static inline bool di_is_named(const di_model *di, uas_handle node, const char *name)
{
    return names_equal(node_name(&di->snapshot, node), uas_name(di->nodes.index, name));
}

typedef enum di_kind {
    DI_OTHER,
    DI_LOCK,
    DI_TRANSFER,
    DI_CONFIGURABLE,
    DI_PROTOCOL,
    DI_NETWORK,
    DI_ELEMENT, /* this and those after it are TopologyElements */
    DI_POINT,
    DI_BLOCK,
    DI_DEVICE
} di_kind;

/* The type of an Object, unless it is one of the plainest; else 0. */
uas_handle di_object_type(const di_model *di, uas_handle node);

di_kind di_kind_of_type(const di_model *di, uas_handle type);

static inline di_kind di_kind_of(const di_model *di, uas_handle node)
{
    return di_kind_of_type(di, di_object_type(di, node));
}

/* Whether a Reference makes its target a part of its source: it aggregates it, or it is the one by
 * which the source owns it. */
bool di_is_part(const di_model *di, uas_handle source, uas_handle type, uas_handle target);

/* The node that `node` is chiefly a part of, or 0. */
uas_handle di_whole_of(const di_model *di, uas_handle node);

/* The offline Object of an Online twin; any other node is its own. */
uas_handle di_offline_of(const di_model *di, uas_handle node);

/* What a node is or lies in. */
typedef struct di_place {
    uas_handle element; /* the nearest TopologyElement or Network, or 0 */
    uas_handle driven;  /* the offline element whose driver serves this part, if it has a twin */
    bool is_online;
    bool is_service;      /* a Lock, a Transfer or a Method */
    bool is_configurable; /* a ConfigurableObject, which need not be in an element */
    bool is_in_type;
} di_place;

di_place di_place_of(const di_model *di, uas_handle node);

/* The device whose driver serves a Variable, by its ValueSource, or 0. */
uas_handle di_value_source(const di_model *di, uas_handle variable);

#endif
