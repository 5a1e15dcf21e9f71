/* The short way of small values (subscriptions/tray.h), and the readings that Subscriptions share.
 * Neither may show in what a client gets. tests/security has the same for Permissions. */
#include <signal.h>

#include "tests/server/workers.h"

TestSuite(watchers, .init = serving_setup, .fini = workers_teardown);

typedef ua_monitored_item_notification change;

enum {
    MANY = 200 /* three trays and a part of one */
};

static uint32_t subscribe(client *self, uint32_t most_in_a_message, bool is_enabled)
{
    ua_create_subscription_request body = {MIN_INTERVAL_MS,   UINT32_MAX, 1,
                                           most_in_a_message, is_enabled, 0};
    ua_create_subscription_response response;
    assert_good(CLIENT_CALL(self, create_subscription, &body, &response));
    return response.subscription_id;
}

static uint32_t monitor(client *self, uint32_t id, const char *name, const char *range,
                        uint32_t timestamps, ua_monitoring_parameters parameters)
{
    parameters.sampling_interval = MIN_INTERVAL_MS;
    ua_monitored_item_create_request item = {
        {.node_id = ID(name), .attribute_id = UAS_ATTR_VALUE, .index_range = uas_str(range)},
        UA_MONITORING_MODE_REPORTING,
        parameters};
    ua_create_monitored_items_request body = {id, timestamps, &item, 1};
    ua_create_monitored_items_response response;
    assert_good(CLIENT_CALL(self, create_monitored_items, &body, &response));
    assert_good(response.results->status_code);
    return response.results->monitored_item_id;
}

/* Gives their ids. */
static uint32_t *monitor_many(client *self, uint32_t id, uint32_t queue_size)
{
    uint32_t *items = test_keep(calloc(MANY, sizeof *items));
    for (uint32_t i = 0; i < MANY; i++)
        items[i] = monitor(self, id, test_format("V%u", i), NULL, UA_TIMESTAMPS_TO_RETURN_BOTH,
                           (ua_monitoring_parameters){i, .queue_size = queue_size});
    return items;
}

static void set_many(double offset)
{
    for (uint32_t i = 0; i < MANY; i++)
        set_value(test_format("V%u", i), uas_double(offset + i));
}

static ua_data_change_notification next_changes(client *self)
{
    ua_publish_response response = {0};
    ua_data_change_notification changes;
    test_await(CLIENT_CALL(self, publish, &(ua_publish_request){0}, &response) != UAS_GOOD ||
               response.notification_message.notification_data_count > 0);
    cr_assert_eq(response.notification_message.notification_data_count, 1);
    assert_good(codec_unwrap(response.notification_message.notification_data,
                             &ua_data_change_notification_type, &self->arena, &changes));
    return changes;
}

static uas_data_value next_value(client *self)
{
    ua_data_change_notification changes = next_changes(self);
    cr_assert_eq(changes.monitored_items_count, 1);
    return changes.monitored_items->value;
}

/* Three keep-alives, so that a whole cycle has passed. */
static void assert_silent(client *self)
{
    for (int i = 0; i < 3; i++) {
        ua_publish_response response;
        assert_good(CLIENT_CALL(self, publish, &(ua_publish_request){0}, &response));
        cr_assert_eq(response.notification_message.notification_data_count, 0);
    }
}

static void set_publishing(uint32_t id, bool is_enabled)
{
    assert_good(CLIENT_CALL(&user, set_publishing_mode,
                            (&(ua_set_publishing_mode_request){is_enabled, &id, 1}),
                            &(ua_set_publishing_mode_response){0}));
}

static void write_stamped(const char *name, uas_data_value value)
{
    uas_node_id id = ID(name);
    must(uas_write(fixture.space, &id, &value));
}

static uas_extension_object filter_of(uint32_t trigger, double deadband)
{
    return wrap(
        &ua_data_change_filter_type,
        &(ua_data_change_filter){
            trigger, deadband > 0 ? UA_DEADBAND_TYPE_ABSOLUTE : UA_DEADBAND_TYPE_NONE, deadband});
}

Test(watchers, each_session_gets_every_type_with_its_own_timestamps)
{
    const uas_data_value values[] = {
        {.value = uas_boolean(true)},
        {.value = uas_sbyte(-1)},
        {.value = uas_byte(255)},
        {.value = uas_int16(-2), .status = UAS_UNCERTAIN},
        {.value = uas_int16(-2)},
        {.value = uas_uint32(UINT32_MAX)},
        {.value = uas_text("between")},
        {.value = uas_float(1.5F)},
        {.value = uas_int64(INT64_MIN + 1), .status = UAS_UNCERTAIN_LAST_USABLE_VALUE},
        {.status = UAS_BAD_SENSOR_FAILURE},
        {.value = uas_uint64(UINT64_MAX)},
        {.value = uas_double(-0.25)},
        {.value = uas_time(uas_now())},
        {.value = uas_status_code(UAS_BAD_TIMEOUT)},
    };
    client others[UA_TIMESTAMPS_TO_RETURN_NEITHER + 1];
    start_usual_server();
    for (uint32_t wanted = 0; wanted < COUNT_OF(others); wanted++) {
        client *self = &others[wanted];
        assert_good(client_start(self, served.url, NULL));
        monitor(self, subscribe(self, 0, true), "Any", NULL, wanted,
                (ua_monitoring_parameters){.client_handle = 100 + wanted});
        next_value(self);
    }
    for (size_t i = 0; i < COUNT_OF(values); i++) {
        uas_data_value written = values[i];
        written.source_time = 1000 + (uas_date_time)i;
        written.server_time = uas_now() + (uas_date_time)(i + 1) * HOUR_MS * 10000;
        write_stamped("Any", written);
        for (uint32_t wanted = 0; wanted < COUNT_OF(others); wanted++) {
            const change *got = next_changes(&others[wanted]).monitored_items;
            const bool has_both = wanted == UA_TIMESTAMPS_TO_RETURN_BOTH;
            cr_assert_eq(got->client_handle, 100 + wanted);
            cr_assert(uas_variant_equal(&got->value.value, &written.value), "value %zu", i);
            assert_status(got->value.status, written.status);
            cr_assert_eq(got->value.source_time,
                         has_both || wanted == UA_TIMESTAMPS_TO_RETURN_SOURCE ? written.source_time
                                                                              : 0);
            cr_assert_eq(got->value.server_time,
                         has_both || wanted == UA_TIMESTAMPS_TO_RETURN_SERVER ? written.server_time
                                                                              : 0);
        }
    }
    for (size_t i = 0; i < COUNT_OF(others); i++)
        client_close(&others[i]);
}

Test(watchers, each_session_keeps_its_own_filter_and_range)
{
    const struct {
        uint32_t trigger;
        double deadband;
        const char *range;
        const char *reported; /* for each write, whether it is */
    } kinds[] = {
        {UA_DATA_CHANGE_TRIGGER_STATUS_VALUE, 0, NULL, "yynyyy"},
        {UA_DATA_CHANGE_TRIGGER_STATUS_VALUE_TIMESTAMP, 0, NULL, "yyyyyy"},
        {UA_DATA_CHANGE_TRIGGER_STATUS, 0, NULL, "nnnnyn"},
        {UA_DATA_CHANGE_TRIGGER_STATUS_VALUE, 2.5, NULL, "nnnyyn"},
        {UA_DATA_CHANGE_TRIGGER_STATUS_VALUE, 0, "0", "nnnnnn"}, /* a Double has no such part */
    };
    const double numbers[] = {2, 3, 3, 4, 4, 5};
    client others[COUNT_OF(kinds)];
    start_usual_server();
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        assert_good(client_start(&others[i], served.url, NULL));
        monitor(&others[i], subscribe(&others[i], 0, true), "A", kinds[i].range,
                UA_TIMESTAMPS_TO_RETURN_BOTH,
                (ua_monitoring_parameters){.filter = filter_of(kinds[i].trigger, kinds[i].deadband),
                                           .queue_size = 10});
        assert_status(next_value(&others[i]).status,
                      kinds[i].range ? UAS_BAD_INDEX_RANGE_NO_DATA : UAS_GOOD);
    }
    for (size_t step = 0; step < COUNT_OF(numbers); step++) {
        write_stamped("A", (uas_data_value){.value = uas_double(numbers[step]),
                                            .status = step < 4 ? UAS_GOOD : UAS_UNCERTAIN});
        for (size_t i = 0; i < COUNT_OF(kinds); i++) {
            if (kinds[i].reported[step] == 'y')
                cr_assert_eq(next_value(&others[i]).value.as.float64, numbers[step]);
            else
                assert_silent(&others[i]);
        }
    }
    for (size_t i = 0; i < COUNT_OF(others); i++)
        client_close(&others[i]);
}

static uint64_t reads_so_far(void)
{
    uas_stats *stats = NULL;
    must(uas_stats_update(fixture.space, &stats));
    const uint64_t total = stats->reads.total;
    uas_stats_free(stats);
    return total;
}

/* Takes one notification for each item, and gives how many reads the worker made for them all. */
static uint64_t reads_for_a_round(uint32_t subscriptions, double offset)
{
    const uint64_t before = reads_so_far();
    set_many(offset);
    for (uint32_t count = 0; count < subscriptions * MANY;) {
        ua_data_change_notification changes = next_changes(&user);
        for (uint32_t i = 0; i < changes.monitored_items_count; i++, count++)
            cr_assert_eq(changes.monitored_items[i].value.value.as.float64,
                         offset + changes.monitored_items[i].client_handle);
    }
    return reads_so_far() - before;
}

Test(watchers, write_is_read_once_for_all_subscriptions)
{
    enum {
        SUBSCRIPTIONS = 10
    };
    add_many(MANY);
    start_usual_server();
    for (uint32_t i = 0; i < SUBSCRIPTIONS; i++)
        monitor_many(&user, subscribe(&user, 0, true), 1);
    reads_for_a_round(SUBSCRIPTIONS, 0);
    reads_for_a_round(SUBSCRIPTIONS, 1000); /* in which each makes sure that it may read */
    const uint64_t reads = reads_for_a_round(SUBSCRIPTIONS, 2000);
    cr_assert_lt(reads, (uint64_t)2 * MANY, "%u reads", (unsigned)reads);
}

/* Gives A the Property ns=1;s=Unit, which is a part of its meaning. */
static void add_unit(void)
{
    const uas_new_node unit = {.struct_size = sizeof unit,
                               .node_class = UAS_CLASS_VARIABLE,
                               .id = ID("Unit"),
                               .browse_name = uas_name(1, "Unit"),
                               .parent = ID("A"),
                               .reference_type = STANDARD(HasProperty),
                               .type_definition = STANDARD(PropertyType),
                               .data_type = STANDARD(Double),
                               .value = uas_double(1)};
    const uas_variant level = uas_byte(UAS_ACCESS_READ | UAS_ACCESS_SEMANTIC_CHANGE);
    uas_batch *batch = NULL;
    must(uas_batch_new(fixture.space, &batch));
    must(uas_batch_add_node(batch, &unit));
    must(uas_batch_set_attribute(batch, &unit.id, UAS_ATTR_ACCESS_LEVEL, &level));
    must(uas_batch_commit(batch, NULL));
    uas_batch_free(batch);
}

Test(watchers, meaning_that_changes_with_the_value_is_told_to_each)
{
    const uas_node_id unit = ID("Unit"), variable = ID("A");
    uas_batch *batch = NULL;
    add_unit();
    start_usual_server();
    for (int i = 0; i < 2; i++) {
        monitor(&user, subscribe(&user, 0, true), "A", NULL, UA_TIMESTAMPS_TO_RETURN_BOTH,
                (ua_monitoring_parameters){.queue_size = 10});
        next_value(&user);
    }
    for (int step = 2; step <= 5; step++) {
        must(uas_batch_new(fixture.space, &batch));
        must(uas_batch_set_value(batch, &unit,
                                 &(uas_data_value){.value = uas_double(step < 4 ? 1 : 2)}));
        must(uas_batch_set_value(batch, &variable, &(uas_data_value){.value = uas_double(step)}));
        must(uas_batch_commit(batch, NULL));
        uas_batch_free(batch);
        for (int i = 0; i < 2; i++) {
            const uas_data_value value = next_value(&user);
            cr_assert_eq(value.value.as.float64, step);
            cr_assert_eq(value.status, step == 4 ? UAS_STATUS_SEMANTICS_CHANGED : UAS_GOOD);
        }
    }
}

Test(watchers, resent_value_tells_of_a_meaning_that_was_not_sampled_yet)
{
    add_unit();
    start_usual_server();
    uas_variant id = uas_uint32(create_subscription());
    create_item(id.as.uint32, ID("A"), UAS_ATTR_VALUE,
                (ua_monitoring_parameters){.sampling_interval = HOUR_MS});
    assert_good(next_value(&user).status);
    set_value("Unit", uas_double(2));
    assert_good(call_with(STANDARD(Server), STANDARD(Server_ResendData), &id, 1).status_code);
    cr_assert_eq(next_value(&user).status, UAS_STATUS_SEMANTICS_CHANGED);
}

Test(watchers, next_worker_knows_which_meaning_the_client_has)
{
    add_unit();
    start_server("--workers", "1", "--shutdown-delay", "0s");
    monitor(&user, create_subscription(), "A", NULL, UA_TIMESTAMPS_TO_RETURN_BOTH,
            (ua_monitoring_parameters){0});
    next_value(&user);
    set_value("Unit", uas_double(2));
    cr_assert_eq(next_value(&user).status, UAS_STATUS_SEMANTICS_CHANGED);

    /* Back to what it was when the item was made, and then no change. */
    for (int i = 0; i < 2; i++) {
        end_server(SIGKILL);
        set_value("Unit", uas_double(1));
        restart_server("--workers", "1", "--shutdown-delay", "0s");
        resume_away_from(0);
        cr_assert_eq(next_value(&user).status, i == 0 ? UAS_STATUS_SEMANTICS_CHANGED : UAS_GOOD);
    }
}

Test(watchers, new_meaning_that_waits_to_be_sent_outlasts_its_worker)
{
    add_unit();
    start_server("--workers", "1", "--shutdown-delay", "0s");
    uint32_t id = create_subscription();
    uint32_t item =
        monitor(&user, id, "A", NULL, UA_TIMESTAMPS_TO_RETURN_BOTH, (ua_monitoring_parameters){0});
    next_value(&user);
    set_publishing(id, false);
    set_value("Unit", uas_double(2));
    assert_silent(&user);
    set_value("A", uas_double(5));
    assert_silent(&user);
    ua_set_monitoring_mode_request body = {id, UA_MONITORING_MODE_REPORTING, &item, 1};
    assert_good(
        CLIENT_CALL(&user, set_monitoring_mode, &body, &(ua_set_monitoring_mode_response){0}));
    kill_and_resume();
    set_publishing(id, true);
    const uas_data_value value = next_value(&user);
    cr_assert_eq(value.value.as.float64, 5);
    cr_assert_eq(value.status, UAS_STATUS_SEMANTICS_CHANGED);
}

static void assert_both_get(uas_status status)
{
    for (int i = 0; i < 2; i++)
        assert_status(next_value(&user).status, status);
}

Test(watchers, state_of_a_driver_is_told_to_each_without_a_write)
{
    const uas_node_id id = ID("A");
    const uas_claim_options options = {sizeof options, "plc", .nodes = &id, .node_count = 1};
    uas_driver *driver = NULL;
    uas_snapshot *snapshot = NULL;
    uas_handle node = 0;
    must(uas_snapshot_begin(fixture.space, &snapshot));
    must(uas_find(snapshot, &id, &node));
    uas_snapshot_end(snapshot);
    must(uas_driver_claim(fixture.space, &options, &driver));
    must(uas_driver_publish(driver, node, &(uas_data_value){.value = uas_double(7)}));
    start_usual_server();
    for (int i = 0; i < 2; i++)
        monitor(&user, subscribe(&user, 0, true), "A", NULL, UA_TIMESTAMPS_TO_RETURN_BOTH,
                (ua_monitoring_parameters){0});
    assert_both_get(UAS_GOOD);
    const uas_status states[] = {UAS_UNCERTAIN_LAST_USABLE_VALUE, UAS_GOOD, UAS_BAD_DEVICE_FAILURE,
                                 UAS_GOOD};
    for (size_t i = 0; i < COUNT_OF(states); i++) {
        uas_driver_set_status(driver, states[i]);
        assert_both_get(states[i]);
    }
    uas_driver_stop(driver);
    assert_both_get(UAS_BAD_NOT_CONNECTED);
    assert_silent(&user);
}

Test(watchers, busy_items_do_not_keep_the_others_waiting)
{
    add_many(MANY);
    start_usual_server();
    monitor_many(&user, subscribe(&user, 7, true), 1);
    bool has_come[MANY] = {false};
    for (uint32_t round = 1, count = 0; count < MANY; round++) {
        cr_assert_lt(round, MANY / 2);
        ua_data_change_notification changes = next_changes(&user);
        cr_assert_leq(changes.monitored_items_count, 7);
        for (uint32_t i = 0; i < changes.monitored_items_count; i++) {
            count += !has_come[changes.monitored_items[i].client_handle];
            has_come[changes.monitored_items[i].client_handle] = true;
        }
        const uint64_t before = reads_so_far();
        set_many(1000.0 * round);
        test_await(reads_so_far() >= before + MANY);
    }
}

Test(watchers, queue_that_never_empties_does_not_keep_the_others_waiting)
{
    start_usual_server();
    uint32_t id = subscribe(&user, 1, true);
    ua_monitoring_parameters every_write = {.client_handle = 1, .queue_size = 1000};
    assert_good(create_item(id, ID("A"), UAS_ATTR_VALUE, every_write).status_code);
    next_value(&user);
    for (int i = 0; i < 100; i++)
        set_value("A", uas_double(10 + i));
    next_value(&user);
    monitor(&user, id, "B", NULL, UA_TIMESTAMPS_TO_RETURN_BOTH,
            (ua_monitoring_parameters){.client_handle = 2});
    for (int i = 0; next_changes(&user).monitored_items->client_handle != 2; i++)
        cr_assert_lt(i, 1, "the long queue has had the turn of the other item");
}

Test(watchers, messages_keep_to_the_size_that_the_client_takes)
{
    add_many(MANY);
    start_usual_server();
    client_close(&user);
    assert_good(client_start(&user, served.url, &(client_limits){0, 8192, 8192, 8192, 0}));
    uint32_t id = subscribe(&user, 0, true);
    monitor_many(&user, id, 1);
    monitor_many(&user, id, 1);
    uint32_t count = 0;
    while (count < 2 * MANY) {
        ua_data_change_notification changes = next_changes(&user);
        cr_assert_lt(changes.monitored_items_count, 2 * MANY);
        for (uint32_t i = 0; i < changes.monitored_items_count; i++, count++)
            cr_assert_eq(changes.monitored_items[i].value.value.as.float64, count % MANY);
    }
    assert_silent(&user);
}

/* Each item that is left must report its number plus `offset`, once. */
static void assert_each_once(const bool *is_gone, double offset)
{
    bool has_come[MANY] = {false};
    uint32_t left = 0;
    for (uint32_t i = 0; i < MANY; i++)
        left += !is_gone[i];
    while (left > 0) {
        ua_data_change_notification changes = next_changes(&user);
        for (uint32_t i = 0; i < changes.monitored_items_count; i++, left--) {
            const uint32_t number = changes.monitored_items[i].client_handle;
            cr_assert(!is_gone[number] && !has_come[number], "item %u", number);
            cr_assert_eq(changes.monitored_items[i].value.value.as.float64, offset + number);
            has_come[number] = true;
        }
    }
    assert_silent(&user);
}

Test(watchers, deleting_items_leaves_the_others_their_values)
{
    add_many(MANY);
    start_usual_server();
    uint32_t id = subscribe(&user, 0, true);
    uint32_t *items = monitor_many(&user, id, 1);
    bool is_gone[MANY] = {false};
    for (uint32_t i = 0; i < MANY; i += 2) {
        assert_good(CLIENT_CALL(&user, delete_monitored_items,
                                (&(ua_delete_monitored_items_request){id, &items[i], 1}),
                                &(ua_delete_monitored_items_response){0}));
        is_gone[i] = true;
    }
    assert_each_once(is_gone, 0);
    set_many(1000);
    assert_each_once(is_gone, 1000);
}

Test(watchers, queued_values_outlast_their_workers_and_sent_ones_do_not_come_again)
{
    enum {
        SENT = 100
    };
    add_many(MANY);
    start_server("--workers", "1", "--shutdown-delay", "0s");
    uint32_t id = subscribe(&user, SENT, true);
    monitor_many(&user, id, 10);
    cr_assert_eq(next_changes(&user).monitored_items_count, SENT);
    set_publishing(id, false);
    end_server(SIGKILL);
    set_many(1000);
    restart_server("--workers", "1", "--shutdown-delay", "0s");
    resume_away_from(0);
    assert_silent(&user);
    kill_and_resume();
    set_publishing(id, true);

    uint32_t old_count = 0;
    bool has_new[MANY] = {false};
    for (uint32_t new_count = 0; new_count < MANY;) {
        ua_data_change_notification changes = next_changes(&user);
        for (uint32_t i = 0; i < changes.monitored_items_count; i++) {
            const uint32_t number = changes.monitored_items[i].client_handle;
            const double value = changes.monitored_items[i].value.value.as.float64;
            cr_assert(!has_new[number] && (value == 1000 + number || value == number),
                      "item %u has %g", number, value);
            cr_assert(value >= SENT, "%g has been sent before", value);
            has_new[number] = value >= 1000;
            ++*(has_new[number] ? &new_count : &old_count);
        }
    }
    cr_assert_eq(old_count, MANY - SENT);
}
