/* Handing out is an errand (turns.h) with a share of its own. It works from a copy of the
 * recorder's batch, since items may come and go between its turns. */
#include "tools/server/subscriptions/recording.h"

#include <search.h>
#include <stdlib.h>

#include <uaspace/recording.h>

typedef struct recorded_node {
    uas_handle node; /* first, as the key */
    LIST_HEAD(, recorded_item) items;
    bool has_value;
    uas_data_value value;
    uas_arena arena;
} recorded_node;

typedef struct recorded_item {
    monitored_item *item;
    recorded_node *source;
    LIST_ENTRY(recorded_item) link;
} recorded_item;

typedef struct recording {
    errand work;
    server *server;
    uas_recorder *recorder;
    uv_poll_t poll;
    turns share;
    void *nodes; /* a tree of search.h */

    uas_arena arena;
    uas_recorded_write *writes; /* that are yet to be handed out; the context is a recorded_node */
    size_t count;
    recorded_item *next_item; /* to get the write that is being handed out, or NULL */
    bool is_after_gap;
} recording;

/* Handing out */

static bool fetch(recording *all)
{
    const uas_recorded_write *given = NULL;
    size_t count = 0;
    if (uas_recorder_next(all->recorder, 0, &given, &count) != UAS_GOOD) {
        uas_arena_free(&all->arena);
        return false;
    }
    uas_arena_reset(&all->arena);
    all->writes = uas_arena_copy(&all->arena, given, count * sizeof *given);
    if (!all->writes)
        abort(); /* they would be lost in silence; the next worker tells of the gap */
    all->count = count;
    for (size_t i = 0; i < count; i++)
        if (uas_arena_keep_variant(&all->arena, &all->writes[i].value.value) != UAS_GOOD)
            all->writes[i].value = (uas_data_value){.status = UAS_BAD_OUT_OF_MEMORY};
    return true;
}

static void begin_write(recording *all)
{
    const uas_recorded_write *next = all->writes++;
    recorded_node *source = next->context;
    all->count--;
    if (!source)
        return;
    source->has_value = true;
    source->value = next->value;
    uas_arena_reset(&source->arena);
    if (uas_arena_keep_variant(&source->arena, &source->value.value) != UAS_GOOD)
        source->value = (uas_data_value){.status = UAS_BAD_OUT_OF_MEMORY};
    all->next_item = LIST_FIRST(&source->items);
    all->is_after_gap = next->overrun;
}

static bool has_work(const recording *all)
{
    return all->count > 0 || all->next_item;
}

/* One batch at most: the descriptor stays readable while there are more. */
static bool hand_out(errand *work, uint64_t end_of_turn)
{
    recording *all = (recording *)work;
    uas_snapshot *snapshot = NULL;
    if (!has_work(all) && !fetch(all))
        return true;
    if (uas_snapshot_begin(all->server->space, &snapshot) != UAS_GOOD)
        return false;
    while (has_work(all)) {
        if (!all->next_item) {
            begin_write(all);
            continue;
        }
        monitored_item *item = all->next_item->item;
        all->next_item = LIST_NEXT(all->next_item, link);
        item->has_gap |= all->is_after_gap;
        uas_snapshot_set_caller(snapshot, item->owner->session->caller);
        item_sample(item, snapshot);
        if (turn_is_over(end_of_turn))
            break;
    }
    uas_snapshot_end(snapshot);
    return !has_work(all);
}

void recording_catch_up(server *host)
{
    if (host->recording)
        errand_start(&host->recording->share, &host->recording->work);
}

static void on_readable(uv_poll_t *poll, int status, int events)
{
    (void)status;
    (void)events;
    recording_catch_up(poll->loop->data);
}

/* Life */

static uas_status start(server *host)
{
    recording *all = calloc(1, sizeof *all);
    int descriptor = -1;
    uas_status status =
        all ? uas_recorder_open(host->space, &all->recorder) : UAS_BAD_OUT_OF_MEMORY;
    if (status == UAS_GOOD)
        status = uas_recorder_descriptor(all->recorder, &descriptor);
    if (status == UAS_GOOD && uv_poll_init(&host->loop, &all->poll, descriptor) != 0)
        status = UAS_BAD_RESOURCE_UNAVAILABLE;
    if (status != UAS_GOOD) {
        uas_recorder_close(all ? all->recorder : NULL);
        free(all);
        return status;
    }
    all->work.run = hand_out;
    all->server = host;
    turns_init(&all->share, &host->loop);
    uv_poll_start(&all->poll, UV_READABLE, on_readable);
    uv_unref((uv_handle_t *)&all->poll);
    host->recording = all;
    return UAS_GOOD;
}

void recording_free(server *host)
{
    recording *all = host->recording;
    if (!all)
        return;
    uas_recorder_close(all->recorder);
    uas_arena_free(&all->arena);
    free(all);
    host->recording = NULL;
}

/* Membership */

static int compare_nodes(const void *a, const void *b)
{
    uas_handle first = *(const uas_handle *)a;
    uas_handle second = *(const uas_handle *)b;
    return (first > second) - (first < second);
}

static void remove_if_unused(recording *all, recorded_node *source)
{
    if (!LIST_EMPTY(&source->items))
        return;
    for (size_t i = 0; i < all->count; i++)
        if (all->writes[i].context == source)
            all->writes[i].context = NULL;
    uas_recorder_remove(all->recorder, source->node);
    (void)tdelete(source, &all->nodes, compare_nodes);
    uas_arena_free(&source->arena);
    free(source);
}

static uas_status find_or_add(recording *all, uas_handle node, recorded_node **source)
{
    recorded_node *const *found = tfind(&node, &all->nodes, compare_nodes);
    if (found) {
        *source = *found;
        return UAS_GOOD;
    }
    recorded_node *made = calloc(1, sizeof *made);
    if (!made)
        return UAS_BAD_OUT_OF_MEMORY;
    made->node = node;
    uas_status status = tsearch(made, &all->nodes, compare_nodes)
                            ? uas_recorder_add(all->recorder, node, made)
                            : UAS_BAD_OUT_OF_MEMORY;
    if (status == UAS_GOOD)
        *source = made;
    else
        remove_if_unused(all, made);
    return status;
}

uas_status recording_join(monitored_item *item)
{
    server *host = item->owner->session->server;
    if (item->recorded && item->recorded->source->node == item->node)
        return UAS_GOOD;
    recording_leave(item);
    if (!host->recording)
        CHECK(start(host));
    recorded_item *member = malloc(sizeof *member);
    uas_status status =
        member ? find_or_add(host->recording, item->node, &member->source) : UAS_BAD_OUT_OF_MEMORY;
    if (status != UAS_GOOD) {
        free(member);
        return status;
    }
    member->item = item;
    LIST_INSERT_HEAD(&member->source->items, member, link);
    item->recorded = member;
    return UAS_GOOD;
}

void recording_leave(monitored_item *item)
{
    recorded_item *member = item->recorded;
    if (!member)
        return;
    recording *all = item->owner->session->server->recording;
    if (all->next_item == member)
        all->next_item = LIST_NEXT(member, link);
    LIST_REMOVE(member, link);
    remove_if_unused(all, member->source);
    free(member);
    item->recorded = NULL;
}

const uas_data_value *recording_value(const monitored_item *item)
{
    const recorded_node *source = item->recorded->source;
    return source->has_value ? &source->value : NULL;
}
