/* Which edition of each model a space has after a load. A model's record changes only along with
 * its nodes, and a file that adds nodes to a model leaves the edition as it is. */
#include <stdio.h>

#include <uaspace/text.h>

#include "engine/nodeset/load.h"
#include "engine/nodeset/schema.h"
#include "engine/store/query.h"

bool edition_present(const load *job, const load_file *until, uas_string uri,
                     model_edition *edition)
{
    const model_upgrade *upgrade = upgrade_of(job, uri);
    if (upgrade && !until) {
        *edition = upgrade->edition;
        return true;
    }
    model_record record;
    const bool is_recorded = model_record_find(job->plan.snapshot, uri, NULL, &record);
    if (is_recorded)
        *edition = record.edition;
    if (is_recorded && record.node_count)
        return true;
    for (const load_file *file = job->plan.files; file != until; file = file->plan.next) {
        const file_model *model = document_model(&file->doc, uri);
        if (model && (file->doc.node_count || !is_recorded)) {
            *edition = model->edition;
            return true;
        }
    }
    return is_recorded;
}

bool is_new_and_empty(const load *job, const load_file *file, uas_string uri)
{
    model_edition present;
    return !edition_present(job, file, uri, &present) && !load_has_nodes_of(job, uri);
}

/* Warnings */

short_text edition_text(const model_edition *edition)
{
    char date[40];
    uas_encoder out = uas_encoder_over(date, sizeof date);
    const uas_scalar time = {UAS_TYPE_DATE_TIME, {.date_time = edition->publication_date}};
    uas_print_scalar(&out, NULL, &time);
    const uas_string version = edition_version(edition);
    short_text result;
    snprintf(result.text, sizeof result.text, "%.100s%s%.10s",
             version.length ? excerpt(version).text : "no version",
             edition->publication_date ? " of " : "",
             edition->publication_date ? uas_encoder_text(&out) : "");
    return result;
}

static const char *advice(const load *job, const model_edition *given, const model_edition *present)
{
    return edition_is_newer(given, present) && !job->options.upgrade &&
                   !text_is(given->uri, STANDARD_URI)
               ? ". To change over to it, use load --upgrade"
               : "";
}

static uas_status check_model(load *job, load_file *file, const file_model *model)
{
    model_edition present;
    if (!edition_present(job, file, model->edition.uri, &present) ||
        (!edition_is_newer(&model->edition, &present) &&
         !edition_is_newer(&present, &model->edition)))
        return UAS_GOOD;
    if (file->doc.node_count && !load_had_nodes_of(job, file, present.uri))
        return UAS_GOOD; /* the record of a model without nodes gives way */
    return load_warn(job, file, model->line, UAS_BAD_INVALID_STATE,
                     "%s is loaded already, as %s, which stays; this file has %s%s",
                     excerpt(present.uri).text, edition_text(&present).text,
                     edition_text(&model->edition).text, advice(job, &model->edition, &present));
}

static uas_status check_requirement(load *job, load_file *file, const requirement *required)
{
    const model_edition *wanted = required->edition;
    model_edition present;
    if (!edition_present(job, NULL, wanted->uri, &present)) {
        if (!required->is_listed || load_has_nodes_of(job, wanted->uri))
            return UAS_GOOD;
        return load_warn(job, file, required->line, UAS_BAD_NOT_FOUND,
                         "the Model %s has no nodes in this file, and no other file has it; it is "
                         "ignored",
                         excerpt(wanted->uri).text);
    }
    if (!edition_is_newer(wanted, &present))
        return UAS_GOOD;
    return load_warn(job, file, required->line, UAS_BAD_INVALID_STATE,
                     "version %s of %s is required, which is newer than the %s that is present",
                     edition_text(wanted).text, excerpt(wanted->uri).text,
                     edition_text(&present).text);
}

uas_status check_editions(load *job, load_file *file)
{
    for (const file_model *model = file->doc.models; model; model = model->next) {
        if (!model->is_listed && !upgrade_of(job, model->edition.uri))
            TRY(check_model(job, file, model));
    }
    for (requirement next = {0}; file->plan.nodes && next_requirement(&file->doc, &next);)
        TRY(check_requirement(job, file, &next));
    return UAS_GOOD;
}

/* Records */

/* An entry of `plan.records`: what the load makes of one model. */
typedef struct planned_record {
    uas_node_id key;
    model_record record;
    uint32_t item;
    struct planned_record *next;
} planned_record;

static uas_status record_for(load *job, uas_string uri, planned_record **list,
                             planned_record **found)
{
    planned_record fresh = {.key = name_key(0, uri), .next = *list};
    if ((*found = id_map_find(&job->plan.records, &fresh.key)))
        return UAS_GOOD;
    if (!model_record_find(job->plan.snapshot, uri, &job->plan.arena, &fresh.record) ||
        fresh.record.node_count == 0 || upgrade_of(job, uri))
        fresh.record = (model_record){.edition.uri = uri};
    if (!(*found = uas_arena_copy(&job->plan.arena, &fresh, sizeof fresh)))
        return fail_no_memory();
    *list = *found;
    return id_map_add(&job->plan.records, &(*found)->key);
}

/* Export goes by these to tell which of two models builds on the other. */
static uas_status add_namespaces_used(load *job, const document *doc, model_record *record)
{
    const model_record old = *record;
    uas_encoder out = {0};
    size_t count = old.namespaces_used.count;
    uas_encode_bytes(&out, old.namespaces_used.as.data, old.namespaces_used.size);
    for (size_t i = 0; i < doc->namespace_count; i++) {
        if (doc->namespaces[i].is_used && !model_uses(&old, doc->namespaces[i].uri)) {
            uas_encode_string(&out, doc->namespaces[i].uri);
            count++;
        }
    }
    return encoder_finish_array(&out, UAS_TYPE_STRING, count, &job->plan.arena,
                                &record->namespaces_used);
}

static uas_status add_to_record(load *job, const load_file *file, uas_string uri, size_t node_count,
                                planned_record **list)
{
    const document *doc = &file->doc;
    const file_model *model = document_model(doc, uri);
    planned_record *planned = NULL;
    TRY(record_for(job, uri, list, &planned));
    model_record *record = &planned->record;
    planned->item = file->plan.first_item + (model ? model->line : 1);
    if (!record->is_declared && (model || record->node_count == 0)) {
        record->last_modified = doc->last_modified;
        record->details = doc->details;
    }
    if (model && !record->is_declared) {
        record->is_declared = true;
        record->edition = model->edition;
        record->required = model->required;
        record->required_count = model->required_count;
    }
    if (model && model->access_restrictions)
        record->access_restrictions = model->access_restrictions;
    if (model && model->permissions.entries)
        TRY(encode_permissions(file, &model->permissions, &job->plan.arena,
                               &record->role_permissions));
    record->node_count += node_count;
    return add_namespaces_used(job, doc, record);
}

static uas_status add_file_to_records(load *job, const load_file *file, planned_record **list)
{
    const document *doc = &file->doc;
    for (size_t i = 0; i < doc->namespace_count; i++) {
        const file_namespace *own = &doc->namespaces[i];
        const bool is_standard = file->plan.namespaces[i].index == 0;
        if (own->node_count && !file->plan.namespaces[i].is_held &&
            (job->is_standard || !is_standard))
            TRY(add_to_record(job, file, own->uri, own->node_count, list));
    }
    for (const file_model *model = doc->models; model && !doc->node_count; model = model->next) {
        uint16_t index = 0;
        if (!is_new_and_empty(job, file, model->edition.uri))
            continue;
        TRY(uas_batch_add_namespace(job->plan.batch, model->edition.uri, &index));
        TRY(add_to_record(job, file, model->edition.uri, 0, list));
    }
    return UAS_GOOD;
}

uas_status plan_records(load *job)
{
    planned_record *list = NULL;
    for (const load_file *file = job->plan.files; file; file = file->plan.next) {
        if (file->plan.nodes)
            TRY(add_file_to_records(job, file, &list));
    }
    for (; list; list = list->next) {
        op *set = op_list_push(&job->plan.batch->list, OP_SET_META, list->item);
        if (!set)
            return fail_no_memory();
        TRY(model_record_encode(&list->record, &job->plan.arena, &set->as.meta.key,
                                &set->as.meta.value));
    }
    return UAS_GOOD;
}
