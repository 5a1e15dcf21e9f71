/* Hello, chunks, channels and their limits; and that a bad client hurts only itself. */
#include <poll.h>

#include "tests/server/serving.h"

TestSuite(transport, .init = serving_setup, .fini = serving_teardown);

static const client_limits small_chunks = {0, MIN_CHUNK_SIZE, MIN_CHUNK_SIZE, 0, 0};

/* The server must send that Error, hang up, and go on serving others. */
static void assert_thrown_out(client *rude, uas_status expected)
{
    uas_decoder body;
    assert_status(client_receive(rude, &body), expected);
    assert_status(client_receive(rude, &body), UAS_BAD_CONNECTION_CLOSED);
    client_close(rude);
    assert_served(&user);
}

Test(transport, messages_are_chunked_both_ways_at_the_agreed_size)
{
    start_usual_server();
    client other;
    assert_good(client_start(&other, served.url, &small_chunks));
    cr_assert_eq(other.granted.receive_chunk_size, MIN_CHUNK_SIZE);
    cr_assert_eq(other.granted.send_chunk_size, MIN_CHUNK_SIZE);
    cr_assert_eq(user.granted.max_message_size, DEFAULT_MAX_MESSAGE_SIZE);
    /* Every size near the end of a chunk, and then one that no socket takes at once. */
    for (size_t size = MIN_CHUNK_SIZE - 150; size <= MIN_CHUNK_SIZE; size++) {
        uas_variant sent = some_bytes(size < MIN_CHUNK_SIZE ? size : 8 * MIB);
        uas_data_value value;
        assert_good(write_value(&other, ID("Any"), sent));
        assert_good(read_value(&other, ID("Any"), &value));
        cr_assert(uas_variant_equal(&value.value, &sent));
    }
    cr_assert_gt(other.chunks_received, 1024);
    client_close(&other);
}

Test(transport, request_may_arrive_a_byte_at_a_time)
{
    start_usual_server();
    int socket = user.socket;
    user.socket = -1;
    post_read(&user, ID("B")); /* fails, but leaves the chunk in `wire` */
    user.socket = socket;
    for (size_t i = 0; i < user.wire.size; i++)
        assert_good(client_send_bytes(&user, user.wire.data + i, 1));
    ua_read_response response;
    assert_good(client_await(&user, &ua_read_response_type, &response));
    cr_assert_eq(response.results[0].value.as.float64, 2);
}

Test(transport, message_past_a_limit_is_refused_and_the_channel_goes_on)
{
    start_server("--max-message-size", "128K");
    uas_data_value value;
    assert_status(write_value(&user, ID("Any"), some_bytes(128 * KIB)), UAS_BAD_REQUEST_TOO_LARGE);
    assert_good(write_value(&user, ID("Any"), some_bytes(100 * KIB)));
    const client_limits narrow[] = {{0, MAX_CHUNK_SIZE, MAX_CHUNK_SIZE, 50 * KIB, 0},
                                    {0, MIN_CHUNK_SIZE, MIN_CHUNK_SIZE, 0, 4}};
    for (size_t i = 0; i < COUNT_OF(narrow); i++) {
        client other;
        assert_good(client_start(&other, served.url, &narrow[i]));
        assert_status(read_value(&other, ID("Any"), &value), UAS_BAD_RESPONSE_TOO_LARGE);
        assert_served(&other);
        client_close(&other);
    }
    set_value("Any", some_bytes(MIB));
    assert_status(read_value(&user, ID("Any"), &value), UAS_BAD_RESPONSE_TOO_LARGE);
    assert_served(&user);
}

Test(transport, aborted_request_is_forgotten)
{
    start_usual_server();
    user.request_id++;
    assert_good(client_send_chunk(&user, "MSGC", uas_str("half a request")));
    assert_good(client_send_chunk(&user, "MSGA", uas_str("")));
    assert_served(&user);
}

Test(transport, nesting_and_array_lengths_are_limited)
{
    start_usual_server();
    const struct {
        int depth;
        uint32_t length;
        uas_status result;
    } cases[] = {{99, 1, UAS_GOOD},
                 {100, 1, UAS_BAD_ENCODING_LIMITS_EXCEEDED},
                 {100000, 1, UAS_BAD_ENCODING_LIMITS_EXCEEDED},
                 {0, MAX_ARRAY_LENGTH, UAS_GOOD},
                 {0, MAX_ARRAY_LENGTH + 1, UAS_BAD_ENCODING_LIMITS_EXCEEDED}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        uas_node_id id = ID("Any");
        uas_encoder *out = client_begin(&user, &ua_write_request_type);
        uas_encode_uint32(out, 1);
        uas_encode_node_id(out, &id);
        uas_encode_uint32(out, UAS_ATTR_VALUE);
        uas_encode_string(out, uas_str(NULL));
        uas_encode_byte(out, 1);
        for (int level = 0; level <= cases[i].depth; level++) {
            uas_encode_byte(out,
                            0x80 | (level < cases[i].depth ? UAS_TYPE_VARIANT : UAS_TYPE_BYTE));
            uas_encode_uint32(out, cases[i].length);
        }
        uas_encode_bytes(out, some_bytes(cases[i].length).as.data, cases[i].length);
        uas_decoder body;
        assert_good(client_send(&user));
        assert_status(client_receive(&user, &body), cases[i].result);
    }
}

Test(transport, request_that_is_cut_short_anywhere_gets_a_decoding_error)
{
    start_usual_server();
    assert_served(&user);
    for (size_t size = user.request.size; size-- > 0;) {
        uas_decoder body;
        assert_good(
            client_send_chunk(&user, "MSGF", (uas_string){(char *)user.request.data, size}));
        assert_status(client_receive(&user, &body), UAS_BAD_DECODING_ERROR);
    }
}

Test(transport, nonsense_gets_an_error_and_hurts_no_other_client)
{
    start_usual_server();
    const struct {
        const char *bytes;
        size_t size;
        uas_status error;
    } openings[] = {
        {"GET / HTTP/1.1\r\n\r\n", 18, UAS_BAD_TCP_MESSAGE_TYPE_INVALID},
        {"HELF\xFF\xFF\xFF\xFF", 8, UAS_BAD_TCP_MESSAGE_TOO_LARGE},
        {"HELF\0\0\0\0", 8, UAS_BAD_TCP_MESSAGE_TYPE_INVALID},
        {"HELF\x09\0\0\0x", 9, UAS_BAD_DECODING_ERROR},
        {"MSGF\x08\0\0\0", 8, UAS_BAD_TCP_MESSAGE_TYPE_INVALID},
    };
    client rude;
    for (size_t i = 0; i < COUNT_OF(openings); i++) {
        assert_good(client_connect(&rude, served.url));
        assert_good(client_send_bytes(&rude, openings[i].bytes, openings[i].size));
        assert_thrown_out(&rude, openings[i].error);
    }
    assert_good(client_connect(&rude, served.url));
    assert_status(client_hello(&rude, &(client_limits){0, 100, 100, 0, 0}),
                  UAS_BAD_CONNECTION_REJECTED);
    assert_thrown_out(&rude, UAS_BAD_CONNECTION_CLOSED);
}

Test(transport, wrong_channel_token_or_sequence_number_ends_the_connection)
{
    start_usual_server();
    client rude;
    uint32_t *const fields[] = {&rude.channel_id, &rude.token_id, &rude.sequence_number};
    const uas_status errors[] = {UAS_BAD_TCP_SECURE_CHANNEL_UNKNOWN,
                                 UAS_BAD_SECURE_CHANNEL_TOKEN_UNKNOWN,
                                 UAS_BAD_SEQUENCE_NUMBER_INVALID};
    for (size_t i = 0; i < COUNT_OF(fields); i++) {
        assert_good(client_start(&rude, served.url, NULL));
        *fields[i] += 7;
        assert_good(post_read(&rude, ID("A")));
        assert_thrown_out(&rude, errors[i]);
    }
}

/* The client's next chunk has the number after `last`. */
static void start_after(client *other, uint32_t last)
{
    assert_good(client_connect(other, served.url));
    other->sequence_number = last;
    assert_good(client_begin_session(other, NULL));
}

/* Part 6, 6.7.2.4. */
Test(transport, sequence_numbers_wrap_from_the_last_thousand_to_the_first)
{
    start_usual_server();
    client other;
    start_after(&other, UINT32_MAX - 5);
    for (int i = 0; i < 10; i++)
        assert_served(&other);
    cr_assert_lt(other.sequence_number, 20);
    client_close(&other);

    start_after(&other, UINT32_MAX - 1000);
    other.sequence_number = 1022;
    assert_served(&other);
    assert_served(&other);
    client_close(&other);

    const uint32_t wrong[][2] = {{UINT32_MAX - 1000, 1023}, {UINT32_MAX - 1100, 0}};
    for (size_t i = 0; i < COUNT_OF(wrong); i++) {
        start_after(&other, wrong[i][0]);
        other.sequence_number = wrong[i][1];
        assert_good(post_read(&other, ID("A")));
        assert_thrown_out(&other, UAS_BAD_SEQUENCE_NUMBER_INVALID);
    }
}

Test(transport, old_token_works_until_the_renewed_one_is_used)
{
    start_usual_server();
    client other;
    assert_good(client_start(&other, served.url, NULL));
    uint32_t old = other.token_id;
    assert_good(client_open_channel(&other, 0));
    uint32_t renewed = other.token_id;
    cr_assert_neq(renewed, old);
    other.token_id = old;
    assert_served(&other);
    other.token_id = renewed;
    assert_served(&other);
    other.token_id = old;
    assert_good(post_read(&other, ID("A")));
    assert_thrown_out(&other, UAS_BAD_SECURE_CHANNEL_TOKEN_UNKNOWN);
}

Test(transport, client_that_stalls_or_does_not_renew_is_dropped)
{
    start_server("--stall-timeout", "2s");
    client silent;
    client halfway;
    client expiring;
    assert_good(client_start(&halfway, served.url, NULL));
    assert_good(client_send_chunk(&halfway, "MSGC", uas_str("half a request")));
    assert_good(client_connect(&expiring, served.url));
    assert_good(client_hello(&expiring, NULL));
    assert_good(client_open_channel(&expiring, 1));
    assert_good(client_connect(&silent, served.url));
    assert_served(&user);
    assert_thrown_out(&silent, UAS_BAD_TIMEOUT);
    assert_thrown_out(&halfway, UAS_BAD_TIMEOUT);
    assert_thrown_out(&expiring, UAS_BAD_SECURE_CHANNEL_CLOSED);
}

Test(transport, client_that_does_not_read_is_not_read_from)
{
    enum {
        REQUESTS = 100
    };
    start_usual_server();
    set_value("Any", some_bytes(MIB));
    client deaf;
    assert_good(client_start(&deaf, served.url, NULL));
    for (int i = 0; i < REQUESTS; i++)
        assert_good(post_read(&deaf, ID("Any")));
    assert_good(post_read(&deaf, ID("A")));
    cr_assert_eq(poll(&(struct pollfd){deaf.socket, POLLIN, 0}, 1, -1), 1);
    for (int i = 0; i < 2 * REQUESTS; i++)
        assert_served(&user);

    /* Its last request has had time enough, and yet sees a change that is made only now. */
    set_value("A", uas_double(42));
    uas_decoder body;
    for (int i = 0; i < REQUESTS; i++)
        assert_good(client_receive(&deaf, &body));
    ua_read_response last;
    assert_good(client_await(&deaf, &ua_read_response_type, &last));
    cr_assert_eq(last.results[0].value.as.float64, 42);
    client_close(&deaf);
}

Test(transport, full_server_drops_a_connection_without_a_session_or_else_the_new_one)
{
    start_server("--max-connections", "2");
    client idle;
    client second;
    client third;
    assert_good(client_connect(&idle, served.url));
    assert_good(client_hello(&idle, NULL));
    assert_good(client_start(&second, served.url, NULL));
    assert_thrown_out(&idle, UAS_BAD_TCP_SERVER_TOO_BUSY);
    assert_status(client_start(&third, served.url, NULL), UAS_BAD_TCP_SERVER_TOO_BUSY);
    assert_served(&second);
    client_close(&second);
    client_close(&third);
}
