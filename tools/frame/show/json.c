/* JSON on standard output, in pieces, so that a long list is never held whole. */
#include <inttypes.h>

#include "tools/frame/show/show.h"

int cli_json_send(uas_json *json)
{
    CLI_TRY(cli_check(json->out.status));
    if (json->out.size > 0)
        fwrite(json->out.data, 1, json->out.size, stdout);
    uas_encoder_rewind(&json->out, 0);
    return CLI_OK;
}

int cli_json_finish(uas_json *json)
{
    uas_encode_byte(&json->out, '\n');
    int code = cli_json_send(json);
    uas_encoder_free(&json->out);
    return code;
}

void cli_json_handle(uas_json *json, uas_handle node)
{
    uas_node_id id = uas_node_id_of(json->snapshot, node);
    uas_json_node_id(json, &id);
}

void cli_json_node_class(uas_json *json, uint32_t node_class)
{
    char text[32];
    snprintf(text, sizeof text, "%s_%" PRIu32, uas_node_class_name(node_class), node_class);
    uas_json_text(json, text);
}

void cli_json_reference(uas_json *json, const uas_reference *reference)
{
    cli_json_handle(uas_json_key(json, "ReferenceTypeId"), reference->reference_type);
    uas_json_boolean(uas_json_key(json, "IsForward"), reference->is_forward);
    uas_json_expanded_node_id(uas_json_key(json, "NodeId"), &reference->target_id);
    uas_json_qualified_name(uas_json_key(json, "BrowseName"), &reference->browse_name);
    uas_json_localized_text(uas_json_key(json, "DisplayName"), &reference->display_name);
    cli_json_node_class(uas_json_key(json, "NodeClass"), reference->node_class);
    cli_json_handle(uas_json_key(json, "TypeDefinition"), reference->type_definition);
}

void cli_json_node(uas_json *json, const uas_node_info *info)
{
    uas_json_node_id(uas_json_key(json, "NodeId"), &info->id);
    uas_json_qualified_name(uas_json_key(json, "BrowseName"), &info->browse_name);
    uas_json_localized_text(uas_json_key(json, "DisplayName"), &info->display_name);
    cli_json_node_class(uas_json_key(json, "NodeClass"), info->node_class);
    cli_json_handle(uas_json_key(json, "TypeDefinition"), info->type_definition);
}
