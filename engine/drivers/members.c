/* Finding the nodes of a claim. They all lie below the nodes that their driver named, so the cost
 * is that of the claim and not of the space. */
#include <uaspace/node_ids.h>

#include "engine/drivers/claims.h"
#include "engine/model/standard.h"

enum {
    CLAIMED_CLASSES = UAS_CLASS_OBJECT | UAS_CLASS_VARIABLE
};

/* Properties, such as a unit or a range, are the model's. */
bool claim_passes(const uas_snapshot *snapshot, uas_handle type, uas_handle target)
{
    return node_class_of(snapshot, target) & CLAIMED_CLASSES &&
           uas_node_id_of(snapshot, target).namespace_index != 0 &&
           uas_is_subtype(snapshot, type,
                          uas_standard_node(snapshot, UAS_ID_HierarchicalReferences)) &&
           node_type_definition(snapshot, target) !=
               uas_standard_node(snapshot, UAS_ID_PropertyType) &&
           (node_is_leaf(snapshot, target) ||
            !first_reference(snapshot, target, uas_standard_node(snapshot, UAS_ID_HasModellingRule),
                             UAS_FORWARD));
}

/* The Objects between a device and its Variables have no ValueSource, so for such a source the set
 * gets those too. */
uas_status members_below(const uas_snapshot *snapshot, uas_string source, node_set *set)
{
    const uas_handle hierarchical = uas_standard_node(snapshot, UAS_ID_HierarchicalReferences);
    const bool is_named = source_is_named(source);
    for (size_t i = 0; i < set->count; i++) {
        if (node_is_leaf(snapshot, set->nodes[i]))
            continue;
        for (reference_walk walk =
                 walk_references(snapshot, set->nodes[i], hierarchical, UAS_FORWARD);
             walk_next(&walk);) {
            if (is_named ? uas_string_equal(source_in(snapshot, walk.target), source)
                         : node_class_of(snapshot, walk.target) & CLAIMED_CLASSES)
                TRY(node_set_add(set, walk.target));
        }
    }
    return UAS_GOOD;
}

static uas_status list_variables(const uas_snapshot *snapshot, uas_string source, node_set *set,
                                 size_t *count)
{
    TRY(record_roots(snapshot, source, set));
    TRY(members_below(snapshot, source, set));
    for (size_t i = 0; i < set->count; i++) {
        if (node_class_of(snapshot, set->nodes[i]) == UAS_CLASS_VARIABLE &&
            uas_string_equal(source_in(snapshot, set->nodes[i]), source))
            set->nodes[(*count)++] = set->nodes[i];
    }
    return UAS_GOOD;
}

/* The snapshot has ended before the first visit, which may wait or need memory. */
uas_status each_claimed(uas_space *space, uas_string source,
                        uas_status (*visit)(void *context, uas_space *space, uas_handle variable),
                        void *context)
{
    uas_snapshot *snapshot = NULL;
    uas_arena arena = {0};
    node_set set = {.arena = &arena};
    size_t count = 0;
    TRY(uas_snapshot_begin(space, &snapshot));
    uas_status status = list_variables(snapshot, source, &set, &count);
    uas_snapshot_end(snapshot);
    for (size_t i = 0; i < count && status == UAS_GOOD; i++) {
        status = visit(context, space, set.nodes[i]);
        if (status == UAS_BAD_NODE_ID_UNKNOWN) /* deleted meanwhile */
            status = UAS_GOOD;
    }
    uas_arena_free(&arena);
    return status;
}
