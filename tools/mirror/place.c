/* The folder is not claimed, since it may hold other nodes too. The mirror claims each node as it
 * adds it, and at its start the top ones of those that it finds. */
#include "tools/mirror/mirror.h"

enum {
    MAX_RACES = 8
};

/* The folder */

uas_string path_take_step(const char **path, uas_arena *arena)
{
    char *name = cli_allocate(arena, strlen(*path) + 1, 1);
    size_t length = 0;
    const char *next = *path + 1;
    for (; *next && *next != '/'; next++) {
        next += *next == '&' && next[1];
        name[length++] = *next;
    }
    *path = next;
    return (uas_string){name, length};
}

static uas_status add_folders(mirror *self, const uas_snapshot *snapshot, uas_batch *batch)
{
    uas_arena *arena = &self->place.arena;
    const char *at = self->config.at;
    uas_node_id parent = uas_numeric_id(0, UAS_ID_RootFolder);
    for (const char *rest = at; rest[0] && rest[1];) {
        const uas_string step = path_take_step(&rest, arena);
        uas_handle found = 0;
        const uas_status status =
            uas_resolve_node(snapshot, bytes_at(at, (size_t)(rest - at)), &found);
        if (status == UAS_GOOD) {
            parent = uas_node_id_of(snapshot, found);
            continue;
        }
        if (status != UAS_BAD_NO_MATCH || uas_node_id_is(&parent, UAS_ID_RootFolder))
            return status;
        uas_new_node folder =
            UAS_INIT(uas_new_node, .node_class = UAS_CLASS_OBJECT, .parent = parent,
                     .reference_type = uas_numeric_id(0, UAS_ID_Organizes),
                     .type_definition = uas_numeric_id(0, UAS_ID_FolderType));
        CHECK(uas_parse_qualified_name(snapshot, step, 1, arena, &folder.browse_name));
        CHECK(uas_child_id(&parent, folder.browse_name.name, arena, &folder.id));
        CHECK(uas_batch_add_node(batch, &folder));
        parent = folder.id;
    }
    return uas_batch_commit(batch, NULL);
}

/* Gives UAS_GOOD_CALL_AGAIN once it has made the folder. */
static uas_status find_or_make(mirror *self, const uas_snapshot *snapshot)
{
    place *home = &self->place;
    uas_handle found = 0;
    uas_status status = uas_resolve_node(snapshot, uas_str(self->config.at), &found);
    if (status == UAS_BAD_NO_MATCH) {
        uas_batch *batch = NULL;
        CHECK(mirror_check(self, uas_batch_new(self->space, &batch)));
        status = mirror_check(self, add_folders(self, snapshot, batch));
        uas_batch_free(batch);
        return status == UAS_GOOD ? UAS_GOOD_CALL_AGAIN : status;
    }
    CHECK(mirror_check(self, status));
    const uas_node_info info = info_of(snapshot, found);
    if (info.node_class != UAS_CLASS_OBJECT)
        return mirror_fail(self, UAS_BAD_NODE_CLASS_INVALID, "%s is a %s; --at takes an Object",
                           self->config.at, uas_node_class_name(info.node_class));
    if (uas_node_id_equal(&home->folder, &info.id))
        return UAS_GOOD;
    home->folder = info.id;
    return uas_arena_keep_node_id(&home->arena, &home->folder);
}

/* Mirrors that start together may race to make one folder. */
uas_status place_find_folder(mirror *self)
{
    uas_status status = UAS_GOOD_CALL_AGAIN;
    for (int tries = 0;
         tries < MAX_RACES && (status == UAS_GOOD_CALL_AGAIN || status == UAS_BAD_NODE_ID_EXISTS);
         tries++) {
        uas_snapshot *snapshot = NULL;
        CHECK(mirror_check(self, uas_snapshot_begin(self->space, &snapshot)));
        status = find_or_make(self, snapshot);
        uas_snapshot_end(snapshot);
    }
    if (status == UAS_GOOD_CALL_AGAIN)
        return mirror_fail(self, UAS_BAD_NO_MATCH, "%s cannot be made", self->config.at);
    return status;
}

/* The claim */

bool place_claims(const place *self, const uas_snapshot *snapshot, uas_handle node)
{
    const uas_variant present = cli_attribute_of(snapshot, node, UAS_ATTR_VALUE_SOURCE);
    return uas_variant_equal(&present, &self->value_source);
}

static bool is_top(const place *self, const uas_snapshot *snapshot, uas_handle node)
{
    cli_browser parents;
    size_t count = 0;
    cli_browser_start(&parents, snapshot, node,
                      cli_references(snapshot, UAS_ID_HierarchicalReferences, UAS_INVERSE));
    for (const uas_reference *parent; (parent = cli_browser_next(&parents)); count++) {
        if (!place_claims(self, snapshot, parent->target))
            return true;
    }
    return count == 0;
}

static uas_status claim(mirror *self, const uas_snapshot *snapshot, const char *name)
{
    place *home = &self->place;
    LIST(uas_node_id) tops = {0};
    const bool has_run = namespaces_survey_space(&self->namespaces, snapshot) > 0;
    for (uas_handle node = 0; has_run && (node = uas_next_node(snapshot, node));) {
        const uas_node_id id = uas_node_id_of(snapshot, node);
        if (!self->namespaces.is_own[id.namespace_index])
            continue;
        cli_node_set_add(&home->owned, node);
        if (place_claims(home, snapshot, node) && is_top(home, snapshot, node))
            LIST_PUSH(&tops, id);
    }
    const uas_claim_options options =
        UAS_INIT(uas_claim_options, .name = name, .nodes = tops.items, .node_count = tops.count,
                 .write = self->config.is_read_only ? NULL : forward_write, .context = self,
                 .concurrent = true);
    const uas_status status = uas_driver_claim(self->space, &options, &home->driver);
    LIST_FREE(&tops);
    if (status == UAS_BAD_ALREADY_EXISTS)
        return mirror_fail(self, status, "%s; another source needs another --at or --name",
                           uas_last_error());
    return mirror_check(self, status);
}

uas_status place_open(mirror *self)
{
    place *home = &self->place;
    const char *name = cli_format(&home->arena, "mirror %s", self->config.name);
    const uas_node_id driver = uas_string_id(0, name);
    uas_snapshot *snapshot = NULL;
    CHECK(uas_variant_make(UAS_TYPE_NODE_ID, &driver, &home->arena, &home->value_source));
    CHECK(place_find_folder(self));
    CHECK(mirror_check(self, uas_snapshot_begin(self->space, &snapshot)));
    const uas_status status = claim(self, snapshot, name);
    uas_snapshot_end(snapshot);
    CHECK(status);
    uas_driver_set_status(home->driver, UAS_BAD_NO_COMMUNICATION);
    return UAS_GOOD;
}

void place_close(place *self)
{
    uas_driver_stop(self->driver);
    cli_node_set_free(&self->owned);
    uas_arena_free(&self->arena);
}
