/* Changes of role, restores, and leaving a group. */
#include <sys/wait.h>
#include <unistd.h>

#include "engine/store/space.h"
#include "shm/fault.h"
#include "shm/lock.h"
#include "tests/replica/pair.h"

TestSuite(roles, .fini = group_teardown);

Test(roles, after_a_failover_the_history_goes_on, .init = pair_setup)
{
    for (int round = 0; round < 3; round++) {
        assert_good(try_folder(test_format("F%d", round)));
        const uint64_t changes = state_of(&primary).role_changes;
        group_fail_over();
        cr_assert_eq(uas_role_in_group(replica.space), UAS_REPLICA);
        cr_assert_eq(state_of(&replica).role_changes, changes + 1);
        assert_good(named_write(SPEED, uas_double(round), NULL));
        assert_status(named_write(SPEED, uas_text("no"), NULL), UAS_BAD_TYPE_MISMATCH);
        ON_HOST(&replica)
        assert_status(named_write(SPEED, uas_double(9), NULL), UAS_BAD_NOT_WRITABLE);
        group_carry();
        assert_hosts_equal();
    }
}

static int commit_speed(void *unused)
{
    (void)unused;
    const uas_node_id id = named(SPEED);
    must(uas_batch_set_value(named_batch(), &id, &(uas_data_value){.value = uas_double(2)}));
    return named_try(NULL) == UAS_GOOD ? CHILD_GOOD : CHILD_REFUSED;
}

static int write_speed(void *space)
{
    const uas_node_id id = named(SPEED);
    return uas_write(space, &id, &(uas_data_value){.value = uas_double(3)}) ? CHILD_REFUSED
                                                                            : CHILD_GOOD;
}

Test(roles, a_write_that_waited_through_a_failover_is_refused, .init = pair_setup)
{
    const uas_records *commits;
    group_stop_serving();
    const pid_t committer = test_fork(commit_speed, NULL);
    must(uas_replicator_take(primary.replicator, TEST_PATIENCE_SECONDS * 1000, &commits));
    const pid_t writer = test_fork(write_speed, primary.space);
    test_await(shm_lock_is_wanted(&primary.space->segment.control->header.txn_lock));
    kill(writer, SIGSTOP);
    cr_assert_eq(waitid(P_PID, (id_t)writer, &(siginfo_t){0}, WSTOPPED), 0);
    uas_replicator_answer(primary.replicator, UAS_BAD_NO_COMMUNICATION, "another has taken over");
    cr_assert_eq(test_wait(committer), CHILD_REFUSED);
    group_fail_over();
    group_carry();
    kill(writer, SIGCONT);
    cr_assert_eq(test_wait(writer), CHILD_REFUSED);
    group_carry();
    assert_hosts_equal();
}

#ifdef UASPACE_FAULT_POINTS
static int write_and_stop(void *unused)
{
    shm_fault_arm("value.buffered", 1, SIGSTOP);
    return !unused && named_write(SPEED, uas_double(9), NULL) == UAS_BAD_NOT_WRITABLE ? 0 : 1;
}

Test(roles, a_writer_that_is_stopped_before_its_swap_does_not_write_on_a_replica,
     .init = pair_setup)
{
    pid_t child = test_fork(write_and_stop, NULL);
    cr_assert_eq(waitpid(child, NULL, WUNTRACED), child);
    group_fail_over();
    group_carry();
    kill(child, SIGCONT);
    cr_assert_eq(test_wait(child), 0);
    assert_hosts_equal();
}
#endif

static uas_status claim(uas_space *space, int32_t wait_ms, uas_driver **driver)
{
    const uas_node_id pump = named("Pump");
    return uas_driver_claim(space,
                            &UAS_INIT(uas_claim_options, .name = "plc", .nodes = &pump,
                                      .node_count = 1, .wait_ms = wait_ms),
                            driver);
}

static uas_status publish(uas_driver *driver, double speed)
{
    uas_handle node;
    must(uas_driver_find(driver, "Speed", &node));
    return uas_driver_publish(driver, node, &(uas_data_value){.value = uas_double(speed)});
}

static int stand_by(void *space)
{
    uas_driver *driver;
    must(claim(space, -1, &driver));
    must(publish(driver, 7));
    return pause();
}

Test(roles, a_driver_on_a_standby_waits_for_its_host, .init = pair_setup)
{
    uas_driver *first, *none;
    assert_good(claim(primary.space, 0, &first));
    assert_good(publish(first, 5));
    group_carry();
    assert_status(claim(replica.space, 30, &none), UAS_BAD_NOT_WRITABLE);
    pid_t second = test_fork(stand_by, replica.space);

    group_fail_over();
    test_await(strcmp(named_text(SPEED), "7") == 0);
    assert_status(publish(first, 6), UAS_BAD_NOT_WRITABLE);
    assert_error_mentions("on the primary, second");
    group_carry();
    assert_same(text_on(&replica, SPEED), "7");

    group_fail_over(); /* the first has run on, but that value is not its own */
    assert_same(named_text(SPEED), "BadWaitingForInitialData");
    assert_good(publish(first, 8));
    assert_same(named_text(SPEED), "8");
    uas_driver_stop(first);
    kill(second, SIGKILL);
    test_wait(second);
}

static void restore_replica(const uas_create_options *options)
{
    host_close(&replica);
    uas_detach(replica.space);
    must(uas_destroy(replica.name));
    must(uas_create(replica.name, options));
    must(uas_attach(replica.name, NULL, &replica.space));
}

Test(roles, a_host_comes_back_from_its_own_journal_as_a_stale_replica)
{
    /* With an interval, a space that is in no group would skip numbers. */
    const uas_create_options options = {sizeof options, .data_dir = test_temp_dir(),
                                        .sync_interval_ms = 10};
    fixture_setup();
    add_pump();
    group_found(&options);
    assert_good(try_folder("Before"));
    group_carry();
    assert_good(try_folder("After"));
    restore_replica(&options);
    cr_assert(is_on(&replica, "Before") && !is_on(&replica, "After"));
    cr_assert_eq(read_on(&replica, SPEED).status, STALE);
    ON_HOST(&replica) assert_status(try_folder("No"), UAS_BAD_NOT_WRITABLE);
    assert_status(uas_replicator_open(replica.space, "other", &replica.replicator),
                  UAS_BAD_INVALID_STATE);
    host_open(&replica);
    replica.applied = 0;
    group_carry();
    assert_hosts_equal();

    assert_status(uas_promote(replica.space, UAS_PROMOTE_ALONE, 0), UAS_BAD_INVALID_STATE);
    host_close(&replica);
    assert_status(uas_promote(replica.space, UAS_PROMOTE_SAFELY, 1000), UAS_BAD_INVALID_STATE);
    assert_good(uas_promote(replica.space, UAS_PROMOTE_ALONE, 0));
    restore_replica(&options);
    cr_assert_eq(uas_role_in_group(replica.space), UAS_UNREPLICATED);
    cr_assert_eq(read_on(&replica, SPEED).status, UAS_GOOD);
    ON_HOST(&replica) assert_good(try_folder("Own"));
}

Test(roles, a_history_that_is_founded_anew_is_not_the_old_one, .init = pair_setup)
{
    const uas_replication old = state_of(&primary);
    assert_good(uas_replicator_refound(primary.replicator));
    host_report(&primary, 1000000);
    cr_assert_eq(state_of(&primary).founded, old.place.commit + 1);
    assert_good(try_folder("New"));
    assert_status(group_apply_log(&replica), UAS_BAD_SEQUENCE_NUMBER_INVALID);
}

Test(roles, a_replica_is_made_only_from_a_whole_checkpoint, .init = pair_setup)
{
    const char *name = test_space_name();
    int file = group_save();
    cr_assert_eq(ftruncate(file, lseek(file, 0, SEEK_END) - 1), 0);
    assert_status(uas_create_replica(name, NULL, file), UAS_BAD_DECODING_ERROR);
    assert_status(uas_destroy(name), UAS_BAD_NOT_FOUND);
    close(file);
}

Test(roles, a_host_has_one_server_for_as_long_as_that_is_attached, .init = pair_setup)
{
    uas_space *server;
    must(uas_attach(primary.name, NULL, &server));
    assert_good(uas_announce_server(server, "urn:a", "opc.tcp://a:4840"));
    assert_status(uas_announce_server(primary.space, "urn:b", "b"), UAS_BAD_ALREADY_EXISTS);
    const uas_replication state = state_of(&primary);
    assert_same(state.self.server_url, "opc.tcp://a:4840");
    uas_detach(server);
    cr_assert_eq(state_of(&primary).self.server_uri[0], 0);
    const char *longest = test_format("%0*d", UAS_SERVER_URI_SIZE - 1, 0);
    assert_good(uas_announce_server(primary.space, longest, "b"));
    assert_status(uas_announce_server(primary.space, test_format("%s0", longest), "b"),
                  UAS_BAD_INVALID_ARGUMENT);
}
