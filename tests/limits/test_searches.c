/* How far the model looks: for a child, among children of one name, and for a View. */
#include <uaspace/uaspace.h>

#include "tests/limits/limit.h"

TestSuite(searches, .init = fixture_setup, .fini = fixture_teardown);

static uas_status names_in_a_path(size_t count)
{
    named_type(named("i=58"), "T");
    const char *parent = "T";
    for (size_t i = 0; i < count; i++) {
        const char *name = test_format("%s.N", parent);
        named_object(parent, name, false);
        named_link(name, named("i=37"), "i=80");
        parent = name;
    }
    const uas_new_child child = {sizeof child,
                                 .path = test_format("N%s", repeated("/N", count - 1))};
    uas_batch_add_instance(named_batch(),
                           &UAS_INIT(uas_new_instance, .browse_name = uas_name(1, "I"),
                                     .parent = named("i=85"), .type_definition = named("T"),
                                     .children = &child, .child_count = 1),
                           NULL);
    return named_try(NULL);
}

Test(searches, path_to_a_child)
{
    assert_limit(names_in_a_path, 32);
}

/* Of so many children called N, only the one at `place` is the Variable that T requires. */
static uas_status add_namesakes(size_t count, size_t place)
{
    const char *name = test_format("I%zu-%zu", count, place);
    must(uas_batch_add_node(named_batch(),
                            &UAS_INIT(uas_new_node, .node_class = UAS_CLASS_OBJECT,
                                      .id = named(name), .browse_name = uas_name(1, name),
                                      .parent = named("i=85"), .type_definition = named("T"))));
    for (size_t i = 0; i < count; i++)
        (i == place ? named_variable : named_object)(name, test_format("%s.%zu.N", name, i), false);
    return named_try(NULL);
}

static size_t places_seen(size_t count)
{
    size_t seen = 0;
    for (size_t place = 0; place < count; place++)
        seen += add_namesakes(count, place) == UAS_GOOD;
    return seen;
}

Test(searches, children_that_share_a_name)
{
    named_type(named("i=58"), "T");
    named_variable("T", "T.N", false);
    named_link("T.N", named("i=37"), "i=78");
    named_commit();
    cr_assert_eq(places_seen(16), 16, "%s", uas_last_error());
    cr_assert_eq(places_seen(17), 16);
}

#ifndef UASPACE_SANITIZED /* there it takes too long */

static uas_status search_view(void)
{
    uas_snapshot *snapshot;
    must(uas_snapshot_begin(fixture.space, &snapshot));
    const uas_status status = uas_view_contains(snapshot, named_handle("View"), named_handle("N"));
    uas_snapshot_end(snapshot);
    return status;
}

/* N has 1,024 parents, each by 1,024 ReferenceTypes that the View does not follow. */
Test(searches, references_towards_a_view)
{
    const uas_node_id node = named("N"), root = named("i=86"), followed = named("i=47");
    const uas_view_rules rules = {sizeof rules, .reference_types = &followed,
                                  .reference_type_count = 1};
    const uas_new_view view = {sizeof view, named("View"), uas_name(1, "View"), .roots = &root,
                               .root_count = 1};
    uas_node_id parents[1024], types[1024];
    must(load_nodes("<UAObject NodeId='nsu=" FIXTURE_URI ";s=N' BrowseName='N'/>"));
    must(uas_batch_add_view(named_batch(), &view));
    must(uas_batch_set_view_rules(named_batch(), &view.id, &rules));
    for (size_t i = 0; i < 1024; i++) {
        const char *parent = test_format("P%zu", i), *type = test_format("K%zu", i);
        named_object("i=85", parent, false);
        parents[i] = named(parent);
        types[i] = named(type);
        must(uas_batch_add_node(named_batch(),
                                &UAS_INIT(uas_new_node, .node_class = UAS_CLASS_REFERENCE_TYPE,
                                          .id = types[i], .browse_name = uas_name(1, type),
                                          .parent = named("i=35"))));
    }
    named_commit();
    for (size_t i = 1; i < 1 << 20; i++)
        must(uas_batch_add_reference(named_batch(), &parents[i / 1024], &types[i % 1024], &node));
    named_commit();
    assert_status(search_view(), UAS_BAD_NODE_NOT_IN_VIEW);
    named_link("P0", types[0], "N");
    named_commit();
    assert_status(search_view(), UAS_BAD_QUERY_TOO_COMPLEX);
    assert_error_mentions("1048576");
}

#endif
