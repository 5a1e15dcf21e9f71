/* Changes of the primary, and a NATS server that fails. */
#include <nats/nats.h>
#include <sys/wait.h>

#include <uaspace/replicator.h>

#include "tests/replicate/hosts.h"

TestSuite(failover, .fini = hosts_teardown);

Test(failover, replica_takes_over_from_a_killed_primary_which_rejoins)
{
    broker_start("");
    host *a = host_found("a", "--manual");
    host *b = host_join("b", "--failover-after", "3s");
    assert_good(host_add(a, "Acknowledged", "kept"));
    host_stop(a, SIGKILL);
    test_await(host_is(b, UAS_PRIMARY));
    cr_assert_str_eq(host_read(b, "Acknowledged"), "kept");
    assert_good(host_add(b, "Later", "new"));
    assert_status(host_add(a, "Stale", ""), UAS_BAD_NO_COMMUNICATION);

    host_ready(a, UAS_REPLICA, TEST_ARGV("--manual"));
    await_same_place(a, b);
    cr_assert_str_eq(host_read(a, "Later"), "new");
}

Test(failover, paused_primary_is_fenced)
{
    broker_start("");
    host *a = host_found("a", "--manual");
    host *b = host_join("b", "--manual");
    kill(a->process.pid, SIGSTOP);
    assert_exit(run_uaspace("promote", b->space_name, "--timeout", "100s"), 0);
    assert_good(host_add(b, "Winner", "b"));
    const test_process adding =
        start_uaspace("add", a->space_name, "/Objects", "Loser", "--type", "Double");
    kill(a->process.pid, SIGCONT);
    assert_exit(test_finish(&adding, 0), 1);
    test_await(host_is(a, UAS_REPLICA));
    await_same_place(a, b);
    assert_exit(run_uaspace("read", a->space_name, "/Objects/Loser"), 1);
    cr_assert_str_eq(host_read(a, "Winner"), "b");
}

Test(failover, stopped_primary_hands_over_without_the_failover_time)
{
    broker_start("");
    host *a = host_found("a", "--failover-after", "1h");
    host *b = host_join("b", "--failover-after", "1h");
    host_stop(a, SIGTERM);
    test_await(host_is(b, UAS_PRIMARY));
    assert_good(host_add(b, "Later", ""));
}

Test(failover, restarted_primary_resumes_in_a_new_term)
{
    broker_start("");
    host *a = host_found("a", "--manual");
    host *b = host_join("b", "--manual", "--failover-after", "3s");
    host_stop(a, SIGKILL);
    test_await(host_worries(b, "run uaspace promote"));
    await_value(b, "Speed", "UncertainNoCommunicationLastUsableValue");
    assert_good(host_write(a, "Speed", "meanwhile"));
    host_ready(a, UAS_PRIMARY, TEST_ARGV("--manual"));
    assert_good(host_add(a, "Later", ""));
    await_same_place(a, b);
    await_value(b, "Speed", "meanwhile");
}

Test(failover, host_can_leave_its_group)
{
    broker_start("");
    host_found("a", "--manual");
    host *b = host_join("b", "--manual");
    assert_exit(run_uaspace("promote", b->space_name, "--alone"), 1);
    host_stop(b, SIGTERM);
    assert_exit(run_uaspace("promote", b->space_name, "--alone"), 0);
    assert_good(host_add(b, "Own", ""));
    assert_exit(run_uaspace("promote", b->space_name), 1);
}

Test(failover, commits_fail_with_the_cause_while_nats_is_down)
{
    broker_start("");
    host *a = host_found("a", "--manual", "--failover-after", "3s");
    host *b = host_join("b", "--manual");
    test_finish(&nats.process, SIGKILL);
    test_await(!host_is(a, UAS_PRIMARY) && host_worries(a, "no NATS server"));
    assert_status(host_add(a, "Refused", ""), UAS_BAD_NO_COMMUNICATION);
    assert_error_mentions("no NATS server can be reached");
    assert_good(host_write(a, "Speed", "alone"));

    broker_restart();
    test_await(host_is(a, UAS_PRIMARY));
    test_await(host_add(a, "Taken", "") == UAS_GOOD);
    await_same_place(a, b);
    await_value(b, "Speed", "alone");
    cr_assert_str_eq(host_read(b, "Refused"), "BadNodeIdUnknown");
}

static int add_in_doubt(void *on)
{
    const uas_status status = host_add(on, "Doubt", "once");
    return status == UAS_GOOD ? 0 : status == UAS_UNCERTAIN ? 1 : 2;
}

/* The server has the commit in its socket when the replicator gives up waiting, and sends it again.
 */
Test(failover, commit_without_an_answer_is_settled_from_the_log)
{
    broker_start("");
    host *a = host_found("a", "--manual");
    host *b = host_join("b", "--manual");
    assert_good(host_add(a, "Before", ""));
    const uint64_t before = host_state(a).place.commit;
    kill(nats.process.pid, SIGSTOP);
    const pid_t child = test_fork(add_in_doubt, a);
    test_await(host_worries(a, "The log cannot be reached"));
    kill(nats.process.pid, SIGCONT);
    const int outcome = test_wait(child);

    test_await(host_add(a, "After", "") == UAS_GOOD);
    await_same_place(a, b);
    const bool is_there = strcmp(host_read(b, "Doubt"), "BadNodeIdUnknown") != 0;
    cr_assert(outcome == 1 || is_there == (outcome == 0));
    cr_assert_eq(host_state(b).place.commit, before + 1 + is_there);
}

static void deny(natsConnection *connection, natsSubscription *requests, natsMsg *request,
                 void *context)
{
    (void)requests, (void)context;
    natsConnection_PublishString(
        connection, natsMsg_GetReply(request),
        strstr(natsMsg_GetSubject(request), ".INFO.")
            ? "{\"state\":{},\"config\":{\"num_replicas\":3},\"cluster\":{}}"
            : "{\"error\":{\"code\":404,\"err_code\":10037}}");
    natsMsg_Destroy(request);
}

/* As a leader does that was paused, and has yet to learn of its successor. */
Test(failover, second_answers_of_an_old_leader_are_no_fault)
{
    broker_start("");
    host *a = host_found("a", "--manual");
    natsConnection *old_leader = NULL;
    natsSubscription *requests = NULL;
    broker_channel();
    cr_assert_eq(natsConnection_ConnectTo(&old_leader, nats.url), NATS_OK);
    cr_assert_eq(natsConnection_Subscribe(&requests, old_leader, "$JS.API.STREAM.>", deny, NULL),
                 NATS_OK);
    for (int i = 0; i < 20; i++)
        assert_good(host_add(a, test_format("Missed%d", i), ""));
    host *b = host_join("b", "--manual");
    await_same_place(a, b);
    cr_assert_null(strstr(test_read_file(b->process.out_path, NULL), "has found"));
    int64_t denied = 0;
    natsSubscription_GetDelivered(requests, &denied);
    cr_assert_gt(denied, 0);
    natsSubscription_Destroy(requests);
    natsConnection_Destroy(old_leader);
}

Test(failover, relaxed_commits_reach_the_log_after_an_outage)
{
    broker_start("");
    host *a = host_found("a", "--manual", "--relaxed");
    host *b = host_join("b", "--manual");
    test_finish(&nats.process, SIGKILL);
    for (int i = 0; i < 20; i++)
        assert_good(host_add(a, test_format("Queued%d", i), ""));
    broker_restart();
    await_same_place(a, b);
}

Test(failover, relaxed_commits_that_were_lost_are_set_aside)
{
    broker_start("");
    host *a = host_found("a", "--manual", "--relaxed");
    host *b = host_join("b", "--manual");
    test_finish(&nats.process, SIGKILL);
    assert_good(host_add(a, "Lost", ""));
    host_stop(a, SIGKILL);
    broker_restart();
    assert_exit(run_uaspace("promote", b->space_name, "--timeout", "100s"), 0);
    assert_good(host_add(b, "One", ""));
    assert_good(host_add(b, "Two", ""));

    host_ready(a, UAS_REPLICA, TEST_ARGV("--manual", "--relaxed"));
    await_same_place(a, b);
    cr_assert_str_eq(host_read(a, "Lost"), "BadNodeIdUnknown");
    test_await_output(&a->process, "relaxed commits that never reached the log");
    assert_contains(run_program("/bin/ls", a->data_dir).out, "replaced");
}

/* Takes the place of a host's replicator, which has ended. */
static uas_replicator *stand_in(host *on)
{
    uas_replicator *replicator = NULL;
    const uas_replication state = {.struct_size = sizeof state, .self.is_in_touch = true};
    host_state(on);
    assert_good(uas_replicator_open(on->space, GROUP, &replicator));
    assert_good(uas_replicator_report(replicator, &state, TEST_PATIENCE_SECONDS * 1000, NULL));
    return replicator;
}

/* Gives the process of a commit that is answered, never sent, and stopped before it is seen. */
static pid_t lose_relaxed_commit(host *on)
{
    uas_replicator *replicator = stand_in(on);
    const uas_records *commits = NULL;
    const pid_t child = test_fork(add_in_doubt, on);
    assert_good(uas_replicator_take(replicator, TEST_PATIENCE_SECONDS * 1000, &commits));
    kill(child, SIGSTOP);
    cr_assert_eq(waitid(P_PID, (id_t)child, &(siginfo_t){0}, WSTOPPED), 0);
    uas_replicator_answer(replicator, UAS_GOOD, "");
    uas_replicator_close(replicator);
    return child;
}

static void await_rebuild_without_fault(host *rebuilt, uas_replica_role role)
{
    test_await(host_worries(rebuilt, "has found") ||
               strstr(test_read_file(rebuilt->process.out_path, NULL), "Built the space"));
    cr_assert(!host_worries(rebuilt, "has found"));
    test_await(host_is(rebuilt, role));
    cr_assert_str_eq(host_read(rebuilt, "Doubt"), "BadNodeIdUnknown");
}

Test(failover, relaxed_commit_that_shows_after_the_next_term_began_is_set_aside)
{
    broker_start("");
    host *a = host_found("a", "--manual", "--relaxed");
    host *b = host_join("b", "--manual");
    host_stop(a, SIGKILL);
    const pid_t child = lose_relaxed_commit(a);
    stream_state before, log;
    test_await(stream_look(broker_channel(), STREAM_LOG, &before) == BUS_DONE);
    host_start(a, "--manual", "--relaxed");
    test_await(stream_look(broker_channel(), STREAM_LOG, &log) == BUS_DONE &&
               log.last > before.last);
    kill(child, SIGCONT);
    cr_assert_eq(test_wait(child), 0);

    await_rebuild_without_fault(a, UAS_PRIMARY);
    assert_good(host_add(a, "Later", ""));
    await_same_place(a, b);
}

Test(failover, relaxed_commits_of_a_primary_that_has_stood_down_are_no_fault)
{
    broker_start("");
    host *a = host_found("a", "--manual", "--relaxed");
    host *b = host_join("b", "--manual");
    host_stop(a, SIGKILL);
    const pid_t child = lose_relaxed_commit(a);
    kill(child, SIGCONT);
    cr_assert_eq(test_wait(child), 0);
    assert_exit(run_uaspace("promote", b->space_name, "--timeout", "100s"), 0);
    uas_replicator *replicator = stand_in(a); /* one that ends before it has rebuilt the space */
    assert_good(uas_replicator_set_role(replicator, UAS_REPLICA));
    uas_replicator_close(replicator);

    host_start(a, "--manual", "--relaxed");
    await_rebuild_without_fault(a, UAS_REPLICA);
    assert_good(host_add(b, "Later", ""));
}
