/* A new ObjectType or VariableType takes from its supertype the Attributes that it is not given
 * (6.3.2). Its names, IsAbstract and what a NodeSet said of it are its own. */
#ifndef ENGINE_MODEL_TYPES_INHERITANCE_H
#define ENGINE_MODEL_TYPES_INHERITANCE_H

#include "engine/model/work.h"

/* Makes `work->items` a copy in which the batch's new types have what they inherit. */
uas_status inherit_attributes(model_work *work);

#endif
