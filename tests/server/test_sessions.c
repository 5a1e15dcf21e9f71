/* The life of a Session, and of the processes that serve it. */
#include <signal.h>

#include "tests/server/serving.h"

#define SESSION_COUNT UAS_ID_Server_ServerDiagnostics_ServerDiagnosticsSummary_CurrentSessionCount

TestSuite(sessions, .init = serving_setup, .fini = serving_teardown);

static void open_channel(client *other)
{
    assert_good(client_connect(other, served.url));
    assert_good(client_hello(other, NULL));
    assert_good(client_open_channel(other, 0));
}

Test(sessions, services_need_an_activated_session_that_is_still_open)
{
    start_usual_server();
    client other;
    uas_data_value value;
    open_channel(&other);
    assert_status(read_value(&other, ID("A"), &value), UAS_BAD_SESSION_ID_INVALID);
    assert_status(write_value(&other, ID("Any"), some_bytes(MAX_SESSIONLESS_MESSAGE_SIZE)),
                  UAS_BAD_REQUEST_TOO_LARGE);
    assert_good(client_create_session(&other, HOUR_MS));
    assert_status(read_value(&other, ID("A"), &value), UAS_BAD_SESSION_NOT_ACTIVATED);
    assert_status(client_activate_session(&other), UAS_BAD_SESSION_ID_INVALID);
    assert_good(client_create_session(&other, HOUR_MS));
    assert_good(client_activate_session(&other));
    assert_served(&other);
    assert_good(CLIENT_CALL(&other, close_session, &(ua_close_session_request){true},
                            &(ua_close_session_response){0}));
    assert_status(read_value(&other, ID("A"), &value), UAS_BAD_SESSION_ID_INVALID);
    client_close(&other);
}

Test(sessions, session_moves_to_the_channel_that_activates_it)
{
    start_usual_server();
    client other;
    uas_data_value value;
    open_channel(&other);
    other.header = user.header;
    assert_status(read_value(&other, ID("A"), &value), UAS_BAD_SECURE_CHANNEL_ID_INVALID);
    assert_good(client_activate_session(&other));
    assert_served(&other);
    assert_status(read_value(&user, ID("A"), &value), UAS_BAD_SECURE_CHANNEL_ID_INVALID);
    client_close(&other);
    assert_good(client_activate_session(&user));
    assert_served(&user);
}

Test(sessions, silent_session_times_out)
{
    start_usual_server();
    client other;
    open_channel(&other);
    assert_good(client_create_session(&other, 1));
    test_await(server_count(SESSION_COUNT) == 1);
    assert_status(client_activate_session(&other), UAS_BAD_SESSION_ID_INVALID);
    client_close(&other);
}

Test(sessions, full_server_gives_up_only_sessions_that_are_not_in_use)
{
    start_server("--max-sessions", "2");
    client unused;
    client second;
    open_channel(&unused);
    assert_good(client_create_session(&unused, HOUR_MS));
    assert_good(client_start(&second, served.url, NULL));
    assert_status(client_activate_session(&unused), UAS_BAD_SESSION_ID_INVALID);
    assert_status(client_create_session(&unused, HOUR_MS), UAS_BAD_TOO_MANY_SESSIONS);
    client_close(&second);
    test_await(client_create_session(&unused, HOUR_MS) == UAS_GOOD);
    assert_served(&user);
    client_close(&unused);
}

Test(sessions, monitors_see_what_a_worker_holds)
{
    start_usual_server();
    create_item(create_subscription(), ID("A"), UAS_ATTR_VALUE, (ua_monitoring_parameters){0});
    test_await(strstr(assert_exit(run_uaspace("stat", fixture.name, "--json"), 0).out,
                      "\"connections\":1,\"sessions\":1,\"subscriptions\":1,"
                      "\"monitored_items\":1"));
}

Test(sessions, texts_follow_the_locales_of_the_session)
{
    uas_node_id id = ID("A");
    uas_localized_text texts[] = {{uas_str("en"), uas_str("Level")},
                                  {uas_str("de"), uas_str("Pegel")}};
    uas_variant both;
    uas_batch *batch = NULL;
    must(uas_variant_make_array(UAS_TYPE_LOCALIZED_TEXT, texts, 2, &user.arena, &both));
    must(uas_batch_new(fixture.space, &batch));
    must(uas_batch_set_attribute(batch, &id, UAS_ATTR_DISPLAY_NAME, &both));
    must(uas_batch_commit(batch, NULL));
    uas_batch_free(batch);
    client_close(&user);
    start_usual_server();

    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        uas_string locales[] = {uas_str("fr"), texts[i].locale};
        ua_activate_session_request activation = {.locale_ids = locales, .locale_ids_count = 2};
        assert_good(
            CLIENT_CALL(&user, activate_session, &activation, &(ua_activate_session_response){0}));
        ua_read_value_id wanted = {.node_id = id, .attribute_id = UAS_ATTR_DISPLAY_NAME};
        ua_read_request body = {.nodes_to_read = &wanted, .nodes_to_read_count = 1};
        ua_read_response response;
        uas_scalar name;
        assert_good(CLIENT_CALL(&user, read, &body, &response));
        cr_assert(uas_variant_get(&response.results[0].value, UAS_TYPE_LOCALIZED_TEXT, &name));
        cr_assert(uas_string_equal(name.as.localized_text.text, texts[i].text));
    }
}

Test(sessions, sigterm_answers_what_waits_and_then_says_goodbye)
{
    start_usual_server();
    ua_create_subscription_request slow = {HOUR_MS, 3, 1, 0, true, 0};
    assert_good(
        CLIENT_CALL(&user, create_subscription, &slow, &(ua_create_subscription_response){0}));
    assert_good(client_post(&user, &ua_publish_request_type, &(ua_publish_request){0}));
    uint32_t publish = user.request_id;
    assert_served(&user);
    kill(served.process.pid, SIGTERM);
    uas_decoder body;
    assert_status(client_receive(&user, &body), UAS_BAD_SHUTDOWN);
    cr_assert_eq(user.answered_id, publish);
    assert_status(client_receive(&user, &body), UAS_BAD_SHUTDOWN);
    assert_status(client_receive(&user, &body), UAS_BAD_CONNECTION_CLOSED);
}

Test(sessions, client_of_a_dead_worker_is_served_by_its_replacement)
{
    start_usual_server();
    uas_decoder body;
    kill(served.worker, SIGKILL);
    assert_status(client_receive(&user, &body), UAS_BAD_CONNECTION_CLOSED);
    client_close(&user);
    assert_good(client_start(&user, served.url, NULL));
    assert_served(&user);
    client_close(&user);
    assert_contains(assert_exit(test_finish(&served.process, SIGTERM), 0).err, "starting another");
    served.process.pid = 0;
}

Test(sessions, workers_end_with_a_killed_supervisor)
{
    start_usual_server();
    uas_decoder body;
    test_finish(&served.process, SIGKILL);
    served.process.pid = 0;
    assert_status(client_receive(&user, &body), UAS_BAD_SHUTDOWN);
}

Test(sessions, server_ends_with_its_space)
{
    start_usual_server();
    client_close(&user);
    must(uas_destroy(fixture.name));
    assert_contains(assert_exit(test_finish(&served.process, 0), 1).err, "was destroyed");
    served.process.pid = 0;
    must(uas_create(fixture.name, NULL));
}

Test(sessions, serve_names_what_keeps_it_from_starting)
{
    start_server("--workers", "2");
    const char *taken = served.url + strlen("opc.tcp://");
    assert_contains(assert_exit(run_uaspace("serve", fixture.name, "--listen", taken), 1).err,
                    "Address already in use");
    assert_contains(assert_exit(run_uaspace("serve", test_space_name()), 1).err, "BadNotFound");
    assert_exit(run_uaspace("serve", fixture.name, "--workers", "0"), 2);
    assert_contains(assert_exit(run_uaspace("serve", fixture.name, "--listen", "127.0.0.1:0",
                                            "--anonymous-role", "King"),
                                1)
                        .err,
                    "Operator");
}
