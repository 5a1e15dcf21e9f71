/* The Subscription services, and the publishing cycle, which decides when a Subscription is due to
 * send a message and when its lifetime has run out. */
#include "tools/server/subscriptions/subscription.h"

#include <stdlib.h>

#include "tools/server/census.h"
#include "tools/server/services/services.h"
#include "tools/server/subscriptions/sampler.h"
#include "tools/server/subscriptions/saved.h"
#include "tools/server/subscriptions/tray.h"

bool subscription_reserve(subscription *owner, size_t size)
{
    bool fits = session_reserve(owner->session, size);
    owner->memory += fits ? size : 0;
    return fits;
}

void subscription_unreserve(subscription *owner, size_t size)
{
    session_unreserve(owner->session, size);
    owner->memory -= size;
}

subscription *subscription_of(session *user, uint32_t id)
{
    subscription *owner = TAILQ_FIRST(&user->subscriptions);
    while (owner && (owner->id != id || !ledger_is_held(&owner->ledger)))
        owner = TAILQ_NEXT(owner, in_session);
    if (owner)
        owner->unserved_cycles = 0;
    return owner;
}

void subscription_name(subscription *owner)
{
    owner->unserved_cycles = 0;
    owner->is_named = owner->session->names_subscriptions = true;
}

uas_status subscription_find(session *user, uint32_t id, subscription **found)
{
    *found = subscription_of(user, id);
    if (!*found)
        return UAS_BAD_SUBSCRIPTION_ID_INVALID;
    subscription_name(*found);
    return UAS_GOOD;
}

/* All the items */

uint32_t subscription_list_items(const subscription *owner, uint32_t *ids, uint32_t *handles)
{
    uint32_t count = 0;
    for (uint32_t i = 0; i < owner->items.size; i++) {
        const monitored_item *item = owner->items.entries[i].pointer;
        if (item) {
            ids[count] = item->id;
            handles[count++] = item->client_handle;
        }
    }
    return count;
}

void subscription_resend(subscription *owner)
{
    for (uint32_t i = 0; i < owner->items.size; i++) {
        monitored_item *item = owner->items.entries[i].pointer;
        if (item && !item->events && item->mode == UA_MONITORING_MODE_REPORTING &&
            item->queue.count == 0 && !item_is_held_in_tray(item))
            item_forget_value(item);
    }
    samplers_read_all(owner);
}

void subscriptions_follow_caller(session *user)
{
    for (subscription *owner = TAILQ_FIRST(&user->subscriptions); owner;
         owner = TAILQ_NEXT(owner, in_session)) {
        samplers_follow_caller(owner);
        owner->is_named = user->names_subscriptions = true; /* its head says whose it is */
    }
}

/* Life */

static void join(subscription *owner, session *user)
{
    owner->session = session_retain(user);
    TAILQ_INSERT_TAIL(&user->subscriptions, owner, in_session);
    user->subscription_count++;
    user->event_item_count += owner->event_item_count;
    user->memory += owner->memory;
}

/* Gives the Session, which the caller must release. */
static session *leave(subscription *owner)
{
    session *user = owner->session;
    TAILQ_REMOVE(&user->subscriptions, owner, in_session);
    user->subscription_count--;
    user->event_item_count -= owner->event_item_count;
    user->memory -= owner->memory;
    return user;
}

subscription *subscription_new(session *user)
{
    server *host = user->server;
    subscription *owner = calloc(1, sizeof *owner);
    if (!owner)
        return NULL;
    owner->next_sequence_number = 1;
    TAILQ_INIT(&owner->samplers);
    TAILQ_INIT(&owner->reporting);
    TAILQ_INIT(&owner->sent);
    uv_timer_init(&host->loop, &owner->timer);
    owner->timer.data = owner;
    TAILQ_INSERT_TAIL(&host->subscriptions, owner, in_server);
    host->subscription_count++;
    join(owner, user);
    return owner;
}

/* False if its ledger was not this worker's to end. */
static bool empty(subscription *owner)
{
    server *host = owner->session->server;
    bool was_held = ledger_end(&owner->ledger);
    census_strike(host, &owner->ledger);
    for (uint32_t i = 0; i < owner->items.size; i++)
        if (owner->items.entries[i].pointer)
            item_delete(owner->items.entries[i].pointer);
    id_table_free(&owner->items);
    publish_forget_all(owner);
    uas_encoder_free(&owner->unsaved_items);
    census_exchange(host);
    return was_held;
}

static void on_closed(uv_handle_t *timer)
{
    free(timer->data);
}

void subscription_delete(subscription *owner)
{
    (void)empty(owner);
    session *user = leave(owner);
    ledger_drop(&user->ledger, &owner->saved_farewell);
    TAILQ_REMOVE(&user->server->subscriptions, owner, in_server);
    user->server->subscription_count--;
    uv_close((uv_handle_t *)&owner->timer, on_closed);
    if (user->subscription_count == 0)
        publish_refuse_all(user, UAS_BAD_NO_SUBSCRIPTION);
    session_release(user);
}

void subscriptions_delete_all(session *user)
{
    while (!TAILQ_EMPTY(&user->subscriptions))
        subscription_delete(TAILQ_FIRST(&user->subscriptions));
}

void subscription_end(subscription *owner, uas_status reason)
{
    if (owner->session->is_closed) {
        subscription_delete(owner);
        return;
    }
    bool is_notice = !owner->ledger.board; /* made only to say this */
    owner->farewell = empty(owner) || is_notice ? reason : UAS_GOOD_SUBSCRIPTION_TRANSFERRED;
    owner->is_due = true;
    owner->pause_end = 0;
    uv_timer_stop(&owner->timer);
    subscription_save_farewell(owner);
    publish_when_due(owner->session);
}

void subscription_move(subscription *owner, session *user)
{
    session *former = leave(owner);
    join(owner, user);
    samplers_follow_caller(owner);
    (void)subscription_save(owner); /* before the farewell; the request finds out if it fails */
    subscription *notice = subscription_new(former);
    if (notice) {
        notice->id = owner->id;
        notice->next_sequence_number = owner->next_sequence_number;
        subscription_end(notice, UAS_GOOD_SUBSCRIPTION_TRANSFERRED);
    }
    session_release(former);
}

static void end_cycle(subscription *owner)
{
    bool has_message = (owner->is_enabled && !TAILQ_EMPTY(&owner->reporting)) ||
                       owner->silent_cycles >= owner->keep_alive_count;
    owner->diagnostics.late_publish_request_count +=
        has_message && !owner->is_due && owner->session->publish_request_count == 0;
    owner->is_due |= has_message;
    if (owner->is_due)
        publish_when_due(owner->session);
    /* What could not be sent is safe from now on, and not only from the next sweep. */
    if (subscription_has_unsaved(owner))
        (void)subscription_save(owner);
}

void subscription_end_wait(subscription *owner)
{
    if (--owner->awaited == 0)
        end_cycle(owner);
}

void subscriptions_report_server_object(server *host)
{
    for (subscription *owner = TAILQ_FIRST(&host->subscriptions); owner;
         owner = TAILQ_NEXT(owner, in_server))
        samplers_read_server_object(owner);
}

static void on_cycle(uv_timer_t *timer)
{
    subscription *owner = timer->data;
    keep_pace(timer, on_cycle, &owner->due_time, owner->interval_ms);
    /* Samplers that need more than a cycle must not hold back what they have, or a keep-alive. */
    if (owner->awaited > 0)
        end_cycle(owner);
    if (owner->session->publish_request_count > 0) {
        owner->unserved_cycles = 0;
    } else if (++owner->unserved_cycles >= owner->lifetime_count) {
        subscription_end(owner, UAS_BAD_TIMEOUT);
        return;
    }
    owner->silent_cycles++;
    owner->awaited++;
    samplers_run_before_publishing(owner);
    subscription_end_wait(owner);
}

/* Services */

void subscription_revise(subscription *owner, const ua_modify_subscription_request *wanted)
{
    enum {
        DEFAULT_KEEP_ALIVE_COUNT = 10
    };
    uint32_t interval =
        clamp(wanted->requested_publishing_interval, MIN_INTERVAL_MS, MAX_INTERVAL_MS);
    uint32_t most = MAX_INTERVAL_MS / interval;
    uint32_t keep_alive = wanted->requested_max_keep_alive_count;
    owner->keep_alive_count = clamp(keep_alive ? keep_alive : DEFAULT_KEEP_ALIVE_COUNT, 1, most);
    owner->lifetime_count =
        clamp(wanted->requested_lifetime_count, 3 * owner->keep_alive_count, 3 * most);
    owner->max_notifications = wanted->max_notifications_per_publish;
    owner->priority = wanted->priority;
    if (interval != owner->interval_ms) {
        owner->due_time = server_now(owner->session->server);
        keep_pace(&owner->timer, on_cycle, &owner->due_time, interval);
    }
    owner->interval_ms = interval;
}

/* It is counted once it has its slot, so two workers cannot both take the last place. */
static uas_status make_with_ledger(session *user, subscription **made)
{
    server *host = user->server;
    ledger kept;
    if (user->subscription_count >= MAX_SUBSCRIPTIONS_PER_SESSION)
        return UAS_BAD_TOO_MANY_SUBSCRIPTIONS;
    CHECK(ledger_create(&host->board, SUBSCRIPTION_SLOT, &kept));
    bool has_room = census_count(host, SUBSCRIPTION_SLOT) <= MAX_SUBSCRIPTIONS;
    *made = has_room ? subscription_new(user) : NULL;
    if (!*made) {
        (void)ledger_end(&kept);
        return has_room ? UAS_BAD_OUT_OF_MEMORY : UAS_BAD_TOO_MANY_SUBSCRIPTIONS;
    }
    (*made)->ledger = kept;
    census_enter(host, &(*made)->ledger);
    return UAS_GOOD;
}

uas_status service_create_subscription(request *asked)
{
    const ua_create_subscription_request *body = asked->body;
    subscription *owner = NULL;
    CHECK(make_with_ledger(asked->session, &owner));
    subscription_name(owner);
    owner->id = server_new_id(asked->server);
    owner->is_enabled = body->publishing_enabled;
    subscription_revise(owner,
                        &(ua_modify_subscription_request){
                            owner->id, body->requested_publishing_interval,
                            body->requested_lifetime_count, body->requested_max_keep_alive_count,
                            body->max_notifications_per_publish, body->priority});
    owner->silent_cycles = MAX_INTERVAL_MS; /* the first cycle always ends in a message */
    owner->serial = COUNT_ONE(asked->server, cumulated_subscription_count);
    *(ua_create_subscription_response *)asked->response = (ua_create_subscription_response){
        owner->id, owner->interval_ms, owner->lifetime_count, owner->keep_alive_count};
    return UAS_GOOD;
}

uas_status service_modify_subscription(request *asked)
{
    const ua_modify_subscription_request *body = asked->body;
    subscription *owner = NULL;
    CHECK(subscription_find(asked->session, body->subscription_id, &owner));
    subscription_revise(owner, body);
    owner->diagnostics.modify_count++;
    *(ua_modify_subscription_response *)asked->response = (ua_modify_subscription_response){
        owner->interval_ms, owner->lifetime_count, owner->keep_alive_count};
    return UAS_GOOD;
}

uas_status service_set_publishing_mode(request *asked)
{
    const ua_set_publishing_mode_request *body = asked->body;
    ua_set_publishing_mode_response *response = asked->response;
    ALLOCATE_RESULTS(asked, response->results, body->subscription_ids_count);
    for (uint32_t i = 0; i < body->subscription_ids_count; i++) {
        subscription *owner = NULL;
        response->results[i] = subscription_find(asked->session, body->subscription_ids[i], &owner);
        if (!owner)
            continue;
        owner->is_enabled = body->publishing_enabled;
        owner->diagnostics.enable_count += owner->is_enabled;
        owner->diagnostics.disable_count += !owner->is_enabled;
    }
    return UAS_GOOD;
}

uas_status service_delete_subscriptions(request *asked)
{
    const ua_delete_subscriptions_request *body = asked->body;
    ua_delete_subscriptions_response *response = asked->response;
    ALLOCATE_RESULTS(asked, response->results, body->subscription_ids_count);
    for (uint32_t i = 0; i < body->subscription_ids_count; i++) {
        subscription *owner = NULL;
        response->results[i] = subscription_find(asked->session, body->subscription_ids[i], &owner);
        if (owner)
            subscription_delete(owner);
    }
    return UAS_GOOD;
}
