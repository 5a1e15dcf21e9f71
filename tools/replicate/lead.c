/* Leading: writing the space's commits to the log, until the log has a message of another's. */
#include "tools/replicate/member.h"

enum {
    TAKE_MS = 50,
    DRAIN_MS = 3000
};

static bool is_in_touch(member *self)
{
    member_lock(self);
    const bool is = view_touch_ms(&self->view, cli_now_ms()) > 0;
    member_unlock(self);
    return is;
}

/* This host's programs learn of it at once; the other hosts do so only if it is ready. */
static void report_ready(member *self, bool is_ready)
{
    member_lock(self);
    self->view.is_ready = is_ready;
    member_unlock(self);
    pulse_report(self, is_ready);
}

static bool has_lately_answered(member *self, uint64_t span)
{
    member_lock(self);
    const uint64_t now = cli_now_ms();
    const bool has = is_recent(self->view.log_answers.last, span, now) &&
                     !self->concerns[CONCERN_LOG][0] &&
                     !is_recent(self->view.later_term_at, LAPSE_MS, now);
    member_unlock(self);
    return has;
}

/* Returns false once the log is seen to have gone on without this host. */
static bool is_still_primary(member *self)
{
    if (has_lately_answered(self, LOOK_INTERVAL_MS) ||
        is_recent(self->looked_at, RETRY_MS, cli_now_ms()))
        return true;
    const log_standing standing = log_compare(self);
    /* A leader that has just been replaced may not have the head. The fence holds meanwhile. */
    return standing == LOG_AT_HEAD || standing == LOG_UNREACHABLE ||
           (standing == LOG_ALTERED && cli_sleep(GRACE_MS) && log_compare(self) != LOG_ALTERED &&
            self->log_state.last <= self->reader.head.number);
}

/* What has not been sent can still fail for certain, so nothing goes to a log that is silent. */
static uas_status append_when_reachable(member *self, message *next, uint64_t deadline)
{
    const uint64_t began = cli_now_ms();
    for (;;) {
        if (has_lately_answered(self, LAPSE_MS)) {
            const uas_status status = log_append(self, next, deadline);
            if (status != UAS_BAD_NO_COMMUNICATION || self->log.is_refused)
                return status;
        }
        if (!is_still_primary(self))
            return UAS_BAD_SEQUENCE_NUMBER_INVALID;
        if (has_lately_answered(self, LAPSE_MS) && is_recent(began, RETRY_MS, cli_now_ms()))
            continue;
        if (!is_in_touch(self) || !is_recent(began, ELECTION_MS, cli_now_ms()) ||
            member_must_stop(self))
            return UAS_BAD_NO_COMMUNICATION;
        cli_sleep(RETRY_MS);
    }
}

/* As log_append(). The commits count only once their last piece is there. */
static uas_status append_commits(member *self, const uas_records *commits, uint64_t deadline)
{
    const size_t most = bus_piece_size(self->control);
    size_t done = 0;
    for (uint32_t piece = 0;; piece++) {
        message next = log_successor(&self->reader.head, MESSAGE_COMMITS);
        const bool is_last = commits->size - done <= most;
        next.piece = piece;
        next.body = (const uint8_t *)commits->bytes + done;
        next.size = is_last ? commits->size - done : most;
        if (is_last)
            next.place = commits->after;
        else
            next.flags |= MESSAGE_MORE;
        const uas_status status = append_when_reachable(self, &next, deadline);
        if (status == UAS_UNCERTAIN && !is_last)
            return UAS_BAD_SEQUENCE_NUMBER_INVALID;
        if (status != UAS_GOOD || is_last)
            return status;
        done += next.size;
    }
}

/* Each of the next three returns whether the term goes on. */

static bool pass_on_commits(member *self)
{
    const uas_records *commits = NULL;
    const uas_status taken = uas_replicator_take(self->replicator, TAKE_MS, &commits);
    if (taken != UAS_GOOD)
        return taken == UAS_BAD_TIMEOUT;
    uas_status status = UAS_BAD_SEQUENCE_NUMBER_INVALID;
    if (place_equal(commits->before, self->reader.head.place))
        status = append_commits(self, commits, 0);
    if (status == UAS_GOOD) {
        uas_replicator_answer(self->replicator, status, "");
        return true;
    }
    char reason[BUS_REASON_SIZE + 32];
    (void)snprintf(reason, sizeof reason, "the log cannot be reached: %s", self->log.reason);
    if (status == UAS_BAD_NO_COMMUNICATION) {
        uas_replicator_answer(self->replicator, status, reason);
        return true;
    }
    /* Out of touch first, so that no other commit is offered after this answer. */
    report_ready(self, false);
    if (status == UAS_UNCERTAIN)
        uas_replicator_answer(self->replicator, status, "the log has not said that it has it");
    else
        uas_replicator_answer(self->replicator, UAS_BAD_NO_COMMUNICATION,
                              "this host has lost its term as the primary");
    return false;
}

/* `sending` keeps what the log has not taken yet. */
static bool pass_on_queue(member *self, uas_encoder *sending, uas_log_place *end, uint64_t deadline)
{
    member_lock(self);
    if (!sending->size && !self->queue.size && !deadline)
        member_wait(self, TAKE_MS);
    if (!sending->size) {
        const uas_encoder empty = *sending;
        *sending = self->queue;
        self->queue = empty;
        *end = self->queue_end;
    }
    member_unlock(self);
    if (!sending->size)
        return !deadline;
    const uas_records commits = {.bytes = sending->data, .size = sending->size, .after = *end};
    const uas_status status = append_commits(self, &commits, deadline);
    if (status == UAS_GOOD)
        uas_encoder_rewind(sending, 0);
    else
        cli_sleep(RETRY_MS);
    return status == UAS_GOOD || (status == UAS_BAD_NO_COMMUNICATION && !deadline);
}

static bool pass_on_base(member *self)
{
    member_lock(self);
    const base offered = self->offered_base;
    member_unlock(self);
    /* A checkpoint may show relaxed commits that the log has yet to get. */
    if (!offered.id || offered.place.commit > self->reader.head.place.commit ||
        !has_lately_answered(self, LAPSE_MS))
        return true;
    uint8_t room[2 * sizeof offered];
    uas_encoder body = uas_encoder_over(room, sizeof room);
    base_encode(&offered, &body);
    message next = log_successor(&self->reader.head, MESSAGE_BASE);
    next.body = body.data;
    next.size = body.size;
    const uas_status status = log_append(self, &next, 0);
    member_lock(self);
    if (status == UAS_GOOD)
        self->offered_base.id = 0;
    member_unlock(self);
    return status == UAS_GOOD || status == UAS_BAD_NO_COMMUNICATION;
}

static bool begin(member *self)
{
    self->is_founding = false;
    log_suspect(self, FAULT_NONE);
    member_lock(self);
    self->view.is_leading = true;
    self->view.may_resume = false;
    self->offered_base.id = 0;
    self->queue_end = self->reader.head.place;
    member_unlock(self);
    pulse_report(self, true);
    task_stop(&self->receiver);
    member_lock(self);
    self->view.values_at = 0; /* which the receiver sets until it has stopped */
    member_unlock(self);
    if (!follow_set_role(self, UAS_PRIMARY)) {
        cli_sleep(LAPSE_MS);
        return false;
    }
    /* That has waited for a commit in progress, which an earlier replicator may have answered. */
    if (!place_equal(member_state(self).place, self->reader.head.place)) {
        self->may_be_ahead = self->config.is_relaxed;
        return false;
    }
    member_relieve(self, CONCERN_SPACE);
    member_relieve(self, CONCERN_LIVE);
    report_ready(self, true);
    task_start(&self->sender, self, live_send_run);
    task_start(&self->keeper, self, keeper_run);
    if (self->config.is_relaxed)
        task_start(&self->taker, self, relaxed_run);
    return true;
}

/* Answers what was offered just before the space went out of touch. */
static void refuse_last_commits(member *self)
{
    const uas_records *commits = NULL;
    if (uas_replicator_take(self->replicator, 0, &commits) == UAS_GOOD)
        uas_replicator_answer(self->replicator, UAS_BAD_NO_COMMUNICATION,
                              "this host has ended its term as the primary");
}

/* Returns whether another host will take over from one that is stopped. */
static bool end(member *self, bool has_term, uas_encoder *sending, uas_log_place *sending_end)
{
    report_ready(self, false);
    task_ask_to_stop(&self->keeper);
    task_stop(&self->taker);
    refuse_last_commits(self);
    const uint64_t deadline = cli_now_ms() + DRAIN_MS;
    while (has_term && self->config.is_relaxed && cli_now_ms() < deadline &&
           pass_on_queue(self, sending, sending_end, deadline))
        continue;
    if (sending->size || self->queue.size) {
        self->may_be_ahead = true;
        output_note(self, "The relaxed commits after %" PRIu64 " may not have reached the log",
                    self->reader.head.place.commit);
    }
    uas_encoder_free(&self->queue);
    task_stop(&self->sender);

    member_lock(self);
    self->view.is_leaving = has_term && member_must_stop(self);
    self->view.is_leading = self->view.is_leaving;
    const bool hands_over = self->view.is_leaving && view_has_successor(&self->view, cli_now_ms());
    member_unlock(self);
    pulse_report(self, true);
    return hands_over;
}

next_step lead(member *self)
{
    uas_encoder sending = {0};
    uas_log_place sending_end = {0};
    bool has_term = begin(self);
    while (has_term && !member_must_stop(self) && !home_is_gone(self)) {
        has_term = self->config.is_relaxed ? pass_on_queue(self, &sending, &sending_end, 0)
                                           : pass_on_commits(self);
        if (self->config.is_relaxed && self->taker.must_stop)
            break;
        has_term = has_term && pass_on_base(self) && is_still_primary(self) &&
                   member_wish(self, false) != UAS_PROMOTE_BY_FORCE;
    }
    const bool hands_over = end(self, has_term, &sending, &sending_end);
    uas_encoder_free(&sending);
    if (hands_over && !uas_space_is_destroyed(self->space))
        follow(self);
    return STEP_SURVEY;
}
