/* What one host knows of its group. */
#include "tools/replicate/rules/view.h"

#include <stdio.h>

static uint64_t later(uint64_t a, uint64_t b)
{
    return a > b ? a : b;
}

static uint64_t time_left(uint64_t at, uint64_t span, uint64_t now)
{
    return at && at + span > now ? at + span - now : 0;
}

bool is_recent(uint64_t at, uint64_t span, uint64_t now)
{
    return time_left(at, span, now) > 0;
}

static void extend(streak *self, uint64_t lapse, uint64_t now)
{
    if (!is_recent(self->last, lapse, now))
        self->since = now;
    self->last = now;
}

void view_hear_log(view *self, uint64_t now)
{
    extend(&self->log_answers, LAPSE_MS, now);
}

void view_advance(view *self, const message *head, uint64_t now)
{
    if (!term_equal(&head->term, &self->head.term)) {
        self->term_read_at = now;
        self->primary_heard_at = self->primary_able_at = self->later_term_at = 0;
        self->has_primary_left = false;
        self->is_leading &= head->term.instance == self->instance;
    } else if (head->number > self->head.number && !self->is_leading) {
        self->term_read_at = now; /* its primary lives, or did a moment ago */
    }
    self->head = *head;
    self->head.body = NULL;
    self->head.size = 0;
    self->newest_number = later(self->newest_number, head->number);
    self->newest_commit = later(self->newest_commit, head->place.commit);
}

static void hear_primary(view *self, const message *from, const heartbeat *beat, uint64_t now)
{
    if (!history_equal(from->term.history, self->history))
        return;
    if (from->term.number >= self->head.term.number) {
        self->newest_number = later(self->newest_number, from->number);
        self->newest_commit = later(self->newest_commit, from->place.commit);
    }
    if (from->term.number > self->head.term.number)
        self->later_term_at = now;
    if (!term_equal(&from->term, &self->head.term))
        return;
    self->primary_heard_at = now;
    self->has_primary_left |= beat->is_leaving;
    if (beat->is_able)
        self->primary_able_at = now;
}

/* The host's own entry, a new one, or that of the host that has been silent for longest. */
static peer *find_peer(view *self, const char *name, uint64_t now)
{
    peer *oldest = &self->peers[0];
    for (uint32_t i = 0; i < self->peer_count; i++) {
        if (strcmp(self->peers[i].last.host.name, name) == 0)
            return &self->peers[i];
        if (self->peers[i].heard_at < oldest->heard_at)
            oldest = &self->peers[i];
    }
    if (self->peer_count < UAS_MAX_HOSTS - 1)
        return &self->peers[self->peer_count++];
    return is_recent(oldest->heard_at, self->failover_ms, now) ? NULL : oldest;
}

void view_hear(view *self, const message *from, const heartbeat *beat, uint64_t now)
{
    if (beat->instance == self->instance) {
        extend(&self->echoes, self->failover_ms / 2, now);
        return;
    }
    if (beat->is_leading && beat->instance == from->term.instance)
        hear_primary(self, from, beat, now);
    if (strcmp(from->host, self->name) == 0) {
        self->namesake_at = now;
        return;
    }
    peer *sender = find_peer(self, from->host, now);
    if (sender)
        *sender = (peer){*beat, from->term.history, now};
    else
        self->crowded_at = now;
}

const peer *view_alarmed_peer(const view *self)
{
    for (uint32_t i = 0; i < self->peer_count; i++)
        if (self->peers[i].last.fault && history_equal(self->peers[i].history, self->history))
            return &self->peers[i];
    return NULL;
}

bool view_knows_fault(const view *self)
{
    return self->fault || view_alarmed_peer(self);
}

uint64_t view_touch_ms(const view *self, uint64_t now)
{
    /* A stopped host's space is out of touch before another host takes over. */
    const uint64_t most = self->failover_ms * 5 / 6;
    if (self->is_leaving || self->fault)
        return 0;
    if (!self->is_leading)
        return time_left(self->values_at, most, now);
    if (!self->is_ready || view_knows_fault(self) || is_recent(self->later_term_at, LAPSE_MS, now))
        return 0;
    if (self->doubt_since && !is_recent(self->doubt_since, ELECTION_MS, now))
        return 0;
    /* Commits wait while NATS elects a leader, or while another server is being tried. */
    const uint64_t patience = self->is_connected ? ELECTION_MS : self->failover_ms;
    const uint64_t left = time_left(self->log_answers.last, patience, now);
    return left < most ? left : most;
}

heartbeat view_heartbeat(const view *self, uint64_t now)
{
    heartbeat beat = {.instance = self->instance,
                      .fault = self->fault,
                      .is_leading = self->is_leading,
                      .is_leaving = self->is_leaving,
                      .hears_primary = !self->has_primary_left &&
                                       is_recent(self->primary_able_at, GRACE_MS, now)};
    beat.is_able =
        self->is_leading && !self->is_leaving && is_recent(self->log_answers.last, LAPSE_MS, now);
    return beat;
}

static bool another_hears_primary(const view *self, uint64_t now)
{
    for (uint32_t i = 0; i < self->peer_count; i++) {
        const peer *other = &self->peers[i];
        if (other->last.hears_primary && history_equal(other->history, self->history) &&
            is_recent(other->heard_at, GRACE_MS, now))
            return true;
    }
    return false;
}

/* Silence counts only while this host could have heard. After a partition the log may answer a
 * moment before the primary is heard again. */
static bool has_primary_failed(const view *self, uint64_t now)
{
    const uint64_t listening_since = later(self->echoes.since, self->term_read_at);
    if (now < self->log_answers.since + GRACE_MS || another_hears_primary(self, now))
        return false;
    if (now >= later(listening_since, self->primary_heard_at) + self->failover_ms)
        return true;
    /* It lives, but does not reach the log as this host does. */
    return now >= later(later(listening_since, self->log_answers.since), self->primary_able_at) +
                      self->failover_ms;
}

bool view_takes_over(const view *self, bool is_asked_to, uint64_t now)
{
    if (self->is_leaving || view_knows_fault(self) || !is_recent(self->echoes.last, GRACE_MS, now))
        return false;
    if (self->head.term.instance == self->instance)
        return true;
    /* A host that has just come first listens, for one that knows of a fault. */
    if (now < self->echoes.since + GRACE_MS)
        return false;
    if (is_asked_to)
        return true;
    if (self->may_resume && !self->primary_heard_at && strcmp(self->head.host, self->name) == 0)
        return true;
    return !self->is_manual && (self->has_primary_left || has_primary_failed(self, now));
}

bool view_has_successor(const view *self, uint64_t now)
{
    for (uint32_t i = 0; i < self->peer_count; i++) {
        const peer *other = &self->peers[i];
        if (history_equal(other->history, self->history) && !other->last.is_leaving &&
            is_recent(other->heard_at, LAPSE_MS, now))
            return !self->is_manual && !view_knows_fault(self);
    }
    return false;
}

void view_describe(const view *self, uint64_t now, uas_replication *state)
{
    memcpy(state->primary, self->head.host, sizeof state->primary);
    (void)snprintf(state->self.name, sizeof state->self.name, "%s", self->name);
    state->self.is_in_touch = view_touch_ms(self, now) > 0;
    state->other_count = self->peer_count;
    for (uint32_t i = 0; i < self->peer_count; i++) {
        uas_host *other = &state->others[i];
        *other = self->peers[i].last.host;
        other->is_in_touch &= is_recent(self->peers[i].heard_at, self->failover_ms, now);
        /* A primary that has died or been cut off cannot say that it was replaced. */
        if (other->role == UAS_PRIMARY && state->primary[0] &&
            strcmp(other->name, state->primary) != 0) {
            other->role = UAS_REPLICA;
            other->is_in_touch = false;
        }
    }
}
