/* TranslateBrowsePathsToNodeIds (Part 4, 5.9.4). */
#include <uaspace/browse.h>

#include "tools/server/services/services.h"
#include "tools/server/sessions/registered.h"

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

/* `targets` has room for one more than MAX_PATH_TARGETS. */
static uas_status follow(request *asked, const ua_browse_path *path, uas_handle *targets,
                         size_t *count)
{
    const ua_relative_path *relative = &path->relative_path;
    uas_path_step steps[UAS_MAX_PATH_STEPS];
    uas_handle start = 0;
    CHECK(request_find_node(asked, &path->starting_node, &start));
    if (relative->elements_count > UAS_MAX_PATH_STEPS || request_is_out_of_time(asked))
        return UAS_BAD_QUERY_TOO_COMPLEX;
    for (uint32_t i = 0; i < relative->elements_count; i++)
        CHECK(make_step(asked, &relative->elements[i], &steps[i]));
    CHECK(uas_translate(asked->snapshot, start, steps, relative->elements_count, targets,
                        MAX_PATH_TARGETS + 1, count));
    return *count > MAX_PATH_TARGETS ? UAS_BAD_TOO_MANY_MATCHES : UAS_GOOD;
}

uas_status service_translate_browse_paths_to_node_ids(request *asked)
{
    const ua_translate_browse_paths_to_node_ids_request *body = asked->body;
    uas_encoder *out = request_stream(asked);
    uas_encode_uint32(out, body->browse_paths_count);
    for (uint32_t i = 0; i < body->browse_paths_count && out->status == UAS_GOOD; i++) {
        uas_handle targets[MAX_PATH_TARGETS + 1];
        size_t count = 0;
        uas_status status = follow(asked, &body->browse_paths[i], targets, &count);
        count = status == UAS_GOOD ? count : 0;
        uas_encode_uint32(out, status);
        uas_encode_uint32(out, (uint32_t)count);
        for (size_t j = 0; j < count; j++) {
            ua_browse_path_target target = {{.id = uas_node_id_of(asked->snapshot, targets[j])},
                                            .remaining_path_index = UINT32_MAX};
            codec_encode(out, &ua_browse_path_target_type, &target);
        }
    }
    uas_encode_uint32(out, 0); /* DiagnosticInfos */
    return UAS_GOOD;
}
