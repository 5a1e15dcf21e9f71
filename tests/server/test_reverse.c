/* Reverse connect: the test listens, and the server calls it. */
#include <netinet/in.h>
#include <poll.h>
#include <signal.h>
#include <unistd.h>

#include "tests/server/serving.h"
#include "tools/frame/frame.h"
#include "tools/server/sessions/reverse.h"
#include "tools/wire/chunk.h"

TestSuite(reverse, .init = serving_setup, .fini = serving_teardown);

typedef struct door {
    int socket;
    const char *url;
} door;

/* It refuses connections until it is opened. */
static door closed_door(void)
{
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof address;
    int descriptor = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    cr_assert(bind(descriptor, (struct sockaddr *)&address, size) == 0 &&
              getsockname(descriptor, (struct sockaddr *)&address, &size) == 0);
    return (door){descriptor, test_format("opc.tcp://127.0.0.1:%u", ntohs(address.sin_port))};
}

static door opened(door entry)
{
    cr_assert(listen(entry.socket, 16) == 0);
    return entry;
}

static bool is_readable(int descriptor, int patience_ms)
{
    return poll(&(struct pollfd){.fd = descriptor, .events = POLLIN}, 1, patience_ms) == 1;
}

/* Takes the server's next call, and checks its ReverseHello. */
static client answer(door entry)
{
    char bytes[512];
    uint32_t size = 0;
    cr_assert(is_readable(entry.socket, TEST_PATIENCE_SECONDS * SECOND_MS));
    client self = {.socket = accept4(entry.socket, NULL, NULL, SOCK_CLOEXEC), .url = served.url};
    cr_assert(recv(self.socket, bytes, CHUNK_HEADER_SIZE, MSG_WAITALL) == CHUNK_HEADER_SIZE);
    memcpy(&size, bytes + 4, sizeof size);
    size -= CHUNK_HEADER_SIZE;
    cr_assert(memcmp(bytes, "RHEF", 4) == 0 && size <= sizeof bytes);
    cr_assert(recv(self.socket, bytes, size, MSG_WAITALL) == size);
    uas_decoder in = uas_decoder_of(bytes, size);
    cr_assert(uas_string_equal(uas_decode_string(&in), uas_str(FIXTURE_URI)));
    cr_assert(uas_string_equal(uas_decode_string(&in), uas_str(served.url)));
    return self;
}

Test(reverse, each_connection_that_is_used_is_followed_by_another)
{
    door entry = opened(closed_door());
    start_server("--reverse-connect", entry.url);
    client callers[3];
    for (size_t i = 0; i < COUNT_OF(callers); i++) {
        callers[i] = answer(entry);
        assert_good(client_begin_session(&callers[i], NULL));
    }
    for (size_t i = 0; i < COUNT_OF(callers); i++) {
        assert_served(&callers[i]);
        client_close(&callers[i]);
    }
}

Test(reverse, one_spare_connection_waits_past_the_stall_timeout)
{
    door entry = opened(closed_door());
    start_server("--reverse-connect", entry.url, "--stall-timeout", "1s", "--workers", "3");
    client spare = answer(entry);
    cr_assert(!is_readable(spare.socket, 1600) && !is_readable(entry.socket, 0));
    assert_good(client_begin_session(&spare, NULL));
    client_close(&spare);
}

Test(reverse, client_that_is_absent_refuses_or_hangs_up_is_called_again)
{
    door entry = closed_door();
    start_server("--reverse-connect", entry.url);
    test_await_output(&served.process, test_format("%s: connection refused", entry.url));
    client caller = answer(opened(entry));
    const uint32_t refusal[] = {16, UAS_BAD_TCP_SERVER_TOO_BUSY, UINT32_MAX};
    must(client_send_bytes(&caller, "ERRF", 4));
    must(client_send_bytes(&caller, refusal, sizeof refusal));
    test_await_output(&served.process, "BadTcpServerTooBusy");
    client_close(&caller);
    caller = answer(entry);
    client_close(&caller);
    caller = answer(entry);
    assert_good(client_begin_session(&caller, NULL));
    client_close(&caller);
}

Test(reverse, clients_find_their_sessions_again_among_several_workers)
{
    const door entries[] = {opened(closed_door()), opened(closed_door())};
    start_server("--workers", "4", "--reverse-connect", entries[0].url, "--reverse-connect",
                 entries[1].url);
    for (size_t i = 0; i < COUNT_OF(entries); i++) {
        client first = answer(entries[i]);
        assert_good(client_begin_session(&first, NULL));
        client second = answer(entries[i]);
        second.header.authentication_token = first.header.authentication_token;
        assert_good(client_hello(&second, NULL));
        assert_good(client_open_channel(&second, 0));
        assert_good(client_activate_session(&second));
        client_close(&second);
        client_close(&first);
    }
}

static bool is_shutting_down(client *asker)
{
    uas_data_value state;
    must(read_value(asker, uas_numeric_id(0, UAS_ID_Server_ServerStatus_State), &state));
    return state.value.as.int32 == UA_SERVER_STATE_SHUTDOWN;
}

Test(reverse, server_that_announces_its_shutdown_calls_nobody)
{
    door entry = opened(closed_door());
    test_process stopping = start_uaspace("serve", fixture.name, "--listen", "127.0.0.1:0",
                                          "--shutdown-delay", "5s", "--reverse-connect", entry.url);
    const char *line = strstr(test_await_output(&stopping, "opc.tcp://"), "opc.tcp://");
    served.url = test_format("%.*s", (int)strcspn(line, "\n"), line);
    client caller = answer(entry);
    assert_good(client_begin_session(&caller, NULL));
    client spare = answer(entry);
    kill(stopping.pid, SIGTERM);
    test_await(is_shutting_down(&caller));
    client_close(&spare);
    cr_assert(!is_readable(entry.socket, 500));
    client_close(&caller);
    assert_exit(test_finish(&stopping, 0), 0);
}

Test(reverse, malformed_url_stops_the_start)
{
    test_result end = run_uaspace("serve", fixture.name, "--listen", "127.0.0.1:0",
                                  "--reverse-connect", "127.0.0.1:4843");
    assert_contains(assert_exit(end, 2).err, "takes a URL such as");
}

/* This stops short of a socket, since tests connect to loopback only. */
Test(reverse, client_on_another_machine_ends_the_trust_in_loopback)
{
    const cli_command serve = {.name = "serve", .options = CLI_OPTIONS(REVERSE_OPTION)};
    const char *hosts[] = {"127.0.0.2",   "localhost",     "[::1]",    "scada.example",
                           "127.example", "[2001:db8::1]", "192.0.2.1"};
    for (size_t i = 0; i < COUNT_OF(hosts); i++) {
        const char *words[] = {"--reverse-connect", test_format("opc.tcp://%s", hosts[i]),
                               "--reverse-connect", "opc.tcp://127.0.0.1"};
        cli_args args = {.command = &serve};
        server_config config = {.is_loopback = true};
        cr_assert(cli_parse(&args, NULL, words, COUNT_OF(words)) == CLI_OK &&
                  reverse_configure(&args, &config) == CLI_OK);
        cr_assert(config.is_loopback == (i < 3), "%s", hosts[i]);
        cli_release(&args);
    }
}
