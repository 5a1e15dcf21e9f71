/* What a server is called: its ApplicationUri, and the URLs by which clients come. */
#include <signal.h>

#include "tests/security/pki.h"
#include "tools/wire/client.h"

#define OWN_URI "urn:host1:uaspace:plant"

static test_process process;
static const char *url;
static client asker = {.socket = -1};

TestSuite(names, .init = pki_setup, .fini = pki_teardown);

#define SERVE(...)                                                                                 \
    TEST_ARGV(TEST_PROGRAM, "serve", fixture.name, "--listen", "127.0.0.1:0", __VA_ARGS__)

static void start(const char *const *command)
{
    process = test_start(NULL, command);
    const char *line = strstr(test_await_output(&process, "opc.tcp://"), "opc.tcp://");
    url = test_format("%.*s", (int)strcspn(line, "\"\n"), line);
    must(client_start(&asker, url, NULL));
}

/* Gives the server's standard error. */
static const char *stop(void)
{
    client_close(&asker);
    return assert_exit(test_finish(&process, SIGTERM), 0).err;
}

static ua_endpoint_description endpoint_for(uas_string used)
{
    ua_get_endpoints_response response;
    assert_good(CLIENT_CALL(&asker, get_endpoints,
                            &(ua_get_endpoints_request){.endpoint_url = used}, &response));
    return response.endpoints[0];
}

static void assert_goes_by(const char *const *command, const char *expected)
{
    start(command);
    ua_endpoint_description endpoint = endpoint_for(uas_str(url));
    cr_assert(uas_string_equal(endpoint.server.application_uri, uas_str(expected)));
    certificate shown = {0};
    cr_assert(certificate_parse(endpoint.server_certificate, &shown));
    cr_assert_str_eq(test_keep(certificate_uri(shown.leaf)), expected);
    certificate_free(&shown);
    stop();
}

Test(names, application_uri_is_set_once_and_stays_with_the_certificate)
{
    assert_goes_by(SERVE("--application-uri", OWN_URI), OWN_URI);
    assert_goes_by(SERVE("--json"), OWN_URI);
    assert_exit(run_uaspace("certificate", fixture.name, "--renew"), 0);
    assert_goes_by(SERVE("--json"), OWN_URI);
}

Test(names, certificate_for_namespace_1_is_kept_until_it_is_renewed_for_another_uri)
{
    const char *before = assert_exit(run_uaspace("certificate", fixture.name, "--pem"), 0).out;
    assert_contains(assert_exit(test_run(NULL, SERVE("--application-uri", OWN_URI)), 1).err,
                    "--renew --application-uri");
    assert_goes_by(SERVE("--json"), FIXTURE_URI);
    cr_assert_str_eq(run_uaspace("certificate", fixture.name, "--pem").out, before);
    assert_exit(run_uaspace("certificate", fixture.name, "--renew", "--application-uri", OWN_URI),
                0);
    assert_goes_by(SERVE("--json"), OWN_URI);
}

Test(names, certificate_from_elsewhere_can_have_any_uri)
{
    assert_goes_by(SERVE("--certificate", pki_file("Generic.pem"), "--private-key",
                         pki_file("client.key"), "--application-uri", "urn:Generic"),
                   "urn:Generic");
}

Test(names, application_uri_must_be_a_uri)
{
    const char *wrong[] = {
        "", "plant", "urn:", ":x", "urn:a b", "urn:\xC3\xA4", test_format("urn:%01000d", 0)};
    for (size_t i = 0; i < COUNT_OF(wrong); i++)
        assert_contains(assert_exit(test_run(NULL, SERVE("--application-uri", wrong[i])), 2).err,
                        "takes a URI");
}

Test(names, host_that_the_certificate_lacks_is_warned_of_once)
{
    assert_exit(run_uaspace("certificate", fixture.name, "--host", "listed.example"), 0);
    start(SERVE("--json"));
    const char *hosts[] = {"LISTED.example", "localhost", "other.example", "127.9.9.9",
                           "other.example"};
    for (size_t i = 0; i < COUNT_OF(hosts); i++)
        endpoint_for(uas_str(test_format("opc.tcp://%s:4840", hosts[i])));
    const char *log = stop();
    assert_contains(log, "name other.example, which the server's certificate lacks");
    assert_contains(log, "name 127.9.9.9,");
    size_t count = 0;
    for (; (log = strstr(log, "lacks")) != NULL; log++)
        count++;
    cr_assert(count == 2);
}

Test(names, only_a_well_formed_url_is_given_back)
{
    const char *sound[] = {"opc.tcp://plc", "opc.tcp://plc-1.example:65535/UA/Server?a=%20",
                           "OPC.TCP://[::1]:1/", "opc.tcp://[fe80::1%25eth0]",
                           "opc.tcp://k\xC3\xBChler:4840"};
    const char *malformed[] = {"opc.tcp://",
                               "opc.tcp://:4840",
                               "opc.tcp:///path",
                               "opc.tcp://a b",
                               "opc.tcp://plc:",
                               "opc.tcp://plc:0",
                               "opc.tcp://plc:65536",
                               "opc.tcp://plc:4294972136",
                               "opc.tcp://plc:48x",
                               "opc.tcp://[::1",
                               "opc.tcp://[plc]",
                               "opc.tcp://::1",
                               "opc.tcp://\xFF",
                               "opc.tcp://plc/\n",
                               "opc.tcp://plc/<b>",
                               "opc.tcp://joe:secret@plc",
                               "http://plc",
                               test_format("opc.tcp://%0256d", 0),
                               test_format("opc.tcp://plc/%04096d", 0)};
    start(SERVE("--json"));
    for (size_t i = 0; i < COUNT_OF(sound); i++)
        cr_assert(uas_string_equal(endpoint_for(uas_str(sound[i])).endpoint_url, uas_str(sound[i])),
                  "%s", sound[i]);
    for (size_t i = 0; i < COUNT_OF(malformed); i++) {
        ua_endpoint_description endpoint = endpoint_for(uas_str(malformed[i]));
        cr_assert(uas_string_equal(endpoint.endpoint_url, uas_str(url)) &&
                      uas_string_equal(endpoint.server.discovery_urls[0], uas_str(url)),
                  "%s", malformed[i]);
    }
    cr_assert(uas_string_equal(endpoint_for((uas_string){"opc.tcp://a\0b", 13}).endpoint_url,
                               uas_str(url)));
    stop();
}
