/* Building devices, Networks and ConnectionPoints. These calls only put together the items that a
 * user could add one by one; the behaviour comes from the commit stage. A part that the element's
 * type declares is chosen from there, and any other is added beside it. */
#include <strings.h>

#include <uaspace/devices.h>
#include <uaspace/node_ids.h>
#include <uaspace/text.h>

#include "engine/devices/di.h"
#include "engine/model/types/hierarchy.h"
#include "engine/types/options.h"

/* An Object that the type does not declare. */
typedef struct extra {
    const char *path;
    uint16_t namespace_index;
    uint32_t type; /* in DI */
} extra;

typedef struct builder {
    uas_batch *batch;
    uint16_t di_index;
    bool is_block;
    uas_arena arena;
    scratch memory;
    uas_snapshot *snapshot;
    standard_nodes standard;
    hierarchy types;
    uas_handle type; /* of the element, or 0 */
    table planned;
    VECTOR(uas_new_parameter) parameters;

    /* For the side that is being built. */
    VECTOR(uas_new_child) children;
    VECTOR(extra) extras;
} builder;

static uas_node_id di_id(const builder *builder, uint32_t number)
{
    return uas_numeric_id(builder->di_index, number);
}

static uas_node_id or_else(const uas_node_id *id, uas_node_id fallback)
{
    return uas_node_id_is_null(id) ? fallback : *id;
}

/* Paths */

static const char *join(builder *builder, const char *path, uas_string name, bool escaped)
{
    uas_encoder out = {0};
    uas_encode_bytes(&out, path, strlen(path));
    if (*path)
        uas_encode_byte(&out, '/');
    if (escaped)
        uas_print_path_step(&out, &(uas_qualified_name){0, name}, false);
    else
        uas_encode_bytes(&out, name.data, name.length);
    const char *text = uas_encoder_text(&out);
    builder->memory.failed |= out.status != UAS_GOOD;
    text = scratch_copy(&builder->memory, text, strlen(text) + 1);
    uas_encoder_free(&out);
    return text ? text : "";
}

static table_key path_key(const char *path)
{
    return (table_key){0, 0, uas_str(path)};
}

/* The level that the type declares at `path`, whatever the namespaces, or NULL. */
static level *declared_level(builder *builder, const char *path)
{
    level *at = level_of(&builder->types, NULL, builder->type, NULL);
    while (at && *path) {
        uas_string name = {path, strcspn(path, "/")};
        const member *member = level_find_any(&builder->types, at, name);
        at = member ? level_below(&builder->types, member) : NULL;
        path += name.length + (path[name.length] == '/');
    }
    return at;
}

static uas_status id_at(builder *builder, const uas_node_id *root, const char *path,
                        uas_node_id *id)
{
    *id = *root;
    while (*path) {
        uas_node_id parent = *id;
        uas_string name = {path, strcspn(path, "/")};
        TRY(uas_child_id(&parent, name, &builder->arena, id));
        path += name.length + (path[name.length] == '/');
    }
    return UAS_GOOD;
}

/* Planning one side */

static void choose(builder *builder, uas_new_child child)
{
    child.struct_size = sizeof child;
    PUSH(&builder->memory, &builder->children, child);
}

static void plan_object(builder *builder, const char *path, uint16_t namespace_index, uint32_t type)
{
    if (!table_mark(&builder->memory, &builder->planned, path_key(path)))
        return;
    if (declared_level(builder, path))
        choose(builder, (uas_new_child){.path = path});
    else
        PUSH(&builder->memory, &builder->extras, (extra){path, namespace_index, type});
}

static uas_status plan_group(builder *builder, const char *group, uint16_t namespace_index)
{
    for (size_t end = 0;; end++) {
        size_t length = strcspn(group + end, "/");
        if (length == 0)
            return fail(UAS_BAD_BROWSE_NAME_INVALID,
                        "the FunctionalGroup \"%s\" has an empty name in it", group);
        end += length;
        plan_object(builder, join(builder, "", (uas_string){group, end}, false), namespace_index,
                    UAS_DI_FunctionalGroupType);
        if (!group[end])
            return UAS_GOOD;
    }
}

static uas_status plan_parameter(builder *builder, const uas_new_parameter *parameter)
{
    const uas_variant *value = &parameter->value;
    const uas_string name = parameter->browse_name.name;
    level *set = declared_level(builder, "ParameterSet");
    bool is_new = !set || !level_find_any(&builder->types, set, name);
    uas_attribute_value attributes[3];
    uas_new_child child = {
        .path = is_new ? "ParameterSet/<ParameterIdentifier>"
                       : join(builder, "ParameterSet", name, true),
        .type_definition = parameter->type_definition,
        .data_type = parameter->data_type,
        .value = *value,
    };
    if (is_new || parameter->read_only) {
        const uint8_t writing = UAS_ACCESS_WRITE | UAS_ACCESS_TIMESTAMP_WRITE;
        uint8_t level = UAS_ACCESS_READ | (parameter->read_only ? 0 : writing);
        attributes[child.attribute_count++] =
            (uas_attribute_value){UAS_ATTR_ACCESS_LEVEL, uas_byte(level)};
    }
    if (parameter->is_static)
        attributes[child.attribute_count++] =
            (uas_attribute_value){UAS_ATTR_RETAINED, uas_boolean(true)};
    if (is_new) {
        child.browse_name = parameter->browse_name;
        child.data_type = or_else(&parameter->data_type, uas_numeric_id(0, value->type));
        if (value->rank > 0)
            attributes[child.attribute_count++] =
                (uas_attribute_value){UAS_ATTR_VALUE_RANK, uas_int32(value->rank)};
    }
    child.attributes = scratch_copy(&builder->memory, attributes, sizeof attributes);
    choose(builder, child);
    return parameter->group
               ? plan_group(builder, parameter->group, parameter->browse_name.namespace_index)
               : UAS_GOOD;
}

static uas_status image_type(uas_string name, uint32_t *type)
{
    static const struct {
        const char *extension;
        uint32_t type;
    } formats[] = {{".bmp", UAS_ID_ImageBMP},
                   {".gif", UAS_ID_ImageGIF},
                   {".jpg", UAS_ID_ImageJPG},
                   {".jpeg", UAS_ID_ImageJPG},
                   {".png", UAS_ID_ImagePNG}};
    for (size_t i = 0; i < sizeof formats / sizeof *formats; i++) {
        size_t length = strlen(formats[i].extension);
        *type = formats[i].type;
        if (name.length > length &&
            strncasecmp(name.data + name.length - length, formats[i].extension, length) == 0)
            return UAS_GOOD;
    }
    return fail(UAS_BAD_TYPE_MISMATCH, "the image \"%s\" is not named .bmp, .gif, .jpg or .png",
                name_label((uas_qualified_name){0, name}).text);
}

static uas_status plan_file(builder *builder, const uas_support_file *file,
                            uint16_t namespace_index)
{
    static const char *const paths[] = {
        [UAS_SUPPORT_DOCUMENTATION] = "Documentation/<DocumentIdentifier>",
        [UAS_SUPPORT_PROTOCOL] = "ProtocolSupport/<ProtocolSupportIdentifier>",
        [UAS_SUPPORT_TYPE_IMAGE] = "DeviceTypeImage/<ImageIdentifier>",
        [UAS_SUPPORT_IMAGE_SET] = "ImageSet/<ImageIdentifier>",
    };
    if (file->folder > UAS_SUPPORT_IMAGE_SET)
        return fail(UAS_BAD_INVALID_ARGUMENT, "a support file's folder is no uas_support_folder");
    uint32_t type = UAS_ID_ByteString;
    if (file->folder >= UAS_SUPPORT_TYPE_IMAGE)
        TRY(image_type(file->name, &type));
    choose(builder, (uas_new_child){.path = paths[file->folder],
                                    .browse_name = {namespace_index, file->name},
                                    .data_type = uas_numeric_id(0, type),
                                    .value = uas_bytes(UAS_TYPE_BYTE_STRING, file->contents)});
    return UAS_GOOD;
}

static uas_status plan_profile(builder *builder, uas_qualified_name profile,
                               const uas_node_id *protocol_type)
{
    if (profile.name.length == 0)
        return fail(UAS_BAD_BROWSE_NAME_INVALID,
                    "a Network or ConnectionPoint needs the name of its Communication Profile");
    choose(builder, (uas_new_child){.path = "<ProfileIdentifier>",
                                    .browse_name = profile,
                                    .type_definition = *protocol_type});
    return UAS_GOOD;
}

/* Adding what was planned */

static uas_status join_nodes(builder *builder, const uas_node_id *root, const char *path,
                             uas_node_id type, const uas_node_id *target)
{
    uas_node_id source;
    TRY(id_at(builder, root, path, &source));
    return uas_batch_add_reference(builder->batch, &source, &type, target);
}

static uas_status organize(builder *builder, const uas_node_id *root, const char *path,
                           const uas_node_id *targets, size_t count)
{
    for (size_t i = 0; i < count; i++)
        TRY(join_nodes(builder, root, path, uas_numeric_id(0, UAS_ID_Organizes), &targets[i]));
    return UAS_GOOD;
}

static uas_status add_extra(builder *builder, const uas_node_id *root, const extra *extra)
{
    const char *slash = strrchr(extra->path, '/');
    uas_string above = {extra->path, slash ? (size_t)(slash - extra->path) : 0};
    uas_new_instance object = {
        .struct_size = sizeof object,
        .browse_name = uas_name(extra->namespace_index, slash ? slash + 1 : extra->path),
        .reference_type = uas_numeric_id(0, UAS_ID_HasComponent),
        .type_definition = di_id(builder, extra->type),
    };
    TRY(id_at(builder, root, join(builder, "", above, false), &object.parent));
    return uas_batch_add_instance(builder->batch, &object, NULL);
}

/* Adds one side with its parameters, and forgets its plan. */
static uas_status add_side(builder *builder, uas_new_instance *side, uas_node_id *id)
{
    for (size_t i = 0; i < builder->parameters.count; i++)
        TRY(plan_parameter(builder, &builder->parameters.items[i]));
    TRY(scratch_status(&builder->memory));
    side->struct_size = sizeof *side;
    side->children = builder->children.items;
    side->child_count = builder->children.count;
    TRY(uas_batch_add_instance(builder->batch, side, id));
    for (size_t i = 0; i < builder->extras.count; i++)
        TRY(add_extra(builder, id, &builder->extras.items[i]));

    uas_node_id set, parameter;
    TRY(id_at(builder, id, "ParameterSet", &set));
    for (size_t i = 0; i < builder->parameters.count; i++) {
        const uas_new_parameter *given = &builder->parameters.items[i];
        if (!given->group)
            continue;
        TRY(uas_child_id(&set, given->browse_name.name, &builder->arena, &parameter));
        TRY(organize(builder, id, given->group, &parameter, 1));
    }
    builder->children.count = builder->extras.count = 0;
    builder->planned = (table){0};
    return scratch_status(&builder->memory);
}

/* An array of structs that can grow has the stride of its first. */
static uas_status load_element(void *loaded, size_t size, const void *array, size_t index)
{
    size_t stride = 0;
    if (!array)
        return fail(UAS_BAD_INVALID_ARGUMENT, "a list has a count, but is NULL");
    memcpy(&stride, array, sizeof stride);
    return options_load(loaded, size, (const char *)array + index * stride);
}

static uas_status load_parameters(builder *builder, const uas_new_parameter *given, size_t count,
                                  const char *default_group)
{
    for (size_t i = 0; i < count; i++) {
        uas_new_parameter parameter;
        TRY(load_element(&parameter, sizeof parameter, given, i));
        if (parameter.browse_name.name.length == 0)
            return fail(UAS_BAD_BROWSE_NAME_INVALID, "parameter %zu has no BrowseName", i);
        parameter.group = parameter.group ? parameter.group : default_group;
        PUSH(&builder->memory, &builder->parameters, parameter);
    }
    return UAS_GOOD;
}

/* A type that the same batch defines cannot be read yet, and is taken to add nothing to `base`. */
static uas_status read_type(builder *builder, const di_model *di, const uas_node_id *id,
                            uint32_t base)
{
    builder->di_index = di->nodes.index;
    uas_handle type = 0;
    if (uas_node_id_is_null(id))
        return base == UAS_DI_NetworkType
                   ? UAS_GOOD
                   : fail(UAS_BAD_TYPE_DEFINITION_INVALID,
                          "give a type_definition: DI's own types are abstract, so derive one");
    if (uas_find_many(&di->snapshot, id, 1, &type) == 0)
        type = di_node(di, base);
    if (!uas_is_subtype(&di->snapshot, type, di_node(di, base)))
        return fail(UAS_BAD_TYPE_DEFINITION_INVALID, "%s does not derive from %s",
                    label_of(&di->snapshot, type).text,
                    label_of(&di->snapshot, di_node(di, base)).text);
    builder->is_block = uas_is_subtype(&di->snapshot, type, di->nodes.block_type);
    builder->type = type;
    return UAS_GOOD;
}

static uas_status begin(builder *builder, const uas_node_id *type, uint32_t base)
{
    builder->memory.arena = &builder->arena;
    di_model di;
    TRY(di_begin(builder->batch->space, NULL, &builder->snapshot, &di, NULL));
    standard_nodes_find(builder->snapshot, &builder->standard);
    builder->types = hierarchy_of(builder->snapshot, &builder->standard, &builder->memory);
    return read_type(builder, &di, type, base);
}

/* Makes a failure stick to the batch, as that of any item does. */
static uas_status finish(builder *builder, uas_status status, const uas_node_id *added,
                         uas_node_id *id)
{
    uas_snapshot_end(builder->snapshot);
    uas_arena_free(&builder->arena);
    if (id)
        *id = status == UAS_GOOD ? *added : uas_numeric_id(0, 0);
    return batch_end_items(builder->batch, status);
}

/* Devices */

static uas_status plan_children(builder *builder, const uas_new_device *device, bool online)
{
    for (size_t i = 0; i < device->child_count; i++) {
        uas_new_child child;
        TRY(load_element(&child, sizeof child, device->children, i));
        if (online)
            child.id = uas_numeric_id(0, 0);
        choose(builder, child);
    }
    if (device->has_health)
        choose(builder, (uas_new_child){.path = "DeviceHealth", .value = uas_int32(0)});
    return UAS_GOOD;
}

static uas_status plan_offline(builder *builder, const uas_new_device *device)
{
    const uint16_t di = builder->di_index;
    bool transfers = device->has_online && !builder->is_block;
    TRY(plan_children(builder, device, false));
    if (device->has_lock || transfers)
        choose(builder, (uas_new_child){.path = "Lock"});
    if (transfers)
        plan_object(builder, "Transfer", di, UAS_DI_TransferServicesType);
    if (device->method_count > 0)
        choose(builder, (uas_new_child){.path = "MethodSet"});
    if (device->block_type_count > 0)
        plan_object(builder, "Blocks", di, UAS_DI_ConfigurableObjectType);
    if (device->module_type_count > 0)
        plan_object(builder, "SubDevices", di, UAS_DI_ConfigurableObjectType);
    for (size_t i = 0; i < device->file_count; i++)
        TRY(plan_file(builder, &device->files[i], device->browse_name.namespace_index));
    return UAS_GOOD;
}

static uas_status add_methods(builder *builder, const uas_new_device *device, const uas_node_id *id)
{
    for (size_t i = 0; i < device->method_count; i++) {
        uas_new_method method;
        TRY(load_element(&method, sizeof method, device->methods, i));
        TRY(id_at(builder, id, "MethodSet", &method.parent));
        if (uas_node_id_is_null(&method.id))
            TRY(uas_child_id(&method.parent, method.browse_name.name, &builder->arena, &method.id));
        TRY(uas_batch_add_method(builder->batch, &method));
    }
    return UAS_GOOD;
}

static uas_status add_device(builder *builder, const uas_new_device *given, uas_node_id *id)
{
    uas_new_device device;
    TRY(options_load(&device, sizeof device, given));
    TRY(begin(builder, &device.type_definition, UAS_DI_TopologyElementType));
    TRY(load_parameters(builder, device.parameters, device.parameter_count, NULL));
    TRY(plan_offline(builder, &device));
    uas_new_instance offline = {
        .id = device.id,
        .browse_name = device.browse_name,
        .parent = or_else(&device.parent, di_id(builder, UAS_DI_DeviceSet)),
        .reference_type = uas_numeric_id(0, UAS_ID_HasComponent),
        .type_definition = device.type_definition,
        .versioned = device.versioned,
    };
    TRY(add_side(builder, &offline, id));
    TRY(add_methods(builder, &device, id));
    TRY(organize(builder, id, "Blocks/SupportedTypes", device.block_types,
                 device.block_type_count));
    TRY(organize(builder, id, "SubDevices/SupportedTypes", device.module_types,
                 device.module_type_count));
    const uas_node_id topology = di_id(builder, UAS_DI_DeviceTopology);
    TRY(organize(builder, &topology, "", id, device.in_topology ? 1 : 0));
    if (!device.has_online)
        return UAS_GOOD;

    uas_node_id twin;
    uas_new_instance online = {
        .browse_name = uas_name(builder->di_index, "Online"),
        .parent = *id,
        .reference_type = di_id(builder, UAS_DI_IsOnline),
        .type_definition = device.type_definition,
    };
    for (size_t i = 0; i < builder->parameters.count; i++)
        builder->parameters.items[i].is_static = false;
    TRY(plan_children(builder, &device, true));
    return add_side(builder, &online, &twin);
}

uas_status uas_batch_add_device(uas_batch *batch, const uas_new_device *device, uas_node_id *id)
{
    builder builder = {.batch = batch};
    uas_node_id added = {0};
    return finish(&builder, add_device(&builder, device, &added), &added, id);
}

/* Networks */

static uas_status add_network(builder *builder, const uas_new_network *given, uas_node_id *id)
{
    uas_new_network network;
    TRY(options_load(&network, sizeof network, given));
    TRY(begin(builder, &network.type_definition, UAS_DI_NetworkType));
    TRY(plan_profile(builder, network.profile, &network.protocol_type));
    choose(builder, (uas_new_child){.path = "Lock"});
    uas_new_instance instance = {
        .id = network.id,
        .browse_name = network.browse_name,
        .parent = di_id(builder, UAS_DI_NetworkSet),
        .reference_type = uas_numeric_id(0, UAS_ID_HasComponent),
        .type_definition = or_else(&network.type_definition, di_id(builder, UAS_DI_NetworkType)),
    };
    TRY(add_side(builder, &instance, id));
    if (!uas_node_id_is_null(&network.gateway))
        return join_nodes(builder, id, "", di_id(builder, UAS_DI_ConnectsToParent),
                          &network.gateway);
    const uas_node_id topology = di_id(builder, UAS_DI_DeviceTopology);
    return organize(builder, &topology, "", id, 1);
}

uas_status uas_batch_add_network(uas_batch *batch, const uas_new_network *network, uas_node_id *id)
{
    builder builder = {.batch = batch};
    uas_node_id added = {0};
    return finish(&builder, add_network(&builder, network, &added), &added, id);
}

static uas_status add_point(builder *builder, const uas_new_connection_point *given,
                            uas_node_id *id)
{
    uas_new_connection_point point;
    TRY(options_load(&point, sizeof point, given));
    if (uas_node_id_is_null(&point.device))
        return fail(UAS_BAD_PARENT_NODE_ID_INVALID, "a ConnectionPoint needs a device");
    TRY(begin(builder, &point.type_definition, UAS_DI_ConnectionPointType));
    TRY(load_parameters(builder, point.address, point.address_count, "NetworkAddress"));
    TRY(plan_profile(builder, point.profile, &point.protocol_type));
    uas_new_instance instance = {
        .id = point.id,
        .browse_name = point.browse_name,
        .parent = point.device,
        .reference_type = uas_numeric_id(0, UAS_ID_HasComponent),
        .type_definition = point.type_definition,
    };
    TRY(add_side(builder, &instance, id));
    if (uas_node_id_is_null(&point.network))
        return UAS_GOOD;
    return join_nodes(builder, &point.network, "", di_id(builder, UAS_DI_ConnectsTo), id);
}

uas_status uas_batch_add_connection_point(uas_batch *batch, const uas_new_connection_point *point,
                                          uas_node_id *id)
{
    builder builder = {.batch = batch};
    uas_node_id added = {0};
    return finish(&builder, add_point(&builder, point, &added), &added, id);
}
