/* The checks of Part 4 hold when a Session or a Subscription goes to another worker. */
#include <signal.h>

#include <uaspace/node_ids.h>

#include "tests/security/pki.h"
#include "tools/wire/client.h"

static test_process process;
static const char *url;
static client clients[8];
static size_t client_count;

static void setup(void)
{
    pki_setup();
    process = pki_serve("2", &url);
}

static void teardown(void)
{
    while (client_count)
        client_close(&clients[--client_count]);
    assert_exit(test_finish(&process, SIGTERM), 0);
    pki_teardown();
}

TestSuite(moves, .init = setup, .fini = teardown);

/* The StartTime, which tells one worker from another. */
static uas_status read_start(client *self, uas_date_time *start)
{
    ua_read_value_id wanted = {.node_id = uas_numeric_id(0, UAS_ID_Server_ServerStatus_StartTime),
                               .attribute_id = UAS_ATTR_VALUE};
    ua_read_response response;
    CHECK(CLIENT_CALL(self, read, (&(ua_read_request){0, 0, &wanted, 1}), &response));
    *start = response.results->value.as.date_time;
    return UAS_GOOD;
}

static uas_date_time worker_of(client *self)
{
    uas_date_time start = 0;
    assert_good(read_start(self, &start));
    return start;
}

/* An application with an anonymous Session, at any worker but `avoided`. */
static client *activated(const char *name, uint32_t mode, uas_date_time avoided)
{
    client *self = &clients[client_count++];
    const client_security security = {&security_policies[1], mode, pki_credentials(name, "client"),
                                      &pki_credentials("server", "client")->certificate};
    for (;; client_close(self)) {
        must(client_connect(self, url));
        self->security = security;
        must(client_begin_session(self, NULL));
        if (worker_of(self) != avoided)
            return self;
    }
}

static client *presenting(client *self, const client *owner, uas_string nonce)
{
    self->header.authentication_token = owner->header.authentication_token;
    self->session_nonce = nonce;
    return self;
}

static uas_status log_in(client *self, const char *name)
{
    uint8_t signature[MAX_RSA_SIZE];
    const client_security *security = &self->security;
    cr_assert(rsa_sign(security->policy, security->own->key, certificate_leaf(security->server),
                       self->session_nonce, signature));
    ua_user_name_identity_token token = {.user_name = uas_str(name), .password = uas_str("secret")};
    ua_activate_session_request body = {.client_signature.signature =
                                            bytes_at(signature, rsa_size(security->own->key))};
    ua_activate_session_response response;
    must(codec_wrap(&ua_user_name_identity_token_type, &token, &self->arena,
                    &body.user_identity_token));
    CHECK(CLIENT_CALL(self, activate_session, &body, &response));
    self->session_nonce = response.server_nonce;
    return UAS_GOOD;
}

Test(moves, session_needs_its_certificate_its_mode_and_its_last_nonce)
{
    client *first = activated("Generic", UAS_MODE_SIGN, 0);
    uas_date_time home = worker_of(first);
    uas_string stale = first->session_nonce;
    assert_good(client_activate_session(first));
    uas_string last = first->session_nonce;

    client *stranger = activated("OperatorStation1", UAS_MODE_SIGN, home);
    client *other_mode = activated("Generic", UAS_MODE_SIGN_AND_ENCRYPT, home);
    client *second = activated("Generic", UAS_MODE_SIGN, home);
    assert_status(client_activate_session(presenting(stranger, first, last)),
                  UAS_BAD_SECURITY_CHECKS_FAILED);
    assert_status(client_activate_session(presenting(other_mode, first, last)),
                  UAS_BAD_SECURITY_CHECKS_FAILED);
    assert_status(client_activate_session(presenting(second, first, stale)),
                  UAS_BAD_APPLICATION_SIGNATURE_INVALID);
    assert_status(read_start(second, &home), UAS_BAD_SECURE_CHANNEL_ID_INVALID);
    cr_assert_eq(worker_of(first), home);

    assert_good(client_activate_session(presenting(second, first, last)));
    cr_assert_neq(worker_of(second), home);
    assert_status(read_start(first, &home), UAS_BAD_SECURE_CHANNEL_ID_INVALID);
    assert_status(client_activate_session(first), UAS_BAD_APPLICATION_SIGNATURE_INVALID);
}

Test(moves, session_needs_its_user_whose_removal_still_ends_it)
{
    assert_exit(test_run("secret", TEST_ARGV(TEST_PROGRAM, "user", "add", fixture.name, "joe")), 0);
    client *first = activated("Generic", UAS_MODE_SIGN_AND_ENCRYPT, 0);
    assert_good(log_in(first, "joe"));
    uas_date_time home = worker_of(first);
    client *second = activated("Generic", UAS_MODE_SIGN_AND_ENCRYPT, home);
    presenting(second, first, first->session_nonce);
    assert_status(client_activate_session(second), UAS_BAD_IDENTITY_TOKEN_REJECTED);
    assert_status(log_in(second, "ann"), UAS_BAD_IDENTITY_TOKEN_REJECTED);
    cr_assert_eq(worker_of(first), home);
    assert_good(log_in(second, "joe"));
    cr_assert_neq(worker_of(second), home);
    assert_exit(run_uaspace("user", "remove", fixture.name, "joe"), 0);
    test_await(read_start(second, &home) == UAS_BAD_SESSION_ID_INVALID);
}

static ua_transfer_result transfer(client *self, uint32_t id)
{
    ua_transfer_subscriptions_response response;
    assert_good(CLIENT_CALL(self, transfer_subscriptions,
                            (&(ua_transfer_subscriptions_request){&id, 1, true}), &response));
    return *response.results;
}

static ua_notification_message await_message(client *self)
{
    ua_publish_response response = {0};
    while (response.notification_message.notification_data_count == 0)
        assert_good(CLIENT_CALL(self, publish, &(ua_publish_request){0}, &response));
    return response.notification_message;
}

Test(moves, subscription_goes_only_to_the_same_client_and_the_former_session_is_told)
{
    client *first = activated("Generic", UAS_MODE_SIGN_AND_ENCRYPT, 0);
    ua_create_subscription_response made;
    ua_create_subscription_request wanted = {10, UINT32_MAX, 1, 0, true, 0};
    assert_good(CLIENT_CALL(first, create_subscription, &wanted, &made));
    uint32_t id = made.subscription_id;
    ua_monitored_item_create_request item = {
        .item_to_monitor = {.node_id = uas_numeric_id(0, UAS_ID_Server),
                            .attribute_id = UAS_ATTR_BROWSE_NAME},
        .monitoring_mode = UA_MONITORING_MODE_REPORTING};
    ua_create_monitored_items_response added;
    assert_good(CLIENT_CALL(first, create_monitored_items,
                            (&(ua_create_monitored_items_request){id, 0, &item, 1}), &added));
    cr_assert_eq(await_message(first).sequence_number, 1);

    uas_date_time home = worker_of(first);
    assert_status(
        transfer(activated("OperatorStation1", UAS_MODE_SIGN_AND_ENCRYPT, home), id).status_code,
        UAS_BAD_USER_ACCESS_DENIED);
    assert_status(transfer(activated("Generic", UAS_MODE_SIGN, home), id).status_code,
                  UAS_BAD_INSUFFICIENT_CLIENT_PROFILE);
    client *second = activated("Generic", UAS_MODE_SIGN_AND_ENCRYPT, home);
    ua_transfer_result result = transfer(second, id);
    assert_good(result.status_code);
    cr_assert(result.available_sequence_numbers_count == 1 &&
              *result.available_sequence_numbers == 1);
    cr_assert_eq(await_message(second).sequence_number, 2);
    ua_status_change_notification change;
    assert_good(codec_unwrap(await_message(first).notification_data,
                             &ua_status_change_notification_type, &first->arena, &change));
    assert_status(change.status, UAS_GOOD_SUBSCRIPTION_TRANSFERRED);

    /* It outlasts a Session that is closed, too. */
    ua_close_session_response closed;
    assert_good(CLIENT_CALL(second, close_session, &(ua_close_session_request){false}, &closed));
    assert_good(transfer(first, id).status_code);
    cr_assert_eq(await_message(first).sequence_number, 3);
}
