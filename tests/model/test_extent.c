/* What would be too large is refused from a count, before any of it is made. */
#include <sys/resource.h>

#include "tests/model/modelling.h"

MODEL_SUITE(extent);

enum {
    LITTLE_MEMORY =
        100 << 10 /* in KiB; a million nodes in the making take more than five times that */
};

static long peak_memory(void)
{
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    return usage.ru_maxrss;
}

/* T0 has ten children of T1, which has ten of T2, and so on. */
static void add_tenfold_types(int levels, const char *rule)
{
    for (int i = 0; i <= levels; i++) {
        add_object_type(test_format("T%d", i), NULL);
        for (int j = 0; i < levels && j < 10; j++)
            add_object(test_format("T%d.C%d", i, j), test_format("T%d", i + 1), rule);
    }
    assert_commits();
}

static void assert_refused_at_once(uas_status status, const char *reason)
{
    const long before = peak_memory();
    assert_status(commit_pending(), status);
    assert_error_mentions(reason);
    assert_that(peak_memory() - before < LITTLE_MEMORY);
}

Test(extent, type_that_multiplies_out_has_no_instance)
{
    add_tenfold_types(7, MANDATORY);
    add_instance("Huge", "T0", "");
    assert_refused_at_once(UAS_BAD_TYPE_DEFINITION_INVALID, "11111111 nodes");
    add_instance("Small", "T5", "");
    assert_commits();
    assert_that(handle_of("Small.C9.C9"));
}

Test(extent, optional_children_that_multiply_out_are_counted_too)
{
    add_tenfold_types(7, OPTIONAL);
    add_instance("Huge", "T0", "**");
    assert_refused_at_once(UAS_BAD_TYPE_DEFINITION_INVALID, "11111111 nodes");
    add_instance("Small", "T0", "C1/C2/C3/C4/C5/**");
    assert_commits();
    assert_that(handle_of("Small.C1.C2.C3.C4.C5.C9.C9"));
}

Test(extent, wide_type_that_contains_itself_far_down_is_refused_as_such)
{
    add_tenfold_types(7, MANDATORY);
    add_object("T7.Again", "T0", MANDATORY);
    assert_commits();
    add_instance("Endless", "T0", "");
    assert_refused_at_once(UAS_BAD_TYPE_DEFINITION_INVALID, "contains itself");
}

Test(extent, more_nodes_than_the_space_can_hold_are_not_made)
{
    add_tenfold_types(5, MANDATORY);
    for (int i = 0; i < 5000; i++)
        add_instance(test_format("Large%d", i), "T0", "");
    assert_refused_at_once(UAS_BAD_OUT_OF_MEMORY, "more than the space can hold");

    add_object_type("EmptyType", NULL);
    for (int i = 0; i < 5000; i++)
        add_instance(test_format("Empty%d", i), "EmptyType", "");
    assert_commits();
    add_object("EmptyType.Large", "T0", MANDATORY);
    assert_refused_at_once(UAS_BAD_OUT_OF_MEMORY, "than the space can hold");
}

Test(extent, one_instance_that_the_space_cannot_hold_is_not_made)
{
    modelling_teardown();
    fixture_setup_with(&UAS_INIT(uas_create_options, .max_size = 32 << 20));
    must(uas_batch_new(fixture.space, &pending));
    add_tenfold_types(5, MANDATORY);
    add_object_type("EightfoldType", NULL);
    for (int i = 0; i < 8; i++)
        add_object(test_format("EightfoldType.C%d", i), "T0", MANDATORY);
    assert_commits();
    add_instance("Large", "EightfoldType", "");
    assert_refused_at_once(UAS_BAD_OUT_OF_MEMORY, "than the space can hold");
}

static uas_status count_declaration(void *context, const uas_declaration *declaration)
{
    size_t *counts = context;
    counts[declaration->is_abridged]++;
    return UAS_GOOD;
}

Test(extent, type_that_multiplies_out_is_described_by_its_own_declarations)
{
    add_tenfold_types(7, MANDATORY);
    size_t counts[2] = {0};
    uas_handle huge = handle_of("T0"), small = handle_of("T5");
    assert_good(uas_describe_type(latest(), huge, count_declaration, counts));
    assert_good(uas_describe_type(latest(), small, count_declaration, counts));
    assert_that(counts[true] == 10 && counts[false] == 110);
}
