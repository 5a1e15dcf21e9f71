/* Joins the layers to the store: what a commit runs through, and what making and leaving a space
 * involves. */
#include <stdio.h>
#include <stdlib.h>

#include <uaspace/replicator.h>

#include "engine/layers.h"
#include "engine/model/access/permissions.h"
#include "engine/store/open.h"
#include "engine/store/recording/clear_up.h"
#include "engine/store/standing.h"
#include "engine/store/trial.h"
#include "engine/types/options.h"

static uas_status run_deferred(commit *commit)
{
    const op_list *list = &commit->batch->list;
    for (size_t i = 0; i < list->count; i++) {
        if (list->ops[i].kind == OP_DEFERRED)
            TRY(list->ops[i].as.custom.run(commit, &list->ops[i]));
    }
    return commit_verdict(commit);
}

static uas_status run_stages(commit *commit)
{
    bool is_checked = commit->batch->caller && !commit->batch->is_one_write;
    if (is_checked) /* first, so that no other error betrays a hidden node */
        TRY(access_admit(commit));
    TRY(model_apply(commit));
    TRY(run_deferred(commit));
    if (is_checked)
        TRY(access_check(commit));
    TRY(model_follow_values(commit));
    TRY(devices_stage(commit));
    TRY(drivers_stage(commit));
    TRY(access_follow_removals(commit));
    TRY(model_settle_values(commit));
    TRY(model_keep_meanings(commit));
    TRY(model_validate(commit));
    TRY(events_stage(commit));
    return commit->batch->trial ? trial_end(commit->batch->trial) : UAS_GOOD;
}

static uas_status prepare(commit *commit)
{
    if (UNLIKELY(commit->batch->is_settled))
        return run_deferred(commit);
    const bool is_in_group = store_role(commit->space) != UAS_UNREPLICATED;
    if (UNLIKELY(is_in_group))
        TRY(replica_admit(commit));
    TRY(run_stages(commit));
    return UNLIKELY(is_in_group) ? replica_stage(commit) : UAS_GOOD;
}

/* A ValueSource that is neither the model's nor a device's own is a driver's. */
static void intercept_read(const uas_snapshot *snapshot, uas_handle node, uas_data_value *value)
{
    if (store_role(snapshot->space) == UAS_REPLICA) {
        if (!model_intercept_read(snapshot, node, value))
            replica_intercept_read(snapshot, node, value);
    } else if (!devices_intercept_read(snapshot, node, value) &&
               !model_intercept_read(snapshot, node, value)) {
        drivers_intercept_read(snapshot, node, value);
    }
}

static uas_status intercept_write(const uas_snapshot *snapshot, uas_handle node,
                                  const uas_data_value *value, const uas_write_options *options,
                                  bool *done)
{
    TRY(devices_admit_write(snapshot, node, options->caller));
    return drivers_intercept_write(snapshot, node, value, options, done);
}

static const model_hooks hooks = {
    .store.rehearse = model_rehearse,
    .store.prepare = prepare,
    .store.journal = &persist_journal,
    .store.committed = persist_committed,
    .store.catch_up = persist_catch_up,
    .store.hand_over = replica_hand_over,
    .store.refuse_change = replica_refuse_change,
    .store.step_down = devices_step_down,
    .store.may_see = access_may_see,
    .store.sees_by_shape = namespaces_are_open,
    .store.reads_freely = access_reads_freely,
    .store.filter_read = access_filter_read,
    .store.may_write = access_may_write,
    .store.rank_child = model_rank_child,
    .store.view_has_node = view_has_node,
    .store.view_has_reference = view_has_reference,
    .store.check_value = model_check_value,
    .store.intercept_read = intercept_read,
    .store.intercept_write = intercept_write,
    .before_call = devices_before_call,
    .check = devices_check,
    .default_access = nodeset_default_access,
};

/* A name may hold anything; a URI may not. */
static char *default_uri(const char *name)
{
    const char *slash = strrchr(name, '/');
    name = slash ? slash + 1 : name;
    char *uri = malloc(sizeof "urn:uaspace:" + 3 * strlen(name));
    for (char *end = uri ? stpcpy(uri, "urn:uaspace:") : NULL; end && *name; name++) {
        unsigned char c = (unsigned char)*name;
        bool is_plain = c > ' ' && c < 0x7F && !strchr("\"#%;<>?[\\]^`{|}", c);
        end += snprintf(end, sizeof "%FF", is_plain ? "%c" : "%%%02X", c);
    }
    return uri;
}

static uas_status add_uris(uas_batch *batch, const char *own)
{
    uint16_t index;
    uint32_t server;
    TRY(uas_batch_add_namespace(batch, uas_str("http://opcfoundation.org/UA/"), &index));
    TRY(uas_batch_add_namespace(batch, uas_str(own), &index));
    if (index != 1)
        return fail(UAS_BAD_INVALID_ARGUMENT, "namespace 1 cannot have the standard's own URI");
    TRY(uas_batch_add_server(batch, uas_str(own), &server));
    return uas_batch_commit(batch, NULL);
}

static uas_status fill_new(uas_space *space, const char *namespace_uri)
{
    uas_batch *batch;
    TRY(uas_batch_new(space, &batch));
    char *own = namespace_uri ? strdup(namespace_uri) : default_uri(space->name);
    uas_status status = own ? add_uris(batch, own) : fail_no_memory();
    free(own);
    uas_batch_free(batch);
    return status ? status : nodeset_load_standard(space);
}

/* `copy` is what uas_replicator_save() wrote, or -1. */
static uas_status fill(uas_space *space, const uas_create_options *options, int copy)
{
    bool restored = false;
    if (options->data_dir)
        TRY(persist_restore(space, options, &restored));
    if (restored && copy >= 0)
        return fail(UAS_BAD_ALREADY_EXISTS, "the data directory %s holds a space already",
                    options->data_dir);
    if (!restored)
        TRY(copy >= 0 ? replica_load(space, copy) : fill_new(space, options->namespace_uri));
    TRY(replica_resume(space));
    if (options->data_dir)
        TRY(persist_begin(space));
    return store_reveal(space);
}

static uas_status create(const char *name, const uas_create_options *options, int copy)
{
    uas_create_options loaded;
    uas_space *space;
    TRY(options_load(&loaded, sizeof loaded, options));
    TRY(store_create(name, &loaded, &hooks.store, &space));
    uas_status status = fill(space, &loaded, copy);
    uas_detach(space);
    return status;
}

uas_status uas_create(const char *name, const uas_create_options *options)
{
    return create(name, options, -1);
}

uas_status uas_create_replica(const char *name, const uas_create_options *options, int descriptor)
{
    return descriptor >= 0 ? create(name, options, descriptor)
                           : fail(UAS_BAD_INVALID_ARGUMENT, "a replica needs a file to begin from");
}

uas_status uas_attach(const char *name, const uas_attach_options *options, uas_space **space)
{
    uas_attach_options loaded;
    *space = NULL;
    TRY(options_load(&loaded, sizeof loaded, options));
    TRY(store_open(name, &loaded, false, &hooks.store, space));
    recorders_clear_up(*space);
    uas_status status = persist_attach(*space);
    if (status) {
        uas_detach(*space);
        *space = NULL;
    }
    return status;
}

uas_status uas_attach_to_diagnose(const char *name, const char *label, uas_space **space)
{
    *space = NULL;
    return store_open(name, &UAS_INIT(uas_attach_options, .label = label, .read_only = true), true,
                      &hooks.store, space);
}

void uas_detach(uas_space *space)
{
    if (!space)
        return;
    drivers_detach(space);
    methods_detach(space);
    persist_detach(space);
    model_detach(space);
    data_types_detach(space);
    store_close(space);
}
