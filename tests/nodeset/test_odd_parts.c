/* One odd value, field or alias costs a file that part and a warning, and nothing more. */
#include "tests/nodeset/documents.h"

TestSuite(odd_parts, .init = fixture_setup, .fini = fixture_teardown);

/* Each case gets a space of its own, and a sound Variable after it. */
static void assert_excused(const char *nodes, const char *cause, const char *outcome)
{
    fixture_teardown();
    fixture_setup();
    const char *xml = nodeset(test_format("%s\n%s", nodes, variable("Good", "", "<Byte>1</Byte>")));
    const char *located = test_format("test.xml:2: %s", cause);
    assert_status(load_strictly(xml), UAS_BAD_DECODING_ERROR);
    assert_error_mentions(located);
    assert_good(load_text(xml));
    assert_contains(warnings, located);
    assert_contains(warnings, outcome);
    assert_text(value_of("/Objects/Good"), "1");
}

Test(odd_parts, value_that_cannot_be_read_is_left_out)
{
    const char *cases[][2] = {
        {"1.5", "the Value \"1.5\" needs an element"},
        {"<Double>1,5</Double>", "Value: "},
        {"<Byte>256</Byte>", "Value: "},
        {"<Byte>1</Byte><Byte>2</Byte>", "a <Value> holds one element"},
        {"<String><b>bold</b></String>", "<String> needs text in it, not <b>"},
        {"<Real>1</Real>", "<Real> is not a built-in type"},
        {"<ListOfInt32>1 2</ListOfInt32>", "<ListOfInt32> needs elements"},
        {"<ListOfInt32><Int32>1</Int32>2</ListOfInt32>", "the text \"2\" after <Int32>"},
        {"<ByteString>AA==</ByteString>stray", "the text \"stray\" after <ByteString>"},
        {"<ListOfInt32><Int32><Int32>1</Int32></Int32></ListOfInt32>", "<Int32> needs text"},
        {"<ByteString>*</ByteString>", "ByteString: "},
        {"<DateTime>yesterday</DateTime>", "DateTime: "},
        {"<NodeId><Identifier>ns=9;i=1</Identifier></NodeId>", "there is no namespace 9"},
        {"<NodeId><Identifier>Nowhere</Identifier></NodeId>", "\"Nowhere\" is neither a NodeId"},
        {"<Matrix><Dimensions><Int32>2</Int32><Int32>2</Int32></Dimensions>"
         "<Elements><Byte>1</Byte></Elements></Matrix>",
         "the dimensions"},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        assert_excused(variable("V", "", cases[i][0]), cases[i][1], "; the node gets no Value\n");
        assert_text(value_of("/Objects/V"), "null");
    }
}

Test(odd_parts, attribute_that_cannot_be_read_has_its_default)
{
    const struct {
        const char *given, *cause, *outcome;
        uint32_t attribute;
        const char *value;
    } cases[] = {
        {"DataType='Flaot'", "\"Flaot\" is neither a NodeId, nor an alias", "is left out",
         UAS_ATTR_DATA_TYPE, "i=24"},
        {"DataType='ns=7;i=1'", "there is no namespace 7", "the DataType is ignored",
         UAS_ATTR_DATA_TYPE, "i=24"},
        {"ValueRank='one'", "ValueRank: ", "is ignored", UAS_ATTR_VALUE_RANK, "-1"},
        {"ValueRank='-4'", "-4 is not a ValueRank", "is ignored", UAS_ATTR_VALUE_RANK, "-1"},
        {"ValueRank='1' ArrayDimensions='1,,2'", "ArrayDimensions: ", "is ignored",
         UAS_ATTR_VALUE_RANK, "1"},
        {"AccessLevel='ReadWrite'", "AccessLevel: ", "is ignored", UAS_ATTR_ACCESS_LEVEL, "1"},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        assert_excused(variable("V", cases[i].given, ""), cases[i].cause, cases[i].outcome);
        assert_text(attribute_of("/Objects/V", cases[i].attribute), cases[i].value);
    }
}

static const char *object(const char *references, const char *more)
{
    return test_format("<UAObject NodeId='ns=1;i=1' BrowseName='1:A'><References>"
                       "<Reference ReferenceType='i=35' IsForward='false'>i=85</Reference>"
                       "<Reference ReferenceType='i=40'>i=58</Reference>%s</References>%s"
                       "</UAObject>",
                       references, more);
}

Test(odd_parts, reference_that_cannot_be_read_is_left_out)
{
    const char *cases[][2] = {
        {"<Reference ReferenceType='i=35'/>", "a i=35 Reference has no target"},
        {"<Reference>i=86</Reference>", "a <Reference> has no ReferenceType"},
        {"<Reference ReferenceType='i=35' IsForward='no'>i=86</Reference>", "IsForward: "},
        {"<Reference ReferenceType='Orgnaizes'>i=86</Reference>", "\"Orgnaizes\" is neither"},
        {"<Reference ReferenceType='i=35'>Nowhere</Reference>", "\"Nowhere\" is neither"},
        {"<Reference ReferenceType='i=35'>Bad</Reference>", "there is no namespace 2"},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        assert_excused(test_format("<Aliases><Alias Alias='Bad'>ns=2;i=1</Alias></Aliases>%s",
                                   object(cases[i][0], "")),
                       cases[i][1], "is left out\n");
        assert_text(children_of("/Objects/A"), "");
    }
}

Test(odd_parts, other_parts_that_cannot_be_read_are_ignored)
{
    const char *cases[][3] = {
        {"<UAObject NodeId='ns=1;i=1' BrowseName='7:A'/>", "there is no namespace 7",
         "the BrowseName gets the namespace of the NodeId"},
        {object("", "<Documentation>a</Documentation><Documentation>b</Documentation>"),
         "the node has a <Documentation> already", "this one is ignored"},
        {object("", "<RolePermissions><RolePermission Permissions='all'>i=15644</RolePermission>"
                    "</RolePermissions>"),
         "Permissions: ", "grants nothing"},
        {object("", "<Extensions><Extension><p:a/></Extension></Extensions>"), "<a> is ignored",
         "unbound prefix"},
        {"<Models><Model ModelUri='urn:test'/></Models>", "this <Model> repeats", "is ignored"},
        {"<Models><Model Version='1'/></Models>", "this <Model> has no ModelUri", "is ignored"},
        {"<Models><Model ModelUri='" STANDARD "' PublicationDate='1.2.2024'/></Models>",
         "PublicationDate: ", "it is ignored"},
        {"<NamespaceUris><Uri/></NamespaceUris>", "a <Uri> of <NamespaceUris> is empty",
         "cannot be used"},
        {"<Aliases><Alias>i=1</Alias></Aliases>", "an <Alias> needs a name", "is ignored"},
        {structure(10, "S", "i=22", "><Field Name='A' DataType='ns=5;i=1'/>"),
         "there is no namespace 5", "the <Definition> is ignored"},
        {structure(10, "S", "i=22", "><Field Name='A' DataType='i=12' MaxStringLength='-1'/>"),
         "MaxStringLength: ", "it is ignored"},
        {structure(10, "S", "i=22", "><Field DataType='i=12'/>"),
         "a field of the structure S has no Name", ""},
        {structure(10, "S", "i=22", "><Field Name='A' DataType='i=12' ValueRank='-2'/>"),
         "the field A cannot have the ValueRank -2", "it is read as a scalar"},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++)
        assert_excused(cases[i][0], cases[i][1], cases[i][2]);
}

Test(odd_parts, one_value_does_not_cost_the_file)
{
    assert_good(load(CASES "one-value-refuses.xml", CASES "value-namespace.xml"));
    assert_contains(warnings, "one-value-refuses.xml:13: <ArrayDimensions> needs elements");
    assert_contains(warnings, "value-namespace.xml:13: there is no namespace 4");
    assert_text(value_of("nsu=urn:demo:arg;i=2"), "1");
    assert_text(value_of("nsu=urn:demo:label;i=2"), "1");
}

Test(odd_parts, bad_alias_that_nothing_uses_is_not_even_a_warning)
{
    assert_good(load(CASES "unused-alias.xml"));
    assert_good(load_strictly(nodeset(test_format(
        "<Aliases><Alias Alias='A'>A</Alias><Alias Alias='B'>ns=1;i=x</Alias>"
        "<Alias Alias='C'>svr=5;i=1</Alias><Alias Alias='D'>nsu=urn:unused;i=1</Alias></Aliases>%s",
        object("", "")))));
    cr_assert(has_node("/Objects/Tank") && has_node("/Objects/A"));
}

Test(odd_parts, time_beyond_the_range_is_clamped)
{
    assert_good(load(CASES "far-date.xml"));
    assert_text(value_of("/Objects/Earliest"), "0001-01-01T00:00:00Z");
    assert_good(load_strictly(
        nodeset(variable("V", "", "<DateTime>123456-02-29T00:00:00+01:00</DateTime>"))));
    assert_text(value_of("/Objects/V"), "9999-12-31T23:59:59Z");
}

Test(odd_parts, enumeration_may_have_a_field_without_a_name)
{
    assert_good(load(CASES "enum-empty-name.xml"));
    assert_text(warnings, "");
    assert_text(value_of("/Objects/Scale"), "3");
    assert_equal_spaces(fixture.space, reloaded(fixture.space, 2));
}

Test(odd_parts, field_of_rank_zero_is_an_array)
{
    assert_good(load(CASES "field-rank-zero.xml"));
    assert_contains(warnings,
                    "field-rank-zero.xml:8: the field Counts cannot have the ValueRank 0");
    assert_contains(value_of("/Objects/Last"), "\"Counts\":[7,8]");
    assert_equal_spaces(fixture.space, reloaded(fixture.space, 2));
}
