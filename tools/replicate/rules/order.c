/* The order of messages. */
#include "tools/replicate/rules/order.h"

message log_successor(const message *head, message_kind kind)
{
    message next = {.kind = kind,
                    .flags = head->flags & MESSAGE_FORCED,
                    .number = head->number + 1,
                    .previous = head->checksum,
                    .term = head->term,
                    .place = head->place};
    memcpy(next.host, head->host, sizeof next.host);
    return next;
}

void log_reader_start(log_reader *self, const message *anchor)
{
    self->head = *anchor;
    self->head.body = NULL;
    self->head.size = 0;
    self->whole_size = 0;
    uas_encoder_rewind(&self->records, 0);
}

static bool continues(const message *head, const message *next)
{
    const bool ends_commits = next->kind == MESSAGE_COMMITS && !(next->flags & MESSAGE_MORE);
    if (next->kind > MESSAGE_BASE || next->previous != head->checksum ||
        !history_equal(next->term.history, head->term.history) ||
        next->term.origin != head->term.origin)
        return false;
    if (next->kind != MESSAGE_TERM && !term_equal(&next->term, &head->term))
        return false;
    if (next->piece && !(head->flags & MESSAGE_MORE && next->piece == head->piece + 1))
        return false;
    return ends_commits ? next->place.commit > head->place.commit
                        : place_equal(next->place, head->place);
}

log_verdict log_reader_take(log_reader *self, const message *next)
{
    if (next->number <= self->head.number)
        return LOG_OLD;
    if (next->number > self->head.number + 1)
        return LOG_EARLY;
    if (next->kind == MESSAGE_TERM && next->term.origin == next->number)
        return LOG_NEW_HISTORY;
    if (!continues(&self->head, next))
        return LOG_BROKEN;

    if (next->piece == 0)
        uas_encoder_rewind(&self->records, self->whole_size);
    if (next->kind == MESSAGE_COMMITS && next->size)
        uas_encode_bytes(&self->records, next->body, next->size);
    if (uas_is_bad(self->records.status))
        return LOG_TOO_LARGE;
    if (!(next->flags & MESSAGE_MORE))
        self->whole_size = self->records.size;
    self->head = *next;
    self->head.body = NULL;
    self->head.size = 0;
    return LOG_TAKEN;
}

void log_reader_drop_whole(log_reader *self)
{
    enum {
        KEPT_SIZE = 4 << 20
    };
    const size_t rest = self->records.size - self->whole_size;
    if (rest && self->whole_size)
        memmove(self->records.data, self->records.data + self->whole_size, rest);
    if (!rest && self->whole_size > KEPT_SIZE)
        uas_encoder_free(&self->records);
    uas_encoder_rewind(&self->records, rest);
    self->whole_size = 0;
}

void live_order_spoil(live_order *self)
{
    self->is_filling = self->is_whole = false;
}

live_verdict live_order_judge(live_order *self, const message *next)
{
    if (next->kind != MESSAGE_LIVE || !term_equal(&next->term, &self->term) ||
        next->number < self->next)
        return LIVE_DROP;
    const bool is_due = next->number == self->next && next->piece == self->piece;
    if (!is_due) {
        const uint64_t oldest_kept = next->previous;
        if (self->next && next->number > self->next && oldest_kept <= self->next)
            return LIVE_ASK_AGAIN;
        if (next->piece)
            return LIVE_DROP;
        live_order_spoil(self);
    }
    self->next = next->number + 1;
    self->piece = next->flags & MESSAGE_MORE ? next->piece + 1 : 0;
    self->is_filling |= (next->flags & MESSAGE_ALL_BEGIN) != 0;
    if (next->flags & MESSAGE_ALL_END) {
        self->is_whole |= self->is_filling;
        self->is_filling = false;
    }
    return is_due ? LIVE_TAKE : LIVE_TAKE_AFTER_LOSS;
}
