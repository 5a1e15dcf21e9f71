/* Values as ordinary clients read and write them: timestamps, nulls and missing Attributes. */
#include <poll.h>

#include "tests/server/serving.h"

TestSuite(values, .init = serving_setup, .fini = serving_teardown);

static const uas_data_value stamped = {{UAS_TYPE_DOUBLE, .as.float64 = 2.5}, .source_time = 1000};

Test(values, variable_made_by_a_command_takes_a_source_timestamp)
{
    change_space("add", "/Objects", "Speed", "--type", "Double");
    change_space("add", "/Objects", "Strict", "--type", "Double", "--set", "AccessLevel=3");
    change_space("define", "BaseObjectType", "PumpType");
    change_space("add", "PumpType", "Flow", "--type", "Double", "--rule", "Mandatory");
    change_space("add", "/Objects", "Pump", "--type", "PumpType", "--id", "ns=1;s=Pump");
    start_usual_server();
    const uas_node_id ids[] = {ID("Speed"), ID("Pump.Flow")};
    for (size_t i = 0; i < COUNT_OF(ids); i++) {
        assert_good(write_whole(ids[i], stamped));
        cr_assert_eq(read_of(ids[i], UAS_ATTR_VALUE).source_time, stamped.source_time);
    }
    assert_status(write_whole(ID("Strict"), stamped), UAS_BAD_WRITE_NOT_SUPPORTED);
}

Test(values, server_can_be_told_to_drop_the_timestamps_that_a_model_forbids)
{
    change_space("add", "/Objects", "Speed", "--type", "Double");
    start_server("--ignore-timestamps");
    uas_data_value both = stamped;
    both.server_time = 2000;
    uas_date_time start = uas_now();
    assert_good(write_whole(ID("A"), both));
    uas_data_value read = read_of(ID("A"), UAS_ATTR_VALUE);
    cr_assert(read.value.as.float64 == 2.5 && read.source_time >= start);
    assert_good(write_whole(ID("Speed"), both));
    cr_assert_eq(read_of(ID("Speed"), UAS_ATTR_VALUE).source_time, stamped.source_time);
    both.status = UAS_UNCERTAIN;
    assert_status(write_whole(ID("A"), both), UAS_BAD_WRITE_NOT_SUPPORTED);
}

Test(values, null_of_a_type_that_has_none_is_bad_on_the_wire_alone)
{
    static const struct {
        const char *type;
        bool has_null;
    } cases[] = {{"Double", false},     {"Boolean", false},     {"Duration", false},
                 {"Number", false},     {"ServerState", false}, {"StatusCode", false},
                 {"String", true},      {"Double[]", true},     {"Range", true},
                 {"BaseDataType", true}};
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        change_space("add", "/Objects", test_format("N%zu", i), "--type", cases[i].type);
    start_usual_server();
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        uas_node_id id = ID(test_format("N%zu", i));
        uas_status unset = cases[i].has_null ? UAS_GOOD : UAS_BAD_WAITING_FOR_INITIAL_DATA;
        assert_status(read_of(id, UAS_ATTR_VALUE).status, unset);
        assert_status(read_of(register_node(&user, id), UAS_ATTR_VALUE).status, unset);
        assert_status(write_value(&user, id, uas_null()),
                      cases[i].has_null ? UAS_GOOD : UAS_BAD_TYPE_MISMATCH);
    }
    assert_status(write_value(&user, ID("C"), uas_null()), UAS_BAD_TYPE_MISMATCH);
    assert_served(&user);

    set_value("A", uas_null());
    create_item(create_subscription(), ID("A"), UAS_ATTR_VALUE, (ua_monitoring_parameters){0});
    uas_data_value reported = await_value();
    assert_status(reported.status, UAS_BAD_WAITING_FOR_INITIAL_DATA);
}

Test(values, null_goes_with_a_bad_status_and_a_refusal_names_the_first_cause)
{
    change_space("set", "ns=1;s=A", "AccessLevel", "35");
    change_space("set", "ns=1;s=B", "AccessLevel", "1");
    start_usual_server();
    assert_good(write_whole(ID("A"), (uas_data_value){.status = UAS_BAD_SENSOR_FAILURE}));
    assert_status(read_of(ID("A"), UAS_ATTR_VALUE).status, UAS_BAD_SENSOR_FAILURE);
    assert_status(write_whole(ID("A"), (uas_data_value){.status = UAS_UNCERTAIN}),
                  UAS_BAD_TYPE_MISMATCH);
    assert_status(write_value(&user, ID("B"), uas_null()), UAS_BAD_NOT_WRITABLE);
}

Test(values, server_timestamp_is_when_the_value_was_known_to_be_current)
{
    set_value("A", uas_double(7));
    start_usual_server();
    uas_date_time start = uas_now();
    uas_data_value read = read_of(ID("A"), UAS_ATTR_VALUE);
    cr_assert(read.source_time < start && read.server_time >= start);
    cr_assert(read.server_time <= uas_now());

    create_item(create_subscription(), ID("A"), UAS_ATTR_VALUE, (ua_monitoring_parameters){0});
    uas_data_value reported = await_value();
    cr_assert_eq(reported.source_time, read.source_time);
    cr_assert(reported.server_time >= start);
}

Test(values, missing_array_dimensions_are_an_array_of_uint32)
{
    change_space("set", "ns=1;s=Any", "ValueRank", "2");
    start_usual_server();
    uas_variant none = read_of(ID("A"), UAS_ATTR_ARRAY_DIMENSIONS).value;
    cr_assert(none.type == UAS_TYPE_UINT32 && none.rank == 1 && none.count == 0);
    uas_variant unknown = read_of(ID("Any"), UAS_ATTR_ARRAY_DIMENSIONS).value;
    const uas_variant zeros = uas_array(UAS_TYPE_UINT32, (uint32_t[]){0, 0}, 2);
    cr_assert(uas_variant_equal(&unknown, &zeros));
}

Test(values, write_reaches_a_node_that_is_replaced_while_it_is_under_way)
{
    enum {
        COUNT = 20000
    };
    static ua_write_value operations[COUNT];
    for (uint32_t i = 0; i < COUNT; i++)
        operations[i] = (ua_write_value){ID("A"), UAS_ATTR_VALUE, .value.value = uas_double(i)};
    start_server("--audit", "none");
    uas_batch *batch = NULL;
    must(uas_batch_new(fixture.space, &batch));
    assert_good(client_post(&user, &ua_write_request_type, &(ua_write_request){operations, COUNT}));
    while (poll(&(struct pollfd){user.socket, POLLIN, 0}, 1, 1) == 0) {
        must(uas_batch_delete_node(batch, &operations->node_id));
        add_variable(batch, STANDARD(ObjectsFolder), "A", uas_double(0));
        must(uas_batch_commit(batch, NULL));
    }
    uas_batch_free(batch);
    ua_write_response response;
    assert_good(client_await(&user, &ua_write_response_type, &response));
    for (uint32_t i = 0; i < COUNT; i++)
        assert_good(response.results[i]);
}
