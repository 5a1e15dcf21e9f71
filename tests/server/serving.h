/* A space with a few Variables, a real `uaspace serve` on it, and short ways to ask it things. */
#ifndef TESTS_SERVER_SERVING_H
#define TESTS_SERVER_SERVING_H

#include <uaspace/uaspace.h>

#include "tests/support/support.h"
#include "tools/server/server.h"
#include "tools/wire/client.h"

typedef struct test_server {
    test_process process;
    const char *url;
    pid_t worker; /* the first */
} test_server;

/* The server that start_server() started, and a client with a Session there. */
extern test_server served;
extern client user;

/* Makes the fixture, with the Doubles ns=1;s=A, B and C and ns=1;s=Any, of any type. */
void serving_setup(void);

/* Stops the server, which must exit cleanly with the worker that it started with. */
void serving_teardown(void);

/* Starts `served` with these options of `serve`, and connects `user`. Anonymous is an Operator. */
#define start_server(...)    start_server_with(TEST_ARGV("--json", __VA_ARGS__))
#define start_usual_server() start_server("--workers", "1")
void start_server_with(const char *const *options);

/* The same at HOST:PORT, without a client. The options must include --json. */
void launch_server(const char *address, const char *const *options);

#define ID(name)       uas_string_id(1, name)
#define STANDARD(name) uas_numeric_id(0, UAS_ID_##name)

/* Runs a command on the fixture's space, which must succeed. */
#define change_space(verb, ...) assert_exit(run_uaspace(verb, fixture.name, __VA_ARGS__), 0)

void add_variable(uas_batch *batch, uas_node_id parent, const char *name, uas_variant value);

/* Adds the folder ns=1;s=Many, with the Doubles ns=1;s=V0 and so on, each worth its number. */
void add_many(uint32_t count);

/* Writes straight into the space. */
void set_value(const char *name, uas_variant value);

/* A ByteString of that many bytes, each the low bits of its position. */
uas_variant some_bytes(size_t size);

uas_status post_read(client *asker, uas_node_id id);

/* Give the ServiceResult if that is Bad, and else the operation's. */
uas_status read_value(client *asker, uas_node_id id, uas_data_value *value);
uas_status write_value(client *asker, uas_node_id id, uas_variant value);

/* As `user`. Each asserts that the service as a whole succeeds. */
uas_data_value read_of(uas_node_id id, uint32_t attribute);
uas_status write_whole(uas_node_id id, uas_data_value value);
uas_node_id register_node(client *asker, uas_node_id id);
ua_call_method_result call_with(uas_node_id object, uas_node_id method, uas_variant *inputs,
                                uint32_t count);

/* The hierarchical children of a node, asked for `page_size` at a time, or all at once for 0. */
ua_browse_result children_of(uas_node_id id, uint32_t page_size);

/* Decodes element `index` of a value that holds structures. */
void unwrap_element(const uas_variant *value, uint32_t index, const codec_type *type, void *result);

/* Asserts that the server answers `asker`. */
void assert_served(client *asker);

/* Follows one browse path, as `user`. */
ua_browse_path_result follow_path(uas_node_id start, ua_relative_path_element *steps,
                                  uint32_t count);

/* The CPU time that the first worker has used. */
double worker_seconds(void);

/* The Value of a UInt32 of the Server object. */
uint32_t server_count(uint32_t number);

uas_extension_object wrap(const codec_type *type, const void *value);

/* Subscriptions, as `user`. */

/* With a cycle of 10 ms, a keep-alive after each, and a lifetime that outlasts the test. */
uint32_t create_subscription(void);

ua_monitored_item_create_result create_item(uint32_t subscription_id, uas_node_id id,
                                            uint32_t attribute,
                                            ua_monitoring_parameters parameters);

/* A filter without a where clause that selects these fields of BaseEventType. */
#define select_fields(...) filter_selecting(TEST_ARGV(__VA_ARGS__))
uas_extension_object filter_selecting(const char *const *names);

/* Makes `count` items alike in one request, with the client handles 0 and up. */
ua_create_monitored_items_response create_items(uint32_t subscription_id, uas_node_id id,
                                                uint32_t attribute,
                                                ua_monitoring_parameters parameters,
                                                uint32_t count);

/* Raises a DeviceFailureEvent on the Server object. */
void raise_event(uint16_t severity);

/* The next message with notifications, which must be Events. */
ua_event_notification_list await_events(void);

/* The same for changes of data, of which it gives the first. */
uas_data_value await_value(void);

/* Publishes, and acknowledges nothing, until a message has notifications. */
ua_publish_response await_message(void);

#endif
