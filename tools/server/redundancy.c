/* The RedundantServerSet, as one of its servers sees it. */
#include "tools/server/redundancy.h"

#include <stdlib.h>

#include <uaspace/node_ids.h>

#include "tools/frame/command.h"

/* The set */

static uint8_t service_level_of(const uas_host *self)
{
    if (self->role == UAS_REPLICA)
        return self->is_in_touch ? LEVEL_REPLICA : LEVEL_LONE_REPLICA;
    return self->is_in_touch || self->role == UAS_UNREPLICATED ? LEVEL_PRIMARY : LEVEL_LONE_PRIMARY;
}

static int by_uri(const void *left, const void *right)
{
    return strcmp(((const uas_host *)left)->server_uri, ((const uas_host *)right)->server_uri);
}

static uas_status add_server(redundancy *set, const char *uri, const char *url, uas_arena *arena)
{
    redundant_server *added = &set->servers[set->count++];
    *added = (redundant_server){uas_str(uri), uas_str(url)};
    CHECK(uas_arena_keep_string(arena, &added->uri));
    return uas_arena_keep_string(arena, &added->url);
}

/* Adds the servers of other hosts whose URI sorts on that `side` of this one's, each URI once. */
static uas_status add_others(redundancy *set, const uas_replication *state, const char *own_uri,
                             int side, uas_arena *arena)
{
    const char *previous = "";
    for (const uas_host *other = state->others; other < state->others + state->other_count;
         previous = other++->server_uri) {
        int order = strcmp(other->server_uri, own_uri);
        if ((order > 0) - (order < 0) == side && strcmp(other->server_uri, previous) != 0)
            CHECK(add_server(set, other->server_uri, other->server_url, arena));
    }
    return UAS_GOOD;
}

uas_status redundancy_survey(const server *host, uas_arena *arena, redundancy *set)
{
    set->service_level = LEVEL_PRIMARY;
    set->count = set->own = 0;
    if (!is_redundant(host))
        return UAS_GOOD;
    uas_replication state = {.struct_size = sizeof state};
    CHECK(uas_get_replication(host->space, &state));
    set->service_level = service_level_of(&state.self);
    qsort(state.others, state.other_count, sizeof *state.others, by_uri);
    CHECK(add_others(set, &state, host->application_uri, -1, arena));
    set->own = set->count;
    CHECK(add_server(set, host->application_uri, host->config->url, arena));
    return add_others(set, &state, host->application_uri, 1, arena);
}

/* The ServerRedundancy Object, which is of NonTransparentRedundancyType (Part 5, 6.3.9) */

const redundancy_reference redundancy_references[] = {
    {UAS_ID_Server_ServerRedundancy, UAS_ID_HasProperty,
     UAS_ID_Server_ServerRedundancy_ServerUriArray},
    {UAS_ID_Server_ServerRedundancy, UAS_ID_HasTypeDefinition, UAS_ID_NonTransparentRedundancyType},
};

void redundancy_retype(const uas_snapshot *snapshot, uas_handle node, uas_reference *references,
                       size_t *count)
{
    const uas_handle object = uas_standard_node(snapshot, UAS_ID_Server_ServerRedundancy);
    size_t kept = 0;
    for (size_t i = 0; i < *count; i++) {
        uas_reference *reference = &references[i];
        if (reference->target == object)
            reference->type_definition_id = uas_numeric_id(0, UAS_ID_NonTransparentRedundancyType);
        if ((node != object && reference->target != object) ||
            !uas_node_id_is(&reference->reference_type_id, UAS_ID_HasTypeDefinition))
            references[kept++] = *reference;
    }
    *count = kept;
}

/* Announcing */

static bool warn_of_twin(const server_config *config, uas_space *space)
{
    uas_replication state = {.struct_size = sizeof state};
    if (uas_get_replication(space, &state) != UAS_GOOD)
        return false;
    for (uint32_t i = 0; i < state.other_count; i++) {
        if (strcmp(state.others[i].server_uri, config->application_uri) == 0) {
            cli_warn("the server on %s has this one's ApplicationUri, %s, so clients cannot tell "
                     "them apart; \"uaspace certificate --renew --application-uri URI\" gives it "
                     "another",
                     state.others[i].name, config->application_uri);
            return true;
        }
    }
    return false;
}

void redundancy_announce(const server_config *config, uas_space *space, announcement *state)
{
    if (uas_role_in_group(space) == UAS_UNREPLICATED)
        return;
    if (!state->is_made) {
        uas_status status = uas_announce_server(space, config->application_uri, config->url);
        state->is_made = status != UAS_BAD_ALREADY_EXISTS;
        if (state->is_made && status != UAS_GOOD)
            cli_warn("the other hosts cannot list this server: %s", uas_last_error());
    }
    if (!state->has_warned)
        state->has_warned = warn_of_twin(config, space);
}
