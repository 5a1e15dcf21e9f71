/* ExposesItsArray is live: an array and the Variables for its elements stay equal (6.4.4.5.4). */
#include <uaspace/write.h>

#include "tests/model/modelling.h"

static void add_array_type(const char *type, const char *data_type, int32_t rank)
{
    add_type(type, UAS_CLASS_VARIABLE_TYPE, STD(BaseDataVariableType));
    set_data_type(type, data_type);
    set_attribute(type, UAS_ATTR_VALUE_RANK, uas_int32(rank));
}

static const double numbers[] = {10, 11, 12, 13, 14, 15, 16, 17};

static uas_variant doubles(size_t first, uint32_t count)
{
    return uas_array(UAS_TYPE_DOUBLE, numbers + first, count);
}

static void add_array(const char *node, const char *type, uas_variant value)
{
    uas_new_instance array = new_instance(node, type);
    array.value = value;
    must(uas_batch_add_instance(pending, &array, NULL));
}

static void row_setup(void)
{
    modelling_setup();
    add_array_type("RowType", STD(Double), UAS_RANK_ONE_OR_MORE);
    add_variable("RowType.Cell", STD(Number), EXPOSES_ITS_ARRAY);
    add_property("RowType.Cell.Unit", STD(String), MANDATORY);
    add_array("Row", "RowType", doubles(0, 2));
    must(commit_pending());
}

TestSuite(exposure, .init = row_setup, .fini = modelling_teardown);

static uas_status write_value(const char *node, uas_variant value)
{
    uas_node_id id = id_of(node);
    return uas_write(fixture.space, &id, &(uas_data_value){.value = value});
}

static void assert_cells(const char *node, uas_variant expected)
{
    const uas_variant value = attribute_of(node, UAS_ATTR_VALUE);
    assert_that(uas_variant_equal(&value, &expected));
    for (uint32_t i = 0; i < expected.count; i++) {
        double number;
        memcpy(&number, (const char *)expected.as.data + i * sizeof number, sizeof number);
        const char *cell = test_format("%s.Cell_%u", node, i);
        assert_that(attribute_of(cell, UAS_ATTR_VALUE).as.float64 == number);
        assert_that(handle_of(test_format("%s.Unit", cell)));
    }
    assert_that(!handle_of(test_format("%s.Cell_%u", node, expected.count)));
    assert_that(!handle_of(test_format("%s.Cell_%u.Unit", node, expected.count)));
}

Test(exposure, elements_follow_random_writes_of_the_array_and_of_themselves)
{
    test_random random = test_random_seeded(15);
    double model[8] = {10, 11};
    uint32_t count = 2;
    const uas_handle first = handle_of("Row.Cell_0");
    for (int round = 0; round < TEST_ROUNDS(200); round++) {
        if (test_random_below(&random, 2)) {
            count = 1 + test_random_below(&random, 8);
            for (uint32_t i = 0; i < count; i++)
                model[i] = test_random_below(&random, 1000);
            assert_good(write_value("Row", uas_array(UAS_TYPE_DOUBLE, model, count)));
        } else {
            uint32_t index = test_random_below(&random, count);
            model[index] = test_random_below(&random, 1000);
            assert_good(write_value(test_format("Row.Cell_%u", index), uas_double(model[index])));
        }
        assert_cells("Row", uas_array(UAS_TYPE_DOUBLE, model, count));
    }
    assert_that(handle_of("Row.Cell_0") == first);
    assert_good(write_value("Row", doubles(0, 0)));
    assert_text(paths_below("Row"), "");
    assert_text(all_findings(), "");
}

Test(exposure, batch_may_add_an_array_and_set_it_and_its_elements)
{
    add_array("Shorter", "RowType", doubles(0, 4));
    set_value("Shorter", doubles(4, 1));
    add_array("Longer", "RowType", uas_null());
    set_value("Longer", doubles(1, 3));
    set_value("Row", doubles(2, 3));
    set_value("Row.Cell_0", uas_double(99));
    assert_commits();
    assert_cells("Shorter", doubles(4, 1));
    assert_cells("Longer", doubles(1, 3));
    assert_cells("Row", uas_array(UAS_TYPE_DOUBLE, (const double[]){99, 13, 14}, 3));
    assert_text(all_findings(), "");
}

Test(exposure, range_and_matrix_writes_are_followed)
{
    uas_write_options options = {.struct_size = sizeof options, .index_range = uas_str("1")};
    assert_good(uas_write_with(fixture.space, handle_of("Row"),
                               &(uas_data_value){.value = doubles(7, 1)}, &options));
    assert_cells("Row", uas_array(UAS_TYPE_DOUBLE, (const double[]){10, 17}, 2));

    uas_arena arena = {0};
    uas_variant flat = doubles(0, 6), matrix;
    must(uas_variant_reshape(&flat, (const uint32_t[]){2, 3}, 2, &arena, &matrix));
    assert_good(write_value("Row", matrix));
    assert_good(write_value("Row.Cell_5", uas_double(0)));
    flat = uas_array(UAS_TYPE_DOUBLE, (const double[]){10, 11, 12, 13, 14, 0}, 6);
    must(uas_variant_reshape(&flat, (const uint32_t[]){2, 3}, 2, &arena, &matrix));
    assert_cells("Row", matrix);
    uas_arena_free(&arena);
}

Test(exposure, elements_of_an_array_without_a_value_stay_and_have_its_status)
{
    uas_node_id id = id_of("Row");
    assert_good(uas_write(fixture.space, &id, &(uas_data_value){.status = UAS_BAD_SENSOR_FAILURE}));
    const uas_handle cell = handle_of("Row.Cell_1");
    uas_data_value value;
    assert_good(uas_read_attribute(latest(), cell, UAS_ATTR_VALUE, NULL, &value));
    assert_that(value.status == UAS_BAD_SENSOR_FAILURE && value.value.type == UAS_TYPE_NULL);
}

Test(exposure, element_that_the_array_cannot_hold_is_refused)
{
    assert_status(write_value("Row.Cell_0", uas_int32(1)), UAS_BAD_TYPE_MISMATCH);
    assert_error_mentions("array of Double");
    assert_cells("Row", doubles(0, 2));
}

Test(exposure, elements_of_varying_size_are_written_back)
{
    add_array_type("TextsType", STD(String), 1);
    add_variable("TextsType.Line", STD(String), EXPOSES_ITS_ARRAY);
    add_variable("TextsType.Length", STD(UInt32), EXPOSES_ITS_ARRAY);
    add_array("Texts", "TextsType", uas_null());
    assert_commits();
    uas_arena arena = {0};
    uas_string lines[] = {uas_str("a"), uas_str("b")};
    uas_variant value;
    must(uas_variant_make_array(UAS_TYPE_STRING, lines, 2, &arena, &value));
    assert_good(write_value("Texts", value));
    lines[0] = uas_str("longer");
    assert_good(write_value("Texts.Line_0", uas_text("longer")));
    assert_good(write_value("Texts.Length_1", uas_uint32(1)));
    must(uas_variant_make_array(UAS_TYPE_STRING, lines, 2, &arena, &value));
    const uas_variant stored = attribute_of("Texts", UAS_ATTR_VALUE);
    assert_that(uas_variant_equal(&stored, &value));
    assert_text(paths_below("Texts"), "Length_0 Length_1 Line_0 Line_1");
    uas_arena_free(&arena);
}

Test(exposure, declaration_that_is_added_later_reaches_the_arrays)
{
    add_array_type("PlainType", STD(Double), 1);
    add_array("Plain", "PlainType", doubles(0, 3));
    assert_commits();
    add_variable("PlainType.Cell", STD(Double), EXPOSES_ITS_ARRAY);
    add_property("PlainType.Cell.Unit", STD(String), MANDATORY);
    assert_commits();
    assert_cells("Plain", doubles(0, 3));
    assert_good(write_value("Plain", doubles(3, 2)));
    assert_cells("Plain", doubles(3, 2));
}

Test(exposure, array_whose_elements_have_other_names_is_left_alone)
{
    uas_new_node array = new_node("Foreign", UAS_CLASS_VARIABLE, "RowType");
    uas_attribute_value rank = {UAS_ATTR_VALUE_RANK, uas_int32(1)};
    array.data_type = id_of(STD(Double));
    array.attributes = &rank;
    array.attribute_count = 1;
    must(uas_batch_add_node(pending, &array));
    add_variable("Foreign.First", STD(Double), NULL);
    assert_commits();
    set_value("Foreign", doubles(0, 1));
    assert_commits();
    assert_text(paths_below("Foreign"), "First");
}
