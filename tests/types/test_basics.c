/* Arenas, NodeIds, and the tables of StatusCodes, Attributes and built-in types. */
#include <time.h>

#include "engine/types/error.h"
#include "tests/types/values.h"

Test(arena, allocations_are_aligned_and_never_overlap)
{
    char buffer[100];
    uas_arena local;
    uas_arena_init(&local, buffer + 1, sizeof buffer - 1);
    test_random random = test_random_seeded(1);
    uas_string all[500];
    for (size_t i = 0; i < COUNT(all); i++) {
        size_t size = test_random_below(&random, i % 50 == 49 ? 100000 : 40);
        char *bytes = uas_arena_alloc(&local, size);
        cr_assert(bytes && (uintptr_t)bytes % 8 == 0);
        cr_assert(i > 0 || (bytes > buffer && bytes < buffer + sizeof buffer));
        all[i] = (uas_string){memset(bytes, (char)i, size), size};
    }
    for (size_t i = 0; i < COUNT(all); i++) {
        size_t same = 0;
        while (same < all[i].length && all[i].data[same] == (char)i)
            same++;
        cr_assert_eq(same, all[i].length);
    }
    uas_arena_free(&local);
}

Test(arena, reset_keeps_the_largest_block)
{
    uas_arena local = {0};
    uas_arena_alloc(&local, 10);
    void *large = uas_arena_alloc(&local, 3000000);
    uas_arena_alloc(&local, 5000);
    uas_arena_reset(&local);
    cr_assert_eq(uas_arena_alloc(&local, 2000000), large);
    uas_arena_free(&local);
}

Test(arena, an_impossible_size_gives_null)
{
    cr_assert_null(uas_arena_alloc(&arena, SIZE_MAX - 3));
    cr_assert_null(uas_arena_copy(&arena, "", SIZE_MAX));
}

Test(arena, kept_values_outlive_their_source_and_null_stays_null)
{
    uas_arena source = {0};
    uas_variant matrix = value_of(UAS_TYPE_STRING, "[[\"a\"],[\"b\"]]");
    assert_good(uas_arena_keep_variant(&source, &matrix));
    assert_good(uas_arena_keep_variant(&arena, &matrix));
    uas_arena_free(&source);
    assert_text(shown(NULL, NULL, matrix), "[[\"a\"],[\"b\"]]");

    uas_string null = uas_str(NULL), empty = uas_str("");
    assert_good(uas_arena_keep_string(&arena, &null));
    assert_good(uas_arena_keep_string(&arena, &empty));
    cr_assert(!null.data && empty.data);
}

Test(node_id, order_is_by_namespace_kind_and_identifier)
{
    const char *rising[] = {"i=2",
                            "i=4294967295",
                            "s=A",
                            "s=AB",
                            "s=B",
                            "g=00000001-FFFF-0000-0000-000000000000",
                            "g=00000100-0000-0000-0000-000000000000",
                            "b=QQ==",
                            "ns=1;i=1"};
    uas_node_id ids[COUNT(rising)];
    for (size_t i = 0; i < COUNT(ids); i++) {
        assert_good(uas_parse_node_id(NULL, uas_str(rising[i]), &arena, &ids[i]));
        cr_assert_not(uas_node_id_is_null(&ids[i]));
        for (size_t j = 0; j <= i; j++) {
            int order = uas_node_id_compare(&ids[j], &ids[i]);
            cr_assert(j == i ? order == 0 : order < 0 && uas_node_id_compare(&ids[i], &ids[j]) > 0);
            cr_assert_eq(uas_node_id_equal(&ids[j], &ids[i]), j == i);
        }
    }
}

Test(node_id, every_kind_has_a_null_in_namespace_zero_only)
{
    for (int kind = UAS_KIND_NUMERIC; kind <= UAS_KIND_OPAQUE; kind++) {
        cr_assert(uas_node_id_is_null(&(uas_node_id){.kind = kind}));
        cr_assert_not(uas_node_id_is_null(&(uas_node_id){.namespace_index = 1, .kind = kind}));
    }
}

Test(node_id, a_long_one_is_cut_between_characters_in_a_message)
{
    uas_encoder out = {0};
    for (int i = 0; i < 1000; i++)
        uas_print(&out, "水");
    uas_node_id id = uas_string_id(2, finish(&out));
    short_text text = id_text(&id);
    assert_contains(text.text, "ns=2;s=水水");
    assert_contains(text.text, "水...");
    cr_assert(uas_is_utf8(uas_str(text.text)));
}

Test(tables, a_status_is_named_without_its_low_bits_or_else_by_severity)
{
    assert_text(uas_status_name(0), "Good");
    assert_text(uas_status_name(0x80340480), "BadNodeIdUnknown");
    assert_text(uas_status_name(0x8FFF0000), "Bad");
    assert_text(uas_status_name(0x4FFF0000), "Uncertain");
}

Test(tables, each_attribute_is_found_both_ways_and_has_a_fitting_default)
{
    uint32_t write_bits = 0, count = 0;
    for (uint32_t id = 0; id < 100; id++) {
        const uas_attribute_info *info = uas_attribute_by_id(id);
        cr_assert_eq(info != NULL, (id >= 1 && id <= 27) || (id >= 48 && id <= 54), "%u", id);
        if (!info)
            continue;
        count++;
        cr_assert(info->id == id && uas_attribute_by_name(info->name) == info);
        cr_assert_eq(write_bits & info->write_mask, 0, "%s", info->name);
        write_bits |= info->write_mask;
        bool has_default = !info->is_optional && !info->is_derived && id != UAS_ATTR_VALUE;
        cr_assert_eq(info->default_value.type, has_default ? info->type : 0, "%s", info->name);
        assert_good(uas_variant_validate(&info->default_value));
    }
    cr_assert(count == 34 && write_bits == (1U << 26) - 1);
    assert_text(shown(NULL, NULL, uas_attribute_by_name("valuerank")->default_value), "-1");
    assert_text(shown(NULL, NULL, uas_attribute_by_name("DataType")->default_value), "i=24");
    assert_text(shown(NULL, NULL, uas_attribute_by_name("AccessLevel")->default_value), "3");
    cr_assert_null(uas_attribute_by_name("Valu"));
}

Test(tables, types_and_node_classes_have_their_names)
{
    for (unsigned type = 1; type <= 25; type++)
        cr_assert_eq(uas_type_by_name(uas_str(uas_type_name(type))), type);
    assert_text(uas_type_name(UAS_TYPE_XML_ELEMENT), "XmlElement");
    assert_text(uas_type_name(26), "Unknown");
    assert_text(uas_node_class_name(UAS_CLASS_REFERENCE_TYPE), "ReferenceType");
    assert_text(uas_node_class_name(3), "Unspecified");
}

Test(clock, now_counts_from_1601)
{
    time_t before = time(NULL);
    int64_t seconds = uas_now() / 10000000 - 11644473600;
    cr_assert(seconds >= before && seconds <= time(NULL) + 1);
}
