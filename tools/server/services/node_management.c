/* DeleteNodes, AddReferences and DeleteReferences (Part 4, 5.8.3 to 5.8.5). The space keeps both
 * directions of a Reference as one, so both come and go together whatever the request's flags. */
#include <stdlib.h>

#include "tools/server/processes/job.h"
#include "tools/server/services/commit.h"
#include "tools/server/services/services.h"
#include "tools/server/sessions/registered.h"

/* DeleteNodes */

static uas_status stage_delete_node(request *asked, uas_batch *batch, uint32_t index)
{
    const ua_delete_nodes_request *body = asked->body;
    return uas_batch_delete_node(batch, &body->nodes_to_delete[index].node_id);
}

static void delete_nodes(request *asked)
{
    const ua_delete_nodes_response *response = asked->response;
    commit_items(asked, stage_delete_node, response->results, response->results_count);
}

uas_status service_delete_nodes(request *asked)
{
    const ua_delete_nodes_request *body = asked->body;
    ua_delete_nodes_response *response = asked->response;
    ALLOCATE_RESULTS(asked, response->results, body->nodes_to_delete_count);
    for (uint32_t i = 0; i < body->nodes_to_delete_count; i++)
        request_expand_alias(asked, &body->nodes_to_delete[i].node_id);
    return job_start(asked, delete_nodes, NULL);
}

/* Both directions of a Reference in one request. Only the first item is committed, and its mirror
 * image has the same result. */

#define IS_MIRRORED UAS_GOOD_NO_DATA /* a result that keeps an item out of the commit */

typedef struct named_reference {
    const uas_node_id *source;
    const uas_node_id *type;
    const uas_node_id *target;
    bool is_from_source; /* the item names the source first */
    uint32_t index;
} named_reference;

/* Sorted, so that a mirror image follows the first of its Reference's items. */
typedef struct reference_list {
    uint32_t count;
    named_reference items[];
} reference_list;

static uas_status begin_references(request *asked, uint32_t count)
{
    asked->state =
        request_allocate(asked, 1, sizeof(reference_list) + count * sizeof(named_reference));
    return asked->state ? UAS_GOOD : UAS_BAD_OUT_OF_MEMORY;
}

static bool is_symmetric(const uas_snapshot *snapshot, const uas_node_id *id)
{
    uas_handle type = 0;
    uas_data_value read;
    return uas_find(snapshot, id, &type) == UAS_GOOD &&
           uas_read_attribute(snapshot, type, UAS_ATTR_SYMMETRIC, NULL, &read) == UAS_GOOD &&
           read.value.as.boolean;
}

/* `named` has its ends as the item has them, and `is_from_source` as its IsForward. */
static void note_reference(request *asked, named_reference named)
{
    reference_list *list = asked->state;
    if (is_symmetric(asked->snapshot, named.type))
        named.is_from_source = uas_node_id_compare(named.source, named.target) <= 0;
    if (!named.is_from_source)
        named = (named_reference){named.target, named.type, named.source, false, named.index};
    list->items[list->count++] = named;
}

static int compare_references(const named_reference *a, const named_reference *b)
{
    int order = uas_node_id_compare(a->source, b->source);
    order = order ? order : uas_node_id_compare(a->target, b->target);
    return order ? order : uas_node_id_compare(a->type, b->type);
}

static int by_reference_then_position(const void *first, const void *second)
{
    const named_reference *a = first;
    const named_reference *b = second;
    int order = compare_references(a, b);
    return order ? order : (a->index > b->index) - (a->index < b->index);
}

static void commit_references(request *asked, stage_function *stage, uas_status *results,
                              uint32_t count)
{
    reference_list *list = asked->state;
    const named_reference *end = list->items + list->count;
    qsort(list->items, list->count, sizeof *list->items, by_reference_then_position);
    for (const named_reference *first = list->items, *at = first; at < end; at++) {
        first = compare_references(first, at) == 0 ? first : at;
        if (at->is_from_source != first->is_from_source)
            results[at->index] = IS_MIRRORED;
    }
    commit_items(asked, stage, results, count);
    for (const named_reference *first = list->items, *at = first; at < end; at++) {
        first = compare_references(first, at) == 0 ? first : at;
        if (results[at->index] == IS_MIRRORED)
            results[at->index] = results[first->index];
    }
}

/* AddReferences */

static bool is_remote(const ua_add_references_item *item)
{
    return item->target_server_uri.length > 0 || item->target_node_id.server_index != 0;
}

static uas_status check_new_reference(request *asked, ua_add_references_item *item)
{
    request_expand_alias(asked, &item->source_node_id);
    request_expand_alias(asked, &item->reference_type_id);
    if (uas_string_equal(item->target_server_uri, uas_str(asked->server->application_uri))) {
        item->target_server_uri = uas_str(NULL);
        item->target_node_id.server_index = 0;
    }
    if (item->target_server_uri.length > MAX_URL_LENGTH)
        return UAS_BAD_SERVER_URI_INVALID;
    if (is_remote(item))
        return UAS_GOOD;
    if (!request_local_id(asked, &item->target_node_id))
        return UAS_BAD_TARGET_NODE_ID_INVALID;
    uas_handle target = 0;
    uas_node_info info;
    if (item->target_node_class != UAS_CLASS_UNSPECIFIED &&
        uas_find(asked->snapshot, &item->target_node_id.id, &target) == UAS_GOOD &&
        uas_read_node(asked->snapshot, target, &info) == UAS_GOOD &&
        info.node_class != item->target_node_class)
        return UAS_BAD_NODE_CLASS_INVALID;
    return UAS_GOOD;
}

static uas_status stage_add_reference(request *asked, uas_batch *batch, uint32_t index)
{
    const ua_add_references_request *body = asked->body;
    const ua_add_references_item *item = &body->references_to_add[index];
    const uas_node_id *source = &item->source_node_id;
    const uas_node_id *type = &item->reference_type_id;
    uas_expanded_node_id target = item->target_node_id;
    if (!is_remote(item))
        return item->is_forward ? uas_batch_add_reference(batch, source, type, &target.id)
                                : uas_batch_add_reference(batch, &target.id, type, source);
    if (item->target_server_uri.length > 0)
        CHECK(uas_batch_add_server(batch, item->target_server_uri, &target.server_index));
    return uas_batch_add_remote_reference(batch, source, type, item->is_forward, &target);
}

/* To the client, the source of an inverse Reference is the node that it named first. */
static uas_status as_seen_from(bool is_forward, uas_status status)
{
    if (!is_forward && status == UAS_BAD_SOURCE_NODE_ID_INVALID)
        return UAS_BAD_TARGET_NODE_ID_INVALID;
    if (!is_forward && status == UAS_BAD_TARGET_NODE_ID_INVALID)
        return UAS_BAD_SOURCE_NODE_ID_INVALID;
    return status;
}

static void add_references(request *asked)
{
    const ua_add_references_item *items =
        ((ua_add_references_request *)asked->body)->references_to_add;
    const ua_add_references_response *response = asked->response;
    commit_references(asked, stage_add_reference, response->results, response->results_count);
    for (uint32_t i = 0; i < response->results_count; i++)
        response->results[i] =
            as_seen_from(items[i].is_forward || is_remote(&items[i]), response->results[i]);
}

uas_status service_add_references(request *asked)
{
    const ua_add_references_request *body = asked->body;
    ua_add_references_response *response = asked->response;
    ALLOCATE_RESULTS(asked, response->results, body->references_to_add_count);
    CHECK(begin_references(asked, body->references_to_add_count));
    for (uint32_t i = 0; i < body->references_to_add_count; i++) {
        ua_add_references_item *item = &body->references_to_add[i];
        response->results[i] = as_seen_from(item->is_forward, check_new_reference(asked, item));
        if (response->results[i] == UAS_GOOD && !is_remote(item))
            note_reference(asked, (named_reference){&item->source_node_id, &item->reference_type_id,
                                                    &item->target_node_id.id, item->is_forward, i});
    }
    return job_start(asked, add_references, NULL);
}

/* DeleteReferences */

static uas_status check_old_reference(request *asked, ua_delete_references_item *item)
{
    uas_handle node = 0;
    request_expand_alias(asked, &item->source_node_id);
    request_expand_alias(asked, &item->reference_type_id);
    if (uas_find(asked->snapshot, &item->source_node_id, &node) != UAS_GOOD)
        return UAS_BAD_SOURCE_NODE_ID_INVALID;
    if (uas_find(asked->snapshot, &item->reference_type_id, &node) != UAS_GOOD)
        return UAS_BAD_REFERENCE_TYPE_ID_INVALID;
    if (item->target_node_id.server_index == 0 && !request_local_id(asked, &item->target_node_id))
        return UAS_BAD_TARGET_NODE_ID_INVALID;
    return UAS_GOOD;
}

static uas_status stage_delete_reference(request *asked, uas_batch *batch, uint32_t index)
{
    const ua_delete_references_request *body = asked->body;
    const ua_delete_references_item *item = &body->references_to_delete[index];
    const uas_node_id *source = &item->source_node_id;
    const uas_node_id *type = &item->reference_type_id;
    const uas_expanded_node_id *target = &item->target_node_id;
    if (target->server_index != 0)
        return uas_batch_delete_remote_reference(batch, source, type, item->is_forward, target);
    return item->is_forward ? uas_batch_delete_reference(batch, source, type, &target->id)
                            : uas_batch_delete_reference(batch, &target->id, type, source);
}

static void delete_references(request *asked)
{
    const ua_delete_references_response *response = asked->response;
    commit_references(asked, stage_delete_reference, response->results, response->results_count);
}

uas_status service_delete_references(request *asked)
{
    const ua_delete_references_request *body = asked->body;
    ua_delete_references_response *response = asked->response;
    ALLOCATE_RESULTS(asked, response->results, body->references_to_delete_count);
    CHECK(begin_references(asked, body->references_to_delete_count));
    for (uint32_t i = 0; i < body->references_to_delete_count; i++) {
        ua_delete_references_item *item = &body->references_to_delete[i];
        response->results[i] = check_old_reference(asked, item);
        if (response->results[i] == UAS_GOOD && item->target_node_id.server_index == 0)
            note_reference(asked, (named_reference){&item->source_node_id, &item->reference_type_id,
                                                    &item->target_node_id.id, item->is_forward, i});
    }
    return job_start(asked, delete_references, NULL);
}
