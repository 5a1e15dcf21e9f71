/* Publish, Republish and Cancel. A Session's Publish requests wait in order, and each is answered
 * by the Subscription of the highest priority that is due, those of one priority taking turns. */
#include <stdlib.h>

#include "tools/server/services/services.h"
#include "tools/server/sessions/connection.h"
#include "tools/server/sessions/quirks.h"
#include "tools/server/subscriptions/saved.h"
#include "tools/server/subscriptions/tray.h"

enum {
    USUAL_MESSAGE_SIZE = 256 * KIB, /* a message takes no further notification past it */
    RESPONSE_OVERHEAD = 128 + 4 * MAX_SENT_MESSAGES
};

/* The notifications of a message. Changes go straight into it, and Events follow them. */
typedef struct notifications {
    uas_encoder *changes;
    size_t start; /* of the first change */
    uint32_t change_count;
    uas_encoder events;
    uint32_t event_count;
} notifications;

/* Messages that may be asked for again */

static sent_message *find_sent(const subscription *owner, uint32_t sequence_number)
{
    sent_message *sent = TAILQ_FIRST(&owner->sent);
    while (sent && sent->sequence_number != sequence_number)
        sent = TAILQ_NEXT(sent, link);
    return sent;
}

static void forget(subscription *owner, sent_message *sent)
{
    TAILQ_REMOVE(&owner->sent, sent, link);
    owner->sent_count--;
    owner->sent_size -= sent->size;
    subscription_unreserve(owner, sizeof *sent + sent->size);
    ledger_drop(&owner->ledger, &sent->saved);
    free(sent);
}

/* Forgets the oldest messages until at most `count` and `size` are left. */
static void forget_down_to(subscription *owner, uint32_t count, size_t size)
{
    sent_message *next = TAILQ_FIRST(&owner->sent);
    while (next && (owner->sent_count > count || owner->sent_size > size)) {
        sent_message *oldest = next;
        next = TAILQ_NEXT(oldest, link);
        forget(owner, oldest);
    }
}

void publish_forget_all(subscription *owner)
{
    forget_down_to(owner, 0, 0);
}

static uas_status enlist(subscription *owner, uint32_t sequence_number, size_t size,
                         ledger_entry saved)
{
    sent_message *sent = saved ? malloc(sizeof *sent) : NULL;
    if (!sent || !subscription_reserve(owner, sizeof *sent + size)) {
        ledger_drop(&owner->ledger, &saved);
        free(sent);
        return UAS_BAD_OUT_OF_MEMORY;
    }
    *sent = (sent_message){.sequence_number = sequence_number, .saved = saved, .size = size};
    TAILQ_INSERT_TAIL(&owner->sent, sent, link);
    owner->sent_count++;
    owner->sent_size += size;
    return UAS_GOOD;
}

uas_status publish_load_message(subscription *owner, uas_decoder *in, ledger_entry saved)
{
    size_t size = uas_decoder_left(in);
    return enlist(owner, uas_decode_uint32(in), size, saved);
}

static void remember(subscription *owner, uas_string message)
{
    uint32_t count = owner->sent_count;
    forget_down_to(owner, MAX_SENT_MESSAGES - 1,
                   message.length < MAX_SENT_SIZE ? MAX_SENT_SIZE - message.length : 0);
    owner->diagnostics.discarded_message_count += count - owner->sent_count;
    owner->diagnostics.discarded_message_count +=
        enlist(owner, owner->next_sequence_number, message.length,
               ledger_put(&owner->ledger, SAVED_MESSAGE, message)) != UAS_GOOD;
}

/* Building a message */

static void encode_notification(uas_encoder *out, const monitored_item *item, const sample *next,
                                bool is_too_large)
{
    uas_encode_uint32(out, item->client_handle);
    if (!item->events) {
        uas_data_value value = item_present(item, next);
        if (is_too_large)
            value = (uas_data_value){.status = UAS_BAD_ENCODING_LIMITS_EXCEEDED};
        uas_encode_data_value(out, &value);
        return;
    }
    const uas_variant *fields = &next->value.value;
    const uas_variant refusal = uas_status_code(UAS_BAD_ENCODING_LIMITS_EXCEEDED);
    uas_encode_uint32(out, fields->count);
    if (!is_too_large)
        uas_encode_bytes(out, fields->as.data, fields->size);
    for (uint32_t i = 0; is_too_large && i < fields->count; i++)
        uas_encode_variant(out, &refusal);
}

static size_t size_of(const notifications *all)
{
    return all->changes->size - all->start + all->events.size;
}

/* These two give false if the message is full. */
static bool gather_item(monitored_item *item, size_t room, notifications *all)
{
    uas_encoder *out = item->events ? &all->events : all->changes;
    size_t size = out->size;
    encode_notification(out, item, item_peek(item), false);
    if (out->status != UAS_GOOD || size_of(all) > room) {
        uas_encoder_rewind(out, size);
        if (all->change_count + all->event_count > 0)
            return false;
        encode_notification(out, item, item_peek(item), true);
    }
    ++*(item->events ? &all->event_count : &all->change_count);
    item_pop(item);
    return true;
}

static bool gather_tray(tray *from, uint32_t most, size_t room, notifications *all)
{
    uint32_t count = all->change_count + all->event_count;
    uint32_t sent = tray_send(from, most - count, room > size_of(all) ? room - size_of(all) : 0,
                              count == 0, all->changes);
    all->change_count += sent;
    return sent > 0;
}

/* Moves notifications out of trays and queues, for as long as they fit in `room` bytes. An item
 * that is cut short goes last, since its queue may fill as fast as it is sent. */
static void gather(subscription *owner, size_t room, notifications *all)
{
    uint32_t most = owner->max_notifications ? owner->max_notifications : UINT32_MAX;
    reporter *served = NULL;
    while (!TAILQ_EMPTY(&owner->reporting) && all->change_count + all->event_count < most &&
           size_of(all) < USUAL_MESSAGE_SIZE) {
        reporter *first = TAILQ_FIRST(&owner->reporting);
        if (first->is_tray ? !gather_tray((tray *)first, most, room, all)
                           : !gather_item((monitored_item *)first, room, all))
            break;
        served = first;
    }
    if (served && served == TAILQ_FIRST(&owner->reporting) && !served->is_tray)
        subscription_report_last(owner, served);
}

/* Writes the NotificationData, and gives whether there is any. */
static bool encode_notifications(subscription *owner, size_t room, uas_encoder *out)
{
    const size_t kinds_at = out->size;
    uas_encode_uint32(out, 0);
    size_t begun = codec_begin_object(out, &ua_data_change_notification_type);
    uas_encode_uint32(out, 0);
    notifications all = {.changes = out, .start = out->size};
    if (out->status != UAS_GOOD)
        return false;
    if (owner->is_enabled)
        gather(owner, room, &all);
    if (all.change_count > 0) {
        uas_encode_uint32_at(out, all.start - sizeof(uint32_t), all.change_count);
        uas_encode_uint32(out, 0); /* DiagnosticInfos */
        uas_encode_body_end(out, begun);
    } else {
        uas_encoder_rewind(out, kinds_at + sizeof(uint32_t));
    }
    if (all.event_count > 0) {
        begun = codec_begin_object(out, &ua_event_notification_list_type);
        uas_encode_uint32(out, all.event_count);
        uas_encode_bytes(out, all.events.data, all.events.size);
        uas_encode_body_end(out, begun);
    }
    uas_encoder_free(&all.events);
    owner->diagnostics.data_change_notifications_count += all.change_count;
    owner->diagnostics.event_notifications_count += all.event_count;
    const uint32_t kinds = (uint32_t)(all.change_count > 0) + (all.event_count > 0);
    uas_encode_uint32_at(out, kinds_at, kinds);
    return kinds > 0;
}

static bool repeat_message(subscription *owner, uas_encoder *out)
{
    const sent_message *sent = find_sent(owner, owner->number_to_repeat);
    const sent_message *next = sent ? TAILQ_NEXT(sent, link) : NULL;
    owner->number_to_repeat = next ? next->sequence_number : 0;
    if (sent)
        uas_encode_bytes(out, ledger_read(&owner->ledger, sent->saved).data, sent->size);
    return sent != NULL;
}

/* Writes the next NotificationMessage: a farewell, notifications, or a keep-alive. */
static void encode_message(subscription *owner, size_t room, uas_encoder *out)
{
    if (owner->number_to_repeat && repeat_message(owner, out))
        return;
    uas_encode_uint32(out, owner->next_sequence_number);
    uas_encode_int64(out, uas_now());
    if (owner->farewell != UAS_GOOD) {
        uas_encode_uint32(out, 1);
        codec_encode_object(out, &ua_status_change_notification_type,
                            &(ua_status_change_notification){.status = owner->farewell});
        return;
    }
    if (!encode_notifications(owner, room, out))
        return;
    if (out->status == UAS_GOOD)
        remember(owner, codec_bytes(out));
    owner->next_sequence_number = owner->next_sequence_number % UINT32_MAX + 1;
}

/* Publish requests */

static request *dequeue(request *asked)
{
    TAILQ_REMOVE(&asked->session->publish_requests, asked, link);
    asked->session->publish_request_count--;
    return asked;
}

/* Leaves the request waiting if another worker has the Subscription; the sweep deals with that. */
static void answer(subscription *owner, request *asked)
{
    const ua_publish_response *acknowledged = asked->response;
    size_t results_size = acknowledged->results_count * sizeof(uas_status);
    size_t limit = request_response_limit(asked);
    size_t overhead = RESPONSE_OVERHEAD + results_size;
    uas_encoder *message = &asked->server->notifications;
    uas_encoder_rewind(message, 0);
    encode_message(owner, limit > overhead ? limit - overhead : 0, message);
    owner->is_due =
        (owner->is_enabled && !TAILQ_EMPTY(&owner->reporting)) || owner->number_to_repeat;
    owner->diagnostics.publish_request_count++;
    owner->silent_cycles = 0;
    owner->unserved_cycles = 0;

    /* The commit comes first: whoever takes over knows every message that the client may have. */
    if (owner->farewell == UAS_GOOD && !subscription_save(owner)) {
        owner->is_due = false;
        return;
    }
    uas_encoder *out = request_stream(dequeue(asked));
    uas_encode_uint32(out, owner->id);
    uas_encode_uint32(out, owner->sent_count);
    for (sent_message *sent = TAILQ_FIRST(&owner->sent); sent; sent = TAILQ_NEXT(sent, link))
        uas_encode_uint32(out, sent->sequence_number);
    uas_encode_boolean(out, owner->is_due);
    uas_encode_bytes(out, message->data, message->size);
    uas_encode_uint32(out, acknowledged->results_count);
    uas_encode_bytes(out, acknowledged->results, results_size);
    uas_encode_uint32(out, 0); /* DiagnosticInfos */
    request_finish(asked, message->status);
}

static subscription *most_urgent(const session *user)
{
    subscription *best = NULL;
    for (subscription *owner = TAILQ_FIRST(&user->subscriptions); owner;
         owner = TAILQ_NEXT(owner, in_session))
        if (owner->is_due && server_now(user->server) >= owner->pause_end &&
            (!best || owner->priority > best->priority))
            best = owner;
    return best;
}

void publish_when_due(session *user)
{
    while (user->publish_request_count > 0 && user->connection->state == CONNECTION_OPEN &&
           !connection_is_congested(user->connection) && ledger_is_held(&user->ledger)) {
        subscription *owner = most_urgent(user);
        if (!owner)
            return;
        TAILQ_REMOVE(&user->subscriptions, owner, in_session);
        TAILQ_INSERT_TAIL(&user->subscriptions, owner, in_session);
        answer(owner, TAILQ_FIRST(&user->publish_requests));
        if (owner->farewell != UAS_GOOD)
            subscription_delete(owner);
    }
}

void publish_await_republish(session *user)
{
    for (subscription *owner = TAILQ_FIRST(&user->subscriptions); owner;
         owner = TAILQ_NEXT(owner, in_session))
        if (owner->farewell == UAS_GOOD)
            owner->pause_end = server_now(user->server) + REPUBLISH_PATIENCE_MS;
}

void publish_refuse_all(session *user, uas_status reason)
{
    while (user->publish_request_count > 0)
        request_finish(dequeue(TAILQ_FIRST(&user->publish_requests)), reason);
}

void publish_expire_requests(session *user)
{
    for (request *next = TAILQ_FIRST(&user->publish_requests); next;) {
        request *asked = next;
        next = TAILQ_NEXT(asked, link);
        uint32_t hint = asked->header.timeout_hint;
        if (hint && server_now(user->server) - asked->arrival_time > hint)
            request_finish(dequeue(asked), UAS_BAD_TIMEOUT);
    }
}

static uas_status acknowledge(session *user, const ua_subscription_acknowledgement *receipt)
{
    subscription *owner = subscription_of(user, receipt->subscription_id);
    if (!owner)
        return UAS_BAD_SUBSCRIPTION_ID_INVALID;
    sent_message *sent = find_sent(owner, receipt->sequence_number);
    if (!sent)
        return UAS_BAD_SEQUENCE_NUMBER_UNKNOWN;
    forget(owner, sent);
    return UAS_GOOD;
}

uas_status service_publish(request *asked)
{
    const ua_publish_request *body = asked->body;
    ua_publish_response *response = asked->response;
    session *user = asked->session;
    if (user->subscription_count == 0 && !subscriptions_are_left_behind(user))
        return UAS_BAD_NO_SUBSCRIPTION;
    if (body->subscription_acknowledgements_count > MAX_ACKNOWLEDGEMENTS)
        return UAS_BAD_TOO_MANY_OPERATIONS;
    ALLOCATE_RESULTS(asked, response->results, body->subscription_acknowledgements_count);
    for (uint32_t i = 0; i < response->results_count; i++)
        response->results[i] = acknowledge(user, &body->subscription_acknowledgements[i]);

    /* Part 4, 5.14.5: always more requests than Subscriptions. */
    if (user->publish_request_count >= MAX_PUBLISH_REQUESTS &&
        user->publish_request_count >= 2 * user->subscription_count)
        request_finish(dequeue(TAILQ_FIRST(&user->publish_requests)),
                       UAS_BAD_TOO_MANY_PUBLISH_REQUESTS);
    TAILQ_INSERT_TAIL(&user->publish_requests, asked, link);
    user->publish_request_count++;
    return ANSWER_LATER;
}

uas_status service_republish(request *asked)
{
    const ua_republish_request *body = asked->body;
    subscription *owner = NULL;
    CHECK(subscription_find(asked->session, body->subscription_id, &owner));
    const sent_message *sent = find_sent(owner, body->retransmit_sequence_number);
    owner->diagnostics.republish_request_count++;
    if (sent && cannot_take_republished(asked->session)) {
        owner->number_to_repeat = sent->sequence_number;
        owner->is_due = true;
        return UAS_BAD_MESSAGE_NOT_AVAILABLE;
    }
    if (!sent) {
        owner->pause_end = 0;
        return UAS_BAD_MESSAGE_NOT_AVAILABLE;
    }
    owner->diagnostics.republish_message_count++;
    uas_string message = ledger_read(&owner->ledger, sent->saved);
    uas_encode_bytes(request_stream(asked), message.data, message.length);
    return UAS_GOOD;
}

/* Only a Publish request can be taken back: any other that waits is already under way. */
uas_status service_cancel(request *asked)
{
    const ua_cancel_request *body = asked->body;
    ua_cancel_response *response = asked->response;
    for (request *next = TAILQ_FIRST(&asked->session->publish_requests); next;) {
        request *waiting = next;
        next = TAILQ_NEXT(waiting, link);
        if (waiting->header.request_handle == body->request_handle) {
            request_finish(dequeue(waiting), UAS_BAD_REQUEST_CANCELLED_BY_CLIENT);
            response->cancel_count++;
        }
    }
    return UAS_GOOD;
}
