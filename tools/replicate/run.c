/* A replicator's life, from its start until it is stopped. */
#include "tools/replicate/member.h"

enum {
    CONNECT_PAUSE_MS = 200
};

static bool connect_bus(member *self, const char *label, bus **made)
{
    char reason[BUS_REASON_SIZE];
    while (!member_must_stop(self) && !home_is_gone(self)) {
        const bus_result result = bus_open(&self->config.bus, label, made, reason);
        if (result == BUS_DONE)
            return true;
        if (result == BUS_DENIED)
            return member_check(
                self, cli_fail(UAS_BAD_COMMUNICATION_ERROR, "cannot connect to NATS: %s", reason));
        member_worry(self, CONCERN_LOG, "The log cannot be reached: no NATS server answers (%s).",
                     reason);
        pulse_report(self, false);
        output_changes(self);
        cli_sleep(CONNECT_PAUSE_MS);
    }
    return false;
}

static void take_part(member *self)
{
    self->log = (channel){.bus = self->control, .group = self->config.group};
    output_note(self, "Connected to NATS. Its servers do not show whether they have "
                      "sync_interval: always; without that, a power cut may lose commits");
    task_start(&self->pulse, self, pulse_run);
    task_start(&self->printer, self, output_run);
    next_step step = STEP_SURVEY;
    while (!member_must_stop(self) && !home_is_gone(self)) {
        if (step == STEP_LEAD)
            step = lead(self);
        else
            step = step == STEP_FOLLOW ? follow(self) : survey(self);
    }
    task_stop(&self->receiver);
    task_stop(&self->keeper);
    task_stop(&self->pulse);
    member_lock(self);
    self->view.is_leaving = true;
    member_unlock(self);
    pulse_report(self, true);
    task_stop(&self->printer);
    output_changes(self);
    channel_close(&self->log);
}

int member_run(member *self)
{
    const member_config *config = &self->config;
    pthread_mutex_init(&self->lock, NULL);
    pthread_cond_init(&self->changed, NULL);
    self->view = (view){.name = config->host,
                        .instance = random_id(),
                        .failover_ms = config->failover_ms,
                        .is_manual = config->is_manual};
    if (member_check(self, home_open(self))) {
        if (connect_bus(self, "uaspace log", &self->control) &&
            connect_bus(self, "uaspace live", &self->bulk))
            take_part(self);
        bus_close(self->control);
        bus_close(self->bulk);
        bus_finish();
    }
    home_close(self);
    uas_encoder_free(&self->scratch);
    uas_encoder_free(&self->reader.records);
    pthread_cond_destroy(&self->changed);
    pthread_mutex_destroy(&self->lock);
    return self->exit_code;
}
