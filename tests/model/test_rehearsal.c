/* What a deletion takes along is found before the commit lock is taken, and found again if another
 * commit changes what that rests on. */
#include <signal.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "engine/model/hooks.h"
#include "engine/model/rehearsal.h"
#include "engine/store/space.h"
#include "shm/heap.h"
#include "shm/thread.h"
#include "tests/model/modelling.h"

static const store_hooks *real_hooks;
static model_hooks spying_hooks;
static void (*meanwhile)(void);
static bool was_rehearsed, has_stood, had_room_for_instances;

static void rehearse_and_interfere(uas_batch *batch)
{
    real_hooks->rehearse(batch);
    was_rehearsed = batch->rehearsal && batch->rehearsal->deletions;
    had_room_for_instances = batch->rehearsal && batch->rehearsal->instances;
    fixture.space->hooks = real_hooks;
    if (!meanwhile)
        return;
    must(uas_batch_new(fixture.space, &pending));
    meanwhile();
    must(commit_pending());
    uas_batch_free(pending);
    pending = batch;
    const rehearsal *known = batch->rehearsal;
    has_stood = known && grounds_stand(&known->grounds, known->commit, latest());
}

static void line_setup(void)
{
    modelling_setup();
    add_object("Other", NULL, NULL);
    add_object("Line", NULL, NULL);
    add_object("Line.Pump", NULL, NULL);
    for (int i = 0; i < 5000; i++)
        add_variable(test_format("Line.Pump.V%d", i), NULL, NULL);
    add_object("Other.Spare", NULL, NULL);
    add_link("Line", STD(Organizes), "Other.Spare");
    add_reference_type("Feeds", STD(Organizes));
    add_link("Other", "Feeds", "Line.Pump.V3");
    must(commit_pending());
    real_hooks = fixture.space->hooks;
    spying_hooks = *(const model_hooks *)real_hooks;
    spying_hooks.store.rehearse = rehearse_and_interfere;
    fixture.space->hooks = &spying_hooks.store;
}

TestSuite(rehearsal, .init = line_setup, .fini = modelling_teardown);

Test(rehearsal, deletion_is_expanded_before_the_lock)
{
    delete_node("Line");
    assert_commits();
    assert_that(was_rehearsed && !handle_of("Line.Pump.V0") && !handle_of("Line.Pump.V4999"));
}

static void change_the_line(void)
{
    add_variable("Line.Pump.Late", NULL, NULL);
    add_link("Other", STD(HasComponent), "Line.Pump.V1");
    delete_node("Line.Pump.V2");
}

Test(rehearsal, commit_that_comes_between_is_heeded)
{
    meanwhile = change_the_line;
    delete_node("Line");
    assert_commits();
    assert_that(was_rehearsed && !handle_of("Line.Pump.V0") && !handle_of("Line.Pump.Late"));
    assert_text(paths_below("Other"), "Spare V1");
    assert_text(all_findings(), "");
}

static void delete_the_line_around(void (*change)(void))
{
    meanwhile = change;
    delete_node("Line");
    assert_commits();
    assert_that(was_rehearsed && !handle_of("Line") && !handle_of("Line.Pump.V4999"));
}

static void change_something_else(void)
{
    add_object("Third", NULL, NULL);
    add_variable("Other.Speed", NULL, NULL);
    set_value("Line.Pump.V0", uas_double(1));
}

Test(rehearsal, commit_elsewhere_leaves_it_standing)
{
    delete_the_line_around(change_something_else);
    assert_that(has_stood && handle_of("Other.Spare") && handle_of("Other.Speed"));
}

static void share_a_leaf(void)
{
    add_link("Other", STD(HasComponent), "Line.Pump.V4000");
}

Test(rehearsal, leaf_that_has_come_to_be_shared_is_spared)
{
    delete_the_line_around(share_a_leaf);
    assert_that(!has_stood && handle_of("Line.Pump.V4000"));
}

static void hand_over_the_spare(void)
{
    const uas_node_id line = id_of("Line");
    uas_variant parent;
    uas_arena arena = {0};
    must(uas_variant_make(UAS_TYPE_NODE_ID, &line, &arena, &parent));
    delete_link("Other", STD(HasComponent), "Other.Spare");
    set_attribute("Other.Spare", UAS_ATTR_MODEL_PARENT, parent);
    uas_arena_free(&arena);
}

Test(rehearsal, node_that_has_come_to_be_owned_goes_too)
{
    delete_the_line_around(hand_over_the_spare);
    assert_that(!has_stood && !handle_of("Other.Spare"));
}

static void make_feeding_a_part(void)
{
    delete_link(STD(Organizes), STD(HasSubtype), "Feeds");
    add_link(STD(HasComponent), STD(HasSubtype), "Feeds");
}

Test(rehearsal, reference_type_that_has_moved_is_heeded)
{
    delete_the_line_around(make_feeding_a_part);
    assert_that(!has_stood && handle_of("Line.Pump.V3"));
}

static void add_what_is_to_go(void)
{
    add_object("Late", NULL, NULL);
    add_variable("Late.Speed", NULL, NULL);
}

Test(rehearsal, node_that_has_only_just_come_takes_its_children_along)
{
    delete_node("Late");
    delete_the_line_around(add_what_is_to_go);
    assert_that(!has_stood && !handle_of("Late.Speed"));
}

static void declare_another_child(void)
{
    add_variable("PumpType.Late", NULL, MANDATORY);
}

Test(rehearsal, instances_follow_a_type_that_has_changed_since_they_were_counted)
{
    const store_hooks *spying = fixture.space->hooks;
    add_object_type("PumpType", NULL);
    for (int i = 0; i < 20; i++)
        add_variable(test_format("PumpType.V%d", i), NULL, MANDATORY);
    assert_commits();
    fixture.space->hooks = spying;
    meanwhile = declare_another_child;
    for (int i = 0; i < 300; i++)
        add_instance(test_format("Pump%d", i), "PumpType", "");
    assert_commits();
    assert_that(had_room_for_instances && handle_of("Pump0.V19") && handle_of("Pump299.Late"));
}

static uint64_t file_size(void)
{
    struct stat about;
    assert_that(fstat(fixture.space->segment.fd, &about) == 0);
    return (uint64_t)about.st_size;
}

static void take_an_id(void)
{
    add_object("New", NULL, NULL);
}

Test(rehearsal, large_batch_that_is_refused_gives_back_the_memory_that_it_expected_to_need)
{
    meanwhile = take_an_id;
    add_object("New", NULL, NULL);
    for (int i = 0; i < 60000; i++)
        add_variable(test_format("New.V%d", i), NULL, NULL);
    assert_status(commit_pending(), UAS_BAD_NODE_ID_EXISTS);
    assert_that(file_size() == shm_heap_usage(&fixture.space->segment).backed);
}

Test(rehearsal, memory_that_a_dead_process_expected_to_need_is_given_back)
{
    shm *segment = &fixture.space->segment;
    const pid_t child = fork();
    if (child == 0) {
        if (shm_reenter(segment) == SHM_OK)
            shm_expect(segment, UINT64_C(8) * SHM_HUGE_PAGE);
        (void)raise(SIGKILL);
    }
    assert_that(waitpid(child, NULL, 0) == child);
    assert_that(file_size() > shm_heap_usage(segment).backed);
    assert_that(shm_reclaim_some(segment) == SHM_OK);
    assert_that(file_size() == shm_heap_usage(segment).backed);
}

static size_t count_variables(void)
{
    const uas_handle type = handle_of(STD(BaseDataVariableType));
    const uas_handle reference_type = handle_of(STD(HasTypeDefinition));
    size_t count = 0;
    for (reference_walk walk = walk_references(latest(), type, reference_type, UAS_INVERSE);
         walk_next(&walk);)
        count++;
    return count;
}

Test(rehearsal, type_lists_every_instance_of_a_large_batch)
{
    const size_t before = count_variables();
    for (int i = 0; i < 20000; i++)
        add_variable(test_format("Line.V%d", i), NULL, NULL);
    assert_commits();
    assert_that(count_variables() == before + 20000);
    delete_node("Line");
    assert_commits();
    assert_that(count_variables() == before - 5000);
}
