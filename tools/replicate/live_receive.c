/* A replica's live records, for one term. They are applied in their order, straight from the
 * message, once the space has the commit that they need. */
#include "tools/replicate/member.h"

enum {
    POLL_MS = 50,
    MOST_UNREAD_BYTES = 64 << 20,
    ASK_AGAIN_MS = 100,
    ASK_ALL_MS = 500, /* doubled each time, so that a slow replica does not slow the others */
    WORRYING_ASKS = 4,
    MOST_DOUBLINGS = 5,
    LAST_RECORDS_MS = 100
};

typedef struct receiver {
    task *task;
    member *member;
    live_order order;
    uas_encoder pieces;
    bool has_gap;
    uint64_t asked_at;
    uint64_t asked_all_at;
    unsigned asks_for_all; /* since it last had whole values */
    bool has_failed;
} receiver;

/* For the messages from `number` on, or with 0 for a round of all values. */
static void ask(receiver *self, uint64_t number)
{
    const member_config *config = &self->member->config;
    message asking = {.kind = MESSAGE_ASK, .number = number, .term = self->order.term};
    uint8_t room[2 * MESSAGE_MAX_HEADER_SIZE];
    uas_encoder bytes = uas_encoder_over(room, sizeof room);
    const subject to = group_subject(config->group, "ask");
    (void)snprintf(asking.host, sizeof asking.host, "%s", config->host);
    if (message_encode(&asking, &bytes))
        bus_send(self->member->bulk, &(envelope){.subject = to.text}, bytes.data, bytes.size);
}

static bool await_commit(receiver *self, uint64_t commit)
{
    member *of = self->member;
    member_lock(of);
    while (of->applied_commit < commit && !self->task->must_stop)
        member_wait(of, POLL_MS);
    const bool is_there = of->applied_commit >= commit;
    member_unlock(of);
    return is_there;
}

static void set_values_at(member *of, uint64_t when)
{
    member_lock(of);
    of->view.values_at = when;
    member_unlock(of);
}

static void note_loss(member *of)
{
    set_values_at(of, 0);
    uas_replicator_note_loss(of->replicator);
}

static void lose(receiver *self)
{
    live_order_spoil(&self->order);
    note_loss(self->member);
}

static void apply(receiver *self, const message *last, const void *bytes, size_t size)
{
    member *of = self->member;
    if (!await_commit(self, last->place.commit)) {
        lose(self);
    } else if (uas_is_bad(uas_replicator_apply(of->replicator, bytes, size))) {
        member_worry(of, CONCERN_LIVE, "Live values cannot be applied: %s.", uas_last_error());
        self->has_failed = true;
        lose(self);
    }
}

static void take(receiver *self, const message *next)
{
    const bool is_in_pieces = next->piece || next->flags & MESSAGE_MORE;
    if (!is_in_pieces) {
        if (next->size)
            apply(self, next, next->body, next->size);
        return;
    }
    if (!next->piece)
        uas_encoder_rewind(&self->pieces, 0);
    uas_encode_bytes(&self->pieces, next->body, next->size);
    if (next->flags & MESSAGE_MORE)
        return;
    if (self->pieces.status == UAS_GOOD)
        apply(self, next, self->pieces.data, self->pieces.size);
    else
        lose(self);
    uas_encoder_free(&self->pieces);
}

static void heal(receiver *self, uint64_t now)
{
    if (self->order.is_whole && (self->has_failed || self->asks_for_all)) {
        member_relieve(self->member, CONCERN_LIVE);
        self->has_failed = false;
        self->asks_for_all = 0;
    }
    const unsigned doublings =
        self->asks_for_all < MOST_DOUBLINGS ? self->asks_for_all : MOST_DOUBLINGS;
    if (self->order.is_whole || self->order.is_filling ||
        is_recent(self->asked_all_at, (uint64_t)ASK_ALL_MS << doublings, now))
        return;
    if (++self->asks_for_all == WORRYING_ASKS && !self->has_failed)
        member_worry(self->member, CONCERN_LIVE,
                     "This host keeps missing live values; it or its network is too slow.");
    self->asked_all_at = now;
    ask(self, 0);
}

static void receive(receiver *self, const message *next)
{
    member *of = self->member;
    const live_verdict verdict = live_order_judge(&self->order, next);
    if (verdict == LIVE_DROP)
        return;
    self->has_gap = verdict == LIVE_ASK_AGAIN;
    if (self->has_gap) {
        if (!is_recent(self->asked_at, ASK_AGAIN_MS, cli_now_ms())) {
            self->asked_at = cli_now_ms();
            ask(self, self->order.next);
        }
        return;
    }
    if (verdict == LIVE_TAKE_AFTER_LOSS)
        note_loss(of);
    take(self, next);

    const uint64_t now = cli_now_ms();
    if (self->order.is_whole)
        set_values_at(of, now);
    heal(self, now);
}

static bool receive_next(receiver *self, inbox *from, uint64_t timeout_ms)
{
    letter found;
    message next;
    if (inbox_next(from, timeout_ms, &found) != BUS_DONE)
        return false;
    if (message_decode(found.bytes, found.size, &next) == UAS_GOOD)
        receive(self, &next);
    letter_free(&found);
    return true;
}

void live_receive_run(task *of)
{
    member *host = of->member;
    receiver self = {
        .task = of, .member = host, .order = {.term = of->term.term, .next = of->is_at_term}};
    const subject live = group_subject(host->config.group, "live");
    inbox *records = NULL;
    while (!of->must_stop) {
        records = records ? records : inbox_open(host->bulk, live.text, MOST_UNREAD_BYTES);
        if (records)
            receive_next(&self, records, POLL_MS);
        else
            task_sleep(of, RETRY_MS);
    }
    /* What the primary sent last may still be unread. */
    const uint64_t stopped_at = cli_now_ms();
    bool has_more = records != NULL;
    while (has_more && is_recent(stopped_at, LAST_RECORDS_MS, cli_now_ms()))
        has_more = receive_next(&self, records, 0);
    if (self.has_gap || has_more)
        note_loss(host);
    member_relieve(host, CONCERN_LIVE);
    inbox_close(records);
    uas_encoder_free(&self.pieces);
}
