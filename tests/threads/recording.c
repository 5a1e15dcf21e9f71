/* Threads that write numbers and texts, while another records, tracks, and opens and closes
 * recorders of the same Variables. A plain program, for ThreadSanitizer. */
#include <pthread.h>

#include <uaspace/uaspace.h>

#include "tests/support/fixture.h"

enum {
    WRITERS = 3,
    WRITES = 3000
};

#define expect(condition)                                                                          \
    test_must((condition) ? UAS_GOOD : UAS_BAD_INTERNAL_ERROR, #condition, __FILE__, __LINE__)

static uas_handle variable;

static void add_variable(void)
{
    const uas_new_node node = UAS_INIT(
        uas_new_node, .id = uas_numeric_id(1, 1), .browse_name = uas_name(1, "Tag"),
        .parent = uas_numeric_id(0, UAS_ID_ObjectsFolder), .node_class = UAS_CLASS_VARIABLE,
        .type_definition = uas_numeric_id(0, UAS_ID_BaseDataVariableType));
    uas_batch *batch;
    uas_snapshot *snapshot;
    must(uas_batch_new(fixture.space, &batch));
    must(uas_batch_add_node(batch, &node));
    must(uas_batch_commit(batch, NULL));
    uas_batch_free(batch);
    must(uas_snapshot_begin(fixture.space, &snapshot));
    must(uas_find(snapshot, &node.id, &variable));
    uas_snapshot_end(snapshot);
}

/* The source time is the writer's number and a count. */
static void *write_all(void *context)
{
    for (int i = 1; i <= WRITES; i++) {
        uas_data_value value = {.value = i % 2 ? uas_int32(i) : uas_text("a text"),
                                .source_time = i * WRITERS + *(const int *)context};
        must(uas_write_handle(fixture.space, variable, &value));
    }
    return NULL;
}

static void listen_for_a_moment(uas_tracker *tracker)
{
    uas_recorder *other;
    const uas_handle *nodes;
    size_t count;
    must(uas_recorder_open(fixture.space, &other));
    must(uas_recorder_add(other, variable, NULL));
    must(uas_tracker_take(tracker, &nodes, &count));
    uas_recorder_close(other);
}

int main(void)
{
    uas_recorder *recorder;
    uas_tracker *tracker;
    const uas_recorded_write *writes;
    size_t count;
    fixture_setup();
    add_variable();
    must(uas_tracker_open(fixture.space, &tracker));
    must(uas_recorder_open(fixture.space, &recorder));
    must(uas_recorder_add(recorder, variable, NULL));
    must(uas_recorder_next(recorder, 0, &writes, &count));

    pthread_t threads[WRITERS];
    int numbers[WRITERS], counts[WRITERS] = {0};
    for (int i = 0; i < WRITERS; i++) {
        numbers[i] = i;
        expect(pthread_create(&threads[i], NULL, write_all, &numbers[i]) == 0);
    }
    for (int left = WRITERS * WRITES; left > 0;) {
        listen_for_a_moment(tracker);
        must(uas_recorder_next(recorder, 120000, &writes, &count));
        for (size_t i = 0; i < count; i++, left--) {
            uas_date_time time = writes[i].value.source_time;
            expect(time / WRITERS == ++counts[time % WRITERS] && !writes[i].overrun);
        }
    }
    for (int i = 0; i < WRITERS; i++)
        pthread_join(threads[i], NULL);
    uas_recorder_close(recorder);
    uas_tracker_close(tracker);
    must(uas_check_store(fixture.space));
    fixture_teardown();
    return 0;
}
