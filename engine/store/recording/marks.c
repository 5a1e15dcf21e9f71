/* Writers set bits from the bottom up and a tracker clears them from the top down, all sequentially
 * consistent: so a mark is found in this look or the next. A seat's block has room for every slot
 * that the segment could hold, and stays for the next holder, so writers need no pin to use it. */
#include "engine/store/recording/marks.h"

#include <uaspace/recording.h>

#include "shm/attachment.h"
#include "shm/fault.h"
#include "shm/heap.h"

struct tracker_seat {
    _Atomic shm_owner owner;
    _Atomic shm_ref block; /* once it is zeroed; the region's word of the same number owns it */
};

static size_t words_at(const shm *segment, unsigned level)
{
    size_t most_slots = (size_t)(segment->end - segment->base) / sizeof(struct node);
    return (most_slots >> 6 * (level + 1)) + 1;
}

static marks marks_in(const shm *segment, struct tracker_seat *seat)
{
    marks marks = {&seat->owner, {shm_at(segment, seat->block)}};
    for (unsigned level = 1; level < MARK_LEVELS; level++)
        marks.levels[level] = marks.levels[level - 1] + words_at(segment, level - 1);
    return marks;
}

static uas_status furnish(shm *segment, struct tracker_seat *seat, _Atomic shm_ref *block)
{
    if (seat->block)
        return UAS_GOOD;
    size_t size = 0;
    for (unsigned level = 0; level < MARK_LEVELS; level++)
        size += words_at(segment, level) * sizeof(uint64_t);
    if (!*block)
        TRY(status_of(shm_alloc(segment, size, block)));
    FAULT_POINT("marks.allocated");
    memset(shm_at(segment, *block), 0, size);
    seat->block = *block;
    return UAS_GOOD;
}

uas_status marks_begin(uas_space *space, marks *marks)
{
    shm *segment = &space->segment;
    shm_region region;
    TRY(status_of(shm_region_open(segment, REGION_TRACKERS, UAS_MAX_TRACKERS,
                                  UAS_MAX_TRACKERS * sizeof(struct tracker_seat), &region)));
    for (size_t i = 0; i < UAS_MAX_TRACKERS; i++) {
        struct tracker_seat *seat = (struct tracker_seat *)region.bytes + i;
        shm_owner owner = seat->owner;
        if ((owner && (owner == shm_self(segment) || shm_is_alive(segment, owner))) ||
            !atomic_compare_exchange_strong(&seat->owner, &owner, shm_self(segment)))
            continue;
        uas_status status = furnish(segment, seat, &region.refs[i]);
        if (status)
            seat->owner = 0;
        else
            *marks = marks_in(segment, seat);
        return status;
    }
    return fail(UAS_BAD_TOO_MANY_SUBSCRIPTIONS, "%s has %d trackers already, which is the limit",
                space->name, UAS_MAX_TRACKERS);
}

void marks_end(const marks *marks)
{
    *marks->seat = 0;
}

/* A bit that is set says nothing of those above it, since its writer may have died in between. */
void marks_set(const marks *marks, uint32_t slot)
{
    for (unsigned level = 0; level < MARK_LEVELS; level++, slot /= 64) {
        _Atomic uint64_t *word = &marks->levels[level][slot / 64];
        uint64_t bit = UINT64_C(1) << slot % 64;
        if (!(*word & bit))
            *word |= bit;
        FAULT_POINT("marks.set");
    }
}

void marks_set_all(const shm *segment, uint32_t slot)
{
    shm_region region;
    if (!shm_region_find(segment, REGION_TRACKERS, &region))
        return;
    /* A tracker that clears a mark which we found set must then find that we have the cell. */
    atomic_thread_fence(memory_order_seq_cst);
    struct tracker_seat *seats = region.bytes;
    for (size_t i = 0; i < UAS_MAX_TRACKERS; i++) {
        if (seats[i].owner && seats[i].block) {
            const marks marks = marks_in(segment, &seats[i]);
            marks_set(&marks, slot);
        }
    }
}

static uas_status take_word(const marks *marks, unsigned level, uint32_t index, word_vector *slots)
{
    _Atomic uint64_t *word = &marks->levels[level][index];
    for (uint64_t rest = *word ? atomic_exchange(word, 0) : 0; rest; rest &= rest - 1) {
        uint32_t below = index * 64 + (uint32_t)__builtin_ctzll(rest);
        if (level > 0)
            TRY(take_word(marks, level - 1, below, slots));
        else
            VECTOR_PUSH(slots, below);
    }
    return UAS_GOOD;
}

uas_status marks_take(const marks *marks, uint32_t slot_limit, word_vector *slots)
{
    for (uint32_t index = 0; index <= slot_limit >> 6 * MARK_LEVELS; index++)
        TRY(take_word(marks, MARK_LEVELS - 1, index, slots));
    return UAS_GOOD;
}
