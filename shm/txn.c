/* The transaction log, and recovery. Undoing and finishing go in idempotent steps that each leave
 * the log true, so they are the same code whether the owner runs them or a survivor does, and a
 * survivor may die in them too.
 *
 * Only the lock's holder reads the log, so its words are plain or relaxed. A word that readers see
 * is stored with release order, forwards and in an undo alike: on ARM64 a reader could otherwise
 * follow it to a block that it does not yet see filled, or see two undone words out of order. */
#include "shm/txn.h"

#include "shm/blocks.h"
#include "shm/heap.h"
#include "shm/lock.h"

enum phase {
    OPEN,
    SEALED,
    PUBLISHED,
    FINISHED
};
enum {
    SET32 = 128,
    SET64,
    ALLOCATED,
    KIND_SHIFT = 56
};

static struct shm_log *log_at(const shm *segment, shm_ref ref)
{
    return ref ? shm_at(segment, ref) : &segment->state->txn.log;
}

static shm_result allocate(shm *segment, size_t size, _Atomic shm_ref *owner)
{
    return segment->may_use_reserve ? shm_alloc_reserved(segment, size, owner)
                                    : shm_alloc(segment, size, owner);
}

static shm_result extend_log(shm *segment)
{
    struct shm_txn *txn = &segment->state->txn;
    struct shm_log *full = log_at(segment, txn->last_log);
    shm_result result = allocate(segment, sizeof *full, &full->next);
    if (result)
        return result;
    shm_ref ref = atomic_load_explicit(&full->next, memory_order_relaxed);
    struct shm_log *log = log_at(segment, ref);
    log->previous = txn->last_log;
    atomic_store_explicit(&log->next, 0, memory_order_relaxed);
    log->count = 0;
    CRASH_ORDER("txn.log_extended");
    txn->last_log = ref;
    return SHM_OK;
}

static inline shm_result append(shm *segment, uint64_t kind, uint64_t what, uint64_t old,
                                struct shm_log_entry **entry)
{
    struct shm_txn *txn = &segment->state->txn;
    if (__builtin_expect(log_at(segment, txn->last_log)->count == SHM_LOG_ENTRIES, 0)) {
        shm_result result = extend_log(segment);
        if (result)
            return result;
    }
    struct shm_log *log = log_at(segment, txn->last_log);
    *entry = &log->entries[log->count];
    (*entry)->what = kind << KIND_SHIFT | what;
    (*entry)->old = old;
    atomic_signal_fence(memory_order_seq_cst);
    log->count++;
    CRASH_ORDER("txn.logged");
    return SHM_OK;
}

shm_result shm_txn_alloc(shm *segment, size_t size, shm_ref *ref)
{
    struct shm_log_entry *entry;
    shm_result result = append(segment, ALLOCATED, 0, 0, &entry);
    if (result || (result = allocate(segment, size, &entry->block)))
        return result;
    *ref = atomic_load_explicit(&entry->block, memory_order_relaxed);
    if (segment->unlogged) /* shm_txn_drop() may free it */
        log_at(segment, segment->state->txn.last_log)->count--;
    return SHM_OK;
}

/* An undo forgets these lists, so they need no order against death. */
static void doom(shm *segment, shm_ref ref, shm_kind kind)
{
    struct shm_doomed *list = &segment->state->txn.doomed[kind];
    if (!list->first)
        list->last = ref;
    block_at(segment, ref)->link = list->first;
    list->first = ref;
    list->units += block_units(segment, ref);
}

void shm_txn_doom(shm *segment, shm_ref ref)
{
    if (ref)
        doom(segment, ref, SHM_PLAIN);
}

shm_result shm_txn_drop(shm *segment, shm_ref ref, shm_kind kind)
{
    if (segment->unlogged)
        return shm_free(segment, ref);
    doom(segment, ref, kind);
    return SHM_OK;
}

static bool has_doomed(const struct shm_txn *txn)
{
    return txn->doomed[SHM_PLAIN].first | txn->doomed[SHM_PLAIN].units |
           txn->doomed[SHM_DATED].first | txn->doomed[SHM_DATED].units;
}

static shm_result log_word(shm *segment, uint64_t kind, const void *word, uint64_t old)
{
    struct shm_log_entry *entry;
    if (segment->unlogged)
        return SHM_OK;
    return append(segment, kind, (uint64_t)((const char *)word - segment->base), old, &entry);
}

shm_result shm_txn_set32(shm *segment, _Atomic uint32_t *word, uint32_t value)
{
    shm_result result =
        log_word(segment, SET32, word, atomic_load_explicit(word, memory_order_relaxed));
    if (!result)
        atomic_store_explicit(word, value, memory_order_release);
    return result;
}

shm_result shm_txn_set64(shm *segment, _Atomic uint64_t *word, uint64_t value)
{
    shm_result result =
        log_word(segment, SET64, word, atomic_load_explicit(word, memory_order_relaxed));
    if (!result)
        atomic_store_explicit(word, value, memory_order_release);
    return result;
}

shm_result shm_txn_note(shm *segment, uint32_t kind, uint32_t argument)
{
    struct shm_log_entry *entry;
    return append(segment, kind, argument, 0, &entry);
}

shm_savepoint shm_txn_save(const shm *segment)
{
    const struct shm_txn *txn = &segment->state->txn;
    return (shm_savepoint){log_at(segment, txn->last_log)->count,
                           txn->last_log,
                           {txn->doomed[SHM_PLAIN], txn->doomed[SHM_DATED]}};
}

static shm_result undo_entry(shm *segment, struct shm_log_entry *entry)
{
    uint32_t kind = (uint32_t)(entry->what >> KIND_SHIFT);
    uint64_t what = entry->what & ((UINT64_C(1) << KIND_SHIFT) - 1);
    switch (kind) {
    case SET32:
        atomic_store_explicit((_Atomic uint32_t *)(segment->base + what), (uint32_t)entry->old,
                              memory_order_release);
        return SHM_OK;
    case SET64:
        atomic_store_explicit((_Atomic uint64_t *)(segment->base + what), entry->old,
                              memory_order_release);
        return SHM_OK;
    case ALLOCATED:
        /* Retired, not freed: a reader may be looking at it, to find that it is not its own. */
        return shm_retire(segment, &entry->block);
    default:
        segment->client->undo_note(segment, kind, (uint32_t)what);
        return SHM_OK;
    }
}

/* Shortens the log to `to`, undoing its entries or just dropping them. */
static shm_result unwind(shm *segment, const shm_savepoint *to, bool undo)
{
    struct shm_txn *txn = &segment->state->txn;
    for (;;) {
        struct shm_log *log = log_at(segment, txn->last_log);
        shm_result result;
        if (atomic_load_explicit(&log->next, memory_order_relaxed) &&
            (result = shm_retire(segment, &log->next)))
            return result;
        uint64_t keep = txn->last_log == to->log ? to->count : 0;
        while (undo && log->count > keep) {
            if ((result = undo_entry(segment, &log->entries[log->count - 1])))
                return result;
            CRASH_ORDER("txn.undone");
            log->count--;
            atomic_signal_fence(memory_order_seq_cst);
        }
        log->count = keep;
        if (txn->last_log == to->log)
            return SHM_OK;
        CRASH_ORDER("txn.log_emptied");
        txn->last_log = log->previous;
    }
}

shm_result shm_txn_undo_to(shm *segment, const shm_savepoint *savepoint)
{
    struct shm_txn *txn = &segment->state->txn;
    txn->phase = OPEN;
    CRASH_ORDER("txn.unsealed"); /* or a survivor might publish it without its doomed blocks */
    txn->doomed[SHM_PLAIN] = savepoint->doomed[SHM_PLAIN];
    txn->doomed[SHM_DATED] = savepoint->doomed[SHM_DATED];
    CRASH_ORDER("txn.undoing");
    return unwind(segment, savepoint, true);
}

void shm_txn_abort(shm *segment)
{
    (void)shm_txn_undo_to(segment, &(shm_savepoint){0});
}

static void finish_notes(shm *segment)
{
    for (shm_ref ref = 0;;) {
        struct shm_log *log = log_at(segment, ref);
        for (uint64_t i = 0; i < log->count; i++) {
            uint32_t kind = (uint32_t)(log->entries[i].what >> KIND_SHIFT);
            if (kind < SET32)
                segment->client->finish_note(segment, kind, (uint32_t)log->entries[i].what);
        }
        if (ref == segment->state->txn.last_log)
            return;
        ref = atomic_load_explicit(&log->next, memory_order_relaxed);
    }
}

static shm_result finish(shm *segment)
{
    struct shm_txn *txn = &segment->state->txn;
    if (txn->phase == PUBLISHED) {
        /* Release: pairs with the acquire in shm_root(). */
        atomic_store_explicit(&segment->state->root, txn->next_root, memory_order_release);
        FAULT_POINT("txn.visible");
        shm_bell_ring(segment);
        finish_notes(segment);
        CRASH_ORDER("txn.notes_finished");
        txn->phase = FINISHED;
    }
    shm_result result = heap_lock(segment);
    if (result)
        return result;
    segment->wants_reclaim |= heap_retire_lists(segment, txn->doomed, txn->mark);
    heap_unlock(segment);
    if ((result = unwind(segment, &(shm_savepoint){0}, false)))
        return result;
    CRASH_ORDER("txn.finished");
    txn->phase = OPEN;
    return SHM_OK;
}

static void enter_phase(shm *segment, enum phase phase, shm_ref root, uint64_t mark)
{
    struct shm_txn *txn = &segment->state->txn;
    txn->next_root = root;
    txn->mark = mark;
    CRASH_ORDER("txn.whole");
    txn->phase = phase;
    CRASH_ORDER("txn.decided");
}

void shm_txn_seal(shm *segment, shm_ref root, uint64_t mark)
{
    enter_phase(segment, SEALED, root, mark);
}

void shm_txn_publish(shm *segment, shm_ref root, uint64_t mark)
{
    enter_phase(segment, PUBLISHED, root, mark);
    (void)finish(segment); /* it is visible; the next locker does whatever is left */
}

static shm_result recover(shm *segment)
{
    struct shm_txn *txn = &segment->state->txn;
    /* If the holder died under the heap lock as well, undoing that may yet change our log. */
    shm_result result = heap_lock(segment);
    if (result)
        return result;
    heap_unlock(segment);

    if (txn->phase == SEALED) {
        bool counts = false;
        if ((result = segment->client->sealed_txn_counts(segment, txn->mark, &counts)))
            return result;
        FAULT_POINT("recover.judged");
        txn->phase = counts ? PUBLISHED : OPEN;
        atomic_signal_fence(memory_order_seq_cst);
    }
    return txn->phase == OPEN ? shm_txn_undo_to(segment, &(shm_savepoint){0}) : finish(segment);
}

bool shm_txn_is_clean(const shm *segment)
{
    const struct shm_txn *txn = &segment->state->txn;
    return txn->phase == OPEN && !txn->log.count && !has_doomed(txn);
}

shm_result shm_txn_lock(shm *segment)
{
    shm_result result = shm_lock(segment, &segment->control->header.txn_lock, "commit");
    if (result)
        return result;
    FAULT_POINT("txn.locked");
    segment->may_use_reserve = false;
    if (!shm_txn_is_clean(segment) && (result = recover(segment)))
        shm_unlock(&segment->control->header.txn_lock);
    return result;
}

void shm_txn_unlock(shm *segment)
{
    bool wants_reclaim = segment->wants_reclaim;
    segment->wants_reclaim = false;
    shm_unlock(&segment->control->header.txn_lock);
    if (wants_reclaim)
        (void)shm_reclaim_some(segment); /* the next try gets what this one could not */
}
