/* A dialer keeps one spare connection to its client: one that has sent its ReverseHello and waits
 * for the Hello. From then on it is a connection like any other, and the dialer opens the next.
 * One worker calls each client, so a client that reconnects finds its Session. */
#include "tools/server/sessions/reverse.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>

#include "tools/server/security/worker.h"
#include "tools/server/sessions/connection.h"
#include "tools/wire/url.h"

enum {
    MAX_REVERSE_CLIENTS = 256,
    CONNECT_TIMEOUT_MS = 10 * SECOND_MS,
    LEAST_PAUSE_MS = 50, /* even after a Hello, so that no client can keep the server dialing */
    LONGEST_PAUSE_MS = 5 * SECOND_MS
};

typedef struct dialer {
    server *server;
    const char *url;
    uv_timer_t timer; /* ends a pause, or a wait for the connection */
    uv_getaddrinfo_t lookup;
    struct addrinfo *addresses;
    const struct addrinfo *untried;
    uv_tcp_t socket;
    uv_connect_t connect;
    bool is_stopped;
    bool is_looking_up;
    bool is_connecting;
    int error; /* of the last attempt to connect */
    uint32_t pause_ms;
    const char *trouble; /* the last that was logged */
} dialer;

int reverse_configure(cli_args *args, server_config *config)
{
    size_t count = cli_option_count(args, "reverse-connect");
    if (count > MAX_REVERSE_CLIENTS)
        return cli_usage_error(args, "--reverse-connect can be given at most %d times",
                               MAX_REVERSE_CLIENTS);
    const char **urls = cli_allocate(&args->arena, count + 1, sizeof *urls);
    for (size_t i = 0; i < count; i++) {
        cli_address address;
        urls[i] = cli_nth_option(args, "reverse-connect", i);
        if (!url_parse(uas_str(urls[i]), &address))
            return cli_usage_error(
                args, "--reverse-connect takes a URL such as opc.tcp://scada:4843, not \"%s\"",
                urls[i]);
        config->is_loopback &= host_is_loopback(address.host);
    }
    config->reverse_urls = urls;
    config->reverse_count = count;
    return CLI_OK;
}

static void look_up(uv_timer_t *timer);

/* `trouble` is a constant, and is logged unless it is the same as last time. */
static void retry(dialer *self, const char *trouble)
{
    if (self->is_stopped)
        return;
    if (trouble != self->trouble)
        security_log(self->server, "no reverse connection to %s: %s; trying on", self->url,
                     trouble);
    self->trouble = trouble;
    self->pause_ms = clamp(2.0 * self->pause_ms, LEAST_PAUSE_MS, LONGEST_PAUSE_MS);
    uv_timer_start(&self->timer, look_up, self->pause_ms, 0);
}

void reverse_settle(connection *peer, uas_status status)
{
    dialer *self = peer->dialer;
    peer->dialer = NULL;
    if (!self || self->is_stopped)
        return;
    if (status != UAS_GOOD) {
        retry(self, uas_status_name(status));
        return;
    }
    self->trouble = NULL;
    self->pause_ms = LEAST_PAUSE_MS;
    uv_timer_start(&self->timer, look_up, self->pause_ms, 0);
}

/* Gives the socket to a connection, and introduces the server (Part 6, 7.1.2.6). */
static int hand_over(dialer *self)
{
    uv_os_fd_t descriptor = -1;
    uv_fileno((uv_handle_t *)&self->socket, &descriptor);
    descriptor = fcntl(descriptor, F_DUPFD_CLOEXEC, 0);
    if (descriptor < 0)
        return uv_translate_sys_error(errno);
    connection *peer = connection_adopt(self->server, descriptor, self);
    uas_encoder out = {0};
    size_t begun = chunk_begin(&out, "RHEF");
    uas_encode_string(&out, uas_str(self->server->application_uri));
    uas_encode_string(&out, uas_str(self->server->config->url));
    chunk_end(&out, begun);
    if (out.status == UAS_GOOD)
        connection_send(peer, codec_bytes(&out));
    else
        connection_end(peer, UAS_BAD_TCP_NOT_ENOUGH_RESOURCES, "the server is out of memory");
    uas_encoder_free(&out);
    return 0;
}

static void connect_to_next(dialer *self);

static void forget_addresses(dialer *self)
{
    uv_freeaddrinfo(self->addresses);
    self->untried = self->addresses = NULL;
}

static void on_socket_closed(uv_handle_t *socket)
{
    dialer *self = socket->data;
    if (self->error && self->untried && !self->is_stopped) {
        connect_to_next(self);
        return;
    }
    forget_addresses(self);
    if (self->error)
        retry(self, uv_strerror(self->error));
}

/* The handle is closed within this turn of the loop, and so before any pause can end. */
static void end_attempt(dialer *self, int error)
{
    if (!self->is_connecting)
        return;
    self->is_connecting = false;
    uv_timer_stop(&self->timer);
    self->error = error ? error : hand_over(self);
    uv_close((uv_handle_t *)&self->socket, on_socket_closed);
}

static void on_connected(uv_connect_t *connect, int error)
{
    end_attempt(connect->handle->data, error);
}

static void on_connect_timeout(uv_timer_t *timer)
{
    end_attempt(timer->data, UV_ETIMEDOUT);
}

static void connect_to_next(dialer *self)
{
    const struct sockaddr *address = self->untried->ai_addr;
    self->untried = self->untried->ai_next;
    self->is_connecting = true;
    uv_tcp_init(&self->server->loop, &self->socket);
    self->socket.data = self;
    uv_timer_start(&self->timer, on_connect_timeout, CONNECT_TIMEOUT_MS, 0);
    int error = uv_tcp_connect(&self->connect, &self->socket, address, on_connected);
    if (error)
        end_attempt(self, error);
}

static void on_looked_up(uv_getaddrinfo_t *lookup, int error, struct addrinfo *addresses)
{
    dialer *self = lookup->data;
    self->is_looking_up = false;
    self->untried = self->addresses = addresses;
    if (self->is_stopped)
        forget_addresses(self);
    else if (error)
        retry(self, uv_strerror(error));
    else
        connect_to_next(self);
}

/* A name is looked up for each connection, since its client may move. */
static void look_up(uv_timer_t *timer)
{
    dialer *self = timer->data;
    const struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
    cli_address address;
    char port[8];
    url_parse(uas_str(self->url), &address);
    (void)snprintf(port, sizeof port, "%u", address.port);
    self->lookup.data = self;
    int error =
        uv_getaddrinfo(timer->loop, &self->lookup, on_looked_up, address.host, port, &hints);
    self->is_looking_up = error == 0;
    if (error)
        retry(self, uv_strerror(error));
}

uas_status reverse_start(server *host)
{
    const server_config *config = host->config;
    dialer *next = host->dialers = calloc(config->reverse_count + 1, sizeof *next);
    if (!next)
        return UAS_BAD_OUT_OF_MEMORY;
    for (size_t i = 0; i < config->reverse_count; i++, next++) {
        *next = (dialer){.server = host, .url = config->reverse_urls[i]};
        uv_timer_init(&host->loop, &next->timer);
        next->timer.data = next;
        uv_timer_start(&next->timer, look_up, 0, 0);
    }
    return UAS_GOOD;
}

void reverse_stop(server *host)
{
    for (dialer *self = host->dialers; self->url; self++) {
        self->is_stopped = true;
        if (self->is_looking_up)
            uv_cancel((uv_req_t *)&self->lookup);
        end_attempt(self, UV_ECANCELED);
        uv_timer_stop(&self->timer);
    }
}
