/* A malformed file gets its name, line and cause, and leaves the space as it was. */
#include <stdlib.h>
#include <unistd.h>

#include "tests/nodeset/documents.h"

TestSuite(errors, .init = fixture_setup, .fini = fixture_teardown);

static void assert_refused(const char *xml, uas_status status, const char *cause)
{
    const uint64_t before = latest_commit(fixture.space);
    cr_assert_eq(load_text(xml), status, "for \"%s\": %s", cause, uas_last_error());
    assert_error_mentions(cause);
    cr_assert_eq(latest_commit(fixture.space), before);
}

static const char *repeated(const char *text, size_t count)
{
    const size_t length = strlen(text);
    char *all = test_keep(calloc(count * length + 1, 1));
    for (size_t i = 0; i < count; i++)
        memcpy(all + i * length, text, length);
    return all;
}

Test(errors, malformed_xml_is_located)
{
    const char *cases[][2] = {
        {"", "test.xml:1: the file is empty"},
        {"{\"json\": 1}", "test.xml:1: this is not XML"},
        {"\n<html/>", "test.xml:2: this is not a NodeSet2 file"},
        {"<UANodeSet>\n<Aliases>\n", "test.xml:3: the file ends inside the <Aliases> of line 2"},
        {nodeset("<UAObject>"), "test.xml:3: this end tag does not match the <UAObject> of line 2"},
        {nodeset("<Aliases>Gr\xF6\xDF</Aliases>"), "test.xml:2: the byte 0xF6 is not valid"},
        {nodeset("stray<Aliases/>"), "test.xml:2: the text \"stray\" is outside any element"},
        {"<?xml version='1.0' encoding='martian'?><UANodeSet/>", "unknown encoding"},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++)
        assert_refused(cases[i][0], UAS_BAD_DECODING_ERROR, cases[i][1]);
}

Test(errors, malformed_node_is_located)
{
    const char *cases[][2] = {
        {"<UAObject BrowseName='A'/>", "<UAObject> has no NodeId"},
        {"<UAObject NodeId='ns=1;i=1'/>", "<UAObject> has no BrowseName"},
        {"<UAObject NodeId='ns=1;i=x' BrowseName='A'/>", "\"ns=1;i=x\""},
        {"<UAObject NodeId='i=0' BrowseName='A'/>", "\"i=0\" cannot be the NodeId"},
        {"<UAObject NodeId='ns=2;i=1' BrowseName='A'/>", "there is no namespace 2"},
        {"<UAObject NodeId='svr=1;i=1' BrowseName='A'/>", "svr=1;i=1 is on another server"},
        {"<UAObject NodeId='svr=2;i=1' BrowseName='A'/>", "there is no server 2"},
        {variable("V", "AccessRestrictions='some'", ""), "AccessRestrictions: "},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++)
        assert_refused(nodeset(cases[i][0]), UAS_BAD_DECODING_ERROR,
                       test_format("test.xml:2: %s", cases[i][1]));
}

Test(errors, node_that_is_defined_twice_gets_both_lines)
{
    const char *node = variable("V", "", "");
    assert_refused(nodeset(test_format("%s\n%s", node, node)), UAS_BAD_NODE_ID_EXISTS,
                   "test.xml:3: ns=1;s=V is defined already, at test.xml:2");
    assert_refused(nodeset(test_format("%s\n<UAObject NodeId='i=85' BrowseName='Mine'/>", node)),
                   UAS_BAD_NODE_ID_EXISTS, "test.xml:3: the space has i=85 already");
}

Test(errors, entities_are_refused_and_never_fetched)
{
    const char *secret = test_write_file(test_temp_dir(), "entity.txt", "text");
    const char *body = nodeset(variable("V", "", "<String>&e;</String>"));
    const char *heads[] = {test_format("<!DOCTYPE a [<!ENTITY e SYSTEM 'file://%s'>]>", secret),
                           test_format("<!DOCTYPE a SYSTEM 'file://%s'>", secret),
                           "<!DOCTYPE a [<!ENTITY d 'dd'><!ENTITY e '&d;&d;'>]>"};
    for (size_t i = 0; i < 3; i++)
        assert_refused(test_format("%s%s", heads[i], body), UAS_BAD_DECODING_ERROR,
                       "test.xml:1: a DTD and its entities are not allowed");
}

Test(errors, limits_are_stated_when_they_are_passed)
{
    const uas_status limit = UAS_BAD_ENCODING_LIMITS_EXCEEDED;
    assert_refused(nodeset(repeated("<a>", 100000)), limit, "nested more than 512 deep");
    assert_refused(nodeset(variable("V", "",
                                    test_format("%s%s", repeated("<ListOfVariant><Variant>", 101),
                                                repeated("</Variant></ListOfVariant>", 101)))),
                   limit, "values are nested more than 100 deep");
    assert_refused(nodeset(test_format("<UAObject BrowseName='%s'/>", repeated("name", 1100000))),
                   limit, "a tag or comment is longer than 4 MiB");
    assert_refused(
        nodeset(test_format("<NamespaceUris>%s</NamespaceUris>", repeated("<Uri>a</Uri>", 1024))),
        limit, "more than 1024 entries");

    const char *huge = test_write_file(test_temp_dir(), "huge.xml", "<UANodeSet>");
    cr_assert_eq(truncate(huge, (off_t)17 << 30), 0);
    assert_status(load(huge), limit);
    assert_error_mentions("larger than 16 GiB");
}

Test(errors, load_that_does_not_fit_leaves_the_space_as_it_was)
{
    fixture_teardown();
    fixture_setup_with(
        &(uas_create_options){.struct_size = sizeof(uas_create_options), .max_size = 16 << 20});
    const char *text = test_format("<String>%s</String>", repeated("0123456789", 2000000));
    const uint64_t before = latest_commit(fixture.space);
    assert_status(load_text(nodeset(variable("V", "", text))), UAS_BAD_OUT_OF_MEMORY);
    cr_assert_eq(latest_commit(fixture.space), before);
    assert_good(load("DI"));
}

Test(errors, lines_are_counted_alike_whatever_ends_them_and_however_long_the_file)
{
    const char *ends[] = {"\n", "\r\n", "\r"};
    const char *fillers[] = {"", repeated("<!-- a long file is read in chunks -->", 120000)};
    for (size_t i = 0; i < 6; i++) {
        const char *end = ends[i % 3];
        assert_refused(test_format("<UANodeSet%s>%s<!--%s-->%s%s<UAObject%s/></UANodeSet>", end,
                                   fillers[i / 3], end, end, end, end),
                       UAS_BAD_DECODING_ERROR, "test.xml:5: <UAObject> has no NodeId");
    }
}
