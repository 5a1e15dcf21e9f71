/* A server as one of a redundant set, on a primary and on a replica. */
#include <signal.h>
#include <stdlib.h>

#include "tests/server/serving.h"
#include "tests/support/pose.h"

#define OWN_URI "urn:b"

static void teardown(void)
{
    pose_end();
    serving_teardown();
}

TestSuite(redundancy, .init = serving_setup, .fini = teardown);

/* The shared certificate has another URI, so this server has a folder of its own. */
static void serve_with(const char *folder, const char *const *options)
{
    const char *argv[16] = {TEST_PROGRAM,  "serve",          fixture.name, "--listen",
                            "127.0.0.1:0", "--security-dir", folder,       "--json"};
    for (size_t i = 8; *options; i++)
        argv[i] = *options++;
    served.process = test_start(NULL, argv);
    const char *url = strstr(test_await_output(&served.process, "]}"), "opc.tcp://");
    served.url = test_format("%.*s", (int)strcspn(url, "\""), url);
    assert_good(client_start(&user, served.url, NULL));
}

static void stop_serving(void)
{
    client_close(&user);
    assert_exit(test_finish(&served.process, SIGTERM), 0);
    served.process.pid = 0;
}

/* An array of Strings, with a space after each. */
static const char *strings_of(uas_node_id id)
{
    uas_data_value read = read_of(id, UAS_ATTR_VALUE);
    assert_good(read.status);
    const char *text = "";
    uas_scalar each;
    for (uas_elements rest = uas_elements_of(&read.value); uas_elements_next(&rest, &each);)
        text = test_format("%s%.*s ", text, (int)each.as.string.length, each.as.string.data);
    return text;
}

static const char *servers_found(const char *filter)
{
    uas_string wanted = uas_str(filter);
    ua_find_servers_request body = {.server_uris = &wanted, .server_uris_count = filter != NULL};
    ua_find_servers_response found;
    assert_good(CLIENT_CALL(&user, find_servers, &body, &found));
    const char *text = "";
    for (uint32_t i = 0; i < found.servers_count; i++) {
        uas_string uri = found.servers[i].application_uri;
        uas_string url = found.servers[i].discovery_urls[0];
        text =
            test_format("%s%.*s@%.*s ", text, (int)uri.length, uri.data, (int)url.length, url.data);
    }
    return text;
}

static uas_host announced(void)
{
    uas_replication state = {.struct_size = sizeof state};
    must(uas_get_replication(fixture.space, &state));
    return state.self;
}

static uint8_t service_level(void)
{
    return read_of(STANDARD(Server_ServiceLevel), UAS_ATTR_VALUE).value.as.byte;
}

static ua_browse_result references_of(uas_node_id id, uint32_t type, uint32_t direction)
{
    ua_browse_description wanted = {id,    direction, uas_numeric_id(0, type),
                                    false, 0,         UA_BROWSE_RESULT_MASK_ALL};
    ua_browse_request body = {.nodes_to_browse = &wanted, .nodes_to_browse_count = 1};
    ua_browse_response response;
    assert_good(CLIENT_CALL(&user, browse, &body, &response));
    assert_good(response.results->status_code);
    return *response.results;
}

static const ua_reference_description *reference_to(ua_browse_result all, uint32_t number)
{
    for (uint32_t i = 0; i < all.references_count; i++)
        if (uas_node_id_is(&all.references[i].node_id.id, number))
            return &all.references[i];
    return NULL;
}

static void assert_redundancy_object(uint32_t type, int32_t support)
{
    const uas_node_id object = STANDARD(Server_ServerRedundancy);
    const bool is_member = support != UA_REDUNDANCY_SUPPORT_NONE;
    ua_browse_result types = references_of(object, UAS_ID_HasTypeDefinition, UAS_FORWARD);
    cr_assert(types.references_count == 1 && reference_to(types, type));
    cr_assert_eq(reference_to(children_of(STANDARD(Server), 0), object.as.numeric)
                     ->type_definition.id.as.numeric,
                 type);
    cr_assert_eq(
        reference_to(children_of(object, 1), UAS_ID_Server_ServerRedundancy_ServerUriArray) != NULL,
        is_member);
    ua_browse_result owners = references_of(STANDARD(Server_ServerRedundancy_ServerUriArray),
                                            UAS_ID_HasProperty, UAS_INVERSE);
    cr_assert_eq(owners.references_count, is_member);
    cr_assert(!is_member || owners.references->type_definition.id.as.numeric == type);
    ua_relative_path_element steps[] = {{.target_name = uas_name(0, "ServerRedundancy")},
                                        {.target_name = uas_name(0, "ServerUriArray")}};
    assert_status(follow_path(STANDARD(Server), steps, 2).status_code,
                  is_member ? UAS_GOOD : UAS_BAD_NO_MATCH);
    cr_assert_eq(
        read_of(STANDARD(Server_ServerRedundancy_RedundancySupport), UAS_ATTR_VALUE).value.as.int32,
        support);
}

Test(redundancy, the_set_is_shown_and_found_while_the_space_is_in_a_group)
{
    change_space("link", "/Objects", "Organizes", "svu=urn:mes;i=7");
    serve_with(test_temp_dir(), TEST_ARGV("--application-uri", OWN_URI));
    assert_redundancy_object(UAS_ID_ServerRedundancyType, UA_REDUNDANCY_SUPPORT_NONE);
    assert_status(read_of(STANDARD(Server_ServerRedundancy_ServerUriArray), UAS_ATTR_VALUE).status,
                  UAS_BAD_NOT_SUPPORTED);
    const uint32_t version_alone = server_count(UAS_ID_Server_UrisVersion);

    pose_found();
    pose_add_host("c", UAS_REPLICA, "urn:c", "opc.tcp://c:4840")->is_in_touch = false;
    pose_add_host("no server", UAS_REPLICA, "", "");
    pose_add_host("a", UAS_REPLICA, "urn:a", "opc.tcp://a:4840");
    pose_as(UAS_PRIMARY, true);
    assert_redundancy_object(UAS_ID_NonTransparentRedundancyType, UA_REDUNDANCY_SUPPORT_HOT);
    cr_assert_str_eq(strings_of(STANDARD(Server_ServerRedundancy_ServerUriArray)),
                     "urn:a urn:b urn:c ");
    cr_assert_str_eq(strings_of(STANDARD(Server_ServerArray)), "urn:b urn:mes urn:a urn:c ");
    cr_assert_neq(server_count(UAS_ID_Server_UrisVersion), version_alone);
    cr_assert_str_eq(
        servers_found(NULL),
        test_format("urn:b@%s urn:a@opc.tcp://a:4840 urn:c@opc.tcp://c:4840 ", served.url));
    cr_assert_str_eq(servers_found("urn:c"), "urn:c@opc.tcp://c:4840 ");
    test_await(strcmp(announced().server_uri, OWN_URI) == 0);
    cr_assert_str_eq(announced().server_url, served.url);

    pose_add_host("twin", UAS_REPLICA, OWN_URI, "opc.tcp://twin:4840");
    pose_as(UAS_PRIMARY, true);
    test_await_output(&served.process, "the server on twin has this one's ApplicationUri");
    cr_assert_str_eq(strings_of(STANDARD(Server_ServerRedundancy_ServerUriArray)),
                     "urn:a urn:b urn:c ");

    pose_end();
    must(uas_promote(fixture.space, UAS_PROMOTE_ALONE, 1000));
    assert_redundancy_object(UAS_ID_ServerRedundancyType, UA_REDUNDANCY_SUPPORT_NONE);
    cr_assert_str_eq(strings_of(STANDARD(Server_ServerArray)), "urn:b urn:mes ");
    cr_assert_eq(service_level(), 255);
}

Test(redundancy, a_member_makes_a_uri_and_a_certificate_of_its_own_and_keeps_them)
{
    pose_found();
    strcpy(posed.self.name, "hall 2/\xC3\xA4:");
    pose_as(UAS_REPLICA, true);
    const char *uri = test_format("urn:hall%%202/%%C3%%A4%%3A:uaspace:%s", fixture.name);
    const char *folder = test_temp_dir();
    for (int start = 0; start < 2; start++) {
        serve_with(folder, TEST_ARGV("--workers", "1"));
        cr_assert_str_eq(strings_of(STANDARD(Server_ServerArray)), test_format("%s ", uri));
        test_await(strcmp(announced().server_uri, uri) == 0);
        stop_serving();
        cr_assert_str_empty(announced().server_uri);
        strcpy(posed.self.name, "renamed");
        pose_as(UAS_REPLICA, true);
    }
    serve_with(test_temp_dir(),
               TEST_ARGV("--certificate", test_format("%s/own/certs/server.der", folder),
                         "--private-key", test_format("%s/own/private/server.pem", folder)));
    cr_assert_str_eq(strings_of(STANDARD(Server_ServerArray)), test_format("%s ", uri));
}

/* A server of a space that is in a group already would give the shared folder another URI. */
static void serve_then_found(void)
{
    start_server("--anonymous-role", "ConfigureAdmin");
    pose_found();
}

Test(redundancy, a_monitored_service_level_follows_the_role)
{
    static const struct {
        uas_replica_role role;
        bool is_in_touch;
        uint8_t level;
    } steps[] = {{UAS_PRIMARY, false, 100},
                 {UAS_REPLICA, false, 50},
                 {UAS_REPLICA, true, 150},
                 {UAS_PRIMARY, true, 255}};
    serve_then_found();
    assert_good(create_item(create_subscription(), STANDARD(Server_ServiceLevel), UAS_ATTR_VALUE,
                            (ua_monitoring_parameters){.sampling_interval = 0})
                    .status_code);
    cr_assert_eq(await_value().value.as.byte, 255);
    for (size_t i = 0; i < COUNT_OF(steps); i++) {
        pose_as(steps[i].role, steps[i].is_in_touch);
        uas_data_value told;
        test_await((told = await_value()).value.as.byte == steps[i].level);
        assert_good(told.status);
    }
    pose_end();
    cr_assert_eq(service_level(), 100);
}

Test(redundancy, a_monitored_value_goes_stale_with_its_replica_and_recovers)
{
    static const double intervals[] = {0, 10};
    serve_then_found();
    pose_as(UAS_REPLICA, true);
    for (size_t i = 0; i < COUNT_OF(intervals); i++) {
        uint32_t id = create_subscription();
        assert_good(create_item(id, ID("A"), UAS_ATTR_VALUE,
                                (ua_monitoring_parameters){.sampling_interval = intervals[i]})
                        .status_code);
        assert_good(await_value().status);
        pose_lose_touch();
        assert_status(await_value().status, UAS_UNCERTAIN_NO_COMMUNICATION_LAST_USABLE_VALUE);
        pose_as(UAS_REPLICA, true);
        assert_good(await_value().status);
        ua_delete_subscriptions_response deleted;
        assert_good(CLIENT_CALL(&user, delete_subscriptions,
                                (&(ua_delete_subscriptions_request){&id, 1}), &deleted));
    }
}

static uas_status add_object(const char *name, uas_node_id *added)
{
    ua_add_nodes_item item = {.parent_node_id.id = STANDARD(ObjectsFolder),
                              .reference_type_id = STANDARD(Organizes),
                              .browse_name = uas_name(1, name),
                              .node_class = UAS_CLASS_OBJECT,
                              .node_attributes =
                                  wrap(&ua_object_attributes_type, &(ua_object_attributes){0}),
                              .type_definition.id = STANDARD(FolderType)};
    ua_add_nodes_response response;
    assert_good(CLIENT_CALL(&user, add_nodes, (&(ua_add_nodes_request){&item, 1}), &response));
    *added = response.results->added_node_id;
    return response.results->status_code;
}

static uas_status delete_node(uas_node_id id)
{
    ua_delete_nodes_item item = {id, true};
    ua_delete_nodes_response response;
    assert_good(
        CLIENT_CALL(&user, delete_nodes, (&(ua_delete_nodes_request){&item, 1}), &response));
    return response.results[0];
}

Test(redundancy, a_replica_serves_reads_and_refuses_changes_until_it_is_promoted)
{
    uas_node_id added;
    change_space("load", "DI");
    change_space("define", "DeviceType", "ValveType");
    assert_exit(
        run_uaspace("device", "add", fixture.name, "Valve", "--type", "ValveType", "--lock"), 0);
    change_space("add", "ns=1;s=Valve", "Open", "--method");
    pose_found();
    pose_as(UAS_REPLICA, true);
    serve_with(test_temp_dir(),
               TEST_ARGV("--anonymous-role", "ConfigureAdmin", "--anonymous-role", "Operator"));
    cr_assert_eq(read_of(ID("A"), UAS_ATTR_VALUE).value.as.float64, 1);
    assert_status(write_value(&user, ID("A"), uas_double(5)), UAS_BAD_NOT_WRITABLE);
    assert_status(add_object("New", &added), UAS_BAD_NOT_WRITABLE);
    assert_status(delete_node(ID("B")), UAS_BAD_NOT_WRITABLE);
    uas_variant context = uas_text("test");
    const uas_node_id init_lock = uas_numeric_id(2, UAS_DI_LockingServicesType_InitLock);
    assert_status(call_with(ID("Valve.Lock"), init_lock, &context, 1).status_code,
                  UAS_BAD_NOT_WRITABLE);

    assert_status(call_with(ID("Valve"), ID("Valve.Open"), NULL, 0).status_code,
                  UAS_BAD_NOT_WRITABLE);

    pose_as(UAS_REPLICA, false);
    assert_status(read_of(ID("A"), UAS_ATTR_VALUE).status,
                  UAS_UNCERTAIN_NO_COMMUNICATION_LAST_USABLE_VALUE);
    assert_good(read_of(STANDARD(Server_ServerStatus_State), UAS_ATTR_VALUE).status);

    pose_as(UAS_PRIMARY, true);
    assert_good(write_value(&user, ID("A"), uas_double(5)));
    assert_good(add_object("New", &added));
    assert_good(call_with(ID("Valve.Lock"), init_lock, &context, 1).status_code);
}

Test(redundancy, a_commit_in_doubt_is_uncertain_and_one_that_failed_is_bad)
{
    uas_node_id added;
    change_space("set", "ns=1;s=A", "Retained", "true");
    serve_then_found();
    pose_answer(UAS_BAD_NO_COMMUNICATION);
    assert_status(add_object("New", &added), UAS_BAD_NO_COMMUNICATION);
    assert_status(write_value(&user, ID("A"), uas_double(5)), UAS_BAD_NO_COMMUNICATION);
    assert_good(write_value(&user, ID("B"), uas_double(5)));

    pose_answer(UAS_UNCERTAIN);
    assert_status(add_object("New", &added), UAS_UNCERTAIN);
    cr_assert_not(uas_node_id_is_null(&added));
    pose_as(UAS_PRIMARY, true);
    assert_status(write_value(&user, ID("A"), uas_double(5)), UAS_UNCERTAIN);
    pose_as(UAS_PRIMARY, true);
    assert_status(delete_node(ID("B")), UAS_UNCERTAIN);
}

static void await_absence(void)
{
    test_await_output(&served.process, "to make it anew");
}

Test(redundancy, serving_goes_on_at_its_port_when_the_replica_is_made_anew)
{
    serve_then_found();
    pose_as(UAS_REPLICA, true);
    pose_remake(await_absence);
    test_await(announced().server_url[0]);
    cr_assert_str_eq(announced().server_url, served.url);
    client_close(&user);
    assert_good(client_start(&user, served.url, NULL));
    cr_assert_eq(service_level(), 150);
    cr_assert_eq(read_of(ID("B"), UAS_ATTR_VALUE).value.as.float64, 2);
}
