/* Transactions: one at a time, all or nothing whenever their process dies.
 *
 * A transaction allocates blocks, dooms those that they replace, and may change words in place,
 * provided that readers can tell that the change is not yet theirs. It takes effect by one store,
 * of a new root. Until then a log can undo it; afterwards the same log lets a survivor finish it.
 *
 *     lock -> [alloc, doom, set, note]... -> publish | abort -> unlock
 *
 * Work that must wait for something slow before anyone sees it, such as a disk, becomes a stage.
 * Its owner may then unlock, and the next holder adds its own work on top, so that one wait serves
 * all. Anyone may show a stage, and with it those before it, even without the lock: a holder that
 * is stopped leaves no owner in doubt. Ending the stages publishes those that were shown, and
 * undoes the rest.
 *
 *     (lock -> work -> stage -> unlock)... -> wait -> show -> lock -> end stages -> unlock
 */
#ifndef SHM_TXN_H
#define SHM_TXN_H

#include "shm/fault.h"
#include "shm/lock.h"

/* Takes the lock, and first finishes or undoes whatever its last holder left, but for stages. */
shm_result shm_txn_lock(shm *segment);
bool shm_txn_try_lock(shm *segment);
void shm_txn_unlock(shm *segment);

/* For a holder with long work, now and then: keeps patient waiters from giving up. */
static inline void shm_txn_progress(const shm *segment)
{
    shm_lock_progress(&segment->control->header.txn_lock);
}

/* Whether nothing is left of the last transaction, so that the next may begin. A stopped process in
 * the heap can keep publishing and aborting from getting that far; taking the lock again does. */
bool shm_txn_is_clean(const shm *segment);

/* The published root. Acquire: pairs with the release in shm_txn_publish(). A reader that sees a
 * root also sees all that its transaction wrote. */
static inline shm_ref shm_root(const shm *segment)
{
    return (shm_ref)atomic_load_explicit(&segment->state->shown, memory_order_acquire);
}

/* Allocates a block that an undo retires. */
shm_result shm_txn_alloc(shm *segment, size_t size, shm_ref *ref);

/* Retires a block, if not 0, when the transaction is published. At most once for each block. */
void shm_txn_doom(shm *segment, shm_ref ref);

/* A dated block is one that readers reach only from a root that has it, never through a word that
 * changes in place. Its first eight bytes have, in their top bits, what shm_date() gave when it was
 * made; so it need not wait for pins that reach only older roots. */
#define SHM_DATE_BITS 48
#define SHM_DATES     ((UINT64_C(1) << SHM_DATE_BITS) - 1)

/* Relaxed: a reader loads the epoch after the root, and so finds this one or a later one. */
static inline uint64_t shm_date(const shm *segment)
{
    return atomic_load_explicit(&segment->control->header.epoch, memory_order_relaxed);
}

/* As shm_txn_doom(), for a block that the caller will not look at again. While the segment is
 * `unlogged` that frees it at once, so that filling it takes little more than it then holds. */
shm_result shm_txn_drop(shm *segment, shm_ref ref, shm_kind kind);

/* The log itself, for what follows. A commit makes several entries for each node. */
enum {
    SHM_LOG_SET32 = 128,
    SHM_LOG_SET64,
    SHM_LOG_ALLOCATED,
    SHM_LOG_KIND_SHIFT = 56
};

static inline struct shm_log *shm_log_at(const shm *segment, shm_ref ref)
{
    return ref ? shm_at(segment, ref) : &segment->state->txn.log;
}

shm_result shm_txn_extend_log(shm *segment);

static inline shm_result shm_txn_log(shm *segment, uint64_t kind, uint64_t what, uint64_t old,
                                     struct shm_log_entry **entry)
{
    const struct shm_txn *txn = &segment->state->txn;
    struct shm_log *log = shm_log_at(segment, txn->last_log);
    if (__builtin_expect(log->count == SHM_LOG_ENTRIES, 0)) {
        shm_result result = shm_txn_extend_log(segment);
        if (result)
            return result;
        log = shm_log_at(segment, txn->last_log);
    }
    const uint64_t count = log->count;
    *entry = &log->entries[count];
    (*entry)->what = kind << SHM_LOG_KIND_SHIFT | what;
    (*entry)->old = old;
    atomic_signal_fence(memory_order_seq_cst);
    log->count = count + 1;
    CRASH_ORDER("txn.logged");
    return SHM_OK;
}

static inline shm_result shm_txn_log_word(shm *segment, uint64_t kind, const void *word,
                                          uint64_t old)
{
    struct shm_log_entry *entry;
    if (segment->unlogged)
        return SHM_OK;
    return shm_txn_log(segment, kind, (uint64_t)((const char *)word - segment->base), old, &entry);
}

/* Each stores a word, with release order, so that an undo restores it. */
static inline shm_result shm_txn_set32(shm *segment, _Atomic uint32_t *word, uint32_t value)
{
    shm_result result = shm_txn_log_word(segment, SHM_LOG_SET32, word,
                                         atomic_load_explicit(word, memory_order_relaxed));
    if (!result)
        atomic_store_explicit(word, value, memory_order_release);
    return result;
}

static inline shm_result shm_txn_set64(shm *segment, _Atomic uint64_t *word, uint64_t value)
{
    shm_result result = shm_txn_log_word(segment, SHM_LOG_SET64, word,
                                         atomic_load_explicit(word, memory_order_relaxed));
    if (!result)
        atomic_store_explicit(word, value, memory_order_release);
    return result;
}

/* Logs a note, of a kind below 128, for the client's undo_note() or finish_note(). Log it before
 * doing what it stands for. */
static inline shm_result shm_txn_note(shm *segment, uint32_t kind, uint32_t argument)
{
    struct shm_log_entry *entry;
    return shm_txn_log(segment, kind, argument, 0, &entry);
}

shm_savepoint shm_txn_save(const shm *segment);

/* How many bytes the work since the savepoint has allocated, less those that it has doomed. */
int64_t shm_txn_growth(const shm *segment, const shm_savepoint *since);

/* Undoes all since the savepoint. If this fails, the transaction can only be aborted. */
shm_result shm_txn_undo_to(shm *segment, const shm_savepoint *savepoint);

/* Undoes all that is not staged. What a stopped process keeps it from doing, the next locker does.
 */
void shm_txn_abort(shm *segment);

/* Publishes `root`, rings the bell and ends a transaction without stages. Cannot fail. `mark` is
 * for shm_safe_mark(). */
void shm_txn_publish(shm *segment, shm_ref root, uint64_t mark);

/* Stages. These four need the lock. */

/* Makes a stage of the work since the last one, of which there are fewer than SHM_STAGES. */
shm_stage shm_txn_stage(shm *segment, shm_ref root, uint64_t mark, uint64_t place);

static inline uint32_t shm_txn_stage_count(const shm *segment)
{
    const struct shm_txn *txn = &segment->state->txn;
    return (uint32_t)(txn->last_ticket -
                      atomic_load_explicit(&txn->ended_ticket, memory_order_relaxed));
}

/* The last stage, or NULL. */
static inline const shm_stage *shm_txn_tip(const shm *segment)
{
    const struct shm_txn *txn = &segment->state->txn;
    return shm_txn_stage_count(segment) ? &txn->stages[txn->last_ticket % SHM_STAGES] : NULL;
}

/* Whether a living owner waits for its stage to be shown. */
bool shm_txn_is_awaited(const shm *segment);

/* What a stopped process keeps this from doing now, the next locker does. */
void shm_txn_end_stages(shm *segment);

typedef enum shm_fate {
    SHM_UNDECIDED,
    SHM_SHOWN,
    SHM_DROPPED
} shm_fate;

/* For the lock's holder, or for the stage's owner until it makes another. Never waits. */
shm_fate shm_txn_fate(const shm *segment, const shm_stage *stage);

/* The same, but gives an undecided stage the fate that is `wanted`, and rings the bell. Showing
 * takes the earlier stages along, and dropping all that have not been shown. */
shm_fate shm_txn_decide(const shm *segment, const shm_stage *stage, shm_fate wanted);

#endif
