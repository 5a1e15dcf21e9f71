/* The shortcuts of Read change no answer: neither small Reads that are answered together, nor the
 * runs of usual NodeIds and values in a large one. */
#include <signal.h>
#include <sys/socket.h>

#include "tests/server/serving.h"

TestSuite(reads, .init = serving_setup, .fini = serving_teardown);

/* What is sent until the worker is continued reaches it in one turn of its loop. */
static void stop_worker(void)
{
    kill(served.worker, SIGSTOP);
    const char *pid = test_format("%d", served.worker);
    test_await(strstr(run_program("ps", "-o", "state=", pid).out, "T"));
}

static uas_data_value await_read(client *asker)
{
    ua_read_response response;
    assert_good(client_await(asker, &ua_read_response_type, &response));
    cr_assert_eq(response.results_count, 1);
    return response.results[0];
}

static void post_write(client *asker, const char *name, double value)
{
    ua_write_value operation = {ID(name), UAS_ATTR_VALUE, .value.value = uas_double(value)};
    assert_good(client_post(asker, &ua_write_request_type, &(ua_write_request){&operation, 1}));
}

Test(reads, each_of_many_that_come_at_once_gets_its_own_answer)
{
    enum {
        CLIENTS = 150,
        UNKNOWN = 5,
        STRANGER = 64,
        CUT_SHORT = 70
    };
    static client askers[CLIENTS];
    add_many(CLIENTS);
    start_usual_server();
    for (size_t i = 0; i < CLIENTS; i++)
        assert_good(client_start(&askers[i], served.url, NULL));
    askers[STRANGER].header.authentication_token = user.header.authentication_token;

    stop_worker();
    for (size_t i = 0; i < CLIENTS; i++) {
        if (i == CUT_SHORT) {
            client_begin(&askers[i], &ua_read_request_type);
            assert_good(client_send(&askers[i]));
        } else {
            assert_good(post_read(&askers[i], ID(i == UNKNOWN ? "W" : test_format("V%zu", i))));
        }
    }
    kill(served.worker, SIGCONT);
    for (size_t i = 0; i < CLIENTS; i++) {
        uas_decoder body;
        if (i == STRANGER)
            assert_status(client_receive(&askers[i], &body), UAS_BAD_SECURE_CHANNEL_ID_INVALID);
        else if (i == CUT_SHORT)
            assert_status(client_receive(&askers[i], &body), UAS_BAD_DECODING_ERROR);
        else if (i == UNKNOWN)
            assert_status(await_read(&askers[i]).status, UAS_BAD_NODE_ID_UNKNOWN);
        else
            cr_assert_eq(await_read(&askers[i]).value.as.float64, (double)i);
        client_close(&askers[i]);
    }
}

Test(reads, one_is_answered_before_what_follows_on_its_connection)
{
    start_usual_server();
    stop_worker();
    assert_good(post_read(&user, ID("A")));
    post_write(&user, "A", 7);
    assert_good(post_read(&user, ID("A")));
    assert_good(post_read(&user, ID("B")));
    client_begin(&user, &ua_close_secure_channel_request_type);
    assert_good(client_send_chunk(&user, "CLOF", codec_bytes(&user.request)));
    kill(served.worker, SIGCONT);

    ua_write_response written;
    cr_assert_eq(await_read(&user).value.as.float64, 1);
    assert_good(client_await(&user, &ua_write_response_type, &written));
    cr_assert_eq(await_read(&user).value.as.float64, 7);
    cr_assert_eq(await_read(&user).value.as.float64, 2);
}

Test(reads, one_does_not_wait_for_a_later_request_of_another_client)
{
    start_usual_server();
    client writer;
    assert_good(client_start(&writer, served.url, NULL));
    /* The kernel would report first a socket that the worker has only just read from. */
    test_await(
        strstr(run_program("ps", "-o", "state=", test_format("%d", served.worker)).out, "S"));
    stop_worker();
    assert_good(post_read(&user, ID("A")));
    post_write(&writer, "A", 7);
    kill(served.worker, SIGCONT);
    cr_assert_eq(await_read(&user).value.as.float64, 1);
    test_await(read_of(ID("A"), UAS_ATTR_VALUE).value.as.float64 == 7);
    client_close(&writer);
}

Test(reads, client_that_has_stopped_sending_gets_its_answer)
{
    start_usual_server();
    stop_worker();
    assert_good(post_read(&user, ID("B")));
    cr_assert_eq(shutdown(user.socket, SHUT_WR), 0);
    kill(served.worker, SIGCONT);
    cr_assert_eq(await_read(&user).value.as.float64, 2);
}

Test(reads, value_of_each_kind_comes_with_the_timestamps_asked_for)
{
    const uas_variant values[] = {
        uas_boolean(true), uas_byte(200),  uas_int16(-2),
        uas_uint32(70000), uas_float(0.5), uas_int64(INT64_MIN),
        uas_double(-1.25), uas_text("ab"), uas_array(UAS_TYPE_INT16, (int16_t[]){1, 2}, 2)};
    change_space("set", "ns=1;s=Any", "ValueRank", "-2");
    start_usual_server();
    ua_read_value_id wanted[] = {{ID("A"), .attribute_id = UAS_ATTR_VALUE},
                                 {ID("Any"), .attribute_id = UAS_ATTR_VALUE},
                                 {ID("B"), .attribute_id = UAS_ATTR_VALUE}};
    for (size_t i = 0; i < 2 * COUNT_OF(values); i++) {
        for (size_t j = 0; i == COUNT_OF(values) && j < COUNT_OF(wanted); j++)
            wanted[j].node_id = register_node(&user, wanted[j].node_id);
        const uas_variant *value = &values[i % COUNT_OF(values)];
        const uas_date_time start = uas_now();
        set_value("Any", *value);
        for (uint32_t times = 0; times <= UA_TIMESTAMPS_TO_RETURN_NEITHER; times++) {
            const bool both = times == UA_TIMESTAMPS_TO_RETURN_BOTH;
            ua_read_request body = {0, times, wanted, COUNT_OF(wanted)};
            ua_read_response response;
            assert_good(CLIENT_CALL(&user, read, &body, &response));
            const uas_data_value *read = &response.results[1];
            cr_assert(read->status == UAS_GOOD && uas_variant_equal(&read->value, value));
            cr_assert_eq(read->source_time != 0, both || times == UA_TIMESTAMPS_TO_RETURN_SOURCE);
            cr_assert(both || times == UA_TIMESTAMPS_TO_RETURN_SERVER ? read->server_time >= start
                                                                      : read->server_time == 0);
            cr_assert(read[-1].value.as.float64 == 1 && read[1].value.as.float64 == 2);
        }
    }
}

Test(reads, request_that_is_cut_anywhere_is_refused)
{
    start_usual_server();
    ua_read_value_id wanted[] = {
        {ID("A"), .attribute_id = UAS_ATTR_VALUE},
        {ID("a name that is longer than a ReadValueId"), .attribute_id = UAS_ATTR_VALUE}};
    uas_encoder whole = {0};
    codec_encode(&whole, &ua_read_request_type, &(ua_read_request){0, 0, wanted, 2});
    for (size_t size = 0; size <= whole.size; size++) {
        uas_decoder body;
        uas_encode_bytes(client_begin(&user, &ua_read_request_type), whole.data, size);
        assert_good(client_send(&user));
        assert_status(client_receive(&user, &body),
                      size < whole.size ? UAS_BAD_DECODING_ERROR : UAS_GOOD);
    }
    uas_encoder_free(&whole);
}
