/* The life of a mirror: connect, look, follow, and after a fault wait and begin again. Its values
 * are Bad from the moment that it notices a fault until it knows them to be current. */
#include "tools/mirror/mirror.h"

enum {
    FIRST_RETRY_MS = 250,
    LONGEST_RETRY_MS = 10 * SECOND_MS,
    REFUSED_RETRY_MS = MINUTE_MS, /* so that a wrong password does not lock the account */
    STABLE_MS = 30 * SECOND_MS
};

static void enter(mirror *self, mirror_phase phase)
{
    self->phase = phase;
    uas_driver_set_status(self->place.driver,
                          phase == PHASE_LIVE ? UAS_GOOD : UAS_BAD_NO_COMMUNICATION);
    forward_admit(self, phase == PHASE_LIVE);
    self->has_been_live |= phase == PHASE_LIVE;
}

/* All that goes on while the mirror waits for anything. */
static uint64_t tend(void *context)
{
    mirror *self = context;
    if (standby_ends_term(self))
        exchange_fail(&self->source.line, UAS_BAD_SHUTDOWN);
    if (self->phase == PHASE_CATCHING_UP && subscriptions_are_current(&self->subscriptions))
        enter(self, PHASE_LIVE);
    if (self->phase == PHASE_LIVE && !self->is_announced && values_have_come(self)) {
        self->is_announced = true;
        mirror_announce(self);
    }
    (void)uas_set_heap_gauges(self->space);
    uint64_t due = sooner(forward_tend(self), subscriptions_tend(self));
    due = sooner(due, source_tend(self));
    return self->phase == PHASE_AWAY ? due : sooner(due, poll_tend(self));
}

/* A look that fails leaves the copy as it is, and is no reason to stop its values. */
static uas_status look(mirror *self)
{
    const uas_status status = look_take(self);
    if (!uas_is_bad(status))
        return forward_attach(self);
    if (!self->has_been_live || self->source.line.failure || cli_stop_requested())
        return status;
    mirror_warn(self, "the model stays as it is: %s: %s", uas_status_name(status), self->reason);
    self->reason[0] = '\0';
    return UAS_GOOD;
}

/* Events are asked for before the look, so that no change falls between the two. */
static uas_status start_afresh(mirror *self, bool needs_look)
{
    self->can_resume = false;
    enter(self, PHASE_AWAY);
    CHECK(subscriptions_restart(self));
    CHECK(events_monitor(self));
    look_again(self);
    if (needs_look)
        CHECK(look(self));
    CHECK(values_restart(self));
    CHECK(events_monitor(self));
    CHECK(subscriptions_cover(self));
    self->can_resume = true;
    enter(self, PHASE_LIVE);
    return UAS_GOOD;
}

static uas_status follow_look(mirror *self)
{
    CHECK(look(self));
    if (self->values.needs_restart)
        return start_afresh(self, false);
    CHECK(values_update(self));
    CHECK(events_monitor(self));
    return subscriptions_cover(self);
}

static uas_status follow(mirror *self)
{
    for (;;) {
        const uint64_t due = look_due_at(self);
        if (self->subscriptions.has_gap)
            CHECK(subscriptions_catch_up(self));
        if (self->subscriptions.lost_for != UAS_GOOD) {
            if (cli_now_ms() - self->subscriptions.started_at < STABLE_MS &&
                !subscriptions_are_futile(&self->subscriptions))
                return mirror_fail(self, self->subscriptions.lost_for,
                                   "it has lost a Subscription");
            self->is_announced = false;
            CHECK(start_afresh(self, false));
        } else if (self->phase == PHASE_LIVE && self->is_announced && cli_now_ms() >= due) {
            CHECK(follow_look(self));
        } else {
            CHECK(exchange_turn(&self->source.line, cli_now_ms() < due ? due : UINT64_MAX));
        }
    }
}

/* One connection, until it fails. */
static uas_status attend(mirror *self)
{
    continuity kept = SOURCE_IS_NEW;
    CHECK(source_connect(self, &kept));
    CHECK(subscriptions_resume(self, kept));
    CHECK(namespaces_read(self));
    if (self->can_resume) {
        values_doubt_polled(self);
        look_again(self);
        self->subscriptions.is_publishing = true;
        enter(self, PHASE_CATCHING_UP);
    } else {
        CHECK(start_afresh(self, true));
    }
    return follow(self);
}

/* Whether trying again is of no use until somebody changes something. */
static bool needs_user(const mirror *self, uas_status status)
{
    return self->source.endpoint.refusal[0] || self->looks.needs_user ||
           status == UAS_BAD_SECURITY_POLICY_REJECTED || status == UAS_BAD_SECURITY_MODE_REJECTED;
}

int mirror_run(mirror *self)
{
    uint64_t pause = FIRST_RETRY_MS;
    for (uas_status reported = UAS_GOOD;;) {
        const uint64_t began = cli_now_ms();
        self->reason[0] = '\0';
        const uas_status status = attend(self);
        const bool was_up = self->phase != PHASE_AWAY;
        enter(self, PHASE_AWAY);
        self->is_announced = false;
        if (cli_stop_requested() || standby_ends_term(self))
            return CLI_OK;
        const char *reason = self->reason[0] ? self->reason : self->source.line.client.reason;
        if (needs_user(self, status) && !self->has_been_live)
            return cli_fail(status, "%s cannot be mirrored: %s", self->config.url, reason);
        if (was_up || status != reported)
            cli_warn("%s %s: %s%s%s; trying again", was_up ? "lost" : "cannot mirror",
                     self->config.url, uas_status_name(status), reason[0] ? ": " : "", reason);
        reported = status;
        source_disconnect(self);
        self->subscriptions.is_publishing = false;
        if (was_up && cli_now_ms() - began > STABLE_MS)
            pause = FIRST_RETRY_MS;
        /* Mirrors that have lost a network together do not come back in step. */
        const uint64_t jitter = digest_bytes(began, uas_str("")) % (pause / 2);
        if (!standby_sleep(self, self->source.endpoint.refusal[0] ? REFUSED_RETRY_MS
                                                                  : pause / 2 + jitter))
            return CLI_OK;
        pause = sooner(2 * pause, LONGEST_RETRY_MS);
    }
}

uas_status mirror_open(mirror *self)
{
    const mirror_config *config = &self->config;
    exchange *line = &self->source.line;
    line->client = (client){.socket = -1,
                            .url = config->url,
                            .timeout_ms = config->timeout_ms,
                            .max_message_size = config->max_message_size};
    line->tend = tend;
    line->context = self;
    line->failure = UAS_BAD_NOT_CONNECTED;
    namespaces_init(&self->namespaces, config->name);
    line->client.session_name = self->namespaces.prefix;
    CHECK(forward_open(self));
    return place_open(self);
}

/* The library's threads wait for this one, so they are answered before the driver is stopped. */
void mirror_reset(mirror *self)
{
    forward_admit(self, false);
    source_close(self);
    forward_detach(self);
    place_close(&self->place);
    forward_close(self);
    events_free(&self->events);
    subscriptions_free(&self->subscriptions);
    values_free(&self->values);
    looks_forget(&self->looks);
    namespaces_free(&self->namespaces);
    cli_node_set_free(&self->warnings);
    *self = (mirror){
        .config = self->config, .space = self->space, .source.endpoint = self->source.endpoint};
}

void mirror_close(mirror *self)
{
    mirror_reset(self);
    endpoint_free(&self->source.endpoint);
}
