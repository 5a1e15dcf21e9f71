/* Seeded walks through all that can befall a data item, against a model of its queue. Publishing is
 * off while values change, and each change is sampled before the next, so the model is exact. */
#include <signal.h>
#include <stdlib.h>
#include <sys/resource.h>

#include "tests/server/mishaps.h"
#include "tests/support/random.h"

TestSuite(queues, .init = serving_setup, .fini = workers_teardown);

enum {
    VARIABLES = 40,
    SUBSCRIPTIONS = 2,
    ITEMS = 2 * 150, /* more than two trays for each */
    LONGEST_QUEUE = 3,
    STEPS = 40
};

/* What a client can tell of a Variable: the serial number of a write, or one of these. */
enum {
    NOTHING = 0,
    FAILED = -1,
    DELETED = -2,
    UNREADABLE = -3
};

typedef struct variable {
    int written;
    bool is_deleted;
    bool is_unreadable;
} variable;

/* Its index is its client handle, and decides its Subscription. */
typedef struct item {
    uint32_t id; /* 0 if it does not exist */
    uint32_t variable;
    uint32_t mode;
    uint32_t capacity;
    bool discards_oldest;
    int last;
    int queue[LONGEST_QUEUE + 1];
    uint32_t count;
} item;

static test_random chance;
static int serial;
static bool lacks_room; /* in /dev/shm */
static variable variables[VARIABLES];
static item items[ITEMS];
static uint32_t subscriptions[SUBSCRIPTIONS];

static uint32_t below(uint32_t bound)
{
    return test_random_below(&chance, bound);
}

static const char *name_of(uint32_t index)
{
    return test_format("V%u", index);
}

/* The model */

static void remove_at(item *from, uint32_t index)
{
    memmove(&from->queue[index], &from->queue[index + 1], (--from->count - index) * sizeof(int));
}

static void trim(item *full)
{
    while (full->count > full->capacity)
        remove_at(full, full->discards_oldest ? 0 : full->count - 2);
}

static void sample(item *watcher)
{
    const variable *source = &variables[watcher->variable];
    const int now = source->is_deleted      ? DELETED
                    : source->is_unreadable ? UNREADABLE
                                            : source->written;
    if (!watcher->id || watcher->mode == UA_MONITORING_MODE_DISABLED || now == watcher->last)
        return;
    watcher->queue[watcher->count++] = watcher->last = now;
    trim(watcher);
}

/* Waits for some keep-alives of each Subscription, so that it has sampled all there is. */
static void settle(void)
{
    for (uint32_t i = 0; i < SUBSCRIPTIONS; i++) {
        for (int seen = 0; seen < 3;) {
            ua_publish_response response;
            assert_good(CLIENT_CALL(&user, publish, &(ua_publish_request){0}, &response));
            seen += response.subscription_id == subscriptions[i];
        }
    }
    for (uint32_t i = 0; i < ITEMS; i++)
        sample(&items[i]);
}

/* Variables */

static void write_next(uint32_t index)
{
    const int32_t pair[] = {++serial, 0};
    const uas_data_value forms[] = {
        {.value = uas_double(serial)},
        {.value = uas_double(serial), .status = UAS_UNCERTAIN},
        {.value = uas_int32(serial)},
        {.value = uas_int16((int16_t)serial)},
        {.value = uas_text(test_format("%d", serial))},
        {.value = uas_array(UAS_TYPE_INT32, pair, 2)},
        {.status = UAS_BAD_SENSOR_FAILURE},
    };
    const uas_data_value *form = &forms[below(2) ? 0 : below(COUNT_OF(forms))];
    const uas_node_id id = ID(name_of(index));
    must(uas_write(fixture.space, &id, form));
    variables[index].written = uas_is_bad(form->status) ? FAILED : serial;
}

static int serial_in(const uas_data_value *got)
{
    double number = 0;
    int32_t first = 0;
    if (uas_is_bad(got->status)) {
        const uas_status code = got->status & 0xFFFF0000;
        return code == UAS_BAD_NODE_ID_UNKNOWN ? DELETED
               : code == UAS_BAD_NOT_READABLE  ? UNREADABLE
                                               : FAILED;
    }
    if (got->value.type == UAS_TYPE_STRING)
        return (int)strtol(test_format("%.*s", (int)got->value.size, (char *)got->value.as.data),
                           NULL, 10);
    if (got->value.rank == 1)
        return *(int32_t *)memcpy(&first, got->value.as.data, sizeof first);
    cr_assert(uas_variant_to_double(&got->value, &number));
    return (int)number;
}

static void stage_new(uas_batch *batch, uint32_t index)
{
    const uas_variant any_rank = uas_int32(UAS_RANK_ANY);
    const uas_new_node node = {.struct_size = sizeof node,
                               .node_class = UAS_CLASS_VARIABLE,
                               .id = ID(name_of(index)),
                               .browse_name = uas_name(1, name_of(index)),
                               .parent = STANDARD(ObjectsFolder),
                               .type_definition = STANDARD(BaseDataVariableType),
                               .data_type = STANDARD(BaseDataType),
                               .value = uas_double(++serial),
                               .attributes = &(uas_attribute_value){UAS_ATTR_VALUE_RANK, any_rank},
                               .attribute_count = 1};
    must(uas_batch_add_node(batch, &node));
    variables[index] = (variable){.written = serial};
}

/* Changes each at most once. Only some steps commit, since that has every item read anew. */
static void change_variables(void)
{
    const bool commits = below(3) == 0;
    uas_batch *batch = NULL;
    must(uas_batch_new(fixture.space, &batch));
    for (uint32_t i = 0; i < VARIABLES; i++) {
        variable *next = &variables[i];
        const uas_node_id id = ID(name_of(i));
        if (commits && next->is_deleted) {
            stage_new(batch, i);
        } else if (commits && (next->is_unreadable || below(10) == 0)) {
            next->is_unreadable = !next->is_unreadable;
            const uas_variant level = uas_byte(next->is_unreadable ? 0 : UAS_ACCESS_READ);
            must(uas_batch_set_attribute(batch, &id, UAS_ATTR_ACCESS_LEVEL, &level));
        } else if (commits && below(10) == 0) {
            must(uas_batch_delete_node(batch, &id));
            next->is_deleted = true;
        } else if (!next->is_deleted && below(2)) {
            write_next(i);
        }
    }
    if (uas_batch_size(batch) > 0)
        must(uas_batch_commit(batch, NULL));
    uas_batch_free(batch);
}

/* Items */

static ua_monitoring_parameters choose_parameters(uint32_t index)
{
    item *changed = &items[index];
    changed->capacity = 1 + below(LONGEST_QUEUE);
    changed->discards_oldest = below(2);
    trim(changed);
    return (ua_monitoring_parameters){index, MIN_INTERVAL_MS, .queue_size = changed->capacity,
                                      .discard_oldest = changed->discards_oldest};
}

static void create(uint32_t index)
{
    item *made = &items[index];
    *made = (item){.variable = below(VARIABLES), .mode = UA_MONITORING_MODE_REPORTING};
    made->id = create_item(subscriptions[index % SUBSCRIPTIONS], ID(name_of(made->variable)),
                           UAS_ATTR_VALUE, choose_parameters(index))
                   .monitored_item_id;
    cr_assert(variables[made->variable].is_deleted ? !made->id : made->id || lacks_room);
}

static void modify(uint32_t index)
{
    ua_monitored_item_modify_request wanted = {items[index].id, choose_parameters(index)};
    ua_modify_monitored_items_request body = {subscriptions[index % SUBSCRIPTIONS], below(4),
                                              &wanted, 1};
    ua_modify_monitored_items_response response;
    assert_good(CLIENT_CALL(&user, modify_monitored_items, &body, &response));
    assert_good(response.results->status_code);
}

static void set_mode(uint32_t index, uint32_t mode)
{
    item *changed = &items[index];
    ua_set_monitoring_mode_request body = {subscriptions[index % SUBSCRIPTIONS], mode, &changed->id,
                                           1};
    ua_set_monitoring_mode_response response;
    assert_good(CLIENT_CALL(&user, set_monitoring_mode, &body, &response));
    assert_good(*response.results);
    changed->mode = mode;
    if (mode == UA_MONITORING_MODE_DISABLED) {
        changed->count = 0;
        changed->last = NOTHING;
    }
}

static void change_item(uint32_t index)
{
    item *changed = &items[index];
    if (!changed->id) {
        create(index);
    } else if (changed->mode != UA_MONITORING_MODE_REPORTING || below(3) == 0) {
        set_mode(index, below(2) ? UA_MONITORING_MODE_REPORTING : below(2));
    } else if (below(2)) {
        modify(index);
    } else {
        delete_items(subscriptions[index % SUBSCRIPTIONS], &changed->id, 1);
        *changed = (item){0};
    }
    sample(changed);
}

/* Messages */

static void set_publishing(bool is_enabled)
{
    ua_set_publishing_mode_request body = {is_enabled, subscriptions, SUBSCRIPTIONS};
    assert_good(
        CLIENT_CALL(&user, set_publishing_mode, &body, &(ua_set_publishing_mode_response){0}));
}

static bool expects_more(void)
{
    for (uint32_t i = 0; i < ITEMS; i++)
        if (items[i].mode == UA_MONITORING_MODE_REPORTING && items[i].count > 0)
            return true;
    return false;
}

static void receive(uint32_t most_messages)
{
    set_publishing(true);
    for (; most_messages > 0 && expects_more(); most_messages--) {
        ua_data_change_notification changes;
        assert_good(codec_unwrap(await_message().notification_message.notification_data,
                                 &ua_data_change_notification_type, &user.arena, &changes));
        for (uint32_t i = 0; i < changes.monitored_items_count; i++) {
            const uint32_t handle = changes.monitored_items[i].client_handle;
            const int got = serial_in(&changes.monitored_items[i].value);
            item *sender = &items[handle % ITEMS];
            const bool is_due = sender->mode == UA_MONITORING_MODE_REPORTING && sender->count > 0;
            if (!is_due || got != sender->queue[0])
                cr_assert_fail("item %u gave %d, not %d", handle, got,
                               is_due ? sender->queue[0] : NOTHING);
            remove_at(sender, 0);
        }
    }
    set_publishing(false);
}

/* An item with nothing queued gives its current value again. */
static void lose_worker(void)
{
    mishaps[below(MISHAP_COUNT)]();
    for (uint32_t i = 0; i < ITEMS; i++)
        items[i].last = items[i].count > 0 ? items[i].last : NOTHING;
    settle();
}

static void set_out(uint64_t seed)
{
    uas_batch *batch = NULL;
    chance = test_random_seeded(seed);
    must(uas_batch_new(fixture.space, &batch));
    for (uint32_t i = 0; i < VARIABLES; i++)
        stage_new(batch, i);
    must(uas_batch_commit(batch, NULL));
    uas_batch_free(batch);
    start_two();
    for (uint32_t i = 0; i < SUBSCRIPTIONS; i++) {
        ua_create_subscription_request body = {MIN_INTERVAL_MS, UINT32_MAX, 1, 37 * i, false, 0};
        ua_create_subscription_response response;
        assert_good(CLIENT_CALL(&user, create_subscription, &body, &response));
        subscriptions[i] = response.subscription_id;
    }
    for (uint32_t i = 0; i < ITEMS; i++)
        change_item(i);
}

static void walk(uint32_t steps_per_mishap)
{
    for (uint32_t step = 1; step <= STEPS; step++) {
        change_variables();
        settle();
        for (uint32_t left = below(20); left > 0; left--)
            change_item(below(ITEMS));
        receive(below(2) ? UINT32_MAX : below(4));
        if (step % steps_per_mishap == 0)
            lose_worker();
        uas_arena_reset(&user.arena);
    }
    receive(UINT32_MAX);
}

Test(queues, no_change_is_lost_or_repeated)
{
    set_out(1);
    walk(UINT32_MAX);
}

Test(queues, no_queued_change_is_lost_with_a_worker)
{
    set_out(2);
    walk(7);
}

/* A limit on the size of files stands in for a /dev/shm that is full. */
Test(queues, no_change_is_lost_for_want_of_shared_memory)
{
    (void)signal(SIGXFSZ, SIG_IGN);
    set_out(3);
    const struct rlimit small = {(rlim_t)4 * KIB, (rlim_t)4 * KIB};
    cr_assert_eq(prlimit(worker_of(&user), RLIMIT_FSIZE, &small, NULL), 0);
    lacks_room = true;
    walk(UINT32_MAX);
    test_await_output(&served.process, "will not outlive this worker");
}
