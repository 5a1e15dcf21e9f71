/* ExposesItsArray (6.4.4.5.4): an array has a Variable for each of its elements, called after the
 * declaration and the element's index, as `Name_0`. The array and those Variables are Retained, so
 * that each write to one is a commit, in which the others follow. */
#ifndef ENGINE_MODEL_TYPES_EXPOSURE_H
#define ENGINE_MODEL_TYPES_EXPOSURE_H

#include "engine/model/types/draft.h"
#include "engine/model/work.h"

/* Adds the row for element `index` of `array`. */
uas_status draft_element(draft *draft, row *array, const member *member, uint64_t index,
                         row **added);

/* Puts the elements that the commit has written in their arrays, and gives the arrays that it has
 * written, and `work->exposed_arrays`, the elements of their values. */
uas_status follow_arrays(model_work *work);

#endif
