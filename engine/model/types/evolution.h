/* Changing a type that is in use (6.5). What the change makes Mandatory is added to the instances;
 * whatever else they would then break, the rules refuse. */
#ifndef ENGINE_MODEL_TYPES_EVOLUTION_H
#define ENGINE_MODEL_TYPES_EVOLUTION_H

#include "engine/model/types/reach.h"

/* Gives the instances that a change reaches the children and References that they now must have. */
uas_status carry_type_changes(model_work *work);

/* Whether `declaration` has `member` from the type of an instance, and not merely by overriding a
 * declaration of a supertype, whose children it inherits as they are (6.3.3.2). */
bool comes_with_instance(const hierarchy *types, uas_handle declaration, const member *member);

#endif
