/* The only way in which the model calls the layers above it. engine/space.c fills the table in. */
#ifndef ENGINE_MODEL_HOOKS_H
#define ENGINE_MODEL_HOOKS_H

#include <uaspace/model.h>

#include "engine/model/methods/builtin.h"
#include "engine/store/space.h"

typedef struct model_hooks {
    store_hooks store; /* first, so that a space leads to both tables */

    /* Sees each call, and must not wait. `snapshot` has no caller, and `caller` may be NULL. It
     * refuses the call by failing, or takes it over by setting `*builtin`, or leaves it to a
     * handler. */
    uas_status (*before_call)(const uas_snapshot *snapshot, const uas_caller *caller,
                              uas_handle object, uas_handle method, builtin_method **builtin);

    /* Adds the findings of other layers to uas_check_model(). */
    uas_status (*check)(const uas_snapshot *snapshot,
                        uas_status (*visit)(void *context, const uas_finding *finding),
                        void *context);

    /* What the Model element of a namespace's NodeSet said; no value and 0 if there was none. */
    void (*default_access)(const uas_snapshot *snapshot, uas_string uri,
                           uas_variant *role_permissions, uint16_t *restrictions);
} model_hooks;

static inline const model_hooks *model_hooks_of(const uas_snapshot *snapshot)
{
    return (const model_hooks *)snapshot->space->hooks;
}

#endif
