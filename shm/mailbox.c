/* The directory and the letters. A letter goes through these phases, each held by one attachment:
 *
 *     FREE -> WRITING -> POSTED -> TAKEN -> ANSWERED -> CLEARING -> FREE
 *             sender     sender    receiver sender      whoever
 *
 * A sender that gives up moves POSTED to CLEARING, or TAKEN to ABANDONED, which the receiver then
 * clears. Every move is one compare-and-swap, and only the holder touches a letter's blocks. All
 * atomics here are sequentially consistent: a call costs two context switches anyway. */
#include "shm/mailbox.h"

#include <sched.h>
#include <string.h>

#include "shm/attachment.h"
#include "shm/board.h"
#include "shm/fault.h"
#include "shm/heap.h"
#include "shm/wait.h"

enum {
    CLAIM_ATTEMPTS = 1000,
};

#define TIDY_INTERVAL (100 * SHM_MILLISECOND)

typedef enum phase {
    FREE,
    WRITING,
    POSTED,
    TAKEN,
    ABANDONED,
    ANSWERED,
    CLEARING
} phase;

shm_result shm_mailbox_open(shm *segment, uint32_t id, shm_mailbox *box)
{
    shm_region region;
    shm_result result =
        shm_region_open(segment, id, 2 * SHM_LETTERS, sizeof(struct shm_board), &region);
    if (result == SHM_OK)
        *box = (shm_mailbox){segment, region.bytes, region.refs};
    return result;
}

bool shm_mailbox_find(shm *segment, uint32_t id, shm_mailbox *box)
{
    shm_region region;
    if (!shm_region_find(segment, id, &region))
        return false;
    *box = (shm_mailbox){segment, region.bytes, region.refs};
    return true;
}

/* Bells */

static _Atomic uint32_t *bell_of(const shm_mailbox *box, shm_owner owner, shm_mail_bell bell)
{
    return &box->board->bells[shm_owner_index(owner) % SHM_MAX_ATTACHMENTS][bell];
}

static void ring(const shm_mailbox *box, shm_owner owner, shm_mail_bell bell)
{
    _Atomic uint32_t *word = bell_of(box, owner, bell);
    atomic_fetch_add(word, 1);
    shm_wake(word);
}

uint32_t shm_mailbox_count(const shm_mailbox *box, shm_mail_bell bell)
{
    return atomic_load(bell_of(box, shm_self(box->segment), bell));
}

void shm_mailbox_wait(const shm_mailbox *box, shm_mail_bell bell, uint32_t count,
                      int64_t nanoseconds)
{
    shm_sleep(bell_of(box, shm_self(box->segment), bell), count, nanoseconds);
}

void shm_mailbox_ring(const shm_mailbox *box, shm_mail_bell bell)
{
    ring(box, shm_self(box->segment), bell);
}

/* The directory */

static _Atomic uint64_t *window_of(const shm_mailbox *box, uint64_t key)
{
    return &box->board->entries[key % ENTRIES];
}

static uint64_t entry_of(uint64_t key, shm_owner server)
{
    return key >> 32 << 32 | server;
}

/* The living server of `key` in any entry but `except`. Clears the entries of dead ones. */
static shm_owner server_of(const shm_mailbox *box, uint64_t key, const _Atomic uint64_t *except)
{
    _Atomic uint64_t *window = window_of(box, key);
    for (size_t i = 0; i < WINDOW; i++) {
        uint64_t entry = atomic_load(&window[i]);
        if (entry == 0 || entry >> 32 != key >> 32 || &window[i] == except)
            continue;
        if (shm_is_alive(box->segment, (shm_owner)entry))
            return (shm_owner)entry;
        if (!box->segment->read_only)
            atomic_compare_exchange_strong(&window[i], &entry, 0);
    }
    return 0;
}

shm_owner shm_mailbox_lookup(const shm_mailbox *box, uint64_t key)
{
    return server_of(box, key, NULL);
}

static _Atomic uint64_t *take_entry(const shm_mailbox *box, uint64_t key)
{
    _Atomic uint64_t *window = window_of(box, key);
    uint64_t mine = entry_of(key, shm_self(box->segment));
    for (int from_the_dead = 0; from_the_dead < 2; from_the_dead++) {
        for (size_t i = 0; i < WINDOW; i++) {
            uint64_t entry = atomic_load(&window[i]);
            if ((entry == 0 || (from_the_dead && !shm_is_alive(box->segment, (shm_owner)entry))) &&
                atomic_compare_exchange_strong(&window[i], &entry, mine))
                return &window[i];
        }
    }
    return NULL;
}

shm_result shm_mailbox_claim(const shm_mailbox *box, uint64_t key, shm_owner *holder)
{
    for (int attempt = 0; attempt < CLAIM_ATTEMPTS; attempt++) {
        *holder = server_of(box, key, NULL);
        if (*holder)
            break;
        _Atomic uint64_t *entry = take_entry(box, key);
        if (!entry)
            return shm_fail(SHM_NO_SLOT, "the directory is full");
        FAULT_POINT("mailbox.claimed");
        /* Of two that claim one key at once, at least one sees the other here, and steps back. */
        *holder = server_of(box, key, entry);
        if (!*holder)
            return SHM_OK;
        atomic_store(entry, 0);
        sched_yield();
    }
    return shm_fail(SHM_EXISTS, "the key is served already");
}

void shm_mailbox_release(const shm_mailbox *box, uint64_t key)
{
    _Atomic uint64_t *window = window_of(box, key);
    for (size_t i = 0; i < WINDOW; i++) {
        if (atomic_load(&window[i]) == entry_of(key, shm_self(box->segment))) {
            atomic_store(&window[i], 0);
            return;
        }
    }
}

/* Letters */

/* The serial rises with each use of a letter, so a late swap cannot hit the next one. */
static uint64_t state_of(shm_owner holder, uint32_t serial, phase phase)
{
    return (uint64_t)holder << 32 | (uint64_t)(serial & SERIAL_MASK) << 4 | phase;
}

static phase phase_of(uint64_t state)
{
    return (phase)(state & 15);
}

static uint32_t serial_of(uint64_t state)
{
    return (uint32_t)state >> 4;
}

static shm_owner holder_of(uint64_t state)
{
    return (shm_owner)(state >> 32);
}

static bool move(struct envelope *letter, uint64_t state, shm_owner holder, phase phase)
{
    return atomic_compare_exchange_strong(&letter->state, &state,
                                          state_of(holder, serial_of(state), phase));
}

static _Atomic shm_ref *request_block(const shm_mailbox *box, uint32_t index)
{
    return &box->blocks[2 * (size_t)index];
}

static _Atomic shm_ref *reply_block(const shm_mailbox *box, uint32_t index)
{
    return &box->blocks[2 * (size_t)index + 1];
}

/* Frees a letter that this attachment has moved to CLEARING. */
static shm_result empty(const shm_mailbox *box, uint32_t index, uint32_t serial)
{
    FAULT_POINT("mailbox.clearing");
    shm_result result = shm_retire(box->segment, request_block(box, index));
    if (result == SHM_OK)
        result = shm_retire(box->segment, reply_block(box, index));
    FAULT_POINT("mailbox.emptied");
    /* If a stopped process has the heap, the letter goes to nobody, who counts as dead. */
    atomic_store(&box->board->letters[index].state,
                 state_of(0, serial + 1, result == SHM_OK ? FREE : CLEARING));
    return result;
}

/* Frees a letter if it is still in `state`. */
static bool clear(const shm_mailbox *box, uint32_t index, uint64_t state)
{
    if (!move(&box->board->letters[index], state, shm_self(box->segment), CLEARING))
        return false;
    (void)empty(box, index, serial_of(state));
    return true;
}

static shm_result clear_if_orphaned(const shm_mailbox *box, uint32_t index)
{
    struct envelope *letter = &box->board->letters[index];
    uint64_t state = atomic_load(&letter->state);
    if (phase_of(state) == FREE || shm_is_alive(box->segment, holder_of(state)) ||
        !move(letter, state, shm_self(box->segment), CLEARING))
        return SHM_OK;
    return empty(box, index, serial_of(state));
}

shm_result shm_mailbox_tidy(const shm_mailbox *box)
{
    int64_t now = shm_clock();
    int64_t last = atomic_load(&box->board->tidied);
    if ((now >= last && now - last < TIDY_INTERVAL) ||
        !atomic_compare_exchange_strong(&box->board->tidied, &last, now))
        return SHM_OK;
    shm_result result = SHM_OK;
    for (uint32_t i = 0; result == SHM_OK && i < atomic_load(&box->board->used); i++)
        result = clear_if_orphaned(box, i);
    return result;
}

size_t shm_mailbox_load(const shm_mailbox *box)
{
    size_t count = 0;
    for (uint32_t i = 0; i < atomic_load(&box->board->used); i++)
        count += phase_of(atomic_load(&box->board->letters[i].state)) != FREE;
    return count;
}

/* Counts the letters that wait for `receiver`, and among them those for `key`. */
static size_t count_waiting(const shm_mailbox *box, shm_owner receiver, uint64_t key,
                            size_t *to_key)
{
    size_t to_receiver = 0;
    *to_key = 0;
    for (uint32_t i = 0; i < atomic_load(&box->board->used); i++) {
        struct envelope *letter = &box->board->letters[i];
        phase now = phase_of(atomic_load(&letter->state));
        if (now >= POSTED && now <= ABANDONED && atomic_load(&letter->receiver) == receiver) {
            to_receiver++;
            *to_key += atomic_load(&letter->key) == key;
        }
    }
    return to_receiver;
}

bool shm_mailbox_has_room_for(const shm_mailbox *box, shm_owner receiver)
{
    size_t to_key;
    return count_waiting(box, receiver, 0, &to_key) < SHM_LETTERS_PER_RECEIVER;
}

/* Senders that race can pass the two shares by one letter each, which does no harm. */
static bool has_share_left(const shm_mailbox *box, shm_owner receiver, uint64_t key)
{
    size_t to_key;
    return count_waiting(box, receiver, key, &to_key) < SHM_LETTERS_PER_RECEIVER &&
           to_key < SHM_LETTERS_PER_KEY;
}

static bool take_free_letter(const shm_mailbox *box, shm_letter *taken)
{
    for (uint32_t i = 0; i < SHM_LETTERS; i++) {
        uint64_t state = atomic_load(&box->board->letters[i].state);
        if (phase_of(state) != FREE)
            continue;
        /* Raised first, so that a survivor's search covers the letter whenever we die. */
        uint32_t used = atomic_load(&box->board->used);
        while (used <= i && !atomic_compare_exchange_weak(&box->board->used, &used, i + 1))
            continue;
        if (move(&box->board->letters[i], state, shm_self(box->segment), WRITING)) {
            *taken = (shm_letter){i, serial_of(state)};
            return true;
        }
    }
    return false;
}

static shm_result fill(const shm_mailbox *box, _Atomic shm_ref *block, shm_content content)
{
    if (content.size == 0)
        return SHM_OK;
    shm_result result = shm_alloc(box->segment, content.size, block);
    FAULT_POINT("mailbox.allocated");
    if (result == SHM_OK)
        memcpy(shm_at(box->segment, atomic_load(block)), content.bytes, content.size);
    return result;
}

static shm_content content_of(const shm_mailbox *box, struct envelope *letter,
                              _Atomic shm_ref *block)
{
    shm_ref ref = atomic_load(block);
    return (shm_content){ref ? shm_at(box->segment, ref) : NULL,
                         ref ? atomic_load(&letter->size) : 0, atomic_load(&letter->code)};
}

shm_result shm_letter_send(const shm_mailbox *box, shm_owner receiver, uint64_t key,
                           shm_content request, shm_letter *letter)
{
    shm_result result = shm_mailbox_tidy(box);
    if (result != SHM_OK) /* the request needs the heap too */
        return result;
    if (!has_share_left(box, receiver, key) || !take_free_letter(box, letter))
        return shm_fail(SHM_NO_SLOT, "too many letters are under way");
    FAULT_POINT("mailbox.writing");

    shm_owner self = shm_self(box->segment);
    struct envelope *envelope = &box->board->letters[letter->index];
    result = fill(box, request_block(box, letter->index), request);
    if (result != SHM_OK) { /* it has no block, so it need not wait for the heap again */
        atomic_store(&envelope->state, state_of(0, letter->serial + 1, FREE));
        return result;
    }
    atomic_store(&envelope->key, key);
    atomic_store(&envelope->ticket, atomic_fetch_add(&box->board->tickets, 1));
    atomic_store(&envelope->sender, self);
    atomic_store(&envelope->receiver, receiver);
    atomic_store(&envelope->size, (uint32_t)request.size);
    atomic_store(&envelope->state, state_of(self, letter->serial, POSTED));
    FAULT_POINT("mailbox.posted");
    ring(box, receiver, SHM_BELL_REQUESTS);
    return SHM_OK;
}

static shm_progress progress_of(uint64_t state, shm_letter letter)
{
    if (serial_of(state) != letter.serial)
        return SHM_LETTER_LOST;
    switch (phase_of(state)) {
    case POSTED:
        return SHM_LETTER_UNREAD;
    case TAKEN:
        return SHM_LETTER_TAKEN;
    case ANSWERED:
        return SHM_LETTER_ANSWERED;
    default:
        return SHM_LETTER_LOST;
    }
}

shm_progress shm_letter_check(const shm_mailbox *box, shm_letter letter, shm_content *reply)
{
    struct envelope *envelope = &box->board->letters[letter.index];
    shm_progress progress = progress_of(atomic_load(&envelope->state), letter);
    if (progress == SHM_LETTER_ANSWERED)
        *reply = content_of(box, envelope, reply_block(box, letter.index));
    return progress;
}

shm_progress shm_letter_end(const shm_mailbox *box, shm_letter letter)
{
    struct envelope *envelope = &box->board->letters[letter.index];
    for (;;) {
        uint64_t state = atomic_load(&envelope->state);
        shm_progress progress = progress_of(state, letter);
        if (progress == SHM_LETTER_LOST)
            return progress;
        if (progress != SHM_LETTER_TAKEN) {
            if (clear(box, letter.index, state))
                return progress;
        } else if (move(envelope, state, holder_of(state), ABANDONED)) {
            FAULT_POINT("mailbox.abandoned");
            (void)clear_if_orphaned(box, letter.index);
            return progress;
        }
    }
}

bool shm_letter_take(const shm_mailbox *box, bool (*accept)(void *context, uint64_t key),
                     void *context, shm_letter *letter, uint64_t *key, shm_content *request)
{
    shm_owner self = shm_self(box->segment);
    for (;;) {
        /* A letter with a later ticket might be found while an earlier one, posted behind the
         * search, is not. It is left for the next search, which its bell brings about. */
        uint64_t oldest = atomic_load(&box->board->tickets);
        uint64_t found = 0;
        for (uint32_t i = 0; i < atomic_load(&box->board->used); i++) {
            struct envelope *envelope = &box->board->letters[i];
            uint64_t state = atomic_load(&envelope->state);
            if (phase_of(state) != POSTED || atomic_load(&envelope->receiver) != self)
                continue;
            uint64_t ticket = atomic_load(&envelope->ticket);
            uint64_t its_key = atomic_load(&envelope->key);
            if (ticket < oldest && accept(context, its_key)) {
                oldest = ticket;
                found = state;
                *key = its_key;
                *letter = (shm_letter){i, serial_of(state)};
            }
        }
        if (!found)
            return false;
        struct envelope *envelope = &box->board->letters[letter->index];
        if (move(envelope, found, self, TAKEN)) {
            FAULT_POINT("mailbox.taken");
            *request = content_of(box, envelope, request_block(box, letter->index));
            return true;
        }
    }
}

bool shm_letter_is_awaited(const shm_mailbox *box, shm_letter letter)
{
    struct envelope *envelope = &box->board->letters[letter.index];
    return phase_of(atomic_load(&envelope->state)) == TAKEN &&
           shm_is_alive(box->segment, atomic_load(&envelope->sender));
}

void shm_letter_answer(const shm_mailbox *box, shm_letter letter, shm_content reply)
{
    struct envelope *envelope = &box->board->letters[letter.index];
    shm_owner self = shm_self(box->segment);
    shm_owner sender = atomic_load(&envelope->sender);
    (void)fill(box, reply_block(box, letter.index), reply); /* the code goes, even so */
    atomic_store(&envelope->size, (uint32_t)reply.size);
    atomic_store(&envelope->code, reply.code);
    if (move(envelope, state_of(self, letter.serial, TAKEN), sender, ANSWERED)) {
        FAULT_POINT("mailbox.answered");
        ring(box, sender, SHM_BELL_REPLIES);
    } else {
        clear(box, letter.index, state_of(self, letter.serial, ABANDONED));
    }
}
