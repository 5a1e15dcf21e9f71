/* A connection to NATS, and plain messages on it. Only bus.c knows libnats. Any thread may use a
 * bus; an inbox belongs to one thread at a time. */
#ifndef TOOLS_REPLICATE_NATS_BUS_H
#define TOOLS_REPLICATE_NATS_BUS_H

#include <uaspace/types.h>

enum {
    BUS_REASON_SIZE = 240,
    BUS_SUBJECT_SIZE = 320
};

/* All but `urls` may be NULL. The URLs, the password and the token are never shown. */
typedef struct bus_config {
    const char **urls;
    size_t url_count;
    const char *ca_file;
    const char *certificate_file;
    const char *key_file;
    const char *credentials_file;
    const char *user;
    const char *password;
    const char *token;
    bool needs_tls;
} bus_config;

typedef struct bus bus;
typedef struct inbox inbox;

/* A message that has come. Zero is an empty one. */
typedef struct letter {
    void *handle;
    const char *subject;
    const uint8_t *bytes;
    size_t size;
} letter;

typedef enum bus_result {
    BUS_DONE,
    BUS_UNSENT,  /* nobody has got it, or will */
    BUS_UNKNOWN, /* no answer has come in time, or none that settles it */
    BUS_ABSENT,  /* there is no such stream or message */
    BUS_DENIED   /* trying again will not help */
} bus_result;

/* Tries each server once. After that a bus reconnects by itself. */
bus_result bus_open(const bus_config *config, const char *label, bus **self,
                    char reason[BUS_REASON_SIZE]);

/* Close its inboxes first. NULL is allowed. */
void bus_close(bus *self);

/* Ends the threads of libnats, once all is closed. */
void bus_finish(void);

bool bus_is_connected(bus *self);

/* Whether it has stopped reconnecting, as it does when its credentials are refused. */
bool bus_has_given_up(bus *self);

/* What a server has forbidden within the last seconds, if anything. */
bool bus_complaint(char reason[BUS_REASON_SIZE]);

/* The most bytes to put in the body of one message of ours. */
size_t bus_piece_size(bus *self);

/* What a message may carry besides its bytes. */
typedef struct envelope {
    const char *subject;
    const char *reply_to;
    const char *header;
    const char *header_value;
} envelope;

/* BUS_DONE says only that it is on its way. */
bus_result bus_send(bus *self, const envelope *to, const void *bytes, size_t size);

/* Subscribes. Messages past `most_bytes` of unread ones are dropped. NULL if that fails. */
inbox *inbox_open(bus *on, const char *subject, int most_bytes);
void inbox_close(inbox *self);

/* BUS_UNKNOWN if none comes in time; BUS_UNSENT if a request of this inbox's reached nobody. */
bus_result inbox_next(inbox *self, uint64_t timeout_ms, letter *next);
void letter_free(letter *self);

#endif
