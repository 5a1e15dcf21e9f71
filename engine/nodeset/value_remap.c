/* A file may give a structure as a ByteString in UA Binary. The namespace and server indexes in it
 * are the file's too, and become the space's. */
#include "engine/nodeset/load.h"
#include "engine/types/remap.h"

static uas_status remap_index(const load_file *file, uint16_t *index)
{
    if (*index >= file->doc.namespace_count)
        return fail(UAS_BAD_DECODING_ERROR, "it uses namespace %u, which the file lacks", *index);
    *index = file->plan.namespaces[*index].index;
    return UAS_GOOD;
}

static uas_status remap_id(void *context, uas_scalar *id)
{
    const load_file *file = context;
    uas_expanded_node_id *expanded = &id->as.expanded_node_id;
    if (id->type == UAS_TYPE_NODE_ID)
        return remap_index(file, &id->as.node_id.namespace_index);
    if (id->type == UAS_TYPE_QUALIFIED_NAME)
        return remap_index(file, &id->as.qualified_name.namespace_index);
    if (expanded->server_index > file->doc.server_count)
        return fail(UAS_BAD_DECODING_ERROR, "it uses server %u, which the file lacks",
                    expanded->server_index);
    expanded->server_index = file->plan.servers[expanded->server_index];
    return remap_index(file, &expanded->id.namespace_index);
}

uas_status remap_binary_body(load *job, load_file *file, uint32_t line,
                             uas_extension_object *object)
{
    remapping work = {.options = {.map = remap_id, .context = file},
                      .layouts = &job->plan.layouts,
                      .arena = &job->plan.scratch,
                      .needs_layouts = true};
    uas_extension_object remapped = *object;
    const uas_status status = remap_body(&work, NULL, &remapped);
    if (status == UAS_GOOD)
        *object = remapped;
    if (status == UAS_GOOD || status == UAS_BAD_OUT_OF_MEMORY)
        return status;
    return load_warn(job, file, line, UAS_BAD_DECODING_ERROR,
                     "this binary structure is kept with the file's namespace indexes: %s",
                     uas_last_error());
}
