/* The sweep for gaps. Its place is only a hint, so no transaction logs it: a leaf that it misses
 * keeps its gaps until the next sweep, or its own next change. */
#include "engine/store/apply/gaps.h"

#include "engine/store/apply/tree.h"
#include "engine/store/cell.h"
#include "shm/heap.h"

enum {
    LEAST_GAPS = 1024,
    GAPS_SHARE = 64,       /* of the count of nodes */
    STEPS_AT_ONCE = 65536, /* nodes and blocks looked at */
    STEPS_A_LEAF = 64
};

#define SWEEP_PAUSED UAS_GOOD_CALL_AGAIN

typedef struct sweeper {
    const uas_snapshot *view;
    struct gap_sweep *place;
    uint32_t steps;
    uint32_t closed;
} sweeper;

uint32_t gaps_copy_links(const uas_snapshot *view, const struct gapped_leaf *gapped,
                         struct link *links)
{
    const struct tree *leaf = block_of(view, gapped->leaf);
    uint32_t count = 0;
    for (uint32_t i = 0; i < leaf->count; i++) {
        if (!is_gap(gapped, i))
            links[count++] = leaf->links[i];
    }
    return count;
}

bool gaps_want_sweep(const uas_snapshot *view)
{
    const struct gap_sweep *place = &store_state_of(&view->space->segment)->sweep;
    return place->slot || (place->gap_count >= LEAST_GAPS &&
                           place->gap_count >= view->root->nodes.live / GAPS_SHARE);
}

static uas_status close_leaf(sweeper *sweeper, struct gapped_leaf *gapped)
{
    shm *segment = &sweeper->view->space->segment;
    struct link links[LEAF_LINKS];
    uint32_t count = gaps_copy_links(sweeper->view, gapped, links);
    /* The old leaves may leave only small holes, so the new ones must not use up the reserve. */
    shm_ref ref;
    segment->may_use_reserve = shm_can_spare(segment);
    shm_result result = shm_txn_alloc(segment, sizeof(struct tree) + count * sizeof *links, &ref);
    segment->may_use_reserve = true;
    if (result == SHM_FULL) /* what this transaction frees may help */
        return sweeper->closed ? SWEEP_PAUSED : UAS_GOOD;
    TRY(status_of(result));
    /* Whoever reaches the gapped leaf reaches this one, so it has the same date. */
    struct tree *leaf = block_of(sweeper->view, ref);
    *leaf = (struct tree){(uint8_t)count, 0, gapped->date};
    memcpy(leaf->links, links, count * sizeof *links);
    TRY(status_of(shm_txn_set32(segment, &gapped->closed, ref)));
    sweeper->closed++;
    sweeper->steps += STEPS_A_LEAF;
    return status_of(shm_txn_drop(segment, gapped->leaf, SHM_DATED));
}

static uas_status sweep_tree(sweeper *sweeper, shm_ref ref)
{
    struct tree *tree = block_of(sweeper->view, ref);
    sweeper->steps++;
    if (is_gapped(tree) && !LOAD(&((struct gapped_leaf *)tree)->closed))
        return close_leaf(sweeper, (struct gapped_leaf *)tree);
    for (uint32_t i = 0; tree->height && i < tree->count; i++) {
        if (!link_less(&sweeper->place->done, &tree->links[i]))
            continue;
        TRY(sweep_tree(sweeper, children_of(tree)[i]));
        sweeper->place->done = tree->links[i];
        if (sweeper->steps > STEPS_AT_ONCE)
            return SWEEP_PAUSED;
    }
    return UAS_GOOD;
}

uas_status gaps_sweep(const uas_snapshot *view, struct root *root)
{
    (void)root;
    struct gap_sweep *place = &store_state_of(&view->space->segment)->sweep;
    sweeper sweeper = {view, place, 0, 0};
    if (!place->slot)
        *place = (struct gap_sweep){.slot = next_slot(view, 0)};
    for (; place->slot && sweeper.steps++ < STEPS_AT_ONCE;
         place->slot = next_slot(view, place->slot)) {
        const struct record *record =
            is_slot(view, place->slot) ? find_slot(view, place->slot).record : NULL;
        if (record && record->links && !links_are_inline(record)) {
            uas_status status = sweep_tree(&sweeper, (shm_ref)record->links);
            if (status)
                return status == SWEEP_PAUSED ? UAS_GOOD : status;
        }
        place->done = (struct link){0};
    }
    return UAS_GOOD;
}
