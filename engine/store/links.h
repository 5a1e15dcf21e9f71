/* Reading a record's links, whichever form they are in. layout.h has the forms. */
#ifndef ENGINE_STORE_LINKS_H
#define ENGINE_STORE_LINKS_H

#include "engine/store/node.h"

#define LINK_INVERSE    (UINT64_C(1) << 48)
#define LINK_ORDER_MASK (LINK_INVERSE - 1)
#define LINK_NAME_ENTRY (UINT64_C(1) << 63)
enum {
    LINK_CODE_SHIFT = 49,
    GHOST_NAME_HASH = 2
};

HOT uint64_t link_key(uint32_t code, bool is_inverse, uint64_t order)
{
    return (uint64_t)code << LINK_CODE_SHIFT | (is_inverse ? LINK_INVERSE : 0) | order;
}

HOT uint32_t key_code(uint64_t key)
{
    return (uint32_t)(key >> LINK_CODE_SHIFT);
}

/* The first key past all links of the same type and direction. */
HOT uint64_t after_run(uint64_t key)
{
    return (key | LINK_ORDER_MASK) + 1;
}

HOT uint32_t link_slot(const struct link *link)
{
    return (uint32_t)(link->low >> 32);
}

HOT uint32_t link_hash(const struct link *link)
{
    return (uint32_t)link->low;
}

HOT struct link make_link(uint64_t key, uint32_t slot, uint32_t hash)
{
    return (struct link){key, (uint64_t)slot << 32 | hash};
}

HOT struct link name_entry_of(struct link link)
{
    return (struct link){LINK_NAME_ENTRY | (uint64_t)link_hash(&link) << 32 | link_slot(&link),
                         link.high};
}

HOT bool link_less(const struct link *a, const struct link *b)
{
    return ((__uint128_t)a->high << 64 | a->low) < ((__uint128_t)b->high << 64 | b->low);
}

/* The hash that a link with `key` carries for the record at its far end. Links to a type definition
 * carry none, so that renaming a type does not touch its instances. */
HOT uint32_t hash_for_link(const uas_snapshot *snapshot, uint64_t key, const struct record *far)
{
    if ((key & LINK_INVERSE) || key_code(key) == CODE_TYPE_DEFINITION)
        return 0;
    return far->name ? atom_of(snapshot, far->name)->hash : GHOST_NAME_HASH;
}

HOT bool links_are_inline(const struct record *record)
{
    return record->links >= LINK_INVERSE;
}

HOT bool is_gapped(const struct tree *tree)
{
    return tree->count == 0;
}

/* A gapped leaf as it is now: once its gaps are closed, one that has none. */
HOT struct gapped_leaf gaps_in(const struct tree *tree)
{
    const struct gapped_leaf *gapped = (const struct gapped_leaf *)tree;
    /* Acquire: pairs with the release in close_leaf(), after the copying. */
    shm_ref closed = atomic_load_explicit(&gapped->closed, memory_order_acquire);
    if (closed)
        return (struct gapped_leaf){.leaf = closed};
    return (struct gapped_leaf){.gaps = {gapped->gaps[0], gapped->gaps[1]}, .leaf = gapped->leaf};
}

HOT bool is_gap(const struct gapped_leaf *gapped, uint32_t position)
{
    return gapped->gaps[position / 64] >> position % 64 & 1;
}

HOT const shm_ref *children_of(const struct tree *branch)
{
    return (const shm_ref *)(branch->links + branch->count);
}

/* The first of `count` sorted links that is not less than `from`, or `count`. */
HOT uint32_t lower_bound(const struct link *links, uint32_t count, struct link from)
{
    if (count == 0)
        return 0;
    const struct link *at = links;
    for (size_t left = count; left > 1; left -= left / 2)
        at += link_less(&at[left / 2 - 1], &from) * (left / 2);
    return (uint32_t)(at - links) + link_less(at, &from);
}

/* The first link after the run that `at` is in, or `end`. Most runs are one link, or go on to the
 * end. */
HOT const struct link *end_of_run(const struct link *at, const struct link *end)
{
    uint64_t next = after_run(at->high);
    if (++at == end || at->high >= next)
        return at;
    if (end[-1].high < next)
        return end;
    return at + lower_bound(at, (uint32_t)(end - at), (struct link){next, 0});
}

/* A position among a record's links and name entries. Do not copy it: it may point into itself. */
typedef struct link_cursor {
    const struct link *at;
    const struct link *end; /* of those that lie together with it */
    bool is_last;           /* no entry comes after those */
    struct link spelled_out[2];
} link_cursor;

/* Fetches all the links that lie together at once, rather than one line after another. */
HOT void links_prefetch(const link_cursor *cursor)
{
    for (const struct link *at = cursor->at; at < cursor->end; at += SHM_LINE / sizeof *at)
        __builtin_prefetch(at);
}

/* Fetches the top block of a record's tree, before a search takes one miss after another in it. */
HOT void tree_prefetch(const uas_snapshot *snapshot, const struct record *record)
{
    if (links_are_inline(record))
        return;
    const char *line = block_of(snapshot, (shm_ref)record->links);
    const char *end = line + (record->links >> LINKS_LINES_SHIFT) * SHM_LINE;
    for (; line < end; line += (size_t)4 * SHM_LINE) {
#pragma GCC unroll 4
        for (size_t i = 0; i < 4; i++)
            __builtin_prefetch(line + i * SHM_LINE);
    }
}

/* Moves to the first entry that is not less than `from`; false if there is none. */
bool links_seek(const uas_snapshot *snapshot, const struct record *record, struct link from,
                link_cursor *cursor);

/* Moves to the first link whose key is not less than `key`; false if there is none. */
HOT bool links_from(const uas_snapshot *snapshot, const struct record *record, uint64_t key,
                    link_cursor *cursor)
{
    return links_seek(snapshot, record, (struct link){key, 0}, cursor) &&
           cursor->at->high < LINK_NAME_ENTRY;
}

/* Moves to the next entry; false if there is none. */
HOT bool links_step(const uas_snapshot *snapshot, const struct record *record, link_cursor *cursor)
{
    if (LIKELY(++cursor->at < cursor->end))
        return true;
    struct link last = cursor->at[-1];
    return links_seek(snapshot, record, (struct link){last.high, last.low + 1}, cursor);
}

/* Moves to the next link; false if there is none. */
HOT bool links_next(const uas_snapshot *snapshot, const struct record *record, link_cursor *cursor)
{
    return links_step(snapshot, record, cursor) && cursor->at->high < LINK_NAME_ENTRY;
}

/* Loops over the links of a record whose keys are at least `from` and below `to`. */
#define FOR_LINKS(cursor, snapshot, record, from, to)                                              \
    for (bool more_ = links_from(snapshot, record, from, &(cursor));                               \
         more_ && (cursor).at->high < (to); more_ = links_next(snapshot, record, &(cursor)))

/* The key of the forward link of type `code`, or of any for 0, from `source` to `target`; or 0. */
uint64_t links_find(const uas_snapshot *snapshot, const struct record *source, uint32_t code,
                    uint32_t target);

/* The slot at the far end of the first link of that type and direction, or 0. */
uint32_t links_first(const uas_snapshot *snapshot, const struct record *record, uint32_t code,
                     bool is_inverse);

#endif
