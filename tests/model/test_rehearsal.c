/* What a deletion takes along is found before the commit lock is taken, and found again if another
 * commit comes first. */
#include "engine/model/hooks.h"
#include "engine/store/batch.h"
#include "tests/model/modelling.h"

static const store_hooks *real_hooks;
static model_hooks spying_hooks;
static void (*meanwhile)(void);
static bool was_rehearsed;

static void rehearse_and_interfere(uas_batch *batch)
{
    real_hooks->rehearse(batch);
    was_rehearsed = batch->rehearsal != NULL;
    fixture.space->hooks = real_hooks;
    if (!meanwhile)
        return;
    must(uas_batch_new(fixture.space, &pending));
    meanwhile();
    must(commit_pending());
    uas_batch_free(pending);
    pending = batch;
}

static void line_setup(void)
{
    modelling_setup();
    add_object("Other", NULL, NULL);
    add_object("Line", NULL, NULL);
    add_object("Line.Pump", NULL, NULL);
    for (int i = 0; i < 5000; i++)
        add_variable(test_format("Line.Pump.V%d", i), NULL, NULL);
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
    assert_text(paths_below("Other"), "V1");
    assert_text(all_findings(), "");
}
