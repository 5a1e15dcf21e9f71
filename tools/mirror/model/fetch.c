/* Asks the source for what a walk has found lacking, one request at a time. An answer that says
 * neither what there is nor that there is nothing makes the survey partial. */
#include <inttypes.h>

#include "tools/mirror/mirror.h"

enum {
    NODES_PER_ROUND = 2000,
    MAX_READS_PER_NODE = 12,
    STANDARD_NODES = 50000, /* that are met besides those that are copied */
    BYTES_PER_NODE = 2 * KIB,
    MAX_EMPTY_PAGES = 100,
    FIRST_PAGE_SIZE = 1000
};

typedef struct fetching {
    mirror *mirror;
    survey *all;
    uas_arena arena; /* for one request */
    uas_encoder bytes;
} fetching;

static uint8_t lacks(const source_node *node)
{
    return node->is_gone ? 0 : node->wants & ~node->has;
}

static uas_status check_size(const fetching *work)
{
    mirror *self = work->mirror;
    const uint64_t most = 2 * (uint64_t)self->config.max_nodes + STANDARD_NODES;
    if (work->all->nodes.count <= most && work->all->size <= most * BYTES_PER_NODE / 2)
        return UAS_GOOD;
    self->looks.needs_user = true;
    return mirror_fail(self, UAS_BAD_ENCODING_LIMITS_EXCEEDED,
                       "its model is larger than --max-nodes %" PRIu32 " allows; raise that, or "
                       "choose less with --from or --exclude",
                       self->config.max_nodes);
}

/* Whether the source means it: there is nothing, or nothing for this user. */
static bool is_final(uas_status status)
{
    return status == UAS_BAD_ATTRIBUTE_ID_INVALID || status == UAS_BAD_USER_ACCESS_DENIED ||
           status == UAS_BAD_NOT_READABLE || status == UAS_BAD_SECURITY_MODE_INSUFFICIENT ||
           status == UAS_BAD_NOT_SUPPORTED || status == UAS_BAD_NOT_IMPLEMENTED ||
           status == UAS_BAD_REFERENCE_TYPE_ID_INVALID;
}

static void note_failure(fetching *work, source_node *node, const char *what, uas_status status)
{
    if (status == UAS_BAD_NODE_ID_UNKNOWN || status == UAS_BAD_NODE_ID_INVALID) {
        node->is_gone = true;
    } else if (!is_final(status)) {
        work->all->is_partial = true;
        mirror_warn(work->mirror, "the source gave %s for the %s of %s, so nothing is deleted",
                    uas_status_name(status), what, text_of_id(&node->id).text);
    }
}

static void set_name(fetching *work, source_node *node, uint32_t node_class,
                     uas_qualified_name name)
{
    if (node_class == 0 || node_class > UAS_CLASS_VIEW || node_class & (node_class - 1))
        return;
    node->node_class = (uint8_t)node_class;
    node->name = (uas_qualified_name){name.namespace_index, survey_keep(work->all, name.name)};
    node->has |= ASK_NAME;
    node->is_fresh = true;
}

/* Reading */

/* Roles and restrictions are the source's own affair, and Attributes are not written through. */
static const uint8_t copied_attributes[] = {
    UAS_ATTR_DISPLAY_NAME,   UAS_ATTR_DESCRIPTION,
    UAS_ATTR_IS_ABSTRACT,    UAS_ATTR_SYMMETRIC,
    UAS_ATTR_INVERSE_NAME,   UAS_ATTR_CONTAINS_NO_LOOPS,
    UAS_ATTR_EVENT_NOTIFIER, UAS_ATTR_DATA_TYPE,
    UAS_ATTR_VALUE_RANK,     UAS_ATTR_ARRAY_DIMENSIONS,
    UAS_ATTR_ACCESS_LEVEL,   UAS_ATTR_MINIMUM_SAMPLING_INTERVAL,
    UAS_ATTR_EXECUTABLE,     UAS_ATTR_DATA_TYPE_DEFINITION,
    UAS_ATTR_ACCESS_LEVEL_EX};

/* The Attributes that answer `ask`, and how many they are. */
static size_t list_reads(const source_node *node, uint8_t ask, ua_read_value_id *reads)
{
    size_t count = 0;
    if (ask == ASK_NAME) {
        reads[count++].attribute_id = UAS_ATTR_NODE_CLASS;
        reads[count++].attribute_id = UAS_ATTR_BROWSE_NAME;
    } else if (ask == ASK_VALUE) {
        reads[count++].attribute_id = UAS_ATTR_VALUE;
    }
    /* A Reference may misstate its target's NodeClass. Variables are too many to ask again. */
    if (ask == ASK_ATTRIBUTES && node->node_class != UAS_CLASS_VARIABLE)
        reads[count++].attribute_id = UAS_ATTR_NODE_CLASS;
    for (size_t i = 0; ask == ASK_ATTRIBUTES && i < COUNT_OF(copied_attributes); i++) {
        if (uas_attribute_by_id(copied_attributes[i])->node_classes & node->node_class)
            reads[count++].attribute_id = copied_attributes[i];
    }
    for (size_t i = 0; i < count; i++)
        reads[i].node_id = node->id;
    return count;
}

static void take_name(fetching *work, source_node *node, const uas_data_value *results)
{
    uas_scalar name;
    double node_class = 0;
    uas_variant_get(&results[1].value, UAS_TYPE_QUALIFIED_NAME, &name);
    if (uas_is_bad(results[0].status))
        note_failure(work, node, "NodeClass", results[0].status);
    else if (uas_variant_to_double(&results[0].value, &node_class))
        set_name(work, node, clamp(node_class, 0, UINT16_MAX), name.as.qualified_name);
    node->is_gone |= !(node->has & ASK_NAME);
}

static bool is_blank(const uas_variant *value)
{
    uas_scalar each;
    if (uas_variant_get(value, UAS_TYPE_LOCALIZED_TEXT, &each))
        return each.as.localized_text.text.length == 0;
    if (uas_variant_get(value, UAS_TYPE_EXTENSION_OBJECT, &each))
        return each.as.extension_object.encoding != UAS_BODY_BINARY;
    return value->type == UAS_TYPE_NULL || (value->rank > 0 && value->count == 0);
}

/* False if it is to be left as it is. */
static bool sift(fetching *work, source_node *node, const uas_attribute_info *info,
                 const uas_data_value *result, uas_variant *value)
{
    *value = result->value;
    if (uas_is_bad(result->status)) {
        /* Older servers have many ways to say that they lack an optional Attribute. */
        if (info->id == UAS_ATTR_DATA_TYPE || info->id == UAS_ATTR_DISPLAY_NAME)
            note_failure(work, node, info->name, result->status);
        *value = uas_null();
        return info->is_optional && result->status == UAS_BAD_ATTRIBUTE_ID_INVALID;
    }
    if (is_blank(value)) {
        *value = uas_null();
        return info->is_optional;
    }
    if (value->type == info->type && value->rank == info->is_array &&
        (info->id != UAS_ATTR_VALUE_RANK || value->as.int32 >= UAS_RANK_SCALAR_OR_ARRAY))
        return true;
    mirror_warn(work->mirror, "the source's %s has a malformed %s", text_of_id(&node->id).text,
                info->name);
    return false;
}

static void take_attributes(fetching *work, source_node *node, const ua_read_value_id *reads,
                            const uas_data_value *results, size_t count)
{
    uas_encoder_rewind(&work->bytes, 0);
    node->data_type = NULL;
    node->listed = NULL;
    node->access_level = UAS_ACCESS_READ;
    for (size_t i = 0; i < count; i++) {
        const uas_attribute_info *info = uas_attribute_by_id(reads[i].attribute_id);
        uas_variant value;
        uas_scalar id;
        if (!sift(work, node, info, &results[i], &value))
            continue;
        if (info->id == UAS_ATTR_ACCESS_LEVEL) {
            node->access_level = value.as.byte;
        } else if (uas_variant_get(&value, UAS_TYPE_NODE_ID, &id)) {
            if (!uas_node_id_is_null(&id.as.node_id))
                node->data_type = survey_node(work->all, &id.as.node_id);
        } else {
            uas_encode_byte(&work->bytes, (uint8_t)info->id);
            uas_encode_variant(&work->bytes, &value);
        }
    }
    node->attributes = survey_keep(work->all, codec_bytes(&work->bytes));
}

/* A node gets another class once at most, so that a source cannot go on changing its mind. */
static bool corrects_class(fetching *work, source_node *node, const uas_data_value *result)
{
    const uint8_t stated = node->node_class;
    if (node->is_corrected || result->value.type != UAS_TYPE_INT32 || result->value.rank ||
        result->value.as.uint32 == stated)
        return false;
    set_name(work, node, result->value.as.uint32, node->name);
    node->is_corrected = true;
    node->has &= ASK_NAME;
    node->above = NULL;
    return true;
}

static uas_status take_value(fetching *work, source_node *node, const uas_data_value *result)
{
    uas_data_value *kept = survey_allocate(work->all, 1, sizeof *kept);
    *kept = *result;
    node->value = kept;
    work->all->size += uas_variant_extent(&kept->value);
    return uas_arena_keep_variant(&work->all->arena, &kept->value);
}

static uas_status read_some(fetching *work, uint8_t ask, source_node **nodes, size_t count)
{
    uas_arena_reset(&work->arena);
    ua_read_value_id *reads = cli_allocate(&work->arena, count * MAX_READS_PER_NODE, sizeof *reads);
    size_t *starts = cli_allocate(&work->arena, count + 1, sizeof *starts);
    for (size_t i = 0; i < count; i++)
        starts[i + 1] = starts[i] + list_reads(nodes[i], ask, reads + starts[i]);
    uas_data_value *results = NULL;
    CHECK(source_read(work->mirror, reads, starts[count], &work->arena, &results));
    for (size_t i = 0; i < count; i++) {
        size_t first = starts[i];
        if (ask == ASK_ATTRIBUTES && reads[first].attribute_id == UAS_ATTR_NODE_CLASS &&
            corrects_class(work, nodes[i], &results[first++]))
            continue;
        if (ask == ASK_NAME)
            take_name(work, nodes[i], results + first);
        else if (ask == ASK_VALUE)
            CHECK(take_value(work, nodes[i], results + first));
        else
            take_attributes(work, nodes[i], reads + first, results + first, starts[i + 1] - first);
        nodes[i]->has |= ask;
        nodes[i]->is_fresh = true;
    }
    return check_size(work);
}

/* One request's worth at a time, so that what is held of responses stays small. */
static uas_status read_all(fetching *work, uint8_t ask, const source_nodes *nodes)
{
    const size_t reads = ask == ASK_VALUE ? 1 : ask == ASK_NAME ? 2 : 8;
    for (size_t done = 0, size = 0; done < nodes->count; done += size) {
        size = sooner(nodes->count - done,
                      clamp(work->mirror->source.sizes.read / (double)reads, 1, NODES_PER_ROUND));
        CHECK(read_some(work, ask, nodes->items + done, size));
    }
    return UAS_GOOD;
}

/* Browsing */

/* One node's browse, from page to page. */
typedef struct browsing {
    source_node *node;
    LIST(source_link) links;
    uas_string continuation;
    unsigned empty_pages;
} browsing;

static ua_browse_description describe(const source_node *node, uint8_t ask)
{
    const bool is_type = node->node_class & TYPE_CLASSES;
    const uint32_t type = ask == ASK_LINKS ? 0 : is_type ? UAS_ID_HasSubtype : UAS_ID_HasComponent;
    return (ua_browse_description){
        .node_id = node->id,
        .browse_direction =
            ask == ASK_ABOVE ? UA_BROWSE_DIRECTION_INVERSE : UA_BROWSE_DIRECTION_FORWARD,
        .reference_type_id = uas_numeric_id(0, type),
        .include_subtypes = true,
        .result_mask = UA_BROWSE_RESULT_MASK_REFERENCE_TYPE_INFO |
                       UA_BROWSE_RESULT_MASK_NODE_CLASS | UA_BROWSE_RESULT_MASK_BROWSE_NAME};
}

static source_node *local_target(fetching *work, const ua_reference_description *reference)
{
    const mapping map = {.tables = &work->mirror->namespaces};
    uas_node_id id = reference->node_id.id;
    if (reference->node_id.namespace_uri.length) {
        for (id.namespace_index = 0; id.namespace_index < map.tables->count; id.namespace_index++) {
            if (uas_string_equal(map.tables->entries[id.namespace_index].uri,
                                 reference->node_id.namespace_uri))
                break;
        }
    }
    source_node *target = survey_node(work->all, &id);
    /* The NodeId of one that was known before this look may have passed to another node. */
    if (!target->is_fresh && (target->is_gone || target->node_class != reference->node_class ||
                              !uas_string_equal(target->name.name, reference->browse_name.name))) {
        target->has = 0;
        target->is_gone = target->is_corrected = false;
    }
    if (!(target->has & ASK_NAME) && reference->browse_name.name.length)
        set_name(work, target, reference->node_class, reference->browse_name);
    return target;
}

static const uas_expanded_node_id *remote_target(survey *all, const uas_expanded_node_id *id)
{
    uas_expanded_node_id *kept = survey_allocate(all, 1, sizeof *kept);
    *kept = *id;
    if (id->id.kind == UAS_KIND_STRING || id->id.kind == UAS_KIND_OPAQUE)
        kept->id.as.string = survey_keep(all, id->id.as.string);
    kept->namespace_uri =
        id->namespace_uri.length ? survey_keep(all, id->namespace_uri) : uas_str(NULL);
    return kept;
}

static void finish_browse(fetching *work, browsing *one, uint8_t ask)
{
    source_node *node = one->node;
    const size_t count = one->links.count;
    node->has |= ask == ASK_LINKS ? ASK_LINKS | ASK_SUBTYPES : ask;
    node->is_fresh = true;
    if (ask == ASK_ABOVE) {
        node->above = count ? one->links.items[0].target : node->above;
        return;
    }
    node->links = count ? cli_allocate(&work->all->arena, count, sizeof *node->links) : NULL;
    node->link_count = (uint32_t)count;
    if (count)
        memcpy(node->links, one->links.items, count * sizeof *node->links);
}

static uas_status take_page(fetching *work, browsing *one, uint8_t ask,
                            const ua_browse_result *page)
{
    source_node *type = NULL;
    for (uint32_t i = 0; i < page->references_count; i++) {
        const ua_reference_description *reference = &page->references[i];
        if (ask != ASK_ABOVE && !reference->is_forward)
            continue;
        if (!type || !uas_node_id_equal(&type->id, &reference->reference_type_id))
            type = survey_node(work->all, &reference->reference_type_id);
        source_link link = {.type = type};
        if (reference->node_id.server_index)
            link.remote = remote_target(work->all, &reference->node_id);
        else
            link.target = local_target(work, reference);
        LIST_PUSH(&one->links, link);
    }
    work->all->size += page->references_count * sizeof(source_link);
    one->continuation = uas_is_bad(page->status_code) ? uas_str(NULL) : page->continuation_point;
    if (uas_is_bad(page->status_code))
        note_failure(work, one->node, "References", page->status_code);
    if (one->continuation.length == 0)
        finish_browse(work, one, ask);
    else if (page->references_count == 0 && ++one->empty_pages > MAX_EMPTY_PAGES)
        return mirror_fail(work->mirror, UAS_BAD_CONTINUATION_POINT_INVALID,
                           "its browse of %s does not end", text_of_id(&one->node->id).text);
    return check_size(work);
}

static uas_status wrong_count(fetching *work)
{
    return mirror_fail(work->mirror, UAS_BAD_UNKNOWN_RESPONSE,
                       "it answered a Browse with a wrong number of results");
}

/* A continuation point is used up by a request, so that one is not made again. */
static uas_status browse_on(fetching *work, browsing *group, uint32_t size, uint8_t ask)
{
    mirror *self = work->mirror;
    for (;;) {
        uas_arena next = {0};
        uas_string *points = cli_allocate(&next, size, sizeof *points);
        uint32_t count = 0;
        for (uint32_t i = 0; i < size; i++) {
            if (group[i].continuation.length)
                points[count++] = group[i].continuation;
        }
        const ua_browse_next_request body = {false, points, count};
        ua_browse_next_response response = {0};
        uas_status status = UAS_GOOD;
        if (count > 0)
            status = EXCHANGE_CALL(&self->source.line, browse_next, &body, &next, &response);
        uas_arena_free(&work->arena);
        work->arena = next;
        if (is_too_large(status))
            self->source.sizes.browse = clamp(count / 2.0, 1, count);
        if (count == 0 || uas_is_bad(status))
            return status;
        if (response.results_count != count)
            return wrong_count(work);
        for (uint32_t i = 0, taken = 0; i < size; i++) {
            if (group[i].continuation.length)
                CHECK(take_page(work, &group[i], ask, &response.results[taken++]));
        }
    }
}

/* Nodes for which the source has no continuation point left stay lacking, for a smaller request. */
static uas_status take_first_pages(fetching *work, browsing *group, uint32_t size, uint8_t ask,
                                   const ua_browse_response *response)
{
    uint32_t crowded_out = 0, held = 0;
    if (response->results_count != size)
        return wrong_count(work);
    for (uint32_t i = 0; i < size; i++) {
        if (response->results[i].status_code == UAS_BAD_NO_CONTINUATION_POINTS && size > 1)
            crowded_out++;
        else
            CHECK(take_page(work, &group[i], ask, &response->results[i]));
        held += group[i].continuation.length > 0;
    }
    if (crowded_out)
        work->mirror->source.sizes.browse = clamp(size / 2.0, held ? held : 1, size - 1);
    return browse_on(work, group, size, ask);
}

static uas_status browse_some(fetching *work, attempt *try, uint8_t ask, source_node **nodes,
                              uint32_t size)
{
    mirror *self = work->mirror;
    uint32_t *page_size = &self->source.sizes.references;
    uas_arena_reset(&work->arena);
    ua_browse_description *wanted = cli_allocate(&work->arena, size, sizeof *wanted);
    for (uint32_t i = 0; i < size; i++)
        wanted[i] = describe(nodes[i], ask);
    const ua_browse_request body = {.requested_max_references_per_node = *page_size,
                                    .nodes_to_browse = wanted,
                                    .nodes_to_browse_count = size};
    ua_browse_response response;
    uas_status status = EXCHANGE_CALL(&self->source.line, browse, &body, &work->arena, &response);
    if (is_too_large(status) && size == 1 && *page_size != 1) {
        *page_size = *page_size ? *page_size / 2 : FIRST_PAGE_SIZE;
        return self->source.line.failure;
    }
    status = attempt_end(self, try, size, status);
    if (status != UAS_GOOD)
        return status;
    uas_arena own = {0};
    browsing *group = cli_allocate(&own, size, sizeof *group);
    for (uint32_t i = 0; i < size; i++)
        group[i].node = nodes[i];
    status = take_first_pages(work, group, size, ask, &response);
    for (uint32_t i = 0; i < size; i++)
        LIST_FREE(&group[i].links);
    uas_arena_free(&own);
    return status;
}

static uas_status browse_all(fetching *work, uint8_t ask, source_nodes *nodes)
{
    attempt try = {.size = &work->mirror->source.sizes.browse};
    for (size_t done = 0; done < nodes->count;) {
        const uint32_t size = attempt_begin(&try, nodes->count - done);
        CHECK(browse_some(work, &try, ask, nodes->items + done, size));
        /* Those that are still lacking move up to the rest. */
        size_t kept = done + size;
        for (size_t i = done + size; i-- > done;) {
            if (!(nodes->items[i]->has & ask))
                nodes->items[--kept] = nodes->items[i];
        }
        done = kept;
    }
    return UAS_GOOD;
}

uas_status survey_fetch(mirror *self, survey *all)
{
    static const uint8_t asks[] = {ASK_NAME,     ASK_ATTRIBUTES, ASK_LINKS,
                                   ASK_SUBTYPES, ASK_ABOVE,      ASK_VALUE};
    fetching work = {.mirror = self, .all = all};
    source_nodes lacking = {0};
    uas_status status = UAS_GOOD_NO_DATA;
    for (size_t i = 0; i < COUNT_OF(asks) && !uas_is_bad(status); i++) {
        lacking.count = 0;
        for (size_t j = 0; j < all->nodes.count; j++) {
            if (lacks(all->nodes.items[j]) & asks[i])
                LIST_PUSH(&lacking, all->nodes.items[j]);
        }
        if (lacking.count > 0)
            status = asks[i] & (ASK_LINKS | ASK_SUBTYPES | ASK_ABOVE)
                         ? browse_all(&work, asks[i], &lacking)
                         : read_all(&work, asks[i], &lacking);
    }
    LIST_FREE(&lacking);
    uas_arena_free(&work.arena);
    uas_encoder_free(&work.bytes);
    return status;
}
