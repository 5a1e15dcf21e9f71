/* The Properties that say what another node's value means (Part 3, 5.6.2 and 9.33). */
#include <xxhash.h>

#include <uaspace/events.h>
#include <uaspace/node_ids.h>

#include "engine/events/stage.h"
#include "engine/store/names.h"

static bool values_differ(const commit *commit, uas_handle old, uas_handle new)
{
    uas_data_value before, after;
    return node_value(commit->before, old, &before) != UAS_GOOD ||
           node_value(commit->after, new, &after) != UAS_GOOD ||
           !uas_variant_equal(&before.value, &after.value);
}

static uas_status follow_value(event_stage *stage, uas_handle property)
{
    const commit *commit = stage->commit;
    if (!node_is_semantic(commit->after, property) || !values_differ(commit, property, property))
        return UAS_GOOD;
    for (reference_walk owners =
             walk_references(commit->after, property, stage->standard->has_property, UAS_INVERSE);
         walk_next(&owners);) {
        if (node_class_of(commit->after, owners.target))
            TRY(node_set_add(&stage->redefined, owners.target));
    }
    return UAS_GOOD;
}

/* A node that lost a Property may have been given another in its place. */
static uas_status follow_replacement(event_stage *stage, const link_change *lost)
{
    const commit *commit = stage->commit;
    uas_handle has_property = stage->standard->has_property;
    if (!uas_is_subtype(commit->before, lost->type, has_property) ||
        !node_class_of(commit->after, lost->source) || !node_class_of(commit->before, lost->target))
        return UAS_GOOD;
    uas_handle successor = node_child(commit->after, lost->source, has_property,
                                      node_name(commit->before, lost->target));
    if (node_is_semantic(commit->after, successor) &&
        values_differ(commit, lost->target, successor))
        return node_set_add(&stage->redefined, lost->source);
    return UAS_GOOD;
}

uas_status stage_semantics(event_stage *stage)
{
    const commit *commit = stage->commit;
    for (size_t i = 0; i < commit->change_count; i++) {
        const node_change *change = &commit->changes[i];
        if ((change->verbs & UAS_VERB_VALUE_SET) && change->node == change->old_node)
            TRY(follow_value(stage, change->node));
    }
    for (size_t i = 0; i < commit->link_count; i++) {
        if (!commit->links[i].added && !commit->links[i].is_inner)
            TRY(follow_replacement(stage, &commit->links[i]));
    }

    const node_set *owners = &stage->redefined;
    if (owners->count == 0)
        return UAS_GOOD;
    for (size_t i = 0; i < owners->count; i++)
        note_guard(&stage->notes, commit->after, owners->nodes[i]);
    size_t changes = note_begin(&stage->notes, NOTE_CHANGES);
    for (size_t i = 0; i < owners->count; i++)
        note_change(&stage->notes, commit->after, owners->nodes[i], 0);
    note_end(&stage->notes, changes);
    note_event(&stage->notes, NOTE_SEMANTIC_CHANGE, commit->after,
               uas_standard_node(commit->after, UAS_ID_Server), changes);
    return UAS_GOOD;
}

uint64_t uas_semantics_of(const uas_snapshot *snapshot, uas_handle node)
{
    if (node_is_leaf(snapshot, node))
        return 0;
    uint64_t digest = 0;
    uas_handle has_property = uas_standard_node(snapshot, UAS_ID_HasProperty);
    for (reference_walk properties = walk_references(snapshot, node, has_property, UAS_FORWARD);
         walk_next(&properties);) {
        uas_data_value read;
        if (!node_is_semantic(snapshot, properties.target) ||
            node_value(snapshot, properties.target, &read) != UAS_GOOD)
            continue;
        const uas_variant *value = &read.value;
        uint64_t seed = digest + value->type + 1;
        digest = uas_variant_is_inline(value)
                     ? XXH3_64bits_withSeed(&value->as, uas_type_size(value->type), seed)
                     : XXH3_64bits_withSeed(value->as.data, uas_variant_extent(value), seed);
    }
    return digest;
}
