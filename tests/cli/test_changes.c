/* The changing verbs one at a time, and reading back what they did. */
#include <uaspace/methods.h>
#include <uaspace/variant.h>

#include "tests/cli/shell.h"

TestSuite(changes, .init = fixture_setup, .fini = fixture_teardown);

Test(changes, add_prints_a_predictable_id)
{
    assert_text(output_of("add", "/Objects", "Line", "--type", "FolderType"), "ns=1;s=Line\n");
    assert_text(output_of("add", "ns=1;s=Line", "Speed", "--type", "Double"),
                "ns=1;s=Line.Speed\n");
    assert_text(output_of("add", "i=85", "Tank", "--type", "i=58", "--id", "ns=1;i=7"),
                "ns=1;i=7\n");
    assert_text(member(json_of("add", "ns=1;i=7", "Line", "--type", "FolderType"), "NodeId"),
                own_id("Tank.Line"));
    assert_refused(uaspace("add", "/Objects", "Line", "--type", "FolderType"), "BadNodeIdExists",
                   "Line");
    assert_misused(uaspace("add", "/Objects", "Pump"), "--type is missing");
    assert_refused(uaspace("add", "/Objects", "Pump", "--type", "Organizes"), "BadNodeClassInvalid",
                   "Organizes");
}

Test(changes, read_prints_what_write_took)
{
    static const char *const cases[][2] = {
        {"Double", "-1.5"},
        {"Double", "-Infinity"},
        {"Int16", "-7"},
        {"Boolean", "true"},
        {"String", "two words"},
        {"String", "-"},
        {"String", "two\nlines"},
        {"Int32[]", "[1,-2,3]"},
        {"DateTime", "2030-01-02T03:04:05Z"},
        {"UInt64", "18446744073709551615"},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        const char *id = test_format("ns=1;i=%zu", i + 1);
        output_of("add", "/Objects", test_format("V%zu", i), "--type", cases[i][0], "--id", id);
        const char *commit = latest_commit();
        assert_text(output_of("write", id, cases[i][1]), "");
        assert_text(output_of("read", id), test_format("%s\n", cases[i][1]));
        assert_text(latest_commit(), commit);
    }
    output_of("write", "ns=1;i=5", "--", "--json");
    assert_text(output_of("read", "ns=1;i=5"), "--json\n");
    assert_refused(uaspace("write", "ns=1;i=1", "fast"), "BadTypeMismatch", "fast");
    assert_refused(uaspace("write", "ns=1;i=3", "40000"), "BadOutOfRange", "40000");
    assert_refused(uaspace("write", "/Objects", "1"), "BadAttributeIdInvalid", "no Value");
    assert_refused(uaspace("read", "/Objects"), "BadAttributeIdInvalid", "--all");
}

Test(changes, a_value_has_ranges_a_status_and_a_time)
{
    output_of("add", "/Objects", "V", "--type", "Int32[4]", "--value", "[1,2,3,4]");
    output_of("write", "/Objects/V", "[8,9]", "--range", "1:2");
    assert_text(output_of("read", "/Objects/V", "--range", "2:3"), "[9,4]\n");

    output_of("write", "/Objects/V", "[0]", "--status", "BadSensorFailure", "--time",
              "2030-01-02T03:04:05Z");
    assert_refused(uaspace("read", "/Objects/V"), "BadSensorFailure", "/Objects/V");
    json_t *value = json_of("read", "/Objects/V");
    assert_text(member(value, "UaType"), "6");
    assert_text(member(value, "Value"), "[0]");
    assert_text(member(value, "Status.Symbol"), "BadSensorFailure");
    assert_text(member(value, "SourceTimestamp"), "2030-01-02T03:04:05Z");
}

Test(changes, set_changes_attributes_and_texts_by_locale)
{
    output_of("add", "/Objects", "V", "--type", "Double", "--set", "Description=Some text");
    assert_text(output_of("read", "/Objects/V", "--attribute", "description"), "Some text\n");
    output_of("set", "/Objects/V", "DisplayName", "Drehzahl", "--locale", "de");
    assert_text(output_of("read", "/Objects/V", "--attribute=DisplayName", "--locale=de"),
                "Drehzahl\n");
    output_of("set", "/Objects/V", "BrowseName", "W");
    output_of("set", "/Objects/W", "AccessLevel", "1");
    output_of("set", "/Objects/W", "Description", "--remove");

    json_t *all = json_of("read", "/Objects/W", "--all");
    assert_text(member(all, "AccessLevel"), "1");
    assert_text(member(all, "NodeClass"), "Variable_2");
    assert_lacks(member(all, "Description"), "Some text");
    assert_contains(output_of("read", "/Objects/W", "--all"), "i=11 (Double)");
    assert_refused(uaspace("set", "/Objects/W", "NodeId", "i=1"), "BadNotWritable", "NodeId");
    assert_misused(uaspace("set", "/Objects/W", "Description"), "VALUE or --remove");
}

Test(changes, link_unlink_and_delete_do_what_they_say)
{
    apply("add /Objects A --type FolderType\nadd /Objects B --type FolderType");
    output_of("link", "/Objects/A", "Organizes", "/Objects/B");
    assert_text(output_of("read", "/Objects/A/B", "--attribute", "NodeId"), "ns=1;s=B\n");
    assert_refused(uaspace("link", "/Objects/A", "Organizes", "/Objects/B"), "BadDuplicate", "A");
    output_of("unlink", "/Objects/A", "Organizes", "/Objects/B");
    assert_refused(uaspace("unlink", "/Objects/A", "Organizes", "/Objects/B"), "BadNotFound", "A");

    const char *remote = "svu=urn:mes;nsu=urn:orders;i=7";
    output_of("link", "/Objects/A", "Organizes", remote);
    assert_text(member(json_of("browse", "/Objects/A"), "0.NodeId"), remote);
    output_of("unlink", "/Objects/A", "Organizes", remote);
    assert_text(output_of("browse", "/Objects/A", "--json"), "[]\n");

    output_of("delete", "/Objects/A");
    assert_refused(uaspace("delete", "ns=1;s=A"), "BadNodeIdUnknown", "ns=1;s=A");
}

static void define_pump_type(void)
{
    apply("define BaseObjectType PumpType\n"
          "add PumpType Speed --type Double --rule Mandatory --value 1.5\n"
          "add PumpType Alarm --type Boolean --rule Optional\n"
          "add PumpType Note --type String --rule Optional\n"
          "add PumpType <Sensor> --type Number --rule OptionalPlaceholder\n"
          "add PumpType Start --method --input Speed:Double --rule Mandatory");
}

Test(changes, an_instance_gets_the_children_that_were_chosen)
{
    define_pump_type();
    output_of("add", "/Objects", "P", "--type", "PumpType", "--optional", "Alarm", "--placeholder",
              "<Sensor>=Heat", "--child-type", "Heat=Float", "--versioned");
    assert_text(output_of("read", "/Objects/P/Speed"), "1.5\n");
    assert_text(output_of("read", "/Objects/P/Heat", "--attribute", "DataType"), "i=10\n");
    const char *tree = output_of("browse", "/Objects/P", "--tree");
    assert_contains(tree, "Alarm");
    assert_contains(tree, "NodeVersion");
    assert_contains(tree, "InputArguments");
    assert_lacks(tree, "Note");

    assert_text(output_of("add", "/Objects/P", "Note", "--value", "later"), "ns=1;s=P.Note\n");
    output_of("add", "/Objects/P", "Flow", "--fills", "<Sensor>", "--type", "Int32", "--value",
              "3");
    assert_text(output_of("read", "ns=1;s=P.Flow"), "3\n");
    assert_refused(uaspace("add", "/Objects", "Q", "--type", "PumpType", "--optional", "Nope"),
                   "BadNoMatch", "Nope");
    assert_refused(uaspace("delete", "/Objects/P/Speed"), "Bad", "Mandatory");
}

Test(changes, interfaces_and_add_ins_bring_their_children)
{
    apply("define BaseInterfaceType ITagged --abstract\n"
          "add ITagged Tag --type PropertyType --data-type String --rule Mandatory\n"
          "define BaseObjectType LampType\n"
          "add LampType 0:DefaultInstanceBrowseName --type PropertyType --data-type QualifiedName "
          "--value 1:Lamp");
    apply("add /Objects M --type BaseObjectType --interface ITagged --add-in LampType\n"
          "write /Objects/M/Tag T-1");
    assert_text(output_of("read", "/Objects/M/Tag"), "T-1\n");
    assert_contains(output_of("browse", "/Objects/M", "--reference", "HasAddIn"), "1:Lamp ");
}

Test(changes, defined_data_types_can_be_used_at_once)
{
    output_of("define", "Enumeration", "Mode", "--field", "Off", "--field", "Auto=5");
    output_of("define", "Structure", "Point", "--field", "X:Double", "--field", "Mode:Mode",
              "--field", "Tags:String[]?");
    output_of("define", "Union", "Either", "--field", "Number:Int32", "--field", "Text:String");
    output_of("define", "Byte", "Flags", "--field", "Hot", "--field", "Wet=3");
    apply("add /Objects M --type Mode --value Auto\n"
          "add /Objects P --type Point --value {\"X\": 1.5, \"Mode\": \"Auto\"}\n"
          "add /Objects E --type Either --value {\"Text\": \"a b\"}");
    assert_contains(output_of("read", "/Objects/M"), "Auto");
    assert_text(member(json_of("read", "/Objects/M"), "Value"), "5");
    assert_text(member(json_of("read", "/Objects/P"), "Value.X"), "1.5");
    assert_text(member(json_of("read", "/Objects/E"), "Value.Text"), "a b");
    assert_contains(output_of("read", "Flags/OptionSetValues"), "Wet");
    assert_misused(uaspace("define", "Structure", "Bad", "--field", "X"), "NAME:DATATYPE");
    assert_misused(uaspace("define", "FolderType", "Bad", "--field", "X"), "is for a DataType");
}

Test(changes, reference_and_variable_types_can_be_defined)
{
    apply("define NonHierarchicalReferences Feeds --inverse-name FedBy\n"
          "define BaseDataVariableType PairType --data-type Int32[2] --value [1,2]\n"
          "add /Objects A --type PairType\n"
          "link /Objects/A Feeds /Objects");
    assert_text(output_of("read", "/Objects/A"), "[1,2]\n");
    assert_text(output_of("read", "Feeds", "--attribute", "InverseName"), "FedBy\n");
    assert_contains(output_of("browse", "/Objects/A", "--reference", "Feeds"), "Objects");
    assert_misused(uaspace("define", "Organizes", "Holds"), "--inverse-name");
}

Test(changes, a_role_binds_a_command)
{
    output_of("add", "/Objects", "V", "--type", "Double", "--value", "1");
    assert_refused(uaspace("write", "/Objects/V", "2", "--role", "Observer"), "BadUserAccessDenied",
                   "");
    output_of("write", "/Objects/V", "3", "--role", "Observer", "--role", "Operator");
    assert_refused(uaspace("delete", "/Objects/V", "--role", "Operator"), "BadUserAccessDenied",
                   "");
    assert_refused(uaspace("read", "/Objects/V", "--role", "Wizard"), "BadNotFound", "Operator");

    output_of("set", "/Objects/V", "RolePermissions",
              "[{\"RoleId\": \"i=15680\", \"Permissions\": 33}]");
    assert_text(output_of("read", "/Objects/V", "--role", "Operator"), "3\n");
    assert_refused(uaspace("read", "ns=1;s=V", "--role", "Observer"), "BadNodeIdUnknown", "");
    assert_lacks(output_of("browse", "/Objects", "--role", "Observer"), "ns=1;s=V");
    assert_lacks(output_of("find", "--namespace", "1", "V", "--role", "Observer"), "ns=1;s=V");
}

static uas_status double_it(void *context, uas_invocation *call)
{
    (void)context;
    call->outputs[0] = uas_double(call->inputs[0].as.float64 * 2);
    return call->inputs[0].as.float64 == 0 ? UAS_BAD_OUT_OF_RANGE : UAS_GOOD;
}

Test(changes, call_reaches_a_handler_in_another_process)
{
    apply("add /Objects M --type BaseObjectType\n"
          "add /Objects/M Twice --method --input Number:Double --output Result:Double");
    assert_refused(uaspace("call", "/Objects/M", "Twice", "1"), "BadNotImplemented", "");

    uas_handler_options options = {.struct_size = sizeof options,
                                   .method = uas_string_id(1, "M.Twice"),
                                   .function = double_it};
    uas_handler *handler = NULL;
    assert_good(uas_handler_add(fixture.space, &options, &handler));
    assert_text(output_of("call", "/Objects/M", "Twice", "-1.25"), "-2.5\n");
    assert_text(
        member(json_of("call", "ns=1;s=M", "ns=1;s=M.Twice", "4"), "OutputArguments.0.Value"), "8");
    assert_refused(uaspace("call", "/Objects/M", "Twice", "0"), "BadOutOfRange", "");
    assert_refused(uaspace("call", "/Objects/M", "Twice"), "BadArgumentsMissing", "Number:Double");
    assert_refused(uaspace("call", "/Objects/M", "Twice", "x"), "BadTypeMismatch", "Number");
    assert_refused(uaspace("call", "/Objects/M", "Twise"), "BadMethodInvalid", "it has Twice");
    uas_handler_remove(handler);
}
