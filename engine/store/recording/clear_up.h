/* What the layers above the store need of recorders. */
#ifndef ENGINE_STORE_RECORDING_CLEAR_UP_H
#define ENGINE_STORE_RECORDING_CLEAR_UP_H

#include <uaspace/space.h>

/* For a new attachment: ends the recorders of the dead, if it may write. */
void recorders_clear_up(uas_space *space);

#endif
