/* A server counts as gone when a request is overdue and nothing at all has come for as long, so a
 * busy one that still publishes gets more time, though not without end. */
#include "tools/wire/exchange.h"

#include <poll.h>
#include <sys/eventfd.h>

enum {
    LONGEST_WAIT_MS = SECOND_MS, /* a signal may come just before a wait */
    BUSY_TIMEOUTS = 6
};

static void plan_renewal(exchange *self)
{
    self->renew_at = cli_now_ms() + clamp(self->client.lifetime_ms, SECOND_MS, HOUR_MS) / 4 * 3;
}

void exchange_begin(exchange *self)
{
    self->failure = UAS_GOOD;
    self->heard_at = cli_now_ms();
    plan_renewal(self);
}

uas_status exchange_fail(exchange *self, uas_status status)
{
    if (self->failure == UAS_GOOD)
        self->failure = status;
    return self->failure;
}

static exchange_request take_pending(exchange *self, size_t index)
{
    const exchange_request request = self->pending[index].request;
    self->pending[index] = self->pending[--self->pending_count];
    return request;
}

void exchange_end(exchange *self)
{
    exchange_fail(self, UAS_BAD_CONNECTION_CLOSED);
    while (self->pending_count > 0) {
        const exchange_request request = take_pending(self, 0);
        uas_decoder nothing = uas_decoder_of(NULL, 0);
        request.answer(request.context, self->failure, &nothing);
    }
    client_hang_up(&self->client);
}

void exchange_abandon(exchange *self, const void *context)
{
    for (size_t i = self->pending_count; i-- > 0;) {
        if (self->pending[i].request.context == context)
            take_pending(self, i);
    }
}

/* Sending */

static uas_status note_sent(exchange *self, const exchange_request *request, uas_status status)
{
    if (self->client.is_broken)
        return exchange_fail(self, status ? status : UAS_BAD_CONNECTION_CLOSED);
    CHECK(status);
    self->pending[self->pending_count++] =
        (pending_request){self->client.request_id, cli_now_ms(), *request};
    return UAS_GOOD;
}

uas_status exchange_post(exchange *self, const exchange_request *request)
{
    CHECK(self->failure);
    if (self->pending_count >= MAX_PENDING_REQUESTS - 1) /* the last is for a renewal */
        return UAS_BAD_SERVER_TOO_BUSY;
    client *link = &self->client;
    link->header.timestamp = uas_now();
    link->header.timeout_hint = request->may_linger ? 0 : link->timeout_ms;
    return note_sent(self, request, client_post(link, request->type, request->body));
}

static void on_renewed(void *context, uas_status result, uas_decoder *body)
{
    exchange *self = context;
    ua_open_secure_channel_response response;
    codec_decode(body, &ua_open_secure_channel_response_type, &self->client.arena, &response);
    if (!uas_is_bad(result))
        result = body->status ? body->status : client_take_token(&self->client, &response);
    if (uas_is_bad(result))
        exchange_fail(self, result);
    plan_renewal(self);
}

static void renew(exchange *self)
{
    const exchange_request request = {.response_type = &ua_open_secure_channel_response_type,
                                      .answer = on_renewed,
                                      .context = self};
    self->renew_at = UINT64_MAX;
    self->client.header.timestamp = uas_now();
    exchange_fail(self, note_sent(self, &request, client_post_open(&self->client, HOUR_MS)));
}

/* Receiving */

static bool ends_session(uas_status result)
{
    return result == UAS_BAD_SESSION_ID_INVALID || result == UAS_BAD_SESSION_CLOSED ||
           result == UAS_BAD_SESSION_NOT_ACTIVATED || result == UAS_BAD_SECURE_CHANNEL_ID_INVALID ||
           result == UAS_BAD_SECURE_CHANNEL_CLOSED || result == UAS_BAD_SERVER_HALTED ||
           result == UAS_BAD_SHUTDOWN;
}

static void receive(exchange *self)
{
    client *link = &self->client;
    uas_decoder body;
    uas_arena_reset(&link->arena);
    uas_status result = client_receive(link, &body);
    self->heard_at = cli_now_ms();
    if (link->is_broken || ends_session(result)) {
        exchange_fail(self, result);
        return;
    }
    for (size_t i = 0; i < self->pending_count; i++) {
        if (self->pending[i].id != link->answered_id)
            continue;
        const exchange_request request = take_pending(self, i);
        if (!uas_is_bad(result) && link->answered_type != request.response_type->encoding)
            result = UAS_BAD_UNKNOWN_RESPONSE;
        body = codec_decoder(bytes_at(body.next, uas_is_bad(result) ? 0 : uas_decoder_left(&body)));
        request.answer(request.context, uas_is_bad(result) ? result : UAS_GOOD, &body);
        return;
    }
}

static uint64_t earlier(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

/* When the server will count as gone. */
static uint64_t end_of_patience(const exchange *self)
{
    const uint64_t timeout = self->client.timeout_ms;
    uint64_t end = UINT64_MAX;
    for (size_t i = 0; i < self->pending_count; i++) {
        const uint64_t sent_at = self->pending[i].sent_at;
        const uint64_t quiet_since = sent_at > self->heard_at ? sent_at : self->heard_at;
        if (!self->pending[i].request.may_linger)
            end = earlier(end, earlier(quiet_since + timeout, sent_at + BUSY_TIMEOUTS * timeout));
    }
    return end;
}

uas_status exchange_turn(exchange *self, uint64_t until)
{
    CHECK(self->failure);
    if (cli_stop_requested())
        return UAS_BAD_SHUTDOWN;
    if (cli_now_ms() >= self->renew_at)
        renew(self);
    if (self->tend)
        until = earlier(until, self->tend(self->context));
    CHECK(self->failure);
    const uint64_t now = cli_now_ms();
    until = earlier(earlier(until, now + LONGEST_WAIT_MS),
                    earlier(self->renew_at, end_of_patience(self)));
    struct pollfd waited[] = {{.fd = self->client.socket, .events = POLLIN},
                              {.fd = self->wake, .events = POLLIN}};
    if (poll(waited, COUNT_OF(waited), until > now ? (int)(until - now) : 0) < 0)
        return UAS_GOOD;
    if (waited[1].revents)
        (void)eventfd_read(self->wake, &(eventfd_t){0});
    /* What has come is read first, since it may be this process that was held up. */
    const uint64_t grace = waited[0].revents ? BUSY_TIMEOUTS * self->client.timeout_ms : 0;
    if (waited[0].revents)
        receive(self);
    if (cli_now_ms() >= grace && cli_now_ms() - grace >= end_of_patience(self))
        exchange_fail(self, UAS_BAD_NO_COMMUNICATION);
    return self->failure;
}

/* Calling */

typedef struct awaited {
    const codec_type *type;
    uas_arena *arena;
    void *response;
    uas_status result;
    bool is_done;
} awaited;

static void on_awaited(void *context, uas_status result, uas_decoder *body)
{
    awaited *call = context;
    uas_string bytes = bytes_at(body->next, uas_decoder_left(body));
    call->is_done = true;
    call->result = result ? result : uas_arena_keep_string(call->arena, &bytes);
    if (call->result != UAS_GOOD)
        return;
    uas_decoder in = codec_decoder(bytes);
    codec_decode(&in, call->type, call->arena, call->response);
    call->result = in.status;
}

uas_status exchange_call(exchange *self, exchange_request request, uas_arena *arena, void *response)
{
    awaited call = {.type = request.response_type, .arena = arena, .response = response};
    memset(response, 0, call.type->size);
    request.answer = on_awaited;
    request.context = &call;
    uas_status status = exchange_post(self, &request);
    while (status == UAS_GOOD && !call.is_done)
        status = exchange_turn(self, UINT64_MAX);
    exchange_abandon(self, &call);
    return call.is_done ? call.result : status;
}
