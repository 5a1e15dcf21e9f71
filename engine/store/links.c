/* Seeking among a record's links. */
#include "engine/store/links.h"

static bool seek_inline(const struct record *record, struct link from, link_cursor *cursor)
{
    struct link *next = cursor->spelled_out;
    if (record->type)
        *next++ = make_link(link_key(CODE_TYPE_DEFINITION, false, record->links & LINK_ORDER_MASK),
                            record->type, 0);
    *next++ = make_link(record->links, record->parent, 0);
    cursor->end = next;
    for (cursor->at = cursor->spelled_out; cursor->at < next; cursor->at++) {
        if (!link_less(cursor->at, &from))
            return true;
    }
    return false;
}

/* Only the links between two gaps lie together. */
static bool seek_past_gaps(const uas_snapshot *snapshot, const struct tree *tree, struct link from,
                           link_cursor *cursor)
{
    struct gapped_leaf gapped = gaps_in(tree);
    const struct tree *leaf = block_of(snapshot, gapped.leaf);
    uint32_t first = lower_bound(leaf->links, leaf->count, from);
    while (first < leaf->count && is_gap(&gapped, first))
        first++;
    uint32_t end = first;
    while (end < leaf->count && !is_gap(&gapped, end))
        end++;
    cursor->at = leaf->links + first;
    cursor->end = leaf->links + end;
    cursor->is_last &= end == leaf->count;
    return first < end;
}

bool links_seek(const uas_snapshot *snapshot, const struct record *record, struct link from,
                link_cursor *cursor)
{
    cursor->is_last = true;
    if (links_are_inline(record))
        return seek_inline(record, from, cursor);
    for (shm_ref ref = (shm_ref)record->links; ref;) {
        const struct tree *tree = block_of(snapshot, ref);
        if (UNLIKELY(is_gapped(tree)))
            return seek_past_gaps(snapshot, tree, from, cursor);
        uint32_t index =
            link_less(tree->links, &from) ? lower_bound(tree->links, tree->count, from) : 0;
        if (index == tree->count)
            return false;
        if (tree->height == 0) {
            cursor->at = tree->links + index;
            cursor->end = tree->links + tree->count;
            return true;
        }
        cursor->is_last &= index == tree->count - 1U;
        ref = children_of(tree)[index];
    }
    return false;
}

static uint64_t find_in_run(const uas_snapshot *snapshot, const struct record *source,
                            uint32_t code, uint32_t target)
{
    link_cursor cursor;
    FOR_LINKS(cursor, snapshot, source, link_key(code, false, 0),
              code ? link_key(code, true, 0) : LINK_NAME_ENTRY) {
        if (link_slot(cursor.at) == target && !(cursor.at->high & LINK_INVERSE))
            return cursor.at->high;
    }
    return 0;
}

uint64_t links_find(const uas_snapshot *snapshot, const struct record *source, uint32_t code,
                    uint32_t target)
{
    if (links_are_inline(source) || !(source->links & LINKS_NAMED) || code == CODE_TYPE_DEFINITION)
        return find_in_run(snapshot, source, code, target);

    uint64_t key = link_key(code, false, 0);
    uint32_t hash = hash_for_link(snapshot, key, find_slot(snapshot, target).record);
    struct link wanted = name_entry_of(make_link(key, target, hash));
    link_cursor cursor;
    if (links_seek(snapshot, source, wanted, &cursor) && cursor.at->high == wanted.high &&
        (!code || key_code(cursor.at->low) == code))
        return cursor.at->low;
    return code ? 0 : find_in_run(snapshot, source, CODE_TYPE_DEFINITION, target);
}

uint32_t links_first(const uas_snapshot *snapshot, const struct record *record, uint32_t code,
                     bool is_inverse)
{
    uint64_t key = link_key(code, is_inverse, 0);
    link_cursor cursor;
    if (!links_from(snapshot, record, key, &cursor) || cursor.at->high >= after_run(key))
        return 0;
    return link_slot(cursor.at);
}
