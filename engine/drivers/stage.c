/* The commit stage that keeps claims true: a named driver gets what is added to its subtrees, loses
 * what leaves them, and is not passed over by a batch. A space that has never had a driver pays one
 * look at the meta table. */
#include <uaspace/node_ids.h>

#include "engine/drivers/claims.h"
#include "engine/layers.h"
#include "engine/model/scratch.h"
#include "engine/model/standard.h"
#include "shm/attachment.h"

typedef struct claim_stage {
    claim_edit edit;
    const uas_snapshot *before, *after;
    uas_handle hierarchical;
    scratch memory;
} claim_stage;

/* What a commit does to one claim. */
typedef struct tally {
    uas_string source;
    node_set loosened; /* members that have lost a parent */
    int64_t gained;    /* Variables */
} tally;

typedef struct tallies {
    table by_source;
    VECTOR(tally *) all;
} tallies;

static tally *tally_of(claim_stage *stage, tallies *tallies, uas_string source)
{
    void **slot = table_slot(&stage->memory, &tallies->by_source, (table_key){0, 0, source});
    if (!*slot) {
        const tally fresh = {source, .loosened.arena = stage->memory.arena};
        tally *made = *slot = scratch_copy(&stage->memory, &fresh, sizeof fresh);
        if (made)
            PUSH(&stage->memory, &tallies->all, made);
        return made;
    }
    return *slot;
}

static uas_string named_source(const uas_snapshot *snapshot, uas_handle node)
{
    const uas_string source = source_in(snapshot, node);
    return source.data && source_is_named(source) ? source : (uas_string){0};
}

/* Whether the batch is the driver's own: it has no caller, and this attachment runs the driver. */
static bool is_drivers_own(const claim_stage *stage, uas_string source)
{
    const commit *commit = stage->edit.commit;
    const shm *segment = &commit->space->segment;
    const struct source_slot *slot =
        source_slot_of(sources_find(segment), source_key(commit->space, source));
    return slot && !commit->batch->caller &&
           atomic_load(&slot->holder) == source_holder(shm_self(segment), SOURCE_RUNNING);
}

static uas_status refuse_values(claim_stage *stage)
{
    commit *commit = stage->edit.commit;
    for (size_t i = 0; i < commit->change_count; i++) {
        const node_change *change = &commit->changes[i];
        if (!(change->verbs & UAS_VERB_VALUE_SET) || change->node != change->old_node)
            continue;
        const uas_string source = named_source(stage->after, change->node);
        if (!source.data || is_drivers_own(stage, source))
            continue;
        const uas_string name = source_id(source).as.string;
        TRY(commit_complain(commit, change->item,
                            fail(UAS_BAD_NOT_WRITABLE,
                                 "%s is claimed by the driver \"%.*s\", which a batch cannot ask; "
                                 "write the value by itself",
                                 label_of(stage->after, change->node).text, (int)name.length,
                                 name.data)));
    }
    return UAS_GOOD;
}

/* Leaving */

static bool has_parent_outside(const claim_stage *stage, const tally *claim, uas_handle node)
{
    for (reference_walk walk =
             walk_references(stage->after, node, stage->hierarchical, UAS_INVERSE);
         walk_next(&walk);) {
        if (!node_set_has(&claim->loosened, walk.target) &&
            uas_string_equal(source_in(stage->after, walk.target), claim->source))
            return true;
    }
    return false;
}

/* Of all below the loosened nodes, what the rest of the claim still leads to stays. */
static uas_status let_go(claim_stage *stage, tally *claim)
{
    node_set *loosened = &claim->loosened;
    node_set roots = {.arena = stage->memory.arena}, held = roots;
    TRY(record_roots(stage->after, claim->source, &roots));
    TRY(members_below(stage->after, claim->source, loosened));
    for (size_t i = 0; i < loosened->count; i++) {
        if (node_set_has(&roots, loosened->nodes[i]) ||
            has_parent_outside(stage, claim, loosened->nodes[i]))
            TRY(node_set_add(&held, loosened->nodes[i]));
    }
    TRY(members_below(stage->after, claim->source, &held));
    for (size_t i = 0; i < loosened->count; i++) {
        if (!node_set_has(&held, loosened->nodes[i]))
            TRY(edit_leave(&stage->edit, loosened->nodes[i]));
    }
    return UAS_GOOD;
}

static uas_status follow_deleted_links(claim_stage *stage)
{
    const commit *commit = stage->edit.commit;
    tallies claims = {0};
    for (size_t at = 0; at < commit->link_count; at++) {
        const link_change *link = &commit->links[at];
        if (link->added)
            continue;
        const uas_string source = named_source(stage->after, link->target);
        if (!source.data || !uas_string_equal(source_in(stage->before, link->source), source))
            continue;
        tally *claim = tally_of(stage, &claims, source);
        TRY(claim ? node_set_add(&claim->loosened, link->target) : fail_no_memory());
    }
    for (size_t i = 0; i < claims.all.count; i++)
        TRY(let_go(stage, claims.all.items[i]));
    return edit_apply(&stage->edit);
}

/* Joining. What has a ValueSource already keeps it. */

static uas_status take_in(claim_stage *stage, node_set *joined, uas_handle top, uas_string source)
{
    const bool keeps_values = is_drivers_own(stage, source);
    size_t next = joined->count;
    TRY(node_set_add(joined, top));
    for (; next < joined->count; next++) {
        const uas_handle node = joined->nodes[next];
        TRY(edit_join(&stage->edit, node, source));
        if (!keeps_values && node_class_of(stage->after, node) == UAS_CLASS_VARIABLE)
            TRY(edit_value(&stage->edit, node,
                           (uas_data_value){.status = UAS_BAD_WAITING_FOR_INITIAL_DATA}));
        for (reference_walk walk =
                 walk_references(stage->after, node, stage->hierarchical, UAS_FORWARD);
             walk_next(&walk);) {
            if (claim_passes(stage->after, walk.type, walk.target) &&
                !source_in(stage->after, walk.target).data)
                TRY(node_set_add(joined, walk.target));
        }
    }
    return UAS_GOOD;
}

static uas_status follow_added_links(claim_stage *stage)
{
    const commit *commit = stage->edit.commit;
    const uas_handle has_type = uas_standard_node(stage->after, UAS_ID_HasTypeDefinition);
    node_set joined = {.arena = stage->memory.arena};
    uas_handle parent = 0;
    uas_string source = {0};
    for (size_t at = 0; at < commit->link_count; at++) {
        const link_change *link = &commit->links[at];
        if (!link->added || link->type == has_type)
            continue;
        if (link->source != parent)
            source =
                scratch_string(&stage->memory, named_source(stage->after, parent = link->source));
        if (source.length && claim_passes(stage->after, link->type, link->target) &&
            !source_in(stage->after, link->target).data)
            TRY(take_in(stage, &joined, link->target, source));
    }
    return edit_apply(&stage->edit);
}

/* Counting */

static uas_status count(claim_stage *stage, tallies *claims, const shape *shape, int64_t amount)
{
    const uas_string source = shape_source(shape);
    if (!shape || !source.data || shape->node_class != UAS_CLASS_VARIABLE)
        return UAS_GOOD;
    tally *claim = tally_of(stage, claims, source);
    if (!claim)
        return fail_no_memory();
    claim->gained += amount;
    return UAS_GOOD;
}

/* A record that the commit itself has written has its count already. */
static uas_status recount(claim_stage *stage)
{
    const commit *commit = stage->edit.commit;
    tallies claims = {0};
    for (size_t i = 0; i < commit->change_count; i++) {
        const node_change *change = &commit->changes[i];
        const shape *old = change->old_node ? node_shape(stage->before, change->old_node) : NULL;
        const shape *new = node_shape(stage->after, change->node);
        if (old == new)
            continue;
        TRY(count(stage, &claims, old, -1));
        TRY(count(stage, &claims, new, 1));
    }
    for (size_t i = 0; i < claims.all.count; i++) {
        const tally *claim = claims.all.items[i];
        claim_record old, new;
        if (!record_find(stage->before, claim->source, &old) ||
            !record_find(stage->after, claim->source, &new) ||
            old.variable_count != new.variable_count)
            continue;
        new.variable_count += (uint64_t)claim->gained;
        TRY(edit_record(&stage->edit, &new));
    }
    return edit_apply(&stage->edit);
}

uas_status drivers_stage(commit *commit)
{
    if (!has_claims(commit->before))
        return UAS_GOOD;
    claim_stage stage = {{commit, NULL},
                         commit->before,
                         commit->after,
                         uas_standard_node(commit->after, UAS_ID_HierarchicalReferences),
                         {.arena = commit->arena}};
    if (!commit->batch->privileged)
        TRY(refuse_values(&stage));
    TRY(follow_deleted_links(&stage));
    TRY(follow_added_links(&stage));
    TRY(recount(&stage));
    return scratch_status(&stage.memory);
}
