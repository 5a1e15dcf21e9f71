/* All accesses are sequentially consistent. Only the holder of a seat writes its bits, and others
 * read them under a pin, which keeps a block that has been replaced. */
#include "engine/store/recording/interest.h"

#include <uaspace/recording.h>

#include "engine/store/node.h"
#include "engine/store/recording/clear_up.h"
#include "engine/store/recording/tell.h"
#include "engine/types/error.h"
#include "shm/attachment.h"
#include "shm/heap.h"

#define ABANDONED UINT32_MAX /* in place of an owner: nobody is clearing the seat up */

enum {
    LEAST_WORDS = 256,
    A_LITTLE = 1024 /* words of bits that a writer looks into, once a lap */
};

struct seat {
    _Atomic shm_owner owner;
    _Atomic uint32_t current; /* which block holds the bits, plus one; or 0 */
};

struct bits {
    uint64_t count;
    struct bit_words {
        _Atomic uint64_t wanted;
        _Atomic uint64_t owed; /* all that are wanted, and more */
    } words[];
};

static_assert(sizeof(struct seat) * UAS_MAX_RECORDERS == SEATS_SIZE, "layout");

static interest seat_at(shm *segment, const shm_region *region, size_t index)
{
    return (interest){segment, (struct seat *)region->bytes + index, region->refs + 2 * index};
}

/* NULL if the seat has none. */
static struct bits *bits_of(const interest *interest)
{
    for (uint32_t current; (current = interest->seat->current);) {
        shm_ref block = interest->blocks[current - 1];
        if (block && interest->seat->current == current &&
            interest->blocks[current - 1] == block) /* else it may not be filled yet */
            return shm_at(interest->segment, block);
    }
    return NULL;
}

static uint64_t bit_of(uint32_t slot)
{
    return UINT64_C(1) << slot % 64;
}

static uas_status widen(const interest *interest, size_t count)
{
    const struct bits *old = bits_of(interest);
    uint32_t spare = interest->seat->current == 1 ? 1 : 0;
    _Atomic shm_ref *block = &interest->blocks[spare];
    TRY(status_of(shm_retire(interest->segment, block)));
    TRY(status_of(shm_alloc(interest->segment, sizeof *old + count * sizeof *old->words, block)));
    struct bits *bits = shm_at(interest->segment, *block);
    bits->count = count;
    for (size_t i = 0; i < count; i++) {
        STORE(&bits->words[i].wanted, old && i < old->count ? LOAD(&old->words[i].wanted) : 0);
        STORE(&bits->words[i].owed, old && i < old->count ? LOAD(&old->words[i].owed) : 0);
    }
    FAULT_POINT("interest.widening");
    interest->seat->current = spare + 1;
    (void)shm_retire(interest->segment, &interest->blocks[1 - spare]); /* or the next time */
    return UAS_GOOD;
}

uas_status interest_add(const interest *interest, uint32_t slot)
{
    struct bits *bits = bits_of(interest);
    if (!bits || slot / 64 >= bits->count) {
        TRY(widen(interest, LEAST_WORDS + 2 * (size_t)(slot / 64)));
        bits = bits_of(interest);
    }
    bits->words[slot / 64].owed |= bit_of(slot);
    bits->words[slot / 64].wanted |= bit_of(slot);
    FAULT_POINT("interest.added");
    return UAS_GOOD;
}

uint32_t interest_next(const interest *interest, uint32_t slot)
{
    const struct bits *bits = bits_of(interest);
    uint64_t mask = ~(bit_of(slot + 1) - 1);
    for (size_t i = (slot + 1) / 64; bits && i < bits->count; i++, mask = UINT64_MAX) {
        uint64_t wanted = LOAD(&bits->words[i].wanted) & mask;
        if (wanted)
            return (uint32_t)(i * 64) + (uint32_t)__builtin_ctzll(wanted);
    }
    return 0;
}

static bool is_wanted(shm *segment, uint32_t slot)
{
    shm_region region;
    shm_region_find(segment, REGION_RECORDERS, &region);
    for (size_t i = 0; i < UAS_MAX_RECORDERS; i++) {
        const interest other = seat_at(segment, &region, i);
        const struct bits *bits = bits_of(&other);
        if (bits && slot / 64 < bits->count && (bits->words[slot / 64].wanted & bit_of(slot)))
            return true;
    }
    return false;
}

/* Clears a cell's flag unless somebody wants it. False if a writer is in the way. */
static bool release_cell(const uas_snapshot *snapshot, uint32_t slot)
{
    if (!is_slot(snapshot, slot))
        return true;
    struct cell *cell = &node_at(snapshot, slot)->cell;
    for (;;) {
        uint64_t control = cell->control;
        if (!(control & CELL_RECORDED) || is_wanted(&snapshot->space->segment, slot))
            return true;
        if (control & CELL_WRITER)
            return false;
        FAULT_POINT("interest.releasing");
        if (atomic_compare_exchange_strong(&cell->control, &control, control & ~CELL_RECORDED))
            return true;
    }
}

static bool settle_word(const uas_snapshot *snapshot, struct bits *bits, size_t index,
                        uint64_t mask)
{
    struct bit_words *word = &bits->words[index];
    for (uint64_t rest = word->owed & ~word->wanted & mask; rest; rest &= rest - 1) {
        uint32_t slot = (uint32_t)(index * 64) + (uint32_t)__builtin_ctzll(rest);
        if (release_cell(snapshot, slot))
            word->owed &= ~bit_of(slot);
    }
    return !(word->owed & ~word->wanted & mask);
}

bool interest_withdraw(const uas_snapshot *snapshot, const interest *interest, uint32_t slot)
{
    struct bits *bits = bits_of(interest);
    bits->words[slot / 64].wanted &= ~bit_of(slot);
    return snapshot && settle_word(snapshot, bits, slot / 64, bit_of(slot));
}

static bool settle(const uas_snapshot *snapshot, const interest *interest, bool ends, size_t budget)
{
    struct bits *bits = bits_of(interest);
    bool is_settled = true;
    for (size_t i = 0; bits && i < bits->count; i++) {
        if (!LOAD(&bits->words[i].owed))
            continue;
        if (budget-- == 0)
            return false;
        if (ends)
            bits->words[i].wanted = 0;
        is_settled &= settle_word(snapshot, bits, i, UINT64_MAX);
    }
    return is_settled;
}

bool interest_settle(const uas_snapshot *snapshot, const interest *interest)
{
    return settle(snapshot, interest, false, SIZE_MAX);
}

static void leave(const uas_snapshot *snapshot, const interest *interest, bool may_wait)
{
    bool is_empty = snapshot && settle(snapshot, interest, true, may_wait ? SIZE_MAX : A_LITTLE);
    if (is_empty)
        interest->seat->current = 0;
    FAULT_POINT("interest.leaving");
    is_empty = is_empty && may_wait && !shm_retire(interest->segment, &interest->blocks[0]) &&
               !shm_retire(interest->segment, &interest->blocks[1]);
    interest->seat->owner = is_empty ? 0 : ABANDONED;
}

void interest_end(const uas_snapshot *snapshot, const interest *interest)
{
    leave(snapshot, interest, true);
}

void interests_clear_up(const uas_snapshot *snapshot, bool may_wait)
{
    shm *segment = &snapshot->space->segment;
    shm_region region;
    if (!shm_region_find(segment, REGION_RECORDERS, &region))
        return;
    for (size_t i = 0; i < UAS_MAX_RECORDERS; i++) {
        const interest other = seat_at(segment, &region, i);
        shm_owner owner = other.seat->owner;
        if (!owner || owner == shm_self(segment) ||
            (owner != ABANDONED && shm_is_alive(segment, owner)))
            continue;
        /* Taking the seat makes us the only one to clear it; if we die too, it is dead again. */
        if (atomic_compare_exchange_strong(&other.seat->owner, &owner, shm_self(segment)))
            leave(snapshot, &other, may_wait);
    }
}

uas_status interest_begin(const uas_snapshot *snapshot, interest *interest)
{
    shm *segment = &snapshot->space->segment;
    size_t size = SEATS_SIZE + sizeof(struct shm_tape_state) + tape_size_of(segment);
    shm_region region;
    TRY(status_of(shm_region_open(segment, REGION_RECORDERS, 2 * UAS_MAX_RECORDERS, (uint32_t)size,
                                  &region)));
    const shm_tape tape = tape_of(segment);
    TRY(status_of(shm_tape_start(&tape)));
    interests_clear_up(snapshot, true);
    for (size_t i = 0; i < UAS_MAX_RECORDERS; i++) {
        shm_owner nobody = 0;
        *interest = seat_at(segment, &region, i);
        if (atomic_compare_exchange_strong(&interest->seat->owner, &nobody, shm_self(segment)))
            return UAS_GOOD;
    }
    return fail(UAS_BAD_TOO_MANY_SUBSCRIPTIONS,
                "%s has %d recorders already, which is the limit; one can take many Variables",
                snapshot->space->name, UAS_MAX_RECORDERS);
}

void recorders_clear_up(uas_space *space)
{
    shm_region region;
    uas_snapshot *snapshot;
    if (space->segment.read_only || !shm_region_find(&space->segment, REGION_RECORDERS, &region) ||
        uas_snapshot_begin(space, &snapshot) != UAS_GOOD)
        return;
    interests_clear_up(snapshot, true);
    uas_snapshot_end(snapshot);
}
