/* A Session's head is what its diagnostics show, and then its secrets. The checks of Part 4 are
 * made against a copy of the head, and the Session is taken only if it has not been activated
 * since. So whoever fails them disturbs nobody, and no nonce is good twice.
 *
 * A Session is taken only with the same certificate, policy, mode and user, and a signature over
 * its last nonce. Passwords and the keys of channels stay in their worker. Sessions that go on
 * count against lowered limits, but are not ended by them.
 *
 * Within a sweep of a worker's death the others adopt its Sessions, queue Events for them, and
 * close those that time out. Those of a stopped worker move when their clients reconnect. When
 * that worker goes on, it refuses the old channels, and drops the requests that had not started.
 *
 * With /dev/shm full, a Subscription follows once there is room for a copy, and Publish waits
 * for it. If its lifetime runs out first, or its former worker could not save it, it ends with
 * BadResourceUnavailable. Otherwise its lifetime starts anew. */
#include "tools/server/sessions/takeover.h"

#include "tools/frame/command.h"
#include "tools/server/census.h"
#include "tools/server/security/activation.h"
#include "tools/server/services/services.h"
#include "tools/server/sessions/registered.h"
#include "tools/server/subscriptions/saved.h"

/* Saving */

void set_entry(ledger *into, ledger_entry *entry, uint8_t kind, const uas_encoder *from)
{
    bool was_spoiled = into->is_spoiled;
    if (from->status != UAS_GOOD)
        ledger_spoil(into);
    else if (kind == LEDGER_HEAD)
        ledger_set_head(into, codec_bytes(from));
    else
        ledger_set(into, entry, kind, codec_bytes(from));
    if (into->is_spoiled && !was_spoiled && ledger_is_held(into))
        cli_warn("/dev/shm has no room for a %s, which will not outlive this worker",
                 into->state.kind == SESSION_SLOT ? "Session" : "Subscription");
}

void identity_encode(uas_encoder *out, const uas_caller *caller)
{
    const uas_identity *who = uas_caller_identity(caller);
    const uas_string texts[] = {who->user_name,    who->user_thumbprint,
                                who->user_subject, who->application_uri,
                                who->endpoint_url, who->security_policy_uri};
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        uas_encode_string(out, texts[i]);
    uas_encode_uint32(out, who->security_mode);
}

uas_identity identity_decode(const server *host, uas_decoder *in)
{
    uas_identity who = {.struct_size = sizeof who, .roles = host->config->anonymous_roles};
    uas_string *const texts[] = {&who.user_name,    &who.user_thumbprint,
                                 &who.user_subject, &who.application_uri,
                                 &who.endpoint_url, &who.security_policy_uri};
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        *texts[i] = uas_decode_string(in);
    who.security_mode = uas_decode_uint32(in);
    if (!who.user_name.length && !who.user_thumbprint.length)
        who.role_count = host->config->anonymous_role_count;
    return who;
}

static uint64_t key_of(const char *token)
{
    uint64_t key = 0;
    memcpy(&key, token, sizeof key);
    return key;
}

void session_post(const session *user)
{
    session_standing standing = !user->caller      ? NEVER_ACTIVATED
                                : user->connection ? IN_USE
                                                   : WITHOUT_CONNECTION;
    const uint64_t notes[SLOT_NOTES] = {[NOTE_KEY] = key_of(user->token),
                                        [NOTE_ID_START] = session_id_half(&user->id.as.guid, 0),
                                        [NOTE_ID_END] = session_id_half(&user->id.as.guid, 1),
                                        [NOTE_SERIAL] = user->serial,
                                        [NOTE_DETAIL] = standing};
    /* A request may come before the next sweep posts again. */
    uint64_t slack = user->connection ? SWEEP_INTERVAL_MS : 0;
    ledger_post(&user->ledger, user->last_request_time + user->timeout_ms + slack, notes);
}

uas_status session_save(session *user)
{
    uas_encoder *out = begin_entry(user->server);
    diagnostics_save_session(out, user);
    uas_encode_bytes(out, user->token, sizeof user->token);
    uas_encode_uint32(out, user->serial);
    uas_encode_uint64(out, user->activation_count);
    if (user->activation_count > 0)
        identity_encode(out, user->caller);
    activation_save(out, user);
    set_entry(&user->ledger, NULL, LEDGER_HEAD, out);
    user->save_time = server_now(user->server);
    session_post(user);
    return ledger_commit(&user->ledger) ? UAS_GOOD : UAS_BAD_SECURE_CHANNEL_ID_INVALID;
}

/* The Session comes last. A worker that takes it after that finds its Subscriptions as they are. */
uas_status session_save_changes(session *user)
{
    uas_status status = UAS_GOOD;
    for (subscription *owner = user->names_subscriptions ? TAILQ_FIRST(&user->subscriptions) : NULL;
         owner; owner = TAILQ_NEXT(owner, in_session)) {
        if (owner->is_named && owner->farewell == UAS_GOOD && !subscription_save(owner))
            status = UAS_BAD_SUBSCRIPTION_ID_INVALID;
        owner->is_named = false;
    }
    user->names_subscriptions = false;
    return user->is_closed || ledger_commit(&user->ledger) ? status
                                                           : UAS_BAD_SECURE_CHANNEL_ID_INVALID;
}

/* Copies */

static uas_status decode_head(session *user, uas_string head)
{
    uas_decoder in = uas_decoder_of(head.data, head.length);
    CHECK(diagnostics_load_session(&in, user));
    const uint8_t *token = uas_decode_bytes(&in, sizeof user->token);
    if (token)
        memcpy(user->token, token, sizeof user->token);
    user->serial = uas_decode_uint32(&in);
    user->activation_count = uas_decode_uint64(&in);
    if (user->activation_count > 0) {
        uas_identity who = identity_decode(user->server, &in);
        who.lasting_session = session_id_half(&user->id.as.guid, 1);
        CHECK(in.status);
        CHECK(uas_caller_new(user->server->space, &who, &user->caller));
    }
    return activation_load(&in, user);
}

static uas_status copy_slot(server *host, uint32_t slot, ledger_view *seen, session **copy)
{
    session *user = session_new(host);
    if (!user)
        return UAS_BAD_OUT_OF_MEMORY;
    uas_status status = ledger_peek(&host->board, slot, &user->arena, seen);
    if (status == UAS_GOOD)
        status =
            seen->state.kind == SESSION_SLOT ? decode_head(user, seen->head) : UAS_BAD_NOT_FOUND;
    if (status != UAS_GOOD) {
        session_release(user);
        return status;
    }
    uint64_t left_ms = census_time_left(host, slot, user->timeout_ms + 1);
    user->last_request_time = server_now(host) + left_ms - user->timeout_ms - 1;
    user->ledger.slot = slot;
    *copy = user;
    return UAS_GOOD;
}

session *session_peek(server *host, const uas_node_id *token)
{
    if (!is_session_token(token))
        return NULL;
    const char *bytes = token->as.string.data;
    for (uint32_t slot = 0; census_find(host, SESSION_SLOT, NOTE_KEY, key_of(bytes), &slot);
         slot++) {
        ledger_view seen;
        session *copy = NULL;
        if (copy_slot(host, slot, &seen, &copy) != UAS_GOOD)
            continue;
        bool has_expired =
            census_time_left(host, slot, 1) == 0 && census_is_abandoned(host, slot, seen.state);
        if (session_has_token(copy, bytes) && !has_expired)
            return copy;
        session_release(copy);
    }
    return NULL;
}

/* Taking over */

static void let_go_of_lost(server *host)
{
    for (session *next = TAILQ_FIRST(&host->sessions); next;) {
        session *user = next;
        next = TAILQ_NEXT(user, link);
        if (!ledger_is_held(&user->ledger))
            session_let_go(user, UAS_BAD_SECURE_CHANNEL_CLOSED);
    }
}

/* What there is no memory for is as if it had been given up. */
static void carry_on(session *user)
{
    server *host = user->server;
    session_enlist(user);
    host->is_resuming = true;
    uint8_t kind = 0;
    for (ledger_entry entry = 0; ledger_next(&user->ledger, &entry, &kind);) {
        uas_string bytes = ledger_read(&user->ledger, entry);
        uas_decoder in = uas_decoder_of(bytes.data, bytes.length);
        if (kind == SAVED_ALIAS)
            registered_load(user, &in, entry);
        else if (kind == SAVED_CONTINUATION_POINT)
            continuation_point_load(user, &in, entry);
        else if (kind == SAVED_FAREWELL)
            subscription_load_farewell(user, &in, entry);
    }
    id_table_mend(&user->registered_nodes);
    host->is_resuming = false;
    session_post(user);
    subscriptions_take_all(user);
}

static uas_status check_same(const session *now, const session *checked)
{
    if (!session_has_token(now, checked->token))
        return UAS_BAD_SESSION_ID_INVALID;
    return now->activation_count == checked->activation_count ? UAS_GOOD
                                                              : UAS_BAD_SECURITY_CHECKS_FAILED;
}

static uas_status try_to_take(server *host, uint32_t slot, const session *checked,
                              bool only_if_abandoned, session **held)
{
    ledger_view seen = {0};
    session *user = NULL;
    uas_status status = copy_slot(host, slot, &seen, &user);
    bool is_abandoned = seen.state.word && census_is_abandoned(host, slot, seen.state);
    if (status == UAS_GOOD && checked)
        status = check_same(user, checked);
    if (status == UAS_GOOD && only_if_abandoned && !is_abandoned)
        status = UAS_BAD_NOTHING_TO_DO;
    else if (status == UAS_GOOD)
        status = ledger_take(&host->board, &seen, &user->ledger);
    if (status == UAS_GOOD) {
        carry_on(*held = user);
        return UAS_GOOD;
    }
    if (user)
        session_release(user);
    return status;
}

static uas_status take(server *host, uint32_t slot, const session *checked, bool only_if_abandoned,
                       session **held)
{
    let_go_of_lost(host);
    *held = census_own_session(host, slot);
    if (*held)
        return checked ? check_same(*held, checked) : UAS_GOOD;
    uas_status status = UAS_BAD_WOULD_BLOCK;
    for (unsigned i = 0; i < MAX_TAKEOVER_TRIES && status == UAS_BAD_WOULD_BLOCK; i++)
        status = try_to_take(host, slot, checked, only_if_abandoned, held);
    if (status == UAS_BAD_WOULD_BLOCK)
        return UAS_BAD_SERVER_TOO_BUSY;
    return status == UAS_BAD_NOT_FOUND || status == UAS_BAD_INVALID_STATE
               ? UAS_BAD_SESSION_ID_INVALID
               : status;
}

uas_status session_take(const session *checked, session **held)
{
    return take(checked->server, checked->ledger.slot, checked, false, held);
}

session *session_take_slot(server *host, uint32_t slot)
{
    session *user = NULL;
    return take(host, slot, NULL, false, &user) == UAS_GOOD ? user : NULL;
}

void session_let_go(session *user, uas_status reason)
{
    publish_refuse_all(user, reason);
    if (ledger_is_held(&user->ledger))
        (void)session_save(user);
    subscriptions_let_go(user);
    ledger_let_go(&user->ledger);
    session_close(user, reason);
}

/* One that cannot be carried on is removed once nobody can want it, or at once if its maker died
 * before it had a head. */
static void discard_if_hopeless(server *host, uint32_t slot)
{
    uas_arena arena = {0};
    ledger_view seen;
    uas_status status = ledger_peek(&host->board, slot, &arena, &seen);
    /* Without a head, the deadline may still be that of the slot's last ledger. */
    bool is_hopeless = status == UAS_BAD_INVALID_STATE
                           ? seen.state.holder == 0
                           : seen.state.word && census_is_abandoned(host, slot, seen.state) &&
                                 census_time_left(host, slot, 1) == 0;
    if (is_hopeless)
        (void)ledger_discard(&host->board, &seen);
    uas_arena_free(&arena);
}

/* The move is tried again at each sweep, and until then its client gets no data. */
static void warn_of_no_room(server *host)
{
    if (server_now(host) < host->next_room_warning)
        return;
    host->next_room_warning = server_now(host) + MINUTE_MS;
    cli_warn("/dev/shm has no room to carry on a Session or Subscription, which waits for some");
}

/* Events are queued, lifetimes run and timeouts are audited only in a worker, so what a dead one
 * had does not wait for its client. Each worker takes a share, as far as it gets in its time. */
void sessions_settle(server *host)
{
    let_go_of_lost(host);
    if (host->shutdown_reason)
        return;
    board_bury_dead(&host->board);
    uint64_t end_of_turn = turn_clock() + ADOPTION_MS;
    for (uint32_t slot = 0; slot < board_size(&host->board) && !turn_is_over(end_of_turn); slot++) {
        slot_state state = board_state(&host->board, slot);
        session *user = NULL;
        if (state.word == 0 || state.holder == host->board.seat ||
            !census_is_abandoned(host, slot, state))
            continue;
        uas_status status = state.kind == SESSION_SLOT ? take(host, slot, NULL, true, &user)
                                                       : subscription_adopt(host, slot);
        if (status == UAS_BAD_OUT_OF_MEMORY)
            warn_of_no_room(host);
        if (status != UAS_GOOD && status != UAS_BAD_NOTHING_TO_DO)
            discard_if_hopeless(host, slot);
        if (user && !user->caller)
            session_close(user, UAS_BAD_SESSION_CLOSED); /* only its channel could activate it */
    }
}
