/* The log, as the main thread uses it. Every message is written as one sequence or not at all, so
 * of two hosts that would continue the same head only one does. */
#include "tools/replicate/member.h"

enum {
    VERIFY_INTERVAL_MS = 2000,
    SUSPICION_MS = 1000, /* a leader that is being replaced may give an old answer */
    TERM_PATIENCE_MS = 2000,
    SAFE_COPIES = 3
};

static void note_answer(member *self)
{
    member_lock(self);
    view_hear_log(&self->view, cli_now_ms());
    if (!self->view.doubt_since)
        self->concerns[CONCERN_LOG][0] = '\0';
    member_unlock(self);
}

static void note_failure(member *self)
{
    member_worry(self, CONCERN_LOG, "The log cannot be reached: %s.", self->log.reason);
    if (self->exit_code == CLI_OK &&
        (bus_has_given_up(self->control) || bus_has_given_up(self->bulk)))
        member_check(self,
                     cli_fail(UAS_BAD_COMMUNICATION_ERROR,
                              "NATS has closed the connection for good: %s", self->log.reason));
}

static void worry_about_settings(member *self, const stream_state *state)
{
    if (state->changed_setting)
        member_worry(self, CONCERN_STREAM,
                     "The setting %s of the log's stream was changed, which may lose commits.",
                     state->changed_setting);
    else
        member_relieve(self, CONCERN_STREAM);
    if (state->is_server_old)
        member_worry(self, CONCERN_SERVER,
                     "The log was made by a NATS server older than 2.10, which cannot sync each "
                     "commit to disk.");
    else
        member_relieve(self, CONCERN_SERVER);
    if (state->copies < SAFE_COPIES)
        member_worry(self, CONCERN_COPIES,
                     "The log has fewer than three copies, so commits stop when one NATS server "
                     "does.");
    else
        member_relieve(self, CONCERN_COPIES);
}

bool log_look(member *self)
{
    const bus_result result = stream_look(&self->log, STREAM_LOG, &self->log_state);
    self->looked_at = cli_now_ms();
    if (result != BUS_DONE && result != BUS_ABSENT) {
        if (!self->view.fault)
            self->suspected_at = 0;
        note_failure(self);
        return false;
    }
    if (result == BUS_DONE)
        worry_about_settings(self, &self->log_state);
    note_answer(self);
    return true;
}

uas_status log_get(member *self, uint64_t sequence, message *found)
{
    const bus_result result = stream_get(&self->log, STREAM_LOG, sequence, &self->scratch);
    if (result == BUS_ABSENT)
        return UAS_BAD_NOT_FOUND;
    if (result != BUS_DONE) {
        note_failure(self);
        return UAS_BAD_NO_COMMUNICATION;
    }
    const uas_status status = message_decode(self->scratch.data, self->scratch.size, found);
    if (status == UAS_GOOD && (found->number != sequence || found->kind > MESSAGE_BASE))
        return UAS_BAD_DECODING_ERROR;
    return status;
}

log_standing log_compare(member *self)
{
    const message *head = &self->reader.head;
    if (!log_look(self))
        return LOG_UNREACHABLE;
    if (self->log_state.last < head->number || !self->log_state.messages)
        return LOG_ALTERED;
    if (self->log_state.last > head->number)
        return LOG_LONGER;
    if (is_recent(self->verified_at, VERIFY_INTERVAL_MS, self->looked_at))
        return LOG_AT_HEAD;
    message last;
    const uas_status status = log_get(self, head->number, &last);
    if (status == UAS_BAD_NO_COMMUNICATION)
        return LOG_UNREACHABLE;
    if (status != UAS_GOOD || last.checksum != head->checksum)
        return LOG_ALTERED;
    self->verified_at = self->looked_at;
    return LOG_AT_HEAD;
}

/* What the log says of a message that may have reached it.
 * @retval UAS_BAD_WOULD_BLOCK  nothing yet */
static uas_status settle(member *self, const message *sent)
{
    if (!log_look(self))
        return UAS_BAD_WOULD_BLOCK;
    if (self->log_state.last + 1 == sent->number && self->log_state.messages)
        return UAS_BAD_WOULD_BLOCK;
    if (self->log_state.last + 1 < sent->number || !self->log_state.messages)
        return UAS_UNCERTAIN; /* the log has lost its end, which may have had the message */
    message found;
    const uas_status status = log_get(self, sent->number, &found);
    if (status == UAS_BAD_NO_COMMUNICATION)
        return UAS_BAD_WOULD_BLOCK;
    if (status != UAS_GOOD)
        return UAS_UNCERTAIN; /* trimmed or damaged */
    return found.checksum == sent->checksum ? UAS_GOOD : UAS_BAD_SEQUENCE_NUMBER_INVALID;
}

static const char *subject_of(const message *next)
{
    if (next->kind == MESSAGE_COMMITS)
        return "log.commits";
    return next->kind == MESSAGE_TERM ? "log.term" : "log.base";
}

static void set_doubt(member *self, uint64_t since)
{
    member_lock(self);
    self->view.doubt_since = since;
    member_unlock(self);
}

static uas_status publish_until_settled(member *self, message *next, uint64_t deadline)
{
    bool may_be_there = false;
    for (;;) {
        uint64_t sequence = next->number;
        bus_result result = BUS_UNSENT;
        if (message_encode(next, &self->scratch))
            result = stream_publish(&self->log, subject_of(next), &self->scratch, &sequence);
        if (result == BUS_DONE)
            return UAS_GOOD;
        if (!may_be_there && result == BUS_UNSENT) {
            note_failure(self);
            return UAS_BAD_NO_COMMUNICATION;
        }
        if (!may_be_there)
            set_doubt(self, cli_now_ms());
        may_be_there = true;
        char reason[BUS_REASON_SIZE];
        memcpy(reason, self->log.reason, sizeof reason);
        const uas_status status = settle(self, next);
        if (status != UAS_BAD_WOULD_BLOCK)
            return status;
        memcpy(self->log.reason, reason, sizeof reason);
        note_failure(self);
        if (deadline ? cli_now_ms() >= deadline : member_must_stop(self))
            return UAS_UNCERTAIN;
        cli_sleep(RETRY_MS);
    }
}

uas_status log_append(member *self, message *next, uint64_t deadline)
{
    const uas_status status = publish_until_settled(self, next, deadline);
    if (self->view.doubt_since)
        set_doubt(self, 0);
    if (status == UAS_GOOD) {
        note_answer(self);
        log_reader_start(&self->reader, next);
        member_advance(self, next);
        member_lock(self);
        self->written_bytes += MESSAGE_MAX_HEADER_SIZE + next->size;
        member_unlock(self);
    }
    return status;
}

bool log_begin_term(member *self, message next)
{
    next.term.number = next.number;
    next.term.instance = self->view.instance;
    (void)snprintf(next.host, sizeof next.host, "%s", self->config.host);
    /* A term that was repeated for long might depose a primary that has come back. */
    return log_append(self, &next, cli_now_ms() + TERM_PATIENCE_MS) == UAS_GOOD;
}

const char *fault_text(log_fault fault)
{
    static const char *const texts[FAULT_COUNT] = {
        [FAULT_EMPTY] = "the log is empty, though the group has made commits",
        [FAULT_SHORT] = "the log has lost commits that its space has",
        [FAULT_FORK] = "the log has forked from the history of its space",
        [FAULT_HOLE] = "the log has a hole",
        [FAULT_DAMAGE] = "the log has a damaged message"};
    return texts[fault];
}

void log_suspect(member *self, log_fault fault)
{
    const uint64_t now = cli_now_ms();
    if (!fault && !self->suspected_at)
        return;
    if (!fault || !self->suspected_at)
        self->suspected_at = fault ? now : 0;
    if (is_recent(self->suspected_at, SUSPICION_MS, now))
        return;
    if (fault)
        member_worry(self, CONCERN_FAULT,
                     "This host, at commit %" PRIu64 ", has found that %s. No host commits until "
                     "you run uaspace promote --force on the best one.",
                     member_state(self).place.commit, fault_text(fault));
    else
        member_relieve(self, CONCERN_FAULT);
    member_lock(self);
    self->view.fault = fault;
    member_unlock(self);
}

void log_suspect_unread(member *self, uas_status status)
{
    if (status == UAS_BAD_PROTOCOL_VERSION_UNSUPPORTED)
        member_worry(self, CONCERN_SPACE,
                     "The log has messages of a later release; upgrade uaspace on this host.");
    else if (status != UAS_BAD_NO_COMMUNICATION)
        log_suspect(self, status == UAS_BAD_NOT_FOUND ? FAULT_HOLE : FAULT_DAMAGE);
}
