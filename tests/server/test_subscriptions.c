/* Subscriptions and data items, request by request. */
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "tests/server/serving.h"

#define SUBSCRIPTION_COUNT                                                                         \
    UAS_ID_Server_ServerDiagnostics_ServerDiagnosticsSummary_CurrentSubscriptionCount

enum {
    OVERFLOW = 0x0480
};

TestSuite(subscriptions, .init = serving_setup, .fini = serving_teardown);

static uint32_t monitor(uint32_t subscription_id, const char *name, uint32_t handle)
{
    ua_monitored_item_create_result result =
        create_item(subscription_id, ID(name), UAS_ATTR_VALUE,
                    (ua_monitoring_parameters){.client_handle = handle});
    assert_good(result.status_code);
    return result.monitored_item_id;
}

static ua_data_change_notification changes_in(ua_notification_message message)
{
    ua_data_change_notification changes;
    assert_good(codec_unwrap(message.notification_data, &ua_data_change_notification_type,
                             &user.arena, &changes));
    return changes;
}

/* The next message, as "handle=value" for each change, with a "!" if it has the Overflow bit. */
static const char *await_changes(void)
{
    ua_data_change_notification changes = changes_in(await_message().notification_message);
    const char *text = "";
    for (uint32_t i = 0; i < changes.monitored_items_count; i++) {
        const uas_data_value *value = &changes.monitored_items[i].value;
        text =
            test_format("%s%s%u=%s%s", text, i ? " " : "", changes.monitored_items[i].client_handle,
                        uas_is_bad(value->status) ? uas_status_name(value->status)
                                                  : test_format("%g", value->value.as.float64),
                        value->status & OVERFLOW ? "!" : "");
    }
    return text;
}

static void assert_next(const char *expected)
{
    const char *actual = await_changes();
    cr_assert_str_eq(actual, expected, "got \"%s\" for \"%s\"", actual, expected);
}

static void set_mode(uint32_t subscription_id, uint32_t item, uint32_t mode)
{
    ua_set_monitoring_mode_request body = {subscription_id, mode, &item, 1};
    ua_set_monitoring_mode_response response;
    assert_good(CLIENT_CALL(&user, set_monitoring_mode, &body, &response));
    assert_good(response.results[0]);
}

static void assert_keep_alive(uint32_t next_sequence_number)
{
    for (int i = 0; i < 3; i++) {
        ua_publish_response response;
        assert_good(CLIENT_CALL(&user, publish, &(ua_publish_request){0}, &response));
        cr_assert_eq(response.notification_message.notification_data_count, 0);
        cr_assert_eq(response.notification_message.sequence_number, next_sequence_number);
    }
}

Test(subscriptions, only_changes_are_reported_and_keep_alives_come_between)
{
    start_usual_server();
    ua_publish_response response;
    assert_status(CLIENT_CALL(&user, publish, &(ua_publish_request){0}, &response),
                  UAS_BAD_NO_SUBSCRIPTION);
    uint32_t id = create_subscription();
    assert_keep_alive(1);
    monitor(id, "A", 7);
    assert_next("7=1");
    set_value("A", uas_double(1));
    set_value("B", uas_double(9));
    assert_keep_alive(2);
    set_value("A", uas_double(5));
    assert_next("7=5");
}

Test(subscriptions, server_counts_its_subscriptions_and_their_distinct_intervals)
{
    start_usual_server();
    ua_create_subscription_request slow = {HOUR_MS, 3, 1, 0, true, 0};
    create_subscription();
    assert_good(
        CLIENT_CALL(&user, create_subscription, &slow, &(ua_create_subscription_response){0}));
    create_subscription();
    cr_assert_eq(server_count(SUBSCRIPTION_COUNT), 3);
    cr_assert_eq(
        server_count(
            UAS_ID_Server_ServerDiagnostics_ServerDiagnosticsSummary_PublishingIntervalCount),
        2);
}

Test(subscriptions, full_queue_discards_the_oldest_or_the_newest_and_says_so)
{
    start_usual_server();
    uint32_t id = create_subscription();
    const ua_monitoring_parameters queues[] = {{1, .queue_size = 3, .discard_oldest = true},
                                               {2, .queue_size = 3, .discard_oldest = false},
                                               {3, .queue_size = 1, .discard_oldest = false}};
    uint32_t items[COUNT_OF(queues)];
    for (size_t i = 0; i < COUNT_OF(queues); i++) {
        items[i] = create_item(id, ID("A"), UAS_ATTR_VALUE, queues[i]).monitored_item_id;
        set_mode(id, items[i], UA_MONITORING_MODE_SAMPLING);
    }
    monitor(id, "A", 0); /* shows when the others have sampled */
    assert_next("0=1");
    for (int value = 2; value <= 5; value++) {
        set_value("A", uas_double(value));
        assert_next(test_format("0=%d", value));
    }
    const char *expected[] = {"1=3! 1=4 1=5", "2=1 2=2 2=5!", "3=5"};
    for (size_t i = 0; i < COUNT_OF(queues); i++) {
        set_mode(id, items[i], UA_MONITORING_MODE_REPORTING);
        assert_next(expected[i]);
    }
}

Test(subscriptions, message_can_be_republished_until_it_is_acknowledged)
{
    start_usual_server();
    uint32_t id = create_subscription();
    monitor(id, "B", 1);
    ua_publish_response first = await_message();
    cr_assert(first.available_sequence_numbers_count == 1 &&
              first.available_sequence_numbers[0] == 1);
    ua_republish_request again = {id, 1};
    ua_republish_response copy;
    assert_good(CLIENT_CALL(&user, republish, &again, &copy));
    cr_assert_eq(copy.notification_message.publish_time, first.notification_message.publish_time);
    cr_assert_eq(changes_in(copy.notification_message).monitored_items->value.value.as.float64, 2);

    ua_subscription_acknowledgement receipts[] = {{id, 1}, {id, 1}, {id + 1000, 1}};
    ua_publish_request body = {receipts, COUNT_OF(receipts)};
    ua_publish_response next;
    assert_good(CLIENT_CALL(&user, publish, &body, &next));
    assert_good(next.results[0]);
    assert_status(next.results[1], UAS_BAD_SEQUENCE_NUMBER_UNKNOWN);
    assert_status(next.results[2], UAS_BAD_SUBSCRIPTION_ID_INVALID);
    assert_status(CLIENT_CALL(&user, republish, &again, &copy), UAS_BAD_MESSAGE_NOT_AVAILABLE);
}

Test(subscriptions, disabled_publishing_queues_and_a_disabled_item_starts_afresh)
{
    start_usual_server();
    uint32_t id = create_subscription();
    ua_set_publishing_mode_request mode = {false, &id, 1};
    ua_set_publishing_mode_response response;
    assert_good(CLIENT_CALL(&user, set_publishing_mode, &mode, &response));
    monitor(id, "A", 1);
    uint32_t item = monitor(id, "B", 2);
    assert_keep_alive(1);
    set_mode(id, item, UA_MONITORING_MODE_DISABLED);
    mode.publishing_enabled = true;
    assert_good(CLIENT_CALL(&user, set_publishing_mode, &mode, &response));
    assert_next("1=1");
    set_mode(id, item, UA_MONITORING_MODE_REPORTING);
    assert_next("2=2");
}

Test(subscriptions, trigger_reports_the_items_that_only_sample)
{
    start_usual_server();
    uint32_t id = create_subscription();
    uint32_t trigger = monitor(id, "A", 1);
    uint32_t links[] = {monitor(id, "B", 2), 12345};
    set_mode(id, links[0], UA_MONITORING_MODE_SAMPLING);
    assert_next("1=1");
    ua_set_triggering_request body = {id, trigger, links, 2, NULL, 0};
    ua_set_triggering_response response;
    assert_good(CLIENT_CALL(&user, set_triggering, &body, &response));
    assert_good(response.add_results[0]);
    assert_status(response.add_results[1], UAS_BAD_MONITORED_ITEM_ID_INVALID);
    set_value("A", uas_double(4));
    assert_next("1=4 2=2");
}

Test(subscriptions, modified_item_keeps_its_value_and_a_deleted_one_is_gone)
{
    start_usual_server();
    uint32_t id = create_subscription();
    uint32_t items[] = {monitor(id, "A", 1), monitor(id, "B", 2)};
    ua_delete_monitored_items_request deletion = {id, &items[1], 1};
    ua_delete_monitored_items_response deleted;
    assert_good(CLIENT_CALL(&user, delete_monitored_items, &deletion, &deleted));
    monitor(id, "C", 3);
    ua_monitored_item_modify_request changes[] = {{items[0], {9, 25, .queue_size = UINT32_MAX}},
                                                  {.monitored_item_id = items[1]}};
    ua_modify_monitored_items_request body = {id, UA_TIMESTAMPS_TO_RETURN_BOTH, changes, 2};
    ua_modify_monitored_items_response response;
    assert_good(CLIENT_CALL(&user, modify_monitored_items, &body, &response));
    cr_assert_eq(response.results[0].revised_sampling_interval, 30);
    cr_assert_eq(response.results[0].revised_queue_size, MAX_QUEUE_SIZE);
    assert_status(response.results[1].status_code, UAS_BAD_MONITORED_ITEM_ID_INVALID);
    assert_next("9=1 3=3");
    set_value("A", uas_double(6));
    assert_next("9=6");
}

Test(subscriptions, messages_keep_to_the_count_and_size_that_the_client_takes)
{
    start_usual_server();
    client_close(&user);
    assert_good(client_start(&user, served.url, &(client_limits){0, 8192, 8192, 8192, 0}));
    uint32_t id = create_subscription();
    ua_modify_subscription_request body = {id, 0, UINT32_MAX, 1, 2, 0};
    assert_good(
        CLIENT_CALL(&user, modify_subscription, &body, &(ua_modify_subscription_response){0}));
    set_value("Any", some_bytes(10000));
    const char *names[] = {"A", "B", "C", "Any"};
    for (uint32_t i = 0; i < COUNT_OF(names); i++)
        monitor(id, names[i], i);
    ua_publish_response first = await_message();
    cr_assert(first.more_notifications);
    cr_assert_eq(changes_in(first.notification_message).monitored_items_count, 2);
    assert_next("2=3");
    assert_next("3=BadEncodingLimitsExceeded");
}

Test(subscriptions, subscription_without_publish_requests_ends_and_says_so)
{
    start_usual_server();
    ua_create_subscription_request body = {0, 0, 1, 0, true, 0};
    ua_create_subscription_response created;
    assert_good(CLIENT_CALL(&user, create_subscription, &body, &created));
    cr_assert(created.revised_publishing_interval == MIN_INTERVAL_MS &&
              created.revised_lifetime_count == 3);
    /* Asking about it would keep it alive, so ask at ever longer intervals. */
    ua_republish_request probe = {created.subscription_id, 1};
    for (useconds_t pause = 50000;
         CLIENT_CALL(&user, republish, &probe, &(ua_republish_response){0}) ==
         UAS_BAD_MESSAGE_NOT_AVAILABLE;
         pause *= 2)
        usleep(pause);
    ua_publish_response last = await_message();
    ua_status_change_notification change;
    assert_good(codec_unwrap(last.notification_message.notification_data,
                             &ua_status_change_notification_type, &user.arena, &change));
    assert_status(change.status, UAS_BAD_TIMEOUT);
    cr_assert_eq(server_count(SUBSCRIPTION_COUNT), 0);
}

Test(subscriptions, waiting_publish_requests_are_limited_cancelled_and_timed_out)
{
    start_usual_server();
    ua_create_subscription_request slow = {HOUR_MS, 3, 1, 0, true, 0};
    assert_good(
        CLIENT_CALL(&user, create_subscription, &slow, &(ua_create_subscription_response){0}));
    uint32_t first = user.request_id + 1;
    uas_decoder body;
    for (int i = 0; i <= MAX_PUBLISH_REQUESTS; i++)
        assert_good(client_post(&user, &ua_publish_request_type, &(ua_publish_request){0}));
    assert_status(client_receive(&user, &body), UAS_BAD_TOO_MANY_PUBLISH_REQUESTS);
    cr_assert_eq(user.answered_id, first);

    assert_good(client_post(&user, &ua_cancel_request_type, &(ua_cancel_request){first + 5}));
    assert_status(client_receive(&user, &body), UAS_BAD_REQUEST_CANCELLED_BY_CLIENT);
    cr_assert_eq(user.answered_id, first + 5);
    assert_good(client_receive(&user, &body));

    user.header.timeout_hint = 1;
    assert_status(CLIENT_CALL(&user, publish, &(ua_publish_request){0}, &(ua_publish_response){0}),
                  UAS_BAD_TIMEOUT);
}

Test(subscriptions, subscription_survives_a_lost_connection_but_is_no_strangers_to_take)
{
    start_usual_server();
    uint32_t id = create_subscription();
    monitor(id, "A", 1);
    assert_next("1=1");
    client stranger;
    ua_transfer_subscriptions_request body = {&id, 1, true};
    ua_transfer_subscriptions_response response;
    assert_good(client_start(&stranger, served.url, NULL));
    assert_good(CLIENT_CALL(&stranger, transfer_subscriptions, &body, &response));
    assert_status(response.results[0].status_code, UAS_BAD_USER_ACCESS_DENIED);

    stranger.header = user.header;
    shutdown(user.socket, SHUT_RDWR);
    set_value("A", uas_double(8));
    assert_good(client_activate_session(&stranger));
    client former = user;
    user = stranger;
    assert_next("1=8");
    assert_good(CLIENT_CALL(&user, close_session, &(ua_close_session_request){false},
                            &(ua_close_session_response){0}));
    assert_good(client_create_session(&user, HOUR_MS));
    assert_good(client_activate_session(&user));
    cr_assert_eq(server_count(SUBSCRIPTION_COUNT), 1);
    client_close(&former);
}

Test(subscriptions, item_that_cannot_be_is_refused_with_the_reason)
{
    start_server("--max-items", "1");
    uint32_t id = create_subscription();
    const struct {
        const char *name;
        uint32_t attribute;
        ua_data_change_filter filter;
        uas_status result;
    } cases[] = {
        {"None", UAS_ATTR_VALUE, {0}, UAS_BAD_NODE_ID_UNKNOWN},
        {"A", UAS_ATTR_EVENT_NOTIFIER, {0}, UAS_BAD_ATTRIBUTE_ID_INVALID},
        {"A", UAS_ATTR_DISPLAY_NAME, {0}, UAS_BAD_FILTER_NOT_ALLOWED},
        {"Any", UAS_ATTR_VALUE, {1, UA_DEADBAND_TYPE_ABSOLUTE, 1}, UAS_BAD_FILTER_NOT_ALLOWED},
        {"A", UAS_ATTR_VALUE, {1, UA_DEADBAND_TYPE_ABSOLUTE, -1}, UAS_BAD_DEADBAND_FILTER_INVALID},
        {"A",
         UAS_ATTR_VALUE,
         {1, UA_DEADBAND_TYPE_PERCENT, 1},
         UAS_BAD_MONITORED_ITEM_FILTER_UNSUPPORTED},
        {"A", UAS_ATTR_VALUE, {9, 0, 0}, UAS_BAD_MONITORED_ITEM_FILTER_INVALID},
        {"A", UAS_ATTR_VALUE, {UA_DATA_CHANGE_TRIGGER_STATUS_VALUE_TIMESTAMP, 0, 0}, UAS_GOOD},
        {"B", UAS_ATTR_VALUE, {0}, UAS_BAD_TOO_MANY_MONITORED_ITEMS},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        ua_monitoring_parameters parameters = {
            .filter = wrap(&ua_data_change_filter_type, &cases[i].filter)};
        assert_status(
            create_item(id, ID(cases[i].name), cases[i].attribute, parameters).status_code,
            cases[i].result);
    }
    assert_next("0=1");
    set_value("A", uas_double(1)); /* only the timestamp changes */
    assert_next("0=1");
}

static void set_permissions(const char *name, uint32_t permissions)
{
    uas_node_id id = ID(name);
    uas_role_permission entry = {uas_numeric_id(0, UAS_ID_WellKnownRole_Anonymous), permissions};
    uas_variant value;
    uas_batch *batch = NULL;
    must(uas_role_permissions_encode(&entry, 1, &user.arena, &value));
    must(uas_batch_new(fixture.space, &batch));
    must(uas_batch_set_attribute(batch, &id, UAS_ATTR_ROLE_PERMISSIONS, &value));
    must(uas_batch_commit(batch, NULL));
    uas_batch_free(batch);
}

Test(subscriptions, item_follows_its_permissions_among_thousands)
{
    enum {
        COUNT = 3000
    };
    add_many(COUNT);
    start_usual_server();
    uint32_t id = create_subscription();
    for (uint32_t i = 0; i < COUNT; i++)
        monitor(id, test_format("V%u", i), i);
    cr_assert_eq(changes_in(await_message().notification_message).monitored_items_count, COUNT);
    for (uint32_t i = 0; i < COUNT; i += 999) {
        const char *name = test_format("V%u", i);
        set_permissions(name, UAS_PERMIT_BROWSE);
        assert_next(test_format("%u=BadUserAccessDenied", i));
        set_value(name, uas_double(-1));
        set_permissions(name, UAS_PERMIT_BROWSE | UAS_PERMIT_READ);
        assert_next(test_format("%u=-1", i));
    }
}

Test(subscriptions, session_may_have_more_publish_requests_than_subscriptions)
{
    enum {
        COUNT = 100
    };
    start_usual_server();
    ua_create_subscription_request slow = {HOUR_MS, 3, 1, 0, true, 0};
    for (int i = 0; i < COUNT; i++)
        assert_good(
            CLIENT_CALL(&user, create_subscription, &slow, &(ua_create_subscription_response){0}));
    for (int i = 0; i < 2 * COUNT; i++)
        assert_good(client_post(&user, &ua_publish_request_type, &(ua_publish_request){0}));
    assert_served(&user); /* and no refusal came first */
    assert_status(CLIENT_CALL(&user, publish, &(ua_publish_request){0}, &(ua_publish_response){0}),
                  UAS_BAD_TOO_MANY_PUBLISH_REQUESTS);
}

/* A busy machine can only make a message late, so the earliest of several shows the true beat. */
static int64_t earliest_offset_ms(uas_date_time origin, int64_t interval_ms)
{
    enum {
        COUNT = 6
    };
    int64_t earliest = interval_ms;
    for (int i = 0; i < COUNT; i++)
        assert_good(client_post(&user, &ua_publish_request_type, &(ua_publish_request){0}));
    for (int i = 0; i < COUNT; i++) {
        ua_publish_response response;
        assert_good(client_await(&user, &ua_publish_response_type, &response));
        int64_t offset =
            (response.notification_message.publish_time - origin) / 10000 % interval_ms;
        earliest = i > 0 && offset < earliest ? offset : earliest;
    }
    return earliest;
}

Test(subscriptions, late_cycle_does_not_delay_those_after_it)
{
    enum {
        INTERVAL_MS = 200
    };
    start_usual_server();
    ua_create_subscription_request body = {INTERVAL_MS, UINT32_MAX, 1, 0, true, 0};
    uas_date_time origin = uas_now() - 10 * 10000;
    assert_good(
        CLIENT_CALL(&user, create_subscription, &body, &(ua_create_subscription_response){0}));
    int64_t before = earliest_offset_ms(origin, INTERVAL_MS);
    kill(served.worker, SIGSTOP);
    usleep(INTERVAL_MS * 1500);
    kill(served.worker, SIGCONT);
    int64_t after = earliest_offset_ms(origin, INTERVAL_MS);
    cr_assert(llabs(after - before) < INTERVAL_MS / 4, "the beat moved from %ld to %ld ms",
              (long)before, (long)after);
}
