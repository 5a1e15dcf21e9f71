/* Allowances for clients whose own reconnect logic would lose what the server has kept for them.
 * Each applies only to the library that needs it, by the ProductUri that it gives. */
#ifndef UASPACE_SERVER_QUIRKS_H
#define UASPACE_SERVER_QUIRKS_H

#include "tools/server/sessions/session.h"

#define NODE_OPCUA_URI "NodeOPCUA-Client"
#define ASYNCUA_URI    "urn:freeopcua.github.io:client"
#define GOPCUA_URI     "urn:gopcua"

static inline bool is_product(const session *user, const char *uri)
{
    return uas_string_equal(user->diagnostics.known.client_description.product_uri, uas_str(uri));
}

/* These send Publish while they still call Republish (Part 4, 6.7), and then take a message twice
 * or skip one. Their messages wait until they have been told that there is no more to republish. */
static inline bool publishes_while_it_republishes(const session *user)
{
    return is_product(user, NODE_OPCUA_URI) || is_product(user, ASYNCUA_URI);
}

/* gopcua closes the Session that it has just taken to a new channel, with its Subscriptions, and
 * then tries to transfer those to a new one. They are left for that. It always reads next. */
static inline bool closes_by_mistake(const session *user)
{
    return user->has_moved && is_product(user, GOPCUA_URI) &&
           user->diagnostics.known.read_count.total_count == user->reads_before_move;
}

/* gopcua drops a message that Republish gives it, and asks for the same one for ever. It is told
 * that there is none, and gets the messages in answer to Publish. */
static inline bool cannot_take_republished(const session *user)
{
    return is_product(user, GOPCUA_URI);
}

#endif
