#include "tests/mirror/sources.h"

#include <stdlib.h>

test_source plc;

void sources_setup(void)
{
    setenv("XDG_STATE_HOME", test_temp_dir(), 1);
    fixture_setup();
    plc = (test_source){.name = fixture.name, .space = fixture.space};
    fixture_setup();
    change_plc("add /Objects Line --type FolderType --versioned\n"
               "add /Objects/Line Speed --type Double --value 1.5\n"
               "add /Objects/Line Serial --type String --value A-1 --set AccessLevel=1\n");
}

void sources_teardown(void)
{
    if (plc.server.pid)
        test_finish(&plc.server, SIGTERM);
    uas_detach(plc.space);
    uas_destroy(plc.name);
    fixture_teardown();
}

void serve_plc_with(const char *const *options)
{
    /* A key takes longer to make than most tests take. */
    static const char keys[] = TEST_BUILD_DIR "/tests/server-keys";
    const char *argv[32] = {TEST_PROGRAM,
                            "serve",
                            plc.name,
                            "--shutdown-delay",
                            "0s",
                            "--listen",
                            plc.url ? plc.url + strlen("opc.tcp://") : "127.0.0.1:0"};
    size_t count = 7;
    bool is_secure = false;
    for (; *options; options++) {
        is_secure |= strcmp(*options, "--secure") == 0;
        argv[count++] = *options;
    }
    if (!is_secure) {
        argv[count++] = "--security-dir";
        argv[count++] = keys;
    }
    plc.server = test_start(NULL, argv);
    const char *url = strstr(test_await_output(&plc.server, "]}"), "opc.tcp://");
    plc.url = test_format("%.*s", (int)strcspn(url, "\""), url);
    plc.worker = (pid_t)strtol(strchr(url, '[') + 1, NULL, 10);
}

const char *output_of(test_result result)
{
    return assert_exit(result, 0).out;
}

void change_plc(const char *lines)
{
    output_of(test_run(lines, TEST_ARGV(TEST_PROGRAM, "batch", plc.name, "-")));
}

void change_space(const char *lines)
{
    output_of(test_run(lines, TEST_ARGV(TEST_PROGRAM, "batch", fixture.name, "-")));
}

test_process launch_mirror_with(const char *folder, const char *const *options)
{
    const char *argv[32] = {
        TEST_PROGRAM, "mirror", fixture.name, plc.url,
        "--interval", "20ms",   "--at",       test_format("/Objects/%s", folder)};
    size_t count = 8;
    bool has_timeout = false;
    for (; *options; options++) {
        has_timeout |= strcmp(*options, "--timeout") == 0;
        argv[count++] = *options;
    }
    if (!has_timeout)
        argv[count] = "--timeout=60s";
    return test_start(NULL, argv);
}

test_process await_mirror(test_process mirror)
{
    test_await_output(&mirror, " values monitored");
    return mirror;
}

test_result stop_mirror(const test_process *mirror)
{
    return assert_exit(test_finish(mirror, SIGTERM), 0);
}

uas_handle handle_in(uas_space *space, const char *node)
{
    uas_snapshot *snapshot = NULL;
    uas_handle found = 0;
    must(uas_snapshot_begin(space, &snapshot));
    if (uas_resolve_node(snapshot, uas_str(node), &found) != UAS_GOOD)
        found = 0;
    uas_snapshot_end(snapshot);
    return found;
}

const char *shown_in(uas_space *space, const char *node)
{
    const uas_handle found = handle_in(space, node);
    uas_snapshot *snapshot = NULL;
    uas_data_value value;
    uas_encoder out = {0};
    must(uas_snapshot_begin(space, &snapshot));
    if (uas_read_handle(snapshot, found, &value) != UAS_GOOD)
        uas_print(&out, "none");
    else if (value.status != UAS_GOOD)
        uas_print(&out, "%s", uas_status_name(value.status));
    else
        uas_print_value(&out, snapshot, NULL, &value.value);
    uas_snapshot_end(snapshot);
    const char *text = test_format("%s", uas_encoder_text(&out));
    uas_encoder_free(&out);
    return text;
}

void test_assert_same(const char *actual, const char *expected, int line)
{
    cr_assert_str_eq(actual, expected, "line %d: \"%s\", and not \"%s\"", line, actual, expected);
}

uas_status write_in(uas_space *space, const char *node, uas_variant value)
{
    return uas_write_handle(space, handle_in(space, node), &(uas_data_value){.value = value});
}
