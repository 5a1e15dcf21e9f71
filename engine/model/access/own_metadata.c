#include "engine/model/access/own_metadata.h"

#include <uaspace/node_ids.h>
#include <uaspace/variant.h>

#include "engine/model/standard.h"
#include "engine/store/batch.h"
#include "engine/store/query.h"
#include "engine/types/error.h"

typedef struct property {
    const char *name;
    uint32_t data_type;
    uas_variant value;
} property;

enum {
    PROPERTIES = 7
};

static uas_node_id metadata_id(void)
{
    return uas_string_id(1, "NamespaceMetadata");
}

/* No NodeId is promised to be the same in every server that has the namespace. */
static void list_properties(uas_string uri, property list[PROPERTIES])
{
    list[0] = (property){"NamespaceUri", UAS_ID_String, uas_bytes(UAS_TYPE_STRING, uri)};
    list[1] = (property){"NamespaceVersion", UAS_ID_String, uas_text("")};
    list[2] = (property){"NamespacePublicationDate", UAS_ID_DateTime, uas_time(0)};
    list[3] = (property){"IsNamespaceSubset", UAS_ID_Boolean, uas_boolean(false)};
    list[4] = (property){"StaticNodeIdTypes", UAS_ID_IdType, {UAS_TYPE_INT32, 1, .as.data = ""}};
    list[5] = (property){
        "StaticNumericNodeIdRange", UAS_ID_NumericRange, {UAS_TYPE_STRING, 1, .as.data = ""}};
    list[6] = (property){"StaticStringNodeIdPattern", UAS_ID_String, uas_text("")};
}

static uas_status add_property(uas_batch *batch, const property *property)
{
    const uas_attribute_value attributes[] = {
        {UAS_ATTR_VALUE_RANK, uas_int32(property->value.rank ? 1 : UAS_RANK_SCALAR)},
        {UAS_ATTR_ACCESS_LEVEL, uas_byte(UAS_ACCESS_READ)},
        {UAS_ATTR_RETAINED, uas_boolean(true)}};
    uas_new_node node = {.struct_size = sizeof node,
                         .node_class = UAS_CLASS_VARIABLE,
                         .browse_name = uas_name(0, property->name),
                         .parent = metadata_id(),
                         .type_definition = uas_numeric_id(0, UAS_ID_PropertyType),
                         .data_type = uas_numeric_id(0, property->data_type),
                         .value = property->value,
                         .attributes = attributes,
                         .attribute_count = sizeof attributes / sizeof *attributes};
    TRY(child_node_id(&batch->arena, &node.parent, node.browse_name.name, &node.id));
    return uas_batch_add_node(batch, &node);
}

uas_status own_metadata_add(uas_batch *batch, uas_string uri)
{
    const uas_new_node object = {.struct_size = sizeof object,
                                 .node_class = UAS_CLASS_OBJECT,
                                 .id = metadata_id(),
                                 .browse_name = {1, uri},
                                 .parent = uas_numeric_id(0, UAS_ID_Server_Namespaces),
                                 .type_definition =
                                     uas_numeric_id(0, UAS_ID_NamespaceMetadataType)};
    property list[PROPERTIES];
    list_properties(uri, list);
    TRY(uas_batch_add_node(batch, &object));
    for (size_t i = 0; i < PROPERTIES; i++)
        TRY(add_property(batch, &list[i]));
    return UAS_GOOD;
}

uas_handle own_metadata_if_blank(const uas_snapshot *snapshot)
{
    const uas_node_id id = metadata_id();
    uas_handle metadata = 0;
    if (!uas_find_many(snapshot, &id, 1, &metadata) ||
        node_version(snapshot, metadata) !=
            node_version(snapshot, standard_property(snapshot, metadata, "NamespaceUri")))
        return 0; /* it has had a Reference added or deleted */
    property list[PROPERTIES];
    list_properties(uas_namespace_uri(snapshot, 1), list);
    for (size_t i = 0; i < PROPERTIES; i++) {
        uas_variant value = standard_property_value(snapshot, metadata, list[i].name);
        if (!uas_variant_equal(&value, &list[i].value))
            return 0;
    }
    return metadata;
}

bool is_blank_metadata(const uas_snapshot *snapshot, uas_handle blank, uas_handle node)
{
    return blank && (node == blank || node_model_parent(snapshot, node) == blank);
}

uint32_t modelled_node_count(const uas_snapshot *snapshot, uint16_t index)
{
    uint32_t count = namespace_node_count(snapshot, index);
    return index == 1 && count > PROPERTIES && own_metadata_if_blank(snapshot)
               ? count - PROPERTIES - 1
               : count;
}
