/* Fuzzes what a source sends: the client's decoders, and the mirror that lies behind them. The
 * first byte of an input picks one of three ways in. */
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "tests/support/fixture.h"
#include "tools/mirror/mirror.h"
#include "tools/wire/chunk.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

enum {
    MAX_INPUT_SIZE = 32 * KIB /* which a socket holds, so that no thread is needed */
};

static mirror *copy;

/* A socket from which `bytes` and then the end can be read. Close `ends[1]` afterwards. */
static void fill_socket(uas_string bytes, int ends[2])
{
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends) != 0 ||
        write(ends[1], bytes.data, bytes.length) != (ssize_t)bytes.length)
        abort();
    shutdown(ends[1], SHUT_WR);
}

static uas_string rest_of(const uas_decoder *in)
{
    return bytes_at(in->next, uas_decoder_left(in));
}

/* Chunks as they come, from the Acknowledge on. */
static void fuzz_transport(uas_decoder in)
{
    int ends[2];
    fill_socket(rest_of(&in), ends);
    client link = {
        .socket = ends[0], .url = "", .timeout_ms = MINUTE_MS, .max_message_size = 4 * KIB};
    (void)client_begin_session(&link, NULL);
    for (uas_decoder body; !link.is_broken;)
        (void)client_receive(&link, &body);
    client_close(&link);
    close(ends[1]);
}

static void add_response(uas_encoder *out, uint32_t request_id, const codec_type *type,
                         uas_string body)
{
    const size_t begun = chunk_begin(out, "MSGF");
    const uint32_t header[] = {0, 0, request_id, request_id};
    uas_encode_bytes(out, header, sizeof header);
    codec_encode_type_id(out, type);
    codec_encode(out, &ua_response_header_type, &(ua_response_header){0});
    uas_encode_bytes(out, body.data, body.length);
    chunk_end(out, begun);
}

/* The answers to the requests of a look, each after its kind and length. */
static void fuzz_look(uas_decoder in)
{
    static const codec_type *const types[] = {&ua_read_response_type, &ua_browse_response_type,
                                              &ua_browse_next_response_type};
    uas_encoder script = {0};
    for (uint32_t id = 1; uas_decoder_left(&in) > 0 && script.size < MAX_INPUT_SIZE; id++) {
        const codec_type *type = types[uas_decode_byte(&in) % COUNT_OF(types)];
        const uint16_t wanted = uas_decode_uint16(&in);
        const size_t length = sooner(wanted, uas_decoder_left(&in));
        add_response(&script, id, type, bytes_at(uas_decode_bytes(&in, length), length));
    }
    int ends[2];
    exchange *line = &copy->source.line;
    fill_socket(script.size ? codec_bytes(&script) : uas_str(""), ends);
    line->client.socket = ends[0];
    line->client.is_broken = false;
    line->client.request_id = 0;
    line->client.lifetime_ms = HOUR_MS;
    line->client.granted = (client_limits){0, MAX_CHUNK_SIZE, MAX_CHUNK_SIZE, 0, 0};
    copy->source.sizes = (request_sizes){1000, 1000, 0, 1000};
    exchange_begin(line);
    look_again(copy);
    if (look_take(copy) == UAS_GOOD)
        must(values_restart(copy));
    exchange_end(line);
    close(ends[1]);
    uas_encoder_free(&script);
}

/* A NotificationMessage, for the items that the last look has left. */
static void fuzz_message(uas_decoder in)
{
    ua_notification_message message;
    uas_arena_reset(&copy->subscriptions.arena);
    codec_decode(&in, &ua_notification_message_type, &copy->subscriptions.arena, &message);
    if (in.status == UAS_GOOD)
        subscriptions_deliver(copy, &message);
}

static void close_mirror(void)
{
    mirror_close(copy);
    free(copy);
    fixture_teardown();
}

static void open_mirror(void)
{
    fixture_setup();
    if (!(copy = calloc(1, sizeof *copy)))
        abort();
    copy->space = fixture.space;
    copy->config = (mirror_config){.url = "",
                                   .at = "/Objects/Source",
                                   .name = "Source",
                                   .timeout_ms = MINUTE_MS,
                                   .max_nodes = 1000};
    if (mirror_open(copy) != UAS_GOOD)
        abort();
    copy->source.line.tend = NULL; /* it would take the answers that are meant for the look */
    atexit(close_mirror);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (!copy)
        open_mirror();
    uas_decoder in = codec_decoder(bytes_at(data, sooner(size, MAX_INPUT_SIZE)));
    const uint8_t way = uas_decode_byte(&in) % 4;
    if (way == 0)
        fuzz_transport(in);
    else if (way == 1)
        fuzz_message(in);
    else
        fuzz_look(in);
    return 0;
}
