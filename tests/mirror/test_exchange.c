/* The client under a mirror: a secure channel that lasts, and a server that is not to be believed.
 */
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "tests/mirror/sources.h"
#include "tools/wire/chunk.h"
#include "tools/wire/exchange.h"

TestSuite(exchange, .init = sources_setup, .fini = sources_teardown);

static void count_answer(void *context, uas_status result, uas_decoder *body)
{
    (void)body;
    assert_good(result);
    ++*(int *)context;
}

Test(exchange, the_token_is_renewed_while_requests_are_under_way)
{
    credentials own = {0};
    serve_plc("--secure", "--allow-anonymous");
    const char *keys = test_format("%s/uaspace/%s", getenv("XDG_STATE_HOME"), plc.name);
    const file_path certificate = path_join(keys, OWN_CERTIFICATE);
    output_in(plc.name, "trust", certificate.text);
    cr_assert_eq(credentials_load(certificate.text, path_join(keys, OWN_KEY).text, NULL, &own),
                 CLI_OK);
    exchange line = {.wake = -1,
                     .client = {.socket = -1,
                                .url = plc.url,
                                .timeout_ms = MINUTE_MS,
                                .security = {&security_policies[1], UAS_MODE_SIGN_AND_ENCRYPT, &own,
                                             &own.certificate}}};
    assert_good(client_reconnect(&line.client));
    assert_good(client_begin_session(&line.client, NULL));
    exchange_begin(&line);

    int answers = 0;
    ua_read_value_id wanted = {.node_id = uas_string_id(1, "Line.Speed"),
                               .attribute_id = UAS_ATTR_VALUE};
    const ua_read_request body = {.nodes_to_read = &wanted, .nodes_to_read_count = 1};
    const exchange_request request = {EXCHANGE_OF(read, &body), .answer = count_answer,
                                      .context = &answers};
    for (int round = 1; round <= 3; round++) {
        const uint32_t token = line.client.token_id;
        line.renew_at = 0;
        while (line.client.token_id == token || answers == 0) {
            assert_good(exchange_post(&line, &request));
            assert_good(exchange_turn(&line, UINT64_MAX));
        }
        while (line.pending_count > 0)
            assert_good(exchange_turn(&line, UINT64_MAX));
    }
    cr_assert_geq(answers, 6);
    exchange_end(&line);
    client_close(&line.client);
    credentials_free(&own);
}

/* What a client makes of `count` chunks of that type, of a kilobyte each. */
static uas_status verdict_on(client link, const char *type, int count)
{
    int ends[2];
    uas_encoder out = {0};
    uas_decoder body;
    cr_assert_eq(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends), 0);
    for (int i = 0; i < count; i++) {
        const size_t begun = chunk_begin(&out, type);
        memset(uas_encode_space(&out, KIB), 0, KIB);
        chunk_end(&out, begun);
    }
    cr_assert_eq(write(ends[1], out.data, out.size), (ssize_t)out.size);
    link.socket = ends[0];
    link.timeout_ms = 100;
    const uas_status status = client_receive(&link, &body);
    cr_assert(link.is_broken);
    client_close(&link);
    close(ends[1]);
    uas_encoder_free(&out);
    return status;
}

Test(exchange, a_response_that_is_endless_unsigned_or_unfinished_is_refused)
{
    const client plain = {.max_message_size = 4 * KIB};
    const client secure = {
        .security = {&security_policies[0], UAS_MODE_SIGN, &(credentials){0}, &(certificate){0}}};
    assert_status(verdict_on(plain, "MSGC", 8), UAS_BAD_RESPONSE_TOO_LARGE);
    assert_status(verdict_on(plain, "MSGC", 2), UAS_BAD_NO_COMMUNICATION);
    assert_status(verdict_on(plain, "HELF", 1), UAS_BAD_TCP_MESSAGE_TYPE_INVALID);
    assert_status(verdict_on(secure, "MSGF", 1), UAS_BAD_SECURITY_CHECKS_FAILED);
}
