/* A log that has lost commits is reported, and never followed. */
#include "tests/replicate/hosts.h"

TestSuite(log_faults, .fini = hosts_teardown);

static void assert_nobody_commits(host *a, host *b)
{
    test_await(!host_is(a, UAS_PRIMARY));
    cr_assert(uas_is_bad(host_add(a, "Refused", "")));
    assert_exit(run_uaspace("promote", b->space_name, "--timeout", "1s"), 1);
    cr_assert(uas_is_bad(host_add(b, "Refused", "")));
}

static void force_and_rebuild(host *best, host *other)
{
    assert_exit(run_uaspace("promote", best->space_name, "--force", "--timeout", "100s"), 0);
    assert_good(host_add(best, "Afterwards", "on"));
    await_same_place(best, other);
    await_value(other, "Afterwards", "on");
    test_await_output(&other->process, "The old files of the data directory are in");
    test_await(!host_worries(best, "promote --force") && !host_worries(other, "promote --force"));
}

static const char *back_up_log(void)
{
    const char *backup = test_format("%s/store", test_temp_dir());
    assert_exit(run_program("/bin/cp", "-a", nats.store, backup), 0);
    return backup;
}

static void restore_log(const char *backup)
{
    test_finish(&nats.process, SIGKILL);
    nats.store = backup;
    broker_restart();
}

Test(log_faults, lost_tail_stops_the_group_until_the_best_host_is_forced)
{
    broker_start("");
    host *a = host_found("a", "--manual");
    host *b = host_join("b", "--manual");
    host_stop(b, SIGTERM);
    const char *earlier = back_up_log();
    assert_good(host_add(a, "Acknowledged", "kept"));
    restore_log(earlier);

    test_await(host_worries(a, "the log has lost commits"));
    host_start(b, "--failover-after", "1s");
    test_await(host_worries(b, "The host a has found that the log has lost commits"));
    assert_nobody_commits(a, b);
    force_and_rebuild(a, b);
    cr_assert_str_eq(host_read(b, "Acknowledged"), "kept");
}

Test(log_faults, fork_is_not_followed)
{
    broker_start("");
    host *a = host_found("a", "--manual");
    host *b = host_join("b", "--manual");
    host_stop(b, SIGTERM);
    const char *earlier = back_up_log();
    assert_good(host_add(a, "OnlyOnA", ""));
    host_stop(a, SIGKILL);
    restore_log(earlier);
    host_ready(b, UAS_PRIMARY, TEST_ARGV("--failover-after", "2s"));
    assert_good(host_add(b, "OnlyOnB", ""));
    assert_good(host_add(b, "AlsoOnB", ""));

    host_start(a, "--manual");
    test_await(host_worries(a, "forked") && host_worries(b, "forked"));
    cr_assert_str_eq(host_read(a, "AlsoOnB"), "BadNodeIdUnknown");
    assert_nobody_commits(b, a);
    force_and_rebuild(b, a);
}

Test(log_faults, deleted_log_is_not_founded_again)
{
    broker_start("");
    host *a = host_found("a", "--manual");
    host *b = host_join("b", "--manual");
    assert_good(host_add(a, "Acknowledged", "kept"));
    await_same_place(a, b);
    broker_order("STREAM.DELETE", "");
    test_await(host_worries(a, "the log is empty") && host_worries(b, "the log is empty"));
    assert_nobody_commits(a, b);
    force_and_rebuild(b, a);
}

static void delete_log_and_force(host *only)
{
    broker_order("STREAM.DELETE", "");
    test_await(host_worries(only, "the log is empty"));
    assert_exit(run_uaspace("promote", only->space_name, "--force", "--timeout", "100s"), 0);
}

Test(log_faults, backup_from_an_earlier_forced_history_replaces_no_space)
{
    broker_start("");
    host *a = host_found("a", "--manual");
    assert_good(host_add(a, "Early", ""));
    delete_log_and_force(a);
    host_stop(host_join("b", "--manual"), SIGTERM); /* so the log has a checkpoint */
    assert_good(host_add(a, "Later", ""));
    const char *earlier = back_up_log();
    delete_log_and_force(a);
    assert_good(host_add(a, "Acknowledged", "kept"));
    restore_log(earlier);

    test_await(host_worries(a, "forked") ||
               strstr(test_read_file(a->process.out_path, NULL), "Rebuilding"));
    cr_assert(host_worries(a, "forked"));
    cr_assert_str_eq(host_read(a, "Acknowledged"), "kept");
}

Test(log_faults, hole_is_not_stepped_over)
{
    broker_start("");
    host *a = host_found("a", "--manual");
    host *b = host_join("b", "--manual");
    host_stop(b, SIGTERM);
    stream_state log;
    assert_good(host_add(a, "Removed", ""));
    test_await(stream_look(broker_channel(), STREAM_LOG, &log) == BUS_DONE);
    assert_good(host_add(a, "Beyond", ""));
    broker_order("STREAM.MSG.DELETE", test_format("{\"seq\":%d}", (int)log.last));

    host_start(b, "--manual");
    test_await(host_worries(b, "has a hole") && host_worries(a, "has a hole"));
    cr_assert_str_eq(host_read(b, "Beyond"), "BadNodeIdUnknown");
    force_and_rebuild(a, b);
}

Test(log_faults, space_of_another_group_of_that_name_does_not_stop_this_one)
{
    broker_start("");
    host *stranger = host_found("stranger", "--manual");
    assert_good(host_add(stranger, "Own", ""));
    host_stop(stranger, SIGTERM);
    broker_order("STREAM.DELETE", "");
    host *a = host_found("a", "--manual");

    host_start(stranger, "--manual");
    assert_contains(assert_exit(test_finish(&stranger->process, 0), 1).err, "is not a copy");
    stranger->process.pid = 0;
    assert_good(host_add(a, "Undisturbed", ""));
}
