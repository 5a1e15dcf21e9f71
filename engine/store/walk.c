/* The plain walk over References that the model uses. A commit makes many, mostly to learn that a
 * node has no Reference of some type, so a type without subtypes takes one seek. */
#include "engine/store/query.h"
#include "engine/store/run_filter.h"

reference_walk walk_references(const uas_snapshot *snapshot, uas_handle node, uas_handle type,
                               uas_direction direction)
{
    reference_walk walk = {.direction = direction,
                           .snapshot = snapshot,
                           .record = any_record_of(snapshot, node),
                           .limit = LINK_NAME_ENTRY};
    if (!type)
        return walk;
    const struct record *record = any_record_of(snapshot, type);
    walk.wanted = lineage_of(snapshot, record);
    if (!walk.wanted || !walk.wanted->code) {
        walk.record = NULL;
        return walk;
    }
    /* A ReferenceType has few links, and those to its subtypes come first. */
    const struct tree *links = links_are_inline(record) || !(shm_ref)record->links
                                   ? NULL
                                   : block_of(snapshot, (shm_ref)record->links);
    if (links && links->height == 0 && !is_gapped(links) &&
        links->links[0].high >= link_key(CODE_SUBTYPE, true, 0)) {
        walk.key = link_key(walk.wanted->code, direction == UAS_INVERSE, 0);
        walk.limit = after_run(link_key(walk.wanted->code, direction != UAS_FORWARD, 0));
    }
    return walk;
}

reference_walk walk_ways(const uas_snapshot *snapshot, uas_handle node, uas_handle type,
                         uas_direction direction)
{
    reference_walk walk = walk_references(snapshot, node, type, UAS_BOTH_DIRECTIONS);
    walk.direction = direction;
    walk.is_by_ways = true;
    return walk;
}

HOT bool wants_run(reference_walk *walk, uint64_t key)
{
    walk->is_forward = !(key & LINK_INVERSE);
    if (walk->direction == (walk->is_forward ? UAS_INVERSE : UAS_FORWARD) &&
        !(walk->is_by_ways &&
          is_symmetric(walk->snapshot, find_code(walk->snapshot, key_code(key)).record)))
        return false;
    found type = find_code(walk->snapshot, key_code(key));
    walk->type = type.handle;
    return !walk->wanted ||
           (type.record &&
            descends_from(block_of(walk->snapshot, type.record->type), walk->wanted));
}

/* Moves to the first link of the next run that is wanted, from `walk->key` on. */
static bool find_run(reference_walk *walk, link_cursor *cursor)
{
    for (uint64_t key = walk->key; walk->record && key < walk->limit;
         key = after_run(cursor->at->high)) {
        if (cursor->at != cursor->end && cursor->end[-1].high >= key) {
            if (cursor->at->high < key && (++cursor->at)->high < key)
                cursor->at += lower_bound(cursor->at, (uint32_t)(cursor->end - cursor->at),
                                          (struct link){key, 0});
        } else if (!links_seek(walk->snapshot, walk->record, (struct link){key, 0}, cursor)) {
            return false;
        }
        if (cursor->at->high >= walk->limit)
            return false;
        if (wants_run(walk, cursor->at->high))
            return true;
    }
    return false;
}

bool walk_next(reference_walk *walk)
{
    link_cursor cursor;
    cursor.at = walk->at;
    cursor.end = walk->end;
    if ((cursor.at == cursor.end || cursor.at->high >= after_run(walk->key - 1)) &&
        !find_run(walk, &cursor))
        return false;
    walk->key = cursor.at->high + 1;
    walk->target = find_slot(walk->snapshot, link_slot(cursor.at)).handle;
    bool lasts = !links_are_inline(walk->record);
    walk->at = lasts ? cursor.at + 1 : NULL;
    walk->end = lasts ? cursor.end : NULL;
    return true;
}

bool node_is_linked(const uas_snapshot *snapshot, uas_handle source, uas_handle type,
                    uas_handle target)
{
    const struct record *from = any_record_of(snapshot, source);
    const struct lineage *lineage = reference_lineage(snapshot, type);
    return from && lineage && any_record_of(snapshot, target) &&
           links_find(snapshot, from, lineage->code, slot_of(target));
}

leaf_form node_leaf_form(const uas_snapshot *snapshot, uas_handle node)
{
    const struct record *record = record_of(snapshot, node);
    return record && links_are_inline(record) ? (uint64_t)record->shape << 32 | record->type : 0;
}
