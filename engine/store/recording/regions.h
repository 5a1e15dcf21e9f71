/* The regions of the segment that the store itself has. The layers above number theirs from 0. */
#ifndef ENGINE_STORE_RECORDING_REGIONS_H
#define ENGINE_STORE_RECORDING_REGIONS_H

#include "engine/store/space.h"

enum {
    REGION_RECORDERS = SHM_REGIONS - 1,
    REGION_TRACKERS = SHM_REGIONS - 2
};

static_assert((int)LAYER_COUNT <= REGION_TRACKERS, "each region has one user");

#endif
