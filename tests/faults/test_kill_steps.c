/* SIGKILL at every fault point in turn. A leak or other damage does not heal, so the store is
 * audited only now and then, and at the end. */
#include "tests/faults/steps.h"

#ifdef UASPACE_FAULT_POINTS

#include <unistd.h>

#include "engine/store/apply/graves.h"
#include "shm/blocks.h"
#include "shm/fault.h"
#include "shm/heap.h"
#include "shm/thread.h"

TestSuite(killed, .init = scene_setup, .fini = scene_teardown);

static void audit_now_and_then(long step)
{
    if (step % 64 == 0)
        must(uas_check_store(fixture.space));
}

/* Readers look both before and after the repair, one of them through an older snapshot. Counts the
 * outcomes: [0] undone and [1] done. */
static long kill_each_turn(const char *prefix, step_work *work, long outcomes[2])
{
    long step = 1;
    for (bool was_killed = true; was_killed; step++) {
        uint64_t before = scene_turn();
        (void)store_make_room(fixture.space); /* so that each child has the same work */
        uas_snapshot *held;
        must(uas_snapshot_begin(fixture.space, &held));
        was_killed = kill_at(prefix, step, work);
        uint64_t seen = scene_turn();
        require(seen == before || seen == before + 1);

        take_a_turn(fixture.space);
        uint64_t done = scene_turn() - 1 - before;
        require(done <= 1 && before + done >= seen);
        require(scene_turn_in(held) == before);
        uas_snapshot_end(held);
        outcomes[done] += was_killed;
        audit_now_and_then(step);
    }
    must(uas_check_store(fixture.space));
    return step - 2;
}

Test(killed, committer_leaves_all_or_nothing)
{
    long outcomes[2] = {0};
    static const char *const prefixes[] = {"commit.", "txn.", "heap.stepped", "heap.logged"};
    for (size_t i = 0; i < sizeof prefixes / sizeof *prefixes; i++)
        kill_each_turn(prefixes[i], take_a_turn, outcomes);
    cr_assert(outcomes[0] > 100 && outcomes[1] > 5, "%ld undone, %ld done", outcomes[0],
              outcomes[1]);
}

static void fail_a_turn(uas_space *space)
{
    uas_batch *batch = scene_batch(space);
    uas_node_id missing = named("Missing");
    must(uas_batch_set_value(batch, &missing, &(uas_data_value){0}));
    require(uas_batch_commit(batch, NULL) == UAS_BAD_NODE_ID_UNKNOWN);
}

Test(killed, committer_that_is_undoing_its_batch_leaves_nothing)
{
    long outcomes[2] = {0};
    kill_each_turn("txn.un", fail_a_turn, outcomes);
    cr_assert(outcomes[0] > 10 && outcomes[1] == 0);
}

/* Enough for the transaction's log to need more blocks, and in the end for the indexes to grow. */
static void take_a_long_turn(uas_space *space)
{
    uas_batch *batch = scene_batch(space);
    scene_add_bulk(batch, test_format("Bulk%d", (int)getpid()), 600);
    must(uas_batch_commit(batch, NULL));
}

Test(killed, committer_of_a_long_batch_leaves_all_or_nothing)
{
    long outcomes[2] = {0};
    cr_assert_geq(kill_each_turn("txn.log_", take_a_long_turn, outcomes), 2);
    cr_assert_geq(kill_each_turn("commit.", take_a_long_turn, outcomes), 6);
}

static void make_room(uas_space *space)
{
    (void)store_make_room(space);
}

Test(killed, process_that_frees_memory_loses_none)
{
    static const char *const prefixes[] = {"txn.", "heap.stepped", "heap.logged"};
    for (size_t i = 0; i < 3; i++) {
        /* Freeing does the same for each block, so the first few show all of its steps. */
        long step = 1;
        for (bool was_killed = true; was_killed && step <= 80; step++) {
            take_a_turn(fixture.space);
            was_killed = kill_at(prefixes[i], step, make_room);
            make_room(fixture.space);
            require(shm_heap_usage(&fixture.space->segment).retired == 0);
            scene_turn();
        }
        cr_assert_gt(step, 10);
        assert_good(uas_check_store(fixture.space));
    }
}

Test(killed, writer_leaves_the_old_value_or_the_new)
{
    for (unsigned kinds = 0; kinds < 4; kinds++) {
        size_t old_size = kinds & 1 ? 100 : 0;
        long outcomes[2] = {0};
        for (long step = 1;; step++) {
            must(scene_write(fixture.space, 0, old_size));
            if (!kill_at("", step, kinds & 2 ? write_a_block : write_a_number))
                break;
            uint32_t seen = scene_stamp();
            require(seen <= 1);
            outcomes[seen]++;
            /* The next write must manage by itself; and a repair must not change what was seen. */
            if (step % 2) {
                shm_sweep(&fixture.space->segment, true);
                require(scene_stamp() == seen);
            }
        }
        cr_assert(outcomes[0] > 0 && outcomes[1] > 0);
        assert_good(uas_check_store(fixture.space));
    }
}

static void grow(uas_space *space)
{
    shm_pieces pieces;
    must(store_lock(space));
    require(heap_yield_pieces(&space->segment, false, &pieces) == SHM_OK);
    store_unlock(space);
    must(scene_write(space, 1, shm_heap_usage(&space->segment).free + 1));
}

Test(killed, process_that_grows_the_space_leaves_it_sound)
{
    long step = 1;
    /* Each step starts from a new space, until one has seen the heap grow for good. */
    for (bool has_grown = false; !has_grown; step++) {
        scene_teardown();
        scene_setup();
        uint64_t was_free = shm_heap_usage(&fixture.space->segment).free;
        require(kill_at("", step, grow));
        take_a_turn(fixture.space);
        has_grown = shm_heap_usage(&fixture.space->segment).free > was_free + SHM_HUGE_PAGE / 2;
        grow(fixture.space);
        require(scene_stamp() == 1);
        must(uas_check_store(fixture.space));
    }
    cr_assert_gt(step, 10);
}

static void repair(uas_space *space)
{
    must(store_lock(space));
    store_unlock(space);
    shm_sweep(&space->segment, true);
}

static void kill_in_recovery(const char *prefix, step_work *work, const char *in_repair,
                             uint64_t turns)
{
    long step = 1;
    for (bool was_killed = true; was_killed; step++) {
        uint64_t before = scene_turn();
        (void)store_make_room(fixture.space); /* or the child might die in a burial instead */
        require(kill_at(prefix, 1, work));
        uint32_t stamp = scene_stamp();
        was_killed = kill_at(in_repair, step, repair);
        require(scene_stamp() == stamp && scene_turn() <= before + turns);
        repair(fixture.space);
        require(scene_stamp() == stamp && scene_turn() == before + turns);
    }
    require(step > 2);
    must(uas_check_store(fixture.space));
}

Test(killed, survivor_that_undoes_a_commit_is_followed_by_the_next)
{
    kill_in_recovery("commit.prepared", take_a_turn, "", 0);
}

Test(killed, survivor_that_finishes_a_commit_is_followed_by_the_next)
{
    kill_in_recovery("txn.decided", take_a_turn, "", 1);
    kill_in_recovery("commit.cell_settling", take_a_turn, "", 1);
}

Test(killed, survivor_that_repairs_a_write_is_followed_by_the_next)
{
    kill_in_recovery("heap.stepped", write_a_block, "", 0);
    kill_in_recovery("value.taken", write_a_block, "", 0);
}

static void attach_and_leave(uas_space *space)
{
    (void)space;
    uas_space *second = scene_attach("second", 0, false);
    must(scene_write(second, 1, 0));
    uas_detach(second);
}

Test(killed, process_that_attaches_or_detaches_keeps_no_slot)
{
    long step = 1;
    while (kill_at("", step, attach_and_leave))
        step++;
    cr_assert_gt(step, 5);
    assert_good(uas_check_store(fixture.space));
    const struct shm_control *control = fixture.space->segment.control;
    for (size_t i = 1; i < SHM_MAX_ATTACHMENTS; i++)
        require(control->attachments[i].owner == 0 && control->threads[i].owner == 0);
}

static const char *new_name;

static void create(uas_space *space)
{
    (void)space;
    must(uas_create(new_name, NULL));
}

Test(killed, creator_leaves_nothing_behind)
{
    static const char *const points[] = {"grow.",       "create.formatted", "attach.locked",
                                         "heap.logged", "txn.visible",      "commit.prepared",
                                         "create.whole"};
    uas_space *space;
    new_name = test_space_name();
    for (size_t i = 0; i < sizeof points / sizeof *points; i++) {
        cr_assert(kill_at(points[i], 1, create), "%s was not reached", points[i]);
        assert_status(uas_attach(new_name, NULL, &space), UAS_BAD_NOT_FOUND);
    }
    cr_assert(kill_at("thread.unpinned", 1, create));
    assert_good(uas_attach(new_name, NULL, &space));
    assert_good(uas_check_store(space));
    uas_detach(space);
}

Test(killed, program_is_armed_by_its_environment)
{
    const char *fault = "UASPACE_FAULT=value.taken:1:9";
    assert_exit(run_program("env", fault, TEST_PROGRAM, "write", fixture.name, "ns=1;s=Live", "7"),
                KILLED);
    assert_same(named_text("Live"), "7");
}

#else

Test(killed, release_build_has_no_fault_points, .init = scene_setup, .fini = scene_teardown)
{
    const char *fault = "UASPACE_FAULT=:1:9";
    assert_exit(run_program("env", fault, TEST_PROGRAM, "write", fixture.name, "ns=1;s=Live", "7"),
                0);
}

#endif
