/* What the Server object shows is true. */
#include <signal.h>
#include <stdlib.h>

#include "tests/server/serving.h"

TestSuite(server_object, .init = serving_setup, .fini = serving_teardown);

typedef struct census {
    uint32_t executable;
    uint32_t marked;
    uint32_t values;
} census;

static void survey(uas_node_id parent, census *found)
{
    ua_browse_result children = children_of(parent, 0);
    assert_good(children.status_code);
    for (uint32_t i = 0; i < children.references_count; i++) {
        const ua_reference_description *child = &children.references[i];
        uas_node_id id = child->node_id.id;
        uas_string name = child->browse_name.name;
        if (child->node_class == UAS_CLASS_VARIABLE) {
            uas_data_value read = read_of(id, UAS_ATTR_VALUE);
            cr_assert(read.value.type != UAS_TYPE_NULL || read.status == UAS_BAD_NOT_SUPPORTED ||
                          read.status == UAS_BAD_SECURITY_MODE_INSUFFICIENT,
                      "%.*s is null and %s", (int)name.length, name.data,
                      uas_status_name(read.status));
            found->values += read.status == UAS_GOOD;
        } else if (child->node_class == UAS_CLASS_METHOD) {
            bool is_executable = read_of(id, UAS_ATTR_EXECUTABLE).value.as.boolean;
            cr_assert(is_executable || !read_of(id, UAS_ATTR_USER_EXECUTABLE).value.as.boolean);
            found->executable += is_executable;
            found->marked += !is_executable;
            uas_status status = call_with(parent, id, NULL, 0).status_code;
            /* The Methods of Roles need an encrypted channel. */
            cr_assert(!is_executable || status == UAS_BAD_SECURITY_MODE_INSUFFICIENT ||
                          uas_node_id_is(&id, UAS_ID_Server_GetMonitoredItems) ||
                          uas_node_id_is(&id, UAS_ID_Server_ResendData),
                      "%.*s is executable", (int)name.length, name.data);
        }
        survey(id, found);
    }
}

Test(server_object, no_variable_is_good_and_null_and_no_method_executable_in_vain)
{
    start_server("--anonymous-role", "SecurityAdmin", "--anonymous-role", "ConfigureAdmin");
    create_subscription();
    census found = {0};
    survey(STANDARD(Server), &found);
    cr_assert_eq(found.executable, 2 + 2 + 9 * 6, "%u", found.executable);
    cr_assert(found.marked > 50 && found.values > 200, "%u, %u", found.marked, found.values);
    cr_assert_eq(read_of(STANDARD(Server_ServerDiagnostics_EnabledFlag), UAS_ATTR_USER_ACCESS_LEVEL)
                     .value.as.byte,
                 UAS_ACCESS_READ);
}

Test(server_object, marks_spare_types_and_what_a_process_has_written)
{
    const uas_node_id size = STANDARD(ServerConfiguration_MaxTrustListSize);
    start_server("--anonymous-role", "SecurityAdmin");
    assert_status(read_of(size, UAS_ATTR_VALUE).status, UAS_BAD_NOT_SUPPORTED);
    must(uas_write(fixture.space, &size, &(uas_data_value){.value = uas_uint32(5)}));
    cr_assert_eq(server_count(size.as.numeric), 5);
    cr_assert(read_of(STANDARD(FileType_Open), UAS_ATTR_EXECUTABLE).value.as.boolean);
    assert_good(read_of(STANDARD(BaseEventType_Message), UAS_ATTR_VALUE).status);
}

static bool has_profile(const char *name)
{
    uas_variant all =
        read_of(STANDARD(Server_ServerCapabilities_ServerProfileArray), UAS_ATTR_VALUE).value;
    uas_string wanted = uas_str(test_format("http://opcfoundation.org/UA-Profile/%s", name));
    uas_scalar profile;
    for (uas_elements rest = uas_elements_of(&all); uas_elements_next(&rest, &profile);)
        if (uas_string_equal(profile.as.string, wanted))
            return true;
    return false;
}

Test(server_object, profiles_of_devices_come_with_their_model)
{
    start_usual_server();
    cr_assert(has_profile("Server/Core2022Facet") && !has_profile("DI/Server/BaseDevice"));
    change_space("load", "DI");
    cr_assert(has_profile("DI/Server/BaseDevice") &&
              has_profile("DI/Server/DeviceIntegrationHost"));
}

Test(server_object, build_date_is_that_of_the_build_or_of_source_date_epoch)
{
    const uas_date_time first_release = 134000000000000000; /* in 2025 */
    start_usual_server();
    uas_date_time built = read_of(STANDARD(Server_ServerStatus_BuildInfo_BuildDate), UAS_ATTR_VALUE)
                              .value.as.date_time;
    cr_assert(built <= uas_now() && (built > first_release || getenv("SOURCE_DATE_EPOCH")));

    const char *file = test_format("%s/time.c", test_temp_dir());
    const char *script = TEST_SOURCE_DIR "/tools/server/build_time.cmake";
    assert_exit(test_run(NULL, TEST_ARGV("env", "SOURCE_DATE_EPOCH=1234567", "cmake",
                                         test_format("-DOUTPUT=%s", file), "-P", script)),
                0);
    assert_contains(test_run(NULL, TEST_ARGV("cat", file)).out, "= 1234567;");
}

Test(server_object, subscribers_and_readers_learn_of_a_shutdown_before_it)
{
    start_server("--shutdown-delay", "5s");
    ua_monitoring_parameters rarely = {.sampling_interval = HOUR_MS};
    create_item(create_subscription(), STANDARD(Server_ServerStatus), UAS_ATTR_VALUE, rarely);
    ua_server_status_data_type status;
    for (int i = 0; i < 2; i++) {
        uas_data_value reported = await_value();
        unwrap_element(&reported.value, 0, &ua_server_status_data_type_type, &status);
        cr_assert_eq(status.state, i ? UA_SERVER_STATE_SHUTDOWN : UA_SERVER_STATE_RUNNING);
        kill(served.process.pid, SIGTERM);
    }
    cr_assert(status.seconds_till_shutdown >= 1 && status.seconds_till_shutdown <= 5);
    cr_assert(status.shutdown_reason.text.length > 0);
    cr_assert_eq(read_of(STANDARD(Server_ServiceLevel), UAS_ATTR_VALUE).value.as.byte, 0);
    assert_served(&user);
}
