/* A mirror is at work only while its host is the primary. */
#include "tests/mirror/sources.h"
#include "tests/support/pose.h"

#define SPEED "/Objects/A/Line/Speed"

static void setup(void)
{
    sources_setup();
    serve_open_plc();
    pose_found();
}

static void teardown(void)
{
    pose_end();
    sources_teardown();
}

TestSuite(standby, .init = setup, .fini = teardown);

static size_t count_of(const test_process *mirror, const char *words)
{
    size_t count = 0;
    for (const char *at = test_read_file(mirror->out_path, NULL); (at = strstr(at, words)); at++)
        count++;
    return count;
}

static uint64_t sessions_at_source(void)
{
    uas_stats *stats = NULL;
    uint64_t count = 0;
    must(uas_stats_update(plc.space, &stats));
    for (size_t i = 0; i < stats->attachment_count; i++)
        count += stats->attachments[i]->gauges[UAS_GAUGE_SESSIONS];
    uas_stats_free(stats);
    return count;
}

static void assert_follows(double speed)
{
    must(write_in(plc.space, "/Objects/Line/Speed", uas_double(speed)));
    test_await(shows(SPEED, test_format("%g", speed)));
}

Test(standby, it_waits_for_promotion_and_stands_down_when_demoted)
{
    pose_as(UAS_REPLICA, true);
    test_process mirror = launch_mirror("A", "--rescan", "0");
    test_await_output(&mirror, "Standing by");
    cr_assert(!exists("/Objects/A") && sessions_at_source() == 0);

    pose_as(UAS_PRIMARY, true);
    assert_follows(2);
    test_await(sessions_at_source() == 1);

    pose_as(UAS_REPLICA, true);
    test_await(count_of(&mirror, "Standing by") == 2 && sessions_at_source() == 0);
    change_plc("add /Objects/Line Flow --type Double --value 7");

    pose_as(UAS_PRIMARY, true);
    test_await(shows("/Objects/A/Line/Flow", "7"));
    assert_follows(3);
    assert_same(stop_mirror(&mirror).err, "");
}

Test(standby, values_go_on_while_the_log_is_away)
{
    test_process mirror = start_usual_mirror("A");
    pose_as(UAS_PRIMARY, false);
    assert_follows(2);
    stop_mirror(&mirror);
}

Test(standby, it_starts_afresh_if_it_slept_through_another_hosts_term)
{
    test_process mirror = start_usual_mirror("A");
    kill(mirror.pid, SIGSTOP);
    pose_as(UAS_REPLICA, true);
    pose_as(UAS_PRIMARY, true);
    kill(mirror.pid, SIGCONT);
    test_await(count_of(&mirror, "Mirroring") == 2 && shows(SPEED, "1.5"));
    stop_mirror(&mirror);
}

Test(standby, it_starts_afresh_after_a_commit_in_doubt)
{
    test_process mirror = start_usual_mirror("A");
    pose_answer(UAS_UNCERTAIN);
    change_plc("add /Objects/Line Flow --type Double --value 7");
    test_await_output(&mirror, "the test's log says so");
    pose_answer(UAS_GOOD);
    pose_as(UAS_PRIMARY, true);
    test_await(count_of(&mirror, "Mirroring") >= 2 && shows("/Objects/A/Line/Flow", "7"));
    stop_mirror(&mirror);
}

Test(standby, it_outlasts_the_remaking_of_its_replica)
{
    test_process mirror = start_usual_mirror("A");
    pose_as(UAS_REPLICA, true);
    pose_remake(NULL);
    test_await_output(&mirror, "to make it anew");
    pose_as(UAS_PRIMARY, true);
    assert_follows(2);
    stop_mirror(&mirror);
}
