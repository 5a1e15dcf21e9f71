/* A caller, and the Session that it belongs to, as the engine sees them. */
#ifndef ENGINE_MODEL_ACCESS_CALLER_H
#define ENGINE_MODEL_ACCESS_CALLER_H

#include <urcu/ref.h>

#include <uaspace/access.h>

#include "engine/store/space.h"
#include "shm/attachment.h"

struct uas_caller {
    uint64_t serial; /* no other caller of this process has it, so it can key a memo */
    uint64_t session_id;
    uas_identity identity;
    uas_arena arena;
    struct session *session; /* NULL in a handler's copy of a caller */
    struct urcu_ref references;
};

/* The attachment that a Session lives in: once that is dead, so is the Session. */
static inline shm_owner session_owner(uint64_t session_id)
{
    return (shm_owner)(session_id >> 32);
}

/* A lasting Session lives in no attachment. Its id has the top bit, and zeros where an owner has
 * its index. */
#define LASTING_MARK (UINT64_C(1) << 63)
#define LASTING_MASK (LASTING_MARK | ((UINT64_C(1) << SHM_OWNER_INDEX_BITS) - 1) << 32)

static inline bool session_is_lasting(uint64_t session_id)
{
    return (session_id & LASTING_MASK) == LASTING_MARK;
}

typedef void session_end_function(uas_space *space, uint64_t session_id);

/* Has `ended` called when the caller's Session ends in good order, by the thread that ends it. A
 * Session keeps one such function, the last. */
void caller_notify_end(const uas_caller *caller, session_end_function *ended);

/* Makes a caller that stands for one of Session `session_id` in another process. */
uas_status caller_stand_in(const uas_identity *identity, uint64_t session_id, uas_caller **caller);

/* A copy of `snapshot` that is bound by `caller`, valid as long as the original. Do not end it. */
static inline uas_snapshot snapshot_with_caller(const uas_snapshot *snapshot,
                                                const uas_caller *caller)
{
    uas_snapshot copy = *snapshot;
    uas_snapshot_set_caller(&copy, caller);
    return copy;
}

#endif
