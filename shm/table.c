/* Moving pieces between the heap and the table. Two maps have a bit for each piece: `table_pieces`
 * changes under the heap lock, and `open_pieces` in transactions. Both locks are held whenever a
 * piece is taken or given back, so the holder of either may read the first. */
#include "shm/table.h"

#include "shm/blocks.h"
#include "shm/thread.h"
#include "shm/txn.h"

enum {
    PAGE_PIECES = SHM_HUGE_PAGE / SHM_PIECE
};

/* Relaxed, here and below: only the holder of the transaction lock writes these words. */
static uint64_t open_in(const shm *segment, uint32_t word)
{
    return atomic_load_explicit(&segment->open_pieces[word], memory_order_relaxed);
}

static uint32_t open_count(const shm *segment)
{
    return atomic_load_explicit(&segment->state->table.open_count, memory_order_relaxed);
}

static uint32_t words_in_use(const shm *segment)
{
    return heap_peek(&segment->state->heap.end) / PIECE_UNITS / 64;
}

static bool has_closed(const shm *segment)
{
    return heap_peek(&segment->state->heap.table_count) > open_count(segment);
}

/* The lowest run of closed pieces in a word of the maps, which may be of none. */
static shm_pieces closed_in(const shm *segment, uint32_t word)
{
    uint64_t closed = segment->table_pieces[word] & ~open_in(segment, word);
    if (!closed)
        return (shm_pieces){0};
    uint32_t first = (uint32_t)__builtin_ctzll(closed);
    uint64_t others = ~(closed >> first);
    return (shm_pieces){word * 64 + first, others ? (uint32_t)__builtin_ctzll(others) : 64};
}

uint32_t shm_next_open_piece(const _Atomic uint64_t *map, uint32_t piece, uint32_t limit)
{
    for (; piece < limit; piece = (piece | 63) + 1) {
        /* Acquire: as in shm_piece_is_open(). */
        uint64_t open = atomic_load_explicit(&map[piece / 64], memory_order_acquire) >> piece % 64;
        if (open) {
            piece += (uint32_t)__builtin_ctzll(open);
            break;
        }
    }
    return piece < limit ? piece : limit;
}

bool shm_table_has(const shm *segment, uint64_t offset)
{
    return offset < (uint64_t)(segment->end - segment->base) &&
           shm_piece_is_open(segment->open_pieces, (uint32_t)(offset / SHM_PIECE));
}

/* `pieces` lie in one word of the map. */
static shm_result turn(shm *segment, shm_pieces pieces, bool opens)
{
    struct shm_table *table = &segment->state->table;
    /* Even opening may leave closed pieces with readers in them, if it is undone. */
    table->closed_by = 0;
    CRASH_ORDER("table.turning");
    uint32_t word = pieces.first / 64;
    uint32_t count =
        opens ? open_count(segment) + pieces.count : open_count(segment) - pieces.count;
    shm_result result = shm_txn_set32(segment, &table->open_count, count);
    return result ? result
                  : shm_txn_set64(segment, &segment->open_pieces[word],
                                  open_in(segment, word) ^ bits_of(pieces));
}

static shm_pieces find_closed(const shm *segment)
{
    shm_pieces pieces = {0};
    uint32_t words = words_in_use(segment);
    uint32_t from = atomic_load_explicit(&segment->state->table.last_word, memory_order_relaxed);
    for (uint32_t i = 0; has_closed(segment) && i < words && !pieces.count; i++)
        pieces = closed_in(segment, (from + i) % words);
    return pieces;
}

static uint32_t end_of_page(uint32_t piece)
{
    return (piece / PAGE_PIECES + 1) * PAGE_PIECES;
}

static shm_result take_more(shm *segment, shm_pieces *pieces)
{
    shm_result result = heap_yield_pieces(segment, segment->may_use_reserve, pieces);
    /* None were closed before, so if the page's last is, the page is new. */
    if (!result && closed_in(segment, end_of_page(pieces->first) / 64 - 1).count &&
        pieces->first % PAGE_PIECES == 0)
        segment->state->table.unseen_from = pieces->first;
    return result;
}

shm_result shm_table_open(shm *segment, void (*empty)(shm *segment, shm_pieces pieces),
                          shm_pieces *pieces)
{
    shm_result result = SHM_OK;
    *pieces = find_closed(segment);
    if (!pieces->count && (result = take_more(segment, pieces)))
        return result;
    struct shm_table *table = &segment->state->table;
    uint32_t end = pieces->first + pieces->count;
    if (table->unseen_from && end > table->unseen_from && end <= end_of_page(table->unseen_from))
        table->unseen_from = end % PAGE_PIECES ? end : 0;
    empty(segment, *pieces);
    result = shm_txn_set32(segment, &table->last_word, pieces->first / 64);
    return result ? result : turn(segment, *pieces, true);
}

shm_result shm_table_close(shm *segment, shm_pieces pieces)
{
    shm_result result = SHM_OK;
    for (uint32_t at = pieces.first, end = at + pieces.count, next; !result && at < end;
         at = next) {
        next = (at | 63) + 1 < end ? (at | 63) + 1 : end;
        result = turn(segment, (shm_pieces){at, next - at}, false);
    }
    return result;
}

bool shm_table_give_back(shm *segment)
{
    struct shm_table *table = &segment->state->table;
    if (!has_closed(segment))
        return false;
    /* As for a generation: who pins a later epoch finds the pieces closed. */
    if (!table->closed_by)
        table->closed_by = atomic_fetch_add(&segment->control->header.epoch, 1);
    shm_owner owner;
    uint32_t from = 0, to = words_in_use(segment);
    if (shm_oldest_pin(segment, &owner) <= table->closed_by) {
        from = (table->unseen_from + 63) / 64;
        to = table->unseen_from ? end_of_page(table->unseen_from) / 64 : 0;
    }
    table->unseen_from = 0;
    CRASH_ORDER("table.giving_back");
    bool has_given = false;
    for (uint32_t word = from; word < to; word++) {
        for (shm_pieces pieces; (pieces = closed_in(segment, word)).count; has_given = true) {
            if (heap_lock(segment))
                return has_given;
            heap_regain(segment, pieces);
            heap_unlock(segment);
        }
    }
    return has_given;
}
