/* Publish requests, and the order of what they bring. A message counts only in its turn: one that
 * comes after a gap is not acknowledged, and is asked for again behind those that were missed. So
 * no older value overwrites a newer one, and no Event is raised twice. */
#include "tools/mirror/mirror.h"

enum {
    MOST_WAITING = 10,
    MAX_DENIALS = 3,
    RETRY_MS = 500,
    MAX_REPUBLISHED = 10000
};

static uint32_t number_after(uint32_t number)
{
    return number == UINT32_MAX ? 1 : number + 1;
}

static bool is_after(uint32_t number, uint32_t other)
{
    return number != other && number - other < INT32_MAX;
}

static void lose(subscriptions *subs, uas_status why)
{
    subs->lost_for = uas_is_bad(why) ? why : UAS_BAD_NO_SUBSCRIPTION;
}

void subscriptions_deliver(mirror *self, const ua_notification_message *message)
{
    subscriptions *subs = &self->subscriptions;
    for (uint32_t i = 0; i < message->notification_data_count; i++) {
        const uas_extension_object *data = &message->notification_data[i];
        uas_decoder in = codec_decoder(data->body);
        uas_status status = UAS_GOOD;
        if (codec_holds(data, &ua_data_change_notification_type))
            status = values_take_changes(self, data->body);
        else if (codec_holds(data, &ua_event_notification_list_type))
            status = events_take(self, data);
        else if (codec_holds(data, &ua_status_change_notification_type))
            lose(subs, uas_decode_uint32(&in));
        if (status != UAS_GOOD)
            lose(subs, status);
    }
}

static void accept_message(mirror *self, source_subscription *sub,
                           const ua_notification_message *message)
{
    sub->has_spoken = true;
    sub->expected = number_after(message->sequence_number);
    if (!is_after(sub->needed, sub->expected))
        sub->needed = sub->expected;
    LIST_PUSH(&self->subscriptions.receipts,
              (ua_subscription_acknowledgement){sub->id, message->sequence_number});
    subscriptions_deliver(self, message);
}

static bool is_available(const ua_publish_response *response, uint32_t number)
{
    for (uint32_t i = 0; i < response->available_sequence_numbers_count; i++) {
        if (response->available_sequence_numbers[i] == number)
            return true;
    }
    return false;
}

/* Not every server starts at 1, or numbers its keep-alives as it should. */
static void take_response(mirror *self, source_subscription *sub,
                          const ua_publish_response *response)
{
    const ua_notification_message *message = &response->notification_message;
    const uint32_t number = message->sequence_number;
    const bool has_data = message->notification_data_count > 0;
    const bool is_first = !sub->has_spoken && !sub->is_resumed;
    sub->heard_at = cli_now_ms();
    if (has_data && (number == sub->expected || is_first)) {
        accept_message(self, sub, message);
    } else if (is_after(number, sub->expected) &&
               (has_data || sub->is_resumed || is_available(response, sub->expected))) {
        const uint32_t needed = has_data ? number_after(number) : number;
        sub->needed = is_after(needed, sub->needed) ? needed : sub->needed;
        self->subscriptions.has_gap = true;
        return;
    } else if (has_data &&
               codec_holds(message->notification_data, &ua_status_change_notification_type)) {
        subscriptions_deliver(self, message);
    }
    sub->is_resumed &= response->more_notifications;
}

static void take_refusal(subscriptions *subs, uas_status result)
{
    if (result == UAS_BAD_TOO_MANY_PUBLISH_REQUESTS)
        subs->most_waiting = subs->waiting ? subs->waiting : 1;
    if (result != UAS_BAD_TOO_MANY_PUBLISH_REQUESTS && result != UAS_BAD_TIMEOUT &&
        subs->is_publishing && subs->count > 0 && subs->waiting == 0 &&
        ++subs->denials >= MAX_DENIALS)
        lose(subs, result);
    if (subs->waiting == 0 || result != UAS_BAD_TOO_MANY_PUBLISH_REQUESTS)
        subs->publish_at = cli_now_ms() + RETRY_MS;
}

static void on_published(void *context, uas_status result, uas_decoder *body)
{
    mirror *self = context;
    subscriptions *subs = &self->subscriptions;
    ua_publish_response response;
    subs->waiting--;
    if (self->source.line.failure)
        return;
    uas_arena_reset(&subs->arena);
    if (result == UAS_GOOD)
        codec_decode(body, &ua_publish_response_type, &subs->arena, &response);
    if (result != UAS_GOOD || body->status != UAS_GOOD) {
        take_refusal(subs, result ? result : body->status);
        return;
    }
    subs->denials = subs->fruitless = 0;
    for (uint32_t i = 0; i < subs->count; i++) {
        if (subs->all[i].id == response.subscription_id)
            take_response(self, &subs->all[i], &response);
    }
}

uint64_t subscriptions_tend(mirror *self)
{
    subscriptions *subs = &self->subscriptions;
    const uint64_t now = cli_now_ms();
    if (!subs->is_publishing || subs->count == 0 || subs->lost_for)
        return UINT64_MAX;
    /* Silence counts only while requests are waiting, and other answers are coming in. */
    for (uint32_t i = 0; i < subs->count; i++) {
        source_subscription *sub = &subs->all[i];
        if (subs->waiting == 0 && subs->publish_at <= sub->heard_at)
            sub->heard_at = now;
        if (self->source.line.heard_at > sub->heard_at + sub->patience_ms &&
            !self->source.is_probing)
            lose(subs, UAS_BAD_TIMEOUT);
    }
    if (subs->has_gap || now < subs->publish_at)
        return subs->has_gap ? UINT64_MAX : subs->publish_at;
    const uint32_t most =
        clamp(subs->count + 2, 1, subs->most_waiting ? subs->most_waiting : MOST_WAITING);
    while (subs->waiting < most) {
        const ua_publish_request body = {subs->receipts.items, (uint32_t)subs->receipts.count};
        const exchange_request request = {EXCHANGE_OF(publish, &body), .answer = on_published,
                                          .context = self, .may_linger = true};
        subs->receipts.count = 0;
        if (exchange_post(&self->source.line, &request) != UAS_GOOD)
            break;
        subs->waiting++;
    }
    return UINT64_MAX;
}

static uas_status republish(mirror *self, source_subscription *sub)
{
    for (unsigned count = 0; count < MAX_REPUBLISHED; count++) {
        const ua_republish_request body = {sub->id, sub->expected};
        ua_republish_response response;
        uas_arena_reset(&self->source.arena);
        const uas_status status =
            EXCHANGE_CALL(&self->source.line, republish, &body, &self->source.arena, &response);
        CHECK(cli_stop_requested() ? UAS_BAD_SHUTDOWN : self->source.line.failure);
        if (sub->expected != body.retransmit_sequence_number)
            continue; /* a waiting Publish has brought it */
        if (status == UAS_BAD_SUBSCRIPTION_ID_INVALID)
            lose(&self->subscriptions, status);
        if (status != UAS_GOOD || response.notification_message.notification_data_count == 0 ||
            response.notification_message.sequence_number != sub->expected)
            break;
        accept_message(self, sub, &response.notification_message);
    }
    if (is_after(sub->needed, sub->expected))
        lose(&self->subscriptions, UAS_BAD_MESSAGE_NOT_AVAILABLE);
    return UAS_GOOD;
}

uas_status subscriptions_catch_up(mirror *self)
{
    subscriptions *subs = &self->subscriptions;
    for (uint32_t i = 0; i < subs->count; i++) {
        if (subs->all[i].is_resumed || is_after(subs->all[i].needed, subs->all[i].expected))
            CHECK(republish(self, &subs->all[i]));
    }
    subs->has_gap = false;
    for (uint32_t i = 0; i < subs->count && subs->lost_for == UAS_GOOD; i++)
        subs->has_gap |= is_after(subs->all[i].needed, subs->all[i].expected);
    return UAS_GOOD;
}

bool subscriptions_are_current(const subscriptions *self)
{
    for (uint32_t i = 0; i < self->count; i++) {
        if (self->all[i].is_resumed)
            return false;
    }
    return !self->has_gap && self->lost_for == UAS_GOOD;
}
