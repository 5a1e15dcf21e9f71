/* Each service, with one operation for each node of a shape, from a client in this process to a
 * server on another thread. The counts include the client's share, which is linear. */
#include <pthread.h>
#include <unistd.h>

#include <uaspace/uaspace.h>

#include "tests/growth/count.h"
#include "tests/support/fixture.h"
#include "tests/support/scratch.h"
#include "tools/frame/listener.h"
#include "tools/server/server.h"
#include "tools/wire/client.h"

static server_config config = SERVER_DEFAULTS;
static int listener, stop[2];
static client user;
static uint32_t count;

#define STANDARD(name) uas_numeric_id(0, UAS_ID_##name)
#define ROOT           uas_string_id(1, "R")

/* Declares an array of `count` items, each made by an expression in `i`. */
#define EACH(type, name, ...)                                                                      \
    type *name = cli_allocate(&user.session_arena, count, sizeof(type));                           \
    for (uint32_t i = 0; i < count; i++)                                                           \
    name[i] = __VA_ARGS__

/* Declares `response`. */
#define COUNT_CALL(label, service, ...)                                                            \
    ua_##service##_response response;                                                              \
    count_begin();                                                                                 \
    must(CLIENT_CALL(&user, service, &((ua_##service##_request){__VA_ARGS__}), &response));        \
    count_end(label)

static uas_node_id node(const char *prefix, uint32_t number)
{
    return uas_string_id(1, test_format("%s%u", prefix, number));
}

static void read_and_write(void)
{
    EACH(ua_read_value_id, reads, (ua_read_value_id){node("N", i), UAS_ATTR_VALUE});
    EACH(ua_write_value, writes,
         ((ua_write_value){node("N", i), UAS_ATTR_VALUE, .value.value = uas_double(i)}));
    {
        COUNT_CALL("Read", read, .nodes_to_read = reads, .nodes_to_read_count = count);
    }
    COUNT_CALL("Write", write, writes, count);
}

static void browse(void)
{
    EACH(ua_browse_description, nodes,
         ((ua_browse_description){node("N", i), UA_BROWSE_DIRECTION_BOTH, .result_mask = 63}));
    COUNT_CALL("Browse", browse, .nodes_to_browse = nodes, .nodes_to_browse_count = count,
               .requested_max_references_per_node = 50);
    must(response.results[count - 1].status_code);
}

static void browse_in_pages(void)
{
    ua_browse_description root = {ROOT, UA_BROWSE_DIRECTION_BOTH, .result_mask = 63};
    ua_browse_response first;
    count_begin();
    must(CLIENT_CALL(&user, browse, &((ua_browse_request){{{0}}, 10, &root, 1}), &first));
    for (ua_browse_result *page = first.results; page->continuation_point.length;) {
        ua_browse_next_response next;
        must(CLIENT_CALL(&user, browse_next,
                         &((ua_browse_next_request){false, &page->continuation_point, 1}), &next));
        page = next.results;
    }
    count_end("BrowseNext");
}

static void translate(void)
{
    EACH(ua_relative_path_element, steps,
         ((ua_relative_path_element){STANDARD(HierarchicalReferences), false, true,
                                     uas_name(1, test_format("N%u", i))}));
    EACH(ua_browse_path, paths, ((ua_browse_path){ROOT, {&steps[i], 1}}));
    COUNT_CALL("Translate", translate_browse_paths_to_node_ids, paths, count);
}

static void register_nodes(void)
{
    EACH(uas_node_id, ids, node("N", i));
    COUNT_CALL("RegisterNodes", register_nodes, ids, count);
}

static void call(void)
{
    EACH(ua_call_method_request, calls,
         ((ua_call_method_request){node("N", i), STANDARD(Server_GetMonitoredItems)}));
    COUNT_CALL("Call", call, calls, count);
}

/* In the next four, every second operation fails. */

static void expect_half(const uas_status *results, size_t stride)
{
    uas_status second = *(const uas_status *)((const char *)results + stride);
    if (results[0] != UAS_GOOD || !uas_is_bad(second))
        test_abort("the results are %s and %s", uas_status_name(results[0]),
                   uas_status_name(second));
}

static void add_nodes(void)
{
    ua_object_attributes attributes = {0};
    uas_extension_object wrapped;
    must(codec_wrap(&ua_object_attributes_type, &attributes, &user.session_arena, &wrapped));
    EACH(ua_add_nodes_item, items,
         ((ua_add_nodes_item){{STANDARD(ObjectsFolder)},
                              STANDARD(Organizes),
                              {node(i % 2 ? "N" : "New", i)},
                              uas_name(1, test_format("New%u", i)),
                              UAS_CLASS_OBJECT,
                              wrapped,
                              {STANDARD(FileDirectoryType)}}));
    COUNT_CALL("AddNodes", add_nodes, items, count);
    expect_half(&response.results->status_code, sizeof *response.results);
}

static void add_references(void)
{
    EACH(ua_add_references_item, items,
         ((ua_add_references_item){node("New", 0), STANDARD(AssociatedWith), true,
                                   .target_node_id = {node("New", i + 2)},
                                   .target_node_class = UAS_CLASS_OBJECT}));
    COUNT_CALL("AddReferences", add_references, items, count);
    expect_half(response.results, sizeof *response.results);
}

static void delete_references(void)
{
    EACH(ua_delete_references_item, items,
         ((ua_delete_references_item){
             node("New", 0), STANDARD(AssociatedWith), true, {node("New", i + 2)}, true}));
    COUNT_CALL("DeleteReferences", delete_references, items, count);
    expect_half(response.results, sizeof *response.results);
}

static void delete_nodes(void)
{
    EACH(ua_delete_nodes_item, items, ((ua_delete_nodes_item){node("New", i), true}));
    COUNT_CALL("DeleteNodes", delete_nodes, items, count);
    expect_half(response.results, sizeof *response.results);
}

/* Its cycle never comes round, since what timers cost follows the clock. */
static uint32_t subscribe(void)
{
    ua_create_subscription_response made;
    must(CLIENT_CALL(&user, create_subscription,
                     &((ua_create_subscription_request){HOUR_MS, 10, 1, 0, true, 0}), &made));
    return made.subscription_id;
}

static void monitor(const char *label, uint32_t subscription, uint32_t attribute,
                    uas_extension_object filter)
{
    bool is_event = attribute == UAS_ATTR_EVENT_NOTIFIER;
    EACH(
        ua_monitored_item_create_request, items,
        ((ua_monitored_item_create_request){{is_event ? STANDARD(Server) : node("N", i), attribute},
                                            UA_MONITORING_MODE_REPORTING,
                                            {i, HOUR_MS, filter, 1, true}}));
    COUNT_CALL(label, create_monitored_items, subscription, 0, items, count);
    must(response.results[count - 1].status_code);
}

static void subscriptions(void)
{
    uas_qualified_name time = uas_name(0, "Time");
    ua_simple_attribute_operand field = {STANDARD(BaseEventType), &time, 1, UAS_ATTR_VALUE};
    uas_extension_object filter;
    must(codec_wrap(&ua_event_filter_type, &(ua_event_filter){&field, 1}, &user.session_arena,
                    &filter));
    uint32_t subscription = subscribe();
    monitor("CreateMonitoredItems", subscription, UAS_ATTR_DISPLAY_NAME, (uas_extension_object){0});
    monitor("CreateMonitoredItems for Events", subscription, UAS_ATTR_EVENT_NOTIFIER, filter);
    COUNT_CALL("DeleteSubscriptions", delete_subscriptions, &subscription, 1);
}

static void *serve(void *unused)
{
    must(server_run(&config, listener, stop[0], -1));
    return unused;
}

void count_services(const char *space, unsigned nodes)
{
    static uas_node_id roles[2];
    roles[0] = STANDARD(WellKnownRole_Operator);
    roles[1] = STANDARD(WellKnownRole_ConfigureAdmin);
    cli_address address = {"127.0.0.1", 0};
    pthread_t thread;
    if (listeners_open(&address, &listener, 1, &config.is_loopback) != CLI_OK || pipe(stop) != 0)
        test_abort("cannot listen");
    config.space_name = space;
    config.url = test_format("opc.tcp://127.0.0.1:%u", address.port);
    config.anonymous_roles = roles;
    config.anonymous_role_count = COUNT_OF(roles);
    if (pthread_create(&thread, NULL, serve, NULL) != 0)
        test_abort("cannot start the server");
    must(client_start(&user, config.url, NULL));

    count = nodes;
    read_and_write();
    browse();
    browse_in_pages();
    translate();
    register_nodes();
    call();
    add_nodes();
    add_references();
    delete_references();
    delete_nodes();
    subscriptions();

    client_close(&user);
    close(stop[1]);
    pthread_join(thread, NULL);
}
