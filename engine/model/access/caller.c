/* Callers and their Sessions. A caller is immutable, and owns a copy of all that it points to. */
#include "engine/model/access/caller.h"

#include <stdlib.h>

#include "engine/types/options.h"
#include "shm/attachment.h"

enum {
    MAX_LIST_LENGTH = 4096
};

struct session {
    struct urcu_ref references;
    uas_space *space;
    uint64_t id;
    shm_owner maker;
    session_end_function *ended;
};

static uint64_t next_serial(void)
{
    static unsigned long last;
    return uatomic_add_return(&last, 1);
}

static uas_status keep_lists(uas_arena *arena, uas_identity *identity)
{
    if (identity->group_count > MAX_LIST_LENGTH || identity->role_count > MAX_LIST_LENGTH)
        return fail(UAS_BAD_INVALID_ARGUMENT, "a caller has at most %d groups and as many Roles",
                    MAX_LIST_LENGTH);
    if ((identity->group_count && !identity->groups) || (identity->role_count && !identity->roles))
        return fail(UAS_BAD_INVALID_ARGUMENT, "the identity counts groups or Roles that it lacks");

    uas_string *groups = NULL;
    if (identity->group_count) {
        groups = uas_arena_copy(arena, identity->groups, identity->group_count * sizeof *groups);
        if (!groups)
            return fail_no_memory();
        for (size_t i = 0; i < identity->group_count; i++)
            TRY(uas_arena_keep_string(arena, &groups[i]));
    }
    uas_node_id *roles = NULL;
    if (identity->role_count) {
        roles = uas_arena_copy(arena, identity->roles, identity->role_count * sizeof *roles);
        if (!roles)
            return fail_no_memory();
        for (size_t i = 0; i < identity->role_count; i++)
            TRY(uas_arena_keep_node_id(arena, &roles[i]));
    }
    identity->groups = groups;
    identity->roles = roles;
    return UAS_GOOD;
}

static uas_status keep_identity(uas_caller *caller, const uas_identity *given)
{
    uas_identity *identity = &caller->identity;
    TRY(options_load(identity, sizeof *identity, given));
    identity->struct_size = sizeof *identity;
    if (identity->security_mode > UAS_MODE_SIGN_AND_ENCRYPT)
        return fail(UAS_BAD_INVALID_ARGUMENT, "%u is not a MessageSecurityMode",
                    identity->security_mode);
    if (identity->security_mode == UAS_MODE_INVALID)
        identity->security_mode = UAS_MODE_NONE;
    uas_string *strings[] = {&identity->user_name,    &identity->user_thumbprint,
                             &identity->user_subject, &identity->application_uri,
                             &identity->endpoint_url, &identity->security_policy_uri};
    for (size_t i = 0; i < sizeof strings / sizeof *strings; i++)
        TRY(uas_arena_keep_string(&caller->arena, strings[i]));
    return keep_lists(&caller->arena, identity);
}

uas_status caller_stand_in(const uas_identity *identity, uint64_t session_id, uas_caller **caller)
{
    uas_caller *made = calloc(1, sizeof *made);
    if (!made)
        return fail_no_memory();
    uas_status status = keep_identity(made, identity);
    if (status != UAS_GOOD) {
        uas_arena_free(&made->arena);
        free(made);
        return status;
    }
    urcu_ref_init(&made->references);
    made->serial = next_serial();
    made->session_id = session_id;
    *caller = made;
    return UAS_GOOD;
}

static uas_status join_session(uas_space *space, uas_caller *caller)
{
    const uas_caller *earlier = caller->identity.continues;
    caller->identity.continues = NULL;
    if (earlier) {
        caller->session_id = earlier->session_id;
        caller->session = earlier->session;
        if (caller->session)
            urcu_ref_get(&caller->session->references);
        return UAS_GOOD;
    }

    /* A forked child has no attachment slot of its own until it has begun a snapshot. */
    uas_snapshot *snapshot = NULL;
    TRY(uas_snapshot_begin(space, &snapshot));
    uas_snapshot_end(snapshot);

    struct session *session = calloc(1, sizeof *session);
    if (!session)
        return fail_no_memory();
    urcu_ref_init(&session->references);
    session->space = space;
    session->maker = shm_self(&space->segment);
    uint64_t lasting = caller->identity.lasting_session;
    /* Folded first, so that numbers which differ only under the mask stay apart. */
    session->id = lasting ? ((lasting ^ lasting >> 32) & ~LASTING_MASK) | LASTING_MARK
                          : (uint64_t)session->maker << 32 | (uint32_t)caller->serial;
    caller->session = session;
    caller->session_id = session->id;
    return UAS_GOOD;
}

uas_status uas_caller_new(uas_space *space, const uas_identity *identity, uas_caller **caller)
{
    *caller = NULL;
    uas_caller *made = NULL;
    TRY(caller_stand_in(identity, 0, &made));
    uas_status status = join_session(space, made);
    if (status == UAS_GOOD)
        *caller = made;
    else
        uas_caller_free(made);
    return status;
}

uas_caller *uas_caller_retain(const uas_caller *caller)
{
    /* The count is the one part of a caller that changes. */
    union {
        const uas_caller *given;
        uas_caller *counted;
    } as = {caller};
    if (caller)
        urcu_ref_get(&as.counted->references);
    return as.counted;
}

static void end_session(struct urcu_ref *references)
{
    struct session *session = caa_container_of(references, struct session, references);
    /* A forked child frees its copy, but the Session is its parent's. */
    if (session->ended && session->maker == shm_self(&session->space->segment))
        session->ended(session->space, session->id);
    free(session);
}

static void free_caller(struct urcu_ref *references)
{
    uas_caller *caller = caa_container_of(references, uas_caller, references);
    if (caller->session)
        urcu_ref_put(&caller->session->references, end_session);
    uas_arena_free(&caller->arena);
    free(caller);
}

void uas_caller_free(uas_caller *caller)
{
    if (caller)
        urcu_ref_put(&caller->references, free_caller);
}

const uas_identity *uas_caller_identity(const uas_caller *caller)
{
    return &caller->identity;
}

uint64_t uas_caller_session(const uas_caller *caller)
{
    return caller->session_id;
}

void caller_notify_end(const uas_caller *caller, session_end_function *ended)
{
    if (caller->session)
        uatomic_set(&caller->session->ended, ended);
}
