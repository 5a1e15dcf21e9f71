/* The commits that make and end a claim. */
#include <uaspace/node_ids.h>

#include "engine/drivers/claims.h"
#include "engine/model/standard.h"

static uas_status refuse_overlap(const uas_snapshot *snapshot, uas_handle node, uas_string other)
{
    const uas_string name = source_id(other).as.string;
    return fail(UAS_BAD_ALREADY_EXISTS,
                "%s is claimed by the driver \"%.*s\"; release that one, or claim less",
                label_of(snapshot, node).text, (int)name.length, name.data);
}

static uas_status check_root(const uas_snapshot *snapshot, uas_handle node, uas_string source)
{
    const uas_string present = source_in(snapshot, node);
    const uint32_t node_class = node_class_of(snapshot, node);
    const char *fault = NULL;
    if (present.data && source_is_named(present) && !uas_string_equal(present, source))
        return refuse_overlap(snapshot, node, present);
    if (!(node_class & (UAS_CLASS_OBJECT | UAS_CLASS_VARIABLE)))
        fault = "it is neither an Object nor a Variable";
    else if (!present.data &&
             first_reference(snapshot, node, uas_standard_node(snapshot, UAS_ID_HasModellingRule),
                             UAS_FORWARD))
        fault = "it is part of a type";
    else if ((present.data && !source_is_named(present)) ||
             (node_class == UAS_CLASS_VARIABLE && node_value_is_kept(snapshot, node)))
        fault = "it has its value from the space or from a device";
    return fault ? fail(UAS_BAD_NODE_ID_INVALID, "%s cannot be claimed: %s",
                        label_of(snapshot, node).text, fault)
                 : UAS_GOOD;
}

/* Adds to the roots all that a named driver gets with them, and what a batch has given it there. */
static uas_status spread(const uas_snapshot *snapshot, uas_string source, const node_set *old_roots,
                         node_set *members)
{
    const uas_handle hierarchical = uas_standard_node(snapshot, UAS_ID_HierarchicalReferences);
    for (size_t i = 0; i < members->count; i++) {
        if (node_is_leaf(snapshot, members->nodes[i]))
            continue;
        for (reference_walk walk =
                 walk_references(snapshot, members->nodes[i], hierarchical, UAS_FORWARD);
             walk_next(&walk);) {
            const uas_string present = source_in(snapshot, walk.target);
            const bool is_given =
                uas_string_equal(present, source) && !node_set_has(old_roots, walk.target);
            if (!is_given && !claim_passes(snapshot, walk.type, walk.target))
                continue;
            if (!present.data || uas_string_equal(present, source))
                TRY(node_set_add(members, walk.target));
            else if (source_is_named(present))
                return refuse_overlap(snapshot, walk.target, present);
        }
    }
    return UAS_GOOD;
}

/* Moves a named driver's ValueSource from its old members to its new ones. */
static uas_status move_claim(claim_edit *edit, uas_string source, node_set *members)
{
    const uas_snapshot *after = edit->commit->after;
    node_set old = {.arena = edit->commit->arena};
    for (size_t i = 0; i < members->count; i++)
        TRY(check_root(after, members->nodes[i], source));
    TRY(record_roots(after, source, &old));
    TRY(spread(after, source, &old, members));
    TRY(members_below(after, source, &old));
    for (size_t i = 0; i < old.count; i++) {
        if (!node_set_has(members, old.nodes[i]) &&
            uas_string_equal(source_in(after, old.nodes[i]), source))
            TRY(edit_leave(edit, old.nodes[i]));
    }
    for (size_t i = 0; i < members->count; i++) {
        if (!source_in(after, members->nodes[i]).data)
            TRY(edit_join(edit, members->nodes[i], source));
    }
    return edit_apply(edit);
}

static uas_status apply_claim(commit *commit, const op *op)
{
    claim *wanted = (claim *)op->as.custom.argument;
    const uas_snapshot *after = commit->after;
    claim_edit edit = {commit, NULL};
    claim_record record;
    wanted->is_first = !record_find(after, wanted->source, &record);

    node_set members = {.arena = commit->arena};
    for (size_t i = 0; i < wanted->root_count; i++) {
        uas_handle root = 0;
        TRY(uas_find(after, &wanted->roots[i], &root));
        TRY(node_set_add(&members, root));
    }
    TRY(source_is_named(wanted->source) ? move_claim(&edit, wanted->source, &members)
                                        : members_below(after, wanted->source, &members));

    record = (claim_record){wanted->source, wanted->name, 0};
    for (size_t i = 0; i < members.count; i++) {
        if (node_class_of(after, members.nodes[i]) != UAS_CLASS_VARIABLE ||
            !uas_string_equal(source_in(after, members.nodes[i]), wanted->source))
            continue;
        TRY(commit_mark_source(commit, members.nodes[i]));
        record.variable_count++;
    }
    TRY(edit_record(&edit, &record));
    TRY(edit_roots(&edit, wanted->source, wanted->roots, wanted->root_count));
    return edit_apply(&edit);
}

/* This reads every node, so that it also ends what was set by hand. */
static uas_status apply_release(commit *commit, const op *op)
{
    const uas_string source = *(const uas_string *)op->as.custom.argument;
    const uas_snapshot *after = commit->after;
    claim_edit edit = {commit, NULL};
    for (uas_handle node = 0; (node = uas_next_node(after, node));) {
        store_progress(commit->space);
        if (!uas_string_equal(source_in(after, node), source))
            continue;
        if (source_is_named(source))
            TRY(edit_leave(&edit, node));
        else if (node_class_of(after, node) == UAS_CLASS_VARIABLE)
            TRY(commit_mark_source(commit, node));
    }
    TRY(edit_forget(&edit, source));
    return edit_apply(&edit);
}

uas_status claim_commit(uas_space *space, claim *claim)
{
    return commit_privileged(space, apply_claim, claim);
}

uas_status release_commit(uas_space *space, uas_string source)
{
    return commit_privileged(space, apply_release, &source);
}
