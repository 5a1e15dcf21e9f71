/* `device add`, `device connect` and `network add`: building the topology of Part 100. */
#include <uaspace/devices.h>
#include <uaspace/di_ids.h>
#include <uaspace/text.h>

#include "tools/cli/change/change.h"
#include "tools/frame/input.h"

static int find_in_di(cli_change *change, uint32_t number, const cli_node **node)
{
    uas_node_id id = uas_numeric_id(0, number);
    *node = cli_scope_namespace(&change->scope, uas_str(UAS_DI_NAMESPACE_URI), &id.namespace_index)
                ? cli_scope_node(&change->scope, &id)
                : NULL;
    if (*node)
        return CLI_OK;
    cli_fail(UAS_BAD_NOT_FOUND, "the space lacks the device model; run \"uaspace load SPACE DI\"");
    return CLI_FAILED;
}

/* Names the new Object, and lets other lines of a batch name what its type declares. */
static int name_object(cli_args *args, cli_change *change, const cli_node *parent,
                       const cli_node *type, const char *name, cli_node *node)
{
    *node = (cli_node){.node_class = UAS_CLASS_OBJECT, .type = type->id};
    cli_scope_add_pattern(&change->scope, node, type);
    return cli_change_name_node(args, change, parent, name, node);
}

/* [GROUP/]NAME:DATATYPE[=VALUE] */
static int parse_parameter(cli_args *args, cli_change *change, const char *text, uint16_t home,
                           uas_new_parameter *parameter)
{
    char *value = cli_format(&args->arena, "%s", text);
    char *member = strsep(&value, "=");
    char *slash = memrchr(member, '/', strcspn(member, ":"));
    *parameter = (uas_new_parameter){sizeof *parameter, .browse_name.namespace_index = home};
    if (slash) {
        *slash = '\0';
        parameter->group = member;
        member = slash + 1;
    }
    cli_shape shape;
    CLI_TRY(cli_change_parse_member(args, change, member, &parameter->browse_name.name, &shape));
    parameter->data_type = shape.data_type;
    if (!value)
        return shape.value_rank == UAS_RANK_SCALAR
                   ? CLI_OK
                   : cli_usage_error(args, "the array \"%s\" needs a value, such as =[]", text);
    cli_node variable = {.node_class = UAS_CLASS_VARIABLE,
                         .data_type = shape.data_type,
                         .value_rank = shape.value_rank};
    return cli_change_parse_value(change, &variable, value, &parameter->value);
}

static int parse_parameters(cli_args *args, cli_change *change, const char *writable, uint16_t home,
                            const uas_new_parameter **parameters, size_t *count)
{
    const bool has_readings = strcmp(writable, "parameter") == 0;
    size_t settings = cli_option_count(args, writable);
    *count = settings + (has_readings ? cli_option_count(args, "reading") : 0);
    uas_new_parameter *parsed = cli_allocate(&args->arena, *count, sizeof *parsed);
    for (size_t i = 0; i < *count; i++) {
        const char *text = i < settings ? cli_nth_option(args, writable, i)
                                        : cli_nth_option(args, "reading", i - settings);
        CLI_TRY(parse_parameter(args, change, text, home, &parsed[i]));
        parsed[i].read_only = i >= settings;
        parsed[i].is_static = i < settings;
    }
    *parameters = parsed;
    return CLI_OK;
}

static int parse_nameplate(cli_args *args, cli_change *change, const cli_node *node,
                           uas_new_device *device)
{
    device->child_count = cli_option_count(args, "property");
    uas_new_child *children = cli_allocate(&args->arena, device->child_count, sizeof *children);
    device->children = children;
    for (size_t i = 0; i < device->child_count; i++) {
        char *value = cli_format(&args->arena, "%s", cli_nth_option(args, "property", i));
        const char *name = strsep(&value, "=");
        if (!value)
            return cli_usage_error(args, "--property takes NAME=VALUE, such as SerialNumber=4711");
        uas_path_step step = cli_scope_take_step(&change->scope, &(const char *){name});
        const cli_node *declared = cli_scope_declared_child(&change->scope, node, &step);
        if (!declared || declared == &cli_ambiguous)
            return cli_fail(UAS_BAD_NO_MATCH, "the device's type declares no one child \"%s\"",
                            name);
        children[i] = (uas_new_child){.struct_size = sizeof *children, .path = name};
        CLI_TRY(cli_change_parse_value(change, declared, value, &children[i].value));
    }
    return CLI_OK;
}

static int read_files(cli_args *args, uas_new_device *device)
{
    static const char *const options[] = {[UAS_SUPPORT_DOCUMENTATION] = "document",
                                          [UAS_SUPPORT_PROTOCOL] = "protocol-file",
                                          [UAS_SUPPORT_TYPE_IMAGE] = "image"};
    size_t room = 0;
    for (uint32_t folder = 0; folder < 3; folder++)
        room += cli_option_count(args, options[folder]);
    uas_support_file *files = cli_allocate(&args->arena, room, sizeof *files);
    device->files = files;
    for (uint32_t folder = 0; folder < 3; folder++) {
        const char *path = NULL;
        for (size_t i = 0; (path = cli_nth_option(args, options[folder], i)); i++) {
            const char *slash = strrchr(path, '/');
            uas_support_file *file = &files[device->file_count++];
            *file = (uas_support_file){.name = uas_str(slash ? slash + 1 : path), .folder = folder};
            CLI_TRY(cli_read_file(path, &args->arena, &file->contents));
        }
    }
    return CLI_OK;
}

/* Lets other lines of a batch put blocks and modules into a device that is yet to be added. */
static int announce(cli_change *change, const cli_node *device, uint16_t di, const char *name)
{
    cli_node part = {
        .name = uas_name(di, name), .node_class = UAS_CLASS_OBJECT, .parent = device->id};
    CLI_TRY(cli_check(uas_child_id(&device->id, part.name.name, &change->scope.arena, &part.id)));
    cli_scope_add(&change->scope, &part);
    return CLI_OK;
}

static int stage_device(cli_args *args, cli_change *change)
{
    const cli_node *parent = NULL;
    const cli_node *type = NULL;
    uas_new_device device = {
        .struct_size = sizeof device,
        .has_health = cli_flag(args, "health"),
        .has_lock = cli_flag(args, "lock"),
        .has_online = cli_flag(args, "online"),
        .in_topology = cli_flag(args, "in-topology"),
        .versioned = cli_flag(args, "versioned"),
    };
    CLI_TRY(find_in_di(change, UAS_DI_DeviceSet, &parent));
    const uint16_t di = parent->id.namespace_index;
    if (cli_flag(args, "parent"))
        CLI_TRY(cli_change_find(change, cli_text_option(args, "parent", ""), 0, &parent));
    CLI_TRY(
        cli_change_find(change, cli_text_option(args, "type", ""), UAS_CLASS_OBJECT_TYPE, &type));
    CLI_TRY(cli_change_find_all(args, change, "block-type", UAS_CLASS_OBJECT_TYPE,
                                &device.block_types, &device.block_type_count));
    CLI_TRY(cli_change_find_all(args, change, "module-type", UAS_CLASS_OBJECT_TYPE,
                                &device.module_types, &device.module_type_count));
    cli_node node;
    CLI_TRY(name_object(args, change, parent, type, args->operands[1], &node));
    CLI_TRY(parse_parameters(args, change, "parameter", node.name.namespace_index,
                             &device.parameters, &device.parameter_count));
    CLI_TRY(parse_nameplate(args, change, &node, &device));
    CLI_TRY(read_files(args, &device));
    device.id = node.id;
    device.browse_name = node.name;
    device.type_definition = type->id;
    device.parent = parent->id;
    CLI_TRY(cli_check(uas_batch_add_device(change->batch, &device, NULL)));
    const cli_node *added = cli_change_added(change, &node);
    if (device.block_type_count > 0)
        CLI_TRY(announce(change, added, di, "Blocks"));
    return device.module_type_count > 0 ? announce(change, added, di, "SubDevices") : CLI_OK;
}

static int parse_profile(cli_args *args, cli_change *change, uint16_t home,
                         uas_qualified_name *profile, uas_node_id *protocol_type)
{
    CLI_TRY(cli_change_find_option(args, change, "protocol", UAS_CLASS_OBJECT_TYPE, protocol_type));
    return cli_check(uas_parse_qualified_name(change->scope.snapshot,
                                              uas_str(cli_text_option(args, "profile", "")), home,
                                              &args->arena, profile));
}

static int stage_network(cli_args *args, cli_change *change)
{
    const cli_node *parent = NULL;
    const cli_node *type = NULL;
    uas_new_network network = {.struct_size = sizeof network};
    CLI_TRY(find_in_di(change, UAS_DI_NetworkSet, &parent));
    CLI_TRY(cli_flag(args, "type") ? cli_change_find(change, cli_text_option(args, "type", ""),
                                                     UAS_CLASS_OBJECT_TYPE, &type)
                                   : find_in_di(change, UAS_DI_NetworkType, &type));
    CLI_TRY(cli_change_find_option(args, change, "gateway", UAS_CLASS_OBJECT, &network.gateway));
    cli_node node;
    CLI_TRY(name_object(args, change, parent, type, args->operands[1], &node));
    CLI_TRY(parse_profile(args, change, node.name.namespace_index, &network.profile,
                          &network.protocol_type));
    network.id = node.id;
    network.browse_name = node.name;
    network.type_definition = type->id;
    CLI_TRY(cli_check(uas_batch_add_network(change->batch, &network, NULL)));
    cli_change_added(change, &node);
    return CLI_OK;
}

static int stage_connect(cli_args *args, cli_change *change)
{
    const cli_node *device = NULL;
    const cli_node *network = NULL;
    const cli_node *type = NULL;
    CLI_TRY(cli_change_find(change, args->operands[1], UAS_CLASS_OBJECT, &device));
    CLI_TRY(cli_change_find(change, args->operands[3], UAS_CLASS_OBJECT, &network));
    CLI_TRY(
        cli_change_find(change, cli_text_option(args, "type", ""), UAS_CLASS_OBJECT_TYPE, &type));
    cli_node node;
    CLI_TRY(name_object(args, change, device, type, args->operands[2], &node));
    uas_new_connection_point point = {sizeof point, node.id,    node.name,
                                      type->id,     device->id, .network = network->id};
    const uint16_t home = node.name.namespace_index;
    CLI_TRY(parse_profile(args, change, home, &point.profile, &point.protocol_type));
    CLI_TRY(parse_parameters(args, change, "address", home, &point.address, &point.address_count));
    CLI_TRY(cli_check(uas_batch_add_connection_point(change->batch, &point, NULL)));
    cli_change_added(change, &node);
    return CLI_OK;
}

#define PROFILE_OPTIONS                                                                            \
    {"profile", "NAME", "its Communication Profile", CLI_REQUIRED},                                \
        {"protocol", "TYPE", "the profile's subtype of ProtocolType", CLI_ONCE}, CLI_ID_OPTION,    \
        CLI_ROLE_OPTION

CLI_COMMAND(device_add) = {
    .name = "device add",
    .operands = "SPACE NAME",
    .summary = "Add a device, or a block or module of one",
    .details = "A PARAMETER is [GROUP/]NAME:DATATYPE[=VALUE]. The space needs the model DI, and "
               "TYPE is a concrete subtype of its DeviceType or BlockType.",
    .examples = "uaspace device add plant Pump1 --type PumpType --online --property "
                "SerialNumber=4711 --parameter Configuration/Speed:Double=50 --reading Flow:Double",
    .options = CLI_OPTIONS(
        {"type", "TYPE", "its ObjectType", CLI_REQUIRED}, CLI_ID_OPTION,
        {"parent", "NODE", "a device's Blocks or SubDevices (default: DeviceSet)", CLI_ONCE},
        {"property", "NAME=VALUE", "set a Property, such as SerialNumber", CLI_REPEATED},
        {"parameter", "PARAMETER", "add a parameter that is writable and retained", CLI_REPEATED},
        {"reading", "PARAMETER", "add a parameter that clients can only read", CLI_REPEATED},
        {"online", NULL, "add the Online twin, Lock and Transfer", CLI_ONCE},
        {"lock", NULL, "add Lock", CLI_ONCE}, {"health", NULL, "add DeviceHealth", CLI_ONCE},
        {"block-type", "TYPE", "add Blocks, which supports this type", CLI_REPEATED},
        {"module-type", "TYPE", "add SubDevices, which supports this type", CLI_REPEATED},
        {"document", "FILE", "put a file in Documentation", CLI_REPEATED},
        {"protocol-file", "FILE", "put a file in ProtocolSupport", CLI_REPEATED},
        {"image", "FILE", "put a picture in DeviceTypeImage", CLI_REPEATED},
        {"in-topology", NULL, "have DeviceTopology organize it", CLI_ONCE},
        {"versioned", NULL, "add a NodeVersion Property", CLI_ONCE}, CLI_ROLE_OPTION),
    .group = CLI_GROUP_CHANGING,
    .run = cli_run_change,
    .stage = stage_device,
    .adds_nodes = true,
};

CLI_COMMAND(device_connect) = {
    .name = "device connect",
    .operands = "SPACE DEVICE NAME NETWORK",
    .summary = "Connect a device to a Network, through a new ConnectionPoint",
    .examples = "uaspace device connect plant /Objects/DeviceSet/Pump1 Port "
                "/Objects/NetworkSet/Bus --type PortType --profile RTU --address Unit:Byte=7",
    .options =
        CLI_OPTIONS({"type", "TYPE", "a concrete subtype of ConnectionPointType", CLI_REQUIRED},
                    {"address", "PARAMETER", "add a parameter of its NetworkAddress", CLI_REPEATED},
                    PROFILE_OPTIONS),
    .group = CLI_GROUP_CHANGING,
    .run = cli_run_change,
    .stage = stage_connect,
    .adds_nodes = true,
};

CLI_COMMAND(network_add) = {
    .name = "network add",
    .operands = "SPACE NAME",
    .summary = "Add a Network that devices can be connected to",
    .examples = "uaspace network add plant Bus --profile RTU",
    .options = CLI_OPTIONS({"type", "TYPE", "its ObjectType (default NetworkType)", CLI_ONCE},
                           {"gateway", "DEVICE", "the device that gives access to it", CLI_ONCE},
                           PROFILE_OPTIONS),
    .group = CLI_GROUP_CHANGING,
    .run = cli_run_change,
    .stage = stage_network,
    .adds_nodes = true,
};
