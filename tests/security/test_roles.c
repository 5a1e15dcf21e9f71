/* The Methods of the RoleSet and its Roles, and what else only a SecurityAdmin gets to see. */
#include <signal.h>

#include <uaspace/uaspace.h>

#include "tests/security/pki.h"
#include "tools/wire/client.h"

#define STANDARD(name) uas_numeric_id(0, UAS_ID_##name)
#define ROLE_SET       STANDARD(Server_ServerCapabilities_RoleSet)
#define OPERATOR       STANDARD(WellKnownRole_Operator)
#define OF_ROLE(name)  STANDARD(Server_ServerCapabilities_RoleSet_WellKnownRole_##name)

static test_process process;
static const char *url;
static client admin;

static void connect_as(client *self, const char *name, uint32_t mode)
{
    must(client_connect(self, url));
    self->security = (client_security){&security_policies[1], mode, pki_credentials(name, "client"),
                                       &pki_credentials("server", "client")->certificate};
    must(client_begin_session(self, NULL));
}

static void setup(void)
{
    pki_setup();
    trust_files("Generic.pem", "OperatorStation1.pem");
    char *uri = test_keep(certificate_uri(pki_credentials("Generic", "client")->certificate.leaf));
    uas_identity_rule rule = {UAS_CRITERIA_APPLICATION, uas_str(uri)};
    uas_role_rules rules = {sizeof rules, &rule, .identity_count = 1};
    uas_batch *batch = NULL;
    must(uas_batch_new(fixture.space, &batch));
    must(uas_batch_set_role(batch, uas_str("SecurityAdmin"), &rules));
    must(uas_batch_commit(batch, NULL));
    uas_batch_free(batch);
    process = start_uaspace("serve", fixture.name, "--listen", "127.0.0.1:0", "--certificate",
                            pki_file("server.pem"), "--private-key", pki_file("client.key"));
    const char *line = strstr(test_await_output(&process, "opc.tcp://"), "opc.tcp://");
    url = test_format("%.*s", (int)strcspn(line, "\n"), line);
    connect_as(&admin, "Generic", UAS_MODE_SIGN_AND_ENCRYPT);
}

static void teardown(void)
{
    client_close(&admin);
    assert_exit(test_finish(&process, SIGTERM), 0);
    pki_teardown();
}

TestSuite(role_methods, .init = setup, .fini = teardown);

static ua_call_method_result call(client *self, ua_call_method_request wanted)
{
    ua_call_response response;
    assert_good(CLIENT_CALL(self, call, (&(ua_call_request){&wanted, 1}), &response));
    return response.results[0];
}

static uas_status change(client *self, uas_node_id object, uas_node_id method, uas_variant input)
{
    return call(self, (ua_call_method_request){object, method, &input, 1}).status_code;
}

static uas_variant variant_of(unsigned type, const void *element)
{
    uas_variant value;
    must(uas_variant_make(type, element, &admin.arena, &value));
    return value;
}

static uas_variant structure(const codec_type *type, const void *value)
{
    uas_extension_object object;
    must(codec_wrap(type, value, &admin.arena, &object));
    return variant_of(UAS_TYPE_EXTENSION_OBJECT, &object);
}

static uas_variant identity(uint32_t type, const char *criteria)
{
    return structure(&ua_identity_mapping_rule_type_type,
                     &(ua_identity_mapping_rule_type){type, uas_str(criteria)});
}

static uas_data_value read_as(client *self, uas_node_id id)
{
    ua_read_value_id wanted = {.node_id = id, .attribute_id = UAS_ATTR_VALUE};
    ua_read_request body = {.nodes_to_read = &wanted, .nodes_to_read_count = 1};
    ua_read_response response;
    assert_good(CLIENT_CALL(self, read, &body, &response));
    return response.results[0];
}

static ua_call_method_result add_role(const char *name, const char *uri)
{
    uas_variant inputs[] = {uas_text(name), uas_text(uri)};
    return call(&admin,
                (ua_call_method_request){
                    ROLE_SET, STANDARD(Server_ServerCapabilities_RoleSet_AddRole), inputs, 2});
}

Test(role_methods, rules_come_and_go_and_each_is_there_once)
{
    const ua_endpoint_type endpoint = {.security_mode = UAS_MODE_SIGN};
    const struct {
        uas_node_id add, remove, list;
        uas_variant rule;
    } kinds[] = {
        {OF_ROLE(Operator_AddIdentity), OF_ROLE(Operator_RemoveIdentity),
         OF_ROLE(Operator_Identities), identity(UAS_CRITERIA_USER_NAME, "joe")},
        {OF_ROLE(Operator_AddApplication), STANDARD(RoleType_RemoveApplication),
         OF_ROLE(Operator_Applications), uas_text("urn:panel")},
        {STANDARD(RoleType_AddEndpoint), OF_ROLE(Operator_RemoveEndpoint),
         OF_ROLE(Operator_Endpoints), structure(&ua_endpoint_type_type, &endpoint)},
    };
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        uas_variant list = read_as(&admin, kinds[i].list).value;
        cr_assert(list.type == kinds[i].rule.type && list.rank == 1 && list.count == 0);
        assert_good(change(&admin, OPERATOR, kinds[i].add, kinds[i].rule));
        assert_status(change(&admin, OPERATOR, kinds[i].add, kinds[i].rule),
                      UAS_BAD_ALREADY_EXISTS);
        cr_assert_eq(read_as(&admin, kinds[i].list).value.count, 1);
        assert_good(change(&admin, OPERATOR, kinds[i].remove, kinds[i].rule));
        assert_status(change(&admin, OPERATOR, kinds[i].remove, kinds[i].rule), UAS_BAD_NOT_FOUND);
        assert_status(change(&admin, OPERATOR, kinds[i].add, uas_int32(1)),
                      UAS_BAD_INVALID_ARGUMENT);
    }
    cr_assert_eq(read_as(&admin, OF_ROLE(Anonymous_Identities)).value.count, 1);
}

Test(role_methods, thumbprint_that_no_certificate_could_have_is_refused)
{
    static const char *const malformed[] = {"zz", "5D1A93C0",
                                            "5D1A93C05D1A93C05D1A93C05D1A93C05D1A93CG",
                                            "5D 1A93C05D1A93C05D1A93C05D1A93C05D1A93C0"};
    const uas_node_id add = OF_ROLE(Operator_AddIdentity);
    for (size_t i = 0; i < COUNT_OF(malformed); i++)
        assert_status(
            change(&admin, OPERATOR, add, identity(UAS_CRITERIA_THUMBPRINT, malformed[i])),
            UAS_BAD_INVALID_ARGUMENT);
    assert_good(
        change(&admin, OPERATOR, add,
               identity(UAS_CRITERIA_THUMBPRINT, "5D1A93C05d1a93c05D1A93C05D1A93C05D1A93C0")));
}

Test(role_methods, only_a_security_admin_on_an_encrypted_channel_changes_a_role)
{
    const uas_node_id add = STANDARD(RoleType_AddIdentity);
    const uas_variant anyone = identity(UAS_CRITERIA_ANONYMOUS, NULL);
    client other;
    connect_as(&other, "OperatorStation1", UAS_MODE_SIGN_AND_ENCRYPT);
    assert_status(change(&other, OPERATOR, add, anyone), UAS_BAD_USER_ACCESS_DENIED);
    cr_assert(uas_is_bad(change(&other, OPERATOR, OF_ROLE(Operator_AddIdentity), anyone)));
    client_close(&other);
    connect_as(&other, "Generic", UAS_MODE_SIGN);
    assert_status(change(&other, OPERATOR, add, anyone), UAS_BAD_SECURITY_MODE_INSUFFICIENT);
    client_close(&other);

    assert_status(change(&admin, STANDARD(WellKnownRole_SecurityAdmin), add, anyone),
                  UAS_BAD_REQUEST_NOT_ALLOWED);
    assert_status(change(&admin, STANDARD(WellKnownRole_AuthenticatedUser), add, anyone),
                  UAS_BAD_REQUEST_NOT_ALLOWED);
    assert_status(change(&admin, OPERATOR, add, identity(UAS_CRITERIA_USER_NAME, "")),
                  UAS_BAD_INVALID_ARGUMENT);
    cr_assert_eq(read_as(&admin, OF_ROLE(Operator_Identities)).value.count, 0);
}

Test(role_methods, new_role_takes_effect_at_once_and_takes_its_permissions_with_it)
{
    const uas_node_id secret = uas_string_id(1, "Secret");
    const uas_node_id remove = STANDARD(Server_ServerCapabilities_RoleSet_RemoveRole);
    const uas_node_id role = uas_string_id(1, "Roles.Night");
    const uas_node_id add = uas_string_id(1, "Roles.Night.AddIdentity");
    const uas_variant role_id = variant_of(UAS_TYPE_NODE_ID, &role);
    const uas_variant anyone = identity(UAS_CRITERIA_ANONYMOUS, NULL);
    ua_call_method_result added = add_role("Night", NULL);
    assert_good(added.status_code);
    cr_assert(uas_variant_equal(added.output_arguments, &role_id));
    assert_status(add_role("Night", NULL).status_code, UAS_BAD_ALREADY_EXISTS);
    assert_status(add_role("", NULL).status_code, UAS_BAD_INVALID_ARGUMENT);
    assert_status(add_role("Day", "urn:unknown").status_code, UAS_BAD_INVALID_ARGUMENT);

    assert_exit(run_uaspace("add", fixture.name, "/Objects", "Secret", "--type", "String"), 0);
    uas_variant permissions;
    uas_batch *batch = NULL;
    uint16_t index = 0;
    must(uas_role_permissions_encode(&(uas_role_permission){role, UAS_PERMIT_ALL}, 1, &admin.arena,
                                     &permissions));
    must(uas_batch_new(fixture.space, &batch));
    must(uas_batch_set_attribute(batch, &secret, UAS_ATTR_ROLE_PERMISSIONS, &permissions));
    must(uas_batch_add_namespace(batch, uas_str("urn:site"), &index));
    must(uas_batch_commit(batch, NULL));
    uas_batch_free(batch);
    assert_good(add_role("Day", "urn:site").status_code);

    assert_status(read_as(&admin, secret).status, UAS_BAD_NODE_ID_UNKNOWN);
    assert_good(change(&admin, role, add, anyone));
    assert_good(read_as(&admin, secret).status);
    assert_good(change(&admin, ROLE_SET, remove, role_id));
    assert_status(change(&admin, ROLE_SET, remove, role_id), UAS_BAD_NODE_ID_UNKNOWN);
    assert_good(add_role("Night", NULL).status_code);
    assert_good(change(&admin, role, add, anyone));
    assert_status(read_as(&admin, secret).status, UAS_BAD_NODE_ID_UNKNOWN);

    const uas_node_id well_known = OPERATOR;
    assert_status(change(&admin, ROLE_SET, remove, variant_of(UAS_TYPE_NODE_ID, &well_known)),
                  UAS_BAD_REQUEST_NOT_ALLOWED);
}

Test(role_methods, security_of_sessions_is_for_a_security_admin_to_read)
{
    const uas_node_id all = STANDARD(
        Server_ServerDiagnostics_SessionsDiagnosticsSummary_SessionSecurityDiagnosticsArray);
    client other;
    connect_as(&other, "OperatorStation1", UAS_MODE_SIGN_AND_ENCRYPT);
    assert_status(read_as(&other, all).status, UAS_BAD_NODE_ID_UNKNOWN);
    uas_variant sessions = read_as(&admin, all).value;
    cr_assert_eq(sessions.count, 2);
    uas_scalar last;
    uas_elements rest = uas_elements_of(&sessions);
    for (uint32_t i = 0; i < sessions.count; i++)
        uas_elements_next(&rest, &last);
    ua_session_security_diagnostics_data_type found;
    assert_good(codec_unwrap(&last.as.extension_object,
                             &ua_session_security_diagnostics_data_type_type, &admin.arena,
                             &found));
    cr_assert_eq(found.security_mode, UAS_MODE_SIGN_AND_ENCRYPT);
    cr_assert(uas_string_equal(found.authentication_mechanism, uas_str("Anonymous")));
    cr_assert(uas_string_equal(found.client_certificate,
                               certificate_leaf(&other.security.own->certificate)));
    client_close(&other);
}
