/* What each layer gives engine/space.c, which joins them. See engine/store/hooks.h and
 * engine/model/hooks.h for the meaning of the hooks, and engine/store/commit.h for what a stage may
 * do. */
#ifndef ENGINE_LAYERS_H
#define ENGINE_LAYERS_H

#include "engine/model/hooks.h"

/* The stages of a commit, in their order. */
uas_status model_apply(commit *commit);  /* expands and applies the batch; then OP_DEFERRED runs */
uas_status access_check(commit *commit); /* only if the batch has a caller */
uas_status model_follow_values(commit *commit);    /* NamingRules, ExposesItsArray */
uas_status devices_stage(commit *commit);          /* locks, Part 100 rules, RevisionCounter */
uas_status drivers_stage(commit *commit);          /* claims */
uas_status access_follow_removals(commit *commit); /* clears the Permissions of deleted Roles */
uas_status model_settle_values(commit *commit);    /* OptionSets, AllowNulls */
uas_status model_keep_meanings(commit *commit);    /* DataTypes in use */
uas_status model_validate(commit *commit);
uas_status events_stage(commit *commit); /* NodeVersion, ViewVersion, notes for the feed */

/* Model */
uas_status model_check_value(const uas_snapshot *snapshot, uas_handle variable,
                             uas_handle data_type, const uas_data_value *written);
uint32_t model_rank_child(const uas_snapshot *snapshot, uas_handle parent, uas_handle child);
void model_rehearse(uas_batch *batch);
bool model_intercept_read(const uas_snapshot *snapshot, uas_handle node, uas_data_value *value);
void model_detach(uas_space *space);

/* Access and Methods */
bool access_may_see(const uas_snapshot *snapshot, uas_handle node);
bool access_reads_freely(const uas_snapshot *snapshot); /* by the defaults of every namespace */
uas_status access_filter_read(const uas_snapshot *snapshot, uas_handle node, uint32_t attribute,
                              uas_arena *arena, uas_data_value *value);
uas_status access_may_write(const uas_snapshot *snapshot, const uas_caller *caller, uas_handle node,
                            const uas_data_value *value, uas_string index_range);
void methods_detach(uas_space *space);

/* Views */
uas_status view_has_node(const uas_snapshot *snapshot, uas_handle view, uas_handle node);
bool view_has_reference(const uas_snapshot *snapshot, uas_handle view, uas_handle node,
                        const uas_reference *reference);

/* Drivers */
void drivers_intercept_read(const uas_snapshot *snapshot, uas_handle node, uas_data_value *value);
uas_status drivers_intercept_write(const uas_snapshot *snapshot, uas_handle node,
                                   const uas_data_value *value, const uas_write_options *options,
                                   bool *done);
void drivers_detach(uas_space *space);

/* Devices. The first says whether it has given the value. */
bool devices_intercept_read(const uas_snapshot *snapshot, uas_handle node, uas_data_value *value);
void devices_step_down(uas_space *space);
uas_status devices_admit_write(const uas_snapshot *snapshot, uas_handle node,
                               const uas_caller *caller);
uas_status devices_before_call(const uas_snapshot *snapshot, const uas_caller *caller,
                               uas_handle object, uas_handle method, builtin_method **builtin);
uas_status devices_check(const uas_snapshot *snapshot,
                         uas_status (*visit)(void *context, const uas_finding *finding),
                         void *context);

/* NodeSets: commits namespace 0 to a space that has only its two namespace URIs. */
uas_status nodeset_load_standard(uas_space *space);

void nodeset_default_access(const uas_snapshot *snapshot, uas_string uri,
                            uas_variant *role_permissions, uint16_t *restrictions);

/* Replicas. The first two are the first and the last stage of a commit, if the space has a role. */
uas_status replica_admit(commit *commit);
uas_status replica_stage(commit *commit);
uas_status replica_hand_over(uas_space *space, const commit *first);
uas_status replica_refuse_change(const uas_space *space);
void replica_intercept_read(const uas_snapshot *snapshot, uas_handle node, uas_data_value *value);

/* While a space is created: fills it from uas_replicator_save(); makes it a replica, if it was
 * saved in a group. */
uas_status replica_load(uas_space *space, int descriptor);
uas_status replica_resume(uas_space *space);

/* Persistence. Creating a durable space calls persist_restore() on the empty space, fills it with
 * namespace 0 unless `*restored`, calls persist_begin(), and then gives the space its name. */
uas_status persist_restore(uas_space *space, const uas_create_options *options, bool *restored);
uas_status persist_begin(uas_space *space);
uas_status persist_attach(uas_space *space);
extern const journal_steps persist_journal;
void persist_committed(uas_space *space, uint64_t commit);
uas_status persist_catch_up(uas_space *space);
void persist_detach(uas_space *space);

#endif
