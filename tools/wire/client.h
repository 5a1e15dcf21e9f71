/* A blocking client, which does not trust its server. Each step of the protocol is a call of its
 * own, so that a test can take them in any order. exchange.h has several requests under way. */
#ifndef UASPACE_WIRE_CLIENT_H
#define UASPACE_WIRE_CLIENT_H

#include <uaspace/access.h>

#include "tools/wire/envelope.h"
#include "tools/wire/keys/own.h"
#include "tools/wire/schema.h"
#include "tools/wire/wire.h"

/* The fields of a Hello, or of an Acknowledge. */
typedef struct client_limits {
    uint32_t version;
    uint32_t receive_chunk_size;
    uint32_t send_chunk_size;
    uint32_t max_message_size;
    uint32_t max_chunk_count;
} client_limits;

/* To be set before the channel is opened. Zeroed, it is SecurityPolicy None. */
typedef struct client_security {
    const security_policy *policy;
    uint32_t mode;
    const credentials *own;
    const certificate *server;
} client_security;

/* To be set before a Session is activated. Zeroed, it is anonymous and sends no token. */
typedef struct client_login {
    bool has_token;
    uas_string policy_id;
    const security_policy *policy; /* that protects the token; NULL leaves that to the channel */
    uas_string user_name;
    uas_string password;
    const credentials *user; /* in place of those two */
} client_login;

typedef struct client {
    int socket;
    const char *url;
    uint32_t timeout_ms; /* for a whole message; a request to stop ends the wait too. See below. */
    uint32_t max_message_size; /* of a response; 0 for any */
    bool is_broken;            /* nothing more can be sent or received */
    char reason[256];          /* what the server's Error message said */
    client_limits granted;
    client_security security;
    client_login login;
    chunk_keys sending;
    chunk_keys receiving;
    chunk_keys former_receiving; /* until the server uses the renewed token */
    uint32_t receiving_token_id;
    uint32_t former_token_id;
    uint32_t lifetime_ms; /* of the token */
    uint32_t received_sequence;
    uint32_t answered_type; /* the number of the last response's encoding */
    uint8_t channel_nonce[NONCE_SIZE];
    const char *session_name;
    uas_string session_nonce; /* the server's last */
    uint32_t channel_id;
    uint32_t token_id;
    uint32_t sequence_number;
    uint32_t request_id;      /* of the last request, which is its RequestHandle too */
    uint32_t answered_id;     /* of the last response */
    uint32_t chunks_received; /* in the last response */
    ua_request_header header; /* goes with every request */
    uas_arena arena;          /* holds responses, until it is reset */
    uas_arena session_arena;
    uas_encoder request;
    uas_encoder wire;
    uas_encoder response;
} client;

/* Connects to opc.tcp://HOST:PORT, and says nothing. Close the client whatever the result. */
uas_status client_connect(client *self, const char *url);

/* Connects a client whose `socket` is -1 or in use, by its `url` and `timeout_ms`, which is two
 * minutes for each read if it is 0. Its security, login and Session stay. */
uas_status client_reconnect(client *self);

/* NULL for the usual limits. */
uas_status client_hello(client *self, const client_limits *limits);

/* Opens the channel, or renews its token. */
uas_status client_open_channel(client *self, uint32_t lifetime_ms);

/* The same in two steps, for a client that waits for other responses too. */
uas_status client_post_open(client *self, uint32_t lifetime_ms);
uas_status client_take_token(client *self, const ua_open_secure_channel_response *response);

uas_status client_create_session(client *self, double timeout_ms);
uas_status client_activate_session(client *self);

/* All of the above. */
uas_status client_start(client *self, const char *url, const client_limits *limits);

/* The same for a client that is connected. */
uas_status client_begin_session(client *self, const client_limits *limits);

/* Tells the server that the channel is closed, and hangs up. The Session stays. */
void client_hang_up(client *self);

/* Hangs up without a word, and frees the client. */
void client_close(client *self);

/* Starts a request, for you to write its body and then client_send() it. */
uas_encoder *client_begin(client *self, const codec_type *type);
uas_status client_send(client *self);

/* Both at once. */
uas_status client_post(client *self, const codec_type *type, const void *body);

uas_status client_send_bytes(client *self, const void *bytes, size_t size);

/* Sends one chunk, such as "MSGC", of the request `request_id`. */
uas_status client_send_chunk(client *self, const char *type, uas_string body);

/* Waits for a response and gives its ServiceResult, the status of an Error message, or
 * UAS_BAD_CONNECTION_CLOSED. `body` is valid until the next is received. */
uas_status client_receive(client *self, uas_decoder *body);

/* As client_receive(), decoded into the arena. */
uas_status client_await(client *self, const codec_type *type, void *response);

/* Calls a service: CLIENT_CALL(&c, read, &request, &response). */
#define CLIENT_CALL(self, service, body, response)                                                 \
    client_call(self, &ua_##service##_request_type, CHECKED_AS(ua_##service##_request, body),      \
                &ua_##service##_response_type, CHECKED_AS(ua_##service##_response, response))
#define CHECKED_AS(type, ...) (true ? (__VA_ARGS__) : (type *)NULL)
uas_status client_call(client *self, const codec_type *request_type, const void *body,
                       const codec_type *response_type, void *response);

#endif
