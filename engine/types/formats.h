/* The subtypes of String that have a form of their own (Part 3, 8.4 and 8.43 to 8.47). */
#ifndef ENGINE_TYPES_FORMATS_H
#define ENGINE_TYPES_FORMATS_H

#include "engine/types/layout.h"

/* Checks each text of a String value against the form that `layout` or a supertype has, if any. An
 * empty text stands for "not known", and passes. Fails with UAS_BAD_OUT_OF_RANGE. */
uas_status check_string_format(const type_layout *layout, const uas_variant *value);

#endif
