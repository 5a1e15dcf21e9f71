/* The type dictionary that `define` keeps. tests/interop/ has clients decode values by it. */
#include <uaspace/node_ids.h>
#include <uaspace/structure.h>

#include "tests/cli/shell.h"

#define DICTIONARY "ns=1;s=OPCBinary.TypeDictionary"

TestSuite(dictionary, .init = fixture_setup, .fini = fixture_teardown);

/* The text, which must be well-formed XML. */
static const char *text_in(const char *node)
{
    const char *script = test_format("uaspace read $SPACE '%s' | base64 -d | xmllint -", node);
    return assert_exit(run_shell(script), 0).out;
}

static const char *part(const char *suffix)
{
    return test_format(DICTIONARY "%s", suffix);
}

static const char *version(void)
{
    return output_of("read", part(".DataTypeVersion"));
}

static void define_one_of_each(void)
{
    output_of("define", "Enumeration", "Mode", "--field", "Off", "--field", "Auto=5");
    output_of("define", "Structure", "Point", "--field", "X:Double", "--field", "Y:Double");
    output_of("define", "Point", "Spot", "--field", "Mode:Mode", "--field", "Span:Range");
    apply("define Union Goal --field Speed:Float --field Path:Point[]\n"
          "define Structure Job --field Goal:Goal --field Tags:String[]? --field Next:Spot?"
          " --field Any:BaseDataType\n");
}

/* The loader makes definitions from a dictionary where a NodeSet has none. */
Test(dictionary, says_all_that_the_definitions_say)
{
    define_one_of_each();
    const char *folder = test_temp_dir();
    const char *copy = test_space_name();
    assert_exit(run_shell(test_format("uaspace create %s --namespace " FIXTURE_URI
                                      " && uaspace export $SPACE --namespace 1 |"
                                      "sed '/<Definition /,/<.Definition>/d' > %s/old.xml",
                                      copy, folder)),
                0);
    assert_exit(run_uaspace("load", copy, test_format("%s/old.xml", folder), "--strict"), 0);
    const char *names[] = {"Mode", "Point", "Spot", "Goal", "Job"};
    for (size_t i = 0; i < sizeof names / sizeof *names; i++)
        assert_text(run_uaspace("read", copy, names[i], "--attribute", "DataTypeDefinition").out,
                    output_of("read", names[i], "--attribute", "DataTypeDefinition"));
}

static const char *model_with_field(unsigned number, const char *field)
{
    return test_format(
        "<UANodeSet><NamespaceUris><Uri>urn:lots</Uri></NamespaceUris>"
        "<Models><Model ModelUri='urn:lots' Version='%u'/></Models>"
        "<UADataType NodeId='ns=1;i=1' BrowseName='1:Lot'><References>"
        "<Reference ReferenceType='i=45' IsForward='false'>i=22</Reference></References>"
        "<Definition Name='Lot'><Field Name='%s' DataType='i=6'/></Definition></UADataType>"
        "<UAObject NodeId='ns=1;i=2' BrowseName='Default Binary'><References>"
        "<Reference ReferenceType='i=38' IsForward='false'>ns=1;i=1</Reference>"
        "<Reference ReferenceType='i=40'>i=76</Reference></References></UAObject></UANodeSet>",
        number, field);
}

Test(dictionary, follows_an_upgrade)
{
    assert_exit(
        test_run(model_with_field(1, "Mass"), TEST_ARGV(TEST_PROGRAM, "load", fixture.name, "-")),
        0);
    output_of("dictionary", "--namespace", "urn:lots");
    assert_exit(test_run(model_with_field(2, "Bags"),
                         TEST_ARGV(TEST_PROGRAM, "load", fixture.name, "-", "--upgrade")),
                0);
    assert_contains(text_in("ns=2;s=OPCBinary.TypeDictionary"), "Bags");
}

Test(dictionary, follows_defining_renaming_and_deleting)
{
    output_of("define", "Enumeration", "Mode", "--field", "Off");
    assert_exit(uaspace("read", DICTIONARY), 1);
    output_of("define", "Structure", "Point", "--field", "X:Double");
    const char *first = version();
    output_of("define", "Structure", "Size", "--field", "Width:Duration");
    assert_contains(text_in(DICTIONARY), "Name=\"Width\" TypeName=\"opc:Double\"");
    assert_lacks(version(), first);

    output_of("set", "Size", "BrowseName", "1:Extent");
    assert_text(output_of("read", part(":Extent")), "Extent\n");
    assert_exit(uaspace("read", part(":Size")), 1);
    output_of("delete", "Extent");
    assert_text(version(), first);
    assert_exit(uaspace("read", part(":Extent")), 1);
    output_of("delete", "Point");
    assert_exit(uaspace("read", DICTIONARY), 1);
}

Test(dictionary, names_stay_apart_and_text_stays_text)
{
    output_of("define", "Structure", "A<b", "--id", "nsu=urn:x?a&b=\"<;i=1", "--field", "V:Byte[]",
              "--field", "NoOfV:Byte", "--field", "\"/>:Byte");
    output_of("define", "Structure", "A&b", "--id", "ns=2;i=2", "--field", "Inner:ns=2;i=1");
    const char *text = text_in("ns=2;s=OPCBinary.TypeDictionary");
    assert_contains(text, "TargetNamespace=\"urn:x?a&amp;b=&quot;&lt;\"");
    assert_contains(text, "Name=\"V\" TypeName=\"opc:Byte\" LengthField=\"NoOfV_2\"");
    assert_contains(text, "StructuredType Name=\"A_b_2\"");
    assert_contains(text, "Name=\"Inner\" TypeName=\"tns:A_b\"");
}

Test(dictionary, structure_with_a_matrix_is_left_out_with_a_warning)
{
    output_of("define", "Structure", "Point", "--field", "X:Double");
    test_result end = apply("define Structure Outer --field Grid:Grid\n"
                            "define Structure Grid --field Cells:Double[][]\n");
    assert_contains(end.err, "Grid is left out of the type dictionary, as a field is a matrix");
    assert_contains(end.err, "Outer is left out");
    assert_lacks(text_in(DICTIONARY), "Grid");
    assert_text(uaspace("define", "Structure", "Size", "--field", "Width:Double").err, "");
}

Test(dictionary, command_describes_what_a_program_added)
{
    const uas_field field = {.name = uas_str("X"), .data_type = uas_numeric_id(0, UAS_ID_Double)};
    const uas_new_data_type type = {.struct_size = sizeof type,
                                    .id = uas_numeric_id(1, 7),
                                    .browse_name = uas_name(1, "Point"),
                                    .fields = &field,
                                    .field_count = 1};
    assert_text(output_of("dictionary", "--namespace", "1"),
                "Namespace 1 has no structure to describe.\n");
    uas_batch *batch = NULL;
    must(uas_batch_new(fixture.space, &batch));
    must(uas_batch_add_data_type(batch, &type));
    must(uas_batch_commit(batch, NULL));
    uas_batch_free(batch);
    assert_text(member(parse_json(output_of("dictionary", "--json")), "Structures"), "1");
    const char *commit = latest_commit();
    assert_text(output_of("dictionary", "--namespace", "1"),
                DICTIONARY " describes 1 structure.\n");
    assert_text(latest_commit(), commit);
    assert_misused(uaspace("dictionary", "--namespace", "0"), "namespace 0");
}

Test(dictionary, loaded_model_keeps_its_own)
{
    output_of("load", "DI");
    output_of("define", "Structure", "Report", "--id", "ns=2;s=Report", "--field",
              "Result:2:ParameterResultDataType");
    assert_text(output_of("dictionary", "--namespace", "2"),
                "ns=2;s=OPCBinary.TypeDictionary describes 1 structure.\n");
    const char *text = text_in("ns=2;s=OPCBinary.TypeDictionary");
    assert_contains(text, "TargetNamespace=\"http://opcfoundation.org/UA/DI/#Defined\"");
    assert_contains(text, "StructuredType Name=\"ParameterResultDataType\"");
}

Test(dictionary, is_whole_after_processes_define_at_once)
{
    test_process all[8];
    for (size_t i = 0; i < 8; i++)
        all[i] = start_uaspace("define", fixture.name, "Structure", test_format("T%zu", i),
                               "--field", "X:Byte");
    for (size_t i = 0; i < 8; i++)
        assert_text(assert_exit(test_finish(&all[i], 0), 0).err, "");
    const char *commit = latest_commit();
    assert_text(output_of("dictionary", "--namespace", "1"),
                DICTIONARY " describes 8 structures.\n");
    assert_text(latest_commit(), commit);
}
