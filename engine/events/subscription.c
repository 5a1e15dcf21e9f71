/* A subscription: a position in the feed, and the Events of the record that it has reached. */
#include <stdlib.h>

#include <uaspace/access.h>
#include <uaspace/node_ids.h>

#include "engine/events/publish.h"
#include "engine/model/views/node_set.h"
#include "engine/store/space.h"
#include "engine/types/options.h"
#include "shm/wait.h"

enum {
    SUBSCRIBE_TO_EVENTS = 1,

    /* How many records one call passes over once its time is up. It is more than a feed of the
     * default size holds, and keeps a tireless writer from holding the caller for ever. */
    MAX_LATE_RECORDS = 1 << 18
};

/* What a uas_event_position holds. */
typedef struct event_position {
    uint64_t space;
    feed_position feed;
    uint64_t given; /* of the Events of the record that follows */
} event_position;

static_assert(sizeof(event_position) == sizeof(uas_event_position), "one is the other");

struct uas_subscription {
    uas_space *space;
    uas_feed *feed;
    const uas_caller *caller;
    notifier notifier;
    uas_arena notifier_arena;
    uint64_t started; /* a commit at which the notifier existed */
    bool notifier_is_gone;
    bool may_audit;
    uint64_t audit_judged_at; /* the commit at which that was found, or 0 */

    /* Just before `record`. It stands alone until the first is read, and while some of its Events
     * are yet to be given. */
    event_position position;
    const feed_record *record;
    uas_arena arena; /* of the record's Events */
    draft drafts[MAX_DRAFTS];
    size_t draft_count;
    size_t next_draft;
};

static uas_status find_notifier(uas_subscription *subscription, const uas_snapshot *snapshot,
                                const uas_node_id *id)
{
    notifier *notifier = &subscription->notifier;
    notifier->id = uas_node_id_is_null(id) ? uas_numeric_id(0, UAS_ID_Server) : *id;
    TRY(uas_find(snapshot, &notifier->id, &notifier->node));
    const shape *shape = node_shape(snapshot, notifier->node);
    notifier->is_server = uas_node_id_is(&notifier->id, UAS_ID_Server);
    notifier->is_view = shape->node_class == UAS_CLASS_VIEW;
    if (!notifier->is_view && shape->node_class != UAS_CLASS_OBJECT)
        return fail(UAS_BAD_ATTRIBUTE_ID_INVALID,
                    "%s is a %s, and only Objects and Views report Events",
                    id_text(&notifier->id).text, uas_node_class_name(shape->node_class));
    if (!notifier->is_server &&
        !(shape_get(shape, UAS_ATTR_EVENT_NOTIFIER).as.byte & SUBSCRIBE_TO_EVENTS))
        return fail(UAS_BAD_NOT_READABLE,
                    "%s is not an Event notifier; set its EventNotifier Attribute to 1, or "
                    "subscribe to the Server object",
                    id_text(&notifier->id).text);
    subscription->started = uas_snapshot_commit(snapshot);
    notifier->name = node_name(snapshot, notifier->node).name;
    TRY(uas_arena_keep_string(&subscription->notifier_arena, &notifier->name));
    return uas_arena_keep_node_id(&subscription->notifier_arena, &notifier->id);
}

static uint64_t identity_of(const uas_space *space)
{
    return space->seed;
}

static uas_status open_feed(uas_subscription *subscription, const uas_subscribe_options *options)
{
    uas_space *space = subscription->space;
    event_position *from = &subscription->position;
    *from = (event_position){
        identity_of(space), {options->resume ? options->after : UAS_FEED_NOW, 0}, 0};
    if (options->position)
        memcpy(from, options->position, sizeof *from);
    bool is_foreign = from->space != identity_of(space);
    TRY(feed_open_with_posts(space, is_foreign ? (feed_position){UAS_FEED_NOW, 0} : from->feed,
                             &subscription->feed));
    if (is_foreign)
        feed_begin_with_overrun(subscription->feed);
    else
        from->feed = feed_tell(subscription->feed);
    return UAS_GOOD;
}

/* The feed is opened first, so that it cannot miss the deletion of the notifier. */
static uas_status start(uas_subscription *subscription, const uas_subscribe_options *options)
{
    TRY(open_feed(subscription, options));
    uas_snapshot *snapshot = NULL;
    TRY(uas_snapshot_begin(subscription->space, &snapshot));
    uas_snapshot_set_caller(snapshot, options->caller);
    uas_status status = find_notifier(subscription, snapshot, &options->notifier);
    uas_snapshot_end(snapshot);
    return status;
}

uas_status uas_subscribe(uas_space *space, const uas_subscribe_options *options,
                         uas_subscription **subscription)
{
    *subscription = NULL;
    uas_subscribe_options loaded;
    TRY(options_load(&loaded, sizeof loaded, options));
    uas_subscription *made = calloc(1, sizeof *made);
    if (!made)
        return fail_no_memory();
    made->space = space;
    made->caller = loaded.caller;
    uas_status status = start(made, &loaded);
    if (status == UAS_GOOD)
        *subscription = made;
    else
        uas_unsubscribe(made);
    return status;
}

void uas_unsubscribe(uas_subscription *subscription)
{
    if (!subscription)
        return;
    uas_feed_close(subscription->feed);
    uas_arena_free(&subscription->arena);
    uas_arena_free(&subscription->notifier_arena);
    free(subscription);
}

void uas_subscription_set_caller(uas_subscription *subscription, const uas_caller *caller)
{
    subscription->caller = caller;
    subscription->audit_judged_at = 0;
}

uas_event_position uas_subscription_position(const uas_subscription *subscription)
{
    event_position position = subscription->position;
    if (subscription->next_draft < subscription->draft_count)
        position.given = subscription->next_draft;
    else if (subscription->record) /* news of lost posts may come before a commit that was begun */
        position = (event_position){identity_of(subscription->space), feed_tell(subscription->feed),
                                    subscription->record->is_post ? position.given : 0};
    uas_event_position opaque;
    memcpy(&opaque, &position, sizeof opaque);
    return opaque;
}

uas_status uas_subscription_descriptor(uas_subscription *subscription, int *descriptor)
{
    TRY(uas_feed_descriptor(subscription->feed, descriptor));
    if (subscription->next_draft < subscription->draft_count || subscription->notifier_is_gone)
        feed_keep_readable(subscription->feed);
    return UAS_GOOD;
}

static bool deletes_notifier(const uas_subscription *subscription, const uas_feed_entry *entry)
{
    if (subscription->notifier.is_server || entry->commit <= subscription->started)
        return false;
    if (entry->overrun) {
        uas_snapshot *snapshot = NULL;
        bool is_gone = uas_snapshot_begin(subscription->space, &snapshot) == UAS_GOOD &&
                       !node_class_of(snapshot, subscription->notifier.node);
        uas_snapshot_end(snapshot);
        return is_gone;
    }
    for (size_t i = 0; i < entry->change_count; i++) {
        if ((entry->changes[i].verbs & UAS_VERB_NODE_DELETED) &&
            uas_node_id_equal(&entry->changes[i].node, &subscription->notifier.id))
            return true;
    }
    return false;
}

/* Finds whether the caller may receive any type of audit Event. */
static uas_status judge_audit(uas_subscription *subscription, const uas_snapshot *snapshot)
{
    const uas_snapshot unbound = snapshot_without_caller(snapshot);
    node_set types = {.arena = &subscription->arena};
    TRY(node_set_add(&types, uas_standard_node(&unbound, UAS_ID_AuditEventType)));
    TRY(node_set_close(&types, 0, &unbound, uas_standard_node(&unbound, UAS_ID_HasSubtype),
                       UAS_FORWARD));
    subscription->may_audit = false;
    for (size_t i = 0; i < types.count && !subscription->may_audit; i++)
        subscription->may_audit = uas_may_receive(snapshot, types.nodes[i], 0);
    subscription->audit_judged_at = uas_snapshot_commit(snapshot);
    return UAS_GOOD;
}

/* Whoever may receive no audit Event passes over them unread, and is not told of their loss. */
static uas_status wants_record(uas_subscription *subscription, bool *is_wanted)
{
    const feed_record *record = subscription->record;
    *is_wanted = true;
    if (!subscription->caller || !record->is_post || record->lane != LANE_AUDIT)
        return UAS_GOOD;
    uas_snapshot *snapshot = NULL;
    TRY(uas_snapshot_begin(subscription->space, &snapshot));
    uas_snapshot_set_caller(snapshot, subscription->caller);
    uas_status status = UAS_GOOD;
    if (uas_snapshot_commit(snapshot) != subscription->audit_judged_at)
        status = judge_audit(subscription, snapshot);
    uas_snapshot_end(snapshot);
    if (!status && !(*is_wanted = subscription->may_audit))
        feed_skip_lane(subscription->feed, LANE_AUDIT);
    return status;
}

static uas_status draft_record(uas_subscription *subscription)
{
    const feed_record *record = subscription->record;
    bool is_wanted;
    TRY(wants_record(subscription, &is_wanted));
    if (!is_wanted)
        return UAS_GOOD;
    notifier notifier = subscription->notifier;
    if (record->entry.overrun && record->is_post && record->lane == LANE_AUDIT)
        notifier.is_server = notifier.is_view = false; /* its idea of the model still holds */
    return draft_events(record, &notifier, &subscription->arena, subscription->drafts,
                        &subscription->draft_count);
}

static uas_status read_record(uas_subscription *subscription, int timeout_ms)
{
    if (subscription->notifier_is_gone)
        return fail(UAS_BAD_NODE_ID_UNKNOWN, "the notifier %s was deleted",
                    id_text(&subscription->notifier.id).text);
    const uas_event_position before = uas_subscription_position(subscription);
    memcpy(&subscription->position, &before, sizeof before);
    subscription->draft_count = subscription->next_draft = 0;
    uas_status status = feed_next_record(subscription->feed, timeout_ms, &subscription->record);
    if (status) {
        uas_arena_free(&subscription->arena); /* a server has thousands that are idle */
        return status;
    }
    const uas_feed_entry *entry = &subscription->record->entry;
    bool is_commit = !subscription->record->is_post;
    subscription->notifier_is_gone = is_commit && deletes_notifier(subscription, entry);
    uas_arena_reset(&subscription->arena);
    TRY(draft_record(subscription));
    if (is_commit && !entry->overrun)
        subscription->next_draft = subscription->position.given;
    return UAS_GOOD;
}

static uas_status admit(uas_subscription *subscription, draft *draft, bool *is_admitted)
{
    *is_admitted = true;
    if (!subscription->caller || draft->event.overrun)
        return UAS_GOOD;
    uas_snapshot *snapshot = NULL;
    TRY(uas_snapshot_begin(subscription->space, &snapshot));
    uas_snapshot_set_caller(snapshot, subscription->caller);
    uas_handle notifier = subscription->notifier.node;
    uas_status status = UAS_GOOD;
    if (node_class_of(snapshot, notifier) &&
        !(uas_permissions(snapshot, notifier) & UAS_PERMIT_BROWSE))
        *is_admitted = false;
    else
        status =
            draft_screen(draft, subscription->record, snapshot, &subscription->arena, is_admitted);
    uas_snapshot_end(snapshot);
    return status;
}

/* Gives the next Event of the current record, or NULL. */
static uas_status take_event(uas_subscription *subscription, const uas_event **event)
{
    while (!*event && subscription->next_draft < subscription->draft_count) {
        draft *draft = &subscription->drafts[subscription->next_draft];
        bool is_admitted = false;
        TRY(admit(subscription, draft, &is_admitted));
        if (is_admitted) {
            TRY(draft_finish(draft, &subscription->arena));
            *event = &draft->event;
        }
        subscription->next_draft++;
    }
    if (subscription->next_draft < subscription->draft_count || subscription->notifier_is_gone)
        feed_keep_readable(subscription->feed);
    return UAS_GOOD;
}

uas_status uas_subscription_next(uas_subscription *subscription, int timeout_ms,
                                 const uas_event **event)
{
    *event = NULL;
    int64_t deadline = timeout_ms > 0 ? shm_clock() + timeout_ms * SHM_MILLISECOND : 0;
    for (unsigned late = 0; late < MAX_LATE_RECORDS; late += timeout_ms == 0) {
        TRY(take_event(subscription, event));
        if (*event)
            return UAS_GOOD;
        if (timeout_ms > 0) {
            int64_t left = deadline - shm_clock();
            timeout_ms = left > 0 ? (int)((left - 1) / SHM_MILLISECOND) + 1 : 0;
        }
        TRY(read_record(subscription, timeout_ms));
    }
    feed_keep_readable(subscription->feed);
    return fail(UAS_BAD_TIMEOUT, "no Event came in time");
}
