/* The numbers of docs/reference/values.md. The nesting of values is in tests/types/test_binary.c.
 */
#include <uaspace/uaspace.h>

#include "tests/limits/limit.h"

TestSuite(values, .init = fixture_setup, .fini = fixture_teardown);

static uas_status parse(uint32_t data_type, const char *text)
{
    uas_arena arena = {0};
    uas_variant value;
    const uas_node_id id = uas_numeric_id(0, data_type);
    const uas_status status =
        uas_parse_value(NULL, &id, UAS_RANK_ANY, uas_str(text), &arena, &value);
    uas_arena_free(&arena);
    return status;
}

static uas_status dimensions(size_t count)
{
    return parse(UAS_ID_Int32, test_format("%s1%s", repeated("[", count), repeated("]", count)));
}

static uas_status json_bytes(size_t bytes)
{
    char *text = repeated(" ", bytes);
    text[0] = '[';
    text[bytes - 1] = ']';
    return parse(UAS_ID_Int32, text);
}

static uas_status real_characters(size_t count)
{
    return parse(UAS_ID_Double, test_format("0.%s", repeated("3", count - 2)));
}

static uas_status decimal_digits(size_t count)
{
    return parse(UAS_ID_Decimal, repeated("7", count));
}

Test(values, text)
{
    assert_limit(dimensions, 32);
    assert_limit(json_bytes, 64 << 20);
    assert_limit(real_characters, 1100);
    assert_limit(decimal_digits, 4096);
}

static uas_status define(const char *name, size_t count, bool are_optional)
{
    uas_field *fields = zeroed(count, sizeof *fields);
    for (size_t i = 0; i < count; i++)
        fields[i] =
            (uas_field){.name = uas_str(test_format("F%zu", i)), .is_optional = are_optional};
    const uas_new_data_type type = {
        sizeof type,
        named(name),
        uas_name(1, name),
        .fields = fields,
        .field_count = count,
        .kind = are_optional ? UAS_STRUCTURE_WITH_OPTIONAL_FIELDS : UAS_STRUCTURE};
    uas_batch_add_data_type(named_batch(), &type);
    return named_try(NULL);
}

static uas_status fields(size_t count)
{
    return define("Wide", count, false);
}

static uas_status optional_fields(size_t count)
{
    return define("Sparse", count, true);
}

Test(values, fields_of_a_new_data_type)
{
    assert_limit(fields, 4096);
    assert_limit(optional_fields, 32);
}

/* The value has four bytes, which say how many structures without fields it holds. */
static uas_status embedded_structures(size_t count)
{
    const uint32_t length = (uint32_t)count - 1;
    uas_arena arena = {0};
    uas_snapshot *snapshot;
    uas_definition definition;
    uas_variant value;
    const uas_node_id type = named("Holder");
    must(uas_snapshot_begin(fixture.space, &snapshot));
    must(uas_read_definition(snapshot, &type, &arena, &definition));
    const uas_extension_object object = {
        definition.default_encoding, UAS_BODY_BINARY, {(const char *)&length, sizeof length}};
    must(uas_variant_from_scalar(
        &(uas_scalar){.type = UAS_TYPE_EXTENSION_OBJECT, .as.extension_object = object}, &arena,
        &value));
    const uas_status status = uas_structure_validate(snapshot, &type, &value);
    uas_snapshot_end(snapshot);
    uas_arena_free(&arena);
    return status;
}

Test(values, structures_embedded_in_one)
{
    must(define("Empty", 0, false));
    const uas_field items = {uas_str("Items"), .data_type = named("Empty"), .value_rank = 1};
    const uas_new_data_type holder = {sizeof holder,    named("Holder"),  uas_name(1, "Holder"),
                                      .fields = &items, .field_count = 1, .kind = UAS_STRUCTURE};
    must(uas_batch_add_data_type(named_batch(), &holder));
    named_commit();
    assert_limit(embedded_structures, 4096 + 16 * 4);
}
