/* Merging edits into a B+-tree. Blocks that grow too large split evenly, and empty ones go. Thin
 * ones are not joined: each has about its size, and the height stays that of the largest tree.
 *
 * A deletion may touch every leaf in the space, and a full one has no room to copy them all. Then
 * it leaves gaps in them, which gaps.c closes later. */
#include "engine/store/apply/tree.h"

#include <stdlib.h>

#include "engine/store/apply/edits.h"
#include "engine/store/apply/gaps.h"
#include "engine/store/apply/work.h"
#include "shm/heap.h"
#include "shm/txn.h"

/* A node with more leaves than this gets name entries. */
enum {
    UNNAMED_LEAVES = 4
};

enum {
    LONG_LEAF = 48,
    LEAF_STEP = 8
};

static_assert(sizeof(struct tree) + LEAF_LINKS * sizeof(struct link) <= SHM_LARGE_BLOCK,
              "the reserve has room for a leaf");
static_assert(LEAF_LINKS <= 8 * sizeof(((struct gapped_leaf *)0)->gaps), "a bit for each");

typedef struct merger {
    const uas_snapshot *view;
    shm *segment;
    tree_scratch *scratch;

    /* For tree_splice(), whose one edit is the first of these and only shows the way. */
    const struct link *spliced;
    size_t spliced_count;
} merger;

/* The block has the size for `room` entries. */
HOT uas_status new_tree(merger *merger, size_t count, size_t room, uint32_t height,
                        struct tree **tree, shm_ref *ref)
{
    size_t each = sizeof(struct link) + (height ? sizeof(shm_ref) : 0);
    TRY(status_of(shm_txn_alloc(merger->segment, sizeof **tree + room * each, ref)));
    *tree = block_of(merger->view, *ref);
    **tree = (struct tree){(uint8_t)count, (uint8_t)height, shm_date(merger->segment) & SHM_DATES};
    return UAS_GOOD;
}

static uas_status drop(const uas_snapshot *view, shm_ref ref)
{
    return status_of(shm_txn_drop(&view->space->segment, ref, SHM_DATED));
}

HOT uas_status push_subtree(tree_scratch *scratch, struct link last, shm_ref block)
{
    VECTOR_PUSH(&scratch->lasts, last);
    VECTOR_PUSH(&scratch->blocks, block);
    return UAS_GOOD;
}

/* How many of `left` things go into the next block, so that all blocks come out alike. */
static size_t share_of(size_t left, size_t most)
{
    return left <= most ? left : left / ((left + most - 1) / most);
}

/* Replaces the subtrees on the stack from `first` on by branches over them. */
static uas_status gather(merger *merger, size_t first, uint32_t height)
{
    tree_scratch *scratch = merger->scratch;
    size_t made = first;
    for (size_t at = first, share; at < scratch->lasts.count; at += share, made++) {
        share = share_of(scratch->lasts.count - at, BRANCH_CHILDREN);
        struct tree *branch;
        shm_ref ref;
        TRY(new_tree(merger, share, share, height, &branch, &ref));
        memcpy(branch->links, scratch->lasts.items + at, share * sizeof(struct link));
        memcpy(branch->links + share, scratch->blocks.items + at, share * sizeof(shm_ref));
        scratch->lasts.items[made] = branch->links[share - 1];
        scratch->blocks.items[made] = ref;
    }
    scratch->blocks.count = scratch->lasts.count = made;
    return UAS_GOOD;
}

static uas_status lost_an_end(void)
{
    return fail(UAS_BAD_INTERNAL_ERROR, "a Reference has lost one of its ends");
}

static uas_status merge_links(const struct tree *leaf, const edit *edits, size_t edit_count,
                              struct link *out, size_t room)
{
    const struct link *at = leaf->links, *end = at + leaf->count, *out_end = out + room;
    for (const edit *edit = edits; edit < edits + edit_count; edit++) {
        if (at < end && link_less(at, &edit->link)) {
            size_t kept = link_less(end - 1, &edit->link)
                              ? (size_t)(end - at)
                              : lower_bound(at, (uint32_t)(end - at), edit->link);
            if (kept > (size_t)(out_end - out))
                break;
            out = mempcpy(out, at, kept * sizeof *at);
            at += kept;
        }
        if (edit->change > 0 && out < out_end)
            *out++ = edit->link;
        else if (edit->change < 0 && at < end && !link_less(&edit->link, at))
            at++;
    }
    if (end - at != out_end - out)
        return lost_an_end();
    memcpy(out, at, (size_t)(end - at) * sizeof *at);
    return UAS_GOOD;
}

/* A long leaf that grows link by link keeps its size for a while. It then fits the block that it
 * had two commits ago, which is spare and in the cache, and the heap has nothing to split or to
 * join. */
static size_t rounded_up(size_t count)
{
    return count < LONG_LEAF ? count : (count + LEAF_STEP - 1) / LEAF_STEP * LEAF_STEP;
}

static uas_status merge_leaf(merger *merger, const struct tree *leaf, const edit *edits,
                             size_t edit_count)
{
    tree_scratch *scratch = merger->scratch;
    int64_t total = leaf->count;
    for (size_t i = 0; i < edit_count; i++)
        total += edits[i].change;
    if (total <= 0)
        return UAS_GOOD;
    size_t count = (size_t)total;
    const bool is_growing = count == leaf->count + 1U && edit_count == 1;
    if (count > LEAF_LINKS) {
        TRY(vector_reserve(&scratch->merged, count));
        TRY(merge_links(leaf, edits, edit_count, scratch->merged.items, count));
    }
    for (size_t at = 0, share; at < count; at += share) {
        share = share_of(count - at, LEAF_LINKS);
        struct tree *made;
        shm_ref ref;
        TRY(new_tree(merger, share, is_growing ? rounded_up(share) : share, 0, &made, &ref));
        if (count > LEAF_LINKS)
            memcpy(made->links, scratch->merged.items + at, share * sizeof(struct link));
        else
            TRY(merge_links(leaf, edits, edit_count, made->links, count));
        TRY(push_subtree(scratch, made->links[share - 1], ref));
    }
    return UAS_GOOD;
}

/* Nothing has been changed on the way down, so this may still decline. */
static uas_status splice_leaf(merger *merger, const struct tree *leaf)
{
    const struct link *added = merger->spliced;
    if (is_gapped(leaf))
        return NOT_PLAIN;
    const uint32_t before = lower_bound(leaf->links, leaf->count, *added);
    if (before < leaf->count && !link_less(&added[merger->spliced_count - 1], &leaf->links[before]))
        return NOT_PLAIN;
    struct part {
        const struct link *links;
        size_t count;
    } parts[] = {{leaf->links, before},
                 {added, merger->spliced_count},
                 {leaf->links + before, leaf->count - before}},
      *part = parts;
    for (size_t left = leaf->count + merger->spliced_count, share; left > 0; left -= share) {
        share = share_of(left, LEAF_LINKS);
        struct tree *made;
        shm_ref ref;
        TRY(new_tree(merger, share, share, 0, &made, &ref));
        for (size_t done = 0, some; done < share; done += some, part += part->count == 0) {
            some = part->count < share - done ? part->count : share - done;
            memcpy(made->links + done, part->links, some * sizeof(struct link));
            *part = (struct part){part->links + some, part->count - some};
        }
        TRY(push_subtree(merger->scratch, made->links[share - 1], ref));
    }
    return UAS_GOOD;
}

/* The leaf at `ref` as one with gaps, which it may not have. */
static struct gapped_leaf gaps_of(const uas_snapshot *view, shm_ref ref)
{
    const struct tree *tree = block_of(view, ref);
    return is_gapped(tree) ? gaps_in(tree) : (struct gapped_leaf){.leaf = ref};
}

static bool had_better_leave_gaps(const merger *merger, shm_ref ref, const edit *edits,
                                  size_t edit_count)
{
    if (LIKELY(!merger->segment->may_use_reserve || shm_has_plenty(merger->segment)))
        return false;
    for (size_t i = 0; i < edit_count; i++) {
        if (edits[i].change > 0)
            return false;
    }
    struct gapped_leaf old = gaps_of(merger->view, ref);
    size_t gone = edit_count +
                  (size_t)(__builtin_popcountll(old.gaps[0]) + __builtin_popcountll(old.gaps[1]));
    return ((const struct tree *)block_of(merger->view, old.leaf))->count >
           gone + sizeof old / sizeof(struct link);
}

static uas_status leave_gaps(merger *merger, shm_ref ref, const edit *edits, size_t edit_count)
{
    struct gapped_leaf gapped = gaps_of(merger->view, ref);
    const struct tree *leaf = block_of(merger->view, gapped.leaf);
    for (size_t i = 0; i < edit_count; i++) {
        uint32_t at = lower_bound(leaf->links, leaf->count, edits[i].link);
        if (at == leaf->count || link_less(&edits[i].link, &leaf->links[at]) || is_gap(&gapped, at))
            return lost_an_end();
        gapped.gaps[at / 64] |= UINT64_C(1) << at % 64;
    }
    uint32_t last = leaf->count - 1U;
    while (is_gap(&gapped, last))
        last--;
    store_state_of(merger->segment)->sweep.gap_count += edit_count;
    shm_ref made;
    TRY(status_of(shm_txn_alloc(merger->segment, sizeof gapped, &made)));
    gapped.date = shm_date(merger->segment) & SHM_DATES;
    *(struct gapped_leaf *)block_of(merger->view, made) = gapped;
    TRY(push_subtree(merger->scratch, leaf->links[last], made));
    return ref == gapped.leaf ? UAS_GOOD : drop(merger->view, ref);
}

static uas_status merge_gapped(merger *merger, struct gapped_leaf gapped, const edit *edits,
                               size_t edit_count)
{
    union {
        struct tree tree;
        char room[sizeof(struct tree) + LEAF_LINKS * sizeof(struct link)];
    } closed = {.room = {0}};
    closed.tree.count = (uint8_t)gaps_copy_links(merger->view, &gapped, closed.tree.links);
    TRY(merge_leaf(merger, &closed.tree, edits, edit_count));
    return drop(merger->view, gapped.leaf);
}

/* Name entries lie by their hash, so under a wide node the way to one is not in the cache. Waiting
 * for a block's count and then searching it would take one miss after another. So this asks at once
 * for as much as a full branch has, or a leaf that has just split, whatever the block's size. */
HOT void prefetch_child(const uas_snapshot *view, const struct tree *branch, uint32_t child)
{
    const char *block = block_of(view, children_of(branch)[child]);
    size_t at = 0;
#pragma GCC unroll 16
    for (; at <= BRANCH_CHILDREN * (sizeof(struct link) + sizeof(shm_ref)); at += SHM_LINE)
        __builtin_prefetch(block + at);
    if (branch->height > 1)
        return;
#pragma GCC unroll 16
    for (; at <= LEAF_LINKS / 2 * sizeof(struct link); at += SHM_LINE)
        __builtin_prefetch(block + at);
}

/* A child of a branch that has been replaced by so many subtrees on the stack. */
typedef struct replaced {
    uint32_t child;
    uint32_t count;
} replaced;

/* Each of those children has one successor, as nearly always: the branch keeps its form. */
static uas_status patch_branch(merger *merger, const struct tree *old, const replaced *children,
                               size_t count)
{
    tree_scratch *scratch = merger->scratch;
    const size_t first = scratch->lasts.count - count;
    struct tree *made;
    shm_ref ref;
    TRY(new_tree(merger, old->count, old->count, old->height, &made, &ref));
    /* Not memcpy(), of which the compiler would make a `rep movs`; that is slow to start. */
    memmove(made->links, old->links, old->count * (sizeof(struct link) + sizeof(shm_ref)));
    shm_ref *blocks = (shm_ref *)(made->links + old->count);
    for (size_t i = 0; i < count; i++) {
        made->links[children[i].child] = scratch->lasts.items[first + i];
        blocks[children[i].child] = scratch->blocks.items[first + i];
    }
    scratch->lasts.items[first] = made->links[old->count - 1];
    scratch->blocks.items[first] = ref;
    scratch->blocks.count = scratch->lasts.count = first + 1;
    return UAS_GOOD;
}

/* Puts the children that have stayed between the successors, which begin at `first`. */
static uas_status rebuild_branch(merger *merger, const struct tree *old, const replaced *children,
                                 size_t count, size_t first)
{
    tree_scratch *scratch = merger->scratch;
    TRY(vector_reserve(&scratch->lasts, old->count));
    TRY(vector_reserve(&scratch->blocks, old->count));
    size_t from = scratch->lasts.count, to = from + old->count - count;
    scratch->blocks.count = scratch->lasts.count = to;
    for (uint32_t child = old->count; child-- > 0;) {
        if (count == 0 || children[count - 1].child != child) {
            scratch->lasts.items[--to] = old->links[child];
            scratch->blocks.items[to] = children_of(old)[child];
            continue;
        }
        for (uint32_t left = children[--count].count; left > 0; left--) {
            scratch->lasts.items[--to] = scratch->lasts.items[--from];
            scratch->blocks.items[to] = scratch->blocks.items[from];
        }
    }
    return gather(merger, first, old->height);
}

/* The child for `link`, from `from` on. What lies past the last child goes into it. */
HOT uint32_t child_for(const struct tree *branch, uint32_t from, const struct link *link)
{
    const uint32_t last = branch->count - 1U;
    if (from == last || link_less(&branch->links[last - 1], link))
        return last;
    return from + lower_bound(branch->links + from, last - from, *link);
}

void tree_prefetch_name(const uas_snapshot *view, const struct tree *top, uint32_t hash)
{
    const struct link entry = name_entry_of(make_link(0, 0, hash));
    for (const struct tree *branch = top; branch->height > 0;) {
        const uint32_t child = child_for(branch, 0, &entry);
        prefetch_child(view, branch, child);
        if (branch->height == 1)
            return;
        branch = block_of(view, children_of(branch)[child]);
    }
}

/* Pushes the subtrees, of the same height, that replace the one at `ref`. */
static uas_status merge(merger *merger, shm_ref ref, const edit *edits, size_t edit_count)
{
    const struct tree *tree = block_of(merger->view, ref);
    if (tree->height == 0 && UNLIKELY(merger->spliced)) {
        TRY(splice_leaf(merger, tree));
        return drop(merger->view, ref);
    }
    if (tree->height == 0) {
        if (UNLIKELY(had_better_leave_gaps(merger, ref, edits, edit_count)))
            return leave_gaps(merger, ref, edits, edit_count);
        TRY(UNLIKELY(is_gapped(tree)) ? merge_gapped(merger, gaps_in(tree), edits, edit_count)
                                      : merge_leaf(merger, tree, edits, edit_count));
        return drop(merger->view, ref);
    }

    const size_t first = merger->scratch->lasts.count;
    replaced children[BRANCH_CHILDREN];
    size_t count = 0;
    bool keeps_form = true;
    for (size_t at = 0, end; at < edit_count; at = end) {
        const uint32_t child =
            child_for(tree, count ? children[count - 1].child + 1 : 0, &edits[at].link);
        if (edits[at].link.high >= LINK_NAME_ENTRY)
            prefetch_child(merger->view, tree, child);
        end = child == tree->count - 1U ? edit_count : at + 1;
        while (end < edit_count && !link_less(&tree->links[child], &edits[end].link))
            end++;
        const size_t before = merger->scratch->lasts.count;
        TRY(merge(merger, children_of(tree)[child], edits + at, end - at));
        children[count] = (replaced){child, (uint32_t)(merger->scratch->lasts.count - before)};
        keeps_form &= children[count++].count == 1;
    }
    TRY(keeps_form ? patch_branch(merger, tree, children, count)
                   : rebuild_branch(merger, tree, children, count, first));
    return drop(merger->view, ref);
}

static uas_status merge_root(merger *merger, shm_ref *root, const edit_vector *edits)
{
    static const struct tree empty;
    tree_scratch *scratch = merger->scratch;
    scratch->blocks.count = scratch->lasts.count = 0;
    const struct tree *tree = *root ? block_of(merger->view, *root) : &empty;
    uint32_t height = tree->height;
    TRY(*root ? merge(merger, *root, edits->items, edits->count)
              : merge_leaf(merger, tree, edits->items, edits->count));
    while (scratch->blocks.count > 1)
        TRY(gather(merger, 0, ++height));

    *root = scratch->blocks.count ? scratch->blocks.items[0] : 0;
    while (*root && (tree = block_of(merger->view, *root))->height && tree->count == 1) {
        shm_ref only_child = children_of(tree)[0];
        TRY(drop(merger->view, *root));
        *root = only_child;
    }
    return UAS_GOOD;
}

static bool is_strictly_ascending(const edit_vector *edits)
{
    for (size_t i = 1; i < edits->count; i++) {
        if (!link_less(&edits->items[i - 1].link, &edits->items[i].link))
            return false;
    }
    return true;
}

static uas_status add_name_edits(tree_scratch *scratch, edit_vector *edits)
{
    size_t count = edits->count;
    TRY(vector_reserve(edits, count));
    for (size_t i = 0; i < count; i++) {
        if (link_hash(&edits->items[i].link))
            edits->items[edits->count++] =
                (edit){name_entry_of(edits->items[i].link), edits->items[i].change, 0};
    }
    return sort_edits(scratch, edits->items + count, edits->count - count);
}

/* What a record says of its tree's top block. */
static uint64_t top_of(const uas_snapshot *view, shm_ref root)
{
    const struct tree *tree = block_of(view, root);
    const uint64_t size =
        sizeof *tree + tree->count * (sizeof(struct link) + (tree->height ? sizeof(shm_ref) : 0));
    return root | (size / SHM_LINE + 1) << LINKS_LINES_SHIFT;
}

/* Gives a tree that has just become wide its name entries. */
static uas_status name_all(merger *merger, struct record *record, edit_vector *edits)
{
    edits->count = 0;
    link_cursor cursor;
    for (uint64_t key = 0; links_from(merger->view, record, key, &cursor); key = after_run(key)) {
        key = cursor.at->high;
        if (!link_hash(cursor.at))
            continue;
        FOR_LINKS(cursor, merger->view, record, key, after_run(key))
            VECTOR_PUSH(edits, (edit){name_entry_of(*cursor.at), 1, 0});
    }
    TRY(sort_edits(merger->scratch, edits->items, edits->count));
    shm_ref root = (shm_ref)record->links;
    if (edits->count)
        TRY(merge_root(merger, &root, edits));
    record->links = top_of(merger->view, root) | LINKS_NAMED;
    return UAS_GOOD;
}

static uas_status take_root(merger *merger, struct record *record, shm_ref root, edit_vector *room)
{
    const uint64_t named = record->links & LINKS_NAMED;
    record->links = root ? top_of(merger->view, root) | named : 0;
    const struct tree *tree = root ? block_of(merger->view, root) : NULL;
    if (!named && tree && (tree->height > 1 || (tree->height == 1 && tree->count > UNNAMED_LEAVES)))
        return name_all(merger, record, room);
    return UAS_GOOD;
}

uas_status tree_edit(const uas_snapshot *view, tree_scratch *scratch, struct record *record,
                     edit_vector *edits)
{
    merger merger = {view, &view->space->segment, .scratch = scratch};
    if (!is_strictly_ascending(edits)) {
        TRY(sort_edits(scratch, edits->items, edits->count));
        cancel_out(edits);
    }
    if (edits->count == 0)
        return UAS_GOOD;
    if (record->links & LINKS_NAMED)
        TRY(add_name_edits(scratch, edits));
    shm_ref root = (shm_ref)record->links;
    TRY(merge_root(&merger, &root, edits));
    return take_root(&merger, record, root, edits);
}

uas_status tree_splice(const uas_snapshot *view, tree_scratch *scratch, struct record *record,
                       const struct link *links, size_t count, edit_vector *room)
{
    bool is_plain = record->links != 0;
    uint32_t hashes = link_hash(links);
    for (size_t i = 1; i < count; i++) {
        is_plain &= links[i - 1].high < links[i].high;
        hashes |= link_hash(&links[i]);
    }
    if (!is_plain || (hashes && !links_are_inline(record) && (record->links & LINKS_NAMED)))
        return NOT_PLAIN;
    if (links_are_inline(record)) {
        link_cursor own;
        links_from(view, record, 0, &own);
        TRY(tree_plant(view, record, own.at, (size_t)(own.end - own.at)));
    }
    shm_ref root = (shm_ref)record->links;
    merger merger = {view, &view->space->segment, scratch, links, count};
    TRY(merge_root(&merger, &root, &(edit_vector){.items = &(edit){*links, 1, 0}, .count = 1}));
    merger.spliced = NULL;
    return take_root(&merger, record, root, room);
}

uas_status tree_plant(const uas_snapshot *view, struct record *record, const struct link *links,
                      size_t count)
{
    struct tree *leaf;
    shm_ref ref;
    TRY(new_tree(&(merger){view, .segment = &view->space->segment}, count, count, 0, &leaf, &ref));
    memcpy(leaf->links, links, count * sizeof *links);
    record->links = top_of(view, ref);
    return UAS_GOOD;
}

static uas_status drop_from(const uas_snapshot *view, shm_ref ref)
{
    const struct tree *tree = block_of(view, ref);
    for (uint32_t i = 0; tree->height && i < tree->count; i++)
        TRY(drop_from(view, children_of(tree)[i]));
    if (is_gapped(tree))
        TRY(drop(view, gaps_of(view, ref).leaf));
    return drop(view, ref);
}

uas_status tree_drop(const uas_snapshot *view, const struct record *record)
{
    return record->links && !links_are_inline(record) ? drop_from(view, (shm_ref)record->links)
                                                      : UAS_GOOD;
}

static uint64_t size_from(const uas_snapshot *view, shm_ref ref)
{
    const struct tree *tree = block_of(view, ref);
    uint64_t size = shm_block_size(&view->space->segment, ref);
    for (uint32_t i = 0; tree->height && i < tree->count; i++)
        size += size_from(view, children_of(tree)[i]);
    return is_gapped(tree) ? size + size_from(view, gaps_of(view, ref).leaf) : size;
}

uint64_t tree_size(const uas_snapshot *view, const struct record *record)
{
    return record->links && !links_are_inline(record) ? size_from(view, (shm_ref)record->links) : 0;
}

void tree_scratch_free(tree_scratch *scratch)
{
    free(scratch->sorted.items);
    free(scratch->merged.items);
    free(scratch->lasts.items);
    free(scratch->blocks.items);
}
