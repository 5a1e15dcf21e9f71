/* /api/node and /api/browse. Everything is read through the request's snapshot, whose caller
 * decides what there is to see. */
#include <uaspace/node_ids.h>

#include "tools/monitor/web/web.h"

enum {
    DEFAULT_REFERENCES = 200,
    MAX_REFERENCES = 1000
};

static uas_handle first_of(const uas_snapshot *snapshot, uas_handle node, uas_direction direction,
                           bool *is_there)
{
    uas_browse_options options = cli_references(snapshot, UAS_ID_HierarchicalReferences, direction);
    uas_cursor cursor = UAS_CURSOR_START;
    uas_reference reference;
    size_t count = 0;
    uas_status status = uas_browse(snapshot, node, &options, &cursor, &reference, 1, &count);
    *is_there = status == UAS_GOOD && count == 1;
    return *is_there ? reference.target : 0;
}

/* The node's owner if that has it as a child, and else the first node that has. */
static uas_handle parent_of(const uas_snapshot *snapshot, uas_handle node)
{
    uas_node_info info;
    bool is_there = false;
    if (uas_read_node(snapshot, node, &info) != UAS_GOOD)
        return 0;
    if (info.model_parent && uas_child(snapshot, info.model_parent, info.browse_name) == node)
        return info.model_parent;
    return first_of(snapshot, node, UAS_INVERSE, &is_there);
}

static void put_has_children(uas_json *json, uas_handle node)
{
    bool has_children = false;
    if (node)
        first_of(json->snapshot, node, UAS_FORWARD, &has_children);
    uas_json_boolean(uas_json_key(json, "has_children"), has_children);
}

/* The nodes above `node`, the highest first. Hierarchical References may loop. */
static void put_path(uas_json *json, uas_handle node)
{
    uas_handle above[UAS_MAX_PATH_STEPS] = {node};
    size_t count = 1;
    for (bool is_new = true; is_new && count < UAS_MAX_PATH_STEPS; count += is_new) {
        above[count] = parent_of(json->snapshot, above[count - 1]);
        is_new = above[count] != 0;
        for (size_t i = 0; i < count; i++)
            is_new &= above[i] != above[count];
    }
    uas_json_begin_array(uas_json_key(json, "path"));
    while (--count > 0) {
        uas_node_info info;
        if (uas_read_node(json->snapshot, above[count], &info) != UAS_GOOD)
            continue;
        uas_json_begin_object(json);
        cli_json_node(json, &info);
        uas_json_end_object(json);
    }
    uas_json_end_array(json);
}

void web_put_node(uas_json *json, uas_handle node, const uas_node_info *info)
{
    cli_json_node(json, info);
    web_put_name(json, "type_name", info->type_definition);
    put_has_children(json, node);
    put_path(json, node);
}

/* Of an array of RolePermissionType, in its order. */
static void put_role_names(web_request *request, const uas_variant *grants)
{
    uas_json *json = &request->json;
    uas_scalar grant, role;
    uas_json_begin_array(uas_json_key(json, "role_names"));
    for (uas_elements all = uas_elements_of(grants); uas_elements_next(&all, &grant);) {
        const uas_string body = grant.as.extension_object.body;
        uas_decoder in = uas_decoder_of(body.data, body.length);
        uas_decode_scalar(&in, UAS_TYPE_NODE_ID, &role);
        uas_json_text(json, cli_show_role(&request->arena, json->snapshot, &role.as.node_id));
    }
    uas_json_end_array(json);
}

static void write_attribute(web_request *request, uas_handle node, const uas_node_info *info,
                            const uas_attribute_info *attribute)
{
    uas_json *json = &request->json;
    uas_data_value value = {0};
    uas_status status =
        uas_read_attribute(json->snapshot, node, attribute->id, &request->arena, &value);
    if (status == UAS_BAD_ATTRIBUTE_ID_INVALID)
        return;
    if (status != UAS_GOOD)
        value = (uas_data_value){.status = status};
    uas_json_begin_object(uas_json_key(json, attribute->name));
    web_put_value(json, attribute->id == UAS_ATTR_VALUE ? &info->data_type : NULL, &value);
    if (attribute->id == UAS_ATTR_VALUE)
        web_put_scale(json, node);
    if ((attribute->id == UAS_ATTR_ROLE_PERMISSIONS ||
         attribute->id == UAS_ATTR_USER_ROLE_PERMISSIONS) &&
        !web_is_large(&value.value))
        put_role_names(request, &value.value);
    uas_json_end_object(json);
}

uas_status web_get_node(web_request *request)
{
    uas_json *json = &request->json;
    uas_handle node = 0, data_type = 0;
    uas_node_info info;
    WEB_TRY(web_node(request, &node));
    WEB_TRY(uas_read_node(json->snapshot, node, &info));
    web_put_node(json, node, &info);
    uas_find_many(json->snapshot, &info.data_type, 1, &data_type);
    web_put_name(json, "data_type_name", data_type);

    /* Only the standard's Attributes: a client could not ask for those that the space adds. */
    uas_json_begin_object(uas_json_key(json, "attributes"));
    for (uint32_t id = UAS_ATTR_NODE_ID; id <= UAS_ATTR_ACCESS_LEVEL_EX; id++)
        write_attribute(request, node, &info, uas_attribute_by_id(id));
    uas_json_end_object(json);
    return UAS_GOOD;
}

uas_status web_get_browse(web_request *request)
{
    uas_json *json = &request->json;
    uas_browse_options options =
        cli_references(json->snapshot, UAS_ID_HierarchicalReferences, UAS_FORWARD);
    uas_handle node = 0;
    uas_cursor cursor = UAS_CURSOR_START;
    uint64_t limit = DEFAULT_REFERENCES;
    uint32_t wants_all = 0;
    WEB_TRY(web_choice(request, "direction", "forward|inverse|both", &options.direction));
    WEB_TRY(web_choice(request, "references", "hierarchical|all", &wants_all));
    WEB_TRY(web_number(request, "limit", 1, MAX_REFERENCES, &limit));
    WEB_TRY(web_number(request, "cursor", 0, UAS_CURSOR_END - 1, &cursor));
    WEB_TRY(web_node(request, &node));
    if (wants_all)
        options.reference_type = 0;

    uas_reference *references = cli_allocate(&request->arena, limit, sizeof *references);
    size_t count = 0;
    WEB_TRY(uas_browse(json->snapshot, node, &options, &cursor, references, limit, &count));
    uas_json_begin_array(uas_json_key(json, "references"));
    for (const uas_reference *reference = references; reference < references + count; reference++) {
        uas_json_begin_object(json);
        cli_json_reference(json, reference);
        web_put_name(json, "reference_type_name", reference->reference_type);
        web_put_name(json, "type_name", reference->type_definition);
        put_has_children(json, reference->target);
        uas_json_end_object(json);
    }
    uas_json_end_array(json);
    web_put_cursor(json, cursor, cursor == UAS_CURSOR_END);
    return UAS_GOOD;
}
