/* Exports a namespace. Nothing in the output depends on the order in which the space got its nodes
 * or its namespaces, and memory grows only by one entry a node. */
#include "engine/nodeset/export.h"

#include <stdlib.h>

#include <uaspace/node_ids.h>

#include "engine/model/access/own_metadata.h"
#include "engine/nodeset/document.h"
#include "engine/nodeset/schema.h"
#include "engine/store/containers.h"
#include "engine/store/query.h"
#include "engine/store/space.h"
#include "engine/types/options.h"

enum {
    FLUSH_SIZE = 64 << 10,
    NODES_A_REPORT = 1024
};

typedef struct export_run {
    exporter work;
    uas_export_sink *sink;
    void *sink_context;
    VECTOR(export_entry) entries;
    bool is_loaded;
    model_record model; /* all but its URI is empty for a namespace that was never loaded */
    export_namespace **declared;
    size_t declared_count;
} export_run;

/* The tables of the space */

/* A Reference between two namespaces is written with the one that builds on the other, so that a
 * model never comes to require its users. Where their files do not say, one that was made at run
 * time builds on one that was loaded, the space's own on all, and else the later on the earlier. */
static bool comes_before(const export_run *run, uint16_t other)
{
    const exporter *work = &run->work;
    const uas_string uri = work->namespaces[other].uri;
    model_record record;
    if (other == work->index || other == 0 || work->index == 0)
        return other <= work->index;
    if (model_uses(&run->model, uri))
        return true;
    const bool is_loaded = model_record_find(work->snapshot, uri, NULL, &record);
    if (is_loaded && model_uses(&record, run->model.edition.uri))
        return false;
    if (is_loaded != run->is_loaded && other != 1 && work->index != 1)
        return is_loaded;
    return other != 1 && (work->index == 1 || other < work->index);
}

static uas_status read_tables(export_run *run)
{
    exporter *work = &run->work;
    const uas_variant namespaces = uas_namespaces(work->snapshot);
    const uas_variant servers = uas_servers(work->snapshot);
    work->namespaces = arena_array(&work->arena, namespaces.count, sizeof *work->namespaces);
    work->servers = arena_array(&work->arena, servers.count, sizeof *work->servers);
    run->declared = arena_array(&work->arena, namespaces.count, sizeof *run->declared);
    if (!work->namespaces || !work->servers || !run->declared)
        return fail_no_memory();
    uas_scalar uri;
    for (uas_elements all = uas_elements_of(&namespaces); uas_elements_next(&all, &uri);)
        work->namespaces[work->namespace_count++].uri = uri.as.string;
    for (uas_elements all = uas_elements_of(&servers); uas_elements_next(&all, &uri);)
        work->servers[work->server_count++].uri = uri.as.string;

    const uas_string own = work->namespaces[work->index].uri;
    run->is_loaded = model_record_find(work->snapshot, own, &work->arena, &run->model);
    if (!run->is_loaded)
        run->model = (model_record){.edition.uri = own};
    for (size_t i = 0; i < work->namespace_count; i++)
        work->namespaces[i].comes_before = comes_before(run, (uint16_t)i);
    return UAS_GOOD;
}

/* The nodes */

/* Types before their instances, as loaders that take one node at a time want them. */
static int compare_entries(const void *first, const void *second)
{
    static const uint8_t ranks[8] = {4, 5, 6, 3, 2, 0, 1, 7};
    const export_entry *a = first, *b = second;
    if (a->node_class != b->node_class)
        return ranks[__builtin_ctz(a->node_class)] - ranks[__builtin_ctz(b->node_class)];
    return uas_node_id_compare(&a->id, &b->id);
}

static bool has_reference(const uas_snapshot *snapshot, uas_handle node, uint32_t type,
                          uas_direction direction)
{
    reference_walk walk =
        walk_references(snapshot, node, uas_standard_node(snapshot, type), direction);
    return walk_next(&walk);
}

/* A NodeVersion or ViewVersion counts this space's commits, which mean nothing in another. */
static bool is_version(const uas_snapshot *snapshot, uas_handle node)
{
    const uas_qualified_name name = node_name(snapshot, node);
    return name.namespace_index == 0 &&
           (text_is(name.name, "NodeVersion") || text_is(name.name, "ViewVersion")) &&
           has_reference(snapshot, node, UAS_ID_HasProperty, UAS_INVERSE) &&
           !has_reference(snapshot, node, UAS_ID_HasModellingRule, UAS_FORWARD);
}

static uas_status collect_nodes(export_run *run)
{
    const uas_snapshot *snapshot = run->work.snapshot;
    const uas_handle blank = own_metadata_if_blank(snapshot);
    for (uas_handle node = 0; (node = uas_next_node(snapshot, node));) {
        const uas_node_id id = uas_node_id_of(snapshot, node);
        if (id.namespace_index != run->work.index || is_blank_metadata(snapshot, blank, node))
            continue;
        export_entry entry = {id, node, uas_null(), node_class_of(snapshot, node)};
        uas_data_value value;
        if ((entry.node_class & VALUE_CLASSES) && !is_version(snapshot, node) &&
            node_value(snapshot, node, &value) == UAS_GOOD)
            entry.value = value.value;
        VECTOR_PUSH(&run->entries, entry);
    }
    if (run->entries.count)
        qsort(run->entries.items, run->entries.count, sizeof *run->entries.items, compare_entries);
    return UAS_GOOD;
}

static uas_status flush(export_run *run, size_t at_least)
{
    exporter *work = &run->work;
    uas_encoder *out = &work->xml.out;
    if (work->xml.replaced)
        export_warn(work, "a character that XML cannot hold is written as U+FFFD");
    work->xml.replaced = false;
    TRY(out->status);
    TRY(work->text.status);
    if (!work->is_survey && out->size < at_least)
        return UAS_GOOD;
    if (!work->is_survey)
        TRY(run->sink(run->sink_context, (const char *)out->data, out->size));
    uas_encoder_rewind(out, 0);
    return UAS_GOOD;
}

static uas_status write_nodes(export_run *run)
{
    exporter *work = &run->work;
    const size_t count = run->entries.count;
    for (size_t i = 0; i < count; i++) {
        work->current = &run->entries.items[i].id;
        uas_arena_reset(&work->scratch);
        TRY(export_node(work, &run->entries.items[i]));
        TRY(flush(run, FLUSH_SIZE));
        if (!work->is_survey && work->options.progress &&
            ((i + 1) % NODES_A_REPORT == 0 || i + 1 == count))
            work->options.progress(work->options.context, i + 1, count);
    }
    work->current = NULL;
    return UAS_GOOD;
}

/* The head */

static int compare_uris(uas_string a, uas_string b)
{
    const uas_node_id first = name_key(0, a), second = name_key(0, b);
    return uas_node_id_compare(&first, &second);
}

static int compare_namespaces(const void *a, const void *b)
{
    return compare_uris((*(export_namespace *const *)a)->uri, (*(export_namespace *const *)b)->uri);
}

static int compare_servers(const void *a, const void *b)
{
    return compare_uris((*(export_server *const *)a)->uri, (*(export_server *const *)b)->uri);
}

/* The exported namespace is the file's first, and the others follow by URI. */
static void write_namespaces(export_run *run)
{
    exporter *work = &run->work;
    if (work->index != 0)
        run->declared[run->declared_count++] = &work->namespaces[work->index];
    const size_t own = run->declared_count;
    for (size_t i = 1; i < work->namespace_count; i++) {
        if (i != work->index && work->namespaces[i].is_used)
            run->declared[run->declared_count++] = &work->namespaces[i];
    }
    if (run->declared_count == 0)
        return;
    qsort(run->declared + own, run->declared_count - own, sizeof *run->declared,
          compare_namespaces);
    xml_open(&work->xml, "NamespaceUris");
    for (size_t i = 0; i < run->declared_count; i++) {
        run->declared[i]->file_index = (uint16_t)(i + 1);
        xml_put_element(&work->xml, "Uri", run->declared[i]->uri);
    }
    xml_close(&work->xml, "NamespaceUris");
}

static uas_status write_servers(exporter *work)
{
    export_server **used = arena_array(&work->arena, work->server_count, sizeof *used);
    if (!used)
        return fail_no_memory();
    uint32_t count = 0;
    for (size_t i = 1; i < work->server_count; i++) {
        if (work->servers[i].is_used)
            used[count++] = &work->servers[i];
    }
    if (count == 0)
        return UAS_GOOD;
    qsort(used, count, sizeof *used, compare_servers);
    xml_open(&work->xml, "ServerUris");
    for (uint32_t i = 0; i < count; i++) {
        used[i]->file_index = i + 1;
        xml_put_element(&work->xml, "Uri", used[i]->uri);
    }
    xml_close(&work->xml, "ServerUris");
    return UAS_GOOD;
}

static void put_time(exporter *work, const char *name, uas_date_time time)
{
    const uas_scalar value = {UAS_TYPE_DATE_TIME, {.date_time = time}};
    if (time)
        xml_put_attribute(&work->xml, name, export_scalar_text(work, &value));
}

static void open_edition(exporter *work, const char *element, const model_edition *edition)
{
    xml_open(&work->xml, element);
    xml_put_attribute(&work->xml, "ModelUri", edition->uri);
    if (edition->xml_schema_uri.length)
        xml_put_attribute(&work->xml, "XmlSchemaUri", edition->xml_schema_uri);
    if (edition->version.length)
        xml_put_attribute(&work->xml, "Version", edition->version);
    put_time(work, "PublicationDate", edition->publication_date);
    if (edition->model_version.length)
        xml_put_attribute(&work->xml, "ModelVersion", edition->model_version);
}

/* Requires a model that the nodes use and that their own file, if they have one, did not. */
static void require_too(export_run *run, const export_namespace *used)
{
    exporter *work = &run->work;
    const uint16_t index = (uint16_t)(used - work->namespaces);
    if (index == work->index || (index != 0 && !used->is_required))
        return;
    for (size_t i = 0; i < run->model.required_count; i++) {
        if (uas_string_equal(run->model.required[i].uri, used->uri))
            return;
    }
    model_record record;
    if (!model_record_find(work->snapshot, used->uri, NULL, &record)) {
        if (modelled_node_count(work->snapshot, index) == 0)
            return;
        record = (model_record){.edition.uri = used->uri};
    }
    open_edition(work, "RequiredModel", &record.edition);
    xml_close(&work->xml, "RequiredModel");
}

static uas_status write_model(export_run *run)
{
    exporter *work = &run->work;
    const model_record *model = &run->model;
    const uas_scalar restrictions = {UAS_TYPE_UINT16, {.uint16 = model->access_restrictions}};
    xml_open(&work->xml, "Models");
    open_edition(work, "Model", &model->edition);
    if (model->access_restrictions)
        xml_put_attribute(&work->xml, "AccessRestrictions",
                          export_scalar_text(work, &restrictions));
    TRY(export_permissions(work, &model->role_permissions));
    require_too(run, &work->namespaces[0]);
    for (size_t i = 0; i < model->required_count; i++) {
        open_edition(work, "RequiredModel", &model->required[i]);
        xml_close(&work->xml, "RequiredModel");
    }
    for (size_t i = 0; i < run->declared_count; i++)
        require_too(run, run->declared[i]);
    xml_close(&work->xml, "Model");
    xml_close(&work->xml, "Models");
    return UAS_GOOD;
}

static void write_aliases(exporter *work)
{
    xml_open(&work->xml, "Aliases");
    for (uint64_t left = work->aliases; left; left &= left - 1) {
        const uas_node_id id = uas_numeric_id(0, (uint32_t)__builtin_ctzll(left));
        xml_open(&work->xml, "Alias");
        xml_put_attribute(&work->xml, "Alias", export_type_text(work, &id));
        xml_put_text(&work->xml, export_id_text(work, &id));
        xml_close(&work->xml, "Alias");
    }
    xml_close(&work->xml, "Aliases");
}

static uas_status write_head(export_run *run)
{
    exporter *work = &run->work;
    print_text(&work->xml.out, "<?xml version=\"1.0\" encoding=\"utf-8\"?>");
    xml_open(&work->xml, "UANodeSet");
    xml_put_attribute(&work->xml, "xmlns", uas_str(NODESET_SCHEMA_URI));
    xml_put_attribute(&work->xml, "xmlns:uax", uas_str(TYPES_SCHEMA_URI));
    xml_put_attribute(&work->xml, "xmlns:xsi",
                      uas_str("http://www.w3.org/2001/XMLSchema-instance"));
    put_time(work, "LastModified", run->model.last_modified);
    write_namespaces(run);
    TRY(write_servers(work));
    TRY(write_model(run));
    write_aliases(work);
    if (run->model.details.length) {
        xml_open(&work->xml, "Extensions");
        export_extensions(work, details_open(run->model.details));
        xml_close(&work->xml, "Extensions");
    }
    return flush(run, FLUSH_SIZE);
}

static uas_status write_document(export_run *run)
{
    exporter *work = &run->work;
    TRY(read_tables(run));
    TRY(collect_nodes(run));

    work->is_survey = true;
    TRY(write_nodes(run));
    TRY(export_permissions(work, &run->model.role_permissions));
    TRY(flush(run, 0));
    work->is_survey = false;

    TRY(write_head(run));
    TRY(write_nodes(run));
    xml_close(&work->xml, "UANodeSet");
    print_text(&work->xml.out, "\n");
    return flush(run, 0);
}

uas_status uas_export(const uas_snapshot *snapshot, uas_string namespace_uri,
                      const uas_export_options *options, uas_export_sink *sink, void *sink_context)
{
    const uas_snapshot unbound = snapshot_without_caller(snapshot);
    export_run run = {.work.snapshot = &unbound, .sink = sink, .sink_context = sink_context};
    exporter *work = &run.work;
    TRY(options_load(&work->options, sizeof work->options, options));
    TRY(uas_namespace_index(snapshot, namespace_uri, &work->index));
    layout_resolver_init(&work->layouts, snapshot_types(&unbound), &work->arena);
    work->xml_names = (xml_name_table){describe_in_space, &unbound, .arena = &work->arena};

    const uas_status status = write_document(&run);
    free(run.entries.items);
    xml_name_table_free(&work->xml_names);
    uas_encoder_free(&work->xml.out);
    uas_encoder_free(&work->text);
    uas_encoder_free(&work->references);
    uas_arena_free(&work->arena);
    uas_arena_free(&work->scratch);
    return status;
}
