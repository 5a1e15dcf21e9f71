/* Fuzzes the server's decoders, and all that lies behind them, through a server that runs on a
 * thread of this process. The first byte of an input picks one of three ways in. */
#include <openssl/crypto.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include <uaspace/node_ids.h>

#include "tests/support/fixture.h"
#include "tests/support/scratch.h"
#include "tools/frame/listener.h"
#include "tools/server/services/services.h"
#include "tools/wire/client.h"

int LLVMFuzzerInitialize(int *count, char ***arguments);
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

enum {
    PADDING = 64 /* zeros after a request, which complete one that the fuzzer left short */
};

static server_config config = SERVER_DEFAULTS;
static int listener;
static int stop[2];
static pthread_t thread;
static client user = {.socket = -1};

static void *serve(void *unused)
{
    must(server_run(&config, listener, stop[0], -1));
    return unused;
}

static void stop_server(void)
{
    client_close(&user);
    close(stop[1]);
    pthread_join(thread, NULL);
    fixture_teardown();
}

static void start_server(void)
{
    static uas_node_id roles[2];
    roles[0] = uas_numeric_id(0, UAS_ID_WellKnownRole_Operator);
    roles[1] = uas_numeric_id(0, UAS_ID_WellKnownRole_ConfigureAdmin);
    cli_address address = {"127.0.0.1", 0};
    signal(SIGPIPE, SIG_IGN);
    OPENSSL_init_crypto(OPENSSL_INIT_LOAD_CONFIG, NULL); /* so that it ends after the thread */
    fixture_setup();
    if (listeners_open(&address, &listener, 1, &config.is_loopback) != CLI_OK || pipe(stop) != 0)
        abort();
    config.space_name = fixture.name;
    config.url = test_format("opc.tcp://127.0.0.1:%u", address.port);
    config.anonymous_roles = roles;
    config.anonymous_role_count = COUNT_OF(roles);
    if (pthread_create(&thread, NULL, serve, NULL) != 0)
        abort();
    atexit(stop_server);
    must(client_start(&user, config.url, NULL));
}

/* What a structure decodes to must encode, and that must survive another round unchanged. */
static void fuzz_codec(uas_decoder in)
{
    const codec_type *type = ua_all_types[uas_decode_byte(&in) % COUNT_OF(ua_all_types)];
    uas_arena arena = {0};
    uas_encoder rounds[2] = {{0}, {0}};
    void *value = uas_arena_alloc(&arena, type->size);
    codec_decode(&in, type, &arena, value);
    if (in.status == UAS_GOOD) {
        codec_encode(&rounds[0], type, value);
        in = codec_decoder(codec_bytes(&rounds[0]));
        codec_decode(&in, type, &arena, value);
        codec_encode(&rounds[1], type, value);
        if (in.status || !uas_string_equal(codec_bytes(&rounds[0]), codec_bytes(&rounds[1])))
            abort();
    }
    uas_encoder_free(&rounds[0]);
    uas_encoder_free(&rounds[1]);
    uas_arena_free(&arena);
}

/* Bytes on a connection that has got as far as the next byte says. The server must hang up. */
static void fuzz_transport(uas_decoder in)
{
    client stranger;
    unsigned stage = uas_decode_byte(&in) % 4;
    must(client_connect(&stranger, config.url));
    if (stage > 0)
        must(client_hello(&stranger, NULL));
    if (stage > 1)
        must(client_open_channel(&stranger, 0));
    while (stage == 3 && uas_decoder_left(&in) > 0) {
        static const char *const types[] = {"MSGC", "MSGF", "MSGA", "OPNF", "CLOF"};
        uint8_t choice = uas_decode_byte(&in);
        size_t length = clamp(uas_decode_byte(&in), 0, (uint32_t)uas_decoder_left(&in));
        stranger.request_id = choice / 128;
        client_send_chunk(&stranger, types[choice % COUNT_OF(types)],
                          (uas_string){(const char *)uas_decode_bytes(&in, length), length});
    }
    client_send_bytes(&stranger, in.next, uas_decoder_left(&in));
    shutdown(stranger.socket, SHUT_WR);
    for (char sink[KIB]; read(stranger.socket, sink, sizeof sink) > 0;)
        continue;
    client_close(&stranger);
}

static const codec_type *pick_request_type(uint8_t choice)
{
    for (size_t i = choice;; i++) {
        const codec_type *type = ua_all_types[i % COUNT_OF(ua_all_types)];
        uas_node_id id = uas_numeric_id(0, type->encoding);
        const service *found = service_find(&id);
        if (found && found->need == NEEDS_ACTIVE_SESSION)
            return type;
    }
}

/* Requests in a Session with a Subscription. Each must get exactly one response, well formed. */
static void fuzz_services(uas_decoder in)
{
    static const char zeros[PADDING];
    const codec_type *expected[UINT8_MAX];
    ua_create_subscription_request slow = {MAX_INTERVAL_MS, 3, 1, 0, true, 0};
    ua_create_subscription_response created;
    must(client_create_session(&user, MAX_SESSION_TIMEOUT_MS));
    must(client_activate_session(&user));
    must(CLIENT_CALL(&user, create_subscription, &slow, &created));

    uint32_t first = user.request_id + 1;
    size_t count = 0;
    while (uas_decoder_left(&in) > 0 && count < 16) {
        const codec_type *type = pick_request_type(uas_decode_byte(&in));
        uint16_t length = uas_decode_uint16(&in);
        uas_node_id id = uas_numeric_id(0, type->encoding);
        uas_encoder *out = client_begin(&user, type);
        if (length & 0x8000)
            uas_encode_uint32(out, created.subscription_id);
        size_t size = clamp(length & 0x3FF, 0, (uint32_t)uas_decoder_left(&in));
        uas_encode_bytes(out, uas_decode_bytes(&in, size), size);
        uas_encode_bytes(out, zeros, sizeof zeros);
        must(client_send(&user));
        expected[count++] = service_find(&id)->response_type;
    }
    must(client_post(&user, &ua_close_session_request_type, &(ua_close_session_request){true}));
    expected[count++] = &ua_close_session_response_type;

    for (size_t left = count; left > 0; left--) {
        uas_decoder body;
        user.answered_id = 0;
        uas_status result = client_receive(&user, &body);
        size_t index = user.answered_id - first;
        if (index >= count || !expected[index])
            abort();
        if (!uas_is_bad(result))
            codec_decode(&body, expected[index], &user.arena,
                         uas_arena_alloc(&user.arena, expected[index]->size));
        if (body.status != UAS_GOOD || uas_decoder_left(&body) > 0)
            abort();
        expected[index] = NULL;
    }
    user.header = (ua_request_header){0};
    uas_arena_reset(&user.arena);
    uas_arena_reset(&user.session_arena);
}

/* The server frees much of an input's memory only afterwards, so libFuzzer would search the heap
 * for leaks after nearly each. The one search at exit finds them all. */
int LLVMFuzzerInitialize(int *count, char ***arguments)
{
    static char flag[] = "-detect_leaks=0";
    static char **longer;
    longer = calloc((size_t)*count + 2, sizeof *longer);
    if (!longer)
        abort();
    memcpy(longer, *arguments, (size_t)*count * sizeof *longer);
    longer[(*count)++] = flag;
    *arguments = longer;
    return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (!config.url)
        start_server();
    uas_decoder in = codec_decoder((uas_string){(const char *)data, size});
    uint8_t way = uas_decode_byte(&in) % 8;
    if (way == 0)
        fuzz_transport(in);
    else if (way < 3)
        fuzz_codec(in);
    else
        fuzz_services(in);
    return 0;
}
