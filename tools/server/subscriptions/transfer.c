/* TransferSubscriptions (Part 4, 5.14.7), from a Session of this worker or of any other. */
#include "tools/server/census.h"
#include "tools/server/services/services.h"
#include "tools/server/subscriptions/sampler.h"
#include "tools/server/subscriptions/saved.h"

/* The same user or, if anonymous, the same application on a channel that signs. */
static bool is_same_client(const uas_identity *a, const uas_identity *b)
{
    if (!uas_string_equal(a->user_name, b->user_name) ||
        !uas_string_equal(a->user_thumbprint, b->user_thumbprint))
        return false;
    return a->user_name.length > 0 || a->user_thumbprint.length > 0 ||
           (a->security_mode >= UAS_MODE_SIGN && b->security_mode >= UAS_MODE_SIGN &&
            uas_string_equal(a->application_uri, b->application_uri));
}

static uas_status check_heir(const session *user, const uas_identity *former, size_t memory,
                             uint32_t event_item_count)
{
    const uas_identity *next = uas_caller_identity(user->caller);
    if (!is_same_client(former, next))
        return UAS_BAD_USER_ACCESS_DENIED;
    /* What was queued over a more secure channel must not leave over this one. */
    if (next->security_mode < former->security_mode)
        return UAS_BAD_INSUFFICIENT_CLIENT_PROFILE;
    if (user->subscription_count >= MAX_SUBSCRIPTIONS_PER_SESSION ||
        user->memory + memory > MAX_SESSION_MEMORY ||
        user->event_item_count + event_item_count > MAX_EVENT_ITEMS_PER_SESSION)
        return UAS_BAD_TOO_MANY_SUBSCRIPTIONS;
    return UAS_GOOD;
}

static void count_transfer(subscription *owner, const uas_identity *former, const session *user)
{
    bool is_same_application = uas_string_equal(former->application_uri,
                                                uas_caller_identity(user->caller)->application_uri);
    owner->diagnostics.transferred_to_same_client_count += is_same_application;
    owner->diagnostics.transferred_to_alt_client_count += !is_same_application;
}

static uas_status hand_over(subscription *owner, session *user)
{
    const uas_identity *former = uas_caller_identity(owner->session->caller);
    CHECK(check_heir(user, former, owner->memory, owner->event_item_count));
    count_transfer(owner, former, user);
    subscription_move(owner, user);
    return UAS_GOOD;
}

/* The worker that had it tells the former Session, when it finds the Subscription gone. */
static uas_status try_to_fetch(request *asked, uint32_t id, uint32_t slot, subscription **owner)
{
    uas_arena arena = {0};
    subscription_head head;
    session *user = asked->session;
    uas_status status = subscription_peek(asked->server, slot, &arena, &head);
    bool is_own = status == UAS_GOOD && uas_node_id_equal(&head.known.session_id, &user->id);
    if (status == UAS_GOOD && head.known.subscription_id != id)
        status = UAS_BAD_NOT_FOUND;
    if (status == UAS_GOOD && !is_own)
        status = check_heir(user, &head.user, head.memory, head.event_item_count);
    if (status == UAS_GOOD)
        status = subscription_take(&head, user, owner);
    if (status == UAS_GOOD && !is_own)
        count_transfer(*owner, &head.user, user);
    uas_arena_free(&arena);
    return status;
}

static uas_status find_or_fetch(request *asked, uint32_t id, subscription **owner)
{
    uint32_t slot = 0;
    if (!census_find(asked->server, SUBSCRIPTION_SLOT, NOTE_KEY, id, &slot))
        return UAS_BAD_SUBSCRIPTION_ID_INVALID;
    *owner = census_own_subscription(asked->server, slot);
    if (*owner)
        return (*owner)->id == id ? UAS_GOOD : UAS_BAD_SUBSCRIPTION_ID_INVALID;
    uas_status status = UAS_BAD_WOULD_BLOCK;
    for (unsigned i = 0; i < MAX_TAKEOVER_TRIES && status == UAS_BAD_WOULD_BLOCK; i++)
        status = try_to_fetch(asked, id, slot, owner);
    if (status == UAS_BAD_WOULD_BLOCK)
        return UAS_BAD_SERVER_TOO_BUSY;
    return status == UAS_BAD_NOT_FOUND || status == UAS_BAD_INVALID_STATE
               ? UAS_BAD_SUBSCRIPTION_ID_INVALID
               : status;
}

static uas_status transfer(request *asked, uint32_t id, ua_transfer_result *result)
{
    subscription *owner = NULL;
    if (request_is_out_of_time(asked))
        return UAS_BAD_TOO_MANY_OPERATIONS;
    CHECK(find_or_fetch(asked, id, &owner));
    owner->diagnostics.transfer_request_count++;
    if (owner->session != asked->session)
        CHECK(hand_over(owner, asked->session));
    subscription_name(owner);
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
