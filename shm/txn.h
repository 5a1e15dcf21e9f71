/* Transactions: one at a time, all or nothing whenever their process dies.
 *
 * A transaction allocates blocks, dooms those that they replace, and may change words in place,
 * provided that readers can tell that the change is not yet theirs. It takes effect by one store,
 * of a new root. Until then a log can undo it; afterwards the same log lets a survivor finish it.
 *
 *     lock -> [alloc, doom, set, note]... -> (seal -> make it durable ->) publish | abort -> unlock
 */
#ifndef SHM_TXN_H
#define SHM_TXN_H

#include "shm/segment.h"

/* Takes the lock, and first finishes or undoes whatever its last holder left. */
shm_result shm_txn_lock(shm *segment);
void shm_txn_unlock(shm *segment);

/* Whether nothing is left of the last transaction, so that the next may begin. A stopped process in
 * the heap can keep publishing and aborting from getting that far; taking the lock again does. */
bool shm_txn_is_clean(const shm *segment);

/* The published root. Acquire: pairs with the release in shm_txn_publish(). A reader that sees a
 * root also sees all that its transaction wrote. */
static inline shm_ref shm_root(const shm *segment)
{
    return atomic_load_explicit(&segment->state->root, memory_order_acquire);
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

/* Each stores a word, with release order, so that an undo restores it. */
shm_result shm_txn_set32(shm *segment, _Atomic uint32_t *word, uint32_t value);
shm_result shm_txn_set64(shm *segment, _Atomic uint64_t *word, uint64_t value);

/* Logs a note, of a kind below 128, for the client's undo_note() or finish_note(). Log it before
 * doing what it stands for. */
shm_result shm_txn_note(shm *segment, uint32_t kind, uint32_t argument);

shm_savepoint shm_txn_save(const shm *segment);

/* Undoes all since the savepoint. If this fails, the transaction can only be aborted. */
shm_result shm_txn_undo_to(shm *segment, const shm_savepoint *savepoint);

/* Undoes the transaction. What a stopped process keeps it from doing now, the next locker does. */
void shm_txn_abort(shm *segment);

/* Says that the transaction is whole. If its process dies from now on, the client's
 * sealed_txn_counts() decides whether it is published. `mark` is for shm_safe_mark(). */
void shm_txn_seal(shm *segment, shm_ref root, uint64_t mark);

/* Publishes `root`, rings the bell and ends the transaction. Cannot fail. */
void shm_txn_publish(shm *segment, shm_ref root, uint64_t mark);

#endif
