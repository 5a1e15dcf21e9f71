/* Methods that run in the caller's own process: on the calling thread, or on those of a call queue,
 * once Permissions and arguments have been checked. They may wait. */
#ifndef ENGINE_MODEL_METHODS_BUILTIN_H
#define ENGINE_MODEL_METHODS_BUILTIN_H

#include <uaspace/methods.h>

/* A built-in Method. No snapshot is held while it runs; it fails with fail(). */
typedef uas_status builtin_method(uas_invocation *call);

/* When the caller of a built-in Method gives up, by shm_clock(). */
int64_t builtin_deadline(const uas_invocation *invocation);

#endif
