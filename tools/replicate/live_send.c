/* The primary's live records. Their bytes are copied once, into a message that is also kept for a
 * replica that has missed it. Whatever replicas ask for, the rate of the answers is bounded. */
#include "tools/replicate/member.h"

enum {
    ROUND_MS = 10,
    SIGN_OF_LIFE_MS = 100,
    KEPT_MESSAGES = 512,
    KEPT_BYTES = 8 << 20,
    REPEAT_INTERVAL_MS = 200,
    ALL_INTERVAL_MS = 500,       /* from the end of one round of all values to the next */
    ALL_BYTES_PER_MS = 48 << 10, /* the pace of such a round */
    MOST_UNREAD_BYTES = 64 << 10
};

typedef struct sender {
    task *task;
    member *member;
    subject to;
    inbox *asks;
    uas_encoder kept[KEPT_MESSAGES]; /* by number */
    size_t kept_bytes;
    uint64_t oldest; /* the numbers that are kept */
    uint64_t next;
    uint64_t sent_at;
    uint64_t repeat_from; /* or 0 */
    uint64_t repeated_at;
    bool is_all_wanted;
    uint64_t all_ended_at;
} sender;

static void send_kept(sender *self, uint64_t number)
{
    const uas_encoder *bytes = &self->kept[number % KEPT_MESSAGES];
    bus_send(self->member->bulk, &(envelope){.subject = self->to.text}, bytes->data, bytes->size);
}

/* Returns an encoder for the next message; if it can, one whose memory is at hand. */
static uas_encoder make_room(sender *self, size_t size)
{
    uas_encoder spare = {0};
    while (self->oldest < self->next &&
           (self->next - self->oldest == KEPT_MESSAGES || self->kept_bytes + size > KEPT_BYTES)) {
        uas_encoder *oldest = &self->kept[self->oldest++ % KEPT_MESSAGES];
        self->kept_bytes -= oldest->size;
        uas_encoder_free(&spare);
        spare = *oldest;
        *oldest = (uas_encoder){0};
    }
    if (spare.size > 2 * (size + MESSAGE_MAX_HEADER_SIZE))
        uas_encoder_free(&spare);
    return spare;
}

static void send_piece(sender *self, message *piece)
{
    uas_encoder bytes = make_room(self, piece->size);
    piece->number = self->next;
    piece->previous = self->oldest;
    const bool is_made = message_encode(piece, &bytes);
    self->kept[self->next++ % KEPT_MESSAGES] = bytes;
    self->kept_bytes += bytes.size;
    self->sent_at = cli_now_ms();
    if (is_made)
        send_kept(self, piece->number);
}

static void send_records(sender *self, const uas_records *records, uint32_t flags)
{
    const size_t most = bus_piece_size(self->member->bulk);
    message piece = self->task->term;
    piece.kind = MESSAGE_LIVE;
    piece.place = (uas_log_place){.commit = records->size ? records->before.commit : 0};
    piece.body = records->bytes;
    size_t left = records->size;
    for (piece.piece = 0; left > most; piece.piece++) {
        piece.flags = flags | MESSAGE_MORE;
        piece.size = most;
        send_piece(self, &piece);
        piece.body += most;
        left -= most;
    }
    piece.flags = flags;
    piece.size = left;
    send_piece(self, &piece);
}

/* Waits until `end`, and meanwhile does what replicas ask. */
static void serve_until(sender *self, uint64_t end)
{
    uint64_t now = cli_now_ms();
    do {
        letter asked;
        message ask;
        if (inbox_next(self->asks, end > now ? end - now : 0, &asked) == BUS_DONE &&
            message_decode(asked.bytes, asked.size, &ask) == UAS_GOOD && ask.kind == MESSAGE_ASK &&
            term_equal(&ask.term, &self->task->term.term)) {
            self->is_all_wanted |= ask.number == 0;
            if (ask.number >= self->oldest &&
                (!self->repeat_from || ask.number < self->repeat_from))
                self->repeat_from = ask.number;
        }
        letter_free(&asked);
        now = cli_now_ms();
        if (self->repeat_from && !is_recent(self->repeated_at, REPEAT_INTERVAL_MS, now)) {
            for (uint64_t number = self->repeat_from > self->oldest ? self->repeat_from
                                                                    : self->oldest;
                 number < self->next; number++)
                send_kept(self, number);
            self->repeat_from = 0;
            self->repeated_at = now = cli_now_ms();
        }
    } while (now < end);
}

static bool send_round(sender *self, bool is_of_all)
{
    const uint64_t began = cli_now_ms();
    uint32_t flags = is_of_all ? MESSAGE_ALL_BEGIN : 0;
    size_t sent = 0;
    for (;;) {
        const uas_records *records = NULL;
        if (uas_is_bad(uas_replicator_gather(self->member->replicator, flags != 0, &records))) {
            member_worry(self->member, CONCERN_LIVE, "Live values cannot be gathered: %s.",
                         uas_last_error());
            return false;
        }
        if (!records->size)
            break;
        send_records(self, records, flags);
        flags = 0;
        sent += records->size;
        if (is_of_all && self->task->must_stop)
            return false;
        if (is_of_all)
            serve_until(self, began + sent / ALL_BYTES_PER_MS);
    }
    if (is_of_all) {
        send_records(self, &(uas_records){0}, flags | MESSAGE_ALL_END);
        self->all_ended_at = cli_now_ms();
        member_relieve(self->member, CONCERN_LIVE);
    } else if (!is_recent(self->sent_at, SIGN_OF_LIFE_MS, cli_now_ms())) {
        send_records(self, &(uas_records){0}, 0);
    }
    return true;
}

void live_send_run(task *of)
{
    member *host = of->member;
    sender self = {.task = of,
                   .member = host,
                   .to = group_subject(host->config.group, "live"),
                   .oldest = 1,
                   .next = 1,
                   .is_all_wanted = true};
    const subject asks = group_subject(host->config.group, "ask");
    while (!self.asks && !of->must_stop)
        if (!(self.asks = inbox_open(host->bulk, asks.text, MOST_UNREAD_BYTES)))
            task_sleep(of, RETRY_MS);
    /* One more round after the word to stop, so that a successor has the last values. */
    for (bool is_last = false; self.asks && !is_last;) {
        const uint64_t began = cli_now_ms();
        is_last = of->must_stop;
        const bool is_of_all =
            self.is_all_wanted && !is_last && !is_recent(self.all_ended_at, ALL_INTERVAL_MS, began);
        self.is_all_wanted &= !is_of_all;
        if (!send_round(&self, is_of_all)) {
            self.is_all_wanted = true;
            task_sleep(of, ALL_INTERVAL_MS);
        }
        serve_until(&self, is_last ? 0 : began + ROUND_MS);
    }
    inbox_close(self.asks);
    for (size_t i = 0; i < KEPT_MESSAGES; i++)
        uas_encoder_free(&self.kept[i]);
}
