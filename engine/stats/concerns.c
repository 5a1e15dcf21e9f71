/* Saying in words what needs attention. Each check is one function of the sample; a sound space,
 * however busy, meets none of them. */
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include <uaspace/text.h>

#include "engine/stats/sample.h"
#include "engine/types/error.h"

enum {
    LONG_PIN_SECONDS = 10,
    LONG_LOCK_SECONDS = 5,   /* after which a waiting writer gives up, by default */
    LARGE_PIN_FRACTION = 16, /* of the room that the space has in all */
    NEARLY_FULL_PERCENT = 90,
    FULL_PERCENT = 98,
    CHECKS_PER_ATTACHMENT = 3,
    OTHER_CHECKS = 20,
};

typedef struct report {
    sample *now;
    const uas_concern **list;
    uas_status status;
} report;

typedef struct size_text {
    char text[16];
} size_text;

static size_text size_of(uint64_t bytes)
{
    static const char *const units[] = {"B", "KiB", "MiB", "GiB"};
    double scaled = (double)bytes;
    size_t unit = 0;
    for (; scaled >= 1024 && unit < 3; unit++)
        scaled /= 1024;
    size_text result;
    (void)snprintf(result.text, sizeof result.text, "%.*f %s", unit > 0, scaled, units[unit]);
    return result;
}

/* Adds a concern, whose message begins with the name of `who` unless that is NULL. */
__attribute__((format(printf, 5, 6))) static void add(report *out, const char *kind, uint32_t level,
                                                      const uas_attachment_stats *who,
                                                      const char *format, ...)
{
    char words[768];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(words, sizeof words, format, arguments);
    va_end(arguments);

    uas_encoder message = {0};
    if (who) {
        uas_print(&message, "process %d (\"", who->pid);
        uas_print_escaped(&message, uas_str(who->label));
        uas_print(&message, "\") ");
    }
    uas_print_escaped(&message, uas_str(words));
    uas_concern *concern = sample_allocate(out->now, 1, sizeof *concern);
    const char *kept =
        message.status ? NULL : uas_arena_copy(&out->now->arena, message.data, message.size);
    uas_encoder_free(&message);
    if (!concern || !kept) {
        out->status = fail_no_memory();
        return;
    }
    *concern = (uas_concern){.kind = kind, .message = kept, .attachment = who, .level = level};

    size_t at = out->now->shown.concern_count++;
    for (; at > 0 && out->list[at - 1]->level < level; at--)
        out->list[at] = out->list[at - 1];
    out->list[at] = concern;
}

static uint64_t room_in_all(const uas_stats *stats)
{
    return stats->bytes_used + stats->bytes_left;
}

static void check_locks(report *out)
{
    const uas_stats *stats = &out->now->shown;
    const uas_attachment_stats *holder = stats->commit_lock_holder;
    if (holder && holder->is_stopped)
        add(out, "commit_lock_held", UAS_CONCERN_CRITICAL, holder,
            "is stopped and holds the commit lock, so nobody can change the model; let it continue "
            "or kill it");
    else if (holder && stats->commit_lock_seconds >= LONG_LOCK_SECONDS)
        add(out, "commit_lock_held", UAS_CONCERN_WARNING, holder,
            "has held the commit lock for %.0f s, and other commits wait for it; unless it is "
            "committing a very large batch, kill it",
            stats->commit_lock_seconds);

    holder = out->now->heap_lock_holder;
    if (holder && holder->is_stopped)
        add(out, "heap_lock_held", UAS_CONCERN_CRITICAL, holder,
            "is stopped and holds the heap lock, so nobody can commit or write a large value; let "
            "it continue or kill it");

    holder = out->now->post_lock_holder;
    if (holder && holder->is_stopped)
        add(out, "event_lock_held", UAS_CONCERN_CRITICAL, holder,
            "is stopped in the middle of raising an Event, so nobody can raise another; let it "
            "continue or kill it");
}

static void check_pin(report *out, const attachment_sample *entry)
{
    const uas_stats *stats = &out->now->shown;
    const uas_attachment_stats *who = &entry->shown;
    bool is_large = who->pin_bytes >= room_in_all(stats) / LARGE_PIN_FRACTION;
    if (!who->has_pin || !(who->is_stopped || is_large || who->pin_seconds >= LONG_PIN_SECONDS))
        return;

    char holds[48] = "holds";
    if (who->is_stopped)
        (void)snprintf(holds, sizeof holds, "is stopped and holds");
    else if (who->pin_seconds >= 1)
        (void)snprintf(holds, sizeof holds, "has for %.0f s held", who->pin_seconds);
    add(out, "memory_held",
        who->pin_bytes > stats->bytes_left ? UAS_CONCERN_CRITICAL : UAS_CONCERN_WARNING, who,
        "%s a snapshot of commit %" PRIu64 ", which keeps %s from being reused; %s", holds,
        who->pin_commit, who->pin_bytes ? size_of(who->pin_bytes).text : "all later garbage",
        who->is_stopped ? "let it continue or kill it" : "it should end its snapshots sooner");
}

static void check_write(report *out, const attachment_sample *entry)
{
    if (entry->is_stopped_writing)
        add(out, "value_held", UAS_CONCERN_WARNING, &entry->shown,
            "is stopped in the middle of a write, so others may be unable to write that Variable; "
            "let it continue or kill it");
}

static void check_feed(report *out, const attachment_sample *entry)
{
    if (entry->shown.is_overrun)
        add(out, "feed_overrun", UAS_CONCERN_WARNING, &entry->shown,
            "is %" PRIu64 " commits behind, which is more than the change feed keeps; it has lost "
            "Events, and will have to read the model anew",
            entry->shown.feed_lag);
}

static void check_room(report *out)
{
    const uas_stats *stats = &out->now->shown;
    uint64_t percent = 100 * stats->bytes_used / room_in_all(stats);
    if (percent < NEARLY_FULL_PERCENT)
        return;
    add(out, "nearly_full", percent >= FULL_PERCENT ? UAS_CONCERN_CRITICAL : UAS_CONCERN_WARNING,
        NULL, "the space is %" PRIu64 "%% full, with %s left; delete nodes, or %s", percent,
        size_of(stats->bytes_left).text,
        out->now->is_file_system_limit ? "make room on its file system"
                                       : "create it with a larger --max-size");
}

static void check_durability(report *out)
{
    const uas_durability *state = out->now->shown.durability;
    if (state && state->failure != UAS_GOOD)
        add(out, "saving_failed", UAS_CONCERN_CRITICAL, NULL,
            "saving failed with %s: %s; once that is mended, run `uaspace checkpoint`",
            uas_status_name(state->failure), state->failure_message);
}

/* One concern stands for all the drivers in a state, since a process may run thousands. */
static void check_drivers(report *out, uint32_t state, const char *kind, uint32_t level,
                          const char *plight, const char *remedy)
{
    const uas_stats *stats = &out->now->shown;
    const uas_driver_stats *first = NULL;
    size_t others = 0;
    uint64_t variables = 0;
    for (size_t i = 0; i < stats->driver_count; i++) {
        if (stats->drivers[i]->state != state)
            continue;
        others += first != NULL;
        first = first ? first : stats->drivers[i];
        variables += stats->drivers[i]->variables;
    }
    if (!first)
        return;
    char more[48] = "";
    if (others > 0)
        (void)snprintf(more, sizeof more, " (and %zu more)", others);
    add(out, kind, level, NULL, "the driver \"%.200s\"%s %s, so %" PRIu64 " Variable%s %s; %s",
        first->name, more, plight, variables, variables == 1 ? " reads" : "s read",
        uas_status_name(first->status), remedy);
}

static void check_all_drivers(report *out)
{
    const char *restart = "start it, or end its claim with `uaspace driver release`";
    check_drivers(out, UAS_DRIVER_DEAD, "driver_dead", UAS_CONCERN_CRITICAL, "has died", restart);
    check_drivers(out, UAS_DRIVER_STOPPED, "driver_stopped", UAS_CONCERN_WARNING, "is not running",
                  restart);
    check_drivers(out, UAS_DRIVER_SILENT, "driver_silent", UAS_CONCERN_WARNING,
                  "has ceased to publish", "see whether its process hangs");
    check_drivers(out, UAS_DRIVER_FAULTY, "driver_faulty", UAS_CONCERN_WARNING, "reports a fault",
                  "check what it is connected to");
}

static void check_replication(report *out, const uas_replication *state)
{
    const bool is_primary = state->self.role == UAS_PRIMARY;
    const char *effect = is_primary ? "commits are refused" : "its values are stale";
    if (!state->self.role)
        return;
    /* The replicator's words end with a full stop, and no message does. */
    int length = (int)strlen(state->concern);
    length -= length > 0 && state->concern[length - 1] == '.';
    if (!state->has_replicator)
        add(out, "replicator_missing", UAS_CONCERN_CRITICAL, NULL,
            "the space is in the group \"%s\" and has no replicator, so %s; start `uaspace "
            "replicate`",
            state->group, effect);
    else if (!state->self.is_in_touch)
        add(out, "out_of_touch", UAS_CONCERN_CRITICAL, NULL,
            "this %s is out of touch with the group \"%s\", so %s%s%.*s",
            is_primary ? "primary" : "replica", state->group, effect, *state->concern ? ": " : "",
            length, state->concern);
    else if (*state->concern)
        add(out, "replication_at_risk", UAS_CONCERN_WARNING, NULL, "%.*s", length, state->concern);
}

static void check_slots(report *out, const char *kind, const char *what, size_t used, size_t most)
{
    used = used < most ? used : most; /* the rest have spare slots */
    if (100 * used >= NEARLY_FULL_PERCENT * most)
        add(out, kind, used == most ? UAS_CONCERN_CRITICAL : UAS_CONCERN_WARNING, NULL,
            "%zu of the %zu %s slots are taken; when none is left, newcomers are refused", used,
            most, what);
}

uas_status sample_concerns(sample *now)
{
    uas_stats *stats = &now->shown;
    size_t most = CHECKS_PER_ATTACHMENT * stats->attachment_count + OTHER_CHECKS;
    report out = {.now = now, .list = sample_allocate(now, most, sizeof *out.list)};
    if (!out.list)
        return fail_no_memory();
    stats->concerns = out.list;

    if (stats->is_destroyed)
        add(&out, "destroyed", UAS_CONCERN_CRITICAL, NULL,
            "the space was destroyed; it can be read but not changed, and goes away when the last "
            "process detaches");
    check_locks(&out);
    check_durability(&out);
    check_room(&out);
    check_replication(&out, &now->replication);
    if (now->replication.self.role != UAS_REPLICA) /* the primary's drivers give its values */
        check_all_drivers(&out);
    for (size_t i = 0; i < SHM_MAX_ATTACHMENTS; i++) {
        if (now->by_slot[i]) {
            check_pin(&out, now->by_slot[i]);
            check_write(&out, now->by_slot[i]);
            check_feed(&out, now->by_slot[i]);
        }
    }
    check_slots(&out, "attachments_nearly_full", "attachment", stats->attachment_count,
                stats->max_attachments);
    check_slots(&out, "threads_nearly_full", "thread", stats->threads, stats->max_threads);
    return out.status;
}
