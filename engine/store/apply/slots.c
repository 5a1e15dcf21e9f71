/* Taking and freeing slots, and giving the pieces of free ones back. */
#include "engine/store/apply/slots.h"

#include <stdlib.h>

#include "engine/store/cell.h"
#include "engine/types/error.h"
#include "shm/txn.h"

enum {
    LEAST_TRIMMED = 1024,
    TRIMMED_SHARE = 64,
    /* Fewer pieces between two in use would be too small a block to make slots of again. */
    SHORTEST_CLOSED = SHM_LARGE_BLOCK / SHM_PIECE + 1,
    ALL_FREE = 0xFF
};

static_assert(sizeof(struct slot_list) + LIST_SLOTS * sizeof(uint32_t) <= SHM_LARGE_BLOCK,
              "the reserve has room for it");
static_assert(PIECE_SLOTS == 8, "a byte has a bit for each");

uas_status slot_list_new(const uas_snapshot *view, const uint32_t *slots, size_t count,
                         shm_ref next, shm_ref *ref)
{
    TRY(status_of(shm_txn_alloc(&view->space->segment,
                                sizeof(struct slot_list) + count * sizeof *slots, ref)));
    struct slot_list *list = block_of(view, *ref);
    list->died = view->commit;
    list->bytes = 0;
    STORE(&list->next, next);
    list->count = (uint32_t)count;
    memcpy(list->slots, slots, count * sizeof *slots);
    return UAS_GOOD;
}

void slot_undo_take(shm *segment, uint32_t slot)
{
    struct node *node = node_in(segment, slot);
    /* Release, as for all that an undo stores: readers see its steps in their order. */
    atomic_store_explicit(&node->cell.gate, 0, memory_order_release);
    atomic_store_explicit(&node->born, NEVER_BORN, memory_order_release);
}

/* Relaxed: opening the pieces shows these stores to new readers, and any that is still in them
 * finds what it found before. */
static void empty_slots(shm *segment, shm_pieces pieces)
{
    struct node *node = node_in(segment, pieces.first * PIECE_SLOTS);
    for (const struct node *end = node + (size_t)pieces.count * PIECE_SLOTS; node < end; node++) {
        STORE(&node->born, NEVER_BORN);
        STORE(&node->cell.gate, 0);
        STORE(&node->cell.control, 0);
    }
}

uas_status slots_refresh(shm *segment, struct root *root)
{
    if (LIKELY(root->fresh_count))
        return UAS_GOOD;
    shm_pieces pieces;
    TRY(status_of(shm_table_open(segment, empty_slots, &pieces)));
    root->fresh_slot = pieces.first * PIECE_SLOTS;
    root->fresh_count = pieces.count * PIECE_SLOTS;
    if (root->slot_limit < root->fresh_slot + root->fresh_count)
        root->slot_limit = root->fresh_slot + root->fresh_count;
    return UAS_GOOD;
}

uas_status slot_take(const uas_snapshot *view, struct root *root, uint32_t *slot)
{
    shm *segment = &view->space->segment;
    if (root->free_slots) {
        const struct slot_list *list = block_of(view, root->free_slots);
        *slot = list->slots[root->free_taken++];
        root->free_count--;
        if (root->free_taken == list->count) {
            shm_txn_doom(segment, root->free_slots);
            root->free_slots = LOAD(&list->next);
            root->free_taken = 0;
        }
    } else {
        if (UNLIKELY(!root->fresh_count))
            TRY(slots_refresh(segment, root));
        *slot = root->fresh_slot++;
        root->fresh_count--;
    }
    return segment->unlogged ? UAS_GOOD : status_of(shm_txn_note(segment, NOTE_SLOT_TAKEN, *slot));
}

static uas_status push_free(const uas_snapshot *view, struct root *root, const uint32_t *slots,
                            size_t count)
{
    for (size_t some; count > 0; count -= some) {
        some = count < LIST_SLOTS ? count : LIST_SLOTS;
        TRY(slot_list_new(view, slots + count - some, some, root->free_slots, &root->free_slots));
        root->free_count += (uint32_t)some;
    }
    return UAS_GOOD;
}

uas_status slots_free(const uas_snapshot *view, struct root *root, const uint32_t *slots,
                      size_t count)
{
    /* `free_taken` counts in the first list, so what is left of that moves to a list of its own. */
    if (count && root->free_taken) {
        const struct slot_list *used = block_of(view, root->free_slots);
        shm_txn_doom(&view->space->segment, root->free_slots);
        TRY(slot_list_new(view, used->slots + root->free_taken, used->count - root->free_taken,
                          LOAD(&used->next), &root->free_slots));
        root->free_taken = 0;
    }
    uint64_t untrimmed = root->untrimmed + count;
    root->untrimmed = untrimmed < UINT32_MAX ? (uint32_t)untrimmed : UINT32_MAX;
    return push_free(view, root, slots, count);
}

bool slots_want_trim(const struct root *root)
{
    return root->free_count >= LEAST_TRIMMED && root->untrimmed >= LEAST_TRIMMED &&
           root->untrimmed >= root->free_count / TRIMMED_SHARE;
}

/* Moves the free slots out of their lists, into a byte for each piece. */
static void gather_free(const uas_snapshot *view, struct root *root, unsigned char *free_in)
{
    for (; root->free_slots; root->free_taken = 0) {
        const struct slot_list *list = block_of(view, root->free_slots);
        for (uint32_t i = root->free_taken; i < list->count; i++)
            free_in[list->slots[i] / PIECE_SLOTS] |=
                (unsigned char)(1U << list->slots[i] % PIECE_SLOTS);
        shm_txn_doom(&view->space->segment, root->free_slots);
        root->free_slots = LOAD(&list->next);
    }
    root->free_count = root->untrimmed = 0;
}

static uas_status close_free(shm *segment, unsigned char *free_in, uint32_t pieces)
{
    for (uint32_t first = 0, end; first < pieces; first = end + 1) {
        for (end = first; end < pieces && free_in[end] == ALL_FREE;)
            end++;
        bool is_walled_in = first > 0 && end < pieces &&
                            shm_piece_is_open(segment->open_pieces, first - 1) &&
                            shm_piece_is_open(segment->open_pieces, end);
        if (end == first || (is_walled_in && end - first < SHORTEST_CLOSED))
            continue;
        TRY(status_of(shm_table_close(segment, (shm_pieces){first, end - first})));
        memset(free_in + first, 0, end - first);
    }
    return UAS_GOOD;
}

/* From the top down, so that the lowest are taken first. */
static uas_status list_free(const uas_snapshot *view, struct root *root,
                            const unsigned char *free_in)
{
    uint32_t slots[LIST_SLOTS], first = LIST_SLOTS;
    for (uint32_t piece = root->slot_limit / PIECE_SLOTS; piece-- > 0;) {
        for (uint32_t i = PIECE_SLOTS; free_in[piece] && i-- > 0;) {
            if (free_in[piece] >> i & 1)
                slots[--first] = piece * PIECE_SLOTS + i;
        }
        if (first < PIECE_SLOTS || piece == 0) {
            TRY(push_free(view, root, slots + first, LIST_SLOTS - first));
            first = LIST_SLOTS;
        }
    }
    return UAS_GOOD;
}

uas_status slots_trim(const uas_snapshot *view, struct root *root)
{
    uint32_t pieces = root->slot_limit / PIECE_SLOTS;
    unsigned char *free_in = calloc(pieces, 1);
    if (!free_in)
        return fail_no_memory();
    gather_free(view, root, free_in);
    uas_status status = close_free(&view->space->segment, free_in, pieces);
    if (!status)
        status = list_free(view, root, free_in);
    free(free_in);
    return status;
}
