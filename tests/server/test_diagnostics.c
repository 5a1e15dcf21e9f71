/* The diagnostics of Sessions and Subscriptions, as arrays and as nodes. */
#include "tests/server/serving.h"

#define SUMMARY STANDARD(Server_ServerDiagnostics_SessionsDiagnosticsSummary)
#define SESSIONS                                                                                   \
    STANDARD(Server_ServerDiagnostics_SessionsDiagnosticsSummary_SessionDiagnosticsArray)
#define SUBSCRIPTIONS STANDARD(Server_ServerDiagnostics_SubscriptionDiagnosticsArray)

TestSuite(diagnostics, .init = serving_setup, .fini = serving_teardown);

static ua_session_diagnostics_data_type session_at(uint32_t index)
{
    ua_session_diagnostics_data_type found;
    uas_variant all = read_of(SESSIONS, UAS_ATTR_VALUE).value;
    unwrap_element(&all, index, &ua_session_diagnostics_data_type_type, &found);
    return found;
}

static ua_browse_path_result follow(uas_node_id start, const uas_qualified_name *names,
                                    uint32_t count)
{
    ua_relative_path_element steps[8];
    for (uint32_t i = 0; i < count; i++)
        steps[i] =
            (ua_relative_path_element){STANDARD(HierarchicalReferences), false, true, names[i]};
    return follow_path(start, steps, count);
}

Test(diagnostics, session_shows_its_client_and_counts_its_requests)
{
    uas_date_time start = uas_now();
    start_usual_server();
    create_item(create_subscription(), ID("A"), UAS_ATTR_VALUE, (ua_monitoring_parameters){0});
    assert_good(write_value(&user, ID("A"), uas_double(5)));
    assert_status(CLIENT_CALL(&user, write, &(ua_write_request){0}, &(ua_write_response){0}),
                  UAS_BAD_NOTHING_TO_DO);
    ua_session_diagnostics_data_type own = session_at(0);
    cr_assert(
        uas_string_equal(own.client_description.application_uri, uas_str("urn:uaspace:client")));
    cr_assert(own.write_count.total_count == 2 && own.write_count.error_count == 1);
    cr_assert(own.total_request_count.total_count == 5 && own.read_count.total_count == 0);
    cr_assert(own.current_subscriptions_count == 1 && own.current_monitored_items_count == 1);
    cr_assert(own.client_connection_time >= start && own.actual_session_timeout == HOUR_MS);
    cr_assert(own.client_last_contact_time > own.client_connection_time);
    cr_assert(server_count(UAS_ID_Server_ServerDiagnostics_EnabledFlag));
}

Test(diagnostics, subscription_counts_its_notifications_and_messages)
{
    start_usual_server();
    uint32_t id = create_subscription();
    uint32_t item = create_items(id, ID("A"), UAS_ATTR_VALUE, (ua_monitoring_parameters){0}, 3)
                        .results->monitored_item_id;
    await_message();
    ua_set_monitoring_mode_request mode = {id, UA_MONITORING_MODE_DISABLED, &item, 1};
    assert_good(
        CLIENT_CALL(&user, set_monitoring_mode, &mode, &(ua_set_monitoring_mode_response){0}));
    for (uint32_t number = 1; number <= 2; number++)
        CLIENT_CALL(&user, republish, (&(ua_republish_request){id, number}),
                    &(ua_republish_response){0});
    ua_subscription_diagnostics_data_type found;
    uas_variant all = read_of(SUBSCRIPTIONS, UAS_ATTR_VALUE).value;
    unwrap_element(&all, 0, &ua_subscription_diagnostics_data_type_type, &found);
    uas_node_id session_id = session_at(0).session_id;
    cr_assert(found.subscription_id == id && uas_node_id_equal(&found.session_id, &session_id));
    cr_assert(found.monitored_item_count == 3 && found.disabled_monitored_item_count == 1);
    cr_assert(found.notifications_count == 3 && found.event_notifications_count == 0);
    cr_assert(found.unacknowledged_message_count == 1 && found.next_sequence_number == 2);
    cr_assert(found.republish_request_count == 2 && found.republish_message_count == 1);
}

Test(diagnostics, each_session_is_an_object_for_as_long_as_it_lasts)
{
    start_usual_server();
    client others[3];
    for (size_t i = 0; i < COUNT_OF(others); i++)
        assert_good(client_start(&others[i], served.url, NULL));
    uas_node_id id = session_at(3).session_id;
    ua_browse_result children = children_of(SUMMARY, 2);
    cr_assert_eq(children.references_count, 1 + 4);
    const ua_reference_description *last = &children.references[4];
    cr_assert(uas_node_id_equal(&last->node_id.id, &id));
    cr_assert(uas_node_id_is(&last->type_definition.id, UAS_ID_SessionDiagnosticsObjectType));
    cr_assert_eq(read_of(id, UAS_ATTR_NODE_CLASS).value.as.int32, UAS_CLASS_OBJECT);
    cr_assert_eq(children_of(id, 0).references_count, 2, "its security is hidden");

    const uas_qualified_name path[] = {last->browse_name, uas_name(0, "SessionDiagnostics"),
                                       uas_name(0, "CurrentSubscriptionsCount")};
    ua_browse_path_result found = follow(SUMMARY, path, 3);
    assert_good(found.status_code);
    uas_node_id count = found.targets->target_id.id;
    cr_assert(uas_node_id_equal(&follow(id, path + 1, 2).targets->target_id.id, &count));
    assert_status(follow(id, path, 1).status_code, UAS_BAD_NO_MATCH);
    assert_status(write_value(&user, count, uas_uint32(1)), UAS_BAD_NOT_WRITABLE);

    assert_good(
        create_item(create_subscription(), count, UAS_ATTR_VALUE, (ua_monitoring_parameters){0})
            .status_code);
    for (uint32_t step = 0; step < 3; step++) {
        uas_data_value reported = await_value();
        assert_status(reported.status, step < 2 ? UAS_GOOD : UAS_BAD_NODE_ID_UNKNOWN);
        cr_assert_eq(reported.value.as.uint32, step % 2);
        if (step == 0)
            assert_good(CLIENT_CALL(&others[2], create_subscription,
                                    (&(ua_create_subscription_request){HOUR_MS, 3, 1, 0, true, 0}),
                                    &(ua_create_subscription_response){0}));
        else if (step == 1)
            assert_good(CLIENT_CALL(&others[2], close_session, &(ua_close_session_request){true},
                                    &(ua_close_session_response){0}));
    }
    assert_status(children_of(id, 0).status_code, UAS_BAD_NODE_ID_UNKNOWN);
    for (size_t i = 0; i < COUNT_OF(others); i++)
        client_close(&others[i]);
}

Test(diagnostics, each_subscription_is_a_variable_of_the_server_and_of_its_session)
{
    start_usual_server();
    uint32_t id = create_subscription();
    const uas_qualified_name path[] = {uas_name(0, "SubscriptionDiagnosticsArray"),
                                       uas_name(1, test_format("%u", id)),
                                       uas_name(0, "SubscriptionId")};
    const uas_node_id starts[] = {STANDARD(Server_ServerDiagnostics), session_at(0).session_id};
    for (size_t i = 0; i < COUNT_OF(starts); i++) {
        ua_browse_path_result found = follow(starts[i], path, 3);
        assert_good(found.status_code);
        cr_assert_eq(read_of(found.targets->target_id.id, UAS_ATTR_VALUE).value.as.uint32, id);
    }
}
