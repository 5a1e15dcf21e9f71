/* The plain walk over References that the model uses. A commit makes many, mostly to learn that a
 * node has no Reference of some type, so a type without subtypes takes one seek. */
#include "engine/store/query.h"
#include "engine/store/run_filter.h"

enum {
    FEW_LINKS = 32
};

/* False also if that cannot be told at once. A ReferenceType has few links, and those to its
 * subtypes come first. */
HOT bool has_no_subtypes(const uas_snapshot *snapshot, const struct record *type)
{
    if (links_are_inline(type) || !(shm_ref)type->links)
        return false;
    const struct tree *links = block_of(snapshot, (shm_ref)type->links);
    return links->height == 0 && !is_gapped(links) &&
           links->links[0].high >= link_key(CODE_SUBTYPE, true, 0);
}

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
    if (has_no_subtypes(snapshot, record)) {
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

void walk_skip_type(reference_walk *walk)
{
    walk->key = after_run(walk->key - 1);
    walk->at = walk->end = NULL;
}

bool node_is_linked(const uas_snapshot *snapshot, uas_handle source, uas_handle type,
                    uas_handle target)
{
    const struct record *from = any_record_of(snapshot, source);
    const struct lineage *lineage = reference_lineage(snapshot, type);
    return from && lineage && any_record_of(snapshot, target) &&
           links_find(snapshot, from, lineage->code, slot_of(target));
}

node_form node_form_of(const uas_snapshot *snapshot, uas_handle instance)
{
    const struct record *record = record_of(snapshot, instance);
    return record ? (uint64_t)record->shape << 32 | record->type : 0;
}

/* Whether all of a record's links can be seen at a glance to lie before `key`. */
HOT bool ends_before(const uas_snapshot *snapshot, const struct record *record, uint64_t key)
{
    if (!record->links || links_are_inline(record))
        return record->links < key;
    const struct tree *tree = block_of(snapshot, (shm_ref)record->links);
    return !is_gapped(tree) && tree->links[tree->count - 1].high < key;
}

node_outline node_outline_of(const uas_snapshot *snapshot, uas_handle node, uas_handle type)
{
    const struct record *record = record_of(snapshot, node);
    if (!record)
        return (node_outline){0};
    node_outline outline = {0};
    if (type_definition_of(snapshot, record))
        outline.type_definition = find_slot(snapshot, record->type).handle;
    if (record->parent) {
        const found parent = find_named(snapshot, record->parent);
        outline.model_parent = parent.record->shape ? parent.handle : 0;
    }
    const struct record *wanted = any_record_of(snapshot, type);
    const struct lineage *lineage = lineage_of(snapshot, wanted);
    outline.may_refer = !lineage || !has_no_subtypes(snapshot, wanted) ||
                        (!ends_before(snapshot, record, link_key(lineage->code, false, 0)) &&
                         links_first(snapshot, record, lineage->code, false));
    return outline;
}

size_t node_namesakes_at_most(const uas_snapshot *snapshot, uas_handle node, uas_string name)
{
    const struct record *record = any_record_of(snapshot, node);
    if (!record || !record->links || links_are_inline(record))
        return 0;
    const struct tree *tree = block_of(snapshot, (shm_ref)record->links);
    if (tree->height || is_gapped(tree) || tree->count > FEW_LINKS)
        return SIZE_MAX;
    const uint32_t hash = name_hash(snapshot, name);
    size_t count = 0;
    for (uint32_t i = 0; i < tree->count; i++)
        count += link_hash(&tree->links[i]) == hash;
    return count;
}
