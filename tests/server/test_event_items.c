/* Event items: the operators of a where clause, wrong filters, and queues that overflow. */
#include "tests/server/serving.h"
#include "tools/server/subscriptions/compare.h"
#include "tools/server/subscriptions/event_filter.h"

#define OPERATOR(name) UA_FILTER_OPERATOR_##name

TestSuite(event_items, .init = serving_setup, .fini = serving_teardown);

static ua_simple_attribute_operand field_named(const char *name)
{
    uas_qualified_name *path = uas_arena_alloc(&user.session_arena, sizeof *path);
    *path = uas_name(0, name);
    return (ua_simple_attribute_operand){
        uas_numeric_id(0, UAS_ID_BaseEventType), path, 1, UAS_ATTR_VALUE, {0}};
}

static uas_extension_object field(const char *name)
{
    ua_simple_attribute_operand operand = field_named(name);
    return wrap(&ua_simple_attribute_operand_type, &operand);
}

static uas_extension_object literal(uas_variant value)
{
    return wrap(&ua_literal_operand_type, &(ua_literal_operand){value});
}

static uas_extension_object node(uint32_t number)
{
    uas_node_id id = uas_numeric_id(0, number);
    uas_variant value;
    must(uas_variant_make(UAS_TYPE_NODE_ID, &id, &user.session_arena, &value));
    return literal(value);
}

static uas_extension_object element(uint32_t index)
{
    return wrap(&ua_element_operand_type, &(ua_element_operand){index});
}

#define LIST(type, ...) (type[]){__VA_ARGS__}, sizeof(type[]){__VA_ARGS__} / sizeof(type)
#define STEP(name, ...)                                                                            \
    {                                                                                              \
        OPERATOR(name), LIST(uas_extension_object, __VA_ARGS__)                                    \
    }
#define WHERE(...)                                                                                 \
    {                                                                                              \
        LIST(ua_content_filter_element, __VA_ARGS__)                                               \
    }

static uas_extension_object filter_of(const char *selected, ua_content_filter where)
{
    ua_simple_attribute_operand select = field_named(selected);
    return wrap(&ua_event_filter_type, &(ua_event_filter){&select, 1, where});
}

Test(event_items, where_clause_has_the_standards_operators_conversions_and_logic)
{
    const uas_extension_object severity = field("Severity");
    const uas_extension_object missing = field("Missing");
    const uas_extension_object yes = literal(uas_boolean(true));
    const uas_extension_object no = literal(uas_boolean(false));
    const struct {
        bool passes;
        ua_content_filter where;
    } cases[] = {
        {true, {0}},
        {true, WHERE(STEP(EQUALS, severity, literal(uas_double(500))))},
        {true, WHERE(STEP(EQUALS, severity, literal(uas_text("500"))))},
        {false, WHERE(STEP(EQUALS, severity, literal(uas_text("many"))))},
        {true, WHERE(STEP(EQUALS, field("Message"), literal(uas_text("Pump 7 is hot"))))},
        {true, WHERE(STEP(EQUALS, field("SourceNode"), node(UAS_ID_Server)))},
        {false, WHERE(STEP(EQUALS, literal(uas_int64(-1)), literal(uas_uint64(UINT64_MAX))))},
        {true, WHERE(STEP(GREATER_THAN, severity, literal(uas_sbyte(-1))))},
        {false, WHERE(STEP(GREATER_THAN, severity, literal(uas_uint16(500))))},
        {true, WHERE(STEP(GREATER_THAN_OR_EQUAL, severity, literal(uas_uint16(500))))},
        {true, WHERE(STEP(LESS_THAN, literal(uas_time(1)), field("Time")))},
        {false, WHERE(STEP(LESS_THAN_OR_EQUAL, severity, literal(uas_float(499.5F))))},
        {true, WHERE(STEP(BETWEEN, severity, literal(uas_byte(1)), literal(uas_int32(500))))},
        {false, WHERE(STEP(BETWEEN, severity, literal(uas_byte(1)), literal(uas_int32(499))))},
        {true,
         WHERE(STEP(IN_LIST, severity, missing, literal(uas_byte(5)), literal(uas_int32(500))))},
        {false, WHERE(STEP(IN_LIST, severity, literal(uas_byte(5))))},
        {true, WHERE(STEP(LIKE, field("Message"), literal(uas_text("Pump [0-9] %"))))},
        {true, WHERE(STEP(OF_TYPE, node(UAS_ID_SystemEventType)))},
        {false, WHERE(STEP(OF_TYPE, node(UAS_ID_AuditEventType)))},
        {true, WHERE(STEP(IS_NULL, missing))},
        {true, WHERE(STEP(NOT, no))},
        {false, WHERE(STEP(NOT, element(1)), STEP(EQUALS, missing, severity))},
        {true, WHERE(STEP(OR, missing, yes))},
        {true, WHERE(STEP(IS_NULL, element(1)), STEP(AND, missing, yes))},
        {true, WHERE(STEP(NOT, element(1)), STEP(AND, missing, no))},
        {true, WHERE(STEP(EQUALS, element(1), literal(uas_byte(4))),
                     STEP(BITWISE_AND, severity, literal(uas_byte(15))))},
        {true, WHERE(STEP(EQUALS, element(1), literal(uas_int16(503))),
                     STEP(BITWISE_OR, severity, literal(uas_byte(7))))},
        {true, WHERE(STEP(EQUALS, element(1), literal(uas_byte(3))),
                     STEP(CAST, literal(uas_double(2.5)), node(UAS_TYPE_INT32)))},
        {true, WHERE(STEP(IS_NULL, element(1)), STEP(CAST, severity, node(UAS_TYPE_BYTE)))},
    };
    uas_subscription *source = NULL;
    uas_snapshot *snapshot = NULL;
    const uas_event *event = NULL;
    must(uas_subscribe(fixture.space, NULL, &source));
    raise_event(500);
    must(uas_subscription_next(source, 0, &event));
    must(uas_snapshot_begin(fixture.space, &snapshot));
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        uas_extension_object encoded = filter_of("Severity", cases[i].where);
        event_filter *filter = NULL;
        assert_good(
            event_filter_new(snapshot, &encoded, &user.arena, &(uas_extension_object){0}, &filter));
        cr_assert_eq(event_filter_passes(filter, &(event_in_hand){event, snapshot, &user.arena}),
                     cases[i].passes, "case %zu", i);
        event_filter_free(filter);
    }
    uas_snapshot_end(snapshot);
    uas_unsubscribe(source);
}

Test(event_items, like_matches_characters_not_bytes)
{
    const char *matching[][2] = {
        {"", "%"},  {"mainly", "main%"}, {"abcabd", "%ab_"},    {"5%", "5\\%"},
        {"ü", "_"}, {"ö", "[ä-ü]"},      {"abc5", "abc[^1-3]"}, {"a-", "a[x-]"}};
    const char *others[][2] = {{"", "_"},   {"remain", "main%"},   {"55", "5\\%"},
                               {"ü", "__"}, {"abc2", "abc[^1-3]"}, {"a", ""}};
    for (size_t i = 0; i < COUNT_OF(matching); i++)
        cr_assert(is_like(uas_str(matching[i][0]), uas_str(matching[i][1])), "%s", matching[i][1]);
    for (size_t i = 0; i < COUNT_OF(others); i++)
        cr_assert(!is_like(uas_str(others[i][0]), uas_str(others[i][1])), "%s", others[i][1]);
}

Test(event_items, wrong_filter_is_refused_element_by_element)
{
    start_usual_server();
    uint32_t id = create_subscription();
    uas_node_id notifier = uas_numeric_id(0, UAS_ID_Server);
    ua_content_filter where =
        WHERE(STEP(AND, element(1), element(0)), STEP(EQUALS, field("Time")),
              STEP(IN_VIEW, node(UAS_ID_Server)), STEP(IS_NULL, field("Time")));
    ua_monitoring_parameters parameters = {.filter = filter_of("Time", where)};
    ua_monitored_item_create_result item =
        create_item(id, notifier, UAS_ATTR_EVENT_NOTIFIER, parameters);
    assert_status(item.status_code, UAS_BAD_EVENT_FILTER_INVALID);
    ua_event_filter_result result;
    assert_good(
        codec_unwrap(&item.filter_result, &ua_event_filter_result_type, &user.arena, &result));
    const ua_content_filter_element_result *elements = result.where_clause_result.element_results;
    assert_status(elements[0].operand_status_codes[1], UAS_BAD_FILTER_ELEMENT_INVALID);
    assert_status(elements[1].status_code, UAS_BAD_FILTER_OPERAND_COUNT_MISMATCH);
    assert_status(elements[2].status_code, UAS_BAD_FILTER_OPERATOR_UNSUPPORTED);
    assert_good(elements[3].status_code);

    parameters.filter = filter_of("Time", (ua_content_filter){0});
    notifier.as.numeric = UAS_ID_TypesFolder;
    assert_status(create_item(id, notifier, UAS_ATTR_EVENT_NOTIFIER, parameters).status_code,
                  UAS_BAD_NOT_READABLE);
}

Test(event_items, overflow_event_stands_where_the_lost_events_were)
{
    start_usual_server();
    uint32_t id = create_subscription();
    ua_content_filter where = WHERE(STEP(OF_TYPE, node(UAS_ID_DeviceFailureEventType)));
    ua_monitoring_parameters parameters = {.filter = filter_of("Severity", where)};
    uint32_t items[3];
    for (uint32_t i = 0; i < COUNT_OF(items); i++) {
        parameters.queue_size = i < 2 ? 2 : 0;
        parameters.discard_oldest = i == 0;
        items[i] =
            create_item(id, uas_numeric_id(0, UAS_ID_Server), UAS_ATTR_EVENT_NOTIFIER, parameters)
                .monitored_item_id;
    }
    ua_set_monitoring_mode_request mode = {id, UA_MONITORING_MODE_SAMPLING, items, 2};
    assert_good(
        CLIENT_CALL(&user, set_monitoring_mode, &mode, &(ua_set_monitoring_mode_response){0}));
    for (uint16_t severity = 10; severity <= 50; severity += 10) {
        raise_event(severity);
        cr_assert_eq(await_events().events->event_fields->as.uint16, severity);
    }
    /* The third item may have seen the last Event a cycle before the others. */
    for (int i = 0; i < 2; i++)
        assert_good(
            CLIENT_CALL(&user, publish, &(ua_publish_request){0}, &(ua_publish_response){0}));

    mode.monitoring_mode = UA_MONITORING_MODE_REPORTING;
    assert_good(
        CLIENT_CALL(&user, set_monitoring_mode, &mode, &(ua_set_monitoring_mode_response){0}));
    const uint16_t severities[] = {1, 40, 50, 10, 20, 1}; /* 1 is the overflow Event's */
    ua_event_notification_list list = await_events();
    cr_assert_eq(list.events_count, COUNT_OF(severities));
    for (uint32_t i = 0; i < list.events_count; i++)
        cr_assert_eq(list.events[i].event_fields->as.uint16, severities[i]);
}

static uint32_t type_in(const ua_event_field_list *event)
{
    uas_scalar type;
    cr_assert(uas_variant_get(&event->event_fields[0], UAS_TYPE_NODE_ID, &type));
    return type.as.node_id.as.numeric;
}

static uas_status refresh(uint32_t subscription_id, uint32_t item)
{
    uas_variant inputs[] = {uas_uint32(subscription_id), uas_uint32(item)};
    return call_with(STANDARD(ConditionType),
                     item ? STANDARD(ConditionType_ConditionRefresh2)
                          : STANDARD(ConditionType_ConditionRefresh),
                     inputs, item ? 2 : 1)
        .status_code;
}

Test(event_items, condition_refresh_starts_and_ends_whatever_the_where_clause)
{
    start_usual_server();
    uint32_t id = create_subscription();
    assert_status(refresh(id, 0), UAS_BAD_NOTHING_TO_DO);
    ua_simple_attribute_operand selected[] = {field_named("EventType"), field_named("EventId")};
    ua_event_filter none = {selected, 2, WHERE(STEP(IS_NULL, field("Time")))};
    ua_monitoring_parameters parameters = {.filter = wrap(&ua_event_filter_type, &none)};
    ua_create_monitored_items_response items =
        create_items(id, STANDARD(Server), UAS_ATTR_EVENT_NOTIFIER, parameters, 2);

    assert_good(refresh(id, 0));
    ua_event_notification_list list = await_events();
    cr_assert_eq(list.events_count, 4);
    for (uint32_t i = 0; i < 4; i++) {
        cr_assert_eq(list.events[i].client_handle, i / 2);
        cr_assert_eq(type_in(&list.events[i]),
                     i % 2 ? UAS_ID_RefreshEndEventType : UAS_ID_RefreshStartEventType);
        cr_assert(uas_variant_equal(&list.events[i].event_fields[1],
                                    &list.events[i % 2].event_fields[1]));
    }
    assert_good(refresh(id, items.results[1].monitored_item_id));
    list = await_events();
    cr_assert(list.events_count == 2 && list.events[0].client_handle == 1);
    assert_status(refresh(id, 12345), UAS_BAD_MONITORED_ITEM_ID_INVALID);
    assert_status(refresh(id + 100, 0), UAS_BAD_SUBSCRIPTION_ID_INVALID);
    assert_good(client_create_session(&user, HOUR_MS));
    assert_good(client_activate_session(&user));
    assert_status(refresh(id, 0), UAS_BAD_USER_ACCESS_DENIED);
}

Test(event_items, item_gets_no_event_from_before_it_was_made)
{
    start_usual_server();
    uint32_t id = create_subscription();
    ua_monitoring_parameters parameters = {.filter = select_fields("Severity")};
    uint32_t seen[8] = {0};
    for (uint16_t i = 0; i < (uint16_t)COUNT_OF(seen); i++) {
        parameters.client_handle = i;
        assert_good(
            create_item(id, STANDARD(Server), UAS_ATTR_EVENT_NOTIFIER, parameters).status_code);
        raise_event(i + 1);
    }
    for (uint32_t left = COUNT_OF(seen) * (COUNT_OF(seen) + 1) / 2; left > 0;) {
        ua_event_notification_list list = await_events();
        for (uint32_t i = 0; i < list.events_count; i++, left--) {
            uint32_t handle = list.events[i].client_handle;
            cr_assert_eq(list.events[i].event_fields->as.uint16, handle + ++seen[handle]);
        }
    }
}
