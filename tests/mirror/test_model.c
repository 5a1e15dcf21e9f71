/* What a mirror copies, and how it follows changes. */
#include "tests/mirror/sources.h"

TestSuite(model, .init = sources_setup, .fini = sources_teardown);

#define OWN(folder, id) "nsu=urn:uaspace:mirror:" folder ":" FIXTURE_URI ";s=" id

static void load_into_plc(const char *nodes)
{
    const char *xml = test_format(
        "<UANodeSet><NamespaceUris><Uri>urn:odd</Uri></NamespaceUris>%s</UANodeSet>", nodes);
    must(uas_load_xml(plc.space, "odd.xml", uas_str(xml), NULL, NULL));
}

Test(model, identical_sources_do_not_collide_and_a_second_run_commits_no_change)
{
    change_plc("add /Objects/Line Flow --type AnalogItemType --data-type Double\n"
               "add /Objects/Line Link --type NodeId --value ns=1;s=Line.Speed\n");
    change_plc("write /Objects/Line/Flow/EURange '{\"Low\":0,\"High\":9}'\n");
    serve_open_plc();
    test_process a = start_usual_mirror("A"), b = start_usual_mirror("B");
    assert_shows("/Objects/A/Line/Link", OWN("A", "Line.Speed"));
    assert_shows("/Objects/B/Line/Link", OWN("B", "Line.Speed"));
    cr_assert(!exists("/Objects/A/Server"));
    const uas_handle speed = handle_in(fixture.space, OWN("A", "Line.Speed"));
    stop_mirror(&a);
    assert_contains(shown_in(fixture.space, "/Objects/A/Line/Flow/EURange"), "\"High\":9");

    a = start_mirror("A", "--rescan", "10ms");
    const uint64_t commit = latest_commit();
    change_plc("set /Objects/Line/Speed Description Fast\n");
    test_await_output(&a, "0 nodes added, 0 deleted, 1 changed");
    cr_assert_eq(latest_commit(), commit + 1);
    cr_assert_eq(handle_in(fixture.space, "/Objects/A/Line/Speed"), speed);
    assert_same(stop_mirror(&a).err, "");
    stop_mirror(&b);
}

Test(model, a_model_change_event_brings_the_difference)
{
    serve_open_plc();
    test_process mirror = start_usual_mirror("A");
    change_space("add /Objects/A/Line Note --type PropertyType --id ns=1;s=Note\n");
    change_plc("add /Objects/Line Pump --type FolderType\nadd /Objects/Line/Pump Flow --type Int32 "
               "--value 7\n"
               "delete /Objects/Line/Serial\n");
    test_await(shows("/Objects/A/Line/Pump/Flow", "7"));
    cr_assert(!exists(OWN("A", "Line.Serial")) && exists("/Objects/A/Line/Note"));

    const uas_handle flow = handle_in(fixture.space, "/Objects/A/Line/Pump/Flow");
    change_plc("link /Objects/Line HasComponent /Objects/Line/Pump/Flow\n");
    change_plc("delete /Objects/Line/Pump\n");
    test_await(!exists("/Objects/A/Line/Pump"));
    cr_assert_eq(handle_in(fixture.space, "/Objects/A/Line/Flow"), flow);
    stop_mirror(&mirror);
}

Test(model, types_that_the_space_has_are_shared_and_others_copied)
{
    output_in(plc.name, "load", "DI");
    change_plc("define DeviceType PumpType\n");
    change_plc("add /Objects/DeviceSet Pump --type PumpType --optional Lock\n");
    serve_open_plc();
    test_process mirror = start_usual_mirror("A");
    const char *copy = "nsu=urn:uaspace:mirror:A:http://opcfoundation.org/UA/DI/;i=1002";
    cr_assert(exists(copy) && exists(OWN("A", "PumpType")));
    stop_mirror(&mirror);

    output_in(fixture.name, "load", "DI");
    mirror = start_usual_mirror("A");
    cr_assert(!exists(copy) && exists(OWN("A", "PumpType")));
    output_in(fixture.name, "call", "/Objects/A/DeviceSet/Pump/Lock", "InitLock", "test");
    test_await(strcmp(shown_in(plc.space, "/Objects/DeviceSet/Pump/Lock/Locked"), "true") == 0);
    test_await(shows("/Objects/A/DeviceSet/Pump/Lock/Locked", "true"));
    stop_mirror(&mirror);
}

static const char *route_model(const char *fields)
{
    return test_format(
        "<UADataType NodeId='ns=1;i=1' BrowseName='1:Route'><References>"
        "<Reference ReferenceType='i=45' IsForward='false'>i=22</Reference>"
        "<Reference ReferenceType='i=38'>ns=1;i=2</Reference></References>"
        "<Definition Name='1:Route'>%s<Field Name='To' DataType='i=17'/></Definition></UADataType>"
        "<UAObject NodeId='ns=1;i=2' BrowseName='Default Binary'><References>"
        "<Reference ReferenceType='i=40'>i=76</Reference></References></UAObject>"
        "<UAVariable NodeId='ns=1;i=3' BrowseName='1:Way' DataType='ns=1;i=1' "
        "AccessLevel='3'><References>"
        "<Reference ReferenceType='i=35' IsForward='false'>i=85</Reference>"
        "<Reference ReferenceType='i=40'>i=63</Reference></References></UAVariable>",
        fields);
}

Test(model, indexes_in_structures_are_mapped_both_ways_and_a_structure_may_change)
{
    load_into_plc(route_model(""));
    output_in(plc.name, "write", "/Objects/Way", "{\"To\":\"ns=1;s=Line\"}");
    serve_open_plc();
    test_process mirror = start_mirror("A", "--rescan", "50ms");
    assert_contains(shown_in(fixture.space, "/Objects/A/Way"), OWN("A", "Line"));
    output_in(fixture.name, "write", "/Objects/A/Way", "{\"To\":\"" OWN("A", "Line.Speed") "\"}");
    assert_contains(shown_in(plc.space, "/Objects/Way"), "nsu=" FIXTURE_URI ";s=Line.Speed");
    const uas_handle way = handle_in(fixture.space, "/Objects/A/Way");

    test_finish(&plc.server, SIGTERM);
    uas_detach(plc.space);
    must(uas_destroy(plc.name));
    must(uas_create(plc.name, &UAS_INIT(uas_create_options, .namespace_uri = FIXTURE_URI)));
    must(uas_attach(plc.name, NULL, &plc.space));
    change_plc("add /Objects First --type FolderType --id nsu=urn:first;i=1\n");
    load_into_plc(route_model("<Field Name='Length' DataType='i=6'/>"));
    output_in(plc.name, "write", "/Objects/Way", "{\"Length\":5,\"To\":\"nsu=urn:odd;i=3\"}");
    serve_open_plc();
    test_await(strstr(shown_in(fixture.space, "/Objects/A/Way"), "\"Length\":5"));
    assert_contains(shown_in(fixture.space, "/Objects/A/Way"), "mirror:A:urn:odd;i=3");
    cr_assert_eq(handle_in(fixture.space, "/Objects/A/Way"), way);
    stop_mirror(&mirror);
}

/* Servers made from other releases of the standard have such types. */
Test(model, a_definition_from_a_dictionary_outlasts_the_copy_of_a_type_with_a_standard_name)
{
    load_into_plc(
        "<UADataType NodeId='ns=1;i=1' BrowseName='Stamp'><References>"
        "<Reference ReferenceType='i=45' "
        "IsForward='false'>i=6</Reference></References></UADataType>"
        "<UADataType NodeId='ns=1;i=2' BrowseName='1:Letter'><References>"
        "<Reference ReferenceType='i=45' IsForward='false'>i=22</Reference>"
        "<Reference ReferenceType='i=38'>ns=1;i=3</Reference></References></UADataType>"
        "<UAObject NodeId='ns=1;i=3' BrowseName='Default Binary'><References>"
        "<Reference ReferenceType='i=40'>i=76</Reference>"
        "<Reference ReferenceType='i=39'>ns=1;i=4</Reference></References></UAObject>"
        "<UAVariable NodeId='ns=1;i=4' BrowseName='1:Letter' DataType='i=12'><References>"
        "<Reference ReferenceType='i=40'>i=69</Reference>"
        "<Reference ReferenceType='i=47' IsForward='false'>ns=1;i=5</Reference></References>"
        "<Value><String>Letter</String></Value></UAVariable>"
        "<UAVariable NodeId='ns=1;i=5' BrowseName='1:Types' DataType='i=15'><References>"
        "<Reference ReferenceType='i=40'>i=72</Reference>"
        "<Reference ReferenceType='i=47' "
        "IsForward='false'>i=93</Reference></References></UAVariable>");
    const uas_string xml =
        uas_str("<opc:TypeDictionary xmlns:opc='http://opcfoundation.org/BinarySchema/' "
                "xmlns:ua='http://opcfoundation.org/UA/' TargetNamespace='urn:odd'>"
                "<opc:StructuredType Name='Letter' BaseType='ua:ExtensionObject'>"
                "<opc:Field Name='Postage' "
                "TypeName='ua:Stamp'/></opc:StructuredType></opc:TypeDictionary>");
    uas_arena arena = {0};
    uas_variant bytes;
    must(uas_variant_make(UAS_TYPE_BYTE_STRING, &xml, &arena, &bytes));
    must(write_in(plc.space, "nsu=urn:odd;i=5", bytes));
    uas_arena_free(&arena);
    serve_open_plc();
    for (int run = 0; run < 2; run++) {
        test_process mirror = start_usual_mirror("A");
        assert_contains(output_in(fixture.name, "read", "nsu=urn:uaspace:mirror:A:urn:odd;i=2",
                                  "--attribute", "DataTypeDefinition"),
                        "Postage");
        stop_mirror(&mirror);
    }
}

Test(model, loops_and_broken_rules_are_mirrored_with_warnings)
{
    load_into_plc("<UAObject NodeId='ns=1;i=1' BrowseName='1:Hen'><References>"
                  "<Reference ReferenceType='i=35' IsForward='false'>i=85</Reference>"
                  "<Reference ReferenceType='i=35'>i=85</Reference>"
                  "<Reference ReferenceType='i=47'>ns=1;i=2</Reference></References></UAObject>"
                  "<UAVariable NodeId='ns=1;i=2' BrowseName='1:Egg' DataType='i=11'><References>"
                  "<Reference ReferenceType='i=47'>ns=1;i=1</Reference></References>"
                  "<Value><String>seven</String></Value></UAVariable>");
    serve_open_plc();
    test_process mirror = start_usual_mirror("A");
    assert_shows("/Objects/A/Hen/Egg/Hen/Egg", "seven");
    const char *warnings = stop_mirror(&mirror).err;
    assert_contains(warnings, "breaks rule");
    assert_contains(warnings, "leads back to the top");
    assert_contains(warnings, "that its DataType or ValueRank forbids");
}

Test(model, from_include_and_exclude_choose)
{
    change_plc("add /Objects/Line P1 --type FolderType\nadd /Objects/Line/P1 Flow --type Int32\n"
               "add /Objects/Line/P1 Debug --type Int32\nadd /Objects/Line/P1 Deep --type Int32\n"
               "add /Objects/Line P2 --type FolderType\n");
    serve_open_plc();
    test_process mirror = start_mirror("A", "--from", "/Objects/Line", "--include", "P*/De*",
                                       "--exclude", "**/Debug");
    cr_assert(exists("/Objects/A/P1/Deep") && !exists("/Objects/A/P1/Debug") &&
              !exists("/Objects/A/P1/Flow"));
    cr_assert(!exists("/Objects/A/P2") && !exists("/Objects/A/Speed"));
    stop_mirror(&mirror);
    mirror = start_mirror("A", "--from", "nsu=" FIXTURE_URI ";s=Line.P1");
    cr_assert(exists("/Objects/A/Deep") && exists("/Objects/A/Flow") && !exists("/Objects/A/P1"));
    stop_mirror(&mirror);
    mirror = launch_mirror("A", "--from", "/Objects/Lime");
    assert_contains(assert_exit(test_finish(&mirror, 0), 1).err, "has no \"Lime\"");
    cr_assert(exists("/Objects/A/Flow"));
}

Test(model, a_source_past_a_limit_is_refused_whole)
{
    serve_open_plc();
    test_process mirror = launch_mirror("A", "--max-nodes", "3");
    assert_contains(assert_exit(test_finish(&mirror, 0), 1).err, "--max-nodes");
    const char *lines = "add /Objects D --type FolderType --id ns=1;i=100000\n";
    for (int i = 100000; i < 100130; i++)
        lines =
            test_format("%sadd ns=1;i=%d D --type FolderType --id ns=1;i=%d\n", lines, i, i + 1);
    change_plc(lines);
    mirror = launch_mirror("A", "--rescan", "0");
    assert_contains(assert_exit(test_finish(&mirror, 0), 1).err, "more than 128 deep");
    cr_assert(!exists("/Objects/A/Line"));
}

Test(model, small_messages_bring_a_wide_folder_in_pages)
{
    uas_batch *batch = NULL;
    must(uas_batch_new(plc.space, &batch));
    for (int i = 0; i < 4000; i++) {
        const char *name = test_format("Variable%d", i);
        must(uas_batch_add_instance(
            batch,
            &UAS_INIT(uas_new_instance, .browse_name = uas_name(1, name),
                      .parent = uas_string_id(1, "Line"),
                      .type_definition = uas_numeric_id(0, UAS_ID_BaseDataVariableType),
                      .value = uas_int32(i)),
            NULL));
    }
    must(uas_batch_commit(batch, NULL));
    uas_batch_free(batch);
    serve_plc("--max-message-size", "64K", "--max-items", "1000");
    test_process mirror = start_mirror("A", "--max-message-size", "64K");
    assert_shows("/Objects/A/Line/Variable3999", "3999");
    must(write_in(plc.space, "/Objects/Line/Variable3999", uas_int32(-1)));
    test_await(shows("/Objects/A/Line/Variable3999", "-1"));
    assert_contains(stop_mirror(&mirror).out, "999 values monitored, 3,003 polled");
}

Test(model, a_choice_of_nothing_is_warned_of)
{
    serve_open_plc();
    test_process mirror = start_mirror("A", "--include", "/Objects/Line");
    assert_contains(stop_mirror(&mirror).err, "no node to copy below /Objects; --include");
}

Test(model, a_space_without_room_for_the_first_copy_ends_the_mirror)
{
    const char *small = test_format("%s/small", test_temp_dir());
    const char *text = test_format("%0*d", 100000, 0);
    output_in(small, "create", "--max-size", "16M");
    for (int i = 0; i < 150; i++)
        change_plc(
            test_format("add /Objects/Line V%d --type Int32 --set Description=%d%s\n", i, i, text));
    serve_open_plc();
    test_process mirror = start_uaspace("mirror", small, plc.url, "--timeout", "60s");
    assert_contains(test_await_output(&mirror, "--max-size"), "cannot be mirrored");
    cr_assert(!strstr(assert_exit(test_finish(&mirror, 0), 1).err, "old snapshot"));
}

Test(model, a_mirror_of_its_own_space_does_not_copy_its_copies)
{
    uas_subscription *events = NULL;
    const uas_event *event = NULL;
    serve_open_plc();
    test_process mirror =
        await_mirror(start_uaspace("mirror", plc.name, plc.url, "--at", "/Objects/A", "--rescan",
                                   "20ms", "--interval", "20ms", "--timeout", "60s"));
    for (int i = 0; i < 2; i++) {
        change_plc(test_format("add /Objects New%d --type FolderType\n", i));
        test_await(handle_in(plc.space, test_format("/Objects/A/New%d", i)));
    }
    cr_assert(!handle_in(plc.space, "/Objects/A/A/Line"));

    /* Each Event comes from its node and from that node's copy, and then no more. */
    must(uas_subscribe(plc.space, NULL, &events));
    for (int i = 0; i < 3; i++) {
        const char *message = test_format("Jam%d", i);
        output_in(plc.name, "raise", "/Objects/Line", "--message", message);
        for (int copy = 0; copy < 2; copy++) {
            const uas_qualified_name field = uas_name(0, "Message");
            uas_scalar text;
            must(uas_subscription_next(events, TEST_PATIENCE_SECONDS * 1000, &event));
            const uas_variant value = uas_event_get(event, &field, 1);
            cr_assert(uas_variant_get(&value, UAS_TYPE_LOCALIZED_TEXT, &text));
            cr_assert(uas_string_equal(text.as.localized_text.text, uas_str(message)));
            cr_assert_eq(event->source.namespace_index > 1, copy);
        }
    }
    uas_unsubscribe(events);
    assert_contains(stop_mirror(&mirror).err, "not copied again");
}
