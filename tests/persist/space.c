/* The durable fixture, and its files. */
#include <dirent.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "engine/persist/codec.h"
#include "engine/persist/frames.h"
#include "tests/persist/durable.h"

const char *data_dir;
uas_create_options create_options = {.struct_size = sizeof create_options, .max_size = 32 << 20};

/* Each follows its parent. */
static const struct standard_node {
    const char *name;
    uint32_t id;
    uint32_t node_class;
    uint32_t parent;
} standard_nodes[] = {
#define NODE(name, node_class, parent)                                                             \
    {                                                                                              \
#name, UAS_ID_##name, UAS_CLASS_##node_class, parent                                       \
    }
    NODE(References, REFERENCE_TYPE, 0),
    NODE(HierarchicalReferences, REFERENCE_TYPE, UAS_ID_References),
    NODE(NonHierarchicalReferences, REFERENCE_TYPE, UAS_ID_References),
    NODE(HasChild, REFERENCE_TYPE, UAS_ID_HierarchicalReferences),
    NODE(Aggregates, REFERENCE_TYPE, UAS_ID_HasChild),
    NODE(HasSubtype, REFERENCE_TYPE, UAS_ID_HasChild),
    NODE(Organizes, REFERENCE_TYPE, UAS_ID_HierarchicalReferences),
    NODE(HasEventSource, REFERENCE_TYPE, UAS_ID_HierarchicalReferences),
    NODE(HasNotifier, REFERENCE_TYPE, UAS_ID_HasEventSource),
    NODE(HasComponent, REFERENCE_TYPE, UAS_ID_Aggregates),
    NODE(HasProperty, REFERENCE_TYPE, UAS_ID_Aggregates),
    NODE(HasAddIn, REFERENCE_TYPE, UAS_ID_HasComponent),
    NODE(HasArgumentDescription, REFERENCE_TYPE, UAS_ID_HasComponent),
    NODE(HasStructuredComponent, REFERENCE_TYPE, UAS_ID_HasComponent),
    NODE(HasTypeDefinition, REFERENCE_TYPE, UAS_ID_NonHierarchicalReferences),
    NODE(HasModellingRule, REFERENCE_TYPE, UAS_ID_NonHierarchicalReferences),
    NODE(HasEncoding, REFERENCE_TYPE, UAS_ID_NonHierarchicalReferences),
    NODE(HasDescription, REFERENCE_TYPE, UAS_ID_NonHierarchicalReferences),
    NODE(HasInterface, REFERENCE_TYPE, UAS_ID_NonHierarchicalReferences),
    NODE(IsDeprecated, REFERENCE_TYPE, UAS_ID_NonHierarchicalReferences),
    NODE(GeneratesEvent, REFERENCE_TYPE, UAS_ID_NonHierarchicalReferences),
    NODE(AlwaysGeneratesEvent, REFERENCE_TYPE, UAS_ID_GeneratesEvent),
    NODE(BaseDataType, DATA_TYPE, 0),
    NODE(Double, DATA_TYPE, UAS_ID_BaseDataType),
    NODE(String, DATA_TYPE, UAS_ID_BaseDataType),
    NODE(BaseObjectType, OBJECT_TYPE, 0),
    NODE(FolderType, OBJECT_TYPE, UAS_ID_BaseObjectType),
    NODE(BaseVariableType, VARIABLE_TYPE, 0),
    NODE(BaseDataVariableType, VARIABLE_TYPE, UAS_ID_BaseVariableType),
    NODE(PropertyType, VARIABLE_TYPE, UAS_ID_BaseVariableType),
    NODE(ObjectsFolder, OBJECT, 0),
#undef NODE
};

static void write_small_nodes(op_writer *writer, uas_arena *arena)
{
    const uas_string uris[] = {uas_str("http://opcfoundation.org/UA/"), uas_str("urn:small")};
    op_write(writer, &(op){OP_ADD_URI, .as.uri = {URI_NAMESPACES, 0, uris[0]}});
    op_write(writer, &(op){OP_ADD_URI, .as.uri = {URI_NAMESPACES, 1, uris[1]}});
    op_write(writer, &(op){OP_ADD_URI, .as.uri = {URI_SERVERS, 0, uris[1]}});
    for (size_t i = 0; i < sizeof standard_nodes / sizeof *standard_nodes; i++) {
        const struct standard_node *node = &standard_nodes[i];
        node_template *template = uas_arena_copy(arena, &(node_template){0}, sizeof *template);
        uas_node_id parent = uas_numeric_id(0, node->parent);
        const uas_attribute_value any_rank = {UAS_ATTR_VALUE_RANK, uas_int32(UAS_RANK_ANY)};
        must(shape_build(arena, node->node_class, NULL, &any_rank,
                         node->node_class == UAS_CLASS_VARIABLE_TYPE, &template->shape));
        if (node->node_class == UAS_CLASS_OBJECT)
            template->type_definition = uas_numeric_id(0, UAS_ID_FolderType);
        op_write(writer,
                 &(op){OP_ADD_NODE, .id = uas_numeric_id(0, node->id),
                       .as.node = {uas_name(0, node->name), template, node->parent ? &parent : NULL,
                                   .version = 1, .order = i}});
    }
    uas_encode_byte(&writer->out, TAG_END_OF_STEP);
}

void small_directory(void)
{
    file_header header = {CHECKPOINT_MAGIC, .history = (uint64_t)uas_now(), .journal = 1,
                          .commit = 1};
    op_writer writer = {0};
    uas_arena arena = {0};
    op_writer_restart(&writer, sizeof header + sizeof(frame_header));
    write_small_nodes(&writer, &arena);
    size_t end = writer.out.size;
    uas_encode_space(&writer.out, sizeof(frame_header));
    header_seal(&header);
    uint8_t *bytes = memcpy(writer.out.data, &header, sizeof header);
    frame_seal(bytes + sizeof header, FRAME_DATA, end - sizeof header - sizeof(frame_header), 0, 0,
               sizeof header);
    frame_seal(bytes + end, FRAME_END, 0, 0, 0, end);
    data_dir = test_temp_dir();
    test_write_bytes(data_dir, "checkpoint", bytes, writer.out.size);
    op_writer_free(&writer);
    uas_arena_free(&arena);
}

void small_setup(void)
{
    small_directory();
    must(try_restore());
}

void standard_setup(void)
{
    data_dir = test_temp_dir();
    must(try_restore());
}

/* The names in a directory, followed by NULL. */
static const char **names_in(const char *directory)
{
    struct dirent **entries;
    int count = scandir(directory, &entries, NULL, alphasort);
    if (count < 0)
        test_abort("cannot list %s", directory);
    const char **names = test_keep(calloc((size_t)count + 1, sizeof *names)), **end = names;
    for (int i = 0; i < count; i++) {
        if (entries[i]->d_name[0] != '.')
            *end++ = test_format("%s", entries[i]->d_name);
        free(entries[i]);
    }
    free(entries);
    return names;
}

static bool other_threads_sleep(void)
{
    bool all_sleep = true;
    for (const char **task = names_in("/proc/self/task"); *task; task++) {
        char line[256] = "";
        FILE *file = fopen(test_format("/proc/self/task/%s/stat", *task), "re");
        if (file && fgets(line, sizeof line, file) && strtol(*task, NULL, 10) != gettid())
            all_sleep &= strstr(line, ") S ") != NULL;
        if (file)
            fclose(file);
    }
    return all_sleep;
}

uas_status try_restore(void)
{
    fixture_teardown();
    const char *name = test_space_name();
    create_options.data_dir = data_dir;
    uas_status status = uas_create(name, &create_options);
    if (status)
        return status;
    must(uas_attach(fixture.name = name, NULL, &fixture.space));
    /* Tests fork, and a thread that is still starting may hold a lock of the sanitizer's. */
    test_await(other_threads_sleep());
    return UAS_GOOD;
}

void restore(void)
{
    must(try_restore());
    must(uas_check_store(fixture.space));
}

uas_status try_another(const char *directory)
{
    const char *name = test_space_name();
    uas_create_options options = create_options;
    options.data_dir = directory;
    uas_status status = uas_create(name, &options);
    if (!status)
        must(uas_destroy(name));
    return status;
}

uint64_t add_folder(const char *name)
{
    named_object("i=85", name, true);
    return named_commit();
}

uas_status try_add_folder(const char *name)
{
    named_object("i=85", name, true);
    return named_try(NULL);
}

uas_durability durability(void)
{
    uas_durability state = {.struct_size = sizeof state};
    must(uas_get_durability(fixture.space, &state));
    return state;
}

const char *data_file(const char *name)
{
    return test_format("%s/%s", data_dir, name);
}

size_t data_size(const char *name)
{
    struct stat status;
    if (stat(data_file(name), &status) != 0)
        test_abort("there is no %s", data_file(name));
    return (size_t)status.st_size;
}

const char *data_listing(void)
{
    const char *listing = "";
    for (const char **name = names_in(data_dir); *name; name++)
        listing = test_format("%s%s%s", listing, *listing ? " " : "", *name);
    return listing;
}

const char *last_journal(void)
{
    const char *last = NULL;
    for (const char **name = names_in(data_dir); *name; name++)
        last = strncmp(*name, "journal-", strlen("journal-")) == 0 ? *name : last;
    return last;
}

void copy_files(const char *from, const char *to)
{
    for (const char **name = names_in(from); *name; name++) {
        size_t size;
        const char *bytes = test_read_file(test_format("%s/%s", from, *name), &size);
        test_write_bytes(to, *name, bytes, size);
    }
}

const char *copy_of(const char *directory)
{
    const char *copy = test_temp_dir();
    copy_files(directory, copy);
    return copy;
}

void assert_restores_the_same(void)
{
    char *before = describe(fixture.space, WITH_STANDARD | WITH_TIMES);
    restore();
    assert_described(describe(fixture.space, WITH_STANDARD | WITH_TIMES), before);
    free(before);
}
