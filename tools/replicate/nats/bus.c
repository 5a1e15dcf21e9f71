/* libnats, set up so that it notices a dead server soon and holds nothing back for later. */
#include "tools/replicate/nats/bus.h"

#include <limits.h>
#include <nats/nats.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

#include "tools/frame/command.h"

enum {
    CONNECT_TIMEOUT_MS = 1000,
    RECONNECT_WAIT_MS = 100,
    PING_INTERVAL_MS = 400,
    MOST_PINGS_OUT = 3,
    WRITE_DEADLINE_MS = 1500,
    COMPLAINT_MS = 5000,
    CLOSE_WAIT_MS = 3000,
    MOST_UNREAD_MESSAGES = 65536,
    LARGEST_PIECE_SIZE = 384 << 10,
    SMALLEST_PIECE_SIZE = 256,
    HEADERS_SIZE = 1024 /* ours, and those of NATS */
};

struct bus {
    natsConnection *connection;
    pthread_mutex_t lock;
    _Atomic(inbox *) retired;
};

/* libnats 3.4 delivers a message to its subscription without holding a reference to that, so
 * destroying one while messages come can crash it. A closed inbox is therefore kept until the
 * connection's reader has gone on to later messages. */
struct inbox {
    bus *on;
    natsSubscription *subscription;
    uint64_t closed_at; /* the count of messages that had come */
    inbox *next;
};

/* libnats may call back after a connection was destroyed, so this outlives every bus. */
static struct {
    pthread_mutex_t lock;
    uint64_t at;
    char text[BUS_REASON_SIZE];
} complaint = {.lock = PTHREAD_MUTEX_INITIALIZER};

static void note_error(natsConnection *connection, natsSubscription *subscription,
                       natsStatus status, void *context)
{
    (void)connection, (void)subscription, (void)context;
    if (status != NATS_NOT_PERMITTED && status != NATS_CONNECTION_AUTH_FAILED)
        return;
    pthread_mutex_lock(&complaint.lock);
    complaint.at = cli_now_ms();
    (void)snprintf(complaint.text, sizeof complaint.text, "%s",
                   status == NATS_NOT_PERMITTED
                       ? "this user lacks a permission for uaspace.>, $JS.API.> or _INBOX.>"
                       : "the credentials are refused");
    pthread_mutex_unlock(&complaint.lock);
}

static natsStatus set_timing(natsOptions *options)
{
    natsStatus status = natsOptions_SetTimeout(options, CONNECT_TIMEOUT_MS);
    status = status ? status : natsOptions_SetMaxReconnect(options, INT_MAX);
    status = status ? status : natsOptions_SetReconnectWait(options, RECONNECT_WAIT_MS);
    status = status ? status
                    : natsOptions_SetReconnectJitter(options, RECONNECT_WAIT_MS, RECONNECT_WAIT_MS);
    status = status ? status : natsOptions_SetReconnectBufSize(options, 1); /* 0 means 8 MiB */
    status = status ? status : natsOptions_SetPingInterval(options, PING_INTERVAL_MS);
    status = status ? status : natsOptions_SetMaxPingsOut(options, MOST_PINGS_OUT);
    status = status ? status : natsOptions_SetWriteDeadline(options, WRITE_DEADLINE_MS);
    return status ? status : natsOptions_SetSendAsap(options, true);
}

/* Returns what could not be used, or NULL. */
static const char *set_options(natsOptions *options, const bus_config *config, const char *label)
{
    /* Credentials go only to the servers that the user has named. */
    if (natsOptions_SetServers(options, config->urls, (int)config->url_count) ||
        natsOptions_SetNoRandomize(options, true) ||
        natsOptions_SetIgnoreDiscoveredServers(options, true) ||
        natsOptions_SetName(options, label) ||
        natsOptions_SetErrorHandler(options, note_error, NULL) || set_timing(options) ||
        (config->needs_tls && natsOptions_SetSecure(options, true)))
        return "the options of the connection";
    if (config->ca_file && natsOptions_LoadCATrustedCertificates(options, config->ca_file))
        return "the PEM file of --ca";
    if (config->certificate_file &&
        natsOptions_LoadCertificatesChain(options, config->certificate_file, config->key_file))
        return "the PEM files of --certificate and --key";
    if ((config->credentials_file &&
         natsOptions_SetUserCredentialsFromFiles(options, config->credentials_file, NULL)) ||
        (config->user && natsOptions_SetUserInfo(options, config->user, config->password)) ||
        (config->token && natsOptions_SetToken(options, config->token)))
        return "the credentials";
    return NULL;
}

/* The library's own messages may quote a URL, and so a password. */
static bus_result explain(natsStatus status, char reason[BUS_REASON_SIZE])
{
    const char *text = natsStatus_GetText(status);
    bus_result result = BUS_DENIED;
    if (status == NATS_CONNECTION_AUTH_FAILED || status == NATS_NOT_PERMITTED)
        text = "the server refuses the credentials";
    else if (status == NATS_SECURE_CONNECTION_WANTED)
        text = "the server does not offer TLS";
    else if (status == NATS_INVALID_ARG || status == NATS_ADDRESS_MISSING)
        text = "a URL is not valid";
    else
        result = BUS_UNSENT;
    if (status == NATS_SSL_ERROR)
        text = "TLS has failed; check --ca, --certificate and the server's name";
    (void)snprintf(reason, BUS_REASON_SIZE, "%s", text);
    return result;
}

bus_result bus_open(const bus_config *config, const char *label, bus **self,
                    char reason[BUS_REASON_SIZE])
{
    natsOptions *options = NULL;
    bus *made = calloc(1, sizeof *made);
    natsStatus status = made ? natsOptions_Create(&options) : NATS_NO_MEMORY;
    const char *unusable = status ? NULL : set_options(options, config, label);
    if (!status && !unusable)
        status = natsConnection_Connect(&made->connection, options);
    natsOptions_Destroy(options);
    if (!status && !unusable) {
        pthread_mutex_init(&made->lock, NULL);
        *self = made;
        return BUS_DONE;
    }
    free(made);
    if (!unusable)
        return explain(status, reason);
    (void)snprintf(reason, BUS_REASON_SIZE, "%s cannot be used", unusable);
    return BUS_DENIED;
}

static uint64_t count_messages(bus *self)
{
    natsStatistics *statistics = NULL;
    uint64_t count = 0;
    if (!natsStatistics_Create(&statistics) &&
        !natsConnection_GetStats(self->connection, statistics))
        natsStatistics_GetCounts(statistics, &count, NULL, NULL, NULL, NULL);
    natsStatistics_Destroy(statistics);
    return count;
}

/* Frees the inboxes that were closed well before `count` messages had come. */
static void free_retired(bus *self, uint64_t count)
{
    pthread_mutex_lock(&self->lock);
    inbox *kept = NULL;
    for (inbox *each = self->retired, *next; each; each = next) {
        next = each->next;
        if (each->closed_at + 1 < count) {
            natsSubscription_Destroy(each->subscription);
            free(each);
        } else {
            each->next = kept;
            kept = each;
        }
    }
    self->retired = kept;
    pthread_mutex_unlock(&self->lock);
}

void bus_close(bus *self)
{
    if (!self)
        return;
    natsConnection_Close(self->connection); /* waits for its reader */
    free_retired(self, UINT64_MAX);
    natsConnection_Destroy(self->connection);
    pthread_mutex_destroy(&self->lock);
    free(self);
}

void bus_finish(void)
{
    nats_CloseAndWait(CLOSE_WAIT_MS);
}

bool bus_is_connected(bus *self)
{
    return natsConnection_Status(self->connection) == NATS_CONN_STATUS_CONNECTED;
}

bool bus_has_given_up(bus *self)
{
    return natsConnection_IsClosed(self->connection);
}

bool bus_complaint(char reason[BUS_REASON_SIZE])
{
    pthread_mutex_lock(&complaint.lock);
    const bool is_fresh = complaint.at && cli_now_ms() < complaint.at + COMPLAINT_MS;
    if (is_fresh)
        memcpy(reason, complaint.text, BUS_REASON_SIZE);
    pthread_mutex_unlock(&complaint.lock);
    return is_fresh;
}

size_t bus_piece_size(bus *self)
{
    const int64_t room = natsConnection_GetMaxPayload(self->connection) - HEADERS_SIZE;
    if (room < SMALLEST_PIECE_SIZE)
        return SMALLEST_PIECE_SIZE;
    return room < LARGEST_PIECE_SIZE ? (size_t)room : LARGEST_PIECE_SIZE;
}

bus_result bus_send(bus *self, const envelope *to, const void *bytes, size_t size)
{
    if (!bus_is_connected(self))
        return BUS_UNSENT;
    if (!to->reply_to && !to->header)
        return natsConnection_Publish(self->connection, to->subject, bytes, (int)size) ? BUS_UNKNOWN
                                                                                       : BUS_DONE;
    natsMsg *made = NULL;
    bus_result result = BUS_UNSENT;
    if (!natsMsg_Create(&made, to->subject, to->reply_to, bytes, (int)size) &&
        (!to->header || !natsMsgHeader_Set(made, to->header, to->header_value))) {
        const natsStatus status = natsConnection_PublishMsg(self->connection, made);
        if (status != NATS_MAX_PAYLOAD && status != NATS_INSUFFICIENT_BUFFER)
            result = status ? BUS_UNKNOWN : BUS_DONE;
    }
    natsMsg_Destroy(made);
    return result;
}

inbox *inbox_open(bus *on, const char *subject, int most_bytes)
{
    inbox *made = calloc(1, sizeof *made);
    if (!made || natsConnection_SubscribeSync(&made->subscription, on->connection, subject)) {
        free(made);
        return NULL;
    }
    made->on = on;
    natsSubscription_SetPendingLimits(made->subscription, MOST_UNREAD_MESSAGES, most_bytes);
    return made;
}

void inbox_close(inbox *self)
{
    if (!self)
        return;
    bus *on = self->on;
    natsSubscription_Unsubscribe(self->subscription);
    self->closed_at = count_messages(on);
    pthread_mutex_lock(&on->lock);
    self->next = on->retired;
    on->retired = self;
    pthread_mutex_unlock(&on->lock);
}

bus_result inbox_next(inbox *self, uint64_t timeout_ms, letter *next)
{
    natsMsg *found = NULL;
    natsStatus status;
    *next = (letter){0};
    if (self->on->retired)
        free_retired(self->on, count_messages(self->on));
    do /* whoever reads finds the gap by the messages' numbers */
        status = natsSubscription_NextMsg(&found, self->subscription, (int64_t)timeout_ms);
    while (status == NATS_SLOW_CONSUMER);
    if (status == NATS_NO_RESPONDERS)
        return BUS_UNSENT;
    if (status != NATS_OK && status != NATS_TIMEOUT)
        cli_sleep(timeout_ms); /* a closed connection answers at once */
    if (status != NATS_OK)
        return BUS_UNKNOWN;
    *next = (letter){found, natsMsg_GetSubject(found), (const uint8_t *)natsMsg_GetData(found),
                     (size_t)natsMsg_GetDataLength(found)};
    return BUS_DONE;
}

void letter_free(letter *self)
{
    natsMsg_Destroy(self->handle);
    *self = (letter){0};
}
