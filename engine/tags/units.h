/* Units as text, the other way from uas_parse_unit(). */
#ifndef ENGINE_TAGS_UNITS_H
#define ENGINE_TAGS_UNITS_H

#include <uaspace/binary.h>

/* Prints the shortest text that uas_parse_unit() reads as this EUInformation; nothing for any
 * other value. */
void unit_print(uas_encoder *out, const uas_variant *value);

/* The EUInformation of a unit that is not in the table. */
uas_status unit_of_own(uas_string symbol, uas_arena *arena, uas_variant *value);

#endif
