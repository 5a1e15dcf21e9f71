/* A Session has one worker at a time, and keeps what it holds when it moves to another. */
#include <signal.h>
#include <unistd.h>

#include "tests/server/mishaps.h"

TestSuite(takeover_sessions, .init = serving_setup, .fini = workers_teardown);

Test(takeover_sessions, aliases_and_continuation_points_go_on)
{
    add_many(10);
    start_two();
    uas_node_id alias = register_node(&user, ID("A"));
    uas_node_id given_up = register_node(&user, ID("B"));
    ua_unregister_nodes_response unregistered;
    assert_good(CLIENT_CALL(&user, unregister_nodes, (&(ua_unregister_nodes_request){&given_up, 1}),
                            &unregistered));
    ua_browse_description wanted = {.node_id = ID("Many"),
                                    .reference_type_id = STANDARD(HierarchicalReferences),
                                    .include_subtypes = true};
    ua_browse_response first;
    assert_good(CLIENT_CALL(&user, browse, (&(ua_browse_request){{}, 1, &wanted, 1}), &first));
    uas_string point = first.results->continuation_point;
    for (size_t i = 0; i < COUNT_OF(mishaps); i++) {
        point.data = memcpy(test_keep(malloc(point.length)), point.data, point.length);
        mishaps[i]();
        ua_browse_next_request more = {false, &point, 1};
        ua_browse_next_response next, twice;
        assert_good(CLIENT_CALL(&user, browse_next, &more, &next));
        assert_good(next.results->status_code);
        uas_node_id expected = ID(test_format("V%zu", i + 1));
        cr_assert(uas_node_id_equal(&next.results->references->node_id.id, &expected));
        assert_good(CLIENT_CALL(&user, browse_next, &more, &twice));
        assert_status(twice.results->status_code, UAS_BAD_CONTINUATION_POINT_INVALID);
        point = next.results->continuation_point;

        /* Only the Session's own alias follows a node that is added anew. */
        change_space("delete", "ns=1;s=A");
        change_space("add", "/Objects", "A", "--id", "ns=1;s=A", "--type", "Double", "--value",
                     "5");
        cr_assert_eq(read_of(alias, UAS_ATTR_VALUE).value.as.float64, 5);
        assert_status(read_of(given_up, UAS_ATTR_VALUE).status, UAS_BAD_NODE_ID_UNKNOWN);
    }
}

static int32_t lock_result(const char *method)
{
    uas_variant context = uas_text("test");
    ua_call_method_result result =
        call_with(ID("Pump.Lock"), ID(test_format("Pump.Lock.%s", method)), &context,
                  strcmp(method, "InitLock") == 0);
    assert_good(result.status_code);
    return result.output_arguments[0].as.int32;
}

static bool is_locked(void)
{
    return strstr(run_uaspace("read", fixture.name, "ns=1;s=Pump.Lock.Locked").out, "true") != NULL;
}

Test(takeover_sessions, device_lock_stays_with_its_session_and_ends_with_it)
{
    change_space("load", "DI");
    change_space("define", "DeviceType", "PumpType");
    change_space("add", "/Objects/DeviceSet", "Pump", "--id", "ns=1;s=Pump", "--type", "PumpType",
                 "--optional", "Lock");
    start_two();
    cr_assert_eq(lock_result("InitLock"), 0);
    for (size_t i = 0; i < COUNT_OF(mishaps); i++) {
        mishaps[i]();
        cr_assert(is_locked());
        cr_assert_eq(lock_result("RenewLock"), 0);
    }
    client holder = user;
    assert_good(client_start(&user, served.url, NULL));
    cr_assert_eq(lock_result("RenewLock"), -1);
    cr_assert_eq(lock_result("InitLock"), -1);
    ua_close_session_response closed;
    assert_good(CLIENT_CALL(&holder, close_session, &(ua_close_session_request){0}, &closed));
    client_close(&holder);
    test_await(!is_locked());
}

Test(takeover_sessions, stopped_worker_serves_no_more_once_it_goes_on)
{
    start_two();
    uint32_t id = create_subscription();
    watch_value(id, "A");
    uint32_t number = await_message().notification_message.sequence_number;
    pid_t worker = worker_of(&user);
    client former = user;
    open_elsewhere(&user, worker, NULL);
    borrow_session(&user, &former);
    kill(worker, SIGSTOP);
    test_await(strstr(run_program("ps", "-o", "state=", test_format("%d", worker)).out, "T"));
    assert_good(client_activate_session(&user));
    set_value("A", uas_double(8));
    assert_good(client_post(&former, &ua_publish_request_type, &(ua_publish_request){0}));
    cr_assert_eq(await_message().notification_message.sequence_number, number + 1);

    kill(worker, SIGCONT);
    ua_publish_response refused;
    assert_status(client_await(&former, &ua_publish_response_type, &refused),
                  UAS_BAD_SECURE_CHANNEL_ID_INVALID);
    assert_status(write_value(&former, ID("B"), uas_double(0)), UAS_BAD_SECURE_CHANNEL_ID_INVALID);
    cr_assert_eq(read_of(ID("B"), UAS_ATTR_VALUE).value.as.float64, 2);

    /* The same worker can have it back. */
    borrow_session(&former, &user);
    assert_good(client_activate_session(&former));
    client_close(&user);
    user = former;
    cr_assert_eq(await_value().value.as.float64, 8);
}

static uint64_t last_commit(void)
{
    uas_snapshot *snapshot = NULL;
    must(uas_snapshot_begin(fixture.space, &snapshot));
    uint64_t commit = uas_snapshot_commit(snapshot);
    uas_snapshot_end(snapshot);
    return commit;
}

Test(takeover_sessions, former_worker_begins_none_of_the_requests_that_waited)
{
    enum {
        REQUESTS = 40,
        NODES = 500
    };
    start_server("--workers", "2", "--shutdown-delay", "0s", "--anonymous-role", "ConfigureAdmin");
    client former = user;
    open_elsewhere(&user, worker_of(&former), NULL);
    borrow_session(&user, &former);
    ua_add_nodes_item *items = test_keep(calloc(NODES, sizeof *items));
    for (size_t request = 0; request < REQUESTS; request++) {
        for (size_t i = 0; i < NODES; i++)
            items[i] = (ua_add_nodes_item){
                .parent_node_id.id = STANDARD(ObjectsFolder),
                .reference_type_id = STANDARD(Organizes),
                .browse_name = uas_name(1, test_format("N%zu", request * NODES + i)),
                .node_class = UAS_CLASS_OBJECT};
        assert_good(client_post(&former, &ua_add_nodes_request_type,
                                &(ua_add_nodes_request){items, NODES}));
    }
    uas_decoder body;
    assert_good(client_receive(&former, &body));
    assert_good(client_activate_session(&user));
    uint64_t commit = last_commit();
    for (size_t request = 1; request < REQUESTS; request++)
        (void)client_receive(&former, &body);
    cr_assert_leq(last_commit(), commit + 1);
    client_close(&former);
}

Test(takeover_sessions, session_of_a_dead_or_stopped_worker_times_out)
{
    start_two();
    client brief[2];
    pid_t worker = worker_of(&user);
    for (size_t i = 0; i < COUNT_OF(brief); i++) {
        open_elsewhere(&brief[i], worker, NULL);
        pid_t victim = worker_of(&brief[i]);
        assert_good(client_create_session(&brief[i], 3 * SECOND_MS));
        assert_good(client_activate_session(&brief[i]));
        kill(victim, i ? SIGSTOP : SIGKILL);
        test_await(server_count(SUMMARY(SessionTimeoutCount)) == i + 1);
        test_await(server_count(SUMMARY(CurrentSessionCount)) == 1);
        cr_assert_eq(count_ledgers(sessions_folder()), 1);
        kill(victim, SIGCONT);
    }
    assert_status(client_activate_session(&brief[1]), UAS_BAD_SESSION_ID_INVALID);
    client_close(&brief[0]);
    client_close(&brief[1]);
}

Test(takeover_sessions, limits_and_diagnostics_count_all_workers)
{
    start_server("--workers", "2", "--max-sessions", "2", "--max-items", "3", "--max-connections",
                 "30");
    uint32_t id = create_subscription();
    watch_value(id, "A");
    watch_value(id, "B");
    client first = user, third;
    pid_t worker = worker_of(&first);
    open_elsewhere(&user, worker, NULL);
    assert_good(client_create_session(&user, HOUR_MS));
    assert_good(client_activate_session(&user));
    uint32_t own = create_subscription();
    watch_value(own, "A");
    assert_status(
        create_item(own, ID("B"), UAS_ATTR_VALUE, (ua_monitoring_parameters){0}).status_code,
        UAS_BAD_TOO_MANY_MONITORED_ITEMS);
    open_elsewhere(&third, worker, NULL);
    assert_status(client_create_session(&third, HOUR_MS), UAS_BAD_TOO_MANY_SESSIONS);

    cr_assert_eq(server_count(SUMMARY(CurrentSessionCount)), 2);
    cr_assert_eq(server_count(SUMMARY(CumulatedSubscriptionCount)), 2);
    uas_node_id array = STANDARD(Server_ServerDiagnostics_SubscriptionDiagnosticsArray);
    uas_variant all = read_of(array, UAS_ATTR_VALUE).value;
    ua_subscription_diagnostics_data_type far;
    unwrap_element(&all, 0, &ua_subscription_diagnostics_data_type_type, &far);
    cr_assert(all.count == 2 && far.subscription_id == id && far.monitored_item_count == 2);
    cr_assert_eq(children_of(array, 1).references_count, 2);
    cr_assert_eq(children_of(far.session_id, 0).references_count, 2);

    /* A Session without a connection makes way, wherever it is, and its Subscription stays. */
    client_close(&first);
    test_await(client_create_session(&third, HOUR_MS) == UAS_GOOD);
    cr_assert_eq(server_count(SUMMARY(SessionAbortCount)), 1);
    cr_assert_eq(server_count(SUMMARY(CurrentSubscriptionCount)), 2);
    client_close(&third);
}

Test(takeover_sessions, session_that_has_expired_or_is_no_longer_allowed_does_not_outlast_a_restart)
{
    start_two();
    client brief;
    open_elsewhere(&brief, 0, NULL);
    assert_good(client_create_session(&brief, 3 * SECOND_MS));
    assert_good(client_activate_session(&brief));
    end_server(SIGKILL);
    usleep(3500 * 1000);
    restart_server("--workers", "1", "--secure", "--allow-anonymous");
    client next;
    open_elsewhere(&next, 0, NULL);
    borrow_session(&next, &brief);
    assert_status(client_activate_session(&next), UAS_BAD_SESSION_ID_INVALID);
    borrow_session(&next, &user);
    assert_status(client_activate_session(&next), UAS_BAD_SECURITY_POLICY_REJECTED);
    client_close(&next);
    client_close(&brief);
}
