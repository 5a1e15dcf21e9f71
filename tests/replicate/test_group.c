/* Founding and joining a group, and what travels in it. */
#include <unistd.h>

#include <uaspace/di_ids.h>
#include <uaspace/node_ids.h>
#include <uaspace/uaspace.h>

#include "tests/replicate/hosts.h"
#include "tests/support/fixture.h"
#include "tests/support/named.h"
#include "tools/replicate/rules/message.h"

TestSuite(group, .fini = hosts_teardown);

Test(group, replica_gets_the_space_its_commits_and_its_values)
{
    broker_start("");
    host *a = host_found("a", "--manual");
    assert_good(host_add(a, "Early", "before the join"));
    assert_good(host_write(a, "Speed", "slow"));
    host *b = host_join("b", "--manual");
    cr_assert_str_eq(host_read(b, "Early"), "before the join");
    cr_assert_str_eq(host_read(b, "Speed"), "slow");

    assert_good(host_add(a, "Late", "after it"));
    assert_good(host_write(a, "Late", "written"));
    await_value(b, "Late", "written");
    await_same_place(a, b);
    assert_status(host_add(b, "Own", ""), UAS_BAD_NOT_WRITABLE);
    cr_assert_str_eq(host_state(b).primary, "a");
    test_await(host_state(a).other_count == 1 && host_state(a).others[0].is_in_touch);
    cr_assert_str_eq(host_state(a).others[0].name, "b");
    cr_assert(host_worries(a, "fewer than three copies"));
    cr_assert_not(host_worries(a, "older than 2.10") || host_worries(a, "was changed"));

    uas_stats *stats = NULL;
    assert_good(uas_stats_update(b->space, &stats));
    cr_assert_eq(stats->bytes_max, 256 << 20);
    uas_stats_free(stats);
    cr_assert_eq(host_state(b).feed_size, host_state(a).feed_size);
}

Test(group, commits_and_values_larger_than_a_message_arrive_whole)
{
    broker_start("max_payload: 65536");
    host *a = host_found("a", "--manual");
    host *b = host_join("b", "--manual");
    const char *committed = long_text(1200000);
    const char *written = long_text(1300000);
    assert_good(host_add(a, "Large", committed));
    await_same_place(a, b);
    await_value(b, "Large", committed);
    assert_good(host_write(a, "Speed", written));
    test_await(strcmp(host_read(b, "Speed"), "still") != 0);
    await_value(b, "Speed", written);
    host *c = host_join("c", "--manual");
    await_value(c, "Large", committed);
}

static int count_events(host *on, uas_subscription *events, const char *until)
{
    int count = 0;
    await_value(on, "Speed", until);
    for (const uas_event *event; uas_subscription_next(events, 0, &event) == UAS_GOOD;)
        count += !event->overrun;
    return count;
}

Test(group, restarted_replica_heals_its_values_and_raises_no_event_twice)
{
    broker_start("");
    host *a = host_found("a", "--manual");
    host *b = host_join("b", "--manual");
    uas_subscription *events = NULL;
    const uas_event *event = NULL;
    assert_good(uas_subscribe(b->space, NULL, &events));
    assert_exit(run_uaspace("raise", a->space_name, "i=2253", "--message", "hot"), 0);
    do
        assert_good(uas_subscription_next(events, TEST_PATIENCE_SECONDS * 1000, &event));
    while (event->overrun);

    host_stop(b, SIGKILL);
    await_value(b, "Speed", "UncertainNoCommunicationLastUsableValue");
    assert_good(host_write(a, "Speed", "missed"));
    host_ready(b, UAS_REPLICA, TEST_ARGV("--manual"));
    cr_assert_eq(count_events(b, events, "missed"), 0);
    uas_unsubscribe(events);
}

/* Leaves `b` paused and without a connection, and `a` with one. */
static void cut_off(host *a, host *b)
{
    kill(b->process.pid, SIGSTOP);
    test_finish(&nats.process, SIGKILL);
    broker_restart();
    test_await(host_add(a, "Reconnected", "") == UAS_GOOD);
}

static bool next_is_overrun(uas_subscription *events)
{
    const uas_event *event = NULL;
    do
        assert_good(uas_subscription_next(events, TEST_PATIENCE_SECONDS * 1000, &event));
    while (!event->overrun && !uas_node_id_is(&event->type, UAS_ID_BaseEventType));
    return event->overrun;
}

static message next_live(inbox *live)
{
    letter found;
    message next;
    cr_assert_eq(inbox_next(live, TEST_PATIENCE_SECONDS * 1000ULL, &found), BUS_DONE);
    assert_good(message_decode(found.bytes, found.size, &next));
    letter_free(&found);
    return next;
}

/* Waits until the primary has sent about that much. */
static void await_live_bytes(inbox *live, size_t size)
{
    for (size_t sent = 0; sent < size;)
        sent += next_live(live).size;
}

Test(group, replica_gets_missed_events_again_or_else_an_overrun)
{
    broker_start("");
    host *a = host_found("a", "--manual");
    host *b = host_join("b", "--manual");
    uas_subscription *events = NULL;
    assert_good(uas_subscribe(b->space, NULL, &events));
    cut_off(a, b);
    inbox *live = inbox_open(broker_channel()->bus, group_subject(GROUP, "live").text, 1 << 26);
    next_live(live);
    assert_good(uas_raise_event(a->space, &UAS_INIT(uas_new_event, .severity = 500), NULL));
    await_live_bytes(live, 1);
    kill(b->process.pid, SIGCONT);
    cr_assert_not(next_is_overrun(events));

    assert_exit(run_uaspace("delete", a->space_name, "/Objects/Reconnected"), 0);
    cut_off(a, b);
    assert_good(host_write(a, "Speed", "missed"));
    inbox_close(live);
    live = inbox_open(broker_channel()->bus, group_subject(GROUP, "live").text, 1 << 26);
    next_live(live);
    assert_good(host_write(a, "Reconnected", long_text(10 << 20)));
    await_live_bytes(live, 9 << 20); /* more than the primary keeps */
    kill(b->process.pid, SIGCONT);
    cr_assert(next_is_overrun(events));
    await_value(b, "Speed", "missed");
    inbox_close(live);
    uas_unsubscribe(events);
}

Test(group, primary_repeats_live_records_that_are_asked_for_and_ignores_junk)
{
    broker_start("");
    host *a = host_found("a", "--manual");
    host *b = host_join("b", "--manual");
    bus *on = broker_channel()->bus;
    inbox *live = inbox_open(on, group_subject(GROUP, "live").text, 1 << 24);
    const message first = next_live(live);
    message ask = {.kind = MESSAGE_ASK, .number = first.number, .term = first.term, .host = "c"};
    uas_encoder bytes = {0};
    cr_assert(message_encode(&ask, &bytes));
    const subject asks = group_subject(GROUP, "ask");
    bus_send(on, &(envelope){.subject = asks.text}, bytes.data, bytes.size);
    test_await(next_live(live).checksum == first.checksum);
    inbox_close(live);

    const char *const tails[] = {"ask", "live", "heartbeat", "news.commits"};
    for (size_t i = 0; i < sizeof tails / sizeof *tails; i++) {
        const subject to = group_subject(GROUP, tails[i]);
        for (size_t size = 0; size <= bytes.size; size += size < 80 ? 20 : 1)
            bus_send(on, &(envelope){.subject = to.text}, bytes.data, size);
    }
    uas_encoder_free(&bytes);
    assert_good(host_add(a, "After", "junk"));
    await_value(b, "After", "junk");
}

Test(group, host_that_lost_its_memory_is_restored_and_catches_up)
{
    broker_start("");
    host *a = host_found("a", "--manual");
    host *b = host_join("b", "--manual", "--sync-interval", "1s");
    assert_good(host_add(a, "Journalled", "1"));
    await_same_place(a, b);
    host_stop(b, SIGKILL);
    assert_good(uas_destroy(b->space_name));
    for (int i = 0; i < 150; i++)
        assert_good(host_add(a, test_format("Missed%d", i), "2"));
    host_ready(b, UAS_REPLICA, TEST_ARGV("--manual"));
    await_same_place(a, b);
    const char *said = test_await_output(&b->process, "Restored the space");
    cr_assert_null(strstr(said, "checkpoint"), "%s", said);
}

static int lock_pump(void *space)
{
    const uas_variant context = uas_text("test");
    uas_arena outputs = {0};
    uas_call_result result;
    must(uas_call(space,
                  &UAS_INIT(uas_call_request, .object = named("Pump.Lock"),
                            .method = uas_numeric_id(2, UAS_DI_LockingServicesType_InitLock),
                            .inputs = &context, .input_count = 1),
                  &outputs, &result));
    return pause();
}

Test(group, lock_of_a_dead_process_ends_on_the_replica_too)
{
    broker_start("");
    host *a = host_found("a", "--manual");
    host *b = host_join("b", "--manual");
    fixture.space = a->space;
    must(uas_load(a->space, (const char *[]){"DI"}, 1, NULL, NULL));
    named_type(uas_numeric_id(2, UAS_DI_DeviceType), "PumpType");
    named_commit();
    must(uas_batch_add_device(named_batch(),
                              &UAS_INIT(uas_new_device, .id = named("Pump"),
                                        .browse_name = uas_name(1, "Pump"),
                                        .type_definition = named("PumpType"), .has_lock = true),
                              NULL));
    named_commit();
    const pid_t holder = test_fork(lock_pump, a->space);
    fixture.space = b->space;
    test_await(strcmp(named_text("Pump.Lock.Locked"), "true") == 0);
    kill(holder, SIGKILL);
    test_wait(holder);
    test_await(strcmp(named_text("Pump.Lock.Locked"), "false") == 0);
    assert_good(host_add(a, "Later", ""));
}

Test(group, host_behind_the_trimmed_log_is_rebuilt)
{
    broker_start("");
    host *a = host_found("a", "--manual", "--trim-after", "64K");
    host *b = host_join("b", "--manual");
    host_stop(b, SIGTERM);
    static const char *const own_files[] = {"checkpoint.bak", "journal-00000001.gz", "journals.tar",
                                            "uaspace.conf"};
    for (size_t i = 0; i < sizeof own_files / sizeof *own_files; i++)
        test_write_file(b->data_dir, own_files[i], "the user's");
    stream_state log = {0};
    for (int i = 0; log.first < 5; i++) {
        assert_good(host_add(a, test_format("Filler%d", i), long_text(70000)));
        const uint64_t count = log.last;
        test_await(stream_look(broker_channel(), STREAM_LOG, &log) == BUS_DONE &&
                   log.last >= count + 2);
    }
    host_ready(b, UAS_REPLICA, TEST_ARGV("--manual"));
    await_same_place(a, b);
    test_await_output(&b->process, "Rebuilding the space, since the log no longer goes back");
    const char *listed = run_program("/bin/ls", b->data_dir).out;
    cr_assert_null(strstr(listed, "replaced"));
    for (size_t i = 0; i < sizeof own_files / sizeof *own_files; i++)
        assert_contains(listed, own_files[i]);
    test_await(stream_look(broker_channel(), STREAM_CHECKPOINTS, &log) == BUS_DONE &&
               log.first > 1);
}

Test(group, build_that_was_cut_short_leaves_nothing_to_keep)
{
    broker_start("");
    host *a = host_found("a", "--manual"), *b = host_new("b");
    test_write_file(b->data_dir, "uaspace.lock", "");
    test_write_file(b->data_dir, "checkpoint.new", "half");
    host_ready(b, UAS_REPLICA, TEST_ARGV("--manual"));
    await_same_place(a, b);
    cr_assert_null(strstr(run_program("/bin/ls", b->data_dir).out, "replaced"));
}

Test(group, other_space_is_refused_and_left_as_it_was)
{
    broker_start("");
    host_found("a", "--manual");
    host *b = host_with_space("b");
    host_start(b, "--manual");
    assert_contains(assert_exit(test_finish(&b->process, 0), 1).err, "is not a copy");
    b->process.pid = 0;
    cr_assert_eq(host_state(b).self.role, UAS_UNREPLICATED);
    assert_good(host_add(b, "Own", ""));
}

Test(group, of_two_founders_one_wins_and_the_other_is_free_again)
{
    broker_start("");
    host *both[] = {host_with_space("a"), host_with_space("b")};
    kill(nats.process.pid, SIGSTOP);
    host_start(both[0], "--manual");
    host_start(both[1], "--manual");
    kill(nats.process.pid, SIGCONT);
    test_await(host_is(both[0], UAS_PRIMARY) || host_is(both[1], UAS_PRIMARY));
    host *loser = both[host_is(both[0], UAS_PRIMARY)];
    assert_exit(test_finish(&loser->process, 0), 1);
    loser->process.pid = 0;
    cr_assert_eq(host_state(loser).self.role, UAS_UNREPLICATED);
    assert_good(host_add(both[0], "Own", ""));
    assert_good(host_add(both[1], "Own", ""));
}

Test(group, hosts_wait_for_nats_and_for_the_founder)
{
    broker_start("");
    test_finish(&nats.process, SIGKILL);
    host *b = host_new("b");
    host_start(b, "--manual", "--json");
    test_await_output(&b->process, "{\"concern\":\"The log cannot be reached");
    broker_restart();
    test_await_output(&b->process, "waiting for a host that has the space");
    host *a = host_found("a", "--manual");
    test_await_output(&b->process, "{\"role\":\"replica\",\"in_touch\":true,\"primary\":\"a\"}\n");
    await_same_place(a, b);
}

Test(group, host_that_waits_founds_the_group_with_a_space_made_meanwhile)
{
    broker_start("");
    host *a = host_new("a");
    host_start(a, "--manual");
    test_await_output(&a->process, "waiting for a host that has the space");
    assert_good(uas_create(a->space_name, NULL));
    test_await(host_is(a, UAS_PRIMARY) && host_worries(a, "no data directory"));
}

Test(group, full_log_refuses_commits_with_the_cause)
{
    broker_start("accounts { plant { jetstream { max_file: 4MB }, users: [{user: u}] } }\n"
                 "no_auth_user: u");
    host *a = host_found("a", "--manual");
    host *b = host_join("b", "--manual");
    assert_status(host_add(a, "Large", long_text(5000000)), UAS_BAD_NO_COMMUNICATION);
    assert_error_mentions("resource limits exceeded");
    cr_assert_str_eq(host_read(a, "Large"), "BadNodeIdUnknown");
    assert_good(host_write(a, "Speed", "on"));
    await_value(b, "Speed", "on");
    await_same_place(a, b);
}

Test(group, changed_stream_is_a_concern)
{
    broker_start("");
    host *a = host_found("a", "--manual");
    broker_order("STREAM.UPDATE",
                 "{\"name\":\"uaspace_Werk_20S_C3_BCd_2E_2A_2F_3E1_log\",\"max_msgs\":1000,"
                 "\"subjects\":[\"uaspace.Werk_20S_C3_BCd_2E_2A_2F_3E1.log.*\"]}");
    test_await(host_worries(a, "max_msgs"));
}
