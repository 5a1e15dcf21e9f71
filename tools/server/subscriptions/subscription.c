/* The Subscription services, and the publishing cycle, which decides when a Subscription is due to
 * send a message and when its lifetime has run out. */
#include "tools/server/subscriptions/subscription.h"

#include <stdlib.h>

#include "tools/server/services/services.h"
#include "tools/server/subscriptions/item.h"
#include "tools/server/subscriptions/sampler.h"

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

uas_status subscription_find(session *user, uint32_t id, subscription **found)
{
    subscription *owner = TAILQ_FIRST(&user->subscriptions);
    while (owner && (owner->id != id || owner->farewell != UAS_GOOD))
        owner = TAILQ_NEXT(owner, in_session);
    if (!owner)
        return UAS_BAD_SUBSCRIPTION_ID_INVALID;
    owner->unserved_cycles = 0;
    *found = owner;
    return UAS_GOOD;
}

subscription *subscription_of_anyone(const server *host, uint32_t id)
{
    subscription *owner = TAILQ_FIRST(&host->subscriptions);
    while (owner && (owner->id != id || owner->farewell != UAS_GOOD))
        owner = TAILQ_NEXT(owner, in_server);
    return owner;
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
            item->queue.count == 0)
            item_forget_value(item);
    }
    samplers_read_all(owner);
}

void subscriptions_follow_caller(session *user)
{
    for (subscription *owner = TAILQ_FIRST(&user->subscriptions); owner;
         owner = TAILQ_NEXT(owner, in_session))
        samplers_follow_caller(owner);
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

static subscription *new_subscription(session *user)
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
    host->counts.current_subscription_count++;
    join(owner, user);
    return owner;
}

static void empty(subscription *owner)
{
    for (uint32_t i = 0; i < owner->items.size; i++)
        if (owner->items.entries[i].pointer)
            item_delete(owner->items.entries[i].pointer);
    id_table_free(&owner->items);
    publish_forget_all(owner);
}

static void on_closed(uv_handle_t *timer)
{
    free(timer->data);
}

void subscription_delete(subscription *owner)
{
    empty(owner);
    session *user = leave(owner);
    TAILQ_REMOVE(&user->server->subscriptions, owner, in_server);
    user->server->counts.current_subscription_count--;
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

/* Ends a Subscription, which stays only to tell its Session why (Part 4, 5.14.1.1). */
static void bid_farewell(subscription *owner, uas_status reason)
{
    if (owner->session->is_closed) {
        subscription_delete(owner);
        return;
    }
    empty(owner);
    uv_timer_stop(&owner->timer);
    owner->farewell = reason;
    owner->is_due = true;
    publish_when_due(owner->session);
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
        bid_farewell(owner, UAS_BAD_TIMEOUT);
        return;
    }
    owner->silent_cycles++;
    owner->awaited++;
    samplers_run_before_publishing(owner);
    subscription_end_wait(owner);
}

/* Services */

static void revise(subscription *owner, const ua_modify_subscription_request *wanted)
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

static bool has_room(const session *user)
{
    return user->subscription_count < MAX_SUBSCRIPTIONS_PER_SESSION &&
           user->server->counts.current_subscription_count < MAX_SUBSCRIPTIONS;
}

uas_status service_create_subscription(request *asked)
{
    const ua_create_subscription_request *body = asked->body;
    if (!has_room(asked->session))
        return UAS_BAD_TOO_MANY_SUBSCRIPTIONS;
    subscription *owner = new_subscription(asked->session);
    if (!owner)
        return UAS_BAD_OUT_OF_MEMORY;
    owner->id = server_new_id(asked->server);
    owner->is_enabled = body->publishing_enabled;
    revise(owner, &(ua_modify_subscription_request){
                      owner->id, body->requested_publishing_interval,
                      body->requested_lifetime_count, body->requested_max_keep_alive_count,
                      body->max_notifications_per_publish, body->priority});
    owner->silent_cycles = MAX_INTERVAL_MS; /* the first cycle always ends in a message */
    owner->serial = ++asked->server->counts.cumulated_subscription_count;
    *(ua_create_subscription_response *)asked->response = (ua_create_subscription_response){
        owner->id, owner->interval_ms, owner->lifetime_count, owner->keep_alive_count};
    return UAS_GOOD;
}

uas_status service_modify_subscription(request *asked)
{
    const ua_modify_subscription_request *body = asked->body;
    subscription *owner = NULL;
    CHECK(subscription_find(asked->session, body->subscription_id, &owner));
    revise(owner, body);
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

/* Part 4, 5.14.7: the same user or, if anonymous, the same application on a channel that signs. */
static bool is_same_client(const uas_caller *former, const uas_caller *next)
{
    const uas_identity *a = uas_caller_identity(former);
    const uas_identity *b = uas_caller_identity(next);
    if (!uas_string_equal(a->user_name, b->user_name) ||
        !uas_string_equal(a->user_thumbprint, b->user_thumbprint))
        return false;
    return a->user_name.length > 0 || a->user_thumbprint.length > 0 ||
           (a->security_mode >= UAS_MODE_SIGN && b->security_mode >= UAS_MODE_SIGN &&
            uas_string_equal(a->application_uri, b->application_uri));
}

static uas_status hand_over(subscription *owner, session *user)
{
    if (!is_same_client(owner->session->caller, user->caller))
        return UAS_BAD_USER_ACCESS_DENIED;
    /* What was queued over a more secure channel must not leave over this one. */
    if (uas_caller_identity(user->caller)->security_mode <
        uas_caller_identity(owner->session->caller)->security_mode)
        return UAS_BAD_INSUFFICIENT_CLIENT_PROFILE;
    if (!has_room(user) || user->memory + owner->memory > MAX_SESSION_MEMORY ||
        user->event_item_count + owner->event_item_count > MAX_EVENT_ITEMS_PER_SESSION)
        return UAS_BAD_TOO_MANY_SUBSCRIPTIONS;
    bool is_same_application =
        uas_string_equal(uas_caller_identity(owner->session->caller)->application_uri,
                         uas_caller_identity(user->caller)->application_uri);
    owner->diagnostics.transferred_to_same_client_count += is_same_application;
    owner->diagnostics.transferred_to_alt_client_count += !is_same_application;
    session *former = leave(owner);
    join(owner, user);
    samplers_follow_caller(owner);
    subscription *notice = new_subscription(former);
    if (notice) {
        notice->id = owner->id;
        notice->next_sequence_number = owner->next_sequence_number;
        bid_farewell(notice, UAS_GOOD_SUBSCRIPTION_TRANSFERRED);
    }
    session_release(former);
    return UAS_GOOD;
}

static uas_status transfer(request *asked, uint32_t id, ua_transfer_result *result)
{
    subscription *owner = subscription_of_anyone(asked->server, id);
    if (!owner)
        return UAS_BAD_SUBSCRIPTION_ID_INVALID;
    owner->diagnostics.transfer_request_count++;
    if (request_is_out_of_time(asked))
        return UAS_BAD_TOO_MANY_OPERATIONS;
    if (owner->session != asked->session)
        CHECK(hand_over(owner, asked->session));
    owner->unserved_cycles = 0;
    if (((const ua_transfer_subscriptions_request *)asked->body)->send_initial_values)
        subscription_resend(owner);
    ALLOCATE_RESULTS(asked, result->available_sequence_numbers, owner->sent_count);
    uint32_t *next = result->available_sequence_numbers;
    for (sent_message *sent = TAILQ_FIRST(&owner->sent); sent; sent = TAILQ_NEXT(sent, link))
        *next++ = sent->sequence_number;
    return UAS_GOOD;
}

uas_status service_transfer_subscriptions(request *asked)
{
    const ua_transfer_subscriptions_request *body = asked->body;
    ua_transfer_subscriptions_response *response = asked->response;
    ALLOCATE_RESULTS(asked, response->results, body->subscription_ids_count);
    for (uint32_t i = 0; i < body->subscription_ids_count; i++)
        response->results[i].status_code =
            transfer(asked, body->subscription_ids[i], &response->results[i]);
    return UAS_GOOD;
}
