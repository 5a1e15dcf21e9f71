/* What both ends of a connection share: units, the limits of the protocol, and secrets. */
#ifndef UASPACE_WIRE_WIRE_H
#define UASPACE_WIRE_WIRE_H

#include <uaspace/status.h>
#include <uaspace/types.h>

#define PRODUCT_NAME "uaspace"
#define PRODUCT_URI  "urn:uaspace"

#define TRANSPORT_URI "http://opcfoundation.org/UA-Profile/Transport/uatcp-uasc-uabinary"

#define COUNT_OF(array) (sizeof(array) / sizeof *(array))

/* Returns the status of `call` from the calling function if it is Bad. */
#define CHECK(call)                                                                                \
    do {                                                                                           \
        uas_status checked = (call);                                                               \
        if (uas_is_bad(checked))                                                                   \
            return checked;                                                                        \
    } while (0)

enum {
    KIB = 1024,
    MIB = 1024 * KIB,
    SECOND_MS = 1000,
    MINUTE_MS = 60 * SECOND_MS,
    HOUR_MS = 60 * MINUTE_MS,

    MIN_CHUNK_SIZE = 8 * KIB,
    MAX_CHUNK_SIZE = 64 * KIB,
    MAX_URL_LENGTH = 4096,
    MAX_ARRAY_LENGTH = 4 * MIB,
    MAX_DECODED_SIZE = 64 * MIB
};

/* Fills `bytes` from the system's generator of secrets. */
uas_status wire_random(void *bytes, size_t size);

/* `value` within its bounds; the lower for a NaN. */
static inline uint32_t clamp(double value, uint32_t least, uint32_t most)
{
    return value >= most ? most : value > least ? (uint32_t)value : least;
}

#endif
