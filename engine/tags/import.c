/* An import from end to end: its stages, its one commit, and what it reports. */
#include "engine/tags/import.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "engine/types/options.h"

enum {
    LARGEST_LIST = 1 << 30,
    MOST_ATTEMPTS = 8
};

bool import_accepts(import *job, uint32_t row, column which, uas_status status)
{
    if (!status)
        return true;
    const char *text = scratch_copy(&job->memory, uas_last_error(), strlen(uas_last_error()) + 1);
    if (text)
        PUSH(&job->memory, &job->refusals,
             (refusal){text, row, (uint32_t)job->refusals.count, which});
    return false;
}

void import_warn(const import *job, const char *format, ...)
{
    char text[1024];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    if (job->options.warning)
        job->options.warning(job->options.context, text);
}

static void print_path(uas_encoder *out, const import *job, const folder *parent, uas_string name)
{
    if (parent && parent->depth > job->top->depth) {
        print_path(out, job, parent->parent, parent->name);
        print_text(out, "/");
    }
    if (parent)
        uas_print_path_step(out, &(uas_qualified_name){.name = name}, false);
    else
        print_string(out, name);
}

static void report_changes(const import *job)
{
    uas_encoder path = {0};
    for (size_t i = 0; job->options.step && i < job->changes.count; i++) {
        const change *next = &job->changes.items[i];
        uas_encoder_rewind(&path, 0);
        if (next->row || !next->parent) /* the folders down to the top have no path from there */
            print_path(&path, job, next->parent, *next->name);
        const uas_tag_step step = {
            *next->id,    uas_encoder_text(&path), "", next->detail, next->row,
            next->action, next->is_folder};
        job->options.step(job->options.context, &step);
    }
    uas_encoder_free(&path);
}

static int compare_refusals(const void *one, const void *other)
{
    const refusal *a = one;
    const refusal *b = other;
    if (a->row != b->row)
        return a->row < b->row ? -1 : 1;
    return a->order < b->order ? -1 : a->order > b->order;
}

static short_text heading_of(const import *job, const refusal *fault)
{
    return excerpt(fault->column == NO_COLUMN ? uas_str("") : job->headings[fault->column]);
}

static uas_status report_refusals(import *job, uas_status status)
{
    const refusal *all = job->refusals.items;
    qsort(job->refusals.items, job->refusals.count, sizeof *all, compare_refusals);
    for (size_t i = 0; job->options.step && i < job->refusals.count; i++) {
        const short_text heading = heading_of(job, &all[i]);
        job->options.step(job->options.context, &(uas_tag_step){.path = "",
                                                                .column = heading.text,
                                                                .detail = all[i].text,
                                                                .row = all[i].row,
                                                                .action = UAS_LOAD_REFUSE});
    }
    return fail(status, "nothing was imported, for %zu fault%s; in row %u%s%s: %s",
                job->refusals.count, job->refusals.count == 1 ? "" : "s", all->row,
                all->column == NO_COLUMN ? "" : ", column ", heading_of(job, all).text, all->text);
}

/* Blames the row whose step an item belongs to, once. */
static void note_failure(void *context, const uas_batch_failure *failure)
{
    import *job = context;
    size_t low = 0;
    for (size_t high = failure->item == SIZE_MAX ? 0 : job->changes.count; low < high;) {
        const size_t middle = (low + high) / 2;
        if (job->changes.items[middle].first_item <= failure->item)
            low = middle + 1;
        else
            high = middle;
    }
    const uint32_t row = low ? job->changes.items[low - 1].row : 0;
    const char *cure = "";
    if (row && failure->status == UAS_BAD_NODE_ID_EXISTS)
        cure = job->changes.items[low - 1].is_folder ? "; give the folder another name"
                                                     : "; give this row a NodeId of its own";
    if (!row || !job->refusals.count || job->refusals.items[job->refusals.count - 1].row != row)
        import_accepts(job, row, NO_COLUMN, fail(failure->status, "%s%s", failure->message, cure));
}

static uas_status plan(import *job)
{
    TRY(find_top_folder(job));
    TRY(find_header(job));
    if (!job->refusals.count) {
        TRY(read_rows(job));
        TRY(match_tags(job));
    }
    map_free(&job->places); /* the batch can use the memory */
    if (!job->refusals.count)
        TRY(stage_changes(job));
    TRY(scratch_status(&job->memory));
    return job->refusals.count ? UAS_BAD_INVALID_ARGUMENT : UAS_GOOD;
}

/* Whether the commit may have failed only because another came between the snapshot and it. */
static bool has_lost_race(uas_space *space, uint64_t seen, uas_status status)
{
    uas_snapshot *snapshot = NULL;
    if (status == UAS_BAD_OUT_OF_MEMORY || status == UAS_BAD_USER_ACCESS_DENIED ||
        status == UAS_BAD_TIMEOUT || status == UAS_UNCERTAIN ||
        uas_snapshot_begin(space, &snapshot))
        return false;
    const bool has_moved = uas_snapshot_commit(snapshot) != seen;
    uas_snapshot_end(snapshot);
    return has_moved;
}

/* Clears `*may_retry` unless another attempt is worth making. */
static uas_status attempt(import *job, uas_space *space, bool *may_retry)
{
    const bool is_last = !*may_retry;
    *may_retry = false;
    TRY(uas_batch_new(space, &job->batch));
    uas_batch_set_caller(job->batch, job->options.caller);
    TRY(uas_snapshot_begin(space, &job->snapshot));
    job->seen = uas_snapshot_commit(job->snapshot);
    uas_status status = plan(job);
    uas_snapshot_end(job->snapshot);
    if (status || !job->changes.count)
        return status;

    status = job->options.dry_run ? uas_batch_check(job->batch, note_failure, job)
                                  : uas_batch_commit(job->batch, &job->result.commit);
    *may_retry = status && !is_last && has_lost_race(space, job->seen, status);
    if (status && !*may_retry && !job->options.dry_run && status != UAS_BAD_OUT_OF_MEMORY &&
        uas_batch_failed_item(job->batch) != SIZE_MAX)
        (void)uas_batch_check(job->batch, note_failure, job);
    return status;
}

static void free_job(import *job)
{
    uas_batch_free(job->batch);
    free(job->tags.items);
    free(job->changes.items);
    map_free(&job->places);
    uas_arena_free(&job->arena);
}

static uas_status import_text(uas_space *space, uas_string text, uas_import_options options,
                              uas_import_result *result)
{
    uas_status status = UAS_GOOD;
    bool may_retry = true;
    for (int i = 1; may_retry; i++) {
        struct import job = {.options = options, .text = text};
        job.memory.arena = &job.arena;
        may_retry = i < MOST_ATTEMPTS;
        status = attempt(&job, space, &may_retry);
        if (!status) {
            *result = job.result;
            if (!options.only_refusals)
                report_changes(&job);
        } else if (!may_retry && job.refusals.count && !job.memory.failed) {
            status = report_refusals(&job, status);
        }
        free_job(&job);
        options.warning = NULL;
    }
    return status;
}

uas_status uas_import_tags(uas_space *space, uas_string csv, const uas_import_options *given,
                           uas_import_result *result)
{
    uas_import_options options;
    uas_import_result counts = {0};
    TRY(options_load(&options, sizeof options, given));
    if (result && result->struct_size < sizeof result->struct_size)
        return fail(UAS_BAD_INVALID_ARGUMENT, "set the struct's `struct_size` to its sizeof");
    if (options.decimal_mark && options.decimal_mark != '.' && options.decimal_mark != ',')
        return fail(UAS_BAD_INVALID_ARGUMENT, "the decimal mark is a point or a comma");
    if (csv.length > LARGEST_LIST)
        return fail(UAS_BAD_ENCODING_LIMITS_EXCEEDED, "a tag list has at most 1 GiB");

    uas_arena arena = {0};
    uas_string text;
    bool is_guess = false;
    uas_status status =
        csv_decode(csv.length ? csv : uas_str(""), options.encoding, &arena, &text, &is_guess);
    if (!status && is_guess && options.warning)
        options.warning(options.context, "the file is not in UTF-8, so it is read as Windows-1252; "
                                         "if names look wrong, give its encoding");
    if (!status)
        status = import_text(space, text, options, &counts);
    uas_arena_free(&arena);
    if (result) {
        counts.struct_size = result->struct_size;
        memcpy(result, &counts,
               counts.struct_size < sizeof counts ? counts.struct_size : sizeof counts);
    }
    return status;
}
