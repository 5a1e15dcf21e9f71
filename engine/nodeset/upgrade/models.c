/* Only a model that was asked for is upgraded, and never namespace 0, which comes with the library.
 */
#include <stdlib.h>

#include "engine/model/access/caller.h"
#include "engine/nodeset/upgrade/difference.h"
#include "engine/store/query.h"
#include "engine/store/trial.h"

/* Choosing */

model_upgrade *upgrade_of(const load *job, uas_string uri)
{
    model_upgrade *model = job->plan.upgrades;
    while (model && !uas_string_equal(model->edition.uri, uri))
        model = model->next;
    return model;
}

uas_status choose_upgrade(load *job, load_file *file, size_t namespace, bool *is_upgraded)
{
    const uas_string uri = file->doc.namespaces[namespace].uri;
    const file_model *declared = document_model(&file->doc, uri);
    model_upgrade fresh = {.next = job->plan.upgrades,
                           .edition = declared ? declared->edition : (model_edition){.uri = uri},
                           .file = file,
                           .line = declared ? declared->line : 1,
                           .index = file->plan.namespaces[namespace].index};
    *is_upgraded = job->options.upgrade && !file->is_required && fresh.index != 0 &&
                   file->doc.namespaces[namespace].node_count &&
                   model_record_find(job->plan.snapshot, uri, NULL, &fresh.old) &&
                   fresh.old.node_count;
    if (!*is_upgraded || upgrade_of(job, uri))
        return UAS_GOOD;
    if (edition_is_newer(&fresh.old.edition, &fresh.edition))
        return fail(UAS_BAD_INVALID_STATE,
                    "%s:%u: the space has %s as %s, and this file has the older %s; an upgrade "
                    "does not go back",
                    file->name, fresh.line, excerpt(uri).text,
                    edition_text(&fresh.old.edition).text, edition_text(&fresh.edition).text);
    fresh.has_changes = edition_is_newer(&fresh.edition, &fresh.old.edition) ||
                        !uas_string_equal(fresh.edition.version, fresh.old.edition.version);
    fresh.stamp = contents_stamp(job->plan.snapshot, uri);
    job->plan.upgrades = uas_arena_copy(&job->plan.arena, &fresh, sizeof fresh);
    return job->plan.upgrades ? UAS_GOOD : fail_no_memory();
}

/* Rewriting */

uas_status difference_push(difference *work, op_kind kind, uint32_t item, const uas_node_id *id,
                           op **pushed)
{
    model_upgrade *model = upgrade_at(work, id);
    if (model)
        model->has_changes = true;
    if (!(*pushed = op_list_push(&work->list, kind, item)))
        return fail_no_memory();
    (*pushed)->id = *id;
    return UAS_GOOD;
}

uas_status difference_refuse(difference *work, uas_handle node, const char *reason)
{
    const uas_snapshot bound = snapshot_with_caller(work->snapshot, work->job->options.caller);
    work->job->plan.has_changes = true;
    return succession_refuse(&work->job->plan.succession, &bound, node, "%s", reason);
}

static uas_status read_old(difference *work)
{
    work->upgrades =
        arena_array(&work->job->plan.arena, work->namespace_count, sizeof(model_upgrade *));
    if (!work->upgrades)
        return fail_no_memory();
    for (model_upgrade *model = work->job->plan.upgrades; model; model = model->next) {
        const size_t before = work->old.nodes.count;
        work->upgrades[model->index] = model;
        TRY(contents_read(work->snapshot, model->edition.uri, &work->old));
        model->has_contents = work->old.nodes.count - before == model->old.node_count;
    }
    return UAS_GOOD;
}

static uas_handle held_node(const difference *work, const uas_node_id *id)
{
    uas_handle node = 0;
    if (upgrade_at(work, id))
        uas_find_many(work->snapshot, id, 1, &node);
    return node;
}

/* A child that is made at run time gets a NodeId from its parent's, in its parent's namespace. */
static bool has_derived_id(difference *work, uas_handle node)
{
    const uas_snapshot *snapshot = work->snapshot;
    const uas_handle owner = node_model_parent(snapshot, node);
    const uas_node_id id = uas_node_id_of(snapshot, node), parent = uas_node_id_of(snapshot, owner);
    uas_node_id derived;
    uas_arena_reset(&work->job->plan.scratch);
    return owner && id.kind == UAS_KIND_STRING &&
           child_node_id(&work->job->plan.scratch, &parent, node_name(snapshot, node).name,
                         &derived) == UAS_GOOD &&
           uas_node_id_equal(&derived, &id);
}

/* For a node of the model's namespace that the new files lack. */
static uas_status remove_if_the_models(difference *work, model_upgrade *model, uas_handle node)
{
    uas_node_id id = uas_node_id_of(work->snapshot, node);
    if (model->has_contents && !contents_find(&work->old, &id))
        return UAS_GOOD;
    if (!model->has_contents &&
        namespace_node_count(work->snapshot, model->index) != model->old.node_count) {
        if (has_derived_id(work, node))
            return UAS_GOOD;
        if (!node_is_definition(work->snapshot, node))
            return load_warn(work->job, model->file, model->line, UAS_BAD_INVALID_STATE,
                             "%s (%s) is not in this file, and is kept, since it may have been "
                             "added at run time",
                             excerpt(node_name(work->snapshot, node).name).text, id_text(&id).text);
    }
    model->has_changes = true;
    TRY(map_put(&work->removed, digest_of_id(&id), 0));
    TRY(uas_arena_keep_node_id(&work->job->plan.arena, &id));
    VECTOR_PUSH(&work->job->plan.succession.removed, id);
    return differ_in_references(work, node, model->file->plan.first_item + model->line);
}

static uas_status differ_in_held_nodes(difference *work)
{
    for (uas_handle node = 0; (node = uas_next_node(work->snapshot, node));) {
        const uas_node_id id = uas_node_id_of(work->snapshot, node);
        model_upgrade *model = upgrade_at(work, &id);
        const plan_node *planned = model ? plan_find(work->job, &id) : NULL;
        if (planned)
            TRY(differ_in_references(work, node,
                                     planned->file->plan.first_item + planned->source->line));
        else if (model)
            TRY(remove_if_the_models(work, model, node));
    }
    return UAS_GOOD;
}

static uas_status keep_op(difference *work, const op *given)
{
    op *kept = op_list_push(&work->list, given->kind, given->item);
    if (!kept)
        return fail_no_memory();
    *kept = *given;
    return UAS_GOOD;
}

/* A node that was made at run time and then exported into the file is the same node. */
static bool is_a_stranger(const difference *work, const op *added, uas_handle node)
{
    return upgrade_at(work, &added->id)->has_contents && !contents_find(&work->old, &added->id) &&
           (is_replaced(work, node) ||
            !uas_string_equal(node_name(work->snapshot, node).name, added->as.node.name.name));
}

static uas_status rewrite_node(difference *work, const op *added)
{
    const uas_handle node = held_node(work, &added->id);
    model_upgrade *model = upgrade_at(work, &added->id);
    if (node && is_a_stranger(work, added, node))
        return difference_refuse(work, node,
                                 "it was added at run time, and the new version gives its NodeId "
                                 "to another node");
    if (node && !is_replaced(work, node)) {
        TRY(differ_in_node(work, added, node));
        return add_missing_references(work, added);
    }
    op *deletion = NULL;
    if (node)
        TRY(difference_push(work, OP_DELETE_NODE, added->item, &added->id, &deletion));
    if (model)
        model->has_changes = true;
    return keep_op(work, added);
}

static uas_status rewrite(difference *work, const op_list *fresh)
{
    const op *const end = fresh->ops + fresh->count;
    TRY(read_old(work));
    for (const op *next = fresh->ops; next < end; next++)
        TRY(want_references(work, next));
    TRY(differ_in_held_nodes(work));
    for (const op *next = fresh->ops; next < end; next++) {
        const uas_handle node = next->kind == OP_SET_ATTRIBUTE ? held_node(work, &next->id) : 0;
        if (next->kind == OP_ADD_NODE)
            TRY(rewrite_node(work, next));
        else if (next->kind == OP_ADD_REFERENCE)
            TRY(add_missing_references(work, next));
        else if (!node || is_replaced(work, node)) /* else it is a ModelParent, which is seen to */
            TRY(keep_op(work, next));
    }
    return UAS_GOOD;
}

static uas_status plan_difference(load *job)
{
    difference work = {job, job->plan.snapshot, .namespace_count = load_namespace_count(job)};
    const uas_status status = rewrite(&work, &job->plan.batch->list);
    op_list_free(&job->plan.batch->list);
    job->plan.batch->list = work.list;
    contents_free(&work.old);
    map_free(&work.wanted);
    map_free(&work.present);
    map_free(&work.removed);
    for (const model_upgrade *model = job->plan.upgrades; model; model = model->next)
        job->plan.has_changes |= model->has_changes;
    return status;
}

/* In the commit */

static bool is_in_files(const void *job, const uas_node_id *id)
{
    return plan_find(job, id) != NULL;
}

/* The commit has set them, so `before` has the last values that any writer gave them. */
static uas_status check_still_unwritten(const commit *commit, const succession *plan)
{
    for (size_t i = 0; i < plan->unwritten.count; i++) {
        const unwritten_variable *variable = &plan->unwritten.items[i];
        uas_data_value held;
        if (node_value(commit->before, variable->node, &held) != UAS_GOOD ||
            digest_of_value(&held.value) == variable->digest)
            continue;
        const uas_node_id id = uas_node_id_of(commit->before, variable->node);
        return fail(UAS_BAD_REQUEST_INTERRUPTED, "%s has been written meanwhile",
                    id_text(&id).text);
    }
    return UAS_GOOD;
}

static uas_status run_succession(commit *commit, const op *deferred)
{
    load *job = (load *)(uintptr_t)deferred->as.custom.argument;
    if (trial_leaves_out(commit))
        return UAS_GOOD; /* half of an upgrade would only give false refusals */
    for (const model_upgrade *model = job->plan.upgrades; model; model = model->next) {
        if (contents_stamp(commit->before, model->edition.uri) != model->stamp)
            return fail(UAS_BAD_REQUEST_INTERRUPTED, "another load has changed %s meanwhile",
                        excerpt(model->edition.uri).text);
    }
    TRY(check_still_unwritten(commit, &job->plan.succession));
    return succession_run(commit, &job->plan.succession);
}

uas_status plan_upgrades(load *job)
{
    load_plan *plan = &job->plan;
    if (!job->options.upgrade && !job->options.dry_run)
        return UAS_GOOD;
    succession *after = &plan->succession;
    if (plan->upgrades) {
        TRY(plan_difference(job));
        /* The instances must be adapted before anything is added to them, or checked. */
        plan->batch->lenient = true;
    }
    after->is_in_files = is_in_files;
    after->context = job;
    after->item = plan->upgrades ? plan->upgrades->file->plan.first_item + plan->upgrades->line : 0;
    after->is_upgrade = plan->upgrades != NULL;
    after->lists_steps = job->options.step != NULL;
    after->earlier_count = after->refusal_count;
    op *deferred = op_list_push(&plan->batch->list, OP_DEFERRED, after->item);
    if (!deferred)
        return fail_no_memory();
    deferred->as.custom.run = run_succession;
    deferred->as.custom.argument = job;
    return UAS_GOOD;
}
