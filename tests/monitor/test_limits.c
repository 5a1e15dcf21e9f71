/* The numbers that the manual states for the monitor, each from both sides. Those of `values` are
 * in test_api.c. */
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include "tests/monitor/scene.h"

static void setup(void)
{
    fixture_setup();
    named_object("i=85", "Line", true);
    named_commit();
    start_monitor(NULL);
}

TestSuite(limits, .init = setup, .fini = stop_monitor_and_teardown);

static int ask_for_health(void)
{
    static const char request[] = "GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n";
    const int connection = monitor_connect();
    (void)send(connection, request, strlen(request), MSG_NOSIGNAL);
    return connection;
}

static bool is_answered(int connection, int within_ms)
{
    return poll(&(struct pollfd){connection, POLLIN, 0}, 1, within_ms) == 1 &&
           read(connection, &(char){0}, 1) == 1;
}

Test(limits, connections)
{
    int open[256];
    for (size_t i = 0; i < 256; i++)
        open[i] = ask_for_health();
    for (size_t i = 0; i < 256; i++)
        cr_assert(is_answered(open[i], TEST_PATIENCE_SECONDS * 1000), "connection %zu", i);
    const int more = ask_for_health();
    cr_assert_not(is_answered(more, 300));
    close(more);
    for (size_t i = 0; i < 256; i++)
        close(open[i]);
    test_await(http_get("/healthz").code == 200);
}

Test(limits, size_of_a_request)
{
    cr_assert_eq(http_get(test_format("/healthz?%0*d", 255 << 10, 0)).code, 200);
    cr_assert_neq(http_get(test_format("/healthz?%0*d", 256 << 10, 0)).code, 200);
}

/* Each commit adds so many nodes to Line, and so raises an Event. */
static void commit_nodes(size_t commits, size_t nodes)
{
    static unsigned number;
    for (size_t i = 0; i < commits; i++) {
        for (size_t j = 0; j < nodes; j++)
            named_object("Line", test_format("Line.N%u", number++), true);
        named_commit();
    }
}

static void assert_list(const json_t *answer, const char *list, size_t count, const char *flag,
                        const char *is_set)
{
    const size_t given = json_array_size(json_object_get(answer, list));
    cr_assert_eq(given, count, "%zu %s", given, list);
    assert_text(member(answer, flag), is_set);
}

Test(limits, commits_that_are_given)
{
    const char *after = latest_commit();
    commit_nodes(100, 1);
    assert_list(api("changes?after=%s", after), "commits", 100, "overrun", "false");
    commit_nodes(1, 1);
    assert_list(api("changes?after=%s", after), "commits", 0, "overrun", "true");
}

Test(limits, events_that_are_kept)
{
    const char *after = member(api("events"), "sequence");
    commit_nodes(256, 1);
    assert_list(api("events?after=%s", after), "events", 256, "overrun", "false");
    commit_nodes(1, 1);
    assert_list(api("events?after=%s", after), "events", 256, "overrun", "true");
}

Test(limits, changes_of_an_event)
{
    const char *after = member(api("events"), "sequence");
    commit_nodes(1, 99); /* and Line changes */
    commit_nodes(1, 100);
    const json_t *events = json_object_get(api("events?after=%s", after), "events");
    assert_list(json_array_get(events, 0), "changes", 100, "has_more", "false");
    assert_list(json_array_get(events, 1), "changes", 100, "has_more", "true");
}

Test(limits, results_of_browse_and_search)
{
    commit_nodes(1, 1001);
    const char *const routes[] = {"browse?node=/Objects/Line", "search?q=N"};
    for (size_t i = 0; i < 2; i++) {
        cr_assert_eq(http_get(test_format("/api/%s&limit=1000", routes[i])).code, 200);
        cr_assert_eq(http_get(test_format("/api/%s&limit=1001", routes[i])).code, 400);
    }
    const json_t *page = api("browse?node=/Objects/Line&limit=1000");
    cr_assert_eq(json_array_size(json_object_get(page, "references")), 1000);
}
