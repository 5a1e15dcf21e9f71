/* Exporting what was built at run time, rather than loaded. */
#include <uaspace/di_ids.h>
#include <uaspace/node_ids.h>
#include <uaspace/structure.h>

#include "tests/nodeset/documents.h"

TestSuite(export, .init = plant_setup, .fini = plant_teardown);

static uas_new_node new_variable(const char *name, uas_variant value)
{
    return (uas_new_node){.struct_size = sizeof(uas_new_node),
                          .node_class = UAS_CLASS_VARIABLE,
                          .id = uas_string_id(plant, name),
                          .browse_name = uas_name(plant, name),
                          .parent = uas_numeric_id(0, UAS_ID_ObjectsFolder),
                          .type_definition = uas_numeric_id(0, UAS_ID_BaseDataVariableType),
                          .value = value};
}

static void add_variable(const char *name, uas_variant value)
{
    const uas_new_node node = new_variable(name, value);
    must(uas_batch_add_node(batch, &node));
    must(uas_batch_commit(batch, NULL));
}

Test(export, text_stays_text)
{
    add_variable("<a b=\"c\">&amp;]]>\t'", uas_text("</Value>\r\n\t<!-- \u20AC \U0001F600 "));
    add_variable("ends in a space ", uas_bytes(UAS_TYPE_XML_ELEMENT, uas_str("</UANodeSet>")));
    assert_equal_spaces(fixture.space, reloaded(fixture.space, plant));
}

Test(export, character_that_xml_cannot_hold_is_replaced_with_a_warning)
{
    add_variable("V", uas_text("a\x1B"
                               "b"));
    const char *xml = export_of(fixture.space, "urn:plant");
    assert_contains(xml, "a\uFFFDb");
    assert_contains(warnings, "ns=2;s=V: a character that XML cannot hold");
    assert_valid_against_schema(TEST_ARGV(test_write_file(test_temp_dir(), "a.xml", xml)));
}

Test(export, node_id_that_would_not_come_back_gets_a_warning)
{
    add_variable("V\n", uas_double(1));
    export_of(fixture.space, "urn:plant");
    assert_contains(warnings, "a NodeId ends in a line break");
}

Test(export, every_namespace_and_model_in_use_is_declared_and_no_other)
{
    assert_good(load("DI", "PackML"));
    add_namespace(fixture.space, uas_str("urn:names"));
    uas_arena arena = {0};
    uas_variant name;
    const uas_qualified_name only_in_a_value = uas_name(5, "N");
    must(uas_variant_make(UAS_TYPE_QUALIFIED_NAME, &only_in_a_value, &arena, &name));
    uas_new_node node = new_variable("V", name);
    node.parent = uas_numeric_id(3, UAS_DI_DeviceSet);
    must(uas_batch_add_node(batch, &node));
    must(uas_batch_commit(batch, NULL));
    uas_arena_free(&arena);

    /* The plant's namespace is older than that of DI, and still builds on it. */
    cr_assert_null(strstr(export_of(fixture.space, UAS_DI_NAMESPACE_URI), "urn:plant"));
    const char *xml = export_of(fixture.space, "urn:plant");
    assert_contains(xml, "<RequiredModel ModelUri=\"" UAS_DI_NAMESPACE_URI "\"");
    cr_assert_null(strstr(xml, "PackML"));
    plant_teardown();
    plant_setup();
    assert_good(load_text(xml));
    assert_text(value_of("/Objects/DeviceSet/V"), "nsu=urn:names;N");
}

Test(export, data_types_of_run_time_and_own_attributes_come_back)
{
    const uas_field fields[] = {
        {.name = uas_str("2 \u00F6 \u6E29"), .data_type = uas_numeric_id(0, UAS_ID_Double)},
        {.name = uas_str("Tags"), .data_type = uas_numeric_id(0, UAS_ID_String), .value_rank = 1}};
    const uas_new_data_type type = {.struct_size = sizeof type,
                                    .id = uas_string_id(plant, "Reading"),
                                    .browse_name = uas_name(plant, "A Reading"),
                                    .fields = fields,
                                    .field_count = 2};
    must(uas_batch_add_data_type(batch, &type));
    must(uas_batch_commit(batch, NULL));

    uas_snapshot *snapshot;
    uas_arena arena = {0};
    uas_variant value;
    const uas_field_value given = {fields[0].name, uas_double(21.5)};
    must(uas_snapshot_begin(fixture.space, &snapshot));
    must(uas_structure_build(snapshot, &type.id, &given, 1, &arena, &value));
    uas_snapshot_end(snapshot);
    const uas_attribute_value retained = {UAS_ATTR_RETAINED, uas_boolean(true)};
    uas_new_node node = new_variable("V", value);
    node.attributes = &retained;
    node.attribute_count = 1;
    must(uas_batch_add_node(batch, &node));
    must(uas_batch_commit(batch, NULL));
    uas_arena_free(&arena);

    assert_contains(export_of(fixture.space, "urn:plant"), "UserAccessLevel=\"3\"");
    assert_equal_spaces(fixture.space, reloaded(fixture.space, plant));
}

Test(export, versioned_node_can_be_loaded_elsewhere)
{
    uas_new_node node = new_variable("V", uas_double(1));
    node.versioned = true;
    must(uas_batch_add_node(batch, &node));
    must(uas_batch_commit(batch, NULL));
    const char *xml = export_of(fixture.space, "urn:plant");
    plant_teardown();
    plant_setup();
    assert_good(load_strictly(xml));
    assert_text(value_of("/Objects/V/NodeVersion"),
                test_format("%llu", (unsigned long long)last_commit));
    assert_text(export_of(fixture.space, "urn:plant"), xml);
}

typedef struct pieces {
    size_t count;
    size_t largest;
} pieces;

static uas_status take_three(void *context, const char *bytes, size_t size)
{
    (void)bytes;
    pieces *taken = context;
    taken->largest = size > taken->largest ? size : taken->largest;
    return ++taken->count < 3 ? UAS_GOOD : UAS_BAD_COMMUNICATION_ERROR;
}

Test(export, output_comes_in_pieces_and_stops_when_the_sink_fails)
{
    uas_snapshot *snapshot;
    pieces taken = {0};
    must(uas_snapshot_begin(fixture.space, &snapshot));
    assert_status(uas_export(snapshot, uas_str(STANDARD), NULL, take_three, &taken),
                  UAS_BAD_COMMUNICATION_ERROR);
    cr_assert_eq(taken.count, 3);
    cr_assert_lt(taken.largest, 256 << 10);
    assert_status(uas_export(snapshot, uas_str("urn:none"), NULL, take_three, &taken),
                  UAS_BAD_NOT_FOUND);
    uas_snapshot_end(snapshot);
}
