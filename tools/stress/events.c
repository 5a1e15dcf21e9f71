/* Subscribers, and the raisers whose Events they count along with those of the commits. */
#include <inttypes.h>
#include <unistd.h>

#include <uaspace/node_ids.h>

#include "tools/stress/life.h"

enum {
    EVENT_WAIT_MS = 20,
    LONGEST_BURST = 8000,
    MEAN_PAUSE_US = 100000
};

/* Both streams must give each commit in turn, or say that they have lost some. */
static void check_order(const life *life, const char *stream, uint64_t last, uint64_t commit,
                        bool overrun)
{
    if (overrun ? commit < last : commit != last + 1)
        life_give_up(life, "%s went from commit %" PRIu64 " to %" PRIu64, stream, last, commit);
    life->self->overruns += overrun;
}

static void follow_feed(life *life, uint64_t up_to)
{
    const uas_node_id hoard = uas_string_id(1, "Hoard");
    while (life->feed_commit < up_to) {
        const uas_feed_entry *entry;
        life_must(life, uas_feed_next(life->feed, 0, &entry));
        check_order(life, "the feed", life->feed_commit, entry->commit, entry->overrun);
        life->feed_commit = entry->commit;
        uint32_t verbs = 0,
                 wanted = UAS_VERB_NODE_ADDED | UAS_VERB_NODE_DELETED | UAS_VERB_VALUE_SET;
        for (size_t i = 0; i < entry->change_count; i++) {
            verbs |= entry->changes[i].verbs;
            if (uas_node_id_equal(&entry->changes[i].node, &hoard))
                wanted = entry->changes[i].verbs & UAS_VERB_REFERENCE_ADDED ? UAS_VERB_NODE_ADDED
                                                                            : UAS_VERB_NODE_DELETED;
        }
        if (!entry->overrun && (verbs & wanted) != wanted)
            life_give_up(life, "the feed lacks changes of commit %" PRIu64, entry->commit);
    }
}

static void check_event(const life *life, const uas_event *event)
{
    uas_snapshot *snapshot = life_snapshot(life);
    uas_handle line;
    uas_node_info info;
    if (uas_snapshot_commit(snapshot) < event->commit)
        life_give_up(life, "the Event of commit %" PRIu64 " came before that commit",
                     event->commit);
    if (!event->overrun &&
        (!uas_node_id_is(&event->type, UAS_ID_GeneralModelChangeEventType) ||
         event->change_count != 1 || uas_find(snapshot, &event->changes[0].node, &line) ||
         uas_read_node(snapshot, line, &info) || info.version < event->commit))
        life_give_up(life, "the Event of commit %" PRIu64 " does not name the node that it changed",
                     event->commit);
    uas_snapshot_end(snapshot);
}

/* A resumed subscription may repeat a raiser's numbers, but skips none without an overrun. */
static void check_raised(const life *life, const uas_event *event)
{
    uas_qualified_name severity = uas_name(0, "Severity"), time = uas_name(0, "Time");
    unsigned raiser = uas_event_get(event, &severity, 1).as.uint16;
    uint64_t number = (uint64_t)uas_event_get(event, &time, 1).as.date_time;
    if (raiser < 1 || raiser > STRESS_MOST_OF_A_ROLE || event->commit != life->self->commit)
        life_give_up(life, "a raised Event is damaged, or out of its place after commit %" PRIu64,
                     event->commit);
    uint64_t *expected = &life->self->next_raised[raiser - 1];
    if (*expected && number > *expected)
        life_give_up(life,
                     "Events %" PRIu64 " to %" PRIu64 " of raiser %u were lost without a word",
                     *expected, number - 1, raiser);
    *expected = number + 1 > *expected ? number + 1 : *expected;
}

/* Each life goes on where the last one was killed. */
void receive_once(life *life)
{
    uint64_t last = life->self->commit;
    if (!life->subscription) {
        uas_subscribe_options options = {sizeof options, .after = last, .resume = true};
        life_must(life, uas_subscribe(life->space, &options, &life->subscription));
        life_must(life, uas_feed_open(life->space, last, &life->feed));
        life->feed_commit = last;
    }
    const uas_event *event;
    uas_status status = uas_subscription_next(life->subscription, EVENT_WAIT_MS, &event);
    if (status == UAS_BAD_TIMEOUT)
        return;
    life_must(life, status);
    if (uas_node_id_is(&event->type, UAS_ID_BaseEventType)) {
        check_raised(life, event);
        return;
    }
    if (event->overrun)
        memset(life->self->next_raised, 0, sizeof life->self->next_raised);
    uas_qualified_name time = uas_name(0, "Time");
    int64_t ticks = uas_now() - uas_event_get(event, &time, 1).as.date_time;
    check_order(life, "Events", last, event->commit, event->overrun);
    check_event(life, event);
    follow_feed(life, event->commit);
    if (!event->overrun)
        stress_histogram_add(&life->self->times, ticks > 0 ? (uint64_t)ticks * 100 : 0);
    life->self->commit = event->commit;
}

/* An Event's Severity is its raiser, and its Time its number. A burst may overrun the feed. */
void raise_once(life *life)
{
    for (uint32_t burst = 1 + (life_below(life, LONGEST_BURST) >> life_below(life, 8)); burst;
         burst--) {
        uas_new_event event = {sizeof event, .time = (uas_date_time)life->self->raised + 1,
                               .severity = (uint16_t)life->self->number};
        uint64_t start = stress_clock();
        if (!life_went_ahead(life, uas_raise_event(life->space, &event, NULL)))
            break;
        life_record_since(life, start);
        life->self->raised++;
    }
    usleep(life_below(life, 2 * MEAN_PAUSE_US));
}
