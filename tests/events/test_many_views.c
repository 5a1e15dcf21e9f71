/* Views at size: many of them, long lists of rules, and large subtrees. */
#include <uaspace/nodeset.h>
#include <uaspace/views.h>

#include "tests/events/listening.h"

TestSuite(many_views, .fini = listening_teardown);

static void add_view(const char *name, const char *root)
{
    const uas_node_id id = named(root);
    const uas_new_view view = {sizeof view, named(name), uas_name(1, name), .roots = &id,
                               .root_count = 1};
    must(uas_batch_add_view(named_batch(), &view));
}

static void add_children(const char *parent, int count)
{
    for (int i = 0; i < count; i++)
        named_object(parent, test_format("N%d", i), true);
}

static void use_feed_of(uint64_t size)
{
    fixture_setup_with(&UAS_INIT(uas_create_options, .feed_size = size));
}

Test(many_views, views_that_see_the_same_do_not_fill_the_feed)
{
    use_feed_of(256 << 10);
    named_object(OBJECTS, "Line", false);
    for (int i = 0; i < 100; i++)
        add_view(test_format("V%d", i), "Line");
    named_commit();
    uas_subscription *notifiers[] = {listen_to(SERVER, NULL), listen_to("V0", NULL),
                                     listen_to("V99", NULL)};
    add_children("Line", 500);
    named_commit();
    for (size_t i = 0; i < 3; i++)
        cr_assert_eq(next_event(notifiers[i])->change_count, 500);
}

Test(many_views, a_subtree_too_large_to_list_costs_other_subscribers_nothing)
{
    use_feed_of(16 << 10);
    named_object(OBJECTS, "Line", false);
    named_object(OBJECTS, "Store", true);
    add_children("Store", 1000);
    add_view("View", "Line");
    named_commit();
    uas_subscription *server = listen_to(SERVER, NULL), *view = listen_to("View", NULL);
    named_link("Line", ORGANIZES, "Store");
    named_commit();
    assert_heard(server, "Store:r");
    const uas_event *event = next_event(view);
    cr_assert(uas_node_id_is(&event->type, UAS_ID_BaseModelChangeEventType) && !event->overrun);
}

Test(many_views, a_node_deeper_than_a_browse_can_go_is_reported)
{
    fixture_setup();
    named_object(OBJECTS, "D0", false);
    for (int i = 1; i <= 300; i++)
        named_object(test_format("D%d", i - 1), test_format("D%d", i), i == 300);
    add_view("View", "D0");
    named_commit();
    uas_subscription *view = listen_to("View", NULL);
    named_unlink("View", ORGANIZES, "D0");
    named_commit();
    assert_heard(view, "D300:- View:x");
}

static void load(const char *nodes)
{
    const char *xml =
        test_format("<UANodeSet xmlns='http://opcfoundation.org/UA/2011/03/UANodeSet.xsd'>"
                    "<NamespaceUris><Uri>" FIXTURE_URI "</Uri></NamespaceUris>%s</UANodeSet>",
                    nodes);
    assert_good(uas_load_xml(fixture.space, "test.xml", uas_str(xml), NULL, NULL));
}

Test(many_views, a_node_that_a_view_has_long_named_brings_its_children_when_it_is_defined)
{
    fixture_setup();
    named_object(OBJECTS, "Line", false);
    named_object(OBJECTS, "Pump", true);
    add_view("View", "Line");
    named_commit();
    load("<UAObject NodeId='ns=1;s=Early' BrowseName='1:Early'><References>"
         "<Reference ReferenceType='i=40'>i=61</Reference>"
         "<Reference ReferenceType='i=35' IsForward='false'>ns=1;s=Line</Reference>"
         "<Reference ReferenceType='i=35'>ns=1;s=Late</Reference></References></UAObject>");
    uas_subscription *view = listen_to("View", NULL);
    load("<UAObject NodeId='ns=1;s=Late' BrowseName='1:Late'><References>"
         "<Reference ReferenceType='i=40'>i=61</Reference>"
         "<Reference ReferenceType='i=35'>ns=1;s=Pump</Reference></References></UAObject>");
    assert_heard(view, "Pump:+r");
}

enum {
    CHILDREN = 300
};

static void exclude_each(int step, int first)
{
    uas_node_id ids[CHILDREN];
    uas_view_rules rules = {sizeof rules, .excluded_nodes = ids};
    for (int i = first; i < CHILDREN; i += step)
        ids[rules.excluded_node_count++] = named(test_format("N%d", i));
    const uas_node_id view = named("View");
    must(uas_batch_set_view_rules(named_batch(), &view, &rules));
    named_commit();
}

static void assert_excludes_each(int step, int first)
{
    uas_snapshot *snapshot = NULL;
    must(uas_snapshot_begin(fixture.space, &snapshot));
    for (int i = 0; i < CHILDREN; i++) {
        uas_status held =
            uas_view_contains(snapshot, named_handle("View"), named_handle(test_format("N%d", i)));
        cr_assert_eq(held != UAS_GOOD, i % step == first, "N%d", i);
    }
    uas_snapshot_end(snapshot);
}

Test(many_views, a_long_list_of_exclusions_holds_through_changes_and_a_restore)
{
    const uas_create_options options = {.struct_size = sizeof options, .data_dir = test_temp_dir()};
    fixture_setup_with(&options);
    named_object(OBJECTS, "Line", false);
    add_children("Line", CHILDREN);
    add_view("View", "Line");
    named_commit();
    exclude_each(2, 0);
    assert_excludes_each(2, 0);
    uas_subscription *view = listen_to("View", NULL);
    exclude_each(2, 1); /* as many bytes as before */
    cr_assert_eq(next_event(view)->change_count, CHILDREN);
    assert_excludes_each(2, 1);
    listening_teardown();

    fixture_setup_with(&options);
    assert_excludes_each(2, 1);
    exclude_each(100, 7);
    assert_excludes_each(100, 7);
}
