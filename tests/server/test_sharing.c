/* What one Session subscribes to, or one client writes, is no burden to the others. */
#include <stdlib.h>

#include "tests/server/serving.h"

enum {
    WRITES = 10000
};

TestSuite(sharing, .init = serving_setup, .fini = serving_teardown);

/* As another client, which causes an audit Event for each. */
static void write_many(void)
{
    static ua_write_value operations[WRITES];
    for (uint32_t i = 0; i < WRITES; i++)
        operations[i] = (ua_write_value){ID("A"), UAS_ATTR_VALUE, .value.value = uas_double(i)};
    client writer;
    ua_write_response response;
    assert_good(client_start(&writer, served.url, NULL));
    assert_good(CLIENT_CALL(&writer, write, (&(ua_write_request){operations, WRITES}), &response));
    assert_good(response.results[WRITES - 1]);
    client_close(&writer);
}

/* Waits until the server has raised the audit Events of write_many(), with `between` after each
 * `step` of them. */
static void write_and_await_audit(void (*between)(void), uint32_t step)
{
    uas_subscription *all = NULL;
    const uas_event *event = NULL;
    must(uas_subscribe(fixture.space, NULL, &all));
    write_many();
    const uas_qualified_name name = uas_name(0, "NewValue");
    for (uint32_t seen = 0; !event || uas_event_get(event, &name, 1).as.float64 != WRITES - 1;) {
        must(uas_subscription_next(all, 30 * SECOND_MS, &event));
        if (event->overrun) /* the last may be among those lost, so cause another like it */
            assert_good(write_value(&user, ID("A"), uas_double(WRITES - 1)));
        if (between && ++seen % step == 0)
            between();
    }
    uas_unsubscribe(all);
}

static uint16_t alarms;

static void raise_alarm(void)
{
    raise_event(200 + ++alarms);
}

/* Gives how many other Events came. */
static uint32_t assert_all_alarms_arrive(void)
{
    ua_monitoring_parameters parameters = {.filter = select_fields("Severity")};
    assert_good(
        create_item(create_subscription(), STANDARD(Server), UAS_ATTR_EVENT_NOTIFIER, parameters)
            .status_code);
    for (int i = 0; i < 20; i++)
        raise_alarm();
    for (int i = 0; i < 3; i++)
        write_and_await_audit(raise_alarm, 500);
    raise_alarm();
    uint32_t others = 0;
    for (uint16_t seen = 0; seen < alarms;) {
        ua_event_notification_list list = await_events();
        for (uint32_t i = 0; i < list.events_count; i++) {
            uint16_t severity = list.events[i].event_fields->as.uint16;
            others += severity <= 200;
            if (severity > 200)
                cr_assert_eq(severity, 200 + ++seen, "alarm %u was lost", seen);
        }
    }
    return others;
}

Test(sharing, audit_events_cost_no_alarm_of_one_who_may_not_see_them)
{
    start_usual_server();
    cr_assert_eq(assert_all_alarms_arrive(), 0);
}

Test(sharing, audit_events_give_way_to_alarms_in_the_queue_of_one_who_sees_both)
{
    start_server("--anonymous-role", "SecurityAdmin");
    cr_assert(assert_all_alarms_arrive() > 0);
}

/* Raises an Event, and waits until each of `count` items has reported it. */
static void await_items(uint32_t count)
{
    raise_event(999);
    while (count > 0) {
        ua_event_notification_list list = await_events();
        for (uint32_t i = 0; i < list.events_count; i++)
            count -= list.events[i].event_fields->as.uint16 == 999;
        uas_arena_reset(&user.arena);
    }
}

static void add_event_items(uint32_t id, uint32_t count)
{
    ua_monitoring_parameters parameters = {.filter = select_fields("Severity", "Message")};
    assert_good(create_items(id, STANDARD(Server), UAS_ATTR_EVENT_NOTIFIER, parameters, count)
                    .results[count - 1]
                    .status_code);
}

Test(sharing, events_that_a_session_may_not_see_are_screened_once_for_all_its_items)
{
    start_usual_server();
    uint32_t id = create_subscription();
    double costs[2];
    for (uint32_t i = 0; i < 2; i++) {
        add_event_items(id, i ? 900 : 100);
        double start = worker_seconds();
        write_and_await_audit(NULL, 0);
        await_items(i ? 1000 : 100);
        costs[i] = worker_seconds() - start;
    }
    cr_log_info("100 items: %.3f s; 1,000: %.3f s", costs[0], costs[1]);
    cr_assert(costs[1] < 4 * costs[0], "100 items took %.3f s, and 1,000 %.3f s", costs[0],
              costs[1]);
}

/* The most memory that the worker has had. */
static long worker_kib(void)
{
    const char *status =
        test_run(NULL, TEST_ARGV("cat", test_format("/proc/%d/status", served.worker))).out;
    return strtol(strstr(status, "VmHWM:") + strlen("VmHWM:"), NULL, 10);
}

static void add_versioned(const char *prefix)
{
    uas_batch *batch = NULL;
    must(uas_batch_new(fixture.space, &batch));
    for (int i = 0; i < 2000; i++) {
        const char *name = test_format("%s%d", prefix, i);
        uas_new_node node = {.struct_size = sizeof node,
                             .node_class = UAS_CLASS_OBJECT,
                             .id = ID(name),
                             .browse_name = uas_name(1, name),
                             .parent = STANDARD(ObjectsFolder),
                             .type_definition = STANDARD(BaseObjectType),
                             .versioned = true};
        must(uas_batch_add_node(batch, &node));
    }
    must(uas_batch_commit(batch, NULL));
    uas_batch_free(batch);
}

Test(sharing, large_commit_is_decoded_once_for_all_items)
{
    start_usual_server();
    uint32_t id = create_subscription();
    long peaks[2];
    for (uint32_t i = 0; i < 2; i++) {
        add_event_items(id, i ? 900 : 100);
        add_versioned(i ? "Late" : "Early");
        await_items(i ? 1000 : 100);
        peaks[i] = worker_kib();
    }
    cr_log_info("100 items: %ld KiB; 1,000: %ld KiB", peaks[0], peaks[1]);
    cr_assert(peaks[1] < 2 * peaks[0], "100 items took %ld KiB, and 1,000 %ld", peaks[0], peaks[1]);
}

/* Counts the worker's CPU time, which a busy machine does not stretch, from request to response. */
static void assert_others_are_answered_during(void (*burden)(void))
{
    client other;
    assert_good(client_start(&other, served.url, NULL));
    double start = worker_seconds();
    burden();
    uint32_t answers = 0;
    while (worker_seconds() - start < 0.4 && answers < TEST_ROUNDS(20)) {
        assert_served(&other);
        answers += worker_seconds() - start > 0.02;
    }
    cr_assert_eq(answers, TEST_ROUNDS(20), "only %u requests were answered in 0.4 s of CPU time",
                 answers);
    client_close(&other);
}

static void raise_many(void)
{
    for (int i = 0; i < 2000; i++)
        raise_event(5);
}

Test(sharing, flood_of_events_for_one_session_leaves_the_others_their_turns)
{
    start_usual_server();
    for (int i = 0; i < 10; i++)
        add_event_items(create_subscription(), 100);
    assert_others_are_answered_during(raise_many);
}

/* Makes items that are costly to sample and cheap to report: the last of many Strings. */
static uint32_t add_costly_items(double interval_ms)
{
    enum {
        COUNT = 4000
    };
    uint32_t id = create_subscription();
    static ua_monitored_item_create_request items[COUNT];
    for (int i = 0; i < COUNT; i++)
        items[i] = (ua_monitored_item_create_request){
            {ID("Any"), UAS_ATTR_VALUE, .index_range = uas_str("99999")},
            UA_MONITORING_MODE_REPORTING,
            {.sampling_interval = interval_ms}};
    ua_create_monitored_items_request body = {id, 0, items, COUNT};
    assert_good(CLIENT_CALL(&user, create_monitored_items, &body,
                            &(ua_create_monitored_items_response){0}));
    while (await_message().more_notifications)
        continue;
    return id;
}

static void write_strings(void)
{
    static const uas_string empty[100000];
    uas_variant strings;
    must(uas_variant_make_array(UAS_TYPE_STRING, empty, COUNT_OF(empty), &user.arena, &strings));
    set_value("Any", strings);
}

Test(sharing, costly_samples_of_one_session_leave_the_others_their_turns)
{
    change_space("set", "ns=1;s=Any", "ValueRank", "1");
    start_usual_server();
    add_costly_items(0);
    assert_others_are_answered_during(write_strings);
}

Test(sharing, pass_that_takes_many_turns_misses_no_item)
{
    enum {
        COUNT = 50000
    };
    start_usual_server();
    create_items(create_subscription(), ID("A"), UAS_ATTR_VALUE, (ua_monitoring_parameters){0},
                 COUNT);
    for (double value = 1; value <= 3; set_value("A", uas_double(++value))) {
        for (uint32_t seen = 0; seen < COUNT; uas_arena_reset(&user.arena)) {
            ua_data_change_notification changes;
            assert_good(codec_unwrap(await_message().notification_message.notification_data,
                                     &ua_data_change_notification_type, &user.arena, &changes));
            for (uint32_t i = 0; i < changes.monitored_items_count; i++, seen++)
                if (changes.monitored_items[i].value.value.as.float64 != value)
                    cr_assert_fail("an item reported another value than %g", value);
        }
    }
}

static uint32_t costly_id;

static void ask_to_resend(void)
{
    uas_variant input = uas_uint32(costly_id);
    ua_call_method_request call = {STANDARD(Server), STANDARD(Server_ResendData), &input, 1};
    assert_good(client_post(&user, &ua_call_request_type, &(ua_call_request){&call, 1}));
}

Test(sharing, resend_of_costly_items_leaves_the_others_their_turns)
{
    change_space("set", "ns=1;s=Any", "ValueRank", "1");
    start_usual_server();
    costly_id = add_costly_items(HOUR_MS);
    write_strings();
    assert_others_are_answered_during(ask_to_resend);
}

Test(sharing, resend_gives_every_value_without_waiting_for_its_interval)
{
    enum {
        COUNT = 3000
    };
    start_usual_server();
    uas_variant id = uas_uint32(create_subscription());
    create_items(id.as.uint32, ID("A"), UAS_ATTR_VALUE,
                 (ua_monitoring_parameters){.sampling_interval = HOUR_MS}, COUNT);
    for (int round = 0; round < 2; round++) {
        for (uint32_t seen = 0; seen < COUNT;) {
            ua_data_change_notification changes;
            assert_good(codec_unwrap(await_message().notification_message.notification_data,
                                     &ua_data_change_notification_type, &user.arena, &changes));
            seen += changes.monitored_items_count;
        }
        assert_good(call_with(STANDARD(Server), STANDARD(Server_ResendData), &id, 1).status_code);
    }
}
