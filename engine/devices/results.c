/* All use is under the host's lock. Its holder may die anywhere, so a slot is written through a
 * volatile pointer, in an order in which every step leaves it sound. */
#include "engine/devices/results.h"

#include <stdio.h>

#include <uaspace/di_ids.h>

#include "shm/heap.h"

#define KEPT_FOR (600000 * SHM_MILLISECOND)

enum {
    MAX_RESULT_BYTES = 256 << 10, /* of one set, so that any client's limits admit it */
    SEQUENCES = 1 << 21
};

typedef volatile struct transfer_slot slot;

/* The results, and then their paths. */
struct result_block {
    char reason[248];
    uint32_t count;
    uint32_t unused;
    struct result {
        volatile uas_status status;
        uint32_t path_offset;
        uint32_t path_size;
    } results[];
};

static_assert(sizeof(struct result_block) == 256 && sizeof(struct result) == 12, "layout");

/* The last result set that was sent. It fits one word, so that it changes with one store. */
typedef union cursor {
    uint64_t word;
    struct {
        uint64_t first : 21;
        uint64_t end : 21;
        uint64_t sequence : 21; /* 0 before the first set */
        uint64_t is_final : 1;
    };
} cursor;

static_assert(sizeof(cursor) == 8 && MAX_TRANSFER_PARAMETERS < 1 << 21, "layout");

static struct result_block *results_of(const di_host *host, uint32_t index)
{
    return shm_at(&host->space->segment, host->results[index]);
}

static uas_status delete_slot(const di_host *host, uint32_t index)
{
    ((slot *)&host->shared->transfers[index])->id = 0;
    return status_of(shm_retire(&host->space->segment, &host->results[index]));
}

static void end_slot(const di_host *host, uint32_t index, transfer_error error, const char *reason)
{
    struct result_block *block = results_of(host, index);
    slot *transfer = &host->shared->transfers[index];
    snprintf(block->reason, sizeof block->reason, "%s", reason);
    transfer->error = error;
    transfer->ended = shm_clock();
}

/* Ends a transfer whose driver has died, and deletes one that is too old or half made. */
static uas_status tidy_slot(const di_host *host, uint32_t index)
{
    const slot *transfer = &host->shared->transfers[index];
    if (!transfer->id)
        return host->results[index] ? delete_slot(host, index) : UAS_GOOD;
    if (transfer->ended)
        return shm_clock() - transfer->ended > KEPT_FOR ? delete_slot(host, index) : UAS_GOOD;
    if (!shm_beacon_is_lit(&host->space->segment, host->beacons, transfer->driver))
        end_slot(host, index, TRANSFER_DEVICE_ERROR, "the driver died during the transfer");
    return UAS_GOOD;
}

/* The device's own slot, else a free one, else that of the transfer which ended first. */
static uas_status choose_slot(const di_host *host, uas_handle device, uint32_t *chosen)
{
    int64_t earliest = INT64_MAX;
    for (uint32_t index = 0; index < MAX_TRANSFERS; index++) {
        TRY(tidy_slot(host, index));
        const slot *transfer = &host->shared->transfers[index];
        int64_t rank = !transfer->id                ? 0
                       : transfer->device == device ? -1
                       : transfer->ended            ? transfer->ended
                                                    : INT64_MAX;
        if (rank < earliest) {
            earliest = rank;
            *chosen = index;
        }
    }
    if (earliest == INT64_MAX)
        return fail(UAS_BAD_TOO_MANY_OPERATIONS, "%d transfers are running, which is the limit",
                    MAX_TRANSFERS);
    return delete_slot(host, *chosen);
}

static uas_status open_slot(const di_host *host, uas_handle device, const uas_string *paths,
                            uint32_t count, transfer_ticket *ticket)
{
    size_t offset = sizeof(struct result_block) + count * sizeof(struct result);
    size_t size = offset;
    for (uint32_t i = 0; i < count; i++)
        size += paths[i].length;
    if (size > INT32_MAX)
        return fail(UAS_BAD_ENCODING_LIMITS_EXCEEDED, "the parameters' paths take more than 2 GiB");
    TRY(choose_slot(host, device, &ticket->slot));
    TRY(status_of(shm_alloc(&host->space->segment, size, &host->results[ticket->slot])));

    struct result_block *block = results_of(host, ticket->slot);
    *block = (struct result_block){.count = count};
    for (uint32_t i = 0; i < count; i++) {
        block->results[i] = (struct result){0, (uint32_t)offset, (uint32_t)paths[i].length};
        memcpy((char *)block + offset, paths[i].data, paths[i].length);
        offset += paths[i].length;
    }
    host->shared->last_transfer = host->shared->last_transfer % INT32_MAX + 1;
    ticket->id = (int32_t)host->shared->last_transfer;
    slot *transfer = &host->shared->transfers[ticket->slot];
    *transfer = (struct transfer_slot){.device = device, .driver = shm_self(&host->space->segment)};
    transfer->id = ticket->id;
    return UAS_GOOD;
}

uas_status results_open(const di_host *host, uas_handle device, const uas_string *paths,
                        uint32_t count, transfer_ticket *ticket)
{
    TRY(host_lock(host));
    uas_status status = open_slot(host, device, paths, count, ticket);
    host_unlock(host);
    return status;
}

uas_status results_add(const di_host *host, transfer_ticket ticket, const uas_status *results,
                       uint32_t count)
{
    TRY(host_lock(host));
    slot *transfer = &host->shared->transfers[ticket.slot];
    bool is_ours = transfer->id == ticket.id;
    if (is_ours) {
        for (uint32_t i = 0; i < count; i++)
            results_of(host, ticket.slot)->results[transfer->done + i].status = results[i];
        transfer->done += count;
    }
    host_unlock(host);
    return is_ours ? UAS_GOOD : fail(UAS_BAD_OPERATION_ABANDONED, "a newer transfer has begun");
}

uas_status results_close(const di_host *host, transfer_ticket ticket, transfer_error error,
                         const char *reason)
{
    TRY(host_lock(host));
    if (host->shared->transfers[ticket.slot].id == ticket.id)
        end_slot(host, ticket.slot, error, reason);
    host_unlock(host);
    return UAS_GOOD;
}

/* Fetching */

typedef struct fetching {
    const di_host *host;
    const fetch_request *request;
    uint16_t di_index;
    uas_encoder *out;
} fetching;

static void encode_error(const fetching *fetch, transfer_error error, const char *reason)
{
    uas_node_id encoding =
        uas_numeric_id(fetch->di_index, UAS_DI_TransferResultErrorDataType_Encoding_DefaultBinary);
    size_t begun = uas_encode_body_begin(fetch->out, &encoding);
    uas_encode_int32(fetch->out, error);
    uas_encode_diagnostic_info(fetch->out,
                               &(uas_diagnostic_info){.additional_info = uas_str(reason)});
    uas_encode_body_end(fetch->out, begun);
}

static bool is_wanted(const fetching *fetch, const struct result *result)
{
    return !fetch->request->omit_good || !uas_is_good(result->status);
}

/* Shortens a set to what one response may hold, and says how many results that is. */
static uint32_t cut_set(const fetching *fetch, const struct result_block *block, cursor *set)
{
    const uint32_t most = fetch->request->most > 0 ? (uint32_t)fetch->request->most : UINT32_MAX;
    uint32_t count = 0;
    size_t bytes = 0;
    for (uint32_t i = set->first; i < set->end; i++) {
        if (!is_wanted(fetch, &block->results[i]))
            continue;
        if (count == most || bytes > MAX_RESULT_BYTES) {
            set->end = i % SEQUENCES;
            break;
        }
        count++;
        bytes += block->results[i].path_size + 5;
    }
    return count;
}

static void encode_set(const fetching *fetch, const struct result_block *block, cursor set,
                       uint32_t count)
{
    uas_encoder *out = fetch->out;
    uas_node_id encoding =
        uas_numeric_id(fetch->di_index, UAS_DI_TransferResultDataDataType_Encoding_DefaultBinary);
    size_t begun = uas_encode_body_begin(out, &encoding);
    uas_encode_int32(out, set.sequence);
    uas_encode_boolean(out, set.is_final);
    uas_encode_uint32(out, count);
    for (uint32_t i = set.first; i < set.end; i++) {
        const struct result *result = &block->results[i];
        if (!is_wanted(fetch, result))
            continue;
        uas_encode_bytes(out, (const char *)block + result->path_offset, result->path_size);
        uas_encode_uint32(out, result->status);
        uas_encode_diagnostic_info(out, &(uas_diagnostic_info){0});
    }
    uas_encode_body_end(out, begun);
}

/* What a failed transfer did get done is given first, and its error after that. */
static uas_status fetch_slot(const fetching *fetch, uint32_t index)
{
    slot *transfer = &fetch->host->shared->transfers[index];
    const struct result_block *block = results_of(fetch->host, index);
    cursor set = {transfer->cursor};
    const int32_t given = fetch->request->sequence;
    if (given != 0 && given != set.sequence)
        return fail(UAS_BAD_SEQUENCE_NUMBER_UNKNOWN,
                    "the last result set was number %d, not %d; give 0 to have it sent again",
                    (int)set.sequence, given);
    if (given != 0 && set.is_final) {
        TRY(delete_slot(fetch->host, index));
        return fail(UAS_BAD_NOTHING_TO_DO, "the transfer is over, and all its results are fetched");
    }
    if (given == set.sequence) {
        set.first = set.end;
        set.sequence = (uint32_t)(set.sequence % (SEQUENCES - 1) + 1) % SEQUENCES;
    }
    if (set.first == set.end)
        set.end = transfer->done % SEQUENCES;
    uint32_t count = cut_set(fetch, block, &set);

    bool is_last = transfer->ended && set.end == transfer->done;
    if (is_last && transfer->error != TRANSFER_COMPLETE && count == 0) {
        encode_error(fetch, transfer->error, block->reason);
        TRY(fetch->out->status);
        return delete_slot(fetch->host, index);
    }
    set.is_final = is_last && transfer->error == TRANSFER_COMPLETE;
    transfer->cursor = set.word;
    encode_set(fetch, block, set, count);
    return fetch->out->status;
}

static uas_status fetch_locked(const fetching *fetch)
{
    for (uint32_t index = 0; fetch->host && fetch->request->id && index < MAX_TRANSFERS; index++) {
        const slot *transfer = &fetch->host->shared->transfers[index];
        if (transfer->id != fetch->request->id || transfer->device != fetch->request->device)
            continue;
        TRY(tidy_slot(fetch->host, index));
        if (transfer->id)
            return fetch_slot(fetch, index);
    }
    encode_error(fetch, TRANSFER_INVALID_ID, "the device has no results of such a transfer");
    return fetch->out->status;
}

uas_status results_fetch(const di_host *host, uint16_t di_index, const fetch_request *request,
                         uas_encoder *out)
{
    const fetching fetch = {host, request, di_index, out};
    if (!host)
        return fetch_locked(&fetch);
    TRY(host_lock(host));
    uas_status status = fetch_locked(&fetch);
    host_unlock(host);
    return status;
}

uas_status results_sweep(const di_host *host)
{
    uint32_t index = 0;
    while (index < MAX_TRANSFERS && !host->results[index])
        index++;
    if (index == MAX_TRANSFERS)
        return UAS_GOOD;
    TRY(host_lock(host));
    uas_status status = UAS_GOOD;
    for (; status == UAS_GOOD && index < MAX_TRANSFERS; index++)
        status = tidy_slot(host, index);
    host_unlock(host);
    return status;
}
