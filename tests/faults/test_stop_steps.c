/* SIGSTOP at fault points: readers go on, and writers go on or say whom they waited for. */
#include "tests/faults/steps.h"

#ifdef UASPACE_FAULT_POINTS

#include "shm/fault.h"
#include "shm/layout.h"

TestSuite(stopped_at, .init = scene_setup, .fini = scene_teardown);

static void resume(pid_t child)
{
    require(kill(child, SIGCONT) == 0 && test_wait(child) == 0);
}

static void commit_and_write(uas_space *space)
{
    take_a_turn(space);
    write_a_block(space);
    write_a_number(space);
}

Test(stopped_at, any_step_a_writer_blocks_no_reader)
{
    pid_t child = stop_at_each(commit_and_write);
    uint64_t steps = 0, turn = 0, stamp = 0, activity = 0;
    for (; await_stop(child); steps++) {
        require(scene_turn() >= turn && scene_stamp() >= stamp);
        require(scene_stamp() == stamp || uas_activity(fixture.space) != activity);
        activity = uas_activity(fixture.space);
        turn = scene_turn();
        stamp = scene_stamp();

        uas_space *newcomer = scene_attach("newcomer", 0, steps % 2);
        uas_snapshot *snapshot;
        must(uas_snapshot_begin(newcomer, &snapshot));
        require(scene_turn_in(snapshot) == turn);
        uas_detach(newcomer);
        kill(child, SIGCONT);
    }
    cr_assert(test_wait(child) == 0 && steps > 100 && turn == 1 && stamp == 1);
}

Test(stopped_at, a_write_others_time_out_on_that_variable_only)
{
    uas_space *space = scene_attach("impatient", SHORT_TIMEOUT_MS, false);
    pid_t child = stop_at("value.taken", 1, write_a_number);
    assert_status(scene_write(space, 7, 0), UAS_BAD_TIMEOUT);
    assert_error_mentions(name_of_process(child, "victim"));
    assert_error_mentions("ns=1;s=Live");
    assert_good(scene_try_turn(space));

    uas_batch *batch = scene_batch(space);
    uas_node_id live = named("Live");
    assert_good(uas_batch_set_value(batch, &live, &(uas_data_value){0}));
    assert_status(uas_batch_commit(batch, NULL), UAS_BAD_TIMEOUT);
    assert_error_mentions(name_of_process(child, "victim"));
    uas_batch_free(batch);

    resume(child);
    cr_assert(scene_turn() == 1 && scene_stamp() == 1);
    assert_good(scene_write(space, 7, 0));
    assert_good(uas_check_store(space));
    uas_detach(space);
}

Test(stopped_at, an_allocation_small_values_are_still_written)
{
    uas_space *space = scene_attach("impatient", SHORT_TIMEOUT_MS, false);
    pid_t child = stop_at("heap.logged", 3, write_a_block);
    assert_good(scene_write(space, 7, 0));
    assert_status(scene_write(space, 8, 100), UAS_BAD_TIMEOUT);
    assert_error_mentions(name_of_process(child, "victim"));
    assert_status(scene_try_turn(space), UAS_BAD_TIMEOUT);
    assert_error_mentions(name_of_process(child, "victim"));
    resume(child);
    assert_good(scene_try_turn(space));
    cr_assert(scene_turn() == 1 && scene_stamp() == 1);
    assert_good(uas_check_store(space));
    uas_detach(space);
}

Test(stopped_at, a_commit_only_the_values_that_it_sets_must_wait)
{
    uas_space *space = scene_attach("impatient", SHORT_TIMEOUT_MS, false);
    pid_t child = stop_at("commit.prepared", 1, take_a_turn);
    assert_good(scene_write(space, 7, 100));
    uas_node_id turn = named("Line.Turn");
    assert_status(uas_write(space, &turn, &(uas_data_value){.value = uas_uint64(9)}),
                  UAS_BAD_TIMEOUT);
    assert_error_mentions(name_of_process(child, "victim"));
    resume(child);
    cr_assert_eq(scene_turn(), 1);
    uas_detach(space);
}

Test(stopped_at, any_step_of_a_write_the_audit_finds_its_blocks)
{
    for (long step = 1;; step++) {
        must(scene_write(fixture.space, 0, 100));
        pid_t child = stop_at("value.", step, write_a_block);
        if (!child) {
            cr_assert_gt(step, 5);
            break;
        }
        assert_good(uas_check_store(fixture.space));
        resume(child);
    }
}

static int attach_halfway(void *context)
{
    (void)context;
    shm_fault_arm("attach.locked", 1, SIGSTOP);
    scene_attach("latecomer", 0, true);
    return 0;
}

Test(stopped_at, taking_the_slot_of_the_dead_a_reader_does_not_revive_them)
{
    uas_space *others[SHM_COMMON_ATTACHMENTS - 2];
    pid_t committer = stop_at("commit.prepared", 1, take_a_turn);
    for (size_t i = 0; i < SHM_COMMON_ATTACHMENTS - 2; i++)
        others[i] = scene_attach("other", 0, true);
    kill_child(committer);
    pid_t reader = fork_until_stop(attach_halfway, NULL);
    assert_good(scene_try_turn(fixture.space));
    resume(reader);
    for (size_t i = 0; i < SHM_COMMON_ATTACHMENTS - 2; i++)
        uas_detach(others[i]);
}

#endif
