/* UA Secure Conversation (Part 6, 6.7): the one secure channel of a connection. */
#ifndef UASPACE_SERVER_CHANNEL_H
#define UASPACE_SERVER_CHANNEL_H

#include "tools/server/server.h"
#include "tools/wire/keys/certificate.h"
#include "tools/wire/keys/policy.h"

typedef struct channel channel;

/* What was agreed when the channel was opened. No renewal changes it. */
typedef struct channel_terms {
    uint32_t id;
    const security_policy *policy; /* NULL for None, and then `peer` is empty */
    uint32_t mode;                 /* a uas_security_mode */
    certificate peer;
} channel_terms;

/* Of a connection that has a channel. */
const channel_terms *channel_terms_of(const connection *peer);

/* Handles one whole OPN, MSG or CLO chunk, which it may change in place. It passes the body of a
 * MSG to connection_deliver(), and ends the connection if anything is wrong. */
void channel_receive(connection *peer, uint8_t *chunk, size_t size);

/* Sends a message in as many chunks as it takes. */
void channel_send(connection *peer, uint32_t request_id, uas_string message);

/* The most bytes of a message that one chunk to the client carries. */
size_t channel_chunk_capacity(const connection *peer);

/* Whether the newest token has run out. */
bool channel_has_expired(const connection *peer);

/* Both allow NULL. The first begins to fetch what each message needs into the cache. */
void channel_prefetch(const channel *secure);
void channel_free(channel *secure);

#endif
