#include "engine/replica/handover.h"

#include <inttypes.h>
#include <stdio.h>

#include "engine/layers.h"
#include "engine/store/standing.h"
#include "shm/heap.h"

#define LONGEST_WAIT  (10000 * SHM_MILLISECOND)
#define WAIT_PER_BYTE 500 /* nanoseconds more: a second for 2 MB */
#define LONGEST_SLEEP (20 * SHM_MILLISECOND)

enum {
    PIECE_BYTES = 256 << 10
};

enum phase {
    IDLE,
    OFFERED,
    WANTED,
    TAKEN,
    ANSWERED,
    PHASES = 8 /* above it the word has the ticket, which each piece raises */
};

/* In the segment's region REGION_HANDOVER. The atomics are sequentially consistent, and `word`
 * orders the rest: each side fills in its part before it moves that on. */
struct handover {
    _Atomic uint32_t word;
    _Atomic uint32_t answer;
    _Atomic uint64_t accepted; /* the last commit for which that was Good */
    _Atomic uint64_t offset;   /* of the piece */
    _Atomic uint64_t total;
    char reason[SHM_MESSAGE_SIZE];
    uint8_t piece[PIECE_BYTES];
};

/* A replicator has made it, before the space could take a commit. */
static struct handover *handover_of(const uas_space *space)
{
    shm_region region;
    (void)shm_region_find(&space->segment, REGION_HANDOVER, &region);
    return region.bytes;
}

static uint32_t in_phase(uint32_t word, enum phase phase)
{
    return word - word % PHASES + phase;
}

static bool move_on(struct handover *shared, uint32_t from, uint32_t to)
{
    if (!atomic_compare_exchange_strong(&shared->word, &from, to))
        return false;
    shm_wake(&shared->word);
    return true;
}

bool handover_is_ahead(const uas_space *space, uint64_t commit)
{
    const struct handover *shared = handover_of(space);
    /* In this order: an answer sets `accepted` before it ends the phase. */
    return shared->word % PHASES == TAKEN || shared->accepted > commit;
}

/* The committer */

typedef struct sender {
    uas_space *space;
    struct handover *shared;
    uint64_t base;      /* the commit that ours follow */
    const commit *next; /* whose record is being sent */
    size_t sent_of_next;
    uint64_t total;
    int64_t deadline;
} sender;

static size_t fill_piece(sender *sender)
{
    size_t size = 0;
    while (sender->next && size < PIECE_BYTES) {
        const uas_string record = sender->next->record;
        const size_t left = record.length - sender->sent_of_next;
        const size_t some = left < PIECE_BYTES - size ? left : PIECE_BYTES - size;
        if (some)
            memcpy(sender->shared->piece + size, record.data + sender->sent_of_next, some);
        size += some;
        sender->sent_of_next = some == left ? 0 : sender->sent_of_next + some;
        sender->next = some == left ? sender->next->next : sender->next;
    }
    return size;
}

/* Sleeps while the word is `word` and there is hope, and gives what it then is. */
static uint32_t await_move(const sender *sender, uint32_t word, bool (*has_hope)(const uas_space *))
{
    while (sender->shared->word == word && has_hope(sender->space) &&
           shm_clock() < sender->deadline) {
        store_progress(sender->space);
        (void)shm_sleep(&sender->shared->word, word, LONGEST_SLEEP);
    }
    return sender->shared->word;
}

/* Gives the word at which the last piece was offered. */
static uas_status offer(sender *sender, uint32_t *offered)
{
    struct handover *shared = sender->shared;
    for (uint64_t offset = 0; offset < sender->total;) {
        /* A replicator that is still copying a dead committer's piece must find the word moved. One
         * that has just taken it may have had it accepted, under our commit's number. */
        uint32_t word = shared->word, idle = in_phase(word + PHASES, IDLE);
        if (word % PHASES == TAKEN || !atomic_compare_exchange_strong(&shared->word, &word, idle) ||
            shared->accepted > sender->base)
            return fail(COMMIT_LATER, "an earlier commit to %s is still in doubt",
                        sender->space->name);
        if (!standing_takes_commits(sender->space))
            return replica_refuse_change(sender->space);
        shared->offset = offset;
        shared->total = sender->total;
        offset += fill_piece(sender);
        *offered = in_phase(idle, OFFERED);
        (void)move_on(shared, idle, *offered);
        FAULT_POINT("handover.offered");
        if (await_move(sender, *offered, standing_takes_commits) == *offered &&
            move_on(shared, *offered, idle))
            return replica_refuse_change(sender->space);
    }
    return UAS_GOOD;
}

uas_status replica_hand_over(uas_space *space, const commit *first)
{
    sender sender = {space, handover_of(space), first->number - 1, .next = first};
    for (const commit *commit = first; commit; commit = commit->next)
        sender.total += commit->record.length;
    sender.deadline = shm_clock() + LONGEST_WAIT + (int64_t)sender.total * WAIT_PER_BYTE;
    uint32_t offered = 0;
    TRY(offer(&sender, &offered));
    FAULT_POINT("handover.taken");
    const uint32_t word = await_move(&sender, in_phase(offered, TAKEN), standing_has_replicator);
    const struct handover *shared = sender.shared;
    if (word == in_phase(offered, WANTED))
        return fail(UAS_BAD_NO_COMMUNICATION,
                    "the replicator of %s has just started, or is out of memory; try again",
                    space->name);
    const bool is_answered = word == in_phase(offered, ANSWERED);
    FAULT_POINT("handover.answered");
    if (is_answered && shared->answer != UAS_UNCERTAIN)
        return shared->answer ? fail(shared->answer, "the commit was refused: %s", shared->reason)
                              : UAS_GOOD;
    return fail(UAS_UNCERTAIN,
                "it is not known whether the group has taken commit %" PRIu64 ", since %s; if it "
                "has, the commit will appear by itself, so look before you repeat it",
                first->number,
                is_answered                      ? shared->reason
                : standing_has_replicator(space) ? "the log has not answered"
                                                 : "the replicator has ended");
}

/* The replicator */

static void answer(struct handover *shared, uint32_t taken, uas_status status, const char *reason)
{
    (void)snprintf(shared->reason, sizeof shared->reason, "%s", reason ? reason : "");
    shared->answer = status;
    (void)move_on(shared, taken, in_phase(taken, ANSWERED));
}

uas_status handover_open(uas_space *space)
{
    shm_region region;
    TRY(status_of(
        shm_region_open(&space->segment, REGION_HANDOVER, 0, sizeof(struct handover), &region)));
    struct handover *shared = region.bytes;
    const uint32_t word = shared->word;
    if (word % PHASES == TAKEN)
        answer(shared, word, UAS_UNCERTAIN, "the replicator has ended");
    return UAS_GOOD;
}

/* What it copies counts only if the word has not moved meanwhile. A piece that continues nothing of
 * ours is passed over, and so are those after it; their committer learns that from the last. */
static bool receive(struct handover *shared, receiver *receiver, uint32_t word)
{
    uas_encoder *records = &receiver->records;
    const uint64_t offset = shared->offset, total = shared->total;
    const uint64_t size = total - offset < PIECE_BYTES ? total - offset : PIECE_BYTES;
    if (offset == 0 && records->capacity > PIECE_BYTES)
        uas_encoder_free(records);
    if (offset == 0)
        uas_encoder_rewind(records, 0);
    if (offset == records->size)
        uas_encode_bytes(records, shared->piece, size);
    const bool is_whole = !records->status && records->size == total && offset + size == total;
    receiver->word = in_phase(word, is_whole ? TAKEN : WANTED);
    if (move_on(shared, word, receiver->word))
        return is_whole;
    receiver->word = 0;
    uas_encoder_rewind(records, 0);
    return false;
}

uas_status handover_take(uas_space *space, receiver *receiver, int64_t deadline)
{
    struct handover *shared = handover_of(space);
    for (;;) {
        const uint32_t word = shared->word;
        if (word % PHASES == OFFERED) {
            if (receive(shared, receiver, word))
                return UAS_GOOD;
            continue;
        }
        const int64_t left = deadline - shm_clock();
        if (left <= 0 || !shm_sleep(&shared->word, word, left))
            return UAS_BAD_TIMEOUT;
    }
}

bool handover_is_unanswered(const receiver *receiver)
{
    return receiver->word % PHASES == TAKEN;
}

void handover_answer(uas_space *space, receiver *receiver, uint64_t commit, uas_status status,
                     const char *reason)
{
    struct handover *shared = handover_of(space);
    if (status == UAS_GOOD)
        shared->accepted = commit;
    answer(shared, receiver->word, status, reason);
    receiver->word = in_phase(receiver->word, ANSWERED);
}

void handover_forget(uas_space *space)
{
    handover_of(space)->accepted = 0;
}
