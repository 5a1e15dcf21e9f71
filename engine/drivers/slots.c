#include "engine/drivers/slots.h"

#include <uaspace/drivers.h>

#include "engine/drivers/keeper.h"
#include "engine/model/methods/direct.h"
#include "engine/model/scratch.h"
#include "engine/store/standing.h"
#include "shm/attachment.h"

typedef VECTOR(uas_string) source_list;

static uas_status lock_table(uas_space *space, struct source_table *table)
{
    return status_of(shm_lock(&space->segment, &table->lock, "driver"));
}

/* Taking */

static struct source_slot *make_slot(struct source_table *table, uint64_t key)
{
    uint32_t index = 0, used = atomic_load(&table->used);
    while (index < used && atomic_load(&table->slots[index].key) != SOURCE_FREE)
        index++;
    if (index == MAX_SOURCES)
        return NULL;
    struct source_slot *slot = &table->slots[index];
    atomic_store(&slot->holder, source_holder(0, SOURCE_STOPPED));
    atomic_store(&slot->sign, SHM_NO_SIGN);
    atomic_store(&slot->told, UAS_BAD_NOT_CONNECTED);
    atomic_store(&table->used, index < used ? used : used + 1);
    source_leave_hint(table, key, index);
    atomic_store(&slot->key, key); /* last: from here on, commits make gates name it */
    return slot;
}

static uas_status find_or_make(uint64_t key, taken_slot *taken)
{
    struct source_slot *slot = source_slot_of(taken->table, key);
    taken->is_new = !slot;
    if (!slot && !(slot = make_slot(taken->table, key)))
        return fail(UAS_BAD_RESOURCE_UNAVAILABLE,
                    "the space has %d drivers, which is its limit; release some", MAX_SOURCES);
    taken->slot = slot;
    return UAS_GOOD;
}

uas_status driver_slot_reserve(uas_space *space, uas_string source, uint32_t *index)
{
    taken_slot taken = {0};
    TRY(sources_open(&space->segment, &taken.table));
    TRY(lock_table(space, taken.table));
    uas_status status = find_or_make(source_key(space, source), &taken);
    shm_unlock(&taken.table->lock);
    TRY(status);
    *index = (uint32_t)(taken.slot - taken.table->slots);
    return UAS_GOOD;
}

static uas_status take_locked(uas_space *space, uint64_t key, uas_string name, taken_slot *taken)
{
    const shm *segment = &space->segment;
    TRY(find_or_make(key, taken));
    struct source_slot *slot = taken->slot;
    taken->old_holder = atomic_load(&slot->holder);
    if (source_is_held(segment, taken->table, taken->old_holder, SOURCE_TAKEN))
        return fail(UAS_BAD_ALREADY_EXISTS, "%s runs the driver \"%.*s\"",
                    shm_owner_name(segment, (shm_owner)taken->old_holder).text, (int)name.length,
                    name.data);
    atomic_store(&slot->holder, source_holder(shm_self(segment), SOURCE_TAKEN));
    return UAS_GOOD;
}

static uas_status take_slot(uas_space *space, uas_string source, uas_string name, taken_slot *taken)
{
    *taken = (taken_slot){0};
    TRY(keeper_light(space, NULL, &taken->table));
    TRY(lock_table(space, taken->table));
    uas_status status = take_locked(space, source_key(space, source), name, taken);
    shm_unlock(&taken->table->lock);
    return status;
}

static bool has_record(uas_space *space, uas_string source)
{
    uas_snapshot *snapshot = NULL;
    claim_record record;
    bool has =
        uas_snapshot_begin(space, &snapshot) != UAS_GOOD || record_find(snapshot, source, &record);
    uas_snapshot_end(snapshot);
    return has;
}

/* Only a named driver without a record can have no Variable whose gate names the slot. */
void driver_slot_give_back(uas_space *space, uas_string source, const taken_slot *taken)
{
    if (taken->is_new && source_is_named(source) && !has_record(space, source))
        atomic_store(&taken->slot->key, SOURCE_FREE);
    else
        atomic_store(&taken->slot->holder, taken->old_holder);
}

/* Releasing */

/* Finds the record of that name; or, for the null string, one with no Variable and no process. */
static uas_status find_record(uas_space *space, uas_string name, uas_arena *arena,
                              claim_record *record)
{
    uas_snapshot *snapshot = NULL;
    bool is_found = false;
    TRY(uas_snapshot_begin(space, &snapshot));
    for (size_t position = 0; !is_found && record_next(snapshot, &position, record);)
        is_found = name.data ? uas_string_equal(record->name, name)
                             : record->variable_count == 0 &&
                                   !driver_state_of(space, record->source).holder;
    uas_status status =
        is_found ? uas_arena_keep_string(arena, &record->source) : UAS_BAD_NOT_FOUND;
    if (status == UAS_GOOD)
        status = uas_arena_keep_string(arena, &record->name);
    uas_snapshot_end(snapshot);
    return status;
}

/* Gates stop naming a slot in a commit, so its key goes before that and the slot is freed after. A
 * death in between loses the slot until a restore. Meanwhile the driver's handler is held, which
 * keeps anyone from starting it under a new slot. */
static uas_status release(uas_space *space, uas_string source, uas_string name)
{
    taken_slot taken;
    TRY(take_slot(space, source, name, &taken));
    atomic_store(&taken.slot->key, SOURCE_RETIRED);
    uas_status status = release_commit(space, source);
    if (status != UAS_GOOD)
        atomic_store(&taken.slot->holder, taken.old_holder);
    atomic_store(&taken.slot->key, status == UAS_GOOD ? SOURCE_FREE : source_key(space, source));
    return status;
}

static uas_status refuse_call(void *context, uas_invocation *call)
{
    (void)context, (void)call;
    return UAS_BAD_NOT_IMPLEMENTED;
}

static uas_status find_and_release(uas_space *space, uas_string name)
{
    uas_arena arena = {0};
    claim_record record;
    uas_handler *handler = NULL;
    uas_status status = find_record(space, name, &arena, &record);
    if (status == UAS_GOOD)
        status = serve_source(space, record.source, record.name,
                              (uas_handler_options){.function = refuse_call}, &handler);
    if (status == UAS_GOOD)
        status = release(space, record.source, record.name);
    uas_handler_remove(handler);
    uas_arena_free(&arena);
    return status;
}

uas_status uas_driver_release(uas_space *space, const char *name)
{
    name = name ? name : "";
    uas_status status = find_and_release(space, uas_str(name));
    return status == UAS_BAD_NOT_FOUND ? fail(status, "there is no driver \"%s\"", name) : status;
}

/* A driver whose Variables have all been deleted keeps its slot only until another needs it. */
uas_status driver_slot_take(uas_space *space, uas_string source, uas_string name, taken_slot *taken)
{
    uas_status status = take_slot(space, source, name, taken);
    if (status != UAS_BAD_RESOURCE_UNAVAILABLE)
        return status;
    (void)find_and_release(space, (uas_string){0});
    return take_slot(space, source, name, taken);
}

uas_status serve_source(uas_space *space, uas_string source, uas_string name,
                        uas_handler_options options, uas_handler **handler)
{
    options.struct_size = sizeof options;
    options.object = source_id(source);
    uas_status status = methods_serve(space, &options, handler);
    if (status != UAS_BAD_ALREADY_EXISTS)
        return status;
    const shm_owner holder = driver_state_of(space, source).holder;
    return fail(status, "%s runs the driver \"%.*s\"",
                holder ? shm_owner_name(&space->segment, holder).text : "another process",
                (int)name.length, name.data);
}

/* Telling */

typedef struct reset {
    uint32_t slot;
    uas_data_value value;
} reset;

static uas_status write_status(void *context, uas_space *space, uas_handle variable)
{
    const reset *to = context;
    size_t done = 0;
    TRY(store_publish(space, to->slot, &variable, &to->value, 1, &done));
    return done ? UAS_GOOD : store_write(space, variable, &to->value);
}

uas_status reset_values(uas_space *space, uas_string source, uas_status status)
{
    struct source_table *table = sources_find(&space->segment);
    const struct source_slot *slot = source_slot_of(table, source_key(space, source));
    if (!slot)
        return UAS_GOOD;
    reset to = {(uint32_t)(slot - table->slots), {.status = status}};
    return each_claimed(space, source, write_status, &to);
}

static uas_status repeat(void *context, uas_space *space, uas_handle variable)
{
    (void)context;
    return store_repeat(space, variable);
}

/* One that is being started or released has its values seen to by whoever does that. */
static bool is_untold(const shm *segment, const struct source_table *table,
                      const struct source_slot *slot, uas_status *condition)
{
    int64_t now = 0;
    const uint64_t holder = atomic_load(&slot->holder);
    *condition = source_condition(segment, table, slot, &now);
    return atomic_load(&slot->key) > SOURCE_RETIRED && *condition != atomic_load(&slot->told) &&
           !(holder >> 32 == SOURCE_TAKEN && source_is_held(segment, table, holder, SOURCE_TAKEN));
}

static uas_status tell_of(uas_space *space, struct source_table *table, uas_string source)
{
    struct source_slot *slot = source_slot_of(table, source_key(space, source));
    uas_status condition;
    if (!slot || !is_untold(&space->segment, table, slot, &condition))
        return UAS_GOOD;
    /* Nobody can take the slot under the lock, so one that is found without a holder stays so. */
    if (source_is_held(&space->segment, table, atomic_load(&slot->holder), SOURCE_TAKEN))
        TRY(each_claimed(space, source, repeat, NULL));
    else
        TRY(reset_values(space, source, condition = UAS_BAD_NOT_CONNECTED));
    atomic_store(&slot->told, condition);
    return UAS_GOOD;
}

static uas_status list_sources(uas_space *space, scratch *memory, source_list *sources)
{
    uas_snapshot *snapshot = NULL;
    claim_record record;
    TRY(uas_snapshot_begin(space, &snapshot));
    for (size_t position = 0; record_next(snapshot, &position, &record);)
        PUSH(memory, sources, scratch_string(memory, record.source));
    uas_snapshot_end(snapshot);
    return scratch_status(memory);
}

uas_status slots_tell(uas_space *space)
{
    struct source_table *table = sources_find(&space->segment);
    const struct source_slot *replicator = standing_slot(space);
    bool is_due = false;
    uas_status condition;
    for (uint32_t i = 0; table && !is_due && i < atomic_load(&table->used); i++)
        is_due = &table->slots[i] != replicator &&
                 is_untold(&space->segment, table, &table->slots[i], &condition);
    if (!is_due || store_role(space) == UAS_REPLICA)
        return UAS_GOOD;

    uas_arena arena = {0};
    source_list sources = {0};
    uas_status status = list_sources(space, &(scratch){.arena = &arena}, &sources);
    if (status == UAS_GOOD && (status = lock_table(space, table)) == UAS_GOOD) {
        for (size_t i = 0; i < sources.count && status == UAS_GOOD; i++)
            status = tell_of(space, table, sources.items[i]);
        shm_unlock(&table->lock);
    }
    uas_arena_free(&arena);
    return status;
}

static uas_status write_waiting(void *context, uas_space *space, uas_handle variable)
{
    (void)context;
    return store_write_copy(space, variable,
                            &(uas_data_value){.status = UAS_BAD_WAITING_FOR_INITIAL_DATA});
}

uas_status slots_forget_values(uas_space *space)
{
    uas_arena arena = {0};
    source_list sources = {0};
    uas_status status = list_sources(space, &(scratch){.arena = &arena}, &sources);
    for (size_t i = 0; i < sources.count && status == UAS_GOOD; i++) {
        if (driver_state_of(space, sources.items[i]).holder)
            status = each_claimed(space, sources.items[i], write_waiting, NULL);
    }
    uas_arena_free(&arena);
    return status;
}

driver_state driver_state_of(const uas_space *space, uas_string source)
{
    const shm *segment = &space->segment;
    struct source_table *table = sources_find(segment);
    const struct source_slot *slot = source_slot_of(table, source_key(space, source));
    const uint64_t holder = slot ? atomic_load(&slot->holder) : 0;
    int64_t now = 0;
    driver_state found = {UAS_DRIVER_STOPPED, UAS_BAD_NOT_CONNECTED, 0};
    if (holder >> 32 == SOURCE_STOPPED)
        return found;
    if (!source_is_held(segment, table, holder, SOURCE_TAKEN)) {
        found.state = UAS_DRIVER_DEAD;
        return found;
    }
    found.holder = (shm_owner)holder;
    found.condition = source_condition(segment, table, slot, &now);
    found.state = holder >> 32 == SOURCE_TAKEN             ? UAS_DRIVER_STARTING
                  : found.condition == UAS_GOOD            ? UAS_DRIVER_RUNNING
                  : atomic_load(&slot->status) != UAS_GOOD ? UAS_DRIVER_FAULTY
                                                           : UAS_DRIVER_SILENT;
    return found;
}
