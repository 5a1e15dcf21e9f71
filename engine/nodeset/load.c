/* The public calls of loading, and the commit. No callback but progress runs before the outcome is
 * known, so a load that is planned again reports nothing twice. */
#include "engine/nodeset/load.h"

#include <stdlib.h>

#include "engine/layers.h"
#include "engine/model/access/own_metadata.h"
#include "engine/nodeset/contents.h"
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
    succession_free(&plan->succession);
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
    TRY(plan_contents(job));
    TRY(plan_records(job));
    TRY(plan_upgrades(job));
    if (job->is_standard)
        TRY(own_metadata_add(plan->batch, uas_namespace_uri(plan->snapshot, 1)));
    end_snapshot(job);
    return UAS_GOOD;
}

/* Committing */

load_file *file_of_item(const load *job, size_t item)
{
    load_file *file = job->plan.files;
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

/* Whether another commit took one of our indexes, or changed what the plan relies on. */
static bool has_lost_race(const load *job, uas_status status)
{
    const bool misses_something =
        status == UAS_BAD_NOT_FOUND || status == UAS_BAD_NODE_ID_UNKNOWN ||
        status == UAS_BAD_SOURCE_NODE_ID_INVALID || status == UAS_BAD_TARGET_NODE_ID_INVALID;
    return status == UAS_BAD_REQUEST_INTERRUPTED ||
           ((status == UAS_BAD_NODE_ID_EXISTS || (misses_something && job->plan.upgrades)) &&
            has_moved_on(job));
}

static uas_status locate(const load *job, size_t item, uas_status status)
{
    const load_file *file = file_of_item(job, item);
    return file ? document_locate(&file->doc, (uint32_t)item - file->plan.first_item, status)
                : status;
}

typedef struct trial_notes {
    load *job;
    size_t first_item;
    bool has_failure;
} trial_notes;

static void note_failure(void *context, const uas_batch_failure *failure)
{
    trial_notes *notes = context;
    succession *outcome = &notes->job->plan.succession;
    if (!notes->has_failure)
        notes->first_item = failure->item;
    notes->has_failure = true;
    if (failure->item == SIZE_MAX && outcome->refusal_count)
        return; /* it only sums those up */
    locate(notes->job, failure->item, fail(failure->status, "%s", failure->message));
    succession_refuse(outcome, NULL, 0, "%s", uas_last_error());
}

/* Tries the commit, and notes all that stands in its way. */
static uas_status try_batch(load *job)
{
    trial_notes notes = {job, SIZE_MAX, false};
    const uas_batch *batch = job->plan.batch;
    const uas_status status = uas_batch_check(job->plan.batch, note_failure, &notes);
    if (status != UAS_GOOD)
        return locate(job, notes.first_item, status);
    /* The batch of an upgrade is lenient in any case. */
    const batch_warning *first = job->options.strict ? batch->warnings : NULL;
    return first ? locate(job, first->item, fail(first->status, "%s", first->text)) : UAS_GOOD;
}

static uas_status commit_batch(load *job, uint64_t *number)
{
    const load_plan *plan = &job->plan;
    if (job->options.dry_run)
        return try_batch(job);
    if (plan->upgrades && job->options.strict)
        TRY(try_batch(job));
    const uas_status status = uas_batch_commit(plan->batch, number);
    const size_t item = uas_batch_failed_item(plan->batch);
    if (status == UAS_GOOD)
        return UAS_GOOD;
    if (!plan->upgrades || !job->options.step || item == SIZE_MAX)
        return locate(job, item, status);
    const uas_status tried = try_batch(job);
    return tried != UAS_GOOD ? tried
                             : fail(UAS_BAD_REQUEST_INTERRUPTED, "the space keeps changing");
}

static uas_status commit_load(load *job, uint64_t *number)
{
    for (unsigned attempt = 1;; attempt++) {
        TRY(load_prepare(job));
        if (!job->plan.has_changes)
            return UAS_GOOD;
        const uas_status status = commit_batch(job, number);
        if (status == UAS_GOOD || attempt == MAX_ATTEMPTS || !has_lost_race(job, status))
            return status;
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
    load_report(job, status);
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
