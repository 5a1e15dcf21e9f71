/* Fits the files to the space: their order, their namespace and server indexes, and which of their
 * nodes are new. A model is held, and left alone, if the space or an earlier file has it. */
#include <stdio.h>

#include "engine/model/access/own_metadata.h"
#include "engine/nodeset/load.h"
#include "engine/store/query.h"

uas_status load_warn(load *job, load_file *file, uint32_t line, uas_status status,
                     const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    const bool noted =
        warning_push(&file->plan.warnings, &job->plan.arena, line, format, arguments);
    va_end(arguments);
    if (!noted)
        return fail_no_memory();
    if (job->options.strict)
        return fail(status, "%s:%u: %s", file->name, line, file->plan.warnings->text);
    return UAS_GOOD;
}

uas_status load_excuse(load *job, load_file *file, uint32_t line, uas_status status,
                       const char *outcome)
{
    if (!is_excusable(status) || job->options.strict)
        return status;
    const char *cause = document_cause(&file->doc, &line);
    return load_warn(job, file, line, status, "%s; %s", cause, outcome);
}

/* Order */

static void place_file(load *job, load_file *file, load_file ***end)
{
    if (!file || file->plan.is_ordered)
        return;
    file->plan.is_ordered = true;
    for (requirement next = {0}; next_requirement(&file->doc, &next);)
        place_file(job, load_provider(job, next.edition->uri), end);
    for (size_t i = 1; i < file->doc.namespace_count; i++) {
        if (file->doc.namespaces[i].is_used && file->doc.namespaces[i].node_count == 0)
            place_file(job, load_provider(job, file->doc.namespaces[i].uri), end);
    }
    **end = file;
    *end = &file->plan.next;
}

/* Indexes */

typedef struct standard_name {
    uas_node_id key;
    uas_node_id id;
    const load_file *warned;
} standard_name;

static uas_status find_standard_name(load *job, uas_string name, standard_name **found)
{
    standard_name entry = {.key = name_key(0, name)};
    if ((*found = id_map_find(&job->plan.standard_names, &entry.key)))
        return UAS_GOOD;
    char qualified[sizeof(short_text) + 2];
    snprintf(qualified, sizeof qualified, "0:%s", excerpt(name).text);
    uas_handle type = 0;
    if (uas_resolve_type(job->plan.snapshot, uas_str(qualified), 0, &type) == UAS_GOOD)
        entry.id = uas_node_id_of(job->plan.snapshot, type);
    TRY(uas_arena_keep_node_id(&job->plan.arena, &entry.key));
    TRY(uas_arena_keep_node_id(&job->plan.arena, &entry.id));
    if (!(*found = uas_arena_copy(&job->plan.arena, &entry, sizeof entry)))
        return fail_no_memory();
    return id_map_add(&job->plan.standard_names, &(*found)->key);
}

uas_status load_standard_name(load *job, load_file *file, uint32_t line, uas_string name,
                              uas_node_id *id)
{
    standard_name *entry = NULL;
    TRY(find_standard_name(job, name, &entry));
    *id = entry->id;
    if (uas_node_id_is_null(id))
        return fail_at(&file->doc, line,
                       "\"%s\" is neither a NodeId, nor an alias, nor the name of a standard type",
                       excerpt(name).text);
    if (entry->warned == file)
        return UAS_GOOD;
    entry->warned = file;
    return load_warn(job, file, line, UAS_BAD_DECODING_ERROR,
                     "%s is not declared in <Aliases>; it stands for the standard type %s",
                     excerpt(name).text, id_text(id).text);
}

static uas_status resolve_undeclared(load *job, load_file *file)
{
    const document *doc = &file->doc;
    uint32_t number = doc->undeclared_count;
    for (const file_alias *alias = doc->undeclared; alias; alias = alias->next) {
        uas_node_id *id = &file->plan.undeclared[--number];
        if (alias->id.id.kind != ID_UNDECLARED && alias->id.server_index == 0)
            *id = map_id(file, &alias->id.id); /* it was declared after its first use */
        else
            TRY(load_excuse(job, file, alias->line,
                            load_standard_name(job, file, alias->line, alias->key.as.string, id),
                            "each Attribute and Reference that names it is left out"));
    }
    return UAS_GOOD;
}

static uas_status map_indexes(load *job, load_file *file)
{
    const document *doc = &file->doc;
    file_plan *plan = &file->plan;
    uas_arena *arena = &job->plan.arena;
    plan->namespaces = arena_array(arena, doc->namespace_count, sizeof *plan->namespaces);
    plan->servers = arena_array(arena, doc->server_count + 1, sizeof *plan->servers);
    plan->undeclared = arena_array(arena, doc->undeclared_count, sizeof *plan->undeclared);
    if (!plan->namespaces || !plan->servers || !plan->undeclared)
        return fail_no_memory();
    uas_batch *batch = job->plan.batch;
    for (size_t i = 1; i < doc->namespace_count; i++) {
        const uas_string uri = doc->namespaces[i].uri;
        if (uri.length)
            TRY(document_locate(doc, 1,
                                uas_batch_add_namespace(batch, uri, &plan->namespaces[i].index)));
    }
    for (size_t i = 0; i < doc->server_count; i++) {
        if (doc->servers[i].length)
            TRY(document_locate(
                doc, 1, uas_batch_add_server(batch, doc->servers[i], &plan->servers[i + 1])));
    }
    return resolve_undeclared(job, file);
}

uas_status map_expanded_id(load *job, const load_file *file, uas_expanded_node_id *id)
{
    id->server_index = file->plan.servers[id->server_index];
    if (id->namespace_uri.length == 0) {
        id->id = map_id(file, &id->id);
    } else if (id->server_index == 0) {
        TRY(uas_batch_add_namespace(job->plan.batch, id->namespace_uri, &id->id.namespace_index));
        id->namespace_uri = uas_str(NULL);
    }
    return UAS_GOOD;
}

/* Nodes */

static bool is_in_space(const load *job, const uas_node_id *id)
{
    uas_handle node = 0;
    return namespace_node_count(job->plan.snapshot, id->namespace_index) > 0 &&
           uas_find_many(job->plan.snapshot, id, 1, &node) == 1 &&
           !(id->namespace_index == 1 &&
             is_blank_metadata(job->plan.snapshot, own_metadata_if_blank(job->plan.snapshot),
                               node));
}

/* Counts the nodes that are there already, and tells whether that is all of them. */
static bool count_known(const load *job, load_file *file)
{
    size_t known = 0;
    for (const file_node *node = file->doc.nodes; node; node = node->next) {
        const uas_node_id id = map_id(file, &node->id);
        if (plan_find(job, &id) || is_in_space(job, &id)) {
            file->plan.namespaces[node->id.namespace_index].known++;
            known++;
        }
    }
    return known == file->doc.node_count;
}

/* Sets `is_held` for each namespace, and tells whether anything is left to load. */
static uas_status find_held(load *job, load_file *file, bool *is_new)
{
    const document *doc = &file->doc;
    const bool all_known = count_known(job, file);
    *is_new = false;
    for (size_t i = 0; i < doc->namespace_count; i++) {
        const file_namespace *own = &doc->namespaces[i];
        plan_namespace *space = &file->plan.namespaces[i];
        const file_model *model = space->known ? document_model(doc, own->uri) : NULL;
        space->had_edition = edition_present(job, file, own->uri, &space->old_edition);
        TRY(edition_keep(&job->plan.arena, &space->old_edition));
        TRY(choose_upgrade(job, file, i, &space->is_upgraded));
        space->is_held = !space->is_upgraded && space->known &&
                         (all_known || (model && space->known == own->node_count) ||
                          (model && space->had_edition));
        *is_new |= own->node_count && !space->is_held;
        if (model && space->is_held && space->known < own->node_count)
            TRY(load_warn(job, file, model->line, UAS_BAD_INVALID_STATE,
                          "%s is loaded already and is left as it is, without %zu of the %zu nodes "
                          "that this file has",
                          excerpt(own->uri).text, own->node_count - space->known, own->node_count));
    }
    for (const file_model *model = doc->models; model && doc->node_count == 0; model = model->next)
        *is_new |= is_new_and_empty(job, file, model->edition.uri);
    return UAS_GOOD;
}

static uas_status index_nodes(load *job, load_file *file)
{
    const document *doc = &file->doc;
    plan_node *node = file->plan.nodes =
        arena_array(&job->plan.arena, doc->node_count, sizeof *node);
    if (!node)
        return fail_no_memory();
    id_map_expect(&job->plan.nodes, doc->node_count);
    for (const file_node *source = doc->nodes; source; source = source->next, node++) {
        const plan_namespace *space = &file->plan.namespaces[source->id.namespace_index];
        *node = (plan_node){.id = map_id(file, &source->id),
                            .source = source,
                            .file = file,
                            .is_held = space->is_held};
        if (node->is_held)
            continue;
        const plan_node *first = plan_find(job, &node->id);
        if (first)
            return fail(UAS_BAD_NODE_ID_EXISTS, "%s:%u: %s is defined already, at %s:%u", doc->name,
                        source->line, id_text(&source->id).text, first->file->name,
                        first->source->line);
        if (space->known && !space->is_upgraded && is_in_space(job, &node->id))
            return fail(UAS_BAD_NODE_ID_EXISTS,
                        "%s:%u: the space has %s already, as %s; a load only adds nodes", doc->name,
                        source->line, id_text(&source->id).text, id_text(&node->id).text);
        TRY(id_map_add(&job->plan.nodes, &node->id));
        job->plan.has_changes |= !space->is_upgraded;
    }
    job->plan.has_changes |= doc->node_count == 0;
    return UAS_GOOD;
}

static uas_status plan_file(load *job, load_file *file)
{
    bool is_new = false;
    TRY(map_indexes(job, file));
    TRY(find_held(job, file, &is_new));
    if (is_new)
        TRY(index_nodes(job, file));
    TRY(check_editions(job, file));
    const file_warning *first = is_new ? file->doc.warnings : NULL;
    while (first && first->next)
        first = first->next;
    if (first && job->options.strict)
        return fail_at(&file->doc, first->line, "%s", first->text);
    return UAS_GOOD;
}

size_t load_namespace_count(const load *job)
{
    size_t count = 0;
    for (const load_file *file = job->plan.files; file; file = file->plan.next) {
        for (size_t i = 0; i < file->doc.namespace_count; i++) {
            if (file->plan.namespaces[i].index >= count)
                count = file->plan.namespaces[i].index + 1U;
        }
    }
    return count;
}

uas_status plan_nodes(load *job)
{
    load_file **end = &job->plan.files;
    for (load_file *file = job->files; file; file = file->next)
        place_file(job, file, &end);

    /* The items below this number are those of the namespaces and servers. */
    uint64_t item = 1 << 24;
    for (load_file *file = job->plan.files; file; file = file->plan.next) {
        file->plan.first_item = (uint32_t)item;
        item += file->doc.line_count + 1;
        if (item > INT32_MAX)
            return fail(UAS_BAD_ENCODING_LIMITS_EXCEEDED,
                        "the files have too many lines for one load; load them one by one");
        TRY(plan_file(job, file));
    }
    job->plan.batch->item_count = (uint32_t)item;
    return UAS_GOOD;
}
