/* Sizing a commit's workspace beforehand. Whatever cannot be had now is asked for again later. */
#include "engine/store/forecast.h"

#include <stdlib.h>
#include <sys/mman.h>

#include "engine/store/apply/work.h"
#include "shm/heap.h"

enum {
    SLACK = 256,              /* for the parents and types that the nodes touch */
    BYTES_BESIDE_A_SLOT = 96, /* its links, its entry in the index, and the log of all that */
    SLOTS_OF_A_PAIR = 16      /* whose positions take the memory that a key takes in a map */
};

commit *forecast_begin(uas_batch *batch, const uas_snapshot *snapshot)
{
    if (!batch->work && !(batch->work = calloc(1, sizeof *batch->work)))
        return NULL;
    batch->work->commit = (commit){.space = batch->space,
                                   .batch = batch,
                                   .before = snapshot,
                                   .after = snapshot,
                                   .arena = &batch->work->arena};
    return &batch->work->commit;
}

/* Zeroes the bytes. Huge pages, where the system gives them, spare it all but a 500th of its
 * faults.
 */
static void touch_pages(char *bytes, size_t size)
{
    const size_t lead = -(uintptr_t)bytes % SHM_HUGE_PAGE;
    if (size >= lead + SHM_HUGE_PAGE)
        madvise(bytes + lead, (size - lead) / SHM_HUGE_PAGE * SHM_HUGE_PAGE, MADV_HUGEPAGE);
    memset(bytes, 0, size);
}

static void back(void *items, size_t *capacity, size_t count, size_t item_size)
{
    char *bytes;
    if (count <= *capacity || vector_widen(items, capacity, count + SLACK, item_size) != UAS_GOOD)
        return;
    memcpy(&bytes, items, sizeof bytes);
    touch_pages(bytes, count * item_size);
}

#define BACK(vector, count)                                                                        \
    back(&(vector)->items, &(vector)->capacity, count, sizeof *(vector)->items)

/* A node has two References as a rule: from its parent, and to its type. */
void forecast_nodes(commit *forecast, size_t added, size_t deleted)
{
    work *work = (struct commit_work *)forecast;
    const size_t nodes = added + deleted;
    if (nodes < LEAST_FORECAST_NODES)
        return;
    const uint64_t free_slots = forecast->before->root->free_count;
    work->expects_growth =
        shm_expect(&forecast->space->segment,
                   (added > free_slots ? added - free_slots : 0) * sizeof(struct node) +
                       added * BYTES_BESIDE_A_SLOT);
    BACK(&work->changes, nodes);
    BACK(&work->touches, nodes);
    BACK(&work->links, 2 * nodes);
    BACK(&work->edits, 2 * added + deleted);
    BACK(&work->gathered, deleted);
    BACK(&work->added, added);
    BACK(&work->doomed, deleted);
    const uint32_t slots = forecast->before->root->slot_limit;
    if (slots / SLOTS_OF_A_PAIR > deleted) {
        map_expect(&work->touch_of_slot, deleted + SLACK);
        return;
    }
    BACK(&work->touch_by_slot, slots);
    work->touch_by_slot.count = work->touch_by_slot.capacity ? slots : 0;
}

op_list *forecast_list(commit *forecast, size_t count, size_t bytes)
{
    op_list *list = commit_list(forecast);
    char *room = uas_arena_alloc(forecast->arena, bytes);
    if (!list || !room)
        return NULL;
    back(&list->ops, &list->capacity, count, sizeof *list->ops);
    touch_pages(room, bytes);
    forecast->arena->next = room;
    forecast->arena->end = room + bytes;
    return list;
}
