/* One description of an OPC Binary type dictionary, as a definition. */
#ifndef ENGINE_NODESET_BINARY_SCHEMA_H
#define ENGINE_NODESET_BINARY_SCHEMA_H

#include <uaspace/nodeset.h>

#include "engine/nodeset/document.h"

bool is_type_description(const xml_element *element);

/* Uses only `find` of the options. Gives UAS_BAD_NOT_SUPPORTED for a form that UA Binary lacks. */
uas_status translate_description(const xml_element *dictionary, const xml_element *description,
                                 const uas_dictionary_options *options, uas_arena *arena,
                                 file_definition *definition);

#endif
