/* What the elements of values are called, and that other tools can read what export writes. */
#include <uaspace/node_ids.h>

#include "engine/store/query.h"
#include "engine/types/layout.h"
#include "tests/nodeset/documents.h"

TestSuite(xml_form, .init = plant_setup, .fini = plant_teardown);

static void add_variable(uint32_t number, uas_variant value)
{
    const uas_new_node node = {.struct_size = sizeof node,
                               .node_class = UAS_CLASS_VARIABLE,
                               .id = uas_numeric_id(plant, number),
                               .browse_name = uas_name(plant, test_format("V%u", number)),
                               .parent = uas_numeric_id(0, UAS_ID_ObjectsFolder),
                               .type_definition = uas_numeric_id(0, UAS_ID_BaseDataVariableType),
                               .value = value};
    must(uas_batch_add_node(batch, &node));
}

Test(xml_form, field_goes_by_its_symbolic_name)
{
    assert_good(load(CASES "field-element-name.xml"));
    assert_text(warnings, "");
    assert_contains(value_of("/Objects/Current"), "\"Id\":\"L-17\"");
    assert_contains(export_of(fixture.space, "urn:demo:lot"), "<LotId>L-17</LotId>");
    assert_equal_spaces(fixture.space, reloaded(fixture.space, plant));
}

Test(xml_form, symbolic_name_of_a_field_is_inherited_from_the_space)
{
    assert_good(load_text(nodeset(structure(
        10, "Base", "i=22", "><Field Name='Id' SymbolicName='LotId' DataType='i=12'/>"))));
    assert_good(load_strictly(nodeset(test_format(
        "%s%s", structure(20, "Lot", "ns=1;i=10", "><Field Name='Mass' DataType='i=6'/>"),
        variable("V", "", encoded(20, "<Lot><LotId>7</LotId><Mass>2</Mass></Lot>"))))));
    assert_contains(value_of("/Objects/V"), "\"Id\":\"7\",\"Mass\":2");
}

Test(xml_form, name_of_a_field_may_be_spelled_in_any_of_the_usual_ways)
{
    const char *spellings[] = {"_3_x0020_冷水", "_x0033__x0020__x51b7__x6C34_", "_3_冷水", "_3___"};
    const char *nodes = structure(10, "S", "i=22", "><Field Name='3 冷水' DataType='i=6'/>");
    for (size_t i = 0; i < 4; i++)
        nodes = test_format(
            "%s%s", nodes,
            variable(test_format("V%zu", i), "",
                     encoded(10, test_format("<S><%s>5</%s></S>", spellings[i], spellings[i]))));
    assert_good(load_strictly(nodeset(nodes)));
    for (size_t i = 0; i < 4; i++)
        assert_contains(value_of(test_format("/Objects/V%zu", i)), "冷水\":5");
}

Test(xml_form, fields_that_would_be_called_alike_are_told_apart)
{
    assert_good(load_strictly(nodeset(test_format(
        "%s%s",
        structure(10, "S", "i=22",
                  "><Field Name='A B' DataType='i=12'/><Field Name='A/B' DataType='i=12'/>"
                  "<Field Name='温度' DataType='i=12'/><Field Name='压力' DataType='i=12'/>"),
        variable("V", "", encoded(10, "<S><A_x002F_B>b</A_x002F_B><压力>d</压力></S>"))))));
    assert_contains(value_of("/Objects/V"),
                    "\"A B\":null,\"A/B\":\"b\",\"温度\":null,\"压力\":\"d\"");
    assert_equal_spaces(fixture.space, reloaded(fixture.space, plant));
}

Test(xml_form, field_is_in_the_schema_of_the_model_that_defines_it)
{
    assert_good(load_strictly(nodeset(test_format(
        "%s%s", structure(10, "S", "i=884", "><Field Name='Span' DataType='i=884'/>"),
        variable("V", "", encoded(10, "<S><Low>1</Low><Span><High>2</High></Span></S>"))))));
    const char *xml = export_of(fixture.space, "urn:test");
    assert_contains(xml, "<Low xmlns=\"" STANDARD "2008/02/Types.xsd\">1<");
    assert_contains(xml, "<Span>");
    assert_contains(xml, "<High xmlns=\"" STANDARD "2008/02/Types.xsd\">2<");
}

Test(xml_form, xml_that_breaks_the_rules_of_namespaces_is_written_as_text)
{
    const char *texts[] = {"<p:a/>", "<a p:b='1'/>", "<a:b:c xmlns:a='urn:a'/>", "<a xmlns:p=''/>",
                           "<uax:Double/>"};
    for (uint32_t i = 0; i < 5; i++)
        add_variable(i + 1, uas_bytes(UAS_TYPE_XML_ELEMENT, uas_str(texts[i])));
    must(uas_batch_commit(batch, NULL));
    const char *path =
        test_write_file(test_temp_dir(), "a.xml", export_of(fixture.space, "urn:plant"));
    assert_contains(warnings, "ns=2;i=1: an XmlElement is written as text");
    assert_text(run_program("xmllint", "--noout", "--nonet", path).err, "");
    assert_equal_spaces(fixture.space, reloaded(fixture.space, plant));
}

Test(xml_form, xml_that_would_not_come_back_as_the_same_text_gets_a_warning)
{
    add_variable(1, uas_bytes(UAS_TYPE_XML_ELEMENT, uas_str("<a b=\"1\">c</a>")));
    add_variable(2, uas_bytes(UAS_TYPE_XML_ELEMENT, uas_str("<a><!-- note --></a>")));
    must(uas_batch_commit(batch, NULL));
    export_of(fixture.space, "urn:plant");
    cr_assert_null(strstr(warnings, "i=1"));
    assert_contains(warnings, "ns=2;i=2: the XML in its value is written in an equivalent form");
}

/* The standard's structures */

static uas_extension_object sample_of(const type_layout *layout, unsigned depth, uas_arena *arena);

static uas_scalar sample_element(const layout_field *field, unsigned depth, uas_arena *arena)
{
    uas_scalar value = {.type = field->type};
    if (field->is_embedded)
        value.as.extension_object = sample_of(field->layout, depth + 1, arena);
    else if (field->layout->kind == LAYOUT_ENUMERATION && field->layout->definition.field_count)
        value.as.int32 = (int32_t)field->layout->definition.fields[0].value;
    else if (field->type == UAS_TYPE_STRING || field->type == UAS_TYPE_BYTE_STRING)
        value.as.string = uas_str("a");
    else if (field->type == UAS_TYPE_LOCALIZED_TEXT)
        value.as.localized_text = (uas_localized_text){uas_str("en"), uas_str("a")};
    else if (field->type == UAS_TYPE_VARIANT)
        value.as.variant = uas_int32(1);
    else if (field->type == UAS_TYPE_DIAGNOSTIC_INFO)
        must(uas_parse_scalar(NULL, field->type,
                              uas_str("{\"SymbolicId\":1,\"NamespaceUri\":2,\"Locale\":3,"
                                      "\"LocalizedText\":4,\"AdditionalInfo\":\"a\"}"),
                              arena, &value));
    return value;
}

/* A value in which each field is there, and each array has an element. */
static uas_extension_object sample_of(const type_layout *layout, unsigned depth, uas_arena *arena)
{
    body_field *fields;
    must(body_new(layout, arena, &fields));
    for (size_t i = 0; i < layout->field_count && depth < 4 && !(layout->is_union && i); i++) {
        const layout_field *field = &layout->fields[i];
        const uas_scalar element = sample_element(field, depth, arena);
        fields[i].is_present = true;
        if (field->field->value_rank == 1)
            must(uas_variant_make_array(field->type, &element.as, 1, arena, &fields[i].value));
        else if (field->field->value_rank < 1)
            must(uas_variant_from_scalar(&element, arena, &fields[i].value));
    }
    uas_extension_object object;
    must(body_encode(layout, fields, arena, &object));
    return object;
}

Test(xml_form, value_of_each_standard_structure_is_valid_against_the_standards_schema)
{
    uas_snapshot *snapshot;
    local_resolver local;
    must(uas_snapshot_begin(fixture.space, &snapshot));
    layout_resolver *resolver = local_resolver_init(&local, snapshot);
    for (uas_handle node = 0; (node = uas_next_node(snapshot, node));) {
        const uas_node_id id = uas_node_id_of(snapshot, node);
        const type_layout *layout;
        if (node_class_of(snapshot, node) != UAS_CLASS_DATA_TYPE)
            continue;
        must(layout_of(resolver, &id, &layout));
        if (layout->kind != LAYOUT_STRUCTURE || layout->is_abstract)
            continue;
        const uas_extension_object object = sample_of(layout, 0, &local.arena);
        uas_variant value;
        must(uas_variant_make(UAS_TYPE_EXTENSION_OBJECT, &object, &local.arena, &value));
        add_variable(id.as.numeric, value);
    }
    cr_assert_gt(uas_batch_size(batch), 100);

    /* Namespace 0 carries Opc.Ua.Types.xsd as a value. */
    const char *folder = test_temp_dir();
    uas_data_value schema;
    must(node_value(snapshot, uas_standard_node(snapshot, UAS_ID_OpcUa_XmlSchema), &schema));
    test_write_file(
        folder, "types.xsd",
        test_format("%.*s", (int)schema.value.size, (const char *)schema.value.as.data));
    uas_snapshot_end(snapshot);
    uas_arena_free(&local.arena);
    must(uas_batch_commit(batch, NULL));

    const char *both = test_write_file(
        folder, "both.xsd",
        "<schema xmlns='http://www.w3.org/2001/XMLSchema'>"
        "<import namespace='" STANDARD "2008/02/Types.xsd' schemaLocation='types.xsd'/>"
        "<import namespace='" STANDARD "2011/03/UANodeSet.xsd' schemaLocation='" TEST_NODESET_DIR
        "/UANodeSet.xsd'/></schema>");
    const char *xml = export_of(fixture.space, "urn:plant");
    assert_text(warnings, "");
    assert_contains(xml, "<ThreeDVector xmlns=");
    assert_exit(run_program("xmllint", "--noout", "--nonet", "--schema", both,
                            test_write_file(folder, "plant.xml", xml),
                            test_write_file(folder, "ua.xml", export_of(fixture.space, STANDARD))),
                0);
    assert_equal_spaces(fixture.space, reloaded(fixture.space, plant));
}

Test(xml_form, layout_is_found_in_a_few_steps_among_any_number)
{
    local_resolver local;
    layout_resolver *resolver = local_resolver_init(&local, NULL);
    for (uint32_t i = 0; i < 2 * 20000; i++) {
        const uas_node_id id = uas_numeric_id(1, i % 20000 * 1024);
        const type_layout *layout;
        must(layout_of(resolver, &id, &layout));
    }
    const word_map *map = &resolver->layouts.by_hash;
    size_t steps = 0;
    for (size_t at = 0; at < map->capacity; at++) {
        if (map->pairs[at].key)
            steps += 1 + (at - map_home(map, map->pairs[at].key)) % map->capacity;
    }
    cr_assert_eq(map->count, 20000);
    cr_assert_lt(steps, 3 * 20000);
    uas_arena_free(&local.arena);
}
