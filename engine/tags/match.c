/* Finds the node of each tag, by its NodeId if the row gives one and else by its path; which list
 * the file is an edition of; and what has left that list. A node remembers its list in the
 * Attribute TagList, so one that was made by other means is never taken for a leaver. */
#include <xxhash.h>

#include <uaspace/node_ids.h>

#include "engine/tags/import.h"

static bool is_data_access_type(const uas_snapshot *snapshot, uas_handle type)
{
    static const uint32_t types[] = {UAS_ID_BaseDataVariableType, UAS_ID_DataItemType,
                                     UAS_ID_BaseAnalogType,       UAS_ID_AnalogItemType,
                                     UAS_ID_AnalogUnitType,       UAS_ID_AnalogUnitRangeType};
    const uas_node_id id = uas_node_id_of(snapshot, type);
    for (size_t i = 0; i < sizeof types / sizeof *types; i++) {
        if (uas_node_id_is(&id, types[i]))
            return true;
    }
    return false;
}

static uas_status take_node(import *job, tag *row, uas_handle node)
{
    const uas_snapshot *snapshot = job->snapshot;
    const uas_node_id id = uas_node_id_of(snapshot, node);
    if (node_class_of(snapshot, node) != UAS_CLASS_VARIABLE ||
        !is_data_access_type(snapshot, node_type_definition(snapshot, node)))
        return fail(UAS_BAD_NODE_ID_EXISTS, "the space has %s there, which is no plain Variable",
                    id_text(&id).text);
    void **holder = table_slot(&job->memory, &job->named, key_of(node, 0));
    if (*holder)
        return fail(UAS_BAD_NODE_ID_EXISTS, "%s is the tag of row %u already", id_text(&id).text,
                    ((const tag *)*holder)->row);
    *holder = row;
    row->node = node;
    row->id = scratch_id(&job->memory, id);
    return UAS_GOOD;
}

static uas_status match_by_id(import *job, tag *row, table *new_ids)
{
    uas_handle node = 0;
    uas_handle in_place = 0;
    if (!uas_find_many(job->snapshot, &row->id, 1, &node)) {
        void **holder = table_slot(&job->memory, new_ids, key_of_id(&row->id));
        if (*holder)
            return fail(UAS_BAD_NODE_ID_EXISTS, "row %u has the NodeId %s already",
                        ((const tag *)*holder)->row, id_text(&row->id).text);
        *holder = row;
        return UAS_GOOD;
    }
    if (!list_of(job->snapshot, node) &&
        (find_child(job, row->folder, row->name, &in_place) || in_place != node))
        return fail(UAS_BAD_NODE_ID_EXISTS, "%s is the NodeId of \"%s\", which no list has made",
                    id_text(&row->id).text, excerpt(node_name(job->snapshot, node).name).text);
    return take_node(job, row, node);
}

static uas_status match_by_path(import *job, tag *row)
{
    uas_handle node = 0;
    TRY(find_child(job, row->folder, row->name, &node));
    if (node && node_class_of(job->snapshot, node) == UAS_CLASS_VARIABLE) {
        const tag *holder = table_get(&job->named, key_of(node, 0));
        if (!holder)
            return take_node(job, row, node);
    }
    return derive_id(job, row->folder, row->name, &row->id);
}

/* The list */

/* Stored with the nodes, so it must stay as it is. */
static uint64_t list_called(const import *job, uas_string name)
{
    const short_text top = id_text(&job->top->id);
    return XXH3_64bits_withSeed(name.data, name.length, XXH3_64bits(top.text, strlen(top.text))) |
           1;
}

/* Notes what has left the list below `node`, and says whether anything stays there. */
static bool find_leavers(import *job, uas_handle node, uas_encoder *path, table *seen, size_t depth)
{
    const uas_snapshot *snapshot = job->snapshot;
    const uas_handle hierarchical = uas_standard_node(snapshot, UAS_ID_HierarchicalReferences);
    const size_t path_size = path->size;
    bool has_stayer = false;
    for (reference_walk walk = walk_references(snapshot, node, hierarchical, UAS_FORWARD);
         walk_next(&walk);) {
        const uas_handle child = walk.target;
        const uint32_t node_class = node_class_of(snapshot, child);
        if (!(node_class & (UAS_CLASS_OBJECT | UAS_CLASS_VARIABLE))) {
            has_stayer = true;
            continue;
        }
        const void *named = table_get(&job->named, key_of(child, 0));
        bool leaves = !named && list_of(snapshot, child) == job->list &&
                      node_model_parent(snapshot, child) == node;
        if (node_class == UAS_CLASS_VARIABLE && !leaves) {
            has_stayer |= !named || ((const tag *)named)->folder->node == node;
            continue;
        }
        const uas_qualified_name name = node_name(snapshot, child);
        print_text(path, path_size ? "/" : "");
        uas_print_path_step(path, &name, false);
        if (node_class == UAS_CLASS_OBJECT &&
            (depth > DEEPEST_FOLDER || !table_mark(&job->memory, seen, key_of(child, 0)) ||
             find_leavers(job, child, path, seen, depth + 1)))
            leaves = false;
        const uas_string text = {(const char *)path->data, path->size};
        if (leaves)
            PUSH(&job->memory, &job->leavers, (leaver){child, scratch_string(&job->memory, text)});
        has_stayer |= !leaves;
        uas_encoder_rewind(path, path_size);
    }
    return has_stayer;
}

static void take_list(import *job, uint64_t list)
{
    const uas_snapshot *snapshot = job->snapshot;
    uas_encoder path = {0};
    table seen = {0};
    job->list = list;
    job->leavers.count = job->result.left_over = 0;
    if (job->top->node)
        find_leavers(job, job->top->node, &path, &seen, 0);
    uas_encoder_free(&path);
    for (size_t i = 0; i < job->leavers.count; i++)
        job->result.left_over +=
            node_class_of(snapshot, job->leavers.items[i].node) == UAS_CLASS_VARIABLE;
}

static size_t count_tags_of(const import *job, uint64_t list)
{
    size_t count = 0;
    for (size_t i = 0; i < job->tags.count; i++) {
        const uas_handle node = job->tags.items[i].node;
        count += node && list_of(job->snapshot, node) == list;
    }
    return count;
}

/* The list that most of the known tags are from, if there is one (Boyer and Moore); or 0. */
static uint64_t most_common_list(const import *job)
{
    uint64_t leader = 0;
    size_t lead = 0;
    for (size_t i = 0; i < job->tags.count; i++) {
        const tag *row = &job->tags.items[i];
        const uint64_t list = row->node ? list_of(job->snapshot, row->node) : 0;
        if (list && !lead)
            leader = list;
        if (list)
            lead = list == leader ? lead + 1 : lead - 1;
    }
    return leader;
}

/* People save the next edition of a list under another name, and keep several lists side by side.
 * So a file of an unknown name is an edition of the list that it shares half of its tags with, or
 * half of that list's. */
static void choose_list(import *job)
{
    const char *name = job->options.list ? job->options.list : job->options.source;
    const uint64_t own = list_called(job, name ? uas_str(name) : job->text);
    const uint64_t common = job->options.list ? 0 : most_common_list(job);
    if (common && common != own && !count_tags_of(job, own)) {
        const size_t shared = count_tags_of(job, common);
        take_list(job, common);
        if (2 * shared >= job->tags.count || shared >= job->result.left_over) {
            if (job->result.left_over)
                import_warn(job,
                            "the file is taken for a new edition of the list that has %zu of its "
                            "tags; if it is a list of its own, give it a name",
                            shared);
            return;
        }
    }
    take_list(job, own);
}

static void warn_of_other_lists(const import *job)
{
    size_t count = 0;
    uint32_t first = 0;
    for (size_t i = 0; i < job->tags.count; i++) {
        const tag *row = &job->tags.items[i];
        const uint64_t list = row->node ? list_of(job->snapshot, row->node) : 0;
        if (list && list != job->list && count++ == 0)
            first = row->row;
    }
    const char *ending = count == 1 ? "s" : "";
    if (count)
        import_warn(job, "%zu tag%s, as in row %u, came from another list, and %s%s %s", count,
                    count == 1 ? "" : "s", first, takes_over_tags(job) ? "move" : "stay", ending,
                    takes_over_tags(job)
                        ? "to this one"
                        : "in it; only a list that is given a name takes tags over");
}

/* Places */

/* Whether the place of a new or moving node is free, once the commit is made. */
static uas_status check_vacant(import *job, const folder *parent, uas_string name, uas_handle own,
                               const table *leaving)
{
    uas_handle node = 0;
    TRY(find_child(job, parent, name, &node));
    if (!node || node == own || table_get(leaving, key_of(node, 0)))
        return UAS_GOOD;
    const uint32_t node_class = node_class_of(job->snapshot, node);
    if (node_class == UAS_CLASS_VARIABLE && table_get(&job->named, key_of(node, 0)))
        return UAS_GOOD; /* another row moves it, or is told that it is in the way */
    const uas_node_id id = uas_node_id_of(job->snapshot, node);
    return fail(UAS_BAD_BROWSE_NAME_DUPLICATED, "the %s %s is called \"%s\" there already%s",
                uas_node_class_name(node_class), id_text(&id).text, excerpt(name).text,
                list_of(job->snapshot, node) == job->list ? "; prune the list to replace it" : "");
}

static void check_places(import *job)
{
    table leaving = {0};
    for (size_t i = 0; job->options.prune && i < job->leavers.count; i++)
        table_mark(&job->memory, &leaving, key_of(job->leavers.items[i].node, 0));
    for (size_t i = 0; i < job->new_folders.count; i++) {
        const folder *made = job->new_folders.items[i];
        const tag *rival = tag_at(job, made->parent, made->name);
        import_accepts(job, made->row, COLUMN_FOLDER,
                       rival ? fail(UAS_BAD_BROWSE_NAME_DUPLICATED,
                                    "\"%s\" is a folder here, and a tag in row %u",
                                    excerpt(made->name).text, rival->row)
                             : check_vacant(job, made->parent, made->name, 0, &leaving));
    }
    for (size_t i = 0; i < job->tags.count; i++) {
        const tag *row = &job->tags.items[i];
        if (row->type && row->folder->node && (!row->node || row->has_own_id))
            import_accepts(job, row->row, row->has_own_id ? COLUMN_NODE_ID : COLUMN_NAME,
                           check_vacant(job, row->folder, row->name, row->node, &leaving));
    }
}

uas_status match_tags(import *job)
{
    table new_ids = {0};
    for (size_t i = 0; i < job->tags.count; i++) {
        tag *row = &job->tags.items[i];
        if (row->has_own_id &&
            !import_accepts(job, row->row, COLUMN_NODE_ID, match_by_id(job, row, &new_ids)))
            row->type = NULL;
    }
    for (size_t i = 0; i < job->tags.count; i++) {
        tag *row = &job->tags.items[i];
        if (!row->has_own_id && row->type &&
            !import_accepts(job, row->row, COLUMN_NAME, match_by_path(job, row)))
            row->type = NULL;
    }
    choose_list(job);
    warn_of_other_lists(job);
    check_places(job);
    return scratch_status(&job->memory);
}
