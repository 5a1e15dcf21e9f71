/* What a load tells its caller once the outcome is known. */
#include <stdlib.h>

#include <uaspace/text.h>

#include "engine/nodeset/load.h"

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
    uas_string old_version = uas_str("");
    for (size_t i = 0; i < file->doc.namespace_count; i++) {
        const plan_namespace *space = &file->plan.namespaces[i];
        if (!uas_string_equal(file->doc.namespaces[i].uri, edition->uri))
            continue;
        info.nodes += file->doc.namespaces[i].node_count;
        info.was_present |= space->is_held;
        if (space->had_edition) {
            old_version = edition_version(&space->old_edition);
            info.is_newer = edition_is_newer(edition, &space->old_edition);
        }
    }
    const model_upgrade *upgrade = upgrade_of(job, edition->uri);
    if (upgrade) {
        info.was_upgraded = upgrade->has_changes;
        info.was_present = !upgrade->has_changes;
    }
    uas_arena arena = {0};
    info.old_version = uas_arena_copy(&arena, old_version.data, old_version.length);
    if (!info.was_present || !info.is_required)
        model_visit(edition, model_name_of_path(file->name), info, job->options.model,
                    job->options.context);
    uas_arena_free(&arena);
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

void load_report(const load *job, uas_status status)
{
    const succession *done = &job->plan.succession;
    if (status == UAS_GOOD && job->options.warning)
        report_warnings(job);
    if (status == UAS_GOOD && job->options.model)
        report_models(job);
    const size_t count = status == UAS_GOOD ? done->steps.count : done->refusal_count;
    for (size_t i = 0; i < count && job->options.step; i++)
        job->options.step(job->options.context, &done->steps.items[i]);
}
