/* A sampler reads only what has changed. While the space stands still it compares one number;
 * otherwise it polls a dense array of handles, and reads only those that were written
 * (readings.h). It also polls each second, since the death of a driver changes its values without a
 * write.
 *
 * A commit can change any Attribute or Permission, so after one all items are read again, a share
 * of them each time, which bounds what a stream of commits can cost. Nothing leaks meanwhile: every
 * read is checked against the Permissions of its own snapshot.
 *
 * A pass over the items is an errand (turns.h), so it may take several turns and snapshots. */
#include "tools/server/subscriptions/sampler.h"

#include <stdlib.h>

#include <uaspace/devices.h>

#include "tools/server/services/server_object.h"
#include "tools/server/subscriptions/readings.h"
#include "tools/server/subscriptions/recording.h"

enum {
    POLL_GROUP_SIZE = 1024,
    PREFETCH_DISTANCE = 4,
    SAMPLES_PER_GLANCE = 8, /* at the clock */
    IDLE_POLL_MS = SECOND_MS,
    REVIEW_MS = 2 * SECOND_MS,
    LOCK_RENEWAL_MS = 500,
    EVENT_INTERVAL_MS = 50,
    RECORDED_INTERVAL_MS = 100 /* for all that changes such an item without a write */
};

typedef enum sampler_kind {
    OF_SPACE,
    OF_SERVER_OBJECT, /* changes without a write */
    OF_EVENTS
} sampler_kind;

struct sampler {
    errand pass;
    subscription *owner;
    TAILQ_ENTRY(sampler) link;
    uv_timer_t timer;
    uint64_t due_time;
    sampler_kind kind;
    uint32_t interval_ms;
    bool is_awaited; /* by the publishing cycle */

    uint32_t count;
    uint32_t capacity;
    sampled_items all;

    uint64_t activity;
    uint64_t poll_time; /* from then on it polls even if the activity is the same */
    uint64_t commit;
    uint32_t to_review; /* how many items, from `review_position` on */
    uint32_t review_position;
    bool reviews_at_once; /* the next time, and not a share */

    /* Of the pass that is under way. */
    bool is_in_pass;
    uint32_t poll_position; /* past the last item if it does not poll */
    uint32_t review_share;

    uas_handle notifier;
    event_source events;
};

uint32_t sampler_interval(double wanted_ms)
{
    uint32_t interval = clamp(wanted_ms, MIN_INTERVAL_MS, MAX_INTERVAL_MS);
    uint32_t step = interval <= 100 ? 10 : interval <= 1000 ? 50 : interval <= 10000 ? 500 : 5000;
    interval += interval < wanted_ms && interval < MAX_INTERVAL_MS;
    return (interval + step - 1) / step * step;
}

/* Sampling */

static bool sample_written(sampler *group, const uas_snapshot *snapshot, uint64_t end_of_turn)
{
    size_t changed[POLL_GROUP_SIZE];
    while (group->poll_position < group->count) {
        uint32_t first = group->poll_position;
        monitored_item **items = group->all.items + first;
        size_t count = uas_poll_values(snapshot, group->all.nodes + first,
                                       clamp(group->count - first, 0, POLL_GROUP_SIZE),
                                       group->all.marks + first, changed);
        group->poll_position += POLL_GROUP_SIZE;
        if (count > 0)
            count = readings_sample(group->owner->session->server, &group->all, snapshot, first,
                                    changed, count);
        for (size_t i = 0; i < count; i++) {
            if (i + PREFETCH_DISTANCE < count)
                for (size_t line = 0; line < sizeof **items; line += 64)
                    __builtin_prefetch((char *)items[changed[i + PREFETCH_DISTANCE]] + line);
            item_sample(items[changed[i]], snapshot);
            if ((i + 1) % SAMPLES_PER_GLANCE != 0 || !turn_is_over(end_of_turn))
                continue;
            /* The others have been polled, and must be found again. */
            group->poll_position = first + (uint32_t)changed[i] + 1;
            while (++i < count)
                group->all.marks[first + changed[i]] = 0;
            return false;
        }
        if (turn_is_over(end_of_turn))
            return false;
    }
    return true;
}

static bool review(sampler *group, const uas_snapshot *snapshot, uint64_t end_of_turn)
{
    if (uas_snapshot_commit(snapshot) != group->commit)
        group->to_review = group->count;
    group->commit = uas_snapshot_commit(snapshot);
    while (group->review_share > 0 && group->to_review > 0) {
        group->review_share--;
        group->to_review--;
        group->review_position = (group->review_position + 1) % group->count;
        item_sample(group->all.items[group->review_position], snapshot);
        if (turn_is_over(end_of_turn))
            return false;
    }
    return true;
}

/* Gives whether there is anything to do. */
static bool begin_pass(sampler *group)
{
    const server *host = group->owner->session->server;
    uint64_t activity = uas_activity(host->space);
    bool must_poll = group->kind == OF_SPACE &&
                     (server_now(host) >= group->poll_time || activity != group->activity);
    group->activity = activity;
    if (must_poll)
        group->poll_time = server_now(host) + IDLE_POLL_MS;
    group->poll_position = must_poll ? 0 : UINT32_MAX;
    if (group->kind == OF_SERVER_OBJECT)
        group->to_review = group->count;
    /* No more than all of them, or a stream of commits would keep the pass from ending. */
    group->review_share = clamp(
        clamp((double)group->count * group->interval_ms / REVIEW_MS, POLL_GROUP_SIZE, UINT32_MAX),
        0, group->count);
    return must_poll || group->to_review > 0;
}

static bool sample_values(sampler *group, uint64_t end_of_turn)
{
    uas_snapshot *snapshot = NULL;
    if (!group->is_in_pass && !begin_pass(group))
        return true;
    if (group->reviews_at_once)
        group->review_share = group->to_review = group->count;
    group->reviews_at_once = false;
    if (session_snapshot(group->owner->session, &snapshot) != UAS_GOOD) {
        group->poll_time = 0;
        return true;
    }
    bool has_finished =
        sample_written(group, snapshot, end_of_turn) && review(group, snapshot, end_of_turn);
    uas_snapshot_end(snapshot);
    return has_finished;
}

static bool run(errand *pass, uint64_t end_of_turn)
{
    sampler *group = (sampler *)pass;
    bool has_finished =
        group->kind == OF_EVENTS
            ? event_source_collect(&group->events, group->all.items, group->count, end_of_turn)
            : sample_values(group, end_of_turn);
    group->is_in_pass = !has_finished;
    if (has_finished && group->is_awaited) {
        group->is_awaited = false;
        subscription_end_wait(group->owner);
    }
    return has_finished;
}

static void on_timer(uv_timer_t *timer)
{
    sampler *group = timer->data;
    keep_pace(timer, on_timer, &group->due_time, group->interval_ms);
    errand_start(&group->owner->session->share, &group->pass);
}

static void start_awaited(sampler *group)
{
    group->owner->awaited += !group->is_awaited;
    group->is_awaited = true;
    errand_start(&group->owner->session->share, &group->pass);
}

void samplers_run_before_publishing(subscription *owner)
{
    for (sampler *group = TAILQ_FIRST(&owner->samplers); group; group = TAILQ_NEXT(group, link)) {
        if (group->interval_ms != owner->interval_ms && group->kind != OF_EVENTS)
            continue;
        /* Its own timer now fires only if the next cycle is late. */
        group->due_time = server_now(owner->session->server) + group->interval_ms / 2;
        keep_pace(&group->timer, on_timer, &group->due_time, group->interval_ms);
        start_awaited(group);
    }
}

void samplers_read_all(subscription *owner)
{
    for (sampler *group = TAILQ_FIRST(&owner->samplers); group; group = TAILQ_NEXT(group, link)) {
        if (group->kind == OF_EVENTS)
            continue;
        group->reviews_at_once = true;
        group->to_review = group->count;
        errand_start(&owner->session->share, &group->pass);
    }
}

void samplers_read_server_object(subscription *owner)
{
    for (sampler *group = TAILQ_FIRST(&owner->samplers); group; group = TAILQ_NEXT(group, link)) {
        if (group->kind != OF_SERVER_OBJECT)
            continue;
        group->reviews_at_once = true;
        start_awaited(group);
    }
}

static uint32_t trays_for(uint32_t item_count)
{
    return (item_count + TRAY_SIZE - 1) / TRAY_SIZE;
}

tray *sampler_tray(const monitored_item *item)
{
    tray **its = &item->sampler->all.trays[item->position / TRAY_SIZE];
    if (!*its)
        *its = tray_new(item->owner);
    return *its;
}

event_source *sampler_event_source(const monitored_item *item)
{
    return &item->sampler->events;
}

void sampler_lose_events(const monitored_item *item)
{
    for (uint32_t i = 0; i < item->sampler->count; i++)
        item_lose_events(item->sampler->all.items[i]);
}

void samplers_save_event_sources(subscription *owner)
{
    for (sampler *group = TAILQ_FIRST(&owner->samplers); group; group = TAILQ_NEXT(group, link))
        if (group->kind == OF_EVENTS)
            event_source_save(&group->events, group->all.items, group->count);
}

void samplers_carry(subscription *owner, const ledger *former)
{
    for (sampler *group = TAILQ_FIRST(&owner->samplers); group; group = TAILQ_NEXT(group, link)) {
        ledger_carry(&owner->ledger, former, &group->events.saved);
        for (uint32_t i = 0; i < trays_for(group->count); i++)
            if (group->all.trays[i])
                ledger_carry(&owner->ledger, former, &group->all.trays[i]->saved);
    }
}

void samplers_renew_locks(session *user)
{
    uas_snapshot *snapshot = NULL;
    if (user->subscription_count == 0 || server_now(user->server) < user->lock_renewal_time ||
        session_snapshot(user, &snapshot) != UAS_GOOD)
        return;
    user->lock_renewal_time = server_now(user->server) + LOCK_RENEWAL_MS;
    for (subscription *owner = TAILQ_FIRST(&user->subscriptions); owner;
         owner = TAILQ_NEXT(owner, in_session))
        for (sampler *group = TAILQ_FIRST(&owner->samplers); group; group = TAILQ_NEXT(group, link))
            uas_renew_locks(snapshot, group->all.nodes, group->count);
    uas_snapshot_end(snapshot);
}

void sampler_try_again(monitored_item *item)
{
    item->sampler->all.marks[item->position] = 0;
    item->sampler->poll_time = 0;
}

void sampler_follow_node(monitored_item *item)
{
    item->sampler->all.nodes[item->position] = item->node;
    if (item->interval_ms == 0 && !item->events)
        (void)recording_join(item); /* failing that, it is sampled */
    sampler_try_again(item);
}

void samplers_follow_caller(subscription *owner)
{
    for (sampler *group = TAILQ_FIRST(&owner->samplers); group; group = TAILQ_NEXT(group, link)) {
        group->to_review = group->count;
        for (uint32_t i = 0; i < trays_for(group->count); i++)
            if (group->all.trays[i])
                group->all.trays[i]->checked = 0;
        event_source_set_caller(&group->events, owner->session->caller);
        errand_move(&group->pass, &owner->session->share);
    }
}

/* Membership */

static void on_closed(uv_handle_t *timer)
{
    sampler *group = timer->data;
    free(group->all.items);
    free(group->all.nodes);
    free(group->all.marks);
    free(group->all.trays);
    free(group);
}

static void close_if_empty(sampler *group)
{
    if (group->count > 0)
        return;
    TAILQ_REMOVE(&group->owner->samplers, group, link);
    group->owner->awaited -= group->is_awaited;
    errand_move(&group->pass, NULL);
    event_source_close(&group->events);
    ledger_drop(&group->owner->ledger, &group->events.saved);
    uv_close((uv_handle_t *)&group->timer, on_closed);
}

static sampler *find_or_make(subscription *owner, sampler_kind kind, uint32_t interval_ms,
                             uas_handle notifier)
{
    sampler *group = TAILQ_FIRST(&owner->samplers);
    while (group && (group->kind != kind || group->interval_ms != interval_ms ||
                     group->notifier != notifier))
        group = TAILQ_NEXT(group, link);
    if (group || !(group = malloc(sizeof *group)))
        return group;
    *group = (sampler){.pass.run = run,
                       .owner = owner,
                       .due_time = server_now(owner->session->server),
                       .kind = kind,
                       .interval_ms = interval_ms,
                       .notifier = notifier};
    uv_timer_init(&owner->session->server->loop, &group->timer);
    group->timer.data = group;
    keep_pace(&group->timer, on_timer, &group->due_time, interval_ms);
    TAILQ_INSERT_TAIL(&owner->samplers, group, link);
    return group;
}

static bool grow(sampler *group)
{
    uint32_t capacity = group->capacity ? 2 * group->capacity : 4;
    monitored_item **items = realloc(group->all.items, capacity * sizeof *items);
    group->all.items = items ? items : group->all.items;
    uas_handle *nodes = realloc(group->all.nodes, capacity * sizeof *nodes);
    group->all.nodes = nodes ? nodes : group->all.nodes;
    uint64_t *marks = realloc(group->all.marks, capacity * sizeof *marks);
    group->all.marks = marks ? marks : group->all.marks;
    tray **trays = realloc(group->all.trays, trays_for(capacity) * sizeof *trays);
    group->all.trays = trays ? trays : group->all.trays;
    group->capacity = items && nodes && marks && trays ? capacity : group->capacity;
    return group->capacity == capacity;
}

uas_status sampler_add(monitored_item *item)
{
    bool is_own = !item->node || (item->target.attribute_id == UAS_ATTR_VALUE &&
                                  server_object_has(&item->target.node_id));
    uas_status recording = item->interval_ms || item->events ? UAS_GOOD : recording_join(item);
    if (recording != UAS_GOOD && recording != UAS_BAD_NODE_ID_UNKNOWN)
        item->interval_ms = MIN_INTERVAL_MS;
    uint32_t interval_ms = item->interval_ms ? item->interval_ms : RECORDED_INTERVAL_MS;
    sampler *group =
        item->events
            ? find_or_make(item->owner, OF_EVENTS, EVENT_INTERVAL_MS, item->node)
            : find_or_make(item->owner, is_own ? OF_SERVER_OBJECT : OF_SPACE, interval_ms, 0);
    if (!group)
        return UAS_BAD_OUT_OF_MEMORY;
    if (group->count == group->capacity && !grow(group)) {
        close_if_empty(group);
        return UAS_BAD_OUT_OF_MEMORY;
    }
    item->owner->sampled_count++;
    item->sampler = group;
    item->position = group->count++;
    group->all.items[item->position] = item;
    if (item->position % TRAY_SIZE == 0)
        group->all.trays[item->position / TRAY_SIZE] = NULL;
    group->to_review += group->to_review > 0;
    sampler_follow_node(item);
    return UAS_GOOD;
}

void sampler_remove(monitored_item *item)
{
    sampler *group = item->sampler;
    recording_leave(item);
    if (!group)
        return;
    uint32_t last = --group->count;
    item_leave_tray(item);
    item_leave_tray(group->all.items[last]);
    if (last % TRAY_SIZE == 0)
        tray_free(group->all.trays[last / TRAY_SIZE]);
    group->all.items[item->position] = group->all.items[last];
    group->all.nodes[item->position] = group->all.nodes[last];
    group->all.marks[item->position] = group->all.marks[last];
    group->all.items[last]->position = item->position;
    /* The item that moved may have jumped past the review, the poll or an Event. */
    group->poll_time = group->is_in_pass ? 0 : group->poll_time;
    event_source_reorder(&group->events);
    group->to_review = group->to_review ? group->count : 0;
    item->owner->sampled_count--;
    item->sampler = NULL;
    close_if_empty(group);
}
