/* The pulse: heartbeats to and from the other hosts, and reports to the programs of this one. It
 * waits for neither JetStream nor the space, so a host that is busy is not taken for dead. */
#include "tools/replicate/member.h"

enum {
    MOST_UNREAD_BYTES = 1 << 20
};

static void worry_about_hosts(member *self, uint64_t now)
{
    const view *known = &self->view;
    const peer *alarmed = view_alarmed_peer(known);
    char *fault = self->concerns[CONCERN_PEER_FAULT];
    char *touch = self->concerns[CONCERN_TOUCH];
    char *hosts = self->concerns[CONCERN_HOSTS];
    *fault = *touch = *hosts = '\0';
    if (alarmed && !known->fault)
        (void)snprintf(fault, CONCERN_SIZE,
                       "The host %s has found that %s. No host commits until you run uaspace "
                       "promote --force on the best one.",
                       alarmed->last.host.name, fault_text(alarmed->last.fault));
    /* A space that is stuck in the log may not have come to the present primary's term. */
    if (!known->is_leading && known->head.number && !known->fault &&
        !self->concerns[CONCERN_SPACE][0] && known->head.term.instance != known->instance &&
        !is_recent(known->primary_heard_at, LAPSE_MS, now) &&
        !is_recent(known->term_read_at, LAPSE_MS, now))
        (void)snprintf(touch, CONCERN_SIZE, "The primary, %s, is not heard.%s", known->head.host,
                       known->is_manual ? " If it is down, run uaspace promote." : "");
    if (is_recent(known->namesake_at, LAPSE_MS, now))
        (void)snprintf(hosts, CONCERN_SIZE,
                       "Another host has this one's name; give each its own with --host.");
    else if (is_recent(known->crowded_at, LAPSE_MS, now))
        (void)snprintf(hosts, CONCERN_SIZE, "The group has more than %d hosts.", UAS_MAX_HOSTS);
}

/* NATS may refuse heartbeats and commits while the log answers all questions. */
static void worry_about_login(member *self)
{
    char reason[BUS_REASON_SIZE];
    char *login = self->concerns[CONCERN_LOGIN];
    *login = '\0';
    if (bus_complaint(reason) && !strstr(self->concerns[CONCERN_LOG], reason))
        (void)snprintf(login, CONCERN_SIZE, "NATS refuses messages: %s.", reason);
}

/* As many whole concerns as fit. The text is given as the cause of a refusal too, so the risks of
 * the set-up are left out while something stops the host. */
static void join_concerns(const member *self, char *text, size_t size)
{
    size_t count = CONCERN_COUNT;
    for (size_t i = 0; i <= CONCERN_TOUCH; i++)
        count = self->concerns[i][0] ? CONCERN_SERVER : count;
    size_t length = 0;
    text[0] = '\0';
    for (size_t i = 0; i < count; i++)
        if (self->concerns[i][0] && length + strlen(self->concerns[i]) + 1 < size)
            length += (size_t)sprintf(text + length, "%s%s", length ? " " : "", self->concerns[i]);
}

/* With the lock. */
static void report(member *self, uint64_t now, uas_replication *state)
{
    const view *known = &self->view;
    *state = member_state(self);
    view_describe(known, now, state);
    const uint64_t newest = known->newest_commit;
    state->self.lag =
        !known->is_leading && newest > state->place.commit ? newest - state->place.commit : 0;
    join_concerns(self, state->concern, sizeof state->concern);
    uas_promotion wish = 0;
    uas_replicator_report(self->replicator, state, (uint32_t)view_touch_ms(known, now), &wish);
    if (wish) {
        self->wish = wish;
        self->wished_at = now;
    }
    /* A wish that is met, or that a fault forbids, must not act later. */
    if ((known->is_leading && state->self.is_in_touch) ||
        (self->wish == UAS_PROMOTE_SAFELY && view_knows_fault(known)))
        self->wish = 0;
}

static void send_heartbeat(member *self, message *header, const heartbeat *beat)
{
    uas_encoder body = {0};
    uas_encoder bytes = {0};
    heartbeat_encode(beat, &body);
    header->kind = MESSAGE_HEARTBEAT;
    header->flags = header->piece = 0;
    header->previous = 0;
    header->body = body.data;
    header->size = body.size;
    memcpy(header->host, beat->host.name, sizeof header->host);
    const subject to = group_subject(self->config.group, "heartbeat");
    if (body.status == UAS_GOOD && message_encode(header, &bytes))
        bus_send(self->control, &(envelope){.subject = to.text}, bytes.data, bytes.size);
    uas_encoder_free(&body);
    uas_encoder_free(&bytes);
}

void pulse_report(member *self, bool beats)
{
    const bool is_connected = self->control && bus_is_connected(self->control);
    uas_replication state;
    member_lock(self);
    const uint64_t now = cli_now_ms();
    self->view.is_connected = is_connected;
    worry_about_hosts(self, now);
    worry_about_login(self);
    heartbeat beat = view_heartbeat(&self->view, now);
    message header = self->view.head;
    header.term.history = self->view.history;
    beats = beats && self->replicator;
    if (self->replicator) {
        report(self, now, &state);
        beat.host = state.self;
    }
    member_unlock(self);
    if (beats)
        send_heartbeat(self, &header, &beat);
}

static void hear(member *self, const letter *heard)
{
    message from;
    heartbeat beat;
    if (message_decode(heard->bytes, heard->size, &from) != UAS_GOOD ||
        !heartbeat_decode(&from, &beat))
        return;
    member_lock(self);
    view_hear(&self->view, &from, &beat, cli_now_ms());
    member_unlock(self);
}

void pulse_run(task *self)
{
    member *of = self->member;
    const subject beats = group_subject(of->config.group, "heartbeat");
    inbox *heard = NULL;
    while (!self->must_stop) {
        heard = heard ? heard : inbox_open(of->control, beats.text, MOST_UNREAD_BYTES);
        pulse_report(of, true);
        const uint64_t end = cli_now_ms() + HEARTBEAT_MS;
        for (uint64_t now = cli_now_ms(); now < end && !self->must_stop; now = cli_now_ms()) {
            letter next = {0};
            if (!heard)
                task_sleep(self, end - now);
            else if (inbox_next(heard, end - now, &next) == BUS_DONE)
                hear(of, &next);
            letter_free(&next);
        }
    }
    inbox_close(heard);
}
