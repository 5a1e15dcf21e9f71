/* The life of a Session. Who may have one is decided in activation.c. */
#include "tools/server/sessions/session.h"

#include <stdlib.h>

#include <uaspace/devices.h>

#include "tools/server/census.h"
#include "tools/server/processes/job.h"
#include "tools/server/security/audit.h"
#include "tools/server/services/services.h"
#include "tools/server/sessions/connection.h"
#include "tools/server/sessions/quirks.h"
#include "tools/server/sessions/registered.h"
#include "tools/server/sessions/takeover.h"
#include "tools/server/subscriptions/sampler.h"
#include "tools/server/subscriptions/saved.h"

session *session_retain(session *user)
{
    user->references++;
    return user;
}

static void on_closed(uv_handle_t *handle)
{
    free(handle->data);
}

void session_release(session *user)
{
    if (--user->references > 0)
        return;
    uas_caller_free(user->caller);
    uas_arena_free(&user->locale_arena);
    uas_arena_free(&user->arena);
    uv_close((uv_handle_t *)&user->share.next, on_closed);
}

bool session_reserve(session *user, size_t size)
{
    const server *host = user->server;
    if ((user->memory + size > MAX_SESSION_MEMORY ||
         host->session_memory + host->others_memory + size >
             (size_t)MAX_SESSION_MEMORY * MAX_SESSIONS_AT_FULL_MEMORY) &&
        !host->is_resuming)
        return false;
    user->memory += size;
    user->server->session_memory += size;
    return true;
}

void session_unreserve(session *user, size_t size)
{
    user->memory -= size;
    user->server->session_memory -= size;
}

uas_node_id session_token(const session *user)
{
    return (uas_node_id){0, UAS_KIND_OPAQUE, {.string = {user->token, sizeof user->token}}};
}

bool session_has_token(const session *user, const char *token)
{
    uint64_t own[SESSION_TOKEN_SIZE / sizeof(uint64_t)];
    uint64_t given[COUNT_OF(own)];
    memcpy(own, user->token, sizeof own);
    memcpy(given, token, sizeof given);
    volatile uint64_t difference = 0; /* so that no compiler stops at the first */
    for (size_t i = 0; i < COUNT_OF(own); i++)
        difference |= own[i] ^ given[i];
    return difference == 0;
}

static bool answers_to(const session *user, const char *token)
{
    return session_has_token(user, token) && ledger_is_held(&user->ledger);
}

session *session_find(const connection *peer, const uas_node_id *token)
{
    if (!is_session_token(token))
        return NULL;
    const char *bytes = token->as.string.data;
    for (session *user = LIST_FIRST(&peer->sessions); user; user = LIST_NEXT(user, in_connection))
        if (answers_to(user, bytes))
            return user;
    for (session *user = TAILQ_FIRST(&peer->server->sessions); user; user = TAILQ_NEXT(user, link))
        if (answers_to(user, bytes))
            return user;
    return NULL;
}

void session_prefetch(const session *user)
{
    if (!user)
        return;
    __builtin_prefetch(&user->caller);
    __builtin_prefetch(user->token);
    __builtin_prefetch(&user->references);
    __builtin_prefetch(&user->ledger);
    __builtin_prefetch(&user->locales);
    __builtin_prefetch(&user->diagnostics.known.client_last_contact_time);
    __builtin_prefetch(&user->diagnostics.known.read_count);
}

uas_status session_snapshot(const session *user, uas_snapshot **snapshot)
{
    CHECK(uas_snapshot_begin(user->server->space, snapshot));
    uas_snapshot_set_caller(*snapshot, user->caller);
    uas_snapshot_set_locales(*snapshot, user->locales, user->locale_count);
    return UAS_GOOD;
}

static void join(session *user, connection *peer)
{
    user->connection = peer;
    user->last_request_time = server_now(user->server);
    LIST_INSERT_HEAD(&peer->sessions, user, in_connection);
    peer->session_count++;
    peer->active_session_count += user->caller != NULL;
}

static void leave(session *user)
{
    if (!user->connection)
        return;
    LIST_REMOVE(user, in_connection);
    user->connection->session_count--;
    user->connection->active_session_count -= user->caller != NULL;
    user->connection = NULL;
}

/* A full server gives up its oldest Session that was never activated (Part 4, 5.7.2), or else the
 * oldest whose client has gone. */
static bool make_room(server *host)
{
    uint64_t least = (uint64_t)IN_USE << 32;
    uint32_t oldest = 0;
    for (uint32_t slot = 0; census_seek(host, SESSION_SLOT, &slot); slot++) {
        uint64_t rank = board_note(&host->board, slot, NOTE_DETAIL) << 32 |
                        board_note(&host->board, slot, NOTE_SERIAL);
        oldest = rank < least ? slot : oldest;
        least = rank < least ? rank : least;
    }
    session *spare = least >> 32 != IN_USE ? session_take_slot(host, oldest) : NULL;
    if (!spare || (spare->caller && spare->connection))
        return false;
    COUNT_ONE(host, session_abort_count);
    session_close(spare, UAS_BAD_SESSION_CLOSED);
    return true;
}

session *session_new(server *host)
{
    session *user = calloc(1, sizeof *user);
    if (!user)
        return NULL;
    user->server = host;
    user->references = 1;
    turns_init(&user->share, &host->loop);
    user->share.next.data = user;
    TAILQ_INIT(&user->jobs);
    TAILQ_INIT(&user->subscriptions);
    TAILQ_INIT(&user->publish_requests);
    return user;
}

void session_enlist(session *user)
{
    TAILQ_INSERT_TAIL(&user->server->sessions, user, link);
    user->server->session_count++;
    census_enter(user->server, &user->ledger);
}

/* It is counted once it has its slot, so two workers cannot both take the last place. */
static uas_status give_place(session *user, const connection *peer)
{
    server *host = user->server;
    if (peer->session_count >= MAX_SESSIONS_PER_CONNECTION)
        return UAS_BAD_TOO_MANY_SESSIONS;
    CHECK(wire_random(user->token, sizeof user->token));
    CHECK(wire_random(&user->id.as.guid, sizeof user->id.as.guid));
    CHECK(ledger_create(&host->board, SESSION_SLOT, &user->ledger));
    if (census_count(host, SESSION_SLOT) <= host->config->max_sessions || make_room(host))
        return UAS_GOOD;
    (void)ledger_end(&user->ledger);
    return UAS_BAD_TOO_MANY_SESSIONS;
}

uas_status session_create(connection *peer, double requested_timeout_ms, session **made)
{
    server *host = peer->server;
    session *user = session_new(host);
    uas_status status = user ? give_place(user, peer) : UAS_BAD_OUT_OF_MEMORY;
    if (status != UAS_GOOD) {
        COUNT_ONE(host, rejected_session_count);
        if (user)
            session_release(user);
        return status;
    }
    user->id.namespace_index = 1;
    user->id.kind = UAS_KIND_GUID;
    user->timeout_ms = clamp(requested_timeout_ms > 0 ? requested_timeout_ms : MINUTE_MS,
                             MIN_SESSION_TIMEOUT_MS, MAX_SESSION_TIMEOUT_MS);
    user->serial = COUNT_ONE(host, cumulated_session_count);
    session_enlist(user);
    join(user, peer);
    *made = user;
    return UAS_GOOD;
}

static uas_status set_locales(session *user, const uas_string *locales, size_t count)
{
    enum {
        LONGEST = 64
    };
    count = count < MAX_LOCALES ? count : MAX_LOCALES;
    uas_arena arena = {0};
    uas_string *kept = uas_arena_alloc(&arena, count * sizeof *kept);
    uas_status status = kept ? UAS_GOOD : UAS_BAD_OUT_OF_MEMORY;
    for (size_t i = 0; i < count && status == UAS_GOOD; i++) {
        kept[i] = (uas_string){locales[i].data, clamp((double)locales[i].length, 0, LONGEST)};
        status = uas_arena_keep_string(&arena, &kept[i]);
    }
    if (status != UAS_GOOD) {
        uas_arena_free(&arena);
        return status;
    }
    uas_arena_free(&user->locale_arena);
    user->locale_arena = arena;
    user->locales = kept;
    user->locale_count = count;
    return UAS_GOOD;
}

static void prepare_to_move(session *user)
{
    publish_refuse_all(user, UAS_BAD_SECURE_CHANNEL_CLOSED);
    user->has_moved = true;
    user->reads_before_move = user->diagnostics.known.read_count.total_count;
    if (publishes_while_it_republishes(user))
        publish_await_republish(user);
}

uas_status session_activate(session *user, connection *peer, uas_caller *caller,
                            const uas_string *locales, size_t locale_count)
{
    uas_status status = UAS_GOOD;
    if (user->is_closed || peer->state != CONNECTION_OPEN)
        status = UAS_BAD_SESSION_CLOSED;
    else if (user->connection != peer && peer->session_count >= MAX_SESSIONS_PER_CONNECTION)
        status = UAS_BAD_TOO_MANY_SESSIONS;
    else if (locale_count > 0)
        status = set_locales(user, locales, locale_count);
    if (status != UAS_GOOD) {
        uas_caller_free(caller);
        return status;
    }
    if (user->connection != peer)
        prepare_to_move(user);
    leave(user);
    uas_caller *former = user->caller;
    user->caller = caller;
    user->activation_count++;
    join(user, peer);
    diagnostics_note_user(user);
    subscriptions_follow_caller(user);
    uas_caller_free(former);
    return UAS_GOOD;
}

/* The Subscriptions of a closed Session sample on as the same user, but in a Session of the space
 * that is not the one which holds the locks. */
static void orphan_subscriptions(session *user)
{
    uas_identity identity = *uas_caller_identity(user->caller);
    identity.continues = NULL;
    identity.lasting_session = 0;
    uas_caller *former = user->caller;
    uas_caller *stand_in = NULL;
    if (uas_caller_new(user->server->space, &identity, &stand_in) != UAS_GOOD) {
        subscriptions_delete_all(user);
        return;
    }
    user->caller = stand_in;
    subscriptions_follow_caller(user);
    uas_caller_free(former);
}

void session_close(session *user, uas_status reason)
{
    if (user->is_closed)
        return;
    user->is_closed = true;
    TAILQ_REMOVE(&user->server->sessions, user, link);
    user->server->session_count--;
    census_strike(user->server, &user->ledger);
    publish_refuse_all(user, reason);
    /* One that another worker has taken ends only here, and keeps its locks. */
    if (!ledger_end(&user->ledger))
        subscriptions_let_go(user);
    else if (user->caller)
        uas_caller_end_session(user->caller);
    jobs_cancel(user, reason);
    registered_free(user);
    continuation_points_free(user);
    leave(user);
    if (!TAILQ_EMPTY(&user->subscriptions))
        orphan_subscriptions(user);
    session_release(user);
}

uas_status service_close_session(request *asked)
{
    const ua_close_session_request *body = asked->body;
    publish_refuse_all(asked->session, UAS_BAD_SESSION_CLOSED);
    if (body->delete_subscriptions && !closes_by_mistake(asked->session))
        subscriptions_delete_all(asked->session);
    session_close(asked->session, UAS_BAD_SESSION_CLOSED);
    return UAS_GOOD;
}

void sessions_lose_connection(connection *peer)
{
    while (!LIST_EMPTY(&peer->sessions)) {
        session *user = LIST_FIRST(&peer->sessions);
        publish_refuse_all(user, UAS_BAD_SECURE_CHANNEL_CLOSED);
        leave(user);
        session_post(user);
        if (!user->caller)
            session_close(user, UAS_BAD_SESSION_CLOSED);
    }
}

/* Other workers show a Session's counters as it was last saved. */
static bool diagnostics_are_due(const session *user)
{
    return user->connection && user->last_request_time >= user->save_time &&
           server_now(user->server) - user->save_time >= SECOND_MS;
}

void sessions_sweep(server *host)
{
    for (session *next = TAILQ_FIRST(&host->sessions); next;) {
        session *user = next;
        next = TAILQ_NEXT(user, link);
        publish_expire_requests(user);
        continuation_points_expire(user);
        if (user->connection)
            samplers_renew_locks(user);
        /* A client that waits for the server has not gone silent. */
        if (user->connection && (user->running_calls > 0 || !TAILQ_EMPTY(&user->jobs) ||
                                 user->publish_request_count > 0))
            user->last_request_time = server_now(host);
        if (server_now(host) - user->last_request_time > user->timeout_ms &&
            ledger_is_held(&user->ledger)) {
            COUNT_ONE(host, session_timeout_count);
            audit_session_end(user, "Session/Timeout", UAS_BAD_TIMEOUT);
            session_close(user, UAS_BAD_SESSION_CLOSED);
        } else if (diagnostics_are_due(user)) {
            (void)session_save(user);
        } else {
            session_post(user);
        }
    }
}
