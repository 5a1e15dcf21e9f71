/* In a group, only the primary's mirror is at work. The others stand by, and ask nothing of the
 * source. Each term of office starts afresh from the copy that the space has by then. */
#include <uaspace/replication.h>

#include "tools/mirror/mirror.h"

enum {
    WATCH_INTERVAL_MS = 100,
    RETRY_MS = SECOND_MS
};

typedef struct standing {
    uint32_t role;
    uint64_t role_changes;
    bool can_commit;
} standing;

static standing standing_of(uas_space *space)
{
    if (uas_role_in_group(space) == UAS_UNREPLICATED)
        return (standing){.can_commit = true};
    uas_replication state = {.struct_size = sizeof state};
    (void)uas_get_replication(space, &state);
    return (standing){state.self.role, state.role_changes,
                      state.self.role == UAS_PRIMARY && state.self.is_in_touch};
}

/* One change of role that leaves the host primary is the founding of its group. A commit in doubt
 * is settled once the host can commit again, and until then the values go on. */
bool standby_ends_term(const mirror *self)
{
    const standing now = standing_of(self->space);
    return uas_space_is_destroyed(self->space) || now.role == UAS_REPLICA ||
           now.role_changes - self->role_changes > 1 ||
           (self->has_commit_in_doubt && now.can_commit);
}

bool standby_sleep(const mirror *self, uint64_t milliseconds)
{
    const uint64_t end = cli_now_ms() + milliseconds;
    for (uint64_t now = cli_now_ms(); now < end; now = cli_now_ms())
        if (!cli_sleep(sooner(end - now, WATCH_INTERVAL_MS)) || standby_ends_term(self))
            return false;
    return true;
}

static bool goes_on(const mirror *self)
{
    return !cli_stop_requested() && !uas_space_is_destroyed(self->space);
}

static bool await_term(const mirror *self)
{
    if (goes_on(self) && !standing_of(self->space).can_commit) {
        puts(self->config.json ? "{\"standby\":true}"
                               : "Standing by until this host is the primary");
        cli_flush();
    }
    while (goes_on(self) && !standing_of(self->space).can_commit)
        cli_sleep(WATCH_INTERVAL_MS);
    return goes_on(self);
}

static int serve_term(mirror *self)
{
    self->role_changes = standing_of(self->space).role_changes;
    const uas_status status = mirror_open(self);
    if (status == UAS_GOOD)
        return mirror_run(self);
    if (uas_role_in_group(self->space) == UAS_UNREPLICATED ||
        (status != UAS_BAD_NO_COMMUNICATION && status != UAS_BAD_NOT_WRITABLE))
        return cli_fail(status, "%s", self->reason);
    cli_warn("cannot begin: %s: %s; trying again", uas_status_name(status), self->reason);
    cli_sleep(RETRY_MS);
    return CLI_OK;
}

int standby_attend(cli_args *args, uas_space *space, void *context)
{
    (void)args;
    mirror *self = context;
    self->space = self->source.endpoint.space = space;
    while (await_term(self)) {
        const int code = serve_term(self);
        mirror_reset(self);
        CLI_TRY(code);
    }
    return cli_stop_requested() ? CLI_OK : cli_report_destroyed(space);
}
