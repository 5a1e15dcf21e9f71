/* What recorders and subscribers learn from drivers. */
#include <signal.h>
#include <unistd.h>

#include <uaspace/events.h>
#include <uaspace/recording.h>

#include "tests/devices/plant.h"

TestSuite(listening, .init = plant_setup, .fini = plant_teardown);

static uas_driver *start_driver(void)
{
    uas_driver *driver = NULL;
    must(uas_driver_start(fixture.space, &UAS_INIT(uas_driver_options, .device = named("Pump")),
                          &driver));
    return driver;
}

static void publish(uas_driver *driver, const char *path, uas_variant value)
{
    uas_handle node = 0;
    must(uas_driver_find(driver, path, &node));
    must(uas_driver_publish(driver, node, &(uas_data_value){.value = value}));
}

static int publish_and_stay(void *context)
{
    (void)context;
    uas_driver *driver = start_driver();
    publish(driver, "Speed", uas_double(5));
    publish(driver, "Speed", uas_double(6));
    return pause();
}

/* Reads until a value has `status` and, if that is Good, is 6. Returns the sum of the Good ones. */
static double sum_until(uas_recorder *recorder, uas_status status)
{
    for (double sum = 0;;) {
        const uas_recorded_write *writes = NULL;
        size_t count = 0;
        assert_good(uas_recorder_next(recorder, TEST_PATIENCE_SECONDS * 1000, &writes, &count));
        for (size_t i = 0; i < count; i++)
            sum += writes[i].value.status == UAS_GOOD ? writes[i].value.value.as.float64 : 0;
        const uas_data_value *last = &writes[count - 1].value;
        if (last->status == status && (status != UAS_GOOD || last->value.as.float64 == 6))
            return sum;
    }
}

Test(listening, a_recorder_gets_what_a_driver_publishes_and_learns_of_its_death)
{
    must(add_device("Pump", (uas_new_device){.has_online = true}));
    named_commit();
    uas_recorder *recorder = NULL;
    assert_good(uas_recorder_open(fixture.space, &recorder));
    assert_good(uas_recorder_add(recorder, named_handle("Pump.Online.ParameterSet.Speed"), NULL));
    cr_assert(sum_until(recorder, UAS_BAD_NOT_CONNECTED) == 0);

    pid_t child = test_fork(publish_and_stay, NULL);
    cr_assert(sum_until(recorder, UAS_GOOD) == 11);
    kill(child, SIGKILL);
    test_wait(child);
    cr_assert(sum_until(recorder, UAS_BAD_NOT_CONNECTED) == 0);
    uas_recorder_close(recorder);
}

Test(listening, a_driver_that_changes_a_semantic_property_raises_an_event)
{
    must(add_device("Pump", (uas_new_device){0}));
    must(uas_batch_add_node(named_batch(),
                            &UAS_INIT(uas_new_node, .node_class = UAS_CLASS_VARIABLE,
                                      .id = named("Title"), .browse_name = uas_name(0, "Title"),
                                      .parent = named("Pump.ParameterSet.Speed"),
                                      .type_definition = uas_numeric_id(0, UAS_ID_PropertyType))));
    named_commit();
    uas_driver *driver = start_driver();
    uas_subscription *server = NULL;
    assert_good(uas_subscribe(fixture.space, NULL, &server));
    publish(driver, "Speed/Title", uas_text("Rotations"));
    publish(driver, "Speed/Title", uas_text("Rotations"));

    const uas_event *event = NULL;
    assert_good(uas_subscription_next(server, 0, &event));
    cr_assert(uas_node_id_is(&event->type, UAS_ID_SemanticChangeEventType));
    assert_status(uas_subscription_next(server, 0, &event), UAS_BAD_TIMEOUT);
    uas_unsubscribe(server);
    uas_driver_stop(driver);
}
