/* The transaction log, and recovery. Undoing and finishing go in idempotent steps that each leave
 * the log true, so they are the same code whether the owner runs them or a survivor does, and a
 * survivor may die in them too.
 *
 * Only the lock's holder reads the log, so its words are plain or relaxed. A word that readers see
 * is stored with release order, forwards and in an undo alike: on ARM64 a reader could otherwise
 * follow it to a block that it does not yet see filled, or see two undone words out of order.
 *
 * The word that has the root also has the ticket of the last stage that was shown, and a bit that
 * closes the rest. So one compare-and-swap settles any race between showing and dropping. */
#include "shm/txn.h"

#include "shm/blocks.h"
#include "shm/heap.h"

#define CLOSED (UINT64_C(1) << 63)

enum phase {
    OPEN,
    PUBLISHED,
    FINISHED
};
static shm_result allocate(shm *segment, size_t size, _Atomic shm_ref *owner)
{
    return segment->may_use_reserve ? shm_alloc_reserved(segment, size, owner)
                                    : shm_alloc(segment, size, owner);
}

shm_result shm_txn_extend_log(shm *segment)
{
    struct shm_txn *txn = &segment->state->txn;
    struct shm_log *full = shm_log_at(segment, txn->last_log);
    shm_result result = allocate(segment, sizeof *full, &full->next);
    if (result)
        return result;
    shm_ref ref = atomic_load_explicit(&full->next, memory_order_relaxed);
    struct shm_log *log = shm_log_at(segment, ref);
    log->previous = txn->last_log;
    atomic_store_explicit(&log->next, 0, memory_order_relaxed);
    log->count = 0;
    CRASH_ORDER("txn.log_extended");
    txn->last_log = ref;
    shm_txn_progress(segment);
    return SHM_OK;
}

shm_result shm_txn_alloc(shm *segment, size_t size, shm_ref *ref)
{
    struct shm_log_entry *entry;
    shm_result result = shm_txn_log(segment, SHM_LOG_ALLOCATED, 0, 0, &entry);
    if (result || (result = allocate(segment, size, &entry->block)))
        return result;
    *ref = atomic_load_explicit(&entry->block, memory_order_relaxed);
    if (segment->unlogged) /* shm_txn_drop() may free it */
        shm_log_at(segment, segment->state->txn.last_log)->count--;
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

shm_savepoint shm_txn_save(const shm *segment)
{
    const struct shm_txn *txn = &segment->state->txn;
    return (shm_savepoint){shm_log_at(segment, txn->last_log)->count,
                           txn->last_log,
                           {txn->doomed[SHM_PLAIN], txn->doomed[SHM_DATED]}};
}

int64_t shm_txn_growth(const shm *segment, const shm_savepoint *since)
{
    const struct shm_txn *txn = &segment->state->txn;
    int64_t units = 0;
    for (int i = 0; i < SHM_DOOMED_LISTS; i++)
        units -= txn->doomed[i].units - since->doomed[i].units;
    for (shm_ref ref = txn->last_log;; ref = shm_log_at(segment, ref)->previous) {
        const struct shm_log *log = shm_log_at(segment, ref);
        for (uint64_t i = ref == since->log ? since->count : 0; i < log->count; i++) {
            const struct shm_log_entry *entry = &log->entries[i];
            shm_ref block = atomic_load_explicit(&entry->block, memory_order_relaxed);
            if (entry->what >> SHM_LOG_KIND_SHIFT == SHM_LOG_ALLOCATED && block)
                units += block_units(segment, block);
        }
        if (ref == since->log)
            return units * SHM_UNIT;
    }
}

static shm_result undo_entry(shm *segment, struct shm_log_entry *entry)
{
    uint32_t kind = (uint32_t)(entry->what >> SHM_LOG_KIND_SHIFT);
    uint64_t what = entry->what & ((UINT64_C(1) << SHM_LOG_KIND_SHIFT) - 1);
    switch (kind) {
    case SHM_LOG_SET32:
        atomic_store_explicit((_Atomic uint32_t *)(segment->base + what), (uint32_t)entry->old,
                              memory_order_release);
        return SHM_OK;
    case SHM_LOG_SET64:
        atomic_store_explicit((_Atomic uint64_t *)(segment->base + what), entry->old,
                              memory_order_release);
        return SHM_OK;
    case SHM_LOG_ALLOCATED:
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
        struct shm_log *log = shm_log_at(segment, txn->last_log);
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
        shm_txn_progress(segment);
    }
}

shm_result shm_txn_undo_to(shm *segment, const shm_savepoint *savepoint)
{
    struct shm_txn *txn = &segment->state->txn;
    txn->doomed[SHM_PLAIN] = savepoint->doomed[SHM_PLAIN];
    txn->doomed[SHM_DATED] = savepoint->doomed[SHM_DATED];
    CRASH_ORDER("txn.undoing");
    return unwind(segment, savepoint, true);
}

static shm_result undo_unstaged(shm *segment)
{
    const shm_stage *tip = shm_txn_tip(segment);
    return shm_txn_undo_to(segment, tip ? &tip->end : &(shm_savepoint){0});
}

void shm_txn_abort(shm *segment)
{
    (void)undo_unstaged(segment);
}

static uint64_t shown_word(uint64_t ticket, shm_ref root)
{
    return (ticket << 32 & ~CLOSED) | root;
}

/* Tickets that are open at once lie so close together that 31 bits can compare them. */
static bool has_shown(uint64_t word, uint64_t ticket)
{
    return (int32_t)((uint32_t)((word >> 32) - ticket) << 1) >= 0;
}

static void finish_notes(shm *segment)
{
    for (shm_ref ref = 0;;) {
        struct shm_log *log = shm_log_at(segment, ref);
        for (uint64_t i = 0; i < log->count; i++) {
            uint32_t kind = (uint32_t)(log->entries[i].what >> SHM_LOG_KIND_SHIFT);
            if (kind < SHM_LOG_SET32)
                segment->client->finish_note(segment, kind, (uint32_t)log->entries[i].what);
        }
        if (ref == segment->state->txn.last_log)
            return;
        ref = atomic_load_explicit(&log->next, memory_order_relaxed);
        shm_txn_progress(segment);
    }
}

static shm_result finish(shm *segment)
{
    struct shm_txn *txn = &segment->state->txn;
    if (txn->phase == PUBLISHED) {
        if (shm_txn_tip(segment))
            segment->client->stages_ended(segment, txn->mark, txn->place);
        /* Release: pairs with the acquire in shm_root(), and in shm_txn_fate(). */
        atomic_store_explicit(&segment->state->shown, shown_word(txn->last_ticket, txn->next_root),
                              memory_order_release);
        FAULT_POINT("txn.visible");
        shm_bell_ring(segment);
        finish_notes(segment);
        atomic_store_explicit(&txn->ended_ticket, txn->last_ticket, memory_order_release);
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

static shm_result publish(shm *segment, shm_ref root, uint64_t mark, uint64_t place)
{
    struct shm_txn *txn = &segment->state->txn;
    txn->next_root = root;
    txn->mark = mark;
    txn->place = place;
    CRASH_ORDER("txn.whole");
    txn->phase = PUBLISHED;
    CRASH_ORDER("txn.decided");
    return finish(segment);
}

void shm_txn_publish(shm *segment, shm_ref root, uint64_t mark)
{
    (void)publish(segment, root, mark,
                  0); /* it is visible; the next locker does whatever is left */
}

shm_stage shm_txn_stage(shm *segment, shm_ref root, uint64_t mark, uint64_t place)
{
    struct shm_txn *txn = &segment->state->txn;
    shm_stage stage = {shm_txn_save(segment), txn->last_ticket + 1, mark, place, root,
                       shm_self(segment)};
    txn->stages[stage.ticket % SHM_STAGES] = stage;
    CRASH_ORDER("txn.staging");
    txn->last_ticket = stage.ticket;
    CRASH_ORDER("txn.staged");
    return stage;
}

static _Atomic uint64_t *dropped_ticket_of(const shm *segment, const shm_stage *stage)
{
    return &segment->control->attachments[shm_owner_index(stage->owner)].dropped_ticket;
}

/* `ended_ticket` is read after `word`, for an owner that was stopped for 2^30 tickets. */
static shm_fate fate_by(const shm *segment, const shm_stage *stage, uint64_t word)
{
    if (atomic_load(&segment->state->txn.ended_ticket) >= stage->ticket ||
        has_shown(word, stage->ticket))
        return atomic_load(dropped_ticket_of(segment, stage)) == stage->ticket ? SHM_DROPPED
                                                                               : SHM_SHOWN;
    return word & CLOSED ? SHM_DROPPED : SHM_UNDECIDED;
}

shm_fate shm_txn_fate(const shm *segment, const shm_stage *stage)
{
    return fate_by(segment, stage, atomic_load(&segment->state->shown));
}

shm_fate shm_txn_decide(const shm *segment, const shm_stage *stage, shm_fate wanted)
{
    uint64_t word = atomic_load(&segment->state->shown);
    do {
        shm_fate fate = fate_by(segment, stage, word);
        if (fate != SHM_UNDECIDED)
            return fate;
        FAULT_POINT("txn.deciding");
    } while (!atomic_compare_exchange_strong(
        &segment->state->shown, &word,
        wanted == SHM_SHOWN ? shown_word(stage->ticket, stage->root) : word | CLOSED));
    FAULT_POINT("txn.shown");
    shm_bell_ring(segment);
    return wanted;
}

bool shm_txn_is_awaited(const shm *segment)
{
    const struct shm_txn *txn = &segment->state->txn;
    for (uint32_t i = 0; i < shm_txn_stage_count(segment); i++) {
        const shm_stage *stage = &txn->stages[(txn->last_ticket - i) % SHM_STAGES];
        if (shm_txn_fate(segment, stage) == SHM_UNDECIDED && shm_is_alive(segment, stage->owner))
            return true;
    }
    return false;
}

static shm_result end_stages(shm *segment)
{
    struct shm_txn *txn = &segment->state->txn;
    uint64_t word = atomic_fetch_or(&segment->state->shown, CLOSED);
    FAULT_POINT("txn.closed");
    shm_stage kept = {.root = (shm_ref)word};
    /* Oldest first, since a dead owner's slot may have had a new one. */
    for (uint64_t ticket = atomic_load(&txn->ended_ticket) + 1; ticket <= txn->last_ticket;
         ticket++) {
        const shm_stage *stage = &txn->stages[ticket % SHM_STAGES];
        if (has_shown(word, ticket))
            kept = *stage;
        else
            atomic_store(dropped_ticket_of(segment, stage), ticket);
    }
    shm_result result = shm_txn_undo_to(segment, &kept.end);
    return result ? result : publish(segment, kept.root, kept.mark, kept.place);
}

void shm_txn_end_stages(shm *segment)
{
    (void)end_stages(segment);
}

static shm_result recover(shm *segment)
{
    struct shm_txn *txn = &segment->state->txn;
    /* If the holder died under the heap lock as well, undoing that may yet change our log. */
    shm_result result = heap_lock(segment);
    if (result)
        return result;
    heap_unlock(segment);

    if (txn->phase != OPEN)
        return finish(segment);
    if (atomic_load(&segment->state->shown) & CLOSED)
        return end_stages(segment);
    if (!shm_txn_tip(segment))
        segment->client->stages_ended(segment, 0, 0);
    return undo_unstaged(segment);
}

bool shm_txn_is_clean(const shm *segment)
{
    const struct shm_txn *txn = &segment->state->txn;
    return txn->phase == OPEN && !txn->log.count && !shm_txn_stage_count(segment) &&
           !has_doomed(txn);
}

static shm_result begin_holding(shm *segment)
{
    shm_result result = SHM_OK;
    FAULT_POINT("txn.locked");
    segment->may_use_reserve = false;
    if (!shm_txn_is_clean(segment) && (result = recover(segment)))
        shm_unlock(&segment->control->header.txn_lock);
    return result;
}

shm_result shm_txn_lock(shm *segment)
{
    shm_result result = shm_lock(segment, &segment->control->header.txn_lock, "commit");
    return result ? result : begin_holding(segment);
}

bool shm_txn_try_lock(shm *segment)
{
    return shm_try_lock(segment, &segment->control->header.txn_lock) &&
           begin_holding(segment) == SHM_OK;
}

void shm_txn_unlock(shm *segment)
{
    bool wants_reclaim = segment->wants_reclaim;
    segment->wants_reclaim = false;
    shm_unlock(&segment->control->header.txn_lock);
    if (wants_reclaim)
        (void)shm_reclaim_some(segment); /* the next try gets what this one could not */
}
