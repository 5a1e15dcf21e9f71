/* Each text on the board has two halves. Its one writer fills the half that is not shown, and then
 * turns the count, so a writer that dies or stops leaves the last whole text for its readers. */
#include "engine/replica/board.h"

#include <stdio.h>

#include <uaspace/text.h>

#include "engine/layers.h"
#include "engine/replica/membership.h"
#include "engine/store/feed/record.h"
#include "engine/store/standing.h"
#include "shm/attachment.h"
#include "shm/heap.h"

typedef struct report {
    char primary[UAS_HOST_NAME_SIZE];
    char host[UAS_HOST_NAME_SIZE];
    char concern[sizeof((uas_replication *)NULL)->concern];
    uint64_t lag;
    uint64_t other_count;
    uas_host others[UAS_MAX_HOSTS - 1];
} report;

typedef struct announcement {
    uint64_t owner;
    char uri[UAS_SERVER_URI_SIZE];
    char url[UAS_SERVER_URI_SIZE];
} announcement;

/* In the segment's region LAYER_REPLICA. */
struct board {
    _Atomic uint64_t report_count;
    _Atomic uint64_t announcement_count;
    _Atomic uint32_t announcer;
    _Atomic uint32_t wish;
    report reports[2];
    announcement announcements[2];
};

static_assert(sizeof(struct board) == 20136, "layout");

static struct board *board_of(const uas_space *space)
{
    shm_region region;
    return shm_region_find(&space->segment, LAYER_REPLICA, &region) ? region.bytes : NULL;
}

static uas_status open_board(uas_space *space, struct board **board)
{
    shm_region region;
    TRY(store_check_writable(space));
    TRY(status_of(shm_region_open(&space->segment, LAYER_REPLICA, 0, sizeof **board, &region)));
    *board = region.bytes;
    return UAS_GOOD;
}

static void show(_Atomic uint64_t *count, void *halves, const void *text, size_t size)
{
    const uint64_t next = *count + 1;
    /* A reader of this half that sees any of the new text must also see the count that hid it. */
    atomic_thread_fence(memory_order_release);
    memcpy((char *)halves + next % 2 * size, text, size);
    *count = next;
}

/* Copies the first `wanted` bytes. */
static void look(const _Atomic uint64_t *count, const void *halves, size_t size, void *text,
                 size_t wanted)
{
    uint64_t seen;
    do {
        seen = *count;
        memcpy(text, (const char *)halves + seen % 2 * size, wanted);
        atomic_thread_fence(memory_order_acquire); /* pairs with the one in show() */
    } while (*count != seen);
}

/* Keeps as much of a text as is whole UTF-8, and ends it. */
static void copy_text(char *to, const char *from, size_t size)
{
    size_t length = strnlen(from, size - 1);
    while (length && !uas_is_utf8((uas_string){from, length}))
        length--;
    memcpy(to, from, length);
    memset(to + length, 0, size - length);
}

#define COPY_TEXT(to, from) copy_text(to, from, sizeof(to))

uas_status board_report(uas_space *space, const uas_replication *state)
{
    struct board *board;
    TRY(open_board(space, &board));
    if (state->other_count >= UAS_MAX_HOSTS)
        return fail(UAS_BAD_INVALID_ARGUMENT, "a group has at most %d hosts", UAS_MAX_HOSTS);
    report made = {.lag = state->self.lag, .other_count = state->other_count};
    COPY_TEXT(made.primary, state->primary);
    COPY_TEXT(made.host, state->self.name);
    COPY_TEXT(made.concern, state->concern);
    for (size_t i = 0; i < state->other_count; i++) {
        const uas_host *other = &state->others[i];
        made.others[i] =
            (uas_host){.lag = other->lag, .role = other->role, .is_in_touch = other->is_in_touch};
        COPY_TEXT(made.others[i].name, other->name);
        COPY_TEXT(made.others[i].server_uri, other->server_uri);
        COPY_TEXT(made.others[i].server_url, other->server_url);
    }
    show(&board->report_count, board->reports, &made, sizeof made);
    return UAS_GOOD;
}

/* Without the other hosts, unless `is_whole`. */
static void read_report(const uas_space *space, report *last, bool is_whole)
{
    const struct board *board = board_of(space);
    const size_t size = is_whole ? sizeof *last : offsetof(report, others);
    if (board)
        look(&board->report_count, board->reports, sizeof *last, last, size);
    else
        memset(last, 0, size);
}

uas_status replica_refuse_change(const uas_space *space)
{
    report last;
    read_report(space, &last, false);
    if (store_role(space) == UAS_REPLICA && *last.primary && strcmp(last.primary, last.host) != 0)
        return fail(UAS_BAD_NOT_WRITABLE, "%s is a replica; make the change on the primary, %s",
                    space->name, last.primary);
    if (store_role(space) == UAS_REPLICA)
        return fail(UAS_BAD_NOT_WRITABLE,
                    "%s is a replica, and knows of no primary yet; see `uaspace stat`, or take it "
                    "out of its group with `uaspace promote --alone`",
                    space->name);
    return fail(UAS_BAD_NO_COMMUNICATION, "%s cannot commit without its group's log: %s",
                space->name,
                !standing_has_replicator(space) ? "`uaspace replicate` is not running"
                : *last.concern                 ? last.concern
                                                : "its replicator does not answer");
}

/* The server */

uas_status uas_announce_server(uas_space *space, const char *application_uri, const char *url)
{
    const uas_string texts[] = {uas_str(application_uri), uas_str(url)};
    for (size_t i = 0; i < 2; i++) {
        if (!texts[i].length || texts[i].length >= UAS_SERVER_URI_SIZE || !uas_is_utf8(texts[i]))
            return fail(UAS_BAD_INVALID_ARGUMENT,
                        "a server's URI and URL each need 1 to %d bytes of UTF-8",
                        UAS_SERVER_URI_SIZE - 1);
    }
    struct board *board;
    uas_snapshot *snapshot;
    TRY(open_board(space, &board));
    TRY(uas_snapshot_begin(space, &snapshot)); /* gives a forked child its slot */
    uas_snapshot_end(snapshot);
    const shm *segment = &space->segment;
    announcement made = {.owner = shm_self(segment)};
    for (shm_owner last = board->announcer; last != made.owner;) {
        if (last && shm_is_alive(segment, last))
            return fail(UAS_BAD_ALREADY_EXISTS, "%s is this host's server already",
                        shm_owner_name(segment, last).text);
        if (atomic_compare_exchange_strong(&board->announcer, &last, shm_self(segment)))
            break;
    }
    COPY_TEXT(made.uri, application_uri);
    COPY_TEXT(made.url, url);
    show(&board->announcement_count, board->announcements, &made, sizeof made);
    return UAS_GOOD;
}

static void read_announcement(const uas_space *space, uas_host *self)
{
    const struct board *board = board_of(space);
    announcement last = {0};
    if (board)
        look(&board->announcement_count, board->announcements, sizeof last, &last, sizeof last);
    if (!last.owner || !shm_is_alive(&space->segment, (shm_owner)last.owner))
        return;
    memcpy(self->server_uri, last.uri, sizeof last.uri);
    memcpy(self->server_url, last.url, sizeof last.url);
}

/* All of it */

static uas_status describe(uas_space *space, uas_replication *state)
{
    membership member;
    report last;
    TRY(membership_now(space, &member));
    read_report(space, &last, true);
    memcpy(state->group, member.group, sizeof member.group);
    memcpy(state->primary, last.primary, sizeof last.primary);
    memcpy(state->self.name, last.host, sizeof last.host);
    memcpy(state->others, last.others, sizeof last.others);
    state->other_count = (uint32_t)last.other_count;
    state->place = member.place;
    state->founded = member.founded;
    state->history = member.history;
    state->role_changes = store_state_of(&space->segment)->standing.changes;
    state->feed_size = ring_of(&space->segment)->size;
    state->self.lag = last.lag;
    state->self.is_in_touch = standing_is_in_touch(space);
    state->has_replicator = standing_has_replicator(space);
    if (state->has_replicator)
        memcpy(state->concern, last.concern, sizeof last.concern);
    for (size_t i = 0; !state->has_replicator && i < state->other_count; i++)
        state->others[i].is_in_touch = false;
    return UAS_GOOD;
}

uas_status uas_get_replication(uas_space *space, uas_replication *state)
{
    const size_t size = state->struct_size;
    if (size < sizeof *state || size > 4 * sizeof *state)
        return fail(UAS_BAD_INVALID_ARGUMENT, "set the struct's `struct_size` to its sizeof");
    memset(state, 0, size);
    state->struct_size = size;
    state->self.role = store_role(space);
    read_announcement(space, &state->self);
    return state->self.role ? describe(space, state) : UAS_GOOD;
}

uas_replica_role uas_role_in_group(const uas_space *space)
{
    return store_role(space);
}

/* Wishes */

uas_promotion board_take_wish(uas_space *space)
{
    struct board *board = board_of(space);
    return board ? atomic_exchange(&board->wish, 0) : 0;
}

uas_status board_wish(uas_space *space, uas_promotion how)
{
    struct board *board;
    TRY(open_board(space, &board));
    board->wish = how;
    return UAS_GOOD;
}

bool board_has_wish(uas_space *space, uas_promotion how, bool withdraws)
{
    uint32_t wish = how;
    return atomic_compare_exchange_strong(&board_of(space)->wish, &wish, withdraws ? 0 : how);
}
