/* A source that is another space behind a real server, and real mirrors of it into the fixture. */
#ifndef TESTS_MIRROR_SOURCES_H
#define TESTS_MIRROR_SOURCES_H

#include <signal.h>

#include <uaspace/uaspace.h>

#include "tests/support/commit.h"
#include "tests/support/support.h"

typedef struct test_source {
    const char *name;
    uas_space *space;
    test_process server;
    pid_t worker;
    const char *url;
} test_source;

/* It has the versioned folder Line, with the Double Speed of 1.5 and the read-only String Serial.
 */
extern test_source plc;

void sources_setup(void);
void sources_teardown(void);

/* Serves `plc` with these options, on the port that it had before if it had one. */
#define serve_plc(...)   serve_plc_with(TEST_ARGV("--json", __VA_ARGS__))
#define serve_open_plc() serve_plc("--anonymous-role", "Operator")
void serve_plc_with(const char *const *options);

/* Apply lines of a batch file. */
void change_plc(const char *lines);
void change_space(const char *lines);

/* Start a mirror at /Objects/FOLDER. The first waits until it is up. */
#define start_mirror(folder, ...)  await_mirror(launch_mirror(folder, __VA_ARGS__))
#define launch_mirror(folder, ...) launch_mirror_with(folder, TEST_ARGV(__VA_ARGS__))
#define start_usual_mirror(folder) start_mirror(folder, "--rescan", "0")
test_process launch_mirror_with(const char *folder, const char *const *options);
test_process await_mirror(test_process mirror);

/* Stops a mirror, which must exit cleanly. */
test_result stop_mirror(const test_process *mirror);

/* A node's value as text, or the name of its status if that is not Good; or "none". */
const char *shown_in(uas_space *space, const char *node);
#define shows(node, text)             (strcmp(shown_in(fixture.space, node), text) == 0)
#define assert_shows(node, text)      assert_same(shown_in(fixture.space, node), text)
#define assert_same(actual, expected) test_assert_same(actual, expected, __LINE__)
void test_assert_same(const char *actual, const char *expected, int line);

uas_handle handle_in(uas_space *space, const char *node);
#define exists(node) (handle_in(fixture.space, node) != 0)

uas_status write_in(uas_space *space, const char *node, uas_variant value);

/* Runs `uaspace VERB SPACE ...`, which must succeed, and gives its output. */
#define output_in(name, verb, ...) output_of(run_uaspace(verb, name, __VA_ARGS__))
const char *output_of(test_result result);

#endif
