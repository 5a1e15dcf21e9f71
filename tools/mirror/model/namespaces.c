/* The space's tables never shrink, so a source can add only so much to them, however often it
 * changes its own. */
#include <ctype.h>

#include "tools/mirror/mirror.h"

#define OWN_PREFIX "urn:uaspace:mirror:"

enum {
    MAX_OWN_NAMESPACES = 2 * MAX_SOURCE_NAMESPACES,
    MAX_URI_SIZE = 2048,
    MAX_RACES = 100
};

void namespaces_init(namespaces *self, const char *name)
{
    uas_encoder out = uas_encoder_over(self->prefix, sizeof self->prefix - 1);
    uas_print(&out, OWN_PREFIX);
    for (const unsigned char *next = (const unsigned char *)name; *next; next++) {
        if (*next < 0x80 && (isalnum(*next) || strchr("-_./", *next)))
            uas_encode_byte(&out, *next);
        else
            uas_print(&out, "%%%02X", *next);
    }
    uas_encode_bytes(&out, ":", 2);
}

void namespaces_free(namespaces *self)
{
    uas_arena_free(&self->arena);
}

size_t namespaces_survey_space(namespaces *self, const uas_snapshot *snapshot)
{
    const uas_variant uris = uas_namespaces(snapshot);
    const size_t length = strlen(self->prefix);
    size_t index = 0, count = 0;
    uas_scalar uri;
    for (uas_elements all = uas_elements_of(&uris); uas_elements_next(&all, &uri); index++) {
        self->is_own[index] = index > 1 && uri.as.string.length >= length &&
                              memcmp(uri.as.string.data, self->prefix, length) == 0;
        count += self->is_own[index];
    }
    return count;
}

bool namespaces_differ(const namespaces *self, const uas_variant *uris)
{
    return digest_value(0, uris) != self->digest;
}

/* Adding to the space's tables */

typedef struct tables {
    source_namespace entries[MAX_SOURCE_NAMESPACES];
    uint32_t count;
    uas_string servers[1 + MAX_SOURCE_SERVERS];
    uint32_t server_indexes[1 + MAX_SOURCE_SERVERS];
    uint32_t server_count;
    uint32_t wanted_own; /* a shared namespace that needs one, or UINT32_MAX */
} tables;

static void note_model(void *context, const uas_nodeset_info *model)
{
    tables *read = context;
    for (uint32_t i = 0; i < read->count; i++)
        read->entries[i].is_shared |= uas_string_equal(read->entries[i].uri, uas_str(model->uri));
}

static bool holds(uas_string text, uas_string part)
{
    return memmem(text.data, text.length, part.data, part.length) != NULL;
}

/* A source that is this space, or mirrors it, has the space's URI and the one that this mirror has
 * given the source's. The prefix alone says nothing: the source may have a mirror of this name. */
static void find_echoes(mirror *self, const uas_snapshot *snapshot, tables *read)
{
    const char *prefix = self->namespaces.prefix;
    bool has_space = false, has_copy = false;
    if (read->count < 2)
        return;
    const uas_string uri = read->entries[1].uri;
    const uas_string copy =
        uas_str(cli_format(&self->source.arena, "%s%.*s", prefix, (int)uri.length, uri.data));
    for (uint32_t i = 1; i < read->count; i++) {
        uint16_t index = 0;
        has_space |=
            uas_namespace_index(snapshot, read->entries[i].uri, &index) == UAS_GOOD && index == 1;
        has_copy |= uas_string_equal(read->entries[i].uri, copy);
    }
    for (uint32_t i = 1; has_space && has_copy && i < read->count; i++)
        read->entries[i].is_echo = holds(read->entries[i].uri, uas_str(prefix));
}

static uas_status add_namespaces(mirror *self, const uas_snapshot *snapshot, uas_batch *batch,
                                 tables *read)
{
    size_t own_count = namespaces_survey_space(&self->namespaces, snapshot);
    CHECK(uas_loaded_nodesets(snapshot, note_model, read));
    read->entries[0].is_shared = true;
    find_echoes(self, snapshot, read);
    for (uint32_t i = 0; i < read->count; i++) {
        source_namespace *entry = &read->entries[i];
        const uas_string own =
            uas_str(cli_format(&self->source.arena, "%s%.*s", self->namespaces.prefix,
                               (int)entry->uri.length, entry->uri.data));
        CHECK(mirror_check(self, uas_batch_add_namespace(batch, entry->uri, &entry->named)));
        if (uas_namespace_index(snapshot, own, &entry->own) == UAS_GOOD)
            continue;
        entry->own = 0;
        if (entry->is_echo || (entry->is_shared && i != read->wanted_own))
            continue;
        if (++own_count > MAX_OWN_NAMESPACES) {
            self->looks.needs_user = true;
            return mirror_fail(self, UAS_BAD_ENCODING_LIMITS_EXCEEDED,
                               "it has had more than %d namespaces", MAX_OWN_NAMESPACES);
        }
        CHECK(mirror_check(self, uas_batch_add_namespace(batch, own, &entry->own)));
    }
    for (uint32_t i = 1; i < read->server_count; i++)
        CHECK(mirror_check(
            self, uas_batch_add_server(batch, read->servers[i], &read->server_indexes[i])));
    return mirror_check(self, uas_batch_commit(batch, NULL));
}

static uas_status enter_tables(mirror *self, tables *read)
{
    uas_status status = UAS_BAD_REQUEST_INTERRUPTED;
    for (int tries = 0; tries < MAX_RACES && status == UAS_BAD_REQUEST_INTERRUPTED; tries++) {
        uas_snapshot *snapshot = NULL;
        uas_batch *batch = NULL;
        status = mirror_check(self, uas_snapshot_begin(self->space, &snapshot));
        if (status == UAS_GOOD)
            status = mirror_check(self, uas_batch_new(self->space, &batch));
        if (status == UAS_GOOD)
            status = add_namespaces(self, snapshot, batch, read);
        uas_batch_free(batch);
        uas_snapshot_end(snapshot);
    }
    CHECK(status);
    self->reason[0] = '\0';
    namespaces *known = &self->namespaces;
    uas_arena kept = {0};
    memset(known->in_source, 0, sizeof known->in_source);
    known->has_echo = false;
    for (uint32_t i = 0; i < read->count; i++) {
        source_namespace *entry = &read->entries[i];
        entry->uri.data = cli_format(&kept, "%.*s", (int)entry->uri.length, entry->uri.data);
        known->entries[i] = *entry;
        known->has_echo |= entry->is_echo;
        known->in_source[entry->named] = (uint16_t)(i + 1);
    }
    for (uint32_t i = 0; i < read->count; i++) {
        const uint16_t own = known->entries[i].own;
        known->is_own[own] = own != 0;
        if (own)
            known->in_source[own] = (uint16_t)(i + 1);
    }
    known->count = read->count;
    uas_arena_free(&known->arena);
    known->arena = kept;
    return UAS_GOOD;
}

uas_status namespaces_add_own(mirror *self, uint16_t source_index)
{
    tables same = {.count = self->namespaces.count, .wanted_own = source_index};
    memcpy(same.entries, self->namespaces.entries, sizeof same.entries);
    return enter_tables(self, &same);
}

/* Reading the source's */

static bool is_usable(uas_string uri)
{
    return uri.length > 0 && uri.length <= MAX_URI_SIZE && uas_is_utf8(uri) &&
           !memchr(uri.data, '\0', uri.length);
}

/* A namespace without a URI of its own goes by its index. */
static uas_status take_namespaces(mirror *self, const uas_data_value *uris, tables *read)
{
    if (uas_is_bad(uris->status) || uris->value.type != UAS_TYPE_STRING || uris->value.count == 0)
        return mirror_fail(self, UAS_BAD_NO_DATA, "its NamespaceArray cannot be read");
    if (uris->value.count > MAX_SOURCE_NAMESPACES) {
        self->looks.needs_user = true;
        return mirror_fail(self, UAS_BAD_ENCODING_LIMITS_EXCEEDED,
                           "it has %u namespaces; the limit is %d", uris->value.count,
                           MAX_SOURCE_NAMESPACES);
    }
    uas_scalar each;
    for (uas_elements all = uas_elements_of(&uris->value); uas_elements_next(&all, &each);) {
        uas_string uri = read->count ? each.as.string : uas_str("http://opcfoundation.org/UA/");
        bool is_fit = is_usable(uri);
        for (uint32_t i = 0; i < read->count && is_fit; i++)
            is_fit = !uas_string_equal(read->entries[i].uri, uri);
        if (!is_fit) {
            mirror_warn(self, "namespace %u of the source has no usable URI of its own",
                        read->count);
            uri = uas_str(cli_format(&self->source.arena, "urn:unnamed:%u", read->count));
        }
        read->entries[read->count++].uri = uri;
    }
    return UAS_GOOD;
}

static bool has_server(const uas_snapshot *snapshot, uas_string uri)
{
    const uas_variant known = uas_servers(snapshot);
    uas_scalar each;
    for (uas_elements all = uas_elements_of(&known); uas_elements_next(&all, &each);) {
        if (uas_string_equal(each.as.string, uri))
            return true;
    }
    return false;
}

static void take_servers(mirror *self, const uas_data_value *uris, tables *read)
{
    uas_snapshot *snapshot = NULL;
    uas_scalar each;
    uas_elements all = uas_elements_of(&uris->value);
    read->server_count = 1;
    if (uris->value.type != UAS_TYPE_STRING || !uas_elements_next(&all, &each) ||
        uas_snapshot_begin(self->space, &snapshot) != UAS_GOOD)
        return;
    while (read->server_count <= MAX_SOURCE_SERVERS && uas_elements_next(&all, &each) &&
           is_usable(each.as.string) &&
           (has_server(snapshot, each.as.string) ||
            self->namespaces.servers_added++ < MAX_SOURCE_SERVERS))
        read->servers[read->server_count++] = each.as.string;
    uas_snapshot_end(snapshot);
}

static bool only_grows(const namespaces *known, const tables *read)
{
    for (uint32_t i = 0; i < known->count; i++) {
        if (i == read->count || !uas_string_equal(known->entries[i].uri, read->entries[i].uri))
            return false;
    }
    return true;
}

uas_status namespaces_read(mirror *self)
{
    namespaces *known = &self->namespaces;
    ua_read_value_id wanted[] = {
        {.node_id = uas_numeric_id(0, UAS_ID_Server_NamespaceArray),
         .attribute_id = UAS_ATTR_VALUE},
        {.node_id = uas_numeric_id(0, UAS_ID_Server_ServerArray), .attribute_id = UAS_ATTR_VALUE}};
    uas_data_value *arrays = NULL;
    tables read = {.wanted_own = UINT32_MAX};
    uas_arena_reset(&self->source.arena);
    CHECK(source_read(self, wanted, COUNT_OF(wanted), &self->source.arena, &arrays));
    CHECK(take_namespaces(self, &arrays[0], &read));
    take_servers(self, &arrays[1], &read);
    if (!only_grows(known, &read)) {
        self->can_resume = false;
        if (self->looks.is_under_way)
            return exchange_fail(
                &self->source.line,
                mirror_fail(self, UAS_BAD_INVALID_STATE, "it has renumbered its namespaces"));
        looks_forget(&self->looks);
    }
    CHECK(enter_tables(self, &read));
    known->digest = digest_value(0, &arrays[0].value);
    known->server_count = read.server_count;
    memcpy(known->servers, read.server_indexes, sizeof known->servers);
    return UAS_GOOD;
}

/* Mapping */

bool map_id_in(const mapping *map, uas_node_id *id)
{
    if (id->namespace_index >= map->tables->count)
        return false;
    const source_namespace *entry = &map->tables->entries[id->namespace_index];
    uas_node_id copy = *id;
    copy.namespace_index = entry->own;
    const bool is_own =
        !entry->is_shared || (entry->own && (map->planned ? is_copied(survey_find(map->planned, id))
                                                          : find_node(map->snapshot, &copy) != 0));
    id->namespace_index = is_own && !entry->is_echo ? entry->own : entry->named;
    return true;
}

bool namespaces_is_echo(const namespaces *self, const uas_node_id *id)
{
    return id->namespace_index < self->count && self->entries[id->namespace_index].is_echo;
}

bool map_name_in(const namespaces *self, uas_qualified_name *name)
{
    if (name->namespace_index >= self->count)
        return false;
    name->namespace_index = self->entries[name->namespace_index].named;
    return true;
}

/* The space has no index for another server's namespace, so that goes by its URI. */
bool map_remote_in(const namespaces *self, uas_expanded_node_id *id)
{
    const uint16_t index = id->id.namespace_index;
    if (id->server_index >= self->server_count || index >= self->count)
        return false;
    id->server_index = self->servers[id->server_index];
    if (!id->namespace_uri.data && index > 0)
        id->namespace_uri = self->entries[index].uri;
    id->id.namespace_index = 0;
    return true;
}

bool map_index_out(const namespaces *self, uint16_t *index)
{
    const uint16_t found = self->in_source[*index];
    if (found)
        *index = found - 1;
    return found != 0;
}

static bool map_expanded_in(const mapping *map, uas_expanded_node_id *id)
{
    if (id->server_index)
        return map_remote_in(map->tables, id);
    for (uint16_t i = 0; id->namespace_uri.data && i < map->tables->count; i++) {
        if (uas_string_equal(map->tables->entries[i].uri, id->namespace_uri)) {
            id->namespace_uri = uas_str(NULL);
            id->id.namespace_index = i;
        }
    }
    return id->namespace_uri.data || map_id_in(map, &id->id);
}

static bool map_expanded_out(const namespaces *self, uas_expanded_node_id *id)
{
    uint32_t server = 0;
    while (server < self->server_count && self->servers[server] != id->server_index)
        server++;
    id->server_index = server;
    return server < self->server_count &&
           (id->namespace_uri.data || map_index_out(self, &id->id.namespace_index));
}

static uas_status map_in(void *context, uas_scalar *id)
{
    const mapping *map = context;
    const bool is_known = id->type == UAS_TYPE_NODE_ID ? map_id_in(map, &id->as.node_id)
                          : id->type == UAS_TYPE_QUALIFIED_NAME
                              ? map_name_in(map->tables, &id->as.qualified_name)
                              : map_expanded_in(map, &id->as.expanded_node_id);
    return is_known ? UAS_GOOD : UAS_BAD_NODE_ID_INVALID;
}

static uas_status map_out(void *context, uas_scalar *id)
{
    const namespaces *self = ((const mapping *)context)->tables;
    const bool is_known = id->type == UAS_TYPE_NODE_ID
                              ? map_index_out(self, &id->as.node_id.namespace_index)
                          : id->type == UAS_TYPE_QUALIFIED_NAME
                              ? map_index_out(self, &id->as.qualified_name.namespace_index)
                              : map_expanded_out(self, &id->as.expanded_node_id);
    return is_known ? UAS_GOOD : UAS_BAD_NODE_ID_INVALID;
}

uas_status map_value_in(const mapping *map, uas_variant *value, uas_arena *arena)
{
    const uas_remap_options options =
        UAS_INIT(uas_remap_options, .map = map_in, .context = (void *)map);
    return needs_mapping(value) ? uas_variant_remap(map->snapshot, value, &options, arena, value)
                                : UAS_GOOD;
}

uas_status map_value_out(const mapping *map, uas_variant *value, uas_arena *arena)
{
    const uas_remap_options options =
        UAS_INIT(uas_remap_options, .map = map_out, .context = (void *)map, .is_outgoing = true);
    return needs_mapping(value) ? uas_variant_remap(map->snapshot, value, &options, arena, value)
                                : UAS_GOOD;
}
