/* Failing with a StatusCode and a message. */
#ifndef ENGINE_TYPES_ERROR_H
#define ENGINE_TYPES_ERROR_H

#include <uaspace/types.h>

#include "shm/error.h"

/* Sets the calling thread's message. The arguments may include uas_last_error(). */
void error_set(const char *format, ...) __attribute__((cold, format(printf, 1, 2)));

/* Sets the message and yields `status`. A macro, so that analysers see which value comes back. */
#define fail(status, ...) (error_set(__VA_ARGS__), (uas_status)(status))

#define fail_no_memory() fail(UAS_BAD_OUT_OF_MEMORY, "this process is out of memory")

/* The thread's message, kept while clearing up may fail too. */
typedef struct saved_error {
    char message[SHM_MESSAGE_SIZE];
} saved_error;

saved_error error_save(void);
void error_restore(const saved_error *error);

/* Returns from the calling function unless `call` gives UAS_GOOD. */
#define TRY(call)                                                                                  \
    do {                                                                                           \
        uas_status tried_ = (call);                                                                \
        if (__builtin_expect(tried_ != UAS_GOOD, 0))                                               \
            return tried_;                                                                         \
    } while (0)

/* The StatusCode for a result of the shm layer, whose message is already set. */
static inline uas_status status_of(shm_result result)
{
    switch (result) {
    case SHM_OK:
        return UAS_GOOD;
    case SHM_INVALID:
        return UAS_BAD_INVALID_ARGUMENT;
    case SHM_NOT_FOUND:
        return UAS_BAD_NOT_FOUND;
    case SHM_EXISTS:
        return UAS_BAD_ALREADY_EXISTS;
    case SHM_DENIED:
        return UAS_BAD_USER_ACCESS_DENIED;
    case SHM_FOREIGN:
        return UAS_BAD_INVALID_STATE;
    case SHM_FULL:
        return UAS_BAD_OUT_OF_MEMORY;
    case SHM_TIMEOUT:
        return UAS_BAD_TIMEOUT;
    case SHM_DAMAGED:
        return UAS_BAD_INTERNAL_ERROR;
    default:
        return UAS_BAD_RESOURCE_UNAVAILABLE;
    }
}

/* A NodeId as text for a message, cut short if it is long: fail(..., "%s", id_text(id).text). */
typedef struct short_text {
    char text[160];
} short_text;

short_text id_text(const uas_node_id *id);

#endif
