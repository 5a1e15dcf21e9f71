/* Limits that would take gigabytes to reach. The input is memory or a file that is not backed, and
 * where it is within the limit, it may fail for another reason that is quick to find. */
#include <sys/resource.h>
#include <unistd.h>

#include <uaspace/uaspace.h>

#include "engine/store/batch.h"
#include "tests/limits/limit.h"

#define GIB ((size_t)1 << 30)

TestSuite(largest, .init = fixture_setup, .fini = fixture_teardown);

static uas_status encoded_array(size_t bytes)
{
    const uint32_t length = (uint32_t)bytes / 2;
    uint8_t *encoding = unbacked(bytes + 5);
    const uint32_t words[] = {2, length, (uint32_t)bytes - length - 8};
    encoding[0] = UAS_TYPE_BYTE_STRING | 0x80;
    memcpy(encoding + 1, words, 2 * sizeof *words);
    memcpy(encoding + 9 + length, &words[2], sizeof *words);
    uas_decoder in = uas_decoder_of(encoding, bytes + 5);
    uas_variant value;
    uas_decode_variant(&in, &value);
    return in.status;
}

Test(largest, encoded_value)
{
    assert_limit(encoded_array, 2 * GIB - 1);
}

static uas_status load_file_of(size_t bytes)
{
    const char *path = test_write_file(test_temp_dir(), "sparse.xml", "<UANodeSet>");
    cr_assert_eq(truncate(path, (off_t)bytes), 0);
    return uas_load(fixture.space, &path, 1, NULL, NULL);
}

Test(largest, nodeset_file)
{
    assert_status(load_file_of(16 * GIB + 1), UAS_BAD_ENCODING_LIMITS_EXCEEDED);
    assert_status(load_file_of(16 * GIB), UAS_BAD_DECODING_ERROR);
    assert_error_mentions("sparse.xml:1:");
}

static uas_status import_list_of(size_t bytes)
{
    return uas_import_tags(fixture.space, (uas_string){unbacked(bytes), bytes},
                           &UAS_INIT(uas_import_options, .encoding = "no-such-code"), NULL);
}

Test(largest, tag_list)
{
    assert_status(import_list_of(GIB + 1), UAS_BAD_ENCODING_LIMITS_EXCEEDED);
    cr_assert(uas_is_bad(import_list_of(GIB)));
    assert_error_mentions("no-such-code");
}

/* The sanitizers back what is allocated, and need more addresses than these tests leave. */
#ifndef UASPACE_SANITIZED

static void limit_memory(rlim_t most)
{
    cr_assert_eq(setrlimit(RLIMIT_DATA, &(struct rlimit){most, most}), 0);
}

static uas_status instance_of(const char *type)
{
    must(uas_batch_add_instance(named_batch(),
                                &UAS_INIT(uas_new_instance, .browse_name = uas_name(1, "I"),
                                          .parent = named("i=85"),
                                          .type_definition = uas_string_id(2, type)),
                                NULL));
    return named_try(NULL);
}

static const char *object_type(const char *name)
{
    return test_format(
        "<UAObjectType NodeId='ns=1;s=%s' BrowseName='1:%s'><References><Reference "
        "ReferenceType='i=45' IsForward='false'>i=58</Reference></References></UAObjectType>",
        name, name);
}

static const char *declarations(const char *owner, const char *stem, const char *type, size_t count)
{
    return numbered(
        test_format("<UAObject NodeId='ns=1;s=%s.%s#' BrowseName='1:%s#'><References>"
                    "<Reference ReferenceType='i=47' IsForward='false'>ns=1;s=%s</Reference>"
                    "<Reference ReferenceType='i=40'>%s</Reference><Reference "
                    "ReferenceType='i=37'>i=78</Reference>"
                    "</References></UAObject>",
                    owner, stem, stem, owner, type),
        count);
}

/* Each type has so many children of the one before, which makes a million nodes of T6. */
Test(largest, instance)
{
    const size_t children[] = {15, 16, 6, 6, 4, 27};
    const char *nodes = object_type("T0");
    for (size_t i = 0; i < 6; i++) {
        const char *name = test_format("T%zu", i + 1);
        nodes = test_format("%s%s%s", nodes, object_type(name),
                            declarations(name, "P", test_format("ns=1;s=T%zu", i), children[i]));
    }
    must(load_nodes(test_format("%s%s%s%s", nodes, object_type("More"),
                                declarations("More", "P", "ns=1;s=T5", 27),
                                declarations("More", "N", "i=58", 1))));
    assert_status(instance_of("More"), UAS_BAD_TYPE_DEFINITION_INVALID);
    assert_error_mentions("1000000");
    limit_memory(64 << 20);
    assert_status(instance_of("T6"), UAS_BAD_OUT_OF_MEMORY);
}

static uas_status encoder_output(size_t bytes)
{
    uas_encoder out = {0};
    (void)uas_encoder_grow(&out, bytes);
    const uas_status status = out.status;
    uas_encoder_free(&out);
    return status;
}

Test(largest, output_of_an_encoder)
{
    assert_limit(encoder_output, 2 * GIB - 1);
}

static uas_status add_operation(void)
{
    const uas_node_id id = named("i=85");
    return uas_batch_set_value(named_batch(), &id, &(uas_data_value){0});
}

/* The batch is made to believe that it has all but one of them. */
Test(largest, count_of_operations)
{
    op_list *list = &named_batch()->list;
    const op_list real = *list;
    uintptr_t last = (uintptr_t)zeroed(1, sizeof(op));
    // NOLINTNEXTLINE(performance-no-int-to-ptr)
    *list =
        (op_list){.ops = (op *)(last - (GIB - 1) * sizeof(op)), .count = GIB - 1, .capacity = GIB};
    assert_good(add_operation());
    assert_status(add_operation(), UAS_BAD_TOO_MANY_OPERATIONS);
    *list = real;
    assert_status(named_try(NULL), UAS_BAD_TOO_MANY_OPERATIONS);
}

Test(largest, memory_gives_out_before_the_count_of_operations)
{
    const rlim_t most = 128 << 20;
    limit_memory(most);
    size_t count = 0;
    while (add_operation() == UAS_GOOD)
        count++;
    assert_status(named_try(NULL), UAS_BAD_OUT_OF_MEMORY);
    cr_assert(count > most / 1000 && count < most / 50, "%zu operations fitted", count);
}

#endif
