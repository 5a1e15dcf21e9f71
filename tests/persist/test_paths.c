/* A path from a wide node follows a symmetric Reference from its inverse end, however the type came
 * to be symmetric, and whether the space is replayed or read from a checkpoint. */
#include <uaspace/uaspace.h>

#include "tests/persist/durable.h"

enum {
    CHILDREN = 1000,
    PLAIN_TYPES = 70 /* between two others, whose codes are then more than a word of bits apart */
};

static void add_type(const char *name, bool is_symmetric)
{
    uas_attribute_value symmetric = {UAS_ATTR_SYMMETRIC, uas_boolean(is_symmetric)};
    must(uas_batch_add_node(named_batch(),
                            &(uas_new_node){sizeof(uas_new_node), named(name), uas_name(1, name),
                                            named("i=32"), .attributes = &symmetric,
                                            .attribute_count = 1,
                                            .node_class = UAS_CLASS_REFERENCE_TYPE}));
}

/* The Object `name` refers to Wide by `type`. */
static void add_neighbour(const char *name, const char *type)
{
    named_object("i=85", name, false);
    named_link(name, named(type), "Wide");
}

/* Lenient, since the types have no InverseName. */
static void commit_leniently(void)
{
    uas_batch_set_lenient(named_batch());
    named_commit();
}

static void add_wide_node(void)
{
    small_setup();
    named_object("i=85", "Wide", false);
    for (int i = 0; i < CHILDREN; i++)
        named_object("Wide", test_format("C%d", i), false);
    add_type("Born", true);
    add_neighbour("ByBorn", "Born");
    for (int i = 0; i < PLAIN_TYPES; i++) {
        const char *type = test_format("Plain%d", i);
        add_type(type, false);
        named_link("Wide", named(type), "C0");
    }
    add_neighbour("ByPlain", "Plain0");
    add_type("Later", false);
    add_neighbour("ByLater", "Later");
    named_link("Wide", named("Later"), "C1");
    add_neighbour("ByGhost", "Ghost");
    commit_leniently();
}

TestSuite(paths, .init = add_wide_node, .fini = fixture_teardown);

static bool leads_to(const uas_snapshot *snapshot, uas_qualified_name name, bool is_inverse)
{
    uas_node_id id = named("Wide");
    uas_handle wide, target;
    size_t count;
    must(uas_find(snapshot, &id, &wide));
    uas_path_step step = {.name = name,
                          .reference_type = uas_standard_node(snapshot, UAS_ID_References),
                          .is_inverse = is_inverse};
    return uas_translate(snapshot, wide, &step, 1, &target, 1, &count) == UAS_GOOD;
}

static void assert_steps(bool are_all_symmetric)
{
    uas_snapshot *snapshot;
    must(uas_snapshot_begin(fixture.space, &snapshot));
    cr_assert(leads_to(snapshot, uas_name(1, "ByBorn"), false));
    cr_assert_eq(leads_to(snapshot, uas_name(1, "ByLater"), false), are_all_symmetric);
    cr_assert_eq(leads_to(snapshot, uas_name(1, "ByLater"), true), !are_all_symmetric);
    cr_assert_eq(leads_to(snapshot, uas_name(1, "ByGhost"), false), are_all_symmetric);
    cr_assert_not(leads_to(snapshot, uas_name(1, "ByPlain"), false));
    cr_assert(leads_to(snapshot, uas_name(1, "ByPlain"), true));
    cr_assert(leads_to(snapshot, uas_name(0, "FolderType"), false));
    uas_snapshot_end(snapshot);
}

Test(paths, a_wide_node_has_its_symmetric_references_also_after_a_restore)
{
    assert_steps(false);
    named_set("Later", UAS_ATTR_SYMMETRIC, uas_boolean(true));
    add_type("Ghost", true);
    commit_leniently();
    assert_steps(true);
    restore();
    assert_steps(true);
    assert_good(uas_checkpoint(fixture.space, NULL));
    restore();
    assert_steps(true);
}

Test(paths, an_old_snapshot_follows_a_type_that_has_ceased_to_be_symmetric)
{
    uas_snapshot *before, *after;
    must(uas_snapshot_begin(fixture.space, &before));
    named_set("Born", UAS_ATTR_SYMMETRIC, uas_boolean(false));
    commit_leniently();
    must(uas_snapshot_begin(fixture.space, &after));
    cr_assert(leads_to(before, uas_name(1, "ByBorn"), false));
    cr_assert_not(leads_to(after, uas_name(1, "ByBorn"), false));
    uas_snapshot_end(after);
    uas_snapshot_end(before);
}
