/* The numbers of docs/reference/nodesets.md, and what a load lets pass of those in
 * docs/reference/limits.md. The size of a file is in tests/nodeset/test_errors.c. */
#include <stdlib.h>

#include "tests/limits/limit.h"

TestSuite(nodesets, .init = fixture_setup, .fini = fixture_teardown);

/* A node that no earlier call has made. */
static uas_status load_node(const char *element, const char *content)
{
    static unsigned number;
    return load_nodes(test_format("<%s NodeId='ns=1;s=%u' BrowseName='N'>%s</%s>", element,
                                  ++number, content, element));
}

static uas_status nested_elements(size_t count)
{
    return load_nodes(test_format("%s%s", repeated("<a>", count - 1), repeated("</a>", count - 1)));
}

static uas_status nested_values(size_t count)
{
    return load_node("UAVariable", test_format("<Value>%s<Byte>1</Byte>%s</Value>",
                                               repeated("<ListOfVariant><Variant>", count - 1),
                                               repeated("</Variant></ListOfVariant>", count - 1)));
}

static uas_status prefixes(size_t count)
{
    return load_nodes(test_format("<Aliases%s/>", numbered(" xmlns:p#='urn:p'", count)));
}

static uas_status locales(size_t count)
{
    return load_node("UAObject", numbered("<Description Locale='x-#'>a</Description>", count));
}

static uas_status namespaces(size_t count)
{
    return load_nodes(
        test_format("<NamespaceUris>%s</NamespaceUris>", numbered("<Uri>#</Uri>", count - 1)));
}

static uas_status servers(size_t count)
{
    return load_nodes(test_format("<ServerUris>%s</ServerUris>", numbered("<Uri>#</Uri>", count)));
}

static uas_status models(size_t count)
{
    return load_nodes(test_format("<Models>%s</Models>", numbered("<Model ModelUri='#'/>", count)));
}

static uas_status fields(size_t count)
{
    return load_node("UADataType",
                     test_format("<References><Reference ReferenceType='i=45' IsForward='false'>"
                                 "i=22</Reference></References><Definition>%s</Definition>",
                                 numbered("<Field Name='F#' DataType='i=6'/>", count)));
}

static uas_status files(size_t count)
{
    const char *folder = test_temp_dir(), **paths = zeroed(count, sizeof *paths);
    for (size_t i = 0; i < count; i++)
        paths[i] = test_write_file(folder, test_format("%zu.xml", i), "<UANodeSet/>");
    return uas_load(fixture.space, paths, count, NULL, NULL);
}

Test(nodesets, counts)
{
    assert_limit(nested_elements, 512);
    assert_limit(nested_values, 100);
    assert_limit(prefixes, 256);
    assert_limit(locales, 256);
    assert_limit(namespaces, 1024);
    assert_limit(servers, 1024);
    assert_limit(models, 1024);
    assert_limit(fields, 4096);
    assert_limit(files, 1024);
}

static uas_status comment(size_t bytes)
{
    return load_nodes(test_format("<!--%s-->", repeated("a", bytes - strlen("<!---->"))));
}

/* The reader looks after each 64 KiB. */
Test(nodesets, length_of_a_tag_or_comment)
{
    assert_good(comment(4 << 20));
    assert_status(comment((4 << 20) + (64 << 10) + 1), UAS_BAD_ENCODING_LIMITS_EXCEEDED);
}

#ifndef UASPACE_SANITIZED /* there it takes too long */
static uas_status text_bytes(size_t bytes)
{
    static const char head[] = "<UANodeSet><a>", tail[] = "</a></UANodeSet>";
    const size_t size = strlen(head) + bytes + strlen(tail);
    char *xml = memset(malloc(size), 'a', size);
    memcpy(xml, head, strlen(head));
    memcpy(xml + size - strlen(tail), tail, strlen(tail));
    const uas_status status =
        uas_load_xml(fixture.space, "test.xml", (uas_string){xml, size}, NULL, NULL);
    free(xml);
    return status;
}

Test(nodesets, length_of_a_text)
{
    assert_limit(text_bytes, 256 << 20);
}
#endif

/* Subtypes first, which is the order that makes the loader go deepest. */
static uas_status load_chain(const char *element, uint32_t top, size_t count)
{
    const char *nodes = "";
    for (size_t i = 1; i <= count; i++)
        nodes = test_format("<%s NodeId='ns=1;i=%zu' BrowseName='1:T%zu'><References><Reference "
                            "ReferenceType='i=45' IsForward='false'>ns=%d;i=%zu</Reference>"
                            "</References></%s>%s",
                            element, top * 1000 + i, i, i > 1, i > 1 ? top * 1000 + i - 1 : top,
                            element, nodes);
    return load_nodes(nodes);
}

static uas_status data_type_levels(size_t count)
{
    return load_chain("UADataType", 24, count);
}

static uas_status identifier_bytes(size_t count)
{
    return load_nodes(
        test_format("<UAObject NodeId='ns=1;s=%s' BrowseName='N'/>", repeated("a", count)));
}

static uas_status name_bytes(size_t count)
{
    return load_nodes(
        test_format("<UAObject NodeId='ns=1;i=1' BrowseName='%s'/>", repeated("a", count)));
}

Test(nodesets, load_keeps_what_a_commit_would_refuse)
{
    assert_limit(data_type_levels, 256);
    assert_good(load_chain("UAObjectType", 58, 300));
    assert_good(identifier_bytes(100000));
    assert_limit(name_bytes, 16384);
}

#ifndef UASPACE_SANITIZED /* there it takes too long */

static const char *structure(const char *name, const char *definition)
{
    return test_format(
        "<UADataType NodeId='ns=1;s=%s' BrowseName='1:%s'><References><Reference "
        "ReferenceType='i=45' IsForward='false'>i=22</Reference><Reference ReferenceType='i=38'>"
        "ns=1;s=%s.B</Reference></References><Definition>%s</Definition></UADataType>"
        "<UAObject NodeId='ns=1;s=%s.B' BrowseName='Default Binary'/>",
        name, name, name, definition, name);
}

static const char *empty_value_of(const char *type)
{
    return test_format("<ExtensionObject><TypeId><Identifier>ns=1;s=%s</Identifier></TypeId>"
                       "<Body><%s/></Body></ExtensionObject>",
                       type, type);
}

static uas_status fields_in_all(size_t count)
{
    return load_node(
        "UAVariable",
        test_format("<Value><ListOfExtensionObject>%s%s</ListOfExtensionObject></Value>",
                    repeated(empty_value_of("Wide"), count / 4096),
                    repeated(empty_value_of("One"), count % 4096)));
}

Test(nodesets, fields_in_a_value)
{
    must(load_nodes(structure("Wide", numbered("<Field Name='F#' DataType='i=1'/>", 4096))));
    must(load_nodes(structure("One", "<Field Name='F' DataType='i=1'/>")));
    assert_limit(fields_in_all, 1 << 24);
}

#endif
