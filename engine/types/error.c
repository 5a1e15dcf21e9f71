/* The engine's side of the per-thread error message. */
#include "engine/types/error.h"

#include <string.h>

void error_set(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    shm_set_message(format, arguments);
    va_end(arguments);
}

const char *uas_last_error(void)
{
    return shm_message();
}

saved_error error_save(void)
{
    saved_error error;
    memcpy(error.message, shm_message(), strlen(shm_message()) + 1);
    return error;
}

void error_restore(const saved_error *error)
{
    error_set("%s", error->message);
}
