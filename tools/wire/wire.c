/* Secrets come from the kernel, so a forked worker shares no state of a generator. */
#include "tools/wire/wire.h"

#include <uv.h>

uas_status wire_random(void *bytes, size_t size)
{
    return uv_random(NULL, NULL, bytes, size, 0, NULL) == 0 ? UAS_GOOD : UAS_BAD_INTERNAL_ERROR;
}
