/* Locking (Part 100, 8.3). */
#include <signal.h>
#include <unistd.h>

#include <uaspace/write.h>

#include "engine/devices/scope.h"
#include "tests/devices/plant.h"

/* Plant joins Head and Gateway; Gateway gives access to Field, which joins Sensor. */
static void setup(void)
{
    plant_setup();
    const uas_node_id valve = named("ValveType");
    const uas_new_method reset = {sizeof reset, .browse_name = uas_name(1, "Reset")};
    must(add_device("Head", (uas_new_device){.has_online = true,
                                             .module_types = &valve,
                                             .module_type_count = 1,
                                             .methods = &reset,
                                             .method_count = 1}));
    must(add_device(
        "Module", (uas_new_device){.parent = named("Head.SubDevices"), .type_definition = valve}));
    must(add_device("Gateway", (uas_new_device){0}));
    must(add_device("Sensor", (uas_new_device){0}));
    must(add_device("Apart", (uas_new_device){0}));
    add_network("Plant", "Bus", NULL);
    add_network("Field", "Radio", "Gateway");
    add_port("Head", "Plant", "Bus");
    add_port("Gateway", "Plant", "Bus");
    add_port("Sensor", "Field", "Radio");
    named_commit();
}

TestSuite(locks, .init = setup, .fini = plant_teardown);

static void set_timeout(double milliseconds)
{
    const uas_node_id id = DI(MaxInactiveLockTime);
    must(uas_write(fixture.space, &id, &(uas_data_value){.value = uas_double(milliseconds)}));
}

static double remaining(const char *element)
{
    return named_read(test_format("%s.Lock.RemainingLockTime", element)).value.as.float64;
}

Test(locks, the_methods_give_the_standard_codes_and_the_properties_follow)
{
    assert_same(named_text("Head.Lock.Locked"), "false");
    cr_assert(renew_lock("Head", ann) == -1 && exit_lock("Head", ann) == -1);
    cr_assert_eq(init_lock("Head", ann), 0);
    cr_assert(init_lock("Head", ann) == -1 && init_lock("Head", bob) == -1);
    cr_assert(renew_lock("Head", bob) == -1 && exit_lock("Head", bob) == -1);
    assert_same(named_text("Head.Lock.Locked"), "true");
    assert_same(named_text("Head.Lock.LockingUser"), "ann");
    assert_same(named_text("Module.Lock.LockingClient"), "urn:client:ann");
    cr_assert(remaining("Head") > 0 && remaining("Head") <= 60000);
    assert_status(named_write("Head.Lock.Locked", uas_boolean(false), NULL), UAS_BAD_NOT_WRITABLE);

    cr_assert(renew_lock("Head", ann) == 0 && exit_lock("Head", ann) == 0);
    assert_same(named_text("Head.Lock.Locked"), "false");
    assert_same(named_text("Head.Lock.LockingUser"), "");
    cr_assert_eq(remaining("Head"), 0);
    cr_assert_eq(init_lock("Head", bob), 0);
}

Test(locks, any_instance_of_the_type_locks_the_object_that_has_it)
{
    named_object("i=85", "Oven", false);
    named_variable("Oven", "Heat", false);
    uas_new_instance lock = {sizeof lock, .browse_name = uas_name(2, "Lock"),
                             .parent = named("Oven"), .type_definition = DI(LockingServicesType)};
    assert_good(uas_batch_add_instance(named_batch(), &lock, NULL));
    lock.parent = named("ValveType");
    lock.modelling_rule = uas_numeric_id(0, UAS_ID_ModellingRule_Optional);
    assert_good(uas_batch_add_instance(named_batch(), &lock, NULL));
    named_commit();
    cr_assert_eq(init_lock("Oven", ann), 0);
    assert_same(named_text("Oven.Lock.Locked"), "true");
    assert_status(named_write("Heat", uas_double(1), bob), UAS_BAD_LOCKED);
    cr_assert_eq(init_lock("ValveType", NULL), -2);
}

Test(locks, others_cannot_write_call_or_change_but_can_read)
{
    cr_assert_eq(init_lock("Head", ann), 0);
    assert_status(write_speed("Head", 1, bob), UAS_BAD_LOCKED);
    assert_error_mentions("BreakLock");
    assert_status(write_speed("Head", 1, NULL), UAS_BAD_LOCKED);
    assert_status(write_speed("Module", 1, bob), UAS_BAD_LOCKED);
    assert_status(write_speed("Head.Online", 1, bob), UAS_BAD_LOCKED);
    assert_same(named_text("Head.ParameterSet.Speed"), "10");
    assert_good(write_speed("Apart", 1, bob));
    assert_good(write_speed("Head", 2, ann));
    assert_status(write_speed("Head", 3, bob), UAS_BAD_LOCKED);

    uas_call_request reset = {sizeof reset, named("Head.MethodSet"), named("Head.MethodSet.Reset"),
                              .caller = bob};
    uas_arena arena = {0};
    uas_call_result result;
    assert_status(uas_call(fixture.space, &reset, &arena, &result), UAS_BAD_LOCKED);
    reset.caller = ann;
    assert_status(uas_call(fixture.space, &reset, &arena, &result), UAS_BAD_NOT_IMPLEMENTED);
    uas_arena_free(&arena);

    named_delete("Module");
    assert_status(named_try(NULL), UAS_BAD_LOCKED);
    named_variable("Head.ParameterSet", "More", false);
    assert_status(named_try(NULL), UAS_BAD_LOCKED);
    named_unlink("Plant", DI(ConnectsTo), "Head.ToPlant");
    assert_status(named_try(NULL), UAS_BAD_LOCKED);
    named_set("Module.ParameterSet.Speed", UAS_ATTR_VALUE, uas_double(1));
    assert_status(named_try(NULL), UAS_BAD_LOCKED);
    named_link("i=85", uas_numeric_id(0, UAS_ID_Organizes), "Head");
    assert_good(named_try(NULL));
}

Test(locks, a_network_covers_its_devices_and_the_networks_below)
{
    cr_assert_eq(init_lock("Sensor", bob), 0);
    cr_assert_eq(init_lock("Plant", ann), -1);
    cr_assert_eq(exit_lock("Sensor", bob), 0);
    cr_assert_eq(init_lock("Plant", ann), 0);
    const char *covered[] = {"Head", "Module", "Gateway", "Sensor"};
    for (size_t i = 0; i < 4; i++) {
        assert_status(write_speed(covered[i], 1, bob), UAS_BAD_LOCKED);
        assert_good(write_speed(covered[i], 1, ann));
        cr_assert_eq(init_lock(covered[i], bob), -1);
    }
    assert_same(named_text("Field.Lock.Locked"), "true");
    add_port("Apart", "Field", "Radio");
    assert_status(named_try(NULL), UAS_BAD_LOCKED);
    cr_assert_eq(exit_lock("Plant", ann), 0);

    cr_assert(init_lock("Gateway", ann) == 0 && init_lock("Field", bob) == 0);
    assert_good(write_speed("Sensor", 2, bob));
    cr_assert(init_lock("Module", bob) == 0 && init_lock("Head", bob) == -1);
}

Test(locks, two_networks_that_share_a_device_exclude_each_other)
{
    add_network("Spare", "Bus", NULL);
    add_port("Head", "Spare", "Bus");
    named_commit();
    cr_assert(init_lock("Spare", ann) == 0 && init_lock("Plant", bob) == -1);
}

Test(locks, what_the_holder_adds_is_covered_and_what_it_removes_is_free)
{
    cr_assert_eq(init_lock("Field", NULL), 0);
    named_variable("Sensor.ParameterSet", "More", false);
    add_port("Apart", "Field", "Radio");
    named_commit();
    assert_status(named_write("More", uas_double(1), bob), UAS_BAD_LOCKED);
    assert_status(write_speed("Apart", 1, bob), UAS_BAD_LOCKED);
    named_delete("Apart.ToField");
    named_commit();
    assert_good(write_speed("Apart", 1, bob));
}

Test(locks, scope_and_cover_mirror_each_other)
{
    uas_snapshot *snapshot = NULL;
    di_model di;
    uas_arena arena = {0};
    node_set all = {.arena = &arena};
    assert_good(di_begin(fixture.space, NULL, &snapshot, &di, NULL));
    assert_good(parts_of(&di, di_node(&di, UAS_DI_DeviceSet), &all));
    assert_good(parts_of(&di, di_node(&di, UAS_DI_NetworkSet), &all));
    lock_reach *covers = test_keep(calloc(all.count, sizeof *covers));
    for (size_t i = 0; i < all.count; i++) {
        covers[i] = reach_of(&di, &arena);
        assert_good(reach_cover(&covers[i], all.nodes[i]));
    }
    size_t disagreements = 0;
    for (size_t a = 0; a < all.count; a++) {
        lock_reach scope = reach_of(&di, &arena);
        assert_good(reach_scope(&scope, all.nodes[a], false));
        for (size_t b = 0; b < all.count; b++)
            disagreements += node_set_has(&scope.nodes, all.nodes[b]) !=
                             node_set_has(&covers[b].nodes, all.nodes[a]);
    }
    cr_assert(all.count > 200 && disagreements == 0);
    uas_snapshot_end(snapshot);
    uas_arena_free(&arena);
}

Test(locks, a_lock_times_out_and_pollers_notice)
{
    set_timeout(30);
    cr_assert_eq(init_lock("Apart", ann), 0);
    test_await(write_speed("Apart", 1, bob) == UAS_GOOD);
    assert_same(named_text("Apart.Lock.Locked"), "false");
    cr_assert_eq(renew_lock("Apart", ann), -1);

    set_timeout(600000);
    cr_assert_eq(init_lock("Apart", ann), 0);
    watched locked = {named_handle("Apart.Lock.Locked"), 0};
    has_changed(&locked);
    set_timeout(30);
    cr_assert_eq(renew_lock("Apart", ann), 0);
    test_await(has_changed(&locked));
    assert_same(named_text("Apart.Lock.Locked"), "false");
}

/* A longer timeout shows in the remaining time only once the lock is renewed. */
Test(locks, the_holders_activity_renews_it_and_nobody_elses)
{
    set_timeout(1e6);
    cr_assert_eq(init_lock("Head", ann), 0);
    set_timeout(2e6);
    assert_status(write_speed("Module", 1, bob), UAS_BAD_LOCKED);
    assert_good(write_speed("Apart", 1, ann));
    cr_assert_leq(remaining("Head"), 1e6);
    assert_good(write_speed("Module", 1, ann));
    cr_assert_gt(remaining("Head"), 1e6);

    set_timeout(3e6);
    uas_snapshot *snapshot = NULL;
    const uas_handle read = named_handle("Head.SerialNumber");
    assert_good(uas_snapshot_begin(fixture.space, &snapshot));
    uas_snapshot_set_caller(snapshot, bob);
    cr_assert(!uas_renew_locks(snapshot, &read, 1) && remaining("Head") <= 2e6);
    uas_snapshot_set_caller(snapshot, ann);
    cr_assert(uas_renew_locks(snapshot, &read, 1) && remaining("Head") > 2e6);
    uas_snapshot_end(snapshot);
}

Test(locks, a_lock_ends_with_its_session)
{
    cr_assert(init_lock("Head", ann) == 0 && init_lock("Apart", ann) == 0);
    uas_caller_free(ann);
    ann = NULL;
    assert_good(write_speed("Head", 1, bob));
    cr_assert_eq(init_lock("Apart", bob), 0);
}

static uas_caller *in_lasting_session(uint64_t number)
{
    uas_identity identity = *uas_caller_identity(ann);
    uas_caller *caller = NULL;
    identity.lasting_session = number;
    must(uas_caller_new(fixture.space, &identity, &caller));
    return caller;
}

static int lock_and_die(void *unused)
{
    (void)unused;
    return init_lock("Head", in_lasting_session(7)) == 0 ? raise(SIGKILL) : 1;
}

Test(locks, a_lasting_session_keeps_its_lock_until_it_is_ended)
{
    cr_assert_eq(test_wait(test_fork(lock_and_die, NULL)), 128 + SIGKILL);
    uas_caller *other = in_lasting_session(8);
    assert_status(write_speed("Head", 1, other), UAS_BAD_LOCKED);
    uas_caller_free(other);
    for (int round = 0; round < 2; round++) {
        uas_caller *heir = in_lasting_session(7);
        cr_assert_eq(renew_lock("Head", heir), 0);
        if (round == 1)
            uas_caller_end_session(heir);
        uas_caller_free(heir);
    }
    assert_good(write_speed("Head", 1, bob));
}

Test(locks, only_an_administrator_breaks_a_lock)
{
    cr_assert_eq(break_lock("Head", admin), -1);
    cr_assert_eq(init_lock("Plant", ann), 0);
    assert_status(
        call_di("Plant", "Lock", UAS_DI_LockingServicesType_BreakLock, NULL, 0, bob).status,
        UAS_BAD_USER_ACCESS_DENIED);
    cr_assert_eq(break_lock("Head", admin), 0);
    assert_good(write_speed("Sensor", 1, bob));
    cr_assert_eq(exit_lock("Plant", ann), -1);
}

static int hold_for_ever(void *context)
{
    if (init_lock(context, NULL) != 0)
        return 1;
    return pause();
}

Test(locks, a_stopped_holder_keeps_its_lock_and_a_dead_one_does_not)
{
    pid_t holder = test_fork(hold_for_ever, "Apart");
    test_await(write_speed("Apart", 1, NULL) == UAS_BAD_LOCKED);
    assert_error_mentions(test_format("%d", holder));
    kill(holder, SIGSTOP);
    assert_same(named_text("Apart.Lock.Locked"), "true");
    watched locked = {named_handle("Apart.Lock.Locked"), 0};
    has_changed(&locked);

    kill(holder, SIGKILL);
    test_wait(holder);
    assert_same(named_text("Apart.Lock.Locked"), "false");
    assert_good(write_speed("Apart", 1, bob));
    assert_good(uas_devices_supervise(fixture.space));
    test_await(has_changed(&locked));
    cr_assert_eq(init_lock("Apart", bob), 0);
}

enum {
    TURNS = 40
};

/* Adds to Speed without any atomic step of its own, so only the lock keeps the sum right. */
static int take_turns(void *context)
{
    for (int turn = 0; turn < TURNS; turn++) {
        while (init_lock(context, NULL) != 0)
            usleep(200);
        must(write_speed("Sensor", named_read("Sensor.ParameterSet.Speed").value.as.float64 + 1,
                         NULL));
        if (exit_lock(context, NULL) != 0)
            return 1;
    }
    return 0;
}

Test(locks, processes_that_race_for_overlapping_locks_take_turns)
{
    pid_t racers[] = {test_fork(take_turns, "Sensor"), test_fork(take_turns, "Field"),
                      test_fork(take_turns, "Plant")};
    for (size_t i = 0; i < 3; i++)
        cr_assert_eq(test_wait(racers[i]), 0);
    cr_assert_eq(named_read("Sensor.ParameterSet.Speed").value.as.float64, 10 + 3 * TURNS);
}
