/* The order of the Events stage: versions, then meanings, then what the Views see of both. */
#include "engine/events/stage.h"

#include "engine/layers.h"
#include "engine/model/views/view.h"

/* A node that may be a Property of nodes whose References have not changed. */
static bool is_old_or_awaited(const commit *commit, const node_change *change)
{
    return change->node && (change->node == change->old_node ||
                            (!change->old_node && is_known_to(commit->before, change->node)));
}

static uas_status stage_versions(event_stage *stage, bool *may_redefine)
{
    const commit *commit = stage->commit;
    const size_t count = commit->change_count;
    VECTOR(size_t) standard_names = {0};
    for (size_t i = 0; i < count; i++) {
        const node_change *change = &commit->changes[i];
        if (change->is_new_leaf || (!change->old_node && !change->node))
            continue;
        *may_redefine |= (change->verbs & (UAS_VERB_VALUE_SET | UAS_VERB_REFERENCE_DELETED)) != 0;
        if (!change->is_plain && node_class_of(commit->after, change->node) == UAS_CLASS_VARIABLE &&
            node_name(commit->after, change->node).namespace_index == 0 &&
            is_old_or_awaited(commit, change))
            PUSH(&stage->memory, &standard_names, i);
        if (change->verbs & MODEL_VERBS)
            TRY(version_node(stage, i));
    }
    for (size_t i = 0; i < standard_names.count; i++) {
        const node_change change = commit->changes[standard_names.items[i]];
        TRY(follow_version(stage, &change));
    }
    return UAS_GOOD;
}

static uas_status run_stage(event_stage *stage)
{
    commit *commit = stage->commit;
    bool may_redefine = false;
    TRY(stage_versions(stage, &may_redefine));
    if (may_redefine)
        TRY(stage_semantics(stage));
    if (views_exist(commit->after) || views_exist(commit->before))
        TRY(stage_views(stage));

    TRY(scratch_status(&stage->memory));
    TRY(stage->notes.status);
    if (stage->notes.size > 0)
        TRY(commit_note(commit, stage->notes.data, stage->notes.size));
    if (stage->versions.count == 0)
        return UAS_GOOD;
    return commit_keep_values(commit, stage->versions.items, stage->versions.count);
}

uas_status events_stage(commit *commit)
{
    model_layer *model = commit->space->layers[LAYER_MODEL];
    if (!model)
        return UAS_GOOD; /* this commit brings namespace 0 */
    event_stage stage = {
        .commit = commit,
        .standard = &model->standard,
        .kept = model->work->types.catalog == &model->kept.catalog ? &model->kept : NULL,
        .memory.arena = commit->arena,
        .renewed.arena = commit->arena,
        .bystanders.arena = commit->arena,
        .redefined.arena = commit->arena,
    };
    uas_status status = run_stage(&stage);
    if (stage.notes.data)
        uas_encoder_free(&stage.notes);
    return status;
}
