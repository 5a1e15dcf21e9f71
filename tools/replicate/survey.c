/* Finding the space's place in the log, and what to do if it has none: found the group, build the
 * space from a checkpoint, refuse it, or report a fault. */
#include <unistd.h>

#include "tools/replicate/member.h"

enum {
    PAUSE_MS = 200
};

static next_step try_later(void)
{
    cli_sleep(PAUSE_MS);
    return STEP_SURVEY;
}

static next_step refuse(member *self)
{
    member_check(self, cli_fail(UAS_BAD_INVALID_STATE,
                                "the group \"%s\" exists, and the space \"%s\" is not a copy of "
                                "its primary; give another --name, or a space and a data "
                                "directory that do not exist yet",
                                self->config.group, self->config.space));
    return STEP_SURVEY;
}

/* Beginning a history */

static bool ensure_streams(member *self)
{
    if (stream_ensure(&self->log, STREAM_CHECKPOINTS, self->config.copies) == BUS_DONE &&
        stream_ensure(&self->log, STREAM_LOG, self->config.copies) == BUS_DONE)
        return log_look(self);
    /* Not CONCERN_LOG, which each answer of JetStream would end. */
    member_worry(self, CONCERN_STREAM, "The log cannot be made: %s.", self->log.reason);
    return false;
}

static bool begin_history(member *self, uint32_t flags)
{
    const uas_replication state = member_state(self);
    const uint64_t number = self->log_state.last + 1;
    member_lock(self);
    self->view.history = history_of(&state);
    self->view.newest_number = self->view.newest_commit = 0;
    member_unlock(self);
    return log_begin_term(self, (message){.kind = MESSAGE_TERM,
                                          .flags = flags,
                                          .number = number,
                                          .term = {.history = history_of(&state), .origin = number},
                                          .place = state.place});
}

static next_step found(member *self)
{
    if (!ensure_streams(self) || self->log_state.messages)
        return try_later();
    if (!self->replicator) {
        if (!member_check(self, home_enter(self)))
            return STEP_SURVEY;
        self->is_founding = true;
    }
    return begin_history(self, 0) ? STEP_LEAD : STEP_SURVEY;
}

static next_step force(member *self)
{
    task_stop(&self->receiver);
    if (!ensure_streams(self))
        return try_later();
    if (!self->is_forcing && uas_is_bad(uas_replicator_refound(self->replicator))) {
        member_worry(self, CONCERN_SPACE, "The space cannot replace the log: %s.",
                     uas_last_error());
        return try_later();
    }
    /* The space has left the old history, so there is no way back. */
    self->is_forcing = true;
    if (!begin_history(self, MESSAGE_FORCED))
        return STEP_SURVEY;
    self->is_forcing = false;
    output_note(self, "The space has replaced the log; the other hosts will rebuild theirs");
    return STEP_LEAD;
}

/* For a space that cannot go on with this log by itself. */
static next_step be_stuck(member *self)
{
    if (self->replicator && member_wish(self, true) == UAS_PROMOTE_BY_FORCE)
        return force(self);
    return try_later();
}

static next_step suspect(member *self, log_fault fault)
{
    log_suspect(self, fault);
    return be_stuck(self);
}

static next_step survey_empty_log(member *self)
{
    const uas_replication state = member_state(self);
    if (!self->space) {
        member_worry(self, CONCERN_SPACE,
                     "Neither the space nor the group exists; waiting for a host that has the "
                     "space.");
        return try_later();
    }
    const bool has_no_history =
        !self->replicator || (state.place.commit == state.founded && !self->reader.head.number &&
                              (state.self.role == UAS_PRIMARY || self->is_restored));
    return has_no_history ? found(self) : suspect(self, FAULT_EMPTY);
}

/* Building the space from a checkpoint */

/* `why` is NULL if there is no space yet. */
static next_step build(member *self, const message *last, const char *why, bool keeps_old)
{
    base from;
    task_stop(&self->receiver);
    if (self->replicator)
        follow_set_role(self, UAS_REPLICA);
    if (checkpoint_find(&self->log, last->term.origin, &from) != BUS_DONE) {
        member_worry(self, CONCERN_SPACE, "Waiting for a checkpoint from the primary, %s.",
                     last->host);
        return be_stuck(self);
    }
    const int file = home_temporary_file(self);
    const bool is_here = file >= 0 && checkpoint_download(self, &from, file);
    if (is_here && !why && (!member_check(self, home_open(self)) || self->space)) {
        close(file); /* someone has made the space meanwhile */
        return STEP_SURVEY;
    }
    if (is_here && why)
        output_note(self, "Rebuilding the space, since %s; its programs must attach again", why);
    if (is_here && member_check(self, home_build(self, &from, file, keeps_old))) {
        output_note(self, "Built the space from a checkpoint of %s, at commit %" PRIu64,
                    cli_size_text(from.size).text, from.place.commit);
        log_suspect(self, FAULT_NONE);
        member_relieve(self, CONCERN_SPACE);
        member_relieve(self, CONCERN_BASE);
    }
    if (file >= 0)
        close(file);
    return is_here ? STEP_SURVEY : be_stuck(self);
}

/* Finding the place */

/* The last message of `last`'s history that has no commit after `commit`, and ends no piece short.
 * @retval UAS_BAD_OUT_OF_RANGE  all that the log still has is later */
static uas_status find_anchor(member *self, const message *last, uint64_t commit, message *anchor)
{
    uint64_t low =
        last->term.origin > self->log_state.first ? last->term.origin : self->log_state.first;
    uint64_t high = last->place.commit > commit ? last->number : low; /* one past the candidates */
    uas_status result = last->place.commit > commit ? UAS_BAD_OUT_OF_RANGE : UAS_GOOD;
    *anchor = *last;
    while (low < high) {
        const uint64_t middle = low + (high - low) / 2;
        message found;
        const uas_status status = log_get(self, middle, &found);
        if (status == UAS_BAD_NO_COMMUNICATION)
            return status;
        if (status == UAS_GOOD && found.place.commit <= commit) {
            *anchor = found;
            result = UAS_GOOD;
            low = middle + 1;
        } else {
            high = middle; /* a message that cannot be read is met again on the way forward */
        }
    }
    while (result == UAS_GOOD && anchor->flags & MESSAGE_MORE)
        result = log_get(self, anchor->number - anchor->piece - 1, anchor);
    return result;
}

static next_step diverge(member *self, const message *last, log_fault fault)
{
    if (!self->may_be_ahead)
        return suspect(self, fault);
    return build(self, last, "it has relaxed commits that never reached the log", true);
}

static next_step locate(member *self, const message *last)
{
    /* The role first: that waits for a commit in progress, which would move the place. */
    if (strcmp(last->host, self->config.host) != 0 && !follow_set_role(self, UAS_REPLICA))
        return try_later();
    const uas_log_place place = member_state(self).place;
    message anchor;
    if (last->place.commit < place.commit)
        return diverge(self, last, FAULT_SHORT);
    const uas_status status = find_anchor(self, last, place.commit, &anchor);
    if (status == UAS_BAD_OUT_OF_RANGE) {
        base newest;
        const bus_result result = checkpoint_find(&self->log, last->term.origin, &newest);
        if (result == BUS_DONE && newest.place.commit > place.commit)
            return build(self, last, "the log no longer goes back to it", self->may_be_ahead);
        return result == BUS_DONE || result == BUS_ABSENT ? suspect(self, FAULT_HOLE) : try_later();
    }
    if (status != UAS_GOOD) {
        log_suspect_unread(self, status);
        return be_stuck(self);
    }
    if (anchor.place.commit == place.commit && anchor.place.chain != place.chain)
        return diverge(self, last, FAULT_FORK);
    if (self->has_forked) {
        self->has_forked = false;
        return diverge(self, last, FAULT_FORK);
    }
    if (member_wish(self, self->suspected_at != 0) == UAS_PROMOTE_BY_FORCE)
        return force(self);

    log_reader_start(&self->reader, &anchor);
    member_lock(self);
    self->view.newest_number = last->number;
    self->view.newest_commit = last->place.commit;
    self->applied_commit = place.commit;
    member_unlock(self);
    member_advance(self, &anchor);
    return STEP_FOLLOW;
}

next_step survey(member *self)
{
    if (!self->space && !member_check(self, home_open(self)))
        return STEP_SURVEY;
    if (!log_look(self))
        return try_later();
    message last = {0};
    const uas_status status =
        self->log_state.messages ? log_get(self, self->log_state.last, &last) : UAS_BAD_NO_DATA;
    const bool is_own = status == UAS_GOOD && last.term.instance == self->view.instance;
    if (status == UAS_BAD_NO_COMMUNICATION)
        return try_later();
    if (self->is_forcing && !(is_own && history_equal(last.term.history, self->view.history)))
        return force(self);
    self->is_forcing = false;
    if (status == UAS_BAD_NO_DATA)
        return survey_empty_log(self);
    if (status != UAS_GOOD) {
        log_suspect_unread(self, status);
        return be_stuck(self);
    }
    if (!self->space)
        return build(self, &last, NULL, true);
    if (self->is_founding && !is_own && !member_check(self, home_leave(self)))
        return STEP_SURVEY; /* another founder was quicker */
    self->is_founding = false;
    if (!self->replicator || last.term.history.group != self->view.history.group)
        return refuse(self);
    if (history_equal(last.term.history, self->view.history))
        return locate(self, &last);
    /* A history that began no later than the space's own may be an old backup of the log. */
    if (last.flags & MESSAGE_FORCED && last.term.history.founded > self->view.history.founded)
        return build(self, &last, "another host has replaced the log", true);
    return suspect(self, FAULT_FORK);
}
