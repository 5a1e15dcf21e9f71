/* Nodes and References as real files write them. */
#include <iconv.h>

#include "tests/nodeset/documents.h"

TestSuite(nodes, .init = shifted_setup, .fini = fixture_teardown);

static const char *object(const char *name, const char *attributes, const char *references)
{
    return test_format("<UAObject NodeId='ns=1;s=%s' BrowseName='1:%s' %s><References>%s"
                       "<Reference ReferenceType='i=40'>i=58</Reference></References></UAObject>",
                       name, name, attributes, references);
}

#define DOWN(target) "<Reference ReferenceType='HasComponent'>" target "</Reference>"
#define UP(source)                                                                                 \
    "<Reference ReferenceType='HasComponent' IsForward='false'>" source "</Reference>"
#define OWNED "ParentNodeId='ns=1;s=P'"

Test(nodes, children_come_in_the_order_that_their_parent_lists_each_once)
{
    assert_good(load_strictly(
        nodeset(test_format("%s%s%s%s%s%s", object("Last", OWNED, UP("ns=1;s=P") UP("ns=1;s=P")),
                            object("C", OWNED, UP("ns=1;s=P")), object("B", "", UP("ns=1;s=P")),
                            object("A", OWNED, ""), object("D", "", ""),
                            object("P", "",
                                   UP("i=85") DOWN("ns=1;s=A") DOWN("ns=1;s=B") DOWN("ns=1;s=C")
                                       DOWN("ns=1;s=A") DOWN("ns=1;s=D") DOWN("ns=1;s=D"))))));
    assert_text(children_of("/Objects/P"), "A B C D Last");
    assert_text(attribute_of("/Objects/P/Last", UAS_ATTR_MODEL_PARENT), "nsu=urn:test;s=P");
    assert_text(attribute_of("/Objects/P/B", UAS_ATTR_MODEL_PARENT), "BadAttributeIdInvalid");
}

Test(nodes, parent_without_a_reference_is_kept)
{
    assert_good(load_text(nodeset(object("A", "ParentNodeId='ns=1;s=Nowhere'", UP("i=85")))));
    assert_text(attribute_of("/Objects/A", UAS_ATTR_MODEL_PARENT), "nsu=urn:test;s=Nowhere");
    assert_equal_spaces(fixture.space, reloaded(fixture.space, 4));
}

Test(nodes, dangling_reference_is_kept_with_a_warning_at_its_line)
{
    const char *xml =
        nodeset(object("A", "", UP("i=85") "\n" DOWN("ns=1;i=9") "\n" UP("ns=1;i=8")));
    cr_assert(uas_is_bad(load_strictly(xml)));
    assert_error_mentions("test.xml:3: ");
    cr_assert_not(has_node("/Objects/A"));
    assert_good(load_text(xml));
    assert_contains(warnings, "test.xml:3: ");
    assert_contains(warnings, "test.xml:4: ");
    assert_text(children_of("/Objects/A"), "nsu=urn:test;i=9");
    assert_equal_spaces(fixture.space, reloaded(fixture.space, 4));
}

Test(nodes, broken_rule_is_a_warning_unless_the_load_is_strict)
{
    const char *xml = nodeset("<UAObject NodeId='ns=1;i=1' BrowseName='1:Untyped'/>");
    cr_assert(uas_is_bad(load_strictly(xml)));
    assert_error_mentions("test.xml:2: ");
    assert_good(load_text(xml));
    assert_contains(warnings, "test.xml:2: ");
    cr_assert(has_node("ns=4;i=1"));
}

Test(nodes, reference_may_lead_to_another_server)
{
    assert_good(load_strictly(
        nodeset(object("A", "", UP("i=85") DOWN("svr=1;nsu=urn:far;i=5") DOWN("svr=1;ns=1;i=6")))));
    assert_text(children_of("/Objects/A"),
                "svu=urn:elsewhere;nsu=urn:far;i=5 svu=urn:elsewhere;ns=4;i=6");
    assert_contains(value_of("i=2254"), "urn:elsewhere");
    assert_equal_spaces(fixture.space, reloaded(fixture.space, 4));
}

Test(nodes, attributes_have_the_defaults_of_the_schema_even_if_empty)
{
    assert_good(load_strictly(nodeset(variable(
        "V", "DataType='' ValueRank='' ArrayDimensions='' AccessLevel=' ' ParentNodeId=''", ""))));
    assert_text(attribute_of("/Objects/V", UAS_ATTR_ACCESS_LEVEL), "1");
    assert_text(attribute_of("/Objects/V", UAS_ATTR_DATA_TYPE), "i=24");
    assert_text(attribute_of("/Objects/V", UAS_ATTR_VALUE_RANK), "-1");
    assert_text(attribute_of("/Objects/V", UAS_ATTR_ARRAY_DIMENSIONS), "BadAttributeIdInvalid");
    assert_text(attribute_of("/Objects/V", UAS_ATTR_DISPLAY_NAME), "V");
    assert_text(value_of("/Objects/V"), "null");
}

Test(nodes, all_that_the_schema_can_say_of_a_node_is_kept)
{
    assert_good(load_text(nodeset(
        "<UAVariable NodeId='ns=1;g=09087e75-8e5e-499b-954f-f2a9603db28a' BrowseName='1:2:V' "
        "WriteMask='96' UserWriteMask='32' AccessRestrictions='3' SymbolicName='_9' "
        "ReleaseStatus='Draft' DataType='i=11' ValueRank='2' ArrayDimensions='2, 0' "
        "AccessLevel='259' UserAccessLevel='1' MinimumSamplingInterval='0.5' Historizing='1'>"
        "<DisplayName Locale='en'>Speed</DisplayName><DisplayName Locale='de'>Tempo</DisplayName>"
        "<Description>a &lt; b</Description><Category>One</Category><Category>Two</Category>"
        "<Documentation>Part 9</Documentation>"
        "<RolePermissions><RolePermission Permissions='33'>Own</RolePermission></RolePermissions>"
        "<Extensions xmlns:t='urn:tool'><Extension><t:Note t:by='x'>a <t:b/> c</t:Note></Extension>"
        "</Extensions><Translation><Text Locale='fr'>Vitesse</Text></Translation></UAVariable>"
        "<UAMethod NodeId='ns=1;b=AAE=' BrowseName='0:1:M' Executable='false' "
        "UserExecutable='false' MethodDeclarationId='Own' HasNoPermissions='true'>"
        "<ArgumentDescription><Name>X</Name></ArgumentDescription></UAMethod>"
        "<UAView NodeId='ns=1;s=View ' BrowseName='1:W' ContainsNoLoops='true' EventNotifier='1'/>"
        "<UAReferenceType NodeId='Own' BrowseName='1:Feeds' IsAbstract='true'>"
        "<InverseName>FedBy</InverseName></UAReferenceType>")));
    const char *node = "ns=4;g=09087e75-8e5e-499b-954f-f2a9603db28a";
    assert_text(attribute_of(node, UAS_ATTR_BROWSE_NAME), "nsu=urn:test;2:V");
    assert_text(attribute_of(node, UAS_ATTR_ACCESS_LEVEL), "3");
    assert_text(attribute_of(node, UAS_ATTR_ACCESS_LEVEL_EX), "259");
    assert_text(attribute_of(node, UAS_ATTR_ARRAY_DIMENSIONS), "[2,0]");
    assert_text(attribute_of(node, UAS_ATTR_MINIMUM_SAMPLING_INTERVAL), "0.5");
    assert_contains(attribute_of(node, UAS_ATTR_ROLE_PERMISSIONS), "nsu=urn:test;i=77");
    assert_text(attribute_of("ns=4;b=AAE=", UAS_ATTR_METHOD_DECLARATION), "nsu=urn:test;i=77");
    assert_text(attribute_of("ns=4;i=77", UAS_ATTR_INVERSE_NAME), "FedBy");

    const char *xml = export_of(fixture.space, "urn:test");
    const char *kept[] = {
        "<Category>Two<",          "<Documentation>Part 9<",
        "ReleaseStatus=\"Draft\"", "UserAccessLevel=\"1\"",
        "UserWriteMask=\"32\"",    "HasNoPermissions=\"true\"",
        "Locale=\"de\">Tempo<",    "Locale=\"fr\">Vitesse<",
        "<Name>X</Name>",          "<t:Note xmlns:t=\"urn:tool\" t:by=\"x\">a <t:b/> c</t:Note>"};
    for (size_t i = 0; i < sizeof kept / sizeof *kept; i++)
        assert_contains(xml, kept[i]);
    assert_equal_spaces(fixture.space, reloaded(fixture.space, 4));
}

Test(nodes, undeclared_standard_name_is_resolved_with_one_warning)
{
    const char *xml = nodeset(
        test_format("%s\n%s", variable("A", "DataType='UtcTime'", ""),
                    variable("B", "", "<NodeId><Identifier>UtcTime</Identifier></NodeId>")));
    assert_status(load_strictly(xml), UAS_BAD_DECODING_ERROR);
    assert_good(load_text(xml));
    assert_text(warnings, "test.xml:2: UtcTime is not declared in <Aliases>; it stands for the "
                          "standard type i=294\n");
    assert_text(attribute_of("/Objects/A", UAS_ATTR_DATA_TYPE), "i=294");
    assert_text(value_of("/Objects/B"), "i=294");
}

Test(nodes, what_the_schema_lacks_is_not_dropped_silently)
{
    const char *xml = nodeset(test_format("<Comment/>\n%s", variable("V", "Datatype='i=11'", "")));
    assert_status(load_strictly(xml), UAS_BAD_DECODING_ERROR);
    assert_good(load_text(xml));
    assert_text(warnings, "test.xml:2: <Comment> has no meaning in <UANodeSet>, and is ignored\n"
                          "test.xml:3: <UAVariable> has no attribute Datatype; it is ignored\n");
}

Test(nodes, any_prefix_and_layout_reads_the_same)
{
    assert_good(load_strictly(
        "<?xml version='1.0'?>\r\n<!DOCTYPE UANodeSet>\r\n<!-- a -->\r\n"
        "<n:UANodeSet xmlns:n='" STANDARD "2011/03/UANodeSet.xsd' xmlns:v='urn:v'>\r\n"
        "<n:UAVariable NodeId='nsu=urn:test;i=1' BrowseName='V'>\r\n<n:References>"
        "<n:Reference ReferenceType=' i=47 ' IsForward='0'>\r\n  i=85\r\n</n:Reference>"
        "<n:Reference ReferenceType='i=40'>i=<!-- b -->63</n:Reference></n:References>"
        "<n:Value>\r\n<v:String>a\r\n<![CDATA[<b>]]></v:String>\r\n</n:Value></n:UAVariable>"
        "</n:UANodeSet>"));
    assert_text(value_of("/Objects/V"), "a\n<b>");
    cr_assert(has_node("nsu=urn:test;i=1"));
}

Test(nodes, any_encoding_reads_the_same)
{
    /* How it is saved, how it begins, and what it claims to be. */
    const char *forms[][3] = {
        {"UTF-8", "\uFEFF", "utf-8"},     {"UTF-16LE", "\uFEFF", "utf-16"},
        {"UTF-16BE", "\uFEFF", "utf-16"}, {"UTF-16LE", "", "utf-16"},
        {"UTF-16LE", "\uFEFF", "utf-8"},  {"UTF-8", "", "utf-16"},
        {"LATIN1", "", "ISO-8859-1"},     {"CP1252", "", "windows-1252"},
    };
    for (size_t i = 0; i < sizeof forms / sizeof *forms; i++) {
        char *in = test_format(
            "%s<?xml version='1.0' encoding='%s'?>%s", forms[i][1], forms[i][2],
            nodeset(variable(test_format("V%zu", i), "", "<String>Gr\u00F6\u00DFe</String>")));
        char bytes[4096], *out = bytes;
        size_t in_left = strlen(in), out_left = sizeof bytes;
        iconv_t converter = iconv_open(forms[i][0], "UTF-8");
        cr_assert_eq(iconv(converter, &in, &in_left, &out, &out_left), 0);
        iconv_close(converter);
        assert_good(load(test_write_bytes(test_temp_dir(), "a.xml", bytes, (size_t)(out - bytes))));
        assert_text(value_of(test_format("/Objects/V%zu", i)), "Gr\u00F6\u00DFe");
    }
}

Test(nodes, declared_code_page_may_have_two_bytes_a_character)
{
    const char *cases[][3] = {{"GBK", "\xCE\xC2\xB6\xC8", "温度"},
                              {"Shift_JIS", "\x95\x5C\x8E\xA6", "表示"},
                              {"EUC-KR", "\xBF\xC2\xB5\xB5", "온도"}};
    for (size_t i = 0; i < 3; i++) {
        const char *value = test_format("<String>%s</String>", cases[i][1]);
        assert_good(load_text(test_format("<?xml version='1.0' encoding='%s'?>%s", cases[i][0],
                                          nodeset(variable(cases[i][0], "", value)))));
        assert_text(value_of(test_format("/Objects/%s", cases[i][0])), cases[i][2]);
    }
}
