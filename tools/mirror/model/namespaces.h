/* The source's namespaces and servers in the space.
 *
 * Each of the source's namespaces has two here. Its nodes keep their identifiers in one that is the
 * mirror's own, whose URI is the source's behind a prefix; so identical sources do not collide, and
 * no index matters. Its BrowseNames keep the source's URI, so one browse path suits them all. If
 * the space has the model of that URI, the model's types are used as they are, and not copied. */
#ifndef UASPACE_MIRROR_NAMESPACES_H
#define UASPACE_MIRROR_NAMESPACES_H

#include "tools/mirror/source.h"

enum {
    MAX_SOURCE_NAMESPACES = 256,
    MAX_SOURCE_SERVERS = 32 /* besides itself */
};

typedef struct source_namespace {
    uas_string uri;
    uint16_t named; /* the index of that URI in the space */
    uint16_t own;   /* 0 until a node of a shared namespace is copied */
    bool is_shared;
    bool is_echo; /* it holds this mirror's own copies, which have come back */
} source_namespace;

typedef struct namespaces {
    char prefix[800];
    source_namespace entries[MAX_SOURCE_NAMESPACES];
    uint32_t count;
    uint32_t servers[1 + MAX_SOURCE_SERVERS]; /* indexes of the space's */
    uint32_t server_count;
    uint32_t servers_added;
    bool has_echo;   /* the source is this space, or mirrors it */
    uint64_t digest; /* of the source's NamespaceArray */
    uas_arena arena;

    /* By the space's index. */
    bool is_own[UINT16_MAX + 1];
    uint16_t in_source[UINT16_MAX + 1]; /* the source's index and one, or 0 */
} namespaces;

void namespaces_init(namespaces *self, const char *name);
void namespaces_free(namespaces *self);

/* Finds the mirror's own namespaces, and gives how many there are. */
size_t namespaces_survey_space(namespaces *self, const uas_snapshot *snapshot);

/* Reads the source's tables, and adds to the space's what they lack. If an index has got another
 * meaning, Subscriptions cannot be resumed, and during a look the connection is ended. */
uas_status namespaces_read(mirror *self);

/* Gives a shared namespace its own one too. */
uas_status namespaces_add_own(mirror *self, uint16_t source_index);

bool namespaces_differ(const namespaces *self, const uas_variant *uris);

/* Whether a node of the source is one of this mirror's own copies, or a copy of one. */
bool namespaces_is_echo(const namespaces *self, const uas_node_id *id);

/* For mapping ids between the two. */
typedef struct mapping {
    const namespaces *tables;
    const uas_snapshot *snapshot;
    const struct survey *planned; /* says what is copied, ahead of the snapshot; or NULL */
} mapping;

/* Each works in place, and is false for an index that the other side lacks. */
bool map_id_in(const mapping *map, uas_node_id *id);
bool map_name_in(const namespaces *self, uas_qualified_name *name);
bool map_remote_in(const namespaces *self, uas_expanded_node_id *id);
bool map_index_out(const namespaces *self, uint16_t *index);

/* Whether a value may hold an index. */
static inline bool needs_mapping(const uas_variant *value)
{
    return value->type >= UAS_TYPE_NODE_ID && value->type != UAS_TYPE_STATUS_CODE &&
           value->type != UAS_TYPE_LOCALIZED_TEXT;
}

/* Each fails with UAS_BAD_NODE_ID_INVALID for such an index, and as uas_variant_remap() does. */
uas_status map_value_in(const mapping *map, uas_variant *value, uas_arena *arena);
uas_status map_value_out(const mapping *map, uas_variant *value, uas_arena *arena);

#endif
