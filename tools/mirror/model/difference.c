/* Commits the difference between a survey and the space. The batch is lenient, since the source's
 * model is not ours to correct; what even that refuses is left out, with a warning. */
#include "tools/mirror/model/definitions.h"
#include "tools/mirror/model/edit.h"

enum {
    MAX_TRIES = 4
};

typedef void edit_plan(edit *work);

/* Committing */

static void on_warning(void *context, const uas_batch_failure *warning)
{
    mirror_warn(((edit *)context)->mirror, "%s", warning->message);
}

static void on_refusal(void *context, const uas_batch_failure *failure)
{
    edit *work = context;
    if (failure->item >= work->turns.count || failure->status == UAS_BAD_OUT_OF_MEMORY)
        return;
    cli_node_set_add(&work->refused, work->turns.items[failure->item]);
    mirror_warn(work->mirror, "a part of the source is left out: %s", failure->message);
}

static uas_status commit(edit *work)
{
    CHECK(mirror_check(work->mirror, uas_batch_commit(work->batch, NULL)));
    uas_batch_warnings(work->batch, on_warning, work);
    return UAS_GOOD;
}

static uas_status commit_plan(edit *work, edit_plan *plan)
{
    uas_status status = UAS_GOOD;
    for (int tries = 0; tries < MAX_TRIES; tries++) {
        const size_t refused = work->refused.count;
        uas_batch_clear(work->batch);
        work->turn = work->turns.count = 0;
        work->change = (model_change){0};
        plan(work);
        if (work->turns.count == 0)
            return UAS_GOOD;
        status = commit(work);
        if (status == UAS_GOOD || status == UAS_BAD_OUT_OF_MEMORY || status == UAS_BAD_TIMEOUT)
            break;
        (void)uas_batch_check(work->batch, on_refusal, work);
        if (work->refused.count == refused)
            break;
    }
    return status;
}

/* Finds each copied node in the space, and what is there that the source no longer has. */
static void match_nodes(edit *work)
{
    const uas_snapshot *snapshot = work->map.snapshot;
    const cli_node_set *owned = &work->mirror->place.owned;
    cli_node_set kept = {0};
    work->all->top->handle = find_node(snapshot, &work->mirror->place.folder);
    for (size_t i = 0; i < work->all->copied.count; i++) {
        source_node *node = work->all->copied.items[i];
        const uas_node_id id = edit_id_of(work, node);
        node->handle = find_node(snapshot, &id);
        if (node->handle && node->is_fresh &&
            info_of(snapshot, node->handle).node_class != node->node_class) {
            cli_node_set_add(&work->doomed, node->handle);
            node->handle = 0;
        }
        if (node->handle)
            cli_node_set_add(&kept, node->handle);
    }
    for (size_t i = 0; i < owned->count && !work->all->is_partial; i++) {
        if (!set_has(&kept, owned->nodes[i]) && info_of(snapshot, owned->nodes[i]).node_class)
            cli_node_set_add(&work->doomed, owned->nodes[i]);
    }
    cli_node_set_free(&kept);
}

/* One commit, planned on a snapshot of its own. */
static uas_status run(edit *work, edit_plan *plan)
{
    uas_snapshot *snapshot = NULL;
    CHECK(mirror_check(work->mirror, uas_snapshot_begin(work->mirror->space, &snapshot)));
    work->map.snapshot = snapshot;
    match_nodes(work);
    uas_status status = commit_plan(work, plan);
    uas_snapshot_end(snapshot);
    /* That snapshot may itself have kept the memory, and the failure then blames the mirror. */
    if (status == UAS_BAD_OUT_OF_MEMORY)
        status = commit(work);
    cli_node_set_free(&work->doomed);
    cli_node_set_free(&work->refused);
    return status;
}

/* Plans */

static bool has_moved(const source_node *node)
{
    return node && (node->role != node->former_role || (is_copied(node) && !node->handle));
}

static bool may_differ(const edit *work, const source_node *node)
{
    bool may =
        work->compares_all || node->is_fresh || has_moved(node) || has_moved(node->data_type);
    for (uint32_t i = 0; !may && i < node->link_count; i++)
        may = has_moved(node->links[i].target) || has_moved(node->links[i].type);
    return may;
}

static void plan_model(edit *work)
{
    for (size_t i = 0; i < work->doomed.count; i++)
        edit_delete_node(work, work->doomed.nodes[i]);
    for (size_t i = 0; i < work->all->copied.count; i++) {
        const source_node *node = work->all->copied.items[i];
        if (!may_differ(work, node))
            continue;
        const size_t before = work->turns.count;
        uas_arena_reset(&work->scratch);
        if (node->handle)
            edit_compare_node(work, node);
        else
            edit_add_node(work, node);
        edit_compare_value(work, node);
        if (node->has & ASK_LINKS)
            edit_compare_links(work, node);
        work->change.changed += node->handle && work->turns.count > before;
    }
    edit_compare_links(work, work->all->top);
}

/* The indexes inside a structure can be mapped only once the space has its definition. */
static void plan_structures(edit *work)
{
    for (size_t i = 0; i < work->all->copied.count; i++) {
        const source_node *node = work->all->copied.items[i];
        uas_arena_reset(&work->scratch);
        if (node->handle && node->value && node->value->value.type >= UAS_TYPE_EXTENSION_OBJECT)
            edit_compare_value(work, node);
    }
}

static bool is_redefined(edit *work, const source_node *node)
{
    if (node->node_class != UAS_CLASS_DATA_TYPE || !node->handle || !node->is_fresh)
        return false;
    uas_arena_reset(&work->scratch);
    const uas_variant present =
        cli_attribute_of(work->map.snapshot, node->handle, UAS_ATTR_DATA_TYPE_DEFINITION);
    const uas_variant wanted = definition_in_space(&work->map, node, &work->scratch);
    return !uas_variant_equal(&present, &wanted) && (wanted.type || !work->all->is_partial);
}

/* The space lets no DataType change under the Variables that use it, and a PLC's structures change
 * with its program. So those Variables let go of their DataTypes and values for one commit. */
static void plan_letting_go(edit *work)
{
    const uas_snapshot *snapshot = work->map.snapshot;
    const cli_node_set *owned = &work->mirror->place.owned;
    const uas_variant any = uas_attribute_by_id(UAS_ATTR_DATA_TYPE)->default_value;
    bool is_needed = false;
    for (size_t i = 0; i < work->all->copied.count && !is_needed; i++)
        is_needed = is_redefined(work, work->all->copied.items[i]);
    for (size_t i = 0; is_needed && i < owned->count; i++) {
        const uas_node_info info = info_of(snapshot, owned->nodes[i]);
        const bool is_own = work->map.tables->is_own[info.data_type.namespace_index];
        const bool is_open = uas_node_id_is(&info.data_type, UAS_ID_BaseDataType) ||
                             uas_node_id_is(&info.data_type, UAS_ID_Structure);
        if (is_own && edit_takes(work))
            (void)uas_batch_set_attribute(work->batch, &info.id, UAS_ATTR_DATA_TYPE, &any);
        if ((is_own || is_open) && edit_takes(work))
            (void)uas_batch_set_value(
                work->batch, &info.id,
                &(uas_data_value){.status = UAS_BAD_WAITING_FOR_INITIAL_DATA});
    }
}

/* The steps */

static uas_status prepare(mirror *self, survey *all, bool *has_data_types)
{
    uas_snapshot *snapshot = NULL;
    for (size_t i = 0; i < all->copied.count; i++) {
        const source_node *node = all->copied.items[i];
        *has_data_types |= node->node_class == UAS_CLASS_DATA_TYPE && node->is_fresh;
        if (!self->namespaces.entries[node->id.namespace_index].own)
            CHECK(namespaces_add_own(self, node->id.namespace_index));
    }
    CHECK(mirror_check(self, uas_snapshot_begin(self->space, &snapshot)));
    survey_read_dictionaries(self, all, snapshot);
    uas_snapshot_end(snapshot);
    return UAS_GOOD;
}

static uas_status note_owned(edit *work)
{
    cli_node_set *owned = &work->mirror->place.owned;
    cli_node_set now = {0};
    uas_snapshot *snapshot = NULL;
    CHECK(mirror_check(work->mirror, uas_snapshot_begin(work->mirror->space, &snapshot)));
    for (size_t i = 0; i < work->all->copied.count; i++) {
        source_node *node = work->all->copied.items[i];
        const uas_node_id id = edit_id_of(work, node);
        if (node->handle || (node->handle = find_node(snapshot, &id)))
            cli_node_set_add(&now, node->handle);
    }
    for (size_t i = 0; i < owned->count; i++) {
        if (!set_has(&now, owned->nodes[i]) && info_of(snapshot, owned->nodes[i]).node_class)
            cli_node_set_add(&now, owned->nodes[i]);
    }
    uas_snapshot_end(snapshot);
    cli_node_set_free(owned);
    *owned = now;
    return UAS_GOOD;
}

static uas_status commit_all(edit *work, model_change *change)
{
    bool has_data_types = false;
    CHECK(prepare(work->mirror, work->all, &has_data_types));
    if (has_data_types && work->mirror->place.owned.count > 0) {
        CHECK(run(work, plan_letting_go));
        work->compares_all = work->keeps_data_types = work->turns.count > 0;
        work->mirror->values.needs_restart |= work->compares_all;
    }
    CHECK(run(work, plan_model));
    *change = work->change;
    const bool has_committed = work->turns.count > 0;
    CHECK(note_owned(work));
    if (work->keeps_data_types) {
        work->keeps_data_types = false;
        return run(work, plan_model);
    }
    return has_data_types && has_committed ? run(work, plan_structures) : UAS_GOOD;
}

uas_status commit_difference(mirror *self, survey *all, model_change *change)
{
    edit work = {.mirror = self, .all = all, .map = {.tables = &self->namespaces, .planned = all}};
    CHECK(mirror_check(self, uas_batch_new(self->space, &work.batch)));
    uas_batch_set_lenient(work.batch);
    const uas_status status = commit_all(&work, change);
    if (status == UAS_GOOD)
        self->reason[0] = '\0';
    uas_batch_free(work.batch);
    LIST_FREE(&work.turns);
    LIST_FREE(&work.wanted);
    LIST_FREE(&work.present);
    uas_arena_free(&work.scratch);
    return status;
}
