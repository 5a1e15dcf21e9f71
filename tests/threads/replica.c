/* Threads that commit and write on a primary, while others take, carry and report. A plain program,
 * for ThreadSanitizer. */
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>

#include <uaspace/uaspace.h>

#include "tests/support/group.h"

enum {
    COMMITTERS = 3,
    COMMITS = 150
};

static atomic_int running = COMMITTERS;

static void *commit_all(void *context)
{
    uas_batch *batch;
    must(uas_batch_new(primary.space, &batch));
    for (int i = 0; i < COMMITS; i++) {
        char name[32];
        snprintf(name, sizeof name, "%d.%d", *(const int *)context, i);
        const uas_new_node node = UAS_INIT(
            uas_new_node, .id = uas_string_id(1, name), .browse_name = uas_name(1, name),
            .parent = uas_numeric_id(0, UAS_ID_ObjectsFolder), .node_class = UAS_CLASS_VARIABLE,
            .type_definition = uas_numeric_id(0, UAS_ID_BaseDataVariableType), .versioned = true);
        must(uas_batch_add_node(batch, &node));
        must(uas_batch_commit(batch, NULL));
        must(uas_write(primary.space, &node.id, &(uas_data_value){.value = uas_text(name)}));
        must(uas_raise_event(primary.space, NULL, NULL));
    }
    uas_batch_free(batch);
    running--;
    return NULL;
}

int main(void)
{
    pthread_t threads[COMMITTERS];
    int numbers[COMMITTERS];
    fixture_setup();
    group_found(NULL);
    for (int i = 0; i < COMMITTERS; i++) {
        numbers[i] = i;
        pthread_create(&threads[i], NULL, commit_all, &numbers[i]);
    }
    while (running) {
        group_carry();
        host_report(&replica, 1000000);
    }
    for (int i = 0; i < COMMITTERS; i++)
        pthread_join(threads[i], NULL);
    group_carry();
    assert_hosts_equal();
    group_teardown();
    return 0;
}
