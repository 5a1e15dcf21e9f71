/* Live values: what fits a Variable, and how a write shows. */
#include "tests/store/build.h"

TestSuite(values, .init = begin, .fini = end);

static uas_status write_value(const char *name, uas_variant value)
{
    return uas_write(fixture.space, ID(name), VALUE(value));
}

/* Six elements of a built-in type, which differ with `seed`. */
static uas_variant six_of(unsigned type, uint8_t seed)
{
    uas_string text = {"abcdefghij", seed % 10U};
    uas_scalar element = {.type = type};
    if (type == UAS_TYPE_BOOLEAN)
        element.as.boolean = seed & 1;
    else if (uas_type_size(type))
        memset(&element.as, seed, uas_type_size(type));
    else if (type == UAS_TYPE_NODE_ID || type == UAS_TYPE_EXPANDED_NODE_ID)
        element.as.node_id = *NUMBERED(seed);
    else if (type == UAS_TYPE_QUALIFIED_NAME)
        element.as.qualified_name.name = text;
    else if (type == UAS_TYPE_LOCALIZED_TEXT)
        element.as.localized_text.text = text;
    else if (type == UAS_TYPE_EXTENSION_OBJECT)
        element.as.extension_object =
            (uas_extension_object){*STANDARD(Range_Encoding_DefaultBinary),
                                   UAS_BODY_BINARY,
                                   {&"0123456789abcdefgh"[seed], 16}};
    else if (type == UAS_TYPE_DATA_VALUE || type == UAS_TYPE_VARIANT)
        element.as.variant = uas_byte(seed);
    else if (type == UAS_TYPE_DIAGNOSTIC_INFO)
        element.as.diagnostic_info.additional_info = text;
    else
        element.as.string = text;
    uas_variant one;
    must(uas_variant_make_array(type, &element.as, 1, &arena, &one));
    char *bytes = uas_arena_alloc(&arena, (size_t)6 * one.size);
    for (size_t i = 0; i < 6; i++)
        memcpy(bytes + i * one.size, one.as.data, one.size);
    return (uas_variant){(uint8_t)type, 1, 6, .as.data = bytes, 6 * one.size};
}

static uas_variant sample(unsigned type, unsigned rank, uint8_t seed)
{
    uas_variant array = six_of(type, seed), value = array;
    uas_scalar first;
    uas_elements all = uas_elements_of(&array);
    if (rank == 0 && uas_elements_next(&all, &first))
        must(uas_variant_from_scalar(&first, &arena, &value));
    if (rank == 2)
        must(uas_variant_reshape(&array, (uint32_t[]){2, 3}, 2, &arena, &value));
    return value;
}

Test(values, all_built_in_types_are_kept_as_scalars_arrays_and_matrices)
{
    for (unsigned type = UAS_TYPE_BOOLEAN; type <= UAS_TYPE_DIAGNOSTIC_INFO; type++) {
        for (unsigned rank = 0; rank <= 2; rank++) {
            const uas_node_id *id = NUMBERED(type * 10 + rank);
            uas_variant first = sample(type, rank, 1), second = sample(type, rank, 2);
            uas_new_node node = variable_node(id, "Sample", OBJECTS, first);
            must(uas_batch_add_node(batch, &node));
            commit_batch();
            uas_variant read = value_in(latest(), id);
            cr_assert(uas_variant_equal(&read, &first), "%s, rank %u", uas_type_name(type), rank);
            assert_good(uas_write(fixture.space, id, VALUE(second)));
            read = value_in(latest(), id);
            cr_assert(uas_variant_equal(&read, &second) && !uas_variant_equal(&read, &first),
                      "%s, rank %u", uas_type_name(type), rank);
        }
    }
}

/* A thread that holds no snapshot of an attachment writes through it by the shortest way. */
Test(values, a_lone_write_finds_ids_of_every_length_and_takes_every_type)
{
    uas_space *alone;
    char text[2 * 40] = {0};
    const uas_node_id *ids[sizeof text];
    assert_good(uas_attach(fixture.name, NULL, &alone));
    for (size_t i = 0; i < sizeof text; i++) {
        memset(text, 'a', i / 2);
        text[i / 2] = (char)('a' + i % 2);
        ids[i] = test_keep(memcpy(malloc(sizeof **ids), ID(test_format("%s", text)), sizeof **ids));
        uas_new_node node = variable_node(ids[i], test_format("%s", text), OBJECTS, uas_null());
        node.data_type = *STANDARD(BaseDataType);
        must(uas_batch_add_node(batch, &node));
    }
    commit_batch();
    for (unsigned type = UAS_TYPE_BOOLEAN; type <= UAS_TYPE_EXTENSION_OBJECT; type++) {
        for (size_t i = 0; i < sizeof text; i++)
            assert_good(uas_write(alone, ids[i], VALUE(sample(type, 0, 1 + i % 2))));
        for (size_t i = 0; i < sizeof text; i++) {
            const uas_variant read = value_in(latest(), ids[i]),
                              wanted = sample(type, 0, 1 + i % 2);
            cr_assert(uas_variant_equal(&read, &wanted), "%s, id %zu", uas_type_name(type), i);
        }
    }
    assert_good(uas_write(alone, ids[0], VALUE(uas_double(1))));
    must(uas_batch_delete_node(batch, ids[0]));
    commit_batch();
    assert_status(uas_write(alone, ids[0], VALUE(uas_double(2))), UAS_BAD_NODE_ID_UNKNOWN);
    assert_status(uas_write(alone, OBJECTS, VALUE(uas_double(2))), UAS_BAD_ATTRIBUTE_ID_INVALID);
    uas_detach(alone);
}

Test(values, a_write_must_fit_data_type_rank_and_dimensions)
{
    const double numbers[4] = {0};
    const uint32_t most = 3;
    add_variable("Scalar", OBJECTS, uas_double(1));
    add_variable("Array", OBJECTS, uas_array(UAS_TYPE_DOUBLE, numbers, 1));
    uas_variant dimensions = uas_array(UAS_TYPE_UINT32, &most, 1);
    must(uas_batch_set_attribute(batch, ID("Array"), UAS_ATTR_ARRAY_DIMENSIONS, &dimensions));
    uas_new_node any = variable_node(ID("Integer"), "Integer", OBJECTS, uas_int32(0));
    any.data_type = *STANDARD(Integer);
    must(uas_batch_add_node(batch, &any));
    commit_batch();

    assert_status(write_value("Scalar", uas_float(2)), UAS_BAD_TYPE_MISMATCH);
    assert_error_mentions("ns=1;s=Scalar cannot hold that value: the value is of type Float");
    assert_status(write_value("Scalar", uas_array(UAS_TYPE_DOUBLE, numbers, 1)),
                  UAS_BAD_TYPE_MISMATCH);
    cr_assert_eq(value_in(latest(), ID("Scalar")).as.float64, 1);
    assert_good(write_value("Scalar", uas_null()));
    assert_status(write_value("Array", uas_double(2)), UAS_BAD_TYPE_MISMATCH);
    assert_good(write_value("Array", uas_array(UAS_TYPE_DOUBLE, numbers, 3)));
    assert_status(write_value("Array", uas_array(UAS_TYPE_DOUBLE, numbers, 4)),
                  UAS_BAD_TYPE_MISMATCH);
    assert_good(write_value("Integer", uas_int64(-5)));
    assert_status(write_value("Integer", uas_uint64(5)), UAS_BAD_TYPE_MISMATCH);
    assert_status(write_value("Nowhere", uas_double(0)), UAS_BAD_NODE_ID_UNKNOWN);
    assert_status(uas_write(fixture.space, OBJECTS, VALUE(uas_double(0))),
                  UAS_BAD_ATTRIBUTE_ID_INVALID);
}

Test(values, status_and_times_come_back_and_zero_means_now)
{
    add_variable("Level", OBJECTS, uas_double(1));
    commit_batch();
    uas_date_time start = uas_now();
    uas_data_value value = {uas_double(2), .source_time = 77, .status = UAS_BAD_SENSOR_FAILURE};
    assert_good(uas_write(fixture.space, ID("Level"), &value));
    assert_good(uas_read(latest(), ID("Level"), &value));
    cr_assert(value.source_time == 77 && value.status == UAS_BAD_SENSOR_FAILURE);
    cr_assert(value.server_time >= start && value.server_time <= uas_now());
}

Test(values, each_of_many_writes_succeeds_or_fails_alone)
{
    add_variable("A", OBJECTS, uas_double(0));
    add_variable("B", OBJECTS, uas_text(""));
    commit_batch();
    const uas_node_id ids[] = {*ID("A"), *ID("Nowhere"), *ID("B"), *ID("B"), *ID("A")};
    const uas_data_value written[] = {*VALUE(uas_double(1)), *VALUE(uas_double(2)),
                                      *VALUE(uas_text("three")), *VALUE(uas_double(4)),
                                      *VALUE(uas_double(5))};
    const uas_status expected[] = {0, UAS_BAD_NODE_ID_UNKNOWN, 0, UAS_BAD_TYPE_MISMATCH, 0};
    uas_status results[5];
    assert_status(uas_write_many(fixture.space, ids, written, 5, results), UAS_BAD_TYPE_MISMATCH);
    cr_assert(memcmp(results, expected, sizeof results) == 0);
    uas_data_value read[5];
    cr_assert_eq(uas_read_many(latest(), ids, 5, read), 4);
    cr_assert(read[0].value.as.float64 == 5 && read[1].status == UAS_BAD_NODE_ID_UNKNOWN &&
              uas_variant_equal(&read[2].value, &written[2].value));
}

Test(values, an_index_range_replaces_only_its_part)
{
    const int32_t numbers[] = {0, 1, 2, 3}, part[] = {8, 9}, expected[] = {0, 8, 9, 3};
    add_variable("Row", OBJECTS, uas_array(UAS_TYPE_INT32, numbers, 4));
    commit_batch();
    uas_handle row = handle_in(latest(), ID("Row"));
    const uas_data_value *value = VALUE(uas_array(UAS_TYPE_INT32, part, 2));
    uas_write_options options = {sizeof options, .index_range = uas_str("1:2")};
    assert_good(uas_write_with(fixture.space, row, value, &options));
    options.index_range = uas_str("3:4");
    assert_status(uas_write_with(fixture.space, row, value, &options), UAS_BAD_INDEX_RANGE_NO_DATA);
    options.index_range = uas_str("2:1");
    assert_status(uas_write_with(fixture.space, row, value, &options), UAS_BAD_INDEX_RANGE_INVALID);
    cr_assert(memcmp(value_in(latest(), ID("Row")).as.data, expected, sizeof expected) == 0);
}

Test(values, a_snapshot_sees_live_writes_but_not_the_values_of_later_batches)
{
    add_variable("Level", OBJECTS, uas_double(1));
    commit_batch();
    uas_snapshot *snapshot = latest();
    assert_good(write_value("Level", uas_double(2)));
    cr_assert_eq(value_in(snapshot, ID("Level")).as.float64, 2);

    uas_variant type;
    must(uas_variant_make(UAS_TYPE_NODE_ID, STANDARD(String), &arena, &type));
    must(uas_batch_set_attribute(batch, ID("Level"), UAS_ATTR_DATA_TYPE, &type));
    assert_status(uas_batch_commit(batch, NULL), UAS_BAD_TYPE_MISMATCH);
    must(uas_batch_set_value(batch, ID("Level"), VALUE(uas_text("high"))));
    commit_batch();
    assert_status(write_value("Level", uas_double(3)), UAS_BAD_TYPE_MISMATCH);
    assert_good(write_value("Level", uas_text("low")));
    cr_assert_eq(value_in(snapshot, ID("Level")).as.float64, 2);
    cr_assert_eq(value_in(latest(), ID("Level")).size, 3);
}

Test(values, a_view_of_a_large_value_lasts_as_long_as_its_snapshot)
{
    static char bytes[100000];
    memset(bytes, 'a', sizeof bytes);
    uas_variant large = uas_bytes(UAS_TYPE_BYTE_STRING, (uas_string){bytes, sizeof bytes});
    add_variable("Image", OBJECTS, large);
    commit_batch();
    const char *view = value_in(latest(), ID("Image")).as.data;
    memset(bytes, 'b', sizeof bytes);
    for (int i = 0; i < 100; i++)
        assert_good(write_value("Image", large));
    cr_assert(view[0] == 'a' && memcmp(view, view + 1, sizeof bytes - 1) == 0);
}

Test(values, polling_reports_each_write_commit_and_deletion_once)
{
    const char *names[] = {"A", "B", "C"};
    uas_handle nodes[3];
    uint64_t marks[3] = {0};
    size_t changed[3];
    for (size_t i = 0; i < 3; i++) {
        add_variable(names[i], OBJECTS, uas_double(0));
        commit_batch();
        nodes[i] = handle_in(latest(), ID(names[i]));
    }
    cr_assert_eq(uas_poll_values(latest(), nodes, 3, marks, changed), 3);
    uint64_t activity = uas_activity(fixture.space);
    cr_assert_eq(uas_poll_values(latest(), nodes, 3, marks, changed), 0);
    cr_assert_eq(uas_activity(fixture.space), activity);

    assert_good(write_value("B", uas_double(0)));
    cr_assert_neq(uas_activity(fixture.space), activity);
    cr_assert(uas_poll_values(latest(), nodes, 3, marks, changed) == 1 && changed[0] == 1);
    must(uas_batch_set_value(batch, ID("A"), VALUE(uas_double(1))));
    must(uas_batch_delete_node(batch, ID("C")));
    commit_batch();
    cr_assert(uas_poll_values(latest(), nodes, 3, marks, changed) == 2 && changed[0] == 0 &&
              changed[1] == 2);
    cr_assert_eq(uas_poll_values(latest(), nodes, 3, marks, changed), 0);
}

Test(values, a_snapshot_finds_its_value_behind_thousands_of_commits)
{
    enum {
        HELD = 12,
        APART = 1500
    };
    uas_snapshot *held[HELD];
    add_variable("Count", OBJECTS, uas_uint32(0));
    for (uint32_t count = 0; count < HELD * APART; count++) {
        must(uas_batch_set_value(batch, ID("Count"), VALUE(uas_uint32(count))));
        commit_batch();
        if (count % APART == 0)
            must(uas_snapshot_begin(fixture.space, &held[count / APART]));
    }
    /* One step a commit would be three billion steps. */
    for (uint32_t i = 0; i < HELD * 15000; i++) {
        if (value_in(held[i % HELD], ID("Count")).as.uint32 != i % HELD * APART)
            cr_assert_fail("snapshot %u has another's value", i % HELD);
    }
}
