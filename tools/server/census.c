/* Sessions and Subscriptions are counted by their slots, so no death can leave a count wrong. */
#include "tools/server/census.h"

#include <stdlib.h>

#include "tools/server/subscriptions/subscription.h"

static_assert(sizeof(ua_server_diagnostics_summary_data_type) <= LAST_ID_COUNTER * sizeof(uint32_t),
              "the summary is the board's first counters");

uint32_t census_count_one(const server *host, size_t offset)
{
    return atomic_fetch_add(&host->board.shared->counters[offset / sizeof(uint32_t)], 1) + 1;
}

uint32_t census_count(const server *host, slot_kind kind)
{
    uint32_t count = 0;
    for (uint32_t slot = 0, size = board_size(&host->board); slot < size; slot++) {
        slot_state state = board_state(&host->board, slot);
        count += state.word != 0 && state.kind == kind;
    }
    return count;
}

bool census_seek(const server *host, slot_kind kind, uint32_t *slot)
{
    for (uint32_t size = board_size(&host->board); *slot < size; ++*slot) {
        slot_state state = board_state(&host->board, *slot);
        if (state.word != 0 && state.kind == kind && board_note(&host->board, *slot, NOTE_SERIAL))
            return true;
    }
    return false;
}

bool census_find(const server *host, slot_kind kind, unsigned note, uint64_t value, uint32_t *slot)
{
    for (; census_seek(host, kind, slot); ++*slot)
        if (board_note(&host->board, *slot, note) == value)
            return true;
    return false;
}

static int compare_serials(const void *a, const void *b)
{
    uint32_t first = ((const census_entry *)a)->serial;
    uint32_t second = ((const census_entry *)b)->serial;
    return (first > second) - (first < second);
}

census_entry *census_list(const server *host, slot_kind kind, const uas_guid *only,
                          uas_arena *arena, uint32_t *count)
{
    uint32_t room = board_size(&host->board) + 1;
    census_entry *all = uas_arena_alloc(arena, room * sizeof *all);
    *count = 0;
    if (!all)
        return NULL;
    for (uint32_t slot = 0; *count < room && census_seek(host, kind, &slot); slot++)
        if (!only || board_note(&host->board, slot, NOTE_ID_END) == session_id_half(only, 1))
            all[(*count)++] =
                (census_entry){slot, (uint32_t)board_note(&host->board, slot, NOTE_SERIAL)};
    qsort(all, *count, sizeof *all, compare_serials);
    return all;
}

static uint32_t count_publishing_intervals(const server *host)
{
    census_entry intervals[MAX_SUBSCRIPTIONS];
    size_t count = 0;
    for (uint32_t slot = 0;
         count < COUNT_OF(intervals) && census_seek(host, SUBSCRIPTION_SLOT, &slot); slot++)
        intervals[count++].serial = (uint32_t)board_note(&host->board, slot, NOTE_DETAIL);
    qsort(intervals, count, sizeof *intervals, compare_serials);
    uint32_t distinct = 0;
    for (size_t i = 0; i < count; i++)
        distinct += i == 0 || intervals[i].serial != intervals[i - 1].serial;
    return distinct;
}

ua_server_diagnostics_summary_data_type census_summary(const server *host)
{
    ua_server_diagnostics_summary_data_type summary;
    uint32_t counters[sizeof summary / sizeof(uint32_t)];
    for (size_t i = 0; i < COUNT_OF(counters); i++)
        counters[i] = atomic_load(&host->board.shared->counters[i]);
    memcpy(&summary, counters, sizeof summary);
    summary.current_session_count = census_count(host, SESSION_SLOT);
    summary.current_subscription_count = census_count(host, SUBSCRIPTION_SLOT);
    summary.publishing_interval_count = count_publishing_intervals(host);
    return summary;
}

uas_guid census_session_id(const server *host, uint32_t slot)
{
    const uint64_t halves[] = {board_note(&host->board, slot, NOTE_ID_START),
                               board_note(&host->board, slot, NOTE_ID_END)};
    uas_guid id;
    memcpy(&id, halves, sizeof id);
    return id;
}

static void *own_around(const server *host, uint32_t slot, slot_kind kind, size_t offset)
{
    ledger *own = host->ledgers[slot];
    return own && ledger_is_held(own) && own->state.kind == kind ? (char *)own - offset : NULL;
}

session *census_own_session(const server *host, uint32_t slot)
{
    return own_around(host, slot, SESSION_SLOT, offsetof(session, ledger));
}

subscription *census_own_subscription(const server *host, uint32_t slot)
{
    return own_around(host, slot, SUBSCRIPTION_SLOT, offsetof(subscription, ledger));
}

void census_enter(server *host, ledger *own)
{
    host->ledgers[own->slot] = own;
}

void census_strike(server *host, const ledger *own)
{
    if (host->ledgers[own->slot] == own)
        host->ledgers[own->slot] = NULL;
}

uint64_t census_time_left(const server *host, uint32_t slot, uint64_t longest)
{
    uint64_t deadline = atomic_load(&host->board.shared->slots[slot].deadline);
    uint64_t left = deadline > server_now(host) ? deadline - server_now(host) : 0;
    return left < longest ? left : longest;
}

bool census_is_abandoned(const server *host, uint32_t slot, slot_state state)
{
    uint64_t deadline = atomic_load(&host->board.shared->slots[slot].deadline);
    return state.holder == 0 ||
           (board_note(&host->board, slot, NOTE_SERIAL) && server_now(host) > deadline &&
            server_now(host) - deadline > STOPPED_WORKER_GRACE_MS);
}

void census_exchange(server *host)
{
    (void)board_set_gauge(&host->board, GAUGE_CONNECTIONS, host->connection_count);
    (void)board_set_gauge(&host->board, GAUGE_ITEMS, host->item_count);
    host->others_memory =
        board_set_gauge(&host->board, GAUGE_MEMORY, host->session_memory) - host->session_memory;
}
