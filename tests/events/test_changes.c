/* NodeVersion, ModelChangeEvents and SemanticChangeEvents (Part 3, 9.32 and 9.33). */
#include <inttypes.h>

#include <uaspace/binary.h>
#include <uaspace/nodeset.h>
#include <uaspace/persist.h>

#include "tests/events/listening.h"
#include "tests/support/commit.h"

static uas_subscription *server;

static void setup(void)
{
    fixture_setup();
    named_object(OBJECTS, "Line", true);
    named_object(OBJECTS, "Plain", false);
    named_commit();
    server = listen_to(SERVER, NULL);
}

TestSuite(changes, .init = setup, .fini = listening_teardown);

static const char *decimal(uint64_t number)
{
    return test_format("%" PRIu64, number);
}

static uas_variant id_value(uint32_t number)
{
    uint8_t *bytes = test_keep(calloc(1, 2));
    bytes[1] = (uint8_t)number;
    return uas_bytes(UAS_TYPE_NODE_ID, (uas_string){(const char *)bytes, 2});
}

Test(changes, node_version_is_the_last_commit_to_change_a_reference_or_the_data_type)
{
    named_variable("Line", "Speed", true);
    const char *added = decimal(named_commit());
    assert_same(named_text("Line.NodeVersion"), added);
    assert_same(named_text("Speed.NodeVersion"), added);

    named_link("Plain", ORGANIZES, "Speed");
    const char *linked = decimal(named_commit());
    assert_same(named_text("Speed.NodeVersion"), linked);
    assert_same(named_text("Line.NodeVersion"), added);

    named_set("Speed", UAS_ATTR_DATA_TYPE, id_value(UAS_ID_Float));
    const char *retyped = decimal(named_commit());
    assert_same(named_text("Speed.NodeVersion"), retyped);

    named_delete("Plain");
    const char *unlinked = decimal(named_commit());
    assert_same(named_text("Speed.NodeVersion"), unlinked);
    assert_heard(server, "Line:r Speed:+r; Speed:r; Speed:t; Speed:x");
}

Test(changes, values_and_other_attributes_change_no_version_and_raise_nothing)
{
    named_variable("Line", "Speed", true);
    const char *added = decimal(named_commit());
    heard(server);
    named_set("Speed", UAS_ATTR_VALUE, uas_double(1));
    named_set("Speed", UAS_ATTR_HISTORIZING, uas_boolean(true));
    named_set("Speed", UAS_ATTR_DATA_TYPE, id_value(UAS_ID_Double));
    named_commit();
    assert_good(named_write("Speed", uas_double(2), NULL));
    assert_same(named_text("Speed.NodeVersion"), added);
    assert_heard(server, "");
}

Test(changes, only_nodes_with_a_node_version_are_reported)
{
    named_variable("Plain", "Quiet", false);
    named_commit();
    assert_heard(server, "");
    named_variable("Line", "Unnamed", false);
    named_commit();
    assert_heard(server, "Line:r");
}

Test(changes, one_commit_gives_one_event_with_one_entry_a_node)
{
    named_object("Line", "Old", true);
    named_commit();
    heard(server);
    named_delete("Old");
    named_object("Line", "New", true);
    named_variable("Line", "A", false);
    named_variable("Line", "B", false);
    named_commit();
    assert_heard(server, "Line:rx New:+r Old:-x");
}

Test(changes, a_replaced_node_is_one_entry)
{
    named_delete("Line");
    named_object(OBJECTS, "Line", true);
    const char *replaced = decimal(named_commit());
    assert_heard(server, "Line:+-rx");
    assert_same(named_text("Line.NodeVersion"), replaced);
}

Test(changes, an_event_has_the_standard_fields_and_structures)
{
    named_delete("Line");
    uint64_t commit = named_commit();
    const uas_event *event = next_event(server);
    cr_assert_eq(event->commit, commit);
    cr_assert(uas_node_id_is(&event->type, UAS_ID_GeneralModelChangeEventType));
    cr_assert(uas_node_id_is(&event->source, UAS_ID_Server));
    cr_assert_eq(field_of(event, "EventId").size, UAS_EVENT_ID_SIZE);
    cr_assert_gt(field_of(event, "Time").as.date_time, 0);
    uas_variant name = field_of(event, "SourceName");
    uas_variant expected = uas_text("Server");
    cr_assert(uas_variant_equal(&name, &expected));
    cr_assert_eq(field_of(event, "NoSuchField").type, UAS_TYPE_NULL);

    uas_variant changes = field_of(event, "Changes");
    assert_good(uas_variant_validate(&changes));
    cr_assert_eq(changes.count, 1);
    uas_elements all = uas_elements_of(&changes);
    uas_scalar change;
    cr_assert(uas_elements_next(&all, &change));
    cr_assert(uas_node_id_is(&change.as.extension_object.type_id, 879));
    const char body[] = "\3\1\0\4\0\0\0Line"
                        "\0\x3D"
                        "\x0A";
    cr_assert(
        uas_string_equal(change.as.extension_object.body, (uas_string){body, sizeof body - 1}));
}

Test(changes, a_snapshot_keeps_the_node_version_of_its_own_commit)
{
    const char *before = named_text("Line.NodeVersion");
    uas_snapshot *snapshot = NULL;
    assert_good(uas_snapshot_begin(fixture.space, &snapshot));
    named_variable("Line", "Speed", false);
    named_commit();
    uas_node_id id = named("Line.NodeVersion");
    uas_data_value old;
    assert_good(uas_read(snapshot, &id, &old));
    assert_same(test_format("%.*s", (int)old.value.size, (const char *)old.value.as.data), before);
    uas_snapshot_end(snapshot);
}

Test(changes, a_node_version_cannot_be_set)
{
    const char *version = named_text("Line.NodeVersion");
    assert_status(named_write("Line.NodeVersion", uas_text("7"), NULL), UAS_BAD_NOT_WRITABLE);
    named_set("Line.NodeVersion", UAS_ATTR_VALUE, uas_text("7"));
    assert_status(named_try(NULL), UAS_BAD_NOT_WRITABLE);
    assert_same(named_text("Line.NodeVersion"), version);
}

Test(changes, a_refused_batch_raises_nothing)
{
    named_variable("Line", "Speed", true);
    named_variable("Nowhere", "Lost", false);
    cr_assert(uas_is_bad(named_try(NULL)));
    assert_heard(server, "");
}

Test(changes, a_node_version_from_a_nodeset_is_kept_up_and_a_declared_one_is_not)
{
    const char *xml =
        "<UANodeSet xmlns='http://opcfoundation.org/UA/2011/03/UANodeSet.xsd'>"
        "<NamespaceUris><Uri>urn:test</Uri></NamespaceUris>"
        "<UAObjectType NodeId='ns=1;s=Type' BrowseName='1:Type'><References>"
        "<Reference ReferenceType='i=45' IsForward='false'>i=58</Reference>"
        "<Reference ReferenceType='i=46'>ns=1;i=1</Reference></References></UAObjectType>"
        "<UAVariable NodeId='ns=1;i=1' BrowseName='NodeVersion' DataType='i=12'><References>"
        "<Reference ReferenceType='i=40'>i=68</Reference>"
        "<Reference ReferenceType='i=37'>i=78</Reference></References></UAVariable>"
        "<UAObject NodeId='ns=1;s=Thing' BrowseName='1:Thing'><References>"
        "<Reference ReferenceType='i=40'>ns=1;s=Type</Reference>"
        "<Reference ReferenceType='i=46'>ns=1;i=2</Reference></References></UAObject>"
        "<UAVariable NodeId='ns=1;i=2' BrowseName='NodeVersion' DataType='i=12'><References>"
        "<Reference ReferenceType='i=40'>i=68</Reference></References></UAVariable></UANodeSet>";
    assert_good(uas_load_xml(fixture.space, "test.xml", uas_str(xml), NULL, NULL));
    assert_heard(server, "Thing:+r");
}

static uint64_t semantics_of(const char *name)
{
    uas_snapshot *snapshot = NULL;
    must(uas_snapshot_begin(fixture.space, &snapshot));
    uint64_t digest = uas_semantics_of(snapshot, named_handle(name));
    uas_snapshot_end(snapshot);
    return digest;
}

Test(changes, changing_a_semantic_property_raises_an_event_and_leaves_versions)
{
    named_variable("Line", "Pressure", true);
    named_variable("Line", "Level", false);
    add_unit("Pressure");
    add_unit("Level");
    const char *version = decimal(named_commit());
    heard(server);
    const uint64_t in_bar = semantics_of("Pressure");
    cr_assert_neq(in_bar, 0);
    cr_assert_eq(semantics_of("Line"), 0);

    assert_good(named_write("Pressure.Unit", uas_text("bar"), NULL));
    assert_good(named_write("Pressure", uas_double(3), NULL));
    assert_heard(server, "");
    cr_assert_eq(semantics_of("Pressure"), in_bar);

    assert_good(named_write("Pressure.Unit", uas_text("Pa"), NULL));
    const uas_event *event = next_event(server);
    cr_assert(uas_node_id_is(&event->type, UAS_ID_SemanticChangeEventType));
    cr_assert(uas_node_id_is(&event->changes[0].type_definition, UAS_ID_BaseDataVariableType));
    cr_assert_neq(semantics_of("Pressure"), in_bar);
    assert_same(named_text("Pressure.NodeVersion"), version);

    named_set("Pressure.Unit", UAS_ATTR_VALUE, uas_text("psi"));
    named_set("Level.Unit", UAS_ATTR_VALUE, uas_text("m"));
    named_variable("Line", "Flow", false);
    named_commit();
    assert_heard(server, "Line:r; semantic Level Pressure");
}

static void add_title(const char *owner)
{
    const uas_new_node title = {.struct_size = sizeof title,
                                .node_class = UAS_CLASS_VARIABLE,
                                .id = named(test_format("%s.Title", owner)),
                                .browse_name = uas_name(0, "Title"),
                                .parent = named(owner),
                                .type_definition = uas_numeric_id(0, UAS_ID_PropertyType),
                                .value = uas_int32(1)};
    must(uas_batch_add_node(named_batch(), &title));
}

Test(changes, repeating_a_standard_semantic_value_is_no_commit)
{
    named_variable("Plain", "Flow", false);
    add_title("Flow");
    uint64_t commit = named_commit();
    assert_good(named_write("Flow.Title", uas_int32(1), NULL));
    cr_assert_eq(latest_commit(), commit);
    assert_good(named_write("Flow.Title", uas_int32(2), NULL));
    cr_assert_eq(latest_commit(), commit + 1);
    assert_heard(server, "semantic Flow");
}

/* Nothing in the stored files marks the Property, so this holds for those of any release. */
Test(durable_changes, a_standard_property_is_semantic_and_durable_after_a_restore,
     .fini = listening_teardown)
{
    const uas_create_options options = {.struct_size = sizeof options, .data_dir = test_temp_dir()};
    fixture_setup_with(&options);
    named_variable(OBJECTS, "Flow", false);
    add_title("Flow");
    named_commit();
    assert_good(uas_checkpoint(fixture.space, NULL));
    fixture_teardown();

    fixture_setup_with(&options);
    server = listen_to(SERVER, NULL);
    assert_good(named_write("Flow.Title", uas_int32(2), NULL));
    assert_heard(server, "semantic Flow");
    listening_teardown();

    fixture_setup_with(&options);
    assert_same(named_text("Flow.Title"), "2");
}
