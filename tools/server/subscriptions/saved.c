/* A Subscription's head is what its diagnostics show, and whose it is. It is rewritten with each
 * message, which is what keeps a sequence number from being used twice. */
#include "tools/server/subscriptions/saved.h"

#include "tools/server/census.h"
#include "tools/server/sessions/takeover.h"
#include "tools/server/subscriptions/sampler.h"
#include "tools/server/subscriptions/tray.h"

/* Saving */

/* Tells the board whose the Subscription is, and until when. */
static void subscription_post(const subscription *owner)
{
    const session *user = owner->session;
    const uint64_t notes[SLOT_NOTES] = {[NOTE_KEY] = owner->id,
                                        [NOTE_ID_START] = session_id_half(&user->id.as.guid, 0),
                                        [NOTE_ID_END] = session_id_half(&user->id.as.guid, 1),
                                        [NOTE_SERIAL] = owner->serial,
                                        [NOTE_DETAIL] = owner->interval_ms};
    uint64_t cycles =
        owner->lifetime_count - clamp(owner->unserved_cycles, 0, owner->lifetime_count);
    ledger_post(&owner->ledger, server_now(user->server) + cycles * owner->interval_ms, notes);
}

bool subscription_save(subscription *owner)
{
    items_save_queues(owner);
    trays_save(owner);
    if (owner->event_item_count > 0)
        samplers_save_event_sources(owner);
    uas_encoder *out = begin_entry(owner->session->server);
    diagnostics_save_subscription(out, owner);
    identity_encode(out, owner->session->caller);
    uas_encode_uint32(out, owner->serial);
    uas_encode_uint32(out, owner->event_item_count);
    uas_encode_uint64(out, owner->memory);
    set_entry(&owner->ledger, NULL, LEDGER_HEAD, out);
    if (!ledger_commit(&owner->ledger))
        return false;
    subscription_post(owner);
    return true;
}

static void carry_all(ledger *to, const ledger *former, void *context)
{
    subscription *owner = context;
    items_carry(owner, former);
    samplers_carry(owner, former);
    for (sent_message *sent = TAILQ_FIRST(&owner->sent); sent; sent = TAILQ_NEXT(sent, link))
        ledger_carry(to, former, &sent->saved);
}

void subscription_save_farewell(subscription *owner)
{
    session *user = owner->session;
    uas_encoder *out = begin_entry(user->server);
    uas_encode_uint32(out, owner->id);
    uas_encode_uint32(out, owner->next_sequence_number);
    uas_encode_uint32(out, owner->farewell);
    set_entry(&user->ledger, &owner->saved_farewell, SAVED_FAREWELL, out);
    (void)ledger_commit(&user->ledger); /* if the Session is lost, nothing more is said in it */
}

void subscription_load_farewell(session *user, uas_decoder *in, ledger_entry entry)
{
    subscription *notice = subscription_new(user);
    if (!notice)
        return;
    notice->id = uas_decode_uint32(in);
    notice->next_sequence_number = uas_decode_uint32(in);
    notice->farewell = uas_decode_uint32(in);
    notice->saved_farewell = entry;
    notice->is_due = true;
}

/* Taking over */

uas_status subscription_peek(const server *host, uint32_t slot, uas_arena *arena,
                             subscription_head *head)
{
    CHECK(ledger_peek(&host->board, slot, arena, &head->view));
    if (head->view.state.kind != SUBSCRIPTION_SLOT)
        return UAS_BAD_NOT_FOUND;
    uas_decoder in = uas_decoder_of(head->view.head.data, head->view.head.length);
    CHECK(diagnostics_load_subscription(&in, arena, &head->known));
    head->user = identity_decode(host, &in);
    head->serial = uas_decode_uint32(&in);
    head->event_item_count = uas_decode_uint32(&in);
    head->memory = uas_decode_uint64(&in);
    return in.status;
}

static void load_head(subscription *owner, const subscription_head *head)
{
    const ua_subscription_diagnostics_data_type *known = &head->known;
    owner->diagnostics = *known;
    owner->id = known->subscription_id;
    owner->serial = head->serial;
    owner->is_enabled = known->publishing_enabled;
    owner->next_sequence_number = known->next_sequence_number;
    owner->silent_cycles = MAX_INTERVAL_MS; /* the first cycle tells the client that it lives */
    subscription_revise(owner, &(ua_modify_subscription_request){
                                   owner->id, known->publishing_interval, known->max_lifetime_count,
                                   known->max_keep_alive_count,
                                   known->max_notifications_per_publish, known->priority});
}

static uas_status load_entry(subscription *owner, const uas_snapshot *snapshot, ledger_entry entry,
                             uint8_t kind)
{
    uas_string bytes = ledger_read(&owner->ledger, entry);
    uas_decoder in = uas_decoder_of(bytes.data, bytes.length);
    switch (kind) {
    case SAVED_ITEM:
        return item_load(owner, snapshot, &in, entry);
    case SAVED_SAMPLE:
    case SAVED_OVERFLOW:
        item_load_sample(owner, &in, kind, entry);
        return UAS_GOOD;
    case SAVED_EVENT_SOURCE:
        event_source_load(owner, &in, entry);
        return in.status;
    case SAVED_TRAY:
        trays_load(owner, &in, entry);
        return UAS_GOOD;
    case SAVED_MESSAGE:
        return publish_load_message(owner, &in, entry);
    default:
        return UAS_GOOD;
    }
}

static uas_status load_entries(subscription *owner)
{
    server *host = owner->session->server;
    uas_snapshot *snapshot = NULL;
    uas_status status = uas_snapshot_begin(host->space, &snapshot);
    uint8_t kind = 0;
    host->is_resuming = true;
    for (ledger_entry entry = 0; status == UAS_GOOD && ledger_next(&owner->ledger, &entry, &kind);)
        status = load_entry(owner, snapshot, entry, kind);
    host->is_resuming = false;
    uas_snapshot_end(snapshot);
    id_table_mend(&owner->items);
    return status;
}

/* What the Session remembers of it from before it went to another. */
static void forget_namesakes(session *user, uint32_t id)
{
    for (subscription *next = TAILQ_FIRST(&user->subscriptions); next;) {
        subscription *owner = next;
        next = TAILQ_NEXT(owner, in_session);
        if (owner->id == id && !ledger_is_held(&owner->ledger))
            subscription_delete(owner);
    }
}

uas_status subscription_take(const subscription_head *head, session *user, subscription **taken)
{
    ledger kept;
    CHECK(ledger_take(&user->server->board, &head->view, &kept));
    subscription *owner = subscription_new(user);
    if (!owner) {
        ledger_let_go(&kept);
        return UAS_BAD_OUT_OF_MEMORY;
    }
    owner->ledger = kept;
    census_enter(user->server, &owner->ledger);
    load_head(owner, head);
    uas_status status = load_entries(owner);
    if (status != UAS_GOOD) {
        /* A client that is told makes it anew, where one with items missing would never know. */
        subscription_end(owner, status);
        return status;
    }
    forget_namesakes(user, owner->id);
    subscription_post(owner);
    items_resume(owner);
    *taken = owner;
    return UAS_GOOD;
}

/* For one that has found no room to move. */
static bool discard_if_expired(const server *host, ledger_view seen)
{
    seen.state.holder = 0;
    seen.state.is_moving = true;
    return census_time_left(host, seen.slot, 1) == 0 && ledger_discard(&host->board, &seen);
}

/* For a Session's own Subscription. If that could not be kept, and is gone, the Session is told. */
static uas_status take_own(const subscription_head *head, session *user)
{
    subscription *taken = NULL;
    uas_status status = subscription_take(head, user, &taken);
    bool is_gone = status == UAS_BAD_NOT_FOUND || (status == UAS_BAD_OUT_OF_MEMORY &&
                                                   discard_if_expired(user->server, head->view));
    subscription *notice = is_gone ? subscription_new(user) : NULL;
    if (notice) {
        notice->id = head->known.subscription_id;
        notice->next_sequence_number = head->known.next_sequence_number;
        subscription_end(notice, UAS_BAD_RESOURCE_UNAVAILABLE);
    }
    return status;
}

/* The Session is looked at after the Subscription. A worker that has lost it in between then fails
 * to take the Subscription, or loses that again to the one that has the Session. */
static uas_status take_for(session *user, uint32_t slot)
{
    uas_arena arena = {0};
    subscription_head head;
    uas_status status = subscription_peek(user->server, slot, &arena, &head);
    if (status == UAS_GOOD && uas_node_id_equal(&head.known.session_id, &user->id) &&
        ledger_is_held(&user->ledger))
        status = take_own(&head, user);
    uas_arena_free(&arena);
    return status;
}

void subscriptions_take_all(session *user)
{
    server *host = user->server;
    uint64_t name = session_id_half(&user->id.as.guid, 1);
    for (uint32_t slot = 0; census_find(host, SUBSCRIPTION_SLOT, NOTE_ID_END, name, &slot); slot++)
        for (unsigned i = 0; i < MAX_TAKEOVER_TRIES && !census_own_subscription(host, slot); i++)
            if (take_for(user, slot) != UAS_BAD_WOULD_BLOCK)
                break;
}

bool subscriptions_are_left_behind(const session *user)
{
    return census_find(user->server, SUBSCRIPTION_SLOT, NOTE_ID_END,
                       session_id_half(&user->id.as.guid, 1), &(uint32_t){0});
}

/* It goes on in a Session that is closed, for what is left of its lifetime. */
static uas_status adopt_orphan(server *host, const subscription_head *head)
{
    uint64_t left_ms = census_time_left(host, head->view.slot, UINT32_MAX);
    if (left_ms == 0)
        return ledger_discard(&host->board, &head->view) ? UAS_GOOD : UAS_BAD_NOTHING_TO_DO;
    session *former = session_new(host);
    subscription *owner = NULL;
    if (!former)
        return UAS_BAD_OUT_OF_MEMORY;
    former->id = head->known.session_id;
    former->is_closed = true;
    uas_status status = uas_caller_new(host->space, &head->user, &former->caller);
    if (status == UAS_GOOD)
        status = subscription_take(head, former, &owner);
    if (status == UAS_GOOD) {
        uint32_t left = (uint32_t)left_ms / owner->interval_ms;
        owner->unserved_cycles = owner->lifetime_count - clamp(left, 0, owner->lifetime_count);
    }
    session_release(former);
    return status;
}

static uas_status adopt(server *host, const subscription_head *head)
{
    uint32_t slot = 0;
    if (!census_is_abandoned(host, head->view.slot, head->view.state))
        return UAS_BAD_NOTHING_TO_DO;
    if (!census_find_session(host, &head->known.session_id.as.guid, &slot))
        return adopt_orphan(host, head);
    session *user = census_own_session(host, slot);
    return user ? take_own(head, user) : UAS_BAD_NOTHING_TO_DO;
}

uas_status subscription_adopt(server *host, uint32_t slot)
{
    uas_arena arena = {0};
    subscription_head head;
    uas_status status = subscription_peek(host, slot, &arena, &head);
    if (status == UAS_GOOD)
        status = adopt(host, &head);
    uas_arena_free(&arena);
    return status;
}

/* Letting go */

void subscriptions_let_go(session *user)
{
    session_retain(user);
    while (!TAILQ_EMPTY(&user->subscriptions)) {
        subscription *owner = TAILQ_FIRST(&user->subscriptions);
        if (ledger_is_held(&owner->ledger))
            (void)subscription_save(owner);
        ledger_let_go(&owner->ledger);
        owner->saved_farewell = 0;
        subscription_delete(owner);
    }
    session_release(user);
}

void subscriptions_sweep(server *host)
{
    /* A farewell may end others of its Session, so the list is not walked while those are said. */
    TAILQ_HEAD(, subscription) lost = TAILQ_HEAD_INITIALIZER(lost);
    for (subscription *owner = TAILQ_FIRST(&host->subscriptions); owner;
         owner = TAILQ_NEXT(owner, in_server)) {
        if (owner->farewell != UAS_GOOD)
            continue;
        bool has_news = owner->ledger.is_changed || subscription_has_unsaved(owner) ||
                        owner->event_item_count > 0;
        if (ledger_is_held(&owner->ledger) && (!has_news || subscription_save(owner)))
            subscription_post(owner);
        else
            TAILQ_INSERT_TAIL(&lost, owner, in_sweep);
        ledger_shrink(&owner->ledger, carry_all, owner);
    }
    for (subscription *next = TAILQ_FIRST(&lost); next;) {
        subscription *owner = next;
        next = TAILQ_NEXT(owner, in_sweep);
        subscription_end(owner, UAS_GOOD_SUBSCRIPTION_TRANSFERRED);
    }
}
