#include "tests/server/serving.h"

#include <signal.h>
#include <stdlib.h>
#include <time.h>

test_server served;
client user = {.socket = -1};

void add_variable(uas_batch *batch, uas_node_id parent, const char *name, uas_variant value)
{
    uas_new_node node = {
        .struct_size = sizeof node,
        .node_class = UAS_CLASS_VARIABLE,
        .id = ID(name),
        .browse_name = uas_name(1, name),
        .parent = parent,
        .type_definition = uas_numeric_id(0, UAS_ID_BaseDataVariableType),
        .data_type = uas_numeric_id(0, value.type),
        .value = value,
    };
    must(uas_batch_add_node(batch, &node));
}

void serving_setup(void)
{
    setenv("XDG_STATE_HOME", test_temp_dir(), 1);
    fixture_setup();
    uas_node_id objects = uas_numeric_id(0, UAS_ID_ObjectsFolder);
    uas_batch *batch = NULL;
    must(uas_batch_new(fixture.space, &batch));
    add_variable(batch, objects, "A", uas_double(1));
    add_variable(batch, objects, "B", uas_double(2));
    add_variable(batch, objects, "C", uas_double(3));
    add_variable(batch, objects, "Any", uas_null());
    must(uas_batch_commit(batch, NULL));
    uas_batch_free(batch);
}

void add_many(uint32_t count)
{
    uas_new_node folder = {
        .struct_size = sizeof folder,
        .node_class = UAS_CLASS_OBJECT,
        .id = ID("Many"),
        .browse_name = uas_name(1, "Many"),
        .parent = uas_numeric_id(0, UAS_ID_ObjectsFolder),
        .type_definition = uas_numeric_id(0, UAS_ID_FolderType),
    };
    uas_batch *batch = NULL;
    must(uas_batch_new(fixture.space, &batch));
    must(uas_batch_add_node(batch, &folder));
    for (uint32_t i = 0; i < count; i++)
        add_variable(batch, folder.id, test_format("V%u", i), uas_double(i));
    must(uas_batch_commit(batch, NULL));
    uas_batch_free(batch);
}

void serving_teardown(void)
{
    client_close(&user);
    if (served.process.pid) {
        test_result end = test_finish(&served.process, SIGTERM);
        if (end.status != 0 || strstr(end.err, "worker "))
            test_abort("the server ended with %d: %s", end.status, end.err);
    }
    fixture_teardown();
}

void launch_server(const char *address, const char *const *options)
{
    /* All share one certificate, since a key takes longer to make than most tests take. */
    static const char keys[] = TEST_BUILD_DIR "/tests/server-keys";
    const char *argv[32] = {TEST_PROGRAM,       "serve",    fixture.name,     "--listen", address,
                            "--anonymous-role", "Operator", "--security-dir", keys};
    for (size_t i = 9; *options; i++)
        argv[i] = *options++;
    served.process = test_start(NULL, argv);
    const char *line = test_await_output(&served.process, "]}");
    const char *url = strstr(line, "opc.tcp://");
    served.url = test_format("%.*s", (int)strcspn(url, "\""), url);
    served.worker = (pid_t)strtol(strchr(url, '[') + 1, NULL, 10);
}

void start_server_with(const char *const *options)
{
    launch_server("127.0.0.1:0", options);
    assert_good(client_start(&user, served.url, NULL));
}

void set_value(const char *name, uas_variant value)
{
    uas_node_id id = ID(name);
    must(uas_write(fixture.space, &id, &(uas_data_value){.value = value}));
}

uas_variant some_bytes(size_t size)
{
    char *bytes = test_keep(malloc(size));
    for (size_t i = 0; i < size; i++)
        bytes[i] = (char)i;
    return uas_bytes(UAS_TYPE_BYTE_STRING, (uas_string){bytes, size});
}

uas_status post_read(client *asker, uas_node_id id)
{
    ua_read_value_id wanted = {.node_id = id, .attribute_id = UAS_ATTR_VALUE};
    ua_read_request body = {.nodes_to_read = &wanted, .nodes_to_read_count = 1};
    return client_post(asker, &ua_read_request_type, &body);
}

uas_status read_value(client *asker, uas_node_id id, uas_data_value *value)
{
    ua_read_response response;
    *value = (uas_data_value){0};
    CHECK(post_read(asker, id));
    CHECK(client_await(asker, &ua_read_response_type, &response));
    *value = response.results[0];
    return value->status;
}

uas_status write_value(client *asker, uas_node_id id, uas_variant value)
{
    ua_write_value operation = {
        .node_id = id, .attribute_id = UAS_ATTR_VALUE, .value.value = value};
    ua_write_request body = {&operation, 1};
    ua_write_response response;
    CHECK(CLIENT_CALL(asker, write, &body, &response));
    return response.results[0];
}

uas_data_value read_of(uas_node_id id, uint32_t attribute)
{
    ua_read_value_id wanted = {.node_id = id, .attribute_id = attribute};
    ua_read_request body = {0, UA_TIMESTAMPS_TO_RETURN_BOTH, &wanted, 1};
    ua_read_response response;
    assert_good(CLIENT_CALL(&user, read, &body, &response));
    return response.results[0];
}

uas_status write_whole(uas_node_id id, uas_data_value value)
{
    ua_write_value operation = {.node_id = id, .attribute_id = UAS_ATTR_VALUE, .value = value};
    ua_write_response response;
    assert_good(CLIENT_CALL(&user, write, (&(ua_write_request){&operation, 1}), &response));
    return response.results[0];
}

uas_node_id register_node(client *asker, uas_node_id id)
{
    ua_register_nodes_request body = {&id, 1};
    ua_register_nodes_response response;
    assert_good(CLIENT_CALL(asker, register_nodes, &body, &response));
    id = response.registered_node_ids[0];
    if (id.kind == UAS_KIND_OPAQUE)
        id.as.string.data =
            memcpy(test_keep(malloc(id.as.string.length)), id.as.string.data, id.as.string.length);
    return id;
}

ua_call_method_result call_with(uas_node_id object, uas_node_id method, uas_variant *inputs,
                                uint32_t count)
{
    ua_call_request body = {&(ua_call_method_request){object, method, inputs, count}, 1};
    ua_call_response response;
    assert_good(CLIENT_CALL(&user, call, &body, &response));
    return response.results[0];
}

ua_browse_result children_of(uas_node_id id, uint32_t page_size)
{
    ua_browse_description wanted = {.node_id = id,
                                    .reference_type_id = STANDARD(HierarchicalReferences),
                                    .include_subtypes = true,
                                    .result_mask = UA_BROWSE_RESULT_MASK_ALL};
    ua_browse_request body = {.requested_max_references_per_node = page_size,
                              .nodes_to_browse = &wanted,
                              .nodes_to_browse_count = 1};
    ua_browse_response first;
    assert_good(CLIENT_CALL(&user, browse, &body, &first));
    ua_browse_result all = first.results[0];
    while (all.continuation_point.length > 0) {
        ua_browse_next_request more = {false, &all.continuation_point, 1};
        ua_browse_next_response next;
        assert_good(CLIENT_CALL(&user, browse_next, &more, &next));
        assert_good(next.results->status_code);
        uint32_t count = all.references_count + next.results->references_count;
        ua_reference_description *joined = uas_arena_alloc(&user.arena, count * sizeof *joined);
        for (uint32_t i = 0; i < count; i++)
            joined[i] = i < all.references_count
                            ? all.references[i]
                            : next.results->references[i - all.references_count];
        all = (ua_browse_result){UAS_GOOD, next.results->continuation_point, joined, count};
    }
    return all;
}

void unwrap_element(const uas_variant *value, uint32_t index, const codec_type *type, void *result)
{
    uas_scalar element;
    uas_elements all = uas_elements_of(value);
    for (uint32_t i = 0; i <= index; i++)
        cr_assert(uas_elements_next(&all, &element), "there is no element %u", i);
    assert_good(codec_unwrap(&element.as.extension_object, type, &user.arena, result));
}

void assert_served(client *asker)
{
    uas_data_value value;
    assert_good(read_value(asker, ID("C"), &value));
    cr_assert_eq(value.value.as.float64, 3);
}

uint32_t server_count(uint32_t number)
{
    uas_data_value value;
    assert_good(read_value(&user, uas_numeric_id(0, number), &value));
    return value.value.as.uint32;
}

uas_extension_object wrap(const codec_type *type, const void *value)
{
    uas_extension_object object;
    must(codec_wrap(type, value, &user.session_arena, &object));
    return object;
}

uint32_t create_subscription(void)
{
    ua_create_subscription_request body = {MIN_INTERVAL_MS, UINT32_MAX, 1, 0, true, 0};
    ua_create_subscription_response response;
    assert_good(CLIENT_CALL(&user, create_subscription, &body, &response));
    return response.subscription_id;
}

ua_create_monitored_items_response create_items(uint32_t subscription_id, uas_node_id id,
                                                uint32_t attribute,
                                                ua_monitoring_parameters parameters, uint32_t count)
{
    ua_monitored_item_create_request *items = test_keep(calloc(count, sizeof *items));
    for (uint32_t i = 0; i < count; i++, parameters.client_handle++)
        items[i] = (ua_monitored_item_create_request){
            {.node_id = id, .attribute_id = attribute}, UA_MONITORING_MODE_REPORTING, parameters};
    ua_create_monitored_items_request body = {subscription_id, UA_TIMESTAMPS_TO_RETURN_BOTH, items,
                                              count};
    ua_create_monitored_items_response response;
    assert_good(CLIENT_CALL(&user, create_monitored_items, &body, &response));
    return response;
}

ua_monitored_item_create_result create_item(uint32_t subscription_id, uas_node_id id,
                                            uint32_t attribute, ua_monitoring_parameters parameters)
{
    return create_items(subscription_id, id, attribute, parameters, 1).results[0];
}

uas_extension_object filter_selecting(const char *const *names)
{
    uas_qualified_name paths[8];
    ua_simple_attribute_operand fields[COUNT_OF(paths)];
    uint32_t count = 0;
    for (; names[count]; count++) {
        paths[count] = uas_name(0, names[count]);
        fields[count] = (ua_simple_attribute_operand){
            STANDARD(BaseEventType), &paths[count], 1, UAS_ATTR_VALUE, {0}};
    }
    return wrap(&ua_event_filter_type, &(ua_event_filter){fields, count, {0}});
}

ua_publish_response await_message(void)
{
    ua_publish_response response = {0};
    uas_status status = UAS_GOOD;
    test_await((status = CLIENT_CALL(&user, publish, &(ua_publish_request){0}, &response)) ||
               response.notification_message.notification_data_count > 0);
    assert_good(status);
    return response;
}

void raise_event(uint16_t severity)
{
    uas_new_event event = {sizeof event, uas_numeric_id(0, UAS_ID_DeviceFailureEventType),
                           .message.text = uas_str("Pump 7 is hot"), .severity = severity};
    must(uas_raise_event(fixture.space, &event, NULL));
}

ua_event_notification_list await_events(void)
{
    ua_event_notification_list list;
    assert_good(codec_unwrap(await_message().notification_message.notification_data,
                             &ua_event_notification_list_type, &user.arena, &list));
    return list;
}

double worker_seconds(void)
{
    clockid_t clock;
    struct timespec used;
    cr_assert(clock_getcpuclockid(served.worker, &clock) == 0 && clock_gettime(clock, &used) == 0);
    return (double)used.tv_sec + (double)used.tv_nsec / 1e9;
}

ua_browse_path_result follow_path(uas_node_id start, ua_relative_path_element *steps,
                                  uint32_t count)
{
    ua_translate_browse_paths_to_node_ids_request body = {&(ua_browse_path){start, {steps, count}},
                                                          1};
    ua_translate_browse_paths_to_node_ids_response response;
    assert_good(CLIENT_CALL(&user, translate_browse_paths_to_node_ids, &body, &response));
    return response.results[0];
}

uas_data_value await_value(void)
{
    ua_data_change_notification changes;
    assert_good(codec_unwrap(await_message().notification_message.notification_data,
                             &ua_data_change_notification_type, &user.arena, &changes));
    return changes.monitored_items->value;
}
