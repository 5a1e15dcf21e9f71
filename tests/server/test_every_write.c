/* Monitored items with a sampling interval of 0. */
#include <signal.h>
#include <unistd.h>

#include "tests/server/workers.h"

TestSuite(every_write, .init = serving_setup, .fini = workers_teardown);

enum {
    OVERFLOW_BITS = 0x0480
};

static ua_monitored_item_create_result record(uint32_t subscription_id, uas_node_id id)
{
    ua_monitoring_parameters wanted = {.queue_size = MAX_QUEUE_SIZE, .discard_oldest = true};
    return create_item(subscription_id, id, UAS_ATTR_VALUE, wanted);
}

static ua_data_change_notification await_changes(void)
{
    ua_data_change_notification changes;
    assert_good(codec_unwrap(await_message().notification_message.notification_data,
                             &ua_data_change_notification_type, &user.arena, &changes));
    return changes;
}

Test(every_write, no_pulse_is_missed_however_short)
{
    enum {
        PULSES = 500
    };
    start_usual_server();
    ua_monitored_item_create_result made = record(create_subscription(), ID("A"));
    cr_assert(made.status_code == UAS_GOOD && made.revised_sampling_interval == 0);
    cr_assert_eq(await_value().value.as.float64, 1);
    for (uint32_t i = 0; i < PULSES; i++) {
        set_value("A", uas_double(100 + i));
        if (i % 2)
            usleep(1000);
        set_value("A", uas_double(0));
    }
    for (uint32_t seen = 0; seen < 2 * PULSES;) {
        ua_data_change_notification changes = await_changes();
        for (uint32_t i = 0; i < changes.monitored_items_count; i++, seen++) {
            const uas_data_value *value = &changes.monitored_items[i].value;
            uint32_t expected = seen % 2 ? 0 : 100 + seen / 2;
            cr_assert(value->status == UAS_GOOD && value->value.as.float64 == expected);
        }
    }
}

/* As many as the recorder promises to hold in a tenth of a second, as fast as they can be written.
 */
Test(every_write, burst_over_many_variables_arrives_whole_and_in_order)
{
    enum {
        VARIABLES = 100,
        WRITES = TEST_ROUNDS(60000)
    };
    add_many(VARIABLES);
    start_usual_server();
    uint32_t id = create_subscription();
    uas_node_id nodes[VARIABLES];
    uint32_t expected[VARIABLES];
    for (uint32_t i = 0; i < VARIABLES; i++) {
        nodes[i] = ID(test_format("V%u", expected[i] = i));
        assert_good(create_item(id, nodes[i], UAS_ATTR_VALUE,
                                (ua_monitoring_parameters){.client_handle = i,
                                                           .queue_size = MAX_QUEUE_SIZE})
                        .status_code);
    }
    double start = worker_seconds();
    for (uint32_t i = VARIABLES; i < WRITES; i++)
        must(uas_write(fixture.space, &nodes[i % VARIABLES],
                       &(uas_data_value){.value = uas_double(i)}));
    for (uint32_t seen = 0; seen < WRITES;) {
        ua_data_change_notification changes = await_changes();
        for (uint32_t i = 0; i < changes.monitored_items_count; i++, seen++) {
            const ua_monitored_item_notification *next = &changes.monitored_items[i];
            if (next->value.status != UAS_GOOD ||
                next->value.value.as.float64 != expected[next->client_handle])
                cr_assert_fail("write %u is missing", expected[next->client_handle]);
            expected[next->client_handle] += VARIABLES;
        }
    }
    cr_log_info("%.0f ns of the worker for each write", (worker_seconds() - start) / WRITES * 1e9);
}

Test(every_write, what_cannot_be_recorded_is_sampled_and_says_so)
{
    start_usual_server();
    uint32_t id = create_subscription();
    change_space("set", "ns=1;s=B", "MinimumSamplingInterval", "100");
    cr_assert_eq(record(id, ID("B")).revised_sampling_interval, 100);
    cr_assert_eq(record(id, STANDARD(Server_ServerStatus_State)).revised_sampling_interval,
                 MIN_INTERVAL_MS);
}

Test(every_write, item_obeys_the_access_level_and_follows_a_node_that_is_added_again)
{
    start_usual_server();
    record(create_subscription(), ID("A"));
    (void)await_value();
    change_space("set", "ns=1;s=A", "AccessLevel", "2");
    set_value("A", uas_double(5));
    assert_status(await_value().status, UAS_BAD_NOT_READABLE);
    change_space("set", "ns=1;s=A", "AccessLevel", "3");
    cr_assert_eq(await_value().value.as.float64, 5);
    change_space("delete", "ns=1;s=A");
    assert_status(await_value().status, UAS_BAD_NODE_ID_UNKNOWN);
    change_space("add", "/Objects", "A", "--id", "ns=1;s=A", "--type", "Double", "--value", "6");
    cr_assert_eq(await_value().value.as.float64, 6);
    set_value("A", uas_double(7));
    set_value("A", uas_double(6));
    cr_assert_eq(await_value().value.as.float64, 7);
}

Test(every_write, queue_outlasts_a_restart_and_the_gap_is_told)
{
    start_server("--workers", "1", "--shutdown-delay", "0s");
    ua_create_subscription_response made;
    ua_create_subscription_request one_by_one = {MIN_INTERVAL_MS, UINT32_MAX, 1, 1, true, 0};
    assert_good(CLIENT_CALL(&user, create_subscription, &one_by_one, &made));
    record(made.subscription_id, ID("A"));
    set_value("A", uas_double(2));
    set_value("A", uas_double(3));
    cr_assert_eq(await_value().value.as.float64, 1);
    cr_assert_eq(await_value().value.as.float64, 2);
    end_server(SIGTERM);
    set_value("A", uas_double(4));
    set_value("A", uas_double(5));
    restart_server("--workers", "1");
    resume_away_from(0);
    cr_assert_eq(await_value().value.as.float64, 3);
    uas_data_value current = await_value();
    cr_assert(current.value.as.float64 == 5 && current.status == OVERFLOW_BITS);
}
