/* The helpers of documents.h, but for those that compare spaces. */
#include "tests/nodeset/documents.h"

#include <uaspace/batch.h>
#include <uaspace/browse.h>
#include <uaspace/node_ids.h>

const char *warnings = "";
const char *models = "";
uint64_t last_commit;

void add_namespace(uas_space *space, uas_string uri)
{
    uas_batch *batch;
    uint16_t index;
    must(uas_batch_new(space, &batch));
    must(uas_batch_add_namespace(batch, uri, &index));
    must(uas_batch_commit(batch, NULL));
    uas_batch_free(batch);
}

void shifted_setup(void)
{
    fixture_setup();
    add_namespace(fixture.space, uas_str("urn:second"));
    add_namespace(fixture.space, uas_str("urn:third"));
}

uas_batch *batch;
uint16_t plant;

void plant_setup(void)
{
    fixture_setup();
    must(uas_batch_new(fixture.space, &batch));
    must(uas_batch_add_namespace(batch, uas_str("urn:plant"), &plant));
    must(uas_batch_commit(batch, NULL));
}

void plant_teardown(void)
{
    uas_batch_free(batch);
    fixture_teardown();
}

uas_space *other_space(void)
{
    static uas_space *spaces[8];
    static size_t count;
    const test_fixture first = fixture;
    fixture_setup();
    spaces[count] = fixture.space;
    fixture = first;
    return spaces[count++];
}

const char *nodeset(const char *nodes)
{
    return test_format("<UANodeSet xmlns='" STANDARD "2011/03/UANodeSet.xsd' "
                       "xmlns:xsi='http://www.w3.org/2001/XMLSchema-instance'>"
                       "<NamespaceUris><Uri>urn:test</Uri></NamespaceUris>"
                       "<ServerUris><Uri>urn:elsewhere</Uri></ServerUris>"
                       "<Models><Model ModelUri='urn:test' Version='1.0'/></Models>"
                       "<Aliases><Alias Alias='Organizes'>i=35</Alias>"
                       "<Alias Alias='HasComponent'>i=47</Alias>"
                       "<Alias Alias='Own'>ns=1;i=77</Alias></Aliases>\n%s\n</UANodeSet>\n",
                       nodes);
}

const char *variable(const char *name, const char *attributes, const char *value)
{
    return test_format("<UAVariable NodeId='ns=1;s=%s' BrowseName='1:%s' %s><References>"
                       "<Reference ReferenceType='i=47' IsForward='false'>i=85</Reference>"
                       "<Reference ReferenceType='i=40'>i=63</Reference></References>"
                       "<Value>%s</Value></UAVariable>",
                       name, name, attributes, value);
}

static const char *encoding(unsigned type, unsigned number, const char *name)
{
    return test_format("<UAObject NodeId='ns=1;i=%u' BrowseName='Default %s'><References>"
                       "<Reference ReferenceType='i=38' IsForward='false'>ns=1;i=%u</Reference>"
                       "<Reference ReferenceType='i=40'>i=76</Reference></References></UAObject>",
                       number, name, type);
}

const char *structure(unsigned number, const char *name, const char *supertype,
                      const char *definition)
{
    return test_format(
        "<UADataType NodeId='ns=1;i=%u' BrowseName='1:%s'><References>"
        "<Reference ReferenceType='i=45' IsForward='false'>%s</Reference>"
        "</References>%s</UADataType>%s%s",
        number, name, supertype,
        definition ? test_format("<Definition Name='1:%s' %s</Definition>", name, definition) : "",
        encoding(number, number + 1, "Binary"), encoding(number, number + 2, "XML"));
}

const char *encoded(unsigned number, const char *body)
{
    return test_format("<ExtensionObject><TypeId><Identifier>ns=1;i=%u</Identifier></TypeId>"
                       "<Body>%s</Body></ExtensionObject>",
                       number + 2, body);
}

static void note_warning(void *context, const char *text)
{
    (void)context;
    warnings = test_format("%s%s\n", warnings, text);
}

static void note_model(void *context, const uas_nodeset_info *model)
{
    (void)context;
    models = test_format("%s%s%s%s\n", models, model->name, model->is_required ? " required" : "",
                         model->was_present ? " present" : "");
}

uas_load_options recording_options(void)
{
    warnings = models = "";
    return (uas_load_options){
        .struct_size = sizeof(uas_load_options), .warning = note_warning, .model = note_model};
}

uas_status load_text(const char *xml)
{
    const uas_load_options options = recording_options();
    return uas_load_xml(fixture.space, "test.xml", uas_str(xml), &options, &last_commit);
}

uas_status load_strictly(const char *xml)
{
    uas_load_options options = recording_options();
    options.strict = true;
    return uas_load_xml(fixture.space, "test.xml", uas_str(xml), &options, &last_commit);
}

uas_status load_sources(uas_space *space, const char *const *sources)
{
    const uas_load_options options = recording_options();
    size_t count = 0;
    while (sources[count])
        count++;
    return uas_load(space, sources, count, &options, &last_commit);
}

static const char *kept_text(uas_encoder *out)
{
    must(out->status);
    const char *text = test_format("%s", uas_encoder_text(out));
    uas_encoder_free(out);
    return text;
}

static uas_status append(void *out, const char *bytes, size_t size)
{
    uas_encode_bytes(out, bytes, size);
    return UAS_GOOD;
}

const char *export_of(uas_space *space, const char *uri)
{
    const uas_export_options options = {.struct_size = sizeof options, .warning = note_warning};
    uas_snapshot *snapshot;
    uas_encoder out = {0};
    warnings = "";
    must(uas_snapshot_begin(space, &snapshot));
    must(uas_export(snapshot, uas_str(uri), &options, append, &out));
    uas_snapshot_end(snapshot);
    return kept_text(&out);
}

void assert_valid_against_schema(const char *const *paths)
{
    const char *argv[64] = {"xmllint", "--noout", "--nonet", "--schema",
                            test_format("%s/UANodeSet.xsd", TEST_NODESET_DIR)};
    for (size_t i = 0; paths[i]; i++)
        argv[5 + i] = paths[i];
    assert_exit(test_run(NULL, argv), 0);
}

bool has_node(const char *node)
{
    uas_snapshot *snapshot;
    uas_handle handle;
    must(uas_snapshot_begin(fixture.space, &snapshot));
    const bool found = uas_resolve_node(snapshot, uas_str(node), &handle) == UAS_GOOD;
    uas_snapshot_end(snapshot);
    return found;
}

const char *attribute_of(const char *node, uint32_t attribute)
{
    uas_snapshot *snapshot;
    uas_handle handle;
    uas_data_value read;
    uas_arena arena = {0};
    uas_encoder out = {0};
    must(uas_snapshot_begin(fixture.space, &snapshot));
    must(uas_resolve_node(snapshot, uas_str(node), &handle));
    const uas_status status = uas_read_attribute(snapshot, handle, attribute, &arena, &read);
    if (status == UAS_GOOD)
        uas_print_value(&out, snapshot, NULL, &read.value);
    else
        uas_print(&out, "%s", uas_status_name(status));
    uas_snapshot_end(snapshot);
    uas_arena_free(&arena);
    return kept_text(&out);
}

const char *value_of(const char *node)
{
    return attribute_of(node, UAS_ATTR_VALUE);
}

const char *children_of(const char *node)
{
    uas_snapshot *snapshot;
    uas_handle handle;
    must(uas_snapshot_begin(fixture.space, &snapshot));
    must(uas_resolve_node(snapshot, uas_str(node), &handle));
    const uas_browse_options options = {
        .struct_size = sizeof options,
        .reference_type = uas_standard_node(snapshot, UAS_ID_HierarchicalReferences)};
    uas_reference found[64];
    uas_cursor cursor = UAS_CURSOR_START;
    size_t count;
    must(uas_browse(snapshot, handle, &options, &cursor, found, 64, &count));
    uas_encoder out = {0};
    for (size_t i = 0; i < count; i++) {
        uas_print(&out, "%s", i ? " " : "");
        if (found[i].target)
            uas_print_escaped(&out, found[i].browse_name.name);
        else
            uas_print_expanded_node_id(&out, snapshot, &found[i].target_id);
    }
    uas_snapshot_end(snapshot);
    return kept_text(&out);
}

static void list_model(void *list, const uas_nodeset_info *model)
{
    if (strcmp(model->uri, STANDARD) != 0)
        uas_print(list, "%s %s %llu\n", model->uri, model->version,
                  (unsigned long long)model->nodes);
}

const char *loaded_models(void)
{
    uas_snapshot *snapshot;
    uas_encoder out = {0};
    must(uas_snapshot_begin(fixture.space, &snapshot));
    must(uas_loaded_nodesets(snapshot, list_model, &out));
    uas_snapshot_end(snapshot);
    return kept_text(&out);
}

uint64_t latest_commit(uas_space *space)
{
    uas_snapshot *snapshot;
    must(uas_snapshot_begin(space, &snapshot));
    const uint64_t number = uas_snapshot_commit(snapshot);
    uas_snapshot_end(snapshot);
    return number;
}

void assert_text_at(const char *actual, const char *expected, const char *file, int line)
{
    cr_assert(strcmp(actual, expected) == 0, "%s:%d: got\n%.2000s\ninstead of\n%.2000s", file, line,
              actual, expected);
}
