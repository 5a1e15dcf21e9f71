/* The drivers of a sample: the model says which there are, and their slots how they are. */
#include <stdlib.h>

#include "engine/drivers/slots.h"
#include "engine/stats/sample.h"
#include "shm/attachment.h"

const char *uas_driver_state_name(uint32_t state)
{
    static const char *const names[] = {"running", "starting", "silent",
                                        "faulty",  "stopped",  "dead"};
    return state <= UAS_DRIVER_DEAD ? names[state] : NULL;
}

static int compare_names(const void *a, const void *b)
{
    return strcmp((*(const uas_driver_stats *const *)a)->name,
                  (*(const uas_driver_stats *const *)b)->name);
}

static uas_status list_drivers(const uas_snapshot *snapshot, sample *now)
{
    claim_record record;
    size_t most = 0, count = 0;
    for (size_t position = 0; record_next(snapshot, &position, &record);)
        most++;
    const uas_driver_stats **list = sample_allocate(now, most, sizeof *list);
    uas_driver_stats *entries = sample_allocate(now, most, sizeof *entries);
    if (!list || !entries)
        return fail_no_memory();
    for (size_t position = 0; record_next(snapshot, &position, &record);) {
        const driver_state found = driver_state_of(snapshot->space, record.source);
        if (!found.holder && record.variable_count == 0)
            continue;
        const char *name = uas_arena_copy(&now->arena, record.name.data, record.name.length);
        if (!name)
            return fail_no_memory();
        const attachment_sample *runner = sample_attachment_of(now, found.holder);
        entries[count] = (uas_driver_stats){name, runner ? &runner->shown : NULL,
                                            record.variable_count, found.state, found.condition};
        list[count] = &entries[count];
        count++;
    }
    qsort(list, count, sizeof *list, compare_names);
    now->shown.drivers = list;
    now->shown.driver_count = count;
    return UAS_GOOD;
}

uas_status sample_drivers(uas_space *space, sample *now)
{
    uas_snapshot *snapshot;
    TRY(uas_snapshot_begin(space, &snapshot));
    uas_status status = list_drivers(snapshot, now);
    uas_snapshot_end(snapshot);
    return status;
}
