/* The public calls of loading, and the commit. No callback but progress runs before the outcome is
 * known, so a load that is planned again reports nothing twice. */
#include "engine/nodeset/load.h"

#include <stdlib.h>

#include <uaspace/text.h>

#include "engine/layers.h"
#include "engine/model/access/own_metadata.h"
#include "engine/types/options.h"

extern const char namespace_zero_xml[];
extern const size_t namespace_zero_xml_size;

enum {
    MAX_ATTEMPTS = 100
};

static void end_snapshot(load *job)
{
    uas_snapshot_end(job->plan.snapshot);
    job->plan.snapshot = NULL;
}

static void drop_plan(load *job)
{
    load_plan *plan = &job->plan;
    end_snapshot(job);
    uas_batch_free(plan->batch);
    id_map_free(&plan->nodes);
    id_map_free(&plan->templates);
    id_map_free(&plan->type_names);
    id_map_free(&plan->standard_names);
    id_map_free(&plan->records);
    xml_name_table_free(&plan->xml_names);
    uas_arena_free(&plan->arena);
    uas_arena_free(&plan->scratch);
    *plan = (load_plan){0};
    for (load_file *file = job->files; file; file = file->next)
        file->plan = (file_plan){0};
}

void load_free(load *job)
{
    drop_plan(job);
    for (load_file *file = job->files; file; file = file->next) {
        document_free(&file->doc);
        free(file->message);
    }
    catalog_free(&job->models);
    id_map_free(&job->demands);
    uas_arena_free(&job->arena);
}

uas_status load_prepare(load *job)
{
    load_plan *plan = &job->plan;
    drop_plan(job);
    TRY(uas_batch_new(job->space, &plan->batch));
    plan->batch->lenient = !job->options.strict;
    plan->batch->merges_references = true;
    plan->batch->privileged = job->is_standard;
    uas_batch_set_caller(plan->batch, job->options.caller);
    TRY(uas_snapshot_begin(job->space, &plan->snapshot));
    plan->commit_seen = uas_snapshot_commit(plan->snapshot);
    TRY(load_gather(job));
    TRY(plan_nodes(job));
    TRY(plan_definitions(job));
    TRY(plan_operations(job));
    TRY(plan_records(job));
    if (job->is_standard)
        TRY(own_metadata_add(plan->batch, uas_namespace_uri(plan->snapshot, 1)));
    end_snapshot(job);
    return UAS_GOOD;
}

/* Committing */

/* The file whose lines include `item`, or NULL. */
static const load_file *file_of_item(const load *job, size_t item)
{
    const load_file *file = job->plan.files;
    while (file && item - file->plan.first_item > file->doc.line_count)
        file = file->plan.next;
    return file;
}

static bool has_moved_on(const load *job)
{
    uas_snapshot *snapshot = NULL;
    const bool moved = uas_snapshot_begin(job->space, &snapshot) == UAS_GOOD &&
                       uas_snapshot_commit(snapshot) != job->plan.commit_seen;
    uas_snapshot_end(snapshot);
    return moved;
}

static uas_status commit_load(load *job, uint64_t *number)
{
    for (unsigned attempt = 1;; attempt++) {
        TRY(load_prepare(job));
        if (!job->plan.has_changes)
            return UAS_GOOD;
        const uas_status status = uas_batch_commit(job->plan.batch, number);
        if (status == UAS_GOOD)
            return UAS_GOOD;
        /* Another commit took one of our indexes, or loaded one of our models. */
        const bool lost_race = status == UAS_BAD_REQUEST_INTERRUPTED ||
                               (status == UAS_BAD_NODE_ID_EXISTS && has_moved_on(job));
        if (lost_race && attempt < MAX_ATTEMPTS)
            continue;
        const size_t item = uas_batch_failed_item(job->plan.batch);
        const load_file *file = file_of_item(job, item);
        return file ? document_locate(&file->doc, (uint32_t)item - file->plan.first_item, status)
                    : status;
    }
}

/* Reporting */

typedef struct located_warning {
    size_t item;
    size_t order;
    const char *text;
} located_warning;

static void collect(uas_encoder *list, size_t item, size_t order, const char *text)
{
    const located_warning warning = {item, order, text};
    uas_encode_bytes(list, &warning, sizeof warning);
}

static int compare_warnings(const void *first, const void *second)
{
    const located_warning *a = first, *b = second;
    if (a->item != b->item)
        return a->item < b->item ? -1 : 1;
    return (a->order > b->order) - (a->order < b->order);
}

/* By file and line. Short of memory, the load still stands, and says what it can. */
static void report_warnings(const load *job)
{
    uas_encoder list = {0}, line = {0};
    size_t order = SIZE_MAX / 2;
    for (const load_file *file = job->plan.files; file; file = file->plan.next) {
        const file_warning *lists[] = {
            file->plan.warnings, file->plan.nodes || !file->doc.nodes ? file->doc.warnings : NULL};
        for (size_t i = 0; i < 2; i++) {
            for (const file_warning *warning = lists[i]; warning; warning = warning->next)
                collect(&list, file->plan.first_item + warning->line, order--, warning->text);
        }
    }
    order = SIZE_MAX / 2;
    for (const batch_warning *warning = job->plan.batch->warnings; warning; warning = warning->next)
        collect(&list, warning->item, ++order, warning->text);

    located_warning *warnings = (located_warning *)(void *)list.data;
    const size_t count = list.size / sizeof *warnings;
    if (count)
        qsort(warnings, count, sizeof *warnings, compare_warnings);
    for (size_t i = 0; i < count; i++) {
        const load_file *file = file_of_item(job, warnings[i].item);
        uas_encoder_rewind(&line, 0);
        if (file)
            uas_print(&line, "%s:%zu: ", file->name, warnings[i].item - file->plan.first_item);
        uas_print(&line, "%s", warnings[i].text);
        job->options.warning(job->options.context, uas_encoder_text(&line));
    }
    if (list.status != UAS_GOOD)
        job->options.warning(job->options.context, "there are more warnings than memory holds");
    uas_encoder_free(&list);
    uas_encoder_free(&line);
}

static void report_model(const load *job, const load_file *file, const model_edition *edition)
{
    uas_nodeset_info info = {
        .file = file->name, .was_present = !file->plan.nodes, .is_required = file->is_required};
    for (size_t i = 0; i < file->doc.namespace_count; i++) {
        if (uas_string_equal(file->doc.namespaces[i].uri, edition->uri)) {
            info.nodes += file->doc.namespaces[i].node_count;
            info.was_present |= file->plan.namespaces[i].is_held;
        }
    }
    if (!info.was_present || !info.is_required)
        model_visit(edition, model_name_of_path(file->name), info, job->options.model,
                    job->options.context);
}

static void report_models(const load *job)
{
    for (const load_file *file = job->plan.files; file; file = file->plan.next) {
        const document *doc = &file->doc;
        for (const file_model *model = doc->models; model; model = model->next) {
            if (!model->is_listed)
                report_model(job, file, &model->edition);
        }
        for (size_t i = 0; i < doc->namespace_count; i++) {
            if (doc->namespaces[i].node_count && !document_model(doc, doc->namespaces[i].uri))
                report_model(job, file, &(model_edition){.uri = doc->namespaces[i].uri});
        }
    }
}

/* The calls */

static uas_status begin(load *job, uas_space *space, const uas_load_options *options)
{
    *job = (load){.space = space};
    TRY(options_load(&job->options, sizeof job->options, options));
    job->models.search_path = job->options.search_path;
    return UAS_GOOD;
}

static uas_status finish(load *job, uas_status status, uint64_t *commit)
{
    uint64_t number = 0;
    if (status == UAS_GOOD)
        status = commit_load(job, &number);
    if (status == UAS_GOOD && job->options.warning)
        report_warnings(job);
    if (status == UAS_GOOD && job->options.model)
        report_models(job);
    if (commit)
        *commit = status == UAS_GOOD ? number : 0;
    load_free(job);
    return status;
}

uas_status uas_load(uas_space *space, const char *const *sources, size_t count,
                    const uas_load_options *options, uint64_t *commit)
{
    load job;
    uas_status status = begin(&job, space, options);
    for (size_t i = 0; i < count && status == UAS_GOOD; i++)
        status = load_add_source(&job, sources[i]);
    return finish(&job, status, commit);
}

uas_status uas_load_xml(uas_space *space, const char *name, uas_string xml,
                        const uas_load_options *options, uint64_t *commit)
{
    load job;
    uas_status status = begin(&job, space, options);
    if (status == UAS_GOOD)
        status = load_add_file(&job, name ? name : "NodeSet", xml.data ? xml : uas_str(""), false);
    return finish(&job, status, commit);
}

uas_status nodeset_load_standard(uas_space *space)
{
    load job = {.space = space, .is_standard = true};
    const uas_string xml = {namespace_zero_xml, namespace_zero_xml_size};
    return finish(&job, load_add_file(&job, "Opc.Ua.NodeSet2.xml", xml, false), NULL);
}
