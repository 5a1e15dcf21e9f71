/* Creating and opening the store, and the callbacks by which the segment repairs it. */
#include "engine/store/open.h"

#include <stdlib.h>

#include "engine/store/apply/graves.h"
#include "engine/store/cell.h"
#include "engine/store/committers.h"
#include "engine/store/feed/record.h"
#include "engine/store/feed/watch.h"
#include "engine/types/error.h"
#include "shm/txn.h"

#define DEFAULT_SIZE      (UINT64_C(1) << 30)
#define LEAST_FEED        (UINT64_C(4) << 10)
#define MOST_FEED_UNASKED (UINT64_C(4) << 20)
#define MOST_FEED         (UINT64_C(1) << 30)

/* An attachment in one allocation. */
struct attachment {
    uas_space space;
    struct committers committers;
    struct feed_watch watch;
};

static void undo_note(shm *segment, uint32_t kind, uint32_t argument)
{
    if (kind == NOTE_SLOT_TAKEN)
        slot_undo_take(segment, argument);
    else if (kind == NOTE_GRAVES)
        graves_undo_dig(segment, argument);
    else
        cell_let_go(segment, argument);
}

static void finish_note(shm *segment, uint32_t kind, uint32_t argument)
{
    if (kind == NOTE_CELL_HELD)
        cell_settle(segment, argument);
}

static void stages_ended(shm *segment, uint64_t commit, uint64_t end)
{
    uas_space *space = (uas_space *)segment;
    if (store_is_durable(space))
        space->hooks->journal->keep(space, commit, end);
}

static void forked(shm *segment)
{
    uas_space *space = (uas_space *)segment;
    committers_reset(space->committers);
    watch_reset(space->watch);
}

static const struct shm_client client = {.version = STORE_LAYOUT_VERSION,
                                         .local_size = sizeof(struct reader),
                                         .repair_thread = cell_repair,
                                         .forked = forked,
                                         .undo_note = undo_note,
                                         .finish_note = finish_note,
                                         .stages_ended = stages_ended};

static uas_status new_space(const char *name, const store_hooks *hooks, uas_space **space)
{
    struct attachment *made = calloc(1, sizeof *made);
    char *copy = strdup(name ? name : "");
    if (!made || !copy) {
        free(made);
        free(copy);
        return fail_no_memory();
    }
    made->space = (uas_space){
        .hooks = hooks, .name = copy, .committers = &made->committers, .watch = &made->watch};
    forked(&made->space.segment);
    *space = &made->space;
    return UAS_GOOD;
}

void store_close(uas_space *space)
{
    watch_stop(space);
    uas_batch_free(space->committers->filler);
    free(space->committers->backlog);
    shm_close(&space->segment);
    free(space->name);
    free(space);
}

static uas_status end_opening(uas_space **space, uas_status status)
{
    if (status) {
        store_close(*space);
        *space = NULL;
    } else {
        (*space)->seed = (*space)->segment.control->header.identity[0];
    }
    return status;
}

static uas_status new_empty_list(shm *segment, shm_ref *ref)
{
    TRY(status_of(shm_txn_alloc(segment, sizeof(struct word_list), ref)));
    ((struct word_list *)shm_at(segment, *ref))->count = 0;
    return UAS_GOOD;
}

static uas_status format(shm *segment, uint64_t feed_size)
{
    shm_ref ref;
    TRY(feed_format(segment, feed_size));
    TRY(root_copy(segment, 0, &ref));
    struct root *root = shm_at(segment, ref);
    root->next_order = 1;
    TRY(index_begin_near(segment, &root->nodes));
    TRY(index_reserve(segment, &root->atoms, 0));
    TRY(new_empty_list(segment, &root->reference_types));
    TRY(new_empty_list(segment, &root->meta));
    shm_txn_publish(segment, ref, 0);
    return UAS_GOOD;
}

static uas_status create(uas_space *space, const uas_create_options *options)
{
    uint64_t size = options->max_size ? options->max_size : DEFAULT_SIZE;
    TRY(status_of(shm_create(&space->segment, space->name, size,
                             options->mode ? options->mode : 0600,
                             &(shm_options){.client = &client})));
    uint64_t feed = options->feed_size;
    if (!feed)
        feed = size / 64 < MOST_FEED_UNASKED ? size / 64 : MOST_FEED_UNASKED;
    if (feed < LEAST_FEED || feed > MOST_FEED || feed > size / 4)
        return fail(UAS_BAD_INVALID_ARGUMENT,
                    "the feed takes from 4 KiB to 1 GiB, and at most a quarter of the space");
    TRY(store_lock(space));
    uas_status status = format(&space->segment, UINT64_C(1) << (63 - __builtin_clzll(feed)));
    store_unlock(space);
    return status;
}

uas_status store_create(const char *name, const uas_create_options *options,
                        const store_hooks *hooks, uas_space **space)
{
    TRY(new_space(name, hooks, space));
    return end_opening(space, create(*space, options));
}

uas_status store_reveal(uas_space *space)
{
    return status_of(shm_reveal(&space->segment));
}

uas_status store_open(const char *name, const uas_attach_options *options,
                      bool may_take_spare_slots, const store_hooks *hooks, uas_space **space)
{
    TRY(new_space(name, hooks, space));
    shm_options opening = {&client, options->label, options->timeout_ms, options->read_only,
                           may_take_spare_slots};
    return end_opening(space,
                       status_of(shm_open_segment(&(*space)->segment, (*space)->name, &opening)));
}

uas_status uas_destroy(const char *name)
{
    return status_of(shm_destroy(name));
}

uas_status uas_list(void (*visit)(void *context, const char *name), void *context)
{
    return status_of(shm_list(visit, context));
}

const char *uas_space_name(const uas_space *space)
{
    return space->name;
}

bool uas_space_is_destroyed(const uas_space *space)
{
    return shm_is_destroyed(&space->segment);
}

uas_status store_check_writable(const uas_space *space)
{
    if (UNLIKELY(space->segment.read_only))
        return fail(UAS_BAD_NOT_WRITABLE, "%s is attached read-only", space->name);
    if (UNLIKELY(shm_is_destroyed(&space->segment)))
        return fail(UAS_BAD_SHUTDOWN, "the space %s was destroyed; attach to a new one",
                    space->name);
    return UAS_GOOD;
}

void store_make_durable(uas_space *space)
{
    store_state_of(&space->segment)->is_durable = true;
}

bool store_is_durable(const uas_space *space)
{
    return store_state_of(&space->segment)->is_durable;
}

const commit_latency *store_latency(const uas_space *space)
{
    return &store_state_of(&space->segment)->latency;
}
