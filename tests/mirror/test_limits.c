/* The numbers that the manual states for mirrors, each from both sides. */
#include <stdatomic.h>

#include "tests/mirror/sources.h"

TestSuite(limits, .init = sources_setup, .fini = sources_teardown);

static void assert_refused(test_process mirror, const char *reason)
{
    assert_contains(assert_exit(test_finish(&mirror, 0), 1).err, reason);
}

static void assert_copied(test_process mirror, const char *node)
{
    await_mirror(mirror);
    cr_assert(exists(node), "%s is not there", node);
    stop_mirror(&mirror);
}

Test(limits, nodes)
{
    serve_open_plc();
    /* Line has its NodeVersion too. */
    assert_refused(launch_mirror("A", "--max-nodes", "3"), "--max-nodes");
    assert_copied(launch_mirror("A", "--max-nodes", "4"), "/Objects/A/Line/Speed");
}

Test(limits, levels)
{
    const char *lines = "add /Objects D --type FolderType --id ns=1;i=1\n", *path = "/Objects/A/D";
    for (int i = 1; i < 128; i++) {
        lines =
            test_format("%sadd ns=1;i=%d D --type FolderType --id ns=1;i=%d\n", lines, i, i + 1);
        path = test_format("%s/D", path);
    }
    change_plc(lines);
    serve_open_plc();
    assert_copied(launch_mirror("A", "--rescan", "0"), path);
    change_plc("add ns=1;i=128 D --type FolderType\n");
    assert_refused(launch_mirror("A", "--rescan", "0"), "more than 128 deep");
    cr_assert(exists(path));
}

static void add_uris(const char *prefix, size_t namespaces, size_t servers)
{
    uas_batch *batch = NULL;
    must(uas_batch_new(plc.space, &batch));
    for (size_t i = 0; i < namespaces; i++)
        must(uas_batch_add_namespace(batch, uas_str(test_format("%s%zu", prefix, i)),
                                     &(uint16_t){0}));
    for (size_t i = 0; i < servers; i++)
        must(uas_batch_add_server(batch, uas_str(test_format("%s%zu", prefix, i)), &(uint32_t){0}));
    must(uas_batch_commit(batch, NULL));
    uas_batch_free(batch);
}

Test(limits, namespaces)
{
    add_uris("urn:a", 254, 0);
    serve_open_plc();
    assert_copied(launch_mirror("A", "--rescan", "0"), "/Objects/A/Line");
    add_uris("urn:b", 1, 0);
    assert_refused(launch_mirror("A", "--rescan", "0"), "257 namespaces");
}

/* The source becomes another space, whose namespaces but for the first two are new. */
static void replace_source(const char *prefix, size_t namespaces)
{
    test_finish(&plc.server, SIGTERM);
    uas_detach(plc.space);
    must(uas_destroy(plc.name));
    must(uas_create(plc.name, &UAS_INIT(uas_create_options, .namespace_uri = "urn:replaced")));
    must(uas_attach(plc.name, NULL, &plc.space));
    change_plc("add /Objects Line --type FolderType\n");
    add_uris(prefix, namespaces, 0);
    serve_open_plc();
}

Test(limits, namespaces_over_the_life_of_the_space)
{
    serve_open_plc();
    const struct {
        const char *prefix;
        size_t count;
    } lives[] = {{"urn:a", 254}, {"urn:b", 254}, {"urn:c", 3}};
    for (size_t i = 0; i < 3; i++) {
        replace_source(lives[i].prefix, lives[i].count);
        assert_copied(launch_mirror("A", "--rescan", "0"), "/Objects/A/Line");
    }
    add_uris("urn:d", 1, 0);
    assert_refused(launch_mirror("A", "--rescan", "0"), "more than 512 namespaces");
}

Test(limits, other_servers)
{
    add_uris("urn:server", 0, 33);
    serve_open_plc();
    assert_copied(launch_mirror("A", "--rescan", "0"), "/Objects/A/Line");
    const char *servers = shown_in(fixture.space, "/Objects/Server/ServerArray");
    assert_contains(servers, "urn:server31");
    cr_assert_null(strstr(servers, "urn:server32"));
}

Test(limits, size_of_a_value)
{
    const char *serial = "/Objects/A/Line/Serial", *fitting = test_format("%0*d", 63 << 10, 0);
    change_plc(test_format("write /Objects/Line/Serial %0*d\n", 64 << 10, 0));
    serve_open_plc();
    test_process mirror = start_mirror("A", "--max-message-size", "64K");
    test_await(shows("/Objects/A/Line/Speed", "1.5"));
    cr_assert(strncmp(shown_in(fixture.space, serial), "Bad", 3) == 0);
    change_plc(test_format("write /Objects/Line/Serial %s\n", fitting));
    test_await(strstr(shown_in(fixture.space, serial), fitting));
    stop_mirror(&mirror);
}

/* Eight of the 400 are those that the mirror asks of every Event. */
Test(limits, fields_of_event_types)
{
    enum {
        OWN = 393
    };
    uas_qualified_name names[OWN];
    uas_event_field fields[OWN];
    uas_encoder lines = {0};
    uas_print(&lines, "define BaseEventType JamType\n");
    for (size_t i = 0; i < OWN; i++) {
        names[i] = uas_name(1, test_format("F%zu", i));
        fields[i] = (uas_event_field){&names[i], 1, uas_int32(1)};
        uas_print(&lines,
                  "add JamType F%zu --type PropertyType --data-type Int32 --rule Optional\n", i);
    }
    change_plc(uas_encoder_text(&lines));
    uas_encoder_free(&lines);
    serve_open_plc();
    test_process mirror = start_usual_mirror("A");
    uas_subscription *events = NULL;
    const uas_event *event = NULL;
    must(uas_subscribe(fixture.space, NULL, &events));
    must(uas_raise_event(plc.space,
                         &UAS_INIT(uas_new_event, .type = uas_string_id(1, "JamType"),
                                   .source = uas_string_id(1, "Line"), .fields = fields,
                                   .field_count = OWN),
                         NULL));
    must(uas_subscription_next(events, TEST_PATIENCE_SECONDS * 1000, &event));
    size_t arrived = 0;
    for (size_t i = 0; i < OWN; i++)
        arrived += uas_event_get(event, &names[i], 1).type == UAS_TYPE_INT32;
    cr_assert_eq(arrived, OWN - 1, "%zu fields arrived", arrived);
    uas_unsubscribe(events);
    stop_mirror(&mirror);
}

/* Writes and calls */

static atomic_size_t held;
static atomic_bool may_return;

static size_t held_count(void)
{
    return held;
}

static uas_status hold(void)
{
    held++;
    test_await(may_return);
    return UAS_GOOD;
}

static uas_status hold_call(void *context, uas_invocation *call)
{
    (void)context, (void)call;
    return hold();
}

static uas_status hold_write(void *context, uas_parameter *parameter)
{
    (void)context, (void)parameter;
    return hold();
}

static test_process start_call(void)
{
    return start_uaspace("call", fixture.name, "/Objects/A/Line", "Hold", "--timeout", "2m");
}

Test(limits, calls_under_way_and_the_wait_for_a_turn)
{
    uas_handler *handler = NULL;
    change_plc("add /Objects/Line Hold --method\n");
    must(uas_handler_add(plc.space,
                         &UAS_INIT(uas_handler_options, .method = uas_string_id(1, "Line.Hold"),
                                   .function = hold_call, .concurrent = true),
                         &handler));
    serve_open_plc();
    test_process mirror = start_usual_mirror("A"), callers[8];
    for (size_t i = 0; i < 8; i++)
        callers[i] = start_call();
    assert_settles_at(held_count, 8);
    const double start = test_seconds();
    const test_process ninth = start_call();
    assert_contains(assert_exit(test_finish(&ninth, 0), 1).err, "has not sent it");
    cr_assert(test_seconds() - start > 4.99);
    may_return = true;
    for (size_t i = 0; i < 8; i++)
        assert_exit(test_finish(&callers[i], 0), 0);
    cr_assert_eq(held, 8);
    stop_mirror(&mirror);
    uas_handler_remove(handler);
}

Test(limits, wait_for_the_answer_to_a_write)
{
    uas_driver *driver = NULL;
    const uas_node_id speed = uas_string_id(1, "Line.Speed");
    must(uas_driver_claim(plc.space,
                          &UAS_INIT(uas_claim_options, .name = "plc", .nodes = &speed,
                                    .node_count = 1, .write = hold_write),
                          &driver));
    serve_open_plc();
    test_process mirror = start_usual_mirror("A");
    const double start = test_seconds();
    assert_status(write_in(fixture.space, "/Objects/A/Line/Speed", uas_double(8)), UAS_BAD_TIMEOUT);
    cr_assert(test_seconds() - start > 8.99);
    may_return = true;
    stop_mirror(&mirror);
    uas_driver_stop(driver);
}
