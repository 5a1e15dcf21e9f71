/* Sessions of one worker share what it reads for their monitored items, but not their Permissions.
 */
#include <signal.h>

#include <uaspace/uaspace.h>

#include "tests/security/pki.h"
#include "tools/wire/client.h"

#define SECRET uas_string_id(1, "Secret")

static test_process process;
static const char *url;
static client quick; /* may always read, and nearly always samples a write first */
static client slow;

static void setup(void)
{
    pki_setup();
    trust_files("Generic.pem");
    const uas_new_node node = {.struct_size = sizeof node,
                               .node_class = UAS_CLASS_VARIABLE,
                               .id = SECRET,
                               .browse_name = uas_name(1, "Secret"),
                               .parent = uas_numeric_id(0, UAS_ID_ObjectsFolder),
                               .type_definition = uas_numeric_id(0, UAS_ID_BaseDataVariableType),
                               .data_type = uas_numeric_id(0, UAS_ID_Double),
                               .value = uas_double(0)};
    uas_batch *batch = NULL;
    must(uas_batch_new(fixture.space, &batch));
    must(uas_batch_add_node(batch, &node));
    must(uas_batch_commit(batch, NULL));
    uas_batch_free(batch);
    assert_exit(test_run("secret", TEST_ARGV(TEST_PROGRAM, "user", "add", fixture.name, "joe")), 0);
    process = start_uaspace("serve", fixture.name, "--listen", "127.0.0.1:0", "--workers", "1",
                            "--shutdown-delay", "0s", "--certificate", pki_file("server.pem"),
                            "--private-key", pki_file("client.key"));
    const char *line = strstr(test_await_output(&process, "opc.tcp://"), "opc.tcp://");
    url = test_format("%.*s", (int)strcspn(line, "\n"), line);
}

static void teardown(void)
{
    client_close(&quick);
    client_close(&slow);
    assert_exit(test_finish(&process, SIGTERM), 0);
    pki_teardown();
}

TestSuite(shared_readings, .init = setup, .fini = teardown);

static void become(client *self, bool is_joe)
{
    self->login = is_joe ? (client_login){.has_token = true,
                                          .user_name = uas_str("joe"),
                                          .password = uas_str("secret")}
                         : (client_login){0};
    assert_good(client_activate_session(self));
}

/* The next notification, which must come alone. */
static uas_data_value next_value(client *self)
{
    ua_publish_response response = {0};
    ua_data_change_notification changes;
    test_await(CLIENT_CALL(self, publish, &(ua_publish_request){0}, &response) != UAS_GOOD ||
               response.notification_message.notification_data_count > 0);
    cr_assert_eq(response.notification_message.notification_data_count, 1);
    assert_good(codec_unwrap(response.notification_message.notification_data,
                             &ua_data_change_notification_type, &self->arena, &changes));
    cr_assert_eq(changes.monitored_items_count, 1);
    return changes.monitored_items->value;
}

static void watch(client *self, bool is_joe, double interval_ms)
{
    must(client_connect(self, url));
    self->security = (client_security){&security_policies[1], UAS_MODE_SIGN_AND_ENCRYPT,
                                       pki_credentials("Generic", "client"),
                                       &pki_credentials("server", "client")->certificate};
    must(client_begin_session(self, NULL));
    become(self, is_joe);
    ua_create_subscription_request wanted = {interval_ms, UINT32_MAX, 1, 0, true, 0};
    ua_create_subscription_response made;
    assert_good(CLIENT_CALL(self, create_subscription, &wanted, &made));
    ua_monitored_item_create_request item = {{.node_id = SECRET, .attribute_id = UAS_ATTR_VALUE},
                                             UA_MONITORING_MODE_REPORTING,
                                             {.sampling_interval = -1, .queue_size = 10}};
    ua_create_monitored_items_request body = {made.subscription_id, 0, &item, 1};
    assert_good(
        CLIENT_CALL(self, create_monitored_items, &body, &(ua_create_monitored_items_response){0}));
    next_value(self);
}

static void keep_from_anonymous(void)
{
    const uas_role_permission entries[] = {
        {uas_numeric_id(0, UAS_ID_WellKnownRole_Anonymous), UAS_PERMIT_BROWSE},
        {uas_numeric_id(0, UAS_ID_WellKnownRole_AuthenticatedUser), UAS_PERMIT_READ}};
    const uas_node_id id = SECRET;
    uas_arena arena = {0};
    uas_variant value;
    uas_batch *batch = NULL;
    must(uas_role_permissions_encode(entries, COUNT_OF(entries), &arena, &value));
    must(uas_batch_new(fixture.space, &batch));
    must(uas_batch_set_attribute(batch, &id, UAS_ATTR_ROLE_PERMISSIONS, &value));
    must(uas_batch_commit(batch, NULL));
    uas_batch_free(batch);
    uas_arena_free(&arena);
}

static void set_secret(double value)
{
    const uas_node_id id = SECRET;
    must(uas_write(fixture.space, &id, &(uas_data_value){.value = uas_double(value)}));
    cr_assert_eq(next_value(&quick).value.as.float64, value);
}

/* Leaves `slow` at the start of a cycle, and taking the readings of `quick`. */
static void watch_together(bool is_slow_joe)
{
    watch(&quick, true, 10);
    watch(&slow, is_slow_joe, 200);
    for (int value = 1; value <= 2; value++) {
        set_secret(value);
        cr_assert_eq(next_value(&slow).value.as.float64, value);
    }
}

static void assert_slow_is_refused_until_it_logs_in(void)
{
    set_secret(3);
    assert_status(next_value(&slow).status, UAS_BAD_USER_ACCESS_DENIED);
    set_secret(4);
    for (int i = 0; i < 2; i++) {
        ua_publish_response response;
        assert_good(CLIENT_CALL(&slow, publish, &(ua_publish_request){0}, &response));
        cr_assert_eq(response.notification_message.notification_data_count, 0);
    }
    become(&slow, true);
    cr_assert_eq(next_value(&slow).value.as.float64, 4);
}

Test(shared_readings, session_that_loses_a_permission_gets_no_later_value)
{
    watch_together(false);
    keep_from_anonymous();
    assert_slow_is_refused_until_it_logs_in();
}

Test(shared_readings, session_that_changes_its_user_gets_no_later_value)
{
    keep_from_anonymous();
    watch_together(true);
    become(&slow, false);
    assert_slow_is_refused_until_it_logs_in();
}
