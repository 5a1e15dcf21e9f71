/* Each limit in docs/reference/server.md from both sides, with the manual's numbers and not the
 * source's. The tests of the transport have those of arrays, nesting and stalls, and those of the
 * services and Subscriptions those of continuation points and Publish requests. */
#include <semaphore.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "tests/server/serving.h"

TestSuite(limits, .init = serving_setup, .fini = serving_teardown);

#define ZEROS(type, count) ((type *)test_keep(calloc(count, sizeof(type))))

static uas_status result_of(client *asker)
{
    return client_receive(asker, &(uas_decoder){0});
}

static uas_status ask(const codec_type *type, const void *body)
{
    assert_good(client_post(&user, type, body));
    return result_of(&user);
}

static void open_channel(client *other, const client_limits *limits)
{
    assert_good(client_connect(other, served.url));
    assert_good(client_hello(other, limits));
    assert_good(client_open_channel(other, 0));
}

/* Messages */

Test(limits, chunk_size)
{
    start_usual_server();
    const uint32_t cases[][2] = {{8191, 0}, {8192, 8192}, {65536, 65536}, {65537, 65536}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        client other;
        assert_good(client_connect(&other, served.url));
        assert_status(client_hello(&other, &(client_limits){0, cases[i][0], cases[i][0], 0, 0}),
                      cases[i][1] ? UAS_GOOD : UAS_BAD_CONNECTION_REJECTED);
        if (cases[i][1]) {
            cr_assert_eq(other.granted.receive_chunk_size, cases[i][1]);
            uint32_t header[2] = {0, cases[i][1] + 1};
            memcpy(header, "OPNF", 4);
            assert_good(client_send_bytes(&other, header, sizeof header));
            assert_status(result_of(&other), UAS_BAD_TCP_MESSAGE_TOO_LARGE);
        }
        client_close(&other);
    }
}

static uas_status send_padded(client *asker, size_t size)
{
    const codec_type *type = &ua_find_servers_request_type;
    uas_encoder *out = client_begin(asker, type);
    codec_encode(out, type, &(ua_find_servers_request){0});
    uas_encode_bytes(out, ZEROS(char, size), size - out->size);
    assert_good(client_send(asker));
    return result_of(asker);
}

Test(limits, request_size)
{
    start_usual_server();
    client other;
    open_channel(&other, NULL);
    assert_good(send_padded(&other, 256 * KIB));
    assert_status(send_padded(&other, 256 * KIB + 1), UAS_BAD_REQUEST_TOO_LARGE);
    assert_good(send_padded(&user, 16 * MIB));
    assert_status(send_padded(&user, 16 * MIB + 1), UAS_BAD_REQUEST_TOO_LARGE);
    client_close(&other);
}

Test(limits, response_size)
{
    start_usual_server();
    uas_data_value value;
    set_value("Any", some_bytes(1));
    assert_good(read_value(&user, ID("Any"), &value));
    size_t largest = 16 * MIB - (user.response.size - 1);
    set_value("Any", some_bytes(largest));
    assert_good(read_value(&user, ID("Any"), &value));
    set_value("Any", some_bytes(largest + 1));
    assert_status(read_value(&user, ID("Any"), &value), UAS_BAD_RESPONSE_TOO_LARGE);
}

Test(limits, decoded_size)
{
    start_usual_server();
    uint32_t most = 64 * MIB / sizeof(uas_node_id);
    ua_unregister_nodes_request body = {ZEROS(uas_node_id, most + 1), most};
    assert_status(ask(&ua_unregister_nodes_request_type, &body), UAS_BAD_TOO_MANY_OPERATIONS);
    body.nodes_to_unregister_count++;
    assert_status(ask(&ua_unregister_nodes_request_type, &body), UAS_BAD_ENCODING_LIMITS_EXCEEDED);
}

/* Connections and Sessions */

Test(limits, connections_and_sessions)
{
    struct rlimit files;
    cr_assert(getrlimit(RLIMIT_NOFILE, &files) == 0);
    files.rlim_cur = files.rlim_max;
    cr_assert(setrlimit(RLIMIT_NOFILE, &files) == 0);
    start_usual_server();
    client *others = ZEROS(client, 1000);
    for (int i = 1; i < 1000; i++)
        assert_good(client_start(&others[i], served.url, NULL));
    assert_status(client_create_session(&others[1], HOUR_MS), UAS_BAD_TOO_MANY_SESSIONS);
    assert_good(client_connect(&others[0], served.url));
    assert_status(result_of(&others[0]), UAS_BAD_TCP_SERVER_TOO_BUSY);
    for (int i = 0; i < 1000; i++)
        client_close(&others[i]);
}

Test(limits, sessions_on_a_connection_and_their_timeouts)
{
    start_usual_server();
    const double timeouts[][2] = {
        {999, 1000}, {1000, 1000}, {3600000, 3600000}, {3600001, 3600000}};
    for (size_t i = 0; i < COUNT_OF(timeouts); i++) {
        client other;
        ua_create_session_request body = {.requested_session_timeout = timeouts[i][0]};
        ua_create_session_response response;
        open_channel(&other, NULL);
        assert_good(CLIENT_CALL(&other, create_session, &body, &response));
        cr_assert_eq(response.revised_session_timeout, timeouts[i][1]);

        /* A token has the same bounds. */
        ua_open_secure_channel_request renewal = {.request_type = 1,
                                                  .security_mode = UAS_MODE_NONE,
                                                  .requested_lifetime = (uint32_t)timeouts[i][0]};
        ua_open_secure_channel_response renewed;
        const codec_type *type = &ua_open_secure_channel_request_type;
        codec_encode(client_begin(&other, type), type, &renewal);
        assert_good(client_send_chunk(&other, "OPNF", codec_bytes(&other.request)));
        assert_good(client_await(&other, &ua_open_secure_channel_response_type, &renewed));
        cr_assert_eq(renewed.security_token.revised_lifetime, timeouts[i][1]);
        client_close(&other);
    }
    for (int i = 1; i < 100; i++)
        assert_good(client_create_session(&user, HOUR_MS));
    assert_status(client_create_session(&user, HOUR_MS), UAS_BAD_TOO_MANY_SESSIONS);
}

/* Sends `size` bytes of a request that does not end, and gives whether they were all taken. */
static bool begin_endless_request(client *other, size_t size)
{
    enum {
        PIECE = 32 * KIB
    };
    static const char zeros[PIECE];
    assert_good(client_start(other, served.url, NULL));
    client_begin(other, &ua_read_request_type);
    for (; size > 0; size -= PIECE)
        if (client_send_chunk(other, "MSGC", (uas_string){zeros, PIECE}) != UAS_GOOD)
            return false;
    /* The answer to a renewal shows that the server has read it all. */
    uint32_t id = other->request_id;
    uas_status status = client_open_channel(other, 0);
    other->request_id = id;
    return status == UAS_GOOD;
}

Test(limits, bytes_buffered_for_all_connections)
{
    signal(SIGPIPE, SIG_IGN);
    start_usual_server();
    client others[18];
    for (int i = 0; i < 17; i++)
        cr_assert(begin_endless_request(&others[i], i == 0 ? 15 * MIB + 512 * KIB : 15 * MIB));
    assert_good(client_open_channel(&others[0], 0));
    cr_assert(begin_endless_request(&others[17], 544 * KIB));
    assert_status(result_of(&others[0]), UAS_BAD_CONNECTION_CLOSED);
    assert_good(client_open_channel(&others[1], 0));
    for (int i = 0; i < 18; i++)
        client_close(&others[i]);
}

/* Operations */

Test(limits, operations_in_a_request)
{
    start_server("--audit", "none");
    uint32_t id = create_subscription();
    void *zeros = ZEROS(ua_monitored_item_create_request, 100001);
    for (uint32_t more = 0; more <= 1; more++) {
        const uint32_t most = 100000 + more;
        const struct {
            const codec_type *type;
            const void *body;
        } requests[] = {
#define REQUEST(name, ...)                                                                         \
    {                                                                                              \
        &ua_##name##_request_type, &(ua_##name##_request)                                          \
        {                                                                                          \
            __VA_ARGS__                                                                            \
        }                                                                                          \
    }
            REQUEST(read, 0, 0, zeros, most),
            REQUEST(write, zeros, most),
            REQUEST(register_nodes, zeros, most),
            REQUEST(unregister_nodes, zeros, most),
            REQUEST(create_monitored_items, id, 0, zeros, most),
            REQUEST(modify_monitored_items, id, 0, zeros, most),
            REQUEST(set_monitoring_mode, id, 0, zeros, most),
            REQUEST(delete_monitored_items, id, zeros, most),
            REQUEST(browse, .nodes_to_browse = zeros, .nodes_to_browse_count = 10000 + more),
            REQUEST(browse_next, false, zeros, 10000 + more),
            REQUEST(translate_browse_paths_to_node_ids, zeros, 10000 + more),
            REQUEST(add_nodes, zeros, 2000 + more),
            REQUEST(delete_nodes, zeros, 2000 + more),
            REQUEST(add_references, zeros, 2000 + more),
            REQUEST(delete_references, zeros, 2000 + more),
            REQUEST(call, zeros, 1000 + more),
        };
        for (size_t i = 0; i < COUNT_OF(requests); i++) {
            uas_status status = ask(requests[i].type, requests[i].body);
            cr_assert_eq(status, more ? UAS_BAD_TOO_MANY_OPERATIONS : UAS_GOOD, "%s gave %s",
                         requests[i].type->name, uas_status_name(status));
        }
    }
}

Test(limits, cpu_time_of_a_request)
{
    enum {
        COUNT = 100000
    };
    start_usual_server();
    for (int i = 0; i < 1000; i++)
        assert_good(ask(&ua_create_subscription_request_type,
                        &(ua_create_subscription_request){HOUR_MS, 3, 1, 0, true, 0}));
    ua_read_request body = {0, 0, ZEROS(ua_read_value_id, COUNT), COUNT};
    for (int i = 0; i < COUNT; i++)
        body.nodes_to_read[i] =
            (ua_read_value_id){STANDARD(Server_ServerDiagnostics_SubscriptionDiagnosticsArray),
                               UAS_ATTR_VALUE, .index_range = uas_str("1000")};
    ua_read_response response;
    double start = worker_seconds();
    assert_good(CLIENT_CALL(&user, read, &body, &response));
    double used = worker_seconds() - start;
    assert_status(response.results[0].status, UAS_BAD_INDEX_RANGE_NO_DATA);
    assert_status(response.results[COUNT - 1].status, UAS_BAD_TOO_MANY_OPERATIONS);
    cr_assert(used >= 1 && used < 2, "the request took %.2f s", used);
}

static void add_namesakes(uint32_t first, uint32_t count)
{
    uas_batch *batch = NULL;
    must(uas_batch_new(fixture.space, &batch));
    for (uint32_t i = first; i < first + count; i++) {
        uas_new_node node = {.struct_size = sizeof node,
                             .node_class = UAS_CLASS_OBJECT,
                             .id = uas_numeric_id(1, i),
                             .browse_name = uas_name(1, "Same"),
                             .parent = ID("Many"),
                             .reference_type = STANDARD(Organizes),
                             .type_definition = STANDARD(BaseObjectType)};
        must(uas_batch_add_node(batch, &node));
    }
    must(uas_batch_commit(batch, NULL));
    uas_batch_free(batch);
}

Test(limits, steps_and_targets_of_a_path)
{
    add_many(0);
    add_namesakes(1, 1000);
    start_usual_server();
    ua_relative_path_element steps[257];
    for (size_t i = 0; i < COUNT_OF(steps); i++)
        steps[i] = (ua_relative_path_element){
            .is_inverse = i % 2, .target_name = i % 2 ? uas_name(0, "Objects") : uas_name(1, "A")};
    assert_good(follow_path(STANDARD(ObjectsFolder), steps, 256).status_code);
    assert_status(follow_path(STANDARD(ObjectsFolder), steps, 257).status_code,
                  UAS_BAD_QUERY_TOO_COMPLEX);
    steps[0].target_name = uas_name(1, "Same");
    cr_assert_eq(follow_path(ID("Many"), steps, 1).targets_count, 1000);
    add_namesakes(1001, 1);
    assert_status(follow_path(ID("Many"), steps, 1).status_code, UAS_BAD_TOO_MANY_MATCHES);
}

static sem_t may_return;

static uas_status return_when_allowed(void *unused, uas_invocation *call)
{
    (void)unused;
    (void)call;
    sem_wait(&may_return);
    sem_post(&may_return);
    return UAS_GOOD;
}

static uas_handler *offer_method(void)
{
    add_many(0);
    change_space("add", "ns=1;s=Many", "Wait", "--method", "--input", "Data:ByteString");
    uas_handler *handler = NULL;
    uas_handler_options options = {sizeof options, ID("Many.Wait"),
                                   .function = return_when_allowed};
    sem_init(&may_return, 0, 0);
    must(uas_handler_add(fixture.space, &options, &handler));
    return handler;
}

/* Posts a request with `count` calls that wait, each with `size` bytes of input. */
static void post_calls(client *asker, uint32_t count, size_t size)
{
    uas_variant input = some_bytes(size);
    ua_call_request body = {ZEROS(ua_call_method_request, count), count};
    for (uint32_t i = 0; i < count; i++)
        body.methods_to_call[i] = (ua_call_method_request){ID("Many"), ID("Many.Wait"), &input, 1};
    asker->header.timeout_hint = TEST_PATIENCE_SECONDS * SECOND_MS;
    assert_good(client_post(asker, &ua_call_request_type, &body));
}

Test(limits, requests_and_calls_that_wait)
{
    uas_handler *handler = offer_method();
    start_server("--max-message-size", "64K", "--audit", "none");

    for (int i = 0; i < 256; i++)
        post_calls(&user, 1, 1);
    assert_served(&user);
    post_calls(&user, 1, 1);
    assert_status(result_of(&user), UAS_BAD_SERVER_TOO_BUSY);

    /* Two messages on a connection, and sixteen in all. */
    client others[9];
    for (int i = 0; i < 8; i++) {
        assert_good(client_start(&others[i], served.url, NULL));
        for (int j = 0; j < 2; j++)
            post_calls(&others[i], 1, 61 * KIB);
        assert_served(&others[i]);
        post_calls(&others[i], 1, 7 * KIB);
        assert_status(result_of(&others[i]), UAS_BAD_SERVER_TOO_BUSY);
    }
    assert_good(client_start(&others[8], served.url, NULL));
    post_calls(&others[8], 1, 48 * KIB);
    assert_status(result_of(&others[8]), UAS_BAD_SERVER_TOO_BUSY);
    sem_post(&may_return);
    for (int i = 0; i < 9; i++)
        client_close(&others[i]);
    uas_handler_remove(handler);
}

Test(limits, calls_running_in_a_session)
{
    uas_handler *handler = offer_method();
    start_server("--audit", "none");
    for (int i = 0; i < 8; i++)
        post_calls(&user, 512, 1);
    uas_variant input = some_bytes(1);
    assert_status(call_with(ID("Many"), ID("Many.Wait"), &input, 1).status_code,
                  UAS_BAD_TOO_MANY_OPERATIONS);
    sem_post(&may_return);
    for (int i = 0; i < 8; i++) {
        ua_call_response response;
        assert_good(client_await(&user, &ua_call_response_type, &response));
        assert_good(response.results[511].status_code);
    }
    uas_handler_remove(handler);
}

/* Subscriptions */

Test(limits, subscriptions)
{
    start_usual_server();
    const codec_type *type = &ua_create_subscription_request_type;
    const ua_create_subscription_request slow = {HOUR_MS, 3, 1, 0, true, 0};
    for (int round = 0; round < 10; round++) {
        for (int i = 0; i < 1000; i++)
            assert_good(client_post(&user, type, &slow));
        for (int i = 0; i < 1000; i++)
            assert_good(result_of(&user));
        assert_status(ask(type, &slow), UAS_BAD_TOO_MANY_SUBSCRIPTIONS);
        assert_good(client_create_session(&user, HOUR_MS));
        assert_good(client_activate_session(&user));
    }
    assert_status(ask(type, &slow), UAS_BAD_TOO_MANY_SUBSCRIPTIONS);
}

Test(limits, items_with_their_queues_and_links)
{
    start_usual_server();
    cr_assert_eq(server_count(UAS_ID_Server_ServerCapabilities_MaxMonitoredItems), 1000000);
    client_close(&user);
    assert_exit(test_finish(&served.process, SIGTERM), 0);
    start_server("--max-items", "1002");
    uint32_t id = create_subscription();
    ua_monitoring_parameters parameters = {.filter = select_fields("Time"), .queue_size = 10000};
    const ua_monitored_item_create_result *items =
        create_items(id, STANDARD(Server), UAS_ATTR_EVENT_NOTIFIER, parameters, 1001).results;
    cr_assert_eq(items[999].revised_queue_size, 10000);
    assert_status(items[1000].status_code, UAS_BAD_TOO_MANY_MONITORED_ITEMS);
    const ua_monitored_item_create_result *more =
        create_items(id, ID("A"), UAS_ATTR_VALUE, (ua_monitoring_parameters){.queue_size = 10001},
                     3)
            .results;
    cr_assert_eq(more[1].revised_queue_size, 10000);
    assert_status(more[2].status_code, UAS_BAD_TOO_MANY_MONITORED_ITEMS);

    ua_set_triggering_request links = {
        id, more[0].monitored_item_id, ZEROS(uint32_t, 1000), 1000, NULL, 0};
    ua_set_triggering_response response;
    for (int i = 0; i < 1000; i++)
        links.links_to_add[i] = items[i].monitored_item_id;
    assert_good(CLIENT_CALL(&user, set_triggering, &links, &response));
    assert_good(response.add_results[999]);
    links.links_to_add[0] = more[1].monitored_item_id;
    links.links_to_add_count = 1;
    assert_good(CLIENT_CALL(&user, set_triggering, &links, &response));
    assert_status(response.add_results[0], UAS_BAD_TOO_MANY_OPERATIONS);
}

/* A filter whose elements are all the InList of `operands` literals, of which the last is `last`.
 */
static uas_extension_object filter_with(uint32_t selects, uint32_t elements, uint32_t operands,
                                        uas_variant last)
{
    uas_qualified_name time = uas_name(0, "Time");
    ua_event_filter filter = {ZEROS(ua_simple_attribute_operand, selects),
                              selects,
                              {ZEROS(ua_content_filter_element, elements), elements}};
    uas_extension_object *literals = ZEROS(uas_extension_object, operands);
    for (uint32_t i = 0; i < selects; i++)
        filter.select_clauses[i] = (ua_simple_attribute_operand){
            .browse_path = &time, .browse_path_count = 1, .attribute_id = UAS_ATTR_VALUE};
    for (uint32_t i = 0; i < operands; i++)
        literals[i] = wrap(&ua_literal_operand_type,
                           &(ua_literal_operand){i + 1 < operands ? uas_byte(1) : last});
    for (uint32_t i = 0; i < elements; i++)
        filter.where_clause.elements[i] =
            (ua_content_filter_element){UA_FILTER_OPERATOR_IN_LIST, literals, operands};
    return wrap(&ua_event_filter_type, &filter);
}

Test(limits, event_filter)
{
    start_usual_server();
    uint32_t id = create_subscription();
    size_t room = 64 * KIB - (filter_with(1, 1, 2, some_bytes(1)).body.length - 1);
    for (uint32_t more = 0; more <= 1; more++) {
        const uas_extension_object filters[] = {filter_with(1, 1, 2, some_bytes(room + more)),
                                                filter_with(512 + more, 1, 2, uas_byte(1)),
                                                filter_with(1, 256 + more, 2, uas_byte(1)),
                                                filter_with(1, 1, 1024 + more, uas_byte(1))};
        for (size_t i = 0; i < COUNT_OF(filters); i++)
            assert_status(create_item(id, STANDARD(Server), UAS_ATTR_EVENT_NOTIFIER,
                                      (ua_monitoring_parameters){.filter = filters[i]})
                              .status_code,
                          more ? UAS_BAD_QUERY_TOO_COMPLEX : UAS_GOOD);
    }
}

Test(limits, like_pattern)
{
    start_usual_server();
    uint32_t id = create_subscription();
    char pattern[257];
    memset(pattern, '%', sizeof pattern);
    for (uint32_t length = 257; length >= 256; length--) {
        uas_qualified_name time = uas_name(0, "Time");
        ua_simple_attribute_operand selected = {
            .browse_path = &time, .browse_path_count = 1, .attribute_id = UAS_ATTR_VALUE};
        uas_extension_object operands[] = {
            wrap(&ua_literal_operand_type, &(ua_literal_operand){uas_text("anything")}),
            wrap(&ua_literal_operand_type,
                 &(ua_literal_operand){uas_bytes(UAS_TYPE_STRING, (uas_string){pattern, length})})};
        ua_event_filter filter = {
            &selected, 1, {&(ua_content_filter_element){UA_FILTER_OPERATOR_LIKE, operands, 2}, 1}};
        ua_monitoring_parameters parameters = {length,
                                               .filter = wrap(&ua_event_filter_type, &filter)};
        assert_good(
            create_item(id, STANDARD(Server), UAS_ATTR_EVENT_NOTIFIER, parameters).status_code);
    }
    raise_event(5);
    ua_event_notification_list list = await_events();
    cr_assert(list.events_count == 1 && list.events->client_handle == 256);
}

/* Gives how many of `count` messages, each with a value of `size` bytes, the server has kept. */
static uint32_t kept_of(uint32_t count, size_t size)
{
    ua_create_subscription_request body = {MIN_INTERVAL_MS, UINT32_MAX, 1, 1, true, 0};
    ua_create_subscription_response made;
    set_value("Any", some_bytes(size));
    assert_good(CLIENT_CALL(&user, create_subscription, &body, &made));
    create_items(made.subscription_id, ID("Any"), UAS_ATTR_VALUE, (ua_monitoring_parameters){0},
                 count);
    uint32_t kept = 0;
    for (uint32_t i = 0; i < count; i++, uas_arena_reset(&user.arena))
        kept = await_message().available_sequence_numbers_count;
    assert_good(ask(&ua_delete_subscriptions_request_type,
                    &(ua_delete_subscriptions_request){&made.subscription_id, 1}));
    return kept;
}

Test(limits, messages_kept_for_republish)
{
    start_usual_server();
    cr_assert_eq(kept_of(128, 1), 128);
    cr_assert_eq(kept_of(129, 1), 128);
    cr_assert_eq(kept_of(4, 8 * MIB - KIB), 4);
    cr_assert_eq(kept_of(4, 8 * MIB), 3);
}

Test(limits, memory_of_a_session)
{
    start_usual_server();
    uint32_t id = create_subscription();
    /* An Event item counts as eight times its filter, so this takes far less than it reserves. */
    ua_monitoring_parameters parameters = {.filter = filter_with(1, 1, 2, some_bytes(63 * KIB))};
    uint32_t made = 0;
    for (int i = 0; i < 4; i++) {
        const ua_monitored_item_create_result *items =
            create_items(id, STANDARD(Server), UAS_ATTR_EVENT_NOTIFIER, parameters, 248).results;
        for (int j = 0; j < 248; j++)
            made += items[j].status_code == UAS_GOOD;
    }
    cr_assert_eq(made, 992); /* and about 497 MiB */
    set_value("Any", some_bytes(8 * MIB));
    assert_good(
        create_item(id, ID("Any"), UAS_ATTR_VALUE, (ua_monitoring_parameters){0}).status_code);
    cr_assert_eq(await_message().available_sequence_numbers_count, 0,
                 "there is no room to keep it");
    set_value("Any", some_bytes(MIB));
    cr_assert_eq(await_message().available_sequence_numbers_count, 1);
}

/* Gives a Subscription whose items leave the Session no room for another small one. */
static uint32_t use_up_the_memory(void)
{
    const uint32_t id = create_subscription();
    ua_monitoring_parameters parameters = {.filter = filter_with(1, 1, 2, some_bytes(63 * KIB))};
    for (int i = 0; i < 4; i++)
        create_items(id, STANDARD(Server), UAS_ATTR_EVENT_NOTIFIER, parameters, 250);
    parameters = (ua_monitoring_parameters){0};
    while (create_items(id, ID("B"), UAS_ATTR_VALUE, parameters, 1000).results[999].status_code ==
           UAS_GOOD)
        continue;
    return id;
}

Test(limits, value_that_is_lost_at_the_memory_limit_is_told_of)
{
    enum {
        ITEMS = 200,
        OVERFLOW = 0x0480
    };
    start_usual_server();
    set_value("A", uas_double(1));
    create_items(create_subscription(), ID("A"), UAS_ATTR_VALUE,
                 (ua_monitoring_parameters){.sampling_interval = 10, .queue_size = 4}, ITEMS);
    uint32_t filler = use_up_the_memory();
    set_value("A", uas_double(2));
    usleep(200000); /* for a sample to be taken; if none is, nothing is lost */
    assert_good(
        ask(&ua_delete_subscriptions_request_type, &(ua_delete_subscriptions_request){&filler, 1}));

    bool has_first[ITEMS] = {false};
    for (uint32_t done = 0; done < ITEMS;) {
        ua_data_change_notification changes;
        assert_good(codec_unwrap(await_message().notification_message.notification_data,
                                 &ua_data_change_notification_type, &user.arena, &changes));
        for (uint32_t i = 0; i < changes.monitored_items_count; i++) {
            const ua_monitored_item_notification *change = &changes.monitored_items[i];
            if (change->value.value.as.float64 == 1) {
                has_first[change->client_handle] = true;
                continue;
            }
            cr_assert_eq(change->value.status, has_first[change->client_handle] ? 0 : OVERFLOW);
            done++;
        }
    }
}

#ifndef UASPACE_SANITIZED /* there it takes too long */
Test(limits, memory_of_all_sessions)
{
    start_usual_server();
    const ua_monitoring_parameters parameters = {.filter =
                                                     filter_with(1, 1, 2, some_bytes(63 * KIB))};
    client earlier[4];
    uint32_t made = 0;
    for (int session = 0; session < 5; session++) {
        if (session > 0) {
            earlier[session - 1] = user;
            assert_good(client_start(&user, served.url, NULL));
        }
        const uint32_t id = create_subscription();
        for (int i = 0; i < 4; i++) {
            const ua_monitored_item_create_result *items =
                create_items(id, STANDARD(Server), UAS_ATTR_EVENT_NOTIFIER, parameters, 248)
                    .results;
            for (int j = 0; j < 248; j++)
                made += items[j].status_code == UAS_GOOD;
        }
    }
    /* An item counts as 504 KiB and a little. */
    cr_assert(made > 2048 * KIB / 520 && made <= 2048 * KIB / 504, "%u items", made);
    for (int i = 0; i < 4; i++)
        client_close(&earlier[i]);
}
#endif
