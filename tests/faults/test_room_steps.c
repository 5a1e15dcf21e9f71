/* Killing a process at each step of moving memory between the table and the heap. */
#include "tests/faults/steps.h"

#ifdef UASPACE_FAULT_POINTS

#include "engine/store/apply/graves.h"
#include "shm/heap.h"
#include "tests/support/crowd.h"

enum {
    NODES = 1200,
    LARGE = 200000,
    LATER = 100000
};

/* A space that cannot grow, with room for the nodes. */
static void setup(void)
{
    fixture_setup_with(&UAS_INIT(uas_create_options, .max_size = 16 << 20));
    scene_build();
    crowd_begin();
    crowd_fill(LATER, LARGE);
    must(crowd_delete(LATER, LATER + 5, 0));
}

TestSuite(killed_in_full_space, .init = setup, .fini = scene_teardown);

static void add_nodes(uas_space *space)
{
    fixture.space = space;
    require(crowd_add(1, NODES, 0));
}

static void make_room(uas_space *space)
{
    (void)store_make_room(space);
}

static bool has_nodes(void)
{
    uas_snapshot *snapshot;
    uas_node_id id = uas_numeric_id(1, NODES);
    must(uas_snapshot_begin(fixture.space, &snapshot));
    bool has = uas_find(snapshot, &id, &(uas_handle){0}) == UAS_GOOD;
    uas_snapshot_end(snapshot);
    return has;
}

static void bury_nodes(void)
{
    must(crowd_delete(1, NODES + 1, 0));
    require(shm_reclaim(&fixture.space->segment) == SHM_OK);
    must(store_lock(fixture.space));
    graves_tend(fixture.space, SIZE_MAX);
    store_unlock(fixture.space);
    require(shm_reclaim(&fixture.space->segment) == SHM_OK);
}

/* There are thousands of steps, most of them alike; so the stride grows, and is never regular. */
static long next_step(long step)
{
    return step + 1 + step / 12;
}

Test(killed_in_full_space, process_that_takes_pieces_from_the_heap_loses_none)
{
    add_nodes(fixture.space);
    bury_nodes();
    make_room(fixture.space);
    uint64_t table = shm_heap_usage(&fixture.space->segment).table;
    long step = 1;
    for (; kill_at("heap.", step, add_nodes); step = next_step(step)) {
        must(uas_check_store(fixture.space));
        if (has_nodes())
            bury_nodes();
        make_room(fixture.space);
        require(shm_heap_usage(&fixture.space->segment).table <= table + (64 << 10));
    }
    cr_assert(step > 100 && has_nodes());
    cr_assert_gt(shm_heap_usage(&fixture.space->segment).table, table + (64 << 10));
}

Test(killed_in_full_space, process_that_gives_pieces_to_the_heap_loses_none)
{
    long step = 1;
    for (bool was_killed = true; was_killed; step = next_step(step)) {
        add_nodes(fixture.space);
        uint64_t table = shm_heap_usage(&fixture.space->segment).table;
        bury_nodes();
        was_killed = kill_at("", step, make_room);
        must(uas_check_store(fixture.space));
        make_room(fixture.space);
        require(shm_heap_usage(&fixture.space->segment).table + (64 << 10) < table);
    }
    cr_assert_gt(step, 30);
    must(uas_check_store(fixture.space));
}

#endif
