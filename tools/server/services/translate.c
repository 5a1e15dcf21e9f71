/* TranslateBrowsePathsToNodeIds (Part 4, 5.9.4). */
#include <uaspace/browse.h>

#include "tools/server/services/diagnostic_nodes.h"
#include "tools/server/services/services.h"
#include "tools/server/sessions/registered.h"

enum {
    PAGE_SIZE = 64
};

static uas_status make_step(const request *asked, const ua_relative_path_element *element,
                            uas_path_step *step)
{
    *step = (uas_path_step){.name = element->target_name, .is_inverse = element->is_inverse};
    if (element->target_name.name.length == 0)
        return UAS_BAD_BROWSE_NAME_INVALID;
    if (uas_node_id_is_null(&element->reference_type_id)) {
        step->reference_type = uas_standard_node(asked->snapshot, UAS_ID_References);
        return UAS_GOOD;
    }
    step->exact_type = !element->include_subtypes;
    return request_find_node(asked, &element->reference_type_id, &step->reference_type)
               ? UAS_BAD_NO_MATCH
               : UAS_GOOD;
}

/* Moves `id` along a Reference that the space lacks. */
static uas_status step_in_diagnostics(request *asked, const uas_path_step *step, uas_node_id *id)
{
    const uas_browse_options options = {.struct_size = sizeof options,
                                        .reference_type = step->reference_type,
                                        .direction = step->is_inverse ? UAS_INVERSE : UAS_FORWARD,
                                        .exact_type = step->exact_type};
    uas_arena names = {0};
    uas_reference page[PAGE_SIZE];
    const uas_reference *match = NULL;
    size_t count = 0;
    for (uas_cursor cursor = UAS_CURSOR_START;
         !match && cursor != UAS_CURSOR_END &&
         diagnostic_node_browse(asked->server, asked->snapshot, id, &options, &names, &cursor, page,
                                PAGE_SIZE, &count) == UAS_GOOD;)
        for (size_t i = 0; i < count && !match; i++)
            if (page[i].browse_name.namespace_index == step->name.namespace_index &&
                uas_string_equal(page[i].browse_name.name, step->name.name))
                match = &page[i];
    uas_arena_free(&names);
    if (match)
        *id = match->target_id.id;
    return match ? UAS_GOOD : UAS_BAD_NO_MATCH;
}

/* Follows a path that the space alone cannot, by the first match at each step. */
static uas_status follow_into_diagnostics(request *asked, const uas_path_step *steps, size_t count,
                                          uas_node_id *id)
{
    for (size_t i = 0; i < count; i++) {
        uas_handle node = 0;
        uas_handle next = 0;
        if (request_is_out_of_time(asked))
            return UAS_BAD_QUERY_TOO_COMPLEX;
        if (request_find_node(asked, id, &node) == UAS_GOOD &&
            uas_translate(asked->snapshot, node, &steps[i], 1, &next, 1, &(size_t){0}) == UAS_GOOD)
            *id = uas_node_id_of(asked->snapshot, next);
        else
            CHECK(step_in_diagnostics(asked, &steps[i], id));
    }
    return count > 0 ? UAS_GOOD : UAS_BAD_NOTHING_TO_DO;
}

/* `targets` has room for MAX_PATH_TARGETS. */
static uas_status follow(request *asked, const ua_browse_path *path, uas_node_id *targets,
                         size_t *count)
{
    const ua_relative_path *relative = &path->relative_path;
    uas_path_step steps[UAS_MAX_PATH_STEPS];
    uas_handle start = 0;
    if (request_find_node(asked, &path->starting_node, &start) != UAS_GOOD &&
        !diagnostic_node_exists(asked->server, asked->snapshot, &path->starting_node))
        return UAS_BAD_NODE_ID_UNKNOWN;
    if (relative->elements_count > UAS_MAX_PATH_STEPS || request_is_out_of_time(asked))
        return UAS_BAD_QUERY_TOO_COMPLEX;
    for (uint32_t i = 0; i < relative->elements_count; i++)
        CHECK(make_step(asked, &relative->elements[i], &steps[i]));
    uas_handle found[MAX_PATH_TARGETS + 1];
    uas_status status = start
                            ? uas_translate(asked->snapshot, start, steps, relative->elements_count,
                                            found, COUNT_OF(found), count)
                            : UAS_BAD_NO_MATCH;
    if (status == UAS_BAD_NO_MATCH) {
        *targets = path->starting_node;
        *count = 1;
        return follow_into_diagnostics(asked, steps, relative->elements_count, targets);
    }
    CHECK(status);
    if (*count > MAX_PATH_TARGETS)
        return UAS_BAD_TOO_MANY_MATCHES;
    for (size_t i = 0; i < *count; i++)
        targets[i] = uas_node_id_of(asked->snapshot, found[i]);
    return UAS_GOOD;
}

uas_status service_translate_browse_paths_to_node_ids(request *asked)
{
    const ua_translate_browse_paths_to_node_ids_request *body = asked->body;
    uas_encoder *out = request_stream(asked);
    uas_encode_uint32(out, body->browse_paths_count);
    for (uint32_t i = 0; i < body->browse_paths_count && out->status == UAS_GOOD; i++) {
        uas_node_id targets[MAX_PATH_TARGETS];
        size_t count = 0;
        uas_status status = follow(asked, &body->browse_paths[i], targets, &count);
        count = status == UAS_GOOD ? count : 0;
        uas_encode_uint32(out, status);
        uas_encode_uint32(out, (uint32_t)count);
        for (size_t j = 0; j < count; j++) {
            ua_browse_path_target target = {{.id = targets[j]}, .remaining_path_index = UINT32_MAX};
            codec_encode(out, &ua_browse_path_target_type, &target);
        }
    }
    uas_encode_uint32(out, 0); /* DiagnosticInfos */
    return UAS_GOOD;
}
