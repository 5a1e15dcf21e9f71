/* Following the log: applying its commits in order, and taking over when the view says so. */
#include "tools/replicate/member.h"

enum {
    POLL_MS = 50,
    MOST_UNREAD_BYTES = 32 << 20,
    APPLY_AFTER_BYTES = 1 << 20, /* commits that are applied together are synced together */
    NEWS_AT_ONCE = 256,
    LOST_PAUSE_MS = 250, /* the same failure may come again */
    HANDOVER_MS = 2000
};

typedef struct follower {
    member *member;
    bool is_lost;         /* the place has to be found again */
    bool is_behind;       /* news has come that others must precede */
    uint64_t term_number; /* of the last term whose first message it has read */
} follower;

bool follow_set_role(member *self, uas_replica_role role)
{
    if (role == UAS_REPLICA && uas_role_in_group(self->space) == role && !self->has_role_failed)
        return true;
    self->has_role_failed = uas_is_bad(uas_replicator_set_role(self->replicator, role));
    if (self->has_role_failed)
        member_worry(self, CONCERN_SPACE, "The space cannot change its role: %s.",
                     uas_last_error());
    else
        member_relieve(self, CONCERN_SPACE);
    return !self->has_role_failed;
}

static void fail_to_apply(member *self, uas_status status)
{
    if (status == UAS_BAD_SEQUENCE_NUMBER_INVALID)
        self->has_forked = true;
    else if (status == UAS_BAD_DECODING_ERROR)
        log_suspect(self, FAULT_DAMAGE);
    else
        member_worry(self, CONCERN_SPACE, "The space cannot take the log's next commit: %s.",
                     status == UAS_BAD_OUT_OF_MEMORY ? home_explain_size().text : uas_last_error());
}

static void apply_whole(follower *self)
{
    member *of = self->member;
    log_reader *reader = &of->reader;
    const bool is_foreign = strcmp(reader->head.host, of->config.host) != 0;
    if (is_foreign && !follow_set_role(of, UAS_REPLICA)) {
        self->is_lost = true;
        return;
    }
    if (reader->whole_size) {
        uas_status status =
            uas_replicator_apply(of->replicator, reader->records.data, reader->whole_size);
        const uas_log_place place = member_state(of).place;
        if (status == UAS_GOOD && !place_equal(place, reader->head.place))
            status = UAS_BAD_SEQUENCE_NUMBER_INVALID;
        log_reader_drop_whole(reader);
        if (status != UAS_GOOD) {
            fail_to_apply(of, status);
            self->is_lost = true;
            return;
        }
        member_lock(of);
        of->applied_commit = place.commit;
        pthread_cond_broadcast(&of->changed);
        member_unlock(of);
    }
    member_advance(of, &reader->head);
}

static log_verdict take(follower *self, const message *next)
{
    member *of = self->member;
    const log_verdict verdict = log_reader_take(&of->reader, next);
    if (verdict == LOG_TAKEN && next->kind == MESSAGE_TERM)
        self->term_number = next->number;
    if (verdict == LOG_TAKEN && of->reader.whole_size >= APPLY_AFTER_BYTES)
        apply_whole(self);
    if (verdict == LOG_TOO_LARGE) {
        member_worry(of, CONCERN_SPACE, "There is not enough memory for the log's next commit.");
        self->is_lost = true;
    }
    return verdict;
}

static bool take_stored(void *context, uint64_t sequence, const uas_encoder *bytes)
{
    follower *self = context;
    member *of = self->member;
    message next;
    uas_status status = bytes ? message_decode(bytes->data, bytes->size, &next) : UAS_BAD_NOT_FOUND;
    if (status == UAS_GOOD && next.number != sequence)
        status = UAS_BAD_DECODING_ERROR;
    const log_verdict verdict = status == UAS_GOOD ? take(self, &next) : LOG_BROKEN;
    /* If the message was only trimmed, or the history replaced, the survey ends the suspicion. */
    if (status != UAS_GOOD)
        log_suspect_unread(of, status);
    else if (verdict == LOG_BROKEN)
        log_suspect(of, FAULT_FORK);
    self->is_lost |= verdict != LOG_TAKEN;
    return !self->is_lost && !member_must_stop(of);
}

/* Returns whether the space has all that the log had a moment ago. */
static bool catch_up(follower *self)
{
    member *of = self->member;
    const log_standing standing = log_compare(of);
    self->is_lost |= standing == LOG_ALTERED;
    if (standing == LOG_LONGER) {
        stream_read(&of->log, STREAM_LOG, of->reader.head.number + 1, of->log_state.last,
                    take_stored, self);
        if (!self->is_lost || of->reader.whole_size)
            apply_whole(self);
    }
    if (self->is_lost || standing == LOG_UNREACHABLE || of->reader.head.number < of->log_state.last)
        return false;
    self->is_behind = false;
    /* It is in the log's history, so any relaxed commits of its own have reached the log. */
    of->may_be_ahead = false;
    log_suspect(of, FAULT_NONE);
    member_relieve(of, CONCERN_SPACE);
    return true;
}

/* News is only a short cut: whatever is odd about it is settled from the log itself. */
static void read_news(follower *self)
{
    member *of = self->member;
    const uint64_t before = of->reader.head.number;
    letter news;
    for (int count = 0; count < NEWS_AT_ONCE && !self->is_lost &&
                        inbox_next(of->news, count ? 0 : POLL_MS, &news) == BUS_DONE;
         count++) {
        message next;
        if (message_decode(news.bytes, news.size, &next) == UAS_GOOD) {
            const log_verdict verdict = take(self, &next);
            self->is_behind |= verdict != LOG_TAKEN && verdict != LOG_OLD;
        }
        letter_free(&news);
    }
    if (!self->is_lost && of->reader.head.number != before)
        apply_whole(self);
}

static void receive_live_records(follower *self)
{
    member *of = self->member;
    const message *head = &of->reader.head;
    if (uas_role_in_group(of->space) != UAS_REPLICA || head->term.instance == of->view.instance ||
        (of->receiver.is_running && term_equal(&of->receiver.term.term, &head->term)))
        return;
    task_stop(&of->receiver);
    of->receiver.is_at_term = self->term_number == head->term.number;
    task_start(&of->receiver, of, live_receive_run);
}

static bool wants_term(member *self)
{
    const bool is_asked_to = member_wish(self, false) == UAS_PROMOTE_SAFELY;
    member_lock(self);
    const bool is_wanted = view_takes_over(&self->view, is_asked_to, cli_now_ms());
    member_unlock(self);
    return is_wanted;
}

/* Whether the primary's heartbeats are ahead of the news, or have stopped. */
static bool is_uneasy(follower *self)
{
    member *of = self->member;
    member_lock(of);
    const view *known = &of->view;
    const bool is_heard = is_recent(known->primary_heard_at, GRACE_MS, cli_now_ms());
    const bool lacks_news = known->newest_number > known->head.number;
    if (is_heard)
        of->view.may_resume = false;
    member_unlock(of);
    if (is_heard) /* though it may have this host's name */
        self->is_lost |= !follow_set_role(of, UAS_REPLICA);
    return !is_heard || lacks_news;
}

/* A primary that is stopped stays until its successor is known, to leave a replica behind. */
static bool must_stop(member *self, uint64_t handover_end)
{
    if (!handover_end)
        return member_must_stop(self);
    return cli_now_ms() >= handover_end || uas_role_in_group(self->space) == UAS_REPLICA;
}

next_step follow(member *of)
{
    follower self = {.member = of, .is_behind = true};
    const uint64_t handover_end = of->view.is_leaving ? cli_now_ms() + HANDOVER_MS : 0;
    next_step step = STEP_SURVEY;
    of->news =
        inbox_open(of->control, group_subject(of->config.group, "news.*").text, MOST_UNREAD_BYTES);
    of->looked_at = 0;
    while (of->news && step != STEP_LEAD && !self.is_lost && !must_stop(of, handover_end) &&
           !home_is_gone(of) && member_wish(of, false) != UAS_PROMOTE_BY_FORCE) {
        const bool is_urgent = is_uneasy(&self) || self.is_behind;
        const uint64_t interval = is_urgent ? RETRY_MS : LOOK_INTERVAL_MS;
        const bool is_due = !is_recent(of->looked_at, interval, cli_now_ms()) || wants_term(of);
        if (is_due && catch_up(&self) && wants_term(of)) {
            if (!log_begin_term(of, log_successor(&of->reader.head, MESSAGE_TERM)))
                break;
            step = STEP_LEAD;
        } else if (!self.is_lost) {
            receive_live_records(&self);
            read_news(&self);
        }
    }
    inbox_close(of->news);
    of->news = NULL;
    if (step != STEP_LEAD)
        cli_sleep(self.is_lost ? LOST_PAUSE_MS : RETRY_MS);
    return step;
}
