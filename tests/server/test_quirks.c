/* The allowances of tools/server/sessions/quirks.h, for clients that reconnect in odd ways. */
#include <unistd.h>

#include "tests/server/mishaps.h"

TestSuite(quirks, .init = serving_setup, .fini = workers_teardown);

static void begin_as(const char *product_uri)
{
    ua_create_session_request body = {.client_description.product_uri = uas_str(product_uri),
                                      .requested_session_timeout = HOUR_MS};
    ua_create_session_response response;
    assert_good(CLIENT_CALL(&user, create_session, &body, &response));
    user.header.authentication_token = response.authentication_token;
    must(uas_arena_keep_node_id(&user.session_arena, &user.header.authentication_token));
    assert_good(client_activate_session(&user));
}

Test(quirks, gopcua_gets_lost_messages_by_publish_and_its_mistaken_close_deletes_nothing)
{
    start_two();
    begin_as("urn:gopcua");
    uint32_t id = create_subscription();
    watch_value(id, "A");
    (void)await_message();
    set_value("A", uas_double(2));
    (void)await_message();
    just_cut();
    ua_notification_message unused;
    assert_status(republish(id, 1, &unused), UAS_BAD_MESSAGE_NOT_AVAILABLE);
    for (uint32_t number = 1; number <= 3; number++)
        cr_assert_eq(await_message().notification_message.sequence_number, number);

    /* The second time it has read first, so it means it. */
    for (int i = 0; i < 2; i++) {
        ua_close_session_response closed;
        assert_good(CLIENT_CALL(&user, close_session, &(ua_close_session_request){true}, &closed));
        begin_as("urn:gopcua");
        cr_assert_eq(server_count(SUMMARY(CurrentSubscriptionCount)), 1);
        (void)create_subscription();
        just_cut();
        assert_served(&user);
    }
}

Test(quirks, client_that_publishes_early_gets_its_message_after_it_has_republished)
{
    start_two();
    begin_as("urn:freeopcua.github.io:client");
    uint32_t id = create_subscription();
    watch_value(id, "A");
    (void)await_message();
    just_cut();
    double start = test_seconds();
    assert_good(client_post(&user, &ua_publish_request_type, &(ua_publish_request){0}));
    usleep(5 * MIN_INTERVAL_MS * 1000);
    assert_good(client_post(&user, &ua_republish_request_type, &(ua_republish_request){id, 2}));
    uas_decoder body;
    uas_status first = client_receive(&user, &body);
    cr_assert(first == UAS_BAD_MESSAGE_NOT_AVAILABLE || test_seconds() - start > 1);
    uas_status second = client_receive(&user, &body);
    cr_assert(first == UAS_GOOD || second == UAS_GOOD);
}
